"""Rollouts: simulating the future, to find what one more unit ordered now will cost later.

Order up to y in period t, and follow a reference policy afterwards. One more unit matters only
until the reference next orders, since it then orders one unit less. That period is the *reversion
time* ρ, and from then on we say that y has *reverted*. With G_s the expected cost of decision s,
the unit's cost after this period is the *later slope*

    W(y) = E Σ_{t < s < ρ} G_s'(y - D[t, s)).

We estimate W by averaging that sum over a bank of simulated futures, the *inner paths*. A run uses
the first `counts[run]` of them. One walk along a path serves a whole ascending grid of y. Lower
levels revert first, and the walk ends once the highest has.

These rollouts are compiled. The reference is either a closed-form policy or the rule of
`invlib.policies.engine.stopping`. For any other, see `invlib.policies.engine.inner`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from invlib.checks import Array
from invlib.compiled import bare_kernel, inline, routine
from invlib.demand.outlook import (
    Distribution,
    as_outlook,
    build_more_terms,
    build_term,
    cdf,
    empty_table,
)
from invlib.policies.bounds import minimizing_level, myopic_level
from invlib.policies.costs import Costs, after, period_slope
from invlib.policies.engine.batch import StateBatch
from invlib.policies.engine.decision import decide
from invlib.policies.engine.stopping import rule_slope

Counts = NDArray[np.int64]
Rules = NDArray[np.void]

_MINIMIZING_POWER = 1  # the stopping rule with this power is Minimizing's


class Walk(NamedTuple):
    """The model, and working space for one inner path. Step s is s decisions from now."""

    distribution: Distribution
    costs: Costs
    forecast: Array  # from today on, as revised so far along the path
    table: Array  # of the outlook at the present step


def new_walk(batch: StateBatch) -> Walk:
    distribution, periods = batch.distribution, batch.forecasts.shape[1]
    return Walk(distribution, batch.costs, np.empty(periods), empty_table(distribution, periods))


@inline
def restart(walk: Walk, forecast: Array, revised: int) -> None:
    """Go back to today's forecast. The last path changed at most its first `revised` periods."""
    for k in range(min(revised, len(forecast))):
        walk.forecast[k] = forecast[k]


@inline
def advance(walk: Walk, updates: Array, step: int) -> float:
    """Move on to `step`, build the first term of its outlook, and return the demand on the way."""
    ahead, update = walk.forecast[step - 1 :], updates[step - 1]
    for k in range(min(len(update), len(ahead))):
        ahead[k] = ahead[k] + update[k] if walk.distribution.additive else ahead[k] * update[k]
    build_term(walk.distribution, ahead[1:], walk.table, 0)
    return float(ahead[0])


@inline
def _step_slope(walk: Walk, step: int, x: float) -> float:
    """G_s'(x) at this step."""
    chance = cdf(as_outlook(walk.distribution, walk.table), 0, x)
    return period_slope(walk.costs.h[step], walk.costs.b[step], chance)


@inline
def _orders_nothing(walk: Walk, step: int, built: int, x: float, power: int) -> tuple[bool, int]:
    """Whether the stopping rule orders nothing at x; and how many terms are built afterwards."""
    forecast, costs = walk.forecast[step:], after(walk.costs, step)
    slope, built = rule_slope(
        walk.distribution, forecast, costs, walk.table, built, x, power, sign_only=True
    )
    return slope >= 0, built


# With the stopping rule as the reference


def later_slopes_under_stopping_rule(
    batch: StateBatch, powers: Counts, bank: Array, counts: Counts, grids: Array
) -> Array:
    """W by run and grid point. `powers` has the rule's power for each decision from now on."""
    total = np.zeros(grids.shape)
    _sum_under_stopping_rule(new_walk(batch), batch.forecasts, powers, bank, counts, grids, total)
    return total / counts[:, None]


@bare_kernel
def _sum_under_stopping_rule(
    walk: Walk,
    forecasts: Array,
    powers: Counts,
    bank: Array,
    counts: Counts,
    grids: Array,
    total: Array,
) -> None:
    for run in range(len(forecasts)):
        grid = grids[run]
        step = forecasts.shape[1]  # so that the run's first restart copies the whole forecast
        for path in range(counts[run]):
            restart(walk, forecasts[run], step + bank.shape[2])
            used = 0.0  # the demand since today
            first = 0  # the first point of the grid that has not reverted
            for step in range(1, len(powers)):
                used += advance(walk, bank[path], step)
                # Try the highest level first: if it reverts, all do, and the path is done.
                stays, built = _orders_nothing(walk, step, 1, grid[-1] - used, powers[step])
                if not stays:
                    break
                while grid[first] < grid[-1]:
                    x = grid[first] - used
                    stays, built = _orders_nothing(walk, step, built, x, powers[step])
                    if stays:
                        break
                    first += 1
                for g in range(first, len(grid)):
                    total[run, g] += _step_slope(walk, step, grid[g] - used)


# With closed-form policies as references


class References(NamedTuple):
    """Where the references stand on one inner path. Each array has an entry per reference."""

    rules: Rules
    position: Array  # the position from which it decides
    lowest: Array  # the lowest of today's levels y that has not reverted under it


def later_slopes(
    batch: StateBatch, rules: Rules, starts: Array, bank: Array, counts: Counts, grids: Array
) -> Array:
    """W by rule, run and grid point. The rules share each walk, and must be bounded.

    A rule that depends on the position follows its own path, and y reverts once it is below that
    path. `starts` holds, by rule and run, the position to which such a rule orders today.
    """
    total = np.zeros((len(batch), len(rules), grids.shape[1]))
    references = References(rules, np.empty(len(rules)), np.empty(len(rules)))
    starts = np.ascontiguousarray(starts.T)
    walk = new_walk(batch)
    _sum_under_references(walk, references, bank, batch.forecasts, starts, counts, grids, total)
    return total.swapaxes(0, 1) / counts[:, None]


@bare_kernel
def _sum_under_references(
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
        grid = grids[run]
        step = forecasts.shape[1]  # so that the run's first restart copies the whole forecast
        for path in range(counts[run]):
            restart(walk, forecasts[run], step + bank.shape[2])
            for r in range(len(rules)):
                position[r], lowest[r] = starts[run, r], grid[0]
            used = 0.0  # the demand since today
            for step in range(1, len(walk.costs.h)):
                demand = advance(walk, bank[path], step)
                used += demand
                lowest_of_all = _let_references_order(
                    walk, references, step, demand, used, grid[-1]
                )
                if lowest_of_all > grid[-1]:
                    break
                for g in range(len(grid)):
                    if grid[g] >= lowest_of_all:
                        slope = _step_slope(walk, step, grid[g] - used)
                        for r in range(len(rules)):
                            total[run, r, g] += slope if grid[g] >= lowest[r] else 0.0


@routine
def _let_references_order(
    walk: Walk, references: References, step: int, demand: float, used: float, top: float
) -> float:
    """Update `references` for this step. Return the lowest y that some reference has left alone.

    `demand` is that of the last period, `used` that since today, and `top` the grid's highest y.
    """
    rules, position, lowest = references
    distribution, forecast, costs = walk.distribution, walk.forecast[step:], after(walk.costs, step)
    outlook = as_outlook(distribution, walk.table)
    myopic = myopic_level(outlook, costs)

    # Every level lies between ȳᵐ and ȳᴹ, and ȳᴹ is cheap. So a search is needed only if some
    # position is below ȳᴹ, and even then not if all are below ȳᵐ, since all of them revert.
    must_search = False
    for r in range(len(rules)):
        # A base-stock level matters only if it is above the lowest position that is left.
        position[r] = lowest[r] - used if rules[r].base_stock else position[r] - demand
        if rules[r].needs_minimizing and lowest[r] <= top and position[r] < myopic:
            must_search = True
    built, highest = 1, top - used
    if must_search and highest < myopic:
        must_search, built = _orders_nothing(walk, step, built, highest, _MINIMIZING_POWER)
    minimizing = myopic  # with equal bounds, `decide` answers without calling the rule
    if must_search:
        built = build_more_terms(distribution, forecast, walk.table, built, myopic)
        outlook = as_outlook(distribution, walk.table[:built])
        minimizing = minimizing_level(outlook, costs, min(myopic, highest))

    lowest_of_all = math.inf
    for r in range(len(rules)):
        if lowest[r] <= top:
            level = decide(rules[r], outlook, costs, position[r], minimizing, myopic)
            if level > position[r] or not rules[r].base_stock:
                lowest[r], position[r] = max(lowest[r], level + used), level
            lowest_of_all = min(lowest_of_all, lowest[r])
    return lowest_of_all
