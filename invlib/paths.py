"""One block of simulated runs, period by period, and what each period costs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from invlib.checks import Array
from invlib.policies import Policy, State
from invlib.policies.engine.base import decide_all, decide_with_lost_sales
from invlib.policies.names import MINIMIZING, MYOPIC, named_policies
from invlib.problem import Problem

_ROUNDING = 1e-13  # a net inventory this small, relative to demand, is exactly zero


@dataclass(frozen=True, repr=False)
class Paths:
    """Simulated runs in full, as ``simulate(..., paths=True).paths`` gives them.

    Each array has a row per run and, but for demand, a column per decision. Stock and costs are
    those of the period in which that decision's order arrives.

    Attributes
    ----------
    problem : Problem
        What was simulated.
    runs : range
        The numbers of the runs.
    demand : ndarray
        The demand, with a column per period.
    level : dict of str to ndarray
        Each policy's position after ordering.
    minimizing, myopic : ndarray
        The levels ȳᵐ and ȳᴹ. They ignore order terms and lost sales, and bracket the optimal level
        only where there are neither.

    Examples
    --------
    >>> import invlib
    >>> problem = invlib.Problem(invlib.MMFE([5, 7, 3], [[0]]), lead_time=1)
    >>> invlib.simulate(problem, "SB", runs=1, paths=True).paths.level["SB"]
    array([[12., 10.]])
    """

    problem: Problem
    runs: range
    demand: Array
    level: dict[str, Array]
    minimizing: Array
    myopic: Array

    def position(self, name: str) -> Array:
        """The position before ordering. `level` less this is the order.

        Parameters
        ----------
        name : str
            The policy.

        Returns
        -------
        ndarray
            A row per run and a column per decision.

        Examples
        --------
        >>> import invlib
        >>> problem = invlib.Problem(invlib.MMFE([5, 7, 3], [[0]]), initial_position=9)
        >>> invlib.simulate(problem, "M", runs=1, paths=True).paths.position("M")
        array([[9., 4., 0.]])
        """
        return self._positions(name)

    def net_inventory(self, name: str) -> Array:
        """The stock on hand at the end of the period, less the backorders or the sales it lost.

        Parameters
        ----------
        name : str
            The policy.

        Returns
        -------
        ndarray
            A row per run and a column per decision.

        Examples
        --------
        >>> import invlib
        >>> problem = invlib.Problem(invlib.MMFE([5, 7, 3], [[0]]), capacity=4, lost_sales=True)
        >>> invlib.simulate(problem, "M", runs=1, paths=True).paths.net_inventory("M")
        array([[-1., -3.,  0.]])
        """
        return self._net_inventories[name]

    def holding(self, name: str) -> Array:
        """The holding costs.

        Parameters
        ----------
        name : str
            The policy.

        Returns
        -------
        ndarray
            A row per run and a column per decision.

        Examples
        --------
        >>> import invlib
        >>> problem = invlib.Problem(invlib.MMFE([5, 7, 3], [[0]]), holding=2, initial_position=9)
        >>> invlib.simulate(problem, "M", runs=1, paths=True).paths.holding("M")
        array([[8., 0., 0.]])
        """
        return self.problem.h * np.maximum(self.net_inventory(name), 0.0)

    def backorder(self, name: str) -> Array:
        """The costs of backorders, or of lost sales.

        Parameters
        ----------
        name : str
            The policy.

        Returns
        -------
        ndarray
            A row per run and a column per decision.

        Examples
        --------
        >>> import invlib
        >>> problem = invlib.Problem(invlib.MMFE([5, 7, 3], [[0]]), backorder=10, capacity=4)
        >>> invlib.simulate(problem, "M", runs=1, paths=True).paths.backorder("M")
        array([[10., 40., 30.]])
        """
        return self.problem.b * np.maximum(-self.net_inventory(name), 0.0)

    def ordering(self, name: str) -> Array:
        """The costs of placing orders.

        Parameters
        ----------
        name : str
            The policy.

        Returns
        -------
        ndarray
            A row per run and a column per decision.

        Examples
        --------
        >>> import invlib
        >>> problem = invlib.Problem(invlib.MMFE([5, 7, 3], [[0]]), order_cost=20, pack_size=12)
        >>> invlib.simulate(problem, "M", runs=1, paths=True).paths.ordering("M")
        array([[20.,  0., 20.]])
        """
        terms = self.problem.terms
        return np.where(self.level[name] > self.position(name), terms.cost if terms else 0.0, 0.0)

    def costs(self, warmup: int = 0) -> dict[str, Array]:
        """Each run's total cost under each policy.

        Parameters
        ----------
        warmup : int, default 0
            The number of first periods whose costs are left out.

        Returns
        -------
        dict of str to ndarray
            The totals by policy, and "LB": Minimizing's holding cost plus Myopic's backorder cost.
            With order terms or lost sales LB is no lower bound, and is left out.

        Examples
        --------
        >>> import invlib
        >>> problem = invlib.Problem(invlib.MMFE([5, 7, 3], [[0]]), backorder=10, capacity=4)
        >>> invlib.simulate(problem, "M", runs=1, paths=True).paths.costs(warmup=1)["M"]
        array([70.])
        """
        held = {name: self._total(self.holding(name), warmup) for name in self.level}
        short = {name: self._total(self.backorder(name), warmup) for name in self.level}
        totals = {name: held[name] + short[name] for name in self.level}
        if self.problem.terms:
            for name in self.level:
                totals[name] += self._total(self.ordering(name), warmup)
        elif not self.problem.lost_sales:
            totals["LB"] = held["m"] + short["M"]
        return totals

    def late_holding(self) -> dict[str, Array]:
        """Each run's holding cost in the second half of the horizon.

        Returns
        -------
        dict of str to ndarray
            The totals by policy.

        Examples
        --------
        >>> import invlib
        >>> problem = invlib.Problem(invlib.MMFE([5, 7], [[0]]), initial_position=20)
        >>> invlib.simulate(problem, "M", runs=1, paths=True).paths.late_holding()["M"]
        array([8.])
        """
        half = self.problem.horizon // 2
        return {name: self._total(self.holding(name), half) for name in self.level}

    def _total(self, costs: Array, skipped_periods: int) -> Array:
        first_decision = max(0, skipped_periods - self.problem.lead_time)
        return np.asarray(costs[:, first_decision:].sum(axis=1))

    def _positions(self, name: str) -> Array:
        after = (self.level[name] - self.demand[:, : self.problem.decisions])[:, :-1]
        return np.insert(after, 0, self.problem.initial_position, axis=1)

    @cached_property
    def _net_inventories(self) -> dict[str, Array]:
        count = self.problem.decisions
        windows = (self.demand[:, k : k + count] for k in range(self.problem.lead_time + 1))
        lead_time_demand = np.asarray(sum(windows))
        nets = {name: level - lead_time_demand for name, level in self.level.items()}
        return _without_rounding(nets, lead_time_demand)


@dataclass(frozen=True, repr=False)
class LostSalesPaths(Paths):
    """`Paths` with lost sales, where positions and stock no longer follow from the levels alone."""

    recorded_position: dict[str, Array]
    recorded_net_inventory: dict[str, Array]

    def _positions(self, name: str) -> Array:
        return self.recorded_position[name]

    @cached_property
    def _net_inventories(self) -> dict[str, Array]:
        return self.recorded_net_inventory


def _without_rounding(nets: dict[str, Array], demand: Array) -> dict[str, Array]:
    """Set what is only rounding error to zero, so that known demand costs exactly nothing."""
    rounding = _ROUNDING * np.abs(demand).max(axis=1, keepdims=True)
    for net in nets.values():
        net[np.abs(net) <= rounding] = 0.0
    return nets


def simulate_paths(
    problem: Problem, policies: object, runs: range, seed: int, monte_carlo: int | None = None
) -> Paths:
    """Simulate one block of runs, on this thread.

    Parameters
    ----------
    problem : Problem
        The demand model, the costs and the lead time.
    policies : str, Policy, callable, or a list or dict of them
        As in `simulate`. Myopic runs too, and with backorders so does Minimizing.
    runs : range
        The numbers of the runs.
    seed : int
        With a run's number, it fixes that run's forecasts and demand.
    monte_carlo : int, optional
        A number of samples to use in place of Wilkinson's approximation.

    Returns
    -------
    Paths

    Examples
    --------
    >>> import invlib
    >>> simulate_paths(invlib.scenario("base"), "SB", range(50, 53), seed=0).demand.shape
    (3, 40)
    """
    named = with_yardsticks(problem, named_policies(policies))
    run = _with_lost_sales if problem.lost_sales else _with_backorders
    return run(problem, named, runs, seed, monte_carlo)


def with_yardsticks(problem: Problem, policies: Mapping[str, Policy]) -> dict[str, Policy]:
    """The policies, plus Myopic, which savings are measured against, and Minimizing for LB."""
    if problem.lost_sales:
        return {**policies, "M": MYOPIC}
    return {**policies, "M": MYOPIC, "m": MINIMIZING}


def _with_backorders(
    problem: Problem, named: dict[str, Policy], runs: range, seed: int, monte_carlo: int | None
) -> Paths:
    policies = list(named.values())
    demands = np.empty((len(runs), problem.horizon))
    levels = np.empty((len(policies), len(runs), problem.decisions))
    bounds = np.empty((2, len(runs), problem.decisions))
    position = np.full((len(policies), len(runs)), problem.initial_position)
    for period, (forecast, demand) in enumerate(problem.demand.evolve(runs, seed)):
        demands[:, period] = demand
        if period < problem.decisions:
            state = State(problem, period, forecast, monte_carlo)
            level = decide_all(policies, state, position)
            levels[:, :, period] = level
            bounds[:, :, period] = state.minimizing, state.myopic
            position = level - demand
    return Paths(problem, runs, demands, dict(zip(named, levels, strict=True)), *bounds)


def _with_lost_sales(
    problem: Problem, named: dict[str, Policy], runs: range, seed: int, monte_carlo: int | None
) -> Paths:
    policies, lead_time = list(named.values()), problem.lead_time
    demands = np.empty((len(runs), problem.horizon))
    bounds = np.empty((2, len(runs), problem.decisions))
    levels, positions = np.empty((2, len(policies), len(runs), problem.decisions))
    arrivals, nets = np.zeros((2, len(policies), len(runs), problem.horizon))
    arrivals[:, :, 1:lead_time] = problem.due
    left_over = np.full((len(policies), len(runs)), State(problem).on_hand[0])

    for period, (forecast, demand) in enumerate(problem.demand.evolve(runs, seed)):
        demands[:, period] = demand
        if period < problem.decisions:
            state = State(problem, period, forecast, monte_carlo)
            on_hand = left_over + arrivals[:, :, period]
            due = arrivals[:, :, period + 1 : period + lead_time]
            states = [state.with_stock(*stock) for stock in zip(on_hand, due, strict=True)]
            position = on_hand + due.sum(axis=2)
            level = decide_with_lost_sales(policies, states, position)
            arrivals[:, :, period + lead_time] = level - position
            levels[:, :, period], positions[:, :, period] = level, position
            bounds[:, :, period] = state.minimizing, state.myopic
        nets[:, :, period] = left_over + arrivals[:, :, period] - demand
        left_over = np.maximum(nets[:, :, period], 0.0)

    def by_name(arrays: Array) -> dict[str, Array]:
        return dict(zip(named, arrays, strict=True))

    counted_nets = _without_rounding(by_name(nets[:, :, lead_time:]), demands)
    minimizing, myopic = bounds
    return LostSalesPaths(
        problem,
        runs,
        demands,
        by_name(levels),
        minimizing,
        myopic,
        by_name(positions),
        counted_nets,
    )


def joined_paths(blocks: Sequence[Paths]) -> Paths:
    """Consecutive blocks of runs, end to end."""
    whole: dict[str, object] = {"runs": range(blocks[0].runs.start, blocks[-1].runs.stop)}
    for field in fields(blocks[0]):
        parts = [getattr(block, field.name) for block in blocks]
        if isinstance(parts[0], np.ndarray):
            whole[field.name] = np.concatenate(parts)
        elif isinstance(parts[0], dict):
            whole[field.name] = joined(parts)
    return replace(blocks[0], **whole)  # type: ignore[arg-type]


def joined(blocks: Iterable[Mapping[str, Array]]) -> dict[str, Array]:
    """Blocks of named per-run arrays, end to end."""
    parts = list(blocks)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
