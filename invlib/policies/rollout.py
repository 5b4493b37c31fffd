"""Rollouts: what one more unit ordered now will cost in later periods.

Order up to y now and follow a reference policy afterwards. The extra unit matters until the
reference next orders, at the reversion time ρ. With G_s the expected cost of decision s, its cost
after this period, the *carry*, is

    W(y) = E Σ_{t < s < ρ} G_s'(y - D[t, s)).

The smooth estimator averages that sum over a bank of inner paths. The thesis's estimator, which has
the same mean, adds the h or -b that each path realises instead. One walk along a path serves a
whole grid of y and several references; it ends once even the highest y has reverted under them all.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from invlib.checks import Array
from invlib.compiled import inline, kernel, routine
from invlib.demand.outlook import Law, build, extend, point, read, table_shape, term
from invlib.policies.costs import Costs, after, marginal_cost, myopic_level, period_slope
from invlib.policies.ipa import slope_on_path
from invlib.policies.minimizing import minimizing_level
from invlib.policies.rules import DAMPED, KIND, MYOPIC, decide

GIVEN = -1  # the kind of a reference that is no compiled rule, whose levels come in a table
NO_LEVELS = np.empty((1, 0, 0))


class Walk(NamedTuple):
    """Working space for one inner path."""

    forecast: Array
    table: Array  # the outlook's
    demand: Array  # by step
    levels: Array  # by reference and step
    positions: Array  # of references that depend on their own position; -inf for the others
    lowest: Array  # by reference: the lowest y that has not yet reverted


@inline
def _advance(law: Law, walk: Walk, updates: Array, step: int) -> float:
    """Revise the forecasts during period `step`, and return its demand."""
    ahead = walk.forecast[step:]
    for k in range(min(len(updates), len(ahead))):
        ahead[k] = ahead[k] + updates[k] if law.additive else ahead[k] * updates[k]
    walk.demand[step] = ahead[0]
    return float(ahead[0])


@inline
def _reaches_minimizing(
    law: Law, costs: Costs, forecast: Array, table: Array, x: float
) -> tuple[bool, int]:
    """False if a few terms show that x is below ȳᵐ, as it mostly is; and the number built."""
    shortfall = -marginal_cost(read(law, table[:1]), costs, math.inf, x)[0]
    enough = max(0.75 * shortfall / costs.later_h[0], law.negligible)
    terms = extend(law, forecast, table, 1, x, enough)
    rest = costs.later_h[terms - 1] * enough  # each F_j left out is below `enough`
    return marginal_cost(read(law, table[:terms]), costs, math.inf, x)[0] + rest >= 0, terms


@inline
def _reference_levels(
    law: Law, costs: Costs, rules: Array, walk: Walk, step: int, bottom: float, top: float
) -> None:
    """Each reference's level, or a stand-in that splits the positions from bottom to top alike."""
    forecast, table = walk.forecast[step:], walk.table
    outlook = read(law, table)
    low = high = myopic_level(outlook, costs)
    searching = False
    for r in range(len(rules)):
        searching |= rules[r, KIND] != MYOPIC and walk.lowest[r] < math.inf
        bottom = min(bottom, walk.positions[r]) if walk.positions[r] > -math.inf else bottom
    searching &= bottom < high
    if searching:
        terms = 1
        if top < high:
            searching, terms = _reaches_minimizing(law, costs, forecast, table, top)
        if searching:
            outlook = read(law, table[: extend(law, forecast, table, terms, high, law.negligible)])
            low = minimizing_level(outlook, costs, high)
    for r in range(len(rules)):
        x = walk.positions[r]
        level = max(x, high)
        if searching and walk.lowest[r] < math.inf:
            level = decide(outlook, costs, rules[r], x, low, high)
        walk.levels[r, step] = level
        if x > -math.inf:
            walk.positions[r] = level


@inline
def _rule_slope(
    law: Law, costs: Costs, forecast: Array, table: Array, terms: int, x: float
) -> tuple[float, int]:
    """A number that is negative just where a DAMPED reference orders; and the terms now built."""
    outlook = read(law, table[:1])
    slope = marginal_cost(outlook, costs, math.inf, x)[0]
    if slope < 0:  # later terms only add to it
        terms = extend(law, forecast, table, terms, x, law.negligible)
        outlook = read(law, table[:terms])
        slope = marginal_cost(outlook, costs, math.inf, x)[0]
    return slope, terms


@kernel
def waits(law: Law, forecasts: Array, costs: Costs, positions: Array) -> NDArray[np.bool_]:
    """Whether a DAMPED reference orders nothing: the very test that ends its inner paths."""
    result = np.empty(len(forecasts), dtype=np.bool_)
    table = np.empty(table_shape(law, forecasts.shape[1]))
    for run in range(len(forecasts)):
        build(law, forecasts[run], table, 0)
        result[run] = _rule_slope(law, costs, forecasts[run], table, 1, positions[run])[0] >= 0
    return result


@inline
def _split_grid(law: Law, costs: Costs, walk: Walk, step: int, grid: Array, used: float) -> float:
    """A stand-in for the level of a lone DAMPED reference, from its slope's sign on the grid."""
    forecast = walk.forecast[step:]
    reverts, stays = -1, len(grid)  # the last point known to revert; the first known to wait
    while reverts + 1 < stays and grid[reverts + 1] < walk.lowest[0]:
        reverts += 1
    probe, terms = stays - 1, 1
    while reverts < probe:
        slope, terms = _rule_slope(law, costs, forecast, walk.table, terms, grid[probe] - used)
        if slope < 0:
            reverts = probe
        else:
            stays = probe
        # Once the top waits, most often all do: try the bottom next, and then bisect.
        probe = reverts + 1 if stays == len(grid) - 1 > reverts + 1 else (reverts + stays) // 2
    if reverts < 0 or stays == len(grid):
        return -math.inf if reverts < 0 else math.inf
    return float(grid[reverts] + grid[stays]) / 2 - used


@inline
def _walk(
    law: Law, costs: Costs, rules: Array, walk: Walk, updates: Array, grid: Array, carry: Array
) -> int:
    """Follow one path, add its smooth carry to `carry`, and return the number of steps taken."""
    used, bottom = 0.0, grid[0]
    outlook = read(law, walk.table)
    for step in range(1, len(costs.h)):
        demand = _advance(law, walk, updates[step - 1], step - 1)
        used += demand
        now = after(costs, step)
        build(law, walk.forecast[step:], walk.table, 0)
        for r in range(len(rules)):
            walk.positions[r] -= demand
        if rules[0, KIND] == DAMPED:
            walk.levels[0, step] = _split_grid(law, now, walk, step, grid, used)
        elif rules[0, KIND] != GIVEN:
            _reference_levels(law, now, rules, walk, step, bottom - used, grid[-1] - used)

        bottom = math.inf
        for r in range(len(rules)):
            lowest = max(walk.lowest[r], walk.levels[r, step] + used)
            walk.lowest[r] = lowest if lowest <= grid[-1] else math.inf
            bottom = min(bottom, max(walk.lowest[r], grid[0]))
        if bottom == math.inf:
            return step
        for g in range(len(grid)):
            if grid[g] >= bottom and carry.size:
                cdf = term(outlook, 0, point(outlook, grid[g] - used))[1]
                for r in range(len(rules)):
                    if grid[g] >= walk.lowest[r]:
                        carry[r, g] += period_slope(now.h[0], now.b[0], cdf)
    return len(costs.h) - 1


@routine
def _add_path_slopes(
    law: Law, costs: Costs, walk: Walk, updates: Array, steps: int, grid: Array, slopes: Array
) -> None:
    """Add the thesis's slope, this period's term included, for the path just walked."""
    periods = steps + law.lead_time + 1
    for step in range(steps, periods):
        _advance(law, walk, updates[step], step)
    for r in range(len(slopes)):
        demand, levels = walk.demand[:periods], walk.levels[r, : steps + 1]
        for g in range(len(grid)):
            slopes[r, g] += slope_on_path(grid[g], demand, levels, costs.h, costs.b, law.lead_time)


@routine
def _average(
    law: Law,
    costs: Costs,
    rules: Array,
    walk: Walk,
    bank: Array,
    run: tuple[Array, Array, Array, Array],
    smooth: bool,
    result: Array,
) -> None:
    """Average one run's carries, or slopes, over the bank."""
    forecast, starts, given, grid = run
    revised = len(forecast)
    for path in range(len(bank)):
        for k in range(revised):
            walk.forecast[k] = forecast[k]
        for r in range(len(rules)):
            walk.positions[r], walk.lowest[r] = starts[r], -math.inf
        for step in range(given.shape[1]):
            walk.levels[0, step] = given[path, step]
        steps = _walk(law, costs, rules, walk, bank[path], grid, result if smooth else result[:0])
        if not smooth:
            _add_path_slopes(law, costs, walk, bank[path], steps, grid, result)
        revised = min(len(forecast), steps + law.lead_time + bank.shape[2])
    for r in range(len(rules)):
        for g in range(len(grid)):
            result[r, g] /= len(bank)


@kernel
def roll_out(
    law: Law,
    forecasts: Array,
    costs: Costs,
    bank: Array,
    counts: NDArray[np.int64],
    rules: Array,
    starts: Array,
    given: Array,
    grids: Array,
    smooth: bool,
) -> Array:
    """The carry if `smooth`, or else the thesis's whole slope, by run, reference and grid point.

    Each run has an ascending grid, and uses the first `counts[run]` paths of the bank. The
    references are bounded `rules`, or one of the kind GIVEN, whose levels are `given` by run, path
    and step. `starts` holds, by reference and run, the position that the reference itself orders up
    to now, or -inf if it is a base-stock policy.
    """
    count, periods = len(rules), forecasts.shape[1]
    result = np.zeros((len(forecasts), count, grids.shape[1]))
    table, levels = np.empty(table_shape(law, periods)), np.empty((count, periods))
    walk = Walk(
        np.empty(periods), table, np.empty(periods), levels, np.empty(count), np.empty(count)
    )
    for run in range(len(forecasts)):
        own = (forecasts[run], starts[:, run], given[min(run, len(given) - 1)], grids[run])
        _average(law, costs, rules, walk, bank[: counts[run]], own, smooth, result[run])
    return result
