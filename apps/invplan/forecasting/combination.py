"""Forecasts from every past origin, as a mean of smoothers weighted by their recent errors.

The periods are taken one at a time, in order, and each forecast is written down before the next
period is looked at. That alone keeps the future out.
"""

from collections.abc import Iterator

import numpy as np

from invlib.checks import Array
from invplan.forecasting.seasons import seasonal_indices
from invplan.forecasting.smoothers import Smoothers

# The first four were chosen with the real sets of docs/real-demand.md in view. Other values that
# were tried changed their mean inventory cost by under 1%.
HALF_LIFE = 24  # periods after which a squared error counts half
OWN_SHARE = 0.5  # a score is a geometric mean of the error on this item and on the median item
SHARPNESS = 8  # a weight is the score to the power of minus this: 9% more error halves it
TREND_HANDICAP = 1.1  # multiplies the score of a smoother with a trend, which must earn its weight
# These are judgements, which hardly touch those sets.
SPIKE = 3  # sales count as at most this many times the item's largest earlier sales,
SPIKE_AFTER = 8  # once it has sold something in this many periods
REFRESH = 12  # indices are estimated anew when the history has grown by one part in this many


def rolling_forecasts(sales: Array, season: int, reach: int) -> Iterator[Array]:
    """After each period of sales [item, period], the forecasts [item, ahead] of the next `reach`.

    NaN marks a period whose demand is not known: before the item's launch, out of stock, or
    missing. An item's forecasts are NaN until its first known period. `season` is the number of
    periods in a cycle, or 1 for none.

    >>> sales = np.array([[10.0, 30.0] * 20])
    >>> *_, last = rolling_forecasts(sales, season=2, reach=3)
    >>> last.round()
    array([[10., 30., 10.]])
    """
    sales = _without_spikes(np.maximum(sales, 0))  # returns are no demand
    items, periods = sales.shape
    smoothers = Smoothers(items, with_season=season > 1)
    scores = _Scores(items, np.where(smoothers.beta > 0, TREND_HANDICAP, 1.0))
    indices, next_refresh = np.ones((items, season)), season
    launched = np.zeros(items, bool)

    for period in range(periods):
        scores.update(smoothers.update(sales[:, period], indices[:, period % season]))
        launched |= ~np.isnan(sales[:, period])
        known = period + 1
        if season > 1 and known >= next_refresh:
            old, indices = indices, seasonal_indices(sales[:, :known], season)
            last_cycle = period - np.arange(season)
            gaps, places = np.isnan(sales[:, last_cycle]), last_cycle % season
            smoothers.restate(*(np.where(gaps, 0, each[:, places]) for each in (old, indices)))
            next_refresh = known + min(known // REFRESH, season)
        coming = (known + np.arange(reach)) % season
        forecasts = smoothers.forecast(scores.weights(), indices[:, coming])
        yield np.where(launched[:, None], forecasts, np.nan)


def _without_spikes(sales: Array) -> Array:
    """Sales with each unprecedented spike cut back. The second of its size is believed."""
    largest = np.fmax.accumulate(sales, axis=1)[:, :-1]
    established = np.cumsum(sales > 0, axis=1)[:, :-1] >= SPIKE_AFTER
    limits = np.full(sales.shape, np.inf)
    limits[:, 1:] = np.where(established, SPIKE * largest, np.inf)
    return np.asarray(np.minimum(sales, limits))


class _Scores:
    """Each smoother's recent squared errors, over the mean of all smoothers' on the same item."""

    def __init__(self, items: int, handicap: Array) -> None:
        self._handicap = handicap
        self._squares = np.zeros((len(handicap), items))
        self._own = np.ones_like(self._squares)
        self._pooled = np.ones_like(handicap)

    def update(self, errors: Array) -> None:
        """Take in a period's errors [smoother, item], which are NaN where there are none."""
        known = ~np.isnan(errors[0])
        discounted = 0.5 ** (1 / HALF_LIFE) * self._squares + errors**2
        self._squares = np.where(known, discounted, self._squares)
        mean = self._squares.mean(axis=0)
        scored = mean > 0
        relative = self._squares / np.where(scored, mean, 1.0)
        if (known & scored).any():
            self._pooled = np.median(relative[:, known & scored], axis=1, keepdims=True)
        self._own = np.where(scored, relative, self._pooled)

    def weights(self) -> Array:
        """Weights [smoother, item], which sum to 1 for each item."""
        score = self._handicap * self._own**OWN_SHARE * self._pooled ** (1 - OWN_SHARE)
        weights = np.maximum(score, 1e-9) ** -SHARPNESS  # a perfect smoother takes all
        return np.asarray(weights / weights.sum(axis=0))
