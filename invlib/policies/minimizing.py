"""The Minimizing family (Hurley, sections 1.2.1 and 4.1).

m(k) counts the holding cost of k periods: it minimises B(y) plus the first k terms of H(y), both
defined in `invlib.policies.costs`. So m(1) is Myopic, whose level ȳᴹ is the highest that can be
optimal, and m(∞) is Minimizing, whose level ȳᵐ is the lowest.

The run-out policies m(k-fin), m(k-mar) and m(k-tot) choose k anew at each decision. They take
k = 1 + the number of periods that a unit is expected to spend in stock, and differ in which units
they average that over.
"""

import math

from invlib.compiled import inline, routine
from invlib.demand.outlook import Outlook, width
from invlib.policies.bounds import solve_fixed_k
from invlib.policies.costs import Costs, marginal_cost, time_in_stock
from invlib.policies.engine.decision import Decision
from invlib.roots import solver

_LAST_UNIT_ONLY = math.inf  # in place of the first of the units to average over
# A range of units narrower than this, in standard deviations of lead-time demand, is treated as its
# last unit, since an average over it would be mostly rounding error. A judgement.
_NARROW_RANGE = 1e-5


def myopic(now: Decision) -> float:
    """M: order up to ȳᴹ."""
    return now.myopic


def minimizing(now: Decision) -> float:
    """m: order up to ȳᵐ."""
    return now.minimizing


def look_ahead(now: Decision) -> float:
    """m(k), for a fixed k."""
    k, low, high = now.parameter, now.minimizing, now.myopic
    if k == 1:
        return now.myopic
    if k < 1:  # counts less holding cost than Myopic does, and so orders more
        low, high = now.myopic, math.inf
    first_guess = now.myopic if k <= 2 else now.minimizing
    return solve_fixed_k(now.outlook, (now.costs, k), low, high, first_guess)


def final_unit(now: Decision) -> float:
    """m(k-fin): k follows the time in stock of the last unit ordered."""
    return _run_out_level(now, _LAST_UNIT_ONLY)


def marginal_units(now: Decision) -> float:
    """m(k-mar): k follows the mean time in stock of the units ordered now."""
    return _run_out_level(now, max(now.position, 0.0))


def total_units(now: Decision) -> float:
    """m(k-tot): k follows the mean time in stock of all units up to the level."""
    return _run_out_level(now, 0.0)


@inline
def _run_out_equation(
    outlook: Outlook, arguments: tuple[Costs, float, float], y: float
) -> tuple[float, float]:
    """The marginal cost at y, under the k that y itself implies; and its slope."""
    costs, first, time_below_first = arguments
    total_time, last_time, last_time_slope = time_in_stock(outlook, costs, y)
    if first == _LAST_UNIT_ONLY or abs(y - first) <= _NARROW_RANGE * width(outlook, 0):
        mean_time, mean_time_slope = last_time, last_time_slope
    else:
        mean_time = (total_time - time_below_first) / (y - first)
        mean_time_slope = (last_time - mean_time) / (y - first)
    value, slope_in_y, slope_in_k = marginal_cost(outlook, costs, 1 + mean_time, y)
    return value, slope_in_y + slope_in_k * mean_time_slope


_solve_run_out = solver(_run_out_equation)


@routine
def _run_out_level(now: Decision, first: float) -> float:
    """The level y of m(k), where k - 1 is the mean time in stock of the units from `first` to y.

    Each of k and y depends on the other. But k grows with y, and the level of m(k) drops as k
    grows, so one search in y finds the fixed point (Lemma 4.1.2).
    """
    outlook, costs, low, high = now.outlook, now.costs, now.minimizing, now.myopic
    time_below_first = 0.0
    if first < _LAST_UNIT_ONLY:
        time_below_first, _, _ = time_in_stock(outlook, costs, first)
    return _solve_run_out(outlook, (costs, first, time_below_first), low, high, (low + high) / 2)
