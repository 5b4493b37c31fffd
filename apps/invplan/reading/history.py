"""What reading gives: a history, with one record for each item."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from invlib import checks
from invlib.checks import Array
from invplan.reading import dates
from invplan.reading.cells import text
from invplan.reading.load import Source
from invplan.reading.options import Options
from invplan.reading.periods import Calendar

MAX_REACH = checks.MAX_COVARIANCE  # periods ahead


@dataclass(frozen=True)
class Record:
    """One item's forecasts and demand. NaN marks a gap.

    Attributes
    ----------
    start : int
        The number of the first period.
    forecast : ndarray
        ``forecast[i, j]`` is dated ``start + i``, and is for j periods later.
    demand : ndarray
        ``demand[i]`` is that of period ``start + i``.
    negative : str
        Where the first negative value stands in the files, if there is one.
    """

    start: int
    forecast: Array
    demand: Array
    negative: str = ""

    @property
    def last(self) -> int:
        """The period of the latest forecast."""
        return self.start + len(self.forecast) - 1

    def known(self, period: int, delay: int) -> "Record":
        """What had arrived by the start of a period. Every decision sees data only through this.

        Parameters
        ----------
        period : int
            The number of the period.
        delay : int
            A forecast is known this many periods after its date.

        Returns
        -------
        Record

        Examples
        --------
        >>> record = Record(10, np.array([[5.0], [6.0], [7.0]]), np.array([4.0, 8.0, 9.0]))
        >>> known = record.known(11, delay=0)
        >>> known.forecast.tolist(), known.demand.tolist()
        ([[5.0], [6.0]], [4.0])
        """
        past = max(period - self.start, 0)
        arrived = max(period - self.start - delay + 1, 0)
        return replace(self, forecast=self.forecast[:arrived], demand=self.demand[:past])


@dataclass(frozen=True)
class Context:
    """What the reading of an items file needs to know of the other files."""

    options: Options
    item: str  # the header of the items
    places: Sequence[str]  # headers that were made part of the item
    unused: Mapping[str, str]  # the file of each column that has no role
    workbook: Source | None  # if it was named once for all its sheets
    sheets: Sequence[str]  # those that were read
    holds: str  # "forecasts" or "sales"
    other_names: Mapping[str, str]  # the item that each code or description beside it stands for


@dataclass(frozen=True)
class History:
    """The items that could be read, why each of the rest could not, and what was assumed.

    Attributes
    ----------
    records : dict of str to Record
        Each item's forecasts and demand.
    errors : dict of str to str
        The reason for each item that was refused.
    notes : list of str
        What was assumed, repaired or left out.
    calendar : Calendar
        The periods and their names.
    delay : int
        A forecast is known this many periods after its date.
    summary : str
        What was read, in a few lines, and the options that would read it the same way again.
    """

    records: dict[str, Record] = field(repr=False)
    errors: dict[str, str]
    notes: list[str]
    calendar: Calendar
    delay: int
    context: Context = field(repr=False)
    summary: str = field(repr=False)

    def record(self, item: str) -> Record:
        """One item's record, or a ValueError that says why there is none.

        Parameters
        ----------
        item : str
            The item's name.

        Returns
        -------
        Record

        Examples
        --------
        >>> import pandas as pd
        >>> from invplan.reading import read_sales
        >>> sales = pd.DataFrame({"item": "tea", "date": ["2025-01", "2025-02"], "demand": [4, 6]})
        >>> read_sales(sales).record("tea").demand.tolist()
        [4.0, 6.0]
        """
        if item not in self.records:
            unknown = f"there is no item {item!r}; the first are {list(self.records)[:5]}"
            raise ValueError(self.errors.get(item, unknown))
        return self.records[item]

    def period(self, date: Any) -> int:
        """The number of the period that has this name, or in which this date lies.

        Parameters
        ----------
        date : str or date
            A period as the files name it, or a date like 2024-01-31.

        Returns
        -------
        int

        Examples
        --------
        >>> import pandas as pd
        >>> from invplan.reading import read_sales
        >>> history = read_sales(pd.DataFrame({"date": ["2025-01", "2025-02"], "demand": [4, 6]}))
        >>> history.calendar.label(history.period("2025-02-14"))
        '2025-02'
        """
        calendar = self.calendar
        for period, name in calendar.names.items():
            if name == text(date):
                return period
        stamps, like = np.array([dates.stamp(date)]), calendar.label(calendar.numbers[-1])
        if dates.form(stamps[0]) == dates.UNREADABLE or dates.orders(date):
            raise ValueError(f"as_of must be like 2024-01-31, or {like}, not {date!r}")
        if calendar.scale.unit == "part":
            stamps = dates.parts_as(calendar.scale.form, stamps)
        else:
            stamps = dates.first_days(dates.parts_as(dates.MONTH, stamps))
        if not calendar.fits(stamps)[0]:
            raise ValueError(f"as_of is {date!r}, but the periods are {calendar}, such as {like}")
        return int(calendar.period(stamps)[0])
