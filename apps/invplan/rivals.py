"""The rules that planners use, against which the backtest measures ours.

Each adds a safety stock to the forecast of lead-time demand, from all of the item's past errors.
"""

import numpy as np
from scipy.special import ndtri

from invlib.checks import Array
from invplan.estimation import Estimator
from invplan.items import Settings
from invplan.moments import NotCoveredError
from invplan.reading import Record

TEXTBOOK = "z-sigma"  # z σ √(L + 1), σ being that of one-period errors
RIVALS = (
    TEXTBOOK,
    "z-lead",  # z times the deviation of lead-time errors
    "quantile",  # their empirical quantile
)


def past_errors(record: Record, age: int, periods: int) -> Array:
    """Demand less forecast, over `periods` periods that began `age` after the forecast's date."""
    dates = max(min(len(record.forecast), len(record.demand) - age - periods + 1), 0)
    errors = np.zeros(dates)
    for ahead in range(age, age + periods):
        errors += record.demand[ahead : ahead + dates] - record.forecast[:dates, ahead]
    return errors[~np.isnan(errors)]


def safety_stocks(
    estimator: Estimator, item: str, period: int, age: int, settings: Settings
) -> Array:
    """Each rival's. Until two lead-time errors are known, all follow the textbook rule."""
    record, periods, z = (
        estimator.known(item, period),
        settings.lead_time + 1,
        ndtri(settings.chance),
    )
    corrected = estimator.correct_bias and estimator.model != "auto"

    def deviation(errors: Array) -> float:
        return float(errors.std(ddof=1) if corrected else np.sqrt(errors @ errors / len(errors)))

    single, errors = past_errors(record, age, 1), past_errors(record, age, periods)
    if len(single) < 2:
        raise NotCoveredError("too few forecast errors for the textbook rule: add history")
    textbook = z * deviation(single) * np.sqrt(periods)
    if len(errors) < 2:
        return np.full(len(RIVALS), textbook)
    quantile = np.interp(
        settings.chance * (len(errors) - 1), np.arange(len(errors)), np.sort(errors)
    )
    return np.array([textbook, z * deviation(errors), quantile - corrected * errors.mean()])
