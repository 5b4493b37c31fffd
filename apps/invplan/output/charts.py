"""The chart of one item: its recent sales, its forecast, and the range of demand to expect."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator

from invlib.checks import Array
from invplan.estimation import Estimator
from invplan.sales_history import SalesHistory

# Judgements of what a small chart can show.
PAST = 60  # periods before the order: over a year of weeks, so that the same season shows
AHEAD = 12  # periods from the order on
COVERAGE = 0.8  # the chance that a period's demand falls in the shaded range

SALES_COLOUR, FORECAST_COLOUR, RANGE_COLOUR = "#222222", "#0072B2", "#BFDDEE"
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "invplan", "font.size": 9}


@dataclass(frozen=True)
class Chart:
    """The numbers that an item's chart shows. `sales` ends just before period `today`."""

    today: int
    sales: Array  # NaN where demand is not known
    past_forecast: Array  # of each of those periods, as it was made at the period's start
    forecast: Array  # for `today` and the periods after it
    low: Array
    high: Array
    label: Callable[[int], str]  # gives a period's name


def chart_of(estimator: Estimator, item: str, period: int | None = None) -> Chart:
    """The chart for an order in `period`, with the forecast that the advice rests on."""
    history = estimator.history
    today = estimator.today(item) if period is None else period
    record = history.record(item)
    # Forecasts made from sales begin a period after the sales do.
    sold = history.sales.record(item) if isinstance(history, SalesHistory) else record
    past = np.arange(max(sold.start, today - PAST), today)
    ahead = estimator.forecast_range(item, today, COVERAGE).head(AHEAD)
    return Chart(
        today=today,
        sales=_in_periods(sold.demand, sold.start, past),
        past_forecast=_in_periods(record.forecast[:, 0], record.start, past),
        forecast=ahead["forecast"].to_numpy(),
        low=ahead["low"].to_numpy(),
        high=ahead["high"].to_numpy(),
        label=history.calendar.label,
    )


def _in_periods(values: Array, start: int, periods: np.ndarray) -> Array:
    """Of values that begin in period `start`, those of `periods`, and NaN where there is none."""
    by_period = pd.Series(values, start + np.arange(len(values)))
    return np.asarray(by_period.reindex(periods), dtype=float)


def draw(axes: Axes, chart: Chart) -> None:
    """Draw the chart, with a label on each part for a legend."""
    past = np.arange(chart.today - len(chart.sales), chart.today)
    ahead = np.arange(chart.today, chart.today + len(chart.forecast))
    axes.plot(past, chart.sales, ".-", color=SALES_COLOUR, lw=0.9, ms=2.5, label="Sales", zorder=3)
    axes.plot(past, chart.past_forecast, color=FORECAST_COLOUR, lw=0.8, label="Past forecasts")
    # Each coming period is a step, so that even a single one can be seen.
    edges = np.append(ahead, ahead[-1] + 1) - 0.5
    forecast, low, high = (np.append(y, y[-1]) for y in (chart.forecast, chart.low, chart.high))
    axes.step(edges, forecast, where="post", color=FORECAST_COLOUR, lw=1.8, label="Forecast")
    axes.fill_between(edges, low, high, step="post", color=RANGE_COLOUR, lw=0, label="Range")

    values = np.concatenate([chart.sales, chart.past_forecast, chart.forecast, chart.high])
    axes.set_xlim(chart.today - len(past) - 1, edges[-1])
    axes.set_ylim(1.05 * min(np.nanmin(values), 0), 1.05 * max(np.nanmax(values), 0) or 1)
    axes.set_xticks(_ticks(chart.today, len(past)))
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda period, _: _plain(chart.label(int(period))))
    )


def _ticks(today: int, past: int) -> list[int]:
    """The period of the order, and two earlier ones if their names have room."""
    step = int(0.45 * past)
    return [today - 2 * step, today - step, today] if past >= 2 * AHEAD else [today]


def _plain(text: str) -> str:
    """Text that matplotlib will not take for a formula."""
    return text.replace("$", r"\$")


def svg_images(charts: Iterable[Chart]) -> Iterator[bytes]:
    """Each chart as an SVG image. They share one figure, since making a figure is the slow part."""
    with matplotlib.style.context(["default", _SVG_STYLE]):  # whatever style the user has set
        figure = Figure(figsize=(4.2, 2.0))
        axes = figure.add_axes((0.12, 0.13, 0.83, 0.83))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#E4E4E4")
        axes.set_axisbelow(True)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(FuncFormatter(_short_number))
        for chart in charts:
            draw(axes, chart)
            image = io.BytesIO()
            figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
            yield image.getvalue()
            for part in [*axes.lines, *axes.collections]:
                part.remove()


def _short_number(value: float, _: object) -> str:
    """500, 2,000 or 20k: short enough for the margin."""
    return f"{value:,g}" if abs(value) < 10_000 else EngFormatter(sep="")(value)
