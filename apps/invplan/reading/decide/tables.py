"""Which table holds the forecasts, and which the demand?"""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from invplan.reading import dates
from invplan.reading.cells import NO_VALUE, key, text
from invplan.reading.decide import across
from invplan.reading.decide.headers import (
    HEADERS_SHOWN,
    Header,
    Kind,
    NoTableError,
    find_table,
    locate,
    no_header,
)
from invplan.reading.decisions import Format
from invplan.reading.entries import Findings
from invplan.reading.options import Options
from invplan.reading.table import Sheet
from invplan.reading.vocabulary import (
    DEMAND,
    MADE,
    ROLES,
    ROLES_IN_ACTUALS,
    ROLES_IN_FORECASTS,
    named,
)

CORNERS = ("", "unnamed0", "rowlabels")  # what programs write above the labels of rows
FEWEST_PERIODS = 3  # columns that make a table one of demand by period
OF_FORECASTS = r"forecast|fcst|yhat|predict|progno|cutoff|snapshot|vintage|^asof|^lag\d*$|horizon"


def is_long(header: Header) -> bool:
    """Whether there is a row for each forecast: two of its date, its target and its lag."""
    roles = {"forecast_date" if role == "cutoff" else role for role in header.roles}
    wide = "forecast" not in roles and sum(map(dates.is_dated, header.cells)) > 1
    return len(roles & {"forecast_date", "target_date", "lag"}) > 1 and not wide


def row_dates(header: Header) -> tuple[str, list[int]] | None:
    """In a wide table, the role ('' if unnamed) and the position of the dates of the rows."""
    found, cells = header.roles, header.cells
    taken = [i for role, own in found.items() if not role.startswith("lag") for i in own]
    wide = max(
        list(across.most_periods(cells, taken)), list(across.lag_columns(cells, taken)), key=len
    )
    if len(wide) <= 1:
        return None
    for role in "forecast_date", "cutoff", "target_date":
        if role in found:
            return role, found[role]
    corner = min(wide) - 1
    at_left = corner in (0, *(i + 1 for i in found.get("item", [])))
    return (
        ("", [corner])
        if at_left and corner not in taken and key(cells[corner]) in CORNERS
        else None
    )


def _holds_demand(header: Header) -> bool:
    """Whether there is a row for each demand, or a column for each period."""
    if {"date", "demand"} <= header.roles.keys():
        return True
    has_items = "item" in header.roles or key(header.cells[0]) in CORNERS
    return (
        has_items
        and not any(named(cell, MADE) for cell in header.cells)
        and len(across.most_periods(header.cells, [])) >= FEWEST_PERIODS
    )


def _has_item_columns(header: Header) -> bool:
    """Whether each row has a date of its own, and all the other columns hold numbers."""
    if header.roles.keys() - {"ignore"} != {"date"}:
        return False
    date, skip = header.roles["date"], [i for own in header.roles.values() for i in own]
    rows = [[text(cell) for cell in row] for row in header.below if len(row) > max(date)]
    when = [tuple(row[i] for i in date) for row in rows if row[date[0]]]
    cells = [cell for row in rows for i, cell in enumerate(row) if i not in skip]
    cells = [cell for cell in cells if cell.lower() not in (*NO_VALUE, "-")]
    numeric = all(re.fullmatch(r"[-+(]?[\d.,' e+-]+\)?", cell) for cell in cells)
    return bool(cells) and numeric and len(set(when)) == len(when)


FORECASTS = Kind(
    "forecasts",
    ROLES_IN_FORECASTS,
    lambda header: is_long(header) or row_dates(header) is not None,
    "forecast_date, target_date and forecast, or with a date and a column for each period or lag",
    amounts=("forecast", "demand"),
)
ACTUALS = Kind(
    "actuals",
    ROLES_IN_ACTUALS,
    _holds_demand,
    "date and demand, or with item and a column for each period",
    amounts=("demand",),
)
SALES = replace(
    ACTUALS, name="sales", accepts=lambda header: _holds_demand(header) or _has_item_columns(header)
)


def _actuals_for(forecasts: Format) -> Kind:
    """ACTUALS, or else a column of dates and one for each item of these forecasts."""
    own = forecasts.roles.get("item", [])
    names = {name for i in own for name in forecasts.table.columns[i].texts} - {""}

    def accepts(header: Header) -> bool:
        has_item_columns = "date" in header.roles and bool(names & set(map(text, header.cells)))
        return has_item_columns or _holds_demand(header)

    return replace(ACTUALS, accepts=accepts)


def forecasts_and_actuals(
    sheets: Sequence[Sheet], others: Sequence[Sheet] | None, options: Options, findings: Findings
) -> tuple[Format, Format | None]:
    """The table of forecasts, and that of the actuals unless it is the same.

    `others` are the second file's sheets: None without one, or `sheets` if it is the first again.
    """
    apart = [pair for pair in options.columns if pair[0] != "demand" or others is None]
    forecasts = find_table(sheets, FORECASTS, replace(options, columns=tuple(apart)), findings)
    targets = [("date", name) for name in options.headers("target_date")]
    theirs = replace(options, columns=(*targets, *options.columns))
    rest, actuals = _other_sheets(sheets, [forecasts.table.sheet]), None
    if rest and (others is sheets or (others is None and "demand" not in forecasts.roles)):
        with suppress(NoTableError):
            actuals = find_table(rest, ACTUALS, theirs, findings)
    if actuals is None and others is not None:
        actuals = find_table(others, _actuals_for(forecasts), theirs, findings)
    check_stated([forecasts, actuals] if actuals else [forecasts], options)
    if actuals is None:
        return forecasts, None
    roles = {role: own for role, own in forecasts.roles.items() if role != "demand"}
    return replace(forecasts, roles=roles), actuals


def _other_sheets(sheets: Sequence[Sheet], read: Collection[str]) -> list[Sheet]:
    return [sheet for sheet in sheets if sheet.title not in read]


def no_demand(forecasts: Format, sheets: Sequence[Sheet], options: Options) -> ValueError:
    """The error for forecasts that come without demand."""
    if rest := _other_sheets(sheets, [forecasts.table.sheet]):
        return ValueError(no_header(ACTUALS, rest, options))
    return ValueError(f"{forecasts.name} holds no actual demand: give a file of actuals too")


def check_stated(forms: Sequence[Format], options: Options) -> None:
    """Refuse a role that is unknown, or whose header is in none of the tables."""
    tables = [form.table for form in forms]
    for role in dict(options.columns):
        names = options.headers(role)
        present = any(table.positions(name) for name in names for table in tables)
        if role not in ROLES and present:
            raise ValueError(f"columns: {role!r} is none of the roles {', '.join(ROLES)}")
        if role in ROLES and role != "ignore" and not present:
            headers = [list(map(text, table.header))[:HEADERS_SHOWN] for table in tables]
            raise ValueError(f"columns: found no header {names[0]!r} for {role}, only {headers}")


def holds_forecasts(sheets: Sequence[Sheet], options: Options) -> bool:
    """Whether a file is meant as forecasts. Sales lines with two dates look a little like them."""
    if any(options.headers(role) for role in ("forecast", "forecast_date", "cutoff")):
        return True
    forecasts, sales = (
        _first_table(sheets, FORECASTS, options),
        _first_table(sheets, SALES, options),
    )
    if forecasts is None:
        cells = [cell for sheet in sheets for row in sheet.top[:1] for cell in row]
        return sales is None and _speaks_of_forecasts(cells)
    sheet, _, header = forecasts
    if sales is None or _speaks_of_forecasts(header.cells):
        return True
    has_sheet_of_actuals = _first_table(_other_sheets(sheets, [sheet.title]), ACTUALS, options)
    return bool(has_sheet_of_actuals) or _is_waterfall(header)


def _is_waterfall(header: Header) -> bool:
    """Whether both the columns and the rows are named for periods."""
    own = None if is_long(header) else row_dates(header)
    labels = [row[own[1][-1]] for row in header.below if len(row) > own[1][-1]] if own else []
    periods = across.most_periods(header.cells, []).values()
    is_dated = any(map(dates.is_dated, labels)) and sum(map(dates.is_dated, periods)) > 1
    return is_dated or (len(periods) > 1 and any(named(label, DEMAND) for label in labels))


def _speaks_of_forecasts(cells: Sequence[object]) -> bool:
    return any(re.search(OF_FORECASTS, key(cell)) for cell in cells)


def _first_table(
    sheets: Sequence[Sheet], kind: Kind, options: Options
) -> tuple[Sheet, int, Header] | None:
    """The first sheet that has such a table, with the row and the cells of its header."""
    found = ((sheet, locate(sheet, kind, options)) for sheet in sheets)
    return next(((sheet, *place) for sheet, place in found if place), None)
