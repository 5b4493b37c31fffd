"""The least long-run average cost with lost sales, for independent demand in whole units.

The state is the stock on hand x, after this period's arrival, and the orders q_1, ..., q_{L-1} that
are due. With the new order q_L, the optimal cost g and the relative values V solve

    g + V(x, q_1, ..., q_{L-1}) = c(x) + min E V((x - D)⁺ + q_1, q_2, ..., q_L),

where c(x) is the period's expected cost and the minimum is over q_L. Relative value iteration
solves this. Tables have an axis for each entry of the state, so their size is exponential in L.

No optimal order exceeds the myopic one, which minimises the cost of its own period of arrival. So
the tables need only reach the p / (p + h) quantile of one period's demand for an order, and that of
L + 1 periods' demand for the position.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invlib import checks
from invlib.checks import Array

IntArray = NDArray[np.intp]

MAX_ENTRIES = 30_000_000  # states times orders; a few tables of this size take about 1 GB
_TOLERANCE = 1e-5  # iteration stops when g is known to within this share of the cost of no stock
_MOST_ITERATIONS = 5_000  # the cases that we have tried take fewer than 200
_ROUNDING = 1e-9  # chances that differ by less than this are the same


@dataclass(frozen=True, repr=False)
class AverageCostOptimum:
    """What `LostSalesProgram.solve` found.

    Attributes
    ----------
    cost : float
        The least long-run average cost of a period.
    cost_error : float
        A bound on the error in `cost`.
    orders : ndarray
        An optimal order for each state, indexed ``[on_hand, due_1, ..., due_{L-1}]``.
    """

    cost: float
    cost_error: float
    orders: IntArray


class LostSalesProgram:
    """The dynamic program for lost sales, with the same distribution of demand in every period.

    Parameters
    ----------
    chances : array_like
        The chances that a period's demand is 0, 1, 2, and so on.
    holding : float
        h, the cost of a unit in stock at the end of a period.
    lost_sale_cost : float
        p, the cost of a unit lost.
    lead_time : int
        L, at least 1.
    spare : int, default 0
        How many units further than necessary the tables reach. It serves to check their limits.

    Examples
    --------
    >>> from scipy.stats import poisson
    >>> program = LostSalesProgram(poisson(5).pmf(range(40)), 1, 4, lead_time=2)
    >>> round(program.solve().cost, 2)
    4.4
    """

    def __init__(
        self,
        chances: ArrayLike,
        holding: float,
        lost_sale_cost: float,
        lead_time: int,
        spare: int = 0,
    ) -> None:
        self.chances = _checked_chances(chances)
        self.holding = checks.number("holding", holding)
        self.lost_sale_cost = checks.number("lost_sale_cost", lost_sale_cost)
        if min(self.holding, self.lost_sale_cost) <= 0:
            raise ValueError(
                f"holding and lost_sale_cost must be positive, not {holding} and {lost_sale_cost}"
            )
        self.lead_time = checks.whole("lead_time", lead_time, 1, 20)
        spare = checks.whole("spare", spare)

        self.myopic_chance = self.lost_sale_cost / (self.lost_sale_cost + self.holding)
        lead_time_chances = functools.reduce(np.convolve, [self.chances] * (self.lead_time + 1))
        self.largest_order = _quantile(self.chances, self.myopic_chance) + spare
        self.largest_position = _quantile(lead_time_chances, self.myopic_chance) + spare
        entries = (self.largest_position + 1) * max(
            (self.largest_order + 1) ** self.lead_time, self.largest_position + 1
        )
        if entries > MAX_ENTRIES:
            raise ValueError(
                f"the program would need a table of {entries:,} entries, and the limit is "
                f"{MAX_ENTRIES:,}; count demand in larger units, or shorten the lead time"
            )
        self._stock = np.arange(self.largest_position + 1)
        self._orders = np.arange(self.largest_order + 1)
        self._left_over = self._left_over_chances()

    def solve(self) -> AverageCostOptimum:
        """Find the optimal cost and orders.

        Returns
        -------
        AverageCostOptimum

        Examples
        --------
        Demand that is always 2 is met at no cost.

        >>> best = LostSalesProgram([0, 0, 1], 1, 9, lead_time=1).solve()
        >>> round(best.cost, 3), int(best.orders[2])
        (0.0, 2)
        """
        position = functools.reduce(np.add.outer, [self._orders] * self.lead_time, self._stock)
        reachable = position[..., 0] <= self.largest_position
        barrier = np.where((position > self.largest_position) & (self._orders > 0), np.inf, 0.0)
        del position  # it is as large as the tables below

        mean_demand = self.chances @ np.arange(len(self.chances))
        left = self._left_over @ self._stock
        lost = mean_demand - (self._stock - left)
        period_cost = self.holding * left + self.lost_sale_cost * lost
        period_cost = period_cost.reshape(-1, *[1] * (self.lead_time - 1))

        value = np.zeros(reachable.shape)
        for _ in range(_MOST_ITERATIONS):
            by_order = self._expected_next(value)
            by_order += barrier
            updated = period_cost + by_order.min(axis=-1)
            growth = (updated - value)[reachable]  # g lies between its least and its greatest
            low, high = float(growth.min()), float(growth.max())
            if high - low <= _TOLERANCE * self.lost_sale_cost * mean_demand:
                orders = by_order.argmin(axis=-1)
                return AverageCostOptimum((low + high) / 2, (high - low) / 2, orders)
            value = updated - updated.min()
        raise ValueError(
            f"value iteration did not settle: the optimal cost is between {low:g} and {high:g}"
        )

    def orders_for_chance(self, chance: float) -> IntArray:
        """The least orders that serve all demand in their period of arrival with a given chance.

        This is `invlib.lost_sales.order_for_chance`, with exact chances in place of sampled paths.

        Parameters
        ----------
        chance : float
            At most p / (p + h), which gives the myopic rule.

        Returns
        -------
        ndarray
            An order for each state, indexed ``[on_hand, due_1, ..., due_{L-1}]``.

        Examples
        --------
        >>> LostSalesProgram([0, 0, 1], 1, 9, lead_time=1).orders_for_chance(0.9).tolist()
        [2, 2, 2, 1, 0]
        """
        if not 0 <= checks.number("chance", chance) <= self.myopic_chance + _ROUNDING:
            raise ValueError(f"chance must be from 0 to {self.myopic_chance:g}, not {chance!r}")
        return np.asarray(np.argmax(self._service >= chance - _ROUNDING, axis=-1))

    @functools.cached_property
    def _service(self) -> Array:
        """The chance of no stock-out in the period of arrival, by state and order."""
        service = np.cumsum(self.chances)[np.minimum(self._stock, len(self.chances) - 1)]
        for _ in range(self.lead_time):
            service = self._expected_next(service)
        return np.asarray(service)

    def _left_over_chances(self) -> Array:
        """Entry (x, j): the chance that j units are left from x after one period's demand."""
        result = np.zeros((len(self._stock), len(self._stock)))
        for stock in self._stock:
            left = np.maximum(stock - np.arange(len(self.chances)), 0)
            result[stock] = np.bincount(left, self.chances, minlength=len(self._stock))
        return result

    def _expected_next(self, table: Array) -> Array:
        """E table[(x - D)⁺ + q_1, q_2, ...], indexed by x, q_1, q_2, ...: it has one more axis."""
        next_stock = np.minimum(np.add.outer(self._stock, self._orders), self.largest_position)
        return np.tensordot(self._left_over, table[next_stock], axes=1)


def _checked_chances(given: ArrayLike) -> Array:
    chances = checks.array("chances", given)
    checks.refuse("chances", chances, chances < 0, "non-negative")
    if chances.ndim != 1 or abs(chances.sum() - 1) > 1e-6:
        raise ValueError(
            f"chances must be a list that sums to 1, but its shape is {chances.shape} and its sum "
            f"{chances.sum():.9g}"
        )
    return np.asarray(chances / chances.sum())


def _quantile(chances: Array, chance: float) -> int:
    return int(np.searchsorted(np.cumsum(chances), chance - _ROUNDING))
