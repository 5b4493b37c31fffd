"""A lower bound on the cost of every policy, by information relaxation.

The method is that of Brown, Smith and Sun (Operations Research 58, 2010). Let G_t(y) be the
expected cost of decision t, given what is known then. Let ŷ be the levels of a good policy, the
*guide*. In each simulated run, *charge* a path of levels y

    Σ G_t(y_t) + Σ λ_t (y_t - ŷ_t).

The bound follows in three steps.

1. The second sum, the *penalty*, has mean zero for any policy that cannot see the future (see
   `penalty`). So a real policy's mean charge is its expected cost.
2. In each run we find the least charge of any path with non-negative orders, knowing the whole
   future (see `perfect_information`). The optimal policy's path is one of those, so its charge is
   no lower.
3. The mean of the least charge is therefore at most the optimal expected cost.

G_t is that of the true lead-time demand (`invlib.demand.conditioning`), so the bound owes nothing
to Wilkinson's approximation. Inner samples are drawn anew for each small group of runs, and
standard errors are taken over those groups, so they include the noise of the inner samples.

Under order costs and limits the bound is built differently: see `relaxation`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from invlib import checks, stats
from invlib.checks import Array
from invlib.demand.calibration import needs_correction
from invlib.demand.conditioning import COMPONENTS, mixture_of
from invlib.demand.sampling import BOUND_STREAM, PENALTY_STREAM, Bank
from invlib.optimum import perfect_information, relaxation
from invlib.optimum.penalty import marginal_values
from invlib.policies import State
from invlib.policies.costs import sample_factor
from invlib.policies.extensions.refined import MOST_PATHS
from invlib.policies.names import named_policies
from invlib.problem import Problem, checked, require_backorders
from invlib.simulation import Paths, by_policy, joined, over_blocks, simulate_paths

if TYPE_CHECKING:
    import pandas as pd

GUIDE = "Refined"  # the policy whose path is ŷ

# Root searches stop just short of the least charge, so this share of the cost is taken off the
# bound. It is a judgement: the searches' tolerance of 1e-4 enters the charge only squared.
_MARGIN = 1e-6
_ROUNDING = 1e-8  # a charge below this share of what a run's demand could cost counts as zero
_BANK_MEMORY = 2**22  # numbers held in banks at one time (32 MB), unless one bank needs more


@dataclass(frozen=True)
class Certificate:
    """What `certify` found: how far a policy's expected cost can be above the optimum.

    Attributes
    ----------
    policy : str
        The policy's name.
    cost, cost_se : float
        Its expected cost, over every period that an order can affect, and the standard error.
    lower_bound, lower_bound_se : float
        A lower bound on the expected cost of every policy, and the standard error. It is an
        estimate, so it can exceed the optimum by its sampling error.
    gap, gap_se : float
        The percentage by which the cost exceeds the bound, and the standard error. It is far more
        precise than either, since the two rise and fall together from run to run. If the bound
        comes out below zero, the gap is infinite.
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
    """Measure how far a policy's expected cost can be above the optimum.

    The policy is simulated, and compared with a lower bound on the cost of every policy. Both are
    for the true model of demand, not for Wilkinson's approximation to it.

    Parameters
    ----------
    problem : Problem
        The demand model, the costs and the lead time. It may have order costs and limits. It may
        not have lost sales, since the bound assumes that unmet demand waits.
    policy : str, Policy or callable
        A name such as "SB", a policy object, or a function ``(state, position) -> level``.
    runs : int, default 1000
        The number of simulated runs, from 2 to 10 million.
    seed : int, default 0
        The seed of the random numbers. The runs are those that `simulate` makes with it.
    jobs : int, optional
        The number of threads. By default it is the environment variable ``INVLIB_JOBS``, or else
        every core; but it is 1 if the policy is a function of your own.

    Returns
    -------
    Certificate
        ``gap`` is the percentage by which the policy's ``cost`` exceeds the ``lower_bound``. The
        policy is at most that far from optimal. Each figure has its standard error, as ``gap_se``.

    See Also
    --------
    certify_all : The same for several policies at once.
    optimal : The optimum itself, where demand is independent.

    Notes
    -----
    The bound does not depend on the policy. It is always built along the path of ``Refined``, or
    of ``Lookahead`` under order terms, so a certificate takes longer than simulating that policy.
    ``Refined`` needs the horizon times the size of the covariance to be at most 262,144.

    Standard errors are taken over groups of runs that share inner samples. There are 56 groups in
    1,000 runs. With few runs, or very volatile demand, they are themselves uncertain.

    If backorders cost many thousand times as much as holding, the inner samples miss the stock-outs
    that matter. The bound stays valid, but is loose and noisy.

    Examples
    --------
    Demand is about to drop, which Myopic ignores. ``Delta(SB)`` is within 0.5% of optimal.

    >>> import invlib
    >>> problem = invlib.Problem(invlib.MMFE([100, 100, 10], [[0.04]]))
    >>> certify(problem, "Delta(SB)", runs=100).gap < 0.5 < certify(problem, "M", runs=100).gap
    True
    """
    table = certify_all(problem, [policy], runs, seed, jobs=jobs)
    columns = ["cost", "cost_se", "lower_bound", "lower_bound_se", "gap", "gap_se"]
    return Certificate(str(table.index[0]), *map(float, table[columns].iloc[0]))


def certify_all(
    problem: Problem, policies: object, runs: int = 1000, seed: int = 0, *, jobs: int | None = None
) -> pd.DataFrame:
    """`certify` several policies at once. They share the runs and the lower bound.

    Parameters
    ----------
    problem : Problem
        As for `certify`.
    policies : list or dict
        Names, policy objects or functions; or a dict from names of your choice to those.
    runs : int, default 1000
        The number of simulated runs, from 2 to 10 million.
    seed : int, default 0
        The seed of the random numbers.
    jobs : int, optional
        The number of threads, as for `certify`.

    Returns
    -------
    pandas.DataFrame
        A row per policy. The columns ``cost``, ``lower_bound`` and ``gap`` are those of a
        `Certificate`. ``over_refined`` is the percentage by which the cost exceeds that of
        ``Refined``; under order terms it is ``over_lookahead`` instead. Each is followed by its
        standard error, as ``gap_se``.

    Examples
    --------
    >>> import invlib
    >>> problem = invlib.Problem(invlib.MMFE([100, 100, 10], [[0.04]]))
    >>> table = certify_all(problem, ["M", "Delta(SB)"], runs=100)
    >>> table["gap"].idxmin()
    'Delta(SB)'
    """
    asked = named_policies(policies)
    per_run = certified_runs(problem, asked, runs, seed, jobs)
    return gaps(per_run, _guide_for(problem)).loc[list(asked)]


def _guide_for(problem: Problem) -> str:
    return relaxation.GUIDE if problem.terms else GUIDE


def certified_runs(
    problem: Problem, policies: object, runs: int, seed: int, jobs: int | None = None
) -> dict[str, Array]:
    """Simulate runs 0 to `runs` - 1, and give each one's charges.

    Parameters
    ----------
    problem : Problem
        A problem with backorders.
    policies : list or dict
        As for `certify_all`. The guide is added to them.
    runs : int
        The number of runs.
    seed : int
        The seed of the random numbers.
    jobs : int, optional
        The number of threads, as for `certify`.

    Returns
    -------
    dict
        As from `bound_runs`.
    """
    require_backorders(checked(problem), "certify")
    guide_name = _guide_for(problem)
    named, guide = named_policies(policies), named_policies(guide_name)[guide_name]
    if named.setdefault(guide_name, guide) != guide:
        raise ValueError(f"the policy name {guide_name!r} is reserved; choose another")
    runs = checks.whole("runs", runs, 2, checks.MAX_RUNS)
    seed = checks.whole("seed", seed)
    bound = relaxation.bound_runs if problem.terms else bound_runs

    def work(block: range) -> dict[str, Array]:
        return bound(simulate_paths(problem, named, block, seed), seed)

    return joined(over_blocks(work, problem, named, runs, jobs))


def gaps(per_run: Mapping[str, Array], guide: str = GUIDE) -> pd.DataFrame:
    """Each policy's expected cost, the lower bound, and the gap between them.

    Parameters
    ----------
    per_run : dict
        What `bound_runs` gives, for runs 0, 1, 2 and so on.
    guide : str, default "Refined"
        The policy on whose path the bound was built.

    Returns
    -------
    pandas.DataFrame
        The table that `certify_all` describes.
    """
    bound = per_run["bound"]
    if guide == GUIDE:
        labels = groups(range(len(bound)))
    else:  # under order terms, each run has inner samples of its own
        labels = None
        if bound.mean() < 0:
            bound = np.zeros_like(bound)  # no cost is negative

    def percent_above(cost: Array, yardstick: Array) -> tuple[float, float]:
        if yardstick.mean() < 0:
            return math.inf, math.inf
        ratio, error = stats.ratio(cost, yardstick, labels)
        return 100 * (ratio - 1), 100 * error

    rows = {
        name: (
            *stats.mean(cost, labels),
            *stats.mean(bound, labels),
            *percent_above(cost, bound),
            *percent_above(cost, per_run[guide]),
        )
        for name, cost in per_run.items()
        if name != "bound"
    }
    return by_policy(rows, ["cost", "lower_bound", "gap", f"over_{guide.lower()}"])


# The bound, run by run


def bound_runs(paths: Paths, seed: int, penalty: Array | None = None) -> dict[str, Array]:
    """Each run's charge under each policy, and its least possible charge.

    Parameters
    ----------
    paths : Paths
        Simulated runs, which must include the policy Refined.
    seed : int
        The seed with which they were simulated.
    penalty : numpy.ndarray, optional
        λ by run and decision, for experiments with worse ones than those of `penalties`.

    Returns
    -------
    dict
        An array with an entry per run for each policy, and the least charge under the key "bound".
    """
    problem = paths.problem
    require_backorders(problem, "the lower bound")
    penalty = penalties(paths, seed) if penalty is None else np.array(penalty, float, order="C")
    runs = _known_futures(paths, seed, penalty)
    names = [GUIDE, *(name for name in paths.level if name != GUIDE)]
    levels = np.stack([paths.level[name] for name in names], axis=1)

    charges = np.empty((len(names) + 1, len(runs)))
    components = COMPONENTS * sample_factor(problem)
    for group in _groups_in(paths.runs):
        stream = (group.number, BOUND_STREAM, seed)
        mixture = mixture_of(problem.demand, problem.lead_time, components, stream)
        for i in range(group.start, group.stop):
            charges[:, i] = perfect_information.charges(mixture, runs[i], levels[i])

    largest_demand = np.array([np.abs(run.forecasts.sum(axis=1)).max() for run in runs])
    rounding = _ROUNDING * largest_demand * (problem.h + problem.b).sum()
    charges[np.abs(charges) <= rounding] = 0.0  # so that known demand costs exactly nothing
    charges[-1] -= _MARGIN * np.abs(charges[0])
    by_name = dict(zip([*names, "bound"], charges, strict=True))
    return {name: by_name[name] for name in [*paths.level, "bound"]}


def penalties(paths: Paths, seed: int) -> Array:
    """The multipliers λ of the penalty.

    Parameters
    ----------
    paths : Paths
        Simulated runs, which must include the policy Refined.
    seed : int
        The seed with which they were simulated.

    Returns
    -------
    numpy.ndarray
        A row per run and a column per decision.
    """
    problem, position, level = paths.problem, paths.position(GUIDE), paths.level[GUIDE]
    require_backorders(problem, "the lower bound")
    value = np.zeros((len(level), problem.decisions + 1))  # v_t, which is 0 after the last decision
    expected_next_value = np.empty_like(level)
    for some in _groups_that_fit_in_memory(paths):
        first = some[0].start
        rows = slice(first, some[-1].stop)
        banks = [
            (
                slice(group.start - first, group.stop - first),
                Bank(problem.demand, problem.lead_time, (group.number, PENALTY_STREAM, seed)),
            )
            for group in some
        ]
        for t, state in enumerate(_states(problem, paths.runs[rows], seed)):
            found = marginal_values(state, position[rows, t], level[rows, t], banks)
            value[rows, t], expected_next_value[rows, t] = found
    return expected_next_value - value[:, 1:]


def _states(problem: Problem, runs: range, seed: int) -> Iterator[State]:
    """The state at each decision. `Paths` keeps no forecasts, so they are simulated again."""
    evolving = problem.demand.evolve(runs, seed)
    for period, (forecast, _) in enumerate(itertools.islice(evolving, problem.decisions)):
        yield State(problem, period, forecast)


def _known_futures(paths: Paths, seed: int, penalty: Array) -> list[perfect_information.Run]:
    """Each run, as a clairvoyant sees it, who knows its whole future."""
    problem, floor = paths.problem, paths.problem.initial_position
    forecasts = np.empty((len(paths.runs), problem.decisions, problem.lead_time + 1))
    highest = np.empty((len(paths.runs), problem.decisions))
    for t, state in enumerate(_states(problem, paths.runs, seed)):
        forecasts[:, t] = state.forecast[:, : problem.lead_time + 1]
        highest[:, t] = _highest_optimal_level(state)
    used = (np.cumsum(paths.demand, axis=1) - paths.demand)[:, : problem.decisions].copy()
    # The optimal policy's supply stays below these caps, so the clairvoyant may be held to them.
    caps = np.maximum.accumulate(np.maximum(highest + used, floor), axis=1)
    return [
        perfect_information.Run(problem.h, problem.b, *known, floor)
        for known in zip(forecasts, used, penalty, caps, strict=True)
    ]


def _highest_optimal_level(state: State) -> Array:
    """A level above which the optimal policy never orders: the true Myopic one, or higher."""
    if not needs_correction(state.problem.demand, state.problem.lead_time):
        return state.myopic
    # Wilkinson's quantile may be too low. Cantelli's inequality holds for any distribution.
    odds = state.problem.b[state.period] / state.problem.h[state.period]
    return np.asarray(state.mean + math.sqrt(odds) * state.std)


# Groups of runs that share inner samples


def groups(runs: range) -> NDArray[np.int64]:
    """For each run, the number of the group with which it shares inner samples.

    The first 10 runs are each on their own, the next 40 go in fives, and the rest in twenty-fives.
    So a short simulation has enough groups for a standard error, and a long one does not spend its
    time drawing samples. The sizes are a judgement.

    Parameters
    ----------
    runs : range
        The numbers of the runs.

    Returns
    -------
    numpy.ndarray
        Each run's group, numbered from 0.
    """
    run = np.arange(runs.start, runs.stop)
    in_fives = 10 + (run - 10) // 5  # groups 10 to 17
    in_twenty_fives = 18 + (run - 50) // 25
    return np.select([run < 10, run < 50], [run, in_fives], in_twenty_fives)


class _Group(NamedTuple):
    """A group, and the rows that it takes up in a block of runs."""

    number: int
    start: int
    stop: int


def _groups_in(runs: range) -> list[_Group]:
    numbers, starts = (part.tolist() for part in np.unique(groups(runs), return_index=True))
    stops = [*starts[1:], len(runs)]
    return [_Group(*group) for group in zip(numbers, starts, stops, strict=True)]


def _groups_that_fit_in_memory(paths: Paths) -> Iterator[list[_Group]]:
    """The groups, as many at a time as there is room for their banks."""
    problem, all_groups = paths.problem, _groups_in(paths.runs)
    per_group = problem.horizon * (MOST_PATHS * len(problem.demand.covariance) + problem.horizon)
    at_once = max(1, _BANK_MEMORY // per_group)
    for first in range(0, len(all_groups), at_once):
        yield all_groups[first : first + at_once]
