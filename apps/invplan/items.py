"""Each item's costs, lead time, stock and order terms, and a job done item by item."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from invlib import checks
from invlib.lost_sales import equivalent_backorder_cost
from invlib.terms import Terms, economic_quantity, terms_of
from invplan.reading import MAX_REACH, History, Source, Stock, read_items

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
    "lost_sales": "lost_sales",
}
SUPPLY = {  # the supplier's terms, each as a note names it
    "order_cost": "an order cost",
    "capacity": "a capacity",
    "minimum_order": "a minimum order",
    "pack_size": "a pack size",
}
# Where the planner makes the forecasts, an item with order terms gets them for this many periods
# after its order arrives. A judgement: a quarter of weeks, which covers most order cycles.
CYCLE_REACH = 13


@dataclass(frozen=True)
class Settings:
    """One item's costs, lead time, stock and order terms."""

    holding: float
    backorder: float  # with lost sales, the cost of a unit lost
    lead_time: int
    position: float
    service: float | None = None  # a percentage that was promised, and that `backorder` stands for
    lost_sales: bool = False
    due: tuple[float, ...] = ()  # the parts of the position that arrive in 1, 2, ..., L periods
    due_later: float = 0.0  # on order, but due after the lead time, and so not in the position
    stock_given: bool = False  # if not, the position is 0 only by default
    supply: dict[str, Any] = field(default_factory=dict)  # order terms, as `Problem` takes them
    terms: Terms | None = None  # the same, for one decision

    @property
    def critical_ratio(self) -> float:
        """b / (b + h)."""
        return self.backorder / (self.backorder + self.holding)

    @cached_property
    def equivalent_backorder(self) -> float:
        """The backorder cost that policies decide by. With lost sales it is lower."""
        if self.lost_sales and self.service is None:
            return float(equivalent_backorder_cost(self.backorder, self.lead_time))
        return self.backorder

    @property
    def chance(self) -> float:
        """The share of periods without a stock-out that Myopic aims for."""
        return self.equivalent_backorder / (self.equivalent_backorder + self.holding)

    @property
    def order_cost(self) -> float:
        return float(self.supply.get("order_cost", 0))

    @property
    def periods_needed(self) -> int:
        """How many periods a forecast should cover."""
        return self.lead_time + 1 + (CYCLE_REACH if self.terms else 0)

    def economic_quantity(self, rate: float) -> float:
        """The item's economic order quantity, at this demand a period."""
        return float(economic_quantity(self.order_cost, self.holding, rate))

    def batch(self, rate: float) -> float:
        """That quantity, raised to the minimum and to whole packs, and cut to the capacity."""
        if self.terms is None:
            return 0.0
        wanted = max(self.economic_quantity(rate), self.terms.least)
        return float(self.terms.within(0, 0.0, wanted))


@dataclass(frozen=True)
class Report:
    """The result of `advise`.

    Attributes
    ----------
    table : DataFrame
        A row for each item that could be advised.
    errors : dict of str to str
        For each other item, the reason.
    notes : list of str
        What was assumed.
    """

    table: pd.DataFrame
    errors: dict[str, str]
    notes: list[str]

    def remarks(self) -> str:
        """The notes and errors, as the command prints them.

        Returns
        -------
        str
            A line for each.

        Examples
        --------
        >>> print(Report(pd.DataFrame(), {"tea": "add history"}, ["Periods are weeks"]).remarks())
        Note: Periods are weeks
        Error: item 'tea': add history
        """
        errors = [f"Error: item {item!r}: {reason}" for item, reason in self.errors.items()]
        return "\n".join([f"Note: {note}" for note in self.notes] + errors)

    def to_csv(self) -> str:
        """The table as CSV. An apostrophe keeps a name like =1+1 from running in a spreadsheet.

        Returns
        -------
        str
            The text of the file, with numbers to ten digits.

        Examples
        --------
        >>> table = pd.DataFrame({"item": ["tea", "=1+1"], "order_quantity": [12.0, 0.5]})
        >>> Report(table, {}, []).to_csv().splitlines()
        ['item,order_quantity', 'tea,12', "'=1+1,0.5"]
        """
        table = self.table.copy()
        table["item"] = [_as_text(name) for name in table["item"]]
        return table.to_csv(index=False, float_format="%.10g", lineterminator="\n")


def _as_text(name: str) -> str:
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


@dataclass(frozen=True)
class Items:
    """Each item's settings or why it has none, and what was assumed."""

    settings: dict[str, Settings]
    errors: dict[str, str]
    notes: list[str]
    stock_notes: list[str]  # what was assumed of today's stock, which a backtest does not use

    @property
    def periods_needed(self) -> int:
        """How many periods the forecasts should cover, for all items."""
        return max((settings.periods_needed for settings in self.settings.values()), default=1)

    def each(
        self, job: Callable[[str, Settings], list[dict[str, Any]]], progress: bool = False
    ) -> Report:
        """Collect the rows of job(item, settings). An item that fails is set aside, with why."""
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


def items_of(
    history: History, defaults: Mapping[str, Any], items: Source | None, with_stock: bool = True
) -> Items:
    """Each item's row of the items file, filled in from `defaults`. A backtest needs no stock."""
    defaults = {name: _checked(name, v) for name, v in defaults.items() if v is not None}
    if {"backorder", "service"} <= defaults.keys():
        raise ValueError("give --backorder or --service, not both")
    file = read_items(items, history, COLUMNS, _checked, defaults)
    _check_general(defaults, file.columns)
    settings, errors = {}, file.errors | history.errors
    for item in history.records:
        if item not in errors:
            try:
                own = _settings(defaults, file.given.get(item, {}))
                settings[item] = _with_arrivals(own, file.stock.get(item)) if with_stock else own
            except ValueError as error:
                errors[item] = str(error)
    return Items(settings, errors, history.notes + file.notes, _stock_notes(settings, file.stock))


def _checked(name: str, value: Any) -> float:
    """One setting, from an argument or a cell of the items file, if it is allowed."""
    if name == "lead_time":
        return _checked_lead_time(value)
    if name == "lost_sales":
        if not np.isscalar(value) or value not in (True, False):
            raise ValueError(f"lost_sales must be True or False (yes or no), not {value!r:.80}")
        return bool(value)
    if name == "capacity" and np.isscalar(value) and value == math.inf:
        return math.inf
    number = checks.number(name, value)
    if abs(number) > checks.MAX_MAGNITUDE:
        raise ValueError(f"{name} must be below 1e100, not {value}")
    if name == "service" and not 1 < number < 100:
        raise ValueError(
            f"service must be a percentage above 1 and below 100, such as 95, not {value}"
        )
    if name in ("order_cost", "capacity", "minimum_order") and number < 0:
        raise ValueError(f"{name} must not be negative, but it is {value}")
    if name in ("holding", "backorder", "pack_size") and number < 1 / checks.MAX_MAGNITUDE:
        least = "above zero" if number <= 0 else "at least 1e-100"
        remedy = ": leave it out if any amount can be ordered" if name == "pack_size" else ""
        raise ValueError(f"{name} must be {least}, not {value}{remedy}")
    return number


def _checked_lead_time(value: Any) -> int:
    try:
        return checks.whole("lead_time", value, 0, MAX_REACH - 1)
    except ValueError as error:
        if isinstance(value, float) and 0 < value < MAX_REACH - 1:
            raise ValueError(f"{error}; round up: ten days, in weeks, is 2") from None
        raise


def _check_general(defaults: Mapping[str, Any], columns: list[str]) -> None:
    """Refuse what is wrong for every item with one message, and not with one for each."""
    for name, other in ("holding", "backorder"), ("backorder", "holding"):
        if not {*defaults, *columns} & {name, "service"}:
            raise ValueError(
                f"the {name} cost is missing: give --service, such as 95, or give --{name} as well "
                f"as --{other}. Each may also be a column in --items"
            )
    if not set(SUPPLY) & set(columns):
        _supply(defaults)
    if not {"position", "lost_sales"} & set(columns) and defaults.get("lost_sales"):
        _check_nothing_owed(defaults["position"])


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
    for name in ("backorder", "holding"):
        if name not in settings:
            raise ValueError(f"it has no {name} cost: give one in --items, or give --{name}")
    supply, terms = _supply(settings)
    plain = {name: value for name, value in settings.items() if name not in SUPPLY}
    stock_given = "position" in own or settings["position"] != 0
    return Settings(**plain, stock_given=stock_given, supply=supply, terms=terms)


def _supply(given: Mapping[str, Any]) -> tuple[dict[str, Any], Terms | None]:
    """The order terms that are in force among these settings, unless they contradict each other."""
    free = {"order_cost": 0, "capacity": math.inf, "minimum_order": 0, "pack_size": None}
    every = {name: given.get(name, free[name]) for name in SUPPLY}
    supply = {name: value for name, value in every.items() if value != free[name]}
    if not supply:
        return supply, None
    cost, capacity = np.array([[every["order_cost"]], [every["capacity"]]], dtype=float)
    return supply, terms_of(cost, capacity, every["minimum_order"], every["pack_size"])


def _with_arrivals(settings: Settings, stock: Stock | None) -> Settings:
    """The settings, with the periods in which the item's open orders arrive."""
    lead_time = settings.lead_time
    stock = stock or Stock(on_hand=settings.position)
    if settings.lost_sales:
        _check_nothing_owed(stock.on_hand - stock.owed)
        if min(stock.on_order, *stock.due, 0) < 0:
            raise ValueError("an amount on order is negative: correct it in --items")
    due = np.zeros(lead_time)
    due[: len(stock.due)] = stock.due[:lead_time]
    if lead_time:
        # Orders placed in the last L - 1 periods are still to arrive, one in each period.
        periods = max(lead_time - 1, 1)
        due[:periods] += stock.on_order / periods
    later = sum(stock.due[lead_time:])
    return replace(settings, position=settings.position - later, due=tuple(due), due_later=later)


def _check_nothing_owed(net_stock: float) -> None:
    if net_stock < 0:
        raise ValueError(
            f"with lost sales no demand waits, so the stock (the position, or on hand less owed) "
            f"must not be negative, but it is {net_stock:g}: give 0 if there is none"
        )


def _stock_notes(settings: Mapping[str, Settings], stock: Mapping[str, Stock]) -> list[str]:
    """What was assumed where sales are lost, and it is not known when the stock arrives."""
    timed = [item for item, own in settings.items() if own.lost_sales and own.lead_time]
    spread = [item for item in timed if item in stock and stock[item].on_order]
    undivided = [item for item in timed if item not in stock and settings[item].position]
    notes = []
    if spread:
        notes.append(
            f"For {len(spread):,} item(s), such as {spread[0]!r}, the stock on order has no date, "
            "so an equal part is taken to arrive in each period, starting with the next. If you "
            "know better, replace on_order in --items with due_1 (arrives next period), due_2, ..."
        )
    if undivided:
        notes.append(
            f"For {len(undivided):,} item(s), such as {undivided[0]!r}, the whole position is "
            "taken to be on hand. If some is on order, give on_hand and due_1, due_2, ... in "
            "--items"
        )
    return notes
