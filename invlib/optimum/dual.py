"""A lower bound on the cost of every policy, by information relaxation.

The method is that of Brown, Smith and Sun (Operations Research 58, 2010). Let G_t(y) be the
expected cost of decision t given what is known then, and charge a path of levels y

    Σ G_t(y_t) + Σ λ_t (y_t - ŷ_t).

For any real policy that averages to its expected cost (see `penalty`). Its minimum over all paths
with non-negative orders, taken run by run with the future known (see `perfect_information`), is no
larger. So the average of that minimum is a lower bound.

G_t is that of the true lead-time demand (`invlib.demand.conditioning`), so the bound owes nothing
to Wilkinson's approximation. Inner samples are drawn anew for each small group of runs, and
standard errors are taken over those groups, so they include the inner noise.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from invlib import checks, stats
from invlib.checks import Array
from invlib.demand.calibration import needs_correction
from invlib.demand.conditioning import PARTS, mixture_of
from invlib.demand.sampling import Bank
from invlib.optimum import perfect_information, relaxation
from invlib.optimum.penalty import carries
from invlib.policies import State
from invlib.policies.costs import sample_factor
from invlib.policies.extensions.refined import MOST_PATHS
from invlib.policies.names import named_policies
from invlib.problem import Problem, checked
from invlib.simulation import Paths, by_policy, joined, over_blocks, simulate_paths

if TYPE_CHECKING:
    import pandas as pd

GUIDE = "Refined"  # the policy whose path is ŷ
_MARGIN = 1e-6  # taken off the bound, as a share of cost, for the tolerance of the root searches
_BANK_MEMORY = 2**22  # numbers held in banks at one time, unless a single bank needs more


def groups(runs: range) -> NDArray[np.int64]:
    """For each run, the number of the group with which it shares inner samples.

    Ten runs go alone, forty in fives, and the rest in twenty-fives, so that a short simulation has
    enough groups for a standard error and a long one does not spend its time on drawing.
    """
    run = np.arange(runs.start, runs.stop)
    return np.select([run < 10, run < 50], [run, 8 + run // 5], 16 + run // 25)


def _batches(paths: Paths) -> Iterator[list[tuple[int, slice]]]:
    """Each group with its rows of `paths`, as many at a time as have room for their banks."""
    labels, starts = np.unique(groups(paths.runs), return_index=True)
    ends = itertools.pairwise([*starts.tolist(), len(paths.runs)])
    members = [(int(label), slice(*end)) for label, end in zip(labels, ends, strict=True)]
    problem = paths.problem
    each = problem.horizon * (MOST_PATHS * len(problem.demand.covariance) + problem.horizon)
    size = max(1, _BANK_MEMORY // each)
    for first in range(0, len(members), size):
        yield members[first : first + size]


def _states(paths: Paths, rows: slice, seed: int) -> Iterator[State]:
    evolving = paths.problem.demand.evolve(paths.runs[rows], seed)
    for period, (forecast, _) in zip(range(paths.problem.decisions), evolving, strict=False):
        yield State(paths.problem, period, forecast)


def penalties(paths: Paths, seed: int) -> Array:
    """λ, by run and decision. `seed` is the one that the paths were simulated with."""
    problem, position, level = paths.problem, paths.position(GUIDE), paths.level[GUIDE]
    slope, carry = np.zeros((len(level), problem.decisions + 1)), np.empty_like(level)
    for batch in _batches(paths):
        rows = slice(batch[0][1].start, batch[-1][1].stop)
        banks = [
            (
                slice(own.start - rows.start, own.stop - rows.start),
                Bank(problem.demand, problem.lead_time, (group, 3, seed)),
            )
            for group, own in batch
        ]
        for t, state in enumerate(_states(paths, rows, seed)):
            found = carries(state, position[rows, t], level[rows, t], banks)
            slope[rows, t], carry[rows, t] = found
    return carry - slope[:, 1:]


def _level_cap(state: State) -> Array:
    """A level above which the optimal policy never orders: the true Myopic one, or higher."""
    if not needs_correction(state.problem.demand, state.problem.lead_time):
        return state.myopic
    odds = state.problem.b[state.period] / state.problem.h[state.period]
    return np.asarray(state.mean + math.sqrt(odds) * state.std)  # Cantelli's inequality


def bound_runs(paths: Paths, seed: int, penalty: Array | None = None) -> dict[str, Array]:
    """Each run's charge under each policy, and the least possible charge, under "bound".

    `paths` must include Refined. `penalty` replaces λ, for experiments with worse ones.
    """
    problem, span = paths.problem, paths.problem.lead_time + 1
    penalty = penalties(paths, seed) if penalty is None else np.array(penalty, float, order="C")
    names = [GUIDE, *(name for name in paths.level if name != GUIDE)]
    seen = [(s.forecast[:, :span].copy(), _level_cap(s)) for s in _states(paths, slice(None), seed)]
    forecasts, caps = (np.stack(part, axis=1) for part in zip(*seen, strict=True))
    used = (np.cumsum(paths.demand, axis=1) - paths.demand)[:, : problem.decisions].copy()
    caps = np.maximum.accumulate(np.maximum(caps + used, problem.initial_position), axis=1)

    charges = np.empty((len(names) + 1, len(paths.runs)))
    levels = np.stack([paths.level[name] for name in names], axis=1)
    parts = PARTS * sample_factor(problem)
    for group, rows in itertools.chain.from_iterable(_batches(paths)):
        mixture = mixture_of(problem.demand, problem.lead_time, parts, (group, 4, seed))
        for i in range(rows.start, rows.stop):
            known = forecasts[i], used[i], penalty[i], caps[i]
            run = perfect_information.Run(problem.h, problem.b, *known, problem.initial_position)
            charges[:, i] = perfect_information.charges(mixture, run, levels[i])
    rounding = 1e-8 * np.abs(forecasts.sum(axis=2)).max(axis=1) * (problem.h + problem.b).sum()
    charges[np.abs(charges) <= rounding] = 0.0  # so that known demand costs exactly nothing
    charges[-1] -= _MARGIN * np.abs(charges[0])
    by_name = dict(zip([*names, "bound"], charges, strict=True))
    return {name: by_name[name] for name in [*paths.level, "bound"]}


def gaps(per_run: Mapping[str, Array], guide: str = GUIDE) -> pd.DataFrame:
    """From `bound_runs` of runs 0, 1, ...: by policy, the expected cost, the lower bound, and the
    percentage by which the cost exceeds that bound and the cost of the `guide`.
    """
    bound = per_run["bound"]
    labels = groups(range(len(bound))) if guide == GUIDE else None
    if guide != GUIDE and bound.mean() < 0:
        bound = np.zeros_like(bound)  # no cost is negative

    def above(cost: Array, yardstick: Array) -> tuple[float, float]:
        ratio, error = stats.ratio(cost, yardstick, labels)
        return (100 * (ratio - 1), 100 * error) if yardstick.mean() >= 0 else (math.inf, math.inf)

    rows = {
        name: (
            *stats.mean(cost, labels),
            *stats.mean(bound, labels),
            *above(cost, bound),
            *above(cost, per_run[guide]),
        )
        for name, cost in per_run.items()
        if name != "bound"
    }
    return by_policy(rows, ["cost", "lower_bound", "gap", f"over_{guide.lower()}"])


def _guide(problem: Problem) -> str:
    return relaxation.GUIDE if checked(problem).terms else GUIDE


def certified_runs(
    problem: Problem, policies: object, runs: int, seed: int, jobs: int | None = None
) -> dict[str, Array]:
    """Simulate runs 0 to `runs` - 1 and give their `bound_runs`."""
    named, guide = named_policies(policies), named_policies(_guide(problem))
    if any(named.get(name, member) != member for name, member in guide.items()):
        raise ValueError(f"the policy name {_guide(problem)!r} is reserved; choose another")
    named, bound = named | guide, relaxation.bound_runs if problem.terms else bound_runs
    runs = checks.whole("runs", runs, 2, checks.MAX_RUNS)
    seed = checks.whole("seed", seed)

    def work(block: range) -> dict[str, Array]:
        return bound(simulate_paths(problem, named, block, seed), seed)

    return joined(over_blocks(work, problem, named, runs, jobs))


def certify_all(
    problem: Problem, policies: object, runs: int = 1000, seed: int = 0, *, jobs: int | None = None
) -> pd.DataFrame:
    """`certify` for several policies, which share the runs and the bound: a row for each.

    The last columns compare each with Refined or, under order terms, with Lookahead.
    """
    asked = named_policies(policies)
    return gaps(certified_runs(problem, asked, runs, seed, jobs), _guide(problem)).loc[list(asked)]


@dataclass(frozen=True)
class Certificate:
    """A policy's expected cost, a lower bound on the cost of every policy, and the percentage by
    which the one exceeds the other. The gap's error is small because the two move together.
    """

    policy: str
    cost: float
    cost_se: float
    lower_bound: float
    lower_bound_se: float
    gap: float
    gap_se: float


def certify(
    problem: Problem, policy: object, runs: int = 1000, seed: int = 0, *, jobs: int | None = None
) -> Certificate:
    """How far from optimal `policy` can at most be, over every period that an order can affect.

    >>> import invlib
    >>> problem = invlib.Problem(invlib.MMFE([100, 100, 10], [[0.04]]))
    >>> certify(problem, "Delta(SB)", runs=100).gap < 0.5
    True
    """
    table = certify_all(problem, [policy], runs, seed, jobs=jobs)
    row = table.iloc[0, :-2]
    return Certificate(str(table.index[0]), *map(float, row))
