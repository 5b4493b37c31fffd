"""One run of ``invlib plan``: check the options, read, advise or backtest, and show or save."""

import shlex
import sys
from typing import Any, cast

import click
import pandas as pd

import invplan
from invplan.estimation import Estimator
from invplan.items import Report
from invplan.output import saving, terminal
from invplan.reading import History, holds_only_demand
from invplan.replay import Backtest
from invplan.sales_history import SalesHistory

Options = dict[str, Any]  # the command's, by name

READING = ("dates", "decimal", "encoding", "periods", "as_is", "missing")
FOR_SALES = ("season", "total_by", "save_forecasts")  # these need a file of sales alone
FOR_FORECASTS = ("column", "delay")  # and these the user's own forecasts
ORDERING = (
    *("holding", "backorder", "service", "lead_time", "items", "lost_sales"),
    *("order_cost", "capacity", "minimum_order", "pack_size"),
)
BAD_INPUT = 2  # the exit status, also when only some items could not be advised


def run(options: Options) -> int:
    """Do what the options ask, and return the exit status."""
    try:
        _check_options(options)
        _check_targets(options)
        history = _read(options)
        estimator = Estimator(history, **_pick(options, "model", "pool", "correct_bias"))
        # A report shows the orders beside the backtest. Any other output holds one or the other.
        backtest = _backtest(estimator, options) if options["backtest"] else None
        if backtest is None or _wants_page(options):
            report = _advise(estimator, options)
        else:
            report = backtest
        files = _files(estimator, report, backtest, options) if len(report.table) else {}
        for name, content in files.items():
            saving.write(name, content)
    except ValueError as error:
        _tell(f"Error: {error}")
        return BAD_INPUT
    _show(history, report, backtest, options)
    for name in files:
        _tell(f"Wrote {name}")
    return BAD_INPUT if _errors(report) else 0


def _errors(report: Report) -> dict[str, str]:
    """The items that failed. One that is only too new to replay is no failure if others were."""
    if isinstance(report, Backtest) and len(report.table):
        return {item: why for item, why in report.errors.items() if item not in report.too_new}
    return report.errors


def _pick(options: Options, *names: str) -> Options:
    return {name: options[name] for name in names}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _wants_page(options: Options) -> bool:
    return saving.suffix(options["out"] or "") == ".html"


def _check_options(options: Options) -> None:
    given = {name for name, value in options.items() if value is not None}
    if {"position", "items"} <= given:
        raise ValueError("give --position or --items, not both")
    if options["backtest"] and given & {"position", "as_of"}:
        raise ValueError("--backtest replays the whole history: leave out --position and --as-of")
    if len(options["policy"]) > 1 and not options["backtest"]:
        raise ValueError("only --backtest takes more than one --policy")


def _check_targets(options: Options) -> None:
    out, saved = options["out"], options["save_forecasts"]
    inputs = [options[name] for name in ("source", "actuals", "items") if options[name]]
    if out is not None:
        saving.check_target("--out", out, [".html", ".csv", ".xlsx"], inputs)
    if saved is not None:
        saving.check_target("--save-forecasts", saved, [".csv", ".xlsx"], inputs)
    if out and saved and saving.same_file(out, saved):
        raise ValueError(f"--out and --save-forecasts both name {out}: give each its own file")


def _read(options: Options) -> History:
    """The history in the files, with forecasts of our own if they hold only sales."""
    source, actuals = options["source"], options["actuals"]
    reading = _pick(options, *READING)
    reading |= {name: ",".join(options[name]) for name in ("columns", "where")}
    if actuals is None and _only_sales(source, reading):
        _refuse(options, FOR_FORECASTS, f"is for your own forecasts, but {source} holds only sales")
        return invplan.from_sales(source, **_pick(options, "season", "total_by"), **reading)
    try:
        history = invplan.read(source, actuals, **_pick(options, *FOR_FORECASTS), **reading)
    except ValueError as error:
        if actuals is not None and _only_sales(source, reading):
            hint = "To plan from sales alone, name only that file, and give the stock with --items"
            raise ValueError(f"{error}. {hint}") from None
        raise
    _refuse(options, FOR_SALES, f"is for a file of sales alone, but {source} holds forecasts")
    return history


def _only_sales(source: str, reading: Options) -> bool:
    return holds_only_demand(source, **_pick(reading, "columns", "encoding"))


def _refuse(options: Options, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if options[name]:
            raise ValueError(f"{_flag(name)} {reason}")


def _advise(estimator: Estimator, options: Options) -> Report:
    return invplan.advise(
        estimator,
        **_pick(options, *ORDERING, "as_of"),
        position=options["position"] or 0,
        policy=next(iter(options["policy"]), None),
    )


def _backtest(estimator: Estimator, options: Options) -> Backtest:
    policies = list(options["policy"]) or None
    return invplan.backtest(
        estimator, **_pick(options, *ORDERING), policies=policies, progress=True
    )


def _files(
    estimator: Estimator, report: Report, backtest: Backtest | None, options: Options
) -> dict[str, bytes]:
    """The content of each file asked for. All are made before any is written."""
    out, saved, files = options["out"], options["save_forecasts"], {}
    if saved is not None:
        files[saved] = saving.forecasts_file(_forecasts_used(estimator, report, options), saved)
    if _wants_page(options):
        from invplan.output import page  # loaded late, since matplotlib is slow to load

        as_of = options["as_of"]
        period = None if as_of is None else estimator.history.period(as_of)
        html = page.html(estimator, report, backtest, command=_command(options), period=period)
        files[out] = html.encode()
    elif out is not None:
        files[out] = saving.report_file(report, out)
    return files


def _forecasts_used(estimator: Estimator, report: Report, options: Options) -> pd.DataFrame:
    """The forecasts made from the sales, as far ahead as the advice needs them."""
    history = cast(SalesHistory, estimator.history)
    advice = _advise(estimator, options) if isinstance(report, Backtest) else report
    return history.reaching(int(advice.table["periods_forecast"].max())).forecast_table()


def _command(options: Options) -> str:
    """A command line with these options, so that a report says how it was made."""
    words = ["invlib", "plan", *filter(None, [options["source"], options["actuals"]])]
    for name, value in options.items():
        if name in ("source", "actuals") or value is None or value is False:
            continue
        if value is True:
            words.append(_flag(name))
        elif value != 0 or name == "capacity":  # elsewhere, 0 is the default
            for each in value if isinstance(value, tuple) else [value]:
                words += [_flag(name), f"{each:.12g}" if isinstance(each, float) else str(each)]
    return shlex.join(words)


def _show(history: History, report: Report, backtest: Backtest | None, options: Options) -> None:
    """Print the table. All else goes to standard error, and what most needs reading comes last."""
    _tell(history.summary)
    for note in report.notes:
        _tell(f"Note: {note}")
    if options["out"] is None and len(report.table):
        if sys.stdout.isatty():
            click.echo(f"\n{terminal.result(report, history.calendar)}\n")
        else:
            click.echo(report.to_csv().encode("utf-8"), nl=False)
    errors = _errors(report)
    for item, reason in errors.items():
        _tell(f"Error: item {item!r}: {reason}")
    if backtest is not None:
        for item in sorted(backtest.errors.keys() - errors.keys()):
            _tell(f"Note: no backtest of item {item!r}: {backtest.errors[item]}")
        if len(backtest.table):
            _tell(backtest.verdict())
            if sys.stdout.isatty():
                click.echo(f"\n{terminal.closing(backtest, with_orders=_wants_page(options))}")


def _tell(message: str) -> None:
    for line in map(terminal.printable, message.split("\n")):
        click.echo(terminal.wrapped(line) if sys.stderr.isatty() else line, err=True)
