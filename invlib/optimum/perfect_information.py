"""The best plan for one run whose whole future is known: the inner problem of the dual bound.

The clairvoyant is charged each decision's expected cost G_t and the penalty, so she minimises

    Σ G_t(y_t) + λ_t (y_t - ŷ_t)

over the levels y_t, where ŷ is the guide's path. Let her *supply* z_t be y_t plus the demand before
period t: the initial position and all that she has ordered so far. Orders are non-negative exactly
when z never decreases, and each term is convex in its own z_t. That is isotonic regression, which
the pool-adjacent-violators algorithm solves exactly.

G_t comes from the mixture of `invlib.demand.conditioning`. Searching over all its components would
be slow. So the search uses only the first few, plus a straight line that makes G_t and its slope
agree with the whole mixture at ŷ_t, where they matter most. The result is still convex, and
unbiased.
"""

from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.compiled import bare_kernel, routine
from invlib.demand.conditioning import Mixture, build_components, evaluate_mixture
from invlib.demand.outlook import Outlook
from invlib.policies.costs import period_slope
from invlib.roots import solver

# How many components the search uses. Narrow ones add up to a staircase, and more must be kept. A
# component is narrow if its σ is below this share of the spread between components. These are
# judgements, which affect how tight the bound is, and not whether it holds.
_FEW_COMPONENTS = 64
_FEW_NARROW_COMPONENTS = 512
_NARROW = 0.05


class Run(NamedTuple):
    """What the clairvoyant knows. Each array has an entry, or a row, for each decision."""

    h: Array
    b: Array
    forecasts: Array  # of the periods of the lead time
    used: Array  # the demand before the decision
    penalty: Array  # λ
    caps: Array  # the most supply; it must not decrease, nor lie below the floor
    floor: float  # the least supply, which is the initial position


class _Excess(NamedTuple):
    """E(y - D_0)⁺ for each decision: that of a few components, plus a line through ŷ."""

    few: int  # decision t has so many rows of the outlook, from row t * few
    guide: Array  # ŷ
    intercept: Array  # of the line, at ŷ
    slope: Array


def charges(mixture: Mixture, run: Run, levels: Array) -> Array:
    """The charge of each row of `levels`, the first being ŷ; then the least possible charge."""
    levels = np.vstack([levels, levels[0]])  # the last row will hold the clairvoyant's own
    decisions = len(run.h)
    narrow = mixture.sigma < _NARROW * np.log(mixture.remainder[-1]).std()
    few = min(mixture.size, _FEW_NARROW_COMPONENTS if narrow else _FEW_COMPONENTS)
    outlook = mixture.empty_outlook(decisions * few + mixture.size)
    model = _Excess(few, levels[0], np.empty(decisions), np.empty(decisions))
    excess = np.empty_like(levels)
    _solve(mixture, run, outlook, model, levels, excess)
    # Backorders follow from the exact mean, since the upper tail is heavy and would sample badly.
    shortage = run.forecasts.sum(axis=1) - levels + excess
    return np.asarray(excess @ run.h + shortage @ run.b + (levels - levels[0]) @ run.penalty)


@bare_kernel
def _solve(
    mixture: Mixture, run: Run, outlook: Outlook, model: _Excess, levels: Array, excess: Array
) -> None:
    """Put the best levels in the last row of `levels`, and every level's E(y - D)⁺ in `excess`."""
    few, guide, intercept, slope = model
    _fit_lines(mixture, run, outlook, model)
    best = levels[-1]
    _pool_adjacent_violators(run, outlook, model, best)
    for t in range(len(best)):
        best[t] -= run.used[t]  # from supply to level
        for row in range(len(levels)):
            y = levels[row, t]
            of_few, _, _ = evaluate_mixture(outlook, t * few, few, y)
            excess[row, t] = of_few + intercept[t] + slope[t] * (y - guide[t])


@routine
def _fit_lines(mixture: Mixture, run: Run, outlook: Outlook, model: _Excess) -> None:
    """Build each decision's components, and find what all of them add to the first few at ŷ."""
    few, guide, intercept, slope = model
    size = mixture.remainder.shape[1]
    for t in range(len(guide)):
        # This overwrites all but the first few components of the decision before.
        build_components(mixture, run.forecasts[t], outlook.table[t * few :])
        excess, cdf, _ = evaluate_mixture(outlook, t * few, size, guide[t])
        excess_of_few, cdf_of_few, _ = evaluate_mixture(outlook, t * few, few, guide[t])
        intercept[t], slope[t] = excess - excess_of_few, cdf - cdf_of_few


@routine
def _pool_slope(
    outlook: Outlook, pool: tuple[Run, _Excess, int, int], z: float
) -> tuple[float, float]:
    """The slope of the charge, and its own slope, if decisions `first` to `last` have supply z."""
    run, model, first, last = pool
    slope = curvature = 0.0
    for t in range(first, last + 1):
        _, cdf, pdf = evaluate_mixture(outlook, t * model.few, model.few, z - run.used[t])
        slope += period_slope(run.h[t], run.b[t], cdf + model.slope[t]) + run.penalty[t]
        curvature += (run.h[t] + run.b[t]) * pdf
    return slope, curvature


_solve_pool = solver(_pool_slope)


@routine
def _pool_adjacent_violators(run: Run, outlook: Outlook, model: _Excess, supply: Array) -> None:
    """Fill `supply` with the cheapest path that never decreases.

    Each decision in turn takes its own best supply. While that is below the supply before it, the
    two are merged into a *pool* of decisions that share one supply, the best for them together.
    """
    for last in range(len(supply)):
        first, low, high = last, run.floor, run.caps[last]
        guess = min(max(model.guide[last] + run.used[last], low), high)
        best = _solve_pool(outlook, (run, model, first, last), low, high, guess)
        while first > 0 and supply[first - 1] > best:
            low, high = best, supply[first - 1]
            while first > 0 and supply[first - 1] == high:  # take in the whole pool before
                first -= 1
            best = _solve_pool(outlook, (run, model, first, last), low, high, high)
        for t in range(first, last + 1):
            supply[t] = best
