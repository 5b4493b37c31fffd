"""The warnings beside an order: each is raised by what was planted, and by little else."""

import numpy as np
import pandas as pd
import pytest

import invplan
from invplan.diagnostics import warnings_of


def history_of(demand):
    table = pd.DataFrame(demand).rename_axis(index="item", columns="date")
    return invplan.from_sales(table.stack().rename("demand").reset_index())


def warnings(history, model=None):
    estimator = invplan.Estimator(history, model)
    return [warnings_of(estimator, item, estimator.today(item)) for item in history.records]


def poisson(mean, items=1, periods=60):
    return np.random.default_rng(0).poisson(mean, (items, periods)).astype(float)


@pytest.mark.parametrize("mean", [0.2, 3, 100])
def test_ordinary_sales_are_seldom_marked(mean):
    assert sum(map(bool, warnings(history_of(poisson(mean, 200))))) <= 4


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        ([1000], ["unusual last period"]),
        ([30], ["unusual last period"]),
        ([0, 0, 0], ["no recent sales"]),
        ([1000, 100, 100], []),
    ],
)
def test_the_latest_sales_are_looked_at(last, expected):
    demand = poisson(100)
    demand[0, -len(last) :] = last
    assert warnings(history_of(demand)) == [expected]


def test_periods_out_of_stock_are_not_periods_without_a_sale():
    sales = pd.DataFrame({"date": range(60), "demand": poisson(100)[0], "in_stock": True})
    sales.loc[55:, ["demand", "in_stock"]] = 0, False
    assert warnings(invplan.from_sales(sales)) == [[]]


def test_an_order_some_periods_after_the_sales_end_is_advised_as_of_an_old_forecast():
    estimator = invplan.Estimator(history_of(poisson(100)))
    advice = invplan.advise(estimator, service=95, as_of=63)
    assert advice.errors == {}
    assert advice.table["warnings"].tolist() == ["old forecast"]


def test_a_slow_mover_may_go_long_without_a_sale():
    demand = np.resize([2.0, 0, 0, 0, 0, 0, 0, 0], (1, 64))
    assert warnings(history_of(demand)) == [[]]


def test_sales_that_never_vary_are_not_unusual():
    assert warnings(history_of(np.full((30, 40), 0.1) * np.arange(1, 31)[:, None])) == [[]] * 30


def test_a_short_history_is_marked():
    assert warnings(history_of(poisson(100, 3, 6))) == [["too short to check"]] * 3


def test_auto_leaves_out_the_tests_of_a_model_that_it_does_not_use():
    made = history_of(poisson(0.5))
    given = invplan.read(made.forecast_table(), made.sales_table())
    assert "many zeros" in invplan.check(invplan.Estimator(given), "0").warnings()
    for history in made, given:
        assert warnings(history) == [[]]
        assert "many zeros" in warnings(history, "multiplicative")[0]
