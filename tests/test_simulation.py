"""Simulation, its measures, and users' own policies."""

import math

import numpy as np
import pytest
from scipy import stats

import invlib
from invlib import MMFE, AdditiveMMFE, Problem, simulate
from invlib.simulation import simulate_paths, summarise

PROBLEM = Problem(MMFE([100, 120, 80, 20, 10, 10], [[0.09, 0.03], [0.03, 0.06]]), lead_time=1)


def test_myopic_costs_the_normal_newsvendor_formula():
    problem = Problem(AdditiveMMFE([100] * 10, [[100]]), lead_time=3)
    each = 11 * stats.norm.pdf(stats.norm.ppf(10 / 11)) * 20
    for warmup, periods in ((0, 7), (3, 7), (5, 5)):
        row = simulate(problem, "M", runs=5000, warmup=warmup).summary().loc["M"]
        assert row.cost == pytest.approx(periods * each, abs=4 * row.cost_se)


def test_measures_by_hand():
    table = summarise({"M": np.array([10.0, 20, 0]), "x": np.array([5.0, 20, 0])})
    # Shares of 1/2, 1 and 1; residuals from the ratio 5/6 of -10/3, 10/3 and 0.
    assert table.loc["x", ["AR", "AR_se"]].tolist() == pytest.approx([50 / 3, 50 / 3])
    assert table.loc["x", ["AT", "AT_se"]].tolist() == pytest.approx([50 / 3, 100 / 3 / 3**0.5])


def test_summary_layout_lb_and_hc():
    result = simulate(PROBLEM, ["sb", "m", "SB"], runs=20, paths=True)
    assert list(result.summary().index) == ["SB", "m", "LB"]
    assert list(result.summary()) == ["cost", "cost_se", "AR", "AR_se", "AT", "AT_se"]
    demand = result.paths.demand[:, :-1] + result.paths.demand[:, 1:]
    low, high = (result.paths.level[name] - demand for name in ("m", "M"))
    assert result.costs.LB.to_numpy() == pytest.approx((low.clip(0) - 10 * high.clip(max=0)).sum(1))
    saved = 100 * (1 - low[:, 2:].clip(0).sum() / high[:, 2:].clip(0).sum())
    assert result.holding_saved().loc["m", "HC"] == pytest.approx(saved)


def test_standard_errors_match_the_spread_across_seeds():
    rows = np.array([simulate(PROBLEM, "m", 400, s).summary().loc["m"] for s in range(80)])
    assert rows[:, ::2].std(axis=0, ddof=1) == pytest.approx(rows[:, 1::2].mean(axis=0), rel=0.25)


def test_results_depend_on_neither_blocks_nor_cores_nor_company():
    names = ["SB", "Delta(M)", "Delta(m)", "Delta(B)", "Refined", "unbounded(B)"]
    whole = simulate(PROBLEM, names, runs=300, jobs=2).costs
    assert whole.equals(simulate(PROBLEM, names, runs=300, jobs=1).costs)
    for name in names:
        alone = simulate_paths(PROBLEM, name, range(240, 270), seed=0).costs()[name]
        assert alone == pytest.approx(whole[name][240:270].to_numpy(), rel=1e-12), name


def test_a_users_policy_runs_beside_ours():
    def newsvendor(state, position):
        position[:] = 0  # its own copy
        return state.quantile(10 / 11)

    costs = simulate(PROBLEM, ["M", newsvendor], runs=30).costs
    assert costs.newsvendor.to_numpy() == pytest.approx(costs.M.to_numpy())


def test_a_users_policy_cannot_spoil_what_policies_share():
    def vandal(state, position):
        state.forecast[:] = 0

    with pytest.raises(ValueError, match="read-only"):
        simulate(PROBLEM, vandal, runs=2)


@pytest.mark.parametrize(
    "mistaken",
    [
        lambda state, position: max(state.myopic, position),
        lambda state, position: 200 if position < 50 else 0,
        lambda state, position: math.ceil(state.mean),
        invlib.BaseStock(lambda state: min(state.mean, 100)),
    ],
)
def test_a_policy_that_takes_arrays_for_numbers_is_told_so(mistaken):
    with pytest.raises(ValueError, match=r"are arrays.*np\.maximum.*np\.where"):
        simulate(PROBLEM, mistaken, runs=5)


def test_other_errors_in_a_users_policy_pass_unchanged():
    with pytest.raises(ValueError, match=r"^could not convert string"):
        simulate(PROBLEM, lambda state, position: float("many"), runs=5)


def test_paths_that_would_not_fit_are_refused_before_any_run():
    def never_called(state, position):
        raise AssertionError

    # 9 arrays of 40 periods, 8 bytes a number, and a copy while the blocks are joined.
    with pytest.raises(ValueError, match=r"57\.6 GB of memory.*at most 694,444 runs"):
        simulate(invlib.scenario("base"), never_called, runs=10_000_000, paths=True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"policies": {"mine": lambda s, x: x * np.nan}}, "period 1.*nan"),
        ({"policies": lambda s, x: None}, "period 1.*nan"),
        ({"policies": lambda s, x: x[:2]}, "each of the 5 runs"),
        ({"policies": [lambda s, x: 1, lambda s, x: 2]}, "two different policies"),
        ({"policies": {"M": "SB"}}, "'M' is reserved"),
        ({"policies": {"LB": "SB"}}, "'LB' is reserved"),
        ({"policies": lambda state: 1}, r"must take \(state, position\)"),
        ({"policies": []}, "at least one"),
        ({"runs": 0}, "runs.*0"),
        ({"runs": 10_000_001}, "runs.*10,000,000"),
        ({"seed": -1}, "seed.*-1"),
        ({"seed": None}, "seed.*None"),
        ({"warmup": 6}, "warmup.*6"),
        ({"jobs": 0}, "jobs.*0"),
        ({"monte_carlo": True}, "monte_carlo.*True"),
        ({"problem": "base"}, "problem must be"),
    ],
)
def test_wrong_arguments_are_refused_with_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        invlib.simulate(**{"problem": PROBLEM, "policies": "M", "runs": 5} | arguments)
