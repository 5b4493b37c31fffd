"""What was read, in a few lines, and the options that would read it the same way again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from invplan.reading.cells import key, letters
from invplan.reading.decisions import Format, Layout, Reading
from invplan.reading.history import Record
from invplan.reading.options import Options, Pairs


def summary(
    reading: Reading, records: Mapping[str, Record], refused: int, sheets: Sequence[str]
) -> str:
    """A line for each table, one for the periods and items, and one of options."""
    lines = [f"Read {described(form, _layout(form, reading))}" for form in reading.formats]
    if unread := sorted(set(sheets) - {"", *(form.table.sheet for form in reading.formats)}):
        lines.append(f"Other sheets: {', '.join(map(repr, unread))}")
    calendar = reading.periods
    line = f"Periods: {calendar}"
    if calendar.spans_days:
        line += f", named by their {'last' if calendar.ending else 'first'} day"
    line += f". {len(records):,} item(s)" + (f", and {refused:,} not read" if refused else "")
    lines.append(". ".join([line, *_spans(reading, list(records.values()))]) + ".")
    flags = settled_options(reading).flags()
    lines.append(f"To read such files the same way: {flags}" if flags else "No option is needed.")
    if reading.counting.lines and "line" not in reading.demand.stated:
        lines.append("There, line=... only says that the rows are single sales, to be added up.")
    return "\n".join(lines)


def described(form: Format, layout: str) -> str:
    """The layout, the role of each column, and the rows read."""
    table, titles = form.table, {role: form.titles(role) for role in form.roles}
    roles = [role if role == name else f"{role}={name!r}" for role, name in titles.items() if name]
    unused = [repr(table.title(i)) for i in sorted({*form.unused(), *form.ignored})]
    used = {i for own in form.roles.values() for i in own}
    unused += [
        f"column {letters(i)}, without a header"
        for i, column in enumerate(table.columns[: len(table.header)])
        if not table.title(i) and i not in used and column.filled.any()
    ]
    rows = f"{len(table):,} rows" + (f", {form.left_out:,} left out" if form.left_out else "")
    parts = [layout, ", ".join(roles), f"ignored: {', '.join(unused)}" if unused else "", rows]
    return f"{table.name}: {'; '.join(filter(None, parts))}"


def _layout(form: Format, reading: Reading) -> str:
    parts = [form.layout.value]
    if form.layout == Layout.LAG_COLUMNS:
        first, last = (form.table.title(end(form.across)) for end in (min, max))
        parts.append(f"{first!r} to {last!r}")
    if form.counts_back:
        parts.append(f"lag {1 - form.lag_shift} being made one period before its target")
    elif form.layout in (Layout.HORIZONS, Layout.LAG_COLUMNS):
        parts.append(f"lag {1 - form.lag_shift} being for the period after the row's date")
    if form.layout == Layout.TRANSPOSED and "cutoff" in form.roles:
        parts.append("taken as the last period seen")
    if form is not reading.forecasts and reading.counting.lines:
        without = "zero" if reading.counting.missing == "zero" else "a gap"
        parts.append(f"sales lines, summed by period, with {without} where there are none")
    elif reading.counting.is_complete:
        parts.append("no row is missing")
    elif form is reading.demand and (reading.forecasts is None or reading.options.missing):
        parts.append(f"a missing row is a {reading.counting.missing}")
    if reading.totals is not None:
        parts.append(f"totalled by {reading.options.total_by}")
    return ", ".join(filter(None, parts))


def _spans(reading: Reading, records: Sequence[Record]) -> list[str]:
    """The dates of the forecasts and of the demand."""
    label, in_words, spans = reading.periods.label, reading.periods.in_words, []
    known = [(record.start, np.flatnonzero(~np.isnan(record.demand))) for record in records]
    known = [(start, rows) for start, rows in known if len(rows)]
    if reading.forecasts is not None and records:
        spans.append(
            f"Forecasts dated {label(min(record.start for record in records))} to "
            f"{label(max(record.last for record in records))}, for up to "
            f"{max(record.forecast.shape[1] for record in records)} period(s)"
        )
    if known:
        first, last = (
            min(start for start, _ in known),
            max(start + rows[-1] for start, rows in known),
        )
        span = "Demand up to" if reading.forecasts else f"Sales from {in_words(first)} to"
        gaps = sum(rows[-1] + 1 - len(rows) for _, rows in known)
        with_gaps = f", with {gaps:,} gap(s) that are not taken as zero" if gaps else ""
        spans.append(f"{span} {in_words(last)}{with_gaps}")
    return spans


def guessed_roles(form: Format) -> Pairs:
    """The roles that were guessed from a header other than their own name."""
    pairs = [(role, form.titles(role)) for role in form.roles if role not in form.stated]
    return tuple((role, title) for role, title in pairs if key(title) not in ("", key(role)))


def settled_options(reading: Reading) -> Options:
    """The user's options, completed by every guess that an option can state."""
    options, demand, counting = reading.options, reading.demand, reading.counting
    columns = [
        pair for form in reading.formats for pair in guessed_roles(form) if pair[0] != "line"
    ]
    if "target_date" in dict([*options.columns, *columns]) and demand.titles("date"):
        columns.append(("date", demand.titles("date")))  # or the target's header would serve
    if counting.lines and "line" not in demand.stated:
        columns.append(("line", demand.line_title()))
    edge = "ending" if reading.calendar.ending else "starting"
    # Stating a gap would silence next week's note on it, or change how stopped items are read.
    is_default = counting.silence_is_zero or (reading.forecasts and counting.missing == "gap")
    return replace(
        options,
        columns=tuple(dict.fromkeys(pair for pair in [*options.columns, *columns] if pair[1])),
        dates=options.dates or _agreed([form.dates.order for form in reading.formats]),
        decimal=options.decimal or _agreed([form.decimal for form in reading.formats]),
        encoding=options.encoding or _agreed([form.encoding for form in reading.formats]),
        periods=edge if reading.calendar.spans_days else options.periods,
        missing=options.missing if is_default or counting.is_complete else counting.missing,
    )


def _agreed(choices: Sequence[str | None]) -> str | None:
    """The choice of the tables for which it matters, if they all make the same."""
    made = set(filter(None, choices))
    return made.pop() if len(made) == 1 else None
