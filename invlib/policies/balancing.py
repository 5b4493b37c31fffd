"""The Balancing family (Hurley, sections 1.2.1 and 4.3).

Ordering more raises the holding cost H(y) and lowers the backorder cost B(y), both defined in
`invlib.policies.costs`. A Balancing policy orders up to the y at which the two are in balance:

    H(y) - H(anchor) = α (B(y) - allowance).

The members differ in what they leave out as unavoidable: the holding cost of the units below the
anchor, and an allowance of backorder cost.

    name   in full                          anchor           allowance
    B      Balancing                        the position x   0
    SB     Surplus Balancing                ȳᵐ               0
    SBB    a variant named in Table 6.3     ȳᵐ               B(ȳᴹ)

The *surplus* is the stock above Minimizing's level ȳᵐ, which the optimal policy may do without.
"""

import math

from invlib.compiled import inline, routine
from invlib.demand.outlook import Outlook, excess
from invlib.policies.costs import Costs, backorder_cost, holding_cost
from invlib.policies.engine.decision import Decision
from invlib.roots import solver

_ROUNDING = 1e-12  # an expected shortage below this share of the level counts as none


def balancing(now: Decision) -> float:
    """B(α): the holding cost of the units ordered now, against α times the backorder cost."""
    return _balance(now, anchor=now.position, alpha=now.parameter, allowance=0.0)


def myopic_balancing(now: Decision) -> float:
    """B(α-myo): α is Myopic's ratio of holding to backorder cost, in the period of arrival."""
    outlook, costs, y = now.outlook, now.costs, max(now.position, now.myopic)
    owed, _ = backorder_cost(outlook, costs, y)
    if owed <= _ROUNDING * costs.b[0] * abs(y):
        return y  # nothing is left to balance
    held = costs.h[0] * excess(outlook, 0, y)
    return _balance(now, anchor=now.position, alpha=held / owed, allowance=0.0)


def surplus(now: Decision) -> float:
    """SB, Surplus Balancing, as in the thesis's tables: all the units above ȳᵐ count."""
    return _balance(now, anchor=now.minimizing, alpha=1.0, allowance=0.0)


def literal_surplus(now: Decision) -> float:
    """SB as in eq. 4.3: only the units above ȳᵐ that are ordered now count."""
    return _balance(now, anchor=max(now.position, now.minimizing), alpha=1.0, allowance=0.0)


def both_surpluses(now: Decision) -> float:
    """SBB: like SB, and only the backorder cost beyond Myopic's counts."""
    unavoidable, _ = backorder_cost(now.outlook, now.costs, now.myopic)
    return _balance(now, anchor=now.minimizing, alpha=1.0, allowance=unavoidable)


@inline
def _imbalance(
    outlook: Outlook, arguments: tuple[Costs, float, float], y: float
) -> tuple[float, float]:
    """H(y) - α B(y) - target, and its slope."""
    costs, alpha, target = arguments
    held, held_slope, _ = holding_cost(outlook, costs, y)
    owed, owed_slope = backorder_cost(outlook, costs, y)
    return held - alpha * owed - target, held_slope - alpha * owed_slope


_solve_balance = solver(_imbalance)


@routine
def _balance(now: Decision, anchor: float, alpha: float, allowance: float) -> float:
    """The y that solves the family's equation."""
    held_below_anchor, _, _ = holding_cost(now.outlook, now.costs, anchor)
    target = held_below_anchor - alpha * allowance
    floor, ceiling = max(now.position, now.minimizing), max(now.position, now.myopic)
    if now.bounded:
        low, high = floor, ceiling
    else:
        low, high = max(now.position, anchor), math.inf
    first_guess = floor if anchor < now.minimizing else (floor + ceiling) / 2
    return _solve_balance(now.outlook, (now.costs, alpha, target), low, high, first_guess)
