"""Results as files. None overwrites an input, and each is written whole or not at all."""

import io
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from invlib.atomic import write_atomically
from invplan.items import Report

SHEET_ROWS = 1_048_576  # the most that Excel allows


def suffix(name: str) -> str:
    return Path(name).suffix.lower()


def check_target(option: str, name: str, suffixes: list[str], inputs: Iterable[str]) -> None:
    """Refuse, before any work is done, a file that could not or must not be written."""
    path = Path(name)
    if suffix(name) not in suffixes:
        kinds = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise ValueError(f"{option} must end in {kinds}, not {name!r}")
    try:
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"{option} must be a file in a folder that exists, not {name!r}")
        for source in inputs:
            if same_file(name, source):
                raise ValueError(
                    f"{option} {name} would overwrite the input {source}: name another file"
                )
    except OSError as error:
        raise ValueError(f"cannot write {name}: {error.strerror}") from None


def same_file(first: str, second: str) -> bool:
    """Whether two names lead to one file, which need not exist yet."""
    one, other = Path(first), Path(second)
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()


def report_file(report: Report, name: str) -> bytes:
    """The advice or the backtest, as the CSV file or the workbook that `name` asks for."""
    if suffix(name) == ".csv":
        return report.to_csv().encode()
    remarks = pd.DataFrame({"remarks": report.remarks().splitlines()}, dtype=object)
    return _workbook({"plan": report.table, "remarks": remarks})


def forecasts_file(forecasts: pd.DataFrame, name: str) -> bytes:
    """A table of forecasts, as the CSV file or the workbook that `name` asks for."""
    if suffix(name) == ".csv":
        return Report(forecasts, {}, []).to_csv().encode()
    return _workbook({"forecasts": forecasts})


def _workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if max(map(len, sheets.values())) >= SHEET_ROWS:
        raise ValueError("the table has more rows than a sheet can hold: name a .csv file")
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as book:
        for title, table in sheets.items():
            printable = table.replace(ILLEGAL_CHARACTERS_RE, "\ufffd", regex=True)
            printable.to_excel(book, sheet_name=title, index=False, freeze_panes=(1, 0))
            for row in book.sheets[title].iter_rows():
                for cell in row:
                    if isinstance(cell.value, str):
                        cell.data_type = "s"  # never a formula
    return content.getvalue()


def write(name: str, content: bytes) -> None:
    try:
        write_atomically(Path(name).resolve(), content)
    except OSError as error:
        raise ValueError(f"cannot write {name}: {error.strerror}") from None
