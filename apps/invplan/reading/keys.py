"""What makes an item, in each file alike; and what to say of rows that share an item and date."""

import numpy as np
import pandas as pd

from invplan.reading import dates
from invplan.reading.dates import IntArray
from invplan.reading.entries import Entries
from invplan.reading.files import key, text
from invplan.reading.table import Table


def shared_places(table: Table, headers: list[str]) -> list[int | None]:
    """This table's column for each of another's places: the same header, or else its only one."""
    own = {key(table.header[i]): i for i in table.places() + table.others()}
    only = table.places()[0] if len(table.places()) == len(headers) == 1 else None
    return [own.get(key(header), only) for header in headers]


def _varies(table: Table, position: int) -> bool:
    """Whether some item is at more than one place."""
    item = table.columns.get("item", [])
    codes, places = table.labels(position)
    named = np.array([bool(text(place)) for place in places])[codes]
    return len(pd.unique(table.joined([*item, position])[0][named])) > (
        len(pd.unique(table.joined(item)[0][named])) if item else 1
    )


def add_places(forecasts: Table, actuals: Table | None) -> list[str]:
    """Make a place part of the item, if every file has it and an item is at several."""
    if forecasts.is_stated("item"):
        return []
    places, added = forecasts.places(), []
    headers = [forecasts.title(i) for i in places]
    for i, j in zip(places, shared_places(actuals or forecasts, headers), strict=True):
        if j is None:  # the place alone may be what the other file calls the item
            own = [(forecasts, i)] * ("item" not in forecasts.columns)
        else:
            own = [(forecasts, i), *([(actuals, j)] if actuals else [])]
        if any(_varies(*pair) for pair in own):
            added.append(forecasts.title(i))
            for table, position in own:
                table.columns["item"] = [*table.columns.get("item", []), position]
    return added


def holder(table: Table, items: list[str]) -> str:
    """The header of a column without a role that holds these items' names, or ''."""
    names = set(items)
    found = (i for i in table.others() if names & set(map(text, table.cells[i].iloc[:1000])))
    return next(map(table.title, found), "")


def match_items(first: Table, second: Table) -> None:
    """Let a table with no item column take the name of the other's only item."""
    for bare, other in ((first, second), (second, first)):
        if "item" not in other.columns:
            continue
        name = "" if set(bare.items) & set(other.items) else holder(bare, other.items)
        if name and ("item" in bare.columns or len(other.items) > 1):
            raise ValueError(
                f"{bare.name} seems to name the items under {name!r}: give {bare.option(item=name)}"
            )
        if "item" not in bare.columns:
            if len(other.items) > 1:
                raise ValueError(
                    f"{bare.name} has no item column, but {other.name} has several items: add "
                    f"one, or give {bare.option(item='HEADER')}"
                )
            bare.errors = dict(zip(other.items, bare.errors.values(), strict=False))
            bare.items = other.items


def telling(table: Table, one: IntArray, other: IntArray) -> int | None:
    """The column without a role that best tells each row of `one` from its twin in `other`."""
    one, other, sizes = one[:1000], other[:1000], {}
    for i in table.others():
        cells = table.cells[i]
        here, there = (np.array(list(map(text, cells.iloc[rows]))) for rows in (one, other))
        if (here != there).mean() > 0.9 and not table.title(i).startswith(("Unnamed", "index")):
            sizes[i] = len({*here, *there})
    return min(sizes, key=sizes.__getitem__, default=None)


def drop_repeats(entries: Entries, same: dates.Mask, remedy: str) -> None:
    """same[i] says that entry i + 1 repeats entry i. If their values differ, the item is lost."""
    table, at, value = entries.table, entries.at, entries.value
    twins = np.flatnonzero(same)
    clash = twins[~np.isclose(value[twins + 1], value[twins], 1e-9, 0)]
    table.reject(
        at[clash + 1],
        lambda i: (
            f"{value[clash[i] + 1]:.10g} conflicts with {value[clash[i]]:.10g} in row "
            f"{table.row(at[clash[i]])}, for the same item and period: {remedy}"
        ),
    )
    entries.keep(np.r_[True, ~same][: len(at)])


def drop_repeated_forecasts(forecasts: Entries, actuals: Table) -> None:
    """As drop_repeats. But if a column tells many of them apart, say which."""
    same = ~(np.diff(forecasts.item) | np.diff(forecasts.made) | np.diff(forecasts.target)).astype(
        bool
    )
    table, twins = forecasts.table, np.flatnonzero(same)
    one, other = forecasts.at[twins], forecasts.at[twins + 1]
    differ = forecasts.value[twins] != forecasts.value[twins + 1]
    position = telling(table, one, other) if len(twins) else None
    if position is not None and (differ.any() or position in table.places()):
        name, cells = table.title(position), table.cells[position].iloc[[one[0], other[0]]]
        compound = "+".join(filter(None, [table.titles("item"), name]))
        remedy = "keep the rows of one"
        if all(map(dates.is_dated, cells)):
            remedy += f" or, if that dates the forecast, give {table.option(forecast_date=name)}"
        elif actuals is table or key(name) in map(key, actuals.header) or compound == name:
            remedy = f"if each has its own stock, give {table.option(item=compound)}; else {remedy}"
        else:
            remedy += f"; or, if each has its own stock, add {name!r} to the actuals too"
        raise ValueError(
            f"{table.name}, rows {table.row(one[0])} and {table.row(other[0])}: two forecasts of "
            f"the same date and target differ in {name!r} ({text(cells.iloc[0])!r}, "
            f"{text(cells.iloc[1])!r}): {remedy}"
        )
    drop_repeats(forecasts, same, "keep one")
