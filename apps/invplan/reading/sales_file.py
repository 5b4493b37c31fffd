"""A file that holds demand alone."""

from dataclasses import replace

import numpy as np

from invplan.reading import dates as stamps
from invplan.reading import timing
from invplan.reading.columns import Columns, parse
from invplan.reading.entries import Column
from invplan.reading.files import Source
from invplan.reading.history import History, Origin
from invplan.reading.layouts import ACTUALS, FORECASTS, actuals_of
from invplan.reading.periods import Calendar
from invplan.reading.records import Record
from invplan.reading.table import NoTableError, Spelling, Table


def holds_only_demand(
    source: Source, *, columns: Columns | None = None, encoding: str | None = None
) -> bool:
    """Whether a file has no table of forecasts."""
    try:
        Table(source, FORECASTS, Spelling(encoding, columns=parse(columns)))
    except NoTableError:
        return True
    return False


def read_sales(
    sales: Source,
    *,
    total_by: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
    periods: str | None = None,
    as_is: bool = False,
    where: Columns | None = None,
    missing: str | None = None,
) -> History:
    """Read each item's demand, from its launch to the end of the file."""
    spelling = Spelling(encoding, decimal, dates, periods, parse(columns))
    table = Table(sales, ACTUALS, spelling)
    sold = actuals_of(table, [])
    sold.keep(~np.isnan(sold.value))
    column = Column(sold, "target")
    timing._harmonise([column])
    named = column.stamps
    if total_by in ("week", "month"):
        days = (stamps.value(named) // stamps.DAY).astype("datetime64[D]")
        firsts = days.astype("datetime64[M]").astype("datetime64[D]").astype(int)
        firsts = firsts if total_by == "month" else (days.astype(int) + 3) // 7 * 7 - 3
        named = np.unique(stamps.DATE * stamps.FORM + firsts * stamps.DAY)
    calendar = Calendar.of(None, named, named, named)
    if not total_by:
        names = dict(zip(calendar.period(named).tolist(), column.cells, strict=True))
        calendar = replace(calendar, names=names)
    period = calendar.period(column.stamps)[column.codes]
    first, shape = period.min(), (len(table.items), np.ptp(period) + 1)
    demand, rows = np.zeros(shape), np.zeros(shape)
    np.add.at(demand, (sold.item, period - first), sold.value)
    np.add.at(rows, (sold.item, period - first), 1)
    if missing == "gap" or (missing is None and (sold.value == 0).any()):
        demand[rows == 0] = np.nan
    launch = (rows > 0).argmax(axis=1)
    records = {
        item: Record(int(first + launch[i]), np.empty((0, 0)), demand[i, launch[i] :])
        for i, item in sorted(enumerate(table.items), key=lambda pair: pair[1])
        if item not in table.errors
    }
    summary = f"Read {table.describe()}\nPeriods: {calendar}. {len(records):,} item(s)."
    origin = Origin(spelling, [], {}, None, [])
    return History(records, table.errors, table.notes, calendar, 0, origin, summary)
