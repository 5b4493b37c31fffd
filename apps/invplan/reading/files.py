"""From a text file, a workbook, Parquet or a table in memory to rows of cells."""

import codecs
import csv
import gzip
import io
import itertools
import os
import re
import unicodedata
import zlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from invplan.reading.workbooks import MAX_BYTES, unpack


class ArrowTable(Protocol):
    """A table of polars, Arrow or the like."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Source = str | os.PathLike[str] | pd.DataFrame | ArrowTable

MAX_CELLS = 200_000_000  # of a Parquet file
TITLE_ROWS = 50  # how far down a header is looked for
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def text(cell: Any) -> str:
    """A cell as it was typed: trimmed, with a workbook's 7.0 as 7 and nothing as ''."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.strip("\0").strip())
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if pd.isna(cell) else str(cell)


@lru_cache(maxsize=4096)
def _key(words: str) -> str:
    return re.sub(r"[\W_]", "", words.casefold())


def key(cell: Any) -> str:
    """A column name without its case, spacing and punctuation."""
    return _key(text(cell))


@dataclass(frozen=True)
class Sheet:
    """Rows that may hold a table. below(i) gives those after top[i], numbered as a user would."""

    name: str
    top: list[list[Any]]
    below: Callable[[int], pd.DataFrame]
    separator: str = ""
    title: str = ""  # in a workbook
    note: str = ""


def sheets(source: Source, what: str, encoding: str | None, skip: Collection[str]) -> list[Sheet]:
    """A workbook's sheets, or text split at each separator. Content decides, not the extension."""
    if isinstance(source, pd.DataFrame):
        return [_from_frame(f"the {what} DataFrame", source)]
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "__arrow_c_stream__"):
            raise ValueError(f"{what} must be a path or a DataFrame, not {source!r:.80}")
        return [_from_arrow(f"the {what} table", source)]
    name = os.fspath(source)
    data = _content(name)
    if data.startswith(b"PAR1"):
        return [_from_arrow(name, data)]
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return [_from_rows(name, title, rows) for title, rows in unpack(name, data, skip).items()]
    return _from_text(name, data, encoding)


def _content(name: str) -> bytes:
    try:
        size = Path(name).stat().st_size
        data = Path(name).read_bytes() if size <= MAX_BYTES else b""
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(data)) as stream:
                size = stream.seek(MAX_BYTES + 1)  # measures it without keeping it
            data = gzip.decompress(data) if size <= MAX_BYTES else b""
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"cannot read {name}: {getattr(error, 'strerror', '') or error}") from None
    if size > MAX_BYTES:
        raise ValueError(f"{name} holds more than the limit of 1 GB: split it by item")
    return data


def _from_arrow(name: str, source: Any) -> Sheet:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        if hasattr(source, "to_dicts"):  # polars does without, more slowly
            return _from_frame(name, pd.DataFrame(source.to_dict(as_series=False)))
        raise ValueError(f"{name} needs pyarrow: pip install pyarrow") from None
    try:
        if isinstance(source, bytes):
            file = pq.ParquetFile(pa.BufferReader(source))
            if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
                raise ValueError(f"{name} has over {MAX_CELLS:,} cells: split it by item")
            source = file.read()
        return _from_frame(name, pa.table(source).to_pandas())
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"cannot read {name}: {error}") from None


def _from_frame(name: str, frame: pd.DataFrame) -> Sheet:
    header: list[Any] = [
        cell[-1] or cell[0] if isinstance(cell, tuple) else cell for cell in frame.columns
    ]
    cells = frame.set_axis(range(len(header)), axis=1)
    levels = list(frame.index.names)
    if any(level not in [None, *header] for level in levels) or (
        levels == [None] and frame.index.dtype.kind not in "iu"
    ):
        cells = cells.rename_axis([f"level {i}" for i in range(len(levels))]).reset_index()
        header = ["" if level in [None, *header] else level for level in levels] + header
    cells = cells.set_axis(range(len(header)), axis=1).set_axis(range(1, len(frame) + 1))
    top = [header, *cells.iloc[:TITLE_ROWS].to_numpy(object).tolist()]
    return Sheet(name, top, lambda row: cells.iloc[row:], ",")


def _from_rows(name: str, title: str, rows: list[list[Any]] | str) -> Sheet:
    def below(row: int) -> pd.DataFrame:
        return pd.DataFrame(list(rows[row + 1 :]), range(row + 2, len(rows) + 1), dtype=object)

    name = f"{name}, sheet {title!r}"
    if isinstance(rows, str):
        return Sheet(name, [], below, title=title, note=f"{name}: {rows}")
    return Sheet(name, rows[:TITLE_ROWS], below, title=title)


def _encoding(name: str, data: bytes, stated: str | None) -> tuple[str, str]:
    """The encoding, and a note if it had to be assumed."""
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding, ""
    if data[:40].count(0) > 10:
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
    # Western text has accents in ones and twos. Anything else is another script, or part UTF-8.
    if re.search(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]", data):
        raise ValueError(f"{name}, row {row}: not UTF-8 or Western European text: {remedy}")
    return "cp1252", f"{name}, row {row}: not UTF-8, so read as cp1252. If that is wrong, {remedy}"


def _from_text(name: str, data: bytes, stated: str | None) -> list[Sheet]:
    encoding, note = _encoding(name, data, stated)

    def parsed(parse: Callable[[io.TextIOWrapper], Any], skipped: int = 0) -> Any:
        try:
            stream = io.TextIOWrapper(io.BytesIO(data), encoding)
            for _ in range(skipped):
                stream.readline()
            return parse(stream)
        except (UnicodeError, LookupError) as error:
            raise ValueError(f"{name} is not {encoding} text ({error}): check --encoding") from None
        except (csv.Error, pd.errors.ParserError) as error:
            cause = str(error).rpartition("error: ")[2].strip()
            cause = re.sub(r"(?<=line )\d+", lambda line: str(int(line[0]) + skipped), cause)
            cause = re.sub(r"Expected \d+ fields", "too many fields", cause)
            raise ValueError(f"{name}: {cause}: look for a stray quote or separator") from None

    def top(separator: str, stream: io.TextIOWrapper) -> list[list[str]]:
        lines = itertools.islice(stream, TITLE_ROWS)
        return [next(csv.reader([x], delimiter=separator, skipinitialspace=True)) for x in lines]

    def below(separator: str, rows: list[list[str]], row: int) -> pd.DataFrame:
        # One spare column shows up a row that a stray separator has made too long.
        names = range(max(map(len, rows[max(row - 1, 0) : row + 1])) + 1)
        plain: dict[str, Any] = {"dtype": object, "na_filter": False, "skip_blank_lines": False}
        parse = partial(pd.read_csv, sep=separator, names=names, skipinitialspace=True, **plain)
        cells = parsed(parse, row)
        return cells.set_axis(pd.RangeIndex(row + 1, row + 1 + len(cells))).iloc[1:]

    tops = {separator: parsed(partial(top, separator)) for separator in ",;\t|"}
    return [
        Sheet(name, rows, partial(below, separator, rows), separator, note=note)
        for separator, rows in tops.items()
    ]
