"""Step 3 of `auto`: the standard deviation of lead-time demand.

It starts from the mean absolute error of one period, scaled to today's rate of demand and to the
lead time. A regression on the size of past errors then corrects it by a factor.
The package's docstring says how the constants were chosen.
"""

import numpy as np

from invlib.checks import Array
from invplan.arrays import safe_divide
from invplan.auto import regression
from invplan.auto.errors import HALF_LIFE, ForecastErrors
from invplan.reading import IntArray

# The error of n periods' demand starts as n ** GROWTH times that of one. Independent errors would
# give 0.5, but real errors persist.
GROWTH = 0.6
# In a short history, the weight of the recent errors against that of all past errors.
RECENT_WEIGHT = 0.75
# The deviation grows with this power of (1 + missed updates / periods) when a forecast is stale.
STALE_POWER = 0.25
# This makes the regression's two varying predictors about 1 in size, like its constant.
PREDICTOR_SCALE = 2
# In the regression, an error counts as at most this many deviations.
LARGEST_SCORE = 4
# The regression may multiply the deviation by a factor in this range.
FACTOR_RANGE = 0.4, 3
# Not tuned: the standard deviation of a normal variable over its mean absolute deviation.
_NORMAL_RATIO = np.sqrt(np.pi / 2)


def deviation_of_demand(
    errors: ForecastErrors,
    *,
    one_period_mean: Array,
    mean: Array,
    demand: Array,
    periods: int,
    forecast_age: IntArray,
    items_per_observation: Array,
) -> Array:
    """Each row's standard deviation of `demand` about `mean`, both totals of `periods` periods."""
    panel = errors.panel
    deviation, predictors = starting_deviation(errors, one_period_mean, mean / periods, periods)
    missed_updates = np.maximum(forecast_age - panel.history.delay, 0)
    deviation *= (1 + missed_updates / periods) ** STALE_POWER
    # If the deviation were right, `excess` would be zero on average.
    sizes = np.minimum(abs(errors.scores(demand - mean, deviation)), LARGEST_SCORE)
    excess = _NORMAL_RATIO * sizes - 1
    factor = 1 + regression.predict(panel, predictors, excess, periods, items_per_observation)
    return np.asarray(deviation * np.clip(factor, *FACTOR_RANGE))


def starting_deviation(
    errors: ForecastErrors, predicted: Array, rate: Array, periods: int
) -> tuple[Array, Array]:
    """A deviation before any regression, and the three predictors that may correct it.

    `predicted` holds past predictions of one period's demand, whose errors are measured. `rate`
    is the demand per period that is expected now.
    """
    error = errors.winsorized(errors.demand - predicted)
    recent, recent_rise = _absolute_error_at(rate, errors, error, HALF_LIFE)
    lifelong, lifelong_rise = _absolute_error_at(rate, errors, error, np.inf)
    weight = RECENT_WEIGHT * (1 - errors.maturity)
    own = weight * recent + (1 - weight) * lifelong
    borrowed = errors.borrowed
    absolute_error = borrowed * errors.relative_error * abs(rate) + (1 - borrowed) * own
    deviation = _NORMAL_RATIO * absolute_error * periods**GROWTH

    # The regression can learn a constant factor, another power of the rate than the square root,
    # and another weight for the recent errors.
    rise = weight * recent_rise + (1 - weight) * lifelong_rise
    recent_excess = safe_divide(recent - lifelong, own)
    scale = PREDICTOR_SCALE * (1 - borrowed)
    predictors = np.column_stack([np.ones(len(own)), rise * scale, recent_excess * scale])
    return deviation, np.nan_to_num(predictors)


def _absolute_error_at(
    rate: Array, errors: ForecastErrors, error: Array, half_life: float
) -> tuple[Array, Array]:
    """The past mean absolute `error`, scaled to today's `rate`; and the log of the rate's rise.

    Errors grow as the square root of the rate, as they do for Poisson demand.
    """
    panel = errors.panel
    absolute_error = panel.mean(abs(error), half_life)
    past_rate = panel.mean(abs(errors.demand - error), half_life)
    # Adding the error to both rates keeps the ratio moderate when one of them is near zero.
    rise = safe_divide(abs(rate) + absolute_error, past_rate + absolute_error)
    return absolute_error * np.sqrt(rise), np.log(np.where(rise > 0, rise, 1))
