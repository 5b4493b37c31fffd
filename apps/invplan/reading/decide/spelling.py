"""How does a table spell its numbers and its dates?"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from invplan.reading import dates
from invplan.reading.cells import IntArray, text
from invplan.reading.dates import DAY, HOUR, PER_YEAR
from invplan.reading.decisions import HEADER, DateStyle, Format
from invplan.reading.entries import Dates, Findings
from invplan.reading.options import CHOICES, Options
from invplan.reading.table import Column

QUARTER_HOUR = 900  # seconds; every time zone is a whole number of them from UTC
EARLIEST_MIDNIGHT = 11 * HOUR  # in UTC: that of New Zealand's summer
EUROPEAN_MIDNIGHT = 21 * HOUR  # in UTC: the earliest in Europe
MONTHS = 12
THIRTEENTH = 0.3  # a part 13 that is this frequent, beside part 12, is a period and no typing error


def decimal_mark(form: Format, positions: Sequence[int], options: Options) -> str | None:
    """Is 1.234 above a thousand? The user says so, unless the cells can only be read otherwise."""
    table = form.table
    default = options.decimal or ("point" if table.separator == "," else None)
    votes, either = dict.fromkeys(CHOICES["decimal"], 0), None
    for column in (table.columns[i] for i in positions):
        if column.values.dtype != object:
            continue
        point, comma = column.distinct_numbers("point"), column.distinct_numbers("comma")
        votes["point"] += (~np.isnan(point) & np.isnan(comma)).sum()
        votes["comma"] += (np.isnan(point) & ~np.isnan(comma)).sum()
        if either is None and (differ := np.abs(point - comma) > 0).any():
            either = column, differ[column.codes].argmax()
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if either is None:
        return None
    if default is None:
        raise ValueError(
            f"{table.place(either[1])}: {either[0].cell(either[1])!r} could have decimals or "
            "thousands: give --decimal point or --decimal comma"
        )
    return default


def date_style(
    form: Format, has_dated_header: bool, options: Options, findings: Findings
) -> DateStyle:
    """One way to read all the dates of a table."""
    labels = {form.roles[role][0]: form.date_labels(role) for role in form.date_roles}
    if has_dated_header:
        across = np.array(list(form.across.values()), object)
        labels[HEADER] = Column(np.arange(len(across)), across)
    style = DateStyle(_order(form, labels, options), _has_short_dates(form, labels))
    utc = [
        i for i, column in labels.items() if _are_utc_midnights(form, i, column, style, findings)
    ]
    return replace(style, utc_midnights=utc)


def _place(form: Format, position: int, column: Column, code: int) -> str:
    if position == HEADER:
        return f"{form.name}, header"
    return form.table.place(np.argmax(column.codes == code))


def _order(form: Format, labels: dict[int, Column], options: Options) -> str | None:
    """Is 01/02/2024 in February? The user says so, unless the cells can only be read otherwise."""
    votes, either = dict.fromkeys(CHOICES["dates"], 0), ""
    for position, column in labels.items():
        for code, cell in enumerate(column.values):
            allowed = dates.orders(cell)
            if len(allowed) == 1:
                votes[allowed[0]] += 1
            elif allowed and not either and dates.stamp(cell) != dates.stamp(cell, False):
                either = f"{_place(form, position, column, code)}: {text(cell)!r}"
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if either and not options.dates:
        raise ValueError(
            f"{either} could have the day or the month first: give --dates day-first or "
            "--dates month-first"
        )
    return options.dates if either else None


def _has_short_dates(form: Format, labels: dict[int, Column]) -> bool:
    """Whether six digits are YYMMDD: all of them can be, and some cannot be a year and a period."""
    six = [c for column in labels.values() for c in column.texts if re.fullmatch(r"\d{6}", c)]
    if all(dates.form_of(cell) == dates.PART for cell in six):
        return False
    as_written = np.array([dates.stamp(cell, short_dates=True) for cell in six])
    if (dates.form(as_written) != dates.DATE).any():
        return False
    year_last = [dates.stamp(cell[4:] + cell[2:4] + cell[:2], short_dates=True) for cell in six]
    if (dates.form(np.array(year_last)) == dates.DATE).all() and np.ptp(year_last) < np.ptp(
        as_written
    ):
        raise ValueError(
            f"{form.name}: {six[0]!r} is a date with its year last: write it like 2024-01-31"
        )
    return True


def _are_utc_midnights(
    form: Format, position: int, column: Column, style: DateStyle, findings: Findings
) -> bool:
    """Whether a column holds local midnights that were exported in UTC, as the evening before."""
    day_first = style.order != "month-first"
    stamps = np.array([dates.stamp(cell, day_first, style.short) for cell in column.values])
    dated, time = dates.form(stamps) == dates.DATE, dates.value(stamps) % DAY
    if not (timed := dated & (time > 0)).any():
        return False
    times = np.unique(np.where(time == 0, DAY, time)[dated])
    cell, place = column.texts[timed.argmax()], _place(form, position, column, int(timed.argmax()))
    zone = dates.zone(cell)
    fixed = np.ptp(times) <= HOUR and not (times % QUARTER_HOUR).any()  # but for summer time
    evening = fixed and times[0] >= EARLIEST_MIDNIGHT and list(times) != [DAY // 2]
    has_summer_time = not zone and np.ptp(times) == HOUR and times[0] >= EUROPEAN_MIDNIGHT
    if evening and (zone == "UTC" or has_summer_time):
        what = "are taken as midnight in a time zone east of UTC"
        findings.note(place, f"{cell!r} and its like {what}")
        return True
    if (evening and not zone) or (zone == "UTC" and not fixed):
        what = "count for the day that is written. If your time zone is another, export local times"
        findings.note(place, f"{cell!r} and its like {what}")
    return False


def part_form(stamps: IntArray, counts: IntArray | None = None) -> int | None:
    """What do codes like 202403 count, if these stamps show it: weeks, 13 periods, or months?"""
    own = dates.form(stamps) == dates.PART
    years, numbers = np.divmod(dates.value(stamps[own]), PER_YEAR)
    seen = np.bincount(numbers, None if counts is None else counts[own], MONTHS + 2)
    if np.count_nonzero(seen[MONTHS + 1 :]) > 1:
        return dates.WEEK
    if seen[MONTHS + 1] > THIRTEENTH * seen[MONTHS]:
        return dates.FISCAL
    return dates.MONTH if len(years) and years.min() < years.max() else None


def period_codes(tables: Sequence[Sequence[Dates]]) -> tuple[list[int], bool]:
    """What each table's codes count, and whether months and weeks stand for their first days.

    They do, unless every column names weeks. Those are then the firm's own, whenever they begin.
    """
    shown = []
    for columns in tables:
        own = [column for column in columns if column.form == dates.PART]
        stamps, counts = [c.stamps for c in own], [c.counts for c in own]
        shown.append(part_form(np.concatenate(stamps), np.concatenate(counts)) if own else None)
    weeks = [column.form for columns in tables for column in columns if column.form == dates.WEEK]
    general = next(filter(None, [*shown, *weeks]), dates.MONTH)
    forms = [own or general for own in shown]
    all_weeks = all(
        column.settled(form, as_days=False).form == dates.WEEK
        for form, columns in zip(forms, tables, strict=True)
        for column in columns
    )
    return forms, not all_weeks
