"""The ``invlib study`` command. It imports the numerical libraries only when it runs."""

from contextlib import suppress
from pathlib import Path

import click

from invrun.errors import plain_errors, stop


def _numeric(text: str) -> int | float | str:
    """Text as a number where it is one, so that 1e3 counts; the study says what else is wrong."""
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return text


@click.command(context_settings={"show_default": True})
@click.option("--out", metavar="DIR", default="results", help="Folder for the results.")
@click.option("--runs", metavar="N", default="1000", help="Runs of each scenario, from 2.")
@click.option("--seed", metavar="N", default="0", help="Seed of the simulated demand.")
@click.option(
    "--scenario",
    "scenarios",
    metavar="NAME",
    multiple=True,
    help="Only this scenario; repeat for more.  [default: all 38]",
)
@click.option(
    "--jobs", metavar="N", type=click.IntRange(min=1), help="Cores to use.  [default: all]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Simulate on this Dask cluster.")
def study(
    out: str,
    runs: str,
    seed: str,
    scenarios: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Rerun the thesis, as notebooks, HTML, figures and CSV.

    If it is stopped, the same command resumes and ends with the same numbers.
    """
    with plain_errors():
        from invrun.batch import Study
        from invrun.run import run
        from invrun.workers import cores

        if not out.strip():
            raise ValueError(f"--out must name a folder, not {out!r}")
        folder = Path(out).expanduser()
        asked = Study.checked(_numeric(runs), _numeric(seed), scenarios)
        failures = run(asked, folder, cores(jobs), scheduler)
    if failures:
        lines = [f"Error: {failure}" for failure in failures]
        stop("\n".join([*lines, f"Everything else is in {folder}."]), 1)
    click.echo(f"Done. Start reading at {folder / 'html' / '00-index.html'}", err=True)
