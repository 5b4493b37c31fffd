"""The dual bound: validity first, then tightness."""

import numpy as np
import pytest
from scipy.stats import norm

import invlib
from invlib import MMFE, AdditiveMMFE, Problem, certify, stats
from invlib.demand.conditioning import Mixture
from invlib.optimum import perfect_information
from invlib.optimum.dual import bound_runs, gaps, groups, penalties
from invlib.optimum.quadrature import brute_force
from invlib.simulation import simulate_paths

FALLING = [100, 120, 100, 20, 10, 10, 40, 10]
SIGMA = np.array([[0.3, 0.1], [0.1, 0.25]])
UPDATED = Problem(MMFE([100, 100, 20, 10], SIGMA), lead_time=1)


@pytest.mark.parametrize("spread", [0.0, 0.7])
def test_the_least_charge_with_perfect_information_matches_a_search_of_every_path(spread):
    random, supply = np.random.default_rng(0), np.linspace(1, 9, 8001)
    for _ in range(20):
        h, b, penalty = random.uniform([[0.5], [1], [-3]], [[2], [9], [3]], (3, 5))
        mean, used = random.integers(0, 5, (2, 5)).astype(float)
        caps, guide = np.sort(random.integers(2, 10, 5)).astype(float), 1 - used
        least = np.zeros_like(supply)  # so far, by the supply so far
        for t in range(5):
            gap = supply - used[t] - mean[t]
            spare = np.maximum(gap, 0)
            if spread:
                spare = gap * norm.cdf(gap / spread) + spread * norm.pdf(gap / spread)
            own = h[t] * spare + b[t] * (spare - gap) + penalty[t] * (supply - 1)
            least = np.minimum.accumulate(least) + np.where(supply <= caps[t], own, np.inf)
        run = perfect_information.Run(h, b, mean[:, None].copy(), used, penalty, caps, 1.0)
        found = perfect_information.charges(
            Mixture(True, spread, np.ones((1, 1))), run, guide[None]
        )[-1]
        assert found == pytest.approx(least.min(), abs=1e-5)


def test_a_level_far_from_the_guides_is_charged_its_true_cost():
    # One decision. Negative correlation leaves little common noise, which is the hard case.
    problem = Problem(MMFE([30, 100, 200], [[0.2, -0.18], [-0.18, 0.2]]), lead_time=2)
    need = problem.demand.sample(2_000_000, seed=1).sum(axis=1)
    for level in (250, 330, 600):
        found = certify(problem, lambda state, x, level=level: level, runs=1000)
        cost, error = stats.mean(np.maximum(level - need, 10 * (need - level)))
        assert found.cost == pytest.approx(cost, abs=4 * np.hypot(error, found.cost_se))


@pytest.mark.parametrize("lead_time", [0, 2])
@pytest.mark.parametrize("demand", [MMFE(FALLING, [[0.5]]), AdditiveMMFE(FALLING, [[400]])])
def test_independent_demand_is_bounded_closely_from_below(demand, lead_time):
    problem = Problem(demand, [1, 2] * 4, [10, 5, 20, 8] * 2, lead_time, initial_position=30)
    best, found = invlib.optimal(problem).cost, certify(problem, "Delta(SB)", runs=1500)
    assert 0.985 * best <= found.lower_bound <= best + 3 * found.lower_bound_se
    assert found.cost >= best - 3 * found.cost_se


@pytest.mark.parametrize("lead_time", [0, 1])
@pytest.mark.parametrize("model", [MMFE, AdditiveMMFE])
def test_the_bound_stays_below_brute_force_with_forecast_updates(model, lead_time):
    demand = model(UPDATED.demand.forecast, SIGMA * (2000 if model.additive else 1))
    problem = Problem(demand, lead_time=lead_time)
    best, found = brute_force(problem).cost, certify(problem, "Refined", runs=1500)
    assert found.lower_bound == pytest.approx(best, abs=3 * found.lower_bound_se + 0.003 * best)
    assert found.lower_bound <= best + 3 * found.lower_bound_se


def test_the_bound_is_for_the_true_model_where_wilkinson_is_far_off():
    problem = Problem(MMFE([100] * 5, [[2.0]]), lead_time=4)  # one decision, so no other noise
    state, best = invlib.State(problem), invlib.optimal(problem).cost
    approximate = 11 * state.excess(state.myopic) + 10 * (500 - state.myopic)
    found = certify(problem, "M", runs=500)
    assert found.lower_bound == pytest.approx(best, abs=3 * found.lower_bound_se + 2e-4 * best)
    assert abs(approximate[0] - best) > 20 * found.lower_bound_se


@pytest.fixture(scope="module")
def runs():
    never = invlib.BaseStock(lambda state: 0, "never")
    paths = simulate_paths(UPDATED, ["Refined", "B", never], range(6000), seed=0)
    return paths, penalties(paths, seed=0), groups(paths.runs)


def test_the_penalty_averages_zero_for_real_policies_but_not_for_a_prophet(runs):
    paths, penalty, labels = runs
    foreseen = paths.demand[:, :-1] + paths.demand[:, 1:]
    for name, level in (paths.level | {"prophet": foreseen}).items():
        charge, error = stats.mean((penalty * (level - paths.level["Refined"])).sum(axis=1), labels)
        assert (abs(charge) <= 3 * error) == (name != "prophet"), name


@pytest.mark.parametrize("factor", [0, 3, -1])
def test_a_bad_slope_loosens_the_bound_but_leaves_it_valid(runs, factor):
    paths, penalty = simulate_paths(UPDATED, "Refined", range(500), seed=0), runs[1][:500]
    good, bad = (gaps(bound_runs(paths, 0, f * penalty)).loc["Refined"] for f in (1, factor))
    assert bad.gap > good.gap + 3 * bad.gap_se
    assert bad.lower_bound <= brute_force(UPDATED).cost + 3 * bad.lower_bound_se


def test_certified_cost_is_the_simulated_cost():
    found, row = (
        certify(UPDATED, "m", 1000),
        invlib.simulate(UPDATED, "m", 40_000).summary().iloc[0],
    )
    assert found.cost == pytest.approx(row.cost, abs=3 * np.hypot(found.cost_se, row.cost_se))


def test_standard_errors_match_the_spread_across_seeds():
    found = [certify(UPDATED, "Delta(SB)", runs=100, seed=seed) for seed in range(40)]
    for measure in ("gap", "lower_bound"):
        spread = np.std([getattr(one, measure) for one in found], ddof=1)
        stated = np.sqrt(np.mean([getattr(one, f"{measure}_se") ** 2 for one in found]))
        assert stated == pytest.approx(spread, rel=0.35), measure


@pytest.mark.parametrize("forecast", [[0, 0, 0], [0.5, 0.7, 0.3]])
def test_known_demand_has_no_gap(forecast):
    found = certify(Problem(MMFE(forecast, [[0]]), lead_time=1), "SB", runs=5)
    assert (found.cost, found.lower_bound, found.gap, found.gap_se) == (0, 0, 0, 0)


def test_free_backorders_have_no_gap():
    found = certify(Problem(MMFE(FALLING, SIGMA), backorder=0, lead_time=1), "Refined", runs=20)
    assert (found.cost, found.lower_bound, found.gap) == (0, 0, 0)


def test_a_users_function_is_certified_too():
    mine, ours = (certify(UPDATED, p, runs=20) for p in (lambda state, x: state.myopic, "M"))
    assert mine.gap == ours.gap > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"problem": "base"}, "problem must be"),
        ({"problem": Problem(MMFE([9] * 600, np.eye(500) / 1000))}, "more than 1 GB"),
        ({"runs": 1}, "runs.*1"),
        ({"runs": 10**400}, r"runs.*1.00e\+400"),
        ({"seed": -(10**5000)}, r"seed.*-1.00e\+5000"),
    ],
)
def test_what_cannot_be_certified_is_refused_with_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        certify(**{"problem": UPDATED, "policy": "M", "runs": 2} | arguments)


@pytest.mark.parametrize("terms", [{}, {"order_cost": 20}])
def test_lost_sales_are_refused_with_the_reason(terms):
    problem = Problem(UPDATED.demand, lead_time=1, lost_sales=True, **terms)
    paths = simulate_paths(problem, "Refined", range(2), 0)
    for refused in (
        lambda: certify(problem, "SB"),
        lambda: invlib.certify_all(problem, ["M", "SB"]),
        lambda: bound_runs(paths, 0, np.zeros((2, problem.decisions))),
        lambda: penalties(paths, 0),
        lambda: brute_force(problem),
        lambda: invlib.Delta("M").slope(invlib.State(problem), 100),
    ):
        with pytest.raises(ValueError, match=r"lost_sales.*unmet demand waits"):
            refused()
