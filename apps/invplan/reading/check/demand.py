"""Checks of totals of demand: their repeats, their missing rows, and times out of stock."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from invplan.reading.cells import Mask
from invplan.reading.decisions import Reading
from invplan.reading.entries import Demand, Entries, Findings
from invplan.reading.history import Record

SAME = 1e-9  # the relative difference below which two amounts are one


def refuse_conflicts(entries: Entries, repeats: Mask, remedy: str, findings: Findings) -> None:
    """Give up the items in which a repeat differs from the entry before it."""
    value, rows = entries.value, entries.table.row_numbers[entries.at]
    entries.refuse(
        repeats & ~np.isclose(value, np.roll(value, 1), SAME, 0),
        lambda i: (
            f"{value[i]:.10g} conflicts with {value[i - 1]:.10g} in row {rows[i - 1]}, for the "
            f"same item and period: {remedy}"
        ),
        findings,
    )


def check_repeats(demand: Demand, reading: Reading, findings: Findings) -> None:
    """A total that is repeated counts once. Beside forecasts, in one table, that is usual."""
    form, second, hint = reading.demand, np.flatnonzero(demand.repeats), ""
    if not len(second):
        return
    if form is not reading.forecasts:
        name = form.titles("date")
        if (position := form.distinguishing(demand.at[second - 1], demand.at[second])) is not None:
            name = form.table.title(position)
            hint = f". The rows differ in {name!r}"
        if name := name or form.titles("item"):
            hint += f". If they are sales to add up, give {reading.options.suggest(line=name)}"
        if len(equal := second[demand.value[second - 1] == demand.value[second]]):
            what = f"repeats another row, and counts once{hint}"
            findings.note(demand.place(equal[0]), what, len(equal))
    refuse_conflicts(demand, demand.repeats, f"keep one{hint}", findings)


def with_stock_outs(demand: Demand, reading: Reading, findings: Findings) -> Demand:
    """Note the times out of stock. An item that sells but is never in stock shows today's state."""
    out = demand.out_of_stock
    if not out.any():
        return demand
    title = reading.demand.titles("in_stock") or reading.demand.titles("out_of_stock")
    never_in = np.bincount(demand.item, ~out) == 0
    sells = np.bincount(demand.item, demand.value > 0) > 0
    if (today_only := (never_in & sells)[demand.item]).any():
        what = f"{title!r} says that an item which sells was never in stock, and is ignored for it"
        findings.note(demand.place(today_only.argmax()), what, (never_in & sells).sum())
        out = out & ~today_only
    if out.any():
        what = f"out of stock by {title!r}, so the period's demand is a gap"
        findings.note(demand.place(out.argmax()), what, out.sum())
    return replace(demand, out_of_stock=out)


def note_missing_rows(
    demand: Demand, records: Mapping[str, Record], reading: Reading, findings: Findings
) -> None:
    """Where totals have gaps and never a 0, the gaps may be the periods without sales."""
    if reading.counting.missing == "zero" or reading.options.missing or (demand.value == 0).any():
        return
    slices, missing = demand.slices(), 0
    for item in records.keys() & slices.keys():
        periods = demand.period[slices[item]]
        missing += reading.counting.span.stop - periods[0] - len(periods)
    if missing > 0:
        findings.note(
            demand.table.name,
            f"no row is 0, and {missing:,} period(s) have no row. They are taken as gaps: if "
            "nothing was sold in them, give --missing zero",
        )


def note_closing_zeros(demand: Demand, reading: Reading, findings: Findings) -> None:
    """A table for a whole year may hold zeros for the periods that have not come yet."""
    selling, span = np.unique(demand.period[demand.value > 0]), reading.counting.span
    if len(selling) > 1 and span[-1] - selling[-1] >= np.diff(selling).max():
        findings.note(
            demand.table.name,
            f"nothing is sold after {reading.calendar.label(selling[-1])}. If the later periods "
            "are still to come, leave them empty",
        )


def note_stopped_items(demand: Demand, reading: Reading, findings: Findings) -> None:
    """Name the items whose rows stop long before the file does."""
    counting = reading.counting
    last = {item: int(demand.period[own.stop - 1]) for item, own in demand.slices().items()}
    stopped = sorted(
        item for item in last if counting.span[-1] - last[item] > counting.long_silence
    )
    if stopped:
        taken = "to have sold nothing since. If it was out of stock, say so in a column in_stock"
        if counting.missing == "gap" and not counting.silence_is_zero:
            taken = "to sell as before. If it has sold nothing since, give --missing zero"
        findings.note(
            demand.table.name,
            f"{stopped[0]!r} has no row after {reading.calendar.label(last[stopped[0]])}, and is "
            f"taken {taken}",
            len(stopped),
        )
