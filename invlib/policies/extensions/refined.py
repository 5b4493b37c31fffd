"""Refined, our best policy: a Delta policy with a truer slope and a stopping rule of its own.

* It does not rely on Wilkinson's approximation. This decision's slope comes from the true
  lead-time demand, and later ones from the correction in `invlib.demand.calibration`. So its level
  can lie a little outside Wilkinson's ȳᵐ and ȳᴹ.
* Its inner paths end by the rule of `invlib.policies.engine.stopping`. Each period's power is
  fitted, last period first, so that on a few pilot runs the rule stops where Refined itself would
  order. That repeats the improvement step until the policy is, as nearly as such a rule allows, its
  own reference, which by Proposition 3.1.8 marks the optimum.
* It takes more inner paths where more is at stake.
"""

import functools
import itertools
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from invlib.checks import Array
from invlib.demand.calibration import calibrated_law, needs_correction, pilot_forecasts
from invlib.demand.conditioning import true_cdf
from invlib.demand.sampling import require_room_for_paths
from invlib.policies.costs import costs_of, period_slope
from invlib.policies.delta import DEFAULT_PATHS, Indices, cheapest_levels, path_counts, shared_bank
from invlib.policies.engine.base import Policy
from invlib.policies.engine.batch import StateBatch
from invlib.policies.engine.rollout import Counts, stopped_carry
from invlib.policies.engine.state import State
from invlib.policies.engine.stopping import rule_slopes
from invlib.problem import Problem

MOST_PATHS = 512
_GRID_POINTS = 7
_PILOT_RUNS = 12
_POWERS = (1, 2, 3, 4, 5, 6, 8)
_RAREST_SCORE = 2.75  # beyond this critical score a sample has too few points in the tail
_SCORES = np.array([-1.0, -0.75, -0.5, -0.25, 0.0, 0.3, 0.6])  # about the critical one, to fit at
_FITTING = threading.Lock()  # threads wait for one fit, rather than each making its own


@dataclass(frozen=True, repr=False)
class Refined(Policy):
    """The policy named "Refined"."""

    name = "Refined"
    base_stock = slow = True

    @classmethod
    def decide(cls, family: Sequence["Refined"], state: State, positions: Array) -> Array:
        return _decide(state, fitted_powers(state.problem, state.period), positions)


def corrected(state: State) -> StateBatch:
    """The situation under the corrected lognormal, unless it is a Monte Carlo one already."""
    if state.monte_carlo is not None:
        return state.batch
    problem = state.problem
    chances = tuple(ndtr(np.median(costs_of(problem).z) + _SCORES))
    return state.batch.under(calibrated_law(problem.demand, problem.lead_time, chances))


def on_inner_paths(now: StateBatch) -> tuple[StateBatch, Counts]:
    """A corrected situation as inner paths read it, and the number of paths for each run."""
    counts = path_counts(now.wait, DEFAULT_PATHS, MOST_PATHS)
    return now.under(now.distribution._replace(negligible=0.15)), counts


def _decide(state: State, powers: Counts, positions: Array) -> Array:
    demand, lead_time, now = state.problem.demand, state.problem.lead_time, corrected(state)
    inexact = needs_correction(demand, lead_time) and state.monte_carlo is None
    sampling_helps = inexact and abs(now.costs.z[0]) <= _RAREST_SCORE
    inner, counts = on_inner_paths(now)

    def cdf(some: StateBatch, y: Array) -> Array:
        return true_cdf(demand, lead_time, some.forecasts, y) if sampling_helps else some.cdf(y)

    def slopes(runs: Indices, grids: Array) -> Array:
        bank = shared_bank(demand, lead_time, MOST_PATHS, (0, 2, 0))
        today = period_slope(now.costs.h[0], now.costs.b[0], cdf(now.select(runs), grids))
        return today + stopped_carry(inner.select(runs), powers, bank, counts[runs], grids)

    bounds = now.bounds
    if sampling_helps:  # move both by as much as the corrected lognormal still misplaces ȳᴹ
        chance = np.clip(cdf(now, bounds[1:].T), 1e-4, 1 - 1e-4)
        bounds = bounds + np.maximum(bounds[1] - now.quantile(ndtri(chance))[:, 0], -bounds[0])
    return cheapest_levels(bounds, _GRID_POINTS, state.std, positions, slopes)


def fitted_powers(problem: Problem, period: int) -> Counts:
    """The stopping rule's power for each decision from `period` on."""
    require_room_for_paths(problem.demand, MOST_PATHS)
    with _FITTING:
        return _fit(problem)[period:]


@functools.lru_cache(maxsize=16)
def _fit(problem: Problem) -> Counts:
    powers = np.ones(problem.decisions, dtype=np.int64)  # the first and the last have no effect
    pilots = list(itertools.islice(pilot_forecasts(problem.demand, _PILOT_RUNS), problem.decisions))
    for period in reversed(range(1, problem.decisions - 1)):
        state = State(problem, period, pilots[period])
        level = _decide(state, powers[period:], np.full((1, len(state)), -np.inf))[0]
        inner, _ = on_inner_paths(corrected(state))
        misses = [np.sum(rule_slopes(inner, level, power, False) ** 2) for power in _POWERS]
        powers[period] = _POWERS[np.argmin(misses)]
    return powers
