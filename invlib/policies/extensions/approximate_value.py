"""V̂(w, f): the approximate cost of all later decisions, from an excess w under forecasts f.

V̂ is the program of `bellman` with the distributions of `increments`, solved afresh for each f.
Revisions reach only a few periods ahead: the *near* decisions. Beyond them every run still has the
first forecast, so that *far* part of the program is solved once for a problem.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from invlib.checks import Array
from invlib.compiled import kernel
from invlib.policies.extensions.bellman import Grid, add_shifted, grid_over, solve, step_back
from invlib.policies.extensions.increments import (
    Building,
    Model,
    distributions_of,
    excess_range,
    model_of,
    moments_of,
)
from invlib.problem import Problem

# Grid points, values of each increment, and the grid's margin in standard deviations. The near
# program is solved dozens of times for each decision, so it is coarse. These were set by judgement,
# for speed; finer and wider grids did not narrow the largest gaps.
_NEAR_POINTS, _NEAR_NODES, _NEAR_MARGIN = 192, 12, 3.0
_FAR_POINTS, _FAR_NODES, _FAR_MARGIN = 2048, 32, 4.0


class FarProgram(NamedTuple):
    """The program of the first forecast. A last row stands for the end of the horizon."""

    grid: Grid
    values: Array  # V of each decision
    targets: Array  # the excess at which its J is least


@functools.lru_cache(maxsize=4)
def _model_and_far_program(problem: Problem, building: Building) -> tuple[Model, FarProgram]:
    model, forecast = model_of(problem, building), problem.demand.forecast.copy()
    moments = moments_of(model, 0, forecast, problem.decisions)
    excess = problem.initial_position - forecast[: problem.lead_time + 1].sum()
    low, high = excess_range(model, 0, moments, 0.0, excess, _FAR_MARGIN)
    grid = grid_over(low, high, _FAR_POINTS, model.terms.pack)
    errors, increments = distributions_of(moments, _FAR_NODES)
    values, costs_after_ordering = solve(grid, model.terms, model.h, model.b, errors, increments)
    targets = np.append(grid.values[costs_after_ordering.argmin(axis=1)], 0.0)
    return model, FarProgram(grid, np.vstack([values, np.zeros(grid.points)]), targets)


@kernel
def _solve_near(
    model: Model, t: int, near: int, grid: Grid, far_value: Array, forecasts: Array
) -> Array:
    """V̂ of decision t for each row of forecasts. `far_value` is V, `near` decisions later."""
    values, work = np.empty((len(forecasts), grid.points)), np.empty((3, grid.points))
    for row in range(len(forecasts)):
        moments = moments_of(model, t, forecasts[row], near)
        errors, increments = distributions_of(moments, _NEAR_NODES)
        for i in range(grid.points):
            work[0, i] = far_value[i]
        for j in range(near - 1, -1, -1):
            h, b = model.h[t + j], model.b[t + j]
            step_back(work, grid, model.terms, t + j, h, b, errors[j], increments[j])
        for i in range(grid.points):
            values[row, i] = work[0, i]
    return values


@kernel
def _mean_shifted(tables: Array, grid: Grid, rows: NDArray[np.int64], increments: Array) -> Array:
    """The mean over k of tables[rows[k]](w - increments[k])."""
    total = np.zeros(grid.points)
    for k in range(len(increments)):
        add_shifted(total, tables[rows[k]], grid, increments[k], 1 / len(increments))
    return total


class NextValue:
    """V̂ of the decision after t, as tables over the excess just after ordering at t.

    The `grid` of those tables follows from the forecast and the position at t. It knows nothing of
    the next update, which the lower bound relies on.
    """

    def __init__(
        self,
        problem: Problem,
        t: int,
        forecast: Array,
        position: float,
        building: Building,
    ) -> None:
        self._model, far = _model_and_far_program(problem, building)
        self._demand, self._t, self._span = problem.demand, t, problem.lead_time + 1
        reach = 0 if self._demand.independent else len(self._demand.covariance) - 1
        last_revised = np.flatnonzero(forecast != self._demand.forecast[t:]).max(initial=0)
        self._near = near = int(min(max(reach, last_revised), problem.decisions - t - 1))
        self._forecast = forecast[: 2 * near + self._span + 1].copy()  # all that the program reads
        self._mean = self._forecast[: self._span].sum()
        self.grid, self._far_value = far.grid, far.values[t + 1 + near]
        if near:
            moments = moments_of(self._model, t, self._forecast, near + 1)
            target, excess = far.targets[t + 1 + near], position - self._mean
            low, high = excess_range(self._model, t, moments, target, excess, _NEAR_MARGIN)
            self.grid = grid_over(low, high, _NEAR_POINTS, self._model.terms.pack)
            self._far_value = far.grid.interpolate(self._far_value, self.grid.values)

    def expected(self, few_updates: Array, many_updates: Array) -> Array:
        """The mean of V̂ over the next update, estimated without bias from two samples of updates.

        An update moves the excess, and changes the forecasts for which the program is solved. The
        first effect is large but quick to find, so it is averaged over many updates with the
        forecasts left as they are. The second needs a program for each update, so the correction
        for it is averaged over few.
        """
        unrevised = self._tables(self._forecast[None])
        moved = self._mean_value(unrevised, self._revised(many_updates, self._span + 1))
        if self._demand.independent or not self._near:
            return moved
        few = self._revised(few_updates, len(self._forecast))
        correction = self._mean_value(self._tables(few), few) - self._mean_value(unrevised, few)
        return np.asarray(moved + correction)

    def realised(self, demand: float, next_forecast: Array) -> Array:
        """V̂ once this period's demand and the next forecasts are known."""
        outcome = np.append(demand, next_forecast)[None, : len(self._forecast)]
        return self._mean_value(self._tables(outcome), outcome)

    # An outcome is a row of this period's demand, followed by the next forecasts.

    def _revised(self, updates: Array, periods: int) -> Array:
        """The outcome of each update, for so many periods."""
        forecasts = np.tile(self._forecast[:periods], (len(updates), 1))
        return np.column_stack(self._demand.revise(forecasts, updates))

    def _tables(self, outcomes: Array) -> Array:
        """V̂ of the next decision, for the forecasts of each outcome."""
        forecasts, t = outcomes[:, 1:].copy(), self._t + 1
        return _solve_near(self._model, t, self._near, self.grid, self._far_value, forecasts)

    def _mean_value(self, tables: Array, outcomes: Array) -> Array:
        """The mean of V̂ at the excess that each outcome leaves. One table may serve them all."""
        increments = outcomes[:, : self._span + 1].sum(axis=1) - self._mean
        rows = np.minimum(np.arange(len(outcomes), dtype=np.int64), len(tables) - 1)
        return _mean_shifted(tables, self.grid, rows, increments)
