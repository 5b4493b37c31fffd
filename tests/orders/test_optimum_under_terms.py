"""`optimal`, the bound and Lookahead under order terms, against exact answers found otherwise."""

import itertools

import numpy as np
import plain_orders
import pytest

from invlib import MMFE, AdditiveMMFE, Problem, certify, certify_all, optimal, simulate
from invlib.optimum import capacity_rule, relaxation
from invlib.optimum.dual import gaps
from invlib.optimum.quadrature import brute_force
from invlib.policies.extensions.lookahead import PeriodCost
from invlib.simulation import simulate_paths
from invlib.study import scenarios

PEAK = [60, 60, 80, 160, 140, 40, 20, 60]
SIGMA = np.array([[0.09, 0.03], [0.03, 0.08]])
TERMS = {
    "cost": {"order_cost": 200},
    "varying cost": {"order_cost": [50, 400] * 4, "discount": 0.9},
    "capacity": {"capacity": 100},
    "shutdown": {"capacity": [150, 150, 0, 0, 150, 150, np.inf, 150]},
    "minimum": {"minimum_order": 170},
    "packs": {"pack_size": 70},
    "all": {"order_cost": 90, "capacity": 135, "minimum_order": 50, "pack_size": 20},
}
DEMANDS = {
    "lognormal, L = 0": (MMFE(PEAK, [[0.09]]), 0),
    "lognormal, L = 2": (MMFE(PEAK, [[0.09]]), 2),
    "normal, L = 1": (AdditiveMMFE(PEAK, [[400]]), 1),
    "updated, L = 1": (AdditiveMMFE(PEAK, [[200, 60, 0], [60, 150, 50], [0, 50, 150]]), 1),
}


def problem_of(demand, terms):
    model, lead_time = DEMANDS[demand]
    return Problem(model, 1, 10, lead_time, 60 * lead_time + 13, **TERMS[terms])


def assert_valid_and_tight(found, exact):
    """The bound is within 1.5% below the optimum, and Lookahead within 1.5% above the bound."""
    assert found.lower_bound <= exact + 3.5 * found.lower_bound_se + 5e-4 * exact
    assert found.lower_bound >= 0.985 * exact - 3.5 * found.lower_bound_se
    assert found.cost >= exact - 3.5 * found.cost_se - 5e-4 * exact
    assert 0 <= found.gap <= 1.5


@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize("demand", DEMANDS)
def test_against_a_plain_dynamic_program(demand, terms):
    problem = problem_of(demand, terms)
    exact = plain_orders.solve(problem)[0]
    if problem.demand.independent:
        assert optimal(problem).cost == pytest.approx(exact, rel=3e-3)
    assert_valid_and_tight(certify(problem, "Lookahead", runs=60), exact)


@pytest.mark.parametrize("terms", ["cost", "capacity", "minimum", "packs", "all"])
def test_the_bound_with_multiplicative_updates_and_a_lead_time(terms):
    problem = Problem(MMFE(PEAK[1:6], SIGMA), 1, 10, 1, 100, **TERMS[terms])
    assert_valid_and_tight(certify(problem, "Lookahead", runs=200), brute_force(problem).cost)


@pytest.mark.parametrize("terms", TERMS)
def test_quadrature_agrees_with_the_plain_program(terms):
    problem = Problem(AdditiveMMFE(PEAK, 2000 * SIGMA), 1, 10, 1, 73, **TERMS[terms])
    exact = plain_orders.solve(problem)[0]
    assert brute_force(problem, nodes=8).cost == pytest.approx(exact, rel=3e-3)


def test_reorder_points_are_those_of_the_plain_program():
    problem = problem_of("normal, L = 1", "cost")
    best, means = optimal(problem), np.convolve(PEAK, [1, 1], "valid")
    assert best.form == "(s, S)"
    for t, orders in enumerate(plain_orders.solve(problem)[1]):
        last = np.flatnonzero(orders)[-1]
        point = means[t] + plain_orders.UNITS[last]
        assert best.reorder_points[t] == pytest.approx(point + 0.5, abs=1)
        assert best.levels[t] == pytest.approx(point + orders[last], abs=1.5)


def test_an_order_cost_against_stockpyl():
    # stockpyl 1.0.2, in whole units: finite_horizon_dp(4, 1, 10, 0, 0, 0, costs, means, 8)
    costs, means = [100, 100, 80, 60], [40, 70, 30, 50]
    best = optimal(Problem(AdditiveMMFE(means, [[64]]), order_cost=costs))
    assert best.cost == pytest.approx(350.11, rel=1e-3)
    assert best.reorder_points == pytest.approx([29, 63, 21, 43], abs=1)
    assert best.levels == pytest.approx([144, 110, 90, 61], abs=1)


def test_reorder_points_are_given_only_where_they_make_a_rule():
    forms = {terms: optimal(problem_of("normal, L = 1", terms)) for terms in TERMS}
    assert [k for k, best in forms.items() if best.reorder_points is not None] == ["cost"]
    assert forms["capacity"].form == forms["shutdown"].form == "capped base stock"
    assert forms["varying cost"].form == forms["packs"].form == "general"


def test_the_optimal_policy_has_the_optimal_cost_when_simulated():
    problem = problem_of("lognormal, L = 2", "all")
    best = optimal(problem)
    row = simulate(problem, best.policy, runs=20_000).summary().loc["optimal"]
    assert abs(row.cost - best.cost) < 3.5 * row.cost_se < 0.02 * best.cost


def test_known_demand_gives_the_wagner_whitin_plan():
    # By hand: order 210 in period 1 and 150 in period 3; 1,000 for orders, 120 + 70 for holding.
    # One order costs 500 + 120 + 2 · 80 + 3 · 70 = 990, which is less.
    problem = Problem(MMFE([90, 120, 80, 70], [[0]]), 1, 1000, order_cost=500)
    assert optimal(problem).cost == pytest.approx(990, rel=1e-3)
    cheaper = Problem(problem.demand, 1, 1000, order_cost=250)  # now 500 + 190 beats 740
    assert optimal(cheaper).cost == pytest.approx(690, rel=1e-3)


@pytest.mark.parametrize("terms", ["cost", "capacity", "minimum", "all"])
def test_no_lattice_lifts_the_least_charge(terms, monkeypatch):
    """Against a search of every path in tens, all of which are allowed. Charges are not convex."""
    random = np.random.default_rng(0)
    problem = Problem(MMFE(PEAK[2:5], [[0.09]]), **TERMS[terms])
    orders = np.unique(problem.within_terms(np.arange(0, 500, 10), 0))
    paths = np.array(list(itertools.product(orders, repeat=3)))
    lattice = relaxation._lattice

    def coarse(*arguments):
        grid = lattice(*arguments)
        points = int(grid.points * grid.step / 37) + 2
        return grid if grid.steps_per_pack else grid._replace(step=37.0, points=points)

    for _ in range(10):
        used, levels = np.cumsum([0, *random.uniform(50, 150, 2)]), np.linspace(0, 300, 13)
        charges = [
            relaxation.Charge(
                PeriodCost(problem, t, problem.demand.forecast[t:], random.uniform(0, 2, (1, 5))),
                levels,
                random.normal(0, 100, 13),
            )
            for t in range(3)
        ]
        after = paths.cumsum(axis=1) - used
        totals = sum(c(y) for c, y in zip(charges, after.T, strict=True))
        least = (totals + (paths > 0) @ problem.terms.cost).min()
        assert relaxation.least_charge(problem.terms, 0.0, charges, used) <= least + 1e-6
        with monkeypatch.context() as patch:
            patch.setattr(relaxation, "_lattice", coarse)
            assert relaxation.least_charge(problem.terms, 0.0, charges, used) <= least + 1e-6


def test_the_penalty_costs_a_real_policy_nothing():
    """A certificate's cost, which includes it, is the plainly simulated cost. Wilkinson is poor."""
    problem = Problem(MMFE(PEAK[:5], 6 * SIGMA), 1, 10, 2, 200, order_cost=150, capacity=180)
    policies = {"M": "M", "fixed": lambda state, position: 330}
    found, plain = certify_all(problem, policies, 400), simulate(problem, policies, 200_000, seed=1)
    for name, row in plain.summary().iterrows():
        error = np.hypot(row.cost_se, found.cost_se[name])
        assert abs(found.cost[name] - row.cost) < 3.5 * error < 0.15 * row.cost


def test_a_change_of_units_changes_no_gap():
    def found(unit):
        terms = {name: unit * amount for name, amount in TERMS["all"].items()}
        return certify(Problem(MMFE(unit * np.array(PEAK), SIGMA), **terms), "Lookahead", runs=10)

    small, large = found(1), found(2**20)
    assert large.cost == pytest.approx(2**20 * small.cost, rel=1e-6)
    assert large.gap == pytest.approx(small.gap, abs=1e-3)


@pytest.mark.parametrize("term", ["minimum_order", "pack_size", "order_cost"])
@pytest.mark.parametrize("covariance", [[[0]], SIGMA])
def test_a_prohibitive_term_costs_what_never_ordering_does(term, covariance):
    # All demand so far is owed in each period: 10 · (60 + 120 + 200 + 360) on average.
    found = certify(Problem(MMFE(PEAK[:4], covariance), **{term: 1e15}), "Lookahead", runs=20)
    assert found.cost == pytest.approx(7400, rel=1e-3, abs=3.5 * found.cost_se)
    assert found.cost_se < 50
    assert found.gap == pytest.approx(0, abs=1e-6)


# The penalty from rollouts


def with_rollouts(problem, runs, policies=None):
    paths = simulate_paths(problem, {"Lookahead": "Lookahead", **(policies or {})}, range(runs), 0)
    return gaps(relaxation.bound_runs(paths, 0, relaxation.rollout_charges), "Lookahead")


@pytest.mark.parametrize("terms", ["capacity", "shutdown"])
def test_rollouts_against_a_plain_dynamic_program(terms):
    problem = problem_of("updated, L = 1", terms)
    found = with_rollouts(problem, 60).loc["Lookahead"]
    assert_valid_and_tight(found, plain_orders.solve(problem)[0])


@pytest.mark.parametrize("lead_time", [0, 1])
def test_rollouts_against_quadrature(lead_time):
    problem = Problem(MMFE(PEAK[1:6], SIGMA), 1, 19, lead_time, 100, capacity=140)
    found = with_rollouts(problem, 100).loc["Lookahead"]
    assert_valid_and_tight(found, brute_force(problem).cost)


def test_rollouts_that_ignore_the_other_terms_still_give_a_bound():
    problem = problem_of("updated, L = 1", "all")
    found, exact = with_rollouts(problem, 60).loc["Lookahead"], plain_orders.solve(problem)[0]
    assert 0.8 * exact < found.lower_bound <= exact + 3.5 * found.lower_bound_se
    assert found.cost == pytest.approx(exact, abs=3.5 * found.cost_se + 0.005 * exact)


def test_rollouts_of_a_bad_rule_loosen_the_bound_and_cost_a_real_policy_nothing(monkeypatch):
    problem = Problem(MMFE(PEAK[1:6], SIGMA), 1, 19, 0, 100, capacity=140)
    bad = capacity_rule.fitted_rule(problem)._replace(reserve=0.9, margin=np.full(5, 0.7))
    monkeypatch.setattr(capacity_rule, "fitted_rule", lambda problem: bad)
    fixed = {"fixed": lambda state, position: 170}
    found = with_rollouts(problem, 300, fixed).loc["fixed"]
    plain = simulate(problem, fixed, 200_000, seed=1).summary().loc["fixed"]
    error = np.hypot(plain.cost_se, found.cost_se)
    assert abs(found.cost - plain.cost) < 3.5 * error < 0.1 * plain.cost
    assert found.lower_bound < brute_force(problem).cost


def test_a_rollout_with_known_demand():
    # Each period needs 10, 10, 50 and 10, and at most 20 can be ordered. From 10 the rule orders 20
    # twice, and so holds 10 and owes 20; it then orders 20 and owes 10. From 30 it holds 30, and
    # meets the rest exactly. From 100 it orders nothing, and holds 80, 30 and 20.
    problem = Problem(MMFE([10, 10, 50, 10], 0 * SIGMA), 1, 7, capacity=20)
    rule = capacity_rule.fitted_rule(problem)._replace(reserve=0.0)
    updates, levels = capacity_rule.rollout_bank(problem, (0,)), np.array([100.0, 10, 30])
    costs = rule.later_cost(0, problem.demand.forecast, levels, updates)
    assert costs == pytest.approx([130, 10 + 7 * 30, 30])


def test_the_pilot_takes_rollouts_only_where_they_are_tighter():
    def chosen(forecast, capacity):
        demand = MMFE(forecast, scenarios.definition("learn-early").covariance)
        return relaxation.better_charges(Problem(demand, 1, 19, 0, 400, capacity=capacity))

    assert chosen([400] * 24, 560) is relaxation.rollout_charges
    # Here the rule is Myopic, which overstocks before the crash.
    crash = Problem(MMFE([400] * 3 + [5] * 9, 4 * SIGMA), capacity=1e6)
    assert relaxation.better_charges(crash) is relaxation.program_charges
