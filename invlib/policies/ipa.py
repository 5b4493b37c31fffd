"""The slope of cost along one sample path: infinitesimal perturbation analysis (section 3.2.2).

Order up to y in period 1, and from then on follow a base-stock policy with the given `levels`, one
for each decision. One more unit in period 1 makes a difference only until that policy next orders,
since it then orders one unit less. Until then, the unit costs h in each period with stock left, and
saves b in each period without.

`demand` has L entries more than `levels`. Periods count from 1 here, as they do in the thesis.
These functions run in Python as well as in compiled code.
"""

from collections.abc import Sequence

import numpy as np

from invlib.checks import Array
from invlib.compiled import routine

Path = Sequence[float] | Array


@routine
def reversion_time(y: float, demand: Path, levels: Path) -> int:
    """ρ: the next period with an order (eq. 3.7). If there is none, the period after the last.

    Parameters
    ----------
    y : float
        The position after ordering in period 1.
    demand : sequence of float
        The demand of each period.
    levels : sequence of float
        The base-stock level of each decision.

    Returns
    -------
    int
    """
    for period in range(2, len(levels) + 1):
        y -= demand[period - 2]
        if y < levels[period - 1]:
            return period
    return len(levels) + 1


@routine
def stockout_time(y: float, demand: Path, lead_time: int = 0, since: int = 1) -> int:
    """μ: the first decision, from period `since`, whose lead-time demand y no longer covers.

    Parameters
    ----------
    y : float
        The position after ordering in period 1.
    demand : sequence of float
        The demand of each period.
    lead_time : int, default 0
        The periods from an order to its arrival.
    since : int, default 1
        The first period to consider.

    Returns
    -------
    int
        The period of that decision. If there is none, the period after the last decision.
    """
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
    """What one more unit in period 1 adds to the cost of one sample path.

    Parameters
    ----------
    y : float
        The position after ordering in period 1.
    demand : sequence of float
        The demand of each period.
    levels : sequence of float
        The base-stock level of each decision. The first is not used, since y takes its place.
    holding, backorder : float or sequence of float
        The costs per unit: a number, or one for each decision.
    lead_time : int, default 0
        The periods from an order to its arrival.

    Returns
    -------
    float
        The right-hand derivative of the path's cost in y.

    Examples
    --------
    The unit is held in period 1, and saves a backorder in period 2.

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
