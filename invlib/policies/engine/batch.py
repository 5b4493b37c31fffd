"""The runs of one period, as compiled code takes them. `State` is the user's view, with checks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from invlib import checks
from invlib.checks import Array
from invlib.compiled import bare_kernel, routine
from invlib.demand.outlook import (
    Distribution,
    as_outlook,
    build_more_terms,
    build_term,
    describe,
    empty_table,
    quantiles,
)
from invlib.policies.bounds import minimizing_level, myopic_level
from invlib.policies.costs import Costs, period_slope
from invlib.policies.engine.decision import RULE, decide

Runs = slice | NDArray[np.intp]


@dataclass
class StateBatch:
    """Many runs at the start of one period. Methods take, and return, a row of values per run."""

    distribution: Distribution
    forecasts: Array  # a row per run, from this period on
    costs: Costs

    def __len__(self) -> int:
        return len(self.forecasts)

    def select(self, runs: Runs) -> "StateBatch":
        """Some of the runs."""
        return replace(self, forecasts=self.forecasts[runs])

    def under(self, distribution: Distribution) -> "StateBatch":
        """The same runs, with their outlooks built in another way."""
        if distribution is self.distribution:
            return self  # and keep what has been computed
        return replace(self, distribution=distribution)

    def decide(self, rules: NDArray[np.void], positions: Array) -> Array:
        """For each `RULE`, a row of positions after ordering, from its row of `positions`."""
        result = np.empty((len(rules) + 2, len(self)))
        table = empty_table(self.distribution, self.forecasts.shape[1])
        _decide(self.distribution, self.forecasts, self.costs, rules, positions, table, result)
        self.bounds = checks.frozen(result[-2:])
        return result[:-2]

    @cached_property
    def bounds(self) -> Array:
        """A row of ȳᵐ and a row of ȳᴹ. Any call of `decide` finds and keeps them."""
        self.decide(np.empty(0, RULE), np.empty((0, len(self))))
        return self.bounds

    @cached_property
    def moments(self) -> Array:
        """A row of the means of lead-time demand, and a row of its standard deviations."""
        found = describe(self.distribution, self.forecasts, 0, np.zeros((len(self), 1)))
        return checks.frozen(np.array([found.mean[:, 0], np.sqrt(found.variance[:, 0])]))

    @cached_property
    def extra_periods_held(self) -> Array:
        """For how long the last unit at ȳᵐ is expected to stay in stock after its first period.

        It tells how much the future matters to this decision. At ȳᵐ the unit's later holding cost
        just cancels its gain in the first period, -G'(ȳᵐ), so no sum over periods is needed.
        """
        minimizing = self.bounds[0][:, None]
        return np.asarray(-self.slope(minimizing)[:, 0] / self.costs.h[0])

    def excess(self, y: Array, ahead: int = 0) -> Array:
        """E(y - D_j)⁺, with j = `ahead`."""
        return describe(self.distribution, self.forecasts, ahead, y).excess

    def cdf(self, y: Array, ahead: int = 0) -> Array:
        """F_j(y), with j = `ahead`."""
        return describe(self.distribution, self.forecasts, ahead, y).cdf

    def quantile(self, z: Array, ahead: int = 0) -> Array:
        """The Φ(z) quantile of D_j, with j = `ahead`."""
        return quantiles(self.distribution, self.forecasts, ahead, z)

    def slope(self, y: Array) -> Array:
        """G'(y): what one more unit costs in the period when it arrives."""
        return period_slope(self.costs.h[0], self.costs.b[0], self.cdf(y))


@routine
def _same(one: Array, other: Array) -> bool:
    for k in range(len(one)):  # noqa: SIM110
        if one[k] != other[k]:
            return False
    return True


@bare_kernel
def _decide(
    distribution: Distribution,
    forecasts: Array,
    costs: Costs,
    rules: NDArray[np.void],
    positions: Array,
    table: Array,
    result: Array,
) -> None:
    """Fill `result` with a row for each rule, then ȳᵐ and ȳᴹ. The rules share a run's outlook."""
    all_bounded = True
    for i in range(len(rules)):
        all_bounded = all_bounded and rules[i].bounded
    outlook, minimizing, myopic = as_outlook(distribution, table), 0.0, 0.0
    for run in range(len(forecasts)):
        forecast = forecasts[run]
        # Under independent demand all runs have the same forecasts, and one outlook serves them.
        if run == 0 or not _same(forecast, forecasts[run - 1]):
            build_term(distribution, forecast, table, 0)
            myopic = myopic_level(as_outlook(distribution, table), costs)
            highest = myopic if all_bounded else np.inf
            terms = build_more_terms(distribution, forecast, table, 1, highest)
            outlook = as_outlook(distribution, table[:terms])
            minimizing = minimizing_level(outlook, costs, myopic)
        for i in range(len(rules)):
            result[i, run] = decide(rules[i], outlook, costs, positions[i, run], minimizing, myopic)
        result[-2, run], result[-1, run] = minimizing, myopic
