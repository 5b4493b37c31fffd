"""The rows under a header, and their cells as items, numbers and dates.

What spoils a whole table raises ValueError. What spoils one item is kept as that item's error.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from invplan.reading import columns
from invplan.reading.columns import Kind, Stated
from invplan.reading.dates import IntArray, Mask
from invplan.reading.files import Sheet, Source, key, sheets, text
from invplan.reading.workbooks import letters

Labels = tuple[IntArray, list[Any]]  # for each row an index into the distinct cells, and those

ONLY_ITEM = "item"  # its name, where no file gives one


@dataclass(frozen=True)
class Spelling:
    """What the user says of matters that a file may leave open."""

    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    periods: str | None = None
    columns: Stated = ()

    def __post_init__(self) -> None:
        for name, (one, other) in {
            "decimal": ("point", "comma"),
            "dates": ("day-first", "month-first"),
            "periods": ("starting", "ending"),
        }.items():
            if (given := getattr(self, name)) not in (None, one, other):
                raise ValueError(f"{name} must be {one!r} or {other!r}, not {given!r}")


def distinct(cells: Any) -> Labels:
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    return codes, list(values)


def each(labels: Labels, test: Callable[[Any], Any]) -> Mask:
    return np.array([bool(test(value)) for value in labels[1]], bool)[labels[0]]


class NoTableError(ValueError):
    """No sheet has a header of the kind looked for."""


def _choose(found: Sequence[Sheet], kind: Kind, stated: Stated) -> tuple[Sheet, int, list[Any]]:
    """The sheet that holds the table, the last row of its header, and the header."""
    fitting = []
    for sheet in found:
        if place := kind.locate(sheet, stated):
            fitting.append((sheet, *place))
            if not sheet.title:
                break
    if not fitting:
        raise NoTableError(str(columns.no_header(kind, found, stated)) if found else "no sheets")
    named = [fit for fit in fitting if key(fit[0].title).rstrip("s") == kind.name.rstrip("s")]
    if len(named or fitting) > 1:
        raise ValueError(
            f"{found[0].name.rpartition(', sheet')[0]}: sheets {[s.title for s, *_ in fitting]} "
            f"could each hold the {kind.name}: put them all in one sheet named {kind.name!r}"
        )
    return (named or fitting)[0]


class Table:
    """The rows of one file. An `at` argument gives the position of the row that each cell is in."""

    def __init__(
        self, source: Source, kind: Kind, spelling: Spelling, skip: Collection[str] = ()
    ) -> None:
        found = sheets(source, kind.name, spelling.encoding, skip)
        sheet, top, self.header = _choose(found, kind, spelling.columns)
        self.name, self.separator, self.sheet = sheet.name, sheet.separator, sheet.title
        self.other_sheets = [s.title for s in found if s.title != sheet.title]
        self.spelling, self.layout = spelling, ""
        self.notes = [s.note for s in found if s.note]
        self.errors: dict[str, str] = {}
        self.written: dict[int, str] = {}  # each stamp as the file spells it
        self.left_out = 0
        self.by_target = False  # whether lags count back from the date of their row
        self.columns, rivals = kind.columns(self.header, spelling.columns)
        self.ignored = self.columns.pop("ignore", [])
        for role, alike in rivals.items():
            one, other = (text(self.header[i]) for i in alike[:2])
            if key(one) == key(other):
                raise ValueError(f"{self.name}: two columns are named {one!r}: remove one")
            raise ValueError(
                f"{self.name}: {one!r} and {other!r} could each be the {role}: give "
                f"{self.option(**{role: one})} or {self.option(**{role: other})}"
            )
        self.cells = sheet.below(top)
        self._labels: dict[int, Labels] = {}
        self.item, self.items = np.zeros(len(self.cells), np.intp), [ONLY_ITEM]
        self._drop_idle_rows()
        blank = [i for i in range(len(self.header)) if not self.title(i)]
        self.unnamed = [i for i in blank if self.filled(i).any()]

    def _drop_idle_rows(self) -> None:
        """Empty rows, and the header repeated."""
        idle = np.arange(len(self.cells))
        for i, position in enumerate(self.cells):
            blank = ("", self.title(i))
            cells = self.cells[position].iloc[idle] if i else None
            labels = self.labels(i) if cells is None else distinct(cells)
            idle = idle[each(labels, lambda cell, blank=blank: text(cell) in blank)]  # type: ignore
        self.drop(np.bincount(idle, minlength=len(self.cells)) > 0)

    def drop(self, rows: Mask, why: str = "", column: int | None = None) -> None:
        """Leave out these rows, with a note if there is something to say."""
        if why and rows.any():
            first = int(rows.argmax())
            cells = self.cells.iloc[first] if column is None else [self.cells[column].iloc[first]]
            cell = next(filter(None, map(text, cells)), "")
            self.note(first, f"{cell!r:.60} {why}: row left out", int(rows.sum()))
            self.left_out += int(rows.sum())
        if rows.any():
            self.cells, self.item, self._labels = self.cells[~rows], self.item[~rows], {}
        if not len(self.cells):
            raise ValueError(f"{self.name} has no rows below its header")

    def name_items(self) -> None:
        """Name each row's item. From here on, a bad row costs only its item."""
        if "item" in self.columns:
            codes, names = self.joined(self.columns["item"], " / ")
            merged, self.items = distinct(np.array([text(name) for name in names], object))
            self.item = merged[codes]
        width = max(i for i, cell in enumerate(self.header) if text(cell)) + 1
        if width < self.cells.shape[1] and self.separator:
            self.reject(
                np.flatnonzero(self.filled(width)),
                lambda _: (
                    "more cells than the header has: put quotes round a value that "
                    f"holds {self.separator!r}, or name the column"
                ),
            )

    def title(self, position: int) -> str:
        return text(self.header[position]) if position < len(self.header) else ""

    def titles(self, role: str) -> str:
        return "+".join(map(self.title, self.columns.get(role, [])))

    def is_stated(self, role: str) -> bool:
        stated = self.spelling.columns
        return any(r == role and columns.positions(name, self.header) for r, name in stated)

    def option(self, **roles: str) -> str:
        return columns.option(self.spelling.columns, **roles)

    def others(self) -> list[int]:
        """Positions of the named columns that have no role, and that the user has not set aside."""
        known = {i for own in self.columns.values() for i in own} | set(self.ignored)
        return [i for i, cell in enumerate(self.header) if text(cell) and i not in known]

    def places(self) -> list[int]:
        return [i for i in self.others() if columns.named(self.header[i], columns.PLACES)]

    def labels(self, position: int) -> Labels:
        if position not in self._labels:
            self._labels[position] = distinct(self.cells[position])
        return self._labels[position]

    def joined(self, positions: Sequence[int], joint: str = " ") -> Labels:
        """The cells of several columns as one label."""
        codes, values = self.labels(positions[0])
        for more, parts in map(self.labels, positions[1:]):
            codes, pairs = distinct(codes * len(parts) + more)
            both = (divmod(pair, len(parts)) for pair in pairs)
            values = [f"{text(values[i])}{joint}{text(parts[j])}" for i, j in both]
        return codes, values

    def filled(self, position: int) -> Mask:
        """Which cells of a column hold anything."""
        column = self.cells[position]
        return (column.notna() & (column != "")).to_numpy(bool)

    def forget(self) -> None:
        """To be called when the cells change."""
        self._labels = {}

    def release(self) -> None:
        """Free the text of the columns that have been read, which is most of the memory."""
        self.cells = self.cells[self.others()]
        self.forget()

    def row(self, at: Any) -> int:
        return self.cells.index[at]

    def where(self, at: Any) -> str:
        return f"{self.name}, row {self.row(at)}" if at >= 0 else f"{self.name}, header"

    def note(self, at: Any, what: str, count: int = 1) -> None:
        self.notes.append(f"{self.where(at)}: {what}" + f" ({count:,} in all)" * (count > 1))

    def reject(self, at: IntArray, why: Callable[[int], str]) -> None:
        """Give up the items of these rows; why(i) explains row at[i]."""
        for code, i in zip(*np.unique(self.item[at], return_index=True), strict=True):
            self.errors.setdefault(self.items[code], f"{self.where(at[i])}: {why(i)}")

    def describe(self) -> str:
        """The layout, the role of each column, and the rows read."""
        parts = [self.layout] if self.layout else []
        roles = {role: self.titles(role) for role in self.columns if role != "wide"}
        parts.append(", ".join(r if r == name else f"{r}={name!r}" for r, name in roles.items()))
        unused = [repr(self.title(i)) for i in sorted(self.others() + self.ignored)]
        named = {i for own in self.columns.values() for i in own}
        unused += [f"column {letters(i)}, without a header" for i in self.unnamed if i not in named]
        parts.append("ignored: " + ", ".join(unused) if unused else "")
        parts.append(
            f"{len(self.cells):,} rows" + f", {self.left_out:,} left out" * bool(self.left_out)
        )
        return f"{self.name}: " + "; ".join(filter(None, parts))
