"""The true distribution of lead-time demand, by conditional Monte Carlo.

Lead-time demand is a sum of L + 1 lognormals. Split the noise in their logarithms into a shock that
is common to all of them, as large as possible, and a remainder. The common shock multiplies the
whole sum, so given the remainder the sum is exactly lognormal.

Lead-time demand is therefore a mixture of lognormals, with a component for each sample of the
remainder. A few hundred components do better than thousands of plain samples. Where lead-time
demand is normal or lognormal to begin with, the mixture has one component and is exact.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.compiled import bare_kernel, inline, routine
from invlib.demand.calibration import needs_correction
from invlib.demand.models import Demand
from invlib.demand.outlook import (
    INVERSE_SIGMA,
    MEAN,
    MU,
    ROOT_TOLERANCE,
    SAMPLE,
    SIGMA,
    Outlook,
    evaluate,
    locate,
)
from invlib.demand.sampling import TRUE_CDF_STREAM, Seed, noise_bank

# The usual size of a mixture. With half as many, their noise made up most of Refined's gap in
# scenarios with uncorrelated updates.
COMPONENTS = 256
# If the common shock has less than this share of a period's variance, it smooths little, and the
# mixture gets so many times the components. Both are judgements.
_WEAK_COMMON_SHARE = 0.1
_WEAK_COMMON_FACTOR = 4


class Mixture(NamedTuple):
    """All that it takes, besides a run's forecasts, to build the components."""

    additive: bool
    sigma: float  # the standard deviation of the common shock
    remainder: Array  # factors on the forecasts: a row per period, a column per component

    @property
    def size(self) -> int:
        """The number of components."""
        return self.remainder.shape[1]

    def empty_outlook(self, rows: int) -> Outlook:
        """Room for so many components. Each is stored, and read, like a term of an outlook."""
        return Outlook(self.additive, ROOT_TOLERANCE, 0.0, np.empty((rows, SAMPLE)))


def mixture_of(demand: Demand, lead_time: int, components: int, seed: Seed) -> Mixture:
    """A mixture for lead-time demand. Averaged over seeds, it is the true distribution."""
    covariance = demand.noise_covariance(lead_time + 1)
    if not needs_correction(demand, lead_time) or not covariance.any():
        sigma = math.sqrt(max(covariance.sum(), 0.0))
        return Mixture(demand.additive, sigma, np.ones((lead_time + 1, 1)))
    common = _common_variance(covariance)
    if common < _WEAK_COMMON_SHARE * np.diag(covariance).mean():
        components *= _WEAK_COMMON_FACTOR
    remainder = noise_bank(demand, lead_time, lead_time + 1, components, seed, common)
    return Mixture(False, math.sqrt(common), remainder)


def _common_variance(covariance: Array) -> float:
    """The most that can be taken off every entry of a covariance matrix Σ, and leave one.

    That is 1 / (1ᵀ Σ⁻¹ 1). If Σ w = 1 has no solution, it is zero.
    """
    ones = np.ones(len(covariance))
    weights = np.linalg.lstsq(covariance, ones)[0]
    solved = np.allclose(covariance @ weights, ones, rtol=1e-9, atol=0)
    return float(1 / weights.sum()) if solved else 0.0


@routine
def build_components(mixture: Mixture, forecast: Array, table: Array) -> None:
    """Fill the first rows of `table` with the components under one run's forecast."""
    for n in range(mixture.remainder.shape[1]):
        mean = 0.0
        for period in range(len(mixture.remainder)):
            mean += forecast[period] * mixture.remainder[period, n]
        mu, sigma = mean, mixture.sigma
        if not mixture.additive:
            mu = math.log(mean) - sigma**2 / 2
            sigma = sigma if mean > 0 else 0.0  # a forecast of zero is certain
        table[n, MEAN], table[n, MU] = mean, mu
        table[n, SIGMA], table[n, INVERSE_SIGMA] = sigma, 1 / sigma


@inline
def evaluate_mixture(
    outlook: Outlook, first: int, count: int, y: float
) -> tuple[float, float, float]:
    """E(y - D)⁺, F(y) and the density, averaged over `count` components from row `first`."""
    located = locate(outlook, y)
    excess = cdf = pdf = 0.0
    for n in range(first, first + count):
        own_excess, own_cdf, own_pdf = evaluate(outlook, n, located)
        excess, cdf, pdf = excess + own_excess, cdf + own_cdf, pdf + own_pdf
    return excess / count, cdf / count, pdf / count


_shared_mixture = functools.lru_cache(maxsize=16)(mixture_of)


def true_cdf(demand: Demand, lead_time: int, forecasts: Array, y: Array) -> Array:
    """The chance that y covers lead-time demand, for each run and each y in its row."""
    mixture = _shared_mixture(demand, lead_time, COMPONENTS, (0, TRUE_CDF_STREAM))
    within_lead_time = np.array(forecasts[:, : lead_time + 1], order="C")
    result = np.array(y, order="C")
    _replace_by_cdf(mixture, within_lead_time, mixture.empty_outlook(mixture.size), result)
    return result


@bare_kernel
def _replace_by_cdf(mixture: Mixture, forecasts: Array, outlook: Outlook, y: Array) -> None:
    for run in range(len(y)):
        build_components(mixture, forecasts[run], outlook.table)
        for i in range(y.shape[1]):
            _, y[run, i], _ = evaluate_mixture(outlook, 0, len(outlook.table), y[run, i])
