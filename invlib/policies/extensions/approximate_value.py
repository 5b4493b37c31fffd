"""A rough value of the future under order terms: V̂(w, f), for an excess w and forecasts f.

V̂ is the program of `bellman` under the laws of `falls`, solved afresh for each f. Revisions reach
only a few periods ahead. Beyond them every run has the first forecast, so that far part of the
program is solved once for a problem.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from invlib.checks import Array
from invlib.compiled import kernel
from invlib.policies.extensions.bellman import Grid, add_shifted, grid_over, solve, step_back
from invlib.policies.extensions.increments import Model, extent, laws_of, model_of, moments_of
from invlib.problem import Problem

_NEAR_POINTS, _NEAR_NODES, _NEAR_REACH = 192, 12, 3.0
_FAR_POINTS, _FAR_NODES, _FAR_REACH = 2048, 32, 4.0


class Far(NamedTuple):
    """The program of the first forecast. A last row stands for the end of the horizon."""

    grid: Grid
    values: Array  # V of each decision
    aims: Array  # the excess at which its J is least


@functools.lru_cache(maxsize=4)
def _prepared(problem: Problem) -> tuple[Model, Far]:
    model, forecast = model_of(problem), problem.demand.forecast.copy()
    moments = moments_of(model, 0, forecast, problem.decisions)
    excess = problem.initial_position - forecast[: problem.lead_time + 1].sum()
    low, high = extent(model, 0, moments, 0.0, excess, _FAR_REACH)
    grid = grid_over(low, high, _FAR_POINTS, model.terms.pack)
    values, totals = solve(grid, model.terms, model.h, model.b, *laws_of(moments, _FAR_NODES))
    aims = np.append(grid.excess[totals.argmin(axis=1)], 0.0)
    return model, Far(grid, np.vstack([values, np.zeros(grid.points)]), aims)


@kernel
def _near(model: Model, t: int, depth: int, grid: Grid, last: Array, forecasts: Array) -> Array:
    """V̂ of decision t for each row of forecasts, from the V that follows `depth` decisions on."""
    values, work = np.empty((len(forecasts), grid.points)), np.empty((3, grid.points))
    for row in range(len(forecasts)):
        errors, falls = laws_of(moments_of(model, t, forecasts[row], depth), _NEAR_NODES)
        for i in range(grid.points):
            work[0, i] = last[i]
        for j in range(depth - 1, -1, -1):
            h, b = model.h[t + j], model.b[t + j]
            step_back(work, grid, model.terms, t + j, h, b, errors[j], falls[j])
        for i in range(grid.points):
            values[row, i] = work[0, i]
    return values


@kernel
def _mean(values: Array, grid: Grid, rows: NDArray[np.int64], falls: Array) -> Array:
    """The table of the mean of values[rows](w - falls)."""
    total = np.zeros(grid.points)
    for k in range(len(falls)):
        add_shifted(total, values[rows[k]], grid, falls[k], 1 / len(falls))
    return total


class Future:
    """What follows decision t, if it is not the last: tables over the excess after ordering.

    The grid follows from the forecast and the position. It knows nothing of the next update.
    """

    def __init__(self, problem: Problem, t: int, forecast: Array, position: float) -> None:
        self._model, far = _prepared(problem)
        self._demand, self._t, self._span = problem.demand, t, problem.lead_time + 1
        reach = 0 if self._demand.independent else len(self._demand.covariance) - 1
        revised = np.flatnonzero(forecast != self._demand.forecast[t:]).max(initial=0)
        self._depth = depth = int(min(max(reach, revised), problem.decisions - t - 1))
        self._forecast = forecast[: 2 * depth + self._span + 1].copy()
        self._mean = self._forecast[: self._span].sum()
        self.grid, self._last = far.grid, far.values[t + 1 + depth]
        if depth:
            moments = moments_of(self._model, t, self._forecast, depth + 1)
            later, excess = far.aims[t + 1 + depth], position - self._mean
            low, high = extent(self._model, t, moments, later, excess, _NEAR_REACH)
            self.grid = grid_over(low, high, _NEAR_POINTS, self._model.terms.pack)
            self._last = far.grid.read(self._last, self.grid.excess)

    def expected(self, few: Array, many: Array) -> Array:
        """An estimate of the mean of V̂ over the next update, unbiased over two banks of updates.

        Most of an update's effect is to move the excess, and that is averaged over the `many`. The
        rest needs a program for each update, and is averaged over the `few`.
        """
        falls = self._falls(self._revised(many, self._span + 1))
        if self._demand.independent or not self._depth:
            values = self._values(self._forecast[None])
            return _mean(values, self.grid, np.zeros(len(many), np.int64), falls)
        revised = self._revised(few, len(self._forecast))
        values = self._values(np.vstack([self._forecast, revised]))
        rows, own = np.arange(1, len(few) + 1, dtype=np.int64), self._falls(revised)
        rest = _mean(values, self.grid, rows, own) - _mean(values, self.grid, 0 * rows, own)
        return np.asarray(_mean(values, self.grid, np.zeros(len(many), np.int64), falls) + rest)

    def realised(self, demand: float, forecast: Array) -> Array:
        """V̂ once this period's demand and the next forecasts are known."""
        revised = np.append(demand, forecast)[None, : len(self._forecast)]
        return _mean(self._values(revised), self.grid, np.zeros(1, np.int64), self._falls(revised))

    def _revised(self, updates: Array, periods: int) -> Array:
        """This period's demand and the next forecasts, a row for each update."""
        forecasts = np.tile(self._forecast[:periods], (len(updates), 1))
        return np.column_stack(self._demand.revise(forecasts, updates))

    def _falls(self, revised: Array) -> Array:
        return np.asarray(revised[:, : self._span + 1].sum(axis=1) - self._mean)

    def _values(self, revised: Array) -> Array:
        forecasts = revised[:, 1:].copy()
        return _near(self._model, self._t + 1, self._depth, self.grid, self._last, forecasts)
