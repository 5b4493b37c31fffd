"""The forecaster, on arrays. Expected values are closed forms, or the truth behind simulations."""

import numpy as np
import pytest

from invplan.forecasting import rolling_forecasts
from invplan.forecasting.seasons import seasonal_indices
from invplan.forecasting.smoothers import WEIGHTS, Smoothers

WEEK = np.array([0.6, 0.7, 0.8, 0.9, 1.3, 2.2, 0.5])


def forecasts(sales, season=1, reach=3):
    """[item, period after which it was made, ahead]"""
    return np.stack(list(rolling_forecasts(np.array(sales, float), season, reach)), axis=1)


def shop(items=6, periods=60):
    """Simulated days, with a weekly pattern, late launches and gaps."""
    rng = np.random.default_rng(0)
    sales = rng.poisson(rng.uniform(0.3, 40, (items, 1)) * np.resize(WEEK, periods)).astype(float)
    sales[rng.random(sales.shape) < 0.05] = np.nan
    sales[0, :25] = sales[1, :50] = np.nan
    return sales


@pytest.mark.parametrize("season", [1, 7, 21])
@pytest.mark.parametrize("known", [1, 6, 7, 8, 26, 41, 59])
def test_later_sales_of_any_item_change_no_earlier_forecast(known, season):
    sales = shop()
    before = forecasts(sales, season)
    changed = sales.copy()
    changed[:, known:] = np.random.default_rng(1).poisson(500, changed[:, known:].shape)
    after = forecasts(changed, season)
    np.testing.assert_array_equal(after[:, :known], before[:, :known])
    np.testing.assert_array_equal(forecasts(sales[:, :known], season), before[:, :known])
    assert (after[:, known] != before[:, known]).all()


def test_an_item_launched_later_changes_no_earlier_forecast():
    sales = shop()
    without = forecasts(np.delete(sales, 1, axis=0), 7)
    np.testing.assert_allclose(np.delete(forecasts(sales, 7), 1, axis=0)[:, :50], without[:, :50])


def test_reaching_further_leaves_the_nearer_forecasts_alone():
    np.testing.assert_array_equal(forecasts(shop(), 7, 40)[..., :3], forecasts(shop(), 7, 3))


def test_forecasts_begin_at_launch_and_are_never_negative():
    sales = shop()
    sales[2, 30] = -100  # returns
    made = forecasts(sales, 7, 100)
    launched = np.cumsum(~np.isnan(sales), axis=1) > 0
    assert np.isnan(made[~launched]).all()
    assert (made[launched] >= 0).all()


def test_a_level_is_the_discounted_mean_of_the_known_sales():
    sales = np.array([4, 9, np.nan, 2, 7.0])
    smoothers = Smoothers(1, with_season=False)
    for sold in sales:
        smoothers.update(np.array([sold]), np.ones(1))
    for (alpha, beta), level in zip(WEIGHTS, smoothers.level[:, 0], strict=True):
        if not beta:
            weights = (1 - alpha) ** np.array([3, 2, 1, 0])
            assert level == pytest.approx(np.average([4, 9, 2, 7], weights=weights))


def test_units_do_not_matter():
    np.testing.assert_allclose(forecasts(1e6 * shop(), 7), 1e6 * forecasts(shop(), 7), rtol=1e-6)


@pytest.mark.parametrize("periods", [28, 31])
def test_an_exact_season_is_found(periods):
    indices = seasonal_indices(50 * np.resize(WEEK, (1, periods)), 7)
    np.testing.assert_allclose(indices[0], WEEK, atol=0.1)


def test_noise_is_not_taken_for_a_season():
    sales = np.random.default_rng(0).poisson(10, (50, 36)).astype(float)
    raw = sales.reshape(50, 3, 12).mean(axis=1) / 10
    assert seasonal_indices(sales, 12).std() < raw.std() / 4


def test_one_year_of_many_items_gives_a_season_even_to_a_new_item():
    year = 1 + 0.5 * np.sin(2 * np.pi * np.arange(52) / 52)
    sales = np.random.default_rng(0).poisson(20 * year, (200, 52)).astype(float)
    sales[0, :49] = np.nan
    indices = seasonal_indices(sales, 52)
    np.testing.assert_allclose(indices[0], year, atol=0.07)


def test_items_with_opposite_seasons_each_get_their_own():
    swing = np.cos(2 * np.pi * np.arange(130) / 52)
    mean = 40 * np.exp(np.outer(np.repeat([0.9, -0.7, 0], 10), swing))
    made = forecasts(np.random.default_rng(0).poisson(mean[:, :104]), 52, 26)[:, -1]
    error = np.abs(made - mean[:, 104:]).reshape(3, -1).mean(axis=1)
    error_with_no_season = np.abs(mean[:, 103:104] - mean[:, 104:]).reshape(3, -1).mean(axis=1)
    assert (error[:2] < 0.6 * error_with_no_season[:2]).all()
    assert error[2] < 4  # a tenth of the steady item's demand


def test_a_day_when_the_shop_is_shut_is_forecast_near_zero():
    week = np.array([30, 30, 30, 30, 30, 30, 0])
    sales = np.random.default_rng(0).poisson(np.resize(week, (5, 140)))
    np.testing.assert_allclose(forecasts(sales, 7, 7)[:, -1].mean(axis=0), week, atol=1.5)


def test_intermittent_demand_is_forecast_at_its_mean():
    sales = 10.0 * (np.random.default_rng(0).random((300, 100)) < 0.1)
    made = forecasts(sales, 12)[:, 50:, 0]
    assert made.mean() == pytest.approx(1, abs=0.06)
    assert made.std() < 0.6  # one period's demand has a deviation of 3


def test_a_trend_must_earn_its_weight():
    noise = np.random.default_rng(0).normal(0, 8, (100, 80))

    def slope(sales):
        last = forecasts(sales, 1, 5)[:, -1]
        return (last[:, -1] - last[:, 0]) / 4

    assert 0.5 < slope(100 + 3 * np.arange(80) + noise).mean() < 3
    assert -3 < slope(400 - 3 * np.arange(80) + noise).mean() < -0.5
    assert np.abs(slope(100 + noise)).mean() < 0.02


def test_one_mistyped_figure_is_cut_back_but_a_new_level_is_followed():
    sales = np.random.default_rng(0).poisson(20, (2, 50)).astype(float)
    sales[0, 40], sales[1, 40:] = 20_000, 2_000
    made = forecasts(sales)[..., 0]
    assert made[0, 40:].max() < 60
    assert made[1, -1] == pytest.approx(2_000, rel=0.05)


def test_an_item_that_sells_only_at_christmas_is_expected_before_it_sells():
    year = np.r_[np.zeros(46), 20, 50, 100, 200, 300, 10]
    made = forecasts([np.resize(year, 3 * 52 + 46)], 52, 6)[0, -1]
    assert made.sum() == pytest.approx(year.sum(), rel=0.4)
