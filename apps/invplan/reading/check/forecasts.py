"""Checks of forecasts: their dates, their repeats and their lags."""

import numpy as np

from invplan.reading import dates
from invplan.reading.cells import IntArray, key
from invplan.reading.check.demand import refuse_conflicts
from invplan.reading.decisions import Reading
from invplan.reading.entries import Findings, Forecasts
from invplan.reading.history import MAX_REACH
from invplan.reading.vocabulary import PLACES, named

LAGS_SHOWN = 8


def usable(forecasts: Forecasts, reading: Reading, findings: Findings) -> Forecasts:
    """The forecasts for their own period or a later one, in order of item, date and target."""
    within = (forecasts.lag >= 0) & (forecasts.lag < MAX_REACH)
    if not within.all():
        made, latest = forecasts.made, forecasts.made[within].max(initial=forecasts.made.min() - 1)
        remedy = f"if a column holds horizons, give {reading.options.suggest(lag='HEADER')}"
        forecasts.refuse(
            (forecasts.lag < 0) & (made > latest),
            lambda i: (
                f"every target is before the forecast date, {reading.calendar.label(made[i])}: "
                f"correct it or, {remedy}"
            ),
            findings,
        )
        what = f"values for periods before their forecast date, or {MAX_REACH} or more after it"
        findings.note(forecasts.place(within.argmin()), f"{what}, are left out", (~within).sum())
        forecasts = forecasts.keep(within)
    if not len(forecasts):
        no_forecasts = f"{forecasts.table.name} holds no forecasts"
        raise ValueError(next(iter(findings.errors.values()), no_forecasts))
    issue = forecasts.item * (np.ptp(forecasts.made) + 1) + (forecasts.made - forecasts.made.min())
    rank = issue * MAX_REACH + forecasts.lag
    return (
        forecasts.keep(np.argsort(rank, kind="stable")) if (np.diff(rank) < 0).any() else forecasts
    )


def without_repeats(forecasts: Forecasts, reading: Reading, findings: Findings) -> Forecasts:
    """One forecast for each item, date and target. If two differ, their item is refused."""
    repeats = np.r_[False, np.diff(forecasts.target) == 0]
    repeats[1:] &= (np.diff(forecasts.made) == 0) & (np.diff(forecasts.item) == 0)
    if repeats.any():
        _ask_about_other_column(forecasts, np.flatnonzero(repeats), reading)
        refuse_conflicts(forecasts, repeats, "keep one", findings)
    return forecasts.keep(~repeats)


def _ask_about_other_column(forecasts: Forecasts, second: IntArray, reading: Reading) -> None:
    """If an unused column tells the repeats apart, they are scenarios, places or versions."""
    form, table, suggest = reading.formats[0], forecasts.table, reading.options.suggest
    one, other = forecasts.at[second - 1], forecasts.at[second]
    position = form.distinguishing(one, other)
    if position is None:
        return
    name, cells = (
        table.title(position),
        [table.columns[position].cell(at[0]) for at in (one, other)],
    )
    if (forecasts.value[second - 1] == forecasts.value[second]).all() and not named(name, PLACES):
        return
    compound = "+".join(filter(None, [form.titles("item"), name]))
    remedy = f"keep the rows of one with {reading.options.suggest_where(name, cells[:1])}"
    if all(map(dates.is_dated, cells)):
        remedy += f" or, if that dates the forecast, give {suggest(forecast_date=name)}"
    elif key(name) in map(key, reading.demand.table.header) or compound == name:
        remedy = f"if each has its own stock, give {suggest(item=compound)}; else {remedy}"
    else:
        remedy += f"; or, if each has its own stock, add {name!r} to the actuals too"
    raise ValueError(
        f"{table.name}, rows {table.row_numbers[one[0]]} and {table.row_numbers[other[0]]}: two "
        f"forecasts of the same date and target differ in {name!r} ({cells[0]!r}, {cells[1]!r}): "
        f"{remedy}"
    )


def note_timing(forecasts: Forecasts, reading: Reading, findings: Findings) -> None:
    """Say which lags the file lacks, and whether an order from it would be for the past."""
    name, delay = forecasts.table.name, reading.options.delay
    lags = np.flatnonzero(np.bincount(forecasts.lag)).tolist()
    if lacking := sorted(set(range(lags[0], lags[-1])) - set(lags)):
        findings.note(
            name,
            f"forecasts are for lags {_listed(lags)} only, and lag {_listed(lacking)} is missing: "
            "an order needs a forecast for every period up to its arrival",
        )
    if lags[0] > delay:
        findings.note(
            name,
            f"no forecast has a lag below {lags[0]}, so the nearer periods keep their earlier "
            "forecasts",
        )
    if (order := int(forecasts.made.max()) + delay) in reading.counting.span:
        findings.note(
            name,
            f"the latest forecast serves the order of {reading.calendar.label(order)}, whose "
            "demand is already known. For today's order, add today's forecast",
        )


def _listed(lags: list[int]) -> str:
    return ", ".join(map(str, lags[:LAGS_SHOWN])) + (", ..." if len(lags) > LAGS_SHOWN else "")
