"""Each item's costs, lead time and position, and a job done item by item."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from invlib import checks
from invlib.planning.files import Kind, Source, text
from invlib.planning.history import MAX_REACH, History
from invlib.planning.table import ITEM, Table

ITEMS = Kind(
    "items",
    {
        "item": ITEM,
        "position": "position inventory_position initial_position",
        "holding": "holding holding_cost",
        "backorder": "backorder backorder_cost",
        "lead_time": "lead_time",
    },
    lambda found, _: "item" in found and len(found) > 1,
    "item and any of position, holding, backorder and lead_time",
)


@dataclass(frozen=True)
class Terms:
    holding: float
    backorder: float
    lead_time: int
    position: float


@dataclass(frozen=True)
class Report:
    """Rows for the items that worked, why each of the rest did not, and what was assumed."""

    table: pd.DataFrame
    errors: dict[str, str]
    notes: list[str]

    def remarks(self) -> str:
        """The notes and errors, a line each."""
        errors = [f"Error: item {item!r}: {reason}" for item, reason in self.errors.items()]
        return "\n".join([f"Note: {note}" for note in self.notes] + errors)

    def to_csv(self) -> str:
        """The table as CSV. An apostrophe keeps a name like =1+1 from running in a spreadsheet."""
        table = self.table.copy()
        table["item"] = ["'" * name.startswith(tuple("=+-@")) + name for name in table["item"]]
        return table.to_csv(index=False, float_format="%.10g", lineterminator="\n")


def _checked(name: str, value: Any) -> float:
    if name == "lead_time":
        return checks.whole(name, value, 0, MAX_REACH - 1)
    number = checks.number(name, value)
    if name != "position" and number <= 0:
        raise ValueError(f"{name} must be above zero, not {value}")
    return number


def _read(source: Source, history: History) -> tuple[dict[str, dict[str, float]], Table]:
    table = Table(source, ITEMS, history.spelling)
    names = [name for name in table.columns if name != "item"]
    rows = np.repeat(np.arange(len(table.rows)), len(names))
    cells = table.cells[[table.columns[name] for name in names]].to_numpy(object).ravel()
    values = table.numbers(pd.Series(cells, dtype=object), rows).reshape(-1, len(names))
    given: dict[str, dict[str, float]] = {}
    for at, row in enumerate(values.tolist()):
        item = table.items[table.item[at]]
        try:
            own = {n: _checked(n, v) for n, v in zip(names, row, strict=True) if not np.isnan(v)}
            if "position" in names and "position" not in own:
                raise ValueError("the position is missing: fill it in, with 0 if there is no stock")
            if given.setdefault(item, own) != own:
                raise ValueError("the item is listed before, with other values: keep one row")
            if item not in history.records and item not in history.errors:
                raise ValueError("there are no forecasts for it: check its spelling")
        except ValueError as error:
            table.errors.setdefault(item, f"{table.where(at)}: {error}")
    if unused := [text(table.header[i]) for i in table.others()]:
        table.notes.append(f"{table.name}: columns {unused} are not used")
    return given, table


def for_each_item(
    history: History,
    defaults: Mapping[str, Any],
    items: Source | None,
    job: Callable[[str, Terms], list[dict[str, Any]]],
) -> Report:
    """Collect job(item, terms) over the items. One that fails is set aside with its reason."""
    defaults = {name: _checked(name, v) for name, v in defaults.items() if v is not None}
    errors, notes = dict(history.errors), list(history.notes)
    given: dict[str, dict[str, float]] = {}
    available = set(defaults)
    if items is not None:
        given, table = _read(items, history)
        errors, notes = table.errors | errors, notes + table.notes
        available |= table.columns.keys()
        if unlisted := sorted(history.records.keys() - given.keys() - errors.keys()):
            notes.append(
                f"{table.name} leaves out {len(unlisted)} item(s), such as {unlisted[0]!r}: they "
                f"take the general costs and lead time, and position {defaults['position']:g}"
            )
    for name in ("holding", "backorder"):
        if name not in available:
            raise ValueError(f"the {name} cost is missing: give --{name}, or a column in --items")
    rows = []
    for item in tqdm(history.records, unit="item", delay=5, disable=None, leave=False):
        if item in errors:
            continue
        terms: dict[str, Any] = defaults | given.get(item, {})
        try:
            for name in sorted({"holding", "backorder"} - terms.keys()):
                raise ValueError(f"it has no {name} cost: give one in --items, or give --{name}")
            rows += [{"item": item} | row for row in job(item, Terms(**terms))]
        except ValueError as error:
            errors[item] = str(error)
    frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=["item"])
    return Report(frame, dict(sorted(errors.items())), notes)
