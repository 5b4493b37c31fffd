"""From dates as written to the numbers of periods."""

import numpy as np
import pandas as pd

from invplan.reading import dates
from invplan.reading.cells import IntArray, Mask
from invplan.reading.dates import DAY
from invplan.reading.decisions import Format, Snapshots, Timing
from invplan.reading.entries import Dates, Demand, Findings, Forecasts, Written
from invplan.reading.periods import Calendar

WHOLE_TABLE = 0.9  # if this share of a table's dates is wrong, one message serves for all items


def _refuse_dates(
    written: Written, column: Dates, which: Mask, why: str, findings: Findings
) -> None:
    """Give up the items that have these stamps or, if nearly all entries do, the whole table."""
    if column.counts[which].sum() > WHOLE_TABLE * len(written):
        raise ValueError(f"{written.quote(column, which)} {why}")
    if which.any():
        written.refuse(
            which[column.codes], lambda i: f"{column.cells[column.codes[i]]!r} {why}", findings
        )


def refuse_unreadable(written: Written, findings: Findings) -> None:
    """Give up the items that have a value with no date, or with one that cannot be read."""
    for column in written.dated:
        why = "is no date: fill it in, or remove the row"
        _refuse_dates(written, column, column.cells == "", why, findings)
        why = (
            "is not a date or a period, or has its day and month the other way round from the "
            "rest: write it like 2024-01-31, 2024-W05 or FY24 P01"
        )
        _refuse_dates(written, column, dates.form(column.stamps) == dates.UNREADABLE, why, findings)


def _not_in(calendar: Calendar, remedy: str = "") -> str:
    like = next(iter(calendar.names.values()), calendar.label(calendar.numbers[0]))
    remedy = remedy or "name each period the same way throughout, and leave out longer buckets"
    return f"is not one of the {calendar} of this history, such as {like!r}: {remedy}"


def of_demand(written: Written, calendar: Calendar, findings: Findings) -> Demand:
    """The demand with its periods, in order of item and date."""
    known = written.known()
    refuse_unreadable(known, findings)
    misfits = ~calendar.fits(known.dated[0].stamps)
    _refuse_dates(known, known.dated[0], misfits, _not_in(calendar), findings)
    when = written.dated[0]
    out = np.zeros(len(written), bool) if written.out_of_stock is None else written.out_of_stock
    demand = Demand(
        *(written.table, written.items, written.item, written.at, written.value),
        period=calendar.period(when.stamps)[when.codes],
        stamp=when.stamps[when.codes],
        out_of_stock=out,
    )
    rank = np.unique(when.stamps, return_inverse=True)[1][when.codes]
    order = np.argsort(written.item * len(when.stamps) + rank, kind="stable")
    return demand.keep(order[calendar.fits(when.stamps)[when.codes[order]]])


def of_forecasts(
    written: Written, form: Format, calendar: Calendar, timing: Timing, findings: Findings
) -> Forecasts:
    """The forecasts that serve an order, with their periods."""
    refuse_unreadable(written, findings)
    usable = np.ones(len(written), bool)
    for column in written.dated:
        misfits = ~calendar.fits(column.stamps, exactly=column is written.target)
        if misfits.any():
            why = _not_in(calendar, _other_dates(form, calendar))
            _refuse_dates(written, column, misfits, why, findings)
            usable &= calendar.fits(column.stamps)[column.codes]
    made, target = numbered(written, calendar, "cutoff" in form.roles)
    if written.made is not None:
        made, used = _known_from(written, made, target, form, calendar, timing)
        if not used.all():
            first = used.argmin()
            what = (
                f"{written.made.cells[written.made.codes[first]]!r} is one of several forecasts "
                f"for a period's order: {timing.snapshots.value}, and other values are left out"
            )
            findings.note(written.place(first), what, (~used).sum())
        usable &= used
    held = (written.table, written.items, written.item, written.at, written.value)
    return Forecasts(*held, made, target).keep(usable)


def _other_dates(form: Format, calendar: Calendar) -> str:
    """Where periods have names, but another column has dates: the advice to use those."""
    for i in form.unused() if calendar.scale.unit == "part" else ():
        if dates.form_of(form.table.columns[i].values[0]) == dates.DATE:
            title = form.table.title(i)
            return f"if {title!r} dates them, give it the role target_date with --columns"
    return ""


def numbered(written: Written, calendar: Calendar, cutoff: bool) -> tuple[IntArray, IntArray]:
    """The period in which each forecast is made, and its target. A cutoff is the one before."""
    periods = [calendar.period(column.stamps)[column.codes] for column in written.dated]
    if written.lag is None:
        target, made = periods
    elif written.made is None:
        target, made = periods[0], periods[0] - written.lag
    else:
        target, made = periods[0] + written.lag, periods[0]
    return (made + 1 if cutoff else made), target


def ranks_highest(rank: IntArray, *groups: IntArray) -> Mask:
    """Which entries have the highest rank of their group."""
    return rank == pd.Series(rank).groupby(list(groups)).transform("max").to_numpy()


def _known_from(
    written: Written,
    made: IntArray,
    target: IntArray,
    form: Format,
    calendar: Calendar,
    timing: Timing,
) -> tuple[IntArray, Mask]:
    """The period from which each forecast is known, and which forecasts are used."""
    when, used = written.dated[-1], np.ones(len(written), bool)
    if timing.snapshots == Snapshots.LATEST:
        return _latest(written, made, target, "cutoff" in form.roles, calendar, timing.today)
    if timing.snapshots == Snapshots.EARLIEST:
        used = earliest(written, made, target)
    if len(timing.late_dates):
        made = np.where(np.isin(when.stamps, timing.late_dates)[when.codes], made + 1, made)
    return made, used


def earliest(written: Written, made: IntArray, target: IntArray) -> Mask:
    """The forecasts of the first day in each period on which the item has any."""
    stamp = written.dated[-1].stamps[written.dated[-1].codes]
    first_day = ranks_highest(-(dates.value(stamp) // DAY), written.item, made)
    return first_day & ranks_highest(-stamp, written.item, made, target)


def _latest(
    written: Written, made: IntArray, target: IntArray, cutoff: bool, calendar: Calendar, today: int
) -> tuple[IntArray, Mask]:
    """Each order uses the latest forecast that was known on its period's first day."""
    when = written.dated[-1]
    stamp = when.stamps[when.codes]
    if cutoff:
        return made, ranks_highest(stamp, written.item, made, target)
    waits = calendar.is_older(when.stamps, days=1)[when.codes]  # for the next period's order
    last_order = max(made.max(), min(today, made.max() + 1))
    known_from = np.where(waits, made + 1, made)
    # Of the forecasts made on the first day itself, the earliest in the day ranks highest.
    time_of_day = dates.value(stamp) % DAY
    rank = np.where(waits, stamp, (stamp - time_of_day) + (DAY - time_of_day))
    used = ranks_highest(rank, written.item, known_from, target)
    return known_from, used & (known_from <= last_order) & ~(waits & (target == made))
