"""The Minimizing family (Hurley, sections 1.2.1 and 4.1).

m(k) minimises B(y) plus the first k terms of H(y). So m(1) is Myopic, whose level ȳᴹ is the highest
that can be optimal, and m(∞) is Minimizing, whose level ȳᵐ is the lowest.
"""

import math

from invlib.compiled import inline, routine
from invlib.demand.outlook import Outlook, point, term, width
from invlib.policies.costs import Costs, holding, marginal_cost, period_slope
from invlib.policies.roots import solver


@inline
def _fixed_k(outlook: Outlook, terms: tuple[Costs, float], y: float) -> tuple[float, float]:
    costs, k = terms
    if k < 1:
        h, b = k * costs.h[0], costs.b[0]
        _, cdf, pdf = term(outlook, 0, point(outlook, y))
        return period_slope(h, b, cdf), (h + b) * pdf
    value, slope, _ = marginal_cost(outlook, costs, k, y)
    return value, slope


_solve_fixed_k = solver(_fixed_k)


@inline
def look_ahead_level(outlook: Outlook, costs: Costs, k: float, low: float, high: float) -> float:
    """The level of m(k), given ȳᴹ as `high`, and ȳᵐ or anything below it as `low`."""
    if k < 1:
        return _solve_fixed_k(outlook, (costs, k), high, math.inf, high)
    if k == 1 or len(outlook.table) == 1:
        return high
    start = high if k <= 2 or low == -math.inf else low
    return _solve_fixed_k(outlook, (costs, k), low, high, start)


@inline
def minimizing_level(outlook: Outlook, costs: Costs, myopic: float) -> float:
    """ȳᵐ (eq. 1.9), given ȳᴹ."""
    if width(outlook, 0) == 0 and not outlook.additive:
        return myopic  # demand is known, and each unit of it is worth ordering
    level = look_ahead_level(outlook, costs, math.inf, -math.inf, myopic)
    return level if outlook.additive else max(level, 0.0)


@inline
def _run_out(outlook: Outlook, terms: tuple[Costs, float, float], y: float) -> tuple[float, float]:
    costs, first, wait_to_first = terms
    wait, last_wait, growth = holding(outlook, costs, False, y)
    if first == math.inf or abs(y - first) <= 1e-5 * width(outlook, 0):
        average = last_wait
    else:
        average = (wait - wait_to_first) / (y - first)
        growth = (last_wait - average) / (y - first)
    value, by_y, by_k = marginal_cost(outlook, costs, 1 + average, y)
    return value, by_y + by_k * growth


_solve_run_out = solver(_run_out)


@routine
def run_out_level(outlook: Outlook, costs: Costs, first: float, low: float, high: float) -> float:
    """The level y of m(k), where k - 1 is the time that the units from `first` to y wait in stock.

    With `first` infinite it is the wait of the final unit alone. The wait grows with y and the
    level of m(k) falls with k, so one search in y finds the fixed point of Lemma 4.1.2.
    """
    wait = holding(outlook, costs, False, first)[0] if first < math.inf else 0.0
    share = 2 / 3 if first == 0 else 1 / 6  # a first guess: the early units hardly wait
    return _solve_run_out(outlook, (costs, first, wait), low, high, low + share * (high - low))
