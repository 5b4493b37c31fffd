"""Refined, our best policy: a Delta policy with a truer slope and a stopping rule of its own.

* It does not rely on Wilkinson's approximation. This decision's slope comes from samples of the
  true lead-time demand, and later ones from the correction in `invlib.demand.calibration`. So its
  level can lie a little outside Wilkinson's ȳᵐ and ȳᴹ.
* An inner path stops once G'(x) + Σ_{j ≥ 1} h_j F_j(x)^p is negative. With p = 1 that is
  Minimizing's rule, which charges for a unit whenever it is spare, although later orders could have
  made room for it. A higher power discounts the doubtful periods, and needs only a few terms.
* Each period's p is fitted, last period first, so that on a few pilot runs the rule stops where
  Refined itself would order. That repeats the improvement step until the policy is, as nearly as
  such a rule allows, its own reference, which by Proposition 3.1.8 marks the optimum.
* It takes more inner paths where more is at stake.
"""

import functools
import itertools

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from invlib.checks import Array
from invlib.demand.calibration import calibrated_law, needs_correction, pilot_forecasts
from invlib.demand.conditioning import true_cdf
from invlib.policies.base import Rule
from invlib.policies.costs import period_slope
from invlib.policies.delta import DEFAULT_PATHS, Delta
from invlib.policies.rules import DAMPED
from invlib.policies.state import State, costs_of
from invlib.problem import Problem

STOPPING_RULE = Rule("damped m", DAMPED)
_POWERS = (1, 2, 3, 4, 5, 6, 8)
_PILOT_RUNS = 12
_MOST_PATHS = 512
_PATHS_PER_PERIOD = 64  # for each later period that the last unit at ȳᵐ is expected to wait
_RAREST_SCORE = 2.75  # beyond this critical score a sample has too few points in the tail
_SCORES = np.array([-1.0, -0.75, -0.5, -0.25, 0.0, 0.3, 0.6])  # about the critical one, to fit at

Powers = NDArray[np.int64]


def _corrected(state: State) -> State:
    """The state under the corrected lognormal, unless it is a Monte Carlo one already."""
    if state.monte_carlo is not None:
        return state
    problem = state.problem
    chances = tuple(ndtr(np.median(costs_of(problem).z) + _SCORES))
    return state._under(calibrated_law(problem.demand, problem.lead_time, chances), state._costs)


def _samples_help(state: State) -> bool:
    """Whether sampling lead-time demand is more accurate than the corrected lognormal."""
    inexact = needs_correction(state.problem.demand, state.problem.lead_time)
    return inexact and state.monte_carlo is None and abs(state._costs.z[0]) <= _RAREST_SCORE


def _true_cdf(state: State, y: Array) -> Array:
    return true_cdf(state.problem.demand, state.problem.lead_time, state._forecast, y)


@functools.lru_cache(maxsize=16)
def fitted_powers(problem: Problem) -> Powers:
    """The stopping rule's p for each decision. Those of the first and the last are never used."""
    powers = np.ones(problem.decisions, dtype=np.int64)
    so_far = Refined(powers)
    pilots = list(itertools.islice(pilot_forecasts(problem.demand, _PILOT_RUNS), problem.decisions))
    for period in reversed(range(1, problem.decisions - 1)):
        state = State(problem, period, pilots[period])
        inner, _ = so_far._inner(state)
        target = state._period_slope(so_far.level(state))
        misses = []
        for power in _POWERS:
            powers[period] = power
            misses.append(np.sum((state._period_slope(STOPPING_RULE.level(inner)) - target) ** 2))
        powers[period] = _POWERS[np.argmin(misses)]
    return powers


class Refined(Delta):
    """The policy named "Refined". `powers` stands in for the fitted ones while they are fitted."""

    def __init__(self, powers: Powers | None = None) -> None:
        super().__init__(STOPPING_RULE, paths=_MOST_PATHS)
        self.name, self._powers = "Refined", powers

    def _span(self, state: State) -> tuple[Array, Array]:
        near = _corrected(state)
        if not _samples_help(state):
            return near.minimizing, near.myopic
        chance = _true_cdf(state, near.myopic[:, None])[:, 0]
        # Move both ends by as much as the corrected lognormal still misplaces the Myopic level.
        shift = near.myopic - near.quantile(np.clip(chance, 1e-4, 1 - 1e-4))
        shift = np.maximum(shift, -near.minimizing)
        return near.minimizing + shift, near.myopic + shift

    def _today(self, state: State, grids: Array) -> Array:
        chance = _true_cdf(state, grids) if _samples_help(state) else _corrected(state).cdf(grids)
        return period_slope(state._costs.h[0], state._costs.b[0], chance)

    def _inner(self, state: State) -> tuple[State, NDArray[np.int64]]:
        near = _corrected(state)
        wait = -near._period_slope(near.minimizing) / near._costs.h[0]
        wanted = np.clip(_PATHS_PER_PERIOD * wait, DEFAULT_PATHS, _MOST_PATHS)
        powers = fitted_powers(state.problem) if self._powers is None else self._powers
        law = near._law._replace(negligible=0.15)
        inner = near._under(law, near._costs._replace(damping=powers[state.period :]))
        return inner, 2 ** np.round(np.log2(wanted)).astype(np.int64)
