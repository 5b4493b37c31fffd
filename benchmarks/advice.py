"""How well the planner advises on real demand, with lost sales and under order terms.

python -m benchmarks.advice SETS [lost-sales] [terms] [terms-and-lost-sales] [lookahead]

SETS has a folder with actuals.csv for each set that docs/advice.md lists. The forecasts are the
planner's own, from the sales alone. The sets are not distributed, and one that is absent is
skipped. Every cost is a mean over items, of the item's cost in percent of a rival's.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import invplan
from invlib import stats

SETS = ("m3_micro", "aus_retail", "online_retail", "carparts", "yaz")
ITEMS, PERIODS = 40, 365  # the first items of each set, and the last periods
# Terms in periods of each item's mean demand. An order cost of 8 makes a batch last 4 periods.
TERMS = {
    "Order cost": ({"order_cost": 8}, {"backorder": 10}),
    "Minimum, packs": ({"minimum_order": 3, "pack_size": 0.5}, {"backorder": 10}),
    "Capacity": ({"capacity": 1.5}, {"backorder": 10}),
    "Order cost, service 95": ({"order_cost": 8}, {"service": 95}),
}


def spare_parts(seed: int = 0, months: int = 84) -> pd.DataFrame:
    """Simulated sales of slow movers, which sell a lognormal lump in one month of 5 to 20."""
    random = np.random.default_rng(seed)
    chance, size = random.uniform(0.05, 0.2, (ITEMS, 1)), random.normal(1.5, 1, (ITEMS, 1))
    lumps = np.ceil(random.lognormal(size, 0.8, (ITEMS, months)))
    demand = np.where(random.random((ITEMS, months)) < chance, lumps, 0)
    keys = pd.MultiIndex.from_product([range(ITEMS), range(1, months + 1)], names=["item", "date"])
    return pd.DataFrame({"demand": demand.ravel()}, keys).reset_index()


def sales_of(sets: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    for name in SETS:
        if (file := sets / name / "actuals.csv").is_file():
            yield f"`{name}`", pd.read_csv(file)
        else:
            print(f"Skipped {name}: there is no {file}, and the real sets are not distributed")
    yield "Simulated spare parts", spare_parts()


def estimators(
    sets: Path, items: int = ITEMS, periods: int = PERIODS
) -> Iterator[tuple[str, invplan.Estimator]]:
    for name, whole in sales_of(sets):
        sales = whole[whole["item"].isin(whole["item"].unique()[:items])]
        sales = sales[sales["date"].isin(sorted(sales["date"].unique())[-periods:])]
        yield name, invplan.Estimator(invplan.from_sales(sales))


def items_with(estimator: invplan.Estimator, terms: dict[str, float]) -> pd.DataFrame:
    """Each item's terms, scaled to its mean demand. Minimums and packs are whole numbers."""
    records = estimator.history.records
    mean = np.array([np.nanmean(record.demand) for record in records.values()])
    table = pd.DataFrame({name: periods * mean for name, periods in terms.items()})
    whole = [name for name in ("minimum_order", "pack_size") if name in terms]
    table[whole] = np.maximum(table[whole].round(), 1)
    return table.assign(item=list(records))


def cost_of_backorder_advice(estimator: invplan.Estimator, lost_sale: float, lead_time: int):
    """Each item's mean cost if the advice for backorders is followed, but sales are lost.

    Like the backtest's rivals, it does not order what it must lose before its first delivery.
    """
    result = invplan.backtest(
        estimator, holding=1, backorder=lost_sale, lead_time=lead_time, policies="SB"
    )
    costs = {}
    for item, rows in result.decisions.query("policy == 'SB'").groupby("item"):
        record = estimator.history.records[item]
        first = estimator.history.period(rows["date"].iloc[0]) - record.start
        demand = record.demand[first:]
        demand = demand[: np.flatnonzero(~np.isnan(demand))[-1] + 1]
        arrivals, stock, spent = np.zeros(len(demand) + lead_time), 0.0, []
        for t, (level, wanted) in enumerate(zip(rows["order_up_to"], demand, strict=False)):
            lost_at_start = record.forecast[first + t, : max(lead_time - t, 0)].sum()
            arrivals[t + lead_time] = max(level - lost_at_start - stock - arrivals[t:].sum(), 0)
            net = stock + arrivals[t] - wanted
            stock = max(net, 0)
            spent.append(max(net, -lost_sale * net))
        costs[item] = np.mean(spent[lead_time:])
    return pd.Series(costs)


def show(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def head(*titles: str) -> None:
    print()
    show(*titles)
    print("|---|" + "--:|" * (len(titles) - 1))


def percent(costs: pd.Series, rival: pd.Series) -> str:
    mean, error = stats.mean((100 * costs / rival[rival > 0]).dropna().to_numpy())
    return f"{mean:.0f} ± {error:.0f}"


def service_of(result, rule: str) -> str:
    row = result.summary().loc[rule]
    return f"{row['service']:.1f} ± {row['service_se']:.1f}"


def lost_sales(sets: Path) -> None:
    """At L = 2: cost against the advice for backorders and against the best rival, and service."""
    head("Set", "p = 2", "p = 5", "p = 5, best rival", "Service 80", "Service 95")
    options = {"holding": 1, "lead_time": 2, "lost_sales": True, "policies": "SB"}
    for name, estimator in estimators(sets):
        cells = []
        for lost_sale in 2, 5:
            result = invplan.backtest(estimator, backorder=lost_sale, **options)
            costs = result.table.pivot(index="item", columns="policy", values="cost")
            cells.append(percent(costs["SB"], cost_of_backorder_advice(estimator, lost_sale, 2)))
        best = result.summary()["relative_cost"].drop("SB").idxmin()
        cells.append(f"{percent(costs['SB'], costs[best])} (`{best}`)")
        for promised in 80, 95:
            cells.append(service_of(invplan.backtest(estimator, service=promised, **options), "SB"))
        show(name, *cells)


def terms(sets: Path, lead_times=(2, 16), lost: bool = False) -> None:
    """Cost against the (r, nQ) rule, and the service given where 95 was promised."""
    head("Set", "L", *TERMS, "Service given")
    costs = []
    for name, estimator in estimators(sets):
        for lead_time in lead_times:
            cells = []
            for scaled, aim in TERMS.values():
                options = {"lead_time": lead_time, "lost_sales": lost, "policies": "Reorder"}
                items = items_with(estimator, scaled)
                result = invplan.backtest(estimator, holding=1, items=items, **aim, **options)
                gap, error, _ = result.difference("Reorder")
                costs.append(100 + gap)
                cells.append(f"{100 + gap:.0f} ± {error:.0f}")
            show(name, str(lead_time), *cells, service_of(result, "Reorder"))
    print(f"\nMean of {len(costs)} cases: {np.mean(costs):.1f}. Worst: {max(costs):.1f}.")


def lookahead(sets: Path) -> None:
    """With an order cost: Reorder and Lookahead against the (r, nQ) rule. Lookahead is slow."""
    head("Set", "L", "`Reorder`", "`Lookahead`")
    for name, estimator in estimators(sets, items=10, periods=130):
        items = items_with(estimator, {"order_cost": 8})
        for lead_time in 2, 16:
            options = {"lead_time": lead_time, "policies": ["Reorder", "Lookahead"]}
            result = invplan.backtest(estimator, holding=1, backorder=10, items=items, **options)
            gaps = [result.difference(policy) for policy in options["policies"]]
            show(
                name, str(lead_time), *(f"{100 + gap:.0f} ± {error:.0f}" for gap, error, _ in gaps)
            )


PARTS = {
    "lost-sales": lost_sales,
    "terms": terms,
    "terms-and-lost-sales": lambda sets: terms(sets, lead_times=(2,), lost=True),
    "lookahead": lookahead,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sets", type=Path)
    parser.add_argument("parts", nargs="*", help="by default, all")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}; the parts are {', '.join(PARTS)}")
    for part in given.parts or PARTS:
        PARTS[part](given.sets)
