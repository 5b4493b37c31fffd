"""A dynamic program under order terms, with one state on an even grid.

The state is the *excess* w: the position less the forecast of lead-time demand. Two random amounts
drive it. The *error* R is lead-time demand less its forecast. The *increment* Δ is what one period
takes off the excess: that period's demand, plus the change in the forecast of lead-time demand.
With V' the value of the next decision and K the order cost,

    J(w) = E[h (w - R)⁺ + b (R - w)⁺] + E V'(w - Δ)              the cost after ordering,
    V(w) = min(J(w), K + least J(w + q) over the allowed orders q)   the cost before ordering.

A function of w is a *table*: its values on the grid, linear between them and beyond the ends. A
distribution is an array of two rows, its values and their probabilities.

The loops run over slices, from index 0, because the compiler can then vectorise them.
"""

import math
from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.compiled import inline, kernel, routine
from invlib.terms import Terms

SNAP = 1e-9  # an amount within this share of a step from a grid point counts as on it
_MOST_STEPS = 1e15  # numbers of steps are cut to this, so that they fit an integer

# Both are judgements, on which little depends.
_STEPS_TRIED = 256  # by `common_step`
_END_SHARE = 64  # `best_levels` measures J's slope at each end over one knot in this many


class Grid(NamedTuple):
    """Evenly spaced points. The step divides the pack, unless packs are smaller than a step."""

    start: float
    step: float
    points: int
    steps_per_pack: int  # 0 if there are no packs, or if they are too small to matter

    @property
    def values(self) -> Array:
        """The points."""
        return np.asarray(self.start + self.step * np.arange(self.points))

    def interpolate(self, table: Array, at: Array) -> Array:
        """A table's values at any points."""
        left, right = _end_slopes(table, self.steps_per_pack)
        return _piecewise_linear(at, self.values, table, left / self.step, right / self.step)


def _piecewise_linear(at: Array, knots: Array, values: Array, left: float, right: float) -> Array:
    """Interpolate between the knots, and go on beyond them with the slopes `left` and `right`."""
    beyond = left * np.minimum(at - knots[0], 0.0) + right * np.maximum(at - knots[-1], 0.0)
    return np.asarray(np.interp(at, knots, values) + beyond)


def grid_over(low: float, high: float, points: int, pack: float) -> Grid:
    """A grid through zero that covers the range from `low` to `high`."""
    step = (high - low) / (points - 2)
    steps_per_pack = math.floor(min(pack / step, _MOST_STEPS))
    if steps_per_pack:
        step = pack / steps_per_pack
    return Grid(step * math.floor(low / step), step, points, steps_per_pack)


def common_step(step: float, amounts: Array) -> float:
    """A step between `step` / 2 and `step` of which the amounts are nearly whole multiples.

    It divides the commonest amount exactly. Among such steps it is the longest of those that add
    least when the other amounts are rounded up.
    """
    amounts, counts = np.unique(amounts[(step <= amounts) & (amounts < np.inf)], return_counts=True)
    if not len(amounts):
        return step
    commonest = amounts[counts.argmax()]
    fewest = math.ceil(commonest / step)
    steps = commonest / np.arange(fewest, fewest + min(fewest, _STEPS_TRIED))[:, None]
    added = (np.ceil(amounts / steps - SNAP) * steps - amounts) @ counts
    return float(steps[np.argmax(added <= added.min() + SNAP * step), 0])


@inline
def _end_slopes(table: Array, steps_per_pack: int) -> tuple[float, float]:
    """The rise per step beyond each end of a table.

    Packs put a ripple on a table, which repeats with each pack. So it is measured over a whole one.
    """
    last = len(table) - 1
    span = steps_per_pack if 0 < steps_per_pack < len(table) // 2 else 1
    return (table[span] - table[0]) / span, (table[last] - table[last - span]) / span


@inline
def has_ripple(grid: Grid) -> bool:
    """Whether the grid is fine enough to show the ripple of packs, and wide enough to repeat it."""
    return 1 < grid.steps_per_pack < grid.points // 2


@routine
def add_shifted(total: Array, table: Array, grid: Grid, amount: float, weight: float) -> None:
    """Add weight · table(w - amount) to total(w)."""
    count, shift = len(table), amount / grid.step
    steps = math.floor(min(max(shift, -_MOST_STEPS), _MOST_STEPS))
    lower_weight = weight * (shift - steps)
    upper_weight = weight - lower_weight
    left, right = _end_slopes(table, grid.steps_per_pack)
    # Points from `first` up to `stop` land inside the table.
    first, stop = min(max(steps + 1, 0), count), max(min(count + steps, count), 0)

    below = total[:first]
    if has_ripple(grid):  # repeat the table's first pack, along its slope
        j = (-steps - 1) % grid.steps_per_pack
        for i in range(len(below)):
            in_first_pack = lower_weight * table[j] + upper_weight * table[j + 1]
            below[i] += in_first_pack + weight * left * (i - steps - 1 - j)
            j = j + 1 if j + 1 < grid.steps_per_pack else 0
    else:
        base = table[0] - left * shift
        for i in range(len(below)):
            below[i] += weight * (base + left * i)

    inside, lower, upper = total[first:stop], table[first - steps - 1 :], table[first - steps :]
    for i in range(len(inside)):
        inside[i] += lower_weight * lower[i] + upper_weight * upper[i]

    above, base = total[stop:], table[count - 1] + right * (stop - shift - count + 1)
    for i in range(len(above)):
        above[i] += weight * (base + right * i)


@routine
def tabulate_kinked(
    out: Array, grid: Grid, kinks: Array, rises: Array, value: float, slope: float
) -> None:
    """Tabulate value + slope · (w - grid.start) + Σ rises · (w - kinks)⁺.

    That is a piecewise linear function, whose slope goes up by `rises[k]` at `kinks[k]`.
    """
    out[:] = 0.0  # at first, the rise in slope at each grid point
    for k in range(len(kinks)):
        place = (kinks[k] - grid.start) / grid.step
        if place <= 0:
            value += rises[k] * (grid.start - kinks[k])
            slope += rises[k]
        elif place < len(out) - 1:
            i = int(place)
            out[i] += rises[k] * (i + 1 - place)
            out[i + 1] += rises[k] * (place - i)
    for i in range(len(out)):
        slope += out[i]
        out[i] = value
        value += slope * grid.step


@routine
def cheapest_order(
    out: Array, after: Array, cost: float, smallest: int, largest: int, pack: int
) -> None:
    """out[i] = cost + the least after[i + q] for q = smallest, smallest + pack, ... largest.

    Orders q are in steps of the grid. Where none lands on the table, out[i] is infinite.
    """
    count = len(after)
    can_order = max(count - smallest, 0) if smallest <= largest else 0
    out[can_order:] = math.inf
    best, after_smallest = out[:can_order], after[smallest:]

    if smallest + pack <= largest and largest >= count - 1:  # no order on the table is too large
        for i in range(can_order - 1, -1, -1):
            with_more_packs = best[i + pack] if i + pack < can_order else math.inf
            best[i] = min(cost + after_smallest[i], with_more_packs)
        return

    # A minimum over a sliding window. Each pass doubles the number of order sizes covered.
    for i in range(can_order):
        best[i] = cost + after_smallest[i]
    covered, sizes = 1, (largest - smallest) // pack + 1
    while covered < sizes:
        more = min(covered, sizes - covered)
        larger = best[more * pack :]
        for i in range(len(larger)):
            best[i] = min(best[i], larger[i])
        covered += more


@routine
def _allow_order(
    before: Array, after: Array, scratch: Array, grid: Grid, order: float, cost: float
) -> None:
    """Lower `before` wherever this one order, which need not lie on the grid, is cheaper."""
    count = len(after)
    scratch[:] = cost
    add_shifted(scratch, after, grid, -order, 1.0)
    leaving_table = math.ceil(min(order / grid.step, count))
    for i in range(max(count - leaving_table, 0), count):  # J does not decrease beyond the table
        scratch[i] = max(scratch[i], after[count - 1] + cost)
    for i in range(count):
        before[i] = min(before[i], scratch[i])


@routine
def _order_optimally(
    before: Array, after: Array, scratch: Array, grid: Grid, terms: Terms, t: int
) -> None:
    """Fill `before` with V, given J in `after`."""
    count, cost, capacity = len(after), terms.cost[t], terms.most[t]
    smallest = math.ceil(min(terms.least / grid.step - SNAP, count))
    largest = math.floor(min(capacity / grid.step + SNAP, count - 1))
    cheapest_order(before, after, cost, smallest, largest, max(grid.steps_per_pack, 1))
    if 0 < terms.least <= capacity:
        _allow_order(before, after, scratch, grid, terms.least, cost)
    if 0 < capacity < count * grid.step:
        _allow_order(before, after, scratch, grid, capacity, cost)
    for i in range(count):  # ordering nothing
        before[i] = min(before[i], after[i])


@routine
def step_back(
    work: Array,
    grid: Grid,
    terms: Terms,
    t: int,
    h: float,
    b: float,
    error: Array,
    increment: Array,
) -> None:
    """Replace the next decision's V by that of decision t.

    The rows of `work` are V, J and scratch space. `error` and `increment` are the distributions of
    R, whose mean is zero, and of Δ.
    """
    before, after, scratch = work[0], work[1], work[2]
    # As E R = 0, the period's cost is (h + b) E(w - R)⁺ - b w.
    tabulate_kinked(after, grid, error[0], error[1], -grid.start * b / (h + b), -b / (h + b))
    for i in range(len(after)):
        after[i] *= h + b
    for k in range(increment.shape[1]):
        add_shifted(after, before, grid, increment[0, k], increment[1, k])
    _order_optimally(before, after, scratch, grid, terms, t)


@kernel
def solve(grid: Grid, terms: Terms, h: Array, b: Array, errors: Array, increments: Array) -> Array:
    """The whole program: the tables of V and those of J, each with a row per decision."""
    tables, work = np.empty((2, len(h), grid.points)), np.zeros((3, grid.points))
    for t in range(len(h) - 1, -1, -1):
        step_back(work, grid, terms, t, h[t], b[t], errors[t], increments[t])
        for i in range(grid.points):
            tables[0, t, i], tables[1, t, i] = work[0, i], work[1, i]
    return tables


def best_levels(
    knots: Array, costs: Array, slopes: tuple[float, float], terms: Terms, t: int, positions: Array
) -> Array:
    """The best allowed position after ordering, from each of the `positions`.

    J has the values `costs` at the `knots`. Beyond them it is at least as steep as `slopes`.
    """
    orders = _candidate_orders(knots, costs, terms, t, positions)
    levels = positions[:, None] + orders
    left, right = slopes
    span = len(knots) // _END_SHARE + 1
    if span < len(knots):
        left = min(left, (costs[span] - costs[0]) / (knots[span] - knots[0]))
        right = max(right, (costs[-1] - costs[-1 - span]) / (knots[-1] - knots[-1 - span]))
    totals = _piecewise_linear(levels, knots, costs, left, right)
    totals += np.where(orders > 0, terms.cost[t], 0.0)
    return np.asarray(levels[np.arange(len(levels)), totals.argmin(axis=1)])


def _candidate_orders(knots: Array, costs: Array, terms: Terms, t: int, positions: Array) -> Array:
    """For each position, a row of allowed orders that includes the best.

    The best is nothing, the smallest, the largest, or one next to a local minimum of J.
    """
    decreasing = np.diff(costs, prepend=np.inf, append=np.inf) < 0
    to_minima = knots[decreasing[:-1] & ~decreasing[1:]] - positions[:, None]
    to_last_knot = np.maximum(knots[-1] - positions, 0.0)[:, None]
    if terms.pack:
        packs = np.floor(to_minima / terms.pack)
        to_minima = terms.pack * np.hstack([packs, packs + 1])
        to_last_knot = terms.pack * np.ceil(to_last_knot / terms.pack)
    nothing = np.zeros_like(to_last_knot)
    wanted = np.hstack([to_minima, nothing + terms.least, to_last_knot])
    return np.hstack([nothing, np.minimum(np.maximum(wanted, terms.least), terms.most[t])])
