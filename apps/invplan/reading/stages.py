"""Reading, from the files to a history: load, decide, parse, check."""

from invlib import checks
from invplan.reading import check, decide
from invplan.reading.cells import text
from invplan.reading.decide.keys import other_names
from invplan.reading.decide.tables import holds_forecasts
from invplan.reading.decisions import Reading
from invplan.reading.entries import Findings
from invplan.reading.history import MAX_REACH, Context, History, Record
from invplan.reading.load import Source, load
from invplan.reading.options import Columns, Options, Where, parse_columns, parse_where
from invplan.reading.parse import parse_demand, parse_forecasts
from invplan.reading.summary import summary


def read(
    forecasts: Source,
    actuals: Source | None = None,
    *,
    column: str | None = None,
    delay: int = 0,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
    periods: str | None = None,
    as_is: bool = False,
    where: Where | None = None,
    missing: str | None = None,
) -> History:
    """Read old forecasts and actual demand.

    Parameters
    ----------
    forecasts : path or table
        Text, a workbook or Parquet; or a table of pandas, polars or Arrow.
    actuals : path or table, optional
        The demand, unless the forecasts' table or workbook holds it too.
    column : str, optional
        The header of the forecasts, where there are several models.
    delay : int, default 0
        A forecast dated t is known at the start of period t + `delay`.
    dates : {"day-first", "month-first"}, optional
        How to read a date such as 03/04/2024, if the file leaves that open.
    decimal : {"point", "comma"}, optional
        The decimal mark, if the file leaves that open.
    encoding : str, optional
        The code page of text that is not Unicode.
    columns : str or dict, optional
        Which header plays which role, as in ``"item=Product+Site,demand=Qty"``.
    periods : {"starting", "ending"}, optional
        Whether a date is the first or the last day of its period.
    as_is : bool, default False
        Turn every repair of the data off.
    where : str or dict, optional
        Keep only the rows with these values, as in ``"status=Shipped,status=Open"``.
    missing : {"zero", "gap"}, optional
        What a period with no row of demand is. By default it is zero among sales lines, and a gap
        among totals.

    Returns
    -------
    History
        Give it to `Estimator`. Its ``summary`` and ``notes`` say what was read and assumed.

    Examples
    --------
    >>> import pandas as pd
    >>> forecasts = pd.DataFrame(
    ...     {"forecast_date": ["2025-03", "2025-04"], "Lag 0": [100, 110], "Lag 1": [120, 90]}
    ... )
    >>> actuals = pd.DataFrame({"item": ["tea"], "date": ["2025-03"], "demand": [95]})
    >>> read(forecasts, actuals).record("tea").forecast.tolist()
    [[100.0, 120.0], [110.0, 90.0]]
    """
    roles = parse_columns(columns) + (() if column is None else (("forecast", text(column)),))
    delay = checks.whole("delay", delay, 0, MAX_REACH)
    options = Options(
        roles, parse_where(where), dates, decimal, periods, encoding, missing, None, delay, as_is
    )
    findings = Findings()

    sheets = load(forecasts, "forecasts", options)
    others = None
    if actuals is not None:
        is_same = bool(sheets and sheets[0].title) and str(actuals) == str(forecasts)
        others = sheets if is_same else load(actuals, "actuals", options)
    titles = [sheet.title for sheet in [*sheets, *(others or [])]]

    formats = decide.formats(sheets, others, options, findings)
    del sheets, others  # the text of a large file takes much memory
    reading = decide.for_forecasts(*formats, options, findings)

    predicted, observed = parse_forecasts(reading, findings), parse_demand(reading, findings)

    records = check.checked_history(predicted, observed, reading, findings)
    return _history(reading, records, findings, titles, forecasts if actuals is None else None)


def read_sales(
    sales: Source,
    *,
    total_by: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
    periods: str | None = None,
    as_is: bool = False,
    where: Where | None = None,
    missing: str | None = None,
) -> History:
    """Read a file that holds only demand. `from_sales` adds the forecasts.

    Parameters
    ----------
    sales : path or table
        In any layout of actuals that `read` takes.
    total_by : {"day", "week", "month"}, optional
        Add up sales lines or shorter periods into periods of this length.
    dates, decimal, encoding, columns, periods, as_is, where
        As for `read`.
    missing : {"zero", "gap"}, optional
        What a period with no row is. By default the file decides, and the summary says how.

    Returns
    -------
    History
        Each record runs from the item's launch to the file's last period, and has no forecasts.
        Demand is NaN in a gap, and where the item was out of stock.

    Examples
    --------
    >>> import pandas as pd
    >>> sales = pd.DataFrame({"date": ["2025-01", "2025-02", "2025-04"], "quantity": [4, 6, 1]})
    >>> read_sales(sales).record("item").demand.tolist()
    [4.0, 6.0, 0.0, 1.0]
    """
    roles, chosen = parse_columns(columns), parse_where(where)
    options = Options(roles, chosen, dates, decimal, periods, encoding, missing, total_by, 0, as_is)
    findings = Findings()
    sheets = load(sales, "sales", options)
    reading = decide.for_sales(sheets, options, findings)
    records = check.checked_sales(parse_demand(reading, findings), reading, findings)
    if not records:
        item, why = min(findings.errors.items(), default=("", "it holds no sales"))
        raise ValueError(f"{reading.demand.name} has no item that can be used. For {item!r}: {why}")
    return _history(reading, records, findings, [sheet.title for sheet in sheets], sales)


def holds_only_demand(
    source: Source, *, columns: Columns | None = None, encoding: str | None = None
) -> bool:
    """Whether a file that comes alone is one of sales, judged by its headers.

    Parameters
    ----------
    source : path or table
        The file.
    columns, encoding
        As for `read`.

    Returns
    -------
    bool
        True if it is for `read_sales`, and False if it is for `read`.

    Examples
    --------
    >>> import pandas as pd
    >>> holds_only_demand(pd.DataFrame({"date": ["2025-01", "2025-02"], "quantity": [4, 6]}))
    True
    """
    options = Options(parse_columns(columns), encoding=encoding)
    return not holds_forecasts(load(source, "sales", options), options)


def _history(
    reading: Reading,
    records: dict[str, Record],
    findings: Findings,
    titles: list[str],
    only_source: Source | None,
) -> History:
    forms = reading.formats
    context = Context(
        reading.options,
        forms[0].titles("item"),
        reading.places,
        unused={form.table.title(i): form.name for form in forms for i in form.unused()},
        workbook=only_source if forms[0].table.sheet else None,
        sheets=[form.table.sheet for form in forms],
        holds="sales" if reading.forecasts is None else "forecasts",
        other_names=other_names(forms[0]),
    )
    errors, notes = dict(sorted(findings.errors.items())), list(dict.fromkeys(findings.notes))
    described = summary(reading, records, len(errors), titles)
    return History(
        records, errors, notes, reading.periods, reading.options.delay, context, described
    )
