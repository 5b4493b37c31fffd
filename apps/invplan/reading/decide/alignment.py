"""Which columns give the calendar, and by which day are its periods named?"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from invplan.reading import dates
from invplan.reading.dates import DAY
from invplan.reading.decide import calendars
from invplan.reading.decide.layouts import lag_words
from invplan.reading.decisions import Format, Layout
from invplan.reading.entries import Dates, Written
from invplan.reading.options import Options
from invplan.reading.periods import Calendar

MOSTLY = 0.8  # the share of dates that must follow a pattern
HALF = 0.5
DAYS_IN = {"day": 1.2, "week": 7, "month": 30, "quarter": 91}  # a day is between 1 and 7 / 5
SAME_LENGTH = 0.2  # by which a period may differ from the unit that the lags name, as a share
# The shares of dates that must lie between the names of periods, to show that a column has others.
FORECASTS_BETWEEN, DEMAND_BETWEEN = 0.3, 0.1
SOME_ON_NAME = 0.02  # the share of forecasts made on the very day that ends a period
FEW_BACKWARD = 3  # targets before their forecast's date that may be mere slips
TARGETS_A_DATE = 1.5  # more than this, on average, are forecasts of several periods


def shared_calendar(
    forecasts: Written, demand: Written, forms: tuple[Format, Format], options: Options
) -> Calendar:
    """The calendar, with the names of its periods. `forms` are those of the two tables."""
    if forecasts.lag is None:
        _check_order(forecasts, forms[0], options)
    calendar, naming = _periods(forecasts, demand, forms[0])
    zones = {dates.zone(column.cells[0]) == "UTC" for column in forecasts.dated + demand.dated}
    if calendar.scale.unit == "second" and len(zones) > 1:
        raise ValueError(
            f"{forms[0].name}: only some times are in UTC: use one time zone throughout"
        )
    names = naming.dated[0]
    if calendar.spans_days and dates.form_of(names.cells[0]) == dates.DATE:
        header = forms[1].titles("date") if naming is demand else forms[0].titles("target_date")
        said = options.periods or dates.edge(header) or dates.edge(names.cells[0])
        ending = (
            said == "ending" if said else _is_ending(calendar, forecasts, demand, forms[0], options)
        )
        if ending is None:
            raise ValueError(
                f"{naming.quote(names, calendar.fits(names.stamps, exactly=True))} could be the "
                "first or the last day of its period: give --periods starting or --periods ending"
            )
        calendar = replace(calendar, ending=ending)
    return calendars.with_names(calendar, names, np.ones(len(names.stamps), bool))


def sales_calendar(when: Dates, form: Format, options: Options) -> Calendar:
    """The calendar of a file without forecasts, with the names of its periods."""
    calendar = calendars.of_sales(when, whole_days=options.total_by is not None)
    said = options.periods or dates.edge(form.titles("date")) or dates.edge(when.cells[0])
    calendar = replace(calendar, ending=calendar.spans_days and said == "ending")
    is_time_of_sale = (dates.value(when.stamps) % DAY > 0) & (calendar.scale.unit == "day")
    return calendars.with_names(calendar, when, ~is_time_of_sale)


def _pairs(targets: Dates, made: Dates) -> tuple[np.ndarray, np.ndarray]:
    """The stamps of each distinct pair of a forecast's date and target."""
    pairs = pd.unique(made.codes * np.int64(len(targets.stamps)) + targets.codes)
    i, j = np.divmod(pairs, len(targets.stamps))
    return made.stamps[i], targets.stamps[j]


def _check_order(forecasts: Written, form: Format, options: Options) -> None:
    """Refuse dates that cannot be in the order of time."""
    targets, (made, target) = forecasts.dated[0], _pairs(*forecasts.dated)
    ahead = np.where(dates.form(made) == dates.form(target), target - made, 0)
    back = ahead[ahead < 0]
    if targets.form == dates.NUMBER and len(back) > FEW_BACKWARD and back.max() < -1:
        raise ValueError(
            f"{forecasts.quote(targets, targets.stamps == target[np.argmax(ahead < 0)])} is read "
            "as a plain number, and so comes before its forecast date: write periods with their "
            "year first, like 2024-W05 or 2024-01-31"
        )
    several = len(made) > TARGETS_A_DATE * len(np.unique(made))
    if len(back) and several and ahead.max() <= 0 and form.layout == Layout.TWO_DATES:
        first, second = form.titles("forecast_date"), form.titles("target_date")
        raise ValueError(
            f"{form.name}: no target is later than its forecast's date. If the columns are the "
            f"other way round, give {options.suggest(forecast_date=second, target_date=first)}"
        )


def _periods(forecasts: Written, demand: Written, form: Format) -> tuple[Calendar, Written]:
    """The calendar, and the entries whose dates name its periods."""
    when = demand.dated[0]
    sold = when.stamps[np.bincount(when.codes, demand.value != 0) > 0]
    if forecasts.lag is None:
        return calendars.listed(*_pairs(*forecasts.dated), when.stamps, sold), forecasts
    stamps = forecasts.dated[0].stamps
    sold = np.r_[sold, stamps]
    calendar = calendars.listed(None, stamps, when.stamps, sold)
    if form.counts_back:
        return calendar, forecasts
    # Forecasts need not be made in every period, so the demand's periods may be the true ones.
    words = re.search("day|week|month|quarter", lag_words(form))
    unit = words[0] if words else "week|month|quarter|plain"
    other = calendars.listed(None, when.stamps, when.stamps, sold)
    alike = str(other) == str(calendar) and calendar.fits(when.stamps, exactly=True).mean() > HALF
    even = (np.diff(other.numbers) == 1).sum() + 1 > MOSTLY * len(other.keys)
    in_unit = re.search(unit, str(other)) and "periods of" not in str(other)
    if other.scale.form == forecasts.dated[0].form and even and in_unit and not alike:
        return other, demand
    if unit in DAYS_IN and calendar.days and abs(calendar.days / DAYS_IN[unit] - 1) >= SAME_LENGTH:
        raise ValueError(
            f"{form.name} counts {unit}s ahead, but neither its dates nor those of the demand "
            f"are a {unit} apart: give demand by {unit}"
        )
    return calendar, forecasts


def _share_between(calendar: Calendar, column: Dates) -> float:
    """The share of a column's dates that lie between those that name periods."""
    ticks = calendar.scale.ticks(column.stamps)
    inside = (
        calendar.fits(column.stamps) & (ticks >= calendar.keys[0]) & (ticks <= calendar.keys[-1])
    )
    between = inside & ~np.isin(ticks, calendar.keys)
    return column.counts[between].sum() / max(column.counts[inside].sum(), 1)


def _is_ending(
    starting: Calendar, forecasts: Written, demand: Written, form: Format, options: Options
) -> bool | None:
    """Do dates name the periods that they end? None if it matters, and nothing shows it."""
    if (dates.weekday(starting.keys) == 0).mean() > MOSTLY:
        return False  # weeks begin on Mondays
    made, cutoff = forecasts.made, "cutoff" in form.roles
    demand_between = _share_between(starting, demand.dated[0]) > DEMAND_BETWEEN
    if made is not None and not cutoff and _share_between(starting, made) > FORECASTS_BETWEEN:
        nearest = _nearest_lags(starting, forecasts)
        if (nearest == 0).mean() > MOSTLY:
            return False  # a forecast is not for a period that has ended
        if _made_just_after_each_period(starting, made, nearest):
            return True
        if forecasts.lag is None and (nearest == 1).all() and not (options.delay or demand_between):
            return True  # either way, each forecast is known from its first target
        return None
    if not demand_between:
        return False  # every file names the periods alike
    if made is not None:
        for calendar in starting, replace(starting, ending=True):
            if _sales_span_forecasts(calendar, starting, made, demand.dated[0], cutoff):
                return calendar.ending
    return None


def _nearest_lags(starting: Calendar, forecasts: Written) -> np.ndarray:
    """How far ahead each date's first target is, if dates begin their periods."""
    if forecasts.lag is not None:
        return np.ones(len(forecasts.dated[0].stamps))
    targets, made = forecasts.dated
    first = pd.Series(starting.period(targets.stamps)[targets.codes]).groupby(made.codes).min()
    return first.to_numpy() - starting.period(made.stamps)


def _made_just_after_each_period(starting: Calendar, made: Dates, nearest: np.ndarray) -> bool:
    """Whether forecasts are made on the first working day after one period, for the next."""
    on_name = starting.fits(made.stamps, exactly=True)
    is_monday = dates.weekday(dates.value(made.stamps) // DAY) == 0
    working_day_before = made.stamps - DAY * np.where(is_monday, 3, 1)
    just_after = starting.period(working_day_before - DAY) < starting.period(made.stamps)
    for_next = (nearest == np.where(on_name, 0, 1)).mean() > MOSTLY
    return bool(for_next and (just_after.mean() > HALF or on_name.mean() > SOME_ON_NAME))


def _sales_span_forecasts(
    calendar: Calendar, starting: Calendar, made: Dates, sold: Dates, cutoff: bool
) -> bool:
    """Whether, in this calendar, the sales run from the first forecast up to the last."""
    known = starting.period(made.stamps[starting.fits(made.stamps)]) + (1 if cutoff else 0)
    periods = calendar.period(sold.stamps[starting.fits(sold.stamps)])
    return bool(periods.min() == known.min() and periods.max() == known.max() - 1)
