"""The examples of docs/files.md read as that page says."""

import re
from pathlib import Path

import numpy as np
import pytest

from invplan import read
from invplan.items import items_of

PAGE = (Path(__file__).parents[3] / "docs/files.md").read_text(encoding="utf-8")
FORECASTS, ACTUALS, ITEMS = (
    re.findall(r"```csv\n(.*?)```", section, re.DOTALL) for section in PAGE.split("\n## ")[1:4]
)


@pytest.mark.parametrize("actuals", ACTUALS, ids=lambda table: table.split()[0])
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
