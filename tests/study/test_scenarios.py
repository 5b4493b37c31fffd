"""The scenarios against what section 5.3 of the thesis says of them."""

import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from invlib.study.scenarios import SCENARIOS, definition, scenario, standing, twin
from invlib.study.style import colour


def test_the_groups_have_the_sizes_of_table_5_1():
    sizes = Counter(definition(name).group for name in SCENARIOS)
    assert list(sizes.values()) == [5, 6, 7, 6, 4, 10]


@pytest.mark.parametrize("name", SCENARIOS)
def test_mean_forecast_and_variation_are_as_stated(name):
    problem = scenario(name, lead_time=4)
    forecast, covariance = problem.demand.forecast, problem.demand.covariance
    assert (problem.horizon, problem.lead_time, problem.h[0], problem.b[0]) == (40, 4, 1, 10)
    assert forecast.mean() == pytest.approx(205 if name == "crash" else 400)
    stated = float(name[2:]) if name.startswith("cv") else 0.75
    assert np.sqrt(np.exp(np.trace(covariance)) - 1) == pytest.approx(stated)
    assert covariance.shape == (12, 12)
    assert np.linalg.eigvalsh(covariance).min() > 0


def test_forecasts_by_hand():
    def first(name, count):
        return definition(name).forecast[:count].tolist()

    assert first("step4", 8) == [700, 700, 100, 100] * 2  # printed in the thesis
    assert first("sin4", 5) == [700, 400, 100, 400, 700]
    assert first("launch+20", 2) == [10, 30]
    assert first("crash", 21)[-2:] == [400, 10]
    for rising, falling in (("launch+5", "eol-5"), ("launch-steep", "eol-steep")):
        assert first(falling, 40) == pytest.approx(first(rising, 40)[::-1])


@pytest.mark.parametrize(
    ("name", "signs"),
    [
        ("base", [1, 0, 0, 0, 0]),
        ("corr-none", [0, 0, 0, 0, 0]),
        ("corr-pos4", [1, 1, 1, 1, 0]),
        ("corr-neg4", [-1, -1, -1, -1, 0]),
        ("corr-mix4", [-1, 1, -1, 1, 0]),
    ],
)
def test_signs_of_the_correlations(name, signs):
    assert np.sign(definition(name).covariance[0, 1:6]).tolist() == signs


def test_late_learning_leaves_most_to_the_last_update():
    last = {
        name: definition(f"learn-{name}").covariance[0, 0] for name in ("early", "const", "late")
    }
    assert last["early"] < last["const"] < last["late"]


def test_twins_and_standing():
    twins = {name: twin(name) for name in SCENARIOS if twin(name) != name}
    assert twins == {
        "step2": "sin2",
        "learn-const": "base",
        "corr-pos1": "base",
        "corr-mix1": "corr-neg1",
    }
    names = ("base", "crash", "eol-curve", "corr-neg1")
    assert [standing(name) for name in names] == ["stated", "partly stated", "fitted", "guessed"]


@pytest.mark.parametrize("name", ["Crash", "", None, ["base"]])
def test_an_unknown_name_is_refused_with_the_list(name):
    with pytest.raises(ValueError, match=r"scenario must be one of launch\+5, .*; got"):
        scenario(name)


def test_a_definition_cannot_be_changed_from_outside():
    definition("base").forecast[:] = 0
    assert definition("base").forecast[0] == 400


def test_a_scenario_needs_neither_pandas_nor_matplotlib():
    code = "import sys, invlib; invlib.scenario('base'); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert {"numpy", "pandas", "matplotlib"} & set(loaded.stdout.split()) == {"numpy"}


def test_a_policy_keeps_its_colour_when_unbounded():
    assert colour("unbounded(B(2))") == colour("B(2)") != colour("B")
    assert colour("my rule") not in {colour(name) for name in ("M", "m", "B", "SB")}
