"""Advice from sales alone, against statsforecast's AutoETS with the usual safety stocks.

python -m benchmarks.real_sales data/real-demand               # remakes held-out.csv
python -m benchmarks.real_sales data/real-demand --sets SETS   # remakes in-view.csv

SETS has a folder for each set of IN_VIEW, with actuals.csv. STATSFORECAST_PYTHON must name the
python of an environment that has statsforecast. With --keep FOLDER, its forecasts are made once.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import invplan
from benchmarks.sales import autoets
from invlib.study.competitions import HELD_OUT, competition_sales

FORMAT = 1
BACKORDER = 10  # and the holding cost is 1
LEAD_TIMES = 0, 2
RULES = ["z-sigma", "z-lead", "quantile"]
# The season, the periods before AutoETS's first forecast, and the periods between its fits.
IN_VIEW = {
    "m3_micro": (12, 36, 24),
    "aus_retail": (12, 36, 24),
    "online_retail": (52, 10, 12),
    "carparts": (12, 12, 12),
    "yaz": (7, 56, 112),
    "bakery": (7, 56, 112),
}


def autoets_history(name, sales, schedule, folder):
    """The history that AutoETS's forecasts make. It fits no season longer than 24 periods."""
    season, first, refit = schedule
    files = folder / f"{name} forecasts.csv", folder / f"{name} sales.csv"
    if not files[0].exists():
        sales.to_csv(files[1], index=False)
        autoets(files[1], files[0], season if season <= 24 else 1, first, refit, reach=8)
    return invplan.read(*files, as_is=True)


def costs(history, lead_time):
    """Each decision's cost: a row for each item and date, and a column for each rule."""
    result = invplan.backtest(
        invplan.Estimator(history), holding=1, backorder=BACKORDER, lead_time=lead_time
    )
    if result.errors:
        raise ValueError(result.errors)
    net = result.decisions.pivot(index=["item", "date"], columns="policy", values="net_inventory")
    net = net.rename(columns={result.summary().index[0]: "default"})[["default", *RULES]]
    periods = {date: history.period(date) for date in net.index.unique("date")}
    return np.maximum(net, -BACKORDER * net).rename(index=periods, level="date").sort_index()


def standard_error(gaps):
    """Of the mean over items: the larger of that across items and that across stretches of time."""
    by_item = gaps.groupby("item").mean()
    shares = (gaps - by_item.mean()) / gaps.groupby("item").transform("size") / len(by_item)
    by_date = shares.groupby("date").sum().to_numpy()
    stretches = np.array_split(by_date * len(by_date), max(int(len(by_date) ** 0.5), 2))
    return max(by_item.sem(), pd.Series([stretch.mean() for stretch in stretches]).sem())


def scores(name, sales, schedule, folder):
    """Costs on the dates when both decide, in percent of AutoETS's with the textbook rule."""
    histories = {
        "ours": invplan.from_sales(sales, schedule[0]),
        "AutoETS": autoets_history(name, sales, schedule, folder),
    }
    for lead_time in LEAD_TIMES:
        each = {forecasts: costs(history, lead_time) for forecasts, history in histories.items()}
        cost = pd.concat(each, axis=1).dropna()
        unit = cost["AutoETS", "z-sigma"].groupby("item").transform("mean")
        relative = 100 * cost.div(unit, axis=0)[unit > 0]
        for (forecasts, policy), own in relative.items():
            yield {
                "format": FORMAT,
                "set": name,
                "items": own.index.unique("item").size,
                "lead_time": lead_time,
                "forecasts": forecasts,
                "policy": policy,
                "relative_cost": own.groupby("item").mean().mean(),
                "relative_cost_se": standard_error(own - relative["AutoETS", "z-sigma"]),
                "over_default_se": standard_error(own - relative["ours", "default"]),
            }


def sets_of(folder):
    """Each set's name, sales and schedule: those in the folder or, with none, the held-out ones."""
    if folder is None:
        return [
            (name, competition_sales(name), (n, max(2 * n, 12), 12)) for name, n in HELD_OUT.items()
        ]
    return [(name, pd.read_csv(folder / name / "actuals.csv"), s) for name, s in IN_VIEW.items()]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("out", type=Path)
    parser.add_argument("--sets", type=Path)
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        for made in folder, given.out:
            made.mkdir(parents=True, exist_ok=True)
        table = pd.DataFrame([row for each in sets_of(given.sets) for row in scores(*each, folder)])
    file = given.out / ("in-view.csv" if given.sets else "held-out.csv")
    table.to_csv(file, index=False, float_format="%.5g", lineterminator="\n")


if __name__ == "__main__":
    main()
