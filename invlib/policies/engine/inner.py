"""Inner paths under any reference policy, which is called from Python at each step.

This is the slow and general form of `invlib.policies.engine.rollout`, and the home of the thesis's
own estimator. That has the same mean as the smooth one, but adds the h or -b that each path
realises.
"""

import math

import numpy as np

from invlib.checks import Array
from invlib.compiled import bare_kernel
from invlib.policies.engine.base import Policy
from invlib.policies.engine.rollout import Counts
from invlib.policies.engine.state import State
from invlib.policies.ipa import slope_on_path

_MEMORY = 2**21  # numbers in one array of forecasts


def slopes(
    reference: Policy,
    state: State,
    starts: Array,
    bank: Array,
    counts: Counts,
    grids: Array,
    smooth: bool,
) -> Array:
    """The slope of expected total cost, by run and point of the run's ascending grid.

    `starts` is the position that the reference itself orders up to now; -inf if it is base-stock.
    """
    result, size = np.empty_like(grids), max(1, _MEMORY // (len(bank) * state.forecast.shape[1]))
    h, b = state.batch.costs.h, state.batch.costs.b
    for runs in (slice(first, first + size) for first in range(0, len(state), size)):
        count = counts[runs]
        forecast, grid, own = (
            np.repeat(a[runs], count, 0) for a in (state.forecast, grids, starts)
        )
        paths = np.concatenate([np.arange(n) for n in count])
        demand, levels, slope = _follow(reference, state, bank, paths, forecast, grid, own, smooth)
        if not smooth:
            _path_slopes(grid, demand, levels, h, b, state.problem.lead_time, slope)
        result[runs] = np.add.reduceat(slope, count.cumsum() - count) / count[:, None]
    return result + state.batch.slope(grids) if smooth else result


def _follow(
    reference: Policy,
    state: State,
    bank: Array,
    paths: Counts,
    forecast: Array,
    grid: Array,
    own: Array,
    smooth: bool,
) -> tuple[Array, Array, Array]:
    """Each path's demand and levels, as far as they matter; and, if `smooth`, its carry."""
    problem, steps = state.problem, state.problem.decisions - state.period
    demand, carry = np.zeros_like(forecast), np.zeros_like(grid)
    levels = np.full((len(forecast), steps), math.inf)
    rows: Counts = np.arange(len(forecast))  # those that are still followed
    x = grid  # the position that each y has come to, or -inf once it has reverted
    last = np.full(len(forecast), problem.lead_time)  # the last step whose demand counts

    for step in range(forecast.shape[1]):
        used, forecast = problem.demand.revise(forecast, bank[paths[rows], step])
        demand[rows, step], x, own = used, x - used[:, None], own - used
        going = np.flatnonzero(x[:, -1] > -math.inf)
        if step + 1 < steps and len(going):
            node = State(problem, state.period + step + 1, forecast[going], state.monte_carlo)
            level = reference.decide([reference], node, own[None, going])[0]
            levels[rows[going], step + 1] = level
            waits = x[going] >= level[:, None]
            if smooth:
                carry[rows[going]] += waits * node.batch.slope(np.where(waits, x[going], 0))
            x[going] = np.where(waits, x[going], -math.inf)
            own[going] = -math.inf if reference.base_stock else level
            last[going] += waits[:, -1]
        needed = last > step
        rows, last = rows[needed], last[needed]
        forecast, x, own = forecast[needed], x[needed], own[needed]
        if not len(rows):
            break
    return demand, levels, carry


@bare_kernel
def _path_slopes(
    grid: Array, demand: Array, levels: Array, h: Array, b: Array, lead_time: int, result: Array
) -> None:
    for path in range(len(grid)):
        for g in range(grid.shape[1]):
            y = grid[path, g]
            result[path, g] = slope_on_path(y, demand[path], levels[path], h, b, lead_time)
