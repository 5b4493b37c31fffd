"""The report: one HTML page that needs no other file, no script and no network."""

import base64
from typing import Any

import jinja2
import pandas as pd

from invplan.estimation import Estimator
from invplan.items import Report
from invplan.output import charts, tables
from invplan.output.terminal import printable
from invplan.output.wording import SCORES
from invplan.replay import Backtest
from invplan.rivals import DESCRIPTIONS

# Judgements. This many charts take a few seconds to draw, and make a page of about 3 MB.
MOST_CHARTS = 200
MOST_NAMES = 12  # items that are named under a warning; the table of orders marks them all


def html(
    estimator: Estimator,
    advice: Report,
    backtest: Backtest | None = None,
    *,
    command: str = "",
    period: int | None = None,
) -> str:
    """The page for this advice, which is for `period` if one was asked for.

    `command` is shown at the end, so that the reader can make the page again.
    """
    table = advice.table
    orders = tables.orders(table)
    charted = _most_demand_first(table).head(MOST_CHARTS)
    nothing_to_order = table["order_quantity"] <= 0
    return _template().render(
        heading=tables.heading(table, estimator.history.calendar),
        remarks=tables.remarks(table),
        orders=orders.loc[nothing_to_order.sort_values(kind="stable").index],
        nothing_to_order=nothing_to_order,
        text_columns=tables.TEXT_COLUMNS,
        meanings=tables.MEANINGS,
        errors=advice.errors,
        warnings=tables.warnings(table),
        most_names=MOST_NAMES,
        backtest=None if backtest is None else _backtest(backtest, advice),
        images=_images(estimator, charted, period),
        charts=charts,
        summary=estimator.history.summary.splitlines(),
        notes=advice.notes,
        command=command,
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("invplan.output", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["counted"] = tables.counted
    return environment.get_template("report.html")


def _most_demand_first(advice: pd.DataFrame) -> pd.DataFrame:
    demand_per_period = advice["lead_time_demand"] / (advice["lead_time"] + 1)
    return advice.loc[demand_per_period.sort_values(ascending=False, kind="stable").index]


def _images(estimator: Estimator, advice: pd.DataFrame, period: int | None) -> dict[Any, str]:
    """The chart of each row of the advice, as an SVG image in base 64."""
    drawn = charts.svg_images(charts.chart_of(estimator, item, period) for item in advice["item"])
    return dict(zip(advice.index, (base64.b64encode(svg).decode() for svg in drawn), strict=True))


def _backtest(backtest: Backtest, advice: Report) -> dict[str, Any]:
    """What the page says of the backtest, without the remarks that it makes of the advice too."""
    scored = len(backtest.table) > 0
    return {
        "verdict": backtest.verdict().splitlines() if scored else [],
        "scores": tables.scores(backtest) if scored else None,
        "conclusion": tables.conclusion(backtest) if scored else "",
        "key": SCORES,
        "textbook": backtest.textbook,
        "rivals": DESCRIPTIONS,
        "notes": [note for note in backtest.notes if note not in advice.notes],
        "errors": {item: why for item, why in backtest.errors.items() if item not in advice.errors},
    }
