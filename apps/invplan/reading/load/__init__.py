"""Stage 1: from a text file, a workbook, Parquet or a table in memory to sheets of cells."""

import gzip
import io
import os
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from invplan.reading.load import delimited, frames, workbooks
from invplan.reading.load.workbooks import MAX_BYTES
from invplan.reading.options import Options
from invplan.reading.table import Sheet


class ArrowTable(Protocol):
    """A table of polars, Arrow or the like."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Source = str | os.PathLike[str] | pd.DataFrame | ArrowTable

# The bytes with which each kind of file begins.
GZIP, PARQUET, WORKBOOKS = b"\x1f\x8b", b"PAR1", (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def load(source: Source, what: str, options: Options, skip: Collection[str] = ()) -> list[Sheet]:
    """A workbook's sheets, or text split at each separator. Content decides, not the extension."""
    if isinstance(source, pd.DataFrame):
        return [frames.from_pandas(f"the {what} DataFrame", source)]
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "__arrow_c_stream__"):
            raise ValueError(f"{what} must be a path or a DataFrame, not {source!r:.80}")
        return [frames.from_arrow(f"the {what} table", source)]
    name = os.fspath(source)
    data = _content(name)
    if data.startswith(PARQUET):
        return [frames.from_arrow(name, data)]
    if data.startswith(WORKBOOKS):
        return workbooks.sheets(name, data, skip)
    return delimited.sheets(name, data, options)


def _content(name: str) -> bytes:
    try:
        size = Path(name).stat().st_size
        data = Path(name).read_bytes() if size <= MAX_BYTES else b""
        if data.startswith(GZIP):
            with gzip.open(io.BytesIO(data)) as stream:
                size = stream.seek(MAX_BYTES + 1)  # measures it without keeping it
            data = gzip.decompress(data) if size <= MAX_BYTES else b""
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"cannot read {name}: {getattr(error, 'strerror', '') or error}") from None
    if size > MAX_BYTES:
        raise ValueError(f"{name} holds more than the limit of 1 GB: split it by item")
    return data
