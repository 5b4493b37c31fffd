"""From which period is each forecast known? Where the files leave that open, ask."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from invplan.reading import dates
from invplan.reading.cells import IntArray, Mask
from invplan.reading.dates import DAY
from invplan.reading.decide.layouts import lag_words, which_date
from invplan.reading.decisions import Counting, Format, Layout, Snapshots, Timing
from invplan.reading.entries import Demand, Findings, Forecasts, Written
from invplan.reading.options import Options
from invplan.reading.parse import periods, records
from invplan.reading.periods import Calendar
from invplan.reading.vocabulary import AHEAD, BACK, named

HALF = 0.5
OCCASIONAL = 0.2  # up to this share of second forecasts in a period, they are exceptions
BEGUN, WELL_IN = 2, 3  # days into a period
FEW_STEPS = 4  # between forecast dates; fewer do not show a habit
SELDOM = 0.1  # the share of forecasts that may follow the one before at once, if they are periodic
STALE_DEMAND = 2  # periods by which the demand may end before the latest forecast
CLEARLY = 4  # standard errors by which one timing must fit the demand better than another


def snapshots(
    written: Written,
    form: Format,
    calendar: Calendar,
    today: int,
    options: Options,
    findings: Findings,
) -> Timing:
    """Which of a period's forecasts is used, and which are known only from the next period?"""
    if written.made is None:
        return Timing(today=today)
    when, cutoff = written.made, "cutoff" in form.roles
    made, target = periods.numbered(written, calendar, cutoff)
    rule, used = Snapshots.ONLY, np.ones(len(written), bool)
    if len(set(calendar.period(when.stamps))) < len(set(when.stamps)):
        first = periods.ranks_highest(-when.stamps[when.codes], written.item, made, target)
        if (~first).mean() > (OCCASIONAL if calendar.has_long_periods and not cutoff else 0):
            return Timing(Snapshots.LATEST, today)
        if not first.all():
            rule, used = Snapshots.EARLIEST, periods.earliest(written, made, target)
    if cutoff or options.delay:
        return Timing(rule, today)
    return Timing(rule, today, _late_dates(written, used & (target == made), calendar, findings))


def _late_dates(
    written: Written, own_period: Mask, calendar: Calendar, findings: Findings
) -> list[int]:
    """Forecasts made late in a period, and only for later ones, are known from the next."""
    when, names = written.dated[-1], np.array(calendar.stamps)
    is_name = np.isin(when.stamps, names)
    if _ends_period(names, calendar).mean() > HALF:
        is_name |= _ends_period(when.stamps, calendar)
    begun, well_in, late = (
        ~is_name & calendar.is_older(when.stamps, days)
        for days in (BEGUN, WELL_IN, int(calendar.days or 0) // 2)
    )
    if late.mean() > HALF and not (begun[when.codes] & own_period).any():
        what = "is late in its period, and for later ones only: it is known from the next period"
        findings.notes.append(f"{written.quote(when, late)} {what}")
        return when.stamps[begun].tolist()
    if well_in.mean() > HALF:
        findings.notes.append(
            f"{written.quote(when, well_in)} is well into its period, but counts as known at the "
            "start. If you order before the forecast is made, give --delay 1"
        )
    return []


def _ends_period(stamps: IntArray, calendar: Calendar) -> Mask:
    return calendar.period(stamps + DAY) > calendar.period(stamps)


def with_standing(timing: Timing, forecasts: Forecasts, findings: Findings) -> Timing:
    """Are forecasts made less often than every period?"""
    width = np.ptp(forecasts.made) + 2
    issues = np.sort(pd.unique(forecasts.item * width + (forecasts.made - forecasts.made.min())))
    steps = np.diff(issues)[np.diff(issues // width) == 0]
    if len(steps) < FEW_STEPS or (steps == 1).mean() > SELDOM:
        return timing
    findings.note(
        forecasts.table.name,
        f"forecasts are made every {dates.commonest(steps)} periods, not in each, so one stands "
        "unrevised until the next",
    )
    return replace(timing, standing=True)


def ask_if_open(
    forecasts: Forecasts,
    demand: Demand,
    form: Format,
    calendar: Calendar,
    counting: Counting,
    options: Options,
    findings: Findings,
) -> None:
    """Ask what a date or a horizon means, where the wrong answer would shift every order."""
    ahead = forecasts.lag >= 0
    if not ahead.any() or not len(counting.span):
        return
    order, last_demand = forecasts.made.max() + options.delay, counting.span[-1]
    if form.date_is_open and not last_demand < order <= last_demand + STALE_DEMAND:
        raise which_date(form, form.titles("forecast_date"), options)
    settled = "cutoff" in form.roles or form.stated & {"lag0", "lag1"}
    if settled or forecasts.lag[ahead].min() != 1:
        return
    # Demand far beyond the last forecast is no sign against a header that says what it is.
    is_plain = form.counts_back or named(form.titles("forecast_date"), "forecast_date")
    if not options.delay and (order == last_demand or (order < last_demand and not is_plain)):
        _ask_if_last_seen(form, calendar.label(order), options, findings)
    if _may_count_from_one(form, options):
        first = _first_horizon(form)
        if not _fits_later_periods(forecasts, records.totals(demand, counting)):
            raise ValueError(
                f"{form.name}: horizons begin at 1. Is the first, under {first!r}, the period of "
                f"the row's own date, or the next? Give {options.suggest(lag0=first)} or "
                f"{options.suggest(lag1=first)}"
            )
        what = "horizon 1 is taken as the period after the forecast's date, as the demand shows"
        findings.note(form.name, what)


def _first_horizon(form: Format) -> str:
    if form.layout == Layout.HORIZONS:
        return form.titles("lag")
    return form.table.title(min(form.across, key=lambda i: abs(form.across[i])))


def _ask_if_last_seen(form: Format, period: str, options: Options, findings: Findings) -> None:
    """The latest forecast is dated in a period of known demand, and is only for later ones.

    A table whose two dates have our own names says what they mean, so it only gets a note.
    """
    sign = f"{form.name}: the order would be dated {period}, whose demand is already known"
    if form.counts_back:
        first = _first_horizon(form)
        raise ValueError(
            f"{sign}. If the first horizon was made at the start of its target, give "
            f"{options.suggest(lag0=first)}; if a period before, {options.suggest(lag1=first)}"
        )
    title = form.titles("forecast_date")
    if not title or "forecast_date" in form.stated:
        return
    if title == "forecast_date" and form.titles("target_date") == "target_date":
        findings.note(
            form.name,
            f"each forecast is taken as known at the start of its {title!r}. If that is instead "
            f"the last period seen, the order is one period late: give "
            f"{options.suggest(cutoff=title)}",
        )
    else:
        raise ValueError(
            f"{sign}. If {title!r} is the last period seen, give {options.suggest(cutoff=title)}; "
            f"if the forecast was known at its start, {options.suggest(forecast_date=title)}"
        )


def _may_count_from_one(form: Format, options: Options) -> bool:
    """Whether horizon 1 could be the period of the forecast's own date. "Lag 1" could not."""
    if form.layout not in (Layout.HORIZONS, Layout.LAG_COLUMNS) or form.counts_back:
        return False
    if options.delay and form.layout == Layout.HORIZONS:
        return False  # the user has said that the forecast comes too late for its own period
    return not re.search(f"{BACK}|{AHEAD}", lag_words(form))


def _fits_later_periods(forecasts: Forecasts, demand: Demand) -> bool:
    """Whether horizon 1 is clearly nearer the next period's demand than that of its own date."""
    first = forecasts.keep(forecasts.lag == 1)
    names = np.array(demand.items, object)[demand.item]
    actual = pd.Series(demand.value, pd.MultiIndex.from_arrays([names, demand.period]))
    items = np.array(first.items, object)[first.item]
    own, following = (
        actual.reindex(pd.MultiIndex.from_arrays([items, period])).to_numpy()
        for period in (first.made, first.target)
    )
    closer = np.abs(first.value - own) - np.abs(first.value - following)
    wins, losses = np.count_nonzero(closer > 0), np.count_nonzero(closer < 0)
    return bool(wins - losses > CLEARLY * np.sqrt(wins + losses))
