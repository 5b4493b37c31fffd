"""Lookahead, our policy where orders cost or are limited. It is not in the thesis.

It places the allowed order that minimises the sum of three costs:

- the order cost, if anything is ordered;
- G(y), the expected holding and backorder cost of the period in which the order arrives, where y is
  the position after ordering;
- the approximate cost V̂ of all later decisions (see `approximate_value`), averaged over the next
  update of the forecasts.

So, like the Delta policies, it is one step of policy improvement.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from invlib.checks import Array
from invlib.demand.sampling import Seed, noise_bank, step_bank
from invlib.policies.costs import sample_factor
from invlib.policies.engine.base import Policy
from invlib.policies.engine.state import State
from invlib.policies.extensions.approximate_value import NextValue
from invlib.policies.extensions.bellman import best_levels
from invlib.policies.extensions.increments import POLICY_BUILDING
from invlib.problem import Problem
from invlib.terms import free_terms

# Sample sizes, set by judgement so that a decision takes about a millisecond.
_LEAD_TIME_SAMPLES = 1024  # of lead-time demand, for G
_FEW_UPDATES, _MANY_UPDATES = 32, 256  # for `NextValue.expected`


def lead_time_bank(problem: Problem, fewest: int, seed: Seed) -> Array:
    """Samples of the noise in lead-time demand: `fewest`, or more if shortages must be rare."""
    count = fewest * sample_factor(problem)
    return noise_bank(problem.demand, problem.lead_time, problem.lead_time + 1, count, seed)


class PeriodCost:
    """G of decision t, estimated without bias from a sample of the true lead-time demand D.

    G(y) = (h + b) E(y - D)⁺ - b (y - E D). Only the first term is sampled. The second has the exact
    mean, because the upper tail of D is heavy and would sample badly. So the estimate is piecewise
    linear: its slope starts at -b, and goes up by `rise` at each point of the `sample`.
    """

    def __init__(self, problem: Problem, t: int, forecast: Array, bank: Array) -> None:
        ahead = forecast[: problem.lead_time + 1]
        self.mean, self.b = float(ahead.sum()), float(problem.b[t])
        additive = problem.demand.additive
        self.sample = np.sort(self.mean + bank.sum(axis=0) if additive else ahead @ bank)
        self.rise = float(problem.h[t] + self.b) / len(self.sample)

    def __call__(self, y: Array) -> Array:
        count_below = self.sample.searchsorted(y)
        errors_below = np.append(0, np.cumsum(self.sample - self.mean))[count_below]
        excess = y - self.mean
        return np.asarray(self.rise * (count_below * excess - errors_below) - self.b * excess)

    @property
    def myopic(self) -> float:
        """The level at which G is least."""
        return float(self.sample[min(int(self.b / self.rise), len(self.sample) - 1)])


@functools.lru_cache(maxsize=4)
def _banks(problem: Problem) -> tuple[Array, Array, Array]:
    """The samples that every decision shares. Their seeds are fixed, and used nowhere else."""
    demand, lead_time = problem.demand, problem.lead_time
    return (
        lead_time_bank(problem, _LEAD_TIME_SAMPLES, (0, 11)),
        step_bank(demand, lead_time, _FEW_UPDATES, (0, 12), later=True),
        step_bank(demand, lead_time, _MANY_UPDATES, (0, 13)),
    )


def _levels(problem: Problem, t: int, forecast: Array, positions: Array) -> Array:
    """The decision from each position under one forecast. The grid is that of the first."""
    bank, few_updates, many_updates = _banks(problem)
    period_cost = PeriodCost(problem, t, forecast, bank)
    if t + 1 < problem.decisions:
        value = NextValue(problem, t, forecast, positions[0], POLICY_BUILDING)
        knots = np.union1d(period_cost.sample, period_cost.mean + value.grid.values)
        expected = value.expected(few_updates, many_updates)
        costs = period_cost(knots) + value.grid.interpolate(expected, knots - period_cost.mean)
    else:
        knots = np.unique(period_cost.sample)
        costs = period_cost(knots)
    terms = problem.terms or free_terms(problem.decisions)
    return best_levels(knots, costs, (-problem.b[t], problem.h[t]), terms, t, positions)


@dataclass(frozen=True, repr=False)
class Lookahead(Policy):
    """The allowed order that is cheapest, counting the approximate cost of all later decisions."""

    name: str = "Lookahead"
    slow = True

    @classmethod
    def decide(cls, family: Sequence["Lookahead"], state: State, positions: Array) -> Array:
        problem, t = state.problem, state.period
        first_forecast = problem.demand.forecast[t:]
        if problem.demand.independent and (state.forecast == first_forecast).all():
            return _levels(problem, t, first_forecast, positions[0])[None]  # one grid serves all
        runs = zip(state.forecast, positions.T, strict=True)
        return np.array([_levels(problem, t, forecast, own) for forecast, own in runs]).T
