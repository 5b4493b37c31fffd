"""Tests of the thesis's sampling error, on results whose noise is known in advance."""

import numpy as np
import pandas as pd
import pytest
from study_helpers import results_of

import invlib
from invlib.study import sampling_error

# 4,000 runs in 32 batches of 125, each 2 points up or down: an error of 2 / sqrt(31).
NOISE = np.repeat(np.resize([2.0, -2.0], 32), 125)
CELLS = {("base", 0): {"SB": 3, "B": 1}, ("crash", 4): {"SB": 5}, ("eol-curve", 0): {}}


@pytest.fixture(scope="module")
def results():
    return results_of(CELLS, 4000, NOISE)


def test_noise_that_two_policies_share_counts_only_on_separate_demand(results):
    found = sampling_error.differences(results, "SB", "B")
    assert list(found.index) == [(0, "base"), (4, "crash")]  # the fitted scenario is left out
    assert found.loc[(4, "crash")].to_dict() == pytest.approx(
        {
            "thesis": 15.60 - 12.29,  # Table 6.3
            "ours": 5,
            "shared": 0.01 * np.sqrt(2 / 12),  # rounding alone
            "separate": 2 * np.sqrt(2 / 1000),
        },
        rel=2e-3,
    )


def test_simulated_studies_have_the_error_of_1000_runs_and_share_it_unless_told(results):
    drawn = sampling_error.simulated_studies(results, 4000, apart=["B", "m"])
    base, crash = (drawn.xs(name, level="scenario") for name in ("base", "crash"))
    assert base["SB"].mean() == pytest.approx(3, abs=0.05)
    assert base["SB"].std() == pytest.approx(2 * 2 / np.sqrt(31), rel=0.05)
    assert crash["SB"].to_numpy() - base["SB"].to_numpy() == pytest.approx(2)
    assert (base["B"] - base["m"]).to_numpy() == pytest.approx(1)
    assert abs(base["SB"].corr(base["B"])) < 0.06


def test_the_covariance_has_the_squared_errors_of_a_simulation_on_its_diagonal():
    simulation = invlib.simulate(invlib.scenario("crash"), "SB", 200, warmup=4)
    errors = simulation.summary().join(simulation.holding_saved()).loc["SB"]
    found = sampling_error.covariance("crash", 0, ["SB"], 200)
    for name in ("AR", "AT", "HC"):
        assert found[name, "SB"][name, "SB"] / 200 == pytest.approx(errors[f"{name}_se"] ** 2)


@pytest.mark.parametrize(("second", "expected"), [(1, 2 / 2.25), (-1, 2 / 0.25)])
def test_values_that_move_together_may_miss_together_but_not_apart(second, expected):
    # The matrix is [[1.25, 1], [1, 1.25]], with eigenvalues 2.25 along (1, 1) and 0.25 across.
    keys = pd.MultiIndex.from_product([["AR"], ["B", "SB"]], names=["measure", "policy"])
    compared = keys.to_frame(index=False).assign(ours=[1, second], thesis=0)
    found = sampling_error.chi_square(
        compared, pd.DataFrame(500.0, keys, keys), runs=1000, slack=0.5
    )
    assert found == pytest.approx(expected)
