"""The calendar: the periods of a history, in order, with consecutive numbers.

A scale turns stamps into ticks, such as days or months. The calendar is the list of the ticks that
name periods. Between two of them there may be periods that the files do not name, or none, as over
a holiday.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from invplan.reading import dates
from invplan.reading.cells import IntArray, Mask
from invplan.reading.dates import DAY, FORM, PER_YEAR

YEAR = 365.25  # days
WEEKS = 52  # in a usual year
EVERY_DAY = "1111111"
LONG = 1.6  # a distance of this many usual steps is more than one period; 5 weeks against 4 is not
UNEVEN_DAYS = 2  # periods whose lengths differ by more are described by their range


@dataclass(frozen=True)
class Scale:
    """Counts stamps of one form in a unit: "number", "part" of a year, "second", "day", "month"."""

    form: int
    unit: str
    size: int = 1  # months in a tick, or parts in a year
    anchor: int = 0  # a month in which a tick begins
    weekdays: str = EVERY_DAY  # 1 for each that counts, from Monday
    long_years: tuple[int, ...] = ()  # those with one more part, such as a week 53

    def ticks(self, stamps: IntArray) -> IntArray:
        """The tick in which each stamp lies."""
        values = np.where(dates.form(stamps) == self.form, dates.value(stamps), 0)
        if self.unit == "part":
            years, parts = np.divmod(values, PER_YEAR)
            return years * self.size + parts - 1 + np.searchsorted(self.long_years, years)
        if self.unit == "month":
            return (dates.month(values // DAY) - self.anchor) // self.size
        if self.unit == "day":
            days = (values // DAY).astype("datetime64[D]")
            return np.busday_count(dates.EPOCH, days, self.weekdays).astype(np.int64)
        return values

    def fits(self, stamps: IntArray) -> Mask:
        """Which stamps this scale can count."""
        fits = dates.form(stamps) == self.form
        if self.unit == "part":
            years, parts = np.divmod(dates.value(stamps), PER_YEAR)
            fits &= parts <= np.where(np.isin(years, self.long_years), self.size + 1, self.size)
        return fits

    def distinct(self, stamps: IntArray) -> IntArray:
        """The ticks of those stamps that fit, in order."""
        return np.unique(self.ticks(stamps[self.fits(stamps)]))

    def name(self, tick: int) -> str:
        """A name for a period that the files do not name."""
        if self.unit == "part":
            years = tick // self.size - np.arange(len(self.long_years) + 1)
            firsts = self.ticks(self.form * FORM + PER_YEAR * years + 1)
            year, part = years[firsts <= tick][0], tick - firsts[firsts <= tick][0] + 1
            return {
                dates.WEEK: f"{year}-W{part:02}",
                dates.FISCAL_WEEK: f"FY{year} W{part:02}",
                dates.FISCAL_QUARTER: f"FY{year} Q{part}",
            }.get(self.form, f"{year}-P{part:02}")
        if self.unit == "month":
            return str(np.datetime64(tick * self.size + self.anchor, "M"))
        if self.unit == "day":
            return str(np.busday_offset(dates.EPOCH, tick, "forward", self.weekdays))
        return str(tick if self.unit == "number" else np.datetime64(tick, "s"))


@dataclass(frozen=True)
class Calendar:
    """The periods of a history. `str(calendar)` describes them, as in "weeks".

    Period numbers[i] is named by tick keys[i]. Between and beyond them, periods are `step` ticks.
    """

    scale: Scale
    keys: IntArray = field(repr=False)
    numbers: IntArray = field(repr=False)
    step: float
    ending: bool = False  # whether a date names the period that it ends
    names: dict[int, str] = field(default_factory=dict, repr=False)
    stamps: Sequence[int] = field(default=(), repr=False)  # all by which the files name periods

    @property
    def days(self) -> float | None:
        """The mean length of a period, if the files show it."""
        lengths = {
            "second": 1 / DAY,
            "day": 7 / self.scale.weekdays.count("1"),
            "month": YEAR / 12 * self.scale.size,
            "part": 7 if self.scale.size == WEEKS else YEAR / self.scale.size,
        }
        return lengths[self.scale.unit] * self.step if self.scale.unit in lengths else None

    @property
    def season(self) -> int:
        """The periods in a day of hours, a week of days, or else a year; 1 for plain numbers."""
        if self.days is None:
            return 1
        if self.scale.unit == "second":
            stamps = dates.DATE * FORM + self.keys
            return max(dates.commonest(self.period(stamps + DAY) - self.period(stamps)), 1)
        if self.scale.unit == "day" and not self.spans_days:
            return self.scale.weekdays.count("1")
        return max(round(YEAR / self.days), 1)

    @property
    def spans_days(self) -> bool:
        """Whether it matters if a date is the first or the last day of its period."""
        return self.scale.unit == "day" and self.step > 1

    def __str__(self) -> str:
        unit, size = self.scale.unit, self.scale.size
        if unit == "number":
            return "plain numbers"
        if unit == "part":
            return "weeks" if size == WEEKS else f"fiscal periods, {size} a year"
        if self.scale.weekdays != EVERY_DAY:
            return "working days"
        gaps = np.diff(self.keys)
        single = gaps[gaps < LONG * self.step]
        if unit == "day" and len(single) and np.ptp(single) > UNEVEN_DAYS:
            return f"periods of {single.min()} to {single.max()} days"
        count = round(self.step) * size
        if count == 1:
            return f"{unit}s"
        names = {"3 month": "quarters", "12 month": "years", "7 day": "weeks"}
        names["3600 second"] = "hours"
        return names.get(f"{count} {unit}", f"periods of {count} {unit}s")

    def period(self, stamps: IntArray) -> IntArray:
        """The number of the period in which each stamp lies. A holiday goes with the next one."""
        ticks, step = self.scale.ticks(stamps), round(self.step)
        if self.ending:  # then a period runs from the day after one name up to the next name
            ticks = ticks - 1
        i = np.maximum(np.searchsorted(self.keys, ticks, "right") - 1, 0)
        since = ticks - self.keys[i]
        gap = np.where(since < 0, step, np.r_[np.diff(self.keys), step][i])
        count = np.where(since < 0, 1, np.r_[np.diff(self.numbers), 1][i])
        holiday = (count == 1) & (gap >= LONG * step) & (since >= step)
        begun = self.numbers[i] + since * count // gap
        return np.where(holiday | self.ending, begun + 1, begun)

    def fits(self, stamps: IntArray, exactly: bool = False) -> Mask:
        """Which stamps lie in a period or, `exactly`, are the name of one."""
        fits = self.scale.fits(stamps)
        return fits & np.isin(self.scale.ticks(stamps), self.keys) if exactly else fits

    def is_older(self, stamps: IntArray, days: int) -> Mask:
        """Which dates come when their period is this many days old, or more."""
        older = self.period(stamps - days * DAY) == self.period(stamps)
        if self.spans_days and not self.ending:
            older &= ~self.fits(stamps, exactly=True)
        return older & self.fits(stamps) & self.has_long_periods

    @property
    def has_long_periods(self) -> bool:
        """Whether periods are dated, and longer than a day and the weekend beside it."""
        return self.scale.form == dates.DATE and (self.days or 0) > UNEVEN_DAYS

    def label(self, period: int) -> str:
        """A period's name, as the files write it if they have it.

        Parameters
        ----------
        period : int
            The number of a period, such as ``record.start``. It may lie in the future.

        Returns
        -------
        str

        Examples
        --------
        >>> import pandas as pd
        >>> from invplan.reading import read_sales
        >>> history = read_sales(pd.DataFrame({"date": ["Nov 2024", "Dec 2024"], "demand": [4, 6]}))
        >>> start = history.record("item").start
        >>> history.calendar.label(start), history.calendar.label(start + 2)
        ('Nov 2024', '2025-01')
        """
        if period in self.names:
            return self.names[period]
        tick, example = int(self._tick(period)), next(reversed(self.names.values()), "")
        if self.scale.unit == "month" and re.fullmatch(r"\d{4}-\d\d-01", example):
            return f"{self.scale.name(tick)}-01"
        if self.scale.unit == "month" and re.fullmatch(r"\d{4}-\d\d-(28|29|30|31)", example):
            return str(np.datetime64(self.scale.name(tick + 1), "D") - 1)
        return self.scale.name(tick)

    def in_words(self, period: int) -> str:
        """A period's name, saying so if a date stands for several days.

        Parameters
        ----------
        period : int
            The number of a period.

        Returns
        -------
        str

        Examples
        --------
        >>> import pandas as pd
        >>> from invplan.reading import read_sales
        >>> mondays = ["2025-03-03", "2025-03-10", "2025-03-17"]
        >>> history = read_sales(pd.DataFrame({"date": mondays, "demand": [4, 6, 5]}))
        >>> history.calendar.in_words(history.record("item").start)
        'the week starting 2025-03-03'
        """
        if not self.spans_days:
            return self.label(period)
        noun = "week" if str(self) == "weeks" else "period"
        return f"the {noun} {'ending' if self.ending else 'starting'} {self.label(period)}"

    def _tick(self, period: Any) -> Any:
        beyond = period - np.clip(period, self.numbers[0], self.numbers[-1])
        return np.rint(np.interp(period, self.numbers, self.keys) + beyond * self.step)

    def day_stamps(self, periods: IntArray) -> IntArray:
        """The day that names each period, if the scale counts days."""
        ticks = self._tick(periods).astype(np.int64)
        days = np.busday_offset(dates.EPOCH, ticks, "forward", self.scale.weekdays)
        return dates.of_days(days.astype(np.int64))
