"""Expected costs of a level y, as sums over the terms of an outlook.

With D_j = D[t, t + L + j], F_j its distribution function and j running to the end of the horizon:

    H(y) = Σ h_j E(y - D_j)⁺    holding cost if nothing more were ever ordered
    B(y) = b E(D_0 - y)⁺        backorder cost when this order arrives
"""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from invlib.checks import Array
from invlib.compiled import expanded, inline, routine
from invlib.demand.outlook import MEAN, Outlook, point, quantile, sampled, term, vanished

Value = TypeVar("Value", float, Array)


class Costs(NamedTuple):
    """An entry for each decision, from the present one to the last."""

    h: Array
    b: Array
    z: Array  # the normal score of the critical ratio b / (b + h)
    later_h: Array  # the sum of h over the decisions after each
    damping: NDArray[np.int64]  # 1, but in Refined's stopping rule: the power of later F_j


@expanded
def after(costs: Costs, steps: int) -> Costs:
    """The costs as seen `steps` decisions on."""
    h, b, z, later_h, damping = costs
    return Costs(h[steps:], b[steps:], z[steps:], later_h[steps:], damping[steps:])


@inline
def myopic_level(outlook: Outlook, costs: Costs) -> float:
    """The level that minimises this decision's expected cost alone (eq. 5.7)."""
    return quantile(outlook, 0, costs.z[0])


@inline
def period_slope(h: float, b: float, cdf: Value) -> Value:
    """G'(y): what one more unit costs in its period of arrival, if spare with chance `cdf`."""
    return (h + b) * cdf - b


@inline
def marginal_cost(outlook: Outlook, costs: Costs, k: float, y: float) -> tuple[float, float, float]:
    """The slope of B plus k terms of H, the last in part (eq. 5.8); its derivatives in y and k."""
    h, b = costs.h, costs.b
    at = point(outlook, y)
    _, cdf, pdf = term(outlook, 0, at)
    value, by_y, by_k = period_slope(h[0], b[0], cdf), (h[0] + b[0]) * pdf, 0.0
    for j in range(1, len(outlook.table)):
        if j >= k or vanished(outlook, cdf):
            break
        _, cdf, pdf = term(outlook, j, at)
        weight = h[j] * min(k - j, 1.0)
        for _ in range(1, costs.damping[0]):
            weight *= cdf
        value += weight * cdf
        by_y += weight * pdf * costs.damping[0]
        by_k = h[j] * cdf if k - j < 1 else 0.0
    return value, by_y, by_k


@routine
def holding(outlook: Outlook, costs: Costs, priced: bool, y: float) -> tuple[float, float, float]:
    """H(y) and its two derivatives; unless `priced`, in unit-periods, as if each h_j were 1."""
    if outlook.additive or sampled(outlook):
        return _holding(outlook, costs, priced, y)
    return _holding(outlook, costs, priced, y)  # this copy compiles without the other laws' tests


@inline
def _holding(outlook: Outlook, costs: Costs, priced: bool, y: float) -> tuple[float, float, float]:
    at = point(outlook, y)
    total = slope = curvature = 0.0
    for j in range(len(outlook.table)):
        excess, cdf, pdf = term(outlook, j, at)
        weight = costs.h[j] if priced else 1.0
        total += weight * excess
        slope += weight * cdf
        curvature += weight * pdf
        if vanished(outlook, cdf):
            break
    return total, slope, curvature


@inline
def backorders(outlook: Outlook, costs: Costs, y: float) -> tuple[float, float]:
    """B(y) and its derivative."""
    excess, cdf, _ = term(outlook, 0, point(outlook, y))
    return costs.b[0] * max(outlook.table[0, MEAN] - y + excess, 0.0), costs.b[0] * (cdf - 1)
