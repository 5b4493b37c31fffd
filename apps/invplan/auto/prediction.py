"""The steps of `auto`, taken in turn. The package's docstring lists them."""

from dataclasses import dataclass
from functools import cached_property

from invlib.checks import Array
from invplan.auto import centre, empirical, spread
from invplan.auto.errors import ForecastErrors
from invplan.auto.shape import NORMAL_WORTH, NORMAL_WORTH_FOR_SERVICE, Shape, scores_with_leftovers
from invplan.panel import Panel
from invplan.reading import History


@dataclass(frozen=True)
class Target:
    """What `auto` knows of lead-time demand at one decision."""

    mean: float
    deviation: float
    level: float  # covers demand with the chance asked for
    empirical_weight: float  # the weight, in that level, of a plain quantile of past demand
    errors: int  # the number of the item's own past one-period errors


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

    def level_for_cost(self, row: int, chance: float) -> float:
        """The level that covers the row's demand with this chance."""
        level = self.mean[row] + self.deviation[row] * self.shape.safety_factor(row, chance)
        weight = self.empirical_weight[row]
        if weight > 0:
            past_demand = self.demand[self.panel.past_rows(row, self.periods)]
            level += weight * (empirical.empirical_quantile(past_demand, chance) - level)
        return float(level)

    def level_for_service(self, row: int, share: float) -> float:
        """The level that, with leftover stock, serves all demand in this share of periods."""
        safety_factor = self.shape_for_service.safety_factor(row, share)
        return float(self.mean[row] + self.deviation[row] * safety_factor)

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

    def target(self, item: str, period: int, periods: int, chance: float, service: bool) -> Target:
        """The item's demand over `periods` periods, from a `period` that a known forecast covers.

        `chance` is the chance of covering that demand. With `service`, it is instead the share of
        periods in which all demand is to be served.
        """
        prediction, row = self.prediction(periods), self.panel.row(item, period)
        if service:
            level, weight = prediction.level_for_service(row, chance), 0.0
        else:
            level, weight = prediction.level_for_cost(row, chance), prediction.empirical_weight[row]
        return Target(
            mean=prediction.mean[row],
            deviation=prediction.deviation[row],
            level=max(level, 0),
            empirical_weight=weight,
            errors=int(self.errors.count[row]),
        )

    def evidence(self, item: str, period: int) -> int:
        """The number of one-period errors, of all items, known in a period with a forecast."""
        return int(self.errors.count_of_all[self.panel.row(item, period)])
