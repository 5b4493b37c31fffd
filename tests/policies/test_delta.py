"""The Delta policies' slopes and levels."""

import numpy as np
import plain
import pytest
from scipy import integrate, optimize, stats

import invlib
from invlib import MMFE, AdditiveMMFE, BaseStock, Delta, Problem, State, order_up_to
from invlib.policies.delta import cheapest_crossing
from invlib.policies.ipa import path_slope, reversion_time, stockout_time

SIGMA = np.array([[0.09, 0.03], [0.03, 0.06]])
FALLING = [100, 100, 60, 15, 10, 10, 10]


def test_slope_matches_the_worked_example():
    # Hurley, Table 3.3, whose ρ and μ are each one lower than their definitions give.
    demand, levels, ys = [40] * 4, [20] * 4, (25, 45, 65, 85)
    assert [path_slope(y, demand, levels, 1, 10) for y in ys] == [-10, 1, -9, 2]
    assert [reversion_time(y, demand, levels) for y in ys] == [2, 2, 3, 3]
    assert [stockout_time(y, demand) for y in ys] == [1, 2, 2, 3]


def test_a_return_ends_a_stockout():
    # Net inventory is 5, -5 and 15, and nothing is ordered.
    assert path_slope(15, [10, 10, -20], [-99] * 3, holding=[1, 2, 3], backorder=10) == 1 - 10 + 3


def test_the_cheapest_of_several_crossings_is_kept():
    slopes = [[-1, 1, -9, -1, 3], [-1, 9, -1, -1, 3], [1, 1, 1, 1, 1], [-1, -1, 0.5, -1, -1]]
    found = cheapest_crossing(np.tile(np.arange(5.0), (4, 1)), np.array(slopes, dtype=float))
    assert found == pytest.approx([3.25, 0.1, 0, 4])


def test_two_periods_against_quadrature():
    # With two periods Myopic is optimal in the last, so Delta(M) is optimal in the first.
    first, second = (stats.lognorm(0.4, scale=mean * np.exp(-0.08)) for mean in (100, 15))

    def slope(y):
        later = lambda d: (11 * second.cdf(y - d) - 10) * first.pdf(d)  # noqa: E731
        return 11 * first.cdf(y) - 10 + integrate.quad(later, 0, y - second.ppf(10 / 11))[0]

    level = order_up_to(Problem(MMFE([100, 15], [[0.16]])), "Delta(M)")
    assert level == pytest.approx(optimize.brentq(slope, 100, 200), rel=1e-3)


@pytest.mark.parametrize("estimator", ["smooth", "path"])
@pytest.mark.parametrize("reference", ["M", "m", "SB"])
@pytest.mark.parametrize(
    ("demand", "lead_time", "y"),
    [(MMFE(FALLING, SIGMA), 0, 170), (AdditiveMMFE(FALLING, 3000 * SIGMA), 2, 305)],
)
def test_slope_matches_finite_differences_of_simulated_cost(
    demand, lead_time, y, reference, estimator
):
    problem, follow = Problem(demand, lead_time=lead_time), invlib.policy(reference)
    jolted = {
        f"{step}": lambda state, x, step=step: follow(state, x) if state.period else y + step
        for step in (-1, 1)
    }
    costs = invlib.simulate(problem, jolted, runs=10_000).costs
    difference = (costs["1"] - costs["-1"]) / 2
    slope = Delta(reference, estimator, paths=8192).slope(State(problem), y)
    assert slope[0, 0] == pytest.approx(difference.mean(), abs=4 * stats.sem(difference))


def test_the_path_estimator_matches_the_plain_one():
    problem = Problem(MMFE(FALLING, SIGMA), lead_time=2)
    updates = plain.draw_updates(SIGMA, (7, 200_000), np.random.default_rng(0))
    expected = plain.path_delta_myopic(problem, problem.demand.forecast, updates)
    assert order_up_to(problem, Delta("M", "path", paths=16384)) == pytest.approx(
        expected, rel=4e-3
    )


@pytest.mark.parametrize("estimator", ["smooth", "path"])
@pytest.mark.parametrize("name", ["M", "SB"])
def test_a_users_reference_gives_what_the_compiled_one_gives(name, estimator):
    problem = Problem(MMFE(FALLING, SIGMA), lead_time=1)
    pair = {"ours": name, "theirs": BaseStock(invlib.policy(name).level)}
    deltas = {key: Delta(reference, estimator) for key, reference in pair.items()}
    levels = invlib.simulate(problem, deltas, runs=5, paths=True).paths.level
    assert levels["ours"] == pytest.approx(levels["theirs"], rel=5e-3)  # ours is less precise


def test_delta_b_follows_the_path_that_b_takes_from_the_position():
    # A plain rollout, of the path estimator, with the reversion time of Hurley's section 5.2.
    problem, y = Problem(MMFE(FALLING, SIGMA), lead_time=1, initial_position=150), 290
    paths = invlib.simulate(problem, "B", runs=4000, paths=True).paths
    slopes = [
        path_slope(y, d, b, 1, 10, 1) for d, b in zip(paths.demand, paths.level["B"], strict=True)
    ]
    for reference in ("B", invlib.policy("B", bounded=False)):
        found = Delta(reference, "path", paths=8192).slope(State(problem), [y, 200])[0]
        assert found[0] == pytest.approx(np.mean(slopes), abs=4 * stats.sem(slopes))
        assert found[1] < 0


def test_each_round_of_improvement_comes_nearer_the_optimum():
    problem = Problem(AdditiveMMFE([100, 100, 100, 5, 5, 5, 5, 5], [[400]]), lead_time=2)
    best = invlib.optimal(problem).levels[0]
    misses = [order_up_to(problem, p) - best for p in ("M", "Delta(M)", "Delta(Delta(M))")]
    assert misses[0] > misses[1] > abs(misses[2])


@pytest.mark.parametrize(("name", "lead_time"), [("step8", 0), ("crash", 4)])
def test_rounding_does_not_steer_delta_of_balancing(name, lead_time):
    # Bounded B often lies exactly on an end of the grid, where the slope of Delta(B) jumps. Another
    # unit of demand rounds differently, as another processor does, and must give the same levels.
    demand = invlib.scenario(name).demand

    def levels(unit):
        problem = Problem(MMFE(demand.forecast * unit, demand.covariance), lead_time=lead_time)
        return invlib.simulate(problem, "Delta(B)", 20, paths=True).paths.level["Delta(B)"] / unit

    assert levels(3.0) == pytest.approx(levels(1.0), rel=1e-8)
