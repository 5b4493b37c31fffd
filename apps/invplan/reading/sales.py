"""Demand for each item and period, from totals or from lines of sales."""

import re

import numpy as np
import pandas as pd

from invplan.reading import dates, keys
from invplan.reading.dates import DAY, IntArray, Mask
from invplan.reading.entries import Entries
from invplan.reading.periods import Calendar, by_month

NOT_LINES = r"(?i)version|revis|as.?of|vintage|snapshot|scenario|measure|key.?figure"


def _differ(actuals: Entries, positions: list[int], twins: IntArray) -> Mask:
    if not positions:
        return np.zeros(len(twins), bool)
    codes = actuals.table.joined(positions)[0]
    return codes[actuals.at[twins]] != codes[actuals.at[twins + 1]]


def _expected(forecasts: Entries, actuals: Entries) -> float:
    """Roughly the total demand that the forecasts lead one to expect in the periods with demand."""
    means = pd.Series(forecasts.value).groupby(forecasts.item).mean()
    means.index = pd.Index(forecasts.table.items)[means.index]
    spans = pd.Series(actuals.target).groupby(actuals.item).agg(["min", "max"])
    spans.index = pd.Index(actuals.table.items)[spans.index]
    return float((means * (spans["max"] - spans["min"] + 1)).sum())


def _are_lines(forecasts: Entries, actuals: Entries, stamps: IntArray, same: Mask) -> bool:
    """Whether rows of one item and period are sales to add up, rather than repeats."""
    table, twins = actuals.table, np.flatnonzero(same)
    if table is forecasts.table:
        return False
    if (
        table.is_stated("line")
        or _differ(actuals, table.columns.get("line", []) + table.places(), twins).any()
    ):
        return True
    if "line" in table.columns and len(table.labels(table.columns["line"][0])[1]) > 0.5 * len(
        stamps
    ):
        return True
    periods, redated = len(stamps) - len(twins), (stamps[twins] != stamps[twins + 1]).sum()
    if redated > max(0.1 * periods, 1):
        return True
    if len(np.unique(stamps)) > 3 * len(np.unique(actuals.target)) and redated:
        return True
    teller = keys.telling(table, actuals.at[twins], actuals.at[twins + 1]) if len(twins) else None
    if teller is not None and re.search(NOT_LINES, table.title(teller)):
        return False
    # Repeats and lines of one date look alike, but only one of the two comes near the forecasts.
    summed, once = actuals.value.sum(), actuals.value[np.r_[True, ~same]].sum()
    return bool(summed > 1.4 * once > 0 and summed * once < _expected(forecasts, actuals) ** 2)


def total(forecasts: Entries, actuals: Entries, calendar: Calendar) -> range:
    """Leave one entry for each item and period. Returns the periods in which none means zero."""
    table, stamps = actuals.table, actuals.stamp
    days = np.unique(dates.value(stamps) // DAY)
    monthly = calendar.spans_days and len(days) > 3 and np.diff(days).min() > 27
    if monthly and by_month(stamps) and not calendar.fits(stamps, exactly=True).all():
        raise ValueError(
            f"{table.name} has demand by calendar month, but the forecasts are for {calendar}: "
            "give demand for those periods, or by day"
        )
    actuals.keep(np.lexsort((stamps, actuals.target, actuals.item)))
    steps = np.diff(actuals.target)[np.diff(actuals.item) == 0]
    counted = pd.Index(table.items).isin(forecasts.table.items)[actuals.item]
    actuals.keep(counted & (actuals.target >= forecasts.made.min()))
    stamps = actuals.stamp
    same = (np.diff(actuals.item) == 0) & (np.diff(actuals.target) == 0)
    if len(stamps) and _are_lines(forecasts, actuals, stamps, same):
        return _add_lines(forecasts, actuals, same, days, calendar)
    if len(steps) > 2 and steps.min() > 1 and not table.errors:
        raise ValueError(
            f"{table.name} never has demand for two periods in a row, where periods are "
            f"{calendar} such as {calendar.label(forecasts.target[0])!r}: give demand for each"
        )
    twins, hint = np.flatnonzero(same), ""
    if len(twins) and table is not forecasts.table:
        teller = keys.telling(table, actuals.at[twins], actuals.at[twins + 1])
        name = table.titles("date") if teller is None else table.title(teller)
        hint = "" if teller is None else f". The rows differ in {name!r}"
        hint += f". If they are sales to add up, give {table.option(line=name)}" * bool(name)
        if (equal := actuals.value[twins] == actuals.value[twins + 1]).any():
            what = f"repeats another row, and counts once{hint}"
            table.note(actuals.at[twins[equal][0] + 1], what, int(equal.sum()))
    keys.drop_repeats(actuals, same, f"keep one{hint}")
    return range(0)


def _add_lines(
    forecasts: Entries, actuals: Entries, same: Mask, days: IntArray, calendar: Calendar
) -> range:
    table, expected = actuals.table, _expected(forecasts, actuals)
    first = np.flatnonzero(np.r_[True, ~same])
    summed, each = actuals.value.sum(), actuals.value.sum() * len(first) / len(actuals.value)
    if (
        summed > 1.7 * expected
        and 0.7 * expected < each < 1.3 * expected
        and not table.is_stated("line")
    ):
        raise ValueError(
            f"{table.where(actuals.at[same.argmax() + 1])}: several rows for one item and period "
            f"add up to {summed / expected:.1f} times the forecasts, so each may be a total: keep "
            f"one or, to add them all the same, give {table.option(line=table.titles('date'))}"
        )
    sums = np.add.reduceat(actuals.value, first)
    actuals.keep(first)
    actuals.value = sums
    table.layout = "sales lines, summed by period, with zero where there are none"
    span = [int(actuals.target.min()), int(actuals.target.max())]
    if calendar.scale.form == dates.DATE and len(days) > 2:
        # A period is cut short if the file ends sooner than any pause between sales would explain.
        pause = np.diff(days).max()
        edges = dates.DATE * dates.FORM + DAY * np.array([days[0] - pause, days[-1] + pause])
        for side, period in enumerate(calendar.period(edges)):
            if period == span[side] and calendar.days and calendar.days > pause:
                cut = actuals.target == period
                why = f"sales cover only part of {calendar.label(period)}, which is left out"
                table.note(actuals.at[cut.argmax()], why)
                actuals.keep(~cut)
                span[side] += 1 - 2 * side
        if pause == 7 == np.diff(days).min() and round(calendar.days or 0) % 7:
            table.notes.append(
                f"{table.name}: each week's demand counts for the period of its date"
            )
        span[0] = min(span[0], calendar.period(edges[:1])[0] + 1)
    return range(span[0], span[1] + 1)
