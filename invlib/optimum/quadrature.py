"""The optimum of a small problem with real forecast updates, by brute force.

With a 2 x 2 covariance only the next period's forecast is ever revised, so the state is the
position and this period's forecast. That forecast takes the values of a Gauss-Hermite rule.
Functions of the position are piecewise linear on a lattice, so their expectation over one period's
demand is a convolution with a closed form. Lead-time demand is built from the same step, one
period at a time: nothing here uses Wilkinson's approximation, or any code of the policies. Under
order terms, every allowed order on the lattice is tried.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, rfft
from scipy.special import ndtr, ndtri, roots_hermitenorm

from invlib import checks
from invlib.checks import Array
from invlib.problem import Problem, require_backorders
from invlib.terms import Terms

MAX_NODES = 48  # memory and time grow with its square

# These are judgements. Together they give the accuracy that `brute_force` states.
_FEWEST_NODES = 12
_NODES_PER_VARIANCE_RATIO = 6  # see `_enough_nodes`
_LEAST_Z = 1.5  # the lattice reaches at least this normal score of demand, or the critical one,
_EXTRA_Z = 2.5  # and then this much further,
_EXTRA_ADDITIVE_Z = 2  # and this much more if demand can be negative
_SPARE_POINTS = 2  # at each end of the lattice


@dataclass(frozen=True)
class Solution:
    """The least expected (transformed) cost, and the first period's base-stock level."""

    cost: float
    level: float


def brute_force(problem: Problem, nodes: int | None = None, points: int = 4096) -> Solution:
    """The optimum of a small problem whose forecasts are revised one period ahead.

    Parameters
    ----------
    problem : Problem
        A problem with backorders, whose covariance is at most 2 x 2. It may have order terms.
    nodes : int, optional
        The number of values that a revision takes, at most 48. By default it suits the covariance.
    points : int, default 4096
        The number of positions.

    Returns
    -------
    Solution
        The least expected ``cost``, and the first period's ``level``.

    Notes
    -----
    The defaults give the cost to about 0.05% for a few periods, a coefficient of variation up to
    1 and forecasts within a factor of 40 of each other. Elsewhere, double both and compare.

    Examples
    --------
    With one period this is the newsvendor problem, and at equal costs the level is the median.

    >>> import invlib
    >>> problem = invlib.Problem(invlib.AdditiveMMFE([100], [[25]]), holding=1, backorder=1)
    >>> round(brute_force(problem).level)
    100
    """
    require_backorders(problem, "brute_force")
    points = checks.whole("points", points, 16, 2**15)
    demand, given = problem.demand, problem.demand.covariance
    if given[2:].any():
        raise ValueError(
            f"brute_force needs a covariance of at most 2 x 2, not {len(given)} x {len(given)}; "
            "use invlib.certify to bound how far a policy is from optimal"
        )
    covariance = np.pad(given, (0, 1))[:2, :2]
    spread, shared, sigma = _split_noise(covariance)
    nodes = checks.whole(
        "nodes", _enough_nodes(covariance) if nodes is None else nodes, 1, MAX_NODES
    )
    scores, weights = roots_hermitenorm(nodes if spread else 1)
    weights = weights / weights.sum()
    revision = demand.updates(spread * scores, spread**2)
    shared_surprise = demand.updates(shared * scores, shared**2)
    apply = np.add if demand.additive else np.multiply

    grid, step = _lattice(problem, np.sqrt(np.trace(covariance)), points)
    lags = step * np.arange(-points, points, dtype=np.float64)
    value = np.zeros((len(scores), points))  # by this period's forecast and position
    charges: dict[int, Array] = {}  # for each decision whose lead time includes this period
    for period in reversed(range(problem.horizon)):
        if (decision := period - problem.lead_time) >= 0:
            charge = np.maximum(problem.h[decision] * grid, -problem.b[decision] * grid)
            charges[decision] = np.broadcast_to(charge, value.shape)
        forecast = apply(demand.forecast[period], revision) if period else demand.forecast[:1]
        means = apply(forecast[:, None], shared_surprise)  # by forecast and revision
        kernel = rfft(_excess(lags, means[..., None], sigma, demand.additive))
        charges = {t: _expect(c, kernel, means, weights, step) for t, c in charges.items()}
        value = _expect(value, kernel, means, weights, step)
        if period < problem.decisions:
            total = value + charges.pop(period)
            value = _before_ordering(total, problem.terms, period, step)
    cost = float(np.interp(problem.initial_position, grid, value[0]))
    return Solution(max(cost, 0.0), _lowest(grid, total[0]))


def _split_noise(covariance: Array) -> tuple[float, float, float]:
    """Three standard deviations: of the next forecast's revision; of the part of this period's
    surprise that moves with that revision; and of the rest of the surprise.
    """
    spread = np.sqrt(covariance[1, 1])
    shared = covariance[0, 1] / spread if spread else 0.0
    return spread, shared, np.sqrt(max(covariance[0, 0] - shared**2, 1e-30))  # never quite zero


def _enough_nodes(covariance: Array) -> int:
    """The rule is accurate only if the rest of the surprise blurs the gaps between its nodes."""
    spread, shared, sigma = _split_noise(covariance)
    nodes = max(_FEWEST_NODES, int(_NODES_PER_VARIANCE_RATIO * (spread**2 + shared**2) / sigma**2))
    if nodes > MAX_NODES:
        raise ValueError(
            f"covariance {covariance.tolist()} is too nearly singular for brute_force to be "
            "accurate; pass nodes to accept a less accurate answer"
        )
    return nodes


def _before_ordering(total: Array, terms: Terms | None, period: int, step: float) -> Array:
    """The least cost from each position, given the `total` from each level."""
    if terms is None:
        return np.minimum.accumulate(total[:, ::-1], axis=1)[:, ::-1]
    value, after = total.copy(), total + terms.cost[period]
    largest = round(min(terms.most[period] / step, total.shape[1] - 1))
    smallest, stride = (max(round(amount / step), 1) for amount in (terms.least, terms.pack))
    for order in range(smallest, largest + 1, stride):
        np.minimum(value[:, :-order], after[:, order:], out=value[:, :-order])
    return value


def _lattice(problem: Problem, sigma: float, points: int) -> tuple[Array, float]:
    """Evenly spaced positions that include zero, and their step.

    They reach so far that every function in the program is all but linear beyond them.
    """
    z = _EXTRA_Z + max(_LEAST_Z, ndtri(problem.b / (problem.b + problem.h)).max())
    need = np.convolve(problem.demand.forecast, np.ones(problem.lead_time + 1)).max()
    if problem.demand.additive:
        margin = (z + _EXTRA_ADDITIVE_Z) * sigma * np.sqrt(problem.horizon)
        low, high = -margin, max(need, problem.initial_position) + margin
    else:
        low, high = 0.0, max(need * np.exp(z * sigma), problem.initial_position)
    if terms := problem.terms:  # a backlog can grow, and an order can cover the whole horizon
        total = problem.demand.forecast.sum()
        low, high = low - high - total, high + total + terms.least + terms.pack
    step = float(high - low) / (points - 1 - 2 * _SPARE_POINTS) or 1.0
    amounts = (terms.pack, *terms.most, terms.least) if terms else ()
    for amount in amounts:
        if step < amount < np.inf:  # make it a whole number of steps; the others get rounded
            step = amount / (amount // step)
            break
    return step * (np.arange(points) + np.floor(low / step) - _SPARE_POINTS), step


def _excess(y: Array, mean: Array, sigma: float, additive: bool) -> Array:
    """E(y - D)+, for a normal or a lognormal D."""
    if additive:
        z = (y - mean) / sigma
        return np.asarray(sigma * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)))
    y = np.maximum(y, 1e-300)
    z = (np.log(y) - np.log(np.maximum(mean, 1e-300))) / sigma + sigma / 2
    return np.asarray(y * ndtr(z) - mean * ndtr(z - sigma))


def _expect(f: Array, kernel: Array, means: Array, weights: Array, step: float) -> Array:
    """E f(next forecast, y - D), by this period's forecast and y.

    Each row of f is a line plus a multiple of (x - p)⁺ for each point p at which it bends. The
    expectation of that is E(y - p - D)⁺, whose Fourier transform is the `kernel`. So the sum over
    the points is a convolution.
    """
    points = f.shape[1]
    slopes = np.diff(f) / step
    hinges = rfft(np.diff(slopes, prepend=slopes[:, :1]), 2 * points)
    bends = irfft(np.einsum("ijk,jk->ik", kernel, weights[:, None] * hinges))[:, points:]
    rise = weights * slopes[:, 0]
    line = weights @ f[:, 0] + rise.sum() * step * np.arange(points) - (means @ rise)[:, None]
    return np.asarray(line + bends)


def _lowest(grid: Array, values: Array) -> float:
    """The vertex of the parabola through the lowest value and its neighbours."""
    i = int(np.clip(values.argmin(), 1, len(grid) - 2))
    fall, rise = values[i - 1] - values[i], values[i + 1] - values[i]
    shift = np.clip((fall - rise) / (fall + rise), -1, 1) / 2 if fall + rise > 0 else 0.0
    return float(grid[i] + shift * (grid[1] - grid[0]))
