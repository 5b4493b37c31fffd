"""Simulated histories. ``python -m invplan.example FOLDER`` writes the shipped examples."""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from invlib import MMFE
from invlib.demand import Demand


def simulate_history(
    demand: Demand, items: Sequence[str], reach: int, seed: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Forecasts for `reach` periods, dated 1, 2, ..., and the demand before the last of them."""
    dates = demand.horizon - reach + 1
    steps = zip(range(dates), demand.evolve(range(len(items)), seed), strict=False)
    made, sold = zip(*[(f[:, :reach].copy(), d.copy()) for _, (f, d) in steps], strict=True)
    item, date, ahead = np.indices((len(items), dates, reach)).reshape(3, -1)
    forecasts = pd.DataFrame(
        {
            "item": np.array(items, object)[item],
            "forecast_date": date + 1,
            "target_date": date + 1 + ahead,
            "forecast": np.stack(made, axis=1).ravel(),
        }
    )
    actuals = forecasts.loc[ahead == 0, ["item"]].assign(
        date=date[ahead == 0] + 1, demand=np.stack(sold, axis=1).ravel()
    )
    return forecasts, actuals[actuals["date"] < dates].reset_index(drop=True)


def forecasts_example() -> dict[str, pd.DataFrame]:
    """Four simulated items: 72 monthly forecasts, each for six months."""
    month = np.arange(77)
    deviation = np.array([0.16, 0.10, 0.08, 0.06, 0.05, 0.04])
    covariance = np.outer(deviation, deviation) * 0.5 ** np.abs(np.subtract.outer(*[range(6)] * 2))
    shapes = {
        "sim-steady": np.full(77, 400.0),
        "sim-seasonal": 300 + 220 * np.cos(2 * np.pi * month / 12),
        "sim-launch": 40 * 1.045**month,
        "sim-optimistic": np.full(77, 150.0),
    }
    histories = [
        simulate_history(MMFE(shape, covariance), [name], 6, seed)
        for seed, (name, shape) in enumerate(shapes.items())
    ]
    forecasts, actuals = (pd.concat(part) for part in zip(*histories, strict=True))
    forecasts["forecast"] *= np.where(forecasts["item"] == "sim-optimistic", 1.2, 1)
    names = dict(zip(month + 1, np.datetime64("2020-01") + month, strict=True))
    for table, column in (
        (forecasts, "forecast_date"),
        (forecasts, "target_date"),
        (actuals, "date"),
    ):
        table[column] = [str(names[number]) for number in table[column]]
    items = {
        "item": list(shapes),
        "position": [900, 700, 1500, 800],
        "holding": [1, 1, 2, 0.5],
        "backorder": [10, 10, 30, 4],
        "lead_time": [2, 1, 2, 3],
    }
    return {
        "forecasts.csv": forecasts.round(1),
        "actuals.csv": actuals.round(0).astype({"demand": int}),
        "items.csv": pd.DataFrame(items),
    }


def shop_example() -> dict[str, pd.DataFrame]:
    """Two years of a simulated shop's weekly sales, and its stock on the Monday after them."""
    mondays = pd.date_range("2024-01-01", periods=104, freq="7D")
    week = np.arange(len(mondays))
    summer = -np.cos(2 * np.pi * (week - 2) / 52)  # 1 in July, and -1 in January
    mean_demand = {
        "coffee": np.full(len(week), 60.0),
        "lemonade": 45 * np.exp(0.9 * summer),
        "oat milk": 20 * 1.008**week,
        "soup": 40 * np.exp(-0.7 * summer),
        "teapot": np.full(len(week), 0.6),
        "wafers": np.where(week >= 99, 18.0, np.nan),  # a new item
    }
    random = np.random.default_rng(0)
    tables = []
    for item, mean in mean_demand.items():
        on_sale = ~np.isnan(mean)
        # Each week's rate of sales varies by a tenth, and customers come at random at that rate.
        rate = mean[on_sale] * random.gamma(100, 1 / 100, on_sale.sum())
        sold = {"item": item, "date": mondays[on_sale], "sales": random.poisson(rate)}
        tables.append(pd.DataFrame(sold | {"in_stock": 1}))
    sales = pd.concat(tables, ignore_index=True)
    sold_out = (sales["item"] == "coffee") & sales["date"].between("2025-09-08", "2025-09-22")
    sales.loc[sold_out, ["sales", "in_stock"]] = 0
    sales["date"] = sales["date"].dt.strftime("%Y-%m-%d")
    stock = {
        "item": list(mean_demand),
        "on_hand": [85, 110, 60, 95, 2, 25],
        "due_1": [60, 0, 48, 72, 0, 20],
        "pack_size": [6, 12, 6, 12, 1, 10],
    }
    return {"sales.csv": sales, "stock.csv": pd.DataFrame(stock)}


def example() -> dict[str, pd.DataFrame]:
    """The tables of both examples, by the name of their file."""
    return shop_example() | forecasts_example()


def main() -> None:
    """Write the example's files into the folder named on the command line."""
    [folder] = map(Path, sys.argv[1:])
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in example().items():
        table.to_csv(folder / name, index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
