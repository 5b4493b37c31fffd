"""The true distribution of a sum of independent demands, for the exact dynamic program.

A demand D is represented as an increasing function of a standard normal Z, whose value we call the
*score* of D: a demand with score z is exceeded with chance 1 - Φ(z). That function is smooth
whatever the size or spread of the demand, so a few dozen Gauss-Legendre nodes integrate over it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri, roots_legendre

from invlib.checks import Array

Function = Callable[[Array], Array]

REACH = 7.5  # scores further from zero have probability 3e-14, and are left out
# Within this of REACH, the tails that are left out would distort the scores of a sum. A judgement.
_EDGE = 0.5
_TINY = np.finfo(float).tiny


@cache
def _legendre(nodes: int) -> tuple[Array, Array]:
    """The Gauss-Legendre rule on [0, 1]."""
    points, weights = roots_legendre(nodes)
    return (points + 1) / 2, weights / 2


def normal_rule(upper: Array, nodes: int) -> tuple[Array, Array]:
    """Scores and weights, along a new last axis, for E[f(Z); Z < upper], Z standard normal."""
    points, weights = _legendre(nodes)
    width = np.minimum(np.maximum(upper, -REACH), REACH)[..., None] + REACH
    scores = width * points - REACH
    return scores, np.exp(-0.5 * scores**2) * (width * weights) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class ScoredDistribution:
    """A demand D = value(Z), with ``score`` the inverse of ``value``."""

    mean: float
    value: Function
    score: Function

    def at(self, score: float) -> float:
        """The demand with this score: its Φ(score) quantile."""
        return float(self.value(np.asarray(score)))

    def expect(self, f: Function, y: Array, start: float, nodes: int) -> Array:
        """E f(y - D) for a function that is smooth above ``start`` and zero below."""
        if self is NO_DEMAND:
            return np.where(y >= start, f(y), 0.0)
        scores, weights = normal_rule(self.score(y - start), nodes)
        return (f(y[..., None] - self.value(scores)) * weights).sum(axis=-1)


NO_DEMAND = ScoredDistribution(0.0, np.zeros_like, lambda x: np.where(x >= 0, np.inf, -np.inf))


def _log(x: Array) -> Array:
    """The logarithm, but finite at and below zero."""
    return np.log(np.maximum(x, _TINY))


def normal(mean: float, sigma: float) -> ScoredDistribution:
    """A normal demand with standard deviation `sigma`."""
    return ScoredDistribution(mean, lambda z: mean + sigma * z, lambda x: (x - mean) / sigma)


def lognormal(mean: float, sigma: float) -> ScoredDistribution:
    """A lognormal demand, whose logarithm has standard deviation `sigma`."""
    if mean == 0:
        return NO_DEMAND
    mu = np.log(mean) - sigma**2 / 2
    return ScoredDistribution(
        mean, lambda z: np.exp(mu + sigma * z), lambda x: (_log(x) - mu) / sigma
    )


def _spline(x: Array, y: Array) -> Function:
    """A cubic through the points, continued along its tangents."""
    inside = CubicSpline(x, y)
    left, right = inside(x[[0, -1]], 1)

    def curve(at: Array) -> Array:
        near = np.minimum(np.maximum(at, x[0]), x[-1])
        return inside(near) + (at - near) * np.where(at < near, left, right)

    return curve


def convolve(
    first: ScoredDistribution, second: ScoredDistribution, nodes: int
) -> ScoredDistribution:
    """The distribution of the sum of two independent positive demands.

    We find the scores of some values of the sum by integration, and interpolate between them.
    """
    if first is NO_DEMAND:
        return second
    if second is NO_DEMAND:
        return first
    # Integrate over the narrower demand: the wider one's distribution then varies slowly.
    narrow, wide = sorted(
        (first, second), key=lambda distribution: distribution.at(1) - distribution.at(-1)
    )
    grid = np.linspace(-REACH, REACH, nodes)
    total = narrow.value(grid) + wide.value(grid)
    alone = narrow.score(total)  # above this score, the narrow demand exceeds the total by itself
    scores, weights = normal_rule(alone, nodes)
    rest = wide.score(total[:, None] - narrow.value(scores))
    below = (ndtr(rest) * weights).sum(axis=1)
    above = (ndtr(-rest) * weights).sum(axis=1) + ndtr(-alone)
    # Take each score from the smaller of the two chances, which has the more accurate digits.
    found = np.where(below < above, 1.0, -1.0) * ndtri(np.minimum(below, above))
    keep = np.abs(found) < REACH - _EDGE
    found, logs = found[keep], np.log(total[keep])
    to_log, to_score = _spline(found, logs), _spline(logs, found)
    return ScoredDistribution(
        first.mean + second.mean, lambda z: np.exp(to_log(z)), lambda x: to_score(_log(x))
    )


def _roundest_between(start: int, stop: int) -> int:
    """The number strictly between the two that is divisible by the highest power of two."""
    return max(range(start + 1, stop), key=lambda number: math.gcd(number, 2 ** stop.bit_length()))


def moving_sums(
    forecast: Array, sigma: float, additive: bool, length: int, nodes: int
) -> list[ScoredDistribution]:
    """The distribution of total demand over each stretch of ``length`` consecutive periods."""
    starts = range(len(forecast) - length + 1)
    if additive:
        return [normal(forecast[t : t + length].sum(), sigma * length**0.5) for t in starts]
    known: dict[bytes, ScoredDistribution] = {}

    def total(start: int, stop: int) -> ScoredDistribution:
        key = forecast[start:stop].tobytes()
        if key not in known:
            if stop - start == 1:
                known[key] = lognormal(forecast[start], sigma)
            else:
                cut = _roundest_between(start, stop)  # so that overlapping stretches share parts
                known[key] = convolve(total(start, cut), total(cut, stop), nodes)
        return known[key]

    return [total(t, t + length) for t in starts]
