"""The periods come from the files; each snapshot and sale goes to the period that contains it."""

import numpy as np
import pandas as pd
import pytest
from planner_files import (
    DATES,
    DAY,
    DEMAND,
    FORECAST,
    LABELS,
    MONDAYS,
    MONTHS,
    STARTS,
    assert_same,
    iso,
    order_date,
    parts,
    sales_lines,
    tables,
)

from invplan import read

SUNDAYS = MONDAYS + 6 * DAY
LONG_PERIODS = [name for name in STARTS if not name.endswith("days") and "shutdown" not in name]


@pytest.mark.parametrize("names", [*LABELS, *map(iso, STARTS.values())], ids=lambda n: n[DATES])
def test_periods_are_consecutive_and_keep_their_names(names):
    history = read(*tables(names))
    assert_same(history)
    assert order_date(history) == names[DATES - 1]
    assert history.period(names[3]) == history.records["A1"].start + 3
    assert not history.notes


@pytest.mark.parametrize("calendar", LONG_PERIODS)
@pytest.mark.parametrize("ending", [False, True])
def test_sales_lines_are_summed_whichever_day_names_a_period(calendar, ending):
    starts = STARTS[calendar]
    names = iso(starts[1:] - DAY if ending else starts)
    for made in names, iso(starts):
        history = read(tables(names, made)[0], sales_lines(starts))
        assert_same(history)
        assert order_date(history) == names[DATES - 1]


def test_monday_snapshots_of_weeks_named_by_their_last_day():
    for last in 4, 5, 6:
        history = read(*tables(iso(MONDAYS + last * DAY), made=iso(MONDAYS)))
        assert_same(history)
        assert "weeks, named by their last day" in history.summary
    assert history.period("2024-09-03") == history.records["A1"].start


def test_where_nothing_shows_which_day_names_a_week_it_is_asked():
    forecasts, actuals = tables(iso(SUNDAYS), made=iso(MONDAYS + 3 * DAY))
    assert_same(read(forecasts, actuals))  # here it makes no difference
    lines = sales_lines(MONDAYS)
    with pytest.raises(ValueError, match=r"'2024-09-08' could be .* --periods ending"):
        read(forecasts, lines)
    assert_same(read(forecasts, lines, periods="ending"))
    assert_same(read(forecasts.rename(columns={"target_date": "Week ending"}), lines))
    assert_same(read(forecasts, sales_lines(SUNDAYS), periods="starting"))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Asia/Kolkata", "NZ", "EST"])
def test_local_midnights_in_utc(zone):
    stamps = MONTHS.tz_localize(zone).tz_convert("UTC")
    for sold in stamps, stamps.strftime("%Y-%m-%dT%H:%M:%SZ"):
        history = read(*tables(iso(MONTHS), sold=sold))
        assert_same(history)
        assert ("time zone" in str(history.notes)) == (zone != "EST")


@pytest.mark.parametrize("names", [iso(MONTHS), iso(MONDAYS), parts("FY{y} P{n}", [13])])
def test_a_period_that_is_only_missing_stays_a_gap(names):
    forecasts, actuals = tables(names)
    forecasts = forecasts[(forecasts[["forecast_date", "target_date"]] != names[9]).all(axis=1)]
    record = read(forecasts, actuals[actuals["date"] != names[9]]).records["A1"]
    np.testing.assert_equal(record.forecast[8], FORECAST[0, 8] * [1, np.nan, 1, 1, 1])
    np.testing.assert_equal(record.demand[8:11], DEMAND[0, 8:11] * [1, np.nan, 1])


def test_of_two_snapshots_in_a_month_the_one_known_in_time_is_used():
    forecasts, actuals = tables(iso(MONTHS))
    later = tables(iso(MONTHS), made=iso(MONTHS + 14 * DAY))[0].assign(forecast=9)
    for extra in later, later[later["forecast_date"] == "2024-03-15"]:
        history = read(pd.concat([extra, forecasts]), actuals)
        assert_same(history)
        [note] = history.notes
        assert "-15' is one of several forecasts" in note
    # Made on the 10th and the 25th, the latest known on the 1st is that of the month before.
    early = tables(iso(MONTHS), made=iso(MONTHS + 9 * DAY))[0].assign(forecast=9)
    late = tables(iso(MONTHS), made=iso(MONTHS + 24 * DAY))[0]
    record = read(pd.concat([early, late]), actuals).records["A1"]
    np.testing.assert_equal(record.forecast, FORECAST[0, :-1, 1:])


def test_of_two_cutoffs_in_a_month_the_later_is_used():
    forecasts, actuals = tables(iso(MONTHS), made=MONTHS - 1.5 * DAY)
    earlier = tables(iso(MONTHS), made=MONTHS - 20.25 * DAY)[0].assign(forecast=9)[50:60]
    both = pd.concat([forecasts, earlier]).set_axis(["item", "cutoff", "ds", "yhat"], axis=1)
    assert_same(read(both, actuals))


def test_a_forecast_made_every_other_period_stands_until_the_next():
    forecasts, actuals = tables(iso(MONDAYS))
    history = read(forecasts[forecasts["forecast_date"].isin(iso(MONDAYS[::2]))], actuals)
    np.testing.assert_equal(history.records["A1"].forecast[3], [*FORECAST[0, 2, 1:], np.nan])
    assert "every 2 periods" in history.notes[0]


def test_a_snapshot_well_into_its_period_is_mentioned():
    history = read(*tables(iso(MONTHS), made=iso(MONTHS + 19 * DAY)))
    assert_same(history)
    assert "'2023-01-20' is well into its period" in history.notes[0]


@pytest.mark.parametrize("how", ["days", "numbers", "nothing else"])
def test_equal_order_lines_are_summed(how):
    forecasts, actuals = tables()
    lines = actuals.loc[actuals.index.repeat(actuals["demand"] // 100)].assign(demand=100)
    if how == "days":
        lines["date"] += [f"-{day + 1:02}" for day in lines.groupby(level=0).cumcount()]
    if how == "numbers":
        lines["Order No."] = range(len(lines))
    lines = lines[(lines["item"] != "A1") | ~lines["date"].str.startswith("2023-03")]
    expected = DEMAND[0] // 100 * 100
    expected[2] = 0  # a month without lines had no sales
    np.testing.assert_equal(read(forecasts, lines).records["A1"].demand[: DATES - 1], expected)


def test_an_export_pasted_twice_is_not_summed():
    forecasts, actuals = tables()
    history = read(forecasts, pd.concat([actuals, actuals]))
    assert_same(history)
    assert "repeats another row, and counts once" in history.notes[0]


def test_a_month_that_the_sales_cover_in_part_is_left_out():
    days = pd.date_range("2023-01-01", "2025-05-12")
    history = read(tables()[0][:150], pd.DataFrame({"item": "A1", "date": days, "demand": 13}))
    np.testing.assert_equal(history.records["A1"].demand[26:29], [13 * 31, 13 * 30, np.nan])
    assert "only part of 2025-05" in history.notes[0]


@pytest.mark.parametrize(
    ("names", "sold", "message"),
    [
        (parts("FY{y} P{n}", [12]), iso(MONTHS), "'2023-01-01' is not one of the fiscal periods"),
        (parts("FY{y} P{n}", [12]), parts("FY{y} W{n}", [52]), "'FY23 W1' is not one of the"),
        (iso(STARTS["4-4-5"]), iso(MONTHS), "demand by calendar month"),
        (parts("W{n}", [52], 35), None, "'W1' is read as a plain number.*with their year"),
        ([f"{day:%d%m%y}" for day in MONDAYS], None, r"'\d{6}' is"),
        ([f"{day:%m%d%Y}" for day in MONDAYS], None, r"'\d{8}' is"),
        ([f"Spring {year}" for year in range(2000, 2040)], None, "'Spring 2000' is not a date"),
    ],
)
def test_calendars_that_cannot_be_read_are_named(names, sold, message):
    with pytest.raises(ValueError, match=message):
        read(*tables(names, sold=sold))


@pytest.mark.parametrize(("starts", "early"), [(MONDAYS, 3), (MONTHS, 1), (MONTHS, 6)])
def test_a_forecast_made_just_before_its_first_period_is_known_from_then(starts, early):
    files = tables(iso(starts), made=iso(starts - early * DAY))
    for delay in 0, 1:  # a delay of 1 says the same, and is not counted twice
        history = read(*files, delay=delay)
        record = history.records["A1"]
        assert history.calendar.label(record.last + delay) == iso(starts)[DATES - 1]
        np.testing.assert_equal(record.forecast[:, delay:], FORECAST[0])


def test_periods_that_only_the_demand_names_are_periods():
    forecasts, actuals = tables(iso(STARTS["months from the 26th"]))
    record = read(forecasts[:150:5].drop([15, 20, 50, 70, 90, 100]), actuals).records["A1"]
    np.testing.assert_equal(record.demand[: DATES - 1], DEMAND[0])
