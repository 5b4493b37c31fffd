"""How the files are to be read: the immutable value that stage 2 makes and stage 3 follows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

from invplan.reading import dates
from invplan.reading.cells import IntArray, Mask, key, text
from invplan.reading.options import Options
from invplan.reading.periods import Calendar
from invplan.reading.table import Column, Table
from invplan.reading.vocabulary import RECEIPT, named

Roles = Mapping[str, Sequence[int]]  # the positions of each role's columns

HEADER = -1  # in place of a position, for the dates in the header
ONLY_ITEM = "item"  # its name, where no file gives one
FORMULA_GUARD = re.compile("^'(?=[-=+@])")  # what our own CSV puts before a name like =1+1
DATE_ROLES = ("forecast_date", "cutoff", "target_date", "date")
NEARLY_ALWAYS = 0.9  # the share of pairs of rows that a column must tell apart


class Layout(Enum):
    """How a table holds its values."""

    TWO_DATES = "a row for each forecast"
    HORIZONS = "a row for each forecast, with its horizon"
    LAG_COLUMNS = "a column for each lag"
    WATERFALL = "a waterfall, with a column for each target"
    TRANSPOSED = "a transposed waterfall, with a column for each forecast date"
    ROWS = ""  # of demand, or of items
    PERIOD_COLUMNS = "a column for each period"
    ITEM_COLUMNS = "a column for each item"


@dataclass(frozen=True)
class DateStyle:
    """How a table spells its dates."""

    order: str | None = None  # "day-first" or "month-first", if any date is like 01/02/2024
    short: bool = False  # whether 240902 is a date
    utc_midnights: Sequence[int] = ()  # columns whose evening hours are the next local midnight
    part_form: int = dates.PART  # what codes like 202403 count
    as_days: bool = False  # whether months, quarters and weeks stand for their first days


@dataclass(frozen=True, eq=False)
class Format:
    """How one table is read."""

    table: Table  # the rows that hold data, with labels that were written once filled in
    roles: Roles
    stated: frozenset[str] = frozenset()  # the roles that the user gave
    ignored: Sequence[int] = ()  # the columns that the user set aside
    left_out: int = 0  # rows
    encoding: str | None = None
    layout: Layout = Layout.ROWS
    across: Mapping[int, Any] = field(default_factory=dict)  # each column's period, lag or item
    demand_rows: Mask | None = None  # of a waterfall
    lag_sign: int = 1  # -1 if lags are written as negative numbers
    lag_shift: int = 0  # -1 if horizon 1 is the forecast's own period
    date_is_open: bool = False  # whether the date beside the lags has its role by a weak guess
    only_item: str = ONLY_ITEM  # its name, if there is no column of items
    decimal: str | None = None  # "point" or "comma", if it makes a difference
    dates: DateStyle = DateStyle()

    @property
    def name(self) -> str:
        """The file, and the sheet if there is one."""
        return self.table.name

    @property
    def date_roles(self) -> list[str]:
        """The roles that columns of dates play."""
        return [role for role in DATE_ROLES if self.roles.get(role)]

    @property
    def counts_back(self) -> bool:
        """Whether lags count back from the date of their row, which is then the target."""
        return self.layout in (Layout.HORIZONS, Layout.LAG_COLUMNS) and "target_date" in self.roles

    def titles(self, role: str) -> str:
        """The header of a role, with + between those of several columns."""
        return "+".join(self.table.title(i) for i in self.roles.get(role, ()))

    def line_title(self) -> str:
        """The header to give as `line`, to say that rows are added up. Any would do."""
        receipts = [name for name in map(self.table.title, self.unused()) if named(name, RECEIPT)]
        choices = [self.titles("line"), *receipts, self.titles("date"), self.titles("item")]
        return next(filter(None, choices), "")

    def column(self, role: str) -> Column:
        """The first column of a role."""
        return self.table.columns[self.roles[role][0]]

    def date_labels(self, role: str) -> Column:
        """The dates of a role, joined if the year has a column of its own."""
        own = self.roles[role]
        if len(own) == 1:
            return self.column(role)
        last = key(self.table.header[own[-1]]).removeprefix("fiscal")
        marker = {"period": "P", "week": "W", "quarter": "Q"}.get(last, "")
        bare = all(cell[:1] in "0123456789" for cell in self.table.columns[own[-1]].texts)
        return self.table.joined(own, f" {marker}" if bare else " ")

    def item_names(self) -> Column:
        """The item of each row."""
        if "item" not in self.roles:
            return Column(np.zeros(len(self.table), np.int64), np.array([self.only_item], object))
        names = self.table.joined(self.roles["item"], " / ")
        plain = [FORMULA_GUARD.sub("", name) for name in names.texts]
        return Column(names.codes, np.array(plain, object)).as_text()

    def unused(self) -> list[int]:
        """The named columns that have no role, and that the user has not set aside."""
        known = {*self.ignored, *self.across, *(i for own in self.roles.values() for i in own)}
        return [i for i, cell in enumerate(self.table.header) if text(cell) and i not in known]

    def distinguishing(self, one: IntArray, other: IntArray) -> int | None:
        """The unused column, with the fewest values, that tells each row from its counterpart."""
        sizes = {}
        for i in self.unused() if len(one) else ():
            column = self.table.columns[i]
            counts_rows = self.table.title(i).startswith(("Unnamed", "index"))
            differ = column.codes[one] != column.codes[other]
            if differ.mean() > NEARLY_ALWAYS and not counts_rows:
                sizes[i] = len(column[np.r_[one, other]].values)
        return min(sizes, key=sizes.__getitem__, default=None)


class Snapshots(Enum):
    """Which forecast serves a period's order, where there are several."""

    ONLY = ""
    LATEST = "the latest that was known on a period's first day is used"
    EARLIEST = "the earliest is used"


@dataclass(frozen=True, eq=False)
class Timing:
    """When forecasts are known."""

    snapshots: Snapshots = Snapshots.ONLY
    today: int = 0  # the period after the last demand
    late_dates: Sequence[int] = ()  # stamps of forecasts that are known only from the next period
    standing: bool = False  # whether a forecast stands, unrevised, until the next is made


@dataclass(frozen=True, eq=False)
class Counting:
    """How rows of demand become one number for each item and period."""

    lines: bool  # whether rows of one item and period are added up, or are repeats
    missing: str  # what a period without a row is: "zero" or "gap"
    span: range  # the periods that the file covers
    left_out: Sequence[int] = ()  # periods with a mistyped date, or that are covered only in part
    is_complete: bool = False  # whether no row of sales is missing, so that `missing` is moot
    long_silence: int = 0  # an item with no row in more of the last periods than this has stopped
    silence_is_zero: bool = False  # whether it has sold nothing since, though rows are gaps


@dataclass(frozen=True, eq=False)
class Totals:
    """The longer periods into which sales are totalled."""

    calendar: Calendar
    period: IntArray  # for each period of the span


@dataclass(frozen=True, eq=False)
class Reading:
    """Every decision about the files. With it, parsing has nothing left to guess."""

    options: Options  # as the user gave them
    demand: Format
    calendar: Calendar
    counting: Counting
    forecasts: Format | None = None  # the same as `demand`, if one table holds both
    timing: Timing = Timing()
    totals: Totals | None = None
    places: Sequence[str] = ()  # headers that were made part of the item

    @property
    def periods(self) -> Calendar:
        """The calendar of the records, which is that of the totals if sales are totalled."""
        return self.calendar if self.totals is None else self.totals.calendar

    @property
    def formats(self) -> list[Format]:
        """Each table that is read, once."""
        return list(dict.fromkeys(filter(None, [self.forecasts, self.demand])))
