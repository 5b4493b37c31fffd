"""How intermittent an item is, and a steadier standard deviation for such items.

Where demand comes in rare lumps, the spread of step 3 jumps after each lump and then decays. An
order placed at the jump stays in stock until the next lump. Surplus Balancing makes up for that by
looking ahead, but a reorder point does not. So under order terms the distribution is moved toward a
plain normal, whose deviation is that of all the item's past errors.
"""

import numpy as np

from invlib.checks import Array
from invplan.auto.errors import ForecastErrors

# Demand counts as intermittent above this share of periods with none. It is the customary limit, a
# mean interval of 1.32 periods between demands, and was not tuned.
ZERO_SHARE_LIMIT = 1 - 1 / 1.32


def normal_weight(errors: ForecastErrors) -> Array:
    """Each row's weight on the plain normal: 0 up to the limit, rising to 1 if nothing ever sold.

    This form was chosen by trial, on the real sets of docs/advice.md and on simulated spare parts.
    """
    demand = errors.panel.demand
    zero_share = errors.panel.mean(np.where(np.isnan(demand), np.nan, demand == 0))
    weight = np.maximum(zero_share - ZERO_SHARE_LIMIT, 0) / (1 - ZERO_SHARE_LIMIT)
    return weight * (1 - errors.borrowed)  # a new item has too few errors for a deviation


def lifelong_deviation(errors: ForecastErrors) -> Array:
    """Each row's standard deviation of all past one-period errors, with no lump cut back."""
    panel = errors.panel
    error = panel.demand - errors.forecast
    return np.sqrt(np.maximum(panel.mean(error**2) - panel.mean(error) ** 2, 0))
