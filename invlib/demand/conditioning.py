"""The true distribution function of multiplicative lead-time demand, by conditional Monte Carlo.

Split the noise in the L + 1 log demands into the largest part that is common to all, and the rest.
Given the rest, their sum is exactly lognormal. Averaging that over samples of the rest leaves a
smooth integrand, on which a thousand Sobol points do better than ten thousand plain counts.
"""

import functools
import math

import numpy as np

from invlib.checks import Array
from invlib.compiled import kernel
from invlib.demand.models import Demand
from invlib.demand.normal import normal
from invlib.demand.sampling import noise_bank

_SAMPLES = 1024


@functools.lru_cache(maxsize=16)
def _split(demand: Demand, lead_time: int) -> tuple[float, Array]:
    """The variance of the common part, and a bank of the rest."""
    covariance, ones = demand.noise_covariance(lead_time + 1), np.ones(lead_time + 1)
    weights = np.linalg.lstsq(covariance, ones)[0]
    common = float(1 / weights.sum()) if np.allclose(covariance @ weights, ones) else 0.0
    return common, noise_bank(demand, lead_time, lead_time + 1, _SAMPLES, (0, 6), less=common)


@kernel
def _mixture_cdf(forecasts: Array, common: float, rest: Array, y: Array) -> Array:
    result, centres = np.zeros_like(y), np.empty(rest.shape[1])
    sharpness = 1 / math.sqrt(common)
    for run in range(len(y)):
        for n in range(len(centres)):
            mean = 0.0
            for period in range(len(rest)):
                mean += forecasts[run, period] * rest[period, n]
            centres[n] = math.log(mean) - common / 2
        for i in range(y.shape[1]):
            if y[run, i] > 0:
                log_y, total = math.log(y[run, i]), 0.0
                for n in range(len(centres)):
                    total += normal((log_y - centres[n]) * sharpness)[0]
                result[run, i] = total / len(centres)
    return result


def true_cdf(demand: Demand, lead_time: int, forecasts: Array, y: Array) -> Array:
    """The chance that y covers lead-time demand, for each run and each y in its row."""
    return _mixture_cdf(forecasts, *_split(demand, lead_time), np.array(y, order="C"))
