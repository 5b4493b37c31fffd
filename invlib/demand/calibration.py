"""A correction to Wilkinson's approximation, fitted to the model's own lead-time demand.

Wilkinson's lognormal has the right mean and variance, but where variation is high it misplaces the
quantiles at which orders are decided. For each decision we simulate forecasts, sample lead-time
demand under each, and regress its log quantiles on Wilkinson's spread σ and drop σ²/2. The two
coefficients, both 1 where he is exact, are the `shape` of a `Distribution`. No cost figure enters
the fit.
"""

import functools
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from invlib.checks import Array
from invlib.demand.models import Demand
from invlib.demand.outlook import Distribution, describe, distribution_of
from invlib.demand.sampling import noise_bank

_SAMPLES = 4096


def needs_correction(demand: Demand, lead_time: int) -> bool:
    """Whether lead-time demand is a sum of lognormals, the one case with no exact form."""
    return not demand.additive and lead_time > 0


def pilot_forecasts(demand: Demand, runs: int) -> Iterator[Array]:
    """Each period's forecasts in a few runs to fit to, whose numbers no simulation reaches."""
    return (forecast for forecast, _ in demand.evolve(range(10**9, 10**9 + runs), seed=0))


@functools.lru_cache(maxsize=16)
def calibrated_law(demand: Demand, lead_time: int, chances: tuple[float, ...]) -> Distribution:
    """The law whose lead-time demand has, on average, the true quantiles at these `chances`."""
    distribution = distribution_of(demand, lead_time)
    if not needs_correction(demand, lead_time):
        return distribution
    noise = noise_bank(demand, lead_time, lead_time + 1, _SAMPLES, seed=(0, 5))
    ranks = np.minimum((np.array(chances) * _SAMPLES).astype(int), _SAMPLES - 1)
    scores = ndtri((ranks + 0.5) / _SAMPLES)
    shape = distribution.shape.copy()
    for row, forecast in zip(shape[::-1], pilot_forecasts(demand, 32), strict=False):
        mean, variance, _, _ = describe(
            distribution, forecast, 0, np.zeros((len(forecast), 1)), False
        )
        if not variance.all():
            continue
        sample = np.sort(np.einsum("rk,kn->rn", forecast[:, : lead_time + 1], noise))
        log_variance = np.log1p(variance / mean**2)
        spread, drop = np.broadcast_arrays(np.sqrt(log_variance) * scores, log_variance / 2)
        error = np.log(sample[:, ranks] / mean) - (spread - drop)
        features = np.column_stack([spread.ravel(), -drop.ravel()])
        fitted = 1 + np.linalg.lstsq(features, error.ravel(), rcond=1e-6)[0]
        if fitted[0] > 0:
            row[:] = fitted
    return distribution._replace(shape=shape)
