"""A real Dask scheduler and real worker processes, all started here and all on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from click.testing import CliRunner
from runner_helpers import saved_blocks, wait_until

from invlib import resources
from invlib.cli import main
from invrun import batch, provenance, workers
from invrun.blocks import Block
from invrun.folder import claim

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def _start(self, *arguments, **environment):
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
            cwd=self.folder,
            env=os.environ | workers.thread_limits(1) | environment,
            stderr=subprocess.DEVNULL,
        )
        self.processes.append(process)
        return process

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start_worker(self, name, **environment):
        options = ["--name", name, "--nthreads", "1", "--no-nanny", "--local-directory", "."]
        return self._start("worker", self.address, *options, **environment)


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.start_scheduler()
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


def files(study, out, address):
    with claim(out) as folder:
        return batch.compute([batch.thesis(study)], folder, jobs=1, scheduler=address)


def test_killing_a_worker_part_way_changes_no_number(tmp_path, cluster, unbroken, monkeypatch):
    study, expected = unbroken
    monkeypatch.setattr(batch, "BLOCK_RUNS", 50)
    processes = {name: cluster.start_worker(name) for name in ("a", "b")}
    save, killed = Block.save, []

    with distributed.Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

        def save_then_kill_a_busy_worker(block, folder, measured):
            save(block, folder, measured)
            busy = [address for address, tasks in client.processing().items() if tasks]
            if busy and not killed:
                name = client.scheduler_info()["workers"][busy[0]]["name"]
                processes[name].kill()
                killed.append(len(saved_blocks(tmp_path)))

        monkeypatch.setattr(Block, "save", save_then_kill_a_busy_worker)
        assert files(study, tmp_path, cluster.address) == expected
        assert killed[0] < 8
        wait_until(lambda: len(client.nthreads()) == 1, seconds=30)


def test_a_cluster_that_cannot_do_the_work_says_why(tmp_path, cluster, unbroken, monkeypatch):
    study, _ = unbroken
    out, other = tmp_path / "out", tmp_path / "other"
    with monkeypatch.context() as patch:
        patch.setattr(workers, "PATIENCE_SECONDS", 1)
        with pytest.raises(workers.StudyError, match="had no workers"):
            files(study, out, cluster.address)

    shutil.copytree(resources.PACKAGE, other / "invlib")
    with (other / "invlib/problem.py").open("a") as file:
        file.write("CHANGED = 1\n")
    with workers.cluster(cluster.address) as pool:
        cluster.start_worker("other", PYTHONPATH=str(other))
        pool.capacity()
        with pytest.raises(ValueError, match=r"worker tcp://127.* different numerical code"):
            files(study, out, cluster.address)
        assert not saved_blocks(out)

        monkeypatch.setattr(workers, "CONNECT_SECONDS", 1)
        cluster.scheduler.kill()
        with pytest.raises(workers.StudyError, match="lost contact"):
            list(pool.map(abs, [1]))


def test_a_worker_that_joins_later_with_other_libraries_is_refused(unbroken):
    study, _ = unbroken
    theirs = provenance.numerical_code() | {"numpy": "0.1"}
    cell = batch.thesis(study).cells["corr-none", 0]
    with ThreadPoolExecutor(1) as executor:
        pool = workers.Workers(executor, lambda: 1)
        with pytest.raises(ValueError, match=r"different numerical code \(numpy .*, not 0\.1\)"):
            list(pool.map(Block.compute, [Block(cell, range(2), theirs)]))


@pytest.mark.parametrize("listening", [False, True], ids=["refuses", "is silent"])
def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch, listening):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 1)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        result = CliRunner().invoke(main, ["study", "--out", tmp_path, "--scheduler", address])
    assert result.exit_code == 2
    assert f"Error: no Dask scheduler answered at {address}" in result.stderr
