"""The names of periods, as people spell them, turned into stamps.

A stamp is one integer that holds a form and a value: a plain number as itself, a date as seconds
since 1970, and a part of a year as 1000 × year + its number.
"""

import datetime
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from invplan.reading.cells import IntArray, text

NUMBER, DATE, MONTH, QUARTER, WEEK, FISCAL, FISCAL_QUARTER, FISCAL_WEEK = range(8)
PART = 8  # like 202403: a month, a week or a fiscal period, as the other cells show
UNREADABLE = 9
FORM = 2**44  # a stamp is its form times this, plus its value
PER_YEAR = 1000  # the value of a part of a year is its year times this, plus its number
HOUR, DAY = 3600, 86_400  # in seconds
EPOCH = datetime.date(1970, 1, 1)
SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
MOST_PARTS = {MONTH: 12, QUARTER: 4, WEEK: 53, PART: 53}  # in a year; for other forms, MOST_DAYS
MOST_DAYS = 366
LAST_CENTURY = 70  # a year of two digits, from this one on, is 19xx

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
# Shapes of dates, in the letters of _shape. For a day: where its year, month and day stand.
DAY_SHAPES = {
    "Ynn": (0, 1, 2),
    "YMn": (0, 1, 2),
    "nMY": (2, 1, 0),
    "nMn": (2, 1, 0),
    "MnY": (2, 0, 1),
    "Mnn": (2, 0, 1),
}
YEAR_THEN_PART = re.compile(r"(f[Yn]|Y|n(?=[wqmp]))([wqmp]?)([nNM])")
PART_THEN_YEAR = re.compile(r"([wqmp]?)([nNM])(f[Yn]|Y|(?<=[wqp]n)n|(?<=M)n)")


def form(stamps: Any) -> Any:
    """The form of each stamp: NUMBER, DATE, MONTH and so on."""
    return (stamps + FORM // 2) // FORM


def value(stamps: Any) -> Any:
    """The stamps without their form."""
    return stamps - form(stamps) * FORM


def of_days(days: Any) -> Any:
    """The stamps of days that are counted from 1970."""
    return DATE * FORM + days * DAY


def days_of(stamps: IntArray) -> IntArray:
    """The distinct days of the dates among these stamps, counted from 1970, in order."""
    return np.unique(value(stamps[form(stamps) == DATE]) // DAY)


def weekday(days: Any) -> Any:
    """0 for a Monday, and 6 for a Sunday."""
    return (days + EPOCH.weekday()) % 7


def month(days: IntArray) -> IntArray:
    """The month of each day, both counted from 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def day_of_month(days: IntArray) -> IntArray:
    """From 1 to 31."""
    return days - month(days).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + 1


def commonest(values: NDArray[Any]) -> int:
    """The most frequent of some whole numbers, or 1 if there are none."""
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


def orders(cell: Any) -> list[str]:
    """Which of "day-first" and "month-first" a date like 01/02/2024 allows; none for others."""
    if not (match := EITHER_WAY.fullmatch(_split(cell)[0])):
        return []
    months = {"day-first": int(match[3]), "month-first": int(match[1])}
    allowed = [order for order, month in months.items() if month <= MOST_PARTS[MONTH]]
    return allowed[:1] if match[2] == "." else allowed  # with dots, the day usually comes first


def _year(digits: str) -> int:
    if re.fullmatch(r"\d{4}", digits):
        return int(digits)
    return int(digits) + (2000 if int(digits) < LAST_CENTURY else 1900)


def _dated(date: datetime.date) -> int:
    return of_days((date - EPOCH).days)


def _day(year: str, month: str, day: str) -> int:
    return _dated(datetime.date(_year(year), int(MONTHS.get(month, month)), int(day)))


def _part(kind: int, year: str, number: str) -> int:
    count = int(MONTHS.get(number, number))
    if not 1 <= count <= MOST_PARTS.get(kind, MOST_DAYS):
        raise ValueError
    return kind * FORM + PER_YEAR * _year(year) + count


def _from_digits(words: str, short_dates: bool) -> int:
    if short_dates and (m := re.fullmatch(r"(\d\d)(\d\d)(\d\d)", words)):
        return _day(*m.groups())
    if m := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", words):
        return _day(*m.groups())
    if m := re.fullmatch(r"((?:19|20)\d\d)(\d\d)", words):
        return _part(PART, *m.groups())
    if m := re.fullmatch(r"((?:19|20)\d\d)(\d\d\d)", words):
        return _part(FISCAL, *m.groups())
    if re.fullmatch(r"[2-7]\d{4}", words):  # a spreadsheet's serial number
        return _dated(SPREADSHEET_EPOCH + datetime.timedelta(int(words)))
    return int(words)


def _shape(word: str) -> str:
    """One letter for a word of a date.

    n is a number of one or two digits, N one of three, Y a year and M a month's name. The markers
    w, q, m, p and f stand for week, quarter, month, period and fiscal year.
    """
    if word.isdecimal():
        return {1: "n", 2: "n", 3: "N", 4: "Y"}.get(len(word), "?")
    return "M" if word in MONTHS else MARKERS.get(word, "?")


def _from_words(words: str) -> int:
    """A date like 3 March 2024, or a part of a year like FY24 P03, by the shapes of its words."""
    words = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", words))  # accents
    words = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", words)
    words = re.sub(r"(?<=\d\d)[/-]\d\d(?=\W*[pwq])", "", words)  # the second year of FY23/24 P1
    words = re.sub(r"q\d\W*(?=[pw]\d)", "", words)  # the quarter of FY23 Q1 P2
    parts = [word for word in re.findall(r"\d+|[^\W\d_]+", words) if MARKERS.get(word) != ""]
    shape, values = "".join(map(_shape, parts)), [word for word in parts if word not in MARKERS]
    if shape in DAY_SHAPES:
        return _day(*(values[i] for i in DAY_SHAPES[shape]))
    if m := YEAR_THEN_PART.fullmatch(shape):
        year, marker, number = m.groups()
    elif m := PART_THEN_YEAR.fullmatch(shape):
        marker, number, year = m.groups()
        values.reverse()
    else:
        raise ValueError
    if year.startswith("f"):
        if number == "M":
            raise ValueError  # which month begins the year is not known
        return _part({"w": FISCAL_WEEK, "q": FISCAL_QUARTER}.get(marker, FISCAL), *values)
    unmarked = {"M": MONTH, "N": FISCAL, "n": PART}[number]
    return _part({"w": WEEK, "q": QUARTER, "m": MONTH, "p": FISCAL}.get(marker, unmarked), *values)


@lru_cache(maxsize=16_384)
def _read(words: str, day_first: bool, short_dates: bool) -> int:
    try:
        if m := re.fullmatch(r"(\d{1,9})(\.0)?", words):
            return _from_digits(m[1], short_dates)
        if m := re.fullmatch(r"(?:period|day|week|wk|month|[pwmt])? ?(-?\d{1,9})", words):
            return int(m[1])
        if m := EITHER_WAY.fullmatch(words):
            return _day(m[4], m[3], m[1]) if day_first else _day(m[4], m[1], m[3])
        return _from_words(words)
    except ValueError:
        return UNREADABLE * FORM


def stamp(cell: Any, day_first: bool = True, short_dates: bool = False) -> int:
    """The stamp of a cell. With `short_dates`, 240902 is a date."""
    words, time = _split(cell)
    day = _read(words, day_first, short_dates)
    if not time or form(day) != DATE:
        return day
    hour = int(time[1])
    if time[4]:
        hour = hour % 12 + (12 if time[4] == "pm" else 0)
    return day + min(HOUR * hour + 60 * int(time[2]) + int(time[3] or 0), DAY - 1)


def form_of(cell: Any) -> int:
    """The form of a cell, whichever way round its day and month are."""
    day_first = form(stamp(cell))
    return int(form(stamp(cell, day_first=False)) if day_first == UNREADABLE else day_first)


def is_dated(cell: Any) -> bool:
    """Whether a cell names a period together with its year."""
    return form_of(cell) not in (NUMBER, UNREADABLE)


def parts_as(kind: int, stamps: Any) -> Any:
    """The stamps, with codes like 202403 taken as of this form."""
    return np.where(form(stamps) == PART, stamps + (kind - PART) * FORM, stamps)


def first_days(stamps: IntArray) -> IntArray:
    """Calendar months, quarters and ISO weeks as their first days. Anything else is unchanged."""
    days = stamps.copy()
    for i in np.flatnonzero(np.isin(form(stamps), (MONTH, QUARTER, WEEK))):
        kind, (year, number) = form(stamps[i]), divmod(int(value(stamps[i])), PER_YEAR)
        with suppress(ValueError):  # such as week 53 of a year that has none
            if kind == WEEK:
                days[i] = _dated(datetime.date.fromisocalendar(year, number, 1))
            else:
                first_month = number if kind == MONTH else 3 * number - 2
                days[i] = _dated(datetime.date(year, first_month, 1))
    return days
