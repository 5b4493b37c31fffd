"""Stage 2: decide how to read the files, as one immutable `Reading`.

The user's options settle what they speak of, and a guess settles each other question. Where the
files leave a question open, it is put to the user as a ValueError that shows the option to give.
A guess may look at the values by parsing them on trial, with notes that are thrown away.

The named thresholds are judgements, not fitted values. The tests hold them to simulated files of
each kind, both true and damaged.
"""

from collections.abc import Sequence
from dataclasses import replace

from invplan.reading.decide import (
    alignment,
    counting,
    headers,
    keys,
    layouts,
    selection,
    spelling,
    tables,
    tills,
    timing,
)
from invplan.reading.decisions import Format, Reading
from invplan.reading.entries import Findings, Written
from invplan.reading.options import Options
from invplan.reading.parse import periods
from invplan.reading.parse.tables import demand_of, forecasts_of
from invplan.reading.table import Sheet


def formats(
    sheets: Sequence[Sheet], others: Sequence[Sheet] | None, options: Options, findings: Findings
) -> tuple[Format, Format]:
    """The format of the forecasts in `sheets`, and of the demand in `others` or the same file."""
    first, second = tables.forecasts_and_actuals(sheets, others, options, findings)
    selection.check_where([first, second] if second else [first], options, findings)
    first = selection.with_where_accounted(first, options)
    if second is None:
        first = layouts.of_forecasts(keys.of_one_table(first), options, findings)
        if "demand" not in first.roles and first.demand_rows is None:
            raise tables.no_demand(first, sheets, options)
        return first, first
    first, second = keys.of_two_tables(first, selection.with_where_accounted(second, options))
    first = layouts.of_forecasts(first, options, findings)
    second = layouts.of_demand(second, set(first.item_names().values), options, findings)
    return keys.named_like(first, second, options), keys.named_like(second, first, options)


def for_forecasts(first: Format, second: Format, options: Options, findings: Findings) -> Reading:
    """How to read forecasts and demand of these formats, which are one if one table holds both."""
    trial = Findings()
    written, observed = forecasts_of(first, trial), demand_of(second, trial).known()
    periods.refuse_unreadable(written, trial)
    periods.refuse_unreadable(observed, trial)
    first, second = _with_period_codes(first, second, written, observed)
    written, observed = _settled(written, first), _settled(observed, second)

    calendar = alignment.shared_calendar(written, observed, (first, second), options)
    demand = periods.of_demand(observed, calendar, trial)
    today = int(demand.period.max()) + 1
    known = timing.snapshots(written, first, calendar, today, options, findings)
    forecasts = periods.of_forecasts(written, first, calendar, known, trial)
    known = timing.with_standing(known, forecasts, findings)
    counted = counting.beside_forecasts(demand, forecasts, second, calendar, options, findings)
    timing.ask_if_open(forecasts, demand, first, calendar, counted, options, findings)
    places = keys.places_in_item(first)
    return Reading(options, second, calendar, counted, forecasts=first, timing=known, places=places)


def for_sales(sheets: Sequence[Sheet], options: Options, findings: Findings) -> Reading:
    """How to read a file that holds only demand."""
    form = headers.find_table(sheets, tables.SALES, options, findings)
    tables.check_stated([form], options)
    selection.check_where([form], options, findings)
    form = tills.with_till_item(selection.with_where_accounted(form, options), options)
    form = keys.of_sales(form)
    form = layouts.of_demand(form, None, options, findings)

    trial = Findings()
    written = demand_of(form, trial)
    periods.refuse_unreadable(written.known(), trial)
    [code], as_days = spelling.period_codes([written.known().dated])
    form = _with_codes(form, code, as_days or options.total_by == "month")
    written = _settled(written, form)

    calendar = alignment.sales_calendar(written.known().dated[0], form, options)
    demand = periods.of_demand(written, calendar, trial)
    counted, totals = counting.of_sales(demand, form, calendar, options, findings)
    places = keys.places_in_item(form)
    return Reading(options, form, calendar, counted, totals=totals, places=places)


def _with_period_codes(
    first: Format, second: Format, forecasts: Written, demand: Written
) -> tuple[Format, Format]:
    if second is first:
        [code], as_days = spelling.period_codes([forecasts.dated + demand.dated])
        both = _with_codes(first, code, as_days)
        return both, both
    codes, as_days = spelling.period_codes([forecasts.dated, demand.dated])
    return _with_codes(first, codes[0], as_days), _with_codes(second, codes[1], as_days)


def _with_codes(form: Format, part_form: int, as_days: bool) -> Format:
    return replace(form, dates=replace(form.dates, part_form=part_form, as_days=as_days))


def _settled(written: Written, form: Format) -> Written:
    return written.settled(form.dates.part_form, form.dates.as_days)
