"""Text files: their encoding, and their cells at each possible separator."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from invplan.reading.options import Options
from invplan.reading.table import TITLE_ROWS, Sheet

SEPARATORS = ",;\t|"
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Every other byte of Latin text in UTF-16 is zero. This many of the first bytes show it.
FIRST_BYTES, UTF16_ZEROS = 40, 10
# Western text has accents in ones and twos. Anything else is another script, or part UTF-8.
NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")
# Before version 3.1, pandas may be wrong in a number's last digit unless it is asked not to be.
PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if PANDAS < (3, 1) else {}


def sheets(name: str, data: bytes, options: Options) -> list[Sheet]:
    """A sheet for each separator. The one in which a header is found will be read."""
    encoding, note = _encoding(name, data, options.encoding)
    file = _File(name, data, encoding, plain_numbers=options.decimal != "comma")
    code_page = None if encoding.startswith("utf") else encoding
    tops = {separator: file.top(separator) for separator in SEPARATORS}
    return [
        Sheet(name, top, partial(file.below, mark, top), mark, encoding=code_page, note=note)
        for mark, top in tops.items()
    ]


def _encoding(name: str, data: bytes, stated: str | None) -> tuple[str, str]:
    """The encoding, and a note if it had to be assumed."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding, ""
    if data[:FIRST_BYTES].count(0) > UTF16_ZEROS:
        return "utf-16-be" if data[0] == 0 else "utf-16-le", ""
    try:
        if not data.isascii():
            data.decode("utf-8")
        return "utf-8-sig", ""
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
    if stated:
        return stated, ""
    remedy = "save it as UTF-8, or name its code page with --encoding (such as cp1251)"
    if NOT_WESTERN.search(data):
        raise ValueError(f"{name}, row {row}: not UTF-8 or Western European text: {remedy}")
    return "cp1252", f"{name}, row {row}: not UTF-8, so read as cp1252. If that is wrong, {remedy}"


@dataclass(frozen=True)
class _File:
    name: str
    data: bytes
    encoding: str
    plain_numbers: bool  # whether 1.234 may be taken as Python takes it

    @contextmanager
    def opened(self, skipped: int = 0) -> Iterator[io.TextIOWrapper]:
        """The text after some lines. What goes wrong with it is put in the user's terms."""
        try:
            stream = io.TextIOWrapper(io.BytesIO(self.data), self.encoding)
            for _ in range(skipped):
                stream.readline()
            yield stream
        except (UnicodeError, LookupError) as error:
            raise ValueError(
                f"{self.name} is not {self.encoding} text ({error}): check --encoding"
            ) from None
        except (csv.Error, pd.errors.ParserError) as error:
            cause = str(error).rpartition("error: ")[2].strip()
            cause = re.sub(r"(?<=line )\d+", lambda line: str(int(line[0]) + skipped), cause)
            cause = re.sub(r"Expected \d+ fields", "too many fields", cause)
            raise ValueError(f"{self.name}: {cause}: look for a stray quote or separator") from None

    def top(self, separator: str) -> list[list[str]]:
        with self.opened() as stream:
            return [
                next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                for line in itertools.islice(stream, TITLE_ROWS)
            ]

    def below(
        self, separator: str, top: list[list[str]], row: int, amounts: Collection[int]
    ) -> pd.DataFrame:
        # One spare column shows up a row that a stray separator has made too long.
        width = max(map(len, top[max(row - 1, 0) : row + 1])) + 1
        types: dict[int, Any] = dict.fromkeys(range(width), object)
        if separator == "," and self.plain_numbers and amounts:
            with suppress(ValueError):  # the quick way, unless some amount is no plain number
                empty = {i: ["", *top[row][i : i + 1]] for i in amounts}
                return self._cells(separator, row, types | dict.fromkeys(amounts, float), empty)
        return self._cells(separator, row, types, {})

    def _cells(self, separator: str, row: int, types: dict[int, Any], empty: Any) -> pd.DataFrame:
        with self.opened(row) as stream:
            cells: pd.DataFrame = pd.read_csv(
                stream,
                sep=separator,
                names=list(types),
                dtype=types,
                na_values=empty,
                na_filter=bool(empty),
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                **EXACT_FLOATS,
            )
        return cells.set_axis(pd.RangeIndex(row + 1, row + 1 + len(cells))).iloc[1:]
