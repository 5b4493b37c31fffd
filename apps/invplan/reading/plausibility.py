"""Checks that a reading makes sense. Each names a row and the likely cause."""

from collections.abc import Mapping
from itertools import compress

import numpy as np
import pandas as pd

from invlib.checks import Array
from invplan.reading import keys
from invplan.reading.columns import DEMAND, named
from invplan.reading.dates import IntArray, Mask, commonest
from invplan.reading.entries import Entries
from invplan.reading.periods import Calendar
from invplan.reading.table import Table

SAMPLE = 50_000  # entries by which the habits of a whole table are judged


def padding(forecasts: Entries) -> None:
    """Zeros stand for empty cells at horizons where there is never anything else."""
    table, value, lag = forecasts.table, forecasts.value, forecasts.target - forecasts.made
    if not (zero := value == 0).any() or zero.all():
        return
    future = forecasts.made > forecasts.made[~zero].max()
    if table.by_target and future.any() and forecasts.target[~zero].max() == forecasts.target.max():
        raise ValueError(
            f"{table.where(forecasts.at[future.argmax()])}: zeros stand for forecasts that are "
            "not made yet: export the table with those cells empty"
        )
    used = lag[~zero]
    empty, ends = (lag < used.min()) | (lag > used.max()), lag == used.max()
    past = (lag < 0).sum() > 2 and used.min() >= 0
    cause = "zeros fill the cells that hold no forecast"
    if past and (lag > used.max()).any():  # then a zero at the end of a forecast may be either
        ends &= (np.bincount(forecasts.item, ~zero) > 0)[forecasts.item]
        if zero[ends].mean() > 2 * zero[lag == used.min()].mean():
            why = f"{cause}, and cannot be told from forecasts of 0: export them empty"
            table.reject(forecasts.at[ends & zero], lambda _: why)
    if future.any() and zero[~empty & ~future].mean() < 0.1:
        table.note(
            forecasts.at[future.argmax()], "the latest forecasts are all 0: are they made yet?"
        )
    if past or (empty.sum() >= 20 and zero[~empty].mean() < 0.5):
        forecasts.leave_out(empty, f"{cause}, and are taken as empty")


def _lone(periods: IntArray, far: float) -> IntArray:
    """Up to two periods that lie more than `far` from all of the many others."""
    groups = np.split(seen := np.unique(periods), np.flatnonzero(np.diff(seen) > far) + 1)
    if max(map(len, groups)) < 5:
        return seen[:0]
    return np.concatenate([seen[:0], *(group for group in groups if len(group) < 3)])


def lone_dates(forecasts: Entries, actuals: Entries, calendar: Calendar) -> None:
    """A mistyped year would become the date of the order, or stretch a record over decades."""
    far, label = max(12, 90 / (calendar.days or 90)), calendar.label
    made, counts = np.unique(forecasts.made, return_counts=True)
    sold = np.unique(actuals.target)
    lone = _lone(np.r_[made, sold], far)
    if len(made) > 5 and made[-1] - max(made[-2], sold[sold < made[-1]].max(initial=made[0])) > 2:
        own = forecasts.item[forecasts.made == made[-1]]
        if 2 * counts[-1] <= np.isin(forecasts.item, own).sum() / len(made):
            lone = np.r_[lone, made[-1]]  # nearer, but only a piece of a forecast
    stray = np.isin(forecasts.made, lone)
    why = "lies far from every other date"
    if stray.any() and not stray.all():
        late = np.flatnonzero(stray & (forecasts.made > forecasts.made[~stray].max()))
        forecasts.table.reject(
            forecasts.at[late],
            lambda i: (
                f"{label(forecasts.made[late[i]])} {why}: correct its year, or remove the row"
            ),
        )
        forecasts.keep(~np.isin(np.arange(len(stray)), late))
        _leave_out(forecasts, np.isin(forecasts.made, lone), forecasts.made, calendar, why)
    _leave_out(actuals, np.isin(actuals.target, lone), actuals.target, calendar, why)
    lag = forecasts.target - forecasts.made
    lags = np.flatnonzero(np.bincount(lag))
    if len(made) > 5 and len(jumps := np.flatnonzero(np.diff(lags) > 3)):
        beyond = lag > lags[jumps[0]]
        if len(np.unique(forecasts.target[beyond])) < 3:
            why = "lies far beyond the other targets of its forecast"
            _leave_out(forecasts, beyond, forecasts.target, calendar, why)


def _leave_out(entries: Entries, which: Mask, when: IntArray, calendar: Calendar, why: str) -> None:
    if which.any():
        entries.leave_out(
            which, f"{calendar.label(when[which.argmax()])} {why}, and is left out: check its year"
        )


def longer_buckets(forecasts: Entries) -> None:
    """Far forecasts that are always a multiple of the later ones cover several periods each."""
    part = slice(SAMPLE)  # entries are in order of item and date
    rows = pd.DataFrame({"value": forecasts.value[part], "made": forecasts.made[part]})
    last = rows.groupby([forecasts.item[part], forecasts.target[part]]).transform("last")
    pairs = ((last["made"] > rows["made"]) & (last["value"] > 0) & (rows["value"] > 0)).to_numpy()
    lag = forecasts.target - forecasts.made
    ratios = (rows["value"] / last["value"])[pairs].groupby(lag[part][pairs])
    longer = ratios.median()[(ratios.size() >= 8) & (ratios.quantile(0.25) > 1.5)]
    if len(longer):
        table, far = forecasts.table, np.flatnonzero(lag[part] == longer.index[0])
        teller = keys.telling(table, forecasts.at[far], forecasts.at[far - 1])
        sign = "" if teller is None else f" (see {table.title(teller)!r})"
        forecasts.leave_out(
            lag >= longer.index[0],
            f"forecasts {longer.index[0]} period(s) ahead are about {longer.iloc[0]:.1f} times the "
            f"later ones for the same target, as longer buckets or running totals would be{sign}. "
            "They and those beyond are left out",
        )


def skips_periods(forecasts: Entries) -> bool:
    """Whether forecasts are made less often than every period."""
    steps = np.diff(forecasts.made)[np.diff(forecasts.item) == 0]
    steps = steps[steps > 0]
    if len(steps) < 4 or (steps == 1).mean() > 0.1:
        return False
    forecasts.table.notes.append(
        f"{forecasts.table.name}: forecasts are made every {commonest(steps)} periods, not in "
        "each, so one stands unrevised until the next"
    )
    return True


def restore_overwritten(
    grids: Mapping[str, tuple[Array, Array]], forecasts: Entries, slices: Mapping[str, slice]
) -> None:
    """Where demand was written over a closed period's forecast, take the forecast before it."""
    evidence, equal = np.zeros((len(grids), 2)), []
    for i, (forecast, series) in enumerate(grids.values()):
        nearest, demand = forecast[:, 0], series[: len(forecast)]
        before = np.r_[np.nan, forecast[:-1, 1]] if forecast.shape[1] > 1 else np.roll(demand, 1)
        changed = (nearest != before) & (np.abs(demand) > 0) & ~np.isnan(nearest)
        equal.append(np.flatnonzero(nearest == demand))
        evidence[i] = changed.sum(), changed[equal[-1]].sum()
    chances, hits = evidence.T
    habit = chances.sum() >= 5 and hits.sum() > 0.6 * chances.sum()
    found = (hits > 0.3 * chances) if habit else (chances >= 8) & (hits > 0.9 * chances)
    for n, (item, rows) in enumerate(compress(zip(grids, equal, strict=True), found)):
        forecast, own = grids[item][0], slices[item]
        at = forecasts.at[own][np.argmax(forecasts.made[own] >= forecasts.made[own][0] + rows[0])]
        what = "forecasts equal demand in their own period, as if overwritten by the actuals"
        before = np.r_[np.nan, forecast[:-1, 1]] if forecast.shape[1] > 1 else forecast[:, 0]
        if (before[rows] == forecast[rows, 0]).mean() > 0.8:
            why = f"{what}, and no earlier ones differ: export them as they were made"
            forecasts.table.reject(np.array([at]), lambda _, why=why: why)  # type: ignore[misc]
        elif not n:
            forecasts.table.note(
                at, f"{what}: the earlier ones are used, for {found.sum()} item(s)"
            )
        forecast[rows, 0] = before[rows]


def scale(grids: Mapping[str, tuple[Array, Array]], actuals: Entries) -> None:
    """Demand at many times the forecast, or at a fraction of it, is in another unit."""
    ratios = {}
    for item, (forecast, series) in grids.items():
        nearest, demand = forecast[:, 0], series[: len(forecast)]
        both = (nearest > 0) & (demand >= 0)
        sold = both & (demand > 0)
        if sold.sum() >= 4:  # periods without sales count only against a high ratio
            high, low = (demand[sold].sum() / nearest[own].sum() for own in (both, sold))
            ratios[item] = max(high, min(low, 1))
    table, header = actuals.table, actuals.table.titles("demand")
    confirmed = table.is_stated("demand") or not header
    if (actuals.value < 0).sum() > max(5, 9 * (actuals.value > 0).sum()) and not confirmed:
        where = table.where(actuals.at[actuals.value.argmin()])
        raise ValueError(
            f"{where}: demand is mostly negative, as goods issues are: change its sign"
        )
    if not ratios:
        return
    order = sorted(ratios, key=ratios.__getitem__)
    item = min(order[(len(order) - 1) // 2 : len(order) // 2 + 1], key=lambda i: _off(ratios[i]))
    odd = [name for name in order if _off(ratios[name]) > 5]
    plain = 1.8 if named(header, DEMAND) else 1.2  # the less plain a header, the sooner in doubt
    rival = "" if confirmed or _off(ratios[item]) < plain else _rival(table, ratios[item])
    whole = bool(rival) or _off(ratios[item]) > 1.8
    if not whole and not odd:
        return
    item = item if whole else odd[0]
    at = actuals.at[np.argmax(actuals.item == table.items.index(item))]
    times = float(f"{ratios[item]:.2g}")
    what = (
        f"demand{'' if whole else f' for {item!r}'} is about {times:g} times "
        "the forecasts, as if one were money, or of another unit, period or set of places"
    )
    if whole and not confirmed and (rival or _off(ratios[item]) > 4 or named(header, "sales")):
        remedy = f"If {rival!r} is the demand, give {table.option(demand=rival)}"
        raise ValueError(
            f"{table.where(at)}: {what}. {remedy if rival else 'Correct that'}. If {header!r} is "
            f"right as it is, give {table.option(demand=header)}"
        )
    table.note(at, what, 1 if whole else len(odd))


def _off(ratio: float) -> float:
    return max(ratio, 1 / ratio)


def _rival(table: Table, ratio: float) -> str:
    """The header of an unused column that fits the forecasts where the demand does not."""
    if not table.others() or table.columns["demand"][0] not in table.cells:
        return ""
    own, *sums = (
        pd.to_numeric(table.cells[i].astype(str), errors="coerce").sum()
        for i in table.columns["demand"][:1] + table.others()
    )
    pairs = zip(table.others(), sums, strict=True)
    return next(
        (table.title(i) for i, s in pairs if own * s > 0 and _off(ratio * s / own) < 1.1), ""
    )
