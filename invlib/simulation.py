"""Simulation on common random numbers, and the thesis's measures of it (section 5.3.1).

Every policy meets the same forecasts and demand, so differences between policies have far less
noise than their costs. Myopic (the yardstick) and Minimizing (for LB) always run too. Under
order terms every policy is brought within them, and LB, which is then no bound, is withheld.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from invlib import checks, stats
from invlib.checks import Array
from invlib.compiled import in_blocks
from invlib.policies import Policy, State
from invlib.policies import policy as as_policy
from invlib.policies.engine.base import decide_all
from invlib.policies.names import MINIMIZING, MYOPIC, named_policies
from invlib.problem import Problem, checked

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")


@dataclass(frozen=True, repr=False)
class Paths:
    """Simulated runs in full. Each array has a row per run and, but for demand, one column per
    decision; stock and costs are those of the period in which that decision's order arrives.
    """

    problem: Problem
    runs: range
    demand: Array
    level: dict[str, Array]  # each policy's position after ordering
    minimizing: Array  # these two levels ignore order terms, and bracket the optimum only without
    myopic: Array

    def position(self, name: str) -> Array:
        """The position before ordering."""
        after = (self.level[name] - self.demand[:, : self.problem.decisions])[:, :-1]
        return np.insert(after, 0, self.problem.initial_position, axis=1)

    @cached_property
    def _lead_time_demand(self) -> Array:
        count = self.problem.decisions
        windows = (self.demand[:, k : k + count] for k in range(self.problem.lead_time + 1))
        return np.asarray(sum(windows))

    def net_inventory(self, name: str) -> Array:
        """Stock on hand less backorders, at the end of the period."""
        return self._net_inventories[name]

    @cached_property
    def _net_inventories(self) -> dict[str, Array]:
        rounding = 1e-13 * np.abs(self._lead_time_demand).max(axis=1, keepdims=True)
        nets = {name: level - self._lead_time_demand for name, level in self.level.items()}
        for net in nets.values():
            net[np.abs(net) <= rounding] = 0.0  # so that known demand costs exactly nothing
        return nets

    def holding(self, name: str) -> Array:
        """Holding costs."""
        return self.problem.h * np.maximum(self.net_inventory(name), 0.0)

    def backorder(self, name: str) -> Array:
        """Backorder costs."""
        return self.problem.b * np.maximum(-self.net_inventory(name), 0.0)

    def ordering(self, name: str) -> Array:
        """Order costs."""
        terms = self.problem.terms
        return np.where(self.level[name] > self.position(name), terms.cost if terms else 0.0, 0.0)

    def _total(self, costs: Array, skipped_periods: int) -> Array:
        return np.asarray(costs[:, max(0, skipped_periods - self.problem.lead_time) :].sum(axis=1))

    def costs(self, warmup: int = 0) -> dict[str, Array]:
        """Each run's total after `warmup` periods; LB is m's holding plus M's backorder cost."""
        held = {name: self._total(self.holding(name), warmup) for name in self.level}
        owed = {name: self._total(self.backorder(name), warmup) for name in self.level}
        totals = {name: held[name] + owed[name] for name in held}
        if self.problem.terms:
            return {k: total + self._total(self.ordering(k), warmup) for k, total in totals.items()}
        return totals | {"LB": held["m"] + owed["M"]}

    def late_holding(self) -> dict[str, Array]:
        """Each run's holding cost in the second half of the horizon."""
        half = self.problem.horizon // 2
        return {name: self._total(self.holding(name), half) for name in self.level}


def simulate_paths(
    problem: Problem, policies: object, runs: range, seed: int, monte_carlo: int | None = None
) -> Paths:
    """One block of runs, on this thread."""
    named = named_policies(policies)
    named |= {"M": MYOPIC, "m": MINIMIZING}
    members = list(named.values())
    levels = np.empty((len(members) + 2, len(runs), problem.decisions))
    demands = np.empty((len(runs), problem.horizon))
    positions = np.full((len(members), len(runs)), problem.initial_position)
    for period, (forecast, demand) in enumerate(problem.demand.evolve(runs, seed)):
        demands[:, period] = demand
        if period < problem.decisions:
            state = State(problem, period, forecast, monte_carlo)
            ordered = decide_all(members, state, positions)
            levels[:, :, period] = np.vstack([ordered, state.minimizing, state.myopic])
            positions = ordered - demand
    return Paths(problem, runs, demands, dict(zip(named, levels, strict=False)), *levels[-2:])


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
    # Quick policies need large blocks to outweigh Python; slow ones, small blocks to share cores.
    slow = any(member.slow for member in policies.values())
    size = 250 if checked(problem).horizon > 100 or slow else 2000 if runs > 8000 else 500
    if slow and problem.terms and not problem.demand.independent:
        size = 25  # each decision takes a millisecond
    return in_blocks(work, runs, size, jobs)


def joined(blocks: Iterable[Mapping[str, Array]]) -> dict[str, Array]:
    """Blocks of named per-run arrays, end to end."""
    parts = list(blocks)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def by_policy(rows: Mapping[str, Iterable[float]], measures: Iterable[str]) -> pd.DataFrame:
    """A table with a row per policy, and each measure followed by its standard error."""
    import pandas as pd  # slow to import, and a single decision does not need it

    columns = [measure + suffix for measure in measures for suffix in ("", "_se")]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="policy"), columns)


def _saving(share: tuple[float, float]) -> tuple[float, float]:
    return 100 * (1 - share[0]), 100 * share[1]


def summarise(costs: Mapping[str, Array]) -> pd.DataFrame:
    """Mean cost, and the percentage saved on Myopic per run (AR) and in total (AT)."""
    myopic, rows = np.asarray(costs["M"]), {}
    for name, cost in costs.items():
        where_free = np.where(cost > 0, np.inf, 1.0)
        shares = np.divide(cost, myopic, out=where_free, where=myopic > 0)
        saved = (*_saving(stats.mean(shares)), *_saving(stats.ratio(cost, myopic)))
        rows[name] = (*stats.mean(cost), *saved)
    return by_policy(rows, ["cost", "AR", "AT"])


def holding_saved(late_holding: Mapping[str, Array]) -> pd.DataFrame:
    """HC: the percentage saved of Myopic's holding cost in the second half of the horizon."""
    myopic = late_holding["M"]
    return by_policy({k: _saving(stats.ratio(v, myopic)) for k, v in late_holding.items()}, ["HC"])


@dataclass(frozen=True, repr=False)
class Simulation:
    """What `simulate` found. `paths` is None unless they were asked for."""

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
        """Each run's cost under each policy, and its LB unless there are order terms."""
        import pandas as pd

        columns = {name: self._costs[name] for name in self._rows}
        return pd.DataFrame(columns).rename_axis(index="run", columns="policy")

    def summary(self) -> pd.DataFrame:
        """By policy, plus LB: cost, AR and AT (in percent), each with its standard error.

        Under order terms there is no LB, and the yardstick is Myopic brought within them.
        """
        return summarise(self._costs).loc[self._rows]

    def holding_saved(self) -> pd.DataFrame:
        """By policy: HC (in percent) and its standard error."""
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
    """Run `policies` (names, objects or functions, in a list or a dict) on the same demand.

    Costs of the first `warmup` periods are left out. `paths=True` keeps each run in full.
    `monte_carlo` is a number of samples to use in place of Wilkinson's approximation. `jobs` is the
    number of threads: by default every core, or one if a policy is your own function.

    >>> import invlib
    >>> problem = invlib.Problem(invlib.MMFE([5, 7, 3], [[0]]), lead_time=1)
    >>> simulate(problem, ["SB"], runs=10).summary().cost.to_dict()
    {'SB': 0.0, 'LB': 0.0}
    """
    named = named_policies(policies)
    warmup = checks.whole("warmup", warmup, 0, checked(problem).horizon - 1)

    def work(block: range) -> tuple[dict[str, Array], dict[str, Array], Paths | None]:
        whole = simulate_paths(problem, named, block, seed, monte_carlo)
        return whole.costs(warmup), whole.late_holding(), whole if paths else None

    costs, late, kept = zip(*over_blocks(work, problem, named, runs, jobs), strict=True)
    whole = None
    if paths:
        shared = joined(
            {k: getattr(p, k) for k in ("demand", "minimizing", "myopic")} for p in kept
        )
        whole = Paths(problem, range(int(runs)), level=joined(p.level for p in kept), **shared)
    return Simulation(list(named), joined(costs), joined(late), whole)


def order_up_to(problem: Problem, policy: object, *, monte_carlo: int | None = None) -> float:
    """The first period's position after ordering.

    >>> import invlib
    >>> order_up_to(invlib.Problem(invlib.MMFE([5, 7, 3], [[0]]), lead_time=1), "SB")
    12.0
    """
    state = State(problem, monte_carlo=monte_carlo)
    return float(as_policy(policy)(state, problem.initial_position)[0])
