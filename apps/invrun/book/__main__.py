"""The book from the committed notebooks and results: ``python -m invrun.book``."""

from pathlib import Path

import click

from invlib import resources
from invlib.study.results import Results
from invrun.book import site
from invrun.errors import plain_errors, stop
from invrun.folder import claim


@click.command(context_settings={"show_default": True})
@click.option("--out", type=Path, default="build/book", metavar="DIR", help="Write DIR/html.")
def main(out: Path) -> None:
    """Build the book, executing nothing. A warning or a dead link fails, and writes nothing."""
    with plain_errors(), claim(out) as folder:
        if any(not name.startswith(site.FOLDER) for name in folder.names()):
            raise ValueError(f"{out} holds a study, with a book of its own; choose another --out")
        book = site.build(resources.NOTEBOOKS.glob("*.ipynb"), Results.load(), folder.scratch)
        if book.warnings:
            stop("\n".join(f"Error: {warning}" for warning in book.warnings), 1)
        book.write(folder)
    click.echo(f"Done. Start reading at {out / site.START}", err=True)


if __name__ == "__main__":
    main()
