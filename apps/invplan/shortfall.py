"""The shortfall: by how much demand would exceed the stock when an order placed now arrives.

An order that equals the α-quantile of the shortfall serves all demand in its period of arrival with
chance α. With backorders, the shortfall is lead-time demand less the position. With lost sales it
is smaller, by the sales that are lost before the order arrives, and so depends on when each open
order is due. It is worked out on equally likely outcomes of demand.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from invlib.checks import Array
from invlib.lost_sales import stock_before_arrival
from invplan.prospect import Prospect
from invplan.reading import IntArray

# The number of outcomes. A judgement: it leaves 5 of them above a service of 99%.
OUTCOMES = 512
CHANCES = (np.arange(OUTCOMES) + 0.5) / OUTCOMES
# However strongly the errors of different periods go together, at least this share of the variance
# that independent periods would have is taken to be each period's own. A judgement.
_LEAST_OWN_VARIANCE = 0.1
# Gamma distributions are tabulated for so many shapes per factor of e, within this range. At the
# low end nearly all demand falls in one period, and at the high end it is as good as even.
_SHAPES_PER_LOG = 10
_SHAPE_RANGE = (0.02, 1e24)


@dataclass(frozen=True)
class Inventory:
    """What one rule has, before it orders."""

    position: float
    due: Array  # the parts of the position that arrive in 1, 2, ... periods

    @property
    def on_hand(self) -> float:
        """With lost sales: the stock on hand, including what arrives in this period."""
        return max(self.position - float(self.due.sum()), 0.0)


class Shortfall:
    """The shortfall of any stock, on the OUTCOMES of lead-time demand, in ascending order."""

    def __init__(self, prospect: Prospect, outcomes: Array, lost_sales: bool) -> None:
        self.outcomes = outcomes
        self._paths = demand_paths(prospect, outcomes) if lost_sales else None

    def of(self, stock: Inventory, periods: int = 1) -> Array:
        """On each outcome, the demand that is unmet if nothing is ordered, or minus the stock left.

        With lost sales, it is that of the last so many `periods` up to the order's arrival.
        """
        unmet = self.outcomes - stock.position
        if self._paths is None or periods >= len(self._paths):
            return unmet
        earlier, due = self._paths[:-periods], stock.due[: len(self._paths) - periods]
        sold = stock.on_hand + due.sum() - stock_before_arrival(stock.on_hand, due, earlier)
        lost = earlier.sum(axis=0) - sold
        return np.asarray(unmet - lost)


def quantile(outcomes: Array, chance: float) -> float:
    """The amount that OUTCOMES equally likely values stay below with this chance."""
    return float(np.interp(chance, CHANCES, np.sort(outcomes)))


def chance_within(outcomes: Array, amount: float) -> float:
    """The chance that they are at most this amount."""
    return float(np.interp(amount, np.sort(outcomes), CHANCES, left=0, right=1))


def demand_paths(prospect: Prospect, totals: Array) -> Array:
    """Each of the ascending `totals` of lead-time demand, divided among the periods.

    The result has a row per period and a column per total. Each period gets a gamma variable in
    proportion to its forecast. These paths are then put in order of size, and scaled to the totals.
    So totals keep the shape that was learned, and single periods vary about as much as they should.
    """
    periods = prospect.lead_time + 1
    expected = np.maximum(prospect.expected[:periods], 0)
    weights = expected / expected.max() if expected.any() else np.ones(periods)
    if (variance := _own_variance(prospect)) == 0:
        return np.outer(weights / weights.sum(), totals)
    shape = np.clip(float(np.mean(expected**2)) / variance, *_SHAPE_RANGE)
    step = round(_SHAPES_PER_LOG * math.log(shape))
    paths = weights[:, None] * _gamma_outcomes(step)[_ranks(periods)]
    sums = paths.sum(axis=0)
    by_size = np.argsort(sums)
    return np.asarray(paths[:, by_size] * (totals / sums[by_size]))


def _own_variance(prospect: Prospect) -> float:
    """The part of a period's variance that it does not share with the other periods.

    If n periods share a variance c, and each has v of its own, then one period's is c + v and
    their total's is n² c + n v. Ignoring c would overrate the chance that one period's lull makes
    up for another's rush, and so miss a promise of service.
    """
    n, of_total = prospect.lead_time + 1, prospect.deviation**2
    own = (n * n * prospect.period_deviation**2 - of_total) / max(n * n - n, 1)
    if_independent = of_total / n
    return min(max(own, _LEAST_OWN_VARIANCE * if_independent), if_independent)


@functools.cache
def _gamma_outcomes(step: int) -> Array:
    """Equally likely values of a gamma variable, in ascending order. None is zero."""
    return np.asarray(gammaincinv(math.exp(step / _SHAPES_PER_LOG), CHANCES))


@functools.lru_cache(maxsize=64)
def _ranks(periods: int) -> IntArray:
    """For each period, the rank of its demand on each path. Sobol points spread them evenly."""
    from scipy.stats import qmc  # loaded late, since it is slow to load

    return np.asarray(qmc.Sobol(periods, seed=0).random(OUTCOMES).argsort(axis=0).argsort(axis=0).T)
