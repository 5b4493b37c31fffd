"""Refined, our best policy: a Delta policy (see `invlib.policies.delta`) with three changes.

* It does not rely on Wilkinson's approximation. This decision's slope comes from the true
  lead-time demand, and later ones from the correction in `invlib.demand.calibration`. So its level
  can lie a little outside Wilkinson's ȳᵐ and ȳᴹ.
* Its reference is the stopping rule of `invlib.policies.engine.stopping`. Each period's power is
  fitted, last period first, so that on a few pilot runs the rule starts to order at Refined's own
  level. Refined is then, as nearly as such a rule allows, its own reference; and a policy that its
  own Delta cannot improve is optimal (Proposition 3.1.8).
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
from invlib.demand.calibration import calibrated_distribution, needs_correction, pilot_forecasts
from invlib.demand.conditioning import true_cdf
from invlib.demand.sampling import ROLLOUT_STREAM, require_room_for_paths
from invlib.policies.costs import costs_of, period_slope
from invlib.policies.delta import DEFAULT_PATHS, Indices, cheapest_levels, path_counts, shared_bank
from invlib.policies.engine.base import Policy
from invlib.policies.engine.batch import StateBatch
from invlib.policies.engine.rollout import Counts, later_slopes_under_stopping_rule
from invlib.policies.engine.state import State
from invlib.policies.engine.stopping import rule_slopes
from invlib.problem import Problem

# The form of the stopping rule was chosen in trials on thirteen of the thesis's 76 pairs of
# scenario and lead time, and the numbers of paths in trials on eleven. The rest are judgements.
MOST_PATHS = 512
_POWERS = (1, 2, 3, 4, 5, 6, 8)  # of the stopping rule, among which each period's is chosen
_PILOT_RUNS = 12  # on which that choice is made
_GRID_POINTS = 7  # levels at which the slope is estimated
_INNER_NEGLIGIBLE = 0.15  # on inner paths, sums over j end at the first F_j(y) below this
# The correction is fitted at these distances, in z, from the critical ratio Φ(z).
_FITTED_AROUND = np.array([-1.0, -0.75, -0.5, -0.25, 0.0, 0.3, 0.6])
# Beyond this z, a chance of 0.3%, a sample has too few points in the tail to beat the correction.
_LARGEST_SAMPLED_Z = 2.75
_SMALLEST_CHANCE = 1e-4  # a sampled chance is kept this far from 0 and 1, where z is infinite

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
    """The state's runs under the corrected lognormal. Monte Carlo samples need no correction."""
    if state.monte_carlo is not None:
        return state.batch
    problem = state.problem
    chances = tuple(ndtr(np.median(costs_of(problem).z) + _FITTED_AROUND))
    return state.batch.under(calibrated_distribution(problem.demand, problem.lead_time, chances))


def for_inner_paths(batch: StateBatch) -> StateBatch:
    """The same runs, with the shorter sums that are enough for the stopping rule."""
    return batch.under(batch.distribution._replace(negligible=_INNER_NEGLIGIBLE))


def inner_path_counts(batch: StateBatch) -> Counts:
    """How many inner paths each run's decision gets."""
    return path_counts(batch.extra_periods_held, usual=DEFAULT_PATHS, most=MOST_PATHS)


def _decide(state: State, powers: Counts, positions: Array) -> Array:
    """Refined's positions after ordering, given the stopping rule's `powers` from now on."""
    demand, lead_time, batch = state.problem.demand, state.problem.lead_time, corrected(state)
    inner, counts = for_inner_paths(batch), inner_path_counts(batch)
    use_true_cdf = (
        needs_correction(demand, lead_time)
        and state.monte_carlo is None
        and abs(batch.costs.z[0]) <= _LARGEST_SAMPLED_Z
    )

    def slopes(runs: Indices, grids: Array) -> Array:
        if use_true_cdf:
            cdf = true_cdf(demand, lead_time, batch.forecasts[runs], grids)
        else:
            cdf = batch.select(runs).cdf(grids)
        today = period_slope(batch.costs.h[0], batch.costs.b[0], cdf)
        bank = shared_bank(demand, lead_time, MOST_PATHS, (0, ROLLOUT_STREAM, 0))
        some = inner.select(runs)
        return today + later_slopes_under_stopping_rule(some, powers, bank, counts[runs], grids)

    bounds = _true_bounds(state.problem, batch) if use_true_cdf else batch.bounds
    return cheapest_levels(bounds, _GRID_POINTS, state.std, positions, slopes)


def _true_bounds(problem: Problem, batch: StateBatch) -> Array:
    """ȳᵐ and ȳᴹ, both moved by as much as the corrected lognormal still misplaces ȳᴹ."""
    minimizing, myopic = batch.bounds
    chance = true_cdf(problem.demand, problem.lead_time, batch.forecasts, myopic[:, None])
    z = ndtri(np.clip(chance, _SMALLEST_CHANCE, 1 - _SMALLEST_CHANCE))
    error = myopic - batch.quantile(z)[:, 0]
    return np.asarray(batch.bounds + np.maximum(error, -minimizing))  # never below zero


def fitted_powers(problem: Problem, period: int) -> Counts:
    """The stopping rule's power for each decision from `period` on."""
    require_room_for_paths(problem.demand, MOST_PATHS)
    with _FITTING:
        return _fit_powers(problem)[period:]


@functools.lru_cache(maxsize=16)
def _fit_powers(problem: Problem) -> Counts:
    """For each period, the power under which the rule is nearest to zero at Refined's level."""
    powers = np.ones(problem.decisions, dtype=np.int64)  # the first and the last have no effect
    pilots = list(itertools.islice(pilot_forecasts(problem.demand, _PILOT_RUNS), problem.decisions))
    for period in reversed(range(1, problem.decisions - 1)):
        state = State(problem, period, pilots[period])
        level = _decide(state, powers[period:], np.full((1, len(state)), -np.inf))[0]
        inner = for_inner_paths(corrected(state))
        misses = [np.sum(rule_slopes(inner, level, p, sign_only=False) ** 2) for p in _POWERS]
        powers[period] = _POWERS[np.argmin(misses)]
    return powers
