"""Estimates, advice and checks, against hand calculations and histories of known law."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import invlib
from invplan import Estimator, advise, check, read
from invplan.example import simulate_history
from invplan.moments import fit, revisions

DEVIATION = np.array([0.3, 0.2, 0.15, 0.1])
COVARIANCE = np.outer(DEVIATION, DEVIATION) * 0.6 ** np.abs(np.subtract.outer(range(4), range(4)))
COSTS = {"holding": 1, "backorder": 10}


def simulated(dates, items="a", model=invlib.MMFE, scale=1.0, seed=0):
    demand = model(np.full(dates + 3, 400.0), COVARIANCE * scale)
    return simulate_history(demand, list(items), 4, seed)


def by_hand(rows, demand, **options):
    forecasts = pd.DataFrame(rows, columns=["forecast_date", "target_date", "forecast"])
    actuals = pd.DataFrame({"date": range(1, len(demand) + 1), "demand": demand})
    return read(forecasts, actuals, **options)


@pytest.mark.parametrize(("model", "scale"), [(invlib.MMFE, 1), (invlib.AdditiveMMFE, 300**2)])
@pytest.mark.parametrize("gaps", [False, True])
def test_a_long_history_gives_the_true_level_within_three_percent(model, scale, gaps):
    forecasts, actuals = simulated(1990, model=model, scale=scale)
    today = forecasts["forecast"].to_numpy()[-4:]
    if gaps:
        forecasts = forecasts[forecasts["forecast_date"] % 5 != 3]
    truth = model([*today, *[today[-1]] * 12], COVARIANCE * scale)
    name = "additive" if model.additive else "multiplicative"
    estimator = Estimator(read(forecasts, actuals), name)
    np.testing.assert_allclose(estimator.estimate("a").covariance / scale, COVARIANCE, atol=0.007)
    for lead_time in (0, 3):
        row = advise(estimator, **COSTS, lead_time=lead_time).table.iloc[0]
        level = invlib.order_up_to(invlib.Problem(truth, 1, 10, lead_time), "SB")
        assert row["order_up_to"] == pytest.approx(level, rel=0.03)
        assert row["minimizing"] <= row["order_up_to"] <= row["myopic"]


def test_a_jump_over_a_missing_forecast_is_not_a_revision():
    rows = [(1, 1, 10), (1, 2, 20), (1, 3, 30), (2, 2, 21), (2, 3, 32), (2, 4, 40), (4, 4, 99)]
    updates = revisions(by_hand(rows, [13, 25, 35]).records["item"], additive=True)
    np.testing.assert_equal(updates[:2], [[3, 1, 2], [4, np.nan, np.nan]])
    assert np.isnan(updates[2:]).all()


def test_forecasts_that_begin_next_period_leave_this_one_frozen():
    rows = [(1, 2, 20), (1, 3, 30), (2, 3, 32), (2, 4, 40), (3, 4, 41), (3, 5, 50)]
    record = by_hand(rows, [9, 25, 35]).records["item"]
    np.testing.assert_equal(record.forecast, [[np.nan, 20, 30], [20, 32, 40], [32, 41, 50]])


def test_zeros_count_as_revisions_of_one_hundred_percent():
    record = by_hand([(1, 1, 5), (2, 2, 0), (3, 3, 0), (4, 4, 2)], [0, 3, 0, 4]).records["item"]
    np.testing.assert_allclose(revisions(record, False)[:, 0], [-1, 1, np.nan, np.log(2)])


def test_advice_by_hand():
    # Errors of ±10 about a forecast of 100: a normal newsvendor with σ = 10.
    history = by_hand([(t, t, 100) for t in range(1, 10)], [90, 110] * 4)
    estimator, level = Estimator(history, "additive"), 100 + 10 * norm.ppf(10 / 11)
    low, high = (advise(estimator, **COSTS, position=x).table.iloc[0] for x in (-50, 120))
    names = ["order_up_to", "order_quantity", "safety_stock", "stockout_chance", "revisions"]
    assert list(low[names]) == pytest.approx([level, level + 50, level - 100, 1 / 11, 8])
    assert list(high[names]) == pytest.approx([120, 0, 20, norm.sf(2), 8])
    assert "only 7 forecasts" in advise(estimator, **COSTS, as_of=8).errors["item"]


def test_a_late_forecast_carries_the_revisions_that_it_missed():
    forecasts, actuals = simulated(1500, model=invlib.AdditiveMMFE, scale=100**2)
    estimator = Estimator(read(forecasts, actuals, delay=1), "additive")
    row = advise(estimator, **COSTS, lead_time=1, policy="M").table.iloc[0]
    assert row["date"] == "1501"
    assert row["lead_time_demand"] == pytest.approx(forecasts["forecast"].iloc[-3:-1].sum())
    # Three periods revise the two demands: by entries (1, 2), then (0, 1), then (0).
    variance = COVARIANCE[1:3, 1:3].sum() + COVARIANCE[:2, :2].sum() + COVARIANCE[0, 0]
    assert row["safety_stock"] == pytest.approx(100 * variance**0.5 * norm.ppf(10 / 11), rel=0.05)


def test_a_lead_time_beyond_the_forecasts_is_refused():
    frames = simulated(30)
    for delay, lead_time in (0, 4), (1, 3):
        report = advise(Estimator(read(*frames, delay=delay)), **COSTS, lead_time=lead_time)
        assert report.table.empty
        assert f"covers lead time {lead_time}" in report.errors["a"]


def test_short_ragged_estimates_are_covariances_and_beat_the_plain_sample():
    rng, ours, plain = np.random.default_rng(0), [], []
    truth = 0.6 ** np.abs(np.subtract.outer(range(10), range(10)))
    for _ in range(20):
        updates = rng.multivariate_normal(np.zeros(10), truth, 24)
        updates[rng.random(updates.shape) < 0.25] = np.nan
        covariance = fit(updates, additive=True, correct_bias=True).covariance
        assert np.linalg.eigvalsh(covariance)[0] > -1e-12
        ours.append(((covariance - truth) ** 2).sum())
        plain.append(((pd.DataFrame(updates).cov().to_numpy() - truth) ** 2).sum())
    assert np.mean(ours) < 0.75 * np.mean(plain)


@pytest.mark.parametrize("name", ["multiplicative", "additive"])
def test_pooling_serves_items_too_short_to_stand_alone(name):
    forecasts, actuals = simulated(5, [f"i{i}" for i in range(200)], scale=0.04)
    for table, column in (forecasts, "forecast"), (actuals, "demand"):
        table.loc[table["item"] == "i0", column] *= 1000
    history = read(forecasts, actuals)
    with pytest.raises(ValueError, match=r"only 4 forecasts.*--pool"):
        Estimator(history, name).estimate("i1")
    for item, size in ("i0", 400_000), ("i1", 400):
        estimate = Estimator(history, name, pool=True).estimate(item)
        unit = 0.04 * (size**2 if name == "additive" else 1)
        assert estimate.counts[0] == 800
        assert estimate.covariance.sum() / unit == pytest.approx(COVARIANCE.sum(), rel=0.2)


def test_a_calm_item_stays_calm_in_a_wild_pool():
    parts = simulated(200, "a", scale=0.01), simulated(200, "bc", seed=1)
    history = read(*map(pd.concat, zip(*parts, strict=True)))
    covariance = Estimator(history, pool=True).estimate("a").covariance
    assert covariance.trace() == pytest.approx(0.01 * COVARIANCE.trace(), rel=0.2)


def test_bias_is_found_and_corrected():
    forecasts, actuals = simulated(1000, scale=0.1)
    true = forecasts["forecast"].iloc[-4:].sum()
    history = read(forecasts.assign(forecast=1.25 * forecasts["forecast"]), actuals)
    result = check(Estimator(history), "a")
    assert result.warnings() == ["biased"]
    assert str(result).splitlines()[1].startswith("Biased")
    np.testing.assert_allclose(result.table()["bias"], -20, atol=1.5)
    row = advise(Estimator(history, correct_bias=True), **COSTS, lead_time=3).table.iloc[0]
    assert row["lead_time_demand"] == pytest.approx(true, rel=0.02)


def test_noise_that_reverses_is_not_taken_for_bias():
    # A period ahead the forecast is right; then it is halved or doubled, and demand undoes that.
    rows = [row for t in range(1, 42) for row in [(t, t, (200, 50)[t % 2]), (t, t + 1, 100)]]
    table = check(Estimator(by_hand(rows, [100] * 40)), "item").table()
    assert list(table["bias"]) == pytest.approx([-20, 0])


@pytest.mark.parametrize("name", ["multiplicative", "additive"])
@pytest.mark.parametrize("pool", [False, True])
def test_a_steady_error_is_corrected_exactly(name, pool):
    history = by_hand([(t, t + j, 120 + 30 * j) for t in range(1, 12) for j in (0, 1)], [100] * 10)
    report = advise(Estimator(history, name, pool=pool, correct_bias=True), **COSTS, lead_time=1)
    assert report.table["order_up_to"][0] == pytest.approx(200)


@pytest.mark.parametrize(
    ("warning", "words"), [("predictable revisions", "continue"), ("heavy tails", "Heavy tails")]
)
def test_checks_find_what_was_planted(warning, words):
    rng = np.random.default_rng(0)
    first = rng.standard_t(3, 401) if warning == "heavy tails" else rng.normal(size=401)
    second = rng.normal(size=401) + (warning != "heavy tails") * 0.7 * first
    rows = [row for t in range(1, 401) for row in [(t, t, 100 + first[t]), (t, t + 1, 100)]]
    result = check(Estimator(by_hand(rows, (100 + first + second)[1:]), "additive"), "item")
    assert result.warnings() == [warning]
    assert words in str(result)


def test_checks_seldom_fail_when_the_model_is_true():
    estimator = Estimator(read(*simulated(60, [f"i{i}" for i in range(200)])))
    alarms = [bool(check(estimator, item).warnings()) for item in estimator.history.records]
    assert np.mean(alarms) < 0.06  # three tests, each at 1% or less


@pytest.mark.parametrize(
    ("name", "value", "pool"),
    [("multiplicative", 5, False), ("multiplicative", 5, True), ("additive", 0, False)],
)
def test_perfect_forecasts_need_no_safety_stock(name, value, pool):
    history = by_hand([(t, t + j, value) for t in range(1, 12) for j in (0, 1)], [value] * 10)
    row = advise(Estimator(history, name, pool=pool), **COSTS, lead_time=1).table.iloc[0]
    assert list(row[["order_up_to", "stockout_chance"]]) == pytest.approx([2 * value, 0])
