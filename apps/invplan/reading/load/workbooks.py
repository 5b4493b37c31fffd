"""Workbooks: their sheets, with merged cells filled in and nothing lost that a user would see.

The library that unpacks them gives an error as an empty cell, 95% as 0.95, and a formula that was
never computed as empty or 0. So such cells of an .xlsx file are first rewritten as text.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from invplan.reading.cells import letters
from invplan.reading.table import TITLE_ROWS, Sheet

MAX_BYTES = 10**9
MAX_BLANKS = 2_000_000  # cells in a sheet's extent, beyond BLANKS_PER_CELL for each that is filled
BLANKS_PER_CELL = 100
FILLED = re.compile(rb' r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>(?!</)')
FORMULA = re.compile(
    rb'<c r="(?P<cell>\w+)"(?P<attributes>[^>]*)><f\b[^>]*?(?:/>|>(?P<formula>[^<]*)</f>)'
    rb"(?:<v ?/>|<v>(?P<value>[^<]*)</v>)?</c>"
)
STYLED_NUMBER = re.compile(
    rb'<c r="(?P<cell>\w+)" s="(?P<style>\d+)"(?: t="n")?>(?:<f\b[^>]*?(?:/>|>[^<]*</f>))?'
    rb"<v>(?P<value>[^<]+)</v></c>"
)
RECALCULATE = re.compile(rb'(fullCalcOnLoad|forceFullCalc)="(1|true)"')
BUILT_IN_PERCENTAGES = {b"9", b"10"}  # the numbers of the formats 0% and 0.00%

Range = tuple[tuple[int, int], tuple[int, int]]  # the row and column of two corners


def sheets(name: str, data: bytes, skip: Collection[str]) -> list[Sheet]:
    """Each sheet whose title is not in `skip`."""
    try:
        data = _rewritten(name, data) if data.startswith(b"PK") else data
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return [
            _sheet(name, book.get_sheet_by_name(own.name), own.visible != SheetVisibleEnum.Visible)
            for own in book.sheets_metadata
            if own.name not in skip
        ]
    except BaseException as error:  # calamine panics at some dates, and that is no Exception
        damage = CalamineError | zipfile.BadZipFile | zlib.error
        if not isinstance(error, damage) and type(error).__name__ != "PanicException":
            raise
        raise ValueError(
            f"{name} is not a readable workbook ({error}): save it anew, or as CSV"
        ) from None


def _sheet(file: str, sheet: Any, hidden: bool) -> Sheet:
    name, rows, note = f"{file}, sheet {sheet.name!r}", sheet.to_python(skip_empty_area=False), ""
    if len(rows) == 1 and (far := re.fullmatch(r"#FAR (\w+)", str(rows[0][0]))):
        rows, note = [], f"{name}: cell {far[1]} lies far outside the other cells: delete it"
    below = partial(_below, rows, sheet.merged_cell_ranges or [])
    return Sheet(name, rows[:TITLE_ROWS], below, title=sheet.name, hidden=hidden, note=note)


def _below(
    rows: list[list[Any]], merged: list[Range], header: int, amounts: Collection[int]
) -> pd.DataFrame:
    """A cell that is merged over several rows holds for each, unless it is an amount."""
    for (first, column), (last, _) in merged:
        if header < first < len(rows) and column < len(rows[first]) and column not in amounts:
            for row in rows[first + 1 : last + 1]:
                row[column] = rows[first][column]
    return pd.DataFrame(rows[header + 1 :], range(header + 2, len(rows) + 1), dtype=object)


def _rewritten(name: str, data: bytes) -> bytes:
    """An .xlsx file with errors, percentages and formulas without a value as text."""
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        parts = book.namelist()
        if sum(part.file_size for part in book.infolist()) > MAX_BYTES:
            raise ValueError(f"{name} unpacks to more than the limit of 1 GB: split it by item")
        if not {"[Content_Types].xml", "mimetype"} & set(parts):
            raise ValueError(f"{name} is a zip archive, not a workbook: unpack it")
        settings, styles = (
            book.read(part) if part in parts else b""
            for part in ("xl/workbook.xml", "xl/styles.xml")
        )
        recalculate, percentages = bool(RECALCULATE.search(settings)), _percentage_styles(styles)
        changed = {}
        for part in parts:
            if re.search(r"worksheets/[^/]+\.xml$", part):
                xml = book.read(part)
                if (new := _rewritten_sheet(xml, recalculate, percentages)) != xml:
                    changed[part] = new
        if not changed:
            return data
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as out:
            for part in parts:
                out.writestr(part, changed.get(part) or book.read(part))
    return copy.getvalue()


def _rewritten_sheet(xml: bytes, recalculate: bool, percentages: set[int]) -> bytes:
    if far := _far_cell(xml):  # it would take gigabytes to unpack, so keep only its name
        cell = _text_cell(b"A1", f"#FAR {far}".encode())
        return b'<worksheet><sheetData><row r="1">%s</row></sheetData></worksheet>' % cell
    xml = xml.replace(b' t="e"', b' t="str"')
    if b"<f>" in xml or b"<f " in xml:
        xml = _mark_uncomputed(xml, recalculate)
    if percentages:
        xml = STYLED_NUMBER.sub(partial(_as_percentage, percentages), xml)
    return xml


def _text_cell(cell: bytes, words: bytes) -> bytes:
    return b'<c r="%s" t="str"><v>%s</v></c>' % (cell, words)


def _mark_uncomputed(xml: bytes, recalculate: bool) -> bytes:
    """Write each formula that has no value as its own text.

    Some programs store 0 for every formula, and ask for the workbook to be recalculated.
    """
    all_zero = all(found["value"] in (None, b"", b"0") for found in FORMULA.finditer(xml))

    def marked(found: re.Match[bytes]) -> bytes:
        empty = not found["value"] and b't="str"' not in found["attributes"]
        if empty or (recalculate and all_zero and found["value"] == b"0"):
            return _text_cell(found["cell"], b"=" + (found["formula"] or b"..."))
        return found[0]

    return FORMULA.sub(marked, xml)


def _percentage_styles(styles: bytes) -> set[int]:
    """The numbers of the cell styles that show a fraction as a percentage."""
    formats = set(BUILT_IN_PERCENTAGES)
    for tag in re.findall(rb"<numFmt [^>]*>", styles):
        attributes = dict(re.findall(rb'(\w+)="([^"]*)"', tag))
        if b"%" in re.sub(rb"&quot;.*?&quot;|\\.", b"", attributes.get(b"formatCode", b"")):
            formats.add(attributes.get(b"numFmtId", b""))
    of_cells = styles.partition(b"<cellXfs")[2].partition(b"</cellXfs>")[0]
    used = re.findall(rb'<xf\b(?:[^>]*?numFmtId="(\d+)")?', of_cells)
    return {style for style, number in enumerate(used) if number in formats}


def _as_percentage(percentages: set[int], found: re.Match[bytes]) -> bytes:
    if int(found["style"]) in percentages:
        with suppress(ValueError):
            return _text_cell(found["cell"], f"{100 * float(found['value']):.12g}%".encode())
    return found[0]


def _column_number(name: bytes) -> int:
    """1 for column A, 27 for AA."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(name)))


def _far_cell(xml: bytes) -> str:
    """The cell, if any, that stretches a sheet far beyond its data."""
    allowed = MAX_BLANKS + BLANKS_PER_CELL * (xml.count(b"</c>") or xml.count(b":c>") // 2)
    last_row = re.match(rb' r="[A-Z]*(\d+)', xml[xml.rfind(b' r="') :])
    widest = max(map(_column_number, set(re.findall(rb' r="([A-Z]{2,3})', xml))), default=26)
    if not last_row or int(last_row[1]) * widest <= allowed:
        return ""
    cells = [(_column_number(column), int(row)) for column, row in FILLED.findall(xml)] or [(1, 1)]
    if max(x for x, _ in cells) * max(y for _, y in cells) <= allowed:
        return ""
    x, y = max(cells, key=lambda cell: cell[0] * cell[1])
    return f"{letters(x - 1)}{y}"
