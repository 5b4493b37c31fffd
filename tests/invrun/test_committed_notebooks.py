"""What must hold of every committed notebook for papermill and nbval to do their jobs."""

import ast
import itertools
import json
import re

import nbformat
import pytest
from click.testing import CliRunner
from nbval.plugin import find_comment_markers, find_metadata_tags
from papermill.cli import papermill

from invlib.resources import NOTEBOOKS
from invrun.refresh import tidy

PATHS = sorted(NOTEBOOKS.glob("*.ipynb"))
MACHINE_PATH = r"(?<![\w.:/])/(home|Users|root|tmp|var|usr|opt|work|mnt)/|\b[A-Z]:\\\\|-packages"

each = pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)


def read(path):
    return nbformat.read(path, as_version=4)


def code(path):
    return [cell for cell in read(path).cells if cell.cell_type == "code"]


def reading_order():
    """The index, and then the notebooks that its contents list."""
    text = "\n".join(cell.source for cell in read(PATHS[0]).cells if cell.cell_type == "markdown")
    contents = text.partition("## Contents")[2].partition("\n## ")[0]
    return [PATHS[0].name, *re.findall(r"^\| \[.*?\]\(([\w-]+\.ipynb)\)", contents, re.MULTILINE)]


def test_each_notebook_has_its_own_number_and_one_place_in_the_index():
    assert PATHS[0].name == "00-index.ipynb"
    assert len({path.name[:2] for path in PATHS}) == len(PATHS)
    assert sorted(reading_order()) == [path.name for path in PATHS]


@each
def test_help_lists_every_parameter(path):
    parameters, set_up, *_ = code(path)
    assert "parameters" in parameters.metadata.tags
    assert "notebook.start(globals())" in set_up.source
    names = [
        node.id
        for node in ast.walk(ast.parse(parameters.source))
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    ]
    listing = CliRunner().invoke(papermill, ["--help-notebook", str(path)]).stdout
    assert names
    assert re.findall(r"^  (\w+): ", listing, re.MULTILINE) == names


@each
def test_it_ran_from_top_to_bottom_without_errors_or_warnings(path):
    cells = code(path)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for output in (output for cell in cells for output in cell.outputs):
        assert output.output_type != "error"
        assert output.get("name") != "stderr", output.text


@each
def test_it_holds_nothing_of_the_machine_that_ran_it(path):
    notebook = read(path)
    assert notebook == tidy(read(path)), "run `make notebooks`"
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop("image/png", None)
    assert not re.search(MACHINE_PATH, json.dumps(notebook))


@each
def test_nbval_compares_all_but_the_set_up_and_timings(path):
    for number, cell in enumerate(code(path)):
        markers = dict([*find_metadata_tags(cell.metadata), *find_comment_markers(cell.source)])
        if number == 1 or "timing" in cell.metadata.get("tags", []):
            assert markers == {"check": False}, cell.source
        else:
            assert not markers, cell.source


@each
def test_a_number_or_an_assertion_stands_beside_each_figure(path):
    def is_figure(output):
        return "image/png" in output.get("data", {})

    def guards(cell):
        return "assert" in cell.source or not all(map(is_figure, cell.outputs))

    cells = code(path)
    for number, cell in enumerate(cells):
        if any(map(is_figure, cell.outputs)):
            assert any(map(guards, cells[number - 1 : number + 2])), cell.source


@each
def test_its_links_lead_somewhere(path):
    text = "\n".join(cell.source for cell in read(path).cells if cell.cell_type == "markdown")
    links = re.findall(r"\]\(([\w./-]+\.\w+)(?:#[^)]*)?\)", text)
    assert [link for link in links if not (NOTEBOOKS / link).exists()] == []
    following = dict(itertools.pairwise(reading_order())).get(path.name)
    assert following is None or following in links


def test_no_two_figures_share_a_file_name():
    shown = [
        ast.unparse(node.args[1])
        for path in PATHS
        for cell in code(path)
        for node in ast.walk(ast.parse(cell.source))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "notebook.show"
    ]
    assert shown
    assert sorted(shown) == sorted(set(shown))
