"""A correction to Wilkinson's approximation, fitted to the model's own lead-time demand.

Wilkinson's lognormal has the right mean and variance, but where variation is high it misplaces the
quantiles at which orders are decided. It says that the Φ(z) quantile q satisfies

    log(q / mean) = c₁ σ z - c₂ σ² / 2,    with σ² = log(1 + variance / mean²) and c₁ = c₂ = 1.

For each decision we simulate a few runs of forecasts, sample lead-time demand under each, and fit
c₁ and c₂ to the sampled quantiles by least squares. They become the `correction` of a
`Distribution`. No policy's cost enters the fit.
"""

import functools
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from invlib.checks import Array
from invlib.demand.models import Demand
from invlib.demand.outlook import Distribution, describe, distribution_of
from invlib.demand.sampling import CALIBRATION_STREAM, noise_bank

# The size of the fit. Both are judgements, which keep it quick beside a simulation.
_PILOT_RUNS = 32  # runs of forecasts
_SAMPLES = 4096  # samples of lead-time demand under each
_SINGULAR = 1e-6  # below this ratio of singular values, the data fix only one mix of c₁ and c₂

_FIRST_PILOT_RUN = 10**9  # beyond the runs of any simulation, so no fit sees the runs that test it


def needs_correction(demand: Demand, lead_time: int) -> bool:
    """Whether lead-time demand is a sum of lognormals, the one case with no exact form."""
    return not demand.additive and lead_time > 0


def pilot_forecasts(demand: Demand, runs: int) -> Iterator[Array]:
    """Each period's forecasts in so many pilot runs: runs that are used only for fitting."""
    numbers = range(_FIRST_PILOT_RUN, _FIRST_PILOT_RUN + runs)
    return (forecast for forecast, _ in demand.evolve(numbers, seed=0))


@functools.lru_cache(maxsize=16)
def calibrated_distribution(
    demand: Demand, lead_time: int, chances: tuple[float, ...]
) -> Distribution:
    """The model's `Distribution`, corrected to fit the true quantiles at these `chances`."""
    wilkinson = distribution_of(demand, lead_time)
    if not needs_correction(demand, lead_time):
        return wilkinson
    noise = noise_bank(demand, lead_time, lead_time + 1, _SAMPLES, (0, CALIBRATION_STREAM))
    pilots = pilot_forecasts(demand, _PILOT_RUNS)
    by_period = [
        _fit(wilkinson, next(pilots), noise, chances) for _ in range(demand.horizon - lead_time)
    ]
    # Compiled code finds a period's row by the number of decisions that come after it.
    return wilkinson._replace(correction=np.array(by_period[::-1]))


def _fit(
    wilkinson: Distribution, forecasts: Array, noise: Array, chances: tuple[float, ...]
) -> Array:
    """c₁ and c₂ for one period. They stay at 1 if demand is known, or if the fit makes no sense."""
    mean, variance, _, _ = describe(wilkinson, forecasts, 0, np.zeros((len(forecasts), 1)))
    if not variance.all():
        return np.ones(2)
    sample = np.sort(np.einsum("rk,kn->rn", forecasts[:, : wilkinson.lead_time + 1], noise))
    ranks = np.minimum((np.array(chances) * _SAMPLES).astype(int), _SAMPLES - 1)
    z = ndtri((ranks + 0.5) / _SAMPLES)

    log_variance = np.log1p(variance / mean**2)
    first_part, second_part = np.broadcast_arrays(np.sqrt(log_variance) * z, log_variance / 2)
    error = np.log(sample[:, ranks] / mean) - (first_part - second_part)
    features = np.column_stack([first_part.ravel(), -second_part.ravel()])
    fitted = 1 + np.linalg.lstsq(features, error.ravel(), rcond=_SINGULAR)[0]
    return fitted if fitted[0] > 0 else np.ones(2)
