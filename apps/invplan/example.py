"""Simulated histories. ``python -m invplan.example FOLDER`` writes the shipped example."""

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


def example() -> dict[str, pd.DataFrame]:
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


def main() -> None:
    """Write the example's files into the folder named on the command line."""
    [folder] = map(Path, sys.argv[1:])
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in example().items():
        table.to_csv(folder / name, index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
