"""What a policy may know when it decides."""

import functools
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from invlib import checks
from invlib.checks import Array
from invlib.demand.outlook import Law, describe, law_of
from invlib.policies.costs import Costs, after, period_slope
from invlib.policies.rules import apply_rules
from invlib.problem import Problem, checked

MAX_SAMPLES = 2**20


@functools.lru_cache(maxsize=16)
def costs_of(problem: Problem) -> Costs:
    """The costs of all of a problem's decisions, as kernels take them."""
    z = np.clip(ndtri(problem.b / (problem.b + problem.h)), -8.0, 8.0)
    later_h = np.append(np.cumsum(problem.h[:0:-1])[::-1], 0.0)
    return Costs(problem.h.copy(), problem.b.copy(), z, later_h, np.ones(len(z), dtype=np.int64))


class State:
    """The forecasts of many runs at the start of one period, and what follows from them.

    `period` counts from 0. `forecast` has a row per run and a column for this and each later
    period; by default it is one row, the initial forecast. With `monte_carlo`, a number of
    samples, cumulative demand is sampled rather than approximated. All results have an entry per
    run. "Lead-time demand" is D[t, t + L], the demand of L + 1 periods.

    >>> import invlib
    >>> state = State(invlib.Problem(invlib.AdditiveMMFE([100] * 6, [[25]]), lead_time=3))
    >>> state.mean, state.std, state.cdf(400)
    (array([400.]), array([10.]), array([0.5]))
    """

    def __init__(
        self,
        problem: Problem,
        period: int = 0,
        forecast: ArrayLike | None = None,
        monte_carlo: int | None = None,
    ) -> None:
        self.problem = checked(problem)
        self.period = checks.whole("period", period, 0, problem.decisions - 1)
        self.monte_carlo = monte_carlo
        demand, remaining = problem.demand, problem.horizon - self.period
        given = demand.forecast[self.period :] if forecast is None else forecast
        self._forecast = np.atleast_2d(checks.array("forecast", given))
        if self._forecast.shape[1:] != (remaining,):
            raise ValueError(
                f"forecast must have a column for each of the {remaining} remaining periods, "
                f"but its shape is {self._forecast.shape}"
            )
        if not demand.additive:
            checks.refuse("forecast", self._forecast, self._forecast < 0, "non-negative")
        self.forecast = checks.frozen(self._forecast)
        samples = 0
        if monte_carlo is not None:
            samples = checks.whole(
                "monte_carlo (the number of samples)", monte_carlo, 2, MAX_SAMPLES
            )
        self._law = law_of(demand, problem.lead_time, samples)
        self._costs = after(costs_of(problem), self.period)
        self._bounds: Array | None = None

    def __len__(self) -> int:
        return len(self._forecast)

    @property
    def minimizing(self) -> Array:
        """ȳᵐ, the Minimizing level: the optimal level is no lower."""
        return self._bound(0)

    @property
    def myopic(self) -> Array:
        """ȳᴹ, the Myopic level: the optimal level is no higher."""
        return self._bound(1)

    @cached_property
    def mean(self) -> Array:
        """The mean of lead-time demand."""
        return checks.frozen(self._describe(0.0, 0)[0])

    @cached_property
    def std(self) -> Array:
        """The standard deviation of lead-time demand."""
        return checks.frozen(np.sqrt(self._describe(0.0, 0)[1]))

    def excess(self, y: ArrayLike, ahead: int = 0) -> Array:
        """Expected stock left from y after lead-time demand and `ahead` periods more."""
        return np.asarray(self._describe(y, ahead)[2])

    def cdf(self, y: ArrayLike, ahead: int = 0) -> Array:
        """The chance that y covers lead-time demand and `ahead` periods more.

        y is a number, one per run, or a row of numbers per run.
        """
        return np.asarray(self._describe(y, ahead)[3])

    def quantile(self, p: ArrayLike, ahead: int = 0) -> Array:
        """The level that covers lead-time demand and `ahead` periods more with chance p."""
        chance = checks.array("p", p)
        checks.refuse("p", chance, (chance <= 0) | (chance >= 1), "between 0 and 1")
        return np.asarray(self._describe(ndtri(chance), ahead, invert=True)[3])

    def _period_slope(self, y: Array) -> Array:
        """G'(y), the slope of this decision's own expected cost."""
        return np.asarray(period_slope(self._costs.h[0], self._costs.b[0], self.cdf(y)))

    def _select(self, runs: slice | NDArray[np.intp]) -> "State":
        """The state of some of the runs."""
        return self._under(self._law, self._costs, self._forecast[runs])

    def _under(self, law: Law, costs: Costs, forecast: Array | None = None) -> "State":
        """The same forecasts, read under another law or other costs."""
        forecast = self._forecast if forecast is None else forecast
        other = State(self.problem, self.period, forecast, self.monte_carlo)
        other._law, other._costs = law, costs
        return other

    def _per_run(self, name: str, given: ArrayLike) -> Array:
        """`given` as a row for each run. A state of one run takes any vector as its row."""
        values = checks.array(name, given)
        if values.ndim < 2:
            values = values.reshape((-1, 1) if len(self) > 1 else (1, -1))
        if values.ndim > 2 or len(values) not in (1, len(self)):
            raise ValueError(
                f"{name} must be a number or have an entry for each of the {len(self)} runs, "
                f"but its shape is {np.shape(given)}"
            )
        return np.broadcast_to(values, (len(self), values.shape[1])).copy()

    def _describe(self, given: ArrayLike, ahead: int, invert: bool = False) -> Array:
        ahead = checks.whole("ahead", ahead, 0, len(self._costs.h) - 1)
        result = describe(self._law, self._forecast, ahead, self._per_run("y", given), invert)
        return result if np.ndim(given) == 2 else result.reshape(4, -1)

    def _apply(self, rules: Array, positions: Array) -> Array:
        """Decide for several rules at once. They share each run's outlook, ȳᵐ and ȳᴹ."""
        result = apply_rules(self._law, self._forecast, self._costs, rules, positions)
        self._bounds = checks.frozen(result[-2:])
        return result[:-2]

    def _bound(self, which: int) -> Array:
        if self._bounds is None:
            self._apply(np.empty((0, 3)), np.empty((0, len(self))))
        assert self._bounds is not None
        return np.asarray(self._bounds[which])
