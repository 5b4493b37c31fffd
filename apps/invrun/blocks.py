"""Simulating in blocks of runs that are saved as they finish.

A block's numbers depend only on its problem and runs, the seed and the numerical code. Its file is
named for all of these, so a saved block is right for any study that asks for it.
"""

import io
import sys
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from invlib import compiled
from invlib.atomic import write_atomically
from invlib.checks import Array
from invlib.study.warm import STEPS
from invrun import provenance, workers
from invrun.folder import Folder

FORMAT = 1  # of a block's file

Measured = dict[str, Array]  # for each quantity, a number for each run


@dataclass(frozen=True)
class Cell:
    """One problem to simulate. `measure` gives, for any range of runs, one number a run by key."""

    name: str  # of its folder
    title: str
    measure: Callable[[range], Measured]
    module: str  # of invlib.study, whose source and imports are the code behind `measure`
    settings: tuple[object, ...]  # all else that decides the numbers, such as the seed
    runs: int
    block_runs: int

    def blocks(self) -> Iterator["Block"]:
        """Its runs, a block at a time."""
        code = provenance.numerical_code(self.module)
        for start in range(0, self.runs, self.block_runs):
            yield Block(self, range(start, min(start + self.block_runs, self.runs)), code)


@dataclass(frozen=True)
class Block:
    """Consecutive runs of one cell, and the code that must compute them."""

    cell: Cell
    runs: range
    code: Mapping[str, str]

    def __str__(self) -> str:
        return f"{self.cell.title}, runs {self.runs[0]}-{self.runs[-1]}"

    def compute(self) -> Measured:
        """Simulate these runs. This is all that a worker does."""
        provenance.require_same(self.code, provenance.numerical_code(self.cell.module), "a worker")
        measured = self.cell.measure(self.runs)
        for key, values in measured.items():
            if not np.isfinite(values).all():
                raise ArithmeticError(f"{key} is not finite")
        return measured

    def path(self, folder: Folder) -> Path:
        """Where it is kept."""
        key = provenance.checksum([FORMAT, *self.cell.settings, self.code])
        file = f"{self.runs.start}-{self.runs.stop}.npz"
        return folder.private / "blocks" / key / self.cell.name / file

    def save(self, folder: Folder, measured: Measured) -> None:
        """Keep it, whole or not at all."""
        buffer = io.BytesIO()
        np.savez(buffer, keys=list(measured), values=np.stack(list(measured.values())))
        write_atomically(self.path(folder), buffer.getvalue(), folder.scratch)

    def load(self, folder: Folder) -> Measured:
        """What `compute` gave."""
        with np.load(io.BytesIO(self.path(folder).read_bytes())) as stored:
            return dict(zip(stored["keys"].tolist(), stored["values"], strict=True))

    def is_saved(self, folder: Folder) -> bool:
        """Whether it is there, and passes its checksum."""
        try:
            self.load(folder)
        except (FileNotFoundError, zipfile.BadZipFile, ValueError, KeyError, EOFError):
            return False
        return True


def simulate(cells: Sequence[Cell], folder: Folder, jobs: int, scheduler: str | None) -> None:
    """Compute and save the blocks that the folder lacks. Cells of one name are the same cell."""
    distinct = {(cell.module, cell.name): cell for cell in cells}.values()

    def blocks() -> Iterator[Block]:  # never a list: there can be millions
        return (block for cell in distinct for block in cell.blocks())

    with ExitStack() as stack:
        cluster = None if scheduler is None else stack.enter_context(workers.cluster(scheduler))
        saved = [block.is_saved(folder) for block in blocks()]
        done, total = saved.count(True), len(saved)
        if done:
            print(f"Reusing {done:,} of {total:,} blocks of runs", file=sys.stderr)
        if done == total:
            return
        pool = cluster or stack.enter_context(workers.local(min(jobs, total - done)))
        if cluster is None:  # each kernel is compiled by one worker, and loaded by the others
            dict(pool.map(_compile, range(len(STEPS))))
        missing = (block for block, there in zip(blocks(), saved, strict=True) if not there)
        bar = stack.enter_context(progress("Simulating", "block", total, done))
        for block, measured in pool.map(Block.compute, missing):
            block.save(folder, measured)
            bar.update()


def _compile(step: int) -> None:
    """Compile one group of kernels. Only the worker with the first group says so."""
    if step > 0:
        compiled.ANNOUNCEMENT.made = True
    STEPS[step]()


def gather(cell: Cell, folder: Folder) -> Measured:
    """The saved blocks of a cell, joined."""
    joined: Measured = {}
    for block in cell.blocks():
        measured = block.load(folder)
        if not joined:
            joined = {key: np.empty(cell.runs) for key in measured}
        for key, values in joined.items():
            values[block.runs.start : block.runs.stop] = measured[key]
    return joined


def progress(label: str, unit: str, total: int, done: int = 0) -> tqdm:
    """A progress bar on standard error, drawn seldom when that is a log and not a terminal."""
    interval = 0.1 if sys.stderr.isatty() else 10
    return tqdm(desc=label, unit=unit, total=total, initial=done, mininterval=interval, smoothing=0)
