"""Exponential smoothers, side by side for every item: slow and quick, with and without a season.

Each expects the demand of a period to be its level times that period's seasonal index. A smoother
with no season takes the index as 1. A smoother with a trend moves its level by the trend, which
fades, in every period.
"""

import numpy as np
from numpy.typing import NDArray

from invlib.checks import Array
from invplan.arrays import safe_divide

# Each smoother's weight on the newest period, and the share of a change in level that goes into its
# trend. They span memories from a hundred periods to one. Other sets of weights, tried on the real
# sets in view, moved the mean inventory cost by less than 0.5%.
WEIGHTS = ((0.01, 0.0), (0.04, 0.0), (0.15, 0.0), (0.4, 0.0), (0.9, 0.0), (0.1, 0.1))
DAMPING = 0.98  # what is left of a trend after a period; as good as 0.9 or 0.95 on those sets


class Smoothers:
    """The state of every smoother of every item. Arrays are [smoother, item]."""

    def __init__(self, items: int, with_season: bool) -> None:
        kinds = [False, True] if with_season else [False]
        self.seasonal = np.repeat(kinds, len(WEIGHTS))
        self.alpha, self.beta = np.array(WEIGHTS * len(kinds)).T[:, :, None]
        self.level = np.zeros((len(self.seasonal), items))  # expected in the coming period
        self.trend = np.zeros_like(self.level)
        self._evidence = np.zeros_like(self.level)  # the discounted sum of past periods' indices

    def update(self, sales: Array, index: Array) -> Array:
        """Take in a period's sales and its index, by item. Returns each smoother's error.

        The level is discounted sales over discounted indices. So it starts as a plain mean, with no
        first value to guess, and a period in which little was expected says little about it. Where
        sales are NaN, so is the error, and nothing is learned.
        """
        known, started = ~np.isnan(sales), self._evidence > 0
        indices = np.where(self.seasonal[:, None], index, 1.0)
        errors = sales - self.level * indices
        # A quiet period ages the past less, or a Christmas item's level would be lost by spring.
        discount = (1 - self.alpha) ** np.minimum(indices, 1)
        self._evidence = np.where(known, discount * self._evidence + indices, self._evidence)
        step = safe_divide(errors, self._evidence)
        # While the level is still a mean of few periods, its large steps are noise and not trend.
        settled = np.minimum(self.alpha * self._evidence, 1)
        self.trend = DAMPING * (self.trend + np.where(started, self.beta * settled * step, 0.0))
        self.level = np.maximum(self.level + step + self.trend, 0)
        return np.where(started, errors, np.nan)

    def restate(self, old: Array, new: Array) -> None:
        """Restate the seasonal levels when past periods' indices change from `old` to `new`.

        Both are [item, periods ago], with 0 where sales were not known. If last month turns out to
        have been a peak, the level behind its sales was lower than it seemed.
        """
        discounts = (1 - self.alpha[self.seasonal]) ** np.arange(old.shape[1])
        ratio = safe_divide(discounts @ new.T, discounts @ old.T)
        ratio[ratio == 0] = 1  # nothing is known of those periods
        self.level[self.seasonal] /= ratio
        self._evidence[self.seasonal] *= ratio

    def forecast(self, weights: Array, indices: Array) -> Array:
        """The weighted mean forecast [item, period] of the coming periods, given their indices."""
        growth = np.cumsum(DAMPING ** np.arange(indices.shape[1])) - 1

        def levels(group: NDArray[np.bool_]) -> Array:
            level = (weights * self.level)[group].sum(axis=0)
            trend = (weights * self.trend)[group].sum(axis=0)
            return np.asarray(np.maximum(level[:, None] + trend[:, None] * growth, 0))

        return np.asarray(levels(~self.seasonal) + levels(self.seasonal) * indices)
