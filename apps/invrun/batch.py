"""What a study simulates, and the tables that it makes of that."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from invlib import checks
from invlib.study import testbed
from invlib.study.measure import measure
from invlib.study.results import OrderResults, Results
from invlib.study.scenarios import LEAD_TIMES, SCENARIOS, definition, twin
from invrun.blocks import Cell, Measured, gather, simulate
from invrun.folder import Folder

BLOCK_RUNS = 250  # runs that are simulated and saved together: a few seconds of work


@dataclass(frozen=True)
class Study:
    """The parameters that decide a study's numbers. `checked` makes one from a user's input."""

    runs: int
    seed: int
    scenarios: tuple[str, ...] = SCENARIOS
    certificates: bool = True

    @classmethod
    def checked(cls, runs: object, seed: object, scenarios: tuple[str, ...]) -> "Study":
        """No scenarios means all. They are put in the thesis's order, each once."""
        for name in scenarios:
            definition(name)
        return cls(
            checks.whole("runs", runs, 2, checks.MAX_RUNS),
            checks.whole("seed", seed, 0, None),
            tuple(name for name in SCENARIOS if name in scenarios or not scenarios),
        )


class Part(NamedTuple):
    """One part of a study: the problems to simulate, and how their runs become stored results.

    `files` takes each key of `cells` with that cell's runs, and gives the text of files by name.
    """

    cells: Mapping[Any, Cell]
    files: Callable[[Iterable[tuple[Any, Measured]]], dict[str, str]]


def thesis(study: Study) -> Part:
    """The thesis's scenarios at both lead times. Duplicate scenarios share a cell."""

    def cell(scenario: str, lead_time: int) -> Cell:
        return Cell(
            name=f"{scenario}_{lead_time}",
            title=f"{scenario}, lead time {lead_time}",
            measure=partial(
                measure, scenario, lead_time, seed=study.seed, certificates=study.certificates
            ),
            module="measure",
            settings=(study.seed, study.certificates),
            runs=study.runs,
            block_runs=BLOCK_RUNS,
        )

    cells = {(name, L): cell(twin(name), L) for name in study.scenarios for L in LEAD_TIMES}
    return Part(cells, lambda found: Results.from_runs(found, study.runs, study.seed).files())


def orders(study: Study) -> Part:
    """The cases with order costs or limits that are drawn from the study's scenarios."""
    runs = testbed.runs_for(study.runs)
    cells = {
        (case.scenario, case.lead_time, name): Cell(
            name=name,
            title=f"case {name}",
            measure=partial(testbed.measure, name, seed=study.seed),
            module="testbed",
            settings=(study.seed,),
            runs=runs,
            block_runs=testbed.BLOCK_RUNS,
        )
        for name, case in testbed.ALL_CASES.items()
        if case.scenario in study.scenarios
    }

    def files(found: Iterable[tuple[Any, Measured]]) -> dict[str, str]:
        ordinary, more = {}, {}
        for (scenario, lead_time, name), measured in found:
            key, table = (scenario, lead_time, name), testbed.table(measured)
            if name in testbed.CASES:
                untuned = list(testbed.POLICIES)
                ordinary[key], more[key] = table.loc[untuned], table.drop(untuned)
            else:
                more[key] = table
        return OrderResults.from_tables(ordinary, runs, study.seed, more).files()

    return Part(cells, files)


def compute(
    parts: Sequence[Part], folder: Folder, jobs: int, scheduler: str | None = None
) -> dict[str, str]:
    """Simulate what the folder lacks, and give the text of each file of results, by name."""
    simulate([cell for part in parts for cell in part.cells.values()], folder, jobs, scheduler)
    files: dict[str, str] = {}
    for part in parts:
        files |= part.files((key, gather(cell, folder)) for key, cell in part.cells.items())
    return files
