"""Sales lines are added up, so every other column must be accounted for."""

import re

import numpy as np

from invplan.reading import dates
from invplan.reading.cells import Mask, key
from invplan.reading.decisions import Reading
from invplan.reading.entries import Demand, Findings
from invplan.reading.table import Column, group_numbers
from invplan.reading.vocabulary import (
    MONEY,
    NOT_SOLD,
    RECEIPT,
    SINGLE_UNITS,
    TILL_ITEM,
    UNIT,
    named,
)

FEW_VALUES = 12  # a column with more is a name or a number, and no status, type or unit
PRICE = re.compile(r"(?i)[\W\d]*(gbp|usd|eur|kr|p)?[\W\d]*")  # a cell like £3.49, 99p or 20%


def account_for_columns(lines: Demand, reading: Reading, findings: Findings) -> None:
    """Show what each value of an unused column adds. Stop at cancellations and at mixed units."""
    table = lines.table
    for position in reading.demand.unused():
        title, column = table.title(position), table.columns[position][lines.at]
        if not 1 < len(column.values) <= FEW_VALUES or _is_money_or_date(title, column):
            continue
        column = column.as_text()
        if named(title, RECEIPT) and column.is_numeric:
            continue
        if named(title, TILL_ITEM) and not _varies_in_item(lines, column).any():
            continue  # it is the item by another name
        amounts = np.bincount(column.codes, lines.value)
        what = f"lines are added up whatever their {title!r}: {_shares(column, amounts)}"
        cancelled = np.array([bool(re.search(NOT_SOLD, v)) for v in column.values]) & (amounts > 0)
        if cancelled.any() and not cancelled.all() and _varies_in_item(lines, column).any():
            raise ValueError(
                f"{table.name}: {what}. To leave out what was not sold, give "
                f"{reading.options.suggest_where(title, column.values[~cancelled])}; to count it, "
                f"{reading.options.suggest(ignore=title)}"
            )
        if (amounts < 0).any():
            what += ". Negative lines, such as refunds, are already subtracted"
        if (amounts > 0).sum() > 1 or not (amounts < 0).any():
            largest = reading.options.suggest_where(title, [column.values[amounts.argmax()]])
            what += f". To count only some, give an option like {largest}"
        findings.note(table.name, what)


def _is_money_or_date(title: str, column: Column) -> bool:
    has_prices = column.is_numeric or all(map(PRICE.fullmatch, column.texts))
    is_money = has_prices and re.search(rf"{MONEY}|\bvat\b", title)
    return bool(is_money) or all(dates.form_of(cell) == dates.DATE for cell in column.values)


def _shares(column: Column, amounts: np.ndarray) -> str:
    order = sorted(np.flatnonzero(amounts), key=lambda i: (-amounts[i], column.values[i]))
    return ", ".join(f"{column.values[i]!r:.40} {amounts[i]:,.10g}" for i in order)


def _varies_in_item(lines: Demand, column: Column) -> Mask:
    """Which lines are of an item that has several values in this column."""
    firsts = np.unique(group_numbers(lines.item, column.codes), return_index=True)[1]
    return np.bincount(lines.item[firsts])[lines.item] > 1


def check_units(demand: Demand, reading: Reading, findings: Findings) -> None:
    """Give up the items whose rows are in several units."""
    for position in reading.demand.unused():
        if named(title := demand.table.title(position), UNIT):
            units = demand.table.columns[position][demand.at].as_text()
            _refuse_mixed_units(demand, units, title, reading, findings)


def _refuse_mixed_units(
    lines: Demand, units: Column, title: str, reading: Reading, findings: Findings
) -> None:
    """Dozens cannot be added to single units."""
    lines, units = lines.keep(units.filled), units[units.filled]
    if units.is_numeric or not len(lines):
        return
    alike = [
        "each" if named(unit, SINGLE_UNITS) else key(unit).rstrip("s") for unit in units.values
    ]
    kinds = Column.of(np.array(alike, object))
    mixed, slices = (
        _varies_in_item(lines, Column(kinds.codes[units.codes], kinds.values)),
        lines.slices(),
    )

    def why(i: int) -> str:
        own = slices[lines.items[lines.item[i]]]
        amounts = np.bincount(units.codes[own], lines.value[own], len(units.values))
        where = reading.options.suggest_where(title, [units.values[amounts.argmax()]])
        return (
            f"its rows have several units under {title!r} ({_shares(units, amounts)}): convert "
            f"them to one, or count only one with {where}; or, if the quantities are in one unit "
            f"already, give {reading.options.suggest(ignore=title)}"
        )

    lines.refuse(mixed, why, findings)
