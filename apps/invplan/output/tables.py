"""What a person is shown of the advice and the backtest, as tables of rounded text.

The terminal and the report show the same tables. The CSV output keeps every column and digit.
"""

import math

import numpy as np
import pandas as pd

from invlib.stats import plus_minus
from invplan.output.wording import WARNINGS
from invplan.reading.periods import Calendar
from invplan.replay import Backtest

TEXT_COLUMNS = ("Item", "Period", "Warnings", "Rule")  # aligned left; the others hold numbers

# Both are judgements of what is easy to read.
SIGNIFICANT_DIGITS = 2  # that the largest value of a column keeps at least
EXACT_DECIMALS = 2  # a column that needs no more decimals than this is not rounded

# Both are judgements of when a backtest gives reason to trust the advice.
FEWEST_PERIODS = 20  # scored, for the median item: at a service of 95, one of them should run out
SERVICE_MARGIN = 2  # points by which the service may fall short of what was asked for

ROUNDING_ERROR = 1e-12  # a relative difference that comes from arithmetic alone

MEANINGS = {
    "Order now": "The units to order at the start of the period.",
    "Stock position": "The stock on hand and on order, less any owed to customers.",
    "Lead time": "The periods until the order arrives.",
    "Expected demand": "From now to the end of the period in which the order arrives.",
    "Stock-out chance": "Of running out in the period of arrival, if you place this order.",
}


def quantities(values: pd.Series) -> list[str]:
    """A column of quantities as text, all with the same number of decimals.

    >>> quantities(pd.Series([1775.6123, 263.2, 458.3]))
    ['1,776', '263', '458']
    >>> quantities(pd.Series([1775.6123, 0.31, 0.002, 0]))
    ['1,775.6', '0.3', '<0.1', '0.0']
    """
    numbers = values.to_numpy(dtype=float)
    numbers = np.where(np.abs(numbers) > ROUNDING_ERROR * np.abs(numbers).max(), numbers, 0)
    decimals = _decimals(np.abs(numbers[numbers != 0]))
    step = 10.0**-decimals
    return [
        f"<{step:.{decimals}f}" if 0 < number <= step / 2 else f"{number:z,.{decimals}f}"
        for number in numbers
    ]


def _decimals(sizes: np.ndarray) -> int:
    """Enough decimals to show these positive numbers exactly or, failing that, to act on them."""
    for decimals in range(EXACT_DECIMALS + 1):
        if np.allclose(sizes.round(decimals), sizes, rtol=ROUNDING_ERROR, atol=0):
            return decimals
    if sizes.min() >= 10:
        return 0
    whole_digits = math.floor(math.log10(sizes.max())) + 1
    return max(SIGNIFICANT_DIGITS - whole_digits, 1)


def chance(probability: float) -> str:
    """A probability in whole percent, which never claims certainty.

    >>> chance(0.0512), chance(0.0001), chance(1.0)
    ('5%', '<1%', '>99%')
    """
    if probability < 0.005:
        return "<1%"
    if probability > 0.99:
        return ">99%"
    return f"{probability:.0%}"


def counted(count: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "item"), counted(1200, "item")
    ('1 item', '1,200 items')
    """
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def heading(advice: pd.DataFrame, calendar: Calendar) -> str:
    """Which period the orders are for, and how many items need one."""
    dates = advice["date"].unique()
    period = f" for {_period_name(dates[0], calendar)}" if len(dates) == 1 else ""
    to_order = (advice["order_quantity"] > 0).sum()
    return f"Orders{period}: {to_order:,} of {counted(len(advice), 'item')} to order"


def _period_name(label: str, calendar: Calendar) -> str:
    """A period's label, with words to keep a week or a month from being taken for a single day."""
    if str(calendar) == "months":
        return f"the month of {label}"
    if not calendar.spans_days:
        return label
    length = "week" if str(calendar) == "weeks" else "period"
    return f"the {length} {'ending' if calendar.ending else 'starting'} {label}"


def remarks(advice: pd.DataFrame) -> list[str]:
    """What holds for the whole table: a common lead time, and settings that may be an oversight."""
    lines = []
    if advice["lead_time"].nunique() == 1:
        lines.append(f"The lead time is {counted(advice['lead_time'].iloc[0], 'period')}.")
    if not advice["position"].any():
        lines.append("No item has any stock: if yours do, give it with --items.")
    if (advice["order_quantity"] % 1).any():
        lines.append("For whole units, give --pack-size 1.")
    return lines


def orders(advice: pd.DataFrame) -> pd.DataFrame:
    """The columns of the advice that a person needs to place the orders."""
    table = pd.DataFrame(
        {
            "Item": advice["item"],
            "Period": advice["date"].astype(str),
            "Order now": quantities(advice["order_quantity"]),
            "Stock position": quantities(advice["position"]),
            "Lead time": quantities(advice["lead_time"]),
            "Expected demand": quantities(advice["lead_time_demand"]),
            "Stock-out chance": advice["stockout_chance"].map(chance),
            "Warnings": advice["warnings"],
        }
    )
    if advice["date"].nunique() == 1:  # the heading gives it
        del table["Period"]
    if advice["lead_time"].nunique() == 1:  # a remark gives it
        del table["Lead time"]
    if not advice["warnings"].str.len().any():
        del table["Warnings"]
    return table


def warnings(advice: pd.DataFrame) -> list[tuple[str, str, list[str]]]:
    """Each warning that was given: its name, what to do about it, and the items that have it."""
    items: dict[str, list[str]] = {}
    for item, names in zip(advice["item"], advice["warnings"], strict=True):
        for name in filter(None, names.split("; ")):
            items.setdefault(name, []).append(item)
    return [(name, WARNINGS[name], items[name]) for name in sorted(items)]


def scores(backtest: Backtest) -> pd.DataFrame:
    """How each rule did in the backtest, as means over items with their standard errors."""
    summary = backtest.summary()

    def percent(column: str) -> list[str]:
        means = zip(summary[column], summary[f"{column}_se"], strict=True)
        return [_estimate(mean, error) for mean, error in means]

    return pd.DataFrame(
        {
            "Rule": list(summary.index),
            "Cost, % of textbook": percent("relative_cost"),
            "Periods served, %": percent("service"),
            "Demand served, %": percent("fill_rate"),
        }
    )


def conclusion(backtest: Backtest) -> str:
    """Whether the backtest gives reason to trust the advice, in plain words."""
    advice, question = backtest.summary().iloc[0], "Can you trust the advice?"
    periods = int(backtest.table["periods"].median())
    if periods < FEWEST_PERIODS:
        replayed = counted(periods, "period")
        return f"{question} It is too early to say: a typical item has only {replayed} to score."
    if backtest._costs.empty:
        return f"{question} The backtest cannot say, since the textbook rule cost nothing."

    gap, _, beyond_noise = backtest.difference(str(advice.name))
    if not beyond_noise:
        answer, reason = "As much as the textbook rule", "the gap in cost may be chance"
    elif gap < 0:
        answer, reason = "On this history, yes", "it cost clearly less than the textbook rule"
    else:
        answer, reason = "Only with care", "it cost clearly more than the textbook rule"
    service = f"Stock lasted through {advice['service']:.1f}% of periods"
    if backtest._promised:
        service += f", and you asked for {advice['intended_service']:.4g}%"
        if advice["service"] < advice["intended_service"] - SERVICE_MARGIN:
            answer, reason = "Only with care", "it ran out too often"
    return f"{question} {answer}: {reason}. {service}."


def _estimate(mean: float, error: float) -> str:
    if math.isnan(mean):  # a cost relative to a rule that cost nothing
        return "-"
    if math.isnan(error) or error <= 1e-9 * abs(mean):  # a single item, or the textbook rule
        return f"{mean:,.1f}"
    return plus_minus(mean, error, most_decimals=1)
