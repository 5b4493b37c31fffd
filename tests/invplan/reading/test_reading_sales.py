"""A file of sales alone: its calendar, its missing rows, and each item's first and last sale."""

import numpy as np
import pandas as pd
import pytest
from planner_files import (
    DEMAND,
    ITEMS,
    LABELS,
    MONDAYS,
    STARTS,
    iso,
    offered,
    order_lines,
    printed_options,
    tables,
    waterfall,
)

from invplan.reading import holds_only_demand, read_sales

nan = np.nan
ACTUALS = tables()[1]


def weekly(**items):
    """A row for each week of each item, but none where its demand is None."""
    rows = [
        (item, week, value)
        for item, values in items.items()
        for week, value in zip(iso(MONDAYS), values, strict=False)
        if value is not None
    ]
    return pd.DataFrame(rows, columns=["item", "date", "demand"])


def daily(first, last, demand=1.0):
    return pd.DataFrame({"item": "a", "date": pd.date_range(first, last), "demand": demand})


def assert_sales(sales, expected, **options):
    """Also with the options that the summary prints."""
    history = read_sales(sales, **options)
    for own in history, read_sales(sales, **printed_options(history)):
        np.testing.assert_equal({item: r.demand for item, r in own.records.items()}, expected)
    return history


WHOLE = dict(zip(ITEMS, DEMAND, strict=True))
NAMES = [
    *LABELS,
    *(iso(own) for name, own in STARTS.items() if "holi" not in name and "shut" not in name),
]


@pytest.mark.parametrize("names", NAMES, ids=lambda names: names[0])
def test_every_calendar(names):
    history = assert_sales(tables(names)[1], WHOLE)
    assert history.calendar.label(history.records["A1"].start) == names[0]


@pytest.mark.parametrize(
    "sales",
    [
        ACTUALS.pivot(index="item", columns="date", values="demand"),
        ACTUALS.pivot(index="date", columns="item", values="demand").assign(Total=9),
        pd.concat([ACTUALS, ACTUALS]),
        pd.concat([ACTUALS.assign(customer=c, demand=ACTUALS["demand"] / 2) for c in "xy"]),
    ],
)
def test_every_layout(sales):
    assert holds_only_demand(sales)
    assert_sales(sales, WHOLE)


def test_which_single_files_hold_only_demand():
    forecasts = tables()[0]
    for table in forecasts, forecasts.assign(demand=1), waterfall(forecasts):
        assert not holds_only_demand(table)
    assert holds_only_demand(order_lines().assign(created_at="2023-01-01"))


@pytest.mark.parametrize(
    ("dates", "season", "following"),
    [
        (pd.date_range("2024-01-01", periods=60, freq="h"), 24, "2024-01-03T12:00:00"),
        (pd.date_range("2024-01-01", periods=20), 7, "2024-01-21"),
        (pd.bdate_range("2024-01-01", periods=20), 5, "2024-01-29"),
        (pd.date_range("2024-01-07", periods=4, freq="7D"), 52, "2024-02-04"),
        (pd.date_range("2024-01-31", periods=12, freq="ME"), 12, "2025-01-31"),
        (["2024Q1", "2024Q2", "2024Q3"], 4, "2024-10"),
        ([f"FY24 P{n}" for n in range(1, 14)], 13, "2025-P01"),
        (range(1, 9), 1, "9"),
    ],
)
def test_the_season_and_the_next_period_follow_from_the_calendar(dates, season, following):
    history = read_sales(pd.DataFrame({"date": dates, "demand": 5}))
    record = history.records["item"]
    assert history.calendar.season == season
    assert history.calendar.label(record.start + len(record.demand)) == following


def test_a_missing_row_is_a_zero_unless_the_file_shows_otherwise():
    slow, steady = [2, None, None, 1, None, 3], [90, 110, None, *[100] * 9]
    history = assert_sales(weekly(a=slow), {"a": [2, 0, 0, 1, 0, 3]})
    assert "a missing row is a zero" in history.summary
    assert_sales(weekly(a=slow), {"a": [2, nan, nan, 1, nan, 3]}, missing="gap")
    history = assert_sales(weekly(a=[2, 0, None, 1]), {"a": [2, 0, nan, 1]})
    assert "a missing row is a gap" in history.summary
    assert_sales(weekly(a=steady), {"a": [90, 110, nan, *[100] * 9]})
    assert_sales(weekly(a=[2, 0, None, nan, 1]), {"a": [2, 0, 0, nan, 1]}, missing="zero")


def test_a_day_without_any_sale_keeps_its_place_in_the_week():
    assert_sales(daily("2024-01-01", "2024-01-21").drop([8, 9]), {"a": [1] * 8 + [0, 0] + [1] * 11})


def test_time_before_a_launch_is_no_demand():
    sales = weekly(old=[1] * 30, new=[None] * 27 + [5] * 3, padded=[0] * 15 + [5] * 15)
    history = assert_sales(sales, {"new": [5] * 3, "old": [1] * 30, "padded": [5] * 15})
    assert history.calendar.label(history.records["new"].start) == iso(MONDAYS)[27]
    assert len(read_sales(sales, as_is=True).records["padded"].demand) == 30


def test_an_item_whose_rows_stop_has_sold_nothing_since():
    sales = weekly(a=[0, 1] * 5, stopped=[7] * 3)
    history = assert_sales(sales, {"a": [0, 1] * 5, "stopped": [7] * 3 + [0] * 7})
    assert "'stopped' has no row after 2024-09-16" in history.notes[0]
    assert_sales(sales, {"a": [0, 1] * 5, "stopped": [7] * 3 + [nan] * 7}, missing="gap")


@pytest.mark.parametrize(
    "column",
    [{"in_stock": [True, False, True]}, {"In stock": ["yes", "N", ""]}, {"stockout": [0, 1, 0]}],
)
def test_a_period_out_of_stock_is_a_gap(column):
    assert_sales(weekly(a=[4, 1, 5]).assign(**column), {"a": [4, nan, 5]})


def test_totals_leave_out_the_periods_that_the_file_covers_in_part():
    sales = daily("2024-01-03", "2024-04-10")  # from a Wednesday to a Wednesday
    history = assert_sales(sales, {"a": [7] * 13}, total_by="week")
    assert (history.calendar.season, history.calendar.label(history.records["a"].start)) == (
        52,
        "2024-01-08",
    )
    assert "only part of the week starting 2024-04-08" in history.notes[1]
    assert_sales(sales, {"a": [29, 31]}, total_by="month")
    assert_sales(sales, {"a": [29, 29, 31, 10]}, total_by="month", as_is=True)
    weekdays = daily("2024-01-01", "2024-01-26").query("date.dt.day_of_week < 5")
    assert_sales(weekdays, {"a": [5] * 4}, total_by="week")


def test_a_gap_or_a_day_out_of_stock_makes_its_week_a_gap():
    sales = daily("2024-01-01", "2024-01-28").assign(in_stock=np.arange(28) != 8).drop(16)
    assert_sales(sales, {"a": [7, nan, 6, 7]}, total_by="week")
    assert_sales(sales, {"a": [7, nan, nan, 7]}, total_by="week", missing="gap")


def test_lines_with_times_of_day_are_summed_by_day_or_longer():
    random = np.random.default_rng(0)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 28 * 1440, 600), "min")
    lines = pd.DataFrame({"sku": "a", "timestamp": times, "qty": random.integers(1, 4, 600)})
    by_day = lines.groupby(times.date)["qty"].sum().to_numpy()
    history = assert_sales(lines, {"a": by_day})
    assert history.calendar.label(history.records["a"].start) == "2024-01-01"
    assert_sales(lines, {"a": by_day.reshape(4, 7).sum(axis=1)}, total_by="week")
    assert_sales(order_lines(), WHOLE, total_by="month")


def test_each_store_has_its_own_stock():
    sales = pd.concat([weekly(a=[1, 2]).assign(store="N"), weekly(a=[3, 4]).assign(store="S")])
    assert_sales(sales, {"a / N": [1, 2], "a / S": [3, 4]})
    assert_sales(sales, {"a": [4, 6]}, columns="item=item")
    assert_sales(sales, {"a": [3, 4]}, where="store=S")


def test_items_under_an_unknown_header_are_not_added_together():
    sales = ACTUALS.rename(columns={"item": "Nimike"})
    with pytest.raises(ValueError, match="has no item column") as error:
        read_sales(sales)
    assert_sales(sales, WHOLE, **offered(error.value))


def test_a_mistyped_year_does_not_become_today():
    sales = pd.concat([ACTUALS, ACTUALS[:1].assign(date="2052-05")])
    assert "2052-05 lies far" in assert_sales(sales, WHOLE).notes[0]


@pytest.mark.parametrize(
    ("sales", "options", "message"),
    [
        (weekly(a=[nan, nan]), {}, "holds no demand"),
        (weekly(a=[1, 2]).drop(columns="date"), {}, "found no header with date and demand"),
        (weekly(a=[1, "x"]), {}, "no item that can be used. For 'a'.*'x' is not a number"),
        (weekly(a=[0, 0]).assign(in_stock=0), {}, "no item that can be used.*out of stock"),
        (daily("2024-01-02", "2024-01-05"), {"total_by": "week"}, "covers no whole week"),
        (ACTUALS, {"total_by": "week"}, "months, which cannot be totalled by week"),
        (ACTUALS, {"total_by": "year"}, "total_by must be 'day' or 'week' or 'month'"),
        (tables([f"{day:%d%m%y}" for day in MONDAYS])[1], {}, "a date with its year last"),
    ],
)
def test_a_file_that_cannot_be_used_gets_one_message(sales, options, message):
    with pytest.raises(ValueError, match=message):
        read_sales(sales, **options)


def test_columns_of_codes_are_not_taken_for_items():
    days = np.tile(pd.date_range("2024-01-01", periods=60), 2)
    with pytest.raises(ValueError, match="several rows for a date"):
        read_sales(pd.DataFrame({"date": days, "nimike": np.repeat([7, 8], 60), "kpl": 5}))


def test_zeros_for_periods_still_to_come_are_pointed_out():
    history = assert_sales(
        weekly(a=[5, 6, 0, 0], b=[1, 2, 0, 0]), {"a": [5, 6, 0, 0], "b": [1, 2, 0, 0]}
    )
    assert "nothing is sold after 2024-09-09" in history.notes[0]
