"""Columns and layouts: each gives the same history, or a message with an option that works."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from planner_files import (
    DEMAND,
    FORECAST,
    ITEMS,
    MONDAYS,
    assert_same,
    iso,
    lag_columns,
    tables,
    waterfall,
)

from invplan import read


def advised(forecasts, actuals=None, **options):
    """Read as a user would who takes the first --columns that each message shows."""
    for _ in range(3):
        try:
            history = read(forecasts, actuals, **options)
        except ValueError as error:
            options["columns"] = shlex.split(re.search(r"--columns ('.*?'|\S*\w)", str(error))[1])[
                0
            ]
        else:
            assert "columns" in options, "nothing was asked"
            return history
    raise AssertionError(f"{options} did not help")


def headed(forecast_header, actual_header):
    pairs = zip(tables(), (forecast_header, actual_header), strict=True)
    return [table.set_axis(header.split(","), axis=1) for table, header in pairs]


def saved(folder, content):
    (folder / "f.csv").write_text(content)
    return folder / "f.csv"


@pytest.mark.parametrize(
    "headers",
    [
        ("SKU,Snapshot Date,Month,Forecast (pcs)", "Article,Period,Qty"),
        ("Material,Version,Calendar Month,Quantity", "Material,Calendar Month,Quantity"),
        ("Artikel,Stichtag,Monat,Prognose", "Artikel,Monat,Menge"),
        ("Part No.,Forecast Month,Target Month,Sum of Forecast", "part_no,month,Units Sold"),
    ],
)
def test_plain_headers(headers):
    assert_same(read(*headed(*headers)))


@pytest.mark.parametrize(
    "headers",
    [
        ("Tuote,Laadittu,Kuukausi,Ennuste", "Tuote,Kuukausi,Myynti kpl"),
        ("Nimike,forecast_date,target_date,forecast", "Nimike,date,demand"),
        ("item,forecast_date,target_date,forecast", "Nimike,date,demand"),
        ("item,made on,forecast_date,forecast", "item,date,demand"),
        ("item,date,target_date,Consensus", "item,date,out"),
        ("item,forecast_date,target_date,demand", "item,date,demand"),
        ("item,target_date,forecast_date,forecast", "item,date,demand"),
    ],
)
def test_the_option_in_a_message_works(headers):
    assert_same(advised(*headed(*headers)))


def test_columns_as_a_mapping_and_its_mistakes():
    files = headed("a,b,c,d", "a,c,d")
    roles = {"item": "a", "forecast_date": "b", "target_date": "c", "date": "c"}
    assert_same(read(*files, columns=roles | {"forecast": "d", "demand": "d"}))
    for columns, message in {
        "item=Part": "no header 'Part' for item",
        "item=item+site": r"no header 'item\+site'",
        "itme=item": "'itme' is none of the roles item,",
        "item": "must be like item=SKU",
    }.items():
        with pytest.raises(ValueError, match=message):
            read(*tables(), columns=columns)


def test_units_go_before_money_and_the_other_column_is_named():
    forecasts, actuals = tables()
    actuals = actuals.assign(sales=12.5 * actuals["demand"]).rename(columns={"demand": "quantity"})
    history = read(forecasts, actuals)
    assert_same(history)
    assert "demand='quantity'; ignored: 'sales'; 58 rows" in history.summary
    with pytest.raises(ValueError, match="'quantity' and 'shipped' could each be the demand"):
        read(forecasts, actuals.assign(shipped=1))


@pytest.mark.parametrize(("header", "reader"), [("Warehouse", read), ("Varasto", advised)])
def test_an_item_at_two_places(header, reader):
    files = [table.assign(**{header: table["item"], "item": "X"}) for table in tables()]
    assert_same(reader(*files), ["X / A1", "X / B2"])


def test_sales_by_store_are_added_up_without_their_total():
    forecasts, actuals = tables()
    shares = {"North": 0.25, "South": 0.75, "Total": 1}
    stores = [actuals.assign(store=s, demand=actuals["demand"] * x) for s, x in shares.items()]
    assert_same(read(forecasts, pd.concat(stores)))


def test_two_scenarios_are_not_mixed():
    forecasts, actuals = tables()
    both = pd.concat([forecasts.assign(case="base"), forecasts.assign(case="high", forecast=9999)])
    with pytest.raises(ValueError, match=r"differ in 'case' \('base', 'high'\): keep the rows of"):
        read(both, actuals)


def test_quantile_rows():
    forecasts, actuals = tables()
    levels = [
        forecasts.assign(quantile=q, forecast=forecasts["forecast"] * 2 * q) for q in (0.1, 0.5)
    ]
    history = read(pd.concat(levels), actuals)
    assert_same(history)
    assert "'0.1' is not the median" in history.notes[0]


@pytest.mark.parametrize(
    ("by", "title", "header", "reader"),
    [
        ("forecast_date", "forecast_date", "Week {}".format, read),
        ("forecast_date", "as of", "lag_{}".format, read),
        ("forecast_date", "date", lambda k: f"W+{k}" if k else "W", read),
        ("forecast_date", "date", lambda k: f"{k} week{'s' * (k != 1)} ahead", read),
        ("target_date", "week", "Lag {}".format, read),
        ("target_date", "date", "Fcst W-{}".format, read),
        ("forecast_date", "forecast_date", lambda k: f"Week {k + 1}", advised),
        ("forecast_date", "date", "F{}".format, advised),
    ],
)
def test_a_column_for_each_lag(by, title, header, reader):
    forecasts, actuals = tables(iso(MONDAYS))
    assert_same(reader(lag_columns(forecasts, by, header).rename(columns={by: title}), actuals))


def test_a_column_of_horizons():
    forecasts, actuals = tables()
    forecasts["lag"] = np.arange(len(forecasts)) % 5
    for unneeded in "forecast_date", "target_date":
        assert_same(read(forecasts.drop(columns=unneeded), actuals))


def test_two_header_rows(tmp_path):
    forecasts, actuals = tables(iso(MONDAYS))
    days, _, body = waterfall(forecasts).to_csv(index=False).partition("\n")
    days = days.removeprefix("item,forecast_date")
    weeks = "".join(f",W{day.week}" for day in MONDAYS[:34])
    for upper, lower in (days, weeks), (weeks, days):
        for top in f",{upper}\nitem,forecast_date{lower}", f"item,forecast_date{upper}\n,{lower}":
            assert_same(read(saved(tmp_path, f"{top}\n{body}"), actuals))
    with pytest.raises(ValueError, match="'W36' has no year"):
        read(saved(tmp_path, f"item,forecast_date{weeks}\n{body}"), actuals)


def test_years_above_months(tmp_path):
    forecasts, actuals = tables()
    wide = waterfall(forecasts)
    months = pd.to_datetime(wide.columns[2:])
    years = ",".join(str(month.year) * (month.month == 1) for month in months)
    top = f",,{years}\nitem,forecast_date,{','.join(months.strftime('%b'))}\n"
    assert_same(read(saved(tmp_path, top + wide.to_csv(index=False, header=False)), actuals))


def test_a_transposed_waterfall(tmp_path):
    forecasts, actuals = tables()
    wide = forecasts.pivot(
        index=["item", "target_date"], columns="forecast_date", values="forecast"
    )
    history = read(wide, actuals)
    assert_same(history)
    assert "transposed" in history.summary
    bare = wide.loc["A1"].rename_axis(None)
    assert_same(read(saved(tmp_path, bare.to_csv()), actuals[:29]), ["A1"])
    by_cutoff = bare.set_axis(pd.PeriodIndex(bare.columns, freq="M") - 1, axis=1)
    assert_same(read(by_cutoff, actuals[:29]), ["A1"])


def test_totals_units_and_footers_are_left_out_with_a_note(tmp_path):
    forecasts, actuals = tables()
    wide = waterfall(forecasts).assign(**{"Q1 2023": 7, "2023": 8, "Grand Total": 9})
    head, *lines = wide.to_csv(index=False).splitlines()
    sums = ",5" * 37
    rows = [head, ",," + "pcs," * 36, *lines[:30], f"A1 Total,{sums}", *lines[30:]]
    rows += [f"B2,Ergebnis{sums}", f"Grand Total,{sums}", "Exported on 3 July 2025"]
    history = read(saved(tmp_path, "\n".join(rows)), actuals)
    assert_same(history)
    assert "ignored: 'Q1 2023', '2023', 'Grand Total'; 60 rows, 5 left out" in history.summary
    assert "row 33: 'A1 Total' marks a total" in history.notes[0]


def test_pivot_tables_as_pandas_saves_them(tmp_path):
    forecasts, actuals = tables()
    keys = list(forecasts.columns[:3])
    margins = forecasts.pivot_table("forecast", keys[:2], keys[2], "sum", margins=True)
    for wide in margins, forecasts.set_index(keys).unstack():
        assert_same(read(saved(tmp_path, wide.to_csv()), actuals))


def test_pivot_tables_in_outline_and_compact_form(tmp_path):
    forecasts, actuals = tables()
    forecasts.set_index(["item", "forecast_date", "target_date"]).to_excel(tmp_path / "f.xlsx")
    assert_same(read(tmp_path / "f.xlsx", actuals))
    wide = waterfall(forecasts).rename(columns={"forecast_date": "Row Labels"})
    head, *lines = wide.drop(columns="item").to_csv(index=False).splitlines()
    rows = ["Sum of forecast,Column Labels", head, "A1,5,5", *lines[:30], "B2,5,5", *lines[30:]]
    assert_same(read(saved(tmp_path, "\n".join([*rows, "Grand Total,9,9"])), actuals))


def test_actuals_with_a_column_for_each_period_or_item_or_for_the_year():
    forecasts, actuals = tables()
    assert_same(read(forecasts, actuals.pivot(index="item", columns="date", values="demand")))
    assert_same(read(forecasts, actuals.pivot(index="date", columns="item", values="demand")))
    split = actuals.assign(Year=actuals["date"].str[:4], Month=actuals["date"].str[5:].astype(int))
    assert_same(read(forecasts, split.drop(columns="date")))


@pytest.mark.parametrize("cell", ["12-", "(12)", "−12"])
def test_negative_numbers_as_accountants_write_them(cell):
    forecasts, actuals = tables()
    actuals["demand"] = [cell, *map(str, DEMAND.ravel()[1:])]
    assert read(forecasts, actuals).records["A1"].demand[:2].tolist() == [-12, DEMAND[0, 1]]


def test_new_and_idle_items_are_passed_on():
    forecasts, actuals = tables()
    new = forecasts[-5:].assign(item="new")
    idle = (
        forecasts[:150].assign(item="idle", forecast=0),
        actuals[:29].assign(item="idle", demand=0),
    )
    history = read(pd.concat([forecasts, new, idle[0]]), pd.concat([actuals, idle[1]]))
    assert (list(history.records), history.errors) == ([*ITEMS, "idle", "new"], {})
    assert history.records["new"].forecast.tolist() == [FORECAST[1, -1].tolist()]
