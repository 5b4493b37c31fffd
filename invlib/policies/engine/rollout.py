"""Rollouts: what one more unit ordered now will cost in later periods.

Order up to y now and follow a reference policy afterwards. The extra unit matters until the
reference next orders, at the reversion time ρ. With G_s the expected cost of decision s, its cost
after this period, the *carry*, is

    W(y) = E Σ_{t < s < ρ} G_s'(y - D[t, s)).

We average that sum over a bank of inner paths. One walk along a path serves an ascending grid of y,
and ends once even the highest has reverted. A run uses the first `counts[run]` paths of the bank.

These are the compiled rollouts, under closed forms and under a stopping rule. Those of
`invlib.policies.engine.inner` take any reference.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from invlib.checks import Array
from invlib.compiled import bare_kernel, inline, routine
from invlib.demand.outlook import Distribution, build, extend, point, read, table_shape, term
from invlib.policies.bounds import minimizing_level, myopic_level
from invlib.policies.costs import Costs, after, period_slope
from invlib.policies.engine.batch import StateBatch
from invlib.policies.engine.decision import decide
from invlib.policies.engine.stopping import rule_slope

Counts = NDArray[np.int64]
Rules = NDArray[np.void]


class Walk(NamedTuple):
    """The model, and working space for one inner path."""

    distribution: Distribution
    costs: Costs
    forecast: Array
    table: Array  # the outlook's


def _walk_in(batch: StateBatch) -> Walk:
    distribution, periods = batch.distribution, batch.forecasts.shape[1]
    return Walk(
        distribution, batch.costs, np.empty(periods), np.empty(table_shape(distribution, periods))
    )


@inline
def _restart(walk: Walk, forecast: Array, revised: int) -> None:
    """Go back to today's forecast, of which the last path changed at most `revised` periods."""
    for k in range(min(revised, len(forecast))):
        walk.forecast[k] = forecast[k]


@inline
def _advance(walk: Walk, updates: Array, step: int) -> float:
    """Pass on to decision `step`, build its first term, and return the demand on the way."""
    ahead, update = walk.forecast[step - 1 :], updates[step - 1]
    for k in range(min(len(update), len(ahead))):
        ahead[k] = ahead[k] + update[k] if walk.distribution.additive else ahead[k] * update[k]
    build(walk.distribution, ahead[1:], walk.table, 0)
    return float(ahead[0])


@inline
def _own_slope(walk: Walk, step: int, x: float) -> float:
    """G_s'(x)."""
    outlook = read(walk.distribution, walk.table)
    cdf = term(outlook, 0, point(outlook, x))[1]
    return period_slope(walk.costs.h[step], walk.costs.b[step], cdf)


@inline
def _waits(walk: Walk, step: int, built: int, x: float, power: int) -> tuple[bool, int]:
    """Whether the stopping rule orders nothing at x; and the number of terms now built."""
    forecast, costs = walk.forecast[step:], after(walk.costs, step)
    slope, built = rule_slope(walk.distribution, forecast, costs, walk.table, built, x, power, True)
    return slope >= 0, built


# Under a stopping rule


def stopped_carry(
    batch: StateBatch, powers: Counts, bank: Array, counts: Counts, grids: Array
) -> Array:
    """W by run and grid point, under the stopping rule with these powers from now on."""
    total = np.zeros(grids.shape)
    _sum_stopped(_walk_in(batch), batch.forecasts, powers, bank, counts, grids, total)
    return total / counts[:, None]


@bare_kernel
def _sum_stopped(
    walk: Walk,
    forecasts: Array,
    powers: Counts,
    bank: Array,
    counts: Counts,
    grids: Array,
    total: Array,
) -> None:
    for run in range(len(forecasts)):
        grid, step = grids[run], forecasts.shape[1]
        for path in range(counts[run]):
            _restart(walk, forecasts[run], step + bank.shape[2])
            used, lowest = 0.0, 0  # the lowest point of the grid that has not reverted
            for step in range(1, len(powers)):
                used += _advance(walk, bank[path], step)
                waits, built = _waits(walk, step, 1, grid[-1] - used, powers[step])
                if not waits:
                    break
                while grid[lowest] < grid[-1]:
                    waits, built = _waits(walk, step, built, grid[lowest] - used, powers[step])
                    if waits:
                        break
                    lowest += 1
                for g in range(lowest, len(grid)):
                    total[run, g] += _own_slope(walk, step, grid[g] - used)


# Under closed forms


def carry(
    batch: StateBatch, rules: Rules, starts: Array, bank: Array, counts: Counts, grids: Array
) -> Array:
    """W by rule, run and grid point. The rules must be bounded; they share each walk.

    `starts` holds, by rule and run, the position that the rule itself orders up to now, unless it
    is a base-stock policy.
    """
    total = np.zeros((len(batch), len(rules), grids.shape[1]))
    references = References(rules, np.empty(len(rules)), np.empty(len(rules)))
    runs = batch.forecasts, np.ascontiguousarray(starts.T), counts, grids
    _sum_carries(_walk_in(batch), references, bank, *runs, total)
    return total.swapaxes(0, 1) / counts[:, None]


class References(NamedTuple):
    """Where each reference stands on one inner path."""

    rules: Rules
    position: Array
    lowest: Array  # the lowest y that has not reverted


@bare_kernel
def _sum_carries(
    walk: Walk,
    references: References,
    bank: Array,
    forecasts: Array,
    starts: Array,
    counts: Counts,
    grids: Array,
    total: Array,
) -> None:
    rules, position, lowest = references
    for run in range(len(forecasts)):
        grid, step = grids[run], forecasts.shape[1]
        for path in range(counts[run]):
            _restart(walk, forecasts[run], step + bank.shape[2])
            for r in range(len(rules)):
                position[r], lowest[r] = starts[run, r], grid[0]
            used = 0.0
            for step in range(1, len(walk.costs.h)):
                demand = _advance(walk, bank[path], step)
                used += demand
                bottom = _revert(walk, references, step, demand, used, grid[-1])
                if bottom > grid[-1]:
                    break
                for g in range(len(grid)):
                    if grid[g] >= bottom:
                        slope = _own_slope(walk, step, grid[g] - used)
                        for r in range(len(rules)):
                            total[run, r, g] += slope if grid[g] >= lowest[r] else 0.0


@routine
def _revert(
    walk: Walk, references: References, step: int, demand: float, used: float, top: float
) -> float:
    """Let each reference decide, and return the lowest y that has not reverted under them all."""
    rules, position, lowest = references
    distribution, forecast, costs = walk.distribution, walk.forecast[step:], after(walk.costs, step)
    outlook = read(distribution, walk.table)
    low = high = myopic_level(outlook, costs)

    # Every level lies between ȳᵐ and ȳᴹ, so most often none has to be searched for.
    searching = False
    for r in range(len(rules)):
        # A base-stock level matters only above the lowest position that still waits.
        position[r] = lowest[r] - used if rules[r].base_stock else position[r] - demand
        searching |= rules[r].looks_ahead and lowest[r] <= top and position[r] < high
    built = 1
    if searching and top - used < high:
        searching, built = _waits(walk, step, built, top - used, 1)
    if searching:
        outlook = read(
            distribution, walk.table[: extend(distribution, forecast, walk.table, built, high)]
        )
        low = minimizing_level(outlook, costs, min(high, top - used))

    bottom = math.inf
    for r in range(len(rules)):
        if lowest[r] <= top:
            level = decide(rules[r], outlook, costs, position[r], low, high)
            if level > position[r] or not rules[r].base_stock:
                lowest[r], position[r] = max(lowest[r], level + used), level
            bottom = min(bottom, lowest[r])
    return bottom
