"""Each item's costs, lead time, position and order terms, and a job done item by item."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from invlib import checks
from invlib.terms import Terms, economic_quantity, terms_of
from invplan.reading import MAX_REACH, History, Source, read_items

COLUMNS = {  # of the items file, each with the headers that it goes by
    "position": "position inventory_position initial_position",
    "holding": "holding holding_cost",
    "backorder": "backorder backorder_cost",
    "service": "service service_level",
    "lead_time": "lead_time lead_time_periods",
    "order_cost": "order_cost ordering_cost cost_per_order fixed_order_cost setup_cost",
    "capacity": "capacity max_order maximum_order max_order_qty maximum_order_quantity",
    "minimum_order": "minimum_order min_order moq min_order_qty minimum_order_quantity",
    "pack_size": "pack_size case_pack order_multiple",
}
SUPPLY = ("order_cost", "capacity", "minimum_order", "pack_size")  # the supplier's terms


@dataclass(frozen=True)
class Settings:
    holding: float
    backorder: float
    lead_time: int
    position: float
    service: float | None = None  # a percentage that was promised, and that `backorder` stands for
    supply: dict[str, Any] = field(default_factory=dict)  # order terms, as `Problem` takes them
    terms: Terms | None = None  # the same, for one decision

    @property
    def chance(self) -> float:
        """The critical ratio, b / (b + h)."""
        return self.backorder / (self.backorder + self.holding)

    def economic_quantity(self, rate: float) -> float:
        """The item's economic order quantity, at this demand a period."""
        return float(economic_quantity(self.supply.get("order_cost", 0), self.holding, rate))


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
    if name == "service" and not 1 < number < 100:
        raise ValueError(
            f"service must be a percentage above 1 and below 100, such as 95, not {value}"
        )
    if name in SUPPLY and name != "pack_size":
        if number < 0:
            raise ValueError(f"{name} must not be negative, but it is {value}")
    elif name != "position" and number <= 0:
        remedy = ": leave it out if any amount can be ordered" * (name == "pack_size")
        raise ValueError(f"{name} must be above zero, not {value}{remedy}")
    return number


def _supply(given: Mapping[str, Any]) -> tuple[dict[str, Any], Terms | None]:
    """The order terms among these settings, unless they contradict each other."""
    supply = {name: given[name] for name in SUPPLY if name in given}
    supply = {name: value for name, value in supply.items() if value or name == "capacity"}
    if not supply:
        return supply, None
    cost, most = np.array([[supply.get("order_cost", 0)], [supply.get("capacity", np.inf)]])
    return supply, terms_of(cost, most, supply.get("minimum_order", 0), supply.get("pack_size"))


def _settings(defaults: Mapping[str, Any], own: Mapping[str, Any]) -> Settings:
    """An item's own backorder cost or service replaces the general one of either kind."""
    either = {"backorder", "service"}
    if either <= own.keys():
        raise ValueError("it has both a backorder cost and a service: leave one empty in --items")
    replaced = either if either & own.keys() else set()
    settings = {name: value for name, value in defaults.items() if name not in replaced} | dict(own)
    if "service" in settings:
        holding, service = settings.setdefault("holding", 1.0), settings["service"]
        settings["backorder"] = holding * service / (100 - service)
    for name in sorted({"holding", "backorder"} - settings.keys()):
        raise ValueError(f"it has no {name} cost: give one in --items, or give --{name}")
    supply, terms = _supply(settings)
    plain = {name: value for name, value in settings.items() if name not in SUPPLY}
    return Settings(**plain, supply=supply, terms=terms)


@dataclass(frozen=True)
class Items:
    """Each item's settings or why it has none, and what was assumed."""

    settings: dict[str, Settings]
    errors: dict[str, str]
    notes: list[str]

    def each(
        self, job: Callable[[str, Settings], list[dict[str, Any]]], progress: bool = False
    ) -> Report:
        """Collect job(item, settings). An item that fails is set aside with its reason."""
        rows, errors = [], dict(self.errors)
        pace = 0.1 if sys.stderr.isatty() else 10  # seconds between reports
        hidden = False if progress else None  # None hides them from all but a terminal
        for item in tqdm(
            self.settings, unit="item", delay=1, mininterval=pace, disable=hidden, leave=False
        ):
            try:
                rows += [{"item": item} | row for row in job(item, self.settings[item])]
            except ValueError as error:
                errors[item] = str(error)
        frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=["item"])
        return Report(frame, dict(sorted(errors.items())), list(self.notes))


def items_of(history: History, defaults: Mapping[str, Any], items: Source | None) -> Items:
    """Each item's row of the items file, filled in from `defaults`."""
    defaults = {name: _checked(name, v) for name, v in defaults.items() if v is not None}
    if {"backorder", "service"} <= defaults.keys():
        raise ValueError("give --backorder or --service, not both")
    errors, notes = dict(history.errors), list(history.notes)
    table = read_items(items, history, COLUMNS, _checked, defaults)
    given, available = table.given, {*defaults, *table.columns}
    errors, notes = table.errors | errors, notes + table.notes
    for name in ("holding", "backorder"):
        if not available & {name, "service"}:
            raise ValueError(
                f"the {name} cost is missing: give --{name}, or a column in --items; or give "
                "--service in place of both costs"
            )
    if not set(SUPPLY) & {*table.columns}:
        _supply(defaults)  # one message, and not one for each item
    settings = {}
    for item in history.records:
        if item not in errors:
            try:
                settings[item] = _settings(defaults, given.get(item, {}))
            except ValueError as error:
                errors[item] = str(error)
    return Items(settings, errors, notes)
