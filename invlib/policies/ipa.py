"""The slope of cost along one sample path: infinitesimal perturbation analysis (section 3.2.2).

Order up to y in period 1, and from then on follow a base-stock policy with the given `levels`, one
for each decision. `demand` has L entries more than `levels`. Periods count from 1 here, as they do
in the thesis. These functions run in Python as well as inside kernels.
"""

from collections.abc import Sequence

import numpy as np

from invlib.checks import Array
from invlib.compiled import routine

Path = Sequence[float] | Array


@routine
def reversion_time(y: float, demand: Path, levels: Path) -> int:
    """ρ: the first period after the first with an order, or the one after the last (eq. 3.7)."""
    for period in range(2, len(levels) + 1):
        y -= demand[period - 2]
        if y < levels[period - 1]:
            return period
    return len(levels) + 1


@routine
def stockout_time(y: float, demand: Path, lead_time: int = 0, since: int = 1) -> int:
    """μ: the first decision, from period `since`, whose lead-time demand y no longer covers."""
    for period in range(1, len(demand) + 1):
        y -= demand[period - 1]
        if y < 0 and period - lead_time >= since:
            return period - lead_time
    return len(demand) - lead_time + 1


@routine
def slope_on_path(y: float, demand: Path, levels: Path, h: Path, b: Path, lead_time: int) -> float:
    """Proposition 3.2.6: until reversion, add h before the stock-out time and -b from it on.

    A return can end a stock-out, so the time of the next is found anew after each period of one.
    """
    slope, stockout = 0.0, 0
    for period in range(1, reversion_time(y, demand, levels)):
        if stockout < period:
            stockout = stockout_time(y, demand, lead_time, period)
        slope += h[period - 1] if period < stockout else -b[period - 1]
    return slope


def path_slope(
    y: float,
    demand: Path,
    levels: Path,
    holding: float | Path,
    backorder: float | Path,
    lead_time: int = 0,
) -> float:
    """The right-hand derivative in y of the path's cost. Costs are numbers or one per decision.

    >>> path_slope(65, demand=[40] * 4, levels=[20] * 4, holding=1, backorder=10)
    -9.0
    """
    if len(demand) != len(levels) + lead_time:
        raise ValueError(
            f"demand must have {len(levels) + lead_time} entries, one for each level and each "
            f"period of lead time, not {len(demand)}"
        )
    h, b = np.full(len(levels), holding), np.full(len(levels), backorder)
    return float(slope_on_path(y, demand, levels, h, b, lead_time))
