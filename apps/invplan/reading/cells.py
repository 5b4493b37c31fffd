"""Single cells, as text and as numbers."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from invlib.checks import Array

IntArray = NDArray[np.int64]
Mask = NDArray[np.bool_]

NO_VALUE = {"", "na", "n/a", "#n/a", "nan", "null"}
YES = {"1", "true", "t", "yes", "y", "ja", "wahr", "oui", "vrai", "si", "sí"}
NO = {"0", "false", "f", "no", "n", "nein", "falsch", "non", "faux"}
NUMBER = {  # with thousands in groups of three, or in the Indian way
    decimal: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})"
        rf"([{mark}]\d*)?(e[-+]?\d+)?"
    )
    for decimal, mark, group in (("point", ".", ","), ("comma", ",", "."))
}
ACCOUNTANTS_NEGATIVE = re.compile(r"(\d.*?) ?-|\((\d.*)\)")  # 12- or (12)


def text(cell: Any) -> str:
    """A cell as it was typed: trimmed, with a workbook's 7.0 as 7 and nothing as ''."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.strip("\0").strip())
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, Decimal) and cell.is_finite():
        return str(int(cell)) if cell == int(cell) else f"{cell:f}".rstrip("0")
    if isinstance(cell, bytes):
        return text(cell.decode(errors="replace"))
    return "" if pd.isna(cell) is True else str(cell)


@lru_cache(maxsize=4096)
def _key(words: str) -> str:
    return re.sub(r"[\W_]", "", words.casefold())


def key(cell: Any) -> str:
    """A header without its case, spacing and punctuation."""
    return _key(text(cell))


def loose_name(item: str) -> str:
    """An item's name without what spreadsheets and typists change: leading zeros, case, spacing."""
    words = " ".join(unicodedata.normalize("NFKC", item).casefold().split()).lstrip("'")
    return re.sub(r"(?<![\w.])0+(?=\w)|\.0?$", "", words)


def letters(position: int) -> str:
    """A spreadsheet's name for a column, counted from 0."""
    before, last = divmod(position, 26)
    return (letters(before - 1) if before else "") + chr(ord("A") + last)


def number(cell: Any, decimal: str = "point") -> float:
    """A cell as a number, with a decimal "point" or "comma"; NaN if it is none."""
    if not isinstance(cell, str):
        decimal = "point"  # a workbook's number has no spelling
    words = unicodedata.normalize("NFKC", text(cell)).lower().replace("−", "-")
    if negative := ACCOUNTANTS_NEGATIVE.fullmatch(words):
        words = f"-{negative[1] or negative[2]}"
    if not NUMBER[decimal].fullmatch(words):
        return np.nan
    digits = re.sub(r"[, '’]" if decimal == "point" else r"[. '’]", "", words)
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        return np.nan


def numbers(cells: NDArray[Any], decimal: str) -> Array:
    """Cells as numbers: NaN for each that is not a finite one."""
    if cells.dtype != object:
        values = cells.astype(float)
    elif (plain := _plain_numbers(cells, decimal)) is not None:
        values = plain
    else:
        values = np.array([number(cell, decimal) for cell in cells], float)
    return np.where(np.isfinite(values), values, np.nan)


def _plain_numbers(cells: NDArray[Any], decimal: str) -> Array | None:
    """The quick way, for cells that are all empty or as Python would write a number."""
    kind = pd.api.types.infer_dtype(cells, skipna=False)
    if kind != "string":
        return None
    if decimal == "comma":
        if any("." in cell for cell in cells):
            return None
        cells = np.array([cell.replace(",", ".") for cell in cells], object)
    try:
        return np.where(cells == "", "nan", cells).astype(float)
    except ValueError:
        return None


def truth(cell: Any) -> float:
    """A yes as 1 and a no as 0; NaN for anything else."""
    word = text(cell).casefold()
    if word in YES | NO:
        return 1.0 if word in YES else 0.0
    return np.nan
