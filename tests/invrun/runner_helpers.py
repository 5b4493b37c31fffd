"""Small notebooks, and studies in processes of their own, for the tests in this folder."""

import subprocess
import sys
import time
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from invrun.refresh import METADATA

ROOT = Path(__file__).parents[2]


def write_notebook(path, parameters, *cells, text="A test."):
    first = new_code_cell(parameters, metadata={"tags": ["parameters"]})
    code = [new_code_cell(cell) if isinstance(cell, str) else cell for cell in cells]
    notebook = new_notebook(cells=[new_markdown_cell(text), first, *code], metadata=METADATA)
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)
    return path


def printed(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return "".join(output.text for output in outputs if output.get("name") == "stdout")


def python(*arguments, interpreter=sys.executable, **options):
    command = [interpreter, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=1800, check=False, **options
    )


def pins(system=None):
    """The versions that constraints.txt sets on this system, or on one with these markers."""
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    versions = {}
    for pin in (Requirement(line) for line in lines if line and not line.startswith("#")):
        (exact,) = pin.specifier  # so it is no address
        assert exact.operator == "=="
        if pin.marker is None or pin.marker.evaluate(system):
            assert canonicalize_name(pin.name) not in versions
            versions[canonicalize_name(pin.name)] = exact.version
    return versions


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def saved_blocks(out):
    return sorted((out / ".invlib" / "blocks").rglob("*.npz"))
