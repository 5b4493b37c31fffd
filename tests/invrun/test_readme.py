"""Every command that the README gives works, and prints what the README shows."""

import doctest
import math
import os
import re
import shlex
import shutil
import subprocess

import pandas as pd
import pytest
from click.testing import CliRunner
from runner_helpers import ROOT, python, write_notebook
from shown_output import check_page

from invlib import resources
from invlib.cli import main
from invlib.study.results import OrderResults, Results
from invrun.book import sources

README = (ROOT / "README.md").read_text(encoding="utf-8")
PROSE = " ".join(README.split())

needs_make = pytest.mark.skipif(shutil.which("make") is None, reason="needs make")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", README, re.MULTILINE | re.DOTALL)


def recipe(target):
    """The commands that make would run in a fresh clone."""
    command = ["make", "--dry-run", "--always-make", "--no-print-directory", target]
    environment = {name: value for name, value in os.environ.items() if "MAKE" not in name}
    done = subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, check=True
    )
    return done.stdout


def test_no_block_or_command_escapes_these_tests():
    assert set(re.findall(r"^```(\w*)\n.*?^```", README, re.MULTILINE | re.DOTALL)) == {
        *("console", "pycon"),  # run as they stand
        *("sh", "text"),  # checked below
    }
    commands = {line.partition("#")[0].strip() for b in blocks("sh") for line in b.splitlines()}
    assert commands == {"make study", "make test", "make lab", "make book", "pip install ."}


def test_the_examples_print_what_is_shown(tmp_path):
    check_page(ROOT / "README.md", tmp_path)


@needs_make
def test_make_study_prints_what_is_shown(tmp_path, monkeypatch):
    """The command of the recipe is run, cut down to two runs, one small notebook and no manual."""
    steps = recipe("study")
    (announcement,) = re.findall(r'echo "(Installing invlib.*)"', steps)
    arguments = shlex.split(steps.partition("-m invlib ")[2].replace("\\\n", " "))
    write_notebook(tmp_path / "notebooks/00-index.ipynb", "runs = 1", text="# Index")
    monkeypatch.setattr(resources, "NOTEBOOKS", tmp_path / "notebooks")
    monkeypatch.setattr(
        sources, "shipped", lambda: {"docs": tmp_path / "no", "data": tmp_path / "no"}
    )
    monkeypatch.chdir(tmp_path)

    result = CliRunner().invoke(main, [*arguments, "--runs", "2", "--scenario", "corr-none"])
    assert result.exit_code == 0, result.output
    printed = f"{announcement}\n\n{result.stderr}".replace("\r", "\n")
    (shown,) = blocks("text")
    assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed
    assert (tmp_path / "results/html/00-index.html").is_file()


@needs_make
@pytest.mark.parametrize(
    ("target", "runs"),
    [
        ("test", ["ruff check", "mypy", "pytest --nbval notebooks tests"]),  # .ci/run runs it
        ("book", ["-m invrun.book"]),  # book/test_book.py runs that
        ("lab", ["[lab]", "-m jupyterlab notebooks/00-index.ipynb"]),
    ],
)
def test_the_other_targets_install_and_then_run_their_tools(target, runs):
    steps = recipe(target)
    assert all(command in steps for command in ["-m venv .venv", "--editable .", *runs]), steps


def test_pip_installs_the_command(tmp_path):
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    done = python("-m", "pip", "install", ".", *offline, "--target", tmp_path / "site", cwd=ROOT)
    assert done.returncode == 0, done.stderr
    command = shutil.which("invlib", path=tmp_path / "site" / "bin")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    for name in ("plan", "study"):
        result = python(name, "--help", interpreter=command, cwd=tmp_path, env=environment)
        assert result.stdout.startswith(f"Usage: invlib {name}"), result.stderr


@pytest.mark.parametrize(("policy", "digits"), [("Delta(M)", 1), ("Refined", 2)])
def test_the_worst_gaps_are_those_stored(policy, digits):
    gaps = Results.load().certificates.query("policy == @policy")
    worst = gaps.loc[gaps["gap"].idxmax()]
    assert f"`{policy}`, is at most {worst.gap:.{digits}f} ± {worst.gap_se:.{digits}f}%" in PROSE


def test_the_gaps_under_order_terms_are_those_stored():
    stored = OrderResults.load()
    gaps = pd.concat([stored.table, stored.more]).query("policy == 'Lookahead'")["gap"]
    assert f"within {math.ceil(gaps.max())}% of the best possible in 30 simulated" in PROSE
    assert f"and in the {len(gaps)} cases" in PROSE


def test_the_saving_on_real_demand_is_that_stored():
    scores = pd.read_csv(resources.DATA / "real-demand/held-out.csv")
    ours = scores.query("forecasts == 'ours' and policy == 'SB'")["relative_cost"]
    assert f"cost {100 - ours.mean():.0f}% less" in PROSE
    assert ((ours > 100).sum(), len(ours)) == (1, 8)
    assert "lost one of those eight comparisons" in PROSE
