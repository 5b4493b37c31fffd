"""A report as a CSV file or a workbook, written whole or not at all."""

import io
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from invlib.atomic import write_atomically
from invplan.items import Report

SHEET_ROWS = 1_048_576


def check_target(name: str, inputs: Iterable[str | None]) -> None:
    """Refuse, before any work is done, a file that could not or must not be written."""
    path = Path(name)
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise ValueError(f"--out must end in .csv or .xlsx, not {name!r}")
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"--out must be a file in a folder that exists, not {name!r}")
    for source in filter(None, inputs):
        if path.exists() and Path(source).exists() and path.samefile(source):
            raise ValueError(f"--out {name} would overwrite the input {source}: name another file")


def _workbook(report: Report) -> bytes:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(report.table) >= SHEET_ROWS:
        raise ValueError("the table has more rows than a sheet can hold: give --out a .csv file")
    remarks = pd.DataFrame({"remarks": report.remarks().splitlines()}, dtype=object)
    with pd.ExcelWriter(content := io.BytesIO(), engine="openpyxl") as book:
        for title, table in ("plan", report.table), ("remarks", remarks):
            printable = table.replace(ILLEGAL_CHARACTERS_RE, "\ufffd", regex=True)
            printable.to_excel(book, sheet_name=title, index=False, freeze_panes=(1, 0))
            for row in book.sheets[title].iter_rows():
                for cell in row:
                    if isinstance(cell.value, str):
                        cell.data_type = "s"  # never a formula
    return content.getvalue()


def save(report: Report, name: str) -> None:
    path = Path(name).resolve()
    content = _workbook(report) if name.lower().endswith(".xlsx") else report.to_csv().encode()
    try:
        write_atomically(path, content)
    except OSError as error:
        raise ValueError(f"cannot write {name}: {error.strerror}") from None
