"""Rows that hold no data: totals, remarks and headings, as reports and pivot tables have them."""

import re
from collections.abc import Sequence

import numpy as np

from invplan.reading import dates
from invplan.reading.columns import DEMAND, named
from invplan.reading.files import key, text
from invplan.reading.table import Table, distinct, each

BUCKETS = {"d": 1, "w": 7, "m": 30, "q": 91, "y": 365}  # days, by the first letter
TOTAL = (
    r"(grand |sub-?|overall )?totals?( g[eé]n[eé]ral)?|sum|summe|gesamt\w*|ergebnis|totale"
    r"|totaal|all|(overall )?result|合计|总计|合計|итого"
)


def drop_totals(table: Table, dated: Sequence[int]) -> None:
    """Rows that say 'total' in place of a date, of a place or, lacking dates, of an item."""
    says = re.compile(rf"(?i)\b({TOTAL})\b").search
    is_total = re.compile(rf"(?i)({TOTAL}):?").fullmatch
    totals, undated = np.zeros(len(table.cells), bool), np.ones(len(table.cells), bool)
    for i in dated:
        totals |= each(table.labels(i), lambda cell: says(text(cell)))
        undated &= each(table.labels(i), lambda cell: not text(cell))
    for i in table.columns.get("item", []):
        if len(table.labels(i)[1]) > 2:
            totals |= each(table.labels(i), lambda c: "total" in key(c) and is_total(text(c)))
    for i in table.places():
        if len(table.labels(i)[1]) > 1:
            totals |= each(table.labels(i), lambda cell: is_total(text(cell)))
    for i in {0, *table.columns.get("item", []), *table.places()} if undated.any() else ():
        names = {text(cell) for cell in table.labels(i)[1]}
        sums = {name for name in names if says(name)}
        if not dated:  # an item may be called 'Total Care'
            rest = {name: re.sub(rf"(?i)\b({TOTAL})\b", "", name).strip(" :") for name in sums}
            sums = {name for name in sums if rest[name] in names | {""}}
        totals |= (
            undated & np.array([text(c) in sums for c in table.labels(i)[1]])[table.labels(i)[0]]
        )
    table.drop(totals, "marks a total")


def drop_remarks(table: Table, dated: Sequence[int]) -> None:
    """Rows with neither a date nor a number, such as units or a footer."""
    remarks = np.ones(len(table.cells), bool)
    for i in dated:
        remarks &= each(table.labels(i), lambda cell: dates.form_of(cell) == dates.UNREADABLE)
    for i in set(range(table.cells.shape[1])) - {0, *table.columns.get("item", [])}:
        if remarks.any():
            labels = distinct(table.cells[i][remarks])
            remarks[remarks] = ~each(labels, lambda c: re.match(r"[-+(#=.]*\d|#", text(c)))
    table.drop(remarks, "comes with no date or number")


def fill_down(table: Table, position: int, always: bool = False) -> None:
    """Repeat labels that are written once, above their rows, as a pivot table does."""
    codes, values = table.labels(position)
    given = each((codes, values), text)
    if not given.all() and (always or (given.mean() <= 0.5 and np.diff(codes)[given[1:]].all())):
        above = np.maximum.accumulate(np.where(given, np.arange(len(given)), 0))
        table.cells = table.cells.copy(deep=False)
        table.cells[position] = table.cells[position].to_numpy(object)[above]
        table.forget()


def tidy(table: Table, dated: Sequence[int], wide: bool) -> None:
    """Leave only rows of data, each with its item."""
    drop_totals(table, dated)
    if dated:
        drop_remarks(table, dated)
    for position in table.columns.get("item", []):
        fill_down(table, position, always=wide and bool(dated))
    for position in table.columns.get("forecast_date", []) if not wide else ():
        fill_down(table, position)


def headings(table: Table, position: int) -> None:
    """Items that stand above their dates in one column, as in a compact pivot table."""
    heading = ~each(
        table.labels(position), lambda cell: dates.is_dated(cell) or named(cell, DEMAND)
    )
    if heading[0] and not heading.all() and key(table.header[position]) == "rowlabels":
        table.header = [*table.header, "item"]
        table.columns["item"] = [len(table.header) - 1]
        table.cells[len(table.header) - 1] = table.cells[position].where(heading, "")
        fill_down(table, len(table.header) - 1, always=True)
        table.drop(heading, "is a heading or a total")


def select(table: Table) -> None:
    """One number for each period: no quantiles but the middle one, and no longer buckets."""
    if "quantile" in table.columns:
        codes, levels = table.labels(table.columns["quantile"][0])
        words = np.array([text(level).lower() for level in levels])
        mean = np.isin(words, ["", "na", "mean"])
        middle = (
            mean if mean.any() else np.isin(words, ["0.5", "0,5", "0.50", "0.500", "p50", "50"])
        )
        if not middle.any():
            raise ValueError(f"{table.name}: {table.titles('quantile')!r} has no 0.5: add the mean")
        used = "mean" if mean.any() else "median, which stands for the mean"
        table.drop(~middle[codes], f"is not the {used}", table.columns["quantile"][0])
    if "bucket" in table.columns:
        codes, kinds = table.labels(table.columns["bucket"][0])
        names = [key(kind) for kind in kinds]
        sizes = np.array([int(w) if w.isdecimal() else BUCKETS.get(w[:1], np.nan) for w in names])
        longer = (sizes > 1.5 * sizes[sizes > 0].min(initial=10**9))[codes]
        table.drop(
            longer,
            f"under {table.titles('bucket')!r} marks a longer bucket",
            table.columns["bucket"][0],
        )


def unstack(table: Table, own: list[int]) -> None:
    """Demand with a column for each item, as rows of an item, a date and a demand."""
    date = table.columns["date"]
    if unused := [table.title(i) for i in table.others() if i not in own]:
        table.note(-1, f"{unused[0]!r} is no item with forecasts, and is ignored", len(unused))
    cells = table.cells.rename(columns={i: table.title(i) for i in own})
    cells = cells.melt(date, [table.title(i) for i in own], ignore_index=False)
    table.layout, table.unnamed, table.ignored = "a column for each item", [], []
    table.columns = {"date": list(range(len(date))), "item": [len(date)], "demand": [len(date) + 1]}
    table.header = [*map(table.title, date), "item", "demand"]
    table.cells, table.item = (
        cells.set_axis(range(len(date) + 2), axis=1),
        np.zeros(len(cells), int),
    )
    table.forget()
