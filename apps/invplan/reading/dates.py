"""The names of periods, as people spell them, turned into stamps.

A stamp is one integer that holds a form and a value: a plain number as itself, a date as seconds
since 1970, and a part of a year as 1000 × year + its number.
"""

import datetime
import re
import unicodedata
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from invplan.reading.files import text

IntArray = NDArray[np.int64]
Mask = NDArray[np.bool_]

NUMBER, DATE, MONTH, QUARTER, WEEK, FISCAL, FISCAL_QUARTER, FISCAL_WEEK = range(8)
PART = 8  # like 202403: a month, a week or a fiscal period, as the other cells show
UNREADABLE = 9
FORM = 2**44
DAY = 86_400
EPOCH = datetime.date(1970, 1, 1)

MONTH_NAMES = (  # without accents; any beginning of three letters or more will do
    "january januar janvier enero gennaio janeiro januari janner",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
MONTHS = {
    name[:end]: number
    for number, names in enumerate(MONTH_NAMES, 1)
    for name in names.split()
    for end in range(3, len(name) + 1)
}
MARKERS = {
    word: marker
    for marker, words in {
        "w": "w wk ww week kw cw s sem semaine semana woche v",
        "q": "q qtr quarter t",
        "m": "m month",
        "p": "p pd per period periode fp fm",
        "f": "fy f fiscal gj",
        "": "y cy year de of 年 月 日 mon tue wed thu fri sat sun monday tuesday wednesday "
        "thursday friday saturday sunday forecast fcst fc plan cycle snapshot",
    }.items()
    for word in words.split()
}
TIME = re.compile(r"[t ]\s*(\d{1,2}):(\d\d)(?::(\d\d))?(?:[.,]\d+)? ?([ap]m)?(.*)$")
EITHER_WAY = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
RANGE = re.compile(r"(.{8,}?)(?: ?[/–] ?| (?:-|to|bis) )(.{8,})")
EDGE = re.compile(r"^(w/?[ce]|(week|wk) (of|ending|starting|beginning|commencing))\.? (?=\w.{5})")


def form(stamps: Any) -> Any:
    return (stamps + FORM // 2) // FORM


def value(stamps: Any) -> Any:
    return stamps - form(stamps) * FORM


def commonest(values: NDArray[Any]) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]) if len(values) else 1


def _split(cell: Any) -> tuple[str, re.Match[str] | None]:
    """The words of a cell's date, or of the first in a range, and its time of day."""
    words = text(cell.start_time if isinstance(cell, pd.Period) else cell).lower()
    if time := TIME.search(words):
        return words[: time.start()].strip(), time
    both = RANGE.fullmatch(words := EDGE.sub("", words))
    return both[1] if both else words, None


def zone(cell: Any) -> str:
    """'UTC', another time zone as it is written, or ''."""
    written = time[5].strip() if (time := _split(cell)[1]) else ""
    return "UTC" if re.fullmatch(r"z|utc|gmt|\+00(:?00)?( utc)?", written) else written


def edge(cell: Any) -> str:
    """'ending' or 'starting', if a header or a date says by which day periods are named."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text(cell)).lower()
    if re.search(r"\b(w/?e|(week|period)?end(ing|ed|e)?)\b", words):
        return "ending"
    starts = re.search(r"\b(w/?c|week of)\b|start|begin|commenc", words)
    return "starting" if starts or (RANGE.fullmatch(words) and not TIME.search(words)) else ""


def day_first(cell: Any) -> tuple[bool, ...]:
    """The readings that a date like 01/02/2024 allows; none for any other spelling."""
    if not (match := EITHER_WAY.fullmatch(_split(cell)[0])):
        return ()
    first, second = int(match[1]), int(match[3])
    if match[2] == "." and second <= 12:
        return (True,)
    return (True,) * (second <= 12) + (False,) * (first <= 12)


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 70 else 1900)


def _dated(date: datetime.date) -> int:
    return DATE * FORM + (date - EPOCH).days * DAY


def _day(year: str, month: str, day: str) -> int:
    return _dated(datetime.date(_year(year), int(MONTHS.get(month, month)), int(day)))


def _part(kind: int, year: str, number: str) -> int:
    count = int(MONTHS.get(number, number))
    if not 1 <= count <= {MONTH: 12, QUARTER: 4, WEEK: 53, PART: 53}.get(kind, 366):
        raise ValueError
    return kind * FORM + 1000 * _year(year) + count


def _digits(words: str, short_dates: bool) -> int:
    if short_dates and len(words) == 6:
        return _day(words[:2], words[2:4], words[4:])
    if m := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", words):
        return _day(*m.groups())
    if m := re.fullmatch(r"((?:19|20)\d\d)(\d\d\d?)", words):
        return _part(PART if len(m[2]) == 2 else FISCAL, *m.groups())
    if re.fullmatch(r"[2-7]\d{4}", words):  # a spreadsheet's serial number
        return _dated(datetime.date(1899, 12, 30) + datetime.timedelta(int(words)))
    return int(words)


@lru_cache(maxsize=4096)
def _read(words: str, days_first: bool, short_dates: bool) -> int:
    if m := re.fullmatch(r"(\d{1,9})(\.0)?", words):
        return _digits(m[1], short_dates)
    if m := re.fullmatch(r"(?:period|day|week|wk|month|[pwmt])? ?(-?\d{1,9})", words):
        return int(m[1])
    if m := EITHER_WAY.fullmatch(words):
        return _day(m[4], m[3], m[1]) if days_first else _day(m[4], m[1], m[3])
    words = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", words))
    words = re.sub(r"(?<=\d)(st|nd|rd|th)\b|(?<=\d\d)[/-]\d\d(?=\W*[pwq])", "", words)
    words = re.sub(r"q\d\W*(?=[pw]\d)", "", words)
    parts = [p for p in re.findall(r"\d+|[^\W\d_]+", words) if MARKERS.get(p) != ""]
    shape = "".join(
        {1: "n", 2: "n", 3: "N", 4: "Y"}.get(len(p), "?")
        if p.isdecimal()
        else ("M" if p in MONTHS else MARKERS.get(p, "?"))
        for p in parts
    )
    values = [p for p in parts if p not in MARKERS]
    if shape in ("Ynn", "YMn", "nMY", "nMn", "MnY", "Mnn"):
        order = (0, 1, 2) if shape[0] == "Y" else (2, 1, 0) if shape[0] == "n" else (2, 0, 1)
        return _day(*(values[i] for i in order))
    if m := re.fullmatch(r"(f[Yn]|Y|n(?=[wqmp]))([wqmp]?)([nNM])", shape):
        year, marker, number = m.groups()
    elif m := re.fullmatch(r"([wqmp]?)([nNM])(f[Yn]|Y|(?<=[wqp]n)n|(?<=M)n)", shape):
        marker, number, year = m.groups()
        values.reverse()
    else:
        raise ValueError
    if year[0] == "f" and number != "M":
        return _part({"w": FISCAL_WEEK, "q": FISCAL_QUARTER}.get(marker, FISCAL), *values)
    if year[0] == "f":
        raise ValueError  # which month begins the year is not known
    bare = {"M": MONTH, "N": FISCAL, "n": PART}[number]
    return _part({"w": WEEK, "q": QUARTER, "m": MONTH, "p": FISCAL}.get(marker, bare), *values)


def stamp(cell: Any, days_first: bool = True, short_dates: bool = False) -> int:
    """The stamp of a cell. With `short_dates`, 240902 is a date."""
    words, time = _split(cell)
    try:
        day = _read(words, days_first, short_dates)
    except ValueError:
        return UNREADABLE * FORM
    if not time or form(day) != DATE:
        return day
    hour = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
    return day + min(3600 * hour + 60 * int(time[2]) + int(time[3] or 0), DAY - 1)


def form_of(cell: Any) -> int:
    """The form of a cell, whichever way round its day and month are."""
    return int(min(form(stamp(cell, True)), form(stamp(cell, False))))


def is_dated(cell: Any) -> bool:
    """Whether a cell names a period together with its year."""
    return form_of(cell) not in (NUMBER, UNREADABLE)


def settle_parts(stamps: IntArray) -> int | None:
    """What codes like 202403 count, if these stamps show it: weeks, 13 periods, or months."""
    years, numbers = np.divmod(value(stamps[form(stamps) == PART]), 1000)
    counts = np.bincount(numbers, minlength=15)
    if np.count_nonzero(counts[13:]) > 1:
        return WEEK
    if counts[13] > 0.3 * counts[12]:
        return FISCAL
    return MONTH if len(years) and years.min() < years.max() else None


def parts_as(kind: int, stamps: Any) -> Any:
    """The stamps, with codes like 202403 taken as of this form."""
    return stamps + (form(stamps) == PART) * (kind - PART) * FORM


def first_day(part: int) -> int:
    """A calendar month, a quarter or an ISO week as its first day. Anything else is unchanged."""
    year, number = divmod(int(value(part)), 1000)
    try:
        if form(part) == WEEK:
            return _dated(datetime.date.fromisocalendar(year, number, 1))
        if form(part) in (MONTH, QUARTER):
            return _dated(datetime.date(year, number if form(part) == MONTH else 3 * number - 2, 1))
    except ValueError:
        pass
    return part
