"""The ``invlib plan`` command."""

import sys
from typing import Any

import click


@click.command()
@click.argument("forecasts")
@click.argument("actuals", required=False)
@click.option("--holding", metavar="H", type=float, help="Cost of a unit in stock for a period.")
@click.option("--backorder", metavar="B", type=float, help="Cost of a unit short for a period.")
@click.option(
    "--service", metavar="PERCENT", type=float, help="In place of B: periods to end with none owed."
)
@click.option("--lead-time", metavar="L", type=float, default=0, help="In periods.  [default: 0]")
@click.option(
    "--position", metavar="X", type=float, help="On hand plus on order, less owed.  [default: 0]"
)
@click.option("--order-cost", metavar="K", type=float, default=0, help="Cost of placing an order.")
@click.option("--capacity", metavar="N", type=float, help="The largest order in a period.")
@click.option("--minimum-order", metavar="N", type=float, default=0, help="The smallest order.")
@click.option("--pack-size", metavar="N", type=float, help="Order whole packs; 1 for whole units.")
@click.option("--items", metavar="FILE", help="Each item's own values of the options above.")
@click.option(
    "--policy",
    metavar="NAME",
    multiple=True,
    help="Such as M or Delta(SB).  [default: SB; under order terms, Lookahead]",
)
@click.option(
    "--model",
    type=click.Choice(["auto", "multiplicative", "additive"]),
    help="The last two are the thesis's: revisions as ratios or differences.  [default: auto]",
)
@click.option("--pool", is_flag=True, help="In the thesis's models: one covariance for all items.")
@click.option("--correct-bias", is_flag=True, help="In the thesis's models: remove past bias.")
@click.option("--delay", metavar="N", type=int, default=0, help="Forecasts arrive N periods late.")
@click.option("--as-of", metavar="DATE", help="Period of the order.  [default: latest forecast's]")
@click.option("--backtest", is_flag=True, help="Score past decisions; --policy may be repeated.")
@click.option("--out", metavar="FILE", help="Write a .csv or .xlsx file, not standard output.")
@click.option(
    "--columns",
    metavar="ROLE=HEADER,...",
    multiple=True,
    help="Which header plays which role, as in item=Product+Site,demand=Qty.",
)
@click.option("--column", metavar="NAME", help="The column of forecasts, where there are several.")
@click.option("--dates", type=click.Choice(["day-first", "month-first"]), help="For 01/02/2024.")
@click.option(
    "--periods",
    type=click.Choice(["starting", "ending"]),
    help="Whether a date names the period that it starts, or ends.",
)
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="For 1.234 or 1,234.")
@click.option("--encoding", metavar="NAME", help="Code page of text that is not Unicode.")
def plan(out: str | None, **options: Any) -> None:
    """Advise today's order from old FORECASTS and ACTUALS (text, workbooks or Parquet).

    Writes CSV to standard output. An item that cannot be advised is named on standard error, the
    others are still written, and the exit status is 2.
    """
    from invplan import saving

    try:
        if out is not None:
            saving.check_target(out, [options[name] for name in ("forecasts", "actuals", "items")])
        summary, report = _report(**options)
        if out is not None and len(report.table):
            saving.save(report, out)
    except ValueError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)
    click.echo(summary, err=True)
    if out is None and len(report.table):
        click.echo(report.to_csv().encode("utf-8"), nl=False)
    if remarks := report.remarks():
        click.echo(remarks, err=True)
    if options["backtest"] and len(report.table):
        click.echo(report.verdict(), err=True)
    sys.exit(2 if report.errors else 0)


def _report(
    policy: tuple[str, ...], position: float | None, as_of: str | None, backtest: bool, **given: Any
) -> Any:
    import invlib
    import invplan

    def take(names: str) -> dict[str, Any]:
        return {name: given[name] for name in names.split()}

    if position is not None and given["items"] is not None:
        raise ValueError("give --position or --items, not both")
    if backtest and (position is not None or as_of is not None):
        raise ValueError("--backtest replays the whole history: leave out --position and --as-of")
    if len(policy) > 1 and not backtest:
        raise ValueError("only --backtest takes more than one --policy")
    rules = [invlib.policy(name) for name in policy]
    files = take("forecasts actuals column delay dates decimal encoding periods")
    history = invplan.read(**files, columns=",".join(given["columns"]))
    estimator = invplan.Estimator(history, **take("model pool correct_bias"))
    terms = take("holding backorder service lead_time items")
    terms |= take("order_cost capacity minimum_order pack_size")
    if rules:
        terms |= {"policies": rules} if backtest else {"policy": rules[0]}
    if backtest:
        return history.summary, invplan.backtest(estimator, **terms, progress=True)
    return history.summary, invplan.advise(estimator, position=position or 0, as_of=as_of, **terms)
