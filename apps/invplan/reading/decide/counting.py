"""Is demand in totals or in sales lines, which periods are covered, and what is a missing row?"""

import math
import re

import numpy as np
import pandas as pd

from invplan.reading import dates, strays
from invplan.reading.cells import IntArray
from invplan.reading.decide import calendars, keys
from invplan.reading.decide.headers import HEADERS_SHOWN
from invplan.reading.decisions import Counting, Format, Layout, Totals
from invplan.reading.entries import Demand, Findings, Forecasts
from invplan.reading.options import Options
from invplan.reading.periods import Calendar, Scale
from invplan.reading.table import group_numbers
from invplan.reading.vocabulary import NOT_LINES, PLACES, may_be_item

OFTEN = 0.1  # the share of an item's periods that must hold several rows, for them to be lines
DATES_A_PERIOD = 3  # more distinct dates than this, for each period, are those of single sales
NUMBERS_A_ROW = 0.5  # more distinct order numbers than this, for each row, are those of orders
CLEARLY_MORE = 1.4  # times: the sum of all rows, against that of one for each period
TWICE = 1.7  # times the forecasts: lines that add up to more may each be a total
NEAR = 0.3  # within this share of the forecasts, one row for each period fits them
FEW_MONTHS = 3  # no more dates than this do not show that demand is by month
VARIED = 5  # distinct amounts; if so many are each repeated exactly, that is no chance
FULL = 0.9  # the share of days that daily totals list
USUAL_PAUSE = 0.95  # the quantile of the pauses between sales; longer ones are holidays
ZEROS_LISTED = 0.1  # so many rows of 0 for each missing row show that the file lists its zeros
STEADY_LEAST, STEADY_SHARE = 10, 0.25  # units, and share of its median, that a steady item exceeds
FEW_HOLES = 0.1  # the share of its periods that a steady item may lack
ALL_STEADY = 0.9  # the share of the missing rows that must be of steady items, to be gaps
STOPPED_PERIODS, STOPPED_DAYS = 3, 28  # an item with no row for longer than both has stopped
MAX_SPAN = 100_000  # periods of a sales file


def _pairs(demand: Demand) -> tuple[IntArray, IntArray]:
    """The entries that share their item and period with the next, and those next ones."""
    second = np.flatnonzero(demand.repeats)
    return second - 1, second


def _says_lines(demand: Demand, form: Format) -> bool:
    """Whether the user, order numbers, places or dates show that rows are sales lines."""
    if "line" in form.stated:
        return True
    one, other = _pairs(demand)
    for i in [*form.roles.get("line", []), *keys.unused_named(form, PLACES)]:
        codes = form.table.columns[i].codes
        if (codes[demand.at[one]] != codes[demand.at[other]]).any():
            return True
    if "line" in form.roles and len(form.column("line").values) > NUMBERS_A_ROW * len(demand):
        return True
    redated = int((demand.stamp[one] != demand.stamp[other]).sum())
    if redated > max(OFTEN * (len(demand) - len(one)), 1):
        return True
    many_dates = len(pd.unique(demand.stamp)) > DATES_A_PERIOD * len(pd.unique(demand.period))
    return many_dates and redated > 0


def _are_versions(demand: Demand, form: Format) -> bool:
    """Whether rows of one item and period differ in a column like `version`."""
    one, other = _pairs(demand)
    position = form.distinguishing(demand.at[one], demand.at[other])
    return position is not None and bool(re.search(NOT_LINES, form.table.title(position)))


def _expected(forecasts: Forecasts, demand: Demand) -> float:
    """Roughly the total that the forecasts lead one to expect, in the periods with demand."""
    counts = np.bincount(forecasts.item, minlength=len(forecasts.items))
    means = np.bincount(forecasts.item, forecasts.value, len(counts)) / np.maximum(counts, 1)
    mean_of = dict(zip(forecasts.items, means, strict=True))
    return sum(
        mean_of[item] * (demand.period[own.stop - 1] - demand.period[own.start] + 1)
        for item, own in demand.slices().items()
    )


def _lines_beside(forecasts: Forecasts, demand: Demand, form: Format, options: Options) -> bool:
    """Are rows of one item and period sales to add up, rather than repeats?"""
    summed, once = demand.value.sum(), demand.value[~demand.repeats].sum()
    if not _says_lines(demand, form):
        # Repeats and lines of one date look alike, but only one reading comes near the forecasts.
        if _are_versions(demand, form) or not summed > CLEARLY_MORE * once > 0:
            return False
        return bool(summed * once < _expected(forecasts, demand) ** 2)
    expected, one_each = _expected(forecasts, demand), summed * (~demand.repeats).mean()
    too_much = summed > TWICE * expected and abs(one_each - expected) < NEAR * expected
    if too_much and "line" not in form.stated and not options.as_is:
        raise ValueError(
            f"{demand.place(demand.repeats.argmax())}: several rows for one item and period add up "
            f"to {summed / expected:.1f} times the forecasts, so each may be a total: keep one or, "
            f"to add them all the same, give {options.suggest(line=form.titles('date'))}"
        )
    return True


def beside_forecasts(
    every: Demand,
    forecasts: Forecasts,
    form: Format,
    calendar: Calendar,
    options: Options,
    findings: Findings,
) -> Counting:
    """How to count the demand that goes with these forecasts."""
    mistyped = _mistyped(every, pd.unique(forecasts.made), calendar, options, findings)
    every = every.keep(~np.isin(every.period, mistyped))
    _check_not_monthly(every, calendar)
    demand = every.beside(forecasts)
    if not len(demand):
        _check_not_coarser(every, calendar, options)
        return Counting(False, options.missing or "gap", range(0), mistyped)
    first, last = int(demand.period.min()), int(demand.period.max())
    if demand.table is not forecasts.table and _lines_beside(forecasts, demand, form, options):
        span, partial = _span_of_lines(demand, every, calendar, options, findings)
        return Counting(True, options.missing or "zero", span, [*mistyped, *partial])
    if options.missing == "zero":
        # The periods next to the forecasts' ends may lack rows like any others.
        pause = int(np.diff(np.unique(demand.period)).max(initial=1))
        if 0 < forecasts.made.max() - 1 - last < pause:
            last = int(forecasts.made.max()) - 1
        first = int(every.period.min()) - pause + 1
    _check_not_coarser(every, calendar, options)
    return Counting(False, options.missing or "gap", range(first, last + 1), mistyped)


def _mistyped(
    demand: Demand, made: IntArray, calendar: Calendar, options: Options, findings: Findings
) -> list[int]:
    """The periods of demand that lie so far from all others that their year must be wrong."""
    sold = pd.unique(demand.period)
    lone = np.intersect1d(strays.lone_periods(np.r_[made, sold], calendar), sold)
    if options.as_is or not len(lone):
        return []
    own = np.flatnonzero(np.isin(demand.period, lone))
    what = f"{calendar.label(demand.period[own[0]])} {strays.FAR}, and is left out: check its year"
    findings.repair(demand.place(own[0]), what, len(own))
    return lone.tolist()


def _check_not_monthly(demand: Demand, calendar: Calendar) -> None:
    """Calendar months cannot be shared out among weeks, or among periods of four or five."""
    stamps = pd.unique(demand.stamp)
    days = dates.days_of(stamps)
    if not calendar.spans_days or len(days) <= FEW_MONTHS or calendar.fits(stamps, True).all():
        return
    if np.diff(days).min() >= calendars.SHORTEST_MONTH and calendars.by_month(stamps):
        raise ValueError(
            f"{demand.table.name} has demand by calendar month, but the forecasts are for "
            f"{calendar}: give demand for those periods, or by day"
        )


def _check_not_coarser(demand: Demand, calendar: Calendar, options: Options) -> None:
    """Totals that never follow each other are of longer periods, unless zeros are left out."""
    steps = np.diff(demand.period)[np.diff(demand.item) == 0]
    if len(steps) >= FEW_MONTHS and steps.min() > 1 and options.missing is None:
        raise ValueError(
            f"{demand.table.name} never has demand for two periods in a row, where periods are "
            f"{calendar} such as {calendar.label(demand.period[0])!r}: give demand for each or, "
            "if the periods without a row had none, give --missing zero"
        )


def _span_of_lines(
    demand: Demand, every: Demand, calendar: Calendar, options: Options, findings: Findings
) -> tuple[range, list[int]]:
    """The periods that sales lines cover, and those at the ends that they cover only in part."""
    first, last = int(demand.period.min()), int(demand.period.max())
    days = dates.days_of(pd.unique(every.stamp))
    if len(days) < FEW_MONTHS or calendar.days is None:
        return range(first, last + 1), []
    # A period is cut short if the file ends sooner than any pause between sales would explain.
    pauses = np.diff(days)
    before, after = calendar.period(dates.of_days(days[[0, -1]] + [-pauses.max(), pauses.max()]))
    partial = []
    if calendar.days > pauses.max() and not options.as_is:
        partial = [
            period for period, beyond in ((first, before), (last, after)) if period == beyond
        ]
    for period in partial:
        what = f"sales cover only part of {calendar.in_words(period)}, which is left out"
        findings.repair(demand.place(np.argmax(demand.period == period)), what)
    if (pauses == calendars.WEEK).all() and round(calendar.days) % calendars.WEEK:
        findings.note(demand.table.name, "each week's demand counts for the period of its date")
    start = first + 1 if first in partial else min(first, int(before) + 1)
    return range(start, last if last in partial else last + 1), partial


def _lines_alone(demand: Demand, form: Format, calendar: Calendar, options: Options) -> bool:
    """Are rows of one item and period sales to add up? Here no forecasts help to tell."""
    one, other = _pairs(demand)
    if len(one) and "item" not in form.roles and form.layout == Layout.ROWS:
        _ask_for_item(demand, form, options)
    if _says_lines(demand, form):
        return True
    if not len(one) or _are_versions(demand, form):
        return False
    differ = demand.value[one] != demand.value[other]
    if not differ.any() and len(np.unique(demand.value[one])) >= VARIED:
        return False  # part of the file was exported twice
    listed = len(demand) - len(one)
    is_daily = calendar.scale.unit == "day" and not calendar.spans_days
    is_sparse = listed < FULL * _periods_spanned(demand).sum()
    return bool(len(one) > OFTEN * listed or (is_daily and is_sparse))


def _ask_for_item(demand: Demand, form: Format, options: Options) -> None:
    """Rows that share a period may be of several items, under a header that we do not know."""
    one, other = _pairs(demand)
    table, position = form.table, form.distinguishing(demand.at[one], demand.at[other])
    words = [i for i in form.unused() if not table.columns[i].is_numeric]
    words = [i for i in words if len(table.columns[i].values) > 1]
    if "line" not in form.stated and (words or position is not None):
        candidates = words if position is None else [position, *words]
        titles = [table.title(i) for i in candidates if _could_name_items(demand, form, i)]
        headers = [table.title(i) for i in form.unused()][:HEADERS_SHOWN]
        raise ValueError(
            f"{form.name} has no item column, and several rows for a period: give "
            f"{options.suggest(item=titles[0] if titles else 'HEADER')}, or whichever of {headers} "
            "names the item; or, to add up all rows as sales of one item, "
            f"{options.suggest(line=form.line_title())}"
        )


def _could_name_items(demand: Demand, form: Format, position: int) -> bool:
    """An item sells in several periods, while the number of a receipt belongs to one."""
    codes = form.table.columns[position].codes[demand.at]
    recurs = group_numbers(codes, demand.period - demand.period.min()).max() >= len(
        pd.unique(codes)
    )
    return bool(recurs) and may_be_item(form.table.title(position))


def _periods_spanned(demand: Demand) -> IntArray:
    """For each item, the number of periods from its first row to its last."""
    own = demand.slices().values()
    return np.array([demand.period[rows.stop - 1] - demand.period[rows.start] + 1 for rows in own])


def _missing_rows(demand: Demand) -> str:
    """In totals, is a period without a row a "zero" or a "gap"?"""
    demand = demand.keep(~demand.repeats)
    slices, spanned = demand.slices().values(), _periods_spanned(demand)
    holes = spanned - [own.stop - own.start for own in slices]
    if np.count_nonzero((demand.value == 0) & ~demand.out_of_stock) > ZEROS_LISTED * holes.sum():
        return "gap"
    of_steady = sum(
        missing
        for own, missing, periods in zip(slices, holes, spanned, strict=True)
        if 0 < missing <= FEW_HOLES * periods and _is_steady(demand.value[own])
    )
    return "gap" if of_steady > ALL_STEADY * holes.sum() else "zero"


def _is_steady(values: np.ndarray) -> bool:
    """Whether an item never comes near selling nothing."""
    values = values[~np.isnan(values)]
    return len(values) > 0 and values.min() >= max(STEADY_LEAST, STEADY_SHARE * np.median(values))


def of_sales(
    demand: Demand, form: Format, calendar: Calendar, options: Options, findings: Findings
) -> tuple[Counting, Totals | None]:
    """How to count the demand in a file without forecasts."""
    mistyped = _mistyped(demand.known(), np.zeros(0, np.int64), calendar, options, findings)
    demand = demand.keep(~np.isin(demand.period, mistyped))
    known = demand.known()
    span = range(int(known.period.min()), int(known.period.max()) + 1)
    if len(span) > MAX_SPAN:
        raise ValueError(
            f"{form.name} runs from {calendar.label(span[0])} to {calendar.label(span[-1])}, over "
            f"the limit of {MAX_SPAN:,} periods: check those dates"
        )
    demand = demand.keep((demand.period >= span.start) & (demand.period < span.stop))
    lines = _lines_alone(known, form, calendar, options)
    missing = options.missing or ("zero" if lines else _missing_rows(demand))
    whole, totals = _totals(known, span, calendar, options, findings)
    left_out = [*mistyped, *(period for period in span if period not in whole)]
    silence = max(STOPPED_PERIODS, math.ceil(STOPPED_DAYS / (calendar.days or STOPPED_DAYS)))
    starts, ends = np.transpose([demand.period[own][[0, -1]] for own in demand.slices().values()])
    # Unless the user says otherwise, an item that has stopped must not be ordered at its old pace.
    stopped = missing == "gap" and options.missing is None and whole[-1] - min(ends) > silence
    is_complete = not lines and (~demand.repeats).sum() == sum(
        span.stop - start for start in starts
    )
    return Counting(
        lines, missing, whole, left_out, bool(is_complete), silence, bool(stopped)
    ), totals


def _totals(
    demand: Demand, span: range, calendar: Calendar, options: Options, findings: Findings
) -> tuple[range, Totals | None]:
    """The periods that make up whole weeks or months, and the week or month of each."""
    unit, name = options.total_by, demand.table.name
    if unit is None or str(calendar).removeprefix("working ") == f"{unit}s":
        return span, None
    too_long = (
        unit == "day" or calendar.scale.unit == "month" or (unit == "week" and calendar.spans_days)
    )
    if calendar.scale.form != dates.DATE or too_long:
        raise ValueError(f"{name}: its periods are {calendar}, which cannot be totalled by {unit}")
    pauses = np.diff(np.unique(demand.period)).astype(np.int64)
    pause = int(np.quantile(pauses, USUAL_PAUSE, method="higher")) if len(pauses) else 1
    stamps = calendar.day_stamps(np.array([span[0] - pause, *span, span[-1] + pause]))
    if unit == "week":
        days = dates.days_of(stamps)
        mondays = dates.of_days(days - dates.weekday(days))
        longer = calendars.regular(Scale(dates.DATE, "day"), mondays, calendars.WEEK)
    else:
        longer = calendars.regular(Scale(dates.DATE, "month"), stamps)
    # A period is cut short if the file ends sooner than a usual pause between sales would explain.
    before, *periods, after = longer.period(stamps).tolist()
    partial = [] if options.as_is else sorted({before, after} & set(periods))
    for period in partial:
        what = f"sales cover only part of {longer.in_words(period)}, which is left out"
        findings.repair(name, what)
    if calendar.spans_days:
        findings.note(name, f"the demand of its {calendar} counts for the month of their date")
    whole = np.flatnonzero(~np.isin(periods, partial))
    if not len(whole):
        raise ValueError(f"{name} covers no whole {unit}: give more sales, or leave out --total-by")
    return span[whole[0] : whole[-1] + 1], Totals(longer, np.array(periods)[whole])
