"""An item's coming demand, as one decision sees it.

There are two kinds. A `ModelProspect` is one of the thesis's models, with an estimated covariance.
An `AutoProspect` holds what `auto` has learned, and a normal model fitted to it, for the policies
of the library. "Lead-time demand" is that of the decision's period and the next L.
"""

import functools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from invlib import Problem, State
from invlib.checks import MAX_COVARIANCE, Array
from invlib.demand import AdditiveMMFE, Demand
from invlib.demand.outlook import Distribution, distribution_of
from invplan.auto import GROWTH, Auto

# Beyond the last forecast, demand is taken to stay at that forecast for this many periods. This
# only prices leftover stock. A judgement: a year of months.
TAIL = 12
# The fitted normal's deviation stays within this factor of the estimated one, either way. And the
# estimate counts for this much in the fit, against z² for the quantile. Both are judgements.
_DEVIATION_FACTOR = 2
_DEVIATION_WEIGHT = 1 / 4


@dataclass
class Prospect:
    """What the two kinds share.

    There are three versions of the forecast. `issued` is the user's, which the backtest's rivals
    take. `expected` is our best guess of each period's demand. `forecast` is what the library's
    policies are given, and may hold a shift for the shape of demand besides.
    """

    lead_time: int
    expected: Array  # each period's expected demand, for `reach` periods and then TAIL more
    mean: float  # of lead-time demand
    issued: Array  # the user's forecasts of the lead time, with any correction that they asked for
    revisions: int  # the fewest observations behind the estimate
    age: int  # of the forecast, in periods

    @property
    def reach(self) -> int:
        """The periods that the forecast covers, from now."""
        return len(self.expected) - TAIL

    @property
    def demand(self) -> Demand:
        """The model that the library's policies are given."""
        raise NotImplementedError

    @property
    def forecast(self) -> Array:
        """The forecasts in that model. Unlike `demand.forecast`, additive ones may be negative."""
        return self.expected

    @property
    def later_weight(self) -> float:
        """The weight of later periods' costs, for policies that look ahead."""
        return 1.0

    @property
    def deviation(self) -> float:
        """The standard deviation of lead-time demand."""
        raise NotImplementedError

    @property
    def period_deviation(self) -> float:
        """The standard deviation of one period's demand, within the lead time."""
        raise NotImplementedError

    def distribution(self) -> Distribution:
        """`demand` in the form that the library's kernels take."""
        return distribution_of(self.demand, self.lead_time)

    def quantiles(self, chances: Array) -> Array:
        """The levels that cover lead-time demand with these chances."""
        raise NotImplementedError

    def for_batches(self, chances: Array, quantiles: Array) -> Array:
        """These quantiles of lead-time demand, as a reorder point should take them."""
        return quantiles

    def period_quantiles(self, chances: Array) -> Array:
        """Quantiles of each single period's demand: a row per chance, a column per period."""
        raise NotImplementedError


@dataclass
class ModelProspect(Prospect):
    """Demand under the multiplicative or the additive model."""

    model: Demand

    @property
    def demand(self) -> Demand:
        return self.model

    @cached_property
    def deviation(self) -> float:
        return float(self._state.std[0])

    @cached_property
    def period_deviation(self) -> float:
        periods = self.lead_time + 1
        variances = self._noise_variances(periods)
        if not self.model.additive:
            variances = np.expm1(variances) * self.expected[:periods] ** 2
        return float(np.sqrt(variances.mean()))

    def quantiles(self, chances: Array) -> Array:
        return self._state.quantile(chances)

    def period_quantiles(self, chances: Array) -> Array:
        variances, expected = self._noise_variances(self.reach), self.expected[: self.reach]
        updates = self.model.updates(np.outer(ndtri(chances), np.sqrt(variances)), variances)
        return expected + updates if self.model.additive else expected * updates

    @cached_property
    def _state(self) -> State:
        return State(Problem(self.model, lead_time=self.lead_time), forecast=self.expected)

    def _noise_variances(self, periods: int) -> Array:
        return np.maximum(self.model.noise_covariance(periods).diagonal(), 0)


@dataclass
class AutoProspect(Prospect):
    """Demand under `auto`.

    The library's policies need a normal model. They get one that has the right quantile at
    `chance`, whatever the shape of demand: its deviation does most of the work, and a shift of
    this period's forecast does the rest.
    """

    auto: Auto
    row: int  # of the item and period, in the arrays of `auto`
    chance: float
    service: bool  # whether chances are promised shares of periods, with leftover stock counted

    def __post_init__(self) -> None:
        self._prediction = self.auto.prediction(self.lead_time + 1)
        level = float(self.quantiles(np.array([self.chance]))[0])
        z, safety_stock = safety_factor(self.chance), level - self.mean
        self._normal_deviation = _fitted_deviation(z, safety_stock, self.deviation)
        self._shifted = self.expected.copy()
        self._shifted[0] += safety_stock - z * self._normal_deviation

    @cached_property
    def demand(self) -> Demand:
        covariance = self._normal_deviation**2 * _unit_demand(self.lead_time).covariance
        return AdditiveMMFE(np.maximum(self.forecast, 0), covariance)

    @property
    def forecast(self) -> Array:
        return self._shifted

    @property
    def later_weight(self) -> float:
        # The empirical quantile gains weight where all periods are alike. Myopic is then optimal.
        return 1 - float(self._prediction.empirical_weight[self.row])

    @property
    def deviation(self) -> float:
        return float(self._prediction.deviation[self.row])

    @property
    def period_deviation(self) -> float:
        return float(self.auto.prediction(1).deviation[self.row])

    def distribution(self) -> Distribution:
        # Scaling a stored one is many times quicker than building and checking `demand`.
        unit = distribution_of(_unit_demand(self.lead_time), self.lead_time)
        return unit._replace(band=self._normal_deviation**2 * unit.band)

    def quantiles(self, chances: Array) -> Array:
        return self._prediction.levels(self.row, self.service, chances)

    def for_batches(self, chances: Array, quantiles: Array) -> Array:
        return self._prediction.steadied(self.row, self.service, chances, quantiles)

    def period_quantiles(self, chances: Array) -> Array:
        errors = self.quantiles(chances) - self.mean  # of one period, if the lead time is 0
        return np.maximum(self.expected[: self.reach] + errors[:, None], 0)


def _fitted_deviation(z: float, safety_stock: float, estimated: float) -> float:
    """The s that minimises (z s - safety_stock)² + _DEVIATION_WEIGHT (s - estimated)².

    The first term alone would give safety_stock / z, which is wild where z is near zero.
    """
    fitted = (safety_stock * z + estimated * _DEVIATION_WEIGHT) / (z * z + _DEVIATION_WEIGHT)
    return min(max(fitted, estimated / _DEVIATION_FACTOR), estimated * _DEVIATION_FACTOR)


@functools.lru_cache(maxsize=256)
def safety_factor(chance: float) -> float:
    """z, the normal's quantile. It stays finite where the chance rounds to 0 or 1."""
    return float(np.clip(ndtri(chance), -8, 8))


@functools.lru_cache(maxsize=64)
def _unit_demand(lead_time: int) -> AdditiveMMFE:
    """A model whose lead-time demand has a deviation of 1, and grows with time as `auto` says."""
    periods = lead_time + 1
    variance = ((np.arange(min(periods + TAIL, MAX_COVARIANCE) + 1) / periods) ** GROWTH) ** 2
    # With independent revisions, each period adds its own variance to that of the total, and its
    # own is the sum of those of the revisions up to its horizon. So take differences twice.
    covariance = np.diag(np.diff(np.diff(variance), prepend=0))
    return AdditiveMMFE(np.zeros(periods + TAIL), covariance)
