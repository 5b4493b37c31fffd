"""What are the periods? Those that the forecasts are for or, without forecasts, those of the sales.

Where the dates skip some periods, the files show whether these are only missing or do not exist, as
on a holiday.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from invplan.reading import dates
from invplan.reading.cells import IntArray, Mask
from invplan.reading.dates import DAY, PER_YEAR, commonest
from invplan.reading.entries import Dates
from invplan.reading.periods import EVERY_DAY, LONG, WEEKS, Calendar, Scale

MOSTLY = 0.8  # the share of dates that must follow a pattern
FEW_GAPS = 4  # no more gaps than this do not show the length of a period
MINUTE, WEEK, SHORTEST_MONTH, DAYS_A_YEAR = 60, 7, 28, 365
EDGE_DAYS = (1, 2, 3, 4, 15, 27, 28, 29, 30, 31)  # a date on one of these stands for its month
LATE_DAY = 25  # a quarter's date after this day of a month is the quarter's last
MONTHS_IN_PERIOD = (3, 6, 12)
PARTS_IN_YEAR = {dates.FISCAL: (12, 13), dates.FISCAL_QUARTER: (4,)}
HALF_MONTHS_OR_FORTNIGHTS = (24, 26)
FEW_DAYS = 10  # no more dates than this do not show that a day of the week is closed
LONG_WEEKEND = 4  # days
SHUTDOWN = 4.5  # in a bare list of dates, a gap of fewer periods than this is a holiday
NAMED_ALIKE = 4  # times as many of another column's dates must be names of periods as are near one
LONGEST_PERIOD = 1.4  # times the usual one, where periods are uneven
CODES_A_YEAR = 100  # in plain numbers like 2452, 2501
LAST_PARTS = (12, 13, 52, 53)  # with which a year of such numbers ends
SHORTEST_SLOT = 15 * MINUTE  # finer times of day are those of single sales


def by_month(stamps: IntArray) -> bool:
    """Whether these dates are the first or the last days of months."""
    days = dates.days_of(stamps)
    return len(days) > 0 and (dates.month(days + 1) > dates.month(days - 1)).mean() > MOSTLY


def _scale(targets: IntArray, demand: IntArray, made: IntArray) -> Scale:
    """The scale that most of these distinct targets follow."""
    form = commonest(dates.form(targets))
    values = np.sort(dates.value(targets[dates.form(targets) == form]))
    if form == dates.NUMBER:
        return Scale(form, "number")
    if form != dates.DATE:
        size = _parts_in_year(form, values)
        every = np.r_[targets, demand, made] if size == WEEKS else targets
        years, parts = np.divmod(dates.value(every[dates.form(every) == form]), PER_YEAR)
        return Scale(form, "part", size, long_years=tuple(np.unique(years[parts > size])))
    days = dates.days_of(targets)
    if len(values) >= 2 * len(days) and commonest(np.diff(values)) in range(MINUTE, DAY, MINUTE):
        return Scale(form, "second")
    if _stand_for_months(targets, demand):
        return _months(days, commonest(np.diff(np.unique(dates.month(days)))))
    return _days(days)


def _parts_in_year(form: int, values: IntArray) -> int:
    years, parts = np.divmod(values, PER_YEAR)
    sizes = PARTS_IN_YEAR.get(form, ())
    if np.ptp(years) and parts.max() in HALF_MONTHS_OR_FORTNIGHTS:
        sizes = HALF_MONTHS_OR_FORTNIGHTS
    otherwise = WEEKS if parts.max() <= WEEKS + 1 else DAYS_A_YEAR
    return next((size for size in sizes if parts.max() <= size), otherwise)


def _stand_for_months(targets: IntArray, demand: IntArray) -> bool:
    """Whether dates stand for calendar months. Otherwise each begins or ends a period."""
    days = dates.days_of(targets)
    gaps = np.diff(days)
    if by_month(targets) and not 1 < commonest(gaps) < SHORTEST_MONTH:
        return True
    one_a_month = commonest(gaps) >= SHORTEST_MONTH and np.diff(dates.month(days)).all()
    at_edges = np.isin(dates.day_of_month(days), EDGE_DAYS).mean() > MOSTLY
    return bool(one_a_month and (gaps % WEEK).any() and (at_edges or by_month(demand)))


def _months(days: IntArray, step: int) -> Scale:
    size, months = step if step in MONTHS_IN_PERIOD else 1, dates.month(days)
    firsts = np.where(dates.day_of_month(days) > LATE_DAY, months + 1, months)
    return Scale(dates.DATE, "month", size, commonest(firsts % size))


def _days(days: IntArray) -> Scale:
    """Days, without those of the week that never occur among daily dates."""
    if commonest(np.diff(days)) > 1 or len(days) <= FEW_DAYS:
        return Scale(dates.DATE, "day", weekdays=EVERY_DAY)
    seen = set(dates.weekday(days))
    return Scale(
        dates.DATE, "day", weekdays="".join("1" if d in seen else "0" for d in range(WEEK))
    )


def _usual_step(made: IntArray, tick: IntArray, scale: Scale) -> int:
    """The commonest length of a period, judged where forecasts begin: far buckets may be longer."""
    gaps = np.diff(np.unique(tick)).astype(np.int64)
    follows = np.diff(made) == 0
    first = follows & ~np.r_[False, follows][:-1]
    steps = np.sort(np.diff(tick)[first] if first.sum() > FEW_GAPS else gaps)
    usual = commonest(steps[steps < LONG * steps[len(steps) // 4]]) if len(steps) else 1
    if len(gaps) <= FEW_GAPS:
        return usual if scale.unit == "second" or (scale.unit == "day" and usual >= WEEK) else 1
    finer = commonest(gaps)
    skips_lags = usual >= LONG * finer and commonest(np.diff(scale.distinct(made))) == finer
    return finer if skips_lags and (gaps < LONG * finer).mean() > MOSTLY else usual


def _names(made: IntArray, tick: IntArray, step: float) -> IntArray:
    """The ticks that name periods. A stray is one that forecasts step over on their way."""
    keys, uses = np.unique(tick, return_counts=True)
    one_step = (np.diff(made) == 0) & (np.diff(tick) < LONG * step)
    after = np.bincount(np.searchsorted(keys, tick[:-1][one_step]) + 1, minlength=len(keys))
    until = np.bincount(np.searchsorted(keys, tick[1:][one_step]), minlength=len(keys))
    stepped_over = np.cumsum(after - until)
    return keys[(stepped_over < uses) & (stepped_over <= 1)]


def _crossings(keys: IntArray, made: IntArray, tick: IntArray, is_brief: bool) -> IntArray:
    """How many forecasts cross each gap without getting shorter, as if nothing were missing."""
    named = np.isin(tick, keys)
    made, place = made[named], np.searchsorted(keys, tick[named])
    _, own, reach = np.unique(made, return_inverse=True, return_counts=True)
    crosses = (np.diff(made) == 0) & (np.diff(place) == 1)
    if not is_brief:
        has_usual_reach = 2 * np.count_nonzero(reach == commonest(reach)) >= len(reach)
        crosses &= has_usual_reach & (reach[own[1:]] >= np.median(reach))
    return np.bincount(place[:-1][crosses], minlength=len(keys))[: len(keys) - 1]


def _closed_gaps(
    keys: IntArray, made: IntArray | None, tick: IntArray, scale: Scale, usual: int, step: float
) -> Mask:
    """Which gaps between names hold no period, such as a night, a holiday or a new year?"""
    gaps = np.diff(keys)
    is_brief = scale.unit == "second" or (scale.unit == "day" and usual == 1)
    expected = is_brief & (gaps <= LONG_WEEKEND * (DAY if scale.unit == "second" else 1))
    expected |= (scale.unit == "number") & (keys[1:] % CODES_A_YEAR == 1)
    if made is None:
        return expected | ((scale.unit == "day") & (gaps < SHUTDOWN * step))
    crossings = _crossings(keys, made, tick, is_brief)
    return np.where(expected, crossings > 0, crossings > 1)  # one alone may hold a mistyped date


def _completed(keys: IntArray, others: IntArray, closed: IntArray, step: float) -> IntArray:
    """With the periods that only another column names, if it names periods as the targets do."""
    place = np.searchsorted(keys, others)
    before, after = np.r_[-np.inf, keys][place], np.r_[keys, np.inf][place]
    apart = np.minimum(others - before, after - others) > step / LONG
    if (others == after).sum() <= NAMED_ALIKE * (~apart & (others != after)).sum():
        return keys
    new = others[apart & ~np.isin(before, closed)]
    return np.union1d(keys, new[np.diff(new, prepend=-np.inf) > step / LONG])


def _with_period_before(keys: IntArray, step: float) -> IntArray:
    """Uneven periods repeat each year, which gives the length of the one before the first."""
    year_later = np.flatnonzero(np.abs(keys - keys[0] - DAYS_A_YEAR) <= 1)
    if not len(year_later):
        return keys
    return np.r_[keys[0] - min(np.diff(keys)[year_later[0] - 1], int(LONGEST_PERIOD * step)), keys]


def listed(
    made: IntArray | None,
    targets: IntArray,
    demand: IntArray,
    sold: IntArray,
    holidays: bool = True,
) -> Calendar:
    """From each pair of a forecast's date and target, the dates of demand, and those of sales.

    Without `made`, the targets are a bare list, in which a short gap is taken for a holiday.
    """
    pairs = np.array([targets if made is None else made, targets])
    scale = _scale(pd.unique(targets), demand, pairs[0])
    pairs = pairs[:, dates.form(targets) == scale.form]
    when, tick = np.unique([pairs[0], scale.ticks(pairs[1])], axis=1)
    usual = _usual_step(when, tick, scale)
    keys = _names(when, tick, usual)
    gaps = np.diff(keys)
    single = gaps[(gaps < LONG * usual) & (gaps > usual / LONG)]
    step = float(single.mean()) if len(single) else usual
    sales = scale.distinct(sold)
    sales_from = np.searchsorted(sales, keys[:-1] + usual)
    has_sales = sales_from < np.searchsorted(sales, keys[1:] - usual, "right")
    is_closed = _closed_gaps(keys, None if made is None else when, tick, scale, usual, step)
    closed = keys[:-1][is_closed & ~has_sales & holidays]  # the name before each such gap
    if scale.unit == "day" and usual > 1:
        for others in when, demand:
            keys = _completed(keys, scale.distinct(others), closed, step)
        keys = keys if step == usual else _with_period_before(keys, step)
    counts = np.where(np.isin(keys[:-1], closed), 1, np.maximum(np.rint(np.diff(keys) / step), 1))
    return Calendar(scale, keys, keys[0] // usual + np.r_[0, counts].cumsum().astype(int), step)


def regular(scale: Scale, stamps: IntArray, step: int = 1) -> Calendar:
    """Even periods, with no holidays, so that a season keeps its length."""
    keys = scale.distinct(stamps)
    counts = np.diff(keys) // step
    if scale.unit == "number":
        new_year = np.isin(keys[:-1] % CODES_A_YEAR, LAST_PARTS) & (keys[1:] % CODES_A_YEAR == 1)
        counts[new_year] = 1
    return Calendar(scale, keys, keys[0] // step + np.r_[0, counts].cumsum(), step)


def of_sales(when: Dates, whole_days: bool) -> Calendar:
    """The periods of a file without forecasts, in which many may have no row."""
    stamps = np.unique(when.stamps[dates.form(when.stamps) == when.form])
    if when.form != dates.DATE:
        return regular(_scale(stamps, stamps, stamps), stamps)
    days, slots = dates.days_of(stamps), np.diff(stamps)
    has_slots = len(stamps) >= 2 * len(days) and np.gcd.reduce(slots) == commonest(slots)
    if has_slots and SHORTEST_SLOT <= commonest(slots) < DAY and not whole_days:
        return listed(None, stamps, stamps, stamps)
    stamps, gaps = dates.of_days(days), np.diff(days)
    if _stand_for_months(stamps, stamps):
        return regular(_months(days, int(np.gcd.reduce(np.diff(dates.month(days))))), stamps)
    every_day, unit = Scale(dates.DATE, "day"), int(np.gcd.reduce(gaps))
    in_weeks = unit > 0 and unit % WEEK == 0
    if in_weeks and gaps.min() == unit:
        return regular(every_day, stamps, unit)
    if _are_long_periods(gaps):
        return listed(None, stamps, stamps, stamps, holidays=False)
    return regular(every_day, stamps, WEEK) if in_weeks else regular(_days(days), stamps)


def _are_long_periods(gaps: IntArray) -> bool:
    """Whether dates are a week or more apart, and nearly evenly, as in 4-4-5 or half months."""
    if len(gaps) <= FEW_GAPS or (usual := np.median(gaps)) < WEEK:
        return False
    return bool(((gaps > usual / LONG) & (gaps < usual * LONG)).mean() > MOSTLY)


def with_names(calendar: Calendar, when: Dates, which: Mask) -> Calendar:
    """With the commonest spelling of each period that these stamps name."""
    own = np.flatnonzero(which & calendar.fits(when.stamps, exactly=True))
    own = own[np.lexsort((when.stamps[own], when.counts[own]))]
    names = dict(zip(calendar.period(when.stamps[own]).tolist(), when.cells[own], strict=True))
    return replace(calendar, names=dict(sorted(names.items())), stamps=when.stamps[own].tolist())
