"""Tables that are in memory already, and Parquet files."""

from typing import Any

import pandas as pd

from invplan.reading.table import TITLE_ROWS, Sheet

MAX_CELLS = 200_000_000  # of a Parquet file


def from_arrow(name: str, source: Any) -> Sheet:
    """From the bytes of a Parquet file, or from a table of polars, Arrow or the like."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        if hasattr(source, "to_dicts"):  # polars does without, more slowly
            return from_pandas(name, pd.DataFrame(source.to_dict(as_series=False)))
        raise ValueError(f"{name} needs pyarrow: pip install pyarrow") from None
    try:
        if isinstance(source, bytes):
            file = pq.ParquetFile(pa.BufferReader(source))
            if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
                raise ValueError(f"{name} has over {MAX_CELLS:,} cells: split it by item")
            source = file.read()
        return from_pandas(name, pa.table(source).to_pandas())
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"cannot read {name}: {error}") from None


def from_pandas(name: str, frame: pd.DataFrame) -> Sheet:
    """From a DataFrame. An index that does more than count the rows becomes its first columns."""
    header: list[Any] = [
        cell[-1] or cell[0] if isinstance(cell, tuple) else cell for cell in frame.columns
    ]
    cells = frame.set_axis(range(len(header)), axis=1)
    levels = list(frame.index.names)
    has_own_names = any(level not in [None, *header] for level in levels)
    if has_own_names or (levels == [None] and frame.index.dtype.kind not in "iu"):
        cells = cells.rename_axis([f"level {i}" for i in range(len(levels))]).reset_index()
        header = ["" if level in [None, *header] else level for level in levels] + header
    cells = cells.set_axis(range(len(header)), axis=1).set_axis(range(1, len(frame) + 1))
    top = [header, *cells.iloc[:TITLE_ROWS].to_numpy(object).tolist()]
    return Sheet(name, top, lambda row, _: cells.iloc[row:], separator=",")
