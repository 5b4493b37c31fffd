"""Repairs of damaged exports. Each needs evidence that ordinary demand cannot give, and is noted.

Slow movers, standing orders, decaying forecasts and optimistic far forecasts are all ordinary.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from invlib.checks import Array
from invplan.reading import strays
from invplan.reading.cells import IntArray, Mask
from invplan.reading.decisions import Format, Reading
from invplan.reading.entries import Demand, Findings, Forecasts
from invplan.reading.history import Record
from invplan.reading.vocabulary import LAG, named

# Zeros in place of empty cells.
PADDING = "zeros fill the cells that hold no forecast"
FEWEST_PAST_ZEROS = 3  # for periods before their forecast's date, which nobody forecasts
SELDOM_ZERO = 0.1  # the share of zeros among forecasts of items that sell steadily
FEWEST_PADDED = 10  # an item's forecasts with nothing but zeros at some lag
NO_DECAY = 0.6  # the lag beside those zeros is at least this share of the largest lag's mean
ROUNDED_AWAY = 3  # units; a smaller forecast may have decayed and been rounded to 0

# Mistyped dates.
FEW_DATES = 5  # no more forecast dates than this do not show which are usual
PIECE_AFTER = 2  # periods after all else, beyond which half a forecast is a stray
LAG_JUMP, FEW_TARGETS = 3, 2  # so few targets, so many periods beyond all other lags, are strays

# Longer buckets.
LONGER = 1.5  # times the nearer lag, and times the later forecasts for the same target
FEWEST_PAIRS = 4  # of a far forecast and a later one for its target
NEARLY = 0.75  # the share of a bucket's length that its size must reach

# Forecasts overwritten by demand.
NO_CHANCE = 1e-7  # so that a file of 10,000 true items is altered once in a thousand times at most
LEAST_CHANCE = 0.1  # that a good forecast is exactly right, however varied demand is
NEARLY_ALL = 0.9  # the share of revisions that must land on the demand
MOST = 0.6  # and that share, where demand is so varied that the chance is LEAST_CHANCE
VARIED = 5  # distinct demands; a standing order has fewer

LAUNCH_CHANCE = 1e-5  # of an opening run of zeros, below which it is the time before a launch


def _left_out(forecasts: Forecasts, which: Mask, what: str, findings: Findings) -> Forecasts:
    if which.any():
        findings.repair(forecasts.place(which.argmax()), what, which.sum())
    return forecasts.keep(~which)


def without_filled_cells(forecasts: Forecasts, reading: Reading, findings: Findings) -> Forecasts:
    """A waterfall with zeros before each forecast's date has had all its empty cells filled."""
    zero, lag = forecasts.value == 0, forecasts.lag
    if zero.all() or not zero.any():
        return forecasts
    first, last = lag[~zero].min(), lag[~zero].max()
    is_filled = first >= 0 and np.count_nonzero(lag < 0) >= FEWEST_PAST_ZEROS
    empty = (lag < first) | (lag > last)
    _check_latest_are_made(forecasts, zero, empty, reading, findings)
    if not is_filled:
        return forecasts
    if (lag > last).any():  # then a zero at the end of a forecast may be either
        has_zeros = np.bincount(forecasts.item, zero & (lag == first))[forecasts.item] > 0
        why = f"{PADDING}, and cannot be told from forecasts of 0: export them empty"
        forecasts.refuse(zero & (lag == last) & ~has_zeros, f"{why}, or give --as-is", findings)
    return _left_out(forecasts, empty, f"{PADDING}, and are taken as empty", findings)


def _check_latest_are_made(
    forecasts: Forecasts, zero: Mask, empty: Mask, reading: Reading, findings: Findings
) -> None:
    """Zeros after the last forecast that holds anything may be forecasts still to be made."""
    future = forecasts.made > forecasts.made[~zero].max()
    if not future.any():
        return
    place = forecasts.place(future.argmax())
    if reading.formats[0].counts_back and forecasts.target[~zero].max() == forecasts.target.max():
        raise ValueError(
            f"{place}: zeros stand for forecasts that are not made yet: export the table with "
            "those cells empty or, if they are forecasts of 0, give --as-is"
        )
    if zero[~empty & ~future].mean() < SELDOM_ZERO:
        findings.note(place, "the latest forecasts are all 0: are they made yet?")


def without_padding(forecasts: Forecasts, findings: Findings) -> Forecasts:
    """Without an item's first or last lags, if they are always 0 beside lags that seldom are."""
    padded = np.zeros(len(forecasts), bool)
    for own in forecasts.slices().values() if (forecasts.value == 0).any() else ():
        lag, value = forecasts.lag[own], forecasts.value[own]
        if value.any() and not value.all():
            first, last = lag[value != 0].min(), lag[value != 0].max()
            for edge, beyond in (first, lag < first), (last, lag > last):
                if len(set(forecasts.made[own][beyond])) >= FEWEST_PADDED:
                    padded[own] |= beyond & _ends_abruptly(lag, value, edge)
    return _left_out(forecasts, padded, f"{PADDING}, and are taken as empty", findings)


def _means(lag: IntArray, value: Array) -> Array:
    """The mean forecast at each lag."""
    return np.bincount(lag, value) / np.maximum(np.bincount(lag), 1)


def _ends_abruptly(lag: IntArray, value: Array, edge: int) -> bool:
    """Whether the forecasts at this lag are of full size, and have not faded toward zero."""
    means = _means(lag, value)
    full_size = means[edge] >= max(NO_DECAY * means.max(), ROUNDED_AWAY)
    return bool(full_size and (value[lag == edge] == 0).mean() < SELDOM_ZERO)


def without_stray_dates(
    forecasts: Forecasts, demand: Demand, reading: Reading, findings: Findings
) -> Forecasts:
    """A mistyped year would become the date of the order, or stretch a record over decades."""
    label, dates, made = reading.calendar.label, np.sort(pd.unique(forecasts.made)), forecasts.made
    sold = pd.unique(demand.known().period)
    lone = strays.lone_periods(np.r_[dates, sold], reading.calendar)
    if len(dates) > FEW_DATES and _latest_is_a_piece(forecasts, dates, sold):
        lone = np.r_[lone, dates[-1]]
    if len(usual := np.setdiff1d(dates, lone)) not in (0, len(dates)):
        late, early = made > usual[-1], made < usual[0]
        remedy = "correct its year, remove the row, or give --as-is"
        forecasts.refuse(late, lambda i: f"{label(made[i])} {strays.FAR}: {remedy}", findings)
        what = f"{label(dates[0])} {strays.FAR}, and is left out: check its year"
        forecasts = _left_out(forecasts, early, what, findings).keep(~late[~early])
    lags = np.flatnonzero(np.bincount(forecasts.lag))
    if len(dates) > FEW_DATES and len(jumps := np.flatnonzero(np.diff(lags) > LAG_JUMP)):
        beyond = forecasts.lag > lags[jumps[0]]
        if len(targets := pd.unique(forecasts.target[beyond])) <= FEW_TARGETS:
            what = "lies far beyond the other targets of its forecast, and is left out"
            return _left_out(
                forecasts, beyond, f"{label(targets[0])} {what}: check its year", findings
            )
    return forecasts


def _latest_is_a_piece(forecasts: Forecasts, dates: IntArray, sold: IntArray) -> bool:
    """Whether the latest date stands apart, and has at most half the targets of a usual one."""
    if dates[-1] - sold[sold < dates[-1]].max(initial=dates[-2]) <= PIECE_AFTER:
        return False
    latest = forecasts.made == dates[-1]
    usual = np.isin(forecasts.item, forecasts.item[latest]).sum() / len(dates)
    return bool(2 * latest.sum() <= usual)


def without_longer_buckets(forecasts: Forecasts, reading: Reading, findings: Findings) -> Forecasts:
    """Without an item's far forecasts, if each of them covers several periods.

    Being larger than the later forecasts is not enough, since far forecasts may be optimistic.
    """
    cut, repairs, doubts = np.zeros(len(forecasts), bool), [], []
    for _, own in sorted(forecasts.slices().items()):
        if jump := _jump(forecasts, own):
            lag, times = jump
            far = forecasts.lag[own] >= lag
            what = f"forecasts {lag} period(s) ahead are about {times:.1f} times the later ones"
            if sign := _sign_of_buckets(forecasts, own, lag, times, reading.formats[0]):
                cut[own] = far
                repairs.append(f"{what} for the same target, and {sign}")
            else:
                doubts.append((forecasts.place(own.start + far.argmax()), what))
    if doubts:
        remedy = "They are read as written: if each covers several periods, leave them out"
        findings.note(doubts[0][0], f"{doubts[0][1]} for the same target. {remedy}", len(doubts))
    if repairs:
        what = f"{repairs[0]}. They and those beyond are left out, for {len(repairs):,} item(s)"
        return _left_out(forecasts, cut, what, findings)
    return forecasts


def _jump(forecasts: Forecasts, own: slice) -> tuple[int, float] | None:
    """The first lag at which an item's forecasts leap above the later ones, and by what factor."""
    lag, value, target = forecasts.lag[own], forecasts.value[own], forecasts.target[own]
    lags = np.flatnonzero(np.bincount(lag))
    means = _means(lag, value)[lags]
    for leap in lags[1:][means[1:] > LONGER * means[:-1]]:
        near, far = (lag < leap) & (value > 0), (lag == leap) & (value > 0)
        latest = dict(zip(target[near], value[near], strict=True))
        pairs = zip(target[far], value[far], strict=True)
        ratios = [amount / latest[period] for period, amount in pairs if period in latest]
        if len(ratios) >= FEWEST_PAIRS and np.quantile(ratios, 1 / 4) > LONGER:
            return int(leap), float(np.median(ratios))
    return None


def _sign_of_buckets(
    forecasts: Forecasts, own: slice, leap: int, times: float, form: Format
) -> str:
    """What shows, apart from their size, that forecasts from this lag on cover several periods."""
    lag, value, at = forecasts.lag[own], forecasts.value[own], forecasts.at[own]
    for i in form.unused():
        codes, title = form.table.columns[i].codes[at], form.table.title(i)
        near = set(codes[lag < leap])
        if len(near) == 1 and near.isdisjoint(codes[lag >= leap]) and not named(title, LAG):
            return f"differ in {title!r}, as longer buckets would"
    follows = np.diff(forecasts.made[own]) == 0
    steps = np.diff(lag)[follows & (lag[:-1] >= leap)]
    if len(steps) and 1 < np.median(steps) <= times / NEARLY:
        return "skip periods, as longer buckets would"
    means = _means(lag, value)
    adds_up = leap == 1 < lag.max() and means[-1] >= NEARLY * len(means) * means[0]
    if adds_up and (np.diff(value)[follows] >= 0).all():
        return "grow as running totals would"
    return ""


@dataclass(frozen=True)
class _Landings:
    """How often the last revision of a period's forecast lands exactly on its demand."""

    revisions: int
    hits: int
    chance: float  # that a forecast equals the demand of some other period

    @property
    def nearly_always(self) -> bool:
        return self.hits > 0 and self.hits >= NEARLY_ALL * self.revisions

    @property
    def beyond_chance(self) -> bool:
        needed = MOST if self.chance <= LEAST_CHANCE else NEARLY_ALL
        if self.hits == 0 or self.hits < needed * self.revisions:
            return False
        return bool(bdtrc(self.hits - 1, self.revisions, self.chance) < NO_CHANCE)


def _forecasts_before(record: Record) -> Array:
    """Each period's forecast of one period before."""
    if record.forecast.shape[1] == 1:
        return np.full(len(record.forecast), np.nan)
    return np.r_[np.nan, record.forecast[:-1, 1]]


def _landings(record: Record) -> _Landings:
    nearest, before = record.forecast[:, 0], _forecasts_before(record)
    demand = record.demand[: len(nearest)]
    if np.isnan(before).all():  # then a forecast is new if it differs from the demand before
        before = np.r_[np.nan, demand[:-1]]
    closed = ~np.isnan(nearest + demand)
    revised = closed & ~np.isnan(before) & (nearest != before)
    hits, chance = np.count_nonzero(revised & (nearest == demand)), 1.0
    if hits and (count := closed.sum()) > 1:
        demands, own = np.sort(demand[closed]), nearest[closed]
        equal = np.searchsorted(demands, own, "right") - np.searchsorted(demands, own)
        chance = (equal.sum() - np.count_nonzero(nearest == demand)) / (count * (count - 1))
    return _Landings(int(revised.sum()), int(hits), max(chance, LEAST_CHANCE))


def _pooled(landings: list[_Landings]) -> _Landings:
    revisions = sum(own.revisions for own in landings)
    chance = sum(own.chance * own.revisions for own in landings) / max(revisions, 1)
    return _Landings(revisions, sum(own.hits for own in landings), chance)


def with_overwritten_restored(
    records: Mapping[str, Record], forecasts: Forecasts, findings: Findings
) -> dict[str, Record]:
    """Where demand was written over a closed period's forecast, take the forecast before it.

    An item with too few periods to show this is repaired too, if the file as a whole shows it.
    """
    landings = {item: _landings(record) for item, record in sorted(records.items())}
    is_habit = _pooled(list(landings.values())).beyond_chance
    restored, slices = {}, forecasts.slices()
    what = "forecasts equal demand in their own period, as if overwritten by the actuals"
    for item, own in landings.items():
        record = records[item]
        if not (own.beyond_chance or (is_habit and own.nearly_always)):
            continue
        before, forecast = _forecasts_before(record), record.forecast.copy()
        equal = forecast[:, 0] == record.demand[: len(forecast)]
        if not np.isnan(before).all():
            forecast[equal, 0] = before[equal]
            restored[item] = replace(record, forecast=forecast)
        elif own.beyond_chance and len(set(forecast[equal, 0])) >= VARIED:
            remedy = "export them as they were made or, if they are firm orders, give --as-is"
            why = f"{what}, and there are no earlier ones: {remedy}"
            findings.refuse(item, f"{forecasts.place(slices[item].start)}: {why}")
    if restored:
        place = forecasts.place(slices[next(iter(restored))].start)
        findings.repair(place, f"{what}: the earlier ones are used, for {len(restored)} item(s)")
    return {**records, **restored}


def from_launch(
    records: Mapping[str, Record], reading: Reading, findings: Findings
) -> dict[str, Record]:
    """Without the zeros before an item's first sale, if they are too many for its pace of sales."""
    launched = {}
    for item, record in sorted(records.items()):
        first = int(np.argmax(record.demand > 0))
        if first and _is_before_launch(record.demand, first):
            launched[item] = replace(
                record, start=record.start + first, demand=record.demand[first:]
            )
    if launched:
        item, record = next(iter(launched.items()))
        what = (
            f"{item!r} first sells in {reading.periods.label(record.start)}, and its zeros until "
            "then are taken as the time before its launch"
        )
        findings.repair(reading.demand.name, what, len(launched))
    return {**records, **launched}


def _is_before_launch(demand: Array, first: int) -> bool:
    """Whether sales that fell on periods at random would hardly ever all come this late."""
    zeros, later = np.count_nonzero(demand[:first] == 0), demand[first:][~np.isnan(demand[first:])]
    longest_pause = np.diff(np.flatnonzero(np.r_[later != 0, True])).max() - 1
    free = len(later) - np.arange(np.count_nonzero(later))  # periods left for each further sale
    return bool(zeros > longest_pause and np.prod(free / (free + zeros)) < LAUNCH_CHANCE)
