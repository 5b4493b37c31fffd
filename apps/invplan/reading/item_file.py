"""The table with a row of numbers for each item: its stock, its lead time, and so on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from invlib.checks import Array
from invplan.reading.cells import key, loose_name, number, text, truth
from invplan.reading.decide.stock import due_period, of_items
from invplan.reading.decisions import Format
from invplan.reading.entries import Findings
from invplan.reading.history import History
from invplan.reading.load import Source, load
from invplan.reading.options import flag
from invplan.reading.parse.tables import refuse_long_rows, values
from invplan.reading.periods import YEAR, Calendar
from invplan.reading.summary import described, guessed_roles
from invplan.reading.table import Column
from invplan.reading.vocabulary import PARTS_OF_POSITION, SEEMS, seems

WORKING_DAY = 7 / 5  # days
DAYS_IN_UNIT = {  # by a word in the header of the lead time
    **dict.fromkeys(("working", "business"), WORKING_DAY),
    **dict.fromkeys(("day", "tag", "jour"), 1.0),
    **dict.fromkeys(("week", "wk", "woche"), 7.0),
    **dict.fromkeys(("month", "monat"), YEAR / 12),
    "hour": 1 / 24,
}
LET_PASS = 0.1  # periods by which a lead time may exceed a whole number: 31 days are one month
NO_LIMIT = ("inf", "infinity", "unlimited", "∞")

Values = dict[str, Array]  # for each role, a number for each row, or NaN


@dataclass(frozen=True)
class Stock:
    """The parts of an item's position.

    Attributes
    ----------
    on_hand : float
        In stock, with what arrives in this period.
    on_order : float
        Ordered, with no known time of arrival.
    owed : float
        Promised to customers.
    due : tuple of float
        ``due[0]`` arrives in one period, ``due[1]`` in two, and so on.
    """

    on_hand: float
    on_order: float = 0.0
    owed: float = 0.0
    due: tuple[float, ...] = ()


@dataclass(frozen=True)
class ItemFile:
    """given[item][column] for each cell that is filled in, and the columns that are present."""

    name: str = ""
    given: dict[str, dict[str, float]] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    errors: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    stock: dict[str, Stock] = field(default_factory=dict)  # if the file gives parts of a position


def read_items(
    source: Source | None,
    history: History,
    columns: Mapping[str, str],
    checked: Callable[[str, float], float],
    assumed: Mapping[str, float],
) -> ItemFile:
    """Read the items file or, failing that, such a sheet of a workbook that was named once.

    `columns` gives the headers of each setting, and checked(column, value) may refuse a cell.
    `assumed` holds the settings that apply where the file gives none.
    """
    context, findings, sheets = history.context, Findings(), []
    if source is not None:
        sheets = load(source, "items", context.options)
    elif context.workbook is not None:
        sheets = load(context.workbook, "items", context.options, skip=context.sheets)
    form = of_items(sheets, source is not None, history, columns, assumed, findings)
    elsewhere = _given_elsewhere(form, history, assumed)
    if form is None:
        return ItemFile(notes=elsewhere)

    cells = _cells(form, findings)
    _note_empty_cells(form, cells, assumed, findings)
    if "lead_time" in cells:
        cells["lead_time"] = _in_periods(form, cells["lead_time"], history.calendar, findings)
    settings, parts, formula = _position(form, cells, history, findings)

    given, stock = _checked_rows(form, settings, parts, checked, findings)
    _match_history(form, given, history, assumed, findings)
    notes = [_what_was_read(form, formula, settings, assumed), *elsewhere, *findings.notes]
    return ItemFile(form.name, given, list(settings), findings.errors, notes, stock)


def _given_elsewhere(
    form: Format | None, history: History, assumed: Mapping[str, float]
) -> list[str]:
    """Notes on columns of the forecasts or sales that look like a stock or a lead time."""
    roles = {"position" if role == "on_hand" else role for role in (form.roles if form else ())}
    return [
        f"{file}: {name!r} is not used, and {role} {assumed[role]:g} is assumed: to use it, put it "
        "in a file for --items"
        for name, file in history.context.unused.items()
        if (role := seems(name)) and role not in roles
    ]


def _what_was_read(
    form: Format, formula: str, settings: Values, assumed: Mapping[str, float]
) -> str:
    parts = [f"Read {described(form, formula)}"]
    parts += [
        f"{role} 0 is assumed" for role in SEEMS if role not in settings and not assumed[role]
    ]
    if roles := flag("columns", [pair for pair in guessed_roles(form) if pair[0] != "item"]):
        parts.append(f"to read it the same way, add {roles}")
    return "; ".join(parts)


def _cells(form: Format, findings: Findings) -> Values:
    """For each role, the sum of its columns: NaN only if all are empty."""
    refuse_long_rows(form, findings)
    cells = {}
    for role in (role for role in form.roles if role != "item"):
        entries = values(_as_numbers(form, role), form.roles[role], findings)[0]
        entries = entries.keep(~np.isnan(entries.value))
        sums = np.bincount(entries.at, entries.value, len(form.table))
        cells[role] = np.where(np.bincount(entries.at, minlength=len(sums)) > 0, sums, np.nan)
    if "capacity" in cells:
        cells["capacity"][form.column("capacity").each(_is_no_limit)] = np.inf
    if "service" in cells and (fraction := (cells["service"] > 0) & (cells["service"] < 1)).any():
        first = cells["service"][fraction][0]
        what = f"a service of {first:g} is taken as {100 * first:g}%"
        findings.note(form.table.place(fraction.argmax()), what, fraction.sum())
        cells["service"][fraction] = np.round(100 * cells["service"][fraction], 10)
    return cells


def _is_no_limit(cell: object) -> bool:
    return text(cell).lower() in NO_LIMIT


def _as_numbers(form: Format, role: str) -> Format:
    """With the words that this role allows as numbers: yes and no, 95%, or no limit."""

    def plain(cell: object) -> object:
        if role == "lost_sales":
            return cell if np.isnan(truth(cell)) else truth(cell)
        if role == "service" and text(cell).endswith("%"):
            percent = number(text(cell)[:-1].strip().replace(",", "."))
            return percent if percent > 1 else cell
        return "" if role == "capacity" and _is_no_limit(cell) else cell

    column = form.column(role)
    cells = Column(column.codes, np.array([plain(cell) for cell in column.values], object))
    return replace(form, table=form.table.with_column(form.roles[role][0], cells))


def _note_empty_cells(
    form: Format, cells: Values, assumed: Mapping[str, float], findings: Findings
) -> None:
    """Say what stands in for each empty cell. An empty position is an error instead."""
    items, whole = form.item_names(), "position" if "position" in cells else "on_hand"
    refused = items.each(findings.errors.__contains__)
    for role in (role for role in cells if role != whole):
        empty = np.isnan(cells[role]) & ~refused
        either = {"service": "backorder", "backorder": "service"}.get(role, "")
        if either in cells:
            empty &= np.isnan(cells[either])
        if role in assumed:
            instead = f"{assumed[role]:g} is used"
        elif either in assumed:
            instead = f"{either} {assumed[either]:g} is used"
        else:
            instead = "0 is used" if _is_part(role) else "none is given"
        if empty.any():
            what = (
                f"{form.titles(role)!r} is empty for {items.cell(empty.argmax())!r}, so {instead}"
            )
            findings.note(form.table.place(empty.argmax()), what, empty.sum())


def _in_periods(form: Format, times: Array, calendar: Calendar, findings: Findings) -> Array:
    """Lead times, converted if their header names a unit of time."""
    header, periods = form.titles("lead_time"), str(calendar)
    unit = next((days for word, days in DAYS_IN_UNIT.items() if word in key(header)), None)
    if unit is None or (unit, periods) in ((1, "days"), (WORKING_DAY, "working days")):
        return times
    if calendar.days is None:
        raise ValueError(
            f"{form.name}: {header!r} cannot be converted, as the periods are {calendar}: "
            "rename the column lead_time, and write in it the number of periods from ordering to "
            "delivery"
        )
    whole = np.abs(np.ceil(times * unit / calendar.days - LET_PASS))
    for at in np.flatnonzero(~np.isnan(times))[:1]:
        what = f"{header!r} is converted to whole {calendar}, rounding up"
        what += f": {times[at]:g} becomes {whole[at]:g}"
        if (unit, periods) == (1, "working days"):
            what += (
                f", as {calendar.scale.weekdays.count('1')} days in 7 are open. If it counts only "
                "open days already, rename the column lead_time"
            )
        findings.note(form.table.place(at), what)
    return np.where(times < 0, times, whole)


def _is_part(role: str) -> bool:
    return role in PARTS_OF_POSITION or due_period(role) > 0


def _order_of_parts(role: str) -> tuple[bool, int, str]:
    """On hand, on order, due_1, due_2, ..., and last what is owed."""
    return role == "owed", due_period(role), role


def _position(
    form: Format, cells: Values, history: History, findings: Findings
) -> tuple[Values, list[Stock], str]:
    """The settings with the position, each row's parts of it, and how they add up, in words."""
    settings = {role: own for role, own in cells.items() if not _is_part(role)}
    roles = sorted(cells.keys() - settings.keys(), key=_order_of_parts)
    if not roles:
        return settings, [], ""
    if "position" not in cells and "on_hand" not in cells:
        option = history.context.options.suggest(on_hand="HEADER")
        raise ValueError(
            f"{form.name} lacks the stock on hand: add a column on_hand, or give {option} with "
            f"the header that holds it. Its headers are {list(map(text, form.table.header))!s:.400}"
        )
    stocks = [_stock(cells, at) for at in range(len(form.table))]
    has_due = any(any(stock.due) for stock in stocks)
    if "on_order" in cells and has_due and all(own.on_order >= sum(own.due) for own in stocks):
        what = f"{form.titles('on_order')!r} is taken as the total that includes due_1, due_2, ..."
        findings.note(form.name, what)
        stocks = [replace(own, on_order=own.on_order - sum(own.due)) for own in stocks]
        roles = [role for role in roles if not due_period(role)]
    if "position" in cells:
        stocks = list(map(_adding_up_to, cells["position"].tolist(), stocks))
        return settings, stocks, "the position is taken to include its parts"
    settings["position"] = np.array([own.on_hand + _net_orders(own) for own in stocks])
    terms = [f"{'-' if role == 'owed' else '+'} {form.titles(role)}" for role in roles]
    return settings, stocks, "position = " + " ".join(terms).removeprefix("+ ")


def _stock(cells: Values, at: int) -> Stock:
    """One row's parts of a position. An empty one is 0, but the stock on hand stays NaN."""
    row = {role: float(own[at]) for role, own in cells.items() if not np.isnan(own[at])}
    due = tuple(row.get(f"due_{k + 1}", 0.0) for k in range(max(map(due_period, cells))))
    return Stock(row.get("on_hand", np.nan), row.get("on_order", 0.0), row.get("owed", 0.0), due)


def _net_orders(stock: Stock) -> float:
    """What is to arrive, less what is owed."""
    return stock.on_order + sum(stock.due) - stock.owed


def _adding_up_to(position: float, stock: Stock) -> Stock:
    """A position is believed. What its parts leave open is on hand, or else on order or owed."""
    if np.isnan(stock.on_hand):
        return replace(stock, on_hand=position - _net_orders(stock))
    on_order = position - stock.on_hand - sum(stock.due) + stock.owed
    return replace(stock, on_order=max(on_order, 0.0), owed=stock.owed - min(on_order, 0.0))


def _checked_rows(
    form: Format,
    settings: Values,
    parts: list[Stock],
    checked: Callable[[str, float], float],
    findings: Findings,
) -> tuple[dict[str, dict[str, float]], dict[str, Stock]]:
    """Each item's settings and stock, unless its row is refused."""
    given: dict[str, dict[str, float]] = {}
    stock, names = {}, form.item_names()
    for at, item in enumerate(names.values[names.codes]):
        try:
            filled = {
                role: float(own[at]) for role, own in settings.items() if not np.isnan(own[at])
            }
            own = {role: checked(role, value) for role, value in filled.items()}
            if "position" in settings and "position" not in own:
                raise ValueError("the position is missing: fill it in, with 0 if there is no stock")
            if given.setdefault(item, own) != own:
                raise ValueError("the item is listed before, with other values: keep one row")
            if parts and parts[at].owed < 0:
                raise ValueError(
                    f"{form.titles('owed')!r} is negative: give what is owed as above 0"
                )
            if parts:
                stock[item] = parts[at]
        except ValueError as error:
            findings.refuse(item, f"{form.table.place(at)}: {error}")
    return given, stock


def _match_history(
    form: Format,
    given: Mapping[str, object],
    history: History,
    assumed: Mapping[str, float],
    findings: Findings,
) -> None:
    """Name the items that only one of the items file and the history has."""
    names, holds = form.item_names(), history.context.holds
    unlisted = history.records.keys() - set(names.values)
    alike = {loose_name(item): item for item in unlisted}
    for at, item in enumerate(names.values[names.codes]):
        if item in given and item not in history.records and item not in history.errors:
            place = form.table.place(at)
            if near := alike.get(loose_name(item)):
                findings.refuse(near, f"{place}: it is spelled {item!r} here: spell both alike")
            else:
                findings.refuse(item, f"{place}: there are no {holds} for it: check its spelling")
    if unlisted := unlisted - findings.errors.keys():
        findings.notes.append(
            f"{form.name} leaves out {len(unlisted)} item(s), such as {min(unlisted)!r}: they "
            f"take the general costs and lead time, and position {assumed['position']:g}"
        )
