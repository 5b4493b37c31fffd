"""Workbooks, with their error cells kept and their extent checked before they are unpacked."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

MAX_BYTES = 10**9
MAX_BLANKS = 2_000_000  # cells in a sheet's extent, beyond 100 for each one that is filled
FILLED = re.compile(rb' r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>(?!</)')
UNCOMPUTED = re.compile(rb'(<c r="\w+")(?: s="\d+")?><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')


def letters(position: int) -> str:
    """A spreadsheet's name for a column, counted from 0."""
    return (letters(position // 26 - 1) if position >= 26 else "") + chr(65 + position % 26)


def _width(column: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(column)))


def _far_cell(xml: bytes) -> str:
    """The cell, if any, that stretches a sheet far beyond its data."""
    allowed = MAX_BLANKS + 100 * (xml.count(b"</c>") or xml.count(b":c>") // 2)
    last = re.match(rb' r="[A-Z]*(\d+)', xml[xml.rfind(b' r="') :])
    widest = max(map(_width, set(re.findall(rb' r="([A-Z]{2,3})', xml))), default=26)
    if not last or int(last[1]) * widest <= allowed:
        return ""
    cells = [(_width(column), int(row)) for column, row in FILLED.findall(xml)] or [(1, 1)]
    if max(x for x, _ in cells) * max(y for _, y in cells) <= allowed:
        return ""
    x, y = max(cells, key=lambda cell: cell[0] * cell[1])
    return f"{letters(x - 1)}{y}"


def _prepared(name: str, data: bytes) -> bytes:
    """An .xlsx file in which errors and formulas without a value are text, not empty cells.

    A sheet with a far cell, which would take gigabytes to unpack, holds only that cell's name.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        if sum(part.file_size for part in book.infolist()) > MAX_BYTES:
            raise ValueError(f"{name} unpacks to more than the limit of 1 GB: split it by item")
        if not {"[Content_Types].xml", "mimetype"} & set(book.namelist()):
            raise ValueError(f"{name} is a zip archive, not a workbook: unpack it")
        changed = {}
        for part in book.namelist():
            if re.search(r"worksheets/[^/]+\.xml$", part):
                xml = book.read(part)
                if far := _far_cell(xml):
                    cell = f'<row r="1"><c r="A1" t="str"><v>#FAR {far}</v></c></row>'
                    changed[part] = f"<worksheet><sheetData>{cell}</sheetData></worksheet>".encode()
                elif b' t="e"' in xml or b"<f>" in xml:
                    xml = xml.replace(b' t="e"', b' t="str"')
                    changed[part] = UNCOMPUTED.sub(rb'\1 t="str"><v>=\2</v></c>', xml)
        if not changed:
            return data
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as out:
            for part in book.namelist():
                out.writestr(part, changed.get(part) or book.read(part))
    return copy.getvalue()


def unpack(name: str, data: bytes, skip: Collection[str]) -> dict[str, list[list[Any]] | str]:
    """The rows of each sheet, or why it cannot be read."""
    sheets: dict[str, list[list[Any]] | str] = {}
    try:
        data = _prepared(name, data) if data.startswith(b"PK") else data
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for title in (title for title in book.sheet_names if title not in skip):
            sheets[title] = rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            if len(rows) == 1 and (far := re.fullmatch(r"#FAR (\w+)", str(rows[0][0]))):
                sheets[title] = f"cell {far[1]} lies far outside the other cells: delete it"
    except BaseException as error:  # calamine panics at some dates, and that is no Exception
        damage = CalamineError | zipfile.BadZipFile | zlib.error
        if not isinstance(error, damage) and type(error).__name__ != "PanicException":
            raise
        raise ValueError(
            f"{name} is not a readable workbook ({error}): save it anew, or as CSV"
        ) from None
    return sheets
