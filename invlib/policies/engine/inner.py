"""Rollouts under a reference policy of any kind, which is called from Python at each step.

This is the slow and general form of `invlib.policies.engine.rollout`, which explains the terms. It
offers two estimators of the slope of expected cost, with the same mean. For each period until
reversion,

* the smooth estimator adds the expected cost of one more unit, G_s';
* the path estimator, which is the thesis's, adds the h or -b that the unit costs on that path.
"""

import math
from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.compiled import bare_kernel
from invlib.policies.engine.base import Policy
from invlib.policies.engine.rollout import Counts
from invlib.policies.engine.state import State
from invlib.policies.ipa import slope_on_path

_MEMORY = 2**21  # runs are taken in blocks whose inner forecasts hold this many numbers: 16 MB
_REVERTED = -math.inf  # in place of the position of a level that has reverted


class _Start(NamedTuple):
    """Where the inner paths of some runs start. Each array has a row per inner path."""

    number: Counts  # of the path, in the bank
    forecast: Array
    grid: Array  # today's levels y, ascending
    reference_position: Array


def slopes(
    reference: Policy,
    state: State,
    starts: Array,
    bank: Array,
    counts: Counts,
    grids: Array,
    smooth: bool,
) -> Array:
    """The slope of expected total cost, by run and by point of the run's ascending grid.

    `starts` is the position to which the reference itself orders today; -inf if it is base-stock.
    """
    result = np.empty_like(grids)
    costs, lead_time = state.batch.costs, state.problem.lead_time
    block = max(1, _MEMORY // (len(bank) * state.forecast.shape[1]))
    for first in range(0, len(state), block):
        runs = slice(first, first + block)
        count = counts[runs]
        start = _Start(
            np.concatenate([np.arange(n) for n in count]),
            *(np.repeat(by_run[runs], count, axis=0) for by_run in (state.forecast, grids, starts)),
        )
        demand, levels, by_path = _follow(reference, state, bank, start, smooth)
        if not smooth:
            _path_slopes(start.grid, demand, levels, costs.h, costs.b, lead_time, by_path)
        result[runs] = np.add.reduceat(by_path, count.cumsum() - count) / count[:, None]
    return result + state.batch.slope(grids) if smooth else result


def _follow(
    reference: Policy, state: State, bank: Array, start: _Start, smooth: bool
) -> tuple[Array, Array, Array]:
    """Follow the inner paths, each for as long as it matters.

    Returns, with a row per path: its demands; the reference's levels; and, if `smooth`, the sum of
    G_s' until reversion for each point of the grid.
    """
    problem, steps = state.problem, state.problem.decisions - state.period
    demands, later_slope = np.zeros_like(start.forecast), np.zeros_like(start.grid)
    levels = np.full((len(demands), steps), math.inf)

    # These have a row for each path that is still followed.
    rows: Counts = np.arange(len(demands))
    forecast, reference_position = start.forecast, start.reference_position
    x = start.grid  # the position to which each y has come
    last_step = np.full(len(demands), problem.lead_time)  # the last whose demand counts

    for step in range(demands.shape[1]):
        demand, forecast = problem.demand.revise(forecast, bank[start.number[rows], step])
        demands[rows, step] = demand
        x, reference_position = x - demand[:, None], reference_position - demand

        active = np.flatnonzero(x[:, -1] > _REVERTED)
        if step + 1 < steps and len(active):
            later = State(problem, state.period + step + 1, forecast[active], state.monte_carlo)
            level = reference.decide([reference], later, reference_position[None, active])[0]
            levels[rows[active], step + 1] = level
            stays = x[active] >= level[:, None]
            if smooth:
                slope = later.batch.slope(np.where(stays, x[active], 0))
                later_slope[rows[active]] += np.where(stays, slope, 0.0)
            x[active] = np.where(stays, x[active], _REVERTED)
            reference_position[active] = -math.inf if reference.base_stock else level
            last_step[active[stays[:, -1]]] += 1

        keep = last_step > step
        rows, last_step = rows[keep], last_step[keep]
        forecast, x, reference_position = forecast[keep], x[keep], reference_position[keep]
        if not len(rows):
            break
    return demands, levels, later_slope


@bare_kernel
def _path_slopes(
    grid: Array, demand: Array, levels: Array, h: Array, b: Array, lead_time: int, result: Array
) -> None:
    for path in range(len(grid)):
        for g in range(grid.shape[1]):
            y = grid[path, g]
            result[path, g] = slope_on_path(y, demand[path], levels[path], h, b, lead_time)
