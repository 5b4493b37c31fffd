"""From a history to the demand model that a decision at a given date may use."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy.special import ndtri

from invlib.checks import MAX_COVARIANCE, Array
from invlib.demand import MMFE, AdditiveMMFE, Demand
from invplan.auto import GROWTH, Auto
from invplan.moments import (
    FEWEST,
    Estimate,
    NotCoveredError,
    bias_of,
    cap_outlier,
    fit,
    has_negative,
    own_scale,
    revisions,
    size_of,
)
from invplan.panel import covering
from invplan.reading import History, Record

MODELS = ("auto", "multiplicative", "additive")
TAIL = 12  # periods for which demand is assumed to go on at the last forecast


@dataclass(frozen=True)
class _Pool:
    estimate: Estimate
    factors: dict[str, float]  # each item's covariance over the pool's
    bias: Array


@dataclass(frozen=True)
class Prospect:
    """Demand from a decision onward."""

    demand: Demand
    forecast: Array  # as in `demand`, but that an additive one may be negative
    mean: float  # of lead-time demand; `forecast` may hold a shift for its shape besides
    issued: float  # the user's forecast of it, with any correction that they asked for
    revisions: int  # the fewest observations behind the estimate
    age: int  # of the forecast, in periods
    reach: int  # periods that it covers from now
    foresight: float = 1.0  # the weight of later periods' costs, for policies that look ahead


class Estimator:
    """Estimates for the items of a history, each from what was known at the date asked for.

    `model` is "auto" (the default), "multiplicative" or "additive". `pool` and `correct_bias` are
    options of the last two; given without a model, they choose the multiplicative one.
    """

    def __init__(
        self,
        history: History,
        model: str | None = None,
        *,
        pool: bool = False,
        correct_bias: bool = False,
    ) -> None:
        if model is not None and model not in MODELS:
            raise ValueError(f"model must be 'auto', 'multiplicative' or 'additive', not {model!r}")
        for name, flag in (("pool", pool), ("correct_bias", correct_bias)):
            if flag not in (True, False):
                raise ValueError(f"{name} must be True or False, not {flag!r}")
        self.model = model or ("multiplicative" if pool or correct_bias else "auto")
        self.notes = []
        if model is None and self.model != "auto":
            self.notes.append(
                "--pool and --correct-bias choose the multiplicative model. Without them the "
                "default, auto, pools and corrects bias by itself"
            )
        self.history, self.additive = history, model == "additive"
        self.pool, self.correct_bias = pool, correct_bias
        self._pooled: dict[int, _Pool] = {}

    def today(self, item: str) -> int:
        """The period at whose start the item's latest forecast is known."""
        return self.history.record(item).last + self.history.delay

    def known(self, item: str, period: int | None = None) -> Record:
        period = self.today(item) if period is None else period
        return self.history.record(item).known(period, self.history.delay)

    def in_differences(self, record: Record) -> bool:
        """Whether a record's revisions are taken as differences, and not as ratios."""
        if self.additive or (self.model == "auto" and has_negative(record)):
            return True
        only_zeros = not np.nan_to_num(np.append(record.forecast, record.demand)).any()
        return only_zeros and not self.pool  # they have no ratios, and no uncertainty either way

    def estimate(self, item: str, period: int | None = None) -> Estimate:
        """The covariance of an item's revisions, by default as of its latest forecast.

        Under "auto" it describes the history and plays no part in the advice. It is then the
        multiplicative model's, pooled if it must be, or the additive one's if a value is negative.
        """
        period = self.today(item) if period is None else period
        record = self.known(item, period)
        additive = self.in_differences(record)
        updates = revisions(record, additive)  # refuses negative values, pooled or not
        short = self.model == "auto" and np.isfinite(updates[:, 0]).sum() < FEWEST
        if not (self.pool or short) or additive != self.additive:
            return fit(updates, additive, self.correct_bias)
        pool = self._pool(period)
        return Estimate(pool.estimate.covariance * pool.factors[item], pool.estimate.counts)

    def _pool(self, period: int) -> _Pool:
        """One estimate from all items. Additive revisions are pooled in units of item size."""
        if period in self._pooled:
            return self._pooled[period]
        parts, units, records = {}, [], []
        for item in self.history.records:
            record = self.known(item, period)
            unit = size_of(record) if self.additive else 1.0
            with suppress(ValueError):  # reported when that item's own turn comes
                parts[item] = cap_outlier(revisions(record, self.additive)) / (unit or np.nan)
                units.append(unit)
                records.append(record)
        owner = np.repeat(np.arange(len(parts)), [len(part) for part in parts.values()])
        stack = np.full((len(owner), max(part.shape[1] for part in parts.values())), np.nan)
        for end, part in zip(accumulate(map(len, parts.values())), parts.values(), strict=True):
            stack[end - len(part) : end, : part.shape[1]] = part
        pooled = fit(stack, self.additive, self.correct_bias)
        errors = cap_outlier(stack[:, : len(pooled.counts)])
        errors = errors - self.correct_bias * np.nanmean(errors, axis=0)
        own = own_scale(errors, pooled.covariance.diagonal(), owner, len(parts))
        factors = dict(zip(parts, own * np.square(units), strict=True))
        bias = bias_of(records, self.additive)[0] if self.correct_bias else np.zeros(0)
        return self._pooled.setdefault(period, _Pool(pooled, factors, bias))

    @cached_property
    def _auto(self) -> Auto:
        return Auto(self.history)

    def prospect(
        self, item: str, period: int, lead_time: int, chance: float, service: bool = False
    ) -> Prospect:
        """Demand as seen from the newest forecast that covers the lead time.

        "auto" fits it to the quantile of lead-time demand at `chance`, which is b / (b + h) or,
        with `service`, the share of periods to be served.
        """
        if self.model != "auto":
            return self._of_revisions(item, period, lead_time)
        age, forecast = self._newest(self.known(item, period), period, lead_time)
        if (errors := self._auto.evidence(item, period)) < FEWEST:
            raise NotCoveredError(
                f"only {errors} forecasts, of all items, can be compared with their period's "
                f"demand, and {FEWEST} are needed: add history"
            )
        n, forecast = lead_time + 1, _extended(forecast[age:])
        target = self._auto.target(item, period, n, chance, service)
        issued, forecast = forecast[:n].sum(), np.maximum(forecast, 0)
        # Later periods share the lead time's correction: a cut in proportion, a rise in units.
        rise = target.mean - forecast[:n].sum()
        forecast = forecast + rise / n if rise >= 0 else forecast * target.mean / forecast[:n].sum()
        # A normal with that quantile. Its deviation does most of the work, and a shift the rest.
        z, safety = float(np.clip(ndtri(chance), -8, 8)), target.level - target.mean
        deviation = (safety * z + target.deviation / 4) / (z * z + 1 / 4)
        deviation = min(max(deviation, target.deviation / 2), 2 * target.deviation)
        forecast[0] += safety - z * deviation
        # The second differences of the variance of cumulative demand are those of the revisions.
        variance = (deviation * (np.arange(min(n + TAIL, MAX_COVARIANCE) + 1) / n) ** GROWTH) ** 2
        covariance = np.diag(np.diff(np.diff(variance), prepend=0))
        demand, reach = AdditiveMMFE(np.maximum(forecast, 0), covariance), len(forecast) - TAIL
        return Prospect(
            demand,
            forecast,
            target.mean,
            issued,
            target.errors,
            age,
            reach,
            1 - target.empirical_weight,
        )

    def _of_revisions(self, item: str, period: int, lead_time: int) -> Prospect:
        record, estimate = self.known(item, period), self.estimate(item, period)
        age, forecast = self._newest(record, period, lead_time)
        span = age + lead_time + 1
        if span > len(estimate.counts):
            raise NotCoveredError(
                f"lead time {lead_time} needs {FEWEST} revisions, from forecasts one period apart, "
                f"at each horizon up to {span - 1}, and horizon {len(estimate.counts)} has fewer: "
                "add history, or give --pool"
            )
        if self.correct_bias:
            bias = self._pool(period).bias if self.pool else bias_of([record], self.additive)[0]
            unit = size_of(record) if self.additive else forecast
            forecast = forecast + bias[: len(forecast)] * unit
        forecast = _extended(forecast[age:])
        model = AdditiveMMFE if self.additive else MMFE
        demand = model(np.maximum(forecast, 0), estimate.covariance)
        if age:
            demand = model(demand.forecast, _aged(demand, age, lead_time))
        mean, fewest = forecast[: lead_time + 1].sum(), int(estimate.counts[:span].min())
        return Prospect(demand, forecast, mean, mean, fewest, age, len(forecast) - TAIL)

    def _newest(self, record: Record, period: int, lead_time: int) -> tuple[int, Array]:
        at = period - record.start
        first = max(at - record.forecast.shape[1] + 1, 0)  # earlier forecasts do not reach so far
        ages = covering(record.forecast[first:], self.history.delay, lead_time + 1)[0]
        if 0 <= at - first < len(ages) and (age := int(ages[at - first])) >= 0:
            return age, record.forecast[at - age]
        label = self.history.calendar.label
        raise NotCoveredError(
            f"no forecast known at {label(period)} covers lead time {lead_time}, that is, every "
            f"period up to {label(period + lead_time)}: forecast further ahead"
        )


def _extended(forecast: Array) -> Array:
    """A forecast with its gaps filled, and its last value kept up for TAIL periods more."""
    given = np.flatnonzero(~np.isnan(forecast))
    return np.asarray(np.interp(np.arange(given[-1] + 1 + TAIL), given, forecast[given]))


def _aged(demand: Demand, age: int, lead_time: int) -> Array:
    """The covariance for an old forecast: it has missed `age` revisions, which are still to come.

    What they add to the variance of lead-time demand is added to each period's own surprise.
    """
    n = lead_time + 1
    noise = demand.noise_covariance(age + n)
    weights = (
        demand.forecast[:n] if not demand.additive and demand.forecast[:n].any() else np.ones(n)
    )
    missed = weights @ (noise[age:, age:] - noise[:n, :n]) @ weights
    covariance = np.array(demand.covariance)
    covariance[0, 0] += max(float(missed), 0) / (weights @ weights)
    return covariance
