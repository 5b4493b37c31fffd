"""The inventory problem when demand follows one of finitely many paths, solved exactly.

The manager sees past demand and so learns which paths are still possible: any forecast evolution,
correlation or skew fits this form. Quantities are continuous. Every expectation is a finite sum and
piecewise linear in the level, so the policies of Hurley's chapters 1 and 4 need no approximation,
and the optimum is a linear program. None of the code of `invlib.policies` is used.

`Tree.with_noise` makes demand continuous, as the thesis assumes it to be. Costs are then sampled.
"""

import copy
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import gammainc

from invlib.checks import Array

# With noise, costs are curved. They are tabulated at steps of this share of one period's mean
# noise, and taken as linear in between. A judgement.
_NOISE_STEP = 0.25
_TIE = 1e-12  # costs that differ by less than this, relatively, are the same


def _left_over(stock: Array, periods: NDArray[np.intp], noise: float) -> Array:
    """E(stock - N)⁺, where N is the sum of so many `periods` of exponential noise, of this mean."""
    stock = np.maximum(stock, 0)
    if not noise:
        return stock
    mean, scaled = periods * noise, stock / noise  # N has a gamma distribution
    return np.asarray(stock * gammainc(periods, scaled) - mean * gammainc(periods + 1, scaled))


def _kinks(tree: "Tree", totals: Array, periods: int, noise: float) -> Array:
    """Levels between which expected costs are linear or, with noise, nearly so.

    They are the possible `totals` of demand, and two outer levels that no policy goes beyond.
    """
    far = 10 * (tree.demand.sum(axis=1).max() + abs(tree.initial_position) + periods * noise)
    steps = np.zeros(1)
    if noise:  # cover the range of the noise of so many periods, well into its tail
        steps = noise * np.arange(0, 2 * periods + 10, _NOISE_STEP)
    return np.unique(np.append(np.add.outer(totals, steps), [-far, far]))


class Node:
    """What is known at one decision: the `period`, from 0, and the `paths` still possible."""

    def __init__(
        self, tree: "Tree", period: int, paths: NDArray[np.intp], noise: float = 0.0
    ) -> None:
        self.period, self.paths = period, paths
        weights = tree.chance[paths] / tree.chance[paths].sum()
        # D_j = D[t, t + L + j], by path and j, and the number of periods in each.
        totals = tree.demand[paths, period:].cumsum(axis=1)[:, tree.lead_time :]
        spans = tree.lead_time + 1 + np.arange(totals.shape[1])
        self._kinks = _kinks(tree, totals, spans[-1], noise)
        net = self._kinks[:, None, None] - totals  # by kink, path and j, before any noise
        left = _left_over(net, spans, noise)
        short = left[..., 0] - net[..., 0] + spans[0] * noise
        self._holding = tree.holding * weights @ left  # the terms of H, by kink and j
        self._backorder = tree.backorder * short @ weights  # B, by kink
        self.minimizing: float = self.level(np.inf)
        self.myopic: float = self.level(1)

    def level(self, k: float) -> float:
        """The base-stock level of m(k), the smallest if there is a tie (eq. 4.1).

        Parameters
        ----------
        k : float
            The number of periods of holding cost to count. It may be fractional, or infinite.

        Returns
        -------
        float
        """
        counted = np.clip(k - np.arange(self._holding.shape[1]), 0, 1)
        cost = self._holding @ counted + self._backorder
        return float(self._kinks[np.argmax(cost <= cost.min() * (1 + _TIE))])

    def balance(self, anchor: float) -> float:
        """The level at which holding the units above `anchor` costs as much as backorders do."""
        holding = self._holding.sum(axis=1)
        sunk = np.interp(anchor, self._kinks, holding)
        return float(np.interp(sunk, holding - self._backorder, self._kinks))

    def bounded(self, level: float) -> float:
        """`level`, clipped to between Minimizing and Myopic (section 4.2).

        Parameters
        ----------
        level : float
            A level to order up to.

        Returns
        -------
        float
        """
        return min(max(level, self.minimizing), self.myopic)


Rule = Callable[[Node, float], float]  # from a node and the position to the level aimed at

RULES: dict[str, Rule] = {
    "M": lambda node, x: node.myopic,
    "m": lambda node, x: node.minimizing,
    "unbounded(B)": lambda node, x: node.balance(x),
    "B": lambda node, x: node.bounded(node.balance(x)),
    "unbounded(SB(literal))": lambda node, x: node.balance(max(x, node.minimizing)),
    "SB(literal)": lambda node, x: node.bounded(node.balance(max(x, node.minimizing))),
    "unbounded(SB)": lambda node, x: node.balance(node.minimizing),
    "SB": lambda node, x: node.bounded(node.balance(node.minimizing)),
}


class Tree:
    """An inventory problem in which demand follows one of a few paths.

    Parameters
    ----------
    demand : array_like
        A row of non-negative demands for each path.
    chance : array_like
        The chance of each path. They are positive, and sum to 1.
    holding, backorder : float, default 1 and 10
        The cost of holding a unit for a period, and of owing one.
    lead_time : int, default 0
        The periods from an order to its arrival.
    initial_position : float, default 0
        The position before the first order.

    Examples
    --------
    Myopic orders 10 units, and half the time holds them for both periods. It is best to order none.

    >>> tree = Tree([[0, 0], [10, 0]], chance=[0.5, 0.5], backorder=1.5)
    >>> tree.cost(tree.follow(RULES["M"])), tree.optimum()
    (10.0, 7.5)
    """

    def __init__(
        self,
        demand: ArrayLike,
        chance: ArrayLike,
        holding: float = 1.0,
        backorder: float = 10.0,
        lead_time: int = 0,
        initial_position: float = 0.0,
    ) -> None:
        self.demand, self.chance = np.array(demand, dtype=float), np.array(chance, dtype=float)
        if self.demand.ndim != 2 or not np.all(self.demand >= 0):
            raise ValueError(f"demand must be rows of non-negative numbers, not {demand!r:.80}")
        proper = np.all(self.chance > 0) and np.isclose(self.chance.sum(), 1)
        if self.chance.shape != self.demand.shape[:1] or not proper:
            raise ValueError(f"chance must be positive for each path and sum to 1: {chance!r:.80}")
        self.holding, self.backorder = holding, backorder
        self.lead_time, self.initial_position = lead_time, initial_position
        self._need = self._lead_time_demand()
        self.nodes: list[Node] = []  # in order of period
        for t in range(self._need.shape[1]):
            pasts: dict[bytes, list[int]] = {}
            for path, row in enumerate(self.demand):
                pasts.setdefault(row[:t].tobytes(), []).append(path)
            self.nodes += [Node(self, t, np.array(paths)) for paths in pasts.values()]

    def _lead_time_demand(self) -> Array:
        """D[t, t + L], by path and decision."""
        windows = np.lib.stride_tricks.sliding_window_view(self.demand, self.lead_time + 1, axis=1)
        return np.asarray(windows.sum(axis=2))

    def with_noise(self, mean: float, draws: int, random: np.random.Generator) -> list["Tree"]:
        """Copies to `follow` and `cost`, each with its own exponential noise added to all demand.

        Their nodes know the noise's distribution but not its values, so the mean of their costs
        estimates a rule's expected cost. The manager still learns which paths are possible.
        """
        nodes = [Node(self, node.period, node.paths, mean) for node in self.nodes]
        copies = [copy.copy(self) for _ in range(draws)]
        for tree in copies:
            tree.nodes = nodes
            tree.demand = self.demand + random.exponential(mean, self.demand.shape[1])
            tree._need = tree._lead_time_demand()
        return copies

    @classmethod
    def random(cls, random: np.random.Generator, periods: int = 4) -> "Tree":
        """A tree that forks in two each period, with lumpy demand and random costs.

        Parameters
        ----------
        random : numpy.random.Generator
            The source of the random numbers.
        periods : int, default 4
            The number of periods.

        Returns
        -------
        Tree
        """
        demand, chance = np.empty((1, 0)), np.ones(1)
        for _ in range(periods):
            forks = 2 * len(chance)
            size = random.lognormal(0, 1.5, forks)
            drawn = np.where(random.random(forks) < 0.8, size, 0.0)  # a fifth have no demand
            demand = np.column_stack([np.repeat(demand, 2, axis=0), drawn])
            chance = (chance[:, None] * random.dirichlet([1, 1], len(chance))).ravel()
        backorder, lead_time = 10 ** random.uniform(-0.5, 1.5), int(random.integers(2))
        return cls(demand, chance, 1.0, backorder, lead_time, random.normal())

    def follow(self, rule: Rule) -> Array:
        """Apply a rule along every path.

        Parameters
        ----------
        rule : callable
            Takes a `Node` and the position, and returns the level to aim at. `RULES` has the
            thesis's.

        Returns
        -------
        numpy.ndarray
            The position after ordering, by path and decision.
        """
        levels = np.empty_like(self._need)
        for node in self.nodes:
            before = node.paths[0], node.period - 1
            x = levels[before] - self.demand[before] if node.period else self.initial_position
            levels[node.paths, node.period] = max(x, rule(node, x))
        return levels

    def cost(self, levels: Array) -> float:
        """The expected cost of a plan.

        Parameters
        ----------
        levels : numpy.ndarray
            The position after ordering, by path and decision, as from `follow`.

        Returns
        -------
        float
        """
        net = levels - self._need
        return float(
            self.chance @ np.maximum(self.holding * net, -self.backorder * net).sum(axis=1)
        )

    def optimum(self) -> float:
        """The least expected cost, by linear programming.

        The unknowns are each node's order, and the stock and the backlog on each path after each
        decision. For each of those, orders so far - stock + backlog = demand so far.

        Returns
        -------
        float
        """
        paths, decisions = self._need.shape
        supplied = np.zeros((paths, decisions, len(self.nodes)))
        for i, node in enumerate(self.nodes):
            supplied[node.paths, node.period :, i] = 1
        identity = sparse.eye_array(paths * decisions)
        orders = sparse.csr_array(supplied.reshape(paths * decisions, -1))
        due = self.demand.cumsum(axis=1)[:, self.lead_time :] - self.initial_position
        weights = np.repeat(self.chance, decisions)
        prices = [np.zeros(len(self.nodes)), self.holding * weights, self.backorder * weights]
        balance = sparse.hstack([orders, -identity, identity])
        return float(linprog(np.concatenate(prices), A_eq=balance, b_eq=due.ravel()).fun)
