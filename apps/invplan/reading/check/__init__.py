"""Stage 4: check that what was read makes sense, and gather it into records.

The numbers in a file are believed. A check may note a doubt or refuse an item, naming the row and
the likely cause. Only `repairs` changes numbers, and `as_is` turns it off.

The named thresholds are judgements, not fitted values. The tests hold them to simulated files of
each kind, both true and damaged.
"""

from invplan.reading.check import demand as of_demand
from invplan.reading.check import forecasts as of_forecasts
from invplan.reading.check import items, lines, repairs, units
from invplan.reading.decisions import Reading
from invplan.reading.entries import Demand, Findings, Forecasts
from invplan.reading.history import Record
from invplan.reading.parse import records


def checked_history(
    forecasts: Forecasts, every: Demand, reading: Reading, findings: Findings
) -> dict[str, Record]:
    """The records of the items whose forecasts and demand pass the checks."""
    may_repair = not reading.options.as_is
    if may_repair:
        forecasts = repairs.without_filled_cells(forecasts, reading, findings)
    forecasts = of_forecasts.usable(forecasts, reading, findings)
    forecasts = of_forecasts.without_repeats(forecasts, reading, findings)
    if may_repair:
        forecasts = repairs.without_stray_dates(forecasts, every, reading, findings)
        forecasts = repairs.without_padding(forecasts, findings)
        forecasts = repairs.without_longer_buckets(forecasts, reading, findings)
    items.check_spellings(forecasts, forecasts.made, forecasts.items, findings)
    items.check_spellings(every, every.period, forecasts.items, findings)
    demand = _totals(every.beside(forecasts), reading, findings)
    admitted = items.with_both(forecasts, demand, findings)
    gathered = records.with_forecasts(forecasts, demand, admitted, reading)
    units.check_scale(gathered, demand, reading, findings)
    if may_repair:
        gathered = repairs.with_overwritten_restored(gathered, forecasts, findings)
    gathered = _not_refused(gathered, findings)
    of_demand.note_missing_rows(demand, gathered, reading, findings)
    of_forecasts.note_timing(forecasts, reading, findings)
    return gathered


def checked_sales(every: Demand, reading: Reading, findings: Findings) -> dict[str, Record]:
    """The records of the items whose sales pass the checks."""
    items.check_spellings(every, every.period, every.items, findings)
    demand = _totals(every, reading, findings)
    gathered = records.of_sales(demand, items.with_sales(demand, reading, findings), reading)
    gathered = items.from_first_demand(gathered, reading, findings)
    if not reading.options.as_is:
        gathered = repairs.from_launch(gathered, reading, findings)
    of_demand.note_stopped_items(demand, reading, findings)
    of_demand.note_closing_zeros(demand, reading, findings)
    return _not_refused(gathered, findings)


def _totals(demand: Demand, reading: Reading, findings: Findings) -> Demand:
    """One checked amount for each item and period."""
    lines.check_units(demand.known(), reading, findings)
    if reading.counting.lines:
        lines.account_for_columns(demand.known(), reading, findings)
    else:
        of_demand.check_repeats(demand.known(), reading, findings)
    totals = records.totals(of_demand.with_stock_outs(demand, reading, findings), reading.counting)
    units.check_sign(totals, reading)
    return totals


def _not_refused(gathered: dict[str, Record], findings: Findings) -> dict[str, Record]:
    return {item: gathered[item] for item in sorted(gathered.keys() - findings.errors.keys())}
