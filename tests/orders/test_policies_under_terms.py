"""What policies order under terms, and what is withheld. Expected values are worked by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import invlib
from invlib import MMFE, AdditiveMMFE, Problem, certify, order_up_to, simulate
from invlib.study import practice, testbed, tuned_rules

SIGMA = np.array([[0.09, 0.03, 0], [0.03, 0.08, 0.02], [0, 0.02, 0.05]])


@st.composite
def problems(draw):
    forecast = draw(st.lists(st.sampled_from([0, 3, 40, 100, 400]), min_size=3, max_size=6))
    noise = draw(st.sampled_from([0 * SIGMA, SIGMA[:1, :1], SIGMA]))
    demand = AdditiveMMFE(forecast, 2000 * noise) if draw(st.booleans()) else MMFE(forecast, noise)
    each = {"min_size": len(forecast), "max_size": len(forecast)}
    return Problem(
        demand,
        backorder=draw(st.sampled_from([0, 1, 10, 500])),
        lead_time=draw(st.integers(0, 2)),
        initial_position=draw(st.sampled_from([-300, 0, 0.3, 5000])),
        discount=draw(st.sampled_from([1, 0.8])),
        order_cost=draw(st.lists(st.sampled_from([0, 5, 900]), **each)),
        capacity=draw(st.lists(st.sampled_from([0, 130, 250.5, np.inf]), **each)),
        minimum_order=draw(st.sampled_from([0, 0.5, 70])),
        pack_size=draw(st.sampled_from([None, 0.1, 1, 60])),
    )


@settings(max_examples=60, deadline=None, derandomize=True)
@given(problems())
def test_no_order_breaks_a_term(problem):
    policies = {name: name for name in ("SB", "B", "Delta(M)", "Refined")} | testbed.POLICIES
    policies["wild"] = lambda state, position: position + 1e4 * np.sin(position + state.period)
    paths = simulate(problem, policies, runs=3, paths=True).paths
    for name in policies:
        order = paths.level[name] - paths.position(name)
        placed = order[order != 0]
        assert (order <= problem.capacity[: problem.decisions] + 1e-7).all()
        assert (placed >= problem.minimum_order - 1e-7).all()
        if problem.pack_size:
            packs = placed / problem.pack_size
            assert packs == pytest.approx(packs.round(), abs=1e-6)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(problems())
def test_run_by_run_hindsight_is_charged_least(problem):
    table = invlib.certify_all(problem, ["Lookahead", "M", "m"], runs=3)
    assert np.isfinite(table[["cost", "lower_bound"]]).all(axis=None)
    assert (table["lower_bound"] <= table["cost"].clip(lower=0) * (1 + 1e-5) + 1e-6).all()


def test_costs_include_the_orders():
    # Myopic orders 10 in each of three periods, at 7, 7 / 2 and 7 / 4, and holds nothing.
    problem = Problem(MMFE([10] * 3, [[0]]), order_cost=7, discount=0.5)
    assert simulate(problem, "M", runs=2).summary().cost["M"] == pytest.approx(12.25)


@pytest.mark.parametrize(
    ("terms", "level"),
    [
        ({"capacity": 20}, 20),
        ({"capacity": 25}, 15),
        ({"capacity": [99, 0, 0]}, 65),
        ({"order_cost": 30}, 15),
        ({"order_cost": 300}, 65),
        ({"pack_size": 8}, 8),
    ],
)
def test_lookahead_with_known_demand(terms, level):
    # 65 are needed in all. Later orders of 20 or 25 leave 25 or 15 to the first, as far as allowed.
    # One order for all holds 60 + 50; two orders hold 10, and cost one order more.
    problem = Problem(MMFE([5, 10, 50], [[0]]), backorder=100, **terms)
    assert order_up_to(problem, "Lookahead") == pytest.approx(level, abs=0.2)


def test_without_terms_lookahead_is_all_but_optimal():
    assert certify(invlib.scenario("crash", 0), "Lookahead", runs=10).gap < 1


def test_what_no_longer_holds_is_withheld():
    problem = Problem(MMFE([40] * 4, SIGMA), order_cost=50)
    found = simulate(problem, ["SB"], runs=5)
    assert list(found.summary().index) == list(found.costs) == ["SB"]
    with pytest.raises(ValueError, match="not for a problem with an order cost or limits"):
        simulate(problem, invlib.policy(lambda state, position: 9, bounded=True), runs=5)
    assert "over_lookahead" in invlib.certify_all(problem, ["M"], runs=2)


def test_a_runs_charges_do_not_depend_on_its_block():
    whole, part = (testbed.measure("all_base_L4", runs, 3) for runs in (range(3), range(2, 3)))
    for name, charges in whole.items():
        assert part[name] == pytest.approx(charges[2:], rel=1e-9)


def test_the_reorder_point_covers_the_critical_ratio_over_a_lot():
    # Q = sqrt(2 · 200 · 100) = 200, which is 20 deviations. So 20 · E(Z - z)⁺ = 200 / 11 at s.
    state = invlib.State(Problem(AdditiveMMFE([100] * 3, [[100]]), order_cost=200))
    z = np.linspace(-3, 0, 30_001)
    point = 100 + 10 * z[np.abs(norm.pdf(z) - z * norm.sf(z) - 20 / 11).argmin()]
    rule = invlib.policy(practice.reorder_point)
    assert rule(state, point + 0.05) == pytest.approx(point + 0.05)
    assert rule(state, point - 0.05) == pytest.approx(point - 0.05 + 200, abs=0.01)


def test_the_rolling_plan_adds_safety_stock_to_a_plan_for_certain_demand():
    problem = Problem(AdditiveMMFE([5, 10, 50], [[4]]), backorder=100, order_cost=300)
    safety = 2 * norm.ppf(100 / 101)
    assert order_up_to(problem, practice.rolling_plan) == pytest.approx(65 + safety, abs=0.3)


@pytest.mark.parametrize(("share", "ahead"), [(1, 10), (0.5, 35), (2, 0)])
def test_the_share_of_capacity_builds_ahead_of_the_worst_shortfall(share, ahead):
    # The next forecasts add up to 10, 60 and 65, and their capacities to 25, 50 and 75.
    state = invlib.State(Problem(AdditiveMMFE([5, 10, 50, 5], [[4]]), capacity=25))
    level = tuned_rules.share_of_capacity(2, share, state, np.zeros(1))
    assert level == pytest.approx(5 + 2 * 2 * norm.ppf(10 / 11) + ahead)


def test_the_s_and_big_s_rule_covers_further_forecasts_from_below_s():
    state = invlib.State(Problem(AdditiveMMFE([5, 10, 50, 5], [[4]]), order_cost=9))
    s = 5 - 2 * norm.ppf(10 / 11)
    levels = tuned_rules.s_and_big_s(-1, 1.5, state, np.array([s - 0.01, s + 0.01]))
    assert levels == pytest.approx([s + 10 + 25, s + 0.01])


@pytest.mark.parametrize("terms", [{"order_cost": 200}, {"capacity": 120}])
def test_tuning_comes_near_the_optimum_when_demand_is_steady(terms):
    # Each rule then includes the form of the optimal policy, but for the end of the horizon.
    problem = Problem(AdditiveMMFE([100] * 24, [[900]]), initial_position=100, **terms)
    rule = tuned_rules.rule_for(problem).with_numbers(*tuned_rules.tuned_numbers(problem))
    cost = simulate(problem, {"tuned": rule}, runs=5000).summary().cost["tuned"]
    assert cost == pytest.approx(invlib.optimal(problem).cost, rel=0.03)
