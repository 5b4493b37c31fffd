"""Two simple rules that come close to Lookahead once two numbers are tuned for the problem.

Each is a function of the state and the positions, which `simulate` brings within the terms.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from invlib import checks
from invlib.checks import Array
from invlib.policies import State
from invlib.problem import Problem
from invlib.simulation import simulate_paths

_PERIODS_AHEAD = 12  # of the rolling plan: as far as revisions reach in the thesis's scenarios

# The search, set by judgement. Each round tries a square grid around the best point so far, with
# a third of the last round's spacing. Its runs have numbers that no simulation reaches.
_TUNING_RUNS = range(2 * checks.MAX_RUNS, 2 * checks.MAX_RUNS + 1000)
_ROUNDS, _GRID_SIDE = 3, 7


def share_of_capacity(safety: float, share: float, state: State, position: Array) -> Array:
    """A rolling plan that counts on only a `share` of the capacity.

    The level is the mean lead-time demand, plus `safety` times Myopic's safety stock, plus the most
    by which the forecasts of the next 1 to 12 periods exceed that share of their capacity.
    """
    assert state.problem.terms is not None
    capacity = state.problem.terms.most[state.period + 1 :][:_PERIODS_AHEAD]
    shortfall = np.cumsum(_later_forecasts(state)[:, : len(capacity)] - share * capacity, axis=1)
    return np.asarray(_with_safety_stock(state, safety) + shortfall.max(axis=1, initial=0.0))


def s_and_big_s(safety: float, periods: float, state: State, position: Array) -> Array:
    """An (s, S) rule that follows the forecasts: from below s, order up to S.

    s is the mean lead-time demand plus `safety` times Myopic's safety stock. S adds the forecasts
    of so many further `periods`, which need not be a whole number.
    """
    later = _later_forecasts(state)
    covered = np.clip(periods - np.arange(later.shape[1]), 0.0, 1.0)
    reorder_point = _with_safety_stock(state, safety)
    return np.where(position < reorder_point, reorder_point + later @ covered, position)


def _later_forecasts(state: State) -> Array:
    return state.forecast[:, state.problem.lead_time + 1 :]


def _with_safety_stock(state: State, multiple: float) -> Array:
    return np.asarray(state.mean + multiple * (state.myopic - state.mean))


class Rule(NamedTuple):
    """A rule, and for each of its two numbers the range that the first round of tuning covers."""

    name: str
    function: Callable[[float, float, State, Array], Array]
    ranges: tuple[tuple[float, float], tuple[float, float]]

    def with_numbers(self, first: float, second: float) -> Callable[[State, Array], Array]:
        """The rule as a policy."""
        return functools.partial(self.function, first, second)


SHARE_OF_CAPACITY = Rule("share of capacity", share_of_capacity, ((0.0, 3.0), (0.4, 1.0)))
S_AND_BIG_S = Rule("(s, S)", s_and_big_s, ((-3.0, 3.0), (0.0, 6.0)))


def rule_for(problem: Problem) -> Rule:
    """The rolling plan if a capacity is the only term, and otherwise the (s, S) rule."""
    terms = problem.terms
    if terms is not None and not terms.least and not terms.cost.any():
        return SHARE_OF_CAPACITY
    return S_AND_BIG_S


@functools.lru_cache(maxsize=4)
def tuned_numbers(problem: Problem) -> tuple[float, float]:
    """The two numbers with which the problem's rule costs least, on runs that are never scored."""
    rule = rule_for(problem)
    low, high = np.array(rule.ranges).T
    best, radius = (low + high) / 2, (high - low) / 2
    steps = np.array(list(itertools.product(np.linspace(-1, 1, _GRID_SIDE), repeat=2)))
    for _ in range(_ROUNDS):
        candidates = best + radius * steps
        candidates[:, 1] = np.maximum(candidates[:, 1], 0.0)  # a share, or a number of periods
        policies = {f"trial {i}": rule.with_numbers(*pair) for i, pair in enumerate(candidates)}
        costs = simulate_paths(problem, policies, _TUNING_RUNS, seed=0).costs()
        best, radius = candidates[np.argmin([costs[name].mean() for name in policies])], radius / 3
    return float(best[0]), float(best[1])
