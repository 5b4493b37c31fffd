"""Entries gathered into one record for each item."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from invlib import checks
from invlib.checks import Array
from invplan.reading import plausibility
from invplan.reading.dates import IntArray
from invplan.reading.entries import Entries
from invplan.reading.periods import Calendar

MAX_REACH = checks.MAX_COVARIANCE  # periods ahead
MAX_SPAN = 20_000  # periods from an item's first forecast to its last
MAX_GAPS = 2_000_000  # cells in all records, beyond 50 for each forecast


@dataclass(frozen=True)
class Record:
    """One item: forecast[i, j] is dated start + i, for j periods later; NaN marks a gap."""

    start: int
    forecast: Array
    demand: Array  # demand[i] is that of period start + i
    negative: str = ""  # where the first negative value stands in the files

    @property
    def last(self) -> int:
        """The period of the latest forecast."""
        return self.start + len(self.forecast) - 1

    def known(self, period: int, delay: int) -> "Record":
        """What had arrived by the start of a period. Every decision sees data only through this."""
        past = max(period - self.start, 0)
        arrived = max(period - self.start - delay + 1, 0)
        return replace(self, forecast=self.forecast[:arrived], demand=self.demand[:past])


def keep_usable(forecasts: Entries, calendar: Calendar) -> None:
    """Keep the forecasts for their own period or a later one, in order of item and date."""
    table, lag = forecasts.table, forecasts.target - forecasts.made
    usable = (lag >= 0) & (lag < MAX_REACH)
    if not usable.all():
        late = (lag < 0) & (forecasts.made > forecasts.made[usable].max(initial=-(2**62)))
        made = forecasts.made[late]
        table.reject(
            forecasts.at[late],
            lambda i: (
                f"every target is before the forecast date, {calendar.label(made[i])}: "
                f"correct it or, if a column holds horizons, give {table.option(lag='HEADER')}"
            ),
        )
        forecasts.leave_out(
            ~usable,
            f"values for periods before their forecast date, or {MAX_REACH} or more after it, "
            "are left out",
        )
    if not len(forecasts.at):
        raise ValueError(next(iter(table.errors.values()), f"{table.name} holds no forecasts"))
    made = np.unique(forecasts.made, return_inverse=True)[1]
    rank = (
        (forecasts.item * (made.max() + 1) + made) * MAX_REACH + forecasts.target - forecasts.made
    )
    if (np.diff(rank) < 0).any():
        forecasts.keep(np.argsort(rank, kind="stable"))


def _slices(entries: Entries) -> dict[str, slice]:
    """Where each item's entries are."""
    item = entries.item
    edges = [*np.flatnonzero(np.diff(item, prepend=-1)).tolist(), len(item)]
    return {entries.table.items[item[a]]: slice(a, b) for a, b in pairwise(edges)}


def _grid(made: IntArray, target: IntArray, value: Array, standing: bool) -> Array:
    """forecast[i, j], with the earlier forecast wherever a period was not open to revision."""
    ahead = target - made
    forecast = np.full((made[-1] - made[0] + 1, ahead.max() + 1), np.nan)
    forecast[made - made[0], ahead] = value
    present = ~np.isnan(forecast)
    issued = present.any(axis=1)
    frozen = np.minimum.accumulate(np.where(issued, present.argmax(axis=1), MAX_REACH))
    # Where forecasts have always begun k periods ahead, the nearer periods are frozen.
    for j in reversed(range(forecast.shape[1] - 1 if standing else frozen[0])):
        rows = np.flatnonzero(np.where(issued, frozen > j, standing)[1:]) + 1
        forecast[rows, j] = forecast[rows - 1, j + 1]
    return forecast


def _negative(entries: Entries, own: slice) -> str:
    below = np.flatnonzero(entries.value[own] < 0)
    where = entries.table.where(entries.at[own][below[0]]) if len(below) else ""
    return where and f"{where}: {entries.value[own][below[0]]:g}"


def _admit(forecasts: Entries, actuals: Entries) -> dict[str, slice]:
    """The items that can have a record. The others get their errors."""
    table, other, made = forecasts.table, actuals.table, forecasts.made
    known, admitted, sizes = set(other.items), {}, {}
    alike = {name.lstrip("0").casefold(): name for name in known - set(table.items)}
    closed = actuals.target.max(initial=made.min())

    def rows(own: slice) -> str:
        first, last = map(table.row, forecasts.at[own][[0, -1]])
        return f"{table.name}, rows {first} and {last}"

    for item, own in _slices(forecasts).items():
        first, last = made[own][[0, -1]]
        if item in table.errors or item in other.errors:
            continue
        if not item:
            table.reject(forecasts.at[own], lambda _: "the item is empty: fill it in")
        elif item not in known and first <= closed:
            near = alike.get(item.lstrip("0").casefold())
            table.errors[item] = f"{other.name} has no demand for it" + (
                f", but has {near!r}: spell both alike"
                if near
                else ": check its spelling or, if it has never sold, add a row with 0"
            )
        elif last - first > MAX_SPAN:
            table.errors[item] = f"{rows(own)}: over {MAX_SPAN} periods apart: check both"
        else:
            admitted[item] = own
            sizes[item] = (last - first + 1) * ((forecasts.target[own] - made[own]).max() + 1)
    if sum(sizes.values()) > MAX_GAPS + 50 * len(made):
        worst = admitted[max(sizes, key=sizes.__getitem__)]
        raise ValueError(
            f"{rows(worst)}: the dates lie so far apart that the items would "
            f"have over the limit of {MAX_GAPS:,} empty cells: check the dates"
        )
    for item in set(table.items) - {""} - admitted.keys() - other.errors.keys():
        table.errors.setdefault(item, f"{table.name} has no forecast for it")
    if extra := sorted(known - set(table.items)):
        table.notes.append(
            f"{other.name}: {len(extra)} item(s) have no forecasts, such as {extra[0]!r}"
        )
    return admitted


def records_of(
    forecasts: Entries, actuals: Entries, sold: range, standing: bool
) -> dict[str, Record]:
    records, seen, admitted = {}, _slices(actuals), _admit(forecasts, actuals)
    for item, own in admitted.items():
        start, past = int(forecasts.made[own.start]), seen.get(item, slice(0))
        forecast = _grid(forecasts.made[own], forecasts.target[own], forecasts.value[own], standing)
        demand = np.full(sum(forecast.shape), np.nan)
        demand[max(sold.start - start, 0) : max(sold.stop - start, 0)] = 0
        when = actuals.target[past] - start
        inside = (when >= 0) & (when < len(demand))
        demand[when[inside]] = actuals.value[past][inside]
        negative = _negative(actuals, past) or _negative(forecasts, own)
        records[item] = Record(start, forecast, demand, negative)
    grids = {item: (record.forecast, record.demand) for item, record in records.items()}
    plausibility.scale(grids, actuals)
    plausibility.restore_overwritten(grids, forecasts, admitted)
    return {item: records[item] for item in sorted(records.keys() - forecasts.table.errors.keys())}
