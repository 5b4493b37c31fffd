"""A reading that makes no sense is caught, with its row and its likely cause."""

import numpy as np
import pandas as pd
import pytest
from planner_files import (
    DATES,
    DAY,
    DEMAND,
    FORECAST,
    MONDAYS,
    MONTHS,
    assert_same,
    iso,
    lag_columns,
    tables,
    waterfall,
)

from invplan import read


def plus(table, *row):
    return pd.concat([table, pd.DataFrame([row], columns=table.columns)])


def test_forecasts_overwritten_by_actuals_give_way_to_the_earlier_ones():
    forecasts, actuals = tables()
    values = FORECAST.copy()
    values[:, :-1, 0] = DEMAND
    history = read(forecasts.assign(forecast=values.ravel()), actuals)
    nearest = history.records["B2"].forecast[:, 0]
    np.testing.assert_equal(nearest, [np.nan, *FORECAST[1, :-2, 1], FORECAST[1, -1, 0]])
    assert "row 1: forecasts equal demand" in history.notes[0]
    history = read(forecasts.assign(forecast=values.ravel())[::5], actuals)
    assert "forecasts equal demand" in history.errors["A1"]


@pytest.mark.parametrize("factor", [12.5, 1 / 12])
def test_demand_in_another_unit_is_refused_until_it_is_confirmed(factor):
    forecasts, actuals = tables()
    actuals["demand"] *= factor
    with pytest.raises(ValueError, match=r"row \d+: demand is about .* money.*demand=demand"):
        read(forecasts, actuals)
    history = read(forecasts, actuals, columns="demand=demand")
    assert history.records["A1"].demand[0] == DEMAND[0, 0] * factor
    assert "times the forecasts" in history.notes[0]


def test_a_column_that_fits_the_forecasts_better_is_asked_about():
    forecasts, actuals = tables()
    actuals = actuals.assign(sales=1.4 * actuals["demand"]).rename(columns={"demand": "Pieces"})
    with pytest.raises(ValueError, match="If 'Pieces' is the demand, give --columns demand=Pieces"):
        read(forecasts, actuals)
    assert_same(read(forecasts, actuals, columns="demand=Pieces"))


def test_a_total_repeated_on_several_days_is_not_added_up():
    forecasts, actuals = tables(iso(MONDAYS))
    again = tables(sold=iso(MONDAYS + 2 * DAY))[1]
    with pytest.raises(ValueError, match="each may be a total"):
        read(forecasts, pd.concat([actuals, again]))


@pytest.mark.parametrize("date", ["2052-06", "2026-06", "2205-06"])
def test_a_late_lone_date_costs_its_item(date):
    forecasts, actuals = tables()
    history = read(plus(forecasts, "A1", date, date, 400), actuals)
    assert f"row 301: {date} lies far from every other date" in history.errors["A1"]
    np.testing.assert_equal(history.records["B2"].forecast, FORECAST[1])


def test_other_lone_dates_are_left_out_and_named():
    forecasts, actuals = tables()
    for files, date in [
        ((plus(forecasts, "A1", "2005-06", "2005-06", 400), actuals), "2005-06"),
        ((plus(forecasts, "A1", "2025-06", "2052-08", 400), actuals), "2052-08"),
        ((forecasts, plus(actuals, "A1", "2052-05", 400)), "2052-05"),
    ]:
        history = read(*files)
        assert_same(history)
        assert f"{date} lies far" in history.notes[0]


def test_a_stray_day_is_no_period():
    forecasts, actuals = tables(iso(MONDAYS))
    history = read(plus(forecasts, "A1", "2024-10-07", "2024-10-17", 400), actuals)
    assert "row 301: '2024-10-17' is not one of the weeks" in history.errors["A1"]
    np.testing.assert_equal(history.records["B2"].forecast, FORECAST[1])


@pytest.mark.parametrize(
    ("column", "sizes", "words"),
    [
        ("bucket_weeks", [1, 1, 1, 1, 2], "'2' under 'bucket_weeks' marks a longer bucket"),
        ("Period type", list("WWWWM"), "'M' under 'Period type' marks a longer bucket"),
        ("Dauer", [1, 1, 1, 1, 2], "4 period(s) ahead are about 2."),
    ],
)
def test_longer_buckets_are_left_out(column, sizes, words):
    forecasts, actuals = tables(iso(MONDAYS))
    forecasts["forecast"] *= [1, 1, 1, 1, 2] * 2 * DATES
    history = read(forecasts.assign(**{column: sizes * 2 * DATES}), actuals)
    np.testing.assert_equal(history.records["A1"].forecast, FORECAST[0, :, :4])
    assert words in history.notes[0]


def test_empty_cells_saved_as_zeros():
    forecasts, actuals = tables()
    history = read(waterfall(forecasts).fillna(0), actuals)
    assert_same(history)
    assert "zeros fill the cells" in history.notes[0]
    beyond = tables(iso(MONTHS[1:]), made=iso(MONTHS))[0][4::5].assign(forecast=0)
    assert_same(read(pd.concat([forecasts, beyond]), actuals))
    ahead = waterfall(forecasts[forecasts["target_date"] > forecasts["forecast_date"]]).fillna(0)
    assert read(ahead, actuals).records["A1"].forecast[-1, 0] == FORECAST[0, -2, 1]
    uneven = waterfall(forecasts.drop([148, 149])).fillna(0)
    assert "cannot be told from forecasts of 0" in read(uneven, actuals).errors["A1"]
    with pytest.raises(ValueError, match="zeros stand for forecasts that are not made yet"):
        read(lag_columns(forecasts, "target_date", "Lag {}".format).fillna(0), actuals)


def test_far_apart_periods_are_refused_before_they_take_memory():
    rows = [(f"i{i}", t, t + j, 5) for i in range(100) for t, j in ((1, 0), (19_000, 499))]
    forecasts = pd.DataFrame(rows, columns=["item", "forecast_date", "target_date", "forecast"])
    with pytest.raises(ValueError, match=r"rows 1 and 2: the dates lie so far apart.*2,000,000"):
        read(forecasts, forecasts[::2].assign(date=1, demand=5)[["item", "date", "demand"]])
