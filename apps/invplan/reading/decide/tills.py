"""Which column of a till's export names the item, where none has one of the usual headers?"""

import re

import numpy as np

from invplan.reading.decide import keys, selection
from invplan.reading.decisions import Format
from invplan.reading.entries import Findings
from invplan.reading.options import Options
from invplan.reading.table import Column, group_numbers
from invplan.reading.vocabulary import PLACES, TILL_CODES, TILL_NAMES

TIME_OF_DAY = re.compile(r"[ T]\d\d?:\d\d.*")
MOSTLY_FILLED = 0.5  # the share of rows that name an item; a column of remarks has fewer


def with_till_item(form: Format, options: Options) -> Format:
    """A PLU, barcode or description is the item, if it tells apart rows of one day and place.

    Otherwise the file may well be of one item, and the description a remark.
    """
    codes, names = keys.unused_named(form, TILL_CODES), keys.unused_named(form, TILL_NAMES)
    is_open = "item" not in form.roles and "line" not in form.stated
    if not is_open or not {"date", "demand"} <= form.roles.keys() or not codes + names:
        return form
    wanted = selection.chosen(form, options, Findings())
    best = _best_column(wanted, codes, names)
    is_filled = wanted.table.columns[best].filled.mean() > MOSTLY_FILLED
    return keys.with_item(form, [best]) if is_filled and _varies_in_a_day(wanted, best) else form


def _best_column(form: Format, codes: list[int], names: list[int]) -> int:
    """The fullest column. A code is safer, but a name that goes with it is easier to read."""
    table = form.table
    best = max(codes + names, key=lambda i: table.columns[i].filled.sum())
    for name in names:
        counts = {table.groups(own).max() for own in ([best], [name], [best, name])}
        if len(counts) == 1 and (table.columns[name].filled == table.columns[best].filled).all():
            return name
    return best


def _varies_in_a_day(form: Format, position: int) -> bool:
    when, column = form.date_labels("date"), form.table.columns[position]
    days = Column.of(np.array([TIME_OF_DAY.sub("", label) for label in when.texts], object))
    places = form.table.groups(keys.unused_named(form, PLACES))
    day_and_place = group_numbers(days.codes[when.codes], places)
    return bool(group_numbers(day_and_place, column.codes).max() > day_and_place.max())
