"""`invlib plan`, as a user calls it."""

import io
import shutil
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from invlib.cli import main
from invlib.resources import DATA
from invplan.example import example

FILES = "forecasts.csv actuals.csv"
COSTS = f"{FILES} --holding 1 --backorder 10"


@pytest.fixture(autouse=True)
def in_a_copy_of_the_example(tmp_path, monkeypatch):
    shutil.copytree(DATA / "example", tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    monkeypatch.chdir(tmp_path)


def plan(arguments, status=0):
    result = CliRunner().invoke(main, ["plan", *arguments.split()], catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    if not result.stdout:
        return None, result.stderr
    table = pd.read_csv(io.StringIO(result.stdout), dtype={"item": str}, keep_default_na=False)
    return table.set_index("item"), result.stderr


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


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
