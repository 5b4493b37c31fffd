"""One step of a dynamic program under order terms, on an even grid.

The state is the excess w: the position less the forecast of lead-time demand. With V the value of
the next decision, R the error of that forecast and Δ the fall in the excess over one period,

    J(w) = E[h (w - R)⁺ + b (R - w)⁺] + E V(w - Δ)
    V(w) = min(J(w), K + min of J(w + q) over the allowed orders q).

Functions are tables, linear between their points and beyond their ends. R and Δ are given as
weighted nodes. The grid's step divides the pack, unless packs are smaller than a step.
"""

import math
from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.compiled import inline, kernel, routine
from invlib.terms import Terms

SNAP = 1e-9  # of a step: an amount this close to a grid point is on it


class Grid(NamedTuple):
    """Evenly spaced values of the excess."""

    start: float
    step: float
    points: int
    stride: int  # steps in a pack, or 0 if any order will do

    @property
    def excess(self) -> Array:
        """The values."""
        return np.asarray(self.start + self.step * np.arange(self.points))

    def read(self, table: Array, excess: Array) -> Array:
        """A table's values anywhere."""
        slopes = np.array(_slopes(table, self.stride)) / self.step
        return _extended(excess, self.excess, table, *slopes)


def _extended(at: Array, knots: Array, values: Array, left: float, right: float) -> Array:
    beyond = left * np.minimum(at - knots[0], 0.0) + right * np.maximum(at - knots[-1], 0.0)
    return np.asarray(np.interp(at, knots, values) + beyond)


def grid_over(low: float, high: float, points: int, pack: float) -> Grid:
    """A grid through zero that covers a range."""
    step = (high - low) / (points - 2)
    stride = math.floor(min(pack / step, 1e15))
    step = pack / stride if stride else step
    return Grid(step * math.floor(low / step), step, points, stride)


def common_step(step: float, amounts: Array) -> float:
    """A step of at most `step`, and at least half of it, that best divides the amounts."""
    amounts, counts = np.unique(amounts[(step <= amounts) & (amounts < np.inf)], return_counts=True)
    if not len(amounts):
        return step
    usual = amounts[counts.argmax()]
    fewest = math.ceil(usual / step)
    steps = usual / np.arange(fewest, fewest + min(fewest, 256))[:, None]
    misfit = (np.ceil(amounts / steps - SNAP) * steps - amounts) @ counts
    return float(steps[np.argmax(misfit <= misfit.min() + SNAP * step), 0])


def _slopes(values: Array, stride: int) -> tuple[float, float]:
    """The rise per step beyond each end. Taken over a whole pack, it evens out their sawtooth."""
    last = len(values) - 1
    span = stride if 0 < stride < len(values) // 2 else 1
    return (values[span] - values[0]) / span, (values[last] - values[last - span]) / span


_table_slopes = inline(_slopes)


@routine
def add_shifted(total: Array, values: Array, grid: Grid, fall: float, weight: float) -> None:
    """Add weight · values(w - fall) to total(w)."""
    count, shift = len(values), fall / grid.step
    whole = math.floor(min(max(shift, -1e15), 1e15))
    share = weight * (shift - whole)
    first, stop = min(max(whole + 1, 0), count), max(min(count + whole, count), 0)
    left, right = _table_slopes(values, grid.stride)
    below, above = total[:first], total[stop:]
    if 1 < grid.stride < count // 2:  # the sawtooth of the packs goes on below the table
        j = (-whole - 1) % grid.stride
        for i in range(len(below)):
            tooth = share * values[j] + (weight - share) * values[j + 1]
            below[i] += tooth + weight * left * (i - whole - 1 - j)
            j = j + 1 if j + 1 < grid.stride else 0
    else:
        base = values[0] - left * shift
        for i in range(len(below)):
            below[i] += weight * (base + left * i)
    base = values[count - 1] + right * (stop - shift - count + 1)
    for i in range(len(above)):
        above[i] += weight * (base + right * i)
    inside, lower, upper = total[first:stop], values[first - whole - 1 :], values[first - whole :]
    for i in range(len(inside)):
        inside[i] += share * lower[i] + (weight - share) * upper[i]


@routine
def hinges(out: Array, grid: Grid, knots: Array, rises: Array, value: float, slope: float) -> None:
    """Tabulate a line, given at the grid's start, plus Σ rises · (w - knots)⁺."""
    out[:] = 0.0
    for k in range(len(knots)):
        place = (knots[k] - grid.start) / grid.step
        if place <= 0:
            value += rises[k] * (grid.start - knots[k])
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
def order_over(out: Array, after: Array, cost: float, near: int, far: int, stride: int) -> None:
    """out[i] = cost + the least of after[i + near], after[i + near + stride], ... after[i + far].

    That is a sliding minimum. Windows are doubled in place, in passes that vectorise.
    """
    count = len(after)
    reached = max(count - near, 0) if near <= far else 0
    out[reached:] = math.inf
    least, source = out[:reached], after[near:]
    if near + stride > far or far < count - 1:
        for i in range(reached):
            least[i] = cost + source[i]
    else:  # no order within the table is too large
        for i in range(reached - 1, -1, -1):
            further = least[i + stride] if i + stride < reached else math.inf
            least[i] = min(cost + source[i], further)
        return
    width, wanted = 1, (far - near) // stride + 1
    while width < wanted:
        jump = min(width, wanted - width)
        ahead = least[jump * stride :]
        for i in range(len(ahead)):
            least[i] = min(least[i], ahead[i])
        width += jump


@routine
def _minimise(value: Array, total: Array, spare: Array, grid: Grid, terms: Terms, t: int) -> None:
    """V from J."""
    count, cost, most = len(total), terms.cost[t], terms.most[t]
    near = math.ceil(min(terms.least / grid.step - SNAP, count))
    far = math.floor(min(most / grid.step + SNAP, count - 1))
    order_over(value, total, cost, near, far, max(grid.stride, 1))
    for order in (terms.least, most):  # these two need not lie on the grid
        if 0 < order <= most and (order == terms.least or order < count * grid.step):
            spare[:] = cost
            add_shifted(spare, total, grid, -order, 1.0)
            floor = total[count - 1] + cost  # J does not fall beyond the table
            for i in range(max(count - math.ceil(min(order / grid.step, count)), 0), count):
                spare[i] = max(spare[i], floor)
            for i in range(count):
                value[i] = min(value[i], spare[i])
    for i in range(count):
        value[i] = min(value[i], total[i])


@routine
def step_back(
    work: Array, grid: Grid, terms: Terms, t: int, h: float, b: float, error: Array, fall: Array
) -> None:
    """The rows of `work` are V, J and a spare. Replace the next decision's V by that of decision t.

    `error` and `fall` are R and Δ: a row of nodes, and a row of their chances. R has mean zero.
    """
    value, total, spare = work[0], work[1], work[2]
    hinges(total, grid, error[0], error[1], -grid.start * b / (h + b), -b / (h + b))
    for i in range(len(total)):
        total[i] *= h + b
    for k in range(fall.shape[1]):
        add_shifted(total, value, grid, fall[0, k], fall[1, k])
    _minimise(value, total, spare, grid, terms, t)


@kernel
def solve(grid: Grid, terms: Terms, h: Array, b: Array, errors: Array, falls: Array) -> Array:
    """The whole program: tables of V and of J, each with a row per decision."""
    tables, work = np.empty((2, len(h), grid.points)), np.zeros((3, grid.points))
    for t in range(len(h) - 1, -1, -1):
        step_back(work, grid, terms, t, h[t], b[t], errors[t], falls[t])
        for i in range(grid.points):
            tables[0, t, i], tables[1, t, i] = work[0, i], work[1, i]
    return tables


def best_levels(
    knots: Array, totals: Array, slopes: tuple[float, float], terms: Terms, t: int, positions: Array
) -> Array:
    """The best allowed level from each position, where J is `totals` at the `knots`.

    Beyond them J is at least as steep as `slopes`. The best order is nothing, the smallest, the
    largest, or one next to a local minimum of J.
    """
    falling = np.diff(totals, prepend=np.inf, append=np.inf) < 0
    wanted = knots[falling[:-1] & ~falling[1:]] - positions[:, None]
    if terms.pack:
        packs = np.floor(wanted / terms.pack)
        wanted = terms.pack * np.hstack([packs, packs + 1])
    largest = np.maximum(knots[-1] - positions, 0.0)[:, None]
    largest = terms.pack * np.ceil(largest / terms.pack) if terms.pack else largest
    orders = np.hstack([0 * largest, wanted, 0 * largest, largest])
    orders[:, 1:] = np.minimum(np.maximum(orders[:, 1:], terms.least), terms.most[t])
    levels = positions[:, None] + orders

    left, right = slopes
    if (near := len(knots) // 64 + 1) < len(knots):
        left = min(left, (totals[near] - totals[0]) / (knots[near] - knots[0]))
        right = max(right, (totals[-1] - totals[-1 - near]) / (knots[-1] - knots[-1 - near]))
    costs = _extended(levels, knots, totals, left, right) + terms.cost[t] * (orders > 0)
    return np.asarray(levels[np.arange(len(levels)), costs.argmin(axis=1)])
