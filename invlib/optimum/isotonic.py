"""The problem of a planner who knows a run's whole future but is charged expected costs.

With z_t the total supply up to decision t, orders are non-negative just when z never falls. The
costs are convex in each z_t, so this is isotonic regression, which pooling adjacent violators
solves.
"""

import numpy as np

from invlib.checks import Array
from invlib.compiled import kernel, routine


@routine
def _pool_minimum(
    knots: Array, rises: Array, first_slopes: Array, low: float, high: float
) -> float:
    """The z in [low, high] that minimises the sum of the given terms, by bisection."""
    for _ in range(60):
        middle, slope = (low + high) / 2, 0.0
        if not low < middle < high:
            break
        for t in range(len(knots)):
            passed, beyond = 0, knots.shape[1]
            while passed < beyond:
                probe = (passed + beyond) // 2
                if knots[t, probe] <= middle:
                    passed = probe + 1
                else:
                    beyond = probe
            slope += first_slopes[t] + rises[t] * passed
        if slope < 0:
            low = middle
        else:
            high = middle
    return high


@kernel
def isotonic(knots: Array, rises: Array, first_slopes: Array, floor: float, caps: Array) -> Array:
    """Minimise a sum of convex, piecewise-linear terms over floor ≤ z_1 ≤ z_2 ≤ ..., z_t ≤ caps_t.

    Term t starts with slope `first_slopes[t]`, which grows by `rises[t]` at each of its ascending
    `knots[t]`. The caps must not fall, nor lie below the floor.
    """
    z = np.empty(len(knots))
    pool_start = np.empty(len(knots), dtype=np.int64)
    for last in range(len(knots)):
        first, low, high = last, floor, caps[last]
        while True:
            pool = slice(first, last + 1)
            value = _pool_minimum(knots[pool], rises[pool], first_slopes[pool], low, high)
            if first == 0 or z[first - 1] <= value:
                break
            first, low, high = pool_start[first - 1], value, z[first - 1]
        for t in range(first, last + 1):
            z[t], pool_start[t] = value, first
    return z
