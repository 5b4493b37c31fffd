"""The pages as Sphinx reads them: notebooks with their set-up folded, the manual, the contents.

The notebooks and the manual are written for GitHub and JupyterLab. All that only the book needs is
added here, to copies.
"""

import posixpath
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from invlib import resources
from invlib.study.results import Results
from invrun.book import explorer
from invrun.refresh import METADATA, join_streams

INDEX = "00-index"
_REFERENCE = Path(__file__).parent / "templates" / "reference.md"
_PROMPTS = {"hide-input": "code", "hide-output": "output", "hide-cell": "details"}


def follow(origin: str, link: str) -> str:
    """The path that a relative link in the file ``origin`` leads to."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(origin), link)) if link else origin


def page_name(path: str) -> str:
    """The book's name for a file of the project. Notebooks stand at the top of the site."""
    return posixpath.splitext(path.removeprefix("notebooks/"))[0]


def shipped() -> dict[str, Path]:
    """The folders of the project that an installed invlib has too, but for the notebooks."""
    folders = {"docs": resources.DOCS, "data": resources.DATA, "invlib": resources.PACKAGE}
    return folders | {f"apps/{app}": resources.APPS / app for app in ("invplan", "invrun")}


def shipped_file(name: str) -> Path | None:
    """Where the project's file of this name is, if it is one that is installed."""
    for top, folder in shipped().items():
        path = folder / name.removeprefix(f"{top}/")
        if name.startswith(f"{top}/") and path.is_file():
            return path
    return None


def stage(notebooks: Sequence[Path], results: Results, folder: Path) -> None:
    """Write every page's source into a new folder."""
    files = {
        f"{top}/{path.relative_to(shipped()[top]).as_posix()}": path.read_bytes()
        for top in ("docs", "data")
        for path in sorted(shipped()[top].rglob("[!.]*"))
        if path.suffix in (".md", ".png", ".svg") and not path.parent.name.startswith(".")
    }
    generated = {
        "docs/explorer.md": explorer.markdown(results),
        "docs/reference.md": _REFERENCE.read_text(encoding="utf-8"),
    }
    for name in generated.keys() & files.keys():
        files[name] += f"\n{generated[name]}".encode()

    read = {path.name: folded(nbformat.read(path, as_version=4)) for path in notebooks}
    index = read.setdefault(f"{INDEX}.ipynb", nbformat.v4.new_notebook())
    pages = [page_name(name) for name in (*read, *files) if name.endswith((".ipynb", ".md"))]
    trees = []
    for part, names in contents(index, pages).items():
        lines = ["```{toctree}", ":hidden:", f":caption: {part}", *names, "```"]
        trees.append("\n".join(lines))
    index.cells.insert(0, new_markdown_cell("\n\n".join(trees)))
    files |= {name: nbformat.writes(notebook).encode() for name, notebook in read.items()}
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def contents(index: NotebookNode, pages: Iterable[str]) -> dict[str, list[str]]:
    """The pages of each part, in the order that the index gives them.

    Under its heading "Contents", each subheading is a part, and the first link in each row of a
    table or list is a page. Pages that it does not list end the last part.
    """
    text = "\n".join(cell.source for cell in index.cells if cell.cell_type == "markdown")
    section = text.partition("## Contents\n")[2].partition("\n## ")[0]
    unlisted = [page for page in pages if page != INDEX]
    parts: dict[str, list[str]] = {}
    for part in section.split("### ")[1:] or ["Contents"]:
        listed = parts[part.partition("\n")[0].strip()] = []
        for link in re.findall(r"^[|*-].*?\]\(([^)#]+)", part, re.MULTILINE):
            if (page := page_name(follow("notebooks/", link))) in unlisted:
                unlisted.remove(page)
                listed.append(page)
    listed += unlisted
    return {part: names for part, names in parts.items() if names}


def folded(notebook: NotebookNode) -> NotebookNode:
    """Fold the parameters and set-up as one, and the code of figures, but never an error."""
    notebook.metadata = nbformat.from_dict(METADATA)
    _join_set_up(notebook.cells)
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        cell.outputs = join_streams(cell.outputs)
        tags = cell.metadata.setdefault("tags", [])
        if any(output.output_type == "error" for output in cell.outputs):
            tags.clear()
        elif "notebook.show(" in cell.source and not _PROMPTS.keys() & tags:
            tags.append("hide-input")
        for tag in _PROMPTS.keys() & tags:
            prompts = cell.metadata.setdefault("mystnb", {})
            shown = prompts.setdefault("code_prompt_show", f"Show the {_PROMPTS[tag]}")
            prompts.setdefault("code_prompt_hide", shown.replace("Show", "Hide", 1))
        _let_prose_wrap(cell)
    return notebook


def _let_prose_wrap(cell: NotebookNode) -> None:
    """Mark the outputs that book.css may wrap: sentences, but not numbers or printed columns."""
    for data in (output.get("data", {}) for output in cell.outputs):
        if "text/html" in data:
            data["text/html"] = re.sub(
                r"<(t[dh])(?=>[^<]{32})", r'<\1 class="prose"', data["text/html"]
            )
    printed = "".join(output.get("text", "") for output in cell.outputs)
    if printed and not re.search(r"\S  +\S", printed):
        cell.metadata.tags.append("prose")


def _join_set_up(cells: list[NotebookNode]) -> None:
    """Make one cell of the parameters, the values that papermill gave them, and the set-up."""
    first = None
    for cell in list(cells):
        tags = cell.metadata.get("tags", [])
        if first is None and "parameters" in tags:
            first = cell
            label = "Parameters and set-up"
            first.metadata.update(tags=["hide-cell"], mystnb={"code_prompt_show": label})
        elif first is not None:
            if not ("injected-parameters" in tags or "notebook.start(" in cell.source):
                return
            first.source += f"\n\n{cell.source.strip()}"
            first.outputs += cell.get("outputs", [])
            cells.remove(cell)
