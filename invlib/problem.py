"""The inventory problem of Hurley's chapter 1, and the cost transformation of section 1.1.2.

In each period an order is placed, which arrives `lead_time` periods later; then demand occurs; then
stock on hand costs `holding` a unit, and unmet demand, which waits, costs `backorder` a unit. The
last order is the last one that can arrive. No order affects the first `lead_time` periods, so their
holding and backorder costs never count.

With `lost_sales`, which the thesis does not treat, unmet demand is lost instead of waiting.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invlib import checks
from invlib.checks import Array
from invlib.demand import Demand
from invlib.lost_sales import demand_paths, stock_before_arrival
from invlib.terms import Terms, terms_of

_ROUNDING = 1e-12  # amounts that differ by less than this, relatively, are the same
_OPENING_STOCK_PATHS = 2**14  # for the one term of `fixed_cost` that has no formula; a judgement


class Problem:
    """One item: its demand, its costs, a fixed lead time and the supplier's terms.

    The horizon is the length of the forecast. The last order is placed `lead_time` periods before
    its end, and the holding and backorder costs of the first `lead_time` periods never count.

    Parameters
    ----------
    demand : MMFE or AdditiveMMFE
        The forecasts, and how they are revised.
    holding : float or array_like, default 1
        The cost of a unit in stock at the end of a period: a number, or one per period.
    backorder : float or array_like, default 10
        The cost of a unit owed at the end of a period: a number, or one per period. With
        `lost_sales` it is the cost of a unit lost, which is paid once.
    lead_time : int, default 0
        L, the number of periods from an order to its arrival. With 0, an order arrives before the
        period's demand.
    initial_position : float, default 0
        The stock on hand, plus all that is on order, less what is owed, before the first order.
    purchase : float or array_like, default 0
        The price of a unit, paid when it is ordered: a number, or one per period. A lost sale
        saves this price, so with `lost_sales` give `backorder` the whole revenue lost, or else
        leave `purchase` at 0 and give the margin.
    discount : float, default 1
        What each period's money is worth in that of the period before: above 0 and at most 1.
    salvage : float, default 0
        What is paid for each unit left when the horizon ends, and charged for each unit still
        owed. Set it to the last price to end without a write-off.
    order_cost : float or array_like, default 0
        The cost of placing an order of any size: a number, or one per period.
    capacity : float or array_like, optional
        The largest order: a number, or one for each period in which an order is placed. A capacity
        of 0 is a shutdown, and an infinite one is no limit.
    minimum_order : float, default 0
        The smallest order. Ordering nothing is always allowed, and free.
    pack_size : float, optional
        Every order is a multiple of this.
    lost_sales : bool, default False
        Whether demand that cannot be served from stock is lost. By default it waits.
    due : array_like, optional
        The part of `initial_position` that is still on order and arrives 1, 2, ... periods from
        now: at most L - 1 numbers. The rest is on hand, which includes what arrives in the first
        period. It has an effect only with `lost_sales`.

    Attributes
    ----------
    horizon, decisions : int
        The number of periods, and the number in which an order can be placed.
    h, b : ndarray
        The holding and backorder cost that each decision answers for, with purchases, salvage and
        discounting folded in (Hurley, section 1.1.2). Every cost that the library reports is in
        these terms; add `fixed_cost` for the expected discounted cash.
    terms : Terms or None
        The order cost, capacity, minimum and pack size, or None if none of them applies.

    Raises
    ------
    ValueError
        If an argument is invalid, or if the costs reward speculation (conditions 1.1 and 1.2 of
        the thesis). That includes h = 0, at which Myopic's level is infinite.

    Examples
    --------
    >>> from invlib import MMFE
    >>> Problem(MMFE([100] * 3, [[0.04]]), holding=1, backorder=10, purchase=[5, 4, 4]).h
    array([2., 1., 5.])

    A shop has 150 units on hand and 80 more arriving next period:

    >>> demand = MMFE([100] * 9, [[0.04]])
    >>> Problem(demand, lead_time=2, initial_position=230, lost_sales=True, due=[80])
    <Problem: lead time 2, with lost sales, <MMFE: 9 periods, covariance 1 x 1>>
    """

    def __init__(
        self,
        demand: Demand,
        holding: ArrayLike = 1.0,
        backorder: ArrayLike = 10.0,
        lead_time: int = 0,
        initial_position: float = 0.0,
        *,
        purchase: ArrayLike = 0.0,
        discount: float = 1.0,
        salvage: float = 0.0,
        order_cost: ArrayLike = 0.0,
        capacity: ArrayLike | None = None,
        minimum_order: float = 0.0,
        pack_size: float | None = None,
        lost_sales: bool = False,
        due: ArrayLike | None = None,
    ) -> None:
        if not isinstance(demand, Demand):
            raise ValueError(f"demand must be an MMFE or an AdditiveMMFE, not {demand!r:.80}")
        self.demand = demand
        self.horizon = demand.horizon
        self.lead_time = checks.whole(
            "lead_time (the lead time, shorter than the horizon)", lead_time, 0, self.horizon - 1
        )
        self.decisions = self.horizon - self.lead_time
        self.initial_position = checks.number("initial_position", initial_position)
        self.lost_sales = checks.flag("lost_sales", lost_sales)
        self.due = self._orders_due(() if due is None else due)
        if self.lost_sales:
            self._require_stock_on_hand()
        self.holding = self._per_period("holding", holding)
        self.backorder = self._per_period("backorder", backorder)
        self.purchase = self._per_period("purchase", purchase)
        self.salvage = checks.number("salvage", salvage)
        self.discount = checks.number("discount", discount)
        if not 0 < self.discount <= 1 or self.discount**self.horizon < 1e-200:
            raise ValueError(
                f"discount must be above 0 and at most 1, and must not vanish within the "
                f"{self.horizon} periods, but it is {discount!r}"
            )
        self.h, self.b = self._transformed_costs()
        self.order_cost = self._per_period("order_cost", order_cost)
        self.capacity = None if capacity is None else self._capacity(capacity)
        self.minimum_order = _amount("minimum_order", minimum_order)
        self.pack_size = None if pack_size is None else _amount("pack_size", pack_size)
        if self.pack_size == 0:
            raise ValueError(f"pack_size must be positive, or None for no packs, not {pack_size!r}")
        self.terms = self._terms()

    def __repr__(self) -> str:
        parts = [f"lead time {self.lead_time}"]
        if self.lost_sales:
            parts.append("with lost sales")
        if self.terms:
            parts.append("with order terms")
        return f"<Problem: {', '.join(parts)}, {self.demand!r}>"

    @cached_property
    def fixed_cost(self) -> float:
        """The part of the expected discounted cash that no policy can change.

        It is the price of all the demand that orders can serve, less that of the stock which the
        first order finds. With lost sales, that stock is an average over sampled paths.
        """
        # The order in period t is the change in net inventory at t + L plus that period's demand.
        prices, served = self._prices(), self.demand.forecast[self.lead_time :]
        return float(prices[:-1] @ served - prices[0] * self._opening_stock())

    def within_terms(self, level: ArrayLike, position: ArrayLike, period: int = 0) -> Array:
        """The position after ordering towards a level, as far as the terms allow.

        The order is raised to the minimum and to whole packs, and then cut to the capacity.

        Parameters
        ----------
        level : float or array_like
            The position that is wanted.
        position : float or array_like
            The position before ordering. At or above `level`, nothing is ordered.
        period : int, default 0
            The period in which the order is placed, counting from 0.

        Returns
        -------
        ndarray
            The position after ordering.

        Examples
        --------
        >>> from invlib import MMFE
        >>> problem = Problem(MMFE([40], [[0.04]]), capacity=70, minimum_order=20, pack_size=12)
        >>> problem.within_terms([0, 1, 30, 99], position=0)
        array([ 0., 24., 36., 60.])
        """
        period = checks.whole("period", period, 0, self.decisions - 1)
        start = checks.array("position", position)
        wanted = np.maximum(checks.array("level", level), start)
        return self.terms.within(period, start, wanted) if self.terms else np.asarray(wanted)

    def _orders_due(self, given: ArrayLike) -> Array:
        """`given`, filled up with zeros to one entry for each period before the first arrival."""
        due, periods = checks.array("due", given), max(self.lead_time - 1, 0)
        if due.ndim != 1 or due[periods:].any():
            raise ValueError(
                f"due must list the orders that arrive 1, 2, ... periods from now, sooner than a "
                f"new order would: at most {periods} with a lead time of {self.lead_time}, "
                f"not {given!r:.80}"
            )
        checks.refuse("due", due, due < 0, "non-negative")
        return checks.frozen(np.concatenate([due, np.zeros(periods)])[:periods])

    def _require_stock_on_hand(self) -> None:
        on_order = float(self.due.sum())
        if self.initial_position < on_order * (1 - _ROUNDING):
            raise ValueError(
                f"initial_position is the stock on hand plus the orders due, so with lost sales it "
                f"must be at least {on_order:.12g}, but it is {self.initial_position:.12g}"
            )

    def _capacity(self, given: ArrayLike) -> Array:
        entries = np.asarray(given, dtype=object)
        unlimited = np.asarray(entries == np.inf)
        finite = self._per_period("capacity", np.where(unlimited, 0.0, entries).tolist())
        return checks.frozen(np.where(unlimited, np.inf, finite))

    def _terms(self) -> Terms | None:
        count = self.decisions
        cost = self.order_cost[:count] * self.discount ** np.arange(count)
        capacity = np.full(count, np.inf) if self.capacity is None else self.capacity[:count]
        if cost.any() or np.isfinite(capacity).any() or self.minimum_order or self.pack_size:
            return terms_of(cost, capacity, self.minimum_order, self.pack_size)
        return None

    def _per_period(self, name: str, cost: ArrayLike) -> Array:
        values = checks.array(name, cost)
        if values.shape not in ((), (self.horizon,)):
            raise ValueError(
                f"{name} must be a number or one for each of the {self.horizon} periods, "
                f"but its shape is {values.shape}"
            )
        checks.refuse(name, values, values < 0, "non-negative")
        return checks.frozen(np.full(self.horizon, values))

    def _discount_factors(self) -> Array:
        """What a unit of money is worth today: in each period, and then at the horizon's end."""
        return np.asarray(self.discount ** np.arange(self.horizon + 1))

    def _prices(self) -> Array:
        """The discounted price of a unit at each decision, and then its salvage value."""
        worth = self._discount_factors()
        return np.append((worth[:-1] * self.purchase)[: self.decisions], worth[-1] * self.salvage)

    def _transformed_costs(self) -> tuple[Array, Array]:
        """h and b, unless the costs reward speculation."""
        worth, prices = self._discount_factors()[:-1], self._prices()
        saved_by_waiting = prices[:-1] - prices[1:]  # if a unit is bought one period later
        # A unit that is owed is bought one period later. A unit that is lost is never bought.
        saved_by_shortage = prices[:-1] if self.lost_sales else saved_by_waiting
        h = (worth * self.holding)[self.lead_time :] + saved_by_waiting
        b = (worth * self.backorder)[self.lead_time :] - saved_by_shortage

        rounding = _ROUNDING * np.abs(prices[:-1])
        self._refuse_costs(h <= rounding, "1.1: holding must exceed the rise in")
        if self.lost_sales:
            self._refuse_costs(b < -rounding, "1.2: backorder, for a unit lost, must be at least")
        else:
            self._refuse_costs(b < -rounding, "1.2: backorder must be at least the fall in")
        return checks.frozen(h), checks.frozen(np.maximum(b, 0.0))

    def _refuse_costs(self, broken: NDArray[np.bool_], condition: str) -> None:
        """Raise for the first decision whose costs break a condition on the discounted price."""
        if not broken.any():
            return
        t = int(np.argmax(broken))
        last = t == self.decisions - 1
        later = f"salvage {self.salvage:g}" if last else f"{self.purchase[t + 1]:g}"
        raise ValueError(
            f"the costs of the order in period {t + 1} break condition {condition} the "
            f"discounted price (holding {self.holding[t + self.lead_time]:g}, backorder "
            f"{self.backorder[t + self.lead_time]:g}, purchase {self.purchase[t]:g}, "
            f"then {later})"
        )

    def _opening_stock(self) -> float:
        """The expected net inventory that the first order finds when it arrives."""
        forecast = self.demand.forecast[: self.lead_time]
        if not self.lost_sales or self.lead_time == 0:
            return float(self.initial_position - forecast.sum())
        demand = demand_paths(self.demand, forecast, _OPENING_STOCK_PATHS)
        on_hand = self.initial_position - self.due.sum()
        return float(stock_before_arrival(on_hand, self.due, demand).mean())


def _amount(name: str, given: object) -> float:
    value = checks.array(name, checks.number(name, given))
    checks.refuse(name, value, value < 0, "non-negative")
    return float(value)


def checked(problem: object) -> Problem:
    """`problem`, if it is one."""
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem, not {problem!r:.80}")
    return problem


def require_backorders(problem: Problem, what: str) -> None:
    """Refuse a problem with lost sales, for which `what`, the name of a method, does not hold."""
    if problem.lost_sales:
        raise ValueError(
            f"{what} is not for a problem with lost_sales: it assumes that unmet demand waits, so "
            "that only the position matters and not when each order is due. Compare policies with "
            "simulate instead"
        )
