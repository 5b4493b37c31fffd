"""Workbooks, Parquet and other tables; the items file; and what the command says and saves."""

import gzip
import io
import re
import tracemalloc
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from planner_files import MONDAYS, assert_same, iso, tables, waterfall

from invlib.cli import main
from invplan import read

COSTS = "--holding 1 --backorder 10"
PLAN = f"f.csv a.csv {COSTS}"


@pytest.fixture(autouse=True)
def in_a_folder_with_clean_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for table, name in zip(tables(), ("f.csv", "a.csv"), strict=True):
        table.to_csv(name, index=False)


def plan(arguments, status=0):
    result = CliRunner().invoke(main, ["plan", *arguments.split()], catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return pd.read_csv(io.StringIO(result.stdout)) if result.stdout else None, result.stderr


def workbook(cells=(), **sheets):
    with pd.ExcelWriter("book.xlsx", engine="openpyxl") as book:
        for title, table in sheets.items():
            table.to_excel(book, sheet_name=title, index=False)
        for title, cell, value in cells:
            book.sheets[title][cell] = value
    return "book.xlsx"


def test_gzipped_text():
    Path("f.gz").write_bytes(packed := gzip.compress(Path("f.csv").read_bytes()))
    assert_same(read("f.gz", "a.csv"))
    Path("f.gz").write_bytes(packed[:-30])
    with pytest.raises(ValueError, match=r"cannot read f\.gz"):
        read("f.gz", "a.csv")


def test_parquet_and_arrow():
    arrow = pytest.importorskip("pyarrow")
    forecasts, actuals = tables([day.date() for day in MONDAYS])
    forecasts.astype({"item": "category"}).to_parquet("f.parquet")
    assert_same(read("f.parquet", arrow.table(actuals)))


def test_polars():
    polars = pytest.importorskip("polars")
    assert_same(read(polars.read_csv("f.csv"), polars.read_csv("a.csv")))


def test_one_workbook_named_once_gives_all_three_tables():
    forecasts, actuals = tables()
    stock = pd.DataFrame({"item": ["A1", "B2"], "position": 70, "lead_time": 2})
    name = workbook(Notes=pd.DataFrame({"a": [1]}), Stock=stock, Sold=actuals, Plan=forecasts)
    expected, _ = plan(f"{PLAN} --position 70 --lead-time 2")
    pd.testing.assert_frame_equal(plan(f"{name} {COSTS}")[0], expected)


@pytest.mark.parametrize(
    ("cell", "message"), [("#REF!", "is a formula's error"), ("=C2*2", "is a formula without")]
)
def test_error_cells_are_named(cell, message):
    history = read(workbook([("Plan", "AF31", cell)], Plan=waterfall(tables()[0])), "a.csv")
    assert re.search(f"row 31: '{re.escape(cell)}' {message}.*cell AF31", history.errors["A1"])


def test_a_far_cell_takes_no_memory():
    sheets = {"Plan": tables()[0], "Notes": pd.DataFrame({"a": [1]})}
    name = workbook([("Notes", "CQ1048576", "x")], **sheets)
    tracemalloc.start()
    assert_same(read(name, "a.csv"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
    with pytest.raises(ValueError, match="sheet 'Plan': cell XFD1048576 lies far"):
        read(workbook([("Plan", "XFD1048576", "x")], **sheets), "a.csv")


@pytest.mark.parametrize(
    ("header", "cells", "option", "position", "lead_time"),
    [
        ("on_hand,on_order,lead_time", "900,300,2", "", 1200, 2),
        ("On hand,On order,Backlog", "900,,50", "", 850, 0),
        ("position,lead_time_days", "5,60", "", 5, 2),
        ("position,Lead time (days)", "5,31", "", 5, 1),
        ("position,LT weeks", "5,6", "", 5, 2),
        ("Lager,Tage", "5,60", "--columns position=Lager,lead_time=Tage", 5, 2),
        ("on_hand,po,transit", "1,2,4", "--columns on_order=po+transit", 7, 0),
        ("holding,stock", "1,2", "--columns ignore=stock", 0, 0),
        ("holding,Stock", "1,2", "", 2, 0),
    ],
)
def test_positions_and_lead_times(header, cells, option, position, lead_time):
    Path("i.csv").write_text(f"item,{header}\nA1,{cells}\nB2,{cells}\nTotal,{cells}")
    table, _ = plan(f"{PLAN} --items i.csv {option}")
    assert table[["position", "lead_time"]].to_numpy().tolist() == [[position, lead_time]] * 2


@pytest.mark.parametrize(
    ("header", "option"),
    [
        ("holding,Lagerbestand", "on_hand=Lagerbestand"),
        ("on_hand,Stock at port", "'on_order=Stock at port'"),
        ("position,Supplier lead", "'lead_time=Supplier lead'"),
    ],
)
def test_nothing_is_assumed_that_the_items_file_seems_to_give(header, option):
    Path("i.csv").write_text(f"item,{header}\nA1,1,2\nB2,1,2")
    assert f"--columns {option}" in plan(f"{PLAN} --items i.csv", status=2)[1]


def test_a_lead_time_among_the_forecasts_is_mentioned():
    tables()[0].assign(lead_time=2).to_csv("f.csv", index=False)
    assert "f.csv: 'lead_time' is not used, and lead_time 0 is assumed" in plan(PLAN)[1]


def test_items_at_places_and_days_against_weeks():
    for table, name in zip(tables(iso(MONDAYS)), ("f.csv", "a.csv"), strict=True):
        table.assign(site=table["item"], item="X").to_csv(name, index=False)
    Path("i.csv").write_text("Plant,SKU,lead_time_days\nA1,X,7\nB2,X,10")
    table, notes = plan(f"{PLAN} --items i.csv")
    assert table[["item", "lead_time"]].to_numpy().tolist() == [["X / A1", 1], ["X / B2", 2]]
    assert "converted to whole weeks, rounding up: 7 becomes 1" in notes


def test_the_command_says_what_it_read():
    assert plan(PLAN)[1].partition("Read ")[2].splitlines()[:3] == [
        "f.csv: a row for each forecast; item, forecast_date, target_date, forecast; 300 rows",
        "Read a.csv: item, date, demand; 58 rows",
        (
            "Periods: months. 2 item(s). Forecasts dated 2023-01 to 2025-06, for up to 5 "
            "period(s). Demand up to 2025-05."
        ),
    ]


def test_out_writes_csv_or_a_workbook_in_which_names_stay_text():
    for name in "f.csv", "a.csv":
        Path(name).write_text(Path(name).read_text().replace("A1", "=1+1"))
    expected, _ = plan(PLAN)
    assert plan(f"{PLAN} --out o.csv")[0] is plan(f"{PLAN} --out o.xlsx")[0] is None
    pd.testing.assert_frame_equal(pd.read_csv("o.csv"), expected)
    assert list(pd.read_excel("o.xlsx", engine="calamine")["order_up_to"]) == pytest.approx(
        expected["order_up_to"]
    )
    cell = openpyxl.load_workbook("o.xlsx")["plan"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_out_spoils_nothing(monkeypatch):
    Path("link.csv").symlink_to("a.csv")
    Path("o.csv").write_text("yesterday's")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for name in "./f.csv", "link.csv":
        assert "would overwrite the input" in plan(f"{PLAN} --out {name}", status=2)[1]
    plan(f"{PLAN} --out o.csv --lead-time 9", status=2)

    def full(descriptor):  # the draft is on disk by now
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert "cannot write o.csv: No space" in plan(f"{PLAN} --out o.csv", status=2)[1]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
