"""The cost transformation, and what a problem refuses."""

import numpy as np
import pytest
from scipy import stats

from invlib import MMFE, AdditiveMMFE, Problem, simulate
from invlib.terms import terms_of

DEMAND = MMFE([100, 80, 120, 60], [[0.04, 0.01], [0.01, 0.04]])


@pytest.mark.parametrize("lead_time", [0, 2])
def test_transformed_cost_differs_from_cash_by_what_no_policy_can_change(lead_time):
    holding, backorder, price = np.array([[1, 2, 1, 3], [9, 8, 12, 10], [5, 5.5, 4, 4.2]])
    money = {"purchase": price, "discount": 0.9, "salvage": 3}
    problem = Problem(DEMAND, holding, backorder, lead_time, 30, **money)
    result = simulate(problem, ["M", "B"], runs=4000, paths=True)
    worth, rest = 0.9 ** np.arange(5), {}
    for name in ("M", "B"):
        orders = result.paths.level[name] - result.paths.position(name)
        arrivals = np.pad(orders, ((0, 0), (lead_time, 0)))
        net = 30 + np.cumsum(arrivals - result.paths.demand, axis=1)
        upkeep = (worth[:4] * np.maximum(holding * net, -backorder * net))[:, lead_time:]
        bought = orders @ (worth[:4] * price)[: 4 - lead_time]
        rest[name] = upkeep.sum(axis=1) + bought - worth[4] * 3 * net[:, -1] - result.costs[name]
    assert rest["M"].to_numpy() == pytest.approx(rest["B"].to_numpy())
    assert abs(rest["M"].mean() - problem.fixed_cost) < 4 * stats.sem(rest["M"])


@pytest.mark.parametrize("lead_time", [2.0, np.int64(2), np.float32(2)])
def test_whole_lead_times_of_any_type(lead_time):
    assert Problem(DEMAND, lead_time=lead_time).decisions == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        *[({"lead_time": bad}, "lead_time.*lead time") for bad in (1.5, -1, 4, "2", True, np.nan)],
        ({"purchase": [1, 1, 5, 5], "salvage": 5}, "period 2 break condition 1.1"),
        ({"purchase": [20, 20, 20, 5], "salvage": 5}, "period 3 break condition 1.2"),
        ({"purchase": 20}, "period 4 break condition 1.2.*salvage 0"),
        ({"holding": 0}, "period 1 break condition 1.1"),
        ({"holding": [1, 1]}, "holding.*4 periods"),
        ({"backorder": [1, -2, 1, 1]}, r"backorder\[1\] is -2"),
        ({"holding": "1"}, "holding must be numbers"),
        ({"discount": 1.1}, "discount.*1.1"),
        ({"initial_position": np.inf}, "initial_position.*inf"),
    ],
)
def test_wrong_problems_are_refused_with_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Problem(DEMAND, **arguments)


@pytest.mark.parametrize("model", [MMFE, AdditiveMMFE])
@pytest.mark.parametrize(
    ("forecast", "covariance", "cause"),
    [
        ([1], [[1, 2], [2, 1]], "positive semi-definite.*-1"),
        ([1], [[1, 0.2], [0.1, 1]], "symmetric"),
        ([1], [[np.nan]], "covariance.*nan"),
        ([1], [0.04], "square matrix"),
        ([1], [[1, 0], [1]], "covariance.*equal length"),
        ([1], np.zeros((501, 501)), "at most 500"),
        ([1, -3], [[0.04]], r"non-negative.*forecast\[1\] is -3"),
        ([1, np.nan], [[0.04]], r"forecast\[1\] is nan"),
        ([1, None], [[0.04]], r"forecast\[1\] is nan"),
        ([], [[0.04]], "forecast"),
        (np.ones(2001), [[0.04]], "2,000"),
    ],
)
def test_wrong_models_are_refused_with_the_cause(model, forecast, covariance, cause):
    with pytest.raises(ValueError, match=cause):
        model(forecast, covariance)


def test_a_variance_in_units_is_not_taken_for_one_of_logarithms():
    with pytest.raises(ValueError, match="AdditiveMMFE"):
        MMFE([400], [[6400]])


def test_a_model_keeps_its_own_copy_of_the_forecast():
    forecast = np.array([1.0, 2.0])
    model = MMFE(forecast, [[0.04]])
    forecast[0] = 5
    assert model.forecast.tolist() == [1, 2]


def test_packs_too_small_to_count_are_refused():
    with pytest.raises(ValueError, match="pack_size must be at least 1e-100, not 1e-300"):
        Problem(DEMAND, pack_size=1e-300, minimum_order=1e10)
    with pytest.raises(ValueError, match=r"minimum_order.*below 1e100, not 1e\+300"):
        terms_of(np.zeros(1), np.full(1, np.inf), minimum_order=1e300, pack_size=1e-50)
