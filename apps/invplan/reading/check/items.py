"""Which items can have a record? The others get their reasons."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from invplan.reading.cells import IntArray, loose_name
from invplan.reading.decisions import Reading
from invplan.reading.entries import Demand, Entries, Findings, Forecasts
from invplan.reading.history import Record

MAX_SPAN = 20_000  # periods from an item's first forecast to its last
MAX_GAPS = 2_000_000  # cells in all records, beyond GAPS_PER_VALUE for each forecast
GAPS_PER_VALUE = 50
MAX_SALES_CELLS = 100_000_000  # periods of all the items in a sales file
NO_NAME = "the item is empty: fill it in"


def check_spellings(
    entries: Entries, periods: IntArray, wanted: Collection[str], findings: Findings
) -> None:
    """Name items that differ only in leading zeros or case. One that follows the other is it."""
    slices, spellings, wanted = entries.slices(), defaultdict(list), set(wanted)
    for item in sorted(slices):
        spellings[loose_name(item)].append(item)
    doubts = []
    for names in (own for own in spellings.values() if len(own) > 1 and wanted & set(own)):
        spans = sorted(periods[slices[item]][[0, -1]].tolist() for item in names)
        both = " and ".join(map(repr, names))
        if spans[0][1] <= spans[1][0]:
            why = f"has {both}, and the one ends where the other begins: spell both alike"
            for item in wanted & set(names):
                findings.refuse(item, f"{entries.table.name} {why}")
        else:
            doubts.append(both)
    if doubts:
        what = f"{doubts[0]} are taken as different items. If they are one, spell both alike"
        findings.note(entries.table.name, what, len(doubts))


def with_both(forecasts: Forecasts, demand: Demand, findings: Findings) -> list[str]:
    """The items that have forecasts, and have demand unless they are new."""
    slices, known, other = forecasts.slices(), set(demand.items), demand.table.name
    extra = sorted(known - set(forecasts.items))
    alike = {loose_name(name): name for name in extra}
    last_demand = demand.known().period.max(initial=forecasts.made.min())
    for item, own in slices.items():
        if not item:
            findings.refuse(item, f"{forecasts.place(own.start)}: {NO_NAME}")
        elif item not in known and forecasts.made[own.start] <= last_demand:
            remedy = ": check its spelling or, if it has never sold, add a row with 0"
            if near := alike.get(loose_name(item)):
                remedy = f", but has {near!r}: spell both alike"
            findings.refuse(item, f"{other} has no demand for it{remedy}")
    for item in set(forecasts.items) - {""} - slices.keys():
        findings.refuse(item, f"{forecasts.table.name} has no forecast for it")
    if extra:
        findings.note(other, f"{len(extra)} item(s) have no forecasts, such as {extra[0]!r}")
    return _within_limits(forecasts, findings)


def _within_limits(forecasts: Forecasts, findings: Findings) -> list[str]:
    """The items that are not refused, unless their dates are so far apart as to fill the memory."""
    table, slices, sizes = forecasts.table, forecasts.slices(), {}

    def rows(item: str) -> str:
        first, last = table.row_numbers[forecasts.at[slices[item]][[0, -1]]]
        return f"{table.name}, rows {first} and {last}"

    for item, own in slices.items():
        span = forecasts.made[own.stop - 1] - forecasts.made[own.start]
        if span > MAX_SPAN:
            findings.refuse(item, f"{rows(item)}: over {MAX_SPAN} periods apart: check both")
        elif item not in findings.errors:
            sizes[item] = (span + 1) * (forecasts.lag[own].max() + 1)
    if sum(sizes.values()) > MAX_GAPS + GAPS_PER_VALUE * len(forecasts):
        raise ValueError(
            f"{rows(max(sizes, key=sizes.__getitem__))}: the dates lie so far apart that the items "
            f"would have over the limit of {MAX_GAPS:,} empty cells: check the dates"
        )
    return list(sizes)


def with_sales(demand: Demand, reading: Reading, findings: Findings) -> list[str]:
    """The items that have a name, and a row in the periods that the file covers."""
    slices, name = demand.slices(), demand.table.name
    if "" in slices:
        findings.refuse("", f"{demand.place(slices[''].start)}: {NO_NAME}")
    for item in set(demand.items) - {""} - slices.keys():
        findings.refuse(item, f"{name} has no sales for it in any whole period")
    periods = len(reading.counting.span if reading.totals is None else set(reading.totals.period))
    if len(slices) * periods > MAX_SALES_CELLS:
        raise ValueError(
            f"{name} has {len(slices):,} items of {periods:,} periods, over the limit of "
            f"{MAX_SALES_CELLS:,} in all: give --total-by week, or split it by item"
        )
    return [item for item in slices if item not in findings.errors]


def from_first_demand(
    records: Mapping[str, Record], reading: Reading, findings: Findings
) -> dict[str, Record]:
    """Each record from its first period of known demand."""
    kept = {}
    for item, record in records.items():
        known = ~np.isnan(record.demand)
        if known.any():
            first = int(known.argmax())
            kept[item] = replace(record, start=record.start + first, demand=record.demand[first:])
        else:
            why = "each of its periods is a gap, or was out of stock"
            findings.refuse(item, f"{reading.demand.name} shows no demand for it: {why}")
    return kept
