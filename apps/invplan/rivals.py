"""The rules that planners use, against which the backtest measures ours.

Each adds a safety stock to the user's forecast of lead-time demand, from all of the item's past
errors. σ is the root mean square of its one-period errors, and z the normal's quantile at
b / (b + h).
"""

import math

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from invlib.checks import Array
from invplan.estimation import Estimator
from invplan.items import Settings
from invplan.moments import NotCoveredError
from invplan.prospect import Prospect, safety_factor
from invplan.reading import Record

TEXTBOOK, TEXTBOOK_WITH_TERMS = "z-sigma", "r-nQ"
ALWAYS = (TEXTBOOK, "z-lead", "quantile")
WITH_LOST_SALES = ("z-lost", "capped")
DESCRIPTIONS = {
    "z-sigma": "The textbook rule: the forecast plus a safety stock from its one-period errors.",
    "z-lead": "The forecast plus a safety stock from its errors over whole lead times.",
    "quantile": "The forecast plus the error that was rarely exceeded in the past.",
    "r-nQ": "The textbook rule for batches: below a reorder point, order whole economic batches.",
    "z-lost": "The textbook rule with the smaller safety stock that suits lost sales.",
    "capped": "The textbook rule, but never ordering more than one busy period's demand.",
}


def rival_names(terms: bool, lost_sales: bool) -> list[str]:
    """The rivals of a backtest in which some item has order terms, or loses sales."""
    names = list(ALWAYS)
    if terms:
        names.append(TEXTBOOK_WITH_TERMS)
    if lost_sales:
        names += WITH_LOST_SALES
    return names


class Rivals:
    """The decisions of the named rivals for one item."""

    def __init__(
        self, names: list[str], estimator: Estimator, item: str, settings: Settings
    ) -> None:
        self.names, self._settings = names, settings
        self._record = estimator.history.records[item]
        self._bias_is_corrected = estimator.correct_bias and estimator.model != "auto"
        self._tables: dict[int, Array] = {}  # by the age of the forecast in use

    def levels(self, period: int, prospect: Prospect, positions: Array, elapsed: int) -> Array:
        """Each rival's position after ordering, `elapsed` periods after its first decision."""
        settings = self._settings
        sigma, *safety_stocks = self._past_errors(period, prospect.age)
        forecast = sum(prospect.issued.tolist())
        rate, deviation = forecast / len(prospect.issued), sigma * len(prospect.issued) ** 0.5
        if settings.lost_sales:
            # It starts with no stock. What it loses before its first delivery need not be ordered.
            forecast -= prospect.issued[: max(settings.lead_time - elapsed, 0)].sum()

        points = [forecast + safety_stock for safety_stock in safety_stocks]
        for rule in range(len(ALWAYS), len(self.names)):
            name, position = self.names[rule], positions[rule]
            if name == TEXTBOOK_WITH_TERMS:
                points.append(self._whole_batches(position, forecast, deviation, rate))
            elif not settings.lost_sales:
                points.append(points[0])
            elif name == "z-lost":
                points.append(forecast + self._lost_sales_factor(rate) * deviation)
            else:
                z = safety_factor(settings.chance)
                one_period = prospect.issued[-1] + z * sigma
                points.append(min(forecast + z * deviation, position + one_period))
        levels = np.maximum(points, positions)
        if settings.terms is None:
            return levels
        # A level is now a reorder point, and an order is at least the economic quantity.
        batches = np.maximum(levels, positions + settings.economic_quantity(rate))
        return settings.terms.within(0, positions, np.where(levels > positions, batches, levels))

    def _whole_batches(
        self, position: float, forecast: float, deviation: float, rate: float
    ) -> float:
        """The (r, nQ) rule: below r, order as many batches of Q as bring the position up to r."""
        settings = self._settings
        batch = settings.batch(rate)
        point = forecast + _normal_reorder_point(deviation, batch, settings.critical_ratio)
        if batch == 0:
            return point
        if settings.lost_sales and position <= 0 and rate > 0:
            point = max(point, batch)  # the position can fall no further, so it orders now
        return position + batch * max(math.ceil((point - position) / batch), 0)

    def _lost_sales_factor(self, rate: float) -> float:
        """z where one more unit of stock is held for a lead time or a cycle, to save one sale."""
        settings = self._settings
        if settings.service is not None:
            return safety_factor(settings.chance)
        cycle = settings.batch(rate) / rate if rate > 0 else 0
        holding = settings.holding * max(settings.lead_time + 1, cycle)
        return safety_factor(settings.backorder / (settings.backorder + holding))

    def _past_errors(self, period: int, age: int) -> list[float]:
        """σ and the safety stocks of ALWAYS, from the errors of forecasts of this age."""
        if age not in self._tables:
            self._tables[age] = self._table(age)
        row = self._tables[age][period - self._record.start].tolist()
        if math.isnan(row[0]):
            raise NotCoveredError("too few forecast errors for the textbook rule: add history")
        return list(row)

    def _table(self, age: int) -> Array:
        """`_past_errors` for every period. Before two lead-time errors, all are z-sigma."""
        periods, chance = self._settings.lead_time + 1, self._settings.critical_ratio
        z, errors = safety_factor(chance), _errors_as_known(self._record, age, periods)
        sigma = self._running_deviation(_errors_as_known(self._record, age, 1))
        so_far = pd.Series(errors).expanding(2)
        quantile = so_far.quantile(chance).to_numpy()
        if self._bias_is_corrected:
            quantile = quantile - so_far.mean().to_numpy()
        textbook = z * sigma * np.sqrt(periods)
        others = np.array([z * self._running_deviation(errors), quantile])
        return np.column_stack([sigma, textbook, *np.where(np.isnan(others), textbook, others)])

    def _running_deviation(self, errors: Array) -> Array:
        """The root mean square of the errors so far, or NaN while there are fewer than two."""
        if self._bias_is_corrected:
            return np.asarray(pd.Series(errors).expanding(2).std())
        count = np.cumsum(~np.isnan(errors))
        return np.sqrt(np.nancumsum(errors**2) / np.where(count >= 2, count, np.nan))


def _errors_as_known(record: Record, age: int, periods: int) -> Array:
    """For each period, the error that became known at its start, or NaN.

    An error is demand less forecast, over `periods` periods from `age` after the forecast's date.
    """
    dates = max(min(len(record.forecast), len(record.demand) - age - periods + 1), 0)
    errors = np.zeros(dates)
    for ahead in range(age, age + periods):
        errors += record.demand[ahead : ahead + dates] - record.forecast[:dates, ahead]
    known = np.full(len(record.forecast) + age + periods, np.nan)
    known[age + periods : age + periods + dates] = errors
    return known[: len(record.forecast) + age]


def _normal_reorder_point(deviation: float, batch: float, chance: float) -> float:
    """The r at which stocks from r to r + `batch` cover a centred normal with this mean chance."""
    highest = safety_factor(chance) * deviation
    if batch <= 1e-6 * deviation:
        return highest
    if deviation <= 1e-9 * batch:
        return -(1 - chance) * batch

    def expected_shortage(stock: float) -> float:
        z = stock / deviation
        density, above = math.exp(-z * z / 2) / math.sqrt(2 * math.pi), math.erfc(z / 2**0.5) / 2
        return deviation * (density - z * above)

    def excess_chance(point: float) -> float:
        return (expected_shortage(point) - expected_shortage(point + batch)) / batch - (1 - chance)

    low, high = highest - batch - deviation, highest + deviation
    if not excess_chance(low) > 0 > excess_chance(high):  # a chance that rounds to 0 or 1
        return highest
    return float(brentq(excess_chance, low, high, xtol=1e-12 * (high - low)))
