"""Advice and backtests where unmet demand is lost."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import invlib
from invplan import Estimator, advise, backtest, from_sales, read
from invplan.example import simulate_history

COSTS = {"holding": 1, "backorder": 5}
LOST = COSTS | {"lost_sales": True}


def independent(periods, items="a", deviation=25.0):
    """Normal demand of 100 a period, with forecasts that say so."""
    demand = invlib.AdditiveMMFE([100] * (periods + 5), [[deviation**2]])
    return read(*simulate_history(demand, list(items), 6))


@pytest.fixture(scope="module")
def estimator():
    return Estimator(independent(60, "abc"))


@pytest.fixture(scope="module")
def long_history():
    return independent(1200)


def order(estimator, stock, **options):
    report = advise(estimator, items=pd.DataFrame([{"item": "a"} | stock]), **options)
    assert not report.errors
    return report.table["order_quantity"][0]


def test_known_demand_is_ordered_as_by_hand():
    # Period 0 loses 70. The 250 then serve periods 1 and 2, and leave 50 for period 3.
    estimator, stock = Estimator(independent(20, deviation=0)), {"on_hand": 30, "due_1": 250}
    assert order(estimator, stock, **LOST, lead_time=3) == pytest.approx(50, abs=0.1)
    assert order(estimator, stock, **COSTS, lead_time=3) == pytest.approx(120)
    # If they come a period later, 170 are lost, and they cover period 3 as well.
    assert order(estimator, {"on_hand": 30, "due_2": 250}, **LOST, lead_time=3) == 0


def test_with_empty_shelves_it_orders_a_quantile_of_one_period(long_history):
    estimator = Estimator(long_history, "additive")
    deviation, cost = estimator.estimate("a").covariance[0, 0] ** 0.5, 5 / 3 ** (1 / 3)
    row = advise(estimator, **LOST, lead_time=2, policy="M").table.iloc[0]
    expected = 100 + deviation * norm.ppf(cost / (cost + 1))
    assert row["order_quantity"] == pytest.approx(expected, abs=2)
    assert row["stockout_chance"] == pytest.approx(1 / (cost + 1), abs=0.002)


@pytest.mark.parametrize(("on_hand", "due"), [(40, 150), (150, 40), (130, 110)])
def test_it_agrees_with_the_library_on_the_true_model(long_history, on_hand, due):
    demand = invlib.AdditiveMMFE([100] * 18, [[25**2]])
    problem = invlib.Problem(demand, 1, 5, 2, on_hand + due, lost_sales=True, due=[due])
    expected = invlib.order_up_to(problem, "SB") - on_hand - due
    stock = {"on_hand": on_hand, "due_1": due}
    for model in "auto", "additive":
        advised = order(Estimator(long_history, model), stock, **LOST, lead_time=2)
        assert advised == pytest.approx(expected, abs=5)  # a fifth of a period's deviation


@pytest.mark.parametrize("policy", ["SB", "B", "Delta(M)"])
def test_with_no_lead_time_nothing_changes(estimator, policy):
    lost, waiting = (advise(estimator, **o, position=30, policy=policy) for o in (LOST, COSTS))
    for column in "order_quantity", "stockout_chance":
        assert list(lost.table[column]) == pytest.approx(list(waiting.table[column]))


def test_a_plain_on_order_is_spread_over_the_lead_time(estimator):
    items = pd.DataFrame({"item": ["a"], "on_hand": 20, "on_order": 300})
    report = advise(estimator, **LOST, lead_time=4, items=items)
    dated = {"on_hand": 20, "due_1": 100, "due_2": 100, "due_3": 100}
    assert report.table["order_quantity"][0] == order(estimator, dated, **LOST, lead_time=4)
    assert "the stock on order has no date" in report.remarks()
    assert "spread" not in advise(estimator, **COSTS, lead_time=4, items=items).remarks()
    assert "taken to be on hand" in advise(estimator, **LOST, lead_time=4, position=9).remarks()


@pytest.mark.parametrize("options", [LOST, COSTS])
def test_an_order_due_after_the_lead_time_is_not_counted(estimator, options):
    items = pd.DataFrame({"item": ["a"], "on_hand": 50, "due_3": 900})
    row = advise(estimator, **options, lead_time=2, items=items).table.iloc[0]
    assert row["order_quantity"] == order(estimator, {"on_hand": 50}, **options, lead_time=2)
    assert "order due after lead time" in row["warnings"]


def test_each_item_may_say_whether_its_sales_are_lost(estimator):
    items = pd.DataFrame({"item": ["a", "b", "c"], "lost_sales": ["no", "yes", None]})
    lost, waiting = (advise(estimator, **o, lead_time=2).table for o in (LOST, COSTS))
    mixed = advise(estimator, **LOST, lead_time=2, items=items).table
    assert list(mixed["lost_sales"]) == [False, True, True]
    assert list(mixed["order_quantity"]) == [
        waiting["order_quantity"][0],
        *lost["order_quantity"][1:],
    ]
    assert "lost_sales" not in waiting
    cost = backtest(estimator, **LOST, lead_time=2, items=items).table.set_index(["item", "policy"])
    assert cost["cost"]["a", "capped"] == cost["cost"]["a", "z-sigma"]
    assert cost["cost"]["b", "capped"] != cost["cost"]["b", "z-sigma"]


def test_a_policy_of_ones_own_sees_the_stock_and_is_obeyed(estimator):
    def policy(state, position):
        return position + state.on_hand + 2 * state.due[:, 0]

    assert order(estimator, {"on_hand": 3, "due_1": 5}, **LOST, lead_time=2, policy=policy) == 13


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": "Lookahead"}, "Lookahead is not for lost sales"),
        ({"position": -5}, "must not be negative, but it is -5"),
        ({"lost_sales": "no"}, "lost_sales must be True or False"),
    ],
)
def test_what_cannot_hold_is_refused(estimator, options, message):
    with pytest.raises(ValueError, match=message):
        advise(estimator, **(LOST | options))


@pytest.mark.parametrize("terms", [{}, {"order_cost": 300, "capacity": 280, "pack_size": 20}])
@pytest.mark.parametrize("lead_time", [0, 1, 3])
def test_the_backtest_follows_a_plain_simulation_of_its_orders(estimator, lead_time, terms):
    result = backtest(estimator, **LOST, **terms, lead_time=lead_time)
    demand, cost = estimator.history.records["a"].demand[8 : 60 - 1], {}
    for policy, rows in result.decisions.query("item == 'a'").groupby("policy", sort=False):
        orders, stock, nets = [0] * lead_time + list(rows["order_quantity"]), 0, []
        for arriving, wanted in zip(orders, demand, strict=False):
            nets.append(stock + arriving - wanted)
            stock = max(nets[-1], 0)
        net, scored = np.array(nets[lead_time:]), rows.dropna()
        assert list(scored["net_inventory"]) == pytest.approx(list(net))
        ordering = terms.get("order_cost", 0) * (scored["order_quantity"] > 0).mean()
        cost[policy] = np.maximum(net, -5 * net).mean() + ordering
        assert not terms or set(rows["order_quantity"]) <= set(range(0, 281, 20))
    assert list(result.table.query("item == 'a'")["cost"]) == pytest.approx(list(cost.values()))


@pytest.mark.parametrize("terms", [{}, {"minimum_order": 150}])
def test_the_first_policy_of_the_backtest_is_the_advice(estimator, terms):
    made = backtest(estimator, **LOST, **terms, lead_time=2).decisions.query("item == 'a'")
    made = made[made["policy"] == made["policy"].iloc[0]].reset_index()
    for t in range(20, 24):
        due, today = made["order_quantity"][t - 1], made.iloc[t]
        stock = {"on_hand": max(today["order_up_to"] - today["order_quantity"] - due, 0)}
        advised = order(
            estimator, stock | {"due_1": due}, **LOST, **terms, lead_time=2, as_of=today["date"]
        )
        assert advised == pytest.approx(today["order_quantity"])


@pytest.mark.parametrize("terms", [{}, {"order_cost": 800}, {"minimum_order": 800}])
@pytest.mark.parametrize("service", [80, 95])
def test_service_is_kept(long_history, service, terms):
    options = {"service": service, "lead_time": 2, "lost_sales": True, "policies": "Reorder"}
    table = backtest(Estimator(long_history), **options, **terms).table
    assert 100 * table["service"][0] == pytest.approx(service, abs=2.5)  # 2 standard errors at 80


def test_it_beats_the_rivals_and_they_do_not_order_what_they_must_lose(long_history):
    result = backtest(Estimator(long_history), **LOST, lead_time=4, policies="SB")
    assert result.summary()["relative_cost"].idxmin() == "SB"
    first = result.decisions.groupby("policy")["order_quantity"].first()
    assert (first < 250).all()  # the demand of five periods is 500


def test_an_item_with_constant_sales_does_not_ruin_the_verdict():
    noisy = np.random.default_rng(0).poisson(20, 60)
    keys = {"item": np.repeat(["constant", "noisy"], 60), "date": np.tile(range(1, 61), 2)}
    sales = pd.DataFrame(keys | {"demand": [7] * 60 + list(noisy)})
    result = backtest(Estimator(from_sales(sales)), service=95, lead_time=2, lost_sales=True)
    assert result.summary()["relative_cost"].max() < 200
    options = {"service": 95, "lead_time": 2, "lost_sales": True, "pack_size": 1}
    row = advise(Estimator(from_sales(sales)), **options).table.iloc[0]
    assert (row["order_quantity"], row["stockout_chance"]) == (7, 0)


def test_an_item_that_is_not_worth_its_batches_is_not_ordered(estimator):
    # Batches of 1,000 cost 950 a period to order and hold, and save sales worth 500.
    row = advise(estimator, **LOST, order_cost=5000).table.iloc[0]
    assert (row["order_quantity"], "not worth ordering" in row["warnings"]) == (0, True)
    assert advise(estimator, service=80, lost_sales=True, order_cost=5000).table["order_quantity"][
        0
    ]


def test_forecasts_from_sales_reach_as_far_as_the_lead_time_needs():
    sales = pd.DataFrame({"date": range(1, 61), "demand": [9, 11] * 30})
    table = advise(Estimator(from_sales(sales)), **LOST, lead_time=30).table
    assert table["order_quantity"][0] == pytest.approx(10, abs=2)
