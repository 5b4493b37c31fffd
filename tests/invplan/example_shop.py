"""Running `invlib plan` in a copy of data/example."""

import io
import shutil
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from shown_output import without_progress

from invlib.cli import main
from invlib.resources import DATA

SHOP = "sales.csv --items stock.csv --lead-time 2 --service 95 --lost-sales"
SHOP_ITEMS = ["coffee", "lemonade", "oat milk", "soup", "teapot", "wafers"]


@pytest.fixture
def in_a_copy_of_the_example(tmp_path, monkeypatch):
    shutil.copytree(DATA / "example", tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    monkeypatch.chdir(tmp_path)


def plan(arguments, status=0):
    """The table that was piped, if there is one, and the text of standard error."""
    result = CliRunner().invoke(main, ["plan", *arguments.split()], catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    remarks = without_progress(result.stderr)
    if not result.stdout:
        return None, remarks
    table = pd.read_csv(io.StringIO(result.stdout), dtype={"item": str}, keep_default_na=False)
    return table.set_index("item"), remarks


def edit(name, old, new):
    text = Path(name).read_text(encoding="utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new), encoding="utf-8")


def rename_shop_items(names):
    for file in "sales.csv", "stock.csv":
        table = pd.read_csv(file)
        table["item"] = table["item"].replace(dict(zip(SHOP_ITEMS, names, strict=False)))
        table.to_csv(file, index=False)
