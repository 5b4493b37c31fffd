"""What a policy may know when it decides."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from invlib import checks
from invlib.checks import Array
from invlib.demand.outlook import distribution_of
from invlib.policies.costs import after, costs_of
from invlib.policies.engine.batch import StateBatch
from invlib.problem import Problem, checked

MAX_SAMPLES = 2**20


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
        rows = np.atleast_2d(checks.array("forecast", given))
        if rows.shape[1:] != (remaining,):
            raise ValueError(
                f"forecast must have a column for each of the {remaining} remaining periods, "
                f"but its shape is {rows.shape}"
            )
        if not demand.additive:
            checks.refuse("forecast", rows, rows < 0, "non-negative")
        self.forecast = checks.frozen(rows)
        samples = 0
        if monte_carlo is not None:
            samples = checks.whole(
                "monte_carlo (the number of samples)", monte_carlo, 2, MAX_SAMPLES
            )
        distribution = distribution_of(demand, problem.lead_time, samples)
        self.batch = StateBatch(
            distribution, rows, after(costs_of(problem), self.period)
        )  # internal

    def __len__(self) -> int:
        return len(self.forecast)

    @property
    def minimizing(self) -> Array:
        """ȳᵐ, the Minimizing level: the optimal level is no lower, unless there are order terms."""
        return np.asarray(self.batch.bounds[0])

    @property
    def myopic(self) -> Array:
        """ȳᴹ, the Myopic level: the optimal level is no higher, unless there are order terms."""
        return np.asarray(self.batch.bounds[1])

    @property
    def mean(self) -> Array:
        """The mean of lead-time demand."""
        return np.asarray(self.batch.moments[0])

    @property
    def std(self) -> Array:
        """The standard deviation of lead-time demand."""
        return np.asarray(self.batch.moments[1])

    def excess(self, y: ArrayLike, ahead: int = 0) -> Array:
        """Expected stock left from y after lead-time demand and `ahead` periods more."""
        return self._ask(self.batch.excess, y, ahead)

    def cdf(self, y: ArrayLike, ahead: int = 0) -> Array:
        """The chance that y covers lead-time demand and `ahead` periods more.

        y is a number, one per run, or a row of numbers per run.
        """
        return self._ask(self.batch.cdf, y, ahead)

    def quantile(self, p: ArrayLike, ahead: int = 0) -> Array:
        """The level that covers lead-time demand and `ahead` periods more with chance p."""
        chance = checks.array("p", p)
        checks.refuse("p", chance, (chance <= 0) | (chance >= 1), "between 0 and 1")
        return self._ask(self.batch.quantile, ndtri(chance), ahead)

    def _ask(self, question: Callable[[Array, int], Array], given: ArrayLike, ahead: int) -> Array:
        ahead = checks.whole("ahead", ahead, 0, self.problem.decisions - self.period - 1)
        answer = question(per_run("y", given, len(self)), ahead)
        return answer if np.ndim(given) == 2 else answer.ravel()


def per_run(name: str, given: ArrayLike, runs: int) -> Array:
    """`given` as a row for each run. A single run takes any vector as its row."""
    values = checks.array(name, given)
    if values.ndim < 2:
        values = values.reshape((-1, 1) if runs > 1 else (1, -1))
    if values.ndim > 2 or len(values) not in (1, runs):
        raise ValueError(
            f"{name} must be a number or have an entry for each of the {runs} runs, "
            f"but its shape is {np.shape(given)}"
        )
    return np.broadcast_to(values, (runs, values.shape[1])).copy()
