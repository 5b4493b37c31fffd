"""Rollouts: what one more unit ordered now will cost in later periods.

Order up to y now and follow a reference policy afterwards. The extra unit matters until the
reference next orders, at the reversion time ρ. With G_s the expected cost of decision s, its cost
after this period, the *carry*, is

    W(y) = E Σ_{t < s < ρ} G_s'(y - D[t, s)).

The smooth estimator averages that sum over a bank of inner paths. The thesis's estimator, which has
the same mean, adds the h or -b that each path realises instead. One walk along a path serves a whole
grid of y and several references; it ends once even the highest y has reverted under them all.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from invlib.checks import Array
from invlib.compiled import inline, kernel, routine
from invlib.demand.outlook import Law, Outlook, build, point, table_shape, term
from invlib.policies.costs import Costs, marginal_cost, myopic_level, period_slope
from invlib.policies.ipa import slope_on_path
from invlib.policies.minimizing import minimizing_level
from invlib.policies.rules import KIND, MYOPIC, decide

GIVEN = -1  # the kind of a reference that is no compiled rule, whose levels come in a table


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
def _reference_levels(
    outlook: Outlook, costs: Costs, rules: Array, walk: Walk, step: int, span: tuple[float, float]
) -> None:
    """Each reference's level, or any stand-in that cuts the `span` of positions in the same way."""
    bottom, top = span
    low = high = myopic_level(outlook, costs)
    searching = False
    for r in range(len(rules)):
        searching |= rules[r, KIND] != MYOPIC and walk.lowest[r] < math.inf
        bottom = min(bottom, walk.positions[r]) if walk.positions[r] > -math.inf else bottom
    if searching and bottom < high:
        if top < high and marginal_cost(outlook, costs, math.inf, top)[0] < 0:
            searching = False  # even the top is below ȳᵐ, so all revert
        else:
            low = minimizing_level(outlook, costs, high)
    for r in range(len(rules)):
        x = walk.positions[r]
        level = max(x, high)
        if searching and walk.lowest[r] < math.inf:
            level = decide(outlook, costs, rules[r], x, low, high)
        walk.levels[r, step] = level
        if x > -math.inf:
            walk.positions[r] = level


@routine
def _walk(
    law: Law, costs: Costs, rules: Array, walk: Walk, updates: Array, grid: Array, carry: Array
) -> int:
    """Follow one path, add its smooth carry to `carry`, and return the number of steps taken."""
    used, bottom = 0.0, grid[0]
    for step in range(1, len(costs.h)):
        demand = _advance(law, walk, updates[step - 1], step - 1)
        used += demand
        outlook = Outlook(law, walk.forecast[step:], walk.table)
        now = Costs(costs.h[step:], costs.b[step:], costs.z[step:])
        build(outlook, 0)
        for r in range(len(rules)):
            walk.positions[r] -= demand
        if rules[0, KIND] != GIVEN:
            _reference_levels(outlook, now, rules, walk, step, (bottom - used, grid[-1] - used))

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

    Each run has an ascending grid, and uses the first `counts[run]` paths of the bank.
    The references are bounded `rules`, or one of the kind GIVEN, whose
    levels are `given` by run, path and step. `starts` holds, by reference and run, the position
    that the reference itself orders up to now, or -inf if it is a base-stock policy.
    """
    count, periods = len(rules), forecasts.shape[1]
    result = np.zeros((len(forecasts), count, grids.shape[1]))
    table, levels = np.empty(table_shape(law, periods)), np.empty((count, periods))
    walk = Walk(np.empty(periods), table, np.empty(periods), levels, np.empty(count), np.empty(count))
    for run in range(len(forecasts)):
        revised = periods
        for path in range(counts[run]):
            for k in range(revised):
                walk.forecast[k] = forecasts[run, k]
            for r in range(count):
                walk.positions[r], walk.lowest[r] = starts[r, run], -math.inf
            for step in range(given.shape[2]):
                levels[0, step] = given[run, path, step]
            carry = result[run] if smooth else result[run, :0]
            steps = _walk(law, costs, rules, walk, bank[path], grids[run], carry)
            if not smooth:
                _add_path_slopes(law, costs, walk, bank[path], steps, grids[run], result[run])
            revised = min(periods, steps + law.lead_time + bank.shape[2])
        for r in range(count):
            for g in range(grids.shape[1]):
                result[run, r, g] /= counts[run]
    return result
