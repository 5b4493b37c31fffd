"""What parsing gives: a list of values, each with its item, its row and its dates."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from invlib.checks import Array
from invplan.reading import dates
from invplan.reading.cells import IntArray, Mask
from invplan.reading.table import Table


@dataclass(frozen=True)
class Findings:
    """What the user will be told: notes, and for each item that is refused, the first reason.

    What spoils a whole table raises ValueError instead. Nothing else is changed in place.
    """

    notes: list[str] = field(default_factory=list)
    errors: dict[str, str] = field(default_factory=dict)

    def note(self, place: str, what: str, count: int = 1) -> None:
        """Say something of a file or a row, which holds `count` times in all."""
        times = f" ({count:,} in all)" if count > 1 else ""
        self.notes.append(f"{place}: {what}{times}")

    def repair(self, place: str, what: str, count: int = 1) -> None:
        """Say that something is not read as it is written, and how to decline that."""
        self.note(place, what, count)
        self.notes[-1] += ". To read the file as it is, give --as-is"

    def refuse(self, item: str, why: str) -> None:
        """Give up one item."""
        self.errors.setdefault(item, why)


@dataclass(frozen=True, eq=False)
class Dates:
    """A date for each entry: entry i has the stamp stamps[codes[i]], written as cells[codes[i]]."""

    codes: NDArray[Any]
    stamps: IntArray
    cells: NDArray[Any]

    def __getitem__(self, which: Any) -> "Dates":
        codes, kept = pd.factorize(self.codes[which])
        return Dates(codes, self.stamps[kept], self.cells[kept])

    @cached_property
    def counts(self) -> IntArray:
        """How many entries have each stamp."""
        return np.bincount(self.codes, minlength=len(self.stamps))

    @cached_property
    def form(self) -> int:
        """The form of most entries' stamps."""
        return int(np.bincount(dates.form(self.stamps), self.counts, 1).argmax())

    def settled(self, part_form: int, as_days: bool) -> "Dates":
        """With codes like 202403 in this form and, `as_days`, each period as its first day."""
        stamps = dates.parts_as(part_form, self.stamps)
        return replace(self, stamps=dates.first_days(stamps) if as_days else stamps)


@dataclass(frozen=True, eq=False)
class Entries:
    """Entry i is value[i], for the item items[item[i]], from row at[i] of the table."""

    table: Table
    items: list[str]
    item: IntArray
    at: IntArray
    value: Array

    def __len__(self) -> int:
        return len(self.at)

    def keep(self, which: Mask | IntArray) -> Self:
        """These entries alone, or in this order."""
        if which.dtype == bool and which.all():
            return self
        held = {own.name: getattr(self, own.name) for own in fields(self)}
        kept = {name: v[which] for name, v in held.items() if isinstance(v, np.ndarray | Dates)}
        return replace(self, **kept)  # type: ignore[arg-type]

    def place(self, i: Any) -> str:
        """The file and the row of an entry, for a message."""
        return self.table.place(self.at[i])

    def quote(self, column: Dates, which: Mask) -> str:
        """The file, row and cell of the first entry that has one of these stamps."""
        i = which[column.codes].argmax()
        return f"{self.place(i)}: {column.cells[column.codes[i]]!r}"

    def refuse(self, which: Mask, why: str | Callable[[int], str], findings: Findings) -> None:
        """Give up the items of these entries. `why` may be a function of the entry."""
        bad = np.flatnonzero(which)
        for i in bad[np.unique(self.item[bad], return_index=True)[1]]:
            reason = why if isinstance(why, str) else why(i)
            findings.refuse(self.items[self.item[i]], f"{self.place(i)}: {reason}")

    def slices(self) -> dict[str, slice]:
        """Where each item's entries are, once they are in order of item."""
        edges = [*np.flatnonzero(np.diff(self.item, prepend=-1)).tolist(), len(self)]
        return {self.items[self.item[a]]: slice(a, b) for a, b in pairwise(edges)}


@dataclass(frozen=True, eq=False)
class Written(Entries):
    """Entries with their dates as written. A forecast has two of target, made and lag."""

    target: Dates | None = None
    made: Dates | None = None
    lag: IntArray | None = None
    out_of_stock: Mask | None = None

    @property
    def dated(self) -> list[Dates]:
        """The dates that the entries have, with the targets first."""
        return [column for column in (self.target, self.made) if column is not None]

    def known(self) -> Self:
        """Without the entries whose cell holds no number."""
        return self.keep(~np.isnan(self.value))

    def settled(self, part_form: int, as_days: bool) -> Self:
        """With both dates as in `Dates.settled`."""
        target, made = (own and own.settled(part_form, as_days) for own in (self.target, self.made))
        return replace(self, target=target, made=made)


@dataclass(frozen=True, eq=False)
class Forecasts(Entries):
    """Forecasts, each known from the period `made` and for the period `target`."""

    made: IntArray
    target: IntArray

    @cached_property
    def lag(self) -> IntArray:
        """How many periods ahead each forecast is."""
        return self.target - self.made


@dataclass(frozen=True, eq=False)
class Demand(Entries):
    """Totals or sales lines, in order of item and date. A value of NaN marks a gap."""

    period: IntArray
    stamp: IntArray
    out_of_stock: Mask

    def known(self) -> Self:
        """Without the gaps."""
        return self.keep(~np.isnan(self.value))

    @cached_property
    def repeats(self) -> Mask:
        """Which entries have the item and the period of the entry before."""
        same = (np.diff(self.item) == 0) & (np.diff(self.period) == 0)
        return np.r_[False, same][: len(self)]

    def beside(self, forecasts: Forecasts) -> Self:
        """The entries that can be compared with forecasts: of their items, and since the first."""
        has_forecasts = pd.Index(self.items).isin(forecasts.items)[self.item]
        return self.keep(has_forecasts & (self.period >= forecasts.made.min()))
