"""The Minimizing family (Hurley, sections 1.2.1 and 4.1).

m(k) minimises B(y) plus the first k terms of H(y). So m(1) is Myopic, whose level ȳᴹ is the highest
that can be optimal, and m(∞) is Minimizing, whose level ȳᵐ is the lowest.
"""

import math

from invlib.compiled import inline, routine
from invlib.demand.outlook import Outlook, width
from invlib.policies.bounds import solve_fixed_k
from invlib.policies.costs import Costs, holding, marginal_cost
from invlib.policies.engine.decision import Decision
from invlib.roots import solver


def myopic(now: Decision) -> float:
    """M."""
    return now.myopic


def minimizing(now: Decision) -> float:
    """m."""
    return now.minimizing


def look_ahead(now: Decision) -> float:
    """m(k), for a fixed k."""
    k, low, high = now.parameter, now.minimizing, now.myopic
    if k == 1:
        return high
    if k < 1:
        low, high = high, math.inf
    return solve_fixed_k(now.outlook, (now.costs, k), low, high, now.myopic if k <= 2 else low)


def final_unit(now: Decision) -> float:
    """m(k-fin): k is the expected life in stock of the last unit ordered."""
    return _run_out_level(now, math.inf)


def marginal_units(now: Decision) -> float:
    """m(k-mar): k is the mean life of the units ordered now."""
    return _run_out_level(now, max(now.position, 0.0))


def total_units(now: Decision) -> float:
    """m(k-tot): k is the mean life of all units up to the level."""
    return _run_out_level(now, 0.0)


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
def _run_out_level(now: Decision, first: float) -> float:
    """The level y of m(k), where k - 1 is the time that the units from `first` to y wait in stock.

    With `first` infinite it is the wait of the final unit alone. The wait grows with y and the
    level of m(k) falls with k, so one search in y finds the fixed point of Lemma 4.1.2.
    """
    outlook, costs, low, high = now.outlook, now.costs, now.minimizing, now.myopic
    wait = holding(outlook, costs, False, first)[0] if first < math.inf else 0.0
    return _solve_run_out(outlook, (costs, first, wait), low, high, (low + high) / 2)
