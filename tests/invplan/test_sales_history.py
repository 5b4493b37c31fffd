"""`from_sales`: from a table of simulated sales to a history, and on to advice."""

import numpy as np
import pandas as pd
import pytest
from shown_output import check_page

import invplan
from invlib.resources import DOCS


def weekly(periods=30, items=("tea", "jam", "007")):
    rng = np.random.default_rng(0)
    dates = pd.date_range("2024-01-01", periods=periods, freq="7D").strftime("%Y-%m-%d")
    tables = [
        pd.DataFrame({"item": item, "date": dates, "demand": rng.poisson(20 * (i + 1), periods)})
        for i, item in enumerate(items)
    ]
    return pd.concat(tables, ignore_index=True)


def orders(history, **settings):
    report = invplan.advise(invplan.Estimator(history), **({"service": 95} | settings))
    assert not report.errors
    return report.table.set_index("item")


def test_the_order_is_for_the_period_after_the_last_sales():
    table = orders(invplan.from_sales(weekly()), lead_time=2)
    assert set(table["date"]) == {"2024-07-29"}
    assert table["lead_time_demand"].to_dict() == pytest.approx(
        {"tea": 60, "jam": 120, "007": 180}, rel=0.1
    )


@pytest.mark.parametrize(("step", "season"), [("D", 7), ("7D", 52), ("MS", 12), ("QS", 4)])
def test_the_season_follows_the_calendar_unless_it_is_given(step, season):
    dates = pd.date_range("2020-01-01", periods=20, freq=step)
    sales = pd.DataFrame({"item": "tea", "date": dates, "demand": 5})
    assert invplan.from_sales(sales).season == season
    assert invplan.from_sales(sales, 3).season == 3


def test_a_forecast_is_the_one_that_the_file_cut_at_its_date_gives():
    sales = weekly()
    whole = invplan.from_sales(sales, season=4).forecast_table()
    cut = invplan.from_sales(sales.query("date < '2024-05-06'"), season=4).forecast_table()
    assert cut["forecast_date"].max() == "2024-05-06"
    pd.testing.assert_frame_equal(
        cut, whole.query("forecast_date <= '2024-05-06'").reset_index(drop=True)
    )


def test_the_tables_read_back_as_the_same_history(tmp_path):
    sales = weekly().query("item != 'jam' or date > '2024-04'")
    made = invplan.from_sales(sales, season=4)
    made.forecast_table().to_csv(tmp_path / "forecasts.csv", index=False)
    made.sales_table().to_csv(tmp_path / "sales.csv", index=False)
    read = invplan.read(tmp_path / "forecasts.csv", tmp_path / "sales.csv")
    assert list(read.records) == list(made.records)
    for item, record in made.records.items():
        np.testing.assert_allclose(read.record(item).forecast, record.forecast)
        np.testing.assert_array_equal(read.record(item).demand, record.demand)
    numbers = ["order_up_to", "lead_time_demand"]
    pd.testing.assert_frame_equal(orders(read)[numbers], orders(made)[numbers])


def test_a_new_item_gets_advice_from_its_first_period():
    new = pd.DataFrame({"item": ["new"], "date": "2024-07-22", "demand": 50})
    row = orders(invplan.from_sales(pd.concat([weekly(), new]))).loc["new"]
    assert row["lead_time_demand"] == pytest.approx(50, rel=0.1)
    assert 50 < row["order_up_to"] < 100


def test_reaching_lengthens_the_forecasts():
    history = invplan.from_sales(weekly())
    longer = history.reaching(40)
    assert history.reaching(13) is history
    assert longer.record("tea").forecast.shape == (30, 40)
    np.testing.assert_array_equal(
        longer.record("tea").forecast[:, :13], history.record("tea").forecast
    )


def test_sales_that_are_too_short_get_one_message():
    with pytest.raises(ValueError, match=r"too short: the longest history has 3 period.*takes 8"):
        invplan.from_sales(weekly(3))
    assert len(orders(invplan.from_sales(weekly(9, ["tea"])))) == 1


@pytest.mark.parametrize("wrong", [{"season": 0}, {"season": 2.5}, {"reach": 0}, {"reach": 501}])
def test_wrong_arguments_are_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        invplan.from_sales(weekly(), **wrong)


@pytest.mark.parametrize("terms", [{}, {"lost_sales": True}, {"minimum_order": 500}])
def test_a_lead_time_beyond_the_forecasts_just_works(terms):
    table = orders(invplan.from_sales(weekly()), lead_time=16, **terms)
    assert table.loc["tea", "lead_time_demand"] == pytest.approx(17 * 20, rel=0.1)


def test_a_lead_time_longer_than_the_history_gets_advice():
    table = orders(invplan.from_sales(weekly(12)), lead_time=40)
    assert table.loc["jam", "lead_time_demand"] == pytest.approx(41 * 40, rel=0.15)
    assert (table["safety_stock"] > 0).all()


def test_a_period_out_of_stock_is_not_zero_demand():
    sales = weekly().assign(in_stock=True)
    sales.loc[(sales["item"] == "tea") & (sales["date"] > "2024-06-20"), ["demand", "in_stock"]] = (
        0,
        False,
    )
    table = orders(invplan.from_sales(sales))
    assert table.loc["tea", "lead_time_demand"] == pytest.approx(20, rel=0.1)


def test_advice_as_of_a_date_is_that_from_the_sales_before_it():
    sales, numbers = weekly(), ["order_up_to", "lead_time_demand"]
    then = orders(invplan.from_sales(sales.query("date < '2024-05-06'"), 4), lead_time=2)
    now = orders(invplan.from_sales(sales, 4), lead_time=2, as_of="2024-05-06")
    pd.testing.assert_frame_equal(now[numbers], then[numbers])


def test_an_absurd_demand_sets_its_item_aside_and_spoils_no_other():
    sales = weekly().astype({"demand": float})
    sales.loc[5, "demand"] = 1e200
    history = invplan.from_sales(sales)
    assert list(history.errors) == ["tea"]
    assert np.isfinite(history.record("jam").forecast).all()


def test_the_manual_shows_what_its_examples_print(tmp_path):
    check_page(DOCS / "real-demand.md", tmp_path)
