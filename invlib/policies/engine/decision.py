"""A closed-form policy is a function from a `Decision` to the level to order up to.

It is written in the part of Python that numba compiles. Kernels apply it through `decide`, which
sees to what all policies share: nothing is ordered below the position, and bounding.
"""

from typing import Any, NamedTuple

import numpy as np

from invlib.compiled import inline, passable
from invlib.demand.outlook import Outlook
from invlib.policies.costs import Costs


class Decision(NamedTuple):
    """All that is known in one run, at the start of one period."""

    outlook: Outlook
    costs: Costs
    position: float  # x; for a base-stock policy it may be -inf
    minimizing: float  # ȳᵐ
    myopic: float  # ȳᴹ
    parameter: float  # the policy's own: k in m(k), α in B(α)
    bounded: bool  # whether the level will be clipped to between ȳᵐ and ȳᴹ


# A policy as kernels take it: its compiled function, and the fields of `ClosedForm` that they read.
_TRAITS = [("parameter", float), ("base_stock", bool), ("bounded", bool), ("looks_ahead", bool)]
RULE = np.dtype([("address", np.int64), *_TRAITS], align=True)

_EXAMPLE = Outlook(False, 0.0, 0.0, np.empty((2, 2))), Costs(*np.empty((4, 2)))
address, _call = passable(Decision(*_EXAMPLE, 0.0, 0.0, 0.0, 0.0, True))


@inline
def decide(rule: Any, outlook: Outlook, costs: Costs, x: float, low: float, high: float) -> float:
    """The position after ordering under a `RULE`, from position x, given ȳᵐ and ȳᴹ."""
    if rule.bounded and max(x, low) >= high:
        return max(x, high)
    level = _call(
        rule.address, Decision(outlook, costs, x, low, high, rule.parameter, rule.bounded)
    )
    return max(x, min(max(level, low), high) if rule.bounded else level)
