"""Which sheet holds the table, which row is its header, and which header plays which role?"""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from invplan.reading import dates
from invplan.reading.cells import key, text
from invplan.reading.decisions import Format
from invplan.reading.entries import Findings
from invplan.reading.options import Options
from invplan.reading.table import Sheet, positions
from invplan.reading.vocabulary import may_be_item, may_be_stock, named

Found = dict[str, list[int]]  # roles and the positions of their columns

REPEATABLE = ("item", "ignore")  # roles that gain columns each time they are given
SHARING = ("line", "lag0", "lag1")  # roles that leave their column free for another role
YEAR = re.compile(r"(?i)(fy ?)?\d{4}|fy ?\d\d")
MOSTLY_DATES = 0.8  # the share of a column's cells that makes it one of dates
MOSTLY_WORDS = 0.5  # and one of words
NUMBERS_IN_ACTUALS = 2  # columns: the demand, and perhaps the item
HEADERS_SHOWN = 12


@dataclass(frozen=True)
class Header:
    """A row that may be a header, the roles found in it, and the first rows below it."""

    cells: Sequence[Any]
    roles: Found
    below: Sequence[Sequence[Any]] = ()


@dataclass(frozen=True)
class Kind:
    """A kind of table: the headers that each role goes by, and whether those found will do."""

    name: str
    aliases: Mapping[str, str]
    accepts: Callable[[Header], bool]
    needs: str  # for the message, if no header will do
    amounts: Sequence[str]  # the roles that hold quantities


class NoTableError(ValueError):
    """No sheet has a header of the kind looked for."""


def find_table(sheets: Sequence[Sheet], kind: Kind, options: Options, findings: Findings) -> Format:
    """The table of this kind, with the roles of its columns."""
    sheet, row, header = _choose_sheet(sheets, kind, options)
    findings.notes.extend(own.note for own in sheets if own.note)
    if sheet.hidden:
        findings.note(sheet.name, f"the sheet is hidden, but no other holds the {kind.name}")
    stated = _stated_roles(kind, header.cells, options)
    roles, rivals = _roles(kind, header.cells, options)
    for role, alike in rivals.items():
        one, other = (text(header.cells[i]) for i in alike[:2])
        if key(one) == key(other):
            raise ValueError(f"{sheet.name}: two columns are named {one!r}: remove one")
        raise ValueError(
            f"{sheet.name}: {one!r} and {other!r} could each be the {role}: give "
            f"{options.suggest(**{role: one})} or {options.suggest(**{role: other})}"
        )
    ignored = roles.pop("ignore", [])
    table = sheet.table(row, header.cells, [i for r in kind.amounts for i in roles.get(r, [])])
    return Format(table, roles, frozenset(stated), ignored, encoding=sheet.encoding)


def _choose_sheet(
    sheets: Sequence[Sheet], kind: Kind, options: Options
) -> tuple[Sheet, int, Header]:
    """The sheet, the last row of its header, and the header. A hidden sheet is the last resort."""
    fitting = []
    for sheet in sheets:
        if found := locate(sheet, kind, options):
            fitting.append((sheet, *found))
            if not sheet.title:
                break  # the sheets of a text file are the same text
    if not fitting:
        raise NoTableError(no_header(kind, sheets, options) if sheets else "no sheets")
    fitting = [fit for fit in fitting if not fit[0].hidden] or fitting
    titled = [fit for fit in fitting if key(fit[0].title).rstrip("s") == kind.name.rstrip("s")]
    if len(titled or fitting) > 1:
        raise ValueError(
            f"{sheets[0].name.rpartition(', sheet')[0]}: sheets {[s.title for s, *_ in fitting]} "
            f"could each hold the {kind.name}: put them all in one sheet named {kind.name!r}"
        )
    return (titled or fitting)[0]


def _stated_roles(kind: Kind, cells: Sequence[Any], options: Options) -> Found:
    found: Found = {}
    for role, name in options.columns:
        if role in (*kind.aliases, "ignore") and (given := positions(name, cells)):
            earlier = found.get(role, []) if role in REPEATABLE else []
            found[role] = list(dict.fromkeys(earlier + given))
    if "forecast" in found and found["forecast"] == found.get("demand"):
        del found["demand"]  # it is meant for another sheet
    return found


def _roles(kind: Kind, cells: Sequence[Any], options: Options) -> tuple[Found, Found]:
    """The columns of each role, and those of the roles for which several are as likely."""
    found, rivals = _stated_roles(kind, cells, options), {}
    whole = [key(cell) for cell in cells]
    # A unit in brackets, as in "Forecast (pcs)", is no part of the name.
    bare = [key(re.sub(r"^sum of |[(\[].*", "", text(cell).lower())) for cell in cells]
    for keys in whole, bare:
        for role in [role for role in kind.aliases if role not in found]:
            taken = {i for other, own in found.items() if other not in SHARING for i in own}
            free = ["" if i in taken else name for i, name in enumerate(keys)]
            own, alike = _best_named(kind.aliases[role], free)
            if own:
                found[role] = own
            if len(alike) > 1:
                rivals[role] = alike
    return found, rivals


def _best_named(aliases: str, keys: list[str]) -> tuple[list[int], list[int]]:
    """The columns with the first of these names that occurs, and all that are as good."""
    for alias in aliases.split():
        names = [key(name) for name in re.split("[|+]", alias)]
        if "+" in alias:
            if all(name in keys for name in names):
                return [keys.index(name) for name in names], []
        elif alike := [i for i, name in enumerate(keys) if name in names]:
            return alike[:1], alike
    return [], []


def locate(sheet: Sheet, kind: Kind, options: Options) -> tuple[int, Header] | None:
    """The first header that will do, and its last row. A header may take two rows."""

    def header(last: int, cells: Sequence[Any]) -> tuple[int, Header]:
        return last, Header(cells, _roles(kind, cells, options)[0], sheet.top[last + 1 :])

    for i, row in enumerate(sheet.top):
        if len(row) <= 1 or not any(map(text, row)):
            continue
        alone = header(i, row)
        choices = [alone]
        if i and alone[1].roles:
            choices.append(header(i, _stacked(sheet.top[i - 1], row)))
        if alone[1].below and _continues_below(alone[1]):
            choices.append(header(i + 1, _stacked(row, sheet.top[i + 1])))
        best = max(choices, key=lambda choice: _merit(choice[1]))
        for choice in [best, alone] if _merit(best[1])[0] > 1 else [alone]:
            if kind.accepts(choice[1]):
                return choice
    return None


def _merit(header: Header) -> tuple[int, int]:
    """The number of columns that a header dates, and then of the roles that it gives."""
    dated = sum(dates.is_dated(cell) or _is_measure_of_date(cell) for cell in header.cells)
    return dated, len(header.roles.keys() - {"forecast"})


def _is_measure_of_date(cell: Any) -> bool:
    return text(cell).endswith(")") and dates.is_dated(text(cell).rpartition(" (")[0])


def _continues_below(header: Header) -> bool:
    """Whether the next row is no data: it has nothing under the roles, or no number under dates."""
    below = {i: text(cell) for i, cell in enumerate(header.below[0]) if text(cell)}
    dated = [i for i, cell in enumerate(header.cells) if dates.is_dated(cell)]
    if dated and not any(re.search(r"\d", below.get(i, "")) for i in dated):
        return True
    with_role = {i for own in header.roles.values() for i in own}
    return bool(header.roles.keys() - {"forecast"}) and with_role.isdisjoint(below)


def _stacked(upper: Sequence[Any], lower: Sequence[Any]) -> list[Any]:
    """Two rows as one header: dates with week numbers or measures, or years with their months."""
    width = max(len(upper), len(lower))
    upper, lower = ([*row, *[""] * (width - len(row))] for row in (upper, lower))
    spanning = [upper[0]]  # a cell above also heads the columns to its right, up to the next
    for cell in upper[1:]:
        spanning.append(cell if text(cell) else spanning[-1])
    header, spans, repeats = [], Counter(map(text, spanning)), Counter(map(text, lower))
    for above, over, below in zip(upper, spanning, lower, strict=True):
        joined = f"{text(over)} {text(below)}" if YEAR.fullmatch(text(over)) else ""
        is_measure = re.fullmatch(r"\D+", text(below)) and repeats[text(below)] > 1
        if is_measure and dates.is_dated(over) and spans[text(over)] > 1:
            header.append(f"{text(over)} ({text(below)})")
        else:
            dated = filter(dates.is_dated, (below, joined, above))
            header.append(next(dated, text(below) or text(above)))
    return header


def no_header(kind: Kind, sheets: Sequence[Sheet], options: Options) -> str:
    """Say what the likeliest header is, and which option would fit the cells below it."""
    for sheet in sheets:
        if sheet.title and not sheet.top and sheet.note:
            return sheet.note
    rows = [(i, sheet) for sheet in sheets for i in range(len(sheet.top))]
    if not rows:
        return f"{sheets[0].name}: found no header with {kind.needs}. It is empty"
    i, sheet = min(rows, key=lambda row: (-sum(bool(text(c)) for c in row[1].top[row[0]]), row[0]))
    cells, *below = sheet.top[i:]
    names = [text(cell) for cell in cells]
    message = f"{sheet.name}: found no header with {kind.needs}. "
    message += f"It has {names[:HEADERS_SHOWN]!s:.200}"
    if len(names) <= 1:
        return f"{message}: separate the cells by commas, semicolons, tabs or bars"
    if re.fullmatch(r"-?[\d.,]+", names[-1]) and not dates.is_dated(names[-1]):
        return f"{message}: add a row of headers above it"
    if sum(name.lower() in dates.MONTHS for name in names) > 1:
        return f"{message}: write the months with their year, like Jan 2024"
    if "date" in kind.aliases and any(named(name, "forecast_date cutoff") for name in names):
        return f"{message}, as a table of forecasts would"
    if roles := _likely_roles(kind, Header(cells, _roles(kind, cells, options)[0], below)):
        return f"{message}: give {options.suggest(**roles)}, or whichever headers play those roles"
    return message


def _columns_by_content(header: Header) -> tuple[list[str], list[str], list[str]]:
    """The headers of dates (earliest first), of numbers (most varied last), and of words."""
    dated, numeric, words = {}, {}, []
    for i, name in enumerate(map(text, header.cells)):
        cells = [text(row[i]) for row in header.below if i < len(row) and text(row[i])]
        if not name or not cells or dates.is_dated(name) or i in header.roles.get("item", []):
            continue
        with_letters = [cell for cell in cells if re.search(r"[^\W\d]", cell)]
        if sum(map(dates.is_dated, cells)) > MOSTLY_DATES * len(cells) and len(set(cells)) > 1:
            dated[name] = sum(dates.stamp(cell) for cell in cells) / len(cells)
        elif len(with_letters) > MOSTLY_WORDS * len(cells):
            words.append(name)
        else:
            numeric[name] = len(set(cells))
    return sorted(dated, key=dated.__getitem__), sorted(numeric, key=numeric.__getitem__), words


def _likely_roles(kind: Kind, header: Header) -> dict[str, str]:
    """Roles for headers that mean nothing to us, from what their columns hold."""
    dated, numeric, words = _columns_by_content(header)
    found, first_date = header.roles, dated[0] if dated else "HEADER"
    items = [name for name in words + numeric[:-1] if may_be_item(name)]
    roles = {"item": items[0]} if items and "item" not in found else {}
    if sum(map(dates.is_dated, header.cells)) > 1:  # a column for each period
        return roles | {"forecast_date": first_date} if kind.name == "forecasts" else roles
    if kind.name == "forecasts":
        if len(dated) == 1 and "demand" in found and len(numeric) <= NUMBERS_IN_ACTUALS:
            return {}  # it is a table of actuals
        roles["forecast_date"] = first_date
        roles["target_date"] = dated[-1] if len(dated) > 1 else "HEADER"
    elif "date" in kind.aliases and "date" not in found:
        roles["date"] = first_date
    amount, numeric = kind.amounts[0], [name for name in numeric if name not in roles.values()]
    if amount == "on_hand":
        numeric = list(filter(may_be_stock, numeric))
    if amount not in found:
        roles[amount] = numeric[0] if len(numeric) == 1 else "HEADER"
    return roles
