"""Finite decision processes in the form of Hurley's section 3.1, solved exactly.

In period t the process is in a pre-state x. The policy picks a post-state y among those reachable
from x. A shock w is drawn; it fixes the cost c_t(x, y) and the next pre-state T_t(y). Shocks are
independent, so whatever is known about the future must be part of the state.

A policy is an array of post-states by period and pre-state. Periods count from 0. Quantities that
the thesis defines along paths are computed along paths, and only the optimum by recursion, so that
the thesis's identities between the two can be put to the test.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from invlib.checks import Array

States = NDArray[np.intp]
_TIE = 1e-12  # a smaller gain than this is rounding
_REACHABLE_SHARE = 0.6  # of the moves, in a random process; any share would do


@dataclass(frozen=True, repr=False)
class Process:
    """A decision process. Results "by path" have an entry for every sequence of shocks.

    Parameters
    ----------
    cost : numpy.ndarray
        The cost, by period, pre-state, post-state and shock.
    move : numpy.ndarray
        The next pre-state, by period, post-state and shock.
    chance : numpy.ndarray
        The chance of each shock, by period and shock.
    reachable : numpy.ndarray
        Whether a move is allowed, by period, pre-state and post-state.
    """

    cost: Array
    move: States
    chance: Array
    reachable: NDArray[np.bool_]

    @classmethod
    def random(
        cls, random: np.random.Generator, periods: int = 4, states: int = 4, shocks: int = 2
    ) -> "Process":
        """A process with random costs, moves and chances. Staying put is always allowed.

        Parameters
        ----------
        random : numpy.random.Generator
            The source of the random numbers.
        periods : int, default 4
            The number of periods.
        states : int, default 4
            The number of states.
        shocks : int, default 2
            The number of possible shocks in a period.

        Returns
        -------
        Process
        """
        return cls(
            random.random((periods, states, states, shocks)),
            random.integers(states, size=(periods, states, shocks)),
            random.dirichlet(np.ones(shocks), periods),
            (random.random((periods, states, states)) < _REACHABLE_SHARE)
            | np.eye(states, dtype=bool),
        )

    @property
    def periods(self) -> int:
        """The number of periods."""
        return self.cost.shape[0]

    @property
    def states(self) -> int:
        """The number of states."""
        return self.cost.shape[1]

    @cached_property
    def _shocks(self) -> States:
        """Every sequence of shocks, by period and path."""
        return np.array(list(itertools.product(range(self.chance.shape[1]), repeat=self.periods))).T

    @cached_property
    def _probability(self) -> Array:
        """Each path's probability."""
        return np.asarray(np.take_along_axis(self.chance, self._shocks, axis=1).prod(axis=0))

    def random_policy(self, random: np.random.Generator) -> States:
        """Any feasible policy.

        Parameters
        ----------
        random : numpy.random.Generator
            The source of the random numbers.

        Returns
        -------
        numpy.ndarray
            The post-state, by period and pre-state.
        """
        return self.best(random.random(self.reachable.shape))[1]

    def path(
        self, policy: States, t: int, x: int | States, jolt: int | States | None = None
    ) -> list[tuple[int, States, States, Array]]:
        """Follow a policy along every path.

        Parameters
        ----------
        policy : numpy.ndarray
            The post-state to choose, by period and pre-state.
        t : int
            The period to start in.
        x : int or numpy.ndarray
            The pre-state then: one for all paths, or one for each.
        jolt : int or numpy.ndarray, optional
            A post-state to choose in period t, in place of the policy's own.

        Returns
        -------
        list of tuple
            For each period from t on: the period, and the pre-state, post-state and cost by path.
        """
        steps, pre = [], np.broadcast_to(x, self._probability.shape)
        for s in range(t, self.periods):
            post = policy[s, pre] if s > t or jolt is None else np.broadcast_to(jolt, pre.shape)
            steps.append((s, pre, post, self.cost[s, pre, post, self._shocks[s]]))
            pre = self.move[s, post, self._shocks[s]]
        return steps

    def total(
        self, policy: States, t: int, x: int | States, jolt: int | States | None = None
    ) -> Array:
        """C_t(t, x), or with a jolt C_t(t, x, y): the cost from period t on, by path.

        Parameters
        ----------
        policy : numpy.ndarray
            The post-state to choose, by period and pre-state.
        t : int
            The period to start in.
        x : int or numpy.ndarray
            The pre-state then: one for all paths, or one for each.
        jolt : int or numpy.ndarray, optional
            A post-state to choose in period t, in place of the policy's own.

        Returns
        -------
        numpy.ndarray
            The cost on each path.
        """
        costs = (step[-1] for step in self.path(policy, t, x, jolt))
        return sum(costs, np.zeros_like(self._probability))

    def delta(self, policy: States, t: int, x: int | States, y: int | States) -> Array:
        """Δ_t(x, y): what the jolt to y adds to the policy's cost, by path (eq. 3.2).

        Parameters
        ----------
        policy : numpy.ndarray
            The post-state to choose, by period and pre-state.
        t : int
            The period to start in.
        x : int or numpy.ndarray
            The pre-state then: one for all paths, or one for each.
        y : int or numpy.ndarray
            The post-state to choose in period t, in place of the policy's own.

        Returns
        -------
        numpy.ndarray
            The difference on each path.
        """
        return self.total(policy, t, x, y) - self.total(policy, t, x)

    def value(self, policy: States) -> Array:
        """E C_t(t, x) by period and pre-state, with a last row of zeros.

        Parameters
        ----------
        policy : numpy.ndarray
            The post-state to choose, by period and pre-state.

        Returns
        -------
        numpy.ndarray
        """
        periods, states = range(self.periods + 1), range(self.states)
        return (
            np.array([[self.total(policy, t, x) for x in states] for t in periods])
            @ self._probability
        )

    def expected_delta(self, policy: States) -> Array:
        """E Δ_t(x, y) by period, pre-state and post-state.

        Parameters
        ----------
        policy : numpy.ndarray
            The post-state to choose, by period and pre-state.

        Returns
        -------
        numpy.ndarray
        """
        deltas = [self.delta(policy, *index) for index in np.ndindex(self.reachable.shape)]
        return np.asarray(deltas @ self._probability).reshape(self.reachable.shape)

    def ahead(self, value: Array) -> Array:
        """E value[t + 1, T_t(y)], shaped to add to a table by period, pre-state and post-state.

        Parameters
        ----------
        value : numpy.ndarray
            A value by period and pre-state, with a last row for after the horizon.

        Returns
        -------
        numpy.ndarray
        """
        following = value[np.arange(1, self.periods + 1)[:, None, None], self.move]
        return np.asarray(np.einsum("tyw,tw->ty", following, self.chance)[:, None])

    def best(self, objective: Array) -> tuple[Array, States]:
        """The least `objective` over reachable post-states, and the policy that attains it.

        Parameters
        ----------
        objective : numpy.ndarray
            What to minimise, by period, pre-state and post-state.

        Returns
        -------
        least, policy : numpy.ndarray
            Both by period and pre-state.
        """
        allowed = np.where(self.reachable, objective, np.inf)
        return allowed.min(axis=-1), allowed.argmin(axis=-1)

    def solve(self) -> tuple[Array, States]:
        """F_t(x), with a last row of zeros, and an optimal policy (eq. 3.1).

        Returns
        -------
        value, policy : numpy.ndarray
            Both by period and pre-state.
        """
        expected = np.einsum("txyw,tw->txy", self.cost, self.chance)
        value = np.zeros((self.periods + 1, self.states))
        for _ in range(self.periods):  # each sweep settles one more period, from the last
            value[:-1], policy = self.best(expected + self.ahead(value))
        return value, policy

    def improve(self, policy: States) -> States:
        """δ(π), the Delta policy (eq. 3.5). It keeps π's choice wherever that is as good.

        Parameters
        ----------
        policy : numpy.ndarray
            The post-state to choose, by period and pre-state.

        Returns
        -------
        numpy.ndarray
            The post-state, by period and pre-state.
        """
        gain, better = self.best(self.expected_delta(policy))
        return np.where(gain < -_TIE, better, policy)
