"""statsforecast's AutoETS from every origin: the rival of the planner's own forecaster.

python benchmarks/autoets.py SALES FORECASTS --season 12 --first 24 --refit 12

statsforecast needs pandas below 3, so this script runs in an environment of its own and imports
nothing from the project. SALES has the columns item, date and demand, with no gaps, and each item's
rows in order. It writes FORECASTS as `invlib plan` reads them, and prints the CPU seconds taken.
"""

import argparse
import time

import numpy as np
import pandas as pd
from statsforecast.models import AutoETS


def from_every_origin(demand, season, first, refit, reach):
    """A row of forecasts for each period from `first`. The model is chosen anew every `refit`."""
    rows = []
    for known in range(first, len(demand)):
        if (known - first) % refit == 0:
            model = AutoETS(season_length=season).fit(demand[:known])
        rows.append(model.forward(demand[:known], h=reach)["mean"])
    return np.maximum(rows, 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sales")
    parser.add_argument("forecasts")
    parser.add_argument("--season", type=int, required=True)
    parser.add_argument("--first", type=int, required=True, help="periods before the first origin")
    parser.add_argument("--refit", type=int, required=True, help="periods between fits")
    parser.add_argument("--reach", type=int, default=13, help="periods in each forecast")
    given = parser.parse_args()
    options = given.season, given.first, given.refit, given.reach

    AutoETS(season_length=4).fit(10.0 + np.arange(24) % 4)  # loading is not timed
    seconds, tables = 0.0, []
    for item, own in pd.read_csv(given.sales, dtype={"item": str}).groupby("item"):
        start = time.process_time()
        forecasts = from_every_origin(own["demand"].to_numpy(float), *options)
        seconds += time.process_time() - start
        table = pd.DataFrame(forecasts, own["date"].iloc[given.first :].rename("forecast_date"))
        table = table.rename_axis(columns="horizon").stack().rename("forecast").reset_index()
        target = given.first + np.arange(len(table)) // given.reach + table.pop("horizon")
        table["target_date"] = own["date"].reset_index(drop=True).reindex(target).to_numpy()
        tables.append(table.dropna().assign(item=item).astype({"target_date": own["date"].dtype}))
    columns = ["item", "forecast_date", "target_date", "forecast"]
    pd.concat(tables)[columns].to_csv(given.forecasts, index=False, float_format="%.6g")
    print(seconds)


if __name__ == "__main__":
    main()
