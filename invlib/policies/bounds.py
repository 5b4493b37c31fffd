"""The two levels between which the optimal level lies (Hurley, section 1.2.1).

Myopic's level ȳᴹ counts only the cost of the period in which the order arrives, and is the highest
that can be optimal. Minimizing's level ȳᵐ charges a unit for all the time it stays in stock, and is
the lowest. Every policy is given both.
"""

import math

from invlib.compiled import inline
from invlib.demand.outlook import Outlook, quantile, width
from invlib.policies.costs import Costs, marginal_cost
from invlib.roots import solver


@inline
def myopic_level(outlook: Outlook, costs: Costs) -> float:
    """ȳᴹ, which minimises G(y): the b / (b + h) quantile of lead-time demand (eq. 5.7)."""
    return quantile(outlook, 0, costs.z[0])


@inline
def minimizing_level(outlook: Outlook, costs: Costs, ceiling: float) -> float:
    """ȳᵐ, which minimises H(y) + B(y) (eq. 1.9). `ceiling` is ȳᴹ, or a closer upper bound."""
    # ȳᵐ is ȳᴹ if no unit up to it can be left over, or if no later period counts.
    demand_is_known = width(outlook, 0) == 0 and not outlook.additive
    if demand_is_known or len(outlook.table) == 1:
        return ceiling
    level = solve_fixed_k(outlook, (costs, math.inf), -math.inf, ceiling, ceiling)
    return level if outlook.additive else max(level, 0.0)


@inline
def _fixed_k(outlook: Outlook, arguments: tuple[Costs, float], y: float) -> tuple[float, float]:
    costs, k = arguments
    value, slope, _ = marginal_cost(outlook, costs, k, y)
    return value, slope


# Finds the level at which one more unit gains nothing, with holding counted for k periods.
solve_fixed_k = solver(_fixed_k)
