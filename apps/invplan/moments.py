"""The covariance and bias of forecasts, from short records with gaps.

During period t the forecast for period t + j is revised, and for j = 0 replaced by demand. These
revisions (differences, or logs of ratios) are the update vector of Hurley, section 5.1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from invlib.checks import Array
from invplan.arrays import safe_divide
from invplan.reading import IntArray, Record

# These are judgements. The last three keep one odd value from swinging an estimate.
FEWEST = 8  # revisions at a horizon, below which it is not estimated
_NEGLIGIBLE = 1e-3  # a value below this share of an item's 90th percentile counts as zero
_LARGEST_LOG_RATIO = 3.0  # a revision beyond this, twentyfold, is a move to or from zero
_OUTLIER = 3.5  # a value is an outlier at this many times the root mean square of the others


class NotCoveredError(ValueError):
    """The history, as known at some date, does not support a decision."""


@dataclass(frozen=True)
class Estimate:
    """How an item's forecasts are revised during one period.

    Horizon 0 is the period itself, in which the forecast is replaced by demand. Horizons go as far
    ahead as there are enough revisions.

    Attributes
    ----------
    covariance : ndarray
        The covariance of the revisions at each pair of horizons: of log ratios, or of differences
        in the additive model. `invlib.MMFE` and `invlib.AdditiveMMFE` take it as it is.
    counts : ndarray
        The number of revisions seen at each horizon.
    """

    covariance: Array
    counts: IntArray


def has_negative(record: Record) -> bool:
    """Whether any forecast or demand is below zero."""
    return bool((record.forecast < 0).any() or (record.demand < 0).any())


def cap_outlier(values: Array) -> Array:
    """Each column with its largest value cut back, if that is an outlier.

    It is never cut below the next largest, so two values of a size are both believed. A column of
    fewer than four values is left alone.
    """
    if len(values) < 4:
        return values
    sizes = np.sort(np.where(np.isnan(values), 0, np.abs(values)), axis=0)
    others = (~np.isnan(values)).sum(axis=0) - 1
    usual = np.sqrt((sizes[:-1] ** 2).sum(axis=0) / np.maximum(others, 1))
    limit = np.where(others >= 3, np.maximum(sizes[-2], _OUTLIER * usual), np.inf)
    return np.asarray(np.minimum(np.maximum(values, -limit), limit))


def revisions(record: Record, additive: bool) -> Array:
    """Differences or log ratios, as [period, horizon].

    A revision is NaN unless both of its ends were recorded, exactly one period apart.
    """
    before = record.forecast
    after = np.full_like(before, np.nan)
    after[:-1, 1:] = before[1:, :-1]
    demand = record.demand[: len(before)]
    after[: len(demand), 0] = demand
    if additive:
        return after - before
    if has_negative(record):
        raise ValueError(
            f"{record.negative} is negative, which the multiplicative model cannot take: "
            "correct it, or give --model additive"
        )
    return _log_ratios(before, after)


def _log_ratios(before: Array, after: Array) -> Array:
    """A move to or from zero has no log. It counts as a revision of 100%; zero to zero as none."""
    values = np.sort(before[before >= 0])
    least = _NEGLIGIBLE * values[int(0.9 * (len(values) - 1))] if len(values) else 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.where(np.maximum(after, before) <= least, np.nan, np.log(after / before))
    return np.where(np.abs(logs) > _LARGEST_LOG_RATIO, np.sign(logs), logs)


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
    return _positive_semidefinite(shrunk)


def _positive_semidefinite(correlation: Array) -> Array:
    """The matrix without its negative eigenvalues, scaled back to a diagonal of 1."""
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(values, 0))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


def _horizons_with_enough(counts: Array) -> int:
    """How many horizons come before the first with fewer than FEWEST observations."""
    return int(np.logical_and.accumulate(counts >= FEWEST).sum())


def fit(updates: Array, additive: bool, correct_bias: bool) -> Estimate:
    """Estimate from revisions with gaps. Bias that is not corrected counts as uncertainty."""
    counts = (~np.isnan(updates)).sum(axis=0)
    depth = _horizons_with_enough(counts)
    if not depth:
        raise NotCoveredError(
            f"only {counts[0]} forecasts can be compared with their period's demand, and "
            f"{FEWEST} are needed: add history, or give --pool"
        )
    updates, counts = cap_outlier(updates[:, :depth]), counts[:depth]
    seen = ~np.isnan(updates)
    mean = np.where(seen, updates, 0).sum(axis=0) / counts
    errors = np.where(seen, updates - mean, 0)
    variance = (errors**2).sum(axis=0) / (counts - 1)
    if not correct_bias:  # an unbiased ratio has a log of mean -variance / 2
        bias = mean if additive else mean + variance / 2
        errors = np.where(seen, errors + bias, 0)
        variance = (errors**2).sum(axis=0) / counts
    scale = np.sqrt(variance)
    return Estimate(_correlation(errors, seen.astype(float)) * np.outer(scale, scale), counts)


def bias_of(records: Sequence[Record], additive: bool) -> tuple[Array, Array]:
    """Demand less forecast at each horizon, and how many equal observations that is worth.

    The bias is a share of the forecast or, if additive, of the item's size. It is measured against
    demand itself: summing mean revisions would overstate it where revisions reverse.
    """
    horizons = max(record.forecast.shape[1] for record in records)
    totals = np.zeros((4, horizons))
    for record in records:
        totals[:, : record.forecast.shape[1]] += _error_sums(record, additive)
    depth = max(_horizons_with_enough(totals[3]), 1)
    # Horizons with too few errors take the figures of the last one that has enough.
    error, weight, square, _ = totals[:, np.minimum(np.arange(horizons), depth - 1)]
    return error / np.where(weight, weight, 1), safe_divide(weight**2, square)


def _error_sums(record: Record, additive: bool) -> Array:
    """By horizon, the sums of errors, of their weights and of squared weights, and their count.

    An error's weight is what the bias is a share of: the forecast or, if additive, the item's size.
    """
    (dates, reach), size = record.forecast.shape, size_of(record) or 1.0
    demand = np.append(record.demand, np.full(dates + reach, np.nan))
    demand = demand[np.arange(dates)[:, None] + np.arange(reach)]
    errors = cap_outlier(demand - record.forecast) / size
    weights = np.where(
        np.isnan(errors), 0, 1.0 if additive else cap_outlier(record.forecast) / size
    )
    sums = np.nansum([errors, weights, weights**2], axis=1)
    return np.vstack([sums, np.count_nonzero(weights > 0, axis=0)])


def size_of(record: Record) -> float:
    """An item's typical demand: the unit in which items are compared."""
    values = cap_outlier(np.abs(np.append(record.forecast[:, 0], record.demand)))
    return float(np.nansum(values) / max(np.isfinite(values).sum(), 1))


def own_scale(errors: Array, variance: Array, owner: IntArray, items: int) -> Array:
    """Each item's variance over the pool's, its log shrunk toward 0 by empirical Bayes.

    An item keeps its own ratio as far as items differ by more than sampling would explain. `errors`
    is [row, horizon], and `owner` is the number of the item that each row belongs to.
    """
    seen = ~np.isnan(errors)
    own = np.bincount(owner, np.nansum(errors**2, axis=1), items)
    expected = np.bincount(owner, seen @ variance, items)
    periods = np.bincount(owner[seen.any(axis=1)], minlength=items)
    factors, known = np.ones(items), (own > 0) & (expected > 0)
    if known.any():
        logs, noise = np.log(own[known] / expected[known]), 2 / periods[known]
        spread = max(np.mean(logs**2 - noise), 0.0)
        factors[known] = np.exp(logs * spread / (spread + noise))
    return factors
