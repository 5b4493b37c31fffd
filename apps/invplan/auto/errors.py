"""Step 1 of `auto`: the errors of the one-period forecasts, without outliers, and their bias.

An error is demand less forecast. The package's docstring says how the constants were chosen.
"""

import math

import numpy as np

from invlib.checks import Array
from invlib.compiled import kernel
from invplan.arrays import safe_divide
from invplan.panel import Panel
from invplan.reading import IntArray

# An error this many periods old has half the weight of the newest, in what counts as "recent".
HALF_LIFE = 12
# A bias takes many periods to show, so it is remembered this many times as long.
BIAS_MEMORY = 2
# Half of a measured bias is believed when it stands this many standard errors from zero.
HALF_BELIEVED_AT = 2
# An error above this many mean absolute errors, and above every earlier error, is an outlier.
OUTLIER_LIMIT = 4.0
# An item's history is half-way from short to long at this many periods. This one was set so that
# the level settles near the true one on long simulated histories of stationary demand.
LONG_HISTORY = 150
# An item leans on the other items until it has this many errors of its own. All items together
# need as many before any of them is advised.
OWN_ERRORS_NEEDED = 8
# A deviation that rests on fewer errors than this is too uncertain to measure an error by.
FEWEST_FOR_A_SCORE = 3


class ForecastErrors:
    """What the one-period forecasts have shown so far. Each attribute has a value for each row.

    Attributes
    ----------
    forecast
        The forecast of the row's own period.
    typical
        A typical demand around that period, which no single wild value can move.
    error, demand
        The error and the demand of the row's period, with outliers cut back.
    count, count_of_all
        How many past errors the item has, and how many all items have together.
    borrowed
        The weight of the other items' experience: 1 for a new item, 0 at OWN_ERRORS_NEEDED.
    relative_error
        All items' mean absolute error, as a share of their forecasts.
    bias
        The share by which demand has exceeded the forecast, as far as that stands out from noise.
    maturity
        How long the item's history is, on a scale from 0 (new) to 1 (very long).
    """

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        _, self.forecast = panel.forecasts(1)
        # The next forecast is made once this period's demand is known, so the row may use it.
        following = panel.shifted(self.forecast, 1)
        following = np.where(np.isnan(following), self.forecast, following)
        witnesses = [self.forecast, np.nan_to_num(panel.demand), following]
        self.typical = np.median(np.abs(witnesses), axis=0)
        self.error = self.winsorized(panel.demand - self.forecast)
        self.demand = self._demand_without_outliers(following)

        observed = ~np.isnan(self.error)
        self.count = panel.own(observed)
        self.count_of_all = panel.pooled(observed.astype(float))[panel.date]
        self.borrowed = np.maximum(1 - self.count / OWN_ERRORS_NEEDED, 0)
        self.maturity = panel.age**2 / (panel.age**2 + LONG_HISTORY**2)

        clean_forecast = self.demand - self.error
        self.relative_error, bias_of_all = self._experience_of_all_items(clean_forecast)
        # The variance of a weighted sum has the weights squared, which halves their half-life.
        bias_half_life = BIAS_MEMORY * HALF_LIFE
        own_bias = _believed_bias(
            error_sum=panel.own(self.error, half_life=bias_half_life),
            variance=panel.own(self.error**2, half_life=bias_half_life / 2),
            forecast_sum=panel.own(clean_forecast, half_life=bias_half_life),
        )
        self.bias = self.borrowed * bias_of_all + (1 - self.borrowed) * own_bias

    def winsorized(self, errors: Array, periods: int = 1) -> Array:
        """Errors in the total demand of `periods` periods, with the outliers cut back."""
        return winsorize(errors, periods * self.typical, self.panel.edges)

    def scores(self, errors: Array, deviation: Array) -> Array:
        """Errors in standard deviations (z-scores), or NaN where the deviation is not yet known."""
        known = (self.count >= FEWEST_FOR_A_SCORE) & (deviation > 0)
        return errors / np.where(known, deviation, np.nan)

    def _demand_without_outliers(self, following: Array) -> Array:
        """Demand, cut back where an outlying error was its fault and not the forecast's.

        The fault lies with whichever of the two is further from the following forecast.
        """
        demand, forecast = self.panel.demand, self.forecast
        forecast_at_fault = abs(forecast - following) > abs(demand - following)
        return np.where(np.isnan(self.error) | forecast_at_fault, demand, forecast + self.error)

    def _experience_of_all_items(self, forecast: Array) -> tuple[Array, Array]:
        """The relative error and the bias of all items together, for new items to borrow.

        Each item is divided by its mean size so far, so that large items do not decide alone.
        """
        panel = self.panel
        size_now = (abs(self.demand) + abs(forecast)) / 2
        size = (panel.own(size_now) + size_now) / (self.count + 1)
        errors = safe_divide(self.error, size)
        forecasts = panel.pooled(safe_divide(abs(forecast), size))
        relative_error = safe_divide(panel.pooled(abs(errors)), forecasts)
        # Items may err together, so a date's errors are added up before they are squared.
        variance = panel.before(panel.by_date(errors) ** 2)
        bias = _believed_bias(panel.pooled(errors), variance, forecasts)
        return relative_error[panel.date], bias[panel.date]


def _believed_bias(error_sum: Array, variance: Array, forecast_sum: Array) -> Array:
    """The sum of errors as a share of the sum of forecasts, shrunk toward zero.

    `variance` is the variance that the sum of errors would have by chance alone.
    """
    measured = np.clip(safe_divide(error_sum, forecast_sum), -1, 1)
    believed = safe_divide(error_sum**2, error_sum**2 + HALF_BELIEVED_AT**2 * variance)
    return measured * believed


@kernel
def winsorize(errors: Array, typical: Array, edges: IntArray) -> Array:
    """Errors, with each outlier cut back to the largest value that would not have been one.

    An error no larger than an earlier one is never an outlier, so the second spike of a size is
    believed. While an item has few errors to go by, a share of the `typical` value is allowed too.
    """
    clipped = errors.copy()
    for item in range(len(edges) - 1):
        total, count, largest = 0.0, 0, 0.0
        for row in range(edges[item], edges[item + 1]):
            if math.isnan(errors[row]):
                continue
            usual_limit = OUTLIER_LIMIT * total / max(count, 1)
            limit = max(usual_limit, largest, typical[row] / (1 + count))
            clipped[row] = min(max(errors[row], -limit), limit)
            total += abs(clipped[row])
            count += 1
            largest = max(largest, abs(errors[row]))
    return clipped
