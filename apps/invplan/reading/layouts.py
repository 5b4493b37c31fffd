"""Tables of forecasts and of actuals, long or wide, each read as a list of entries."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from invlib.checks import Array
from invplan.reading import dates, rows
from invplan.reading.cells import dated, dates_of, numbers
from invplan.reading.columns import (
    DEMAND,
    ITEM,
    MORE_PERIODS,
    PERIOD,
    STARTS,
    Found,
    Kind,
    named,
)
from invplan.reading.dates import IntArray, commonest
from invplan.reading.entries import Entries
from invplan.reading.files import key, text
from invplan.reading.table import Table, each

MADE = (
    "forecast_date forecast_period as_of as_of_date origin vintage snapshot snapshot_date "
    "snapshot_month snapshot_week snapshot_period reference_date origin_date forecast_origin "
    "issue_date issued release_date run_date plan_date version_date creation_date created "
    "created_at created_on cycle planning_cycle forecast_cycle forecast_version version "
    "stichtag prognosedatum forecast_month forecast_week"
)
TARGET = "target_date target_period target_end_date target_month target_week"
AMOUNT = "quantity|qty|units|volume|menge|quantité|cantidad"
BACK = r"lag|prior|ago|before|-"  # words of a horizon that is counted back from the target
AHEAD = r"ahead|\+"


def _lags(header: Sequence[Any], skip: Sequence[int]) -> dict[int, int]:
    """The horizon of each column in the largest family like Lag 0, Lag 1 or M, M+1, M+2."""
    families: dict[str, dict[int, int]] = defaultdict(dict)
    cells = {i: text(cell).lower() for i, cell in enumerate(header) if i not in skip}
    signed = any("+" in cell for cell in cells.values())
    for i, cell in cells.items():
        if (m := re.fullmatch(r"(\D*?)(- ?)?(\d{1,3})(\D*)", cell)) and not dates.is_dated(cell):
            family = key(re.sub(r"s\b", "", f"{m[1]} {m[4]}"))
            families[family][i] = -int(m[3]) if m[2] and signed else int(m[3])
    family = max(families, key=lambda f: (len(families[f]), "cast" in f, -len(f)), default="")
    lags = families[family]
    own = [i for i, cell in cells.items() if key(cell) == family or key(cell).startswith("current")]
    return lags | {i: 0 for i in own[:1] if family and 0 not in lags.values()}


def _periods(header: Sequence[Any], skip: Sequence[int]) -> list[int]:
    """Columns named for periods: dates, if there are any, or else plain numbers."""
    forms = {i: dates.form_of(cell) for i, cell in enumerate(header) if i not in skip}
    yearly = [i for i, form in forms.items() if form not in (dates.NUMBER, dates.UNREADABLE)]
    return yearly if len(yearly) > 1 else [i for i in forms if forms[i] == dates.NUMBER]


def _is_long(found: Found, header: Sequence[Any]) -> bool:
    roles = {"forecast_date" if role == "cutoff" else role for role in found}
    wide = "forecast" not in found and sum(map(dates.is_dated, header)) > 1
    return len(roles & {"forecast_date", "target_date", "lag"}) > 1 and not wide


def _row_dates(found: Found, header: Sequence[Any]) -> tuple[str, list[int]] | None:
    """In a wide table, the role and the position of the dates at the left of the rows."""
    taken = [i for role, own in found.items() if not role.startswith("lag") for i in own]
    if len(wide := max(_periods(header, taken), list(_lags(header, taken)), key=len)) < 2:
        return None
    for role in ("forecast_date", "cutoff", "target_date"):
        if role in found:
            return role, found[role]
    corner = min(wide) - 1
    if corner in (0, *(i + 1 for i in found.get("item", []))) and corner not in taken:
        return ("", [corner]) if key(header[corner]) in ("", "unnamed0", "rowlabels") else None
    return None


FORECASTS = Kind(
    "forecasts",
    {
        "item": ITEM,
        "forecast_date": MADE,
        "cutoff": "cutoff cutoff_date",
        "target_date": f"{TARGET} target {PERIOD} {STARTS} demand_date delivery_date due_date "
        f"{MORE_PERIODS} forecast_month forecast_week",
        "lag": "lag horizon h step periods_ahead weeks_ahead months_ahead days_ahead",
        "forecast": "forecast yhat|fcst|prediction|predicted|forecast_qty|forecast_quantity|"
        f"forecast_units|prognose|prévision|previsión|pronóstico {AMOUNT} forecast_value value",
        "demand": f"{DEMAND} sales",
        "bucket": "bucket_weeks bucket_days bucket_length bucket_size bucket_type period_type "
        "period_length granularity bucket_duration duration weeks_in_bucket weeks_in_period",
        "quantile": "quantile quantile_level output_type_id",
        "lag0": "",
        "lag1": "",
    },
    lambda found, header: _is_long(found, header) or _row_dates(found, header) is not None,
    "forecast_date, target_date and forecast, or with a date and a column for each period or lag",
)
ACTUALS = Kind(
    "actuals",
    {
        "item": ITEM,
        "date": f"date {TARGET} {PERIOD} {STARTS} order_date|invoice_date|ship_date|sale_date|"
        f"sales_date|posting_date|transaction_date|delivery_date {MORE_PERIODS}",
        "demand": f"{DEMAND} {AMOUNT}|units_sold|qty_sold|quantity_sold|sales_qty|sales_quantity|"
        "sales_units|order_qty|ordered|shipped|shipments|consumption|usage|absatz sales",
        "line": "order_no order_number order_id order sales_order invoice invoice_no "
        "invoice_number invoice_id transaction_id document line line_no line_id",
    },
    lambda found, header: (
        {"date", "demand"} <= found.keys()
        or (
            (len(_periods(header, [])) > 2 and not any(named(cell, MADE) for cell in header))
            and ("item" in found or not any(map(key, header[:1])))
        )
    ),
    "date and demand, or with item and a column for each period",
)


def _melt(table: Table, wide: Sequence[int], *blank: str) -> tuple[IntArray, IntArray, Array]:
    """The row, the index into `wide`, and the value of each cell that is filled."""
    table.columns["wide"] = list(wide)
    at = [np.flatnonzero(table.filled(i)) for i in wide]
    column = np.repeat(np.arange(len(wide)), [len(own) for own in at])
    return np.concatenate(at), column, numbers(table, wide, at, blank)


def _alike(table: Table, wide: list[int]) -> list[int]:
    """Without the quarters that stand among months, and the like."""
    quarter = [
        dates.form_of(table.header[i]) in (dates.QUARTER, dates.FISCAL_QUARTER) for i in wide
    ]
    return [i for i, is_so in zip(wide, quarter, strict=True) if is_so == all(quarter)]


def _counts_back(table: Table, role: str, words: str) -> bool:
    """Whether the date beside a horizon is that of the target, rather than of the forecast."""
    title = table.titles("target_date")
    if role != "target_date" or table.is_stated(role) or named(title, f"{TARGET} target ds"):
        return role == "target_date"
    if re.search(AHEAD, words.lower()) or re.search(BACK, words.lower()):
        return not re.search(AHEAD, words.lower())
    raise ValueError(
        f"{table.name}: {title!r} could be the date of the forecast or the period that it is "
        f"for: give {table.option(forecast_date=title)} or {table.option(target_date=title)}"
    )


def _own_demand(table: Table, target: IntArray) -> Entries | None:
    if "demand" not in table.columns:
        return None
    at = np.flatnonzero(table.filled(table.columns["demand"][0]))
    return Entries(table, at, numbers(table, table.columns["demand"], [at]), target[at])


def _find_forecasts(table: Table) -> None:
    """Take the only model of a cross-validation table, or ask."""
    names = {i: table.title(i) for i in table.others()}
    names = {i: n for i, n in names.items() if not re.search(r"-(lo|hi)-|^(index|Unnamed)", n)}
    if "cutoff" in table.columns:
        names = {i: name for i, name in names.items() if not named(name, DEMAND)}
    if "cutoff" not in table.columns or len(names) != 1:
        numeric = [n for i, n in names.items() if re.match(r"[-\d.]", text(table.cells[i].iloc[0]))]
        choice = numeric or [table.titles("demand") or "HEADER"]
        raise ValueError(
            f"{table.name} has no column 'forecast': say with --column which of "
            f"{choice} holds the forecasts, or give {table.option(forecast=choice[0])}"
        )
    table.columns["forecast"] = list(names)


def _long(table: Table) -> tuple[Entries, Entries | None]:
    """A row for each forecast, as in a cross-validation table too."""
    found = table.columns
    if "forecast_date" in found:
        found.pop("cutoff", None)
    roles = [role for role in ("forecast_date", "cutoff", "target_date") if role in found]
    if len(roles) == 2:
        found.pop("lag", None)
    if "forecast" not in found:
        _find_forecasts(table)
    table.layout = "a row for each forecast"
    rows.tidy(table, [found[role][-1] for role in roles], wide=False)
    rows.select(table)
    table.name_items()
    at = np.arange(len(table.cells))
    value = numbers(table, found["forecast"], [at])
    *when, _ = dates_of(table, *(dated(table, role) for role in roles))
    if len(roles) == 2:
        return Entries(table, at, value, when[1], when[0]), _own_demand(table, when[1])
    lag = numbers(table, found["lag"], [at])
    odd = np.flatnonzero(~(np.abs(lag) < 1e6) | (lag != np.round(lag)))
    table.reject(odd, lambda _: f"{table.titles('lag')!r} must be a whole number of periods")
    lag[odd] = 0
    return _with_lags(table, roles[0], table.titles("lag"), at, value, when[0], lag.astype(int))


def _with_lags(
    table: Table, role: str, words: str, at: IntArray, value: Array, when: IntArray, lag: IntArray
) -> tuple[Entries, Entries | None]:
    table.by_target = _counts_back(table, role, words)
    if table.by_target:
        table.layout += ", lag 1 being made one period before its target"
        lag = np.abs(lag) if (lag <= 0).all() else lag
        return Entries(table, at, value, when[at], lag=lag), _own_demand(table, when)
    table.layout += ", lag 1 being for the period after the row's date"
    if len(lag) and lag.min() == 1 and role != "cutoff" and not table.is_stated("lag1"):
        what = "horizons begin at 1, taken as the period after the forecast's date"
        table.note(-1, f"{what}. If they begin with that date's own period, count from 0")
    if role == "target_date":
        table.columns["forecast_date"] = table.columns.pop(role)
    if "lag" in table.columns:  # beside a horizon, demand could be that of either date
        table.columns.pop("demand", None)
    return Entries(table, at, value, None, when[at], lag), _own_demand(table, when)


def _lag_columns(table: Table, role: str, lags: dict[int, int]) -> tuple[Entries, Entries | None]:
    """A column for each number of periods between a forecast and its target."""
    first = min(lags, key=lags.__getitem__)
    words = " ".join(map(table.title, lags))
    shift = 0
    for name in ("lag0", "lag1"):
        if (given := table.columns.pop(name, [-1])[0]) in lags:
            shift, words = int(name[-1]) - lags[given], words + " lag" * (role != "target_date")
    counted = role == "cutoff" or re.search(f"{BACK}|{AHEAD}|\\bh", words.lower())
    if lags[first] > 0 and not counted and not table.is_stated("lag1") and not shift:
        name = table.title(first)
        raise ValueError(
            f"{table.name}: is {name!r} the period of the row's own date, or the next? Give "
            f"{table.option(lag0=name)} or {table.option(lag1=name)}"
        )
    at, column, value = _melt(table, list(lags), "-")
    table.layout = f"a column for each lag, {table.title(first)!r} to {table.title(max(lags))!r}"
    when = dates_of(table, dated(table, role))[0]
    lag = np.array(list(lags.values()))[column] + shift
    return _with_lags(table, role, words, at, value, when, lag)


def _wide(table: Table) -> tuple[Entries, Entries | None]:
    """A date for each row, and a column for each period (a waterfall) or for each lag."""
    role, own = _row_dates(table.columns, table.header) or ("", [])
    kept = ("item", "demand", "lag0", "lag1")
    table.columns = {r: c for r, c in table.columns.items() if r in kept} | {role or "rows": own}
    if not role and "item" not in table.columns:
        rows.headings(table, own[0])
    rows.tidy(table, own[-1:], wide=True)
    table.name_items()
    codes, labels = dated(table, role or "rows")
    taken = [i for r, c in table.columns.items() if r[:3] != "lag" for i in c] + table.ignored
    wide, lags = _alike(table, _periods(table.header, taken)), _lags(table.header, taken)
    if len(wide) < 2 or not dates.is_dated(table.header[wide[0]]):
        if _are_lags(table, [dates.stamp(label) for label in labels], lags, wide):
            return _lag_columns(table, role or "rows", lags)
        if len(wide) < 2:
            raise ValueError(f"{table.name}: found no two columns named for periods of one kind")
    at, column, value = _melt(table, wide, "-")
    is_actual = each((codes, labels), lambda label: named(label, f"{DEMAND} sales"))
    down, across = dates_of(table, (codes, labels), header=wide)
    made, target, actual = down[at], across[column], is_actual[at]
    demand = Entries(table, at[actual], value[actual], target[actual]) if actual.any() else None
    table.layout = "a waterfall, with a column for each target"
    own = table.columns.pop(role or "rows")
    codes, both = pd.factorize(np.r_[down, across])
    left, top = np.split(_days(both)[codes], [len(down)])
    ahead = top[column] - left[at]
    ahead = ahead[~actual & (np.nan_to_num(value) != 0) & (np.abs(ahead) < dates.FORM // 2)]
    step = commonest(np.diff(np.unique(left)))
    if role in ("", "target_date") and len(ahead) and ahead.max() < 0.9 * step <= -ahead.min():
        made, target, demand = target, made, _own_demand(table, down)
        table.layout = "a transposed waterfall, with a column for each forecast date"
        table.columns["target_date"] = own
        if not role and ahead.max() <= -0.9 * step:  # as sktime writes it
            table.columns["cutoff"] = []
            table.layout += ", taken as the last period seen"
    else:
        table.columns.pop("demand", None)
        table.columns[role if role == "cutoff" else "forecast_date"] = own
    return Entries(table, at[~actual], value[~actual], target[~actual], made[~actual]), demand


def _days(stamps: IntArray) -> IntArray:
    """Stamps that can be compared, though some are dates and others months."""
    stamps = dates.parts_as(dates.settle_parts(stamps) or dates.MONTH, stamps)
    return np.array([dates.first_day(stamp) for stamp in stamps.tolist()])


def _are_lags(table: Table, down: list[int], lags: dict[int, int], wide: list[int]) -> bool:
    """Whether headers like 'Week 1' count from each row's date, or number the periods."""
    if len(lags) < 2:
        return False
    if len(wide) < len(lags):
        return True
    filled = np.array([table.filled(i) for i in sorted(lags)])
    stairs = len(np.unique(filled.argmax(axis=0))) > 3 and filled.mean() < 0.75
    plain = [row for row in down if dates.form(row) == dates.NUMBER]
    if 2 * len(plain) > len(down):
        return not stairs and max(plain) > max(lags.values()) + 1
    if stairs or min(lags.values()) > 1:
        raise ValueError(
            f"{table.where(-1)}: {table.title(min(lags))!r} has no year, while the rows are dated: "
            "write the periods like 2024-W05, or add a row of dates above them"
        )
    return True


def forecasts_of(table: Table) -> tuple[Entries, Entries | None]:
    """The forecasts, and the demand if the same table holds it."""
    return _long(table) if _is_long(table.columns, table.header) else _wide(table)


def actuals_for(forecasts: Table) -> Kind:
    """ACTUALS, or else a column of dates and one for each item of these forecasts."""
    own = forecasts.columns.get("item", [])
    names = {text(cell) for i in own for cell in forecasts.labels(i)[1]} - {""}
    return replace(
        ACTUALS,
        accepts=lambda found, header: (
            ACTUALS.accepts(found, header)
            or ("date" in found and bool(names & set(map(text, header))))
        ),
    )


def actuals_of(table: Table, items: list[str]) -> Entries:
    if "date" in table.columns and "demand" not in table.columns and "item" not in table.columns:
        rows.unstack(table, [i for i in table.others() if table.title(i) in items])
    if {"date", "demand"} <= table.columns.keys():
        rows.tidy(table, table.columns["date"][-1:], wide=False)
        table.name_items()
        at = np.arange(len(table.cells))
        value = numbers(table, table.columns["demand"], [at])
        return Entries(table, at, value, dates_of(table, dated(table, "date"))[0])
    table.columns = {"item": table.columns.get("item") or [0]}
    table.layout = "a column for each period"
    rows.tidy(table, [], wide=True)
    table.name_items()
    wide = _alike(table, _periods(table.header, table.columns["item"] + table.ignored))
    at, column, value = _melt(table, wide)
    return Entries(table, at, value, dates_of(table, header=wide)[0][column])
