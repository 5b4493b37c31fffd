"""Entries gathered into the arrays of one record for each item."""

from dataclasses import replace

import numpy as np

from invlib.checks import Array
from invplan.reading.decisions import Counting, Reading
from invplan.reading.entries import Demand, Entries, Forecasts
from invplan.reading.history import MAX_REACH, Record


def totals(demand: Demand, counting: Counting) -> Demand:
    """One entry for each item and period. It is NaN if unknown, or if the item was out of stock."""
    if not len(demand):
        return demand
    firsts = np.flatnonzero(~demand.repeats)
    value = np.fmax.reduceat(demand.value, firsts)  # repeats are equal, or their item is refused
    if counting.lines:
        sums = np.add.reduceat(np.nan_to_num(demand.value), firsts)
        value = np.where(np.isnan(value), np.nan, sums)
    out = np.logical_or.reduceat(demand.out_of_stock, firsts)
    return replace(demand.keep(firsts), value=np.where(out, np.nan, value), out_of_stock=out)


def grid(forecasts: Forecasts, own: slice) -> Array:
    """One item's forecasts, with a row for each date and a column for each lag."""
    made, lag = forecasts.made[own], forecasts.lag[own]
    forecast = np.full((made[-1] - made[0] + 1, lag.max() + 1), np.nan)
    forecast[made - made[0], lag] = forecasts.value[own]
    return forecast


def _carried_forward(forecast: Array, standing: bool) -> Array:
    """With the earlier forecast wherever a period was not open to revision.

    Where forecasts have always begun k periods ahead, the nearer periods are frozen.
    """
    present = ~np.isnan(forecast)
    if not standing and present[0, 0]:
        return forecast
    issued = present.any(axis=1)
    frozen = np.minimum.accumulate(np.where(issued, present.argmax(axis=1), MAX_REACH))
    forecast = forecast.copy()
    for lag in reversed(range(forecast.shape[1] - 1 if standing else frozen[0])):
        rows = np.flatnonzero(np.where(issued, frozen > lag, standing)[1:]) + 1
        forecast[rows, lag] = forecast[rows - 1, lag + 1]
    return forecast


def _series(demand: Demand, own: slice, periods: range, counting: Counting) -> Array:
    """One item's demand in these periods."""
    series, start, span = np.full(len(periods), np.nan), periods.start, counting.span
    if counting.missing == "zero":
        series[max(span.start - start, 0) : max(span.stop - start, 0)] = 0
    when = demand.period[own] - start
    inside = (when >= 0) & (when < len(series))
    series[when[inside]] = demand.value[own][inside]
    return series


def _first_negative(entries: Entries, own: slice) -> str:
    below = np.flatnonzero(entries.value[own] < 0) + (own.start or 0)
    return f"{entries.place(below[0])}: {entries.value[below[0]]:g}" if len(below) else ""


def with_forecasts(
    forecasts: Forecasts, demand: Demand, items: list[str], reading: Reading
) -> dict[str, Record]:
    """The records of these items, from their first forecast on. `demand` holds totals."""
    records, of_forecasts, of_demand = {}, forecasts.slices(), demand.slices()
    for item in items:
        own, past = of_forecasts[item], of_demand.get(item, slice(0))
        start = int(forecasts.made[own.start])
        forecast = _carried_forward(grid(forecasts, own), reading.timing.standing)
        series = _series(demand, past, range(start, start + sum(forecast.shape)), reading.counting)
        negative = _first_negative(demand, past) or _first_negative(forecasts, own)
        records[item] = Record(start, forecast, series, negative)
    return records


def of_sales(demand: Demand, items: list[str], reading: Reading) -> dict[str, Record]:
    """The records of these items, from their first row to the file's end, with no forecasts."""
    records, slices, counting = {}, demand.slices(), reading.counting
    for item in items:
        own = slices[item]
        start, last = demand.period[own][[0, -1]].tolist()
        series = _series(demand, own, range(start, counting.span.stop), counting)
        if counting.silence_is_zero and counting.span[-1] - last > counting.long_silence:
            series[last - start + 1 :] = 0
        if reading.totals is not None:
            longer = reading.totals.period[start - counting.span.start :]
            start = int(longer[0])
            series = np.bincount(longer - start, series).astype(float)  # a gap makes a gap
        negative = _first_negative(demand, own) if (series < 0).any() else ""
        records[item] = Record(start, np.empty((0, 0)), series, negative)
    return records
