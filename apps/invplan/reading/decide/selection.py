"""Which rows of data are wanted? Not those that --where excludes, other quantiles or repeats."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from invplan.reading.cells import IntArray, Mask, key, text
from invplan.reading.decide import keys
from invplan.reading.decide.headers import HEADERS_SHOWN
from invplan.reading.decide.rows import leave_out, repeated_down
from invplan.reading.decisions import Format
from invplan.reading.entries import Findings
from invplan.reading.options import Options
from invplan.reading.table import Column
from invplan.reading.vocabulary import LINE, MONEY, ORDER, PLACES, named

MEAN, MEDIAN = ("", "na", "mean"), ("0.5", "0,5", "0.50", "0.500", "p50", "50")
BUCKET_DAYS = {"d": 1, "w": 7, "m": 30, "q": 91, "y": 365}  # by the first letter of a bucket's name
NUMBERS_ORDERS = 0.1  # a column with more distinct values than this for each row may do so
IF_TWICE = "If it was exported twice, remove the repeats"
LONGER = 1.5  # times the item's shortest bucket; 5 weeks against 4 is the same bucket


def _wanted(options: Options, header: str, column: Column) -> set[str]:
    """The values that --where keeps. "A,B" and "A+B" are two, unless a cell reads so."""
    present = {cell.casefold() for cell in column.texts}
    given = [value.casefold() for name, value in options.where if key(name) == key(header)]
    split = [[value] if value in present else re.split("[,+]", value) for value in given]
    return {value.strip() for values in split for value in values}


def check_where(forms: Sequence[Format], options: Options, findings: Findings) -> None:
    """Refuse a --where that no table can meet, and point out a value that occurs in none."""
    tables = [form.table for form in forms]
    for header in dict(options.where):
        columns = [table.columns[i] for table in tables for i in table.positions(header)[:1]]
        if not columns:
            headers = [list(map(text, table.header))[:HEADERS_SHOWN] for table in tables]
            raise ValueError(f"where: found no header {header!r}, only {headers}")
        cells = sorted({cell for column in columns for cell in column.texts})
        wanted = min((_wanted(options, header, column) for column in columns), key=len)
        if absent := wanted - {cell.casefold() for cell in cells}:
            what = f"no row has {min(absent)!r} under {header!r}, only {cells[:HEADERS_SHOWN]}"
            if absent == wanted:
                raise ValueError(f"where: {what}")
            findings.note("--where", what)


def with_where_accounted(form: Format, options: Options) -> Format:
    """A column of --where needs no other role, unless several places are chosen by it."""
    own = []
    for header in dict(options.where):
        for i in set(form.table.positions(header)[:1]) & set(form.unused()):
            if len(_wanted(options, header, form.table.columns[i])) == 1 or not named(
                header, PLACES
            ):
                own.append(i)
    return replace(form, ignored=[*form.ignored, *own])


def chosen(form: Format, options: Options, findings: Findings) -> Format:
    """The rows that --where keeps. It applies to a table that has the header and such a value."""
    for header in dict(options.where):
        for i in form.table.positions(header)[:1]:
            column = repeated_down(form, [i]).table.columns[i]
            wanted = _wanted(options, header, column)
            kept = np.array([cell.casefold() in wanted for cell in column.texts])[column.codes]
            if kept.any():
                why = f"under {form.table.title(i)!r} is not chosen by --where"
                form = leave_out(form, ~kept, why, findings, i)
    return form


def _in_item(rows: Mask, item: IntArray) -> Mask:
    """Which rows are of an item that has one of these rows."""
    return (np.bincount(item, rows) > 0)[item]


def central_forecasts(form: Format, findings: Findings) -> Format:
    """Among quantiles, each item's mean or, failing that, its median."""
    if "quantile" not in form.roles:
        return form
    levels, item = form.column("quantile"), form.item_names().codes
    mean = levels.each(lambda level: text(level).lower() in MEAN)
    median = levels.each(lambda level: text(level).lower() in MEDIAN)
    central = mean | (median & ~_in_item(mean, item))
    if not central.any():
        raise ValueError(f"{form.name}: {form.titles('quantile')!r} has no 0.5: add the mean")
    used = "mean" if mean.any() else "median, which stands for the mean"
    others = ~central & _in_item(central, item)
    return leave_out(form, others, f"is not the {used}", findings, form.roles["quantile"][0])


def shortest_buckets(form: Format, findings: Findings) -> Format:
    """Where a column gives the length of each forecast's period, each item's shortest."""
    if "bucket" not in form.roles:
        return form
    buckets = form.column("bucket")
    names = [key(name) for name in buckets.values]
    sizes = [int(name) if name.isdecimal() else BUCKET_DAYS.get(name[:1], 0) for name in names]
    size = pd.Series(np.array([size or np.nan for size in sizes], float)[buckets.codes])
    longer = size > LONGER * size.groupby(form.item_names().codes).transform("min")
    why = f"under {form.titles('bucket')!r} marks a longer bucket"
    return leave_out(form, longer.to_numpy(), why, findings, form.roles["bucket"][0])


def with_line_numbers(form: Format) -> Format:
    """With the number of each line within its order, if there is one, as part of the role."""
    if not named(form.titles("line"), ORDER):
        return form
    numbers = [i for i in keys.unused_named(form, LINE) if form.table.columns[i].is_numeric]
    return replace(form, roles={**form.roles, "line": [*form.roles["line"], *numbers[:1]]})


def distinct_lines(form: Format, options: Options, findings: Findings) -> Format:
    """Was a line exported twice? Surely so, if its order and line numbers and all else recur."""
    own, table = form.roles.get("line", []), form.table
    is_unique = len(own) > 1 or named(form.titles("line"), "line_id")
    if not own or not named(table.title(own[0]), f"{ORDER} line_id"):
        _note_copies(form, findings)
        return form
    recurring = _repeated(form, [*own, *form.roles.get("item", [])])
    if not recurring.any():
        return form
    copies = _repeated(form, range(len(table.columns)))
    surplus = copies if is_unique and not options.as_is else np.zeros_like(copies)
    doubtful = (recurring if is_unique else copies) & ~surplus
    if surplus.any():
        what = f"{_line(form, surplus)} is repeated exactly, and counts once"
        findings.repair(table.place(surplus.argmax()), what, surplus.sum())
    if doubtful.any():
        what = f"{_line(form, doubtful)} is repeated, and counts each time"
        findings.note(table.place(doubtful.argmax()), f"{what}. {IF_TWICE}", doubtful.sum())
    return replace(form, table=table.without(surplus), left_out=form.left_out + int(surplus.sum()))


def _note_copies(form: Format, findings: Findings) -> None:
    """Name rows that are equal even in a column which may number the orders, by an unknown name."""
    table = form.table
    for i in form.unused():
        if len(table.columns[i].values) > NUMBERS_ORDERS * len(table) and not re.search(
            MONEY, table.title(i)
        ):
            numbered = replace(form, roles={**form.roles, "line": [i, *form.roles.get("line", [])]})
            if (copies := _repeated(numbered, range(len(table.columns)))).any():
                what = f"{_line(numbered, copies)} is repeated exactly. {IF_TWICE}"
                findings.note(table.place(copies.argmax()), what, copies.sum())
            return


def _repeated(form: Format, positions: Sequence[int]) -> Mask:
    """Which rows have an order number, and agree with an earlier row in these columns."""
    return (
        pd.Series(form.table.groups(positions)).duplicated().to_numpy() & form.column("line").filled
    )


def _line(form: Format, rows: Mask) -> str:
    table, first = form.table, rows.argmax()
    return ", ".join(
        f"{table.title(i)} {table.columns[i].cell(first)!r}" for i in form.roles["line"]
    )
