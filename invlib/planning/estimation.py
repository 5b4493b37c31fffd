"""From a history to the demand model that a decision at a given date may use.

During period t the forecast for period t + j is revised, and for j = 0 replaced by demand. These
revisions (differences, or logs of ratios) are the update vector of Hurley, section 5.1.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from invlib.checks import Array
from invlib.demand import MMFE, AdditiveMMFE, Demand
from invlib.planning.history import History, Record
from invlib.planning.periods import Whole

FEWEST = 8  # revisions at a horizon, below which it is not estimated
TAIL = 12  # periods for which demand is assumed to go on at the last forecast


class NotCoveredError(ValueError):
    """The history, as known at some date, does not support a decision."""


@dataclass(frozen=True)
class Estimate:
    """One period's revisions, nearest period first, as far ahead as there are enough of them."""

    covariance: Array
    drift: Array  # the mean of each revision, less what unbiased forecasts would give
    counts: Whole


def revisions(record: Record, additive: bool) -> Array:
    """[period, horizon]; NaN unless both ends were recorded, exactly one period apart."""
    before = record.forecast
    after = np.full_like(before, np.nan)
    after[:-1, 1:] = before[1:, :-1]
    demand = record.demand[: len(before)]
    after[: len(demand), 0] = demand
    if additive:
        return after - before
    if (before < 0).any() or (record.demand < 0).any():
        raise ValueError(
            f"{record.negative} is negative, which the multiplicative model cannot take: "
            "correct it, or give --model additive"
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(after / before)
    # A move to or from zero has no log. It counts as a revision of 100%; zero to zero as none.
    return np.where(np.isinf(logs), np.sign(logs), logs)


def _correlation(errors: Array, seen: Array) -> Array:
    """Pairwise correlations, shrunk toward the mean at their lag and made positive semi-definite.

    The weight of the target is the sampling variance of the correlations over their squared
    distance from it. Shrinking toward zero would understate the variance over a lead time.
    """
    pairs, squares = seen.T @ seen, (errors**2).T @ seen
    norms = np.sqrt(squares * squares.T)
    sample = np.divide(errors.T @ errors, norms, out=np.zeros_like(norms), where=norms > 0)
    horizons = np.arange(len(sample))
    lag = np.abs(horizons[:, None] - horizons)
    weight = np.where((norms > 0) & (pairs > 2), pairs, 0)
    totals = np.bincount(lag.ravel(), weight.ravel())
    means = np.bincount(lag.ravel(), (weight * sample).ravel()) / np.maximum(totals, 1)
    target, used = means[lag], (weight > 0) & (lag > 0)
    noise = ((1 - target[used] ** 2) ** 2 / pairs[used]).sum()
    distance = ((sample - target)[used] ** 2).sum()
    shrink = noise / distance if distance > noise else 1.0
    shrunk = np.where(used, shrink * target + (1 - shrink) * sample, target)
    np.fill_diagonal(shrunk, 1)
    values, vectors = np.linalg.eigh(shrunk)
    root = vectors * np.sqrt(np.maximum(values, 0))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


def fit(updates: Array, additive: bool, correct_bias: bool) -> Estimate:
    """Estimate from revisions with gaps. Bias that is not corrected counts as uncertainty."""
    counts = (~np.isnan(updates)).sum(axis=0)
    depth = int(np.cumprod(counts >= FEWEST).sum())
    if not depth:
        raise NotCoveredError(
            f"only {counts[0]} forecasts can be compared with their period's demand, and "
            f"{FEWEST} are needed: add history, or give --pool"
        )
    updates, counts = updates[:, :depth], counts[:depth]
    seen = ~np.isnan(updates)
    mean = np.where(seen, updates, 0).sum(axis=0) / counts
    errors = np.where(seen, updates - mean, 0)
    variance = (errors**2).sum(axis=0) / (counts - 1)
    drift = mean if additive else mean + variance / 2
    if not correct_bias:
        errors = errors + seen * drift
        variance = (errors**2).sum(axis=0) / counts
    scale = np.sqrt(variance)
    return Estimate(
        _correlation(errors, seen.astype(float)) * np.outer(scale, scale), drift, counts
    )


def _own_scale(errors: Array, variance: Array, owner: Whole, items: int) -> Array:
    """Each item's variance over the pool's, its log shrunk toward 0 by empirical Bayes.

    An item keeps its own ratio as far as items differ by more than sampling would explain.
    """
    seen = ~np.isnan(errors)
    own, expected, periods = (
        np.bincount(owner, values, items)
        for values in (np.nansum(errors**2, axis=1), seen @ variance, seen.any(axis=1))
    )
    factors, known = np.ones(items), (own > 0) & (expected > 0)
    if known.any():
        logs, noise = np.log(own[known] / expected[known]), 2 / periods[known]
        spread = max(np.mean(logs**2 - noise), 0.0)
        factors[known] = np.exp(logs * spread / (spread + noise))
    return factors


@dataclass(frozen=True)
class Outlook:
    """Demand from a decision onward."""

    demand: Demand
    forecast: Array  # as in `demand`, but that an additive one may be negative
    estimate: Estimate
    age: int  # of the forecast, in periods
    reach: int  # periods that it covers from now


class Estimator:
    """Estimates for the items of a history, each from what was known at the date asked for."""

    def __init__(
        self,
        history: History,
        model: str = "multiplicative",
        *,
        pool: bool = False,
        correct_bias: bool = False,
    ) -> None:
        if model not in ("multiplicative", "additive"):
            raise ValueError(f"model must be 'multiplicative' or 'additive', not {model!r}")
        for name, flag in (("pool", pool), ("correct_bias", correct_bias)):
            if flag not in (True, False):
                raise ValueError(f"{name} must be True or False, not {flag!r}")
        self.history, self.additive = history, model == "additive"
        self.pool, self.correct_bias = pool, correct_bias
        self._pooled: dict[int, tuple[Estimate, dict[str, float]]] = {}

    def today(self, item: str) -> int:
        """The period at whose start the item's latest forecast is known."""
        return self.history.record(item).last + self.history.delay

    def known(self, item: str, period: int | None = None) -> Record:
        period = self.today(item) if period is None else period
        return self.history.record(item).known(period, self.history.delay)

    def estimate(self, item: str, period: int | None = None) -> Estimate:
        """The covariance and bias of an item's revisions, by default as of its latest forecast."""
        period = self.today(item) if period is None else period
        record = self.known(item, period)
        updates = revisions(record, self.additive)  # refuses negative values, pooled or not
        if not self.pool:
            return fit(updates, self.additive, self.correct_bias)
        if period not in self._pooled:
            self._pooled[period] = self._pool(period)
        (pooled, factors), size = self._pooled[period], self._size(record)
        covariance = pooled.covariance * factors[item] * size**2
        return Estimate(covariance, pooled.drift * size, pooled.counts)

    def _size(self, record: Record) -> float:
        """The unit in which items are pooled. Logs of ratios need none."""
        if not self.additive:
            return 1.0
        values = np.abs(np.append(record.forecast[:, 0], record.demand))
        return float(np.nansum(values) / max(np.isfinite(values).sum(), 1))

    def _pool(self, period: int) -> tuple[Estimate, dict[str, float]]:
        """One estimate from all items' revisions, and each item's multiple of its covariance."""
        parts = {}
        for item in self.history.records:
            record = self.known(item, period)
            with suppress(ValueError):  # reported when that item's own turn comes
                parts[item] = revisions(record, self.additive) / (self._size(record) or np.nan)
        owner = np.repeat(np.arange(len(parts)), [len(part) for part in parts.values()])
        stack = np.full((len(owner), max(part.shape[1] for part in parts.values())), np.nan)
        for end, part in zip(accumulate(map(len, parts.values())), parts.values(), strict=True):
            stack[end - len(part) : end, : part.shape[1]] = part
        pooled = fit(stack, self.additive, self.correct_bias)
        errors = stack[:, : len(pooled.counts)] - self.correct_bias * pooled.drift
        factors = _own_scale(errors, pooled.covariance.diagonal(), owner, len(parts))
        return pooled, dict(zip(parts, factors.tolist(), strict=True))

    def outlook(self, item: str, period: int, lead_time: int) -> Outlook:
        """Demand as seen from the newest forecast that covers the lead time."""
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
            bias = np.cumsum(estimate.drift)
            bias = bias[np.minimum(np.arange(len(forecast)), len(bias) - 1)]
            forecast = forecast + bias if self.additive else forecast * np.exp(bias)
        forecast = forecast[age:]
        given = np.flatnonzero(~np.isnan(forecast))
        forecast = np.interp(np.arange(given[-1] + 1 + TAIL), given, forecast[given])
        model = AdditiveMMFE if self.additive else MMFE
        demand = model(np.maximum(forecast, 0), estimate.covariance)
        if age:
            demand = model(demand.forecast, _aged(demand, age, lead_time))
        return Outlook(demand, forecast, estimate, age, int(given[-1]) + 1)

    def _newest(self, record: Record, period: int, lead_time: int) -> tuple[int, Array]:
        width = record.forecast.shape[1]
        for row in reversed(range(len(record.forecast))):
            age = period - record.start - row
            if age + lead_time >= width:
                break
            if not np.isnan(record.forecast[row, age : age + lead_time + 1]).any():
                return age, record.forecast[row]
        label = self.history.calendar.label
        raise NotCoveredError(
            f"no forecast known at {label(period)} covers lead time {lead_time}, that is, every "
            f"period up to {label(period + lead_time)}: forecast further ahead"
        )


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
