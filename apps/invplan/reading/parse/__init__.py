"""Stage 3: turn cells into numbers, as a `Reading` says. Nothing here guesses.

`tables` lists the values of a table in any layout, `periods` gives each its period, and `records`
gathers them by item.
"""

import numpy as np

from invplan.reading.decisions import Reading
from invplan.reading.entries import Demand, Findings, Forecasts
from invplan.reading.parse import periods, tables


def parse_forecasts(reading: Reading, findings: Findings) -> Forecasts:
    """Each forecast, with the period from which it is known and the period that it is for."""
    assert reading.forecasts is not None
    written = tables.forecasts_of(reading.forecasts, findings)
    return periods.of_forecasts(
        written, reading.forecasts, reading.calendar, reading.timing, findings
    )


def parse_demand(reading: Reading, findings: Findings) -> Demand:
    """Each row of demand, with its period."""
    written = tables.demand_of(reading.demand, findings)
    demand = periods.of_demand(written, reading.calendar, findings)
    span, left_out = reading.counting.span, np.isin(demand.period, reading.counting.left_out)
    idle = np.isnan(demand.value) & ((demand.period < span.start) | (demand.period >= span.stop))
    return demand.keep(~left_out & ~idle)
