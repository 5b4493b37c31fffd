"""The two levels between which the optimal level lies (Hurley, section 1.2.1).

Myopic's level ȳᴹ counts only this decision's cost, and is the highest that can be optimal.
Minimizing's level ȳᵐ charges a unit for all the time it stays in stock, and is the lowest. Every
policy is given both.
"""

import math

from invlib.compiled import inline
from invlib.demand.outlook import Outlook, quantile, width
from invlib.policies.costs import Costs, marginal_cost
from invlib.roots import solver


@inline
def _fixed_k(outlook: Outlook, terms: tuple[Costs, float], y: float) -> tuple[float, float]:
    costs, k = terms
    value, slope, _ = marginal_cost(outlook, costs, k, y)
    return value, slope


solve_fixed_k = solver(_fixed_k)


@inline
def myopic_level(outlook: Outlook, costs: Costs) -> float:
    """ȳᴹ, which minimises this decision's expected cost alone (eq. 5.7)."""
    return quantile(outlook, 0, costs.z[0])


@inline
def minimizing_level(outlook: Outlook, costs: Costs, myopic: float) -> float:
    """ȳᵐ (eq. 1.9), given ȳᴹ."""
    known = width(outlook, 0) == 0 and not outlook.additive  # then each unit is worth ordering
    if known or len(outlook.table) == 1:
        return myopic
    level = solve_fixed_k(outlook, (costs, math.inf), -math.inf, myopic, myopic)
    return level if outlook.additive else max(level, 0.0)
