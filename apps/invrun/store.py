"""Recompute stored results, with no notebooks: ``python -m invrun.store NAME``."""

import json
from pathlib import Path

import click

from invlib import resources
from invlib.atomic import write_atomically
from invrun.batch import Study, compute, orders, thesis
from invrun.errors import plain_errors
from invrun.folder import claim
from invrun.run import RECORD, describe
from invrun.workers import cores

STORED = {  # for each folder of data/: the part of the study that it holds, and its parameters
    "study": (thesis, Study(runs=1_000, seed=0)),
    "replication": (thesis, Study(runs=10_000, seed=0, certificates=False)),
    "orders": (orders, Study(runs=1_000, seed=0)),
}


@click.command()
@click.argument("name", type=click.Choice(list(STORED)))
@click.option("--work", type=Path, help="Folder for saved blocks.  [default: build/NAME]")
@click.option("--jobs", type=click.IntRange(min=1), help="Cores to use.  [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Simulate on this Dask cluster.")
def main(name: str, work: Path | None, jobs: int | None, scheduler: str | None) -> None:
    """Replace the results in data/NAME with those of today's code."""
    part, study = STORED[name]
    with plain_errors(), claim(work or Path("build") / name) as folder:
        files = compute([part(study)], folder, cores(jobs), scheduler)
        files[RECORD] = json.dumps(describe(study), indent=2) + "\n"
        for file, text in files.items():
            write_atomically(resources.DATA / name / file, text.encode())
    click.echo(f"Stored {', '.join(files)} in data/{name}", err=True)


if __name__ == "__main__":
    main()
