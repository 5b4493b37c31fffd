"""Which header plays which role: as the user says, or else as its words suggest."""

import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from invplan.reading import dates
from invplan.reading.files import Sheet, key, text

Columns = str | Mapping[str, str | Sequence[str]]
Stated = Sequence[tuple[str, str]]  # roles and their headers
Found = dict[str, list[int]]  # roles and the positions of their columns

# Headers are listed best first. A file that has two of those joined by | is asked about.
ITEM = (
    "item unique_id sku item_id item_code item_number product product_id part material item_no "
    "sku_id sku_code product_code product_number part_number part_no material_number article "
    "article_number article_no stock_code asin artikel artikelnummer artikelnr articulo artículo "
    "articolo produit producto produto item_name product_name"
)
PLACES = (
    "location location_id location_code loc site plant warehouse store store_id dc depot branch "
    "region country market channel customer customer_id ship_to werk lager standort filiale"
)
PERIOD = "ds date year+period year+month year+week period month week"
MORE_PERIODS = (
    "week_ending week_ending_date week_end week_end_date period_end period_end_date month_end "
    "fiscal_year+fiscal_period fiscal_year+fiscal_week fiscal_period fiscal_week fiscal_month "
    "year_month year_week calendar_week calendar_month quarter day timestamp datetime time hour "
    "datum monat woche periode période mois semaine fecha mes semana"
)
STARTS = "week_start week_start_date week_starting week_commencing period_start start_date"
DEMAND = "demand actual actuals actual_demand y actual_qty|actual_quantity|actual_units|observed"
OF_ACTUALS = ("date", "demand", "line")  # roles whose headers may have others in the forecasts


def parse(columns: Columns | None) -> list[tuple[str, str]]:
    """The pairs of a role and a header in "ROLE=HEADER,...", or in a mapping."""
    pairs: list[Any] = []
    if isinstance(columns, str):
        pairs = [part.partition("=")[::2] for part in re.split(r",(?=[\w -]+=)", columns) if part]
    elif isinstance(columns, Mapping):
        for role, header in columns.items():
            several = isinstance(header, list | tuple)
            pairs.append((role, "+".join(map(text, header)) if several else text(header)))
    if not all(header for _, header in pairs) or not isinstance(columns, str | Mapping | None):
        raise ValueError(f"columns must be like item=SKU,demand=Quantity, not {columns!r}")
    return [(re.sub("[ -]", "_", text(role).lower()), text(header)) for role, header in pairs]


def option(stated: Stated, **roles: str) -> str:
    """The option that gives these roles, as well as those given already."""
    kept = [
        (old, header)
        for old, header in stated
        if not any(
            (old == role != "item" and old != "ignore")
            or (header == name and (old in OF_ACTUALS) == (role in OF_ACTUALS) and role != "line")
            for role, name in roles.items()
        )
    ]
    pairs = [f"{role}={header}" for role, header in [*kept, *roles.items()]]
    return f"--columns {shlex.quote(','.join(pairs))}"


def named(cell: Any, names: str) -> bool:
    return key(cell) in map(key, re.split("[ |]", names))


def positions(name: str, header: Sequence[Any]) -> list[int]:
    """The column with this header, or all of those in "first+second"; otherwise none."""
    for spell in (text, key):
        cells = [spell(cell) for cell in header]
        for parts in ([name] * (spell is text or "+" not in name), name.split("+")):
            if parts and all(spell(part) and spell(part) in cells for part in parts):
                return [cells.index(spell(part)) for part in parts]
    return []


@dataclass(frozen=True)
class Kind:
    """A kind of table: the headers that each role goes by, and whether those found will do."""

    name: str
    aliases: Mapping[str, str]
    accepts: Callable[[Found, Sequence[Any]], bool]
    needs: str

    def columns(self, header: Sequence[Any], stated: Stated) -> tuple[Found, Found]:
        """The columns of each role, and those of the roles for which several are as likely."""
        found: Found = {}
        for role, name in stated:
            if role in (*self.aliases, "ignore") and (given := positions(name, header)):
                joins = role in ("item", "ignore")
                found[role] = list(dict.fromkeys(found.get(role, []) + given)) if joins else given
        # A unit in brackets, as in "Forecast (pcs)", is no part of the name.
        full = [key(cell) for cell in header]
        bare = [key(re.sub(r"^sum of |[(\[].*", "", text(cell).lower())) for cell in header]
        rivals: Found = {}
        for keys in (full, bare):
            for role, ranks in self.aliases.items():
                taken = {i for own in found.keys() - {"line"} for i in found[own]}
                free = {k: i for i, k in reversed(list(enumerate(keys))) if i not in taken}
                for rank in ranks.split() if role not in found else ():
                    names = [key(name) for name in re.split("[|+]", rank)]
                    if "+" in rank and free.keys() >= set(names):
                        found[role] = [free[name] for name in names]
                    elif "+" not in rank and free.keys() & names:
                        alike = [i for i, k in enumerate(keys) if k in names and i not in taken]
                        found[role], rivals[role] = alike[:1], alike
                    if role in found:
                        break
        return found, {role: alike for role, alike in rivals.items() if len(alike) > 1}

    def locate(self, sheet: Sheet, stated: Stated) -> tuple[int, list[Any]] | None:
        """The last row of the header, and its cells. A header may take two rows."""
        rows = [*sheet.top, []]
        for i, row in enumerate(sheet.top):
            if len(row) < 2 or not (any(map(text, row))):
                continue
            found = self.columns(row, stated)[0]
            own = [at for role in found.values() for at in role]
            choices = [(i, row)]
            if i and found:
                choices.append((i, _stacked(rows[i - 1], row)))
            below = rows[i + 1]
            if found.keys() - {"forecast"} and (
                not any(text(cell) for at, cell in enumerate(below) if at in own)
                or not any(text(b) for a, b in zip(row, below, strict=False) if dates.is_dated(a))
            ):
                choices.append((i + 1, _stacked(row, below)))
            scores = [
                (
                    sum(map(dates.is_dated, header)),
                    len(self.columns(header, stated)[0].keys() - {"forecast"}),
                )
                for _, header in (choices if found else [])
            ]
            best = max(scores, default=(0, 0))
            last, header = choices[scores.index(best) if best[0] > 1 else 0]
            for choice in (last, header), (i, row):
                if self.accepts(self.columns(choice[1], stated)[0], choice[1]):
                    return choice
        return None


def _stacked(upper: Sequence[Any], lower: Sequence[Any]) -> list[Any]:
    """Two rows as one header: dates with week numbers, or years with their months."""
    header, year = [], ""
    for i in range(max(len(upper), len(lower))):
        above, below = (row[i] if i < len(row) else "" for row in (upper, lower))
        if text(above):
            year = text(above) if re.fullmatch(r"(?i)(fy ?)?\d{4}|fy ?\d\d", text(above)) else ""
        joined = f"{year} {text(below)}" if year else ""
        header.append(next(filter(dates.is_dated, (below, joined, above)), text(below) or above))
    return header


def no_header(kind: Kind, sheets: Sequence[Sheet], stated: Stated) -> ValueError:
    """Say what the likeliest header is, and which option would fit the cells below it."""
    rows = [
        (-sum(bool(text(cell)) for cell in row), i, n)
        for n, sheet in enumerate(sheets)
        for i, row in enumerate(sheet.top)
    ]
    for sheet in sheets:
        if sheet.title and not sheet.top and sheet.note:
            return ValueError(sheet.note)
    if not rows:
        return ValueError(f"{sheets[0].name}: found no header with {kind.needs}. It is empty")
    _, i, n = min(rows)
    header, *body = sheets[n].top[i:]
    names = [text(cell) for cell in header]
    message = f"{sheets[n].name}: found no header with {kind.needs}. It has {names[:12]!s:.200}"
    if len(names) < 2:
        message += ": separate the cells by commas, semicolons, tabs or bars"
    elif re.fullmatch(r"-?[\d.,]+", names[-1]) and not dates.is_dated(names[-1]):
        message += ": add a row of headers above it"
    elif kind.name == "actuals" and any(named(name, "forecast_date cutoff") for name in names):
        message += ", as a table of forecasts would"
    elif roles := _guess(kind, header, body, stated):
        message += f": give {option(stated, **roles)}, or whichever headers play those roles"
    return ValueError(message)


def _guess(kind: Kind, header: list[Any], body: list[list[Any]], stated: Stated) -> dict[str, str]:
    """Roles for headers that mean nothing to us, from what their columns hold."""
    found = kind.columns(header, stated)[0]
    dated, numeric, words = {}, {}, []
    for i, name in enumerate(map(text, header)):
        cells = [text(row[i]) for row in body if i < len(row) and text(row[i])]
        if not name or not cells or dates.is_dated(name) or i in found.get("item", []):
            continue
        if sum(map(dates.is_dated, cells)) > 0.8 * len(cells) and len(set(cells)) > 1:
            dated[name] = sum(dates.stamp(cell) for cell in cells) / len(cells)
        elif sum(bool(re.search(r"[^\W\d]", cell)) for cell in cells) > 0.5 * len(cells):
            words.append(name)
        else:
            numeric[name] = len(set(cells))
    when, much = sorted(dated, key=dated.__getitem__), sorted(numeric, key=numeric.__getitem__)
    roles = {} if "item" in found else dict(zip(["item"], words or much[:-1], strict=False))
    if kind.name == "forecasts" and sum(map(dates.is_dated, header)) > 1:
        return roles | {"forecast_date": (when or ["HEADER"])[0]}
    if kind.name == "forecasts":
        if len(when) == 1 and len(much) < 3 and "demand" in found:
            return {}
        roles |= {"forecast_date": (when or ["HEADER"])[0]}
        roles |= {"target_date": when[-1] if len(when) > 1 else "HEADER"}
    elif kind.name == "actuals" and sum(map(dates.is_dated, header)) < 2:
        roles |= {} if "date" in found else {"date": (when or ["HEADER"])[0]}
    amount = {"forecasts": "forecast", "actuals": "demand"}.get(kind.name, "position")
    much = [name for name in much if name not in roles.values()]
    if amount not in found and sum(map(dates.is_dated, header)) < 2:
        roles[amount] = much[0] if len(much) == 1 and amount != "position" else "HEADER"
    return roles
