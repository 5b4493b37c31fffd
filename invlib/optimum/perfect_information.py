"""The problem of a planner who knows a run's whole future but is charged expected costs.

She minimises Σ G_t(y_t) + λ_t y_t. With z_t = y_t + the demand before t, her total supply, orders
are non-negative just when z never falls. Each term is convex in its z_t, so this is isotonic
regression, which pooling adjacent violators solves.

G_t comes from a mixture for lead-time demand. The whole mixture gives its value and slope at the
guide's level ŷ_t, where they matter, and its first few parts give the curve away from there. The
result is still convex, and unbiased.
"""

from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.compiled import bare_kernel, routine
from invlib.demand.conditioning import Mixture, build_parts, mixed
from invlib.demand.outlook import Outlook
from invlib.policies.costs import period_slope
from invlib.roots import solver

_FEW_PARTS = 64


class Run(NamedTuple):
    """What she knows, with an entry for each decision."""

    h: Array
    b: Array
    forecasts: Array  # a row of those of the lead time
    used: Array  # the demand before the decision
    penalty: Array  # λ
    caps: Array  # on z; they must not fall, nor lie below the floor
    floor: float  # the initial position


def charges(mixture: Mixture, run: Run, levels: Array) -> Array:
    """Σ G_t(y_t) + λ_t (y_t - ŷ_t) for each row of `levels`, the first being ŷ; then the least."""
    levels, parts = np.vstack([levels, levels[0]]), mixture.rest.shape[1]
    # Parts that are narrow beside the distance between them make steps, and more must be kept.
    narrow = mixture.spread < 0.05 * np.log(mixture.rest[-1]).std()
    few = min(parts, 8 * _FEW_PARTS if narrow else _FEW_PARTS)
    excess, tilt = np.empty_like(levels), np.empty(len(run.h))
    _solve(mixture, run, mixture.outlook(len(run.h) * few + parts), few, tilt, levels, excess)
    # Backorders follow from the exact mean, since the upper tail is heavy and would sample badly.
    short = run.forecasts.sum(axis=1) - levels + excess
    return np.asarray(excess @ run.h + short @ run.b + (levels - levels[0]) @ run.penalty)


@routine
def _pool_slope(
    outlook: Outlook, pool: tuple[Run, int, Array, int, int], z: float
) -> tuple[float, float]:
    run, few, tilt, first, last = pool
    slope = curvature = 0.0
    for t in range(first, last + 1):
        _, cdf, pdf = mixed(outlook, t * few, few, z - run.used[t])
        slope += period_slope(run.h[t], run.b[t], cdf + tilt[t]) + run.penalty[t]
        curvature += (run.h[t] + run.b[t]) * pdf
    return slope, curvature


_solve_pool = solver(_pool_slope)


@bare_kernel
def _solve(
    mixture: Mixture,
    run: Run,
    outlook: Outlook,
    few: int,
    tilt: Array,
    levels: Array,
    excess: Array,
) -> None:
    """Put her levels in the last row of `levels`, and each level's E(y - D)⁺ in `excess`."""
    guide, lift, z = levels[0], excess[0], levels[-1]
    for t in range(len(z)):  # what all the parts add to the few; the next t overwrites the others
        build_parts(mixture, run.forecasts[t], outlook.table[t * few :])
        fine = mixed(outlook, t * few, mixture.rest.shape[1], guide[t])
        rough = mixed(outlook, t * few, few, guide[t])
        lift[t], tilt[t] = fine[0] - rough[0], fine[1] - rough[1]

    for last in range(len(z)):
        first, low, high = last, run.floor, run.caps[last]
        start = min(max(guide[last] + run.used[last], low), high)
        value = _solve_pool(outlook, (run, few, tilt, first, last), low, high, start)
        while first > 0 and z[first - 1] > value:
            low, high = value, z[first - 1]
            while first > 0 and z[first - 1] == high:  # take in the whole pool before
                first -= 1
            value = _solve_pool(outlook, (run, few, tilt, first, last), low, high, high)
        for t in range(first, last + 1):
            z[t] = value

    for t in range(len(z)):
        z[t] -= run.used[t]
        at_guide = lift[t]
        for row in range(len(levels)):
            y = levels[row, t]
            excess[row, t] = (
                mixed(outlook, t * few, few, y)[0] + at_guide + tilt[t] * (y - guide[t])
            )
