"""The Balancing family (Hurley, sections 1.2.1 and 4.3).

Each member solves H(y) - H(anchor) = α (B(y) - allowance): the holding cost of the units above an
anchor is set against the backorder cost that remains.
"""

import math

from invlib.compiled import inline, routine
from invlib.demand.outlook import Outlook, point, term
from invlib.policies.costs import Costs, backorders, holding
from invlib.policies.roots import solver


@inline
def _balance(outlook: Outlook, terms: tuple[Costs, float, float], y: float) -> tuple[float, float]:
    costs, alpha, offset = terms
    held, held_slope, _ = holding(outlook, costs, True, y)
    owed, owed_slope = backorders(outlook, costs, y)
    return held - alpha * owed - offset, held_slope - alpha * owed_slope


_solve_balance = solver(_balance)


@routine
def balancing_level(
    outlook: Outlook,
    costs: Costs,
    anchor: float,
    alpha: float,
    allowance: float,
    bracket: tuple[float, float, float],
) -> float:
    """The balancing level, kept within `bracket`: the lowest, the highest and a first guess."""
    low, high, start = bracket
    if alpha == math.inf:
        return start
    held, held_slope, _ = holding(outlook, costs, True, anchor)
    offset = held - alpha * allowance
    if anchor == low and high < math.inf:  # H is known there, so a Newton step is almost free
        owed, owed_slope = backorders(outlook, costs, low)
        slope = held_slope - alpha * owed_slope
        if slope > 0:
            start = min(max(low + alpha * (owed - allowance) / slope, low), high)
    return _solve_balance(outlook, (costs, alpha, offset), low, high, start)


@routine
def myopic_ratio(outlook: Outlook, costs: Costs, y: float) -> float:
    """α-myo: expected holding over backorder cost, in the arrival period, at Myopic's level y."""
    owed = backorders(outlook, costs, y)[0]
    if owed <= 1e-12 * costs.b[0] * abs(y):
        return math.inf  # nothing is left to balance
    return float(costs.h[0] * term(outlook, 0, point(outlook, y))[0] / owed)
