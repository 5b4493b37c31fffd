"""Today's order for each item."""

from typing import Any

import numpy as np

from invlib.policies import Policy
from invplan import supply
from invplan.diagnostics import warnings_of
from invplan.estimation import Estimator
from invplan.items import SUPPLY, Report, Settings, items_of
from invplan.prospect import TAIL, Prospect
from invplan.reading import Source
from invplan.review import Review, check_policies
from invplan.sales_history import SalesHistory
from invplan.shortfall import Inventory

_ROUNDING = 1e-9  # a shortage below this share of demand is none


def advise(
    estimator: Estimator,
    *,
    holding: float | None = None,
    backorder: float | None = None,
    service: float | None = None,
    lead_time: int = 0,
    position: float = 0,
    items: Source | None = None,
    policy: Any = None,
    as_of: Any = None,
    order_cost: float = 0,
    capacity: float | None = None,
    minimum_order: float = 0,
    pack_size: float | None = None,
    lost_sales: bool = False,
) -> Report:
    """Work out the order to place today for each item.

    Give either `holding` and `backorder`, or `service`. Any setting may instead be a column of
    `items`, whose values then come first.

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
        The periods from an order to its arrival. At 0 it serves this period's demand.
    position : float, default 0
        The stock on hand plus that on order, less what is owed.
    items : path or DataFrame, optional
        A row for each item, with its own settings. In place of `position` it may have `on_hand`,
        and `on_order` or `due_1`, `due_2`, ... for what arrives that many periods from now.
    policy : str, Policy or callable, optional
        Anything that `invlib.policy` takes, or "Reorder", the default. That is a reorder point for
        an item with order terms, which are the four arguments from `order_cost` on. For any other
        item it is "SB", Surplus Balancing.
    as_of : str, int or date, optional
        The period of the order. Nothing later is used. By default it is the latest forecast's.
    order_cost : float, default 0
        The cost of placing an order, whatever its size.
    capacity : float, optional
        The largest order in a period. None and infinity mean no limit.
    minimum_order : float, default 0
        The smallest order, other than none.
    pack_size : float, optional
        Every order is a multiple of this. Give 1 for whole units.
    lost_sales : bool, default False
        Whether demand that cannot be served is lost. Otherwise it waits, as a backorder.

    Returns
    -------
    Report
        Its `table` has a row for each item, in which `order_quantity` is what to order. Its
        `errors` say why any item has no row, and its `notes` what was assumed. If nothing is
        ordered, `order_up_to` is just the position, and `safety_stock` the part of it to spare.

    Examples
    --------
    Demand is about 100 a period, and there is no stock. If the demand of the two periods before the
    order arrives is lost, it need not be ordered.

    >>> import invlib, invplan
    >>> from invplan.example import simulate_history
    >>> tables = simulate_history(invlib.MMFE([100] * 200, [[0.01]]), ["tea"], 3)
    >>> estimator = invplan.Estimator(invplan.read(*tables))
    >>> options = {"service": 95, "lead_time": 2, "pack_size": 50}
    >>> advise(estimator, **options).table["order_quantity"].tolist()
    [350.0]
    >>> advise(estimator, **options, lost_sales=True).table["order_quantity"].tolist()
    [150.0]
    """
    chosen = None if policy is None else supply.policy_of(policy)
    period = None if as_of is None else estimator.history.period(as_of)
    defaults = {
        "holding": holding,
        "backorder": backorder,
        "service": service,
        "lead_time": lead_time,
        "position": position,
        "order_cost": order_cost,
        "capacity": capacity,
        "minimum_order": minimum_order,
        "pack_size": pack_size,
        "lost_sales": lost_sales,
    }
    listed = items_of(estimator.history, defaults, items)
    rule = chosen or supply.REORDER  # which is SB for an item with no terms
    check_policies([rule], listed)
    estimator = estimator._reaching(listed.periods_needed)
    latest = max(map(estimator.today, estimator.history.records), default=0)

    def job(item: str, settings: Settings) -> list[dict[str, Any]]:
        review = Review(
            estimator, item, estimator.today(item) if period is None else period, settings
        )
        warnings = _warnings(review, rule, latest if period is None else None)
        return [_row(review, rule) | {"warnings": "; ".join(warnings)}]

    report = listed.each(job)
    if len(report.table):
        advised = [listed.settings[item] for item in report.table["item"]]
        if any(settings.lost_sales for settings in advised):
            report.table["lost_sales"] = [settings.lost_sales for settings in advised]
        report.notes.extend(listed.stock_notes + _notes(estimator, advised))
        if isinstance(estimator.history, SalesHistory):
            end = latest if period is None else min(period, latest)
            report.notes.extend(_season_notes(estimator.history, end))
    return report


def _row(review: Review, rule: Policy) -> dict[str, Any]:
    """An item's row of the table, up to its warnings."""
    settings, prospect = review.settings, review.prospect
    stock = Inventory(settings.position, np.array(settings.due))
    positions = np.array([stock.position])
    levels = review.levels([rule], positions, stock.due[None])
    level = float(levels[0])
    # With order terms or lost sales, the best level need not lie between these two.
    bounds = [np.nan] * 2 if settings.terms or settings.lost_sales else review.bounds()
    return {
        "date": review.estimator.history.calendar.label(review.period),
        "order_up_to": level,
        "order_quantity": supply.orders(settings.terms, positions, levels)[0],
        "position": settings.position,
        "minimizing": bounds[0],
        "myopic": bounds[1],
        "lead_time_demand": prospect.mean,
        "safety_stock": level - prospect.mean,
        "stockout_chance": review.stockout_chance(rule, level, stock),
        "lead_time": settings.lead_time,
        "periods_forecast": prospect.reach,
        "revisions": prospect.revisions,
    }


def _warnings(review: Review, rule: Policy, latest: int | None) -> list[str]:
    """`latest` is the period of the newest forecast of any item, unless the user chose a date."""
    estimator, settings, period = review.estimator, review.settings, review.period
    warnings = warnings_of(estimator, review.item, period)
    if review.prospect.age > estimator.history.delay or (latest is not None and period < latest):
        warnings.append("old forecast")
    record = estimator.history.records[review.item]
    if latest is not None and not np.isnan(record.demand[period - record.start :]).all():
        warnings.append("later demand not used")
    if settings.supply.get("capacity", np.inf) < review.prospect.forecast[1:].mean():
        warnings.append("capacity below demand")
    for_a_shop = settings.lost_sales or isinstance(estimator.history, SalesHistory)
    if for_a_shop and settings.stock_given and _runs_out_early(review.prospect, settings):
        warnings.append("runs out before delivery")
    if settings.due_later:
        warnings.append("order due after lead time")
    if rule == supply.REORDER and settings.terms and not review.cycle.worth_ordering:
        warnings.append("not worth ordering")
    return warnings


def _runs_out_early(prospect: Prospect, settings: Settings) -> bool:
    """Whether expected demand exceeds the stock in some period before today's order arrives."""
    on_hand = settings.position - sum(settings.due)
    supplied = np.cumsum([on_hand, *settings.due])[: settings.lead_time]
    demanded = np.cumsum(prospect.expected[: settings.lead_time])
    return bool((demanded - supplied > _ROUNDING * np.abs(demanded)).any())


def _season_notes(history: SalesHistory, end: int) -> list[str]:
    """A caution, if the sales before the period `end` cannot show that a season repeats."""
    covered = end - min(record.start for record in history.sales.records.values())
    if history.season == 1 or covered >= 2 * history.season:
        return []
    note = (
        f"The sales cover {covered:,} periods, less than two full seasons of {history.season:,}, "
        "so the forecasts may miss much or all of a seasonal peak. Before a peak that you know "
        "of, add the extra sales that you expect to the order"
    )
    return [note]


def _notes(estimator: Estimator, advised: list[Settings]) -> list[str]:
    history, notes = estimator.history, list(estimator.notes)
    if not isinstance(history, SalesHistory):
        arrives = f"{history.delay} period(s) later" if history.delay else "at its period's start"
        notes.append(
            f"Periods are {history.calendar}, and a forecast is known {arrives}. Beyond the last "
            f"period forecast, demand is assumed to stay at that forecast for {TAIL} periods; this "
            "only prices leftover stock"
        )
    terms = [
        f"{words} for {count:,} item(s)"
        for name, words in SUPPLY.items()
        if (count := sum(name in settings.supply for settings in advised))
    ]
    if terms:
        notes.append(f"The orders allow for {', and '.join(terms)}")
    if count := sum(settings.lost_sales for settings in advised):
        notes.append(f"{count:,} item(s) are planned with lost sales")
    return notes
