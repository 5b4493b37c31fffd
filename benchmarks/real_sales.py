"""Advice from sales alone, against statsforecast's AutoETS with the usual safety stocks.

python -m benchmarks.real_sales data/real-demand               # remakes held-out.csv
python -m benchmarks.real_sales data/real-demand --sets SETS   # remakes in-view.csv

SETS has a folder for each set of IN_VIEW, with actuals.csv. STATSFORECAST_PYTHON must name the
python of an environment that has statsforecast. With --keep FOLDER, its forecasts are made once.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import invplan
from benchmarks.sales import autoets
from invlib.study.competitions import HELD_OUT, competition_sales

FORMAT = 1
BACKORDER = 10  # and the holding cost is 1
LEAD_TIMES = 0, 2
RULES = ["SB", "z-sigma", "z-lead", "quantile"]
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


def backtest(history, lead_time):
    result = invplan.backtest(
        invplan.Estimator(history), holding=1, backorder=BACKORDER, lead_time=lead_time
    )
    if result.errors:
        raise ValueError(result.errors)
    return result


def costs(history, result):
    """Each decision's cost: a row for each item and period, and a column for each rule."""
    periods = {date: history.period(date) for date in result.decisions["date"].unique()}
    decisions = result.decisions.assign(period=result.decisions["date"].map(periods))
    net = decisions.pivot(index=["item", "period"], columns="policy", values="net_inventory")
    return np.maximum(net, -BACKORDER * net)[RULES]


def scores(name, sales, schedule, folder):
    """Costs in the periods when both decide, in percent of AutoETS's with the textbook rule."""
    histories = {
        "ours": invplan.from_sales(sales, schedule[0]),
        "AutoETS": autoets_history(name, sales, schedule, folder),
    }
    default, textbook = ("ours", "SB"), ("AutoETS", "z-sigma")
    for lead_time in LEAD_TIMES:
        results = {maker: backtest(history, lead_time) for maker, history in histories.items()}
        each = {maker: costs(histories[maker], result) for maker, result in results.items()}
        cost = pd.concat(each, axis=1).dropna()
        unit = cost[textbook].groupby("item").transform("mean")
        relative = cost.div(unit, axis=0)[unit > 0]
        # As one backtest of all these rules, which then works out the standard errors.
        joint = replace(results["ours"], _costs=relative)
        for rule in cost:
            gap, error, _ = joint.difference(rule, textbook)
            yield {
                "format": FORMAT,
                "set": name,
                "items": relative.index.unique("item").size,
                "lead_time": lead_time,
                "forecasts": rule[0],
                "policy": rule[1],
                "relative_cost": 100 + gap,
                "relative_cost_se": error,
                "over_SB_se": joint.difference(rule, default)[1],
                "median_relative_cost": 100 * relative[rule].groupby("item").mean().median(),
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
