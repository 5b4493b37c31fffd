"""Samples of the future, for policies and bounds that simulate it from inside a decision.

Such *inner* samples are independent of the demand that a simulation meets. A *bank* is an array of
them. It holds updates, which multiply (or are added to) whatever the forecast is, so one bank
serves every decision.

    update_bank   paths: each period's updates, to the end of the horizon
    step_bank     the updates of a single period
    noise_bank    for each period, all the updates that its forecast has still to undergo

Banks are made of randomised Sobol points, which are spread more evenly than random ones. Each point
still has exactly the model's distribution, so an average over a bank is unbiased over its seed. The
first coordinates of Sobol points are the most even, so we let them drive what matters most to an
order. That affects only the noise in an average, never its expected value.
"""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from invlib.checks import Array
from invlib.demand.models import Demand, square_root

Seed = tuple[int, ...]

# A seed's second entry says what it is for, which keeps the uses independent of each other.
# Simulated demand has 0, and the code for order terms has numbers above these.
MONTE_CARLO_STREAM = 1
ROLLOUT_STREAM = 2
PENALTY_STREAM = 3
BOUND_STREAM = 4
CALIBRATION_STREAM = 5
TRUE_CDF_STREAM = 6

MAX_BANK = 2**27  # numbers in one bank: 1 GB
_BITS = 30  # binary digits in a coordinate of a Sobol point, as in SciPy's default

# These decide which coordinates drive what. All are judgements, and none can bias a result.
_SOBOL_DIMENSIONS = 512  # later coordinates matter too little to gain, and are plain random
_STEPS_PER_PERIOD_AHEAD = 4  # an update one period further ahead ranks with one 4 steps later
_WEIGHT_WITHIN_LEAD_TIME = 0.1  # see `_root_for_later_sums`
_WEIGHT_DECAY = 0.85


def update_bank(demand: Demand, lead_time: int, paths: int, seed: Seed, skip: int = 0) -> Array:
    """Updates of the forecast, indexed by path (from number `skip`), step and periods ahead."""
    covariance = _covariance_within_horizon(demand)
    size = len(covariance)
    # Early steps and near periods get the first coordinates.
    remoteness = np.add.outer(np.arange(demand.horizon), _STEPS_PER_PERIOD_AHEAD * np.arange(size))
    ranks = np.argsort(np.argsort(remoteness, axis=None, kind="stable"), kind="stable")
    normals = _sobol_normals(paths, remoteness.size, seed, skip).take(ranks, axis=1)
    root = _root_for_first_sum(covariance, lead_time + 2)  # this period and the next lead time
    return demand.updates(normals.reshape(paths - skip, -1, size) @ root, np.diag(covariance))


class Bank:
    """An `update_bank` that is drawn only as far as it is used. Threads must not share one."""

    def __init__(self, demand: Demand, lead_time: int, seed: Seed) -> None:
        self._draw = functools.partial(update_bank, demand, lead_time, seed=seed)
        self._drawn = np.empty(0)

    def first(self, paths: int) -> Array:
        """The first `paths` paths, or more. A path is the same whenever it is drawn."""
        have = len(self._drawn)
        if paths > have:
            more = self._draw(int(paths), skip=have)
            self._drawn = np.concatenate([self._drawn, more]) if have else more
        return self._drawn


def step_bank(demand: Demand, lead_time: int, count: int, seed: Seed, later: bool = False) -> Array:
    """`count` samples of one period's updates, a row each.

    They are most even in the next lead-time demand or, with `later`, in the demand beyond it.
    """
    root = _step_root(demand, lead_time, later)
    variance = np.diag(demand.covariance)[: len(root)]
    return demand.updates(_sobol_normals(count, len(root), seed) @ root, variance)


def noise_bank(
    demand: Demand,
    lead_time: int,
    periods: int,
    samples: int,
    seed: Seed,
    common_variance: float = 0.0,
) -> Array:
    """What turns each of the next `periods` forecasts into demand: a row of samples per period.

    A shock that is common to all periods, with the `common_variance`, is left out.
    """
    covariance = demand.noise_covariance(periods) - common_variance
    root = _root_for_first_sum(covariance, lead_time + 1)
    noise = np.einsum("nk,ki->in", _sobol_normals(samples, periods, seed), root, order="C")
    return demand.updates(noise, np.diag(covariance)[:, None])


def require_room_for_paths(demand: Demand, paths: int) -> None:
    """Refuse an `update_bank` that would be too large, before any work is done towards it."""
    _require_room(paths, demand.horizon * min(len(demand.covariance), demand.horizon))


def _require_room(count: int, dimensions: int) -> None:
    if count * dimensions > MAX_BANK:
        raise ValueError(
            f"{count:,} inner samples of {dimensions:,} updates each need more than 1 GB; "
            "use a shorter horizon, a smaller covariance or a policy with fewer samples"
        )


# Evenly spread normal points


@functools.lru_cache(maxsize=8)
def _sobol_integers(count: int, dimensions: int) -> NDArray[np.uint32]:
    """Scrambled Sobol points, with each coordinate as an integer of `_BITS` binary digits."""
    from scipy.stats import qmc  # slow to import, and most decisions never need it

    engine = qmc.Sobol(dimensions, bits=_BITS, rng=np.random.default_rng(0))
    points = engine.random_base2((count - 1).bit_length())[:count]
    return (points * 2**_BITS).astype(np.uint32)


def _sobol_normals(count: int, dimensions: int, seed: Seed, skip: int = 0) -> Array:
    """Standard normal points number `skip` to `count` - 1, a row each.

    Scrambling is slow, so all seeds share one set of points. A seed flips a random choice of each
    coordinate's binary digits (a digital shift), which makes each point uniform and keeps the set
    evenly spread.
    """
    _require_room(count, dimensions)
    random = np.random.default_rng(seed)
    points = _sobol_integers(count, min(dimensions, _SOBOL_DIMENSIONS))
    shift = random.integers(2**_BITS, size=points.shape[1], dtype=np.uint32)
    uniform = ((points[skip:] ^ shift) + 0.5) / 2**_BITS
    plain = random.standard_normal((count, dimensions - points.shape[1]))
    return np.hstack([ndtri(uniform), plain[skip:]])


# Roots of a covariance: matrices R with Rᵀ R = covariance, so that `normals @ R` has it


def _covariance_within_horizon(demand: Demand) -> Array:
    return demand.covariance[: demand.horizon, : demand.horizon]


def _root_for_first_sum(covariance: Array, periods: int) -> Array:
    """A root under which the first coordinate alone drives the sum of the first `periods`.

    It is the symmetric root after a Householder reflection, which leaves the covariance as it is.
    """
    root = square_root(covariance)
    direction = root[:periods].sum(axis=0)
    length = np.linalg.norm(direction)
    if length <= 1e-8 * np.abs(root).max():  # the sum is constant, but for rounding
        return root
    direction[0] += length if direction[0] >= 0 else -length
    return root - np.outer(2 * direction / (direction @ direction), direction @ root)


def _root_for_later_sums(covariance: Array, periods: int) -> Array:
    """A root whose first coordinates drive the running sums of more than `periods` periods.

    Its coordinates are the principal components of the weighted running sums. Shorter sums get a
    small weight, and the weight of longer ones decays with their length.
    """
    root, size = square_root(covariance), len(covariance)
    beyond = np.arange(size) - min(periods, size - 1)
    weights = np.where(beyond < 0, _WEIGHT_WITHIN_LEAD_TIME, _WEIGHT_DECAY ** np.abs(beyond))
    rotation = np.linalg.svd(root.cumsum(axis=1) * weights)[0]
    root = rotation.T @ root
    # The sign of a principal component is arbitrary. Fix it, so that all machines agree.
    signs = np.where(root @ np.sqrt(np.arange(1, size + 1)) < 0, -1, 1)
    return np.asarray(root * signs[:, None])


@functools.lru_cache(maxsize=8)
def _step_root(demand: Demand, lead_time: int, later: bool) -> Array:
    find_root = _root_for_later_sums if later else _root_for_first_sum
    return find_root(_covariance_within_horizon(demand), lead_time + 2)
