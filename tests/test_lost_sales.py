"""Lost sales in `Problem`, `simulate` and `order_up_to`."""

import numpy as np
import pytest
from scipy import stats

import invlib
from invlib import MMFE, AdditiveMMFE, Problem, State, lost_sales, order_up_to, simulate
from invlib.paths import simulate_paths

DEMAND = MMFE([100, 120, 80, 90, 20, 10, 10, 10], [[0.09, 0.03], [0.03, 0.06]])
SHOP = Problem(DEMAND, lead_time=3, initial_position=150, lost_sales=True, due=[0, 110])
NAMES = [
    *("M", "m", "m(2)", "m(0.5)", "bounded(m(0.5))", "m(k-fin)", "m(k-mar)", "m(k-tot)", "B"),
    *("B(2)", "B(alpha-myo)", "unbounded(B)", "SB", "SB(literal)", "SBB", "Delta(M)", "Delta(B)"),
    "Refined",
]


def shelf(on_hand, due, orders, demand, lead_time):
    """One run, unit by unit in plain Python: what is left, and what is lost, in each period."""
    arriving = [0, *due, *orders] if lead_time else list(orders)
    left, lost = [], []
    for arrival, wanted in zip(arriving, demand, strict=True):
        on_hand += arrival
        sold = min(on_hand, wanted)
        on_hand -= sold
        left.append(on_hand)
        lost.append(wanted - sold)
    return np.array(left), np.array(lost)


def replayed(result, name):
    """The orders of each run, and what `shelf` says is left and lost."""
    paths, problem = result.paths, result.paths.problem
    orders = paths.level[name] - paths.position(name)
    on_hand = problem.initial_position - problem.due.sum()
    runs = zip(orders, paths.demand, strict=True)
    found = np.array([shelf(on_hand, problem.due, *run, problem.lead_time) for run in runs])
    return orders, found[:, 0], found[:, 1]


@pytest.mark.parametrize("lead_time", [0, 1, 3])
@pytest.mark.parametrize("demand", [DEMAND, AdditiveMMFE([5] * 8, [[36]])], ids=["", "returns"])
def test_costs_are_those_of_a_plain_shelf(demand, lead_time):
    due = [7, 3][: max(lead_time - 1, 0)]
    problem = Problem(demand, 2, 9, lead_time, 30, lost_sales=True, due=due)
    result = simulate(problem, ["SB", "B"], runs=600, paths=True)
    assert list(result.summary().index) == ["SB", "B"]  # and no LB
    for name in result.policies:
        orders, left, lost = replayed(result, name)
        assert orders.min() >= 0
        assert lost.any()
        assert result.paths.net_inventory(name) == pytest.approx((left - lost)[:, lead_time:])
        cost = (2 * left + 9 * lost)[:, lead_time:].sum(axis=1)
        assert result.costs[name].to_numpy() == pytest.approx(cost)


@pytest.mark.parametrize("lead_time", [0, 3])
def test_transformed_cost_plus_the_fixed_cost_is_the_expected_cash(lead_time):
    price, worth = np.linspace(5, 4, 8), 0.95 ** np.arange(9)
    money = {"purchase": price, "discount": 0.95, "salvage": 3}
    problem = Problem(DEMAND, 1, 14, lead_time, 280, lost_sales=True, **money)
    result = simulate(problem, ["M", "B"], runs=3000, paths=True)
    rest = {}
    for name in result.policies:
        orders, left, lost = replayed(result, name)
        upkeep = (worth[:8] * (left + 14 * lost))[:, lead_time:].sum(axis=1)
        bought = orders @ (worth[:8] * price)[: 8 - lead_time]
        rest[name] = upkeep + bought - worth[8] * 3 * left[:, -1] - result.costs[name].to_numpy()
    assert rest["M"] == pytest.approx(rest["B"])
    assert abs(rest["M"].mean() - problem.fixed_cost) < 4 * stats.sem(rest["M"])


@pytest.mark.parametrize("name", NAMES)
def test_each_policy_is_itself_without_a_lead_time_and_orders_less_with_one(name):
    assert order_up_to(Problem(DEMAND, lost_sales=True), name) == order_up_to(Problem(DEMAND), name)
    waiting = Problem(DEMAND, lead_time=3, initial_position=150)
    assert 150 < order_up_to(SHOP, name) < order_up_to(waiting, name) - 100


@pytest.mark.parametrize("name", NAMES)
def test_known_demand_is_met_exactly_and_what_is_lost_is_not_made_up(name):
    # 3 of the first 5 are lost. Of the 9 that are due, 2 are left for the demand of 6.
    known = Problem(MMFE([5, 7, 6, 0, 4], [[0]]), 1, 10, 2, 11, lost_sales=True, due=[9])
    assert order_up_to(known, name) == pytest.approx(11 + 4)
    assert simulate(known, name, runs=2).costs[name].tolist() == [0, 0]


@pytest.mark.parametrize("cost", [1, 10, 1000])
def test_an_empty_shop_orders_a_quantile_of_one_periods_demand(cost):
    # Nothing can be left when the order arrives. With L + 1 = 8, b is half the cost of a unit lost.
    problem = Problem(MMFE([100] * 9, [[0.04]]), 1, cost, 7, lost_sales=True)
    expected = 100 * np.exp(0.2 * stats.norm.ppf(cost / (cost + 2)) - 0.02)
    assert order_up_to(problem, "M") == pytest.approx(expected, rel=0.015)


def test_where_no_sale_is_lost_on_the_way_the_level_is_the_normal_quantile():
    problem = Problem(AdditiveMMFE([100] * 8, [[25]]), 1, 10, 7, 790, lost_sales=True)
    expected = 800 + 5 * 8**0.5 * stats.norm.ppf(5 / 6)
    assert order_up_to(problem, "M") == pytest.approx(expected, abs=0.2)


def test_stock_that_comes_late_reduces_the_order():
    early = Problem(DEMAND, lead_time=3, initial_position=150, lost_sales=True)
    assert order_up_to(SHOP, "SB") < order_up_to(early, "SB") - 10


def test_no_demand_means_no_order():
    problem = Problem(MMFE([90, 90, 0, 0], [[0.3]]), lead_time=2, lost_sales=True)
    assert order_up_to(problem, "SB") == 0


def test_errors_that_cancel_shorten_the_effective_lead_time():
    # The two demands have variances 4 and 8, and covariance -1: a ratio of 10 / 8.
    assert lost_sales.effective_lead_time(AdditiveMMFE([9] * 3, [[4, -1], [-1, 4]]), 1) == 0.25
    assert lost_sales.effective_lead_time(AdditiveMMFE([9] * 3, [[4, 1], [1, 1]]), 1) == 1
    assert lost_sales.effective_lead_time(MMFE([9] * 3, [[0]]), 2) == 2


def test_sample_quantile_is_numpys_with_a_chance_for_each_row():
    samples, chances = np.random.default_rng(0).normal(size=(5, 30)), [0, 0.01, 0.4, 0.93, 1]
    expected = [np.quantile(*row, method="hazen") for row in zip(samples, chances, strict=True)]
    assert lost_sales.sample_quantile(samples, chances) == pytest.approx(expected)


def test_a_users_policy_sees_the_stock_on_hand_and_the_orders_due():
    seen = []

    def constant(state, position):
        assert position == pytest.approx(state.on_hand + state.due.sum(axis=1))
        seen.append([*state.on_hand, *state.due[0]])
        return position + 6

    problem = Problem(MMFE([5] * 7, [[0]]), 1, 10, 3, 11, lost_sales=True, due=[0, 8])
    simulate(problem, [constant, "SB"], runs=1)
    assert seen == [[3, 0, 8], [0, 8, 6], [8, 6, 6], [9, 6, 6]]


def test_a_users_policy_may_call_ours_and_a_base_stock_level_is_obeyed():
    def borrowed(state, position):
        return invlib.policy("SB")(state, position)

    fixed = invlib.BaseStock(lambda state: 500, "fixed")
    result = simulate(SHOP, ["SB", borrowed, fixed], runs=20, paths=True)
    assert result.costs.borrowed.to_numpy() == pytest.approx(result.costs.SB.to_numpy())
    assert result.paths.level["fixed"] == pytest.approx(500)


def test_orders_keep_to_the_terms_and_each_is_charged():
    terms = {"pack_size": 12, "minimum_order": 30, "capacity": 100, "order_cost": 7}
    problem = Problem(DEMAND, lead_time=2, lost_sales=True, **terms)
    result = simulate(problem, "SB", runs=100, paths=True)
    orders, left, lost = replayed(result, "SB")
    assert {0, 36, 96} <= set(orders.round(9).ravel()) <= {0, *range(36, 97, 12)}
    cost = (left + 10 * lost)[:, 2:].sum(axis=1) + 7 * (orders > 0).sum(axis=1)
    assert result.costs.SB.to_numpy() == pytest.approx(cost)


def test_results_depend_on_neither_blocks_nor_cores_nor_company():
    names = ["SB", "B", "Delta(M)"]
    together = simulate(SHOP, names, runs=300, jobs=2).costs
    assert together.equals(simulate(SHOP, names, runs=300, jobs=1).costs)
    for name in names:
        alone = simulate_paths(SHOP, name, range(240, 270), seed=0).costs()[name]
        assert alone == pytest.approx(together[name][240:270].to_numpy(), rel=1e-12), name


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: invlib.optimal(Problem(MMFE([9], [[1]]), lost_sales=True)), "optimal.*lost_sales"),
        (lambda: invlib.certify(SHOP, "SB"), "(?i)lost.sales"),
        (lambda: invlib.certify_all(SHOP, ["SB"]), "(?i)lost.sales"),
        (lambda: order_up_to(SHOP, "Lookahead"), "Lookahead is not for.*lost_sales"),
        (lambda: simulate(SHOP, invlib.Delta(invlib.BaseStock(lambda s: 9))), "carried over"),
        (lambda: invlib.policy("SB").level(State(SHOP)), "no base-stock level with lost sales"),
        (lambda: invlib.policy("SB")(State(SHOP), 100), "at least 110, but it is 100"),
        (lambda: State(Problem(DEMAND)).on_hand, "only for a problem with lost_sales"),
        (lambda: State(SHOP).with_stock(-1, [0, 0]), "on_hand must be non-negative"),
        (lambda: State(SHOP).with_stock(1, [0]), r"due must have the shape \(1, 2\)"),
        (lambda: Problem(DEMAND, lost_sales="no"), "lost_sales must be True or False, not 'no'"),
        (lambda: Problem(DEMAND, initial_position=-5, lost_sales=True), "at least 0.*-5"),
        (lambda: Problem(DEMAND, lead_time=2, lost_sales=True, due=[9]), "at least 9.*is 0"),
        (lambda: Problem(DEMAND, lead_time=2, due=[9, 9]), "due.*at most 1 with a lead time of 2"),
        (lambda: Problem(DEMAND, lead_time=2, due=9), "due must list"),
        (lambda: Problem(DEMAND, lead_time=2, due=[-1]), "due must be non-negative"),
        (lambda: Problem(DEMAND, 1, 4, purchase=5, salvage=5, lost_sales=True), "a unit lost"),
    ],
)
def test_what_does_not_hold_is_refused_with_the_reason(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
