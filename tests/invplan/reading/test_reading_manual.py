"""The examples of docs/files.md read as that page says."""

import re
from pathlib import Path

import numpy as np
import pytest
from shown_output import check_page

from invplan import read
from invplan.items import items_of
from invplan.reading import read_sales

PAGE = Path(__file__).parents[3] / "docs/files.md"
SHOP, SALES, ITEMS, FORECASTS = (
    re.findall(r"```csv\n(.*?)```", section, re.DOTALL)
    for section in PAGE.read_text(encoding="utf-8").split("\n## ")[1:5]
)


def test_the_page_shows_what_the_commands_print(tmp_path):
    for name, table in zip(("till.csv", "shelf.csv"), SHOP, strict=True):
        (tmp_path / name).write_text(table)
    check_page(PAGE, tmp_path)


@pytest.mark.parametrize("sales", SALES, ids=lambda table: table.split()[0])
def test_every_layout_holds_the_same_sales(sales, tmp_path):
    (tmp_path / "s").write_text(sales)
    assert read_sales(tmp_path / "s", total_by="month").records["A"].demand.tolist() == [70, 80, 95]


@pytest.mark.parametrize("actuals", SALES, ids=lambda table: table.split()[0])
@pytest.mark.parametrize("forecasts", FORECASTS, ids=lambda table: table.split()[0])
def test_every_layout_holds_the_same_history(forecasts, actuals, tmp_path):
    paths = [tmp_path / name for name in "fai"]
    for path, table in zip(paths, (forecasts, actuals, *ITEMS), strict=True):
        path.write_text(table)
    history = read(*paths[:2])
    record = history.records["A"]
    np.testing.assert_equal(record.forecast, [[100, 120], [110, np.nan]])
    assert (history.calendar.label(record.start), record.demand[0]) == ("2025-03", 95)
    defaults = {"position": 0, "lead_time": 0}
    settings = items_of(history, defaults, paths[2]).settings["A"]
    assert (settings.position, settings.lead_time, settings.backorder) == (100, 1, 10)
