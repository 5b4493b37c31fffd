"""From stamps to periods: find the calendar, and place each entry in it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from invplan.reading import dates, snapshots
from invplan.reading.dates import DAY
from invplan.reading.entries import Column, Entries
from invplan.reading.periods import Calendar


def _harmonise(columns: list[Column]) -> bool:
    """Settle what codes like 202403 count, and whether they stand for dates. True if they do."""
    shown = {}
    for table in {column.table for column in columns}:
        own = [
            np.repeat(c.stamps, c.counts)
            for c in columns
            if c.table is table and c.form == dates.PART
        ]
        shown[table] = dates.settle_parts(np.concatenate(own)) if own else None
    weeks = [c.form for c in columns if c.form == dates.WEEK]
    general = next(filter(None, [*shown.values(), *weeks]), dates.MONTH)
    for column in columns:
        column.stamps = dates.parts_as(shown[column.table] or general, column.stamps)
    if all(column.form == dates.WEEK for column in columns):
        return False  # the firm's own weeks, whichever day and year they begin in
    spans = columns[0].form in (dates.MONTH, dates.QUARTER, dates.WEEK)
    for column in columns:
        column.stamps = np.array([dates.first_day(s) for s in column.stamps.tolist()], np.int64)
    return spans


def _calendar(forecasts: Entries, columns: list[Column], demand: Column) -> tuple[Calendar, Column]:
    """The calendar, and the column that names its periods."""
    sold = demand.stamps[np.bincount(demand.codes, demand.entries.value != 0) > 0]
    named = columns[0]
    if forecasts.lag is None:
        targets, made = columns
        pairs = pd.unique(made.codes * len(targets.stamps) + targets.codes)
        i, j = np.divmod(pairs, len(targets.stamps))
        return Calendar.of(made.stamps[i], targets.stamps[j], demand.stamps, sold), named
    sold = np.r_[sold, named.stamps]
    calendar = Calendar.of(None, named.stamps, demand.stamps, sold)
    if forecasts.target is not None:
        return calendar, named
    # Forecasts need not be made in every period, so the demand's periods may be the true ones.
    table, other = forecasts.table, Calendar.of(None, demand.stamps, demand.stamps, sold)
    words = re.search(
        "day|week|month|quarter", (table.titles("wide") + table.titles("lag")).lower()
    )
    unit = words[0] if words else "week|month|quarter|plain"
    alike = str(other) == str(calendar) and calendar.fits(demand.stamps, exactly=True).mean() > 0.5
    even = (
        other.scale.form == named.form
        and (np.diff(other.numbers) == 1).sum() > 0.8 * len(other.keys) - 1
    )
    if even and not alike and re.search(unit, str(other)) and "periods of" not in str(other):
        return other, demand
    length = {"day": 1.2, "week": 7, "month": 30, "quarter": 91}.get(unit)
    if length and calendar.days and not 0.8 < calendar.days / length < 1.2:
        raise ValueError(
            f"{table.name} counts {unit}s ahead, but neither its dates nor those of the demand "
            f"are a {unit} apart: give demand by {unit}"
        )
    return calendar, named


def _is_ending(
    start: Calendar, named: Column, columns: list[Column], demand: Column, delay: int
) -> bool:
    """Whether dates name the periods that they end. If that matters and nothing shows it, ask."""
    forecasts, made, end = columns[0].entries, columns[-1], replace(start, ending=True)
    header = named.table.titles("date" if named is demand else "target_date")
    said = named.table.spelling.periods or dates.edge(header) or dates.edge(named.cells[0])
    if said or ((start.keys + 3) % 7 == 0).mean() > 0.8:  # weeks begin on Mondays
        return said == "ending"

    def is_between(column: Column, share: float) -> bool:
        """Whether its dates often lie between those that name periods."""
        ticks = start.scale.ticks(column.stamps)
        inside = start.fits(column.stamps) & (ticks >= start.keys[0]) & (ticks <= start.keys[-1])
        off = inside & ~np.isin(ticks, start.keys)
        return bool(column.counts[off].sum() > share * column.counts[inside].sum())

    cutoff = "cutoff" in forecasts.table.columns
    if made.name == "made" and not cutoff and is_between(made, 0.3):
        period, lags = start.period(made.stamps), np.ones(len(made.stamps))
        if forecasts.lag is None:  # the nearest target of each forecast, if dates begin periods
            nearest = pd.Series(start.period(named.stamps)[named.codes]).groupby(made.codes).min()
            lags = nearest.to_numpy() - period
        if (lags == 0).mean() > 0.8:
            return False  # a forecast is not for a period that has ended
        on_name = start.fits(made.stamps, exactly=True)
        monday = (dates.value(made.stamps) // DAY + 3) % 7 == 0
        day_after = start.period(made.stamps - DAY * np.where(monday, 4, 2)) < period
        if (lags == ~on_name).mean() > 0.8 and (day_after.mean() > 0.5 or on_name.mean() > 0.02):
            return True  # made on the first working day after one period, for the next
        if forecasts.lag is None and (lags == 1).all() and not (delay or is_between(demand, 0.1)):
            return True  # either way, each forecast is known from its first target
    elif not is_between(demand, 0.1):
        return False  # every file names the periods alike
    elif made.name == "made":
        span = start.period(made.stamps[start.fits(made.stamps)]) + cutoff
        for reading in start, end:  # do the sales run from the first forecast to the last?
            sold = reading.period(demand.stamps[start.fits(demand.stamps)])
            if (sold.min(), sold.max()) == (span.min(), span.max() - 1):
                return reading.ending
    raise ValueError(
        f"{named.quote(start.fits(named.stamps, exactly=True))} could be the first or the last "
        "day of its period: give --periods starting or --periods ending"
    )


def _check_order(targets: Column, made: Column) -> None:
    """Refuse dates that cannot be in the order of time."""
    table, own = targets.table, slice(100_000)
    when, to = made.stamps[made.codes[own]], targets.stamps[targets.codes[own]]
    ahead = np.where(dates.form(when) == dates.form(to), to - when, 0)
    back = ahead[ahead < 0]
    if targets.form == dates.NUMBER and len(back) > 3 and back.max() < -1:
        raise ValueError(
            f"{targets.quote(targets.stamps == to[np.argmax(ahead < 0)])} is read as a plain "
            "number, and so comes before its forecast date: write periods with their year first, "
            "like 2024-W05 or 2024-01-31"
        )
    several = len(pd.unique(when)) * 1.5 < len(set(zip(when, to, strict=True))) if len(back) else 0
    if several and ahead.max() <= 0 and "wide" not in table.columns:
        first, second = table.titles("forecast_date"), table.titles("target_date")
        raise ValueError(
            f"{table.name}: no target is later than its forecast's date. If the columns are the "
            f"other way round, give {table.option(forecast_date=second, target_date=first)}"
        )


def number(forecasts: Entries, actuals: Entries, delay: int) -> Calendar:
    """Find the calendar, and turn the entries' stamps into its periods."""
    columns = [
        Column(forecasts, n) for n in ("target", "made") if getattr(forecasts, n) is not None
    ]
    demand = Column(actuals, "target")
    spans = _harmonise([*columns, demand])
    for column in *columns, demand:
        column.reject(np.array(column.cells) == "", "is no date: fill it in, or remove the row")
        column.reject(
            dates.form(column.stamps) == dates.UNREADABLE,
            "is not a date or a period, or has its day and month the other way round from the "
            "rest: write it like 2024-01-31, 2024-W05 or FY24 P01",
        )
    if len(columns) == 2:
        _check_order(*columns)
    calendar, named = _calendar(forecasts, columns, demand)
    fit = calendar.fits(named.stamps, exactly=True)
    like, table = named.cells[fit.argmax()], forecasts.table
    remedy = "name each period the same way throughout, and leave out longer buckets"
    for i in table.others() if calendar.scale.unit == "part" else ():
        if dates.form_of(table.cells[i].iloc[0]) == dates.DATE:
            option = table.option(target_date=table.title(i))
            remedy = f"if {table.title(i)!r} dates them, give {option}"
    zoned = {dates.zone(column.cells[0]) == "UTC" for column in (*columns, demand)}
    if calendar.scale.unit == "second" and len(zoned) > 1:
        raise ValueError(f"{table.name}: only some times are in UTC: use one time zone throughout")
    for column in *columns, demand:
        column.reject(
            ~calendar.fits(column.stamps, exactly=column.name == "target" and column is not demand),
            f"is not one of the {calendar} that the forecasts are for, such as {like!r}: {remedy}",
        )
    if calendar.spans_days and not (spans and named is columns[0]):
        calendar = replace(calendar, ending=_is_ending(calendar, named, columns, demand, delay))
    usual = np.flatnonzero(fit)[np.argsort(named.counts[fit], kind="stable")]
    periods = calendar.period(named.stamps[usual]).tolist()
    calendar.names.update({p: named.cells[i] for p, i in zip(periods, usual, strict=True)})
    actuals.stamp = demand.stamps[demand.codes]
    for column in *columns, demand:
        setattr(column.entries, column.name, calendar.period(column.stamps)[column.codes])
    if forecasts.target is None:
        forecasts.target = forecasts.made + forecasts.lag
    if forecasts.made is None:
        forecasts.made = forecasts.target - forecasts.lag
    forecasts.lag = None
    sound = np.logical_and.reduce([calendar.fits(c.stamps)[c.codes] for c in columns])
    actuals.keep(calendar.fits(actuals.stamp))
    if columns[-1].name == "made":
        today = actuals.target.max() + 1
        sound &= snapshots.choose(columns[-1], named.stamps, calendar, today, delay)
    forecasts.keep(sound)
    return calendar
