"""Is the demand in the unit of the forecasts, or is it money, or negative?"""

from collections.abc import Mapping

import numpy as np

from invplan.reading.decisions import Format, Reading
from invplan.reading.entries import Demand, Findings
from invplan.reading.history import Record
from invplan.reading.vocabulary import DEMAND, named

FEWEST_SALES = 4  # periods with sales, for an item's ratio to count
FEW_RETURNS, MOSTLY_NEGATIVE = (
    5,
    9,
)  # more negative totals than this, and this many for each positive
SPREAD = 1.5  # a median further above the lower quartile than this is raised by promotions
# Factors between demand and forecasts, either way.
DOUBTFUL = 1.8  # the typical item's, from which there is a note
IMPLAUSIBLE = 4  # and from which the user must confirm the column
ODD_ITEM = 5  # a single item's, from which there is a note
VAGUE_HEADER = 1.2  # from which another column is tried, if the header is less plain than "demand"
FITS = 1.1  # within which that other column fits


def _is_confirmed(form: Format) -> bool:
    return "demand" in form.stated or not form.titles("demand")


def check_sign(demand: Demand, reading: Reading) -> None:
    """Refuse demand that is exported as movements out of stock."""
    negative, positive = (demand.value < 0).sum(), (demand.value > 0).sum()
    believed = _is_confirmed(reading.demand) or reading.options.as_is
    if negative > max(FEW_RETURNS, MOSTLY_NEGATIVE * positive) and not believed:
        place = demand.place(np.nanargmin(demand.value))
        raise ValueError(
            f"{place}: demand is mostly negative, as goods issues are: change its sign"
        )


def _ratio(record: Record, last_period: int) -> float | None:
    """Demand over forecasts, as far as both the sums and the typical period show a difference.

    A promotion moves the sums but not the typical period. A period without a row may be a zero, so
    it counts against a high ratio, but not toward a low one.
    """
    nearest = record.forecast[: max(last_period + 1 - record.start, 0), 0]
    demand = record.demand[: len(nearest)]
    forecast = nearest > 0
    sold = forecast & (demand > 0)
    if sold.sum() < FEWEST_SALES:
        return None
    total, (quiet, typical) = (
        demand[sold].sum(),
        np.quantile(demand[sold] / nearest[sold], [0.25, 0.5]),
    )
    unpromoted = min(typical, SPREAD * quiet)
    high = min(total / nearest[forecast].sum(), unpromoted * sold.sum() / forecast.sum())
    low = max(total / nearest[sold].sum(), typical)
    return float(max(high, min(low, 1)))


def _factor(ratio: float) -> float:
    return max(ratio, 1 / ratio)


def check_scale(
    records: Mapping[str, Record], demand: Demand, reading: Reading, findings: Findings
) -> None:
    """Demand at many times the forecasts, or at a fraction of them, is in another unit."""
    last = reading.counting.span.stop - 1
    ratios = {item: ratio for item in sorted(records) if (ratio := _ratio(records[item], last))}
    if not ratios:
        return
    order = sorted(ratios, key=ratios.__getitem__)
    middle = order[(len(order) - 1) // 2 : len(order) // 2 + 1]
    typical = min(middle, key=lambda item: _factor(ratios[item]))
    form, factor = reading.demand, _factor(ratios[typical])
    header, suggest = form.titles("demand"), reading.options.suggest
    may_ask = not (_is_confirmed(form) or reading.options.as_is)
    in_doubt = factor >= (DOUBTFUL if named(header, DEMAND) else VAGUE_HEADER)
    rival = _better_column(form, ratios[typical]) if may_ask and in_doubt else ""

    def described(item: str, whose: str = "") -> tuple[str, str]:
        return demand.place(demand.slices().get(item, slice(0, 0)).start), (
            f"demand{whose} is about {float(f'{ratios[item]:.2g}'):g} times the forecasts, as if "
            "one were money, or of another unit, period or set of places"
        )

    is_vague = named(header, "sales") and factor > DOUBTFUL
    if may_ask and (rival or factor > IMPLAUSIBLE or is_vague):
        remedy = (
            f"If {rival!r} is the demand, give {suggest(demand=rival)}" if rival else "Correct that"
        )
        raise ValueError(
            f"{': '.join(described(typical))}. {remedy}. If {header!r} is right as it is, give "
            f"{suggest(demand=header)}"
        )
    if factor > DOUBTFUL:
        findings.note(*described(typical))
    elif odd := [item for item in order if _factor(ratios[item]) > ODD_ITEM]:
        findings.note(*described(odd[0], f" for {odd[0]!r}"), len(odd))


def _better_column(form: Format, ratio: float) -> str:
    """The header of an unused column that fits the forecasts where the demand does not."""
    decimal = form.decimal or "point"
    own = np.nansum(form.column("demand").numbers(decimal))
    for i in form.unused():
        other = np.nansum(form.table.columns[i].numbers(decimal))
        if own * other > 0 and _factor(ratio * other / own) < FITS:
            return form.table.title(i)
    return ""
