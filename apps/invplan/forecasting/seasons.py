"""Seasonal indices: how far each period of the season lies above or below an item's level.

A season is a cycle of periods, such as the 7 days of a week. An item's index is one, plus the
pattern of all items together, plus its own difference from that pattern. Each of the two counts
only as far as it has repeated from one cycle to the next. Pooling is what makes a single year of
weekly sales usable, and what gives a new item a season.
"""

import math

import numpy as np
from scipy.ndimage import convolve1d

from invlib.checks import Array
from invplan.arrays import safe_divide

# These were chosen with the real sets of docs/real-demand.md in view, and a simulated shop. Other
# values that were tried changed the mean inventory cost by about 0.2% or less.
HALF_LIFE = 60  # periods after which a cycle counts half, but never less than two cycles
PRIOR_PAIRS = 12  # pairs of periods, a cycle apart, that a first guess at repetition is worth
NEIGHBOURS = 1 / 13  # of a season, on either side, that a swing is averaged over: 4 weeks of 52
SWING_BELIEF = 0.5  # in a swing seen only once: a passing change of level would look the same
# These are judgements.
LONG_SEASON = 20  # periods, from which neighbours are alike; a Saturday says little of a Sunday
HALF_LIVES_KEPT = 4  # older cycles are dropped, to save time
LEAST_INDEX = 0.01  # keeps an index above zero, as on the day when a shop is always shut


def seasonal_indices(sales: Array, season: int) -> Array:
    """Indices [item, place], with mean 1, from sales [item, period] of at least one whole cycle.

    Period t has place t % season. NaN marks a period whose demand is not known.
    """
    periods = sales.shape[1]
    half_life = max(HALF_LIFE / season, 2)  # in cycles
    cycles = math.ceil(min(periods / season, HALF_LIVES_KEPT * half_life))
    deviations = _by_cycle(_deviations(sales[:, -(cycles + 1) * season :], season), cycles, season)
    known = ~np.isnan(deviations)
    deviations = np.where(known, deviations, 0.0)
    recency = 0.5 ** (np.arange(cycles)[::-1, None] / half_life)

    common = _common_pattern(deviations, known, recency)
    own = _pattern(deviations - common, known * recency)
    indices = np.maximum(1 + common + own, LEAST_INDEX)
    indices /= indices.mean(axis=1, keepdims=True)
    return np.roll(indices, periods % season, axis=1)  # the cycles were counted from the end


def _deviations(sales: Array, season: int) -> Array:
    """Sales over their centred moving average of one cycle, less 1. NaN where there is none.

    At either end of an item's history, the nearest whole cycle stands in for the centred one.
    """
    known = ~np.isnan(sales)
    counts = _moving_sums(known, season)
    totals = _moving_sums(np.where(known, sales, 0.0), season)
    averages = np.where(counts > season / 2, safe_divide(totals, counts), 0.0)

    launch, last_start = known.argmax(axis=1)[:, None], averages.shape[1] - 1
    baseline = np.zeros(sales.shape)
    for before in season // 2, (season - 1) // 2:  # an even cycle has two middles
        starts = np.minimum(np.maximum(np.arange(sales.shape[1]) - before, launch), last_start)
        baseline += np.take_along_axis(averages, starts, axis=1) / 2
    usable = (baseline > 0) & (launch <= last_start)
    return sales / np.where(usable, baseline, np.nan) - 1


def _moving_sums(values: Array, length: int) -> Array:
    """Each row's sum over every run of `length` periods."""
    sums = np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1)
    return np.asarray(sums[:, length:] - sums[:, :-length])


def _by_cycle(values: Array, cycles: int, season: int) -> Array:
    """The last `cycles` cycles as [item, cycle, place], with NaN before the history begins."""
    missing = max(cycles * season - values.shape[1], 0)
    padded = np.pad(values, ((0, 0), (missing, 0)), constant_values=np.nan)
    return padded[:, -cycles * season :].reshape(len(values), cycles, season)


def _common_pattern(deviations: Array, known: Array, recency: Array) -> Array:
    """The deviation that items share at each place. Erratic items count for less.

    Until cycles can be compared, the pattern is believed as far as it is larger than the mean of
    unrelated items would be.
    """
    variance = safe_divide((deviations**2).sum(axis=(1, 2)), known.sum(axis=(1, 2)))[:, None, None]
    weights = known / (1 + variance)
    total = weights.sum(axis=0)
    mean = safe_divide((weights * deviations).sum(axis=0), total)
    by_chance = safe_divide(((weights * deviations) ** 2).sum(axis=0), total**2).sum()
    size = (mean**2).sum()
    guess = 1 - by_chance / size if size > by_chance else 0.0
    return np.asarray(_pattern(mean[None], np.where(total > 0, recency, 0.0)[None], guess)[0])


def _pattern(values: Array, weights: Array, guess: float | None = None) -> Array:
    """What repeats in values [row, cycle, place], as [row, place].

    A long season is split into a slow swing, such as summer's, and the rest, such as Christmas
    week. The swing is a mean over neighbouring periods, so it is less noisy and believed sooner.
    """
    season, known = values.shape[2], weights > 0
    if season < LONG_SEASON:
        return _repeated_part(values, weights, guess)
    side = round(NEIGHBOURS * season)
    triangle = side + 1.0 - np.abs(np.arange(-side, side + 1))
    triangle /= triangle.sum()
    swing = safe_divide(
        convolve1d(np.where(known, values, 0.0), triangle, mode="wrap"),
        convolve1d(known.astype(float), triangle, mode="wrap"),
    )
    rest = values - swing
    by_chance = triangle @ triangle * np.sum(rest**2, axis=(1, 2), where=known)
    beyond_chance = 1 - safe_divide(by_chance, np.sum(swing**2, axis=(1, 2), where=known))
    swing_guess = np.maximum(SWING_BELIEF * beyond_chance, guess or 0.0)
    return _repeated_part(swing, weights, swing_guess) + _repeated_part(rest, weights, guess)


def _repeated_part(values: Array, weights: Array, guess: Array | float | None) -> Array:
    """Means over cycles of values [row, cycle, place], shrunk toward 0 as far as they are noise.

    If values a whole number of cycles apart have correlation r, the best estimate from n cycles is
    their mean times n r / (n r + 1 - r). Each row's r starts from `guess`, by default the mean over
    rows, and moves to its own as pairs of cycles come in.
    """
    weighted = weights * values
    total, total_weight, squared_weight = weighted.sum(1), weights.sum(1), (weights**2).sum(1)
    variance = safe_divide((weighted * values).sum(axis=(1, 2)), total_weight.sum(1))
    # The square of a sum, less the sum of squares, is the sum of products over all pairs.
    products = (total**2 - (weighted**2).sum(1)).sum(1)
    covariance = safe_divide(products, (total_weight**2 - squared_weight).sum(1))
    observed = safe_divide(covariance, variance)

    cycles = safe_divide(total_weight**2, squared_weight)  # their effective number
    pairs = np.where(variance > 0, np.maximum(cycles - 1, 0).sum(1), 0.0)
    if guess is None:
        guess = float(pairs @ observed / (pairs.sum() + PRIOR_PAIRS))
    correlation = (pairs * observed + PRIOR_PAIRS * guess) / (pairs + PRIOR_PAIRS)
    r = np.clip(correlation, 0, 1)[:, None]
    return safe_divide(total, total_weight) * safe_divide(cycles * r, cycles * r + 1 - r)
