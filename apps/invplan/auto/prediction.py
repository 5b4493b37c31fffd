"""The steps of `auto`, taken in turn. The package's docstring lists them."""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from invlib.checks import Array
from invplan.auto import centre, empirical, intermittent, spread
from invplan.auto.errors import ForecastErrors
from invplan.auto.shape import NORMAL_WORTH, NORMAL_WORTH_FOR_SERVICE, Shape, scores_with_leftovers
from invplan.panel import Panel
from invplan.reading import History


class Prediction:
    """Each row's prediction of the total demand of `periods` periods, from its own period on.

    A prediction for several periods needs `one_period_mean`, the `mean` of that for one period.
    """

    def __init__(
        self, errors: ForecastErrors, periods: int, one_period_mean: Array | None = None
    ) -> None:
        self.errors, self.panel, self.periods = errors, errors.panel, periods
        forecast_age, forecast = self.panel.forecasts(periods)
        self.demand = self.panel.total(errors.demand, periods)  # what then happened
        self.mean, self.items_per_observation = centre.expected_demand(
            errors, forecast, self.demand, periods
        )
        self.deviation = spread.deviation_of_demand(
            errors,
            one_period_mean=self.mean if one_period_mean is None else one_period_mean,
            mean=self.mean,
            demand=self.demand,
            periods=periods,
            forecast_age=forecast_age,
            items_per_observation=self.items_per_observation,
        )
        self.scores = errors.scores(self.demand - self.mean, self.deviation)

    def levels(self, row: int, service: bool, chances: Array) -> Array:
        """The levels that cover the row's demand with these chances. None is negative.

        With `service`, a chance is instead the share of periods in which all demand is to be
        served, counting the stock that earlier levels leave over.
        """
        shape = self.shape_for_service if service else self.shape
        levels = self.mean[row] + self.deviation[row] * shape.safety_factors(row, chances)
        if not service and (weight := self.empirical_weight[row]) > 0:
            past_demand = self.demand[self.panel.past_rows(row, self.periods)]
            levels += weight * (empirical.empirical_quantiles(past_demand, chances) - levels)
        return np.maximum(levels, 0)

    def steadied(self, row: int, service: bool, chances: Array, levels: Array) -> Array:
        """`levels` for these chances, moved toward a plain normal's if the item is intermittent."""
        weight, deviation = self._plain_normal
        normal = self.mean[row] + deviation[row] * ndtri(chances)
        if service:  # the learned levels keep the promise, so higher ones would only overshoot it
            normal = np.minimum(normal, levels)
        return np.maximum(levels + weight[row] * (normal - levels), 0)

    @cached_property
    def _plain_normal(self) -> tuple[Array, Array]:
        deviation = intermittent.lifelong_deviation(self.errors) * np.sqrt(self.periods)
        return intermittent.normal_weight(self.errors), deviation

    @cached_property
    def shape(self) -> Shape:
        return Shape(
            self.panel, self.scores, self.periods, self.items_per_observation, NORMAL_WORTH
        )

    @cached_property
    def shape_for_service(self) -> Shape:
        scores = scores_with_leftovers(
            self.panel, self.scores, self.demand, self.mean, self.deviation
        )
        worth = NORMAL_WORTH_FOR_SERVICE
        return Shape(self.panel, scores, self.periods, self.items_per_observation, worth)

    @cached_property
    def empirical_weight(self) -> Array:
        return empirical.empirical_weight(
            self.errors,
            mean=self.mean,
            deviation=self.deviation,
            demand=self.demand,
            periods=self.periods,
            items_per_observation=self.items_per_observation,
        )


class Auto:
    """Predictions for every item and period of a history, each from what was known by then."""

    def __init__(self, history: History) -> None:
        self.panel = Panel(history)
        self.errors = ForecastErrors(self.panel)
        self._predictions: dict[int, Prediction] = {}

    def prediction(self, periods: int) -> Prediction:
        """The prediction of the demand of so many periods. It is computed once, for all rows."""
        if periods not in self._predictions:
            one_period_mean = None if periods == 1 else self.prediction(1).mean
            self._predictions[periods] = Prediction(self.errors, periods, one_period_mean)
        return self._predictions[periods]
