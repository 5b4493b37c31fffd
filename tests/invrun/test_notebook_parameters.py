"""Parameters as papermill delivers them, and outputs as nbval compares them."""

import os
import shutil
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from click.testing import CliRunner
from nbformat.v4 import new_code_cell
from runner_helpers import printed, python, write_notebook

from invlib.study import notebook
from invrun import refresh

PARAMETERS = "runs = 50\nlead_times = [0]"
SET_UP = new_code_cell(
    "import matplotlib.pyplot as plt\nfrom invlib.study import notebook\nnotebook.start(globals())",
    metadata={"tags": ["nbval-ignore-output"]},
)


@pytest.mark.parametrize("value", [1000, 1e3, "1e3", "1000", "1_000"])
def test_whole_numbers(value):
    assert repr(notebook.whole("runs", value)) == "1000"


@pytest.mark.parametrize("value", [1.5, "many", "1,000", "", None, True, float("nan"), -1])
def test_what_is_no_whole_number_is_named(value):
    with pytest.raises(ValueError, match="runs must be a whole number"):
        notebook.whole("runs", value)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("[0,4]", [0, 4]),
        ("0, 4", [0, 4]),
        ((0, 4), [0, 4]),
        (0, [0]),
        ("eol-5", ["eol-5"]),
        ("[base, launch+5]", ["base", "launch+5"]),
        ("['M', \"m(2.5)\", Delta(M)]", ["M", "m(2.5)", "Delta(M)"]),
        ("Delta(M, estimator=path),SB", ["Delta(M, estimator=path)", "SB"]),
        (
            "[M, 'Delta(m(2), paths=8, seed=1)', B(2)]",
            ["M", "Delta(m(2), paths=8, seed=1)", "B(2)"],
        ),
    ],
)
def test_lists(value, expected):
    assert notebook.listed("items", value) == expected


@pytest.mark.parametrize("value", ["[]", "", None, "[0,4", "[[0], [4]]", "Delta(M, SB"])
def test_what_is_no_list_is_named(value):
    with pytest.raises(ValueError, match="lead_times must"):
        notebook.listed("lead_times", value)


@pytest.mark.parametrize(
    ("values", "expected"),
    [([True, "true", "TRUE", "yes", 1], True), ([False, "false", "False", "no", 0], False)],
)
def test_flags(values, expected):
    assert all(notebook.flag("pool", value) is expected for value in values)


@pytest.mark.parametrize("value", ["maybe", "", None, 2])
def test_what_is_neither_true_nor_false_is_named(value):
    with pytest.raises(ValueError, match="pool must be true or false"):
        notebook.flag("pool", value)


def test_a_wide_table_is_shown_whole_in_narrow_parts(monkeypatch):
    shown = []
    monkeypatch.setattr(notebook, "display", shown.append)
    columns = pd.MultiIndex.from_product([["crash", "base", "cv8"], ["thesis", "ours"]])
    table = pd.DataFrame([range(6)], columns=columns)
    notebook.show_in_parts(table, across=2)
    assert [part.to_numpy().tolist() for part in shown] == [[[0, 1, 2, 3]], [[4, 5]]]


def papermill(tmp_path, *options):
    cell = "print(notebook.whole('runs', runs), notebook.listed('lead_times', lead_times))"
    source = write_notebook(tmp_path / "in.ipynb", PARAMETERS, SET_UP, cell)
    environment = os.environ | {"JUPYTER_PREFER_ENV_PATH": "1"}
    return python("-m", "papermill", source, tmp_path / "out.ipynb", *options, env=environment)


def test_papermill_delivers_a_float_and_a_string(tmp_path):
    result = papermill(tmp_path, "-p", "runs", "1e3", "-p", "lead_times", "[0,4]", "--inject-paths")
    assert result.returncode == 0, result.stderr
    assert printed(nbformat.read(tmp_path / "out.ipynb", as_version=4)) == "1000 [0, 4]\n"


def test_papermill_delivers_a_policy_with_options_and_a_lower_case_true(tmp_path):
    cell = "print(notebook.listed('policies', policies), notebook.flag('pool', pool))"
    source = write_notebook(tmp_path / "in.ipynb", "policies = None\npool = False", SET_UP, cell)
    options = "-p", "policies", "Delta(M, estimator=path),SB", "-p", "pool", "true"
    environment = os.environ | {"JUPYTER_PREFER_ENV_PATH": "1"}
    result = python("-m", "papermill", source, tmp_path / "out.ipynb", *options, env=environment)
    assert result.returncode == 0, result.stderr
    output = printed(nbformat.read(tmp_path / "out.ipynb", as_version=4))
    assert output == "['Delta(M, estimator=path)', 'SB'] True\n"


def test_a_misspelt_parameter_fails_the_notebook(tmp_path):
    result = papermill(tmp_path, "-p", "run", "10")
    assert result.returncode != 0
    assert "unknown parameter 'run' (did you mean 'runs'?)" in result.stderr


def test_a_name_that_only_the_set_up_assigns_is_no_parameter():
    set_up = "problems = {lead_time: 1 for lead_time in lead_times}"
    history = ["", PARAMETERS, "# Parameters\nlead_time = 2\n", set_up]
    expected = r"'lead_time' \(did you mean 'lead_times'\?\); this notebook takes lead_times, runs$"
    with pytest.raises(ValueError, match=expected):
        notebook.start({"In": history})
    with pytest.raises(ValueError, match=expected):  # and when all is run again in the same kernel
        notebook.start({"In": history * 2})
    notebook.start({"In": [*history, "# Parameters\nlead_times = 2\n", set_up]})


def test_nbval_passes_with_an_empty_font_cache_and_fails_beside_a_changed_figure(tmp_path):
    cell = (
        "data = [float(x) for x in open('{0}.txt')]\nfigure, axes = plt.subplots()\n"
        "axes.plot(data)\nnotebook.show(figure, '{0}', 'figures')\nprint(sum(data))"
    )
    cells = [cell.format("same"), cell.format("changed")]
    path = write_notebook(tmp_path / "a.ipynb", PARAMETERS, SET_UP, *cells)
    for name in ("same", "changed"):
        (tmp_path / f"{name}.txt").write_text("1\n2\n")
    assert CliRunner().invoke(refresh.main, [str(path)]).exit_code == 0
    assert "papermill" not in path.read_text()
    assert (tmp_path / "figures/same.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "changed.txt").write_text("1\n3\n")
    shutil.copy(Path(__file__).parents[2] / "conftest.py", tmp_path)
    environment = os.environ | {"MPLCONFIGDIR": str(tmp_path / "fonts"), "MPLBACKEND": "agg"}
    environment.pop("PYTEST_ADDOPTS", None)
    result = python("-m", "pytest", "--nbval", "a.ipynb", cwd=tmp_path, env=environment)
    assert "1 failed, 3 passed" in result.stdout
    assert "FAILED a.ipynb::Cell 3" in result.stdout
