"""In a wide table, which columns are named for periods, or for lags?"""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from invplan.reading import dates
from invplan.reading.cells import key, text
from invplan.reading.decisions import Format
from invplan.reading.options import Options
from invplan.reading.vocabulary import DEMAND, FORECAST, MONEY, SOLD, named

Periods = dict[int, Any]  # the period that the column at each position is named for

NUMBERED = re.compile(r"(?P<before>\D*?)(?P<minus>- ?)?(?P<number>\d{1,3})(?P<after>\D*)")
JOINT = re.compile(r"[\s_(\[:|-]+")  # between a period and its measure
QUANTITIES = {"forecast": f"{FORECAST} {SOLD} pcs", "demand": f"{DEMAND} {SOLD} sold pcs"}


def lag_columns(header: Sequence[Any], skip: Collection[int]) -> dict[int, int]:
    """The horizon of each column in the largest family like Lag 0, Lag 1 or M, M+1, M+2."""
    families: dict[str, dict[int, int]] = defaultdict(dict)
    cells = {i: text(cell).lower() for i, cell in enumerate(header) if i not in skip}
    signed = any("+" in cell for cell in cells.values())
    for i, cell in cells.items():
        if (m := NUMBERED.fullmatch(cell)) and not dates.is_dated(cell):
            family = key(re.sub(r"s\b", "", f"{m['before']} {m['after']}"))
            families[family][i] = -int(m["number"]) if m["minus"] and signed else int(m["number"])
    family = max(families, key=lambda f: (len(families[f]), "cast" in f, -len(f)), default="")
    lags = families[family]
    bare = [
        i for i, cell in cells.items() if key(cell) == family or key(cell).startswith("current")
    ]
    if family and bare and 0 not in lags.values():
        lags[bare[0]] = 0
    return lags


def _split_measure(cell: Any) -> tuple[str, Any] | None:
    """The measure and the period of a header like "Jan 2023 (Qty)". A plain date has measure ''."""
    if dates.is_dated(cell):
        return "", cell
    words, splits = text(cell), []
    for joint in JOINT.finditer(words):
        left, right = words[: joint.start()], words[joint.end() :].rstrip(")]")
        for measure, period in (left, right), (right, left):
            if re.fullmatch(r"\D+", measure) and dates.is_dated(period):
                splits.append((measure, period))
    return max(splits, key=lambda split: len(split[1]), default=None)


def measures(header: Sequence[Any], skip: Collection[int]) -> dict[str, Periods]:
    """For each measure that has several, its columns. Plain numbers count if there are no dates."""
    found: dict[str, Periods] = defaultdict(dict)
    cells = {i: cell for i, cell in enumerate(header) if i not in skip}
    for i, cell in cells.items():
        if split := _split_measure(cell):
            found[split[0]][i] = split[1]
    several = {measure: own for measure, own in found.items() if len(own) > 1}
    return several or {"": {i: c for i, c in cells.items() if dates.form_of(c) == dates.NUMBER}}


def most_periods(header: Sequence[Any], skip: Collection[int]) -> Periods:
    """The columns of the measure that has the most."""
    return max(measures(header, skip).values(), key=len)


def period_columns(form: Format, skip: Collection[int], role: str, options: Options) -> Periods:
    """The columns that hold this role's quantities, without quarters that stand among months."""
    found = measures(form.table.header, skip)
    own = found[_measure(form, found, role, options)]
    quarters = {i for i in own if dates.form_of(own[i]) in (dates.QUARTER, dates.FISCAL_QUARTER)}
    return {i: period for i, period in own.items() if i not in quarters} or own


def _measure(form: Format, found: dict[str, Periods], role: str, options: Options) -> str:
    """Which measure is the quantity, where each period has several columns?"""
    for name in options.headers(role):
        if (split := _split_measure(name)) and split[0] in found:
            return split[0]
    plain = [measure for measure in found if not re.search(MONEY, measure)]
    quantities = [
        measure
        for measure in plain
        if any(named(word, QUANTITIES[role]) for word in [measure, *measure.split()])
    ]
    if len(quantities) == 1:
        return quantities[0]
    if "" in found:
        return ""
    if len(found) == 1 and plain:
        return plain[0]
    example = form.table.title(min(found[(quantities or plain or list(found))[0]]))
    raise ValueError(
        f"{form.name} has {list(found)} for each period: say which is the {role} by naming one of "
        f"its columns, as in {options.suggest(**{role: example})}"
    )


def names_period(header: str) -> bool:
    """Whether a header is like "Jan 2023 (Qty)"."""
    return _split_measure(header) is not None
