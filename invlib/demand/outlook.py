"""The distribution of cumulative demand, given the forecasts (Hurley, sections 5.1 and 5.2).

An order placed in period t arrives in period t + L. Write D_j = D[t, t + L + j] for the total
demand from now until j periods after that, and F_j for its distribution function. So D_0 is
lead-time demand. An *outlook* holds the distributions of D_0, D_1, ... in one run at one decision.
We call each a *term*, because the expected costs of `invlib.policies.costs` are sums over j.

A term's mean and variance are exact. Its shape is

* normal in the additive model, which is exact too;
* in the multiplicative model, the lognormal with that mean and variance, which is Wilkinson's
  approximation to a sum of lognormals;
* or, on request, that of a Monte Carlo sample.

A policy reads an outlook through `cdf`, `excess` and `quantile`. Terms are built one at a time, and
distant ones are left out once the levels of interest have no chance of covering them.

Examples
--------
From Python, `invlib.State` answers the same questions for many runs at once. This is what it does
for one run, whose demand is normal with a standard deviation of 5 a period:

>>> from invlib import AdditiveMMFE
>>> demand = AdditiveMMFE([100] * 6, [[25]])
>>> distribution = distribution_of(demand, lead_time=3)
>>> table = empty_table(distribution, periods=6)
>>> build_term(distribution, demand.forecast, table, 0)
>>> outlook = as_outlook(distribution, table[:1])
>>> float(cdf(outlook, 0, y=400.0)), quantile(outlook, 0, z=1.0)
(0.5, 410.0)
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.compiled import bare_kernel, expanded, inline, routine
from invlib.demand.models import Demand
from invlib.demand.normal import normal
from invlib.demand.sampling import MONTE_CARLO_STREAM, noise_bank

# The columns of an outlook's table. MU and SIGMA are the parameters of the normal distribution of
# D_j, or of log D_j in the multiplicative model. A sample, if any, fills the row from SAMPLE on.
MEAN, VARIANCE, MU, SIGMA, INVERSE_SIGMA, SAMPLE = range(6)

# Accuracies, each a judgement. The tolerances are in standard deviations of lead-time demand.
ROOT_TOLERANCE = 1e-4  # a root search ends with a Newton step shorter than this
_SAMPLED_ROOT_TOLERANCE = 1e-3  # the same under Monte Carlo, whose own error is larger still
_NEGLIGIBLE_CHANCE = 1e-9  # sums over j end at the first F_j(y) below this
_DENSITY_WINDOW = 0.1  # a sample's density at y counts the points within so many widths of y
_QUANTILE_BISECTIONS = 32  # they place a sample's quantile within 2e-10 of the sample's range


class Distribution(NamedTuple):
    """All that it takes, besides a run's forecasts, to build its outlook."""

    additive: bool
    lead_time: int
    band: Array  # covariances as in Demand.band; if multiplicative, per unit of each forecast
    noise: Array  # for Monte Carlo, a row of samples per period; otherwise empty
    correction: Array  # all ones, unless `invlib.demand.calibration` has fitted it
    tolerance: float  # of root searches, in standard deviations of lead-time demand
    negligible: float  # a sum over j may end at the first F_j(y) below this


class Outlook(NamedTuple):
    """One run's outlook at one decision: a table with a row per term, and how to read it."""

    additive: bool
    tolerance: float
    negligible: float
    table: Array


@functools.lru_cache(maxsize=16)
def distribution_of(demand: Demand, lead_time: int, samples: int = 0) -> Distribution:
    """How to build outlooks for this model: in closed form, or from so many `samples`."""
    noise, tolerance = np.empty((0, 0)), ROOT_TOLERANCE
    if samples:
        noise = noise_bank(demand, lead_time, demand.horizon, samples, (0, MONTE_CARLO_STREAM))
        average = noise.mean(axis=1, keepdims=True)  # make the sample's mean the true one
        noise = noise - average if demand.additive else noise / average
        tolerance = _SAMPLED_ROOT_TOLERANCE
    band = demand.band if demand.additive else np.expm1(demand.band)
    correction = np.ones((demand.horizon - lead_time, 2))
    return Distribution(
        demand.additive, lead_time, band, noise, correction, tolerance, _NEGLIGIBLE_CHANCE
    )


# Reading an outlook


@inline
def cdf(outlook: Outlook, j: int, y: float) -> float:
    """F_j(y): the chance that y covers D_j."""
    return evaluate(outlook, j, locate(outlook, y))[1]


@inline
def excess(outlook: Outlook, j: int, y: float) -> float:
    """E(y - D_j)⁺: the stock that is expected to be left from y."""
    return evaluate(outlook, j, locate(outlook, y))[0]


@inline
def quantile(outlook: Outlook, j: int, z: float) -> float:
    """The level that covers D_j with chance Φ(z). So z = 0 gives the median."""
    table = outlook.table
    if table[j, SIGMA] == 0:
        return float(table[j, MEAN])
    if is_sampled(outlook):
        return _sample_quantile(table[j, SAMPLE:], normal(z)[0])
    scaled = float(table[j, MU] + z * table[j, SIGMA])
    return scaled if outlook.additive else math.exp(scaled)


@inline
def width(outlook: Outlook, j: int) -> float:
    """About the standard deviation of D_j, but at most its mean if lognormal. 0 if it is known."""
    table = outlook.table
    if outlook.additive or table[j, SIGMA] == 0:
        return float(table[j, SIGMA])
    return float(table[j, MEAN] * min(table[j, SIGMA], 1.0))


@inline
def locate(outlook: Outlook, y: float) -> tuple[float, float, float]:
    """Prepare y for `evaluate`, so that a sum over many terms takes its logarithm only once.

    Returns y; y on the scale on which demand is normal; and the derivative of that.
    """
    if outlook.additive:
        return y, y, 1.0
    return (y, math.log(y), 1 / y) if y > 0 else (y, -math.inf, 0.0)


@inline
def evaluate(
    outlook: Outlook, j: int, located: tuple[float, float, float]
) -> tuple[float, float, float]:
    """E(y - D_j)⁺, F_j(y) and the density, at a y from `locate`. Each is the last one's slope."""
    table = outlook.table
    y, scaled, scale_slope = located
    mean, sigma = table[j, MEAN], table[j, SIGMA]
    if sigma == 0:
        return max(y - mean, 0.0), (1.0 if y >= mean else 0.0), 0.0
    if is_sampled(outlook):
        return _evaluate_sample(table[j, SAMPLE:], y, _DENSITY_WINDOW * width(outlook, j))
    z = (scaled - table[j, MU]) * table[j, INVERSE_SIGMA]
    chance, pdf = normal(z)
    if outlook.additive:
        left = (y - mean) * chance + sigma * pdf
    else:
        left = y * chance - mean * normal(z - sigma)[0]
    return left, chance, pdf * scale_slope * table[j, INVERSE_SIGMA]


@inline
def rest_is_negligible(outlook: Outlook, chance: float) -> bool:
    """Whether a sum may leave out the terms after one whose F_j(y) is this `chance`.

    Cumulative demand only grows, so later terms are smaller still. That fails in the additive
    model, where demand can be negative.
    """
    return chance < outlook.negligible and not outlook.additive


@inline
def is_sampled(outlook: Outlook) -> bool:
    """Whether the terms are Monte Carlo samples."""
    return bool(outlook.table.shape[1] > SAMPLE)


@routine
def _evaluate_sample(sample: Array, y: float, window: float) -> tuple[float, float, float]:
    """`evaluate` for a sample. The density only steers root searches, so a crude one will do."""
    left, below, near = 0.0, 0.0, 0.0
    for n in range(len(sample)):
        gap = y - sample[n]
        left += gap if gap > 0 else 0.0
        below += 1.0 if gap >= 0 else 0.0
        near += 1.0 if abs(gap) < window else 0.0
    return left / len(sample), below / len(sample), near / (2 * window * len(sample))


@routine
def _sample_quantile(sample: Array, probability: float) -> float:
    """Found by bisection, since sorting would need memory, which a routine cannot allocate."""
    low, high = math.inf, -math.inf
    for value in sample:
        low, high = min(low, value), max(high, value)
    for _ in range(_QUANTILE_BISECTIONS):
        middle = (low + high) / 2
        _, chance, _ = _evaluate_sample(sample, middle, 1.0)
        if chance < probability:
            low = middle
        else:
            high = middle
    return high


# Building an outlook. Compiled code allocates nothing, so the caller provides the table.


def empty_table(distribution: Distribution, periods: int) -> Array:
    """Room for every term of an outlook on `periods` forecasts."""
    return np.empty((periods - distribution.lead_time, SAMPLE + distribution.noise.shape[1]))


@expanded
def as_outlook(distribution: Distribution, table: Array) -> Outlook:
    """The outlook whose terms are the rows of `table`."""
    return Outlook(distribution.additive, distribution.tolerance, distribution.negligible, table)


@inline
def build_term(distribution: Distribution, forecast: Array, table: Array, j: int) -> None:
    """Fill row j of `table`, given the rows before it. `forecast` starts with this period."""
    last = distribution.lead_time + j
    if j == 0:  # D_0 is the demand of L + 1 periods
        first, mean, variance = 0, 0.0, 0.0
    else:  # and each later term has one period more
        first, mean, variance = last, table[j - 1, MEAN], table[j - 1, VARIANCE]
    for period in range(first, last + 1):
        mean += forecast[period]
        variance += _added_variance(distribution, forecast, period)

    mu, sigma = mean, 0.0
    if variance > 0 and distribution.additive:
        sigma = math.sqrt(variance)
    elif variance > 0:  # Wilkinson's approximation
        later_decisions = np.uint64(len(forecast) - distribution.lead_time - 1)
        log_variance = math.log(1 + variance / (mean * mean))
        sigma = distribution.correction[later_decisions, 0] * math.sqrt(log_variance)
        mu = math.log(mean) - distribution.correction[later_decisions, 1] * log_variance / 2
    table[j, MEAN], table[j, VARIANCE] = mean, variance
    table[j, MU], table[j, SIGMA], table[j, INVERSE_SIGMA] = mu, sigma, 1 / sigma
    if distribution.noise.size:
        _build_sample(distribution, forecast, table, j, first)


@inline
def _added_variance(distribution: Distribution, forecast: Array, period: int) -> float:
    """What `period` adds to the variance of a sum: its own, and twice each earlier covariance."""
    band, total = distribution.band, 0.0
    for lag in range(min(period + 1, band.shape[1])):
        earlier = np.uint64(period - lag)  # unsigned, which spares a test for negative indices
        covariance = band[min(earlier, np.uint64(len(band) - 1)), lag]
        times = 1 if lag == 0 else 2
        scale = 1.0 if distribution.additive else forecast[earlier]
        total += times * covariance * scale
    return total if distribution.additive else total * forecast[period]


@routine
def _build_sample(
    distribution: Distribution, forecast: Array, table: Array, j: int, first: int
) -> None:
    """The sample of D_j: that of the term before, plus the periods from `first` on."""
    sample, before = table[j, SAMPLE:], table[j - 1, SAMPLE:]
    for n in range(len(sample)):
        sample[n] = before[n] if j > 0 else 0.0
    for period in range(first, distribution.lead_time + j + 1):
        shift, scale = (forecast[period], 1.0) if distribution.additive else (0.0, forecast[period])
        for n in range(len(sample)):
            sample[n] += shift + scale * distribution.noise[period, n]


@routine
def build_more_terms(
    distribution: Distribution, forecast: Array, table: Array, built: int, highest: float
) -> int:
    """Add to the `built` terms all that matter at levels up to `highest`; return their number."""
    outlook = as_outlook(distribution, table)
    located = locate(outlook, highest)
    while built < len(forecast) - distribution.lead_time:
        _, chance, _ = evaluate(outlook, built - 1, located)
        if rest_is_negligible(outlook, chance):
            break
        build_term(distribution, forecast, table, built)
        built += 1
    return built


# The same from Python, for many runs at once


class Description(NamedTuple):
    """One term in many runs. Each array has a row per run and a column per value asked about."""

    mean: Array
    variance: Array
    excess: Array  # E(y - D_j)⁺, with the value as y
    cdf: Array  # F_j(y), likewise


def describe(distribution: Distribution, forecasts: Array, j: int, y: Array) -> Description:
    """Term j under each row of `forecasts`, at each level in the same row of y."""
    return Description(*_for_each_run(distribution, forecasts, j, y, want_quantiles=False))


def quantiles(distribution: Distribution, forecasts: Array, j: int, z: Array) -> Array:
    """The Φ(z) quantiles of D_j under each row of `forecasts`, for the same row of z."""
    return np.asarray(_for_each_run(distribution, forecasts, j, z, want_quantiles=True)[-1])


def _for_each_run(
    distribution: Distribution, forecasts: Array, j: int, values: Array, want_quantiles: bool
) -> Array:
    result = np.empty((4, *values.shape))
    table = empty_table(distribution, distribution.lead_time + j + 1)
    _describe(distribution, forecasts, np.array(values, order="C"), want_quantiles, table, result)
    return result


@bare_kernel
def _describe(
    distribution: Distribution,
    forecasts: Array,
    values: Array,
    want_quantiles: bool,
    table: Array,
    result: Array,
) -> None:
    """Fill `result` with the `Description` of the table's last term.

    Quantiles, if wanted, take the place of the cdf. Sharing one kernel saves compiling a second.
    """
    outlook, j = as_outlook(distribution, table), len(table) - 1
    for run in range(len(forecasts)):
        for earlier in range(j + 1):
            build_term(distribution, forecasts[run], table, earlier)
        for i in range(values.shape[1]):
            value = values[run, i]
            left, chance, _ = evaluate(outlook, j, locate(outlook, value))
            result[0, run, i], result[1, run, i] = table[j, MEAN], max(table[j, VARIANCE], 0.0)
            result[2, run, i] = left
            result[3, run, i] = quantile(outlook, j, value) if want_quantiles else chance
