"""The Balancing family (Hurley, sections 1.2.1 and 4.3).

Each member solves H(y) - H(anchor) = α (B(y) - allowance): the holding cost of the units above an
anchor is set against the backorder cost that remains.
"""

import math

from invlib.compiled import inline, routine
from invlib.demand.outlook import Outlook, point, term
from invlib.policies.costs import Costs, backorders, holding
from invlib.policies.engine.decision import Decision
from invlib.roots import solver


def balancing(now: Decision) -> float:
    """B(α): the units ordered now, against α times the backorder cost."""
    return _balance(now, now.position, now.parameter, 0.0)


def myopic_balancing(now: Decision) -> float:
    """B(α-myo): α is Myopic's ratio of holding to backorder cost, in the period of arrival."""
    outlook, costs, y = now.outlook, now.costs, max(now.position, now.myopic)
    owed = backorders(outlook, costs, y)[0]
    if owed <= 1e-12 * costs.b[0] * abs(y):
        return y  # nothing is left to balance
    held = costs.h[0] * term(outlook, 0, point(outlook, y))[0]
    return _balance(now, now.position, held / owed, 0.0)


def surplus(now: Decision) -> float:
    """SB as in the thesis's tables: only the units above ȳᵐ count, whether ordered now or not."""
    return _balance(now, now.minimizing, 1.0, 0.0)


def literal_surplus(now: Decision) -> float:
    """SB as in eq. 4.3: only the units above ȳᵐ that are ordered now."""
    return _balance(now, max(now.position, now.minimizing), 1.0, 0.0)


def both_surpluses(now: Decision) -> float:
    """SBB: likewise, only the backorder cost beyond Myopic's counts."""
    return _balance(now, now.minimizing, 1.0, backorders(now.outlook, now.costs, now.myopic)[0])


@inline
def _imbalance(
    outlook: Outlook, terms: tuple[Costs, float, float], y: float
) -> tuple[float, float]:
    costs, alpha, offset = terms
    held, held_slope, _ = holding(outlook, costs, True, y)
    owed, owed_slope = backorders(outlook, costs, y)
    return held - alpha * owed - offset, held_slope - alpha * owed_slope


_solve_balance = solver(_imbalance)


@routine
def _balance(now: Decision, anchor: float, alpha: float, allowance: float) -> float:
    offset = holding(now.outlook, now.costs, True, anchor)[0] - alpha * allowance
    floor, ceiling = max(now.position, now.minimizing), max(now.position, now.myopic)
    low, high = (floor, ceiling) if now.bounded else (max(now.position, anchor), math.inf)
    start = floor if anchor < now.minimizing else (floor + ceiling) / 2
    return _solve_balance(now.outlook, (now.costs, alpha, offset), low, high, start)
