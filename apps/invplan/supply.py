"""Deciding under a supplier's terms: an order cost, a capacity, a minimum order and packs.

The default is `Reorder`, a reorder-point rule on the estimated distribution of demand:

1. Silver and Meal's rule finds how many periods of the forecast an order should cover. The batch Q
   is the economic order quantity at their mean demand, within the terms.
2. It orders when, over all orders from 0 to Q, the mean chance of no stock-out in the period of
   arrival is below the chance aimed for. That is the best reorder point for batches of Q.
3. It orders enough to have that chance, on average, in the periods that the order is to cover.

Under a capacity it also builds stock ahead of the periods in which the capacity will not suffice.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

import invlib
from invlib.checks import Array
from invlib.lost_sales import sample_quantile
from invlib.policies import Policy
from invlib.policies.names import named_policies
from invlib.terms import ROUNDING, Terms
from invplan.items import Settings
from invplan.prospect import Prospect
from invplan.shortfall import Inventory, Shortfall

# These only bound the work. An order covers at most so many periods, and at most so many of them,
# evenly spaced, stand for the rest when it is sized.
_LONGEST_CYCLE = 5_000
_PERIODS_SAMPLED = 16
# With lost sales, an order is due at the latest when the expected loss is this share of that with
# no stock at all. A judgement.
_LATEST_ORDER = 0.9
# Lookahead sees so many order cycles, but at most so many periods more. Both are judgements.
_LOOKAHEAD_CYCLES, _LOOKAHEAD_PERIODS = 3, 250


@dataclass(frozen=True, repr=False)
class Reorder(Policy):
    """The default under order terms. It needs the planner's estimate, so `simulate` refuses it."""

    name: str = "Reorder"

    @classmethod
    def decide(cls, *_: Any) -> Array:
        raise ValueError("Reorder is the planner's rule: use it in advise or backtest")


SB, REORDER, LOOKAHEAD = invlib.policy("SB"), Reorder(), invlib.policy("Lookahead")


def policy_of(given: Any) -> Policy:
    """`invlib.policy`, which also knows the name Reorder."""
    return REORDER if isinstance(given, str) and given == REORDER.name else invlib.policy(given)


def policies_of(given: Any) -> dict[str, Policy]:
    """One policy, several, or a mapping from names to policies, keyed by name."""
    if isinstance(given, Mapping):
        return named_policies({name: policy_of(each) for name, each in given.items()})
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return named_policies([policy_of(each) for each in listed])


class Cycle:
    """The periods that an order placed now is to cover, from its arrival on."""

    def __init__(self, prospect: Prospect, settings: Settings) -> None:
        self.prospect, self.settings = prospect, settings
        demand = _demand_from_arrival(prospect, settings)
        self.demand = demand[: _silver_meal(demand, settings.order_cost / settings.holding)]
        self.rate = float(self.demand.mean())
        self.batch = settings.batch(self.rate)

    @property
    def periods(self) -> float:
        """How long a batch lasts, but at least one period."""
        return max(self.batch / self.rate, 1.0) if self.rate > 0 else 1.0

    @property
    def worth_ordering(self) -> bool:
        """Whether batches cost less to order and hold than all of their sales would to lose."""
        settings = self.settings
        if not settings.lost_sales or settings.service is not None:
            return True
        held = max(self.batch - self.rate, 0) / 2  # at the end of a period, on average
        cost = settings.order_cost / self.periods + settings.holding * held
        return cost <= settings.backorder * self.rate

    def order(self, shortfall: Shortfall, stock: Inventory) -> float:
        """The order, before rounding up to packs."""
        extra = self._built_ahead()
        if not (self.worth_ordering and self._is_due(shortfall, stock, extra)):
            return 0.0
        return max(self._size(shortfall.of(stock) + extra), self.settings.batch(0))

    def _is_due(self, shortfall: Shortfall, stock: Inventory, extra: float) -> bool:
        """Step 2."""
        if self.batch == 0:
            return True  # there is at most a capacity
        periods, tolerated = 1, 1 - self.settings.chance
        if self.settings.lost_sales:
            # Backorders pile up, so the last period shows all of a cycle's shortage. Lost sales do
            # not, and have to be added up over the cycle.
            periods = round(self.periods)
            if self.settings.service is not None:
                # Periods out of stock use up none of the batch, and so lengthen the cycle.
                tolerated /= 1 - tolerated * (1 - 1 / self.periods)
            # Nor can the stock fall below zero, so a lower reorder point would never be reached.
            if_empty = shortfall.of(Inventory(0.0, np.zeros(0)), periods) + extra
            tolerated = min(tolerated, _LATEST_ORDER * _stockout_chance(if_empty, self.batch))
        return _stockout_chance(shortfall.of(stock, periods) + extra, self.batch) > tolerated

    def _size(self, shortfall: Array) -> float:
        """Step 3."""
        count = min(len(self.demand), _PERIODS_SAMPLED)
        sampled = ((np.arange(count) + 0.5) * len(self.demand) / count).astype(int)
        later_demand = np.cumsum(self.demand)[sampled] - self.demand[0]
        outcomes = np.add.outer(later_demand, shortfall).ravel()
        # Rounding up to packs adds up to one pack, so a pack is treated as a small batch.
        pack = self.settings.supply.get("pack_size", 0.0)
        return reorder_point(outcomes, pack, self.settings.chance)

    def _built_ahead(self) -> float:
        """The stock to add now, because later orders cannot keep up with demand.

        It is the largest excess of the next j periods' demand over their capacity, with a margin of
        √(2 j) deviations. For steady demand that comes to σ² / (2 (capacity - demand)), which is
        Kingman's approximation of the mean amount by which a capped order falls behind. Holding a
        unit for more than b / h periods costs more than owing it for one, so j goes no further.
        """
        prospect, settings = self.prospect, self.settings
        if settings.terms is None or math.isinf(capacity := settings.terms.most[0]):
            return 0.0
        furthest = math.ceil(min(settings.backorder / settings.holding, _LONGEST_CYCLE))
        later = _demand_from_arrival(prospect, settings)[1 : furthest + 1]
        margin = prospect.period_deviation * np.sqrt(2 * np.arange(1, len(later) + 1))
        return float((np.cumsum(later - capacity) + margin).max(initial=0))


def _demand_from_arrival(prospect: Prospect, settings: Settings) -> Array:
    """Expected demand from the period of arrival on. Beyond the forecasts, it is their mean."""
    forecast = np.maximum(prospect.expected[: prospect.reach], 0)
    rate = float(forecast.mean())
    economic_cycle = settings.economic_quantity(rate) / rate if rate > 0 else 0
    more = len(prospect.expected) - prospect.reach + int(min(2 * economic_cycle, _LONGEST_CYCLE))
    return np.append(forecast[settings.lead_time :], np.full(more, rate))


def _silver_meal(demand: Array, order_cost: float) -> int:
    """The number of periods to cover: one more would raise the mean cost of a period.

    `order_cost` is in units of the holding cost. Demand j periods on is held for j periods.
    """
    wait = np.arange(len(demand))
    mean_cost = (order_cost + np.cumsum(wait * demand)) / (wait + 1)
    rising = np.flatnonzero(np.diff(mean_cost) >= 0)
    return int(rising[0]) + 1 if len(rising) else len(demand)


def _stockout_chance(shortfall: Array, batch: float) -> float:
    """The mean chance of a stock-out, over all orders from 0 to `batch`."""
    return float(np.clip(shortfall, 0, batch).mean() / batch)


def reorder_point(outcomes: Array, batch: float, chance: float) -> float:
    """The r at which stocks from r to r + `batch` cover the outcomes with this mean chance."""
    low, high = float(outcomes.min()) - batch, float(outcomes.max())

    def excess_chance(point: float) -> float:
        return _stockout_chance(outcomes - point, batch) - (1 - chance)

    if batch == 0 or excess_chance(low) <= 0:  # no batch, or one that is lost in rounding
        return float(sample_quantile(outcomes, chance))
    return float(brentq(excess_chance, low, high, xtol=1e-10 * (high - low + batch)))


def lookahead_level(prospect: Prospect, settings: Settings, free: float, position: float) -> float:
    """The decision of Lookahead, given SB's level with no terms.

    Lookahead counts later periods in full, or no order cost would be worth paying. SB may not: it
    discounts them where demand is steady, or service is promised. Where every period has its order,
    Lookahead is shifted by the difference that this makes, so that slight terms change the advice
    slightly. Where a batch lasts longer the shift would be wrong, and on lumpy demand very costly.
    """
    rate = prospect.forecast[-1]
    batch = max(settings.economic_quantity(rate), settings.terms.least if settings.terms else 0.0)
    wanted = min(_LOOKAHEAD_CYCLES * batch / rate, _LOOKAHEAD_PERIODS) if rate > 0 else 0
    more = max(math.ceil(wanted) + settings.lead_time - len(prospect.forecast), 0)
    forecast = np.append(prospect.forecast, np.full(more, rate))
    demand = type(prospect.demand)(np.maximum(forecast, 0), prospect.demand.covariance)
    costs = settings.holding, settings.backorder
    problem = invlib.Problem(demand, *costs, settings.lead_time, **settings.supply)
    state = invlib.State(problem, forecast=forecast)
    shift = free - SB.level(state)[0] if batch <= rate else 0.0
    return float(position + (LOOKAHEAD(state, position - shift)[0] - (position - shift)))


def orders(terms: Terms | None, positions: Array, levels: Array) -> Array:
    """`levels` less `positions`, without the rounding error that would break a term."""
    order = levels - positions
    if terms is None:
        return order
    whole = np.round(order / terms.pack) * terms.pack if terms.pack else order
    whole = np.where(np.abs(whole - terms.least) <= ROUNDING * np.abs(levels), terms.least, whole)
    return np.where((order > 0) & (whole > 0), np.clip(whole, terms.least, terms.most[0]), 0.0)
