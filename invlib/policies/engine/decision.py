"""A closed-form policy is a function from a `Decision` to the level to order up to.

The engine compiles the function, calls it for every run and period, and does what all policies have
in common: it orders nothing if the level is below the position, and it clips the level to between
ȳᵐ and ȳᴹ unless the policy is unbounded.

To add a closed-form policy
---------------------------
1. Write the function, in its family's file or in a new file beside them:

   >>> from invlib.demand.outlook import quantile
   >>> def one_sigma(now: Decision) -> float:
   ...     '''Cover lead-time demand with a chance of Φ(1), or 84%.'''
   ...     return quantile(now.outlook, 0, 1.0)

   It is compiled by numba, so it may use numbers, tuples, loops and `math`, but cannot create
   arrays. It may call `cdf`, `excess` and `quantile` of `invlib.demand.outlook`, the costs in
   `invlib.policies.costs`, and helpers of its own that are marked `@routine`. If the level is the
   root of an equation, use `invlib.roots.solver`, as `invlib.policies.balancing` does.

2. Wrap it, and try it. Pass `base_stock=False` if it reads `now.position`, and `bounded=False` if
   its level may lie outside ȳᵐ and ȳᴹ. Leave `needs_minimizing` true: without it, Delta's inner
   paths take the level to be ȳᴹ, which is right only for Myopic.

       mine = ClosedForm("one-sigma", one_sigma)    # from invlib.policies.engine.base
       invlib.simulate(invlib.scenario("crash"), [mine, invlib.Delta(mine)]).summary()

3. To give it a name that works everywhere, add that `ClosedForm` to `CLOSED_FORMS` in
   `invlib.policies.names`. Check it against a plain NumPy version, as tests/plain.py does for the
   others, and list it in docs/policies.md.
"""

from typing import Any, NamedTuple

import numpy as np

from invlib.compiled import inline, passable
from invlib.demand.outlook import Outlook
from invlib.policies.costs import Costs


class Decision(NamedTuple):
    """All that is known in one run, at the start of one period."""

    # The distributions of cumulative demand D_j, for j below len(outlook.table). Later ones, which
    # even ȳᴹ has no chance of covering, may be left out unless the policy is unbounded.
    outlook: Outlook
    costs: Costs  # costs.h[0] and costs.b[0] are this decision's
    position: float  # x: stock on hand and on order, less backorders. Not for base-stock policies.
    minimizing: float  # ȳᵐ, the lowest level that can be optimal
    myopic: float  # ȳᴹ, the highest
    parameter: float  # the policy's own: k in m(k), α in B(α)
    bounded: bool  # whether the level will be clipped to between ȳᵐ and ȳᴹ


# A *rule* is a `ClosedForm` as compiled code takes it: the address of its compiled function, and
# the fields that the engine reads. Calling by address lets one compiled engine serve all policies.
_TRAITS = [
    ("parameter", float),
    ("base_stock", bool),
    ("bounded", bool),
    ("needs_minimizing", bool),
]
RULE = np.dtype([("address", np.int64), *_TRAITS], align=True)

_EXAMPLE = Decision(  # only its types matter
    Outlook(False, 0.0, 0.0, np.empty((2, 2))), Costs(*np.empty((4, 2))), 0.0, 0.0, 0.0, 0.0, True
)
address, _call = passable(_EXAMPLE)


@inline
def decide(
    rule: Any, outlook: Outlook, costs: Costs, position: float, minimizing: float, myopic: float
) -> float:
    """The position after ordering under a `RULE`."""
    if rule.bounded and max(position, minimizing) >= myopic:
        return max(position, myopic)  # the bounds leave no choice
    now = Decision(outlook, costs, position, minimizing, myopic, rule.parameter, rule.bounded)
    level = _call(rule.address, now)
    if rule.bounded:
        level = min(max(level, minimizing), myopic)
    return max(position, level)
