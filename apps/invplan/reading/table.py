"""What loading gives: sheets, and the table of cells below a sheet's header."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from invlib.checks import Array
from invplan.reading.cells import IntArray, Mask, key, numbers, text

TITLE_ROWS = 50  # how far down a header is looked for


@dataclass(frozen=True, eq=False)
class Column:
    """The cell in row i is values[codes[i]], so that each distinct cell is looked at once."""

    codes: NDArray[Any]
    values: NDArray[Any]
    _numbers: dict[str, Array] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, cells: Any) -> "Column":
        """From an array or a Series."""
        try:
            codes, values = pd.factorize(cells, use_na_sentinel=False)
        except (TypeError, NotImplementedError):  # cells that hold lists
            codes, values = pd.factorize(np.array([text(cell) for cell in cells], object))
        codes = codes.astype(np.int32)  # half the memory
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
            return cls(codes, np.asarray(values, float if values.dtype.kind == "f" else None))
        return cls(codes, np.asarray(values.astype(object)))

    def __getitem__(self, rows: Any) -> "Column":
        codes, kept = pd.factorize(self.codes[rows])
        return Column(codes, self.values[kept])

    @cached_property
    def texts(self) -> NDArray[Any]:
        """The distinct cells, as text."""
        return np.array([text(value) for value in self.values], object)

    @cached_property
    def filled(self) -> Mask:
        """Which rows hold anything."""
        holds = self.texts != "" if self.values.dtype == object else ~np.isnan(self.values)
        return holds[self.codes]

    def cell(self, row: Any) -> str:
        """One row's cell, as text."""
        return text(self.values[self.codes[row]])

    def each(self, test: Callable[[Any], Any]) -> Mask:
        """Which rows have a cell that passes this test."""
        return np.array([bool(test(value)) for value in self.values], bool)[self.codes]

    def distinct_numbers(self, decimal: str) -> Array:
        """The distinct cells as numbers, with NaN for those that are none."""
        if decimal not in self._numbers:
            self._numbers[decimal] = numbers(self.values, decimal)
        return self._numbers[decimal]

    def numbers(self, decimal: str) -> Array:
        """Each row's number, or NaN."""
        return self.distinct_numbers(decimal)[self.codes]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most of the cells that are filled hold numbers."""
        either = np.fmax(self.numbers("point"), self.numbers("comma"))
        return bool(2 * np.count_nonzero(~np.isnan(either)) > self.filled.sum())

    def as_text(self) -> "Column":
        """With cells that read alike, such as 7 and ' 7', as one value."""
        merged = Column.of(self.texts)
        return Column(merged.codes[self.codes], merged.values)


@dataclass(frozen=True, eq=False)
class Table:
    """A header and the cells below it. A position counts columns, and `at` counts rows, from 0."""

    name: str
    header: tuple[Any, ...]
    columns: tuple[Column, ...]
    row_numbers: IntArray  # as the user sees them
    separator: str = ""  # of a text file
    sheet: str = ""  # of a workbook

    def __len__(self) -> int:
        return len(self.row_numbers)

    def title(self, position: int) -> str:
        """A column's header, as text."""
        return text(self.header[position]) if position < len(self.header) else ""

    def positions(self, name: str) -> list[int]:
        """The columns of a header that the user names."""
        return positions(name, self.header)

    def place(self, at: Any) -> str:
        """The file and the row, for a message."""
        return f"{self.name}, row {self.row_numbers[at]}"

    def without(self, rows: Mask) -> "Table":
        """The table of the other rows."""
        if rows.all():
            raise ValueError(f"{self.name} has no rows below its header")
        if not rows.any():
            return self
        columns = tuple(column[~rows] for column in self.columns)
        return replace(self, columns=columns, row_numbers=self.row_numbers[~rows])

    def with_column(self, position: int, column: Column) -> "Table":
        """The table with one column replaced."""
        columns = (*self.columns[:position], column, *self.columns[position + 1 :])
        return replace(self, columns=columns)

    def joined(self, positions: Sequence[int], joint: str = " ") -> Column:
        """The cells of several columns as one label."""
        label = self.columns[positions[0]]
        for part in (self.columns[i] for i in positions[1:]):
            codes, pairs = pd.factorize(label.codes * np.int64(len(part.values)) + part.codes)
            left, right = np.divmod(pairs, len(part.values))
            label = Column(codes, label.texts[left] + joint + part.texts[right])
        return label

    def groups(self, positions: Sequence[int]) -> IntArray:
        """A number for each row, which is the same for rows that agree in these columns."""
        return group_numbers(np.zeros(len(self), int), *(self.columns[i].codes for i in positions))


def positions(name: str, header: Sequence[Any]) -> list[int]:
    """The column with this header, or all of those in "first+second"; otherwise none."""
    parts = name.split("+")
    for spell, names in (text, [name]), (text, parts), (key, parts):
        cells = [spell(cell) for cell in header]
        if all(spell(one) and spell(one) in cells for one in names):
            return [cells.index(spell(one)) for one in names]
    return []


def group_numbers(*codes: IntArray) -> IntArray:
    """Number the distinct combinations of these codes from 0."""
    groups = np.zeros(len(codes[0]), np.int64)
    for more in codes:
        groups = pd.factorize(groups * (int(more.max(initial=0)) + 1) + more)[0]
    return groups


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows that may hold a table: a workbook's sheet, or text split at one separator.

    below(i, amounts) gives the rows after top[i], indexed by their numbers in the file. `amounts`
    are the positions of the columns that hold quantities.
    """

    name: str
    top: list[list[Any]]
    below: Callable[[int, Collection[int]], pd.DataFrame]
    separator: str = ""
    title: str = ""  # in a workbook
    hidden: bool = False
    encoding: str | None = None  # unless it is Unicode
    note: str = ""

    def table(self, row: int, header: Sequence[Any], amounts: Collection[int]) -> Table:
        """The table whose header ends in this row, without empty rows and repeated headers."""
        frame = self.below(row, amounts)
        row_numbers = frame.index.to_numpy()
        columns = tuple(Column.of(frame.pop(label)) for label in list(frame.columns))
        table = Table(self.name, tuple(header), columns, row_numbers, self.separator, self.title)
        idle = np.ones(len(table), bool)
        for position, column in enumerate(columns):
            rest = column[idle]
            idle[idle] = ((rest.texts == "") | (rest.texts == table.title(position)))[rest.codes]
        return table.without(idle)
