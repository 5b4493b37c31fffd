"""`invlib plan`, as a user calls it."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from example_shop import SHOP, SHOP_ITEMS, edit, in_a_copy_of_the_example, plan  # noqa: F401
from shown_output import check_page

import invplan
from invlib.resources import DOCS
from invplan import command
from invplan.example import example
from invplan.output.wording import WARNINGS

FILES = "forecasts.csv actuals.csv"
COSTS = f"{FILES} --holding 1 --backorder 10"

pytestmark = pytest.mark.usefixtures("in_a_copy_of_the_example")


def test_the_shipped_example_is_what_its_command_makes():
    for name, table in example().items():
        pd.testing.assert_frame_equal(pd.read_csv(name), table.reset_index(drop=True), atol=0.11)


def test_a_row_of_items_does_what_the_options_do():
    table, notes = plan(f"{FILES} --items items.csv")
    alone, _ = plan(f"{FILES} --holding 2 --backorder 30 --lead-time 2 --position 1500")
    pd.testing.assert_series_equal(table.loc["sim-launch"], alone.loc["sim-launch"])
    assert table.loc["sim-optimistic", "warnings"] == "biased"
    assert "Beyond the last period forecast" in notes


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("items.csv", "900,1.0,10,2", "900,1.0,10,6", "covers lead time 6"),
        ("items.csv", "900,1.0,10,2", "900,1.0,10,1.5", "items.csv, row 2: lead_time must be"),
        ("items.csv", "900,1.0", "900,-1", "items.csv, row 2: holding must be above zero"),
        ("items.csv", "900,1.0", "900,", "no holding cost"),
        ("items.csv", "900,", ",", "items.csv, row 2: the position is missing"),
        (
            "items.csv",
            "sim-steady,",
            "sim-steady,1,1,1,1\nsim-steady,",
            "row 3: the item is listed",
        ),
        ("actuals.csv", "steady,2020-02,", "steady,2020-02,-", "actuals.csv, row 3: -483 is neg"),
        ("actuals.csv", "sim-steady", "sim-staedy", "actuals.csv has no demand for it"),
    ],
)
def test_one_bad_item_is_reported_and_the_others_are_kept(name, old, new, message):
    arguments = f"{FILES} --items items.csv --model multiplicative"  # each item stands alone
    good, _ = plan(arguments)
    edit(name, old, new)
    table, errors = plan(arguments, status=2)
    pd.testing.assert_frame_equal(table, good.drop("sim-steady"))
    assert message in errors.partition("Error: item 'sim-steady': ")[2]


def test_the_additive_model_takes_negative_values():
    edit("actuals.csv", "steady,2020-02,", "steady,2020-02,-")
    edit("forecasts.csv", "steady,2025-12,2025-12,", "steady,2025-12,2025-12,-")
    table, _ = plan(f"{COSTS} --model additive")
    assert table.loc["sim-steady", "lead_time_demand"] < 0


@pytest.mark.parametrize("extra", ["", "--backtest --policy M --policy B"])
def test_item_names_stay_text(extra):
    names = {"steady": "=1+1", "launch": "<b>", "seasonal": "007", "optimistic": "NA"}
    for name in FILES.split():
        for old, new in names.items():
            edit(name, f"sim-{old}", new)
    table, _ = plan(f"{COSTS} {extra}")
    assert set(table.index) == {"'=1+1", "<b>", "007", "NA"}


def test_a_table_that_statsforecast_wrote_needs_no_actuals():
    shutil.copy(Path(__file__).with_name("statsforecast.csv"), "cv.csv")
    table, _ = plan("cv.csv --column SeasonalNaive --service 90 --lead-time 2 --model additive")
    assert table.loc["NA", "date"] == "2023-10-31"
    assert table.loc["NA", "lead_time_demand"] == 39 + 43 + 49  # the file's last three rows


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"{FILES} --backorder 10", "give --holding"),
        (f"{FILES} --holding nan --backorder 10", "holding must be a finite number"),
        (f"{COSTS} --lead-time -1", "lead_time must be a whole number"),
        (f"{COSTS} --policy SBX", "unknown policy 'SBX'"),
        (f"{COSTS} --position 0 --items items.csv", "not both"),
        (f"{COSTS} --as-of 12", "the periods are months"),
        ("forecasts.csv --holding 1 --backorder 10", "give a file of actuals"),
        ("actuals.csv forecasts.csv --holding 1 --backorder 10", "actuals.csv: found no header"),
        (f"{COSTS} --pack-size 1e-300 --minimum-order 1e10", "pack_size"),
        (f"{COSTS} --season 12", "--season is for a file of sales alone"),
        (f"{COSTS} --save-forecasts f.csv", "--save-forecasts is for a file of sales alone"),
        ("sales.csv stock.csv --service 95", "give the stock with --items"),
        (f"{SHOP} --delay 1", "--delay is for your own forecasts"),
        (f"{SHOP} --season 0", "season must be"),
        (f"{SHOP} --out report.pdf", "must end in .html, .csv or .xlsx"),
        (f"{SHOP} --out nowhere/report.html", "a folder that exists"),
        (f"{SHOP} --out {'x' * 300}.html", "cannot write"),
        (f"{SHOP} --out ./stock.csv", "would overwrite the input stock.csv"),
        (f"{SHOP} --save-forecasts sales.csv", "would overwrite the input sales.csv"),
        (f"{SHOP} --save-forecasts a.csv --out ./a.csv", "give each its own file"),
        ("nowhere.csv --holding 1 --backorder 10", "cannot read nowhere.csv"),
    ],
)
def test_bad_input_gets_one_message(arguments, message):
    table, errors = plan(arguments, status=2)
    assert table is None
    assert message in errors
    assert len(errors.splitlines()) == 1


def test_a_service_needs_no_costs_and_a_backtest_ends_with_its_verdict():
    table, remarks = plan(f"{FILES} --service 95 --backtest")
    rules = ["SB", "M", "m", "z-sigma", "z-lead", "quantile"]
    assert list(table.loc["sim-steady", "policy"]) == rules
    assert "Cheapest: " in remarks
    assert remarks.endswith("for an intended 95.0%.\n")


def test_an_item_too_new_to_backtest_gets_a_note_and_fails_nothing():
    table, remarks = plan(f"{SHOP} --backtest")
    assert set(SHOP_ITEMS) - set(table.index) == {"wafers"}
    assert "Note: no backtest of item 'wafers'" in remarks
    assert "Error" not in remarks


def test_an_infinite_capacity_is_no_limit():
    pd.testing.assert_frame_equal(plan(f"{COSTS} --capacity inf")[0], plan(COSTS)[0])


def test_a_shop_gets_what_the_functions_give():
    table, _ = plan(SHOP)
    estimator = invplan.Estimator(invplan.from_sales("sales.csv"))
    options = {"items": "stock.csv", "lead_time": 2, "service": 95, "lost_sales": True}
    advice = invplan.advise(estimator, **options).table
    assert list(table.index) == SHOP_ITEMS
    for column in "order_quantity", "stockout_chance":
        np.testing.assert_allclose(table[column], advice[column], rtol=1e-9)


@pytest.mark.parametrize("name", ["saved.csv", "saved.xlsx"])
def test_saved_forecasts_give_the_same_advice_as_ones_own(name):
    options = "--lead-time 15 --service 90"  # further than forecasts reach by default
    first, _ = plan(f"sales.csv {options} --save-forecasts {name}")
    again, _ = plan(f"{name} sales.csv {options}")
    np.testing.assert_allclose(again["order_quantity"], first["order_quantity"], rtol=1e-6)


def test_the_reading_options_reach_the_reader():
    days = pd.date_range("2025-01-06", periods=140)
    rows = [
        {"item": "tea", "shop": shop, "date": day, "sales": sold}
        for shop, sold in [("North", 3), ("South", 50)]
        for day in days
    ]
    pd.DataFrame(rows).to_csv("daily.csv", index=False)
    table, _ = plan("daily.csv --where shop=North --total-by week --service 90")
    assert table["lead_time_demand"].tolist() == pytest.approx([7 * 3])


def test_the_season_can_be_turned_off():
    with_season, _ = plan("sales.csv --service 90 --lead-time 20")
    without, _ = plan("sales.csv --service 90 --lead-time 20 --season 1")
    demand = [table.loc["lemonade", "lead_time_demand"] for table in (with_season, without)]
    assert demand[0] > 1.2 * demand[1]  # it is December, and summer is coming


def test_a_run_that_fails_leaves_earlier_files_alone():
    for name in "report.html", "saved.csv":
        Path(name).write_text("earlier")
    before = sorted(Path().iterdir())
    plan(f"{SHOP} --as-of 2020-01-06 --out report.html --save-forecasts saved.csv", status=2)
    assert Path("report.html").read_text() == Path("saved.csv").read_text() == "earlier"
    assert sorted(Path().iterdir()) == before


def test_the_manual_shows_what_the_commands_print(tmp_path):
    check_page(DOCS / "planning.md", tmp_path / "manual")


def test_the_check_of_a_page_finds_a_wrong_line(tmp_path):
    Path("page.md").write_text("```console\n$ head -1 data/example/stock.csv\nitem,price\n```\n")
    with pytest.raises(AssertionError, match="It prints:\nitem,on_hand"):
        check_page("page.md", tmp_path / "page")


def test_the_manual_explains_every_column_warning_and_option():
    manual = (DOCS / "planning.md").read_text(encoding="utf-8")
    assert [name for name in plan(SHOP)[0].columns if f"`{name}`" not in manual] == []
    for name, remedy in WARNINGS.items():
        assert f"| {name} | {remedy} |" in manual.replace("`", "")
    pages = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    flags = {name for option in command.plan.params for name in option.opts if name[0] == "-"}
    assert flags - set(re.findall(r"--[a-z-]+", pages)) == set()
