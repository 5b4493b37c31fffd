"""The options of ``invlib plan`` and their help. `invplan.run` does the work."""

import sys
from collections.abc import Callable
from typing import Any

import click

SHOP, TERMS, OUTPUT = "Your stock and costs", "The supplier's terms", "What you get"
READING, METHOD = "If a file is not read as you meant", "For your own forecasts, and other methods"


class _SectionOption(click.Option):
    """An option that is listed under a heading."""

    def __init__(self, *args: Any, section: str, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.section = section


class _SectionCommand(click.Command):
    """A command whose help lists its options under their headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (entry := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Help"), []).append(entry)
        for heading, entries in sections.items():
            with formatter.section(heading):
                formatter.write_dl(entries, col_max=20)


def _option(section: str, usage: str, help: str, **settings: Any) -> Callable[[Any], Any]:
    """An option from its usage: "--flag", "--name VALUE" or "--name one|other"."""
    name, _, value = usage.partition(" ")
    if not value:
        settings["is_flag"] = True
    elif "|" in value:
        settings["type"] = click.Choice(value.split("|"))
    else:
        settings["metavar"] = value
    return click.option(name, cls=_SectionOption, section=section, help=help, **settings)


@click.command(cls=_SectionCommand, short_help="Advise what to order today, from a file of sales.")
@click.argument("source", metavar="SALES")
@click.argument("actuals", required=False, metavar="| FORECASTS [ACTUALS]")
@_option(
    SHOP,
    "--items FILE",
    "Your stock: a row for each item, with columns item, on_hand and on_order (or due_1, due_2, "
    "... for the period of arrival). A column such as lead_time or pack_size replaces the option "
    "of that name for each item.",
)
@_option(
    SHOP,
    "--lead-time L",
    "Periods from ordering to delivery, rounded up: ten days, in weeks, is 2.  [default: 0]",
    type=float,
    default=0,
)
@_option(
    SHOP,
    "--service PERCENT",
    "The share of periods in which stock should not run out, such as 95. Give this, or the two "
    "costs below.",
    type=float,
)
@_option(SHOP, "--holding H", "The cost of keeping a unit in stock for a period.", type=float)
@_option(
    SHOP,
    "--backorder B",
    "The cost of owing a customer a unit for a period or, with --lost-sales, of losing its sale.",
    type=float,
)
@_option(SHOP, "--lost-sales", "Customers who find no stock do not wait for it, as in most shops.")
@_option(
    SHOP,
    "--position X",
    "In place of --items: every item's stock on hand and on order, less any owed.  [default: 0]",
    type=float,
)
@_option(TERMS, "--pack-size N", "Order in multiples of N. Give 1 for whole units.", type=float)
@_option(TERMS, "--minimum-order N", "The smallest order allowed.", type=float, default=0)
@_option(TERMS, "--capacity N", "The largest order allowed; inf is no limit.", type=float)
@_option(TERMS, "--order-cost K", "The cost of placing an order.", type=float, default=0)
@_option(
    OUTPUT,
    "--out FILE",
    "Write a report with charts (.html), or the full table (.xlsx or .csv).",
)
@_option(
    OUTPUT, "--backtest", "Show how the advice would have done in the past, beside its rivals."
)
@_option(OUTPUT, "--as-of DATE", "Order for this period, from only what was known at its start.")
@_option(OUTPUT, "--save-forecasts FILE", "Write the forecasts made from SALES (.csv or .xlsx).")
@_option(READING, "--total-by day|week|month", "Add SALES up into these periods.")
@_option(
    READING,
    "--season N",
    "Periods until the pattern of SALES repeats; 1 for none.  [default: from the dates, such as 7 "
    "days, 52 weeks or 12 months]",
    type=int,
)
@_option(READING, "--missing zero|gap", "Whether a period with no row sold nothing, or is unknown.")
@_option(
    READING,
    "--where HEADER=VALUE,...",
    "Read only the rows with these values, as in Store=North.",
    multiple=True,
)
@_option(
    READING,
    "--columns ROLE=HEADER,...",
    "Which column is which, as in item=Product+Site,demand=Qty.",
    multiple=True,
)
@_option(READING, "--dates day-first|month-first", "How to read 01/02/2024.")
@_option(READING, "--periods starting|ending", "Whether a date is its period's first or last day.")
@_option(READING, "--decimal point|comma", "How to read 1.234 and 1,234.")
@_option(READING, "--encoding NAME", "The code page of text that is not Unicode, such as cp1252.")
@_option(READING, "--as-is", "Take the files as they stand, and repair nothing.")
@_option(METHOD, "--column NAME", "The column of FORECASTS to use, if there are several.")
@_option(
    METHOD, "--delay N", "FORECASTS reach you N periods after their date.", type=int, default=0
)
@_option(
    METHOD,
    "--policy NAME",
    "The ordering rule, such as M or Delta(SB). Repeat it to --backtest several.  [default: SB; "
    "under a supplier's terms, a reorder point]",
    multiple=True,
)
@_option(
    METHOD,
    "--model auto|multiplicative|additive",
    "How forecast errors are estimated. The last two are the thesis's models.  [default: auto]",
)
@_option(METHOD, "--pool", "In the thesis's models: one covariance for all items.")
@_option(METHOD, "--correct-bias", "In the thesis's models: remove the forecasts' past bias.")
def plan(**options: Any) -> None:
    """Advise how much of each item to order today.

    SALES is a file of what you sold, with an item, a date and a quantity in each row. It may be
    CSV, a workbook or Parquet. The planner forecasts from it, and adds stock for the errors that
    such forecasts have made. For example:

    \b
      invlib plan sales.csv --items stock.csv --lead-time 2 --service 95 \\
          --lost-sales --out report.html

    If you have kept your own old FORECASTS, give them and the ACTUALS, the demand that followed.

    Without --out, a terminal shows a rounded table, and a pipe or a file gets the full table as
    CSV. An item that cannot be advised is named with the reason, the others are still advised, and
    the exit status is 2.
    """
    from invplan.run import run  # loaded late, so that --help is quick

    sys.exit(run(options))
