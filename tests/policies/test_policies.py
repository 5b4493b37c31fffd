"""The policies against closed forms, a plain second implementation, and awkward inputs."""

import numpy as np
import plain
import pytest
from scipy import stats

import invlib
from invlib import MMFE, AdditiveMMFE, BaseStock, Problem, State, order_up_to, simulate
from invlib.policies.engine.base import ClosedForm

BALANCING = ["B", "B(0.5)", "B(alpha-myo)", "SB", "SB(literal)", "SBB"]
CLOSED = [*plain.CLOSED_FORM, "m(2.5)", "m(0.5)", "SB(literal)"]
DELTAS = ["Delta(M)", "Delta(m)", "Delta(B)", "Delta(SB)", "Delta(m(k-tot))", "Refined"]
EVERY = [*CLOSED, *DELTAS, "Delta(M, estimator=path)", *(f"unbounded({b})" for b in BALANCING)]
SIGMA = np.array([[0.09, 0.03, 0.0], [0.03, 0.06, -0.02], [0.0, -0.02, 0.08]])
FORECAST = [100, 140, 90, 120, 30, 10, 10, 60, 20]
HOLDING, BACKORDER = [1, 2, 1, 1.5, 1, 0.5, 1, 2, 1], [10, 6, 12, 10, 8, 15, 10, 4, 9]


def small(forecast, covariance=((0.04,),), **options):
    return Problem(MMFE(forecast, covariance), **options)


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("lead_time", [0, 2])
@pytest.mark.parametrize("demand", [MMFE(FORECAST, SIGMA), AdditiveMMFE(FORECAST, 1500 * SIGMA)])
def test_every_decision_matches_the_plain_version(demand, lead_time, bounded):
    problem = Problem(demand, HOLDING, BACKORDER, lead_time, initial_position=40)
    names = CLOSED if bounded else [name for name in BALANCING if name != "B(alpha-myo)"]
    ours = {name: invlib.policy(name, None if bounded else False) for name in names}
    result = simulate(problem, ours, runs=60, seed=3, paths=True)
    levels, costs = plain.simulate(problem, names, demand.evolve(range(60), 3), bounded)
    for name in names:
        assert result.paths.level[name] == pytest.approx(levels[name], abs=0.01), name
        assert result.costs[name].to_numpy() == pytest.approx(costs[name], rel=1e-3), name


def test_unbounded_alpha_myo_matches_the_plain_version():
    problem, x = small(FORECAST, SIGMA, lead_time=3), np.array([0.0, 300, 600, 800])
    state = State(problem, forecast=np.tile(FORECAST, (4, 1)))
    period = plain.Period(state.forecast, plain.noise_covariance(SIGMA, 9), 3, problem.h, 10)
    found = invlib.policy("B(alpha-myo)", bounded=False)(state, x)
    assert found == pytest.approx(period.decide("B(alpha-myo)", x, bounded=False), abs=0.01)


@pytest.mark.parametrize("name", ["M", "m", "m(2.5)", "m(k-fin)", "SB", *DELTAS])
def test_one_period_is_the_newsvendor(name):
    expected = 100 * np.exp(0.2 * stats.norm.ppf(10 / 11) - 0.02)
    assert order_up_to(small([100]), name) == pytest.approx(expected, rel=1e-9)


def test_additive_myopic_is_mean_plus_z_sigma():
    problem = Problem(AdditiveMMFE([50] * 6, [[49]]), 2, 18, lead_time=3)
    assert order_up_to(problem, "M") == pytest.approx(200 + stats.norm.ppf(0.9) * 14)


@pytest.mark.parametrize("name", EVERY)
def test_awkward_problems(name):
    assert order_up_to(small([0, 0, 0, 9]), name) == 0
    assert order_up_to(small([5, 7, 3], [[0]], lead_time=1), name) == pytest.approx(12, abs=1e-9)
    assert order_up_to(small([100, 50], initial_position=1e6), name) == 1e6
    assert order_up_to(small([100, 50], np.full((2, 2), 0.02)), name) > 100


@pytest.mark.parametrize(
    "problem",
    [
        small([0, 0, 0]),
        small([0, 0, 0], lead_time=1, initial_position=-50),
        small([5, 7, 3], [[0]], lead_time=1),
        small([0.1, 0.7, 0, 0.2, 0.3], [[0]], lead_time=2),
        Problem(AdditiveMMFE([5, 0, 7, 3], [[0]])),
    ],
)
def test_known_demand_costs_nothing(problem):
    assert (simulate(problem, EVERY, runs=3).summary() == 0).all(axis=None)


@pytest.mark.parametrize("name", ["M", "m", "SB", "m(k-mar)", "Delta(SB)"])
def test_a_backlog_is_ordered_up_to_the_same_level(name):
    levels = [order_up_to(small([100, 20, 5], initial_position=x), name) for x in (-50, 0)]
    assert levels[0] == pytest.approx(levels[1])


@pytest.mark.parametrize("name", [*CLOSED, "unbounded(B)", "Delta(SB)", "Refined"])
def test_monte_carlo_agrees_with_the_exact_normal(name):
    problem = Problem(AdditiveMMFE([100, 100, 20, 10, 10], 2000 * SIGMA), lead_time=1)
    exact, sampled = order_up_to(problem, name), order_up_to(problem, name, monte_carlo=2048)
    assert sampled != exact
    assert sampled == pytest.approx(exact, abs=0.03 * State(problem).std[0])


def test_bounding_wraps_any_policy_and_comes_off_again():
    problem, state = small([100, 20, 5]), State(small([100, 20, 5]))
    for level, bound in ((0, state.minimizing), (1e4, state.myopic)):
        wrapped = invlib.policy(BaseStock(lambda _, level=level: level), bounded=True)
        assert order_up_to(problem, wrapped) == bound
        assert order_up_to(problem, invlib.policy(wrapped, bounded=False)) == level
    assert order_up_to(problem, "m(0.5)") > order_up_to(problem, "bounded(m(0.5))") == state.myopic


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("sb ", "SB"),
        ("Δ(M)", "Delta(M)"),
        ("delta( m )", "Delta(m)"),
        ("myopic", "M"),
        ("Conservative", "m"),
        ("m(2.50)", "m(2.5)"),
        ("B(α-myo)", "B(alpha-myo)"),
        ("B(β-myo)", "B(alpha-myo)"),
        ("bounded(unbounded(b(2)))", "B(2)"),
        ("Delta(Delta(M,paths=8), seed=2)", "Delta(Delta(M, paths=8), seed=2)"),
    ],
)
def test_spellings(given, name):
    assert invlib.policy(given).name == name


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("SBX", r"unknown policy 'SBX'.*m\(k-tot\).*SBB"),
        ("Delta(SBX)", r"unknown policy 'Delta\(SBX\)'"),
        ("m(0)", "positive"),
        ("B(-1)", "positive"),
        ("m(nan)", "unknown policy"),
        ("Delta(m(k-mar))", "base-stock"),
        ("Delta(M, estimator=exact)", "estimator.*exact"),
        (3, "policy must be"),
    ],
)
def test_wrong_names_are_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        invlib.policy(given)


def halfway(now):
    return (now.minimizing + now.myopic) / 2


def test_a_new_closed_form_is_one_function_and_delta_can_improve_it():
    compiled = ClosedForm("halfway", halfway)
    python = BaseStock(lambda state: (state.minimizing + state.myopic) / 2, "plain")
    policies = [compiled, python, invlib.Delta(compiled), invlib.Delta(python)]
    level = simulate(small(FORECAST, SIGMA, lead_time=1), policies, 5, paths=True).paths.level
    assert level["halfway"] == pytest.approx(level["plain"], rel=1e-12)
    assert level["Delta(halfway)"] == pytest.approx(level["Delta(plain)"], rel=5e-3)
