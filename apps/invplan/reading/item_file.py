"""The table with a row of numbers for each item: its position, its lead time, and so on."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from invlib.checks import Array
from invplan.reading import keys
from invplan.reading.cells import numbers
from invplan.reading.columns import ITEM, Kind, positions
from invplan.reading.files import Source, key
from invplan.reading.history import ROLES, History
from invplan.reading.periods import YEAR
from invplan.reading.rows import drop_totals
from invplan.reading.table import NoTableError, Table

PARTS = {  # of a position, with their signs
    "on_hand": (1, "on_hand on_hand_qty qty_on_hand quantity_on_hand stock_on_hand"),
    "on_order": (1, "on_order on_order_qty qty_on_order quantity_on_order"),
    "owed": (-1, "owed backlog backordered"),
}
UNITS = {"working": 7 / 5, "business": 7 / 5, "day": 1, "tag": 1, "jour": 1, "week": 7, "wk": 7}
UNITS |= {"woche": 7, "month": YEAR / 12, "monat": YEAR / 12, "hour": 1 / 24}
SEEMS = {  # headers that look as if they gave these
    "position": r"^(?!.*(safety|min|max|cost|value|price|code|unit$|date|type|out|target))"
    r".*(stock|hand|inventory|position|transit|onorder|openorder|openpo|allocated|reserved|"
    r"backorders|available|bestand|soh$|qoh$)",
    "lead_time": r"^(?!.*(var|std|dev))"
    r".*(lead|^p?lt(days|weeks)?$|deliverytime|lieferzeit|d[ée]lai)",
}


@dataclass(frozen=True)
class Stock:
    """The parts of a position. due[0] arrives in one period; `on_order` has no known arrival."""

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
    stock: dict[str, Stock] = field(default_factory=dict)


def _open(source: Source | None, history: History, columns: Mapping[str, str]) -> Table | None:
    """The items file or, failing that, such a sheet of a workbook that was named once."""
    origin = history.context
    aliases = {"item": ITEM, **columns, **{part: names for part, (_, names) in PARTS.items()}}
    aliases["lead_time"] += "".join(
        f" lead_time_{word}{unit}s lt_{unit}s"
        for unit in ("day", "week", "month", "hour", "working_day", "business_day")
        for word in ("", "in_")
    )
    aliases |= {f"due_{k}": f"due_{k}" for k in range(1, 53)}
    kind = Kind(
        "items",
        aliases,
        lambda found, header: (
            ("item" in found or bool(origin.places))
            and bool(found.keys() - {"item", "ignore"} or any(_seems(c) for c in header))
        ),
        f"item and any of {', '.join(columns)}",
    )
    table = None
    if source is not None:
        table = Table(source, kind, origin.spelling)
    elif origin.workbook is not None:
        with suppress(NoTableError):
            table = Table(origin.workbook, kind, origin.spelling, origin.sheets)
    for role, name in origin.spelling.columns:
        if role not in (*ROLES, *aliases):
            roles = ", ".join(dict.fromkeys([*ROLES, *aliases]))
            raise ValueError(f"columns: {role!r} is none of the roles {roles}")
        if role not in ROLES and not (table and positions(name, table.header)):
            raise ValueError(f"columns: found no header {name!r} for {role} in a file of items")
    return table


def _seems(header: object) -> str:
    return next((role for role, words in SEEMS.items() if re.search(words, key(header))), "")


def _values(table: Table) -> dict[str, Array]:
    """For each role, the sum of its columns: NaN only if all are empty."""
    roles = {role: own for role, own in table.columns.items() if role != "item"}
    columns = [i for own in roles.values() for i in own]
    at = [np.flatnonzero(table.filled(i)) for i in columns]
    cells = np.full((table.cells.shape[1], len(table.cells)), np.nan)
    if columns:
        cells[np.repeat(columns, list(map(len, at))), np.concatenate(at)] = numbers(
            table, columns, at
        )
    return {
        role: np.where(np.isnan(cells[own]).all(axis=0), np.nan, np.nansum(cells[own], axis=0))
        for role, own in roles.items()
    }


def _in_periods(table: Table, values: Array, history: History) -> Array:
    """Lead times, converted if their header names a unit of time."""
    header, calendar = table.titles("lead_time"), history.calendar
    unit = next((days for word, days in UNITS.items() if word in key(header)), None)
    if unit is None or (unit == 1 and str(calendar) == "days"):
        return values
    working = str(calendar) == "working days"
    if calendar.days is None or (working and unit == 1):
        raise ValueError(
            f"{table.name}: {header!r} cannot be converted, as the periods are {calendar}: "
            "give the lead times in periods, in a column named lead_time"
        )
    # A tenth of a period is let pass, so that 31 days are one month.
    periods = np.ceil(values * (1 if working and unit == 7 / 5 else unit / calendar.days) - 0.1)
    for i in np.flatnonzero(~np.isnan(values))[:1]:
        what = f"{header!r} is converted to whole {calendar}, rounding up"
        table.note(i, f"{what}: {values[i]:g} becomes {abs(periods[i]):g}")
    return np.where(values < 0, values, periods)


def _check_unused(table: Table, assumed: Mapping[str, float]) -> None:
    """Refuse to assume a position or a lead time that the file seems to give."""
    for i in table.others():
        name, role = table.title(i), _seems(table.header[i])
        if not role or role in table.columns or (role == "lead_time" and assumed[role]):
            continue
        if role == "position":
            role = "on_order" if "on_hand" in table.columns else "on_hand"
            role = "owed" if re.search("alloc|reserv|back", key(name)) else role
        header = "+".join(filter(None, [table.titles(role), name]))
        raise ValueError(
            f"{table.name}: {name!r} seems to bear on the {_seems(name).replace('_', ' ')}: give "
            f"{table.option(**{role: header})} (or its true role), or {table.option(ignore=name)}"
        )


def read_items(
    source: Source | None,
    history: History,
    columns: Mapping[str, str],
    checked: Callable[[str, float], float],
    assumed: Mapping[str, float],
) -> ItemFile:
    """Read the `columns`, each given with its headers. checked(column, value) may refuse a cell.

    `assumed` holds the position and the lead time that apply where the file gives none.
    """
    table = _open(source, history, columns)
    notes = [
        f"{file}: {name!r} is not used, and {role} {assumed[role]:g} is assumed: to use it, put it "
        "in a file for --items"
        for name, file in history.context.unused.items()
        if (role := _seems(name)) and not (table and {role, "on_hand"} & table.columns.keys())
    ]
    if table is None:
        return ItemFile(notes=notes)
    places = history.context.places
    for header, position in zip(places, keys.shared_places(table, places), strict=True):
        if position is None and any(" / " in item for item in history.records):
            raise ValueError(f"{table.name} needs a column {header!r}, as the forecasts have")
        if position is not None:
            table.columns["item"] = [*table.columns.get("item", []), position]
    if "position" in table.columns:
        table.columns = {role: own for role, own in table.columns.items() if role not in PARTS}
    _check_unused(table, assumed)
    drop_totals(table, [])
    table.name_items()
    for i in table.columns.get("lost_sales", []):
        words = {"yes": 1, "true": 1, "no": 0, "false": 0}
        table.cells[i] = [words.get(key(cell), cell) for cell in table.cells[i]]
    values = _values(table)
    last = max((int(role[4:]) for role in values if role.startswith("due_")), default=0)
    none = np.zeros(len(table.cells))
    due = [np.nan_to_num(values.pop(f"due_{k + 1}", none)) for k in range(last)]
    stock = {
        table.items[code]: Stock(
            float(values["on_hand"][at]),
            float(np.nan_to_num(values.get("on_order", none)[at])),
            float(np.nan_to_num(values.get("owed", none)[at])),
            tuple(float(column[at]) for column in due),
        )
        for at, code in enumerate(table.item)
        if "on_hand" in values
    }
    if parts := [part for part in PARTS if part in values]:
        if "on_hand" not in parts:
            raise ValueError(f"{table.name} lacks the stock: give {table.option(on_hand='HEADER')}")
        signed = {part: PARTS[part][0] * values.pop(part) for part in parts}
        values["position"] = signed.pop("on_hand") + sum(map(np.nan_to_num, signed.values()))
        values["position"] += sum(due)
        terms = [f"{'-' if part == 'owed' else '+'} {table.titles(part)}" for part in parts]
        table.layout = f"position = {' '.join(terms)[2:]}"
    if "lead_time" in values:
        values["lead_time"] = _in_periods(table, values["lead_time"], history)
    given: dict[str, dict[str, float]] = {}
    for at, code in enumerate(table.item):
        item = table.items[code]
        try:
            own = {n: checked(n, float(v[at])) for n, v in values.items() if not np.isnan(v[at])}
            if "position" in values and "position" not in own:
                raise ValueError("the position is missing: fill it in, with 0 if there is no stock")
            if given.setdefault(item, own) != own:
                raise ValueError("the item is listed before, with other values: keep one row")
            if item not in history.records and item not in history.errors:
                raise ValueError("there are no forecasts for it: check its spelling")
        except ValueError as error:
            table.errors.setdefault(item, f"{table.where(at)}: {error}")
    if unlisted := sorted(history.records.keys() - given.keys() - table.errors.keys()):
        notes.append(
            f"{table.name} leaves out {len(unlisted)} item(s), such as {unlisted[0]!r}: they "
            f"take the general costs and lead time, and position {assumed['position']:g}"
        )
    absent = [f"; {role} {assumed[role]:g} is assumed" for role in SEEMS if role not in values]
    notes.insert(0, f"Read {table.describe()}{''.join(absent)}")
    return ItemFile(table.name, given, list(values), table.errors, notes + table.notes, stock)
