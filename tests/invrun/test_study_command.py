"""`invlib study` from end to end, on small notebooks made here."""

import json
import re
import shutil
import sys

import nbformat
import pandas as pd
import pytest
from click.testing import CliRunner
from runner_helpers import printed, python, write_notebook

from invlib import resources
from invlib.cli import main
from invlib.study.results import OrderResults
from invrun.execute import Task, execute

READER = """
import os, pathlib, sys
print(runs, scenarios, "seed" in dir(), os.environ["INVLIB_JOBS"], sys.executable)
print(pathlib.Path(results, "summary.csv").read_text().count("\\n") - 1)
pathlib.Path(figures).mkdir()
pathlib.Path(figures, f"{runs}.png").write_text("figure")
"""
DECLARED = "runs = 1\nscenarios = None\nresults = None\nfigures = None"


@pytest.fixture
def notebooks(tmp_path, monkeypatch):
    folder = tmp_path / "sources"
    write_notebook(folder / "00-index.ipynb", DECLARED, READER, text="[Next](01-next.ipynb#top)")
    monkeypatch.setattr(resources, "NOTEBOOKS", folder)
    monkeypatch.setattr(resources, "DOCS", tmp_path / "manual")
    resources.DOCS.mkdir()
    (resources.DOCS / "explorer.md").write_text("# Explorer")
    return folder


def study(out, *options):
    fixed = ["--scenario", "crash", "--runs", "2", "--jobs", "2"]
    return CliRunner().invoke(main, ["study", "--out", str(out), *fixed, *options])


def test_a_study_that_fails_is_mended_and_is_then_replaced(
    tmp_path, notebooks, computed, monkeypatch
):
    # Another kernel called python3, which could not run anything, comes first on Jupyter's path.
    kernel = tmp_path / "jupyter/kernels/python3/kernel.json"
    kernel.parent.mkdir(parents=True)
    kernel.write_text(json.dumps({"argv": ["false"], "display_name": "x", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.chdir(tmp_path)
    out = tmp_path / "out {1}"
    write_notebook(notebooks / "01-next.ipynb", "seed = 1", "print('kept')", "assert seed, 'zero'")

    result = study(out.name)
    assert result.exit_code == 1
    assert "01-next.ipynb failed in cell [4] (assert seed, 'zero'): Assert" in result.stderr
    assert result.stdout == ""
    summary = pd.read_csv(out / "summary.csv")
    assert list(summary) == [
        *("scenario", "lead_time", "policy"),
        *("cost", "cost_se", "AR", "AR_se", "AT", "AT_se"),
    ]
    index = nbformat.read(out / "notebooks/00-index.ipynb", as_version=4)
    assert printed(index) == f"2 ['crash'] False 1 {sys.executable}\n{len(summary)}\n"
    assert 'href="01-next.html#top"' in (out / "html/00-index.html").read_text()
    assert "AssertionError" in (out / "html/01-next.html").read_text(encoding="utf-8")
    explorer = (out / "html/docs/explorer.html").read_text(encoding="utf-8")
    explored = json.loads(re.search('"application/json">(.*)</script>', explorer)[1])
    assert (explored["runs"], list(explored["scenarios"])) == (2, ["crash"])
    assert printed(nbformat.read(out / "notebooks/01-next.ipynb", as_version=4)) == "kept\n"
    record = json.loads((out / "record.json").read_text())
    assert not record["complete"]
    assert record["parameters"]["runs"] == 2
    assert record["versions"]["pandas"] == pd.__version__

    # Mended, and started from elsewhere: only that notebook runs again.
    write_notebook(notebooks / "01-next.ipynb", "seed = 1", "print('mended')")
    monkeypatch.chdir(notebooks)
    computed.clear()
    result = study(f"../{out.name}")
    assert result.exit_code == 0, result.output
    assert not computed
    assert nbformat.read(out / "notebooks/00-index.ipynb", as_version=4) == index
    assert json.loads((out / "record.json").read_text())["complete"]

    # Other parameters: our old figure goes, and the user's, in the way of a new one, stays.
    (out / "figures/3.png").write_text("mine")
    result = study(out, "--runs", "3")
    assert result.exit_code == 1
    assert "will not overwrite figures/3.png" in result.stderr
    assert {file.name: file.read_text() for file in out.glob("figures/*")} == {"3.png": "mine"}

    # An edited result stops the study before any work.
    (out / "summary.csv").write_text("edited")
    computed.clear()
    result = study(out, "--runs", "4")
    assert (result.exit_code, computed) == (2, [])
    assert (out / "summary.csv").read_text() == "edited"


def test_a_real_notebook_runs_on_the_studys_parameters(tmp_path, monkeypatch):
    (tmp_path / "sources").mkdir()
    for name in ("00-index.ipynb", "05-scenario.ipynb"):
        shutil.copy(resources.NOTEBOOKS / name, tmp_path / "sources")
    monkeypatch.setattr(resources, "NOTEBOOKS", tmp_path / "sources")
    out = tmp_path / "out"
    result = study(out, "--runs", "3", "--seed", "7")
    assert result.exit_code == 0, result.output

    # The notebook simulates for itself, in a kernel, and must find what the workers found.
    text = printed(nbformat.read(out / "notebooks/05-scenario.ipynb", as_version=4))
    assert "3 simulated runs, seed 7" in text
    best, saving = re.search(r"L = 4: lowest total cost (\S+), AT ([\d.]+)", text).groups()
    summary = pd.read_csv(out / "summary.csv", index_col=["lead_time", "policy"])
    assert float(saving) == pytest.approx(summary.loc[(4, best), "AT"], abs=0.5)  # as rounded
    assert "lead time, 3 runs each" in (out / "html/00-index.html").read_text(encoding="utf-8")
    cases = OrderResults.load(out)
    assert (cases.seed, set(cases.table["scenario"])) == (7, {"crash"})
    figures = list(out.glob("figures/*"))
    assert figures
    assert all(figure.read_bytes().startswith(b"\x89PNG") for figure in figures)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--runs", "1"], "runs must be .* not 1"),
        (["--runs", "2.5"], r"runs must be .* not 2\.5"),
        (["--runs", "1e8"], "runs must be .* to 10,000,000"),
        (["--runs", "many"], "runs must be .* not 'many'"),
        (["--seed", "-1"], "seed must be .* not -1"),
        (["--scenario", "bass"], "one of .*base.*'bass'"),
        (["--jobs", "0"], "--jobs.*0"),
        (["--out", ""], "--out must name a folder"),
        (["--out", __file__], "cannot use .* as the output folder"),
        (["--scheduler", ""], "--scheduler"),
    ],
)
def test_bad_input_gets_one_message(tmp_path, notebooks, options, message):
    result = study(tmp_path / "out", *options)
    assert result.exit_code == 2
    assert re.search(f"Error: .*{message}", result.stderr)
    assert not (tmp_path / "out/summary.csv").exists()


def test_a_dead_kernel_is_named_and_closing_stops_the_others(tmp_path):
    dying = write_notebook(tmp_path / "a.ipynb", "n = 1", "import os; os._exit(1)")
    # If it is not stopped, this one ends by itself and leaves a file.
    slow = write_notebook(
        tmp_path / "b.ipynb", "n = 1", "import time; time.sleep(120)", "open('ended', 'w')"
    )
    outcomes = execute([Task(dying, tmp_path), Task(slow, tmp_path)], jobs=2)
    assert next(outcomes).failure.startswith("a.ipynb failed in cell [2] (import os;")
    outcomes.close()
    assert not (tmp_path / "ended").exists()


@pytest.mark.parametrize("status", ["", "0", "3"])
def test_a_notebook_that_exits_has_failed(tmp_path, status):
    source = write_notebook(tmp_path / "quits.ipynb", "import sys", f"sys.exit({status})", "1")
    (outcome,) = execute([Task(source, tmp_path)], jobs=1)
    assert outcome.failure.startswith(f"quits.ipynb failed in cell [2] (sys.exit({status}))")


def test_a_kernel_that_falls_silent_fails_only_its_own_notebook(tmp_path, monkeypatch):
    monkeypatch.setattr("invrun.execute.OUTPUT_SECONDS", 5)
    silence = "get_ipython().kernel._publish_status = lambda *given, **named: None"
    silent = write_notebook(tmp_path / "a.ipynb", "n = 1", silence)
    sound = write_notebook(tmp_path / "b.ipynb", "n = 1", "print(n)")
    first, second = execute([Task(silent, tmp_path), Task(sound, tmp_path)], jobs=1)
    assert re.match(r"a.ipynb failed in cell \[2\].*timed out", first.failure)
    assert (second.failure, printed(second.notebook)) == (None, "1\n")


def test_plan_is_a_command_and_the_large_libraries_wait_until_one_runs():
    assert "--holding" in CliRunner().invoke(main, ["plan", "--help"]).stdout
    heavy = "{'numba', 'pandas', 'papermill', 'matplotlib', 'distributed'}"
    result = python("-c", f"import sys, invlib.cli; print({heavy} & set(sys.modules))")
    assert result.stdout == "set()\n"
