"""The values of a table in any layout, as entries with their dates as written."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from invplan.reading import dates
from invplan.reading.cells import NO_VALUE, IntArray, Mask, letters, text, truth
from invplan.reading.dates import DAY
from invplan.reading.decisions import HEADER, Format, Layout
from invplan.reading.entries import Dates, Entries, Findings, Written
from invplan.reading.table import Column

MAX_LAG = 1_000_000  # a larger number is no horizon
DASH = ("-",)  # in a table with many columns of values, it stands for an empty cell


def forecasts_of(form: Format, findings: Findings) -> Written:
    """The forecasts of a table."""
    refuse_long_rows(form, findings)
    when = [row_dates(form, role) for role in form.date_roles]
    if form.layout == Layout.TWO_DATES:
        entries, _ = values(form, form.roles["forecast"], findings, every_row=True)
        written = Written(**vars(entries), made=when[0], target=when[1])
    elif form.layout == Layout.HORIZONS:
        entries, _ = values(form, form.roles["forecast"], findings, every_row=True)
        written = _with_lags(form, entries, when[0], _horizons(form, findings))
    elif form.layout == Layout.LAG_COLUMNS:
        entries, across = values(form, list(form.across), findings, DASH)
        lags = np.array(list(form.across.values()))[across]
        written = _with_lags(form, entries, when[0][entries.at], lags)
    else:
        entries, across = values(form, list(form.across), findings, DASH)
        made, target = when[0][entries.at], header_dates(form)[across]
        if form.layout == Layout.TRANSPOSED:
            made, target = target, made
        written = Written(**vars(entries), made=made, target=target)
        if form.demand_rows is not None:
            written = written.keep(~form.demand_rows[written.at])
    return _unless_empty(written.known(), "forecasts", findings)


def demand_of(form: Format, findings: Findings) -> Written:
    """The demand in a table of actuals, of sales or of forecasts."""
    refuse_long_rows(form, findings)
    if form.layout in (Layout.PERIOD_COLUMNS, Layout.WATERFALL):
        entries, across = values(form, list(form.across), findings, DASH)
        written = Written(**vars(entries), target=header_dates(form)[across])
        if form.demand_rows is not None:
            written = written.keep(form.demand_rows[written.at])
        return _unless_empty(written, "demand", findings)
    if form.layout == Layout.ITEM_COLUMNS:
        entries, _ = values(form, list(form.across), findings, DASH)
    else:
        entries, _ = values(form, form.roles["demand"], findings, (), form.layout == Layout.ROWS)
    when = row_dates(form, form.date_roles[-1])[entries.at]
    out = _out_of_stock(form, entries, findings)
    entries = replace(entries, value=np.where(out & np.isnan(entries.value), 0, entries.value))
    written = Written(**vars(entries), target=when, out_of_stock=out)
    return _unless_empty(written, "demand", findings)


def _unless_empty(written: Written, what: str, findings: Findings) -> Written:
    if np.isnan(written.value).all():
        reasons = [why for why in findings.errors.values() if why.startswith(written.table.name)]
        raise ValueError(reasons[0] if reasons else f"{written.table.name} holds no {what}")
    return written


def every_row_of(form: Format) -> Entries:
    """An entry for each row, by which its item can be refused."""
    names, rows = form.item_names(), len(form.table)
    return Entries(form.table, list(names.values), names.codes, np.arange(rows), np.zeros(rows))


def refuse_long_rows(form: Format, findings: Findings) -> None:
    """Give up the items of rows that a stray separator has made too long."""
    table = form.table
    spare = table.columns[-1]  # text is loaded with one column more than its header has
    if table.separator and len(table.columns) > len(table.header) and spare.filled.any():
        why = (
            "more cells than the header has: put quotes round a value that holds "
            f"{table.separator!r}, or name the column"
        )
        every_row_of(form).refuse(spare.filled, why, findings)


def values(
    form: Format,
    positions: Sequence[int],
    findings: Findings,
    empty: Collection[str] = (),
    every_row: bool = False,
) -> tuple[Entries, IntArray]:
    """The filled cells of these columns as entries, and for each its index in `positions`.

    A cell in `empty` counts as not filled. One that holds no number has the value NaN.
    """
    table, decimal = form.table, form.decimal or "point"
    columns = [table.columns[i] for i in positions]
    rows = [np.arange(len(table)) if every_row else _filled_rows(c, empty) for c in columns]
    at, across = np.concatenate(rows), np.repeat(np.arange(len(rows)), list(map(len, rows)))
    value = np.concatenate([c.numbers(decimal)[own] for c, own in zip(columns, rows, strict=True)])
    if form.layout == Layout.ITEM_COLUMNS:
        names = Column.of(np.array(list(form.across.values()), object))
        entries = Entries(
            table, list(names.values), names.codes[across].astype(np.int64), at, value
        )
    else:
        names = form.item_names()
        entries = Entries(table, list(names.values), names.codes[at].astype(np.int64), at, value)
    if (unread := np.isnan(value)).any():
        _report_unread(entries.keep(unread), np.array(positions)[across[unread]], decimal, findings)
    return entries, across


def _filled_rows(column: Column, empty: Collection[str]) -> IntArray:
    filled = column.filled
    for word in empty if column.values.dtype == object else ():
        filled = filled & (column.texts != word)[column.codes]
    return np.flatnonzero(filled)


def _report_unread(unread: Entries, position: IntArray, decimal: str, findings: Findings) -> None:
    """Note the cells that say they have no value, and refuse the items of the others."""
    table = unread.table
    cells = [table.columns[i].cell(at) for i, at in zip(position, unread.at, strict=True)]
    absent = np.array([cell.lower() in NO_VALUE for cell in cells])

    def why(i: int) -> str:
        place = f"under {table.title(position[i])!r}"
        if table.sheet:
            place = f"cell {letters(position[i])}{table.row_numbers[unread.at[i]]}"
        cause = f"is not a number (with a decimal {decimal}): correct it"
        if cells[i].startswith("#"):
            cause = "is a formula's error: mend the formula"
        elif cells[i].startswith("="):
            cause = "is a formula without a value: open the workbook, recalculate and save it"
        elif cells[i].endswith("%"):
            cause = "is a percentage, where an amount is needed: correct it"
        return f"{cells[i]!r} {cause}, or leave the cell empty ({place})"

    unread.refuse(~absent, why, findings)
    if absent.any():
        first = absent.argmax()
        what = f"{cells[first]!r} is taken as missing, not as zero"
        findings.note(unread.place(first), what, absent.sum())


def _horizons(form: Format, findings: Findings) -> IntArray:
    entries, _ = values(form, form.roles["lag"], findings, every_row=True)
    whole = (np.abs(entries.value) < MAX_LAG) & (entries.value == np.round(entries.value))
    entries.refuse(~whole, f"{form.titles('lag')!r} must be a whole number of periods", findings)
    return np.where(whole, entries.value, 0).astype(np.int64)


def _with_lags(form: Format, entries: Entries, when: Dates, lags: IntArray) -> Written:
    lags = form.lag_sign * lags + form.lag_shift
    if form.counts_back:
        return Written(**vars(entries), target=when, lag=lags)
    return Written(**vars(entries), made=when, lag=lags)


def _out_of_stock(form: Format, entries: Entries, findings: Findings) -> Mask:
    """Which entries are of a time when the item could not be bought."""
    role = next((role for role in ("in_stock", "out_of_stock") if role in form.roles), None)
    if role is None:
        return np.zeros(len(entries), bool)
    column = form.column(role)
    amounts = column.distinct_numbers(form.decimal or "point")  # the stock itself will do as well
    said = np.where(np.isnan(amounts), [truth(cell) for cell in column.values], amounts)
    said = said[column.codes[entries.at]]
    unclear = np.isnan(said) & ~column.each(lambda c: text(c).lower() in NO_VALUE)[entries.at]
    why = f"under {form.titles(role)!r} is neither true nor false: write 1 or 0"
    entries.refuse(unclear, lambda i: f"{column.cell(entries.at[i])!r} {why}", findings)
    return said <= 0 if role == "in_stock" else said > 0


def row_dates(form: Format, role: str) -> Dates:
    """The date of each row, in one role."""
    return _dates(form, form.date_labels(role), form.roles[role][0])


def header_dates(form: Format) -> Dates:
    """The date of each column that is named for a period."""
    labels = np.array(list(form.across.values()), object)
    return _dates(form, Column(np.arange(len(labels)), labels), HEADER)


def _dates(form: Format, labels: Column, position: int) -> Dates:
    style = form.dates
    day_first = style.order != "month-first"
    stamps = np.array([dates.stamp(v, day_first, style.short) for v in labels.values], np.int64)
    if position in style.utc_midnights:
        next_midnight = stamps + -dates.value(stamps) % DAY
        stamps = np.where(dates.form(stamps) == dates.DATE, next_midnight, stamps)
    unreadable = np.flatnonzero(dates.form(stamps) == dates.UNREADABLE)
    stamps[unreadable] += unreadable  # one stamp for each such cell, so that it can be quoted
    merged, distinct = pd.factorize(stamps)
    first = np.unique(merged, return_index=True)[1]
    cells = np.array([_as_written(labels.values[i], stamps[i]) for i in first], object)
    return Dates(merged.astype(np.int32)[labels.codes], distinct, cells).settled(
        style.part_form, style.as_days
    )


def _as_written(cell: Any, stamp: int) -> str:
    """A date as the user sees it, without a sign that would make it a formula in our output."""
    if dates.form(stamp) in (dates.NUMBER, dates.UNREADABLE):
        return text(cell)
    if isinstance(cell, str):
        return text(cell).lstrip("=+-@")
    return text(cell).removesuffix(" 00:00:00")
