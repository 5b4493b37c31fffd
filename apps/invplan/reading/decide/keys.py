"""What makes an item, in each file alike?"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from invplan.reading.cells import key
from invplan.reading.decisions import Format, Layout
from invplan.reading.options import Options
from invplan.reading.vocabulary import (
    ITEM,
    ITEM_DESCRIPTIONS,
    ITEM_OR_GROUP,
    PLACES,
    REGIONS,
    STOCK_PLACES,
    TILL_ITEM,
    named,
)


def unused_named(form: Format, names: str) -> list[int]:
    """The columns without a role that have one of these names."""
    return [i for i in form.unused() if named(form.table.header[i], names)]


def with_item(form: Format, positions: Sequence[int]) -> Format:
    """With these columns as the item."""
    return replace(form, roles={**form.roles, "item": list(dict.fromkeys(positions))})


def _cells(form: Format, position: int) -> set[str]:
    return set(form.table.columns[position].texts) - {""}


def _item_columns(form: Format) -> list[int]:
    return [*form.roles.get("item", []), *unused_named(form, ITEM)]


def finest_item(form: Format, other: Format | None = None) -> Format:
    """Is `material` or `product` only the family of the items, which another column names?"""
    if "item" in form.stated or not named(form.titles("item"), ITEM_OR_GROUP):
        return form
    families = _cells(form, form.roles["item"][0])
    is_substance = named(form.titles("item"), "material") and not re.search(r"\d", str(families))
    for i in unused_named(form, ITEM):
        own = _cells(form, i)
        finer = len(own) > len(families) or (is_substance and len(own) == len(families))
        shared = other is None or any(own & _cells(other, j) for j in _item_columns(other))
        if finer and shared and not named(form.table.header[i], ITEM_DESCRIPTIONS):
            return with_item(form, [i])
    return form


def item_matching(form: Format, names: Collection[str]) -> Format:
    """Of several columns that could name the items, take one that has these names."""
    matching = columns_naming(form, names)
    return with_item(form, matching[:1]) if matching and "item" not in form.stated else form


def columns_naming(form: Format, names: Collection[str]) -> list[int]:
    """The columns that could name the items, and that have some of these names."""
    candidates = [*_item_columns(form), *unused_named(form, TILL_ITEM)]
    return [i for i in candidates if not _cells(form, i).isdisjoint(names)]


def other_names(form: Format) -> dict[str, str]:
    """The item that each unused code or description stands for, if it stands for only one."""
    if "item" not in form.roles:
        return {}
    items, pairs = form.column("item"), set()
    for i in unused_named(form, f"{ITEM} {TILL_ITEM}"):
        other, groups = form.table.columns[i], form.table.groups([i, form.roles["item"][0]])
        firsts = np.flatnonzero(~pd.Series(groups).duplicated() & other.filled & items.filled)
        pairs |= {(other.cell(at), items.cell(at)) for at in firsts}
    uses = Counter(name for name, _ in pairs)
    return {name: item for name, item in pairs if uses[name] == 1}


def counterparts(form: Format, headers: Sequence[str]) -> list[int | None]:
    """This table's column for each of another's places: the same header, or else its only one."""
    own = {key(form.table.header[i]): i for i in [*form.roles.get("item", []), *form.unused()]}
    places = unused_named(form, PLACES)
    only = places[0] if len(places) == len(headers) == 1 else None
    return [own.get(key(header), only) for header in headers]


def _is_at_several(form: Format, place: int) -> bool:
    """Whether some item is at more than one place."""
    item, filled = form.roles.get("item", []), form.table.columns[place].filled
    items, pairs = form.table.groups(item)[filled], form.table.groups([*item, place])[filled]
    return len(pd.unique(pairs)) > len(pd.unique(items))


def _with_place(form: Format, place: int) -> Format:
    return with_item(form, [*form.roles.get("item", []), place])


def of_one_table(form: Format, places: str = PLACES) -> Format:
    """In a table that is read alone, such a place is part of the item if an item is at several."""
    form = finest_item(form)
    for i in unused_named(form, places) if "item" not in form.stated else ():
        if _is_at_several(form, i):
            form = _with_place(form, i)
    return form


def of_sales(form: Format) -> Format:
    """Each store has its own stock. Customers and channels share one, so their sales are added."""
    return of_one_table(form, STOCK_PLACES if "item" in form.roles else f"{STOCK_PLACES} {REGIONS}")


def of_two_tables(forecasts: Format, actuals: Format) -> tuple[Format, Format]:
    """A place is part of the item, if both tables have it and an item is at several."""
    forecasts = finest_item(forecasts, actuals)
    if "item" in forecasts.roles:
        actuals = item_matching(actuals, _cells(forecasts, forecasts.roles["item"][0]))
    places = [] if "item" in forecasts.stated else unused_named(forecasts, PLACES)
    headers = [forecasts.table.title(i) for i in places]
    for i, j in zip(places, counterparts(actuals, headers), strict=True):
        if j is None:  # the place alone may be what the other file calls the item
            if "item" not in forecasts.roles and _is_at_several(forecasts, i):
                forecasts = _with_place(forecasts, i)
        elif _is_at_several(forecasts, i) or _is_at_several(actuals, j):
            forecasts, actuals = _with_place(forecasts, i), _with_place(actuals, j)
    return forecasts, actuals


def places_in_item(form: Format) -> list[str]:
    """The headers of the places that are part of the item."""
    titles = map(form.table.title, form.roles.get("item", []))
    return [title for title in titles if named(title, PLACES)]


def _names(form: Format) -> list[str]:
    if form.layout == Layout.ITEM_COLUMNS:
        return list(form.across.values())
    return list(form.item_names().values)


def _names_items(form: Format) -> bool:
    return "item" in form.roles or form.layout == Layout.ITEM_COLUMNS


def named_like(form: Format, other: Format, options: Options) -> Format:
    """A table with no column of items takes the name of the other's only item."""
    if not _names_items(other):
        return form
    theirs = _names(other)
    if set(_names(form)).isdisjoint(theirs) and (_names_items(form) or len(theirs) > 1):
        for i in form.unused():
            if not _cells(form, i).isdisjoint(theirs):
                title = form.table.title(i)
                raise ValueError(
                    f"{form.name} seems to name the items under {title!r}: give "
                    f"{options.suggest(item=title)}"
                )
    if _names_items(form):
        return form
    if len(theirs) > 1:
        raise ValueError(
            f"{form.name} has no item column, but {other.name} has several items: add one, or "
            f"give {options.suggest(item='HEADER')}"
        )
    return replace(form, only_item=theirs[0])
