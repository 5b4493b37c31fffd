"""The exact program for lost sales, and our rule against it. The notebook has all 32 cases."""

import numpy as np
import pytest
from scipy import stats

import invlib
from invlib import lost_sales
from invlib.optimum.lost_sales import LostSalesProgram
from invlib.study.lost_sales import LongRun, against_constant_chance, against_exact

POISSON = stats.poisson(5).pmf(np.arange(60))
GEOMETRIC = stats.geom(1 / 6, loc=-1).pmf(np.arange(150))


@pytest.mark.parametrize(
    ("chances", "cost", "lead_time", "published"),
    [(POISSON, 4, 4, 4.73), (POISSON, 39, 1, 7.84), (GEOMETRIC, 9, 3, 16.14)],
)
def test_zipkins_optima_which_wider_tables_do_not_improve(chances, cost, lead_time, published):
    # Zipkin (2008), Tables 3 and 4.
    best = LostSalesProgram(chances, 1, cost, lead_time).solve()
    assert best.cost == pytest.approx(published, abs=0.005)
    wider = LostSalesProgram(chances, 1, cost, lead_time, spare=4).solve()
    assert wider.cost == pytest.approx(best.cost, abs=best.cost_error + wider.cost_error)


def test_the_simulated_rules_cost_what_zipkin_printed():
    program = LostSalesProgram(POISSON, 1, 4, 4)
    trial = LongRun(program)
    for costs, published in (
        (trial.of_table(program.solve().orders), 4.73),
        (trial.of_exponent(0), 5.06),
        (trial.of_best_base_stock(), 5.20),
    ):
        assert costs.mean() == pytest.approx(published, abs=0.005 + 4 * stats.sem(costs))


def test_the_search_for_a_capped_base_stock_matches_a_full_grid():
    trial = LongRun(LostSalesProgram(POISSON, 1, 9, 2))
    grid = [(level, cap) for level in range(16, 24) for cap in np.arange(4, 9, 0.5)]
    best = min(trial.of_capped_base_stock(*rule).mean() for rule in grid)
    assert trial.of_best_capped_base_stock().mean() == pytest.approx(best, rel=0.002)


def test_exact_chances_give_the_orders_of_sampled_paths():
    table = LostSalesProgram(POISSON, 1, 9, 3).orders_for_chance(0.8)
    demand = np.random.default_rng(0).poisson(5, (4, 200_000))
    for on_hand, *due in (0, 0, 0), (12, 1, 3), (1, 7, 8), (6, 5, 5):
        assert lost_sales.order_for_chance(on_hand, due, demand, 0.8) == table[on_hand, *due]


@pytest.mark.parametrize("lead_time", [1, 2, 3])
def test_sb_is_within_one_percent_of_the_exact_program(lead_time):
    found = against_exact(0.4, 14, lead_time, ["SB"], runs=150)
    assert found["simulated"][0] == pytest.approx(
        found["program"][0], abs=4 * found["simulated"][1]
    )
    percent, error = found["SB"]
    assert percent + 3 * error < 1


def test_sb_is_within_one_percent_of_a_tuned_chance_where_errors_cancel():
    problem = invlib.Problem(invlib.scenario("corr-neg4").demand, lead_time=4, lost_sales=True)
    chance, dearer = against_constant_chance(problem, ["SB"], runs=150, warmup=4)
    assert 0.8 < chance < 10 / 11
    assert dearer["SB"][0] + 2 * dearer["SB"][1] < 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0.5, 0.4], 1, 4, 1), "sums to 1"),
        (([1.5, -0.5], 1, 4, 1), "non-negative"),
        ((POISSON, 0, 4, 1), "must be positive"),
        ((POISSON, 1, 4, 0), "lead_time"),
        ((POISSON, 1, 4, 9), "the limit is 30,000,000"),
    ],
)
def test_wrong_arguments_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        LostSalesProgram(*arguments)
