"""The distribution of cumulative demand, given the forecasts (Hurley, sections 5.1 and 5.2).

Term j of an outlook describes D_j = D[t, t + L + j]. Its mean and variance are exact. Its shape is
normal in the additive model, which is exact too; the lognormal with those two moments in the
multiplicative model (Wilkinson's approximation); or, on request, that of a Monte Carlo sample.

A term is built when it is first asked for, because sums over j can mostly stop early.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.compiled import inline, kernel, routine
from invlib.demand.models import Demand
from invlib.demand.normal import normal
from invlib.demand.sampling import noise_bank

# Columns of an outlook's table. A sample, if there is one, fills the rest of the row.
MEAN, VARIANCE, CENTRE, SPREAD, SHARPNESS, SAMPLE = range(6)


class Law(NamedTuple):
    """All that an outlook needs besides the forecast."""

    additive: bool
    lead_time: int
    band: Array  # covariances as in Demand.band; per unit of forecast if multiplicative
    noise: Array  # a bank of noise for Monte Carlo; otherwise it has no columns
    tolerance: float  # the last step of a root search, in standard deviations of D_0
    negligible: float  # a sum over j may stop at the first probability below this


class Outlook(NamedTuple):
    """One run's outlook at one decision."""

    law: Law
    forecast: Array  # from this period on
    table: Array  # a row per term; the corner cell [-1, 0] counts the rows built so far


@functools.lru_cache(maxsize=16)
def law_of(demand: Demand, lead_time: int, samples: int = 0, periods: int = 0) -> Law:
    """The law for a model; with `samples`, by Monte Carlo over the next `periods` demands."""
    noise = np.empty((0, 0))
    if samples:
        noise = noise_bank(demand, lead_time, periods, samples, seed=(0, 1))
        average = noise.mean(axis=1, keepdims=True)  # make the sample's mean the true one
        noise = noise - average if demand.additive else noise / average
    band = demand.band if demand.additive else np.expm1(demand.band)
    return Law(demand.additive, lead_time, band, noise, 1e-3 if samples else 1e-4, 1e-9)


@inline
def table_shape(law: Law, periods: int) -> tuple[int, int]:
    """Room for the outlook on `periods` forecasts."""
    return periods - law.lead_time + 1, SAMPLE + law.noise.shape[1]


@inline
def build(outlook: Outlook, j: int) -> None:
    """Build term j, given the terms before it. Building term 0 starts the table afresh."""
    law, forecast, table = outlook
    mean, variance = (table[j - 1, MEAN], table[j - 1, VARIANCE]) if j else (0.0, 0.0)
    first, last = (law.lead_time + j if j else 0), law.lead_time + j
    for period in range(first, last + 1):
        shared = 0.0
        for lag in range(min(period + 1, law.band.shape[1])):
            covariance = law.band[min(period - lag, len(law.band) - 1), lag] * (2 if lag else 1)
            shared += covariance if law.additive else covariance * forecast[period - lag]
        mean += forecast[period]
        variance += shared if law.additive else shared * forecast[period]

    centre, spread = mean, 0.0
    if variance > 0 and law.additive:
        spread = math.sqrt(variance)
    elif variance > 0:
        log_variance = math.log(1 + variance / (mean * mean))
        centre, spread = math.log(mean) - log_variance / 2, math.sqrt(log_variance)
    table[j, MEAN], table[j, VARIANCE] = mean, variance
    table[j, CENTRE], table[j, SPREAD], table[j, SHARPNESS] = centre, spread, 1 / spread
    table[-1, 0] = j + 1
    if law.noise.size:
        _add_up_samples(outlook, j, first, last)


@routine
def _add_up_samples(outlook: Outlook, j: int, first: int, last: int) -> None:
    law, forecast, table = outlook
    sample, before = table[j, SAMPLE:], table[j - 1, SAMPLE:]
    for n in range(len(sample)):
        sample[n] = before[n] if j else 0.0
    for period in range(first, last + 1):
        shift, scale = (forecast[period], 1.0) if law.additive else (0.0, forecast[period])
        for n in range(len(sample)):
            sample[n] += shift + scale * law.noise[period, n]


@inline
def width(outlook: Outlook, j: int) -> float:
    """A length over which term j's distribution function changes markedly."""
    table = outlook.table
    if outlook.law.additive or table[j, SPREAD] == 0:
        return float(table[j, SPREAD])
    return math.sqrt(table[j, VARIANCE] / (1 + table[j, VARIANCE] / table[j, MEAN] ** 2))


@inline
def point(outlook: Outlook, y: float) -> tuple[float, float, float]:
    """y, where it lies on the scale on which demand is normal, and how fast it moves there."""
    if outlook.law.additive:
        return y, y, 1.0
    return (y, math.log(y), 1 / y) if y > 0 else (y, -math.inf, 0.0)


@inline
def term(outlook: Outlook, j: int, at: tuple[float, float, float]) -> tuple[float, float, float]:
    """E(y - D_j)⁺ and its two derivatives, F_j(y) and the density. Ask for terms in order of j."""
    law, _, table = outlook
    if j >= table[-1, 0]:
        build(outlook, j)
    y, scaled, rate = at
    mean, spread = table[j, MEAN], table[j, SPREAD]
    if spread == 0:
        return max(y - mean, 0.0), (1.0 if y >= mean else 0.0), 0.0
    if law.noise.size:
        return _sampled_term(table[j, SAMPLE:], y, 0.1 * width(outlook, j))
    z = (scaled - table[j, CENTRE]) * table[j, SHARPNESS]
    cdf, pdf = normal(z)
    if law.additive:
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
    return cdf < outlook.law.negligible and not outlook.law.additive


@inline
def quantile(outlook: Outlook, j: int, z: float) -> float:
    """The Φ(z) quantile of D_j, a term already built."""
    table = outlook.table
    if table[j, SPREAD] == 0:
        return float(table[j, MEAN])
    if outlook.law.noise.size:
        return _sampled_quantile(table[j, SAMPLE:], normal(z)[0])
    scaled = float(table[j, CENTRE] + z * table[j, SPREAD])
    return scaled if outlook.law.additive else math.exp(scaled)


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


@kernel
def describe(law: Law, forecasts: Array, j: int, values: Array, invert: bool) -> Array:
    """The mean and variance of D_j, E(y - D_j)⁺ and F_j(y), for each run and each y in its row.

    With `invert`, `values` are normal scores, and the last of the four is their quantile.
    """
    result = np.empty((4, values.shape[0], values.shape[1]))
    table = np.empty(table_shape(law, law.lead_time + j + 1))
    for run in range(len(forecasts)):
        outlook = Outlook(law, forecasts[run], table)
        for earlier in range(j + 1):
            build(outlook, earlier)
        for i, value in enumerate(values[run]):
            excess, cdf, _ = term(outlook, j, point(outlook, value))
            result[0, run, i], result[1, run, i] = table[j, MEAN], max(table[j, VARIANCE], 0.0)
            result[2, run, i] = excess
            result[3, run, i] = quantile(outlook, j, value) if invert else cdf
    return result
