"""Which rows hold data? Reports add totals, headings and remarks, and write labels only once."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from invlib.checks import Array
from invplan.reading import dates
from invplan.reading.cells import IntArray, Mask, key, text
from invplan.reading.decide import keys
from invplan.reading.decisions import Format
from invplan.reading.entries import Findings
from invplan.reading.table import Column, Table, group_numbers
from invplan.reading.vocabulary import DEMAND, ORDER, PLACES, TOTAL, named

SAYS_TOTAL = re.compile(rf"(?i)\b({TOTAL})\b")
IS_TOTAL = re.compile(rf"(?i)({TOTAL}):?")
LIKE_A_NUMBER = re.compile(r"[-+(#=.]*\d|#")
LINE_COUNT = re.compile(r"\s*\(\d+\)$")  # as in the heading "A100 (174)"
ITEM_AND_TOTAL = 2  # with no more names than this, an item called "Total" sums nothing
WRITTEN_ONCE = 0.5  # labels that a pivot table writes once fill at most this share of the rows
USUALLY = 0.5  # the share of an item's dates on which a total must stand beside its parts
MOST_HEADINGS = 0.8  # the share of undated rows that must equal the sum of the rows beside them
ROUNDING = 1e-3  # by which a total may differ from the sum, as a share of it


def leave_out(
    form: Format, rows: Mask, why: str, findings: Findings, column: int | None = None
) -> Format:
    """Without these rows. The note quotes this column, or else the first cell that is filled."""
    if not rows.any():
        return form
    table, first, count = form.table, rows.argmax(), int(rows.sum())
    quoted = table.columns if column is None else [table.columns[column]]
    cell = next(filter(None, (own.cell(first) for own in quoted)), "")
    findings.note(table.place(first), f"{cell!r:.60} {why}: row left out", count)
    return replace(form, table=table.without(rows), left_out=form.left_out + count)


def data_rows(form: Format, findings: Findings, wide: bool = False) -> Format:
    """Only the rows of data, each with its item and its dates."""
    form = _dates_from_orders(form, findings)
    form = leave_out(form, _totals(form), "marks a total", findings)
    form = leave_out(form, _totals_of_places(form), "marks a total", findings)
    if not form.date_roles:
        return repeated_down(form, form.roles.get("item", []))
    form = _items_from_headings(form, findings)
    if not wide:
        why = "heads a group of rows, and holds their sum"
        form = leave_out(form, _group_sums(form), why, findings)
    form = leave_out(form, _remarks(form), "comes with no date or number", findings)
    form = repeated_down(form, form.roles.get("item", []), always=wide)
    years = [i for role in form.date_roles for i in form.roles[role][:-1]]
    form = repeated_down(form, [*years, *([] if wide else form.roles.get("forecast_date", []))])
    return _dates_from_above(form, findings)


def _date_columns(form: Format) -> list[Column]:
    return [form.table.columns[form.roles[role][-1]] for role in form.date_roles]


def _undated(form: Format) -> Mask:
    """Which rows have no date that can be read."""
    undated = np.ones(len(form.table), bool)
    for role in form.date_roles:
        undated &= form.date_labels(role).each(lambda c: dates.form_of(c) == dates.UNREADABLE)
    return undated


def _totals(form: Format) -> Mask:
    """Which rows say "total" in place of a date or an item, or have no date and speak of one?"""
    table, items = form.table, form.roles.get("item", [])
    totals, no_date = np.zeros(len(table), bool), np.ones(len(table), bool)
    for column in _date_columns(form):
        totals |= column.each(lambda cell: SAYS_TOTAL.search(text(cell)))
        no_date &= ~column.filled
    for column in (table.columns[i] for i in items):
        if len(column.values) > ITEM_AND_TOTAL:
            totals |= column.each(lambda c: "total" in key(c) and IS_TOTAL.fullmatch(text(c)))
    if form.date_roles and no_date.any():
        for i in {0, *items, *keys.unused_named(form, PLACES)}:
            totals |= no_date & table.columns[i].each(lambda cell: SAYS_TOTAL.search(text(cell)))
    elif not form.date_roles:
        has_item = table.columns[items[0]].filled if items else np.zeros(len(table), bool)
        for i in {0, *items, *keys.unused_named(form, PLACES)}:
            sums = _names_a_sum(table.columns[i])
            totals |= sums if i in items[:1] else sums & ~has_item
    return totals


def _names_a_sum(column: Column) -> Mask:
    """Which cells are like "Total" or "A100 Total". An item may be called "Total Care"."""
    names = {*column.texts, ""}

    def is_sum(cell: object) -> bool:
        rest, count = SAYS_TOTAL.subn("", text(cell))
        return count > 0 and rest.strip(" :") in names

    return column.each(is_sum)


def _totals_of_places(form: Format) -> Mask:
    """Which rows have a place like "All", and stand beside rows of the item's other places?"""
    table, totals = form.table, np.zeros(len(form.table), bool)
    items = form.roles.get("item", [])
    for i in keys.unused_named(form, PLACES) + ([] if form.date_roles else list(items[1:])):
        marked = table.columns[i].each(lambda cell: IS_TOTAL.fullmatch(text(cell)))
        if "line" in form.roles:
            marked &= ~form.column("line").filled  # a total has no order number
        if not marked.any():
            continue
        own = [table.columns[j] for j in items if j != i]
        item = group_numbers(np.zeros(len(table), int), *(c.codes[_above(c.filled)] for c in own))
        group = group_numbers(item, *(form.date_labels(role).codes for role in form.date_roles))
        has_both = (np.bincount(group, marked) > 0) & (np.bincount(group, ~marked) > 0)
        share = np.bincount(item, has_both[group]) / np.bincount(item)
        no_item = ~own[0].filled if own else False
        totals |= marked & ((share[item] > USUALLY) | (no_item & has_both[group]))
    return totals


def _above(given: Mask) -> IntArray:
    """For each row, the nearest one at or above it that is given."""
    return np.maximum.accumulate(np.where(given, np.arange(len(given)), 0))


def _taken_from(table: Table, positions: Sequence[int], source: IntArray) -> Table:
    for i in positions:
        table = table.with_column(i, table.columns[i][source])
    return table


def _is_written_once(column: Column) -> bool:
    """Whether labels stand only above their rows, as in a pivot table."""
    never_repeated = np.diff(column.codes)[column.filled[1:]].all()
    return bool(column.filled.mean() <= WRITTEN_ONCE and never_repeated)


def repeated_down(form: Format, positions: Sequence[int], always: bool = False) -> Format:
    """With the labels of these columns repeated downward, if they are written only once."""
    table = form.table
    for i in positions:
        column = table.columns[i]
        if not column.filled.all() and (always or _is_written_once(column)):
            table = _taken_from(table, [i], _above(column.filled))
    return replace(form, table=table)


def _with_dates_of(form: Format, source: IntArray, whose: str, findings: Findings) -> Format:
    """Each row takes its date from its source, with all else that only dated rows have."""
    table = form.table
    taking = source != np.arange(len(table))
    if not taking.any():
        return form
    findings.note(table.place(taking.argmax()), f"has no date, and takes {whose}", taking.sum())
    own = [i for i, column in enumerate(table.columns) if not column.filled[taking].any()]
    own = [i for i in own if i not in form.roles["demand"]]
    return replace(form, table=_taken_from(table, own, source))


def _dates_from_orders(form: Format, findings: Findings) -> Format:
    """Is an order's date on only one of its lines, while its number is on each?"""
    if "date" not in form.roles or not named(form.titles("line"), ORDER):
        return form
    rows, dated, order = np.arange(len(form.table)), form.column("date").filled, form.column("line")
    if dated.all():
        return form
    dated_rows = np.bincount(order.codes, dated)
    source = np.zeros(len(order.values), np.int64)
    source[order.codes[dated]] = rows[dated]
    is_line = form.column("item").filled if "item" in form.roles else True
    takes = ~dated & order.filled & is_line & (dated_rows[order.codes] == 1)
    written_once = (dated_rows[order.codes[order.filled]] <= 1).all()
    source = np.where(takes & written_once, source[order.codes], rows)
    return _with_dates_of(form, source, "that of its order", findings)


def _dates_from_above(form: Format, findings: Findings) -> Format:
    """Are dates written only on the first line of each order, or once as in a pivot table?"""
    if "date" not in form.roles or "demand" not in form.roles or form.column("date").filled.all():
        return form
    dated = form.column("date").filled
    with_order = "line" in form.roles and np.array_equal(form.column("line").filled, dated)
    if dated[0] and (with_order or _is_written_once(form.column("date"))):
        return _with_dates_of(form, _above(dated), "the one above it", findings)
    return form


def _items_from_headings(form: Format, findings: Findings) -> Format:
    """Do the items stand on rows of their own, above their dates?"""
    table, position = form.table, form.roles.get("item", [0])[0]
    column, is_date = table.columns[position], position in form.roles[form.date_roles[0]]
    if is_date and key(table.header[position]) == "rowlabels":  # a compact pivot table
        headings = ~column.each(lambda cell: dates.is_dated(cell) or named(cell, DEMAND))
    elif not is_date and not column.filled.all() and _undated(form)[column.filled].all():
        headings = column.filled
    else:
        return form
    if not headings[0] or headings.all():
        return form
    names = column[_above(headings)]
    names = Column(names.codes, np.array([LINE_COUNT.sub("", n) for n in names.texts], object))
    if "item" not in form.roles:
        position = len(table.header)
        columns = (*table.columns[:position], names, *table.columns[position:])
        table = replace(table, header=(*table.header, "item"), columns=columns)
        form = keys.with_item(form, [position])
    form = replace(form, table=table.with_column(position, names))
    return leave_out(form, headings, "is a heading", findings)


def _group_sums(form: Format) -> Mask:
    """Which rows have no date, and hold the sum of the rows below or above them?"""
    role = "forecast" if "forecast" in form.roles else "demand"
    sums = _undated(form)
    if role not in form.roles or not sums.any() or sums.all():
        return np.zeros_like(sums)
    for decimal in "point", "comma":
        amounts = form.column(role).numbers(decimal)
        own = sums & ~np.isnan(amounts)
        for order in slice(None), slice(None, None, -1):
            match = _equal_sum_below(amounts[order], own[order], sums[order])[order]
            usual = match.sum() >= MOST_HEADINGS * own.sum()
            if match.any() and usual and not _could_be_lines(form, match, sums):
                return own
    return np.zeros_like(sums)


def _equal_sum_below(amounts: Array, candidates: Mask, undated: Mask) -> Mask:
    """Which candidates equal the sum of the dated rows below them, up to the next undated row.

    A heading that stands right above another, or a grand total, may sum several such runs.
    """
    before = np.r_[0, np.cumsum(np.where(undated, 0, np.nan_to_num(amounts)))]
    ends = np.r_[np.flatnonzero(undated), len(undated)]
    rows = np.flatnonzero(candidates)
    next_end = ends[np.searchsorted(ends, rows, "right")]
    wanted, slack = before[rows] + amounts[rows], ROUNDING * np.abs(amounts[rows])
    reached = np.sort(before[ends])
    at_any_end = np.searchsorted(reached, wanted - slack) < np.searchsorted(
        reached, wanted + slack, "right"
    )
    match = np.zeros(len(amounts), bool)
    at_next_end = np.abs(before[next_end] - wanted) <= slack
    match[rows] = np.where(next_end == rows + 1, at_any_end, at_next_end)
    return match


def _could_be_lines(form: Format, rows: Mask, undated: Mask) -> bool:
    """Whether these rows name real items, but not the item of the rows beside them."""
    if "item" not in form.roles:
        return False
    item = form.column("item")
    real = item.filled & pd.Series(item.codes).isin(item.codes[~undated]).to_numpy()
    same = np.diff(item.codes) == 0
    beside_its_own = np.r_[same, False] | np.r_[False, same]
    return bool((real & ~beside_its_own)[rows].any())


def _remarks(form: Format) -> Mask:
    """Which rows have neither a date nor a number, such as units or a footer?"""
    remarks = _undated(form)
    for i in set(range(1, len(form.table.columns))) - set(form.roles.get("item", [])):
        if remarks.any():
            cells = form.table.columns[i][remarks]
            remarks[remarks] = ~cells.each(lambda cell: LIKE_A_NUMBER.match(text(cell)))
    return remarks
