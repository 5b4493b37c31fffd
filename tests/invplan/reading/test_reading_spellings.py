"""The same history, however it is saved, is read as the same numbers; what is wrong is named."""

import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from invplan import read

HEADER = ["item", "forecast_date", "target_date", "forecast"]
ITEMS = ["007", "Café", "NA"]
FORECAST = [[1200.5, 1300.25], [1250.0, 980.0], [1010.0, 1100.0], [1150.0, 12345.75]]
DEMAND = [1190.0, 1275.5, 0.0]
MONTHS = [date(2023, 11, 1), date(2023, 12, 1), *(date(2024, m, 1) for m in (1, 2, 3))]
STATSFORECAST = Path(__file__).parents[1] / "statsforecast.csv"


def tables(when=lambda i: MONTHS[i].isoformat(), number=str):
    forecasts = [
        [item, when(i), when(i + j), number(value)]
        for item in ITEMS
        for (i, j), value in np.ndenumerate(FORECAST)
    ]
    actuals = [[item, when(i), number(value)] for item in ITEMS for i, value in enumerate(DEMAND)]
    return [HEADER, *forecasts], [["item", "date", "demand"], *actuals]


@pytest.fixture
def save(tmp_path):
    def write(forecasts, actuals, separator=",", encoding="utf-8", top="", end="\n"):
        paths = tmp_path / "f.csv", tmp_path / "a.csv"
        for path, rows in zip(paths, (forecasts, actuals), strict=True):
            lines = [separator.join(f'"{c}"' if separator in c else c for c in r) for r in rows]
            path.write_bytes((top + end.join(lines)).encode(encoding))
        return paths

    return write


def assert_read_as_typed(history, items=ITEMS):
    assert (list(history.records), history.errors) == (items, {})
    for record in history.records.values():
        assert record.forecast.tolist() == FORECAST
        assert record.demand[:3].tolist() == DEMAND


def frames(**spelling):
    return [pd.DataFrame(rows[1:], columns=rows[0]) for rows in tables(**spelling)]


@pytest.mark.parametrize(
    "how",
    [
        *({"encoding": name} for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *({"separator": mark} for mark in ";\t|"),
        {"end": "\r"},
        {"end": "\r\n\r\n,,,\r\n"},
        {"top": "Demand plan, final\nDate,2024-03-01\n\n"},
    ],
)
def test_ways_of_saving(save, how):
    assert_read_as_typed(read(*save(*tables(), **how)))


@pytest.mark.parametrize(
    ("separator", "marks"), [(",", ",."), (";", ".,"), (";", "\u00a0,"), ("\t", "'."), (",", ".,")]
)
def test_thousands_and_decimal_marks(save, separator, marks):
    rows = tables(number=lambda value: f"{value:,}".translate(str.maketrans(",.", marks)))
    assert_read_as_typed(read(*save(*rows, separator=separator)))


def test_order_and_case_of_rows_and_columns(save):
    def scrambled(rows):
        header = [f" {name.replace('_', ' ').upper()}" for name in rows[0]]
        return [row[::-1] for row in [header, *rows[:0:-1], rows[1]]]  # one row twice

    assert_read_as_typed(read(*save(*map(scrambled, tables()))))


def month_end(i):
    return (pd.Timestamp(MONTHS[i]) + pd.offsets.MonthEnd()).date()


@pytest.mark.parametrize(
    "spelling",
    [
        *("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y", "%d-%b-%y"),
        *("%Y-%m", "%b-%y", "%m/%Y", "%Y%m", "%Y%m%d", "%Y-%m-%dT23:00:00-05:00"),
    ],
)
def test_date_spellings_with_month_ends_against_month_starts(save, spelling):
    history = read(*save(tables(lambda i: month_end(i).strftime(spelling))[0], tables()[1]))
    assert_read_as_typed(history)
    assert history.calendar.label(history.records["NA"].last) == month_end(3).strftime(spelling)


@pytest.mark.parametrize(
    ("when", "periods", "last"),
    [
        (lambda i: date(2024, 2, 27) + timedelta(i), "days", "2024-03-01"),
        (lambda i: date(2023, 12, 16) + timedelta(7 * i), "weeks", "2024-01-06"),
        (lambda i: f"{date(2020, 12, 21) + timedelta(7 * i):%G-W%V}", "weeks", "2021-W02"),
        (lambda i: f"{date(2020, 12, 21) + timedelta(7 * i):%G%V}", "weeks", "202102"),
        (lambda i: (MONTHS[i] - date(1899, 12, 30)).days, "months", "45323"),
        (lambda i: pd.Period("2023Q3") + i, "quarters", "2024Q2"),
        (lambda i: (pd.Period("2023Q3") + i).end_time.date(), "quarters", "2024-06-30"),
        (lambda i: i - 1, "plain numbers", "2"),
    ],
)
def test_kinds_of_period(save, when, periods, last):
    history = read(*save(*tables(lambda i: str(when(i)))))
    assert_read_as_typed(history)
    assert str(history.calendar) == periods
    assert history.calendar.label(history.records["NA"].last) == last


def test_monday_follows_friday_where_there_are_no_weekends():
    days = pd.bdate_range("2024-01-01", periods=15)
    table = pd.DataFrame({"forecast_date": days, "target_date": days, "forecast": 5, "demand": 6})
    assert read(table).records["item"].forecast.tolist() == [[5]] * 15


def test_frames_waterfalls_and_workbooks(tmp_path):
    forecasts, actuals = frames(when=lambda i: pd.Timestamp(MONTHS[i]), number=float)
    waterfall = forecasts.pivot(index=HEADER[:2], columns="target_date", values="forecast")
    waterfall.to_csv(tmp_path / "w.csv")
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        waterfall.to_excel(book, sheet_name="Plan", startrow=2)  # items in merged cells
        actuals.to_excel(book, sheet_name="Sales", index=False)
    for source in forecasts, waterfall, tmp_path / "w.csv":
        assert_read_as_typed(read(source, actuals))
    assert_read_as_typed(read(tmp_path / "book.xlsx", tmp_path / "book.xlsx"))


def test_one_items_waterfall_with_an_empty_corner_and_its_own_actuals(tmp_path):
    (tmp_path / "w.csv").write_text(
        ",1,2,3,4,5\n1,1200.5,1300.25\n2,,1250,980\n3,,,1010,1100\n4,,,,1150,12345.75\n"
        "Actual,1190,1275.5,0\n"
    )
    assert_read_as_typed(read(tmp_path / "w.csv"), ["item"])


def test_statsforecasts_cutoff_is_the_period_before_the_forecast():
    history = read(STATSFORECAST, column="seasonalnaive")
    record = history.records["007"]  # the first rows of the file have the cutoff 2022-02-28
    assert history.calendar.label(record.start) == "2022-03-31"
    assert record.forecast[0].tolist() == [239, 255, 226]
    assert record.demand[:3].tolist() == [230, 289, 275]
    with pytest.raises(ValueError, match=r"--column which of \['AutoETS', 'SeasonalNaive'\]"):
        read(STATSFORECAST)


@pytest.mark.parametrize(
    ("spelling", "how", "message", "option"),
    [
        (
            {"when": lambda i: f"{MONTHS[i]:%d/%m/%Y}"},
            {},
            "row 4: '01/11/2023'.*--dates day-first",
            {"dates": "day-first"},
        ),
        (
            {"when": lambda i: f"{MONTHS[i]:%m/%d/%Y}"},
            {},
            "row 4: '11/01/2023'.*--dates month-first",
            {"dates": "month-first"},
        ),
        ({}, {"encoding": "cp1251"}, "row 1: not UTF-8.*--encoding", {"encoding": "cp1251"}),
    ],
)
def test_what_is_ambiguous_is_asked_for(save, spelling, how, message, option):
    forecasts, actuals = ([r for r in t if r[0] != "Café"] for t in tables(**spelling))
    paths = save(forecasts, actuals, top="Прогноз\n\n", **how)
    with pytest.raises(ValueError, match=rf"f\.csv, {message}"):
        read(*paths)
    assert_read_as_typed(read(*paths, **option), ["007", "NA"])


def test_a_lone_mark_before_three_digits_is_asked_about(save):
    paths = save(*tables(number=lambda _: "1.234"), separator=";")
    with pytest.raises(ValueError, match=r"f\.csv, row 2: '1\.234'.*--decimal"):
        read(*paths)
    assert read(*paths, decimal="comma").records["NA"].forecast[0, 0] == 1234
    assert read(*paths, decimal="point").records["NA"].forecast[0, 0] == 1.234


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["2023-11-01", "2023-11-30", "9"], "9 conflicts with 1200.5 in row 2.*keep one"),
        (["2024-02-01", "2024-02-01", "tbd"], "'tbd' is not a number.*correct it"),
        (["2024-02-01", "2024-02-01", "1,5"], "'1,5' is not a number"),
        (["2024-02-01", "2024-02-01", "inf"], "'inf' is not a number"),
        (["2024-02-01", "2024-03-01", "1", "234"], "more cells than the header"),
        (["2024-02-30", "2024-03-01", "5"], "'2024-02-30' is not a date"),
        (["2024-02-01", "7", "5"], "not one of the months"),
        (["2024-09-01", "2024-02-01", "5"], "every target is before the forecast date"),
    ],
)
def test_a_bad_row_is_named_and_costs_only_its_item(save, row, message):
    forecasts, actuals = tables()
    history = read(*save([*forecasts, ["007", *row]], actuals))
    assert list(history.records) == ITEMS[1:]
    assert re.search(rf"f\.csv, row 26: .*{message}", history.errors["007"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "found no header.*It is empty"),
        (b"item,date\n1,2\n", "found no header with date and demand"),
        (b"item,date,demand\n", "no rows"),
        (b"item,date,demand,Demand\nNA,2024-01,1,2\n", "two columns are named"),
        (b"date,demand\n2024-01,1\n", "no item column"),
        (b'item,date,demand\n"NA,2024-01,1\n', "stray quote"),
        (b"title\nitem,date,demand\nNA,2024-01,1,2,3\n", "too many fields in line 3"),
        (b"item,date,demand\nNA,2023Q1,1\nNA,2023Q2,1\nNA,2023Q3,1\nNA,2023Q4,1", "two periods"),
        (b"PK\x03\x04 cut short", "not a readable workbook"),
    ],
)
def test_a_bad_file_is_named(save, content, message):
    forecasts, actuals = save(*tables())
    actuals.write_bytes(content)
    with pytest.raises(ValueError, match=rf"a\.csv.*{message}"):
        read(forecasts, actuals)


def test_a_missing_value_is_a_gap_and_is_mentioned(save):
    forecasts, actuals = tables()
    actuals[2][2] = "n/a"
    history = read(*save(forecasts, actuals))
    np.testing.assert_equal(history.records["007"].demand[:3], [1190, np.nan, 0])
    assert "a.csv, row 3: 'n/a' is taken as missing" in history.notes[0]
