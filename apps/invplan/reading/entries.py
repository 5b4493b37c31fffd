"""What every layout is read as: a list of values, each with its row and its dates."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from invlib.checks import Array
from invplan.reading import dates
from invplan.reading.dates import IntArray, Mask
from invplan.reading.table import Table


@dataclass
class Entries:
    """Values from one table, each with its row and its target.

    A forecast has two of target, made and lag. Dates are stamps at first, and later periods.
    """

    table: Table
    at: IntArray
    value: Array
    target: Any
    made: Any = None
    lag: Any = None
    stamp: Any = None  # of a demand, once its target is a period

    @property
    def item(self) -> IntArray:
        return self.table.item[self.at]

    def keep(self, which: Mask | IntArray) -> None:
        if which.dtype != bool or not which.all():
            for name in (field.name for field in fields(self)[1:]):
                if (values := getattr(self, name)) is not None:
                    setattr(self, name, values[which])

    def leave_out(self, which: Mask, why: str) -> None:
        if which.any():
            self.table.note(self.at[which.argmax()], why, int(which.sum()))
            self.keep(~which)


class Column:
    """One of the dates of some entries, held as its distinct stamps."""

    def __init__(self, entries: Entries, name: str) -> None:
        self.entries, self.name, self.table = entries, name, entries.table
        self.codes, self.stamps = pd.factorize(getattr(entries, name))
        self.counts = np.bincount(self.codes)
        self.cells = [self.table.written[stamp] for stamp in self.stamps.tolist()]

    @property
    def form(self) -> int:
        return int(np.bincount(dates.form(self.stamps), self.counts, 1).argmax())

    def quote(self, which: Mask) -> str:
        """The file, row and cell of the first entry with one of these stamps."""
        i = which[self.codes].argmax()
        return f"{self.table.where(self.entries.at[i])}: {self.cells[self.codes[i]]!r}"

    def reject(self, which: Mask, why: str) -> None:
        """Give up the items that have these stamps or, if most entries do, the whole table."""
        if self.counts[which].sum() > 0.9 * self.counts.sum():
            raise ValueError(f"{self.quote(which)} {why}")
        bad = np.flatnonzero(which[self.codes]) if which.any() else self.codes[:0]
        self.table.reject(
            self.entries.at[bad], lambda i: f"{self.cells[self.codes[bad[i]]]!r} {why}"
        )
