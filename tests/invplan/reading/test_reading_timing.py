"""Where a date or a horizon can be read in two ways, the data settle it or the user is asked."""

import numpy as np
import pandas as pd
import pytest
from planner_files import (
    DATES,
    FORECAST,
    MONDAYS,
    REACH,
    assert_same,
    iso,
    lag_columns,
    offered,
    order_date,
    printed_options,
    tables,
)

from invplan import read

WEEKS = iso(MONDAYS)
FORECASTS, ACTUALS = tables(WEEKS)
LAGS = np.arange(len(FORECASTS)) % REACH


def with_horizons(date, header, horizon, first=0):
    table = FORECASTS[["item", date, "forecast"]].rename(columns={date: header})
    return table.assign(**{horizon: LAGS + first})


def assert_asked(forecasts, message, which=0):
    with pytest.raises(ValueError, match=message) as error:
        read(forecasts, ACTUALS)
    history = read(forecasts, ACTUALS, **offered(error.value, which))
    assert_same(history)
    assert order_date(history) == WEEKS[DATES - 1]
    assert_same(read(forecasts, ACTUALS, **printed_options(history)))


@pytest.mark.parametrize("horizon", ["weeks_ahead", "lag", "horizon"])
def test_a_date_whose_last_value_has_only_the_longest_lag_is_the_target(horizon):
    assert_same(read(with_horizons("target_date", "week", horizon), ACTUALS))


def test_a_date_with_weeks_ahead_is_the_forecasts_own_if_the_demand_ends_before_it():
    assert_same(read(with_horizons("forecast_date", "week", "weeks_ahead"), ACTUALS))
    past = with_horizons("target_date", "week", "weeks_ahead").query(f"week < '{WEEKS[DATES - 1]}'")
    with pytest.raises(ValueError, match="target_date=week"):
        read(past, ACTUALS)


def test_a_header_that_misleads_is_asked_about():
    assert_asked(with_horizons("target_date", "forecast_week", "horizon"), "could be the date", 1)


@pytest.mark.parametrize("header", ["forecast_origin", "as_of", "Forecast Date"])
def test_a_date_that_is_the_last_period_seen(header):
    last_seen = iso(MONDAYS - pd.Timedelta(weeks=1))
    forecasts = tables(WEEKS, made=last_seen)[0].rename(columns={"forecast_date": header})
    assert_asked(forecasts, "whose demand is already known.*cutoff=")
    assert_asked(forecasts.drop(columns="target_date").assign(h=LAGS + 1), "cutoff=")
    history = read(forecasts, ACTUALS, columns={"forecast_date": header})
    assert order_date(history) == WEEKS[DATES - 2]
    assert "already known" in history.notes[-1]


def test_dates_under_our_own_names_are_believed_with_a_note():
    forecasts = tables(WEEKS, made=iso(MONDAYS - pd.Timedelta(weeks=1)))[0]
    history = read(forecasts, ACTUALS)
    assert order_date(history) == WEEKS[DATES - 2]
    assert any("cutoff=forecast_date" in note for note in history.notes)
    assert_same(read(forecasts, ACTUALS, columns="cutoff=forecast_date"))


def test_horizons_that_count_from_one():
    assert_asked(with_horizons("forecast_date", "forecast_date", "horizon", 1), "begin at 1")
    assert_asked(with_horizons("target_date", "target_date", "step", 1), "already known")
    assert_asked(lag_columns(FORECASTS, "forecast_date", lambda k: f"h{k + 1}"), "begin at 1")


def test_the_demand_can_show_that_horizon_one_is_the_next_period():
    demand = np.random.default_rng(0).poisson(np.resize([50, 200], 62))
    forecasts = pd.DataFrame(
        {"forecast_date": range(60), "horizon": 1, "forecast": demand[1:61] + 3}
    )
    history = read(forecasts, pd.DataFrame({"date": range(59), "demand": demand[:59]}))
    assert history.records["item"].forecast[-1, 1] == demand[60] + 3
    assert "as the demand shows" in history.notes[0]


@pytest.mark.parametrize(("names", "lags"), [(None, [1, 3]), (WEEKS, [0, 2, 4]), (None, [0, 3])])
def test_lags_that_were_not_kept_are_named(names, lags):
    forecasts, actuals = tables(names)
    history = read(forecasts[np.isin(LAGS, lags)], actuals)
    np.testing.assert_array_equal(history.records["A1"].forecast[:, lags], FORECAST[0][:, lags])
    assert f"for lags {', '.join(map(str, lags))} only" in history.notes[0]
