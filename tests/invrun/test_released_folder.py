"""An output folder of version 0.1.0, in format 1, opens whole and can be studied in again.

That version wrote the archive with `invlib study --runs 2 --scenario crash`, given one notebook
that saves figures/old.png, and a line of text in place of its page.
"""

import csv
import json
import zipfile

import pytest
from click.testing import CliRunner
from runner_helpers import ROOT, write_notebook

from invlib import resources
from invlib.cli import main
from invlib.study.noise import HalfSamples
from invlib.study.results import OrderResults, Results
from invrun import batch, provenance
from invrun.blocks import gather
from invrun.folder import claim

STUDY = batch.Study(runs=2, seed=0, scenarios=("crash",))


@pytest.fixture
def old(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/released/results-0.1.0.zip") as archive:
        archive.extractall(tmp_path / "old")
    return tmp_path / "old"


def study(out):
    return CliRunner().invoke(main, ["study", "--out", out, "--runs", "2", "--scenario", "crash"])


def test_its_results_open_whole(old):
    results = Results.load(old)
    assert (results.runs, results.seed, results.cells) == (2, 0, [("crash", 0), ("crash", 4)])
    assert results.files() == {name: (old / name).read_text() for name in results.files()}
    with (old / "summary.csv").open() as file:
        saving = next(row["AR"] for row in csv.DictReader(file) if row["policy"] == "SB")
    assert HalfSamples(results).whole.AR["SB"].iloc[0] == pytest.approx(float(saving), rel=1e-3)
    assert OrderResults.load(old).table.empty


def test_its_blocks_are_found_under_the_code_that_made_them(old, monkeypatch):
    record = json.loads((old / "record.json").read_text())
    code = {name: record["versions"][name] for name in ("numpy", "scipy", "numba")}
    code["sources"] = record["numerical_sources"]
    monkeypatch.setattr(provenance, "numerical_code", lambda module: code)
    with claim(old) as folder:
        costs = gather(batch.thesis(STUDY).cells["crash", 4], folder)["cost:SB"]
    sample = Results.load(old).sample.set_index(["lead_time", "policy"])
    assert costs == pytest.approx(sample.loc[(4, "SB"), ["run_0", "run_1"]].tolist())


def test_a_new_study_replaces_its_files_and_keeps_the_users(old, tmp_path, computed, monkeypatch):
    write_notebook(tmp_path / "sources/00-index.ipynb", "runs = 1", "print('new')", text="# New")
    monkeypatch.setattr(resources, "NOTEBOOKS", tmp_path / "sources")
    before = Results.load(old).sample.set_index(["lead_time", "policy"])
    (old / "figures/mine.png").write_text("mine")
    (old / "holding.csv").write_text("edited")
    assert "will not overwrite holding.csv" in study(old).stderr

    (old / "holding.csv").rename(old / "my-holding.csv")
    result = study(old)
    assert result.exit_code == 0, result.output
    assert json.loads((old / "record.json").read_text())["complete"]
    assert "print('new')" in (old / "notebooks/00-index.ipynb").read_text()
    assert [path.name for path in old.glob("figures/*")] == ["mine.png"]
    assert (old / "my-holding.csv").read_text() == "edited"

    after = Results.load(old).sample.set_index(["lead_time", "policy"])
    closed = [key for key in before.index if not key[1].startswith(("Delta", "Refined"))]
    runs = ["run_0", "run_1"]
    assert after.loc[closed, runs].to_numpy() == pytest.approx(before.loc[closed, runs], rel=1e-5)
