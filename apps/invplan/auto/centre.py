"""Step 2 of `auto`: the mean of lead-time demand.

It starts as the forecast plus most of its bias. A regression on past errors then corrects it.
The package's docstring says how the constants were chosen.
"""

import numpy as np

from invlib.checks import Array
from invplan.arrays import safe_divide
from invplan.auto import regression
from invplan.auto.errors import HALF_LIFE, ForecastErrors
from invplan.auto.spread import starting_deviation

# The share of the bias that is corrected before the regression has learned anything.
BIAS_CORRECTED = 0.75
# A predictor taken from recent demand is halved when it is this many deviations in size.
FADING_DISTANCE = 4
# An error beyond this many deviations gets less weight in the regression (Huber's weights).
HUBER_LIMIT = 2
# In a long history, a correction must explain this sum of squared scores to be made. Predictors
# that matter have had time to show it by then. Set on simulated stationary demand.
EVIDENCE_REQUIRED = 6


def expected_demand(
    errors: ForecastErrors, forecast: Array, demand: Array, periods: int
) -> tuple[Array, Array]:
    """Each row's mean demand over `periods` periods, and each date's design effect.

    `forecast` and `demand` are each row's totals over those periods.
    """
    panel = errors.panel
    factor = 1 + BIAS_CORRECTED * errors.bias
    start = forecast * factor
    # The regression works in deviations, so that items of any size can be pooled.
    deviation, _ = starting_deviation(errors, errors.forecast * factor, start / periods, periods)
    # This is demand - start, but outliers are cut back before the bias is taken off.
    error_of_start = errors.winsorized(demand - forecast, periods) - forecast * (factor - 1)
    scores = errors.scores(error_of_start, deviation)
    items_per_observation = regression.design_effect(panel, scores, periods)
    correction = regression.predict(
        panel,
        _predictors(errors, forecast, deviation, periods),
        scores,
        periods,
        items_per_observation,
        weight=HUBER_LIMIT / np.maximum(abs(scores), HUBER_LIMIT),
        threshold=EVIDENCE_REQUIRED * errors.maturity,
    )
    return np.maximum(start + deviation * correction, 0), items_per_observation


def _predictors(errors: ForecastErrors, forecast: Array, deviation: Array, periods: int) -> Array:
    """Four columns, each a guess at the error of the forecast, in deviations."""
    panel = errors.panel
    recent_demand = periods * panel.mean(errors.demand, HALF_LIFE)
    by_bias = errors.bias * forecast
    by_recent_demand = np.where(errors.count > 0, recent_demand - forecast, 0)
    by_last_demand = periods * (panel.shifted(errors.demand, -1) - errors.forecast)
    by_last_errors = periods * panel.mean(errors.error, half_life=1)
    guesses = np.column_stack([by_bias, by_recent_demand, by_last_demand, by_last_errors])
    predictors = safe_divide(guesses, deviation[:, None])
    # A forecast far from recent demand probably knows something, such as a promotion. So the
    # three guesses that come from recent demand fade as they grow.
    predictors[:, 1:] /= 1 + (predictors[:, 1:] / FADING_DISTANCE) ** 2
    return predictors
