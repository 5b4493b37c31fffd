"""Forecasts and actuals, in any layout, as one record for each item."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from invlib import checks
from invplan.reading import dates, keys, plausibility, sales, timing
from invplan.reading.columns import Columns, parse, positions
from invplan.reading.entries import Entries
from invplan.reading.files import Source, text
from invplan.reading.layouts import (
    ACTUALS,
    FORECASTS,
    actuals_for,
    actuals_of,
    forecasts_of,
)
from invplan.reading.periods import Calendar
from invplan.reading.records import MAX_REACH, Record, keep_usable, records_of
from invplan.reading.table import NoTableError, Spelling, Table

ROLES = tuple(dict.fromkeys([*FORECASTS.aliases, *ACTUALS.aliases, "ignore"]))


@dataclass(frozen=True)
class Origin:
    """What the reading of an items file needs to know of the other files."""

    spelling: Spelling
    places: list[str]  # headers that were made part of the item
    unused: dict[str, str]  # the file of each column that has no role
    workbook: Source | None  # if it was named once for all its sheets
    sheets: list[str]  # those that were read


@dataclass(frozen=True)
class History:
    """The items that could be read, why each of the rest could not, and what was assumed.

    `summary` says in a few lines what was read: layout, columns, calendar, span and items.
    """

    records: dict[str, Record] = field(repr=False)
    errors: dict[str, str]
    notes: list[str]
    calendar: Calendar
    delay: int
    context: Origin = field(repr=False)
    summary: str = field(repr=False)

    def record(self, item: str) -> Record:
        if item not in self.records:
            unknown = f"there is no item {item!r}; the first are {list(self.records)[:5]}"
            raise ValueError(self.errors.get(item, unknown))
        return self.records[item]

    def period(self, date: Any) -> int:
        """The number of the period that has this name, or in which this date lies."""
        calendar = self.calendar
        for period, name in calendar.names.items():
            if name == text(date):
                return period
        stamp, like = dates.stamp(date), calendar.label(calendar.numbers[-1])
        if dates.form(stamp) == dates.UNREADABLE or dates.day_first(date):
            raise ValueError(f"as_of must be like 2024-01-31, or {like}, not {date!r}")
        if calendar.scale.unit == "part":
            stamps = np.array([dates.parts_as(calendar.scale.form, stamp)])
        else:
            stamps = np.array([dates.first_day(dates.parts_as(dates.MONTH, stamp))])
        if not calendar.fits(stamps)[0]:
            raise ValueError(f"as_of is {date!r}, but the periods are {calendar}, such as {like}")
        return int(calendar.period(stamps)[0])


def _entries(
    forecasts: Source, actuals: Source | None, spelling: Spelling
) -> tuple[Entries, Entries, Origin]:
    """Open the tables, and read their cells."""
    stated = spelling.columns
    apart = [(role, name) for role, name in stated if role != "demand" or actuals is None]
    table, other = Table(forecasts, FORECASTS, replace(spelling, columns=apart)), None
    table.spelling, whole = spelling, forecasts if table.sheet and actuals is None else None
    shared = [("date", name) for role, name in stated if role == "target_date"]
    theirs = replace(spelling, columns=[*shared, *stated]) if shared else spelling
    if table.sheet and (
        str(actuals) == str(forecasts) or (whole and "demand" not in table.columns)
    ):
        with suppress(NoTableError):
            other = Table(forecasts, ACTUALS, theirs, [table.sheet])
    if other is None and actuals is not None:
        other = Table(actuals, actuals_for(table), theirs)
    tables = [table, *filter(None, [other])]
    for role in {role for role, _ in stated}:
        names = [name for own, name in stated if own == role]
        present = any(positions(name, t.header) for name in names for t in tables)
        if role not in ROLES and present:
            raise ValueError(f"columns: {role!r} is none of the roles {', '.join(ROLES)}")
        if role in ROLES and role != "ignore" and not present:
            headers = [[t.title(i) for i in range(len(t.header))][:12] for t in tables]
            raise ValueError(f"columns: found no header {names[0]!r} for {role}, only {headers}")
    places = keys.add_places(table, other)
    if other:
        table.columns.pop("demand", None)
    predicted, observed = forecasts_of(table)
    if other:
        table.release()
        observed = actuals_of(other, table.items)
        keys.match_items(table, other)
    if observed is None:
        if table.other_sheets:
            Table(forecasts, ACTUALS, spelling, [table.sheet])  # says why no sheet will do
        raise ValueError(f"{table.name} holds no actual demand: give a file of actuals too")
    for entries in predicted, observed:
        entries.keep(~np.isnan(entries.value))
    for entries, what in (predicted, "forecasts"), (observed, "demand"):
        if not len(entries.at):
            first = next(iter(entries.table.errors.values()), None)
            raise ValueError(first or f"{entries.table.name} holds no {what}")
    unused = {t.title(i): t.name for t in tables for i in t.others()}
    return predicted, observed, Origin(spelling, places, unused, whole, [t.sheet for t in tables])


def _summary(
    tables: list[Table], records: dict[str, Record], errors: int, calendar: Calendar
) -> str:
    lines = [f"Read {table.describe()}" for table in tables]
    read = [table.sheet for table in tables]
    if unread := sorted({sheet for table in tables for sheet in table.other_sheets} - set(read)):
        lines.append(f"Other sheets: {', '.join(map(repr, unread))}")
    named = f", named by their {'last' if calendar.ending else 'first'} day"
    line = f"Periods: {calendar}{named * calendar.spans_days}. {len(records):,} item(s)"
    line += f", and {errors:,} not read" * bool(errors)
    if records:
        label, own = calendar.label, records.values()
        line += (
            f". Forecasts dated {label(min(r.start for r in own))} to "
            f"{label(max(r.last for r in own))}, for up to {max(r.forecast.shape[1] for r in own)} "
            "period(s)"
        )
        known = [(r.start, np.flatnonzero(~np.isnan(r.demand))) for r in own]
        if known := [(start, rows) for start, rows in known if len(rows)]:
            gaps = sum(rows[-1] + 1 - len(rows) for _, rows in known)
            line += f". Demand up to {label(max(start + rows[-1] for start, rows in known))}"
            line += f", with {gaps:,} gap(s) that are not taken as zero" * bool(gaps)
    return "\n".join([*lines, f"{line}."])


def read(
    forecasts: Source,
    actuals: Source | None = None,
    *,
    column: str | None = None,
    delay: int = 0,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
    periods: str | None = None,
    as_is: bool = False,
    where: Columns | None = None,
    missing: str | None = None,
) -> History:
    """Read old forecasts and actual demand, each from a file or a pandas, polars or Arrow table.

    A forecast dated t is known at the start of period t + `delay`. `columns` says which header
    plays which role, as "item=Product+Site,demand=Qty" or as a dict; `column` does so for the
    forecasts alone. `dates` ("day-first", "month-first"), `decimal` ("point", "comma"), `periods`
    ("starting", "ending") and `encoding` settle what a file leaves open.
    """
    delay = checks.whole("delay", delay, 0, MAX_REACH)
    stated = parse(columns) + ([] if column is None else [("forecast", text(column))])
    spelling = Spelling(encoding, decimal, dates, periods, stated)
    predicted, observed, origin = _entries(forecasts, actuals, spelling)
    tables = list(dict.fromkeys([predicted.table, observed.table]))
    calendar = timing.number(predicted, observed, delay)
    plausibility.padding(predicted)
    keep_usable(predicted, calendar)
    keys.drop_repeated_forecasts(predicted, observed.table)
    plausibility.lone_dates(predicted, observed, calendar)
    plausibility.longer_buckets(predicted)
    sold = sales.total(predicted, observed, calendar)
    standing = plausibility.skips_periods(predicted)
    records = records_of(predicted, observed, sold, standing)
    errors = dict(sorted((observed.table.errors | predicted.table.errors).items()))
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    summary = _summary(tables, records, len(errors), calendar)
    return History(records, errors, notes, calendar, delay, origin, summary)
