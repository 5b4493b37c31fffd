"""The backtest: each past decision made again, from only what was known at its date."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from invlib import stats
from invlib.checks import Array
from invlib.policies import Policy
from invlib.policies.names import named_policies
from invplan import supply
from invplan.advice import decision
from invplan.estimation import Estimator
from invplan.items import SUPPLY, Report, Settings, items_of
from invplan.moments import FEWEST, NotCoveredError
from invplan.reading import Source
from invplan.rivals import RIVALS, TEXTBOOK, safety_stocks


@dataclass(frozen=True)
class Backtest(Report):
    """`table` has a row for each item and policy, `decisions` one for each date too."""

    decisions: pd.DataFrame
    # By item and period, a column for each rule: cost over the item's mean under the textbook rule.
    _costs: pd.DataFrame = field(repr=False)

    def summary(self) -> pd.DataFrame:
        """Means over items, in percent, with standard errors that take items as independent.

        Items differ in size and unit, so each item's cost is relative to the textbook rule's.
        """
        if not len(self.table):
            raise ValueError(f"no item could be backtested: {self.errors}")
        table = self.table.set_index("item")
        textbook = table.loc[table["policy"] == TEXTBOOK, "cost"]
        table["relative_cost"] = table["cost"] / textbook.where(textbook > 0).reindex(table.index)
        groups = table.groupby("policy", sort=False)
        summary = {"items_cheaper": (table["relative_cost"] < 1).groupby(table["policy"]).sum()}
        for name in ("relative_cost", "fill_rate", "service"):
            summary |= {name: 100 * groups[name].mean(), f"{name}_se": 100 * groups[name].sem()}
        summary["intended_service"] = 100 * groups["intended_service"].mean()
        return pd.DataFrame(summary).loc[table["policy"].unique()]

    def difference(self, policy: str, other: str = TEXTBOOK) -> tuple[float, float, bool]:
        """One rule's relative cost less another's; its standard error; whether it is beyond noise.

        Items move together, and periods do too. So the error is the larger of that across items
        and that across stretches of time. Beyond noise is outside Student's 95% interval.
        """
        gaps = 100 * (self._costs[policy] - self._costs[other])
        by_item = gaps.groupby("item").mean()
        shares = (gaps - by_item.mean()) / gaps.groupby("item").transform("size") / len(by_item)
        by_period = shares.groupby("period").sum().to_numpy()
        samples = [_stretches(by_period * len(by_period), 1), by_item.to_numpy()]
        error, count = max((stats.mean(each)[1], len(each)) for each in samples if len(each) > 1)
        mean = float(by_item.mean())
        return mean, error, bool(abs(mean) > stdtrit(count - 1, 0.975) * error + 1e-6)

    def verdict(self) -> str:
        """In a few lines: which rule was cheapest, by how much, and whether that may be chance."""
        summary = self.summary()
        if self._costs.empty:
            return f"No rule was cheaper than {TEXTBOOK}, which cost nothing."
        costs, ours = summary["relative_cost"].round(3), summary.index[0]
        best, rival = costs.idxmin(), costs[list(RIVALS)].idxmin()
        items = self._costs.index.get_level_values("item").nunique()
        share = "" if best == TEXTBOOK else f"{best}, at {costs.min():.1f}% of the cost of "
        mean = f"mean of {items:,} items" if items > 1 else "one item"
        lines = [f"Cheapest: {share}{TEXTBOOK}, the textbook rule ({mean})."]
        for other in dict.fromkeys(map(str, [TEXTBOOK, rival, best])):
            if other != ours:
                gap, error, clear = self.difference(ours, other)
                lines.append(
                    f"{ours} was {stats.plus_minus(abs(gap), error, 2)} points "
                    f"{'dearer' if gap > 0 else 'cheaper'} than {other}: "
                    f"{'beyond' if clear else 'within'} noise."
                )
        service, intended = summary[["service", "intended_service"]].iloc[0]
        lines.append(
            f"{ours} ended {service:.1f}% of periods with nothing owed, for an intended "
            f"{intended:.1f}%."
        )
        return "\n".join(lines)


def _stretches(values: Array, shortest: int) -> Array:
    """Means of stretches of periods. Neighbouring periods share demand, but stretches hardly do."""
    count = max(2, min(int(len(values) ** 0.5), len(values) // shortest))
    return np.array([stretch.mean() for stretch in np.array_split(values, count)])


def _replay(
    estimator: Estimator, item: str, settings: Settings, policies: list[Policy]
) -> tuple[list[int], Array]:
    """The periods of an item's decisions, and what came of them.

    The array is [period, rule, (level, order, demand on arrival, net inventory then)].
    """
    record, ours = estimator.history.records[item], len(policies)
    position = np.zeros(ours + len(RIVALS))
    rows: list[list[Array]] = []
    periods, refusal = [], None
    for period in range(record.start, estimator.today(item) + 1):
        demand = record.demand[period - record.start :][: settings.lead_time + 1]
        try:
            now = decision(estimator, item, period, settings)
            if now.prospect.revisions < FEWEST:  # ours could borrow, but the rivals cannot
                raise NotCoveredError(
                    f"a backtest begins once {FEWEST} of the item's own forecasts can be compared "
                    "with their period's demand: add history"
                )
            safety = safety_stocks(estimator, item, period, now.prospect.age, settings)
        except NotCoveredError as error:
            refusal = error
            if rows:  # no order and no score, but demand goes on
                position = position - np.nansum(demand[:1])
            continue
        expected = now.prospect.issued / (settings.lead_time + 1)
        if not rows and "capacity" in settings.supply:  # from nothing it might never catch up
            position += now.prospect.issued
        # A rival's level is its reorder point, and it orders at least the economic quantity.
        point, stock = now.prospect.issued + safety, position[ours:]
        batch = np.maximum(point, stock + settings.economic_quantity(expected))
        theirs = now.placeable(stock, np.where(stock < point, batch, stock))
        level = np.append(now.levels(policies, position[:ours]), theirs)
        order = supply.orders(settings.terms, position, level)
        periods.append(period)
        rows.append([level, order, np.full(len(level), demand[-1]), level - demand.sum()])
        position = level - (expected if np.isnan(demand[0]) else demand[0])
    if not rows:
        raise ValueError(str(refusal))
    return periods, np.swapaxes(rows, 1, 2)


def _costs(order: Array, net: Array, settings: Settings) -> Array:
    ordering = settings.supply.get("order_cost", 0) * (order > 0)
    return np.asarray(ordering + np.maximum(settings.holding * net, -settings.backorder * net))


def _score(demand: Array, net: Array, cost: Array, settings: Settings) -> dict[str, Any]:
    """Each decision is scored in the period in which its order arrives."""
    demand, short = np.maximum(demand, 0), np.maximum(-net, 0)
    return {
        "periods": len(net),
        "cost": cost.mean(),
        "cost_se": stats.mean(_stretches(cost, settings.lead_time + 1))[1],
        "fill_rate": 1 - np.minimum(short, demand).sum() / (demand.sum() or 1),
        "service": (short <= 1e-6 * demand).mean(),
        "intended_service": settings.chance,
    }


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
) -> Backtest:
    """Run the policies and three rival rules through the history, estimating afresh each period.

    The default `policies` are "SB", "M" and "m", and before them "Lookahead" if any item has order
    terms. With `progress`, a long run reports on standard error even if that is not a terminal.
    """
    defaults = {"holding": holding, "backorder": backorder, "service": service}
    defaults |= dict(zip(SUPPLY, (order_cost, capacity, minimum_order, pack_size), strict=True))
    listed = items_of(estimator.history, defaults | {"lead_time": lead_time, "position": 0}, items)
    limited = [settings.terms is not None for settings in listed.settings.values()]
    usual = ["Lookahead"] * any(limited) + ["SB", "M", "m"]
    rules = named_policies(usual if policies is None else policies)
    label = estimator.history.calendar.label
    if taken := rules.keys() & RIVALS:
        raise ValueError(f"the policy name {taken.pop()!r} is that of a rival rule; choose another")
    names, columns = [*rules, *RIVALS], ["order_up_to", "order_quantity", "demand", "net_inventory"]
    replays, costs = [], {}

    def job(item: str, settings: Settings) -> list[dict[str, Any]]:
        followed = list(rules.values())
        if policies is None and not settings.terms:
            followed[0] = supply.FREE_DEFAULT  # the first is always the default advice
        periods, outcomes = _replay(estimator, item, settings, followed)
        scored = ~np.isnan(outcomes[:, 0, -1])
        if scored.sum() < 2:
            raise ValueError("fewer than two decisions can be scored against demand: add history")
        keys = {
            "item": item,
            "policy": names * len(periods),
            "date": np.repeat([label(period) for period in periods], len(names)),
        }
        values = dict(zip(columns, outcomes.reshape(-1, len(columns)).T, strict=True))
        replays.append(pd.DataFrame(keys | values))
        demand, net = outcomes[scored, 0, -2], outcomes[scored, :, -1]
        cost = _costs(outcomes[scored, :, 1], net, settings)
        if unit := cost[:, len(rules)].mean():
            costs[item] = pd.DataFrame(cost / unit, np.array(periods)[scored], names)
        return [
            {"policy": name} | _score(demand, net[:, i], cost[:, i], settings)
            for i, name in enumerate(names)
        ]

    report = listed.each(job, progress)
    decisions = pd.concat(replays, ignore_index=True) if replays else pd.DataFrame()
    relative = pd.concat(costs, names=["item", "period"]) if costs else pd.DataFrame()
    notes = report.notes + estimator.notes
    if any(limited):
        notes.append(
            "Every rule keeps to the order terms, and its cost includes that of its orders. Each "
            "rival orders at least the economic order quantity"
        )
    if policies is None and any(limited) and not all(limited):
        notes.append("For items with no order terms, Lookahead stands for their default, SB")
    return Backtest(report.table, report.errors, notes, decisions, relative)
