"""The default estimator, against histories of known law and plain second calculations."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import invlib
from invlib.resources import DATA
from invplan import Estimator, advise, backtest, check, read
from invplan.auto.empirical import rolling_quantile
from invplan.auto.errors import winsorize
from invplan.example import simulate_history
from invplan.panel import Panel

DEVIATION = np.array([0.15, 0.1, 0.075, 0.05])
COVARIANCE = np.outer(DEVIATION, DEVIATION) * 0.6 ** np.abs(np.subtract.outer(range(4), range(4)))
COSTS = {"holding": 1, "backorder": 10}
REAL = Path(__file__).parents[3] / "shared" / "forecasts"


def simulated(dates, items="a", model=invlib.MMFE, scale=1.0):
    return simulate_history(model(np.full(dates + 3, 400.0), COVARIANCE * scale), list(items), 4)


def flat(forecast, demand, reach=3):
    """One item, whose forecast of every period is the same, and has one more date than demand."""
    dates = range(1, len(demand) + 2)
    rows = [(t, t + j, forecast) for t in dates for j in range(reach)]
    forecasts = pd.DataFrame(rows, columns=["forecast_date", "target_date", "forecast"])
    return read(forecasts, pd.DataFrame({"date": dates[:-1], "demand": demand}))


def advice(history, column="order_up_to", **terms):
    report = advise(Estimator(history), **(terms if "service" in terms else COSTS | terms))
    assert not report.errors
    return report.table.set_index("item")[column]


def test_sums_over_the_past_match_plain_loops():
    forecasts, actuals = simulated(12, "ab")
    panel = Panel(read(forecasts.query("item == 'a' or forecast_date > 3"), actuals))
    values = np.random.default_rng(0).normal(size=len(panel.date))
    values[::5] = np.nan
    item = np.repeat([0, 1], np.diff(panel.edges))
    own, pooled = panel.own(values, lag=2, half_life=3), panel.pooled(values, lag=2)[panel.date]
    quantiles = rolling_quantile(values, panel.edges, 0.7, 7, 2)
    for row, date in enumerate(panel.date):
        ago = date - 2 - panel.date
        mine = (item == item[row]) & (ago >= 0) & ~np.isnan(values)
        assert own[row] == pytest.approx((values * 0.5 ** (ago / 3))[mine].sum())
        assert pooled[row] == pytest.approx(np.nansum(values[ago >= 0]))
        last = values[mine & (ago < 7)]
        plain = np.quantile(last, 0.7, method="median_unbiased") if len(last) > 3 else np.nan
        assert quantiles[row] == pytest.approx(plain, nan_ok=True)


def test_working_in_blocks_changes_no_advice(monkeypatch):
    history = read(*simulated(30, "abcde"))
    whole = advice(history, lead_time=2)
    monkeypatch.setattr("invplan.panel.BLOCK_ROWS", 50)
    assert len(Panel(history).blocks()) == 3
    assert list(advice(history, lead_time=2)) == pytest.approx(list(whole), rel=1e-12)


def test_an_odd_error_is_cut_back_once_and_believed_the_second_time():
    errors = np.array([1, -1, np.nan, 50, 1, -40.0])
    np.testing.assert_equal(
        winsorize(errors, np.ones(6), np.array([0, 6])), [1, -1, np.nan, 4, 1, -40]
    )


@pytest.mark.parametrize(("model", "scale"), [(invlib.MMFE, 1), (invlib.AdditiveMMFE, 400**2)])
def test_on_a_long_history_of_the_model_it_finds_the_true_level(model, scale):
    history = read(*simulated(1500, model=model, scale=scale))
    today = history.records["a"].forecast[-1]
    truth = model([*today, *[today[-1]] * 12], COVARIANCE * scale)
    for lead_time in (0, 3):
        level = invlib.order_up_to(invlib.Problem(truth, 1, 10, lead_time), "SB")
        assert advice(history, lead_time=lead_time)["a"] == pytest.approx(level, rel=0.03)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": "multiplicative"},
        {"model": "additive"},
        {"model": "additive", "pool": True, "correct_bias": True},
        {"pool": True, "correct_bias": True},
    ],
)
@pytest.mark.parametrize(("row", "horizon"), [(0, None), (0, 0), (15, 2), (27, None), (27, 1)])
def test_no_odd_value_swings_the_advice_and_near_zero_is_zero(options, row, horizon):
    history = read(*simulated(30, "ab", scale=0.5))

    def levels(value=None):
        record = history.records["a"]
        record = replace(record, forecast=record.forecast.copy(), demand=record.demand.copy())
        if value is not None:
            (record.demand if horizon is None else record.forecast[:, horizon])[row] = value
        estimator = Estimator(replace(history, records=history.records | {"a": record}), **options)
        return list(advise(estimator, **COSTS, lead_time=2).table["order_up_to"])

    assert levels(1e-4) == pytest.approx(levels(0), rel=1e-4)
    for value in (0, 40, 4e6):
        assert levels(value) == pytest.approx(levels(), rel=0.05)


def test_lumps_of_ten_are_met_with_ten():
    # With chance 1/4, above 1/11, a lump is worth covering; at b = 2 it is not.
    history = flat(2.5, 10 * (np.random.default_rng(0).random(100) < 0.25))
    assert advice(history)["item"] == pytest.approx(10, abs=0.5)
    assert advice(history, backorder=2)["item"] == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("model", ["auto", "multiplicative", "additive"])
@pytest.mark.parametrize("value", [0, 5])
def test_demand_that_is_always_as_forecast_needs_no_safety_stock(model, value):
    estimator = Estimator(flat(value, [value] * 12), model)
    table = advise(estimator, **COSTS, lead_time=2, position=-3).table
    assert table["order_up_to"][0] == pytest.approx(3 * value)


def test_forecasts_three_times_too_high_are_brought_down():
    forecasts, actuals = simulated(60, "abcdefgh")
    true = advice(read(forecasts, actuals), "lead_time_demand", lead_time=2)
    forecasts["forecast"] *= 3
    corrected = advice(read(forecasts, actuals), "lead_time_demand", lead_time=2)
    assert (corrected / true).mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("spread", [0.2, 1])
def test_a_new_item_borrows_the_others_errors_in_proportion(spread):
    forecasts, actuals = simulated(40, "abcdefghijklmnopqrst", scale=spread**2)
    new = {"item": "new", "forecast_date": 40, "target_date": [40, 41], "forecast": 7.0}
    history, deviation = read(pd.concat([forecasts, pd.DataFrame(new)]), actuals), 0.15 * spread
    safety = 7 * deviation * norm.ppf(10 / 11)
    assert advice(history, "safety_stock")["new"] == pytest.approx(safety, rel=0.25)
    assert advice(history, "warnings")["new"] == "too short to check"
    assert Estimator(history).estimate("new").covariance[0, 0] == pytest.approx(
        deviation**2, rel=0.25
    )
    assert "only 7 forecasts" in advise(Estimator(flat(5, [4] * 7)), **COSTS).errors["item"]


def test_a_forecast_every_other_period_is_enough():
    forecasts, actuals = simulated(200)
    every = advice(read(forecasts, actuals), lead_time=2)
    sparse = read(forecasts[forecasts["forecast_date"] % 2 == 0], actuals)
    assert advice(sparse, lead_time=2)["a"] == pytest.approx(every["a"], rel=0.05)


def test_returns_are_taken():
    history = flat(5, [4, 7, -3, 6, 5, 8, 2, 5, 6, 4])
    assert 5 < advice(history)["item"] < 12
    assert check(Estimator(history), "item").additive


def test_programs_that_name_no_model_get_the_multiplicative_estimate():
    history = read(*simulated(30, "ab"))
    named = Estimator(history, "multiplicative").estimate("a").covariance
    np.testing.assert_array_equal(Estimator(history).estimate("a").covariance, named)
    for option in ("pool", "correct_bias"):
        bare, named = (
            advise(Estimator(history, *model, **{option: True}), **COSTS)
            for model in ([], ["multiplicative"])
        )
        pd.testing.assert_frame_equal(bare.table, named.table)
        assert "choose the multiplicative model" in bare.remarks()


def test_any_policy_decides():
    history = read(*simulated(30))
    low, high = (advice(history, bound)["a"] for bound in ("minimizing", "myopic"))
    assert low - 1e-6 <= advice(history, policy="Delta(SB)")["a"] <= high + 1e-6
    assert advice(history, policy=lambda state, position: position + 12, position=5)["a"] == 17


def test_it_does_not_count_on_returns():
    history = flat(0.2, np.random.default_rng(0).poisson(0.05, 20) * 9)
    assert advice(history, position=-4, backorder=1)["item"] >= 0


@pytest.mark.parametrize("service", [80, 95])
def test_service_is_kept_where_errors_are_not_normal(service):
    # Skewed errors: a normal's 80% quantile covers about 89% of them.
    demand = 100 * np.random.default_rng(0).lognormal(0, 1.2, 1500)
    table = backtest(Estimator(flat(205, demand)), service=service, policies="SB").table
    assert table["intended_service"][0] == pytest.approx(service / 100)
    assert table["service"][0] == pytest.approx(service / 100, abs=0.03)  # 3 standard errors at 80


def test_service_is_the_myopic_quantile_and_items_may_have_their_own():
    estimator = Estimator(read(*simulated(30, "ab")), "multiplicative")
    items = pd.DataFrame({"item": ["a", "b"], "service": [95, None], "backorder": [None, 3]})
    mixed = advise(estimator, **COSTS, items=items).table
    assert mixed["stockout_chance"][0] == pytest.approx(0.05)
    assert mixed.iloc[1].equals(advise(estimator, holding=1, backorder=3).table.iloc[1])
    assert "both" in advise(estimator, holding=1, items=items.fillna(90)).errors["a"]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"service": 0.95}, "percentage"),
        ({"service": 100}, "percentage"),
        ({"service": 95, "backorder": 10}, "not both"),
    ],
)
def test_a_wrong_service_is_refused(terms, message):
    with pytest.raises(ValueError, match=message):
        advise(Estimator(flat(5, [4] * 9)), **terms)


@pytest.mark.parametrize("terms", [COSTS, {"service": 90}])
def test_cutting_the_history_short_changes_no_earlier_decision(terms):
    forecasts, actuals = simulated(30, "abc")
    forecasts = forecasts.query("item != 'c' or forecast_date > 22")  # an item yet to come
    whole = backtest(Estimator(read(forecasts, actuals)), **terms, lead_time=2).decisions
    cut = read(forecasts.query("forecast_date <= 20"), actuals.query("date < 20 and item != 'c'"))
    part = backtest(Estimator(cut), **terms, lead_time=2).decisions
    both = part.merge(whole, on=["item", "policy", "date"])
    assert len(both) == len(part) > 100
    np.testing.assert_allclose(both["order_up_to_x"], both["order_up_to_y"], rtol=1e-12)


def test_the_verdict_tells_a_saving_from_noise():
    forecasts, actuals = simulated(50, "abcdef")
    terms = COSTS | {"policies": "SB"}
    fair = backtest(Estimator(read(forecasts, actuals), "additive"), **terms)
    assert "than z-sigma: within noise" in fair.verdict()  # the two are nearly the same rule
    forecasts["forecast"] *= 2
    high = backtest(Estimator(read(forecasts, actuals)), **terms)
    assert "cheaper than z-sigma: beyond noise" in high.verdict()
    gap, error, _ = high.difference("SB")
    row = high.summary().loc["SB"]
    assert gap == pytest.approx(row["relative_cost"] - 100)
    assert error >= row["relative_cost_se"] - 1e-9
    assert "cost nothing" in backtest(Estimator(flat(0, [0] * 12)), **terms).verdict()


@pytest.mark.parametrize(("name", "delay"), [("eia_steo", 1), ("flusight_2023_24", 0)])
def test_the_stored_scores_are_what_the_code_gives(name, delay):
    if not (REAL / name).is_dir():
        pytest.skip("the real forecast histories are not distributed with the project")
    history = read(REAL / name / "forecasts.csv", REAL / name / "actuals.csv", delay=delay)
    summary = backtest(Estimator(history), **COSTS, lead_time=2).summary()
    stored = pd.read_csv(DATA / "real-demand" / "scores.csv").query(
        "set == @name and model == 'auto' and backorder == 10 and lead_time == 2"
    )
    assert list(stored["relative_cost"]) == pytest.approx(list(summary["relative_cost"]), abs=0.05)
