"""Installs that the pinned environment cannot vouch for. They need uv and a package index.

`make check-installs` runs these; `make test` does not.
"""

import json
import os
import sys

import openpyxl
import pytest
from runner_helpers import ROOT, pins, python

SYSTEMS = {  # uv's name, then sys_platform and platform_machine
    "x86_64-unknown-linux-gnu": ("linux", "x86_64"),
    "aarch64-unknown-linux-gnu": ("linux", "aarch64"),
    "x86_64-pc-windows-msvc": ("win32", "AMD64"),
    "aarch64-apple-darwin": ("darwin", "arm64"),
    "x86_64-apple-darwin": ("darwin", "x86_64"),
}

# What Colab's kernel runs on: pip-freeze.txt of googlecolab/backend-info, at commit 003ff57.
COLAB = """
ipykernel==6.17.1 ipython==7.34.0 jupyter_client==7.4.9 matplotlib==3.10.0 nbclient==0.10.4
numba==0.61.2 numpy==2.1.3 pandas==2.2.3 pyzmq==27.0.2 requests==2.32.4 scipy==1.16.3
tornado==6.6 traitlets==5.7.1
"""


def uv(*arguments):
    result = python("-m", "uv", *arguments, cwd=ROOT)
    assert result.returncode == 0, result.stderr
    return result.stdout


def resolve(constraints, version, system, *options):
    """The names of what would be installed, with no compiler at hand."""
    lines = uv(
        *("pip", "compile", "pyproject.toml", "--constraint", constraints, *options),
        *("--python-version", version, "--python-platform", system, "--only-binary", ":all:"),
        *("--no-header", "--no-annotate"),
    )
    return {line.partition("==")[0] for line in lines.splitlines()}


@pytest.mark.parametrize("version", ["3.11.0", "3.13"])
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_pins_resolve_to_wheels_and_are_complete(system, version):
    markers = dict(zip(("sys_platform", "platform_machine"), SYSTEMS[system], strict=True))
    installed = resolve("constraints.txt", version, system, "--all-extras")
    assert "numba" in installed
    assert installed - set(pins(markers)) == set()


def test_colab_keeps_its_kernel(tmp_path):
    (tmp_path / "colab.txt").write_text("\n".join(COLAB.split()))
    assert "ipykernel" in resolve(tmp_path / "colab.txt", "3.13", "x86_64-unknown-linux-gnu")


@pytest.fixture(scope="module")
def lowest(tmp_path_factory):
    """Runs the Python of an environment with a built invlib and the lowest declared versions."""
    folder = tmp_path_factory.mktemp("lowest")
    uv("venv", "--python", sys.executable, folder / "venv")
    uv(
        *("pip", "install", "--python", folder / "venv", "--resolution", "lowest-direct"),
        *("--requirement", "pyproject.toml", "."),
    )
    interpreter = folder / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    return lambda *arguments: python(
        "-I", *arguments, interpreter=interpreter, cwd=folder, env=os.environ | {"PYTHONPATH": ""}
    )


def test_the_lowest_versions_run_a_small_study(lowest, tmp_path):
    result = lowest("-m", "invlib", "study", "--runs", 2, "--scenario", "crash", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    record = json.loads((tmp_path / "record.json").read_text())
    assert record["complete"]
    assert record["versions"]["numpy"] != pins()["numpy"]


def test_the_lowest_workbook_reader_refuses_a_vast_sheet_without_aborting(lowest, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "vast.xlsx")
    script = "import sys, python_calamine as c; c.load_workbook(sys.argv[1]).get_sheet_by_index(0)"
    assert "CalamineError" in lowest("-c", script, tmp_path / "vast.xlsx").stderr
