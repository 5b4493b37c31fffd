"""A whole study: simulate, write the tables, execute the notebooks on them, make the book."""

import json
import sys
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import nbformat

from invlib import resources
from invlib.study.results import Results
from invlib.study.warm import warm_up
from invrun import provenance
from invrun.batch import Study, compute, orders, thesis
from invrun.blocks import progress
from invrun.book import site
from invrun.execute import Outcome, Task, execute
from invrun.folder import Folder, NotOursError, claim

RECORD = "record.json"
FORMAT = 1


def describe(study: Study) -> dict[str, Any]:
    """The record of a study's parameters, and of the code that it runs on."""
    return {
        "format": FORMAT,
        "parameters": asdict(study),
        "versions": provenance.versions(),
        "numerical_sources": provenance.numerical_code()["sources"],
        "testbed_sources": provenance.numerical_code("testbed")["sources"],
    }


def run(study: Study, out: Path, jobs: int, scheduler: str | None = None) -> list[str]:
    """Run or resume a study in the folder ``out``. Returns a line for each notebook that failed."""
    sources = sorted(resources.NOTEBOOKS.glob("*.ipynb"))
    with claim(out) as folder:
        expected = [name for source in sources for name in _names(source)]
        folder.require_free([RECORD, "summary.csv", *expected, *folder.names()])
        tables = compute([orders(study), thesis(study)], folder, jobs, scheduler)
        folder.require_free(tables)

        record = describe(study)
        inputs = _inputs(sources, [record, tables])
        done = _still_valid(folder, inputs)

        def save_record(complete: bool = False) -> None:
            whole = record | {"complete": complete, "notebooks": dict(sorted(done.items()))}
            folder.write(RECORD, json.dumps(whole, indent=2) + "\n")

        save_record()
        for name, text in tables.items():
            folder.write(name, text)
        kept = [RECORD, *tables, *(file for entry in done.values() for file in entry["files"])]
        if len(done) == len(sources):
            kept += [name for name in folder.names() if name.startswith(site.FOLDER)]
        folder.remove_all_but(kept)

        tasks = [_stage(s, study, tables, folder) for s in sources if s.name not in done]
        if done:
            print(f"Reusing {len(done)} of {len(sources)} notebooks", file=sys.stderr)
        failures = []
        if tasks:
            warm_up()
            bar = progress("Notebooks", "notebook", len(sources), len(done))
            with bar, closing(execute(tasks, jobs)) as outcomes:
                for outcome in outcomes:
                    files, problems = _publish(outcome, folder)
                    failures += problems
                    if not problems:
                        name = outcome.task.source.name
                        done[name] = {"inputs": inputs[name], "files": files}
                        save_record()
                    bar.update()
        failures += _write_book(sources, folder)
        save_record(complete=not failures)
    return sorted(failures)


def _names(source: Path) -> tuple[str, str]:
    return f"notebooks/{source.name}", f"html/{source.stem}.html"


def _inputs(sources: list[Path], shared: object) -> dict[str, str]:
    """For each notebook, a checksum of all that its output depends on."""
    packages = resources.PACKAGE, resources.APPS / "invplan", resources.APPS / "invrun"
    code = [provenance.checksum_files(package.rglob("*.py"), package) for package in packages]
    data = provenance.checksum_files(
        filter(Path.is_file, resources.DATA.rglob("*")), resources.DATA
    )
    common = provenance.checksum([shared, code, data, [source.name for source in sources]])
    return {s.name: provenance.checksum([common, s.read_text(encoding="utf-8")]) for s in sources}


def _still_valid(folder: Folder, inputs: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """The record's entries for notebooks that ran on these inputs and still have their files."""
    record = json.loads((folder.path / RECORD).read_bytes()) if folder.holds(RECORD) else {}
    return {
        name: entry
        for name, entry in (record["notebooks"] if record.get("format") == FORMAT else {}).items()
        if entry["inputs"] == inputs.get(name) and all(map(folder.holds, entry["files"]))
    }


def _stage(source: Path, study: Study, tables: Mapping[str, str], folder: Folder) -> Task:
    """Give a notebook a private copy of the folder's layout, where it can overwrite nothing."""
    stage = folder.scratch.resolve() / source.stem
    (stage / "notebooks").mkdir(parents=True)
    for name, text in tables.items():
        (stage / name).write_bytes(text.encode())
    parameters = {
        "runs": study.runs,
        "seed": study.seed,
        "scenarios": list(study.scenarios),
        "results": "..",
        "figures": "../figures",
    }
    return Task(source, stage / "notebooks", parameters)


def _publish(outcome: Outcome, folder: Folder) -> tuple[list[str], list[str]]:
    """Write a notebook and its figures, failed or not. Returns names and problems."""
    source, stage = outcome.task.source, outcome.task.cwd.parent
    files = {f"notebooks/{source.name}": (nbformat.writes(outcome.notebook) + "\n").encode()}
    files |= {f"figures/{path.name}": path.read_bytes() for path in sorted(stage.glob("figures/*"))}
    problems = [] if outcome.failure is None else [outcome.failure]
    for name, content in files.items():
        try:
            folder.write(name, content)
        except NotOursError as error:
            problems.append(f"{source.name}: {error}")
    return list(files), problems


def _write_book(sources: list[Path], folder: Folder) -> list[str]:
    """Write the book of the executed notebooks, failed or not. Returns what stood in its way."""
    print("Writing the book", file=sys.stderr)
    names = [f"notebooks/{source.name}" for source in sources]
    notebooks = [folder.path / name for name in names if folder.holds(name)]
    book = site.build(notebooks, Results.load(folder.path), folder.scratch)
    for warning in book.warnings:  # of an edited notebook, say: no reason to withhold the rest
        print(f"Warning: {warning}", file=sys.stderr)
    try:
        book.write(folder)
    except NotOursError as error:
        return [f"the book: {error}"]
    return []
