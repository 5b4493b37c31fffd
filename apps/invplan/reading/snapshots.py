"""When each forecast was known, where its date is not simply the name of a period."""

import numpy as np
import pandas as pd

from invplan.reading import dates
from invplan.reading.dates import DAY, IntArray, Mask
from invplan.reading.entries import Column
from invplan.reading.periods import Calendar


def _older_than(days: float, made: Column, calendar: Calendar) -> Mask:
    """Which dates come when their period is this many days old, or more."""
    older = calendar.period(made.stamps - int(days) * DAY) == calendar.period(made.stamps)
    if calendar.spans_days and not calendar.ending:
        older &= ~calendar.fits(made.stamps, exactly=True)
    long = made.form == dates.DATE and (calendar.days or 0) > 2
    return older & calendar.fits(made.stamps) & long


def _best(rank: IntArray, *by: IntArray) -> Mask:
    """Which entries rank highest in their group."""
    return rank == pd.Series(rank).groupby(list(by)).transform("max").to_numpy()


def choose(made: Column, names: IntArray, calendar: Calendar, today: int, delay: int) -> Mask:
    """Set the period from which each forecast is known. Returns the entries to use.

    `names` are the stamps that name periods, and `today` is the period after the last demand.
    """
    forecasts, cutoff = made.entries, "cutoff" in made.table.columns
    forecasts.made += cutoff  # a cutoff is the last period seen
    stamp, keep = made.stamps[made.codes], np.ones(len(made.codes), bool)
    if len(set(calendar.period(made.stamps))) < len(set(made.stamps)):
        keep = _best(-stamp, forecasts.item, forecasts.made, forecasts.target)
    usual = (~keep).mean() > (0 if cutoff or (calendar.days or 0) <= 2 else 0.2)
    if usual:
        rule = "the latest that was known on a period's first day is used"
        waits = _older_than(1, made, calendar)[made.codes] & (not cutoff)
        last = max(forecasts.made.max(), min(today, forecasts.made.max() + 1))
        forecasts.made = forecasts.made + waits
        # Of those made on the first day itself, the earliest in the day.
        rank = np.where(waits | cutoff, stamp, stamp - 2 * (dates.value(stamp) % DAY) + DAY)
        keep = _best(rank, forecasts.item, forecasts.made, forecasts.target)
        keep &= (forecasts.made <= last) & ~(waits & (forecasts.target == forecasts.made - 1))
    elif not keep.all():
        rule = "the earliest is used"
        keep &= _best(-(dates.value(stamp) // DAY), forecasts.item, forecasts.made)
    if not keep.all():
        first = keep.argmin()
        what = f"{made.cells[made.codes[first]]!r} is one of several forecasts for a period's order"
        what += f": {rule}, and other values are left out"
        made.table.note(forecasts.at[first], what, int((~keep).sum()))
    if not (usual or cutoff or delay):
        ends = [calendar.period(own + DAY) > calendar.period(own) for own in (made.stamps, names)]
        named = np.isin(made.stamps, names) | (ends[0] & (ends[1].mean() > 0.5))
        _made_late(made, ~named, calendar, keep)
    return keep


def _made_late(made: Column, unnamed: Mask, calendar: Calendar, keep: Mask) -> None:
    """Forecasts made late in a period, and only for later ones, are known from the next."""
    forecasts = made.entries
    days = (2, 3, (calendar.days or 0) // 2)
    begun, well_in, late = (unnamed & _older_than(n, made, calendar) for n in days)
    if (
        late.mean() > 0.5
        and not (keep & begun[made.codes] & (forecasts.target == forecasts.made)).any()
    ):
        forecasts.made = forecasts.made + begun[made.codes]
        what = "is late in its period, and for later ones only: it is known from the next period"
        made.table.notes.append(f"{made.quote(late)} {what}")
    elif well_in.mean() > 0.5:
        made.table.notes.append(
            f"{made.quote(well_in)} is well into its period, but counts as known at the start. "
            "If you order before the forecast is made, give --delay 1"
        )
