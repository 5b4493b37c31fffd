"""Advice and backtests under an order cost, a capacity, a minimum order and packs."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.optimize import brentq
from scipy.stats import norm

import invlib
from invplan import Estimator, advise, backtest, from_sales, read
from invplan.command import plan
from invplan.example import simulate_history

COSTS = {"holding": 1, "backorder": 10}
ALL_FOUR = {"order_cost": 150, "capacity": 250, "minimum_order": 50, "pack_size": 12}


@pytest.fixture(scope="module")
def tables():
    return simulate_history(invlib.MMFE([100] * 45, 0.02 * np.eye(4)), ["a", "b", "c"], 4)


@pytest.fixture(scope="module")
def estimator(tables):
    return Estimator(read(*tables))


def steady(rate):
    """A history in which every forecast is `rate`, and right."""
    rows = [(t, t + j, rate) for t in range(1, 21) for j in range(3)]
    forecasts = pd.DataFrame(rows, columns=["forecast_date", "target_date", "forecast"])
    demand = rate * (1 + 1e-3 * (-1.0) ** np.arange(19))
    return Estimator(read(forecasts, pd.DataFrame({"date": range(1, 20), "demand": demand})))


@pytest.mark.parametrize(
    "policy", [None, "Lookahead", "SB", "Delta(M)", lambda state, x: state.mean + 0.3]
)
@pytest.mark.parametrize("model", ["auto", "multiplicative", "additive"])
def test_every_order_can_be_placed(tables, model, policy):
    estimator, seen = Estimator(read(*tables), model), set()
    for position in (-500.3, 0, 90.7, 190.1, 1e6):
        table = advise(
            estimator, **COSTS, **ALL_FOUR, lead_time=1, position=position, policy=policy
        ).table
        assert table["order_up_to"].to_numpy() == pytest.approx(position + table["order_quantity"])
        assert table[["minimizing", "myopic"]].isna().all(axis=None)
        seen |= set(table["order_quantity"])
    assert {0, 240} < seen <= {0, *range(60, 241, 12)}


@pytest.mark.parametrize("costs", [COSTS, {"service": 95}])
def test_packs_of_one_give_whole_units_near_the_usual_advice(estimator, costs):
    free, whole = (
        advise(estimator, **costs, lead_time=2, **terms).table for terms in ({}, {"pack_size": 1})
    )
    assert (whole["order_quantity"] % 1 == 0).all()
    assert whole["order_quantity"].to_numpy() == pytest.approx(free["order_quantity"], rel=0.01)


@pytest.mark.parametrize(("rate", "order_cost"), [(100, 1800), (2, 2500)])
def test_steady_demand_is_ordered_in_the_economic_quantity(rate, order_cost):
    # The second lasts 50 periods, far beyond the forecast. Near its best, the cost is flat.
    table = advise(steady(rate), holding=1, backorder=1000, order_cost=order_cost).table
    share = table["order_quantity"][0] / (2 * order_cost * rate) ** 0.5
    assert (share + 1 / share) / 2 < 1.02  # the cost of such orders over that of Harris's


def test_stock_is_built_ahead_of_a_peak_that_the_capacity_cannot_meet():
    rows = [(t, t + j, 280 if t + j == 22 else 100) for t in range(1, 21) for j in range(4)]
    forecasts = pd.DataFrame(rows, columns=["forecast_date", "target_date", "forecast"])
    actuals = pd.DataFrame({"date": range(1, 20), "demand": 100 + 0.1 * (-1.0) ** np.arange(19)})
    table = advise(Estimator(read(forecasts, actuals)), **COSTS, capacity=170).table
    assert table["order_quantity"][0] == pytest.approx(100 + 100 + 280 - 2 * 170, abs=5)


def test_the_backtest_keeps_the_terms_and_charges_each_order(estimator):
    result = backtest(estimator, **COSTS, **ALL_FOUR, lead_time=1)
    made = result.decisions
    assert made["policy"][0] == "Reorder"
    assert set(made["order_quantity"]) <= {0, *range(60, 241, 12)}
    scored = made.dropna()
    net = scored["net_inventory"]
    cost = 150 * (scored["order_quantity"] > 0) + np.maximum(net, -10 * net)
    expected = cost.groupby([scored["item"], scored["policy"]], sort=False).mean()
    assert result.table["cost"].to_numpy() == pytest.approx(expected.to_numpy())
    assert result.summary()["relative_cost"].idxmin() == "Reorder"


def test_an_item_with_no_terms_keeps_its_advice_beside_one_with_them(estimator):
    items = pd.DataFrame(
        {"item": ["a", "b", "c"], "MOQ": [500, None, 90], "capacity": [None, None, 80]}
    )
    report, free = advise(estimator, **COSTS, items=items), advise(estimator, **COSTS)
    assert report.table["order_quantity"][0] == 500
    pd.testing.assert_series_equal(report.table.iloc[1], free.table.iloc[1])
    assert "capacity 80 allows no order: with minimum_order 90" in report.errors["c"]
    cost = backtest(estimator, **COSTS, items=items).table.set_index(["item", "policy"])["cost"]
    assert cost["b", "Reorder"] == cost["b", "SB"]


def test_an_infinite_capacity_is_no_limit(estimator):
    free, unlimited = (advise(estimator, **COSTS, capacity=most) for most in (None, np.inf))
    pd.testing.assert_frame_equal(free.table, unlimited.table)
    assert free.notes == unlimited.notes


def test_the_rival_is_the_textbook_rule_for_batches(estimator):
    result = backtest(estimator, **COSTS, order_cost=800, pack_size=30, lead_time=1)
    record, made = estimator.history.records["a"], result.decisions
    position = 0
    for t, level in enumerate(made.query("item == 'a' and policy == 'r-nQ'")["order_up_to"], 8):
        sigma = np.sqrt(2 * np.mean((record.demand[:t] - record.forecast[:t, 0]) ** 2))
        mean = record.forecast[t, :2].sum()
        batch = 30 * np.ceil(np.sqrt(2 * 800 * mean / 2) / 30)
        above = (np.arange(2000) + 0.5) / 2000 * batch - mean

        def excess(point, above=above, sigma=sigma):
            return norm.sf(point + above, scale=sigma).mean() - 1 / 11

        point = brentq(excess, -1e4, 1e4)
        while position < point:
            position += batch
        assert level == pytest.approx(position)
        position -= record.demand[t]
    assert result.summary().loc["r-nQ", "relative_cost"] == 100
    assert "than r-nQ" in result.verdict()


def test_it_orders_at_the_reorder_point_of_the_model():
    history = read(*simulate_history(invlib.AdditiveMMFE([100] * 200, [[900]]), ["a"], 3))
    estimator = Estimator(history, "additive")
    sigma = np.sqrt(3 * estimator.estimate("a").covariance[0, 0])
    point = brentq(lambda r: norm.cdf(r + np.arange(0.5, 400), 300, sigma).mean() - 0.95, 0, 999)
    below, above = (
        advise(estimator, service=95, lead_time=2, minimum_order=400, position=point + step).table
        for step in (-1, 1)
    )
    assert (below["order_quantity"][0], above["order_quantity"][0]) == (400, 0)


def test_an_order_does_not_cover_more_than_a_dying_item_will_sell():
    rows = [(t, t + j, 100 if t + j < 22 else 0) for t in range(1, 21) for j in range(8)]
    forecasts = pd.DataFrame(rows, columns=["forecast_date", "target_date", "forecast"])
    actuals = pd.DataFrame({"date": range(1, 20), "demand": 100 + 0.1 * (-1.0) ** np.arange(19)})
    table = advise(Estimator(read(forecasts, actuals)), **COSTS, order_cost=800).table
    assert table["order_quantity"][0] == pytest.approx(200, abs=1)  # the economic quantity is 400


@pytest.mark.parametrize("terms", [{"order_cost": 10}, {"pack_size": 1}, {"minimum_order": 6}])
def test_service_on_lumpy_demand_is_kept_at_the_cost_of_the_textbook_rule(terms):
    random = np.random.default_rng(0)
    lumps = np.ceil(random.lognormal(2, 0.7, 3000))
    keys = {"item": np.repeat(range(20), 150), "date": np.tile(range(1, 151), 20)}
    sales = pd.DataFrame(keys | {"demand": np.where(random.random(3000) < 0.12, lumps, 0)})
    options = {"service": 95, "lead_time": 2, "policies": "Reorder"}
    row = backtest(Estimator(from_sales(sales)), **options, **terms).summary().iloc[0]
    assert row["service"] == pytest.approx(95, abs=2)
    assert row["relative_cost"] < 110


def test_a_shutdown_orders_nothing_and_warns(estimator):
    table = advise(estimator, **COSTS, capacity=0).table
    assert (table["order_quantity"] == 0).all()
    assert table["warnings"].str.contains("capacity below demand").all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--pack-size 12 --minimum-order 500", None),
        ("--pack-size 12 --minimum-order 500 --capacity inf", None),
        ("--pack-size 1e-300 --minimum-order 1e10", "pack_size must be at least 1e-100"),
        ("--pack-size 0", "pack_size must be above zero"),
        ("--order-cost -1", "order_cost must not be negative"),
        ("--capacity nan", "capacity must be a finite number"),
        ("--capacity 10 --pack-size 12", "capacity 10 allows no order"),
    ],
)
def test_the_command(tables, tmp_path, options, cause):
    files = [str(tmp_path / name) for name in ("f.csv", "a.csv")]
    for table, file in zip(tables, files, strict=True):
        table.to_csv(file, index=False)
    result = CliRunner().invoke(plan, [*files, "--service", "95", *options.split()])
    if cause:
        assert (result.exit_code, result.stderr.count(cause), result.stdout) == (2, 1, "")
    else:
        assert pd.read_csv(io.StringIO(result.stdout))["order_quantity"].tolist() == [504] * 3
