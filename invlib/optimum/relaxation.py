"""A lower bound on the cost of every policy under order terms, by information relaxation.

A prophet, who knows the whole run, pays for each decision its order cost and

    c_t(y) = G_t(y) + E V̂(y - D, f') - V̂(y - D_t, f_{t+1}).

The last two terms cancel on average for any policy that does not know the next update, however
wrong V̂ is. So a real policy's mean charge is its expected cost, and the prophet's is no larger.
Both expectations are averages over samples of the true model, drawn for this run alone and seen by
no policy. Their noise can only lower the bound, and it is part of the standard error.

The prophet's problem is a deterministic program in total supply, which we solve on a lattice. If
the lattice is that of the packs, this is exact. If not, it must not lift the bound. Round any real
path to the lattice, with one random offset for all periods: its orders stay within the minimum
rounded down and the capacity rounded up, and its mean charge is that of the chords of c_t. So we
allow her those orders, and lower c_t at the lattice points until its chords lie below it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.compiled import kernel
from invlib.demand.sampling import step_bank
from invlib.policies.extensions.approximate_value import Future
from invlib.policies.extensions.bellman import SNAP, Grid, common_step, hinges, order_over
from invlib.policies.extensions.lookahead import PeriodCost, lead_time_bank
from invlib.problem import Problem
from invlib.simulation import Paths
from invlib.terms import Terms

GUIDE = "Lookahead"  # the policy about whose path V̂ is tabulated
_FEW, _MANY, _SAMPLES = 64, 512, 2048


class Charge(NamedTuple):
    """c_t: G, plus a penalty that is linear between its levels and constant beyond them."""

    cost: PeriodCost
    levels: Array
    penalty: Array

    def __call__(self, y: Array) -> Array:
        return np.asarray(self.cost(y) + np.interp(y, self.levels, self.penalty))


def _continued(grid: Grid, table: Array, packs: int = 16) -> tuple[Grid, Array]:
    """A table with the sawtooth of the packs carried on, or she would step off it to escape."""
    if not 1 < grid.stride < grid.points // 2:
        return grid, table
    low, high = np.tile(table[: grid.stride], packs), np.tile(table[-grid.stride :], packs)
    wider = grid._replace(start=grid.start - len(low) * grid.step, points=len(table) + 2 * len(low))
    return wider, np.concatenate([low, table, high])


def _charges(problem: Problem, run: int, seed: int, positions: Array) -> Iterator[Charge]:
    demand, lead_time = problem.demand, problem.lead_time
    path = [(f[0], d[0]) for f, d in demand.evolve(range(run, run + 1), seed)]
    bank = lead_time_bank(problem, _SAMPLES, (run, 14, seed))
    many = step_bank(demand, lead_time, _MANY, (run, 15, seed))
    for t, (forecast, used) in enumerate(path[: problem.decisions]):
        cost = PeriodCost(problem, t, forecast, bank)
        if t + 1 == problem.decisions:
            yield Charge(cost, np.array([cost.mean]), np.zeros(1))
            return
        future = Future(problem, t, forecast, positions[t])
        few = step_bank(demand, lead_time, _FEW, (run, 16, seed, t), later=True)
        penalty = future.expected(few, many) - future.realised(used, path[t + 1][0])
        grid, penalty = _continued(future.grid, penalty)
        yield Charge(cost, cost.mean + grid.excess, penalty)


@kernel
def _charge_lattice(
    values: Array, grid: Grid, knots: Array, rises: Array, line: tuple[float, float]
) -> None:
    """Add a line and its hinges to `values`; unless the lattice is of packs, from below."""
    table, sag = np.empty(grid.points), np.zeros(grid.points + 1)
    hinges(table, grid, knots, rises, line[0], line[1])
    for k in range(0 if grid.stride else len(knots)):
        place = (knots[k] - grid.start) / grid.step
        if rises[k] > 0 and 0 < place < grid.points - 1:
            part = place - int(place)
            sag[int(place) + 1] += rises[k] * grid.step * part * (1 - part)
    for i in range(grid.points):
        values[i] += table[i] - max(sag[i], sag[i + 1])


@kernel
def _order(values: Array, cost: float, near: int, far: int) -> None:
    """From the charges after ordering to those before."""
    ordered = np.empty(len(values))
    order_over(ordered, values, cost, near, far, 1)
    for i in range(len(values)):
        values[i] = min(values[i], ordered[i])


def _lattice(terms: Terms, start: float, rising: float) -> Grid:
    """Values of total supply. No charge falls beyond `rising`, so one order past it is the most."""
    length = min(max(rising - start, 0.0) + terms.least + terms.pack, terms.most.sum()) or 1.0
    step = length / np.clip(800 * len(terms.most), 2**13, 2**17)
    packed = terms.pack >= step
    step = terms.pack if packed else common_step(step, np.append(terms.most, terms.least))
    return Grid(start, step, math.ceil(length / step) + 2, int(packed))


def least_charge(terms: Terms, start: float, charges: list[Charge], used: Array) -> float:
    """At most the charge of any allowed path. `used` is the demand before each decision."""
    rising = max(max(c.cost.myopic, c.levels[-1]) + u for c, u in zip(charges, used, strict=True))
    grid = _lattice(terms, start, rising)
    values, near = np.zeros(grid.points), math.floor(terms.least / grid.step + SNAP)
    for t, (cost, levels, penalty) in reversed(list(enumerate(charges))):
        lengths = np.diff(levels)
        slopes = np.divide(np.diff(penalty), lengths, out=0 * lengths, where=lengths > 0)
        rises = np.append(np.full(len(cost.sample), cost.rise), np.diff(np.pad(slopes, 1)))
        line = cost.b * (cost.mean + used[t] - start) + penalty[0], -cost.b
        _charge_lattice(values, grid, np.append(cost.sample, levels) + used[t], rises, line)
        far = math.ceil(min(terms.most[t] / grid.step - SNAP, grid.points - 1))
        _order(values, terms.cost[t], min(near, grid.points), far)
    return float(values[0])


def bound_runs(paths: Paths, seed: int) -> dict[str, Array]:
    """Each run's charge under each policy, and the prophet's, under "bound".

    `paths` must include Lookahead, and `seed` is the one that they were simulated with.
    """
    problem, names = paths.problem, list(paths.level)
    assert problem.terms is not None
    levels, positions = np.stack(list(paths.level.values()), axis=2), paths.position(GUIDE)
    used = (np.cumsum(paths.demand, axis=1) - paths.demand)[:, : problem.decisions]
    totals = np.array([*(paths.ordering(name).sum(axis=1) for name in names), used[:, 0]])
    for row, run in enumerate(paths.runs):
        charges = list(_charges(problem, run, seed, positions[row]))
        totals[:-1, row] += sum(charge(y) for charge, y in zip(charges, levels[row], strict=True))
        totals[-1, row] = least_charge(problem.terms, problem.initial_position, charges, used[row])
    size = np.abs(paths.demand).max(axis=1) + problem.terms.least
    rounding = 1e-11 * ((problem.h + problem.b).sum() * size + problem.terms.cost.sum())
    totals[np.abs(totals) <= rounding] = 0.0  # so that known demand can cost exactly nothing
    totals[-1] -= 1e-10 * np.abs(totals[-1])  # so that rounding leaves no gap below zero
    return dict(zip([*names, "bound"], totals, strict=True))
