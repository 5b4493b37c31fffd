"""One simulated history, and the ways in which planners' calendars name its periods."""

import re
import shlex

import numpy as np
import pandas as pd

DATES, REACH = 30, 5
ITEMS = ["A1", "B2"]
_random = np.random.default_rng(0)
_level = np.array([400, 1500])[:, None] * (1 + 0.2 * np.sin(np.arange(DATES + REACH)))
_ahead = np.arange(DATES)[:, None] + np.arange(REACH)
FORECAST = np.round(_level[:, _ahead] * _random.lognormal(0, 0.1, (2, DATES, REACH)))
DEMAND = np.round(_level[:, : DATES - 1] * _random.lognormal(0, 0.15, (2, DATES - 1)))

N = DATES + REACH + 1
DAY = pd.Timedelta(days=1)
MONTHS = pd.date_range("2023-01-01", periods=N, freq="MS")
MONDAYS = pd.date_range("2024-09-02", periods=N, freq="7D")


def _weeks(first, lengths):
    return pd.Timestamp(first) + pd.to_timedelta(7 * np.cumsum([0, *lengths])[:N], "D")


STARTS = {  # the first day of each period
    "months": MONTHS,
    "quarters": pd.date_range("2017-02-01", periods=N, freq="3MS"),
    "months from the 26th": MONTHS + 25 * DAY,
    "half months": pd.date_range("2023-01-01", periods=N, freq="SMS-16"),
    "weeks": MONDAYS,
    "weeks from Sunday": MONDAYS - DAY,
    "fortnights": _weeks("2024-01-01", [2] * N),
    "four weeks": _weeks("2023-01-02", [4] * N),
    "4-4-5": _weeks("2023-01-29", [4, 4, 5] * N),
    "5-4-4 with week 53": _weeks("2023-01-02", [5, 4, 4] * 7 + [5, 4, 5] + [5, 4, 4] * N),
    "weeks with a shutdown": _weeks("2024-09-02", [1] * 15 + [3] + [1] * N),
    "days": pd.date_range("2024-02-10", periods=N),
    "working days": pd.bdate_range("2024-02-12", periods=N),
    "six-day weeks and holidays": pd.bdate_range(
        "2024-12-02",
        periods=N,
        freq="C",
        weekmask="1111110",
        holidays=["2024-12-25", "2024-12-26", "2025-01-01"],
    ),
}


def parts(pattern, per_year, first=0):
    """Names like FY23 P01, from the number of periods in each year."""
    names = [
        pattern.format(Y=2023 + i, y=23 + i, z=24 + i, n=n + 1, q=n // 3 + 1)
        for i, count in enumerate(per_year * N)
        for n in range(count)
    ]
    return names[first : first + N]


GERMAN = ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]
LABELS = [
    parts("FY{y} P{n:02}", [12]),
    parts("P{n} FY{Y}", [13]),
    parts("FY{y}/{z} P{n}", [12]),
    parts("FY{y}-Q{q}-P{n:02}", [12]),
    parts("FY{y} Q{n}", [4]),
    parts("{Y}{n:03}", [12]),
    parts("{n:03}.{Y}", [12]),
    parts("{Y}{n:02}", [13]),
    parts("{Y}-{n:02}", [13]),
    parts("{Y}M{n:02}", [12]),
    parts("{Y}年{n}月", [12]),
    parts("{Y}{n:02}", [53, 52], 35),
    parts("{Y}-W{n:02}", [52], 35),
    parts("KW {n}/{Y}", [53, 52], 35),
    parts("FY{y} W{n}", [53, 52], 40),
    parts("{y}{n:02}", [52], 35),
    parts("{y}{n:02}", [12]),
    parts("{Y}-P{n:02}", [26]),
    [f"{GERMAN[d.month - 1]} {d:%y}" for d in MONTHS],
    [f"{d:%y%m%d}" for d in MONDAYS],
    [f"w/c {d:%d %b %Y}" for d in MONDAYS],
    [f"{d:%d.%m.%Y} - {d + 6 * DAY:%d.%m.%Y}" for d in MONDAYS],
    [str(week) for week in MONDAYS.to_period("W")],
    [str(hour) for hour in pd.date_range("2025-03-03", periods=N, freq="h")],
    [
        f"{d:%F} {hour:02}:00"
        for d in pd.bdate_range("2025-03-03", periods=9)
        for hour in range(9, 17)
    ],
    [str(n + 1) for n in range(N)],
]


def iso(days):
    return [f"{day:%Y-%m-%d}" for day in days]


def tables(names=None, made=None, sold=None):
    """Long forecasts and actuals. Forecast dates and sales may be named unlike the targets."""
    names = np.array([f"{month:%Y-%m}" for month in MONTHS] if names is None else names, object)
    made, sold = (names if own is None else np.array(own, object) for own in (made, sold))
    i, t, j = np.indices(FORECAST.shape).reshape(3, -1)
    forecasts = {
        "forecast_date": made[t],
        "target_date": names[t + j],
        "forecast": FORECAST.ravel(),
    }
    k, s = np.indices(DEMAND.shape).reshape(2, -1)
    return (
        pd.DataFrame({"item": np.array(ITEMS)[i]} | forecasts),
        pd.DataFrame({"item": np.array(ITEMS)[k], "date": sold[s], "demand": DEMAND.ravel()}),
    )


def waterfall(forecasts):
    rows = pd.MultiIndex.from_frame(forecasts[["item", "forecast_date"]].drop_duplicates())
    wide = forecasts.pivot(
        index=["item", "forecast_date"], columns="target_date", values="forecast"
    )
    return wide.loc[rows, forecasts["target_date"].unique()].reset_index()


def lag_columns(forecasts, by, header):
    """A row for each value of `by`, and a column for each lag."""
    lags = forecasts.assign(lag=np.arange(len(forecasts)) % REACH)
    wide = lags.pivot(index=["item", by], columns="lag", values="forecast")
    return wide.rename(columns=header).reset_index()


def sales_lines(starts):
    """Each demand as two lines, on the first and the last day of its period."""
    first, last = (tables(sold=iso(days))[1] for days in (starts, starts[1:] - DAY))
    first["demand"] //= 3
    last["demand"] -= first["demand"]
    return pd.concat([first, last])


def assert_same(history, items=ITEMS):
    assert (list(history.records), history.errors) == (items, {})
    for record, forecast, demand in zip(history.records.values(), FORECAST, DEMAND, strict=False):
        np.testing.assert_array_equal(record.forecast, forecast)
        np.testing.assert_array_equal(record.demand[:DATES], [*demand, np.nan])


def order_date(history):
    return history.calendar.label(max(record.last for record in history.records.values()))


def options_in(words):
    """The arguments of `read` for the flags in these words, split as a shell would."""
    options, parts = {}, iter(shlex.split(words))
    for flag in parts:
        name = flag.removeprefix("--").replace("-", "_")
        options[name] = True if name == "as_is" else next(parts)
    return options | ({"delay": int(options["delay"])} if "delay" in options else {})


def printed_options(history):
    return options_in(history.summary.partition("the same way: ")[2].partition("\n")[0])


def offered(message, which=0):
    """One of the --columns or --where that a message shows, as an argument of `read`."""
    return options_in(re.findall(r"--(?:columns|where) (?:'.*?'(?!\")|\S*\w)", str(message))[which])


def order_lines():
    """Two orders a month, each with a line for either item."""
    lines = sales_lines(MONTHS).sort_values(["date", "item"]).reset_index(drop=True)
    return lines.assign(order_no=[f"S{i // 2}" for i in lines.index])
