"""What kernels are given at a decision. `State` is the user's view of it, with checks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from invlib import checks
from invlib.checks import Array
from invlib.compiled import bare_kernel, routine
from invlib.demand.outlook import Distribution, build, describe, extend, read, table_shape
from invlib.policies.bounds import minimizing_level, myopic_level
from invlib.policies.costs import Costs, period_slope
from invlib.policies.engine.decision import RULE, decide

Runs = slice | NDArray[np.intp]


@dataclass
class StateBatch:
    """Many runs at the start of one period. Values of y come, and go back, as a row per run."""

    distribution: Distribution
    forecasts: Array  # a row per run, from this period on
    costs: Costs

    def __len__(self) -> int:
        return len(self.forecasts)

    def select(self, runs: Runs) -> "StateBatch":
        """Some of the runs."""
        return replace(self, forecasts=self.forecasts[runs])

    def under(self, distribution: Distribution) -> "StateBatch":
        """The same forecasts, read by another law."""
        return (
            self if distribution is self.distribution else replace(self, distribution=distribution)
        )

    def decide(self, rules: NDArray[np.void], positions: Array) -> Array:
        """A row of decisions for each `RULE`, from its row of positions."""
        result = np.empty((len(rules) + 2, len(self)))
        table = np.empty(table_shape(self.distribution, self.forecasts.shape[1]))
        _decide(self.distribution, self.forecasts, self.costs, rules, positions, table, result)
        self.bounds = checks.frozen(result[-2:])
        return result[:-2]

    @cached_property
    def bounds(self) -> Array:
        """A row of ȳᵐ and one of ȳᴹ. Every call of `decide` finds them on its way."""
        self.decide(np.empty(0, RULE), np.empty((0, len(self))))
        return self.bounds

    @cached_property
    def moments(self) -> Array:
        """A row of the means of lead-time demand, and one of its standard deviations."""
        mean, variance, _, _ = self._describe(np.zeros((len(self), 1)), 0)[..., 0]
        return checks.frozen(np.array([mean, np.sqrt(variance)]))

    @cached_property
    def wait(self) -> Array:
        """How many later periods' holding the last unit at ȳᵐ is expected to cost."""
        return np.asarray(-self.slope(self.bounds[:1].T)[:, 0] / self.costs.h[0])  # as G' + H' = 0

    def excess(self, y: Array, ahead: int = 0) -> Array:
        """E(y - D_j)⁺, with j = `ahead`."""
        return np.asarray(self._describe(y, ahead)[2])

    def cdf(self, y: Array, ahead: int = 0) -> Array:
        """F_j(y)."""
        return np.asarray(self._describe(y, ahead)[3])

    def quantile(self, z: Array, ahead: int = 0) -> Array:
        """The Φ(z) quantile of D_j."""
        return np.asarray(self._describe(z, ahead, invert=True)[3])

    def slope(self, y: Array) -> Array:
        """G'(y)."""
        return period_slope(self.costs.h[0], self.costs.b[0], self.cdf(y))

    def _describe(self, values: Array, ahead: int, invert: bool = False) -> Array:
        return describe(
            self.distribution, self.forecasts, ahead, np.array(values, order="C"), invert
        )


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
    x: Array,
    table: Array,
    result: Array,
) -> None:
    """Fill `result` with a row for each rule, then ȳᵐ and ȳᴹ. The rules share a run's outlook."""
    bounded = True
    for i in range(len(rules)):
        bounded &= rules[i].bounded
    outlook, low, high = read(distribution, table), 0.0, 0.0
    for run in range(len(forecasts)):
        forecast = forecasts[run]
        if run == 0 or not _same(forecast, forecasts[run - 1]):  # the same if never revised
            build(distribution, forecast, table, 0)
            high = myopic_level(read(distribution, table), costs)
            terms = extend(distribution, forecast, table, 1, high if bounded else np.inf)
            outlook = read(distribution, table[:terms])
            low = minimizing_level(outlook, costs, high)
        for i in range(len(rules)):
            result[i, run] = decide(rules[i], outlook, costs, x[i, run], low, high)
        result[-2, run], result[-1, run] = low, high
