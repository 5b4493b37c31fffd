"""The backtest: each past decision made again, from only what was known at its date."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from invlib.checks import Array
from invlib.policies import Policy
from invplan import rivals, supply
from invplan.estimation import Estimator
from invplan.items import Items, Settings, items_of
from invplan.moments import NotCoveredError
from invplan.reading import History, IntArray, Source
from invplan.review import Review, check_policies
from invplan.scores import Backtest, item_scores, period_costs

__all__ = ["Backtest", "backtest"]

# An item's backtest begins once it has this many errors of its own. Our policies could start
# sooner, by borrowing from other items, but the rivals cannot. A judgement.
FEWEST_ERRORS = 8
_ROUNDING = 1e-12  # a net inventory below this share of lead-time demand is zero


class TooNewError(NotCoveredError):
    """An item has too little history to be replayed."""


def backtest(
    estimator: Estimator,
    *,
    holding: float | None = None,
    backorder: float | None = None,
    service: float | None = None,
    lead_time: int = 0,
    items: Source | None = None,
    policies: Sequence[Any] | None = None,
    progress: bool = False,
    order_cost: float = 0,
    capacity: float | None = None,
    minimum_order: float = 0,
    pack_size: float | None = None,
    lost_sales: bool = False,
) -> Backtest:
    """Run the advice and some rival rules through the history, estimating afresh each period.

    Each rule starts with no stock, once the item has 8 forecast errors of its own. Each decision is
    scored in the period in which its order arrives.

    Parameters
    ----------
    estimator : Estimator
        The history, and what was learned from it.
    holding : float, optional
        The cost of a unit left in stock at the end of a period. With `service` it defaults to 1.
    backorder : float, optional
        The cost of a unit owed at the end of a period or, with `lost_sales`, of a unit lost.
    service : float, optional
        In place of `backorder`: the percentage of periods that are to end with no demand unmet.
    lead_time : int, default 0
        The periods from an order to its arrival.
    items : path or DataFrame, optional
        Each item's own settings, as in `advise`. Its stock is not used.
    policies : list or dict, optional
        Policies as `advise` takes them. The default is "SB", "M" and "m", and before them "Reorder"
        if any item has order terms. So the first is the default advice.
    progress : bool, default False
        Report the progress of a long run on standard error, even if that is not a terminal.
    order_cost : float, default 0
        The cost of placing an order, whatever its size.
    capacity : float, optional
        The largest order in a period. None and infinity mean no limit.
    minimum_order : float, default 0
        The smallest order, other than none.
    pack_size : float, optional
        Every order is a multiple of this.
    lost_sales : bool, default False
        Whether demand that cannot be served is lost, under every rule.

    Returns
    -------
    Backtest
        See its `verdict` and `summary`, and `decisions` for every order placed.

    Examples
    --------
    >>> import invlib, invplan
    >>> from invplan.example import simulate_history
    >>> tables = simulate_history(invlib.MMFE([100] * 60, [[0.04]]), ["tea", "jam"], 3)
    >>> estimator = invplan.Estimator(invplan.read(*tables))
    >>> result = backtest(estimator, holding=1, backorder=3, lead_time=2, lost_sales=True)
    >>> result.summary().index.tolist()
    ['SB', 'M', 'm', 'z-sigma', 'z-lead', 'quantile', 'z-lost', 'capped']
    """
    defaults = {
        "holding": holding,
        "backorder": backorder,
        "service": service,
        "lead_time": lead_time,
        "position": 0,
        "order_cost": order_cost,
        "capacity": capacity,
        "minimum_order": minimum_order,
        "pack_size": pack_size,
        "lost_sales": lost_sales,
    }
    listed = items_of(estimator.history, defaults, items, with_stock=False)
    any_terms = any(settings.terms for settings in listed.settings.values())
    any_lost = any(settings.lost_sales for settings in listed.settings.values())
    if policies is None:
        policies = ["Reorder", "SB", "M", "m"] if any_terms else ["SB", "M", "m"]
    ours, theirs = supply.policies_of(policies), rivals.rival_names(any_terms, any_lost)
    if taken := ours.keys() & theirs:
        raise ValueError(f"the policy name {taken.pop()!r} is that of a rival rule; choose another")
    check_policies(ours.values(), listed)
    estimator, names = estimator._reaching(listed.periods_needed), [*ours, *theirs]
    replays: dict[str, Replay] = {}
    too_new: list[str] = []

    def job(item: str, settings: Settings) -> list[dict[str, Any]]:
        try:
            replay = _replay(estimator, item, settings, list(ours.values()), theirs)
        except TooNewError:
            too_new.append(item)
            raise
        scored = replay.scored
        replays[item] = replay
        scores = item_scores(replay.demand[scored], replay.net[scored], replay.costs, settings)
        return [{"policy": name} | row for name, row in zip(names, scores, strict=True)]

    report = listed.each(job, progress)
    textbook = rivals.TEXTBOOK_WITH_TERMS if any_terms else rivals.TEXTBOOK
    return Backtest(
        table=report.table,
        errors=report.errors,
        notes=report.notes + estimator.notes + _notes(listed, names),
        decisions=_decisions(replays, names, estimator.history),
        _costs=_relative_costs(replays, names, textbook),
        textbook=textbook,
        too_new=too_new,
        _lost_sales=any_lost,
        _promised=any(settings.service is not None for settings in listed.settings.values()),
    )


@dataclass(frozen=True)
class Replay:
    """One item's decisions. Arrays have a row per decision, and most a column per rule."""

    settings: Settings
    periods: IntArray
    level: Array
    order: Array
    demand: Array  # in the period of arrival
    net: Array  # at the end of that period; NaN if any demand until then is unknown

    @property
    def scored(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.net[:, 0])

    @functools.cached_property
    def costs(self) -> Array:
        """Those of the decisions that can be scored."""
        return period_costs(self.order[self.scored], self.net[self.scored], self.settings)


class Inventories:
    """The stock of every rule, as the periods pass. They are counted from the item's first."""

    def __init__(self, rules: int, periods: int, settings: Settings) -> None:
        self.lead_time, self.lost_sales = settings.lead_time, settings.lost_sales
        self.position = np.zeros(rules)
        # The rest is needed only with lost sales.
        self._left_over = np.zeros(rules)
        self._arrivals = np.zeros((periods + settings.lead_time, rules))
        self.net = np.zeros((periods, rules))  # stock left at each period's end, less sales lost

    def due(self, period: int) -> Array:
        """A row for each rule, of the orders that arrive in 1, 2, ..., L - 1 periods."""
        return self._arrivals[period + 1 : period + self.lead_time].T

    def order(self, period: int, level: Array, order: Array) -> None:
        self.position = level
        if self.lost_sales:
            self._arrivals[period + self.lead_time] = order

    def sell(self, period: int, demand: float) -> None:
        if not self.lost_sales:
            self.position = self.position - demand
            return
        self.net[period] = self._left_over + self._arrivals[period] - demand
        self._left_over = np.maximum(self.net[period], 0)
        on_order = self._arrivals[period + 1 : period + self.lead_time + 1].sum(axis=0)
        self.position = self._left_over + on_order


def _replay(
    estimator: Estimator, item: str, settings: Settings, policies: list[Policy], others: list[str]
) -> Replay:
    """Follow the policies and the rivals named in `others` through an item's history."""
    record, lead_time, ours = estimator.history.records[item], settings.lead_time, len(policies)
    decisions = estimator.today(item) + 1 - record.start
    demand = np.full(decisions + lead_time, np.nan)
    demand[: len(record.demand)] = record.demand[: len(demand)]
    stocks = Inventories(ours + len(others), len(demand), settings)
    rival_rules = rivals.Rivals(others, estimator, item, settings)
    decided: list[int] = []
    levels, orders = [], []
    refusal: NotCoveredError = TooNewError("it has no forecast: add history")
    for at in range(decisions):
        try:
            review = _review(estimator, item, record.start + at, settings)
            prospect = review.prospect
            if not decided and "capacity" in settings.supply and not settings.lost_sales:
                stocks.position[:] = prospect.issued.sum()  # from nothing it might never catch up
            elapsed = at - decided[0] if decided else 0
            theirs = rival_rules.levels(review.period, prospect, stocks.position[ours:], elapsed)
        except NotCoveredError as error:
            refusal, expected = error, 0.0  # no order and no score, but demand goes on
        else:
            own = review.levels(policies, stocks.position[:ours], stocks.due(at))
            levels.append(np.concatenate([own, theirs]))
            orders.append(supply.orders(settings.terms, stocks.position, levels[-1]))
            decided.append(at)
            stocks.order(at, levels[-1], orders[-1])
            expected = sum(prospect.issued.tolist()) / (lead_time + 1)
        if decided:  # the forecast stands in for unknown demand
            stocks.sell(at, expected if math.isnan(demand[at]) else demand[at])
    if not decided:
        raise refusal

    placed = np.array(decided)
    lead_time_demand = demand[placed[:, None] + np.arange(lead_time + 1)].sum(axis=1, keepdims=True)
    net = np.array(levels) - lead_time_demand
    if np.isfinite(lead_time_demand).sum() < 2:
        raise TooNewError("fewer than two decisions can be scored against demand: add history")
    if settings.lost_sales:
        for at in range(decisions, len(demand)):
            stocks.sell(at, np.nan_to_num(demand[at]))
        net = np.where(np.isnan(net), np.nan, stocks.net[placed + lead_time])
    # Where demand is known, rounding errors would be all of the cost, and ruin any ratio.
    net[np.abs(net) <= _ROUNDING * np.abs(lead_time_demand)] = 0.0
    periods, on_arrival = record.start + placed, demand[placed + lead_time]
    return Replay(settings, periods, np.array(levels), np.array(orders), on_arrival, net)


def _review(estimator: Estimator, item: str, period: int, settings: Settings) -> Review:
    review = Review(estimator, item, period, settings)
    if review.prospect.revisions < FEWEST_ERRORS:
        raise TooNewError(
            f"it is too new to replay, which takes over {FEWEST_ERRORS} periods with both a "
            "forecast and known sales: add history, or try again later"
        )
    return review


def _decisions(replays: dict[str, Replay], names: list[str], history: History) -> pd.DataFrame:
    if not replays:
        return pd.DataFrame()
    label, each = functools.cache(history.calendar.label), replays.values()
    items = [item for item, replay in replays.items() for _ in replay.periods]
    dates = [label(period) for replay in each for period in replay.periods.tolist()]
    columns = {
        "item": np.repeat(np.array(items, dtype=object), len(names)),
        "policy": names * len(dates),
        "date": np.repeat(np.array(dates, dtype=object), len(names)),
        "order_up_to": np.concatenate([replay.level for replay in each]).ravel(),
        "order_quantity": np.concatenate([replay.order for replay in each]).ravel(),
        "demand": np.concatenate([replay.demand for replay in each]).repeat(len(names)),
        "net_inventory": np.concatenate([replay.net for replay in each]).ravel(),
    }
    return pd.DataFrame(columns)


def _relative_costs(replays: dict[str, Replay], names: list[str], textbook: str) -> pd.DataFrame:
    """By item and period, each rule's cost over the item's mean cost under the textbook rule."""
    costs, keys = [], []
    for item, replay in replays.items():
        if unit := replay.costs[:, names.index(textbook)].mean():
            costs.append(replay.costs / unit)
            keys += [(item, period) for period in replay.periods[replay.scored].tolist()]
    if not costs:
        return pd.DataFrame()
    index = pd.MultiIndex.from_tuples(keys, names=["item", "period"])
    return pd.DataFrame(np.concatenate(costs), index, names)


def _notes(listed: Items, names: list[str]) -> list[str]:
    with_terms = [settings.terms is not None for settings in listed.settings.values()]
    with_lost_sales = [settings.lost_sales for settings in listed.settings.values()]
    notes = []
    if any(with_terms):
        notes.append("In the backtest, every rule keeps to the supplier's terms")
    if any(settings.order_cost for settings in listed.settings.values()):
        notes.append(
            "Every rule pays the order cost. So the rules that the advice is compared with order "
            "in batches, large enough to balance that cost against the cost of keeping stock"
        )
    if any(with_terms) and not all(with_terms):
        same = "Reorder is SB, and " if supply.REORDER.name in names else ""
        notes.append(f"For items with no order terms, {same}r-nQ is z-sigma")
    if any(with_lost_sales):
        notes.append(
            f"For {sum(with_lost_sales):,} item(s), the backtest counts a sale as lost whenever "
            "there is no stock for it"
        )
    if any(with_lost_sales) and not all(with_lost_sales):
        notes.append("For the other items, z-lost and capped are z-sigma")
    return notes
