"""The distribution of cumulative demand, given the forecasts (Hurley, sections 5.1 and 5.2).

Term j of an outlook describes D_j = D[t, t + L + j]. Its mean and variance are exact. Its shape is
normal in the additive model, which is exact too; the lognormal with those two moments in the
multiplicative model (Wilkinson's approximation); or, on request, that of a Monte Carlo sample.

Far terms are left out, since they vanish at the levels of interest.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.compiled import bare_kernel, expanded, inline, routine
from invlib.demand.models import Demand
from invlib.demand.normal import normal
from invlib.demand.sampling import noise_bank

# Columns of an outlook's table. A sample, if there is one, fills the rest of the row.
MEAN, VARIANCE, CENTRE, SPREAD, SHARPNESS, SAMPLE = range(6)


class Distribution(NamedTuple):
    """How forecasts turn into distributions."""

    additive: bool
    lead_time: int
    band: Array  # covariances as in Demand.band; per unit of forecast if multiplicative
    noise: Array  # a bank of noise for Monte Carlo; otherwise it has no columns
    shape: Array  # by decisions left: a lognormal's spread and drop, as multiples of Wilkinson's
    tolerance: float  # the last step of a root search, in standard deviations of D_0
    negligible: float  # a sum over j may stop at the first probability below this


class Outlook(NamedTuple):
    """One run's outlook at one decision: a table with a row per term, and how to read it."""

    additive: bool
    tolerance: float
    negligible: float
    table: Array


@functools.lru_cache(maxsize=16)
def distribution_of(demand: Demand, lead_time: int, samples: int = 0) -> Distribution:
    """The law for a model; with `samples`, by Monte Carlo."""
    noise = np.empty((0, 0))
    if samples:
        noise = noise_bank(demand, lead_time, demand.horizon, samples, seed=(0, 1))
        average = noise.mean(axis=1, keepdims=True)  # make the sample's mean the true one
        noise = noise - average if demand.additive else noise / average
    band = demand.band if demand.additive else np.expm1(demand.band)
    shape = np.ones((demand.horizon - lead_time, 2))
    return Distribution(
        demand.additive, lead_time, band, noise, shape, 1e-3 if samples else 1e-4, 1e-9
    )


@expanded
def read(distribution: Distribution, table: Array) -> Outlook:
    """The outlook whose terms are the rows of `table`."""
    return Outlook(distribution.additive, distribution.tolerance, distribution.negligible, table)


def table_shape(distribution: Distribution, periods: int) -> tuple[int, int]:
    """Room for the outlook on `periods` forecasts."""
    return periods - distribution.lead_time, SAMPLE + distribution.noise.shape[1]


@inline
def build(distribution: Distribution, forecast: Array, table: Array, j: int) -> None:
    """Build term j from the forecasts of this period on, given the terms before it."""
    mean, variance = (table[j - 1, MEAN], table[j - 1, VARIANCE]) if j else (0.0, 0.0)
    first, last = (distribution.lead_time + j if j else 0), distribution.lead_time + j
    for period in range(first, last + 1):
        shared = 0.0
        for lag in range(min(period + 1, distribution.band.shape[1])):
            earlier = np.uint64(period - lag)  # unsigned, which spares a test for negative indices
            covariance = distribution.band[min(earlier, np.uint64(len(distribution.band) - 1)), lag]
            shared += (
                (2 if lag else 1)
                * covariance
                * (1.0 if distribution.additive else forecast[earlier])
            )
        mean += forecast[period]
        variance += shared if distribution.additive else shared * forecast[period]

    centre, spread = mean, 0.0
    if variance > 0 and distribution.additive:
        spread = math.sqrt(variance)
    elif variance > 0:
        left = np.uint64(len(forecast) - distribution.lead_time - 1)
        log_variance = math.log(1 + variance / (mean * mean))
        spread = distribution.shape[left, 0] * math.sqrt(log_variance)
        centre = math.log(mean) - distribution.shape[left, 1] * log_variance / 2
    table[j, MEAN], table[j, VARIANCE] = mean, variance
    table[j, CENTRE], table[j, SPREAD], table[j, SHARPNESS] = centre, spread, 1 / spread
    if distribution.noise.size:
        _add_up_samples(distribution, forecast, table, j)


@routine
def _add_up_samples(distribution: Distribution, forecast: Array, table: Array, j: int) -> None:
    sample, before = table[j, SAMPLE:], table[j - 1, SAMPLE:]
    for n in range(len(sample)):
        sample[n] = before[n] if j else 0.0
    for period in range(distribution.lead_time + j if j else 0, distribution.lead_time + j + 1):
        shift, scale = (forecast[period], 1.0) if distribution.additive else (0.0, forecast[period])
        for n in range(len(sample)):
            sample[n] += shift + scale * distribution.noise[period, n]


@routine
def extend(
    distribution: Distribution, forecast: Array, table: Array, built: int, reach: float
) -> int:
    """Add to the `built` terms until F_j(reach) has vanished, and return their number."""
    outlook = read(distribution, table)
    at = point(outlook, reach)
    while built < len(forecast) - distribution.lead_time:
        if vanished(outlook, term(outlook, built - 1, at)[1]):
            break
        build(distribution, forecast, table, built)
        built += 1
    return built


@inline
def sampled(outlook: Outlook) -> bool:
    """Whether the terms are Monte Carlo samples."""
    return bool(outlook.table.shape[1] > SAMPLE)


@inline
def width(outlook: Outlook, j: int) -> float:
    """A length over which term j's distribution function changes markedly."""
    table = outlook.table
    if outlook.additive or table[j, SPREAD] == 0:
        return float(table[j, SPREAD])
    return float(table[j, MEAN] * min(table[j, SPREAD], 1.0))


@inline
def point(outlook: Outlook, y: float) -> tuple[float, float, float]:
    """y, where it lies on the scale on which demand is normal, and how fast it moves there."""
    if outlook.additive:
        return y, y, 1.0
    return (y, math.log(y), 1 / y) if y > 0 else (y, -math.inf, 0.0)


@inline
def term(outlook: Outlook, j: int, at: tuple[float, float, float]) -> tuple[float, float, float]:
    """E(y - D_j)⁺ and its two derivatives, F_j(y) and the density."""
    table = outlook.table
    y, scaled, rate = at
    mean, spread = table[j, MEAN], table[j, SPREAD]
    if spread == 0:
        return max(y - mean, 0.0), (1.0 if y >= mean else 0.0), 0.0
    if sampled(outlook):
        return _sampled_term(table[j, SAMPLE:], y, 0.1 * width(outlook, j))
    z = (scaled - table[j, CENTRE]) * table[j, SHARPNESS]
    cdf, pdf = normal(z)
    if outlook.additive:
        excess = (y - mean) * cdf + spread * pdf
    else:
        excess = y * cdf - mean * normal(z - spread)[0]
    return excess, cdf, pdf * rate * table[j, SHARPNESS]


@routine
def _sampled_term(sample: Array, y: float, window: float) -> tuple[float, float, float]:
    excess, below, near = 0.0, 0.0, 0.0  # the density only steers root searches, so it may be rough
    for n in range(len(sample)):
        gap = y - sample[n]
        excess += gap if gap > 0 else 0.0
        below += 1.0 if gap >= 0 else 0.0
        near += 1.0 if abs(gap) < window else 0.0
    return excess / len(sample), below / len(sample), near / (2 * window * len(sample))


@inline
def vanished(outlook: Outlook, cdf: float) -> bool:
    """Whether the terms after one with this probability can be left out.

    Cumulative demand only grows, so they are smaller still; but not where there are returns.
    """
    return cdf < outlook.negligible and not outlook.additive


@inline
def quantile(outlook: Outlook, j: int, z: float) -> float:
    """The Φ(z) quantile of D_j."""
    table = outlook.table
    if table[j, SPREAD] == 0:
        return float(table[j, MEAN])
    if sampled(outlook):
        return _sampled_quantile(table[j, SAMPLE:], normal(z)[0])
    scaled = float(table[j, CENTRE] + z * table[j, SPREAD])
    return scaled if outlook.additive else math.exp(scaled)


@routine
def _sampled_quantile(sample: Array, probability: float) -> float:
    low, high = math.inf, -math.inf
    for value in sample:
        low, high = min(low, value), max(high, value)
    for _ in range(32):
        middle = (low + high) / 2
        if _sampled_term(sample, middle, 1.0)[1] < probability:
            low = middle
        else:
            high = middle
    return high


def describe(
    distribution: Distribution, forecasts: Array, j: int, values: Array, invert: bool
) -> Array:
    """The mean and variance of D_j, E(y - D_j)⁺ and F_j(y), for each run and each y in its row.

    With `invert`, `values` are normal scores, and the last of the four is their quantile.
    """
    result = np.empty((4, *values.shape))
    table = np.empty(table_shape(distribution, distribution.lead_time + j + 1))
    _describe(distribution, forecasts, values, invert, table, result)
    return result


@bare_kernel
def _describe(
    distribution: Distribution,
    forecasts: Array,
    values: Array,
    invert: bool,
    table: Array,
    result: Array,
) -> None:
    outlook, j = read(distribution, table), len(table) - 1
    for run in range(len(forecasts)):
        for earlier in range(j + 1):
            build(distribution, forecasts[run], table, earlier)
        for i in range(values.shape[1]):
            value = values[run, i]
            excess, cdf, _ = term(outlook, j, point(outlook, value))
            result[0, run, i], result[1, run, i] = table[j, MEAN], max(table[j, VARIANCE], 0.0)
            result[2, run, i] = excess
            result[3, run, i] = quantile(outlook, j, value) if invert else cdf
