"""Tidy files of awkward but true demand are read exactly as they are written."""

import numpy as np
import pandas as pd
import pytest

from invplan import read
from invplan.reading import read_sales


def smoothed(demand, weight):
    """Exponential smoothing: each period's forecast, from the demand before it."""
    levels = [demand.mean()]
    for value in demand[:-1]:
        levels.append(levels[-1] + weight * (value - levels[-1]))
    return np.array(levels)


def lumps(random, n):
    return (random.random(n) < random.uniform(0.05, 0.5)) * random.choice([1, 6, 10, 50], n)


# Each kind gives demand[t], and forecast[t, j] for j periods later. `target` holds t + j.
def slow_mover(random, n, target):
    return random.poisson(random.uniform(0.1, 1.5), n), np.full(target.shape, random.integers(3))


def rounded_smoothing(random, n, target):
    demand = random.poisson(random.uniform(0.2, 2), n)
    return demand, np.round(smoothed(demand, random.uniform(0.2, 1)))[target[:, :1] + 0 * target]


def decaying_smoothing(random, n, target):
    demand = lumps(random, n)
    return demand, np.round(smoothed(demand, random.uniform(0.2, 0.7)), 3)[
        target[:, :1] + 0 * target
    ]


def fading_with_the_horizon(random, n, target):
    size = random.choice([1, 4, 30])
    return random.poisson(size, n), np.round(size * 0.5 ** (target - target[:, :1]))


def standing_order(random, n, target):
    demand = np.repeat(random.choice([10, 20, 50, 80], n), random.integers(1, 12))[:n]
    return demand, demand[target]


def nearly_standing_order(random, n, target):
    return 40 + 10 * (random.random(n) < 0.1), np.full(target.shape, 40)


def optimistic_far_forecasts(random, n, target):
    lag = target - target[:, :1]
    factor = np.where(lag >= random.integers(1, 4), random.uniform(1.5, 3.5), 1)
    return random.poisson(100, n), np.round(100 * factor * random.lognormal(0, 0.05, lag.shape))


def promotions(random, n, target):
    demand = random.poisson(50, n) * np.where(random.random(n) < 0.2, 12, 1)
    return demand, random.poisson(50, target.shape)


def phasing_out(random, n, target):
    level = np.maximum(np.linspace(60, -20, n), 0)
    return random.poisson(level), random.poisson(level[target])


def short_season(random, n, target):
    level = 30 * (np.arange(n) % 12 < 3)
    return random.poisson(level), level[target]


def made_to_order(random, n, target):
    return lumps(random, n), np.where(target == target[:, :1], 0, 2)


def never_sold(random, n, target):
    return np.zeros(n), np.zeros(target.shape)


KINDS = [
    *(slow_mover, rounded_smoothing, decaying_smoothing, fading_with_the_horizon, standing_order),
    *(nearly_standing_order, optimistic_far_forecasts, promotions, phasing_out, short_season),
    *(made_to_order, never_sold),
]


def generated(seed):
    """A file of one kind of item or of several, and the numbers that it holds."""
    random = np.random.default_rng(seed)
    dates, reach = random.integers(6, 60), random.integers(2, 9)
    step = random.choice(["MS", "7D", "D"])
    names = pd.date_range("2021-03-01", periods=dates + reach, freq=step).strftime("%Y-%m-%d")
    target = np.arange(dates)[:, None] + np.arange(reach)
    kinds = [KINDS[seed % len(KINDS)]] if random.random() < 0.6 else KINDS
    truth, forecasts, actuals = {}, [], []
    for i in range(random.integers(1, 20)):
        demand, forecast = random.choice(kinds)(random, dates + reach, target)
        truth[f"P{i}"] = forecast, demand[: dates - 1]
        for (t, j), value in np.ndenumerate(forecast):
            forecasts.append((f"P{i}", names[t], names[t + j], value))
        actuals += [(f"P{i}", names[t], demand[t]) for t in range(dates - 1)]
    tables = (
        pd.DataFrame(forecasts, columns=["item", "forecast_date", "target_date", "forecast"]),
        pd.DataFrame(actuals, columns=["item", "date", "demand"]),
    )
    return [table.sample(frac=1, random_state=seed) for table in tables], truth


def assert_believed(history, truth):
    assert history.errors == {}
    for item, (forecast, demand) in truth.items():
        np.testing.assert_array_equal(history.records[item].forecast, forecast)
        np.testing.assert_array_equal(history.records[item].demand[: len(demand)], demand)


@pytest.mark.parametrize("seed", range(120))
def test_the_numbers_read_are_the_numbers_written(seed):
    tables, truth = generated(seed)
    assert_believed(read(*tables), truth)
    sales = read_sales(tables[1])
    for item, (_, demand) in truth.items():
        np.testing.assert_array_equal(sales.records[item].demand, demand)


def history_of(kinds, dates=30, reach=8):
    random, target = np.random.default_rng(0), np.arange(dates)[:, None] + np.arange(reach)
    truth = {f"P{i:03}": kind(random, dates + reach, target) for i, kind in enumerate(kinds)}
    truth = {item: (forecast, demand[: dates - 1]) for item, (demand, forecast) in truth.items()}
    forecasts = [
        (item, t, t + j, value)
        for item, (forecast, _) in truth.items()
        for (t, j), value in np.ndenumerate(forecast)
    ]
    actuals = [(item, *row) for item, (_, demand) in truth.items() for row in enumerate(demand)]
    return (
        pd.DataFrame(forecasts, columns=["item", "forecast_date", "target_date", "forecast"]),
        pd.DataFrame(actuals, columns=["item", "date", "demand"]),
        truth,
    )


def test_some_optimistic_items_cost_no_item_its_far_forecasts():
    forecasts, actuals, truth = history_of([optimistic_far_forecasts] * 20 + [promotions] * 30)
    for order in 1, -1:
        history = read(forecasts[::order], actuals)
        assert_believed(history, truth)
        assert "read as written" in history.notes[0]


def test_one_items_running_totals_are_cut_and_no_others():
    forecasts, actuals, truth = history_of([promotions] * 3)
    own = forecasts["item"] == "P000"
    forecasts.loc[own, "forecast"] = forecasts[own].groupby("forecast_date")["forecast"].cumsum()
    history = read(forecasts, actuals)
    assert history.records["P000"].forecast.tolist() == truth.pop("P000")[0][:, :1].tolist()
    assert_believed(history, truth)
    assert "running totals" in history.notes[0]


def test_promotions_and_omitted_zeros_are_not_taken_for_money():
    def every_fifth_period(random, n, target):
        return 20 * (np.arange(n) % 10 < 2), np.full(target.shape, 4)

    for kind in promotions, every_fifth_period:
        forecasts, actuals, _ = history_of([kind] * 5)
        assert "money" not in str(read(forecasts, actuals[actuals["demand"] > 0]).notes)


def test_as_is_turns_each_repair_off_as_its_note_says():
    def firm_orders(random, n, target):
        demand, forecast = random.poisson(100, n), random.poisson(100, target.shape)
        forecast[:, 0] = demand[: len(target)]
        return demand, forecast

    def firm_horizon(random, n, target):
        return random.poisson(100, n), np.where(target - target[:, :1] < 3, 100, 0)

    for kind in firm_orders, firm_horizon:
        forecasts, actuals, truth = history_of([kind, slow_mover])
        history = read(forecasts, actuals)
        assert not np.array_equal(history.records["P000"].forecast, truth["P000"][0])
        assert "give --as-is" in history.notes[0]
        assert_believed(history, {"P001": truth["P001"]})
        assert_believed(read(forecasts, actuals, as_is=True), truth)
