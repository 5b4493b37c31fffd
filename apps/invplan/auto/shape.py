"""Step 4 of `auto`: the shape of lead-time demand, which gives the safety factor.

A score is an error in standard deviations. The distribution of scores starts as the normal. It
moves toward the past scores of all items, and then toward the item's own.
The package's docstring says how the constants were chosen.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from invlib.checks import Array
from invlib.compiled import kernel
from invplan.panel import Panel

# The normal counts as this many observations against the scores of all items. A promise of service
# has to hold whatever the shape, so there the data take over sooner.
NORMAL_WORTH = 200
NORMAL_WORTH_FOR_SERVICE = 20
# The shape of all items counts as this many observations against the item's own scores.
POOLED_WORTH = 200
# For a promise of service, stock left from the levels of this many earlier periods is counted.
LEFTOVER_PERIODS = 12
# The scores at which the distribution is tabulated. Demand is skewed, so they reach further up.
GRID = np.linspace(-4, 8, 121)

# There is a bin up to each point of the grid, then one for larger scores, then one for no score.
_NO_SCORE = len(GRID) + 1


class Shape:
    """The distribution of the scores known at each row.

    `scores` are those of the demand of `periods` periods, and `items_per_observation` is each
    date's design effect. The normal counts as `normal_worth` observations.
    """

    def __init__(
        self,
        panel: Panel,
        scores: Array,
        periods: int,
        items_per_observation: Array,
        normal_worth: int,
    ) -> None:
        self._panel, self._periods = panel, periods
        self._bins = np.where(np.isnan(scores), _NO_SCORE, np.searchsorted(GRID, scores))
        counts = np.zeros((len(items_per_observation), _NO_SCORE + 1))
        np.add.at(counts, (panel.date, self._bins), 1)
        pooled_counts = panel.before(counts, periods) / items_per_observation[:, None]
        normal = ndtr(GRID)
        self._cdf_of_all = [
            _updated(normal, normal_worth, of_date, periods) for of_date in pooled_counts
        ]

    def cdf(self, row: int) -> Array:
        """The chance that the row's score is at most each point of GRID."""
        own_bins = self._bins[self._panel.past_rows(row, self._periods)]
        own_counts = np.bincount(own_bins, minlength=_NO_SCORE + 1).astype(float)
        cdf_of_all = self._cdf_of_all[self._panel.date[row]]
        return _updated(cdf_of_all, POOLED_WORTH, own_counts, self._periods)

    def safety_factors(self, row: int, chances: Array) -> Array:
        """The scores that the row's demand stays below with these chances."""
        # On the normal's scale the distribution is nearly a straight line, and interpolates well.
        return np.asarray(np.interp(ndtri(chances), ndtri(self.cdf(row)), GRID))


@kernel
def _updated(prior: Array, worth: int, counts: Array, periods: int) -> Array:
    """The weighted mean of a `prior` CDF, worth so many observations, and the counted scores.

    Totals of n `periods` overlap, so n of them make one observation.
    """
    observations = 0.0
    for place in range(_NO_SCORE):
        observations += counts[place] / periods
    cdf, below = np.empty(len(prior)), 0.0
    for place in range(len(prior)):
        below += counts[place] / periods
        cdf[place] = min((below + worth * prior[place]) / (observations + worth), 1.0)
    return cdf


def scores_with_leftovers(
    panel: Panel, scores: Array, demand: Array, mean: Array, deviation: Array
) -> Array:
    """For each row, the least safety factor that would have left no demand unmet.

    Stock cannot be sent back. If an earlier level was high and little has sold since, its leftover
    serves this period, even if this period's own level is too low. A promise of service that
    ignored this would be exceeded, at a cost. The earlier levels are taken to have had the same
    safety factor as this one.
    """
    deviation = np.where(np.isnan(scores), np.nan, deviation)
    demand_since = demand
    for back in range(1, LEFTOVER_PERIODS + 1):
        demand_since = demand_since + panel.shifted(panel.demand, -back)
        needed_then = (demand_since - panel.shifted(mean, -back)) / panel.shifted(deviation, -back)
        scores = np.where(needed_then < scores, needed_then, scores)
    return scores
