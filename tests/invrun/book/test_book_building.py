"""Links, contents, folding and failure, on small books made here."""

import nbformat
import pytest
from click.testing import CliRunner
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from runner_helpers import write_notebook

from invlib import resources
from invrun.book import site, sources
from invrun.book.__main__ import main
from invrun.folder import NotOursError, claim

LINKS = {
    "01-a.ipynb#Costs-(Table-5.1)": "01-a.html#Costs-(Table-5.1)",
    "../docs/guide.md#on-a-cluster-1": "docs/guide.html#on-a-cluster-1",
    "../invlib/problem.py#L3": "files/invlib/problem.py.html#L3",
    "https://example.org/a.ipynb": "https://example.org/a.ipynb",
}


@pytest.fixture
def make_book(tmp_path, monkeypatch):
    for name in ("NOTEBOOKS", "DOCS", "DATA"):
        monkeypatch.setattr(resources, name, tmp_path / name)
    write_notebook(resources.NOTEBOOKS / "01-a.ipynb", "n = 1", text="# A\n## Costs (Table 5.1)")
    resources.DOCS.mkdir()
    (resources.DOCS / "guide.md").write_text(
        "# Guide\n## On a cluster\n## On a `cluster`?\n[A](../notebooks/01-a.ipynb)"
    )

    def make(index):
        write_notebook(resources.NOTEBOOKS / "00-index.ipynb", "n = 1", text=f"# Index\n{index}")
        return CliRunner().invoke(main, ["--out", str(tmp_path / "out")])

    return make


def test_links_written_for_github_and_jupyterlab_work(make_book, tmp_path):
    result = make_book(" ".join(f"[x]({link})" for link in LINKS) + " [plain](../tests/plain.py)")
    assert result.exit_code == 0, result.output
    index = (tmp_path / "out/html/00-index.html").read_text(encoding="utf-8")
    assert [link for link in LINKS.values() if f'href="{link}"' not in index] == []
    assert "</a> plain</p>" in index  # tests are not installed, so they have no page
    assert 'href="../01-a.html">A<' in (tmp_path / "out/html/docs/guide.html").read_text("utf-8")


def test_a_warning_or_a_dead_link_fails_and_nothing_is_written(make_book, tmp_path):
    dead = ["02-b.ipynb", "01-a.ipynb#Prices", "../docs/guide.md#x", "#here", "../tests/gone.py"]
    result = make_book(" ".join(f"[x]({link})" for link in dead) + "\n#### Too deep")
    assert result.exit_code == 1
    assert result.stderr.count("00-index.html: dead link") == len(dead)
    assert "Non-consecutive header level" in result.stderr
    assert not (tmp_path / "out/html").exists()


def test_a_page_may_load_nothing_from_the_network():
    page = b'<script src="https://example.org/a.js"></script><a href="https://example.org">'
    assert site.dead_links({"a.html": page}) == [
        "a.html: needs the network for https://example.org/a.js"
    ]


def test_a_book_replaces_only_its_own_files(tmp_path):
    with claim(tmp_path) as folder:
        folder.write("summary.csv", "kept")
        site.Book({"a.html": b"old", "b.html": b"old"}, []).write(folder)
        (tmp_path / "html/index.html").write_text("mine")
        with pytest.raises(NotOursError, match=r"html/index\.html"):
            site.Book({"index.html": b"new", "a.html": b"new"}, []).write(folder)
    found = {path.name: path.read_text() for path in tmp_path.glob("html/*")}
    assert found == {"a.html": "new", "index.html": "mine"}
    result = CliRunner().invoke(main, ["--out", str(tmp_path)])
    assert (result.exit_code, (tmp_path / "summary.csv").read_text()) == (2, "kept")
    assert "holds a study" in result.stderr


def test_the_index_gives_the_order_and_unlisted_pages_come_last():
    text = """See [b](02-b.ipynb).
## Contents
### First
| 3 | [c](03-c.ipynb) | after [b](02-b.ipynb) |
| 1 | [a](01-a.ipynb) |
### Second
- [guide](../docs/guide.md#top)
## Tables
| 6.1 | [new](../docs/new.md) |"""
    index = new_notebook(cells=[new_markdown_cell(text)])
    pages = ["00-index", "01-a", "02-b", "03-c", "docs/guide", "docs/new"]
    assert list(sources.contents(index, pages).items()) == [
        ("First", ["03-c", "01-a"]),
        ("Second", ["docs/guide", "02-b", "docs/new"]),
    ]


@pytest.mark.parametrize("failed", [False, True])
def test_the_set_up_and_the_code_of_figures_are_folded_unless_they_failed(tmp_path, failed):
    outputs = [new_output("error", ename="E", evalue="", traceback=[])] * failed
    path = write_notebook(
        tmp_path / "a.ipynb",
        "n = 1",
        new_code_cell("n = 2", metadata={"tags": ["injected-parameters"]}),
        new_code_cell("notebook.start(globals())", outputs=outputs),
        "n + 1",
        "notebook.show(figure, 'a')",
    )
    _, *cells = sources.folded(nbformat.read(path, as_version=4)).cells
    assert cells[0].source == "n = 1\n\nn = 2\n\nnotebook.start(globals())"
    assert [cell.metadata.tags for cell in cells] == [
        [] if failed else ["hide-cell"],
        [],
        ["hide-input"],
    ]
