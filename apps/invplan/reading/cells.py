"""A table's cells as numbers and as dates, each column read one way throughout."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from invlib.checks import Array
from invplan.reading import dates
from invplan.reading.dates import DAY, FORM, IntArray
from invplan.reading.files import key, text
from invplan.reading.table import Labels, Table, distinct
from invplan.reading.workbooks import letters

NO_VALUE = {"", "na", "n/a", "#n/a", "nan", "null"}
NUMBER = {
    style: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})"
        rf"([{point}]\d*)?(e[-+]?\d+)?"
    )
    for style, point, group in (("point", ".", ","), ("comma", ",", "."))
}


def _number(words: str, style: str) -> float:
    if words[-1:] in ("-", ")") and (m := re.fullmatch(r"(\d.*?) ?-|\((\d.*)\)", words)):
        words = f"-{m[1] or m[2]}"  # as accountants write it
    if not NUMBER[style].fullmatch(words):
        return np.nan
    digits = re.sub(r"[, '’]" if style == "point" else r"[. '’]", "", words)
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        return np.nan


def numbers(
    table: Table, positions: Sequence[int], at: Sequence[IntArray], blank: Collection[str] = ()
) -> Array:
    """The cells in rows at[i] of column positions[i], as numbers: NaN where there is none."""
    parts = [table.cells[i].iloc[rows] for i, rows in zip(positions, at, strict=True)]
    cells = parts[0] if len(parts) == 1 else pd.concat([part.astype(object) for part in parts])
    if table.separator == "," or pd.api.types.infer_dtype(cells) in ("floating", "integer"):
        try:
            plain = cells.to_numpy(float)
            if np.isfinite(plain).all() and pd.api.types.infer_dtype(cells) != "boolean":
                return plain
        except (ValueError, TypeError):
            pass
    rows, column = np.concatenate(at), np.repeat(positions, [len(part) for part in parts])
    codes, values = distinct(cells)
    parsed, style = _numbers(table, values, lambda code: rows[np.argmax(codes == code)])
    absent = np.array([text(v).lower() in NO_VALUE or v in blank for v in values], bool)
    bad = np.flatnonzero((~np.isfinite(parsed) & ~absent)[codes])

    def why(i: int) -> str:
        cell, position = text(values[codes[bad[i]]]), column[bad[i]]
        place = f"cell {letters(position)}{table.row(rows[bad[i]])}"
        place = place if table.sheet else f"under {table.title(position)!r}"
        cause = {
            "#": "is a formula's error: mend the formula",
            "=": "is a formula without a value: open the workbook and save it",
        }.get(cell[0], f"is not a number (with a decimal {style}): correct it")
        return f"{cell!r} {cause}, or leave the cell empty ({place})"

    table.reject(rows[bad], why)
    if len(gaps := np.flatnonzero(absent[codes])):
        cell = text(values[codes[gaps[0]]])
        table.note(rows[gaps[0]], f"{cell!r} is taken as missing, not as zero", len(gaps))
    return np.where(np.isfinite(parsed), parsed, np.nan)[codes]


def _numbers(table: Table, values: list[Any], row: Callable[[int], int]) -> tuple[Array, str]:
    """Distinct cells as numbers, and the decimal mark that they show."""
    words = [unicodedata.normalize("NFKC", text(v)).lower().replace("−", "-") for v in values]
    typed = np.array([isinstance(value, str) for value in values], bool)
    point = np.array([_number(w, "point") for w in words])
    comma = np.array([_number(w, "comma") for w in words])
    comma[~typed] = point[~typed]
    for_point, for_comma = np.isnan(comma) > np.isnan(point), np.isnan(point) > np.isnan(comma)
    either = np.flatnonzero(np.abs(point - comma) > 0)
    style = table.spelling.decimal or ("point" if table.separator == "," else None)
    if for_point.any() or for_comma.any():
        style = "point" if for_point.sum() >= for_comma.sum() else "comma"
    elif len(either) and not style:
        raise ValueError(
            f"{table.where(row(either[0]))}: {words[either[0]]!r} could have "
            "decimals or thousands: give --decimal point or --decimal comma"
        )
    return (comma if style == "comma" else point), style or "point"


def dated(table: Table, role: str) -> Labels:
    """The labels of a column of dates, with the year in front if that has its own column."""
    own = table.columns[role]
    last = table.labels(own[-1])[1]
    if len(own) > 1 and any(dates.is_dated(c) or 366 < dates.stamp(c) < FORM for c in last):
        table.columns[role] = own = own[-1:]
    marker = {"period": "P", "week": "W"}.get(key(table.header[own[-1]]).removeprefix("fiscal"), "")
    return table.joined(own, " " + marker * all(text(cell)[:1] in "0123456789" for cell in last))


def _written(cell: Any) -> str:
    """A date as the user sees it, without a sign that would make it a formula in our output."""
    if dates.is_dated(cell):
        return (
            text(cell).lstrip("=+-@")
            if isinstance(cell, str)
            else text(cell).removesuffix(" 00:00:00")
        )
    return text(cell)


def dates_of(table: Table, *parts: Labels, header: Sequence[int] = ()) -> list[IntArray]:
    """Each column, and then these headers, as stamps: all read the same way round."""
    both = [*parts, (np.arange(len(header)), [table.header[i] for i in header])]

    def row(part: int, code: int) -> int:
        return int(np.argmax(both[part][0] == code)) if part < len(parts) else -1

    cells = [(n, i, c) for n, (_, values) in enumerate(both) for i, c in enumerate(values)]
    readings = [dates.day_first(cell) for *_, cell in cells]
    votes = [ways[0] for ways in readings if len(ways) == 1]
    given = table.spelling.dates
    days_first = 2 * sum(votes) >= len(votes) if votes else given != "month-first"
    for ways, (n, i, cell) in zip(readings, cells, strict=True):
        if ways and not votes and not given and dates.stamp(cell) != dates.stamp(cell, False):
            raise ValueError(
                f"{table.where(row(n, i))}: {text(cell)!r} could have "
                "the day or the month first: give --dates day-first or --dates month-first"
            )
    six = [text(cell) for *_, cell in cells if re.fullmatch(r"\d{6}", text(cell))]
    short = any(dates.form_of(cell) != dates.PART for cell in six) and all(
        dates.form(dates.stamp(cell, True, True)) == dates.DATE for cell in six
    )
    result = []
    for n, (codes, values) in enumerate(both):
        stamps = np.array([dates.stamp(v, days_first, short) for v in values], np.int64)
        stamps = _local(table, stamps, values, row(n, 0))
        for i, cell in enumerate(values):
            if dates.form(stamps[i]) == dates.UNREADABLE:
                stamps[i] += len(table.written)  # one for each cell, so that it can be quoted
            table.written.setdefault(int(stamps[i]), _written(cell))
        result.append(stamps[codes])
    return result


def _local(table: Table, stamps: IntArray, cells: list[Any], at: int) -> IntArray:
    """Local midnights that were exported in UTC, as the days that they begin."""
    dated = dates.form(stamps) == dates.DATE
    times = np.unique((dates.value(stamps[dated]) - 1) % DAY + 1)
    if not len(times) or times[0] == DAY:
        return stamps
    cell = text(cells[np.argmax(dated & (dates.value(stamps) % DAY > 0))])
    zone, fixed = dates.zone(cell), np.ptp(times) <= 3600 and not (times % 900).any()
    evening = fixed and times[0] >= 11 * 3600 and list(times) != [DAY // 2]
    summer_time = not zone and len(times) == 2 and times[0] >= 21 * 3600
    if evening and (zone == "UTC" or summer_time):
        table.note(at, f"{cell!r} and its like are taken as midnight in a time zone east of UTC")
        return stamps + dated * (-dates.value(stamps) % DAY)
    if (evening and not zone) or (zone == "UTC" and not fixed):
        remedy = "If your time zone is another, export local times"
        table.note(at, f"{cell!r} and its like count for the day that is written. {remedy}")
    return stamps
