"""Re-execute committed notebooks in place: ``python -m invrun.refresh [NOTEBOOK]...``."""

import sys
from contextlib import closing
from pathlib import Path

import click
import nbformat
from nbformat import NotebookNode

from invlib import resources
from invlib.atomic import write_atomically
from invrun.execute import Task, execute
from invrun.workers import cores

METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def tidy(notebook: NotebookNode) -> NotebookNode:
    """Remove what differs between two executions, so that a diff shows only real changes."""
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        for key in ("papermill", "execution"):
            cell.metadata.pop(key, None)
        tags = cell.metadata.pop("tags", [])
        if tags:
            cell.metadata.tags = tags
        if cell.cell_type == "code":
            set_up = "nbval-ignore-output" in tags and "timing" not in tags
            cell.outputs = [] if set_up else join_streams(cell.outputs)
    return notebook


def join_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """The outputs, with consecutive pieces of one stream as one."""
    joined: list[NotebookNode] = []
    for output in outputs:
        if output.output_type == "stream" and joined and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def _find(name: str) -> Path:
    if Path(name).is_file():
        return Path(name).resolve()
    found = [path for path in resources.NOTEBOOKS.glob("*.ipynb") if name in path.name]
    if len(found) != 1:
        raise click.UsageError(f"{name!r} matches {len(found)} notebooks, not one")
    return found[0]


@click.command()
@click.argument("names", nargs=-1)
@click.option("--jobs", type=click.IntRange(min=1), help="Cores to use.  [default: all]")
def main(names: tuple[str, ...], jobs: int | None) -> None:
    """Re-execute notebooks in place: those named (a path, or part of a name), or all."""
    paths = [_find(name) for name in names] or sorted(resources.NOTEBOOKS.glob("*.ipynb"))
    failed = False
    with closing(execute([Task(path, path.parent) for path in paths], cores(jobs))) as outcomes:
        for outcome in outcomes:
            if outcome.failure is None:
                text = nbformat.writes(tidy(outcome.notebook)) + "\n"
                write_atomically(outcome.task.source, text.encode())
                click.echo(f"{outcome.task.source.name} refreshed", err=True)
            else:
                failed = True
                click.echo(f"{outcome.failure}\nIt is left as it was.", err=True)
    sys.exit(failed)


if __name__ == "__main__":
    main()
