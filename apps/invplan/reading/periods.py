"""The calendar: the periods that the forecasts are for, in order, with consecutive numbers.

A scale turns stamps into ticks, such as days or months. The calendar is the list of the ticks that
name periods. Where the list skips some, the files show whether periods are missing there or do not
exist, as on a holiday.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from invplan.reading import dates
from invplan.reading.dates import DAY, FORM, IntArray, Mask, commonest

YEAR = 365.25
LONG = 1.6  # a gap of this many steps is more than one period


def _months(days: IntArray) -> IntArray:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _days(stamps: IntArray) -> IntArray:
    return np.unique(dates.value(stamps[dates.form(stamps) == dates.DATE]) // DAY)


def by_month(stamps: IntArray) -> bool:
    """Whether these dates are the first or the last days of months."""
    days = _days(stamps)
    edges = _months(days + 1) > _months(days - 1)
    return len(days) > 0 and edges.mean() > 0.8


@dataclass(frozen=True)
class Scale:
    """Counts stamps of one form in a unit: "number", "part" of a year, "second", "day", "month"."""

    form: int
    unit: str
    size: int = 1  # months in a tick, or parts in a year
    anchor: int = 0  # a month in which a tick begins
    weekdays: str = "1111111"
    long_years: tuple[int, ...] = ()  # those with one more part, such as a week 53

    @classmethod
    def of(cls, targets: IntArray, demand: IntArray, made: IntArray) -> "Scale":
        """The scale that most of these distinct targets follow."""
        form = commonest(dates.form(targets))
        values = np.sort(dates.value(targets[dates.form(targets) == form]))
        if form == dates.NUMBER:
            return cls(form, "number")
        if form != dates.DATE:
            parts = values % 1000
            sizes = {dates.FISCAL: (12, 13), dates.FISCAL_QUARTER: (4,)}.get(form, ())
            if np.ptp(values // 1000) and parts.max() in (24, 26):  # half months, fortnights
                sizes = (24, 26)
            size = next((n for n in sizes if parts.max() <= n), 52 if parts.max() < 54 else 365)
            every = np.r_[targets, demand, made] if size == 52 else targets
            years, parts = np.divmod(dates.value(every[dates.form(every) == form]), 1000)
            return cls(form, "part", size, long_years=tuple(np.unique(years[parts > size])))
        days = _days(targets)
        if len(values) > 2 * len(days) - 1 and commonest(np.diff(values)) in range(60, DAY, 60):
            return cls(form, "second")
        gap, months = commonest(np.diff(days)), _months(days)
        day = days - months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + 1
        # A day at the edge or the middle of a month stands for it. Others begin or end a period.
        token = ((day < 5) | (day > 26) | (day == 15)).mean() > 0.8
        apart = gap >= 28 and np.diff(months).all() and (np.diff(days) % 7).any()
        monthly = apart and (token or by_month(demand))
        if (by_month(targets) and gap not in range(2, 28)) or monthly:
            size = commonest(np.diff(np.unique(months)))
            size = size if size in (3, 6, 12) else 1
            return cls(form, "month", size, commonest((months + (day > 25)) % size))
        seen = np.isin(range(7), (days + 3) % 7) | (gap > 1 or len(days) <= 10)
        return cls(form, "day", weekdays="".join(str(int(is_open)) for is_open in seen))

    def ticks(self, stamps: IntArray) -> IntArray:
        values = np.where(dates.form(stamps) == self.form, dates.value(stamps), 0)
        if self.unit == "part":
            years, parts = np.divmod(values, 1000)
            return years * self.size + parts - 1 + np.searchsorted(self.long_years, years)
        if self.unit == "month":
            return (_months(values // DAY) - self.anchor) // self.size
        if self.unit == "day":
            days = (values // DAY).astype("datetime64[D]")
            return np.busday_count(dates.EPOCH, days, self.weekdays).astype(np.int64)
        return values

    def fits(self, stamps: IntArray) -> Mask:
        fits = dates.form(stamps) == self.form
        if self.unit == "part":
            years, parts = np.divmod(dates.value(stamps), 1000)
            fits &= parts <= self.size + np.isin(years, self.long_years)
        return fits

    def distinct(self, stamps: IntArray) -> IntArray:
        """The ticks of those stamps that fit, in order."""
        return np.unique(self.ticks(stamps[self.fits(stamps)]))

    def name(self, tick: int) -> str:
        """A name for a period that the files do not name."""
        if self.unit == "part":
            years = tick // self.size - np.arange(len(self.long_years) + 1)
            firsts = self.ticks(self.form * FORM + 1000 * years + 1)
            year, part = years[firsts <= tick][0], tick - firsts[firsts <= tick][0] + 1
            return f"{year}-{ {4: 'Q', 52: 'W'}.get(self.size, 'P') }{part:02}"
        if self.unit == "month":
            return str(np.datetime64(tick * self.size + self.anchor, "M"))
        if self.unit == "day":
            return str(np.busday_offset(dates.EPOCH, tick, "forward", self.weekdays))
        return str(tick if self.unit == "number" else np.datetime64(tick, "s"))


def _usual_step(made: IntArray, tick: IntArray, unit: str) -> int:
    """The commonest length of a period, judged where forecasts begin: far buckets may be longer."""
    gaps, follows = np.diff(np.unique(tick)), np.diff(made) == 0
    first = follows & ~np.r_[False, follows][:-1]
    steps = np.sort(np.diff(tick)[first] if first.sum() > 4 else gaps)
    usual = commonest(steps[steps < LONG * steps[len(steps) // 4]]) if len(steps) else 1
    return usual if len(gaps) > 4 or unit == "second" or (unit == "day" and usual > 6) else 1


def _completed(keys: IntArray, others: IntArray, shut: IntArray, step: float) -> IntArray:
    """With the periods that only another column names, if it names periods as the targets do."""
    place = np.searchsorted(keys, others)
    before, after = np.r_[-np.inf, keys][place], np.r_[keys, np.inf][place]
    apart = np.minimum(others - before, after - others) > step / LONG
    if (others == after).sum() <= 4 * (~apart & (others != after)).sum():
        return keys
    new = others[apart & ~np.isin(before, shut)]
    return np.union1d(keys, new[np.diff(new, prepend=-np.inf) > step / LONG])


def _listed(made: IntArray, tick: IntArray, step: float) -> IntArray:
    """The ticks that name periods. A stray is one that forecasts step over on their way."""
    keys, had = np.unique(tick, return_counts=True)
    short = (np.diff(made) == 0) & (np.diff(tick) < LONG * step)
    after = np.bincount(np.searchsorted(keys, tick[:-1][short]) + 1, minlength=len(keys))
    until = np.bincount(np.searchsorted(keys, tick[1:][short]), minlength=len(keys))
    kept = np.cumsum(after - until) < np.minimum(had, 2)
    return keys[kept]


def _crossings(keys: IntArray, made: IntArray, tick: IntArray, brief: bool) -> IntArray:
    """How many forecasts cross each gap without getting shorter, as if nothing were missing."""
    _, own, reach = np.unique(made, return_inverse=True, return_counts=True)
    place = np.searchsorted(keys, tick)
    crosses = (np.diff(made) == 0) & (np.diff(place) == 1)
    crosses &= brief | (reach[own[1:]] >= np.median(reach))
    if not brief and len(reach) > 2 and (reach == commonest(reach)).mean() < 0.5:
        crosses[:] = False  # forecasts have no usual length to judge by
    return np.bincount(place[:-1][crosses], minlength=len(keys))[: len(keys) - 1]


@dataclass(frozen=True)
class Calendar:
    """Period numbers[i] is named by tick keys[i]. Between and beyond them, periods are even."""

    scale: Scale
    keys: IntArray = field(repr=False)
    numbers: IntArray = field(repr=False)
    step: float
    ending: bool = False  # whether a date names the period that it ends
    names: dict[int, str] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls, made: IntArray | None, targets: IntArray, demand: IntArray, sold: IntArray
    ) -> "Calendar":
        """From each pair of a forecast's date and target, the dates of demand, and those above 0.

        Without `made`, the targets are a bare list, in which a short gap is taken for a holiday.
        """
        bare, made = made is None, targets if made is None else made
        scale = Scale.of(pd.unique(targets), demand, made)
        fit = dates.form(targets) == scale.form
        made, tick = np.unique([made[fit], scale.ticks(targets[fit])], axis=1)
        usual = _usual_step(made, tick, scale.unit)
        keys = _listed(made, tick, usual)
        gaps = np.diff(keys)
        single = gaps[(gaps < LONG * usual) & (gaps > usual / LONG)]
        step = float(single.mean()) if len(single) else usual
        brief = scale.unit == "second" or (scale.unit == "day" and usual == 1)
        # One forecast alone may hold a mistyped date, unless it crosses a night or a new year.
        sure = brief & (gaps <= (4 * DAY if scale.unit == "second" else 4))
        sure |= (scale.unit == "number") & (keys[1:] % 100 == 1)
        if bare:
            closed = sure | ((scale.unit == "day") & (gaps < 4.5 * step))
        else:
            named = np.isin(tick, keys)
            closed = _crossings(keys, made[named], tick[named], brief) + sure > 1
        sales = scale.distinct(sold)
        closed &= np.searchsorted(sales, keys[:-1] + usual) >= np.searchsorted(
            sales, keys[1:] - usual, "right"
        )
        shut = keys[:-1][closed]
        if scale.unit == "day" and usual > 1:
            for others in made, demand:
                keys = _completed(keys, scale.distinct(others), shut, step)
            later = np.flatnonzero(np.abs(keys - keys[0] - 365) < 2)
            if step != usual and len(later):  # uneven periods repeat each year
                keys = np.r_[keys[0] - min(np.diff(keys)[later[0] - 1], int(1.4 * step)), keys]
        counts = np.where(np.isin(keys[:-1], shut), 1, np.maximum(np.rint(np.diff(keys) / step), 1))
        return cls(scale, keys, keys[0] // usual + np.r_[0, counts].cumsum().astype(int), step)

    @property
    def days(self) -> float | None:
        """The mean length of a period, if the files show it."""
        lengths = {
            "second": 1 / DAY,
            "day": 7 / self.scale.weekdays.count("1"),
            "month": YEAR / 12 * self.scale.size,
            "part": 7 if self.scale.size == 52 else YEAR / self.scale.size,
        }
        return lengths[self.scale.unit] * self.step if self.scale.unit in lengths else None

    @property
    def season(self) -> int:
        """The number of periods after which the calendar repeats, or 1 if it does not."""
        if self.days is None:
            return 1
        if self.scale.unit == "day" and not self.spans_days:
            return self.scale.weekdays.count("1")
        return max(round((1 if self.days < 1 else YEAR) / self.days), 1)

    @property
    def spans_days(self) -> bool:
        """Whether it matters if a date is the first or the last day of its period."""
        return self.scale.unit == "day" and self.step > 1

    def __str__(self) -> str:
        unit, size = self.scale.unit, self.scale.size
        if unit == "number":
            return "plain numbers"
        if unit == "part":
            return "weeks" if size == 52 else f"fiscal periods, {size} a year"
        if "0" in self.scale.weekdays:
            return "working days"
        count = round(self.step) * size
        names = {"month3": "quarters", "month12": "years", "day7": "weeks", "second3600": "hours"}
        gaps = np.diff(self.keys)
        single = gaps[gaps < LONG * self.step]
        if unit == "day" and len(single) and np.ptp(single) > 2:
            return f"periods of {single.min()} to {single.max()} days"
        return names.get(f"{unit}{count}", f"periods of {count} " * (count > 1) + f"{unit}s")

    def period(self, stamps: IntArray) -> IntArray:
        """The number of the period in which each stamp lies. A holiday goes with the next one."""
        ticks, step = self.scale.ticks(stamps) - self.ending, round(self.step)
        i = np.maximum(np.searchsorted(self.keys, ticks, "right") - 1, 0)
        since = ticks - self.keys[i]
        gap = np.where(since < 0, step, np.r_[np.diff(self.keys), step][i])
        count = np.where(since < 0, 1, np.r_[np.diff(self.numbers), 1][i])
        shut = (count == 1) & (gap >= LONG * step) & (since >= step)
        return self.numbers[i] + since * count // gap + (shut | self.ending)

    def fits(self, stamps: IntArray, exactly: bool = False) -> Mask:
        """Which stamps lie in a period or, `exactly`, are the name of one."""
        fits = self.scale.fits(stamps)
        return fits & np.isin(self.scale.ticks(stamps), self.keys) if exactly else fits

    def label(self, period: int) -> str:
        """A period as the files name it."""
        if period in self.names:
            return self.names[period]
        beyond = period - np.clip(period, self.numbers[0], self.numbers[-1])
        return self.scale.name(
            round(np.interp(period, self.numbers, self.keys) + beyond * self.step)
        )
