"""The expected costs of ordering up to a level y, from which the policies are built.

D_j = D[t, t + L + j] is the demand from now until j periods after this order arrives, and F_j is
its distribution function; `invlib.demand.outlook` provides both. Sums over j run to the end of the
horizon.

    H(y) = Σ h_j E(y - D_j)⁺       holding cost, if nothing more were ever ordered
    B(y) = b E(D_0 - y)⁺           backorder cost in the period when this order arrives
    G(y) = h E(y - D_0)⁺ + B(y)    holding and backorder cost in that period alone

The functions return slopes along with values, because root searches need both.
"""

import functools
import math
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtri

from invlib.checks import Array
from invlib.compiled import expanded, inline
from invlib.demand.outlook import MEAN, Outlook, evaluate, locate, rest_is_negligible
from invlib.problem import Problem

Value = TypeVar("Value", float, Array)

_LARGEST_Z = 8.0  # keeps Myopic's level finite where b = 0; Φ(-8) is 6e-16
_USUAL_COST_RATIO = 10  # b / h in the thesis's scenarios, for which sample sizes were set
_LARGEST_SAMPLE_FACTOR = 16  # limits the time taken; a judgement


class Costs(NamedTuple):
    """Costs per unit. Entry 0 is for the present decision, and the last for the last."""

    h: Array  # of holding a unit in the period when that decision's order arrives
    b: Array  # of owing one then
    z: Array  # Φ(z) is the critical ratio, b / (b + h)
    later_h: Array  # the sum of h over all later decisions


@functools.lru_cache(maxsize=16)
def costs_of(problem: Problem) -> Costs:
    """The costs of all of a problem's decisions."""
    z = np.clip(ndtri(problem.b / (problem.b + problem.h)), -_LARGEST_Z, _LARGEST_Z)
    later_h = np.append(np.cumsum(problem.h[:0:-1])[::-1], 0.0)
    return Costs(problem.h.copy(), problem.b.copy(), z, later_h)


@expanded
def after(costs: Costs, steps: int) -> Costs:
    """The costs as they are seen `steps` decisions later."""
    return Costs(costs.h[steps:], costs.b[steps:], costs.z[steps:], costs.later_h[steps:])


def sample_factor(problem: Problem) -> int:
    """By how much to multiply the usual number of samples: a power of two, from 1 to 16.

    The dearer backorders are, the further out in the tail of demand an order is decided, and the
    more samples it takes to have enough of them there.
    """
    needed = max(np.median(problem.b / problem.h) / _USUAL_COST_RATIO, 1.0)
    return int(min(2 ** math.ceil(math.log2(needed)), _LARGEST_SAMPLE_FACTOR))


@inline
def holding_cost(outlook: Outlook, costs: Costs, y: float) -> tuple[float, float, float]:
    """H(y), and its first and second derivatives."""
    return _sum_of_excesses(outlook, costs, y, priced=True)


@inline
def time_in_stock(outlook: Outlook, costs: Costs, y: float) -> tuple[float, float, float]:
    """Σ E(y - D_j)⁺, the periods that y units spend in stock in all, and its two derivatives.

    The first derivative, Σ F_j(y), is the time that the last unit spends in stock.
    """
    return _sum_of_excesses(outlook, costs, y, priced=False)


@inline
def _sum_of_excesses(
    outlook: Outlook, costs: Costs, y: float, priced: bool
) -> tuple[float, float, float]:
    located = locate(outlook, y)
    total = slope = curvature = 0.0
    for j in range(len(outlook.table)):
        excess, cdf, pdf = evaluate(outlook, j, located)
        weight = costs.h[j] if priced else 1.0
        total += weight * excess
        slope += weight * cdf
        curvature += weight * pdf
        if rest_is_negligible(outlook, cdf):
            break
    return total, slope, curvature


@inline
def backorder_cost(outlook: Outlook, costs: Costs, y: float) -> tuple[float, float]:
    """B(y) and its derivative."""
    excess, cdf, _ = evaluate(outlook, 0, locate(outlook, y))
    shortage = max(outlook.table[0, MEAN] - y + excess, 0.0)  # since (D - y)⁺ = D - y + (y - D)⁺
    return costs.b[0] * shortage, costs.b[0] * (cdf - 1)


@inline
def period_slope(h: float, b: float, cdf: Value) -> Value:
    """G'(y), given F_0(y): one more unit costs h if it is left over, and otherwise saves b."""
    return (h + b) * cdf - b


@inline
def marginal_cost(outlook: Outlook, costs: Costs, k: float, y: float) -> tuple[float, float, float]:
    """What one more unit costs, if its holding cost is counted for k periods (eq. 5.8).

    That is the slope of B(y) plus the first k terms of H(y). A fractional k counts a part of the
    last term. Returns the slope, and its derivatives in y and in k.
    """
    located = locate(outlook, y)
    _, cdf, pdf = evaluate(outlook, 0, located)
    h, b = costs.h[0] * min(k, 1.0), costs.b[0]
    value, slope_in_y, slope_in_k = period_slope(h, b, cdf), (h + b) * pdf, 0.0
    for j in range(1, len(outlook.table)):
        if j >= k or rest_is_negligible(outlook, cdf):
            break
        _, cdf, pdf = evaluate(outlook, j, located)
        weight = costs.h[j] * min(k - j, 1.0)
        value += weight * cdf
        slope_in_y += weight * pdf
        slope_in_k = costs.h[j] * cdf if k - j < 1 else 0.0
    return value, slope_in_y, slope_in_k
