"""Today's order for each item."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import invlib
from invlib.checks import Array
from invlib.policies import Policy
from invlib.policies.engine.base import decide_all
from invplan import supply
from invplan.diagnostics import check
from invplan.estimation import TAIL, Estimator, Prospect
from invplan.items import SUPPLY, Report, Settings, items_of
from invplan.moments import NotCoveredError
from invplan.reading import Source


@dataclass(frozen=True)
class Decision:
    """The decision at hand, as the first of an inventory problem."""

    prospect: Prospect
    settings: Settings
    state: invlib.State  # with no order terms
    returns: bool  # whether the model means it when it says that demand may be negative

    def levels(self, rules: Sequence[Policy], positions: Array) -> Array:
        """Each policy's position after ordering, from its own position before."""
        free = [supply.FREE_DEFAULT if rule == supply.DEFAULT else rule for rule in rules]
        levels = self.floored(decide_all(free, self.state, positions[:, None])[:, 0])
        for i in (i for i, rule in enumerate(rules) if rule == supply.DEFAULT):
            level = self.floored(supply.FREE_DEFAULT.level(self.state))[0]
            levels[i] = supply.looking_ahead(self.prospect, self.settings, level, positions[i])
        return self.placeable(positions, levels)

    def placeable(self, positions: Array, levels: Array) -> Array:
        """Levels brought within the order terms."""
        terms = self.settings.terms
        return terms.within(0, positions, levels) if terms else levels

    def floored(self, levels: Array) -> Array:
        """A level below zero counts on returns, which may be no more than a normal's left tail."""
        return levels if self.returns or self.state.minimizing[0] >= 0 else np.maximum(levels, 0)


def decision(estimator: Estimator, item: str, period: int, settings: Settings) -> Decision:
    """An item's decision in a period, from what was known at its start."""
    promised = settings.service is not None
    prospect = estimator.prospect(item, period, settings.lead_time, settings.chance, promised)
    # Looking ahead gives up service to avoid leftover stock, so a promise of service forbids it.
    weights = np.ones(len(prospect.forecast))
    weights[settings.lead_time + 1 :] = max(0 if promised else prospect.foresight, 1e-9)
    costs = settings.holding * weights, settings.backorder * weights
    problem = invlib.Problem(prospect.demand, *costs, settings.lead_time)
    state = invlib.State(problem, forecast=prospect.forecast)
    return Decision(prospect, settings, state, estimator.model != "auto")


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
) -> Report:
    """The order to place at the start of period `as_of`, by default that of the latest forecast.

    `service`, in place of `backorder`, is the percentage of periods that are to end with nothing
    owed. The last four are the supplier's terms, as in `invlib.Problem`. `items` is a table of each
    item's own position, costs or service, lead_time and terms. The default `policy` is "SB", and
    "Lookahead" for an item with terms.
    """
    history, chosen = estimator.history, None if policy is None else invlib.policy(policy)
    limited = []
    date = None if as_of is None else history.period(as_of)
    latest = max(map(estimator.today, history.records), default=0)

    def job(item: str, settings: Settings) -> list[dict[str, Any]]:
        period = estimator.today(item) if date is None else date
        now = decision(estimator, item, period, settings)
        prospect, state = now.prospect, now.state
        rule = chosen or (supply.DEFAULT if settings.terms else supply.FREE_DEFAULT)
        before = np.array([settings.position])
        level = now.levels([rule], before)
        bounds = now.floored(state.batch.bounds[:, 0])
        if settings.terms:
            limited.append(item)
            bounds = np.full(2, np.nan)  # they no longer bracket the optimum
        try:
            warnings = check(estimator, item, period).warnings()
        except NotCoveredError:
            warnings = ["too short to check"]
        if prospect.age > history.delay or (date is None and period < latest):
            warnings.append("old forecast")
        record = history.records[item]
        if date is None and not np.isnan(record.demand[period - record.start :]).all():
            warnings.append("later demand not used")
        if settings.supply.get("capacity", np.inf) < prospect.forecast[1:].mean():
            warnings.append("capacity below demand")
        row = {
            "date": history.calendar.label(period),
            "order_up_to": level[0],
            "order_quantity": supply.orders(settings.terms, before, level)[0],
            "position": settings.position,
            "minimizing": bounds[0],
            "myopic": bounds[1],
            "lead_time_demand": prospect.mean,
            "safety_stock": level[0] - prospect.mean,
            "stockout_chance": 1 - state.cdf(level)[0],
            "lead_time": settings.lead_time,
            "periods_forecast": prospect.reach,
            "revisions": prospect.revisions,
            "warnings": "; ".join(warnings),
        }
        return [row]

    defaults = {"holding": holding, "backorder": backorder, "service": service}
    defaults |= dict(zip(SUPPLY, (order_cost, capacity, minimum_order, pack_size), strict=True))
    defaults |= {"lead_time": lead_time, "position": position}
    report = items_of(history, defaults, items).each(job)
    if len(report.table):
        report.notes.extend(estimator.notes)
        arrives = f"{history.delay} period(s) later" if history.delay else "at its period's start"
        report.notes.append(
            f"Periods are {history.calendar}, and a forecast is known {arrives}. Beyond the last "
            f"period forecast, demand is assumed to stay at that forecast for {TAIL} periods; this "
            "only prices leftover stock"
        )
    if limited:
        report.notes.append(
            f"{len(limited):,} item(s) have an order cost or limits, and follow "
            f"{(chosen or supply.DEFAULT).name} within them. Their minimizing and myopic are left "
            "empty, as the best level need not lie between the two"
        )
    return report
