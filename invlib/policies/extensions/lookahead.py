"""Lookahead, our policy where orders cost or are limited. It is not in the thesis.

It places the allowed order that minimises the order cost, plus G(y), the expected cost when that
order arrives, plus the mean over the next update of the rough value V̂ of what follows. So, like the
Delta policies, it is one step of policy improvement.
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
from invlib.policies.extensions.approximate_value import Future
from invlib.policies.extensions.bellman import best_levels
from invlib.problem import Problem
from invlib.terms import free_terms

_FEW, _MANY = 32, 256  # updates, as `Future.expected` takes them


def lead_time_bank(problem: Problem, fewest: int, seed: Seed) -> Array:
    """Noise in lead-time demand: enough samples to place the critical quantile well."""
    count = fewest * sample_factor(problem)
    return noise_bank(problem.demand, problem.lead_time, problem.lead_time + 1, count, seed)


class PeriodCost:
    """G of decision t, from a sample of the true lead-time demand. It is unbiased over the bank.

    Backorders follow from the exact mean, since the upper tail is heavy and would sample badly.
    """

    def __init__(self, problem: Problem, t: int, forecast: Array, bank: Array) -> None:
        ahead = forecast[: problem.lead_time + 1]
        self.mean, self.b = float(ahead.sum()), float(problem.b[t])
        additive = problem.demand.additive
        self.sample = np.sort(self.mean + bank.sum(axis=0) if additive else ahead @ bank)
        self.rise = float(problem.h[t] + self.b) / len(self.sample)  # of the slope, at each sample

    def __call__(self, y: Array) -> Array:
        below, sums = self.sample.searchsorted(y), np.append(0, np.cumsum(self.sample - self.mean))
        excess = y - self.mean
        return np.asarray(self.rise * (below * excess - sums[below]) - self.b * excess)

    @property
    def myopic(self) -> float:
        """A level beyond which G does not fall."""
        return float(self.sample[min(int(self.b / self.rise), len(self.sample) - 1)])


@functools.lru_cache(maxsize=4)
def _banks(problem: Problem) -> tuple[Array, Array, Array]:
    demand, lead_time = problem.demand, problem.lead_time
    return (
        lead_time_bank(problem, 1024, (0, 11)),
        step_bank(demand, lead_time, _FEW, (0, 12), later=True),
        step_bank(demand, lead_time, _MANY, (0, 13)),
    )


def _levels(problem: Problem, t: int, forecast: Array, positions: Array) -> Array:
    """The decisions from positions that share a grid, under one forecast."""
    bank, few, many = _banks(problem)
    cost = PeriodCost(problem, t, forecast, bank)
    if t + 1 < problem.decisions:
        future = Future(problem, t, forecast, positions[0])
        knots = np.union1d(cost.sample, cost.mean + future.grid.excess)
        totals = cost(knots) + future.grid.read(future.expected(few, many), knots - cost.mean)
    else:
        knots = np.unique(cost.sample)
        totals = cost(knots)
    terms = problem.terms or free_terms(problem.decisions)
    return best_levels(knots, totals, (-problem.b[t], problem.h[t]), terms, t, positions)


@dataclass(frozen=True, repr=False)
class Lookahead(Policy):
    """The allowed order that is cheapest, counting a rough value of the future that it leaves."""

    name: str = "Lookahead"
    slow = True

    @classmethod
    def decide(cls, family: Sequence["Lookahead"], state: State, positions: Array) -> Array:
        problem, t = state.problem, state.period
        first = problem.demand.forecast[t:]
        if problem.demand.independent and (state.forecast == first).all():
            return _levels(problem, t, first, positions[0])[None]  # one grid serves every run
        runs = zip(state.forecast, positions.T, strict=True)
        return np.array([_levels(problem, t, *run) for run in runs]).T
