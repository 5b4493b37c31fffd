"""However a study is stopped, the same command ends with the numbers of an unbroken one."""

import errno
import io
import os
import shutil
import signal
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import psutil
import pytest
from runner_helpers import saved_blocks, wait_until

from invlib import certify, resources
from invlib.simulation import simulate_paths
from invlib.study import testbed
from invrun import batch, provenance, workers
from invrun.batch import Study
from invrun.folder import claim

SMALL = Study(runs=52, seed=3, scenarios=("base",), certificates=False)

# The command's own handling of signals, around a study without notebooks.
DRIVER = """
import signal
# A job started in the background inherits an ignored SIGINT; one started at a terminal does not.
signal.signal(signal.SIGINT, signal.default_int_handler)
from pathlib import Path
from invrun.errors import plain_errors
from invrun import batch
from invrun.batch import Study
from invrun.folder import claim
batch.BLOCK_RUNS = 50
with plain_errors(), claim(Path()) as folder:
    batch.compute([batch.thesis({study!r})], folder, jobs=2)
"""


def files(study, out):
    with claim(out) as folder:
        return batch.compute([batch.thesis(study)], folder, jobs=1)


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_a_stopped_study_resumes(tmp_path, unbroken, computed, how):
    study, expected = unbroken
    endless = replace(study, runs=100_000)  # the same first blocks, and sure to be caught running
    command = [sys.executable, "-c", DRIVER.format(study=endless)]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            wait_until(lambda: len(saved_blocks(tmp_path)) >= 2 or process.poll() is not None)
            with pytest.raises(ValueError, match="another study is running"):
                files(study, tmp_path)
            children = psutil.Process(process.pid).children(recursive=True)
            if how == "ctrl-c":
                os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            else:
                process.kill()
            _, messages = process.communicate(timeout=60)
        finally:
            process.kill()
    if how == "ctrl-c":
        assert process.returncode == 130
        assert "the same command resumes" in messages
        assert "Traceback" not in messages
    wait_until(lambda: all(map(ended, children)), seconds=30)
    assert files(study, tmp_path) == expected
    assert 4 <= len(computed) <= 6  # of 8


def test_a_full_disk_loses_nothing(tmp_path, unbroken, computed, monkeypatch):
    study, expected = unbroken

    def fsync(descriptor):
        if len(saved_blocks(tmp_path)) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space left"):
            files(study, tmp_path)
    computed.clear()
    assert files(study, tmp_path) == expected
    assert len(computed) == 8 - 3


def test_damaged_blocks_are_computed_again(tmp_path, computed):
    expected = files(SMALL, tmp_path)
    cut, empty, flipped, _ = saved_blocks(tmp_path)
    cut.write_bytes(cut.read_bytes()[:-100])
    empty.write_bytes(b"")
    content = bytearray(flipped.read_bytes())
    content[-300] ^= 1  # within the last array's numbers
    flipped.write_bytes(content)
    computed.clear()
    assert files(SMALL, tmp_path) == expected
    assert len(computed) == 3


def test_blocks_are_reused_only_for_the_same_parameters_and_code(tmp_path, computed, monkeypatch):
    def count(study):
        computed.clear()
        files(study, tmp_path)
        return len(computed)

    tiny = replace(SMALL, runs=2)
    assert count(tiny) == 2
    assert count(tiny) == 0
    for change in ({"seed": 4}, {"runs": 3}, {"certificates": True}, {"scenarios": ("crash",)}):
        assert count(replace(tiny, **change)) == 2
    code = provenance.numerical_code()
    for part in ("sources", "numpy", "scipy", "numba"):
        changed = code | {part: code[part] + "x"}
        monkeypatch.setattr(provenance, "numerical_code", lambda module, changed=changed: changed)
        assert count(tiny) == 2


def test_the_fingerprint_follows_the_numerical_sources_and_no_others(tmp_path):
    package = tmp_path / "invlib"
    shutil.copytree(resources.PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))

    def fingerprint():
        sources = provenance.imported_by(package / "study/measure.py", package)
        return provenance.checksum_code(sources, package)

    def changes_with(name):
        before = fingerprint()
        with (package / name).open("a") as file:
            file.write("CHANGED = 1\n")
        return fingerprint() != before

    assert fingerprint() == provenance.numerical_code()["sources"]
    covered = provenance.imported_by(package / "study/measure.py", package)
    assert {*package.glob("demand/[a-z]*.py"), package / "policies/delta.py"} <= covered
    assert all(map(changes_with, ["problem.py", "optimum/dual.py", "study/scenarios.py"]))
    assert not any(map(changes_with, ["cli.py", "study/style.py"]))


def test_only_what_the_code_does_changes_its_fingerprint(tmp_path):
    def fingerprint(source):
        (tmp_path / "code.py").write_text(source)
        return provenance.checksum_code([tmp_path / "code.py"], tmp_path)

    plain = "def f(x, y=None):\n    return g(x, 1, 'a')\n"
    explained = '''"""A module."""
def f(x, y = None):  # a comment
    """A function."""

    return g(
        x, 1, "a",
    )
'''
    assert fingerprint(explained) == fingerprint(plain)
    edits = [("1", "2"), ("1", "1.0"), ("1", "True"), ("'a'", "'b'"), ("None", "0"), ("g(", "h(")]
    changed = {fingerprint(plain.replace(old, new)) for old, new in edits}
    assert len(changed | {fingerprint(plain)}) == len(edits) + 1


def test_duplicate_scenarios_are_computed_once(tmp_path, computed):
    # Hurley, Table 5.1: the base case has constant learning and correlation 0.5 at lag 1.
    study = replace(SMALL, scenarios=("base", "learn-const", "corr-pos1"))
    summary = pd.read_csv(io.StringIO(files(study, tmp_path)["summary.csv"]))
    assert len(computed) == 4  # two lead times, two blocks
    assert set(summary["scenario"]) == set(study.scenarios)
    assert (summary.groupby(["lead_time", "policy"])["cost"].nunique() == 1).all()


def test_the_blocks_of_a_cell_share_one_problem_and_so_its_fits(monkeypatch):
    problems = []

    def noting(problem, *others):
        problems.append(problem)
        return simulate_paths(problem, *others)

    monkeypatch.setattr("invlib.study.measure.simulate_paths", noting)
    cell = replace(batch.thesis(replace(SMALL, runs=4)).cells["base", 0], block_runs=2)
    for block in cell.blocks():
        block.compute()
    assert problems[0] is problems[1]


def test_cases_with_order_terms_are_simulated_in_blocks_and_resumed(
    tmp_path, computed, monkeypatch
):
    monkeypatch.setattr(testbed, "BLOCK_RUNS", 1)
    study = replace(SMALL, runs=2, scenarios=("eol-20", "cv8"))  # the latter has no case
    ((name, case),) = ((n, c) for n, c in testbed.CASES.items() if c.scenario in study.scenarios)
    with claim(tmp_path) as folder:
        texts = batch.compute([batch.orders(study)], folder, jobs=1)
        kept, lost = saved_blocks(tmp_path)
        lost.unlink()
        written = kept.stat().st_mtime_ns
        assert batch.compute([batch.orders(study)], folder, jobs=1) == texts
        assert kept.stat().st_mtime_ns == written

    table = pd.read_csv(io.StringIO(texts["orders.csv"]), index_col="policy")
    assert table.iloc[0, :3].tolist() == [case.scenario, case.lead_time, name]
    direct = certify(testbed.problem(name), "Lookahead", runs=2, seed=study.seed)
    assert table.loc["Lookahead", "cost"] == pytest.approx(direct.cost, rel=1e-6)
    assert table.loc["Lookahead", "lower_bound"] == pytest.approx(direct.lower_bound, rel=1e-6)


def test_a_block_with_nan_is_named_and_not_saved(tmp_path, computed, monkeypatch):
    monkeypatch.setattr(batch, "measure", lambda *_, **__: {"cost:M": np.array([1, np.nan])})
    with pytest.raises(workers.StudyError, match=r"base, lead time 0, runs 0-1 failed.*cost:M"):
        files(replace(SMALL, runs=2), tmp_path)
    assert not saved_blocks(tmp_path)


def test_memory_grows_only_by_the_totals_of_a_cell_or_two(tmp_path, computed, monkeypatch):
    keys = [f"cost:{i}" for i in range(50)]
    monkeypatch.setattr(batch, "BLOCK_RUNS", 1000)
    monkeypatch.setattr(batch, "measure", lambda *_, **__: {key: np.ones(1000) for key in keys})
    study = replace(SMALL, runs=10_000, scenarios=("base", "crash", "cv1", "cv2"))
    part = batch.thesis(study)._replace(files=lambda cells: {"cells": sum(1 for _ in cells)})
    tracemalloc.start()
    try:
        with claim(tmp_path) as folder:
            assert batch.compute([part], folder, jobs=1) == {"cells": 8}
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3 * len(keys) * study.runs * 8


def test_jobs_never_exceed_the_cores(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 4)
    monkeypatch.setenv("INVLIB_JOBS", "3")
    assert [workers.cores(jobs) for jobs in (None, 1, 64)] == [3, 1, 4]


def test_each_local_worker_keeps_to_one_thread(monkeypatch):
    names = ["INVLIB_JOBS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"]
    for name in names:
        monkeypatch.setenv(name, "8")
    with workers.local(1) as pool:
        assert dict(pool.map(os.getenv, names)) == dict.fromkeys(names, "1")
