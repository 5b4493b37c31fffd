"""Simulation on common random numbers, and the thesis's measures of it (section 5.3.1).

Every policy meets the same forecasts and demand, so differences between policies have far less
noise than their costs. Myopic (the yardstick) and Minimizing (for LB) always run too. With order
terms or lost sales, LB is no bound and is left out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from invlib import checks, stats
from invlib.checks import Array
from invlib.compiled import in_blocks
from invlib.paths import Paths, joined, joined_paths, simulate_paths, with_yardsticks
from invlib.policies import Policy, State
from invlib.policies import policy as as_policy
from invlib.policies.names import named_policies
from invlib.problem import Problem, checked

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "Paths",
    "Simulation",
    "by_policy",
    "holding_saved",
    "joined",
    "order_up_to",
    "over_blocks",
    "simulate",
    "simulate_paths",
    "summarise",
]

T = TypeVar("T")

MAX_PATHS_BYTES = 4e9  # the most that `paths=True` may keep; a judgement of what a laptop holds

# Runs in a block. Quick policies need large blocks to outweigh the time spent in Python; slow ones
# need small blocks to share the cores. The sizes are judgements, and no result depends on them.
_TINY_BLOCK, _SMALL_BLOCK, _USUAL_BLOCK, _LARGE_BLOCK = 25, 250, 500, 2000
_LONG_HORIZON = 100  # periods, beyond which blocks are kept small to save memory


def over_blocks(
    work: Callable[[range], T],
    problem: Problem,
    policies: Mapping[str, Policy],
    runs: int,
    jobs: int | None,
) -> Iterator[T]:
    """`work` on each block of runs, so that memory does not grow with their number."""
    runs = checks.whole("runs", runs, 1, checks.MAX_RUNS)
    if jobs is None and not all(member.thread_safe for member in policies.values()):
        jobs = 1  # a user's function may keep notes of its own
    return in_blocks(work, runs, _block_size(checked(problem), policies, runs), jobs)


def _block_size(problem: Problem, policies: Mapping[str, Policy], runs: int) -> int:
    slow = any(member.slow for member in policies.values())
    if slow and problem.terms and not problem.demand.independent:
        return _TINY_BLOCK  # each decision takes a millisecond
    if slow or problem.horizon > _LONG_HORIZON:
        return _SMALL_BLOCK
    return _LARGE_BLOCK if runs > 4 * _LARGE_BLOCK else _USUAL_BLOCK


def by_policy(rows: Mapping[str, Iterable[float]], measures: Iterable[str]) -> pd.DataFrame:
    """A table with a row per policy, and each measure followed by its standard error."""
    import pandas as pd  # slow to import, and a single decision does not need it

    columns = [measure + suffix for measure in measures for suffix in ("", "_se")]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="policy"), columns)


def _saving(share: tuple[float, float]) -> tuple[float, float]:
    """A share of Myopic's cost and its standard error, as a percentage saved."""
    return 100 * (1 - share[0]), 100 * share[1]


def summarise(costs: Mapping[str, Array]) -> pd.DataFrame:
    """Mean cost, and the percentage saved on Myopic per run (AR) and in total (AT)."""
    myopic, rows = np.asarray(costs["M"]), {}
    for name, cost in costs.items():
        share_if_myopic_is_free = np.where(cost > 0, np.inf, 1.0)
        shares = np.divide(cost, myopic, out=share_if_myopic_is_free, where=myopic > 0)
        saved = (*_saving(stats.mean(shares)), *_saving(stats.ratio(cost, myopic)))
        rows[name] = (*stats.mean(cost), *saved)
    return by_policy(rows, ["cost", "AR", "AT"])


def holding_saved(late_holding: Mapping[str, Array]) -> pd.DataFrame:
    """HC: the percentage saved of Myopic's holding cost in the second half of the horizon."""
    myopic = late_holding["M"]
    return by_policy({k: _saving(stats.ratio(v, myopic)) for k, v in late_holding.items()}, ["HC"])


@dataclass(frozen=True, repr=False)
class Simulation:
    """What `simulate` found.

    Attributes
    ----------
    policies : list of str
        The names of the policies that were asked for.
    paths : Paths or None
        Each run in full, if `paths=True` was given.

    Examples
    --------
    >>> import invlib
    >>> invlib.simulate(invlib.scenario("base"), ["M", "SB"], runs=20)
    <Simulation of M, SB: 20 runs>
    """

    policies: list[str]
    _costs: dict[str, Array]
    _late_holding: dict[str, Array]
    paths: Paths | None

    def __repr__(self) -> str:
        return f"<Simulation of {', '.join(self.policies)}: {len(self._costs['M']):,} runs>"

    @property
    def _rows(self) -> list[str]:
        return [*self.policies, "LB"] if "LB" in self._costs else self.policies

    @property
    def costs(self) -> pd.DataFrame:
        """Each run's cost under each policy, and its LB where that is a lower bound."""
        import pandas as pd

        columns = {name: self._costs[name] for name in self._rows}
        return pd.DataFrame(columns).rename_axis(index="run", columns="policy")

    def summary(self) -> pd.DataFrame:
        """Each policy's mean cost, and what it saves on Myopic.

        With order terms or lost sales the yardstick is Myopic, adapted like any other policy.

        Returns
        -------
        DataFrame
            A row per policy, and one for LB unless there are order terms or lost sales. LB is
            Minimizing's holding cost plus Myopic's backorder cost. Each column is followed by its
            standard error, named with ``_se``.

            - ``cost``: the mean total cost of a run.
            - ``AR``: the percentage of Myopic's cost saved in a run, averaged over runs. A run in
              which both cost 0 counts as 0; one in which only Myopic does makes AR minus infinity.
            - ``AT``: the percentage saved of Myopic's cost over all runs together.

        Examples
        --------
        >>> import invlib
        >>> table = invlib.simulate(invlib.scenario("crash"), ["M", "SB"], runs=50).summary()
        >>> list(table.index), list(table.columns)
        (['M', 'SB', 'LB'], ['cost', 'cost_se', 'AR', 'AR_se', 'AT', 'AT_se'])
        """
        return summarise(self._costs).loc[self._rows]

    def holding_saved(self) -> pd.DataFrame:
        """What each policy saves of Myopic's holding cost in the second half of the horizon.

        Returns
        -------
        DataFrame
            A row per policy, with the percentage ``HC`` and its standard error ``HC_se``.

        Examples
        --------
        >>> import invlib
        >>> table = invlib.simulate(invlib.scenario("crash"), "m", runs=50).holding_saved()
        >>> bool(table.loc["m", "HC"] > 0)
        True
        """
        return holding_saved(self._late_holding).loc[self.policies]


def simulate(
    problem: Problem,
    policies: object,
    runs: int = 1000,
    seed: int = 0,
    warmup: int = 0,
    *,
    paths: bool = False,
    monte_carlo: int | None = None,
    jobs: int | None = None,
) -> Simulation:
    """Run policies on the same simulated forecasts and demand, and measure what they cost.

    A run's demand depends only on the seed and the run's number, and the same call gives the same
    answer. Runs are made in blocks, so memory grows only with their totals, unless `paths` is true.

    Parameters
    ----------
    problem : Problem
        The demand model, the costs, the lead time and the order terms.
    policies : str, Policy, callable, or a list or dict of them
        Names such as "SB", policies, or functions ``(state, position) -> level``. A dict gives them
        names of your choice. With lost sales, named policies are carried over as
        `invlib.lost_sales` describes, and your own functions are obeyed as they are.
    runs : int, default 1000
        How many times the horizon is simulated: at most 10 million.
    seed : int, default 0
        The seed of the forecasts and the demand.
    warmup : int, default 0
        The number of first periods whose costs are left out.
    paths : bool, default False
        Whether to keep each run in full. It is refused if that would take more than 4 GB.
    monte_carlo : int, optional
        A number of samples of cumulative demand, to use in place of Wilkinson's approximation.
    jobs : int, optional
        The number of threads. By default it is the environment variable INVLIB_JOBS or else every
        core, but one if a policy is your own function.

    Returns
    -------
    Simulation
        Its `summary` gives each policy's cost and saving, with standard errors.

    Examples
    --------
    >>> import invlib
    >>> problem = invlib.Problem(invlib.MMFE([5, 7, 3], [[0]]), lead_time=1)
    >>> simulate(problem, ["SB"], runs=10).summary().cost.to_dict()
    {'SB': 0.0, 'LB': 0.0}
    """
    named = named_policies(policies)
    warmup = checks.whole("warmup", warmup, 0, checked(problem).horizon - 1)
    if paths:
        _require_room_for_paths(problem, named, checks.whole("runs", runs, 1, checks.MAX_RUNS))

    def work(block: range) -> tuple[dict[str, Array], dict[str, Array], Paths | None]:
        found = simulate_paths(problem, named, block, seed, monte_carlo)
        return found.costs(warmup), found.late_holding(), found if paths else None

    costs, late, blocks = zip(*over_blocks(work, problem, named, runs, jobs), strict=True)
    kept = joined_paths(blocks) if paths else None
    return Simulation(list(named), joined(costs), joined(late), kept)


def _require_room_for_paths(problem: Problem, policies: Mapping[str, Policy], runs: int) -> None:
    # Each policy has levels and net inventories, and with lost sales positions too. Demand and the
    # two bounds are shared. While the blocks are joined, each number is held up to twice.
    arrays_per_policy = 3 if problem.lost_sales else 2
    arrays = 3 + arrays_per_policy * len(with_yardsticks(problem, policies))
    bytes_per_run = 2 * arrays * problem.horizon * np.dtype(float).itemsize
    if runs * bytes_per_run > MAX_PATHS_BYTES:
        raise ValueError(
            f"paths=True would take about {runs * bytes_per_run / 1e9:,.1f} GB of memory for "
            f"{runs:,} runs, and the limit is {MAX_PATHS_BYTES / 1e9:g} GB; leave paths out, or "
            f"ask for at most {int(MAX_PATHS_BYTES // bytes_per_run):,} runs"
        )


def order_up_to(problem: Problem, policy: object, *, monte_carlo: int | None = None) -> float:
    """The position that a policy orders up to in the first period.

    Parameters
    ----------
    problem : Problem
        The demand model, the costs, the lead time, the order terms and the present position.
    policy : str, Policy or callable
        A name such as "SB", a policy, or a function ``(state, position) -> level``.
    monte_carlo : int, optional
        A number of samples of cumulative demand, to use in place of Wilkinson's approximation.

    Returns
    -------
    float
        The position after ordering. The order is this less ``problem.initial_position``.

    Examples
    --------
    >>> import invlib
    >>> order_up_to(invlib.Problem(invlib.MMFE([5, 7, 3], [[0]]), lead_time=1), "SB")
    12.0
    """
    state = State(problem, monte_carlo=monte_carlo)
    return float(as_policy(policy)(state, problem.initial_position)[0])
