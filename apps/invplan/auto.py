"""The `auto` estimator: the distribution of lead-time demand, from how past forecasts of it fared.

It has a centre, a spread and a shape. Each starts from a plain rule, and moves as far as the errors
that the rule really made, on all items and on the item itself, give it cause. docs/real-demand.md
states the method, and on which data its constants were chosen.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, ndtr, ndtri

from invlib.checks import Array
from invplan.moments import FEWEST
from invplan.panel import Panel, quantile, rolling_quantile, safe_divide, winsorize
from invplan.reading import History, IntArray

RECENT = 12  # the half-life, in periods, of the recent past; bias is remembered twice as long
GROWTH = 0.6  # the error of n periods' demand starts as n ** GROWTH times that of one
TRUST = 0.75  # the share of the bias that is corrected from the start
WINDOW = 104  # periods of past demand that make the steady level
NORMAL = 200, 20  # observations that the normal shape is worth: for cost; for a promise of service
_DEVIATION = np.sqrt(np.pi / 2)  # of a normal, over its mean absolute error
_SCORES = np.linspace(-4, 8, 121)  # where the shape is tabulated


@dataclass(frozen=True)
class Target:
    """What `auto` knows of lead-time demand at one decision."""

    mean: float
    deviation: float
    level: float  # covers demand with the chance asked for
    steady: float  # the weight of the view that demand is alike in every period
    errors: int  # the item's own past one-period errors


@dataclass(frozen=True)
class _Span:
    """Each row's prediction of the demand of so many periods, and what came of it."""

    periods: int
    panel: Panel
    mean: Array
    deviation: Array
    demand: Array
    scores: Array  # demand less mean, in deviations; NaN unless it is evidence
    crowding: Array
    typical: Array

    @cached_property
    def steady(self) -> Array:
        """Each row's weight on the view that demand is alike in every period.

        In that view a quantile of past demand is the best level, whatever the forecasts say. The
        weight grows as that proves the cheaper way to cover nine periods in ten.
        """
        panel, lag, chance = self.panel, self.periods, 0.9
        steady = rolling_quantile(self.demand, panel.edges, chance, WINDOW, lag)
        ours = self.mean + ndtri(chance) * self.deviation
        demand = np.where(np.isnan(steady + ours), np.nan, self.demand)
        losses = []
        for level in ours, steady:
            short = winsorize(demand - level, self.typical, panel.edges)
            losses.append(panel.own(np.maximum(chance * short, (chance - 1) * short), lag))
        saved = 2 * safe_divide(np.subtract(*losses), np.add(*losses))
        lead = saved * panel.own(~np.isnan(demand), lag) / lag
        lead = np.where(np.isnan(steady + ours), 0, lead)  # in periods' cost
        shared = np.clip(panel.by_date(np.clip(lead, -5, 5)) / self.crowding / 10, -3, 3)
        weight = 1.1 * expit(0.7 * lead + shared[panel.date] - 3) - 0.05  # reaches both 0 and 1
        return np.where(np.isnan(steady), 0, np.clip(weight, 0, 1))

    @cached_property
    def shape(self) -> tuple[IntArray, Array]:
        return self._tabulated(self.scores)

    @cached_property
    def shape_of_service(self) -> tuple[IntArray, Array]:
        """The same for the least score that would have left nothing owed.

        Stock cannot be sent back, so the level of any recent period may be the one that serves.
        """
        panel, scores, demand = self.panel, self.scores, self.demand
        judged = np.where(np.isnan(scores), np.nan, self.deviation)
        for back in range(1, RECENT + 1):
            demand = demand + panel.shifted(panel.demand, -back)
            earlier = (demand - panel.shifted(self.mean, -back)) / panel.shifted(judged, -back)
            scores = np.where(earlier < scores, earlier, scores)
        return self._tabulated(scores)

    def _tabulated(self, scores: Array) -> tuple[IntArray, Array]:
        """Each row's bin, and for each date what all items' past scores are worth in each bin.

        After the bins of `_SCORES` come one for scores above them all, and one for no score.
        """
        bins = np.where(np.isnan(scores), len(_SCORES) + 1, np.searchsorted(_SCORES, scores))
        counts = np.zeros((len(self.crowding), len(_SCORES) + 2))
        np.add.at(counts, (self.panel.date, bins), 1)
        return bins, self.panel.before(counts, self.periods) / self.crowding[:, None]

    def score(self, rows: slice, row: int, chance: float, service: bool) -> float:
        """The quantile of the scores: the normal's, moved by all items' and then the item's own."""
        bins, shared = self.shape_of_service if service else self.shape
        past = bins[rows][: max(row - rows.start - self.periods + 1, 0)]
        own = np.bincount(past, minlength=shared.shape[1])
        cdf = ndtr(_SCORES)
        for counts, worth in (shared[self.panel.date[row]], NORMAL[service]), (own, NORMAL[0]):
            below = np.cumsum(counts[:-1]) / self.periods
            cdf = (below[:-1] + worth * cdf) / (below[-1] + worth)
        return float(np.interp(ndtri(chance), ndtri(cdf), _SCORES))


class Auto:
    """Predictions for every item and period of a history, each from what was known by then."""

    def __init__(self, history: History) -> None:
        self.panel = panel = Panel(history)
        self.forecast = forecast = panel.forecasts(1)[1]
        following = panel.shifted(forecast, 1)  # arrives with this period's demand
        following = np.where(np.isnan(following), forecast, following)
        three = np.abs([forecast, np.nan_to_num(panel.demand), following])
        self.typical = np.median(three, axis=0)
        # An odd error is charged to whichever of demand and forecast is further from the next one.
        self.error = error = winsorize(panel.demand - forecast, self.typical, panel.edges)
        sound = np.isnan(error) | (abs(forecast - following) > abs(panel.demand - following))
        self.demand = np.where(sound, panel.demand, forecast + error)
        self.count = panel.own(~np.isnan(error))

        # An item leans on the others, in proportion to size, until it has FEWEST errors of its own.
        past = self.demand - error
        size = (abs(self.demand) + abs(past)) / 2
        size = (panel.own(size) + size) / (self.count + 1)
        self.lean = np.maximum(1 - self.count / FEWEST, 0)
        self.known = panel.pooled(1.0 * ~np.isnan(error))[panel.date]
        errors, forecasts = safe_divide(error, size), safe_divide(abs(past), size)
        self.relative_error = safe_divide(panel.pooled(abs(errors)), panel.pooled(forecasts))[
            panel.date
        ]
        squares = panel.before(panel.by_date(errors) ** 2)
        shared = _bias(panel.pooled(errors), squares, panel.pooled(forecasts))[panel.date]
        memory = 2 * RECENT
        own = _bias(
            panel.own(error, 1, memory), panel.own(error**2, 1, RECENT), panel.own(past, 1, memory)
        )
        self.bias = self.lean * shared + (1 - self.lean) * own
        self._spans: dict[int, _Span] = {}

    def _spread(self, predicted: Array, level: Array, periods: int) -> tuple[Array, Array]:
        """A first deviation, from the errors of one-period predictions; and what may correct it.

        In a short history it is mostly the recent error. It grows as the square root of the
        `level` a period.
        """
        panel = self.panel
        error = winsorize(self.demand - predicted, self.typical, panel.edges)
        spreads, rises = [], []
        for half_life in RECENT, np.inf:
            size = panel.mean(abs(error), half_life)
            rise = safe_divide(
                abs(level) + size, panel.mean(abs(self.demand - error), half_life) + size
            )
            spreads.append(size * np.sqrt(rise))
            rises.append(np.log(np.where(rise > 0, rise, 1)))
        recent = 0.75 * (1 - panel.maturity)
        own = recent * spreads[0] + (1 - recent) * spreads[1]
        spread = self.lean * self.relative_error * abs(level) + (1 - self.lean) * own
        hints = [
            np.ones(len(own)),
            recent * rises[0] + (1 - recent) * rises[1],
            safe_divide(np.subtract(*spreads), own),
        ]
        hints_of_own = np.column_stack(hints)
        hints_of_own[:, 1:] *= 2 * (1 - self.lean[:, None])  # which makes them of about unit size
        return _DEVIATION * spread * periods**GROWTH, np.nan_to_num(hints_of_own)

    def _scores(self, error: Array, deviation: Array) -> Array:
        return error / np.where((self.count >= 3) & (deviation > 0), deviation, np.nan)

    def _centre(self, forecast: Array, demand: Array, periods: int) -> tuple[Array, Array]:
        """Expected demand: the forecast and most of its bias, corrected by four signs of error."""
        panel, start = self.panel, 1 + TRUST * self.bias
        unit = self._spread(self.forecast * start, forecast * start / periods, periods)[0]
        recent = [
            np.where(self.count, periods * panel.mean(self.demand, RECENT) - forecast, 0),
            periods * (panel.shifted(self.demand, -1) - self.forecast),
            periods * panel.mean(self.error, 1),
        ]
        signs = safe_divide(np.column_stack([self.bias * forecast, *recent]), unit[:, None])
        # A forecast far from recent demand knows something, such as a promotion: the sign fades.
        signs[:, 1:] /= 1 + (signs[:, 1:] / 4) ** 2
        error = winsorize(demand - forecast, periods * self.typical, panel.edges)
        scores = self._scores(error - forecast * (start - 1), unit)
        crowding = panel.crowding(scores, periods)
        weight = 2 / np.maximum(abs(scores), 2)  # Huber's
        doubt = 6 * panel.maturity  # in a long history, signs that matter have had time to show it
        correction = unit * panel.regress(signs, scores, periods, crowding, weight, doubt)
        return np.maximum(forecast * start + correction, 0), crowding

    def _span(self, periods: int) -> _Span:
        if periods not in self._spans:
            panel, (age, forecast) = self.panel, self.panel.forecasts(periods)
            demand = panel.total(self.demand, periods)
            mean, crowding = self._centre(forecast, demand, periods)
            one = mean if periods == 1 else self._span(1).mean
            deviation, hints = self._spread(one, mean / periods, periods)
            missed = np.maximum(age - panel.history.delay, 0)  # updates, by a stale forecast
            deviation *= (1 + missed / periods) ** 0.25
            excess = _DEVIATION * np.minimum(abs(self._scores(demand - mean, deviation)), 4) - 1
            factor = 1 + panel.regress(hints, excess, periods, crowding)
            deviation *= np.clip(factor, 0.4, 3)
            scores = self._scores(demand - mean, deviation)
            self._spans[periods] = _Span(
                periods, panel, mean, deviation, demand, scores, crowding, periods * self.typical
            )
        return self._spans[periods]

    def target(self, item: str, period: int, periods: int, chance: float, service: bool) -> Target:
        """The demand of `periods` periods from a period that a known forecast covers.

        With `service`, `chance` is to be the share of periods served, leftover stock included.
        """
        span, rows = self._span(periods), self.panel.rows(item)
        at = period - self.panel.history.records[item].start
        row = rows.start + at
        mean, deviation, weight = span.mean[row], span.deviation[row], 0.0
        level = mean + deviation * span.score(rows, row, chance, service)
        if not service:
            past = span.demand[rows][: max(at - periods + 1, 0)][-WINDOW:]
            if weight := span.steady[row]:
                level += weight * (quantile(np.sort(past[~np.isnan(past)]), chance) - level)
        return Target(mean, deviation, max(level, 0), weight, int(self.count[row]))

    def evidence(self, item: str, period: int) -> int:
        """The one-period errors, of all items, known in a period that a forecast covers."""
        start = self.panel.history.records[item].start
        return int(self.known[self.panel.rows(item).start + period - start])


def _bias(errors: Array, squares: Array, forecasts: Array) -> Array:
    """Error as a share of the forecast, from sums. Half of it counts at two standard errors."""
    return np.clip(safe_divide(errors, forecasts), -1, 1) * safe_divide(
        errors**2, errors**2 + 4 * squares
    )
