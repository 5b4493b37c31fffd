"""Whether a position is high enough to order nothing, without a search for the level.

The rule with power p waits at position x when

    G'(x) + Σ_{j ≥ 1} h_j F_j(x)^p ≥ 0.

With p = 1 that is Minimizing's rule, which charges for a unit whenever it is spare, although later
orders could have made room for it. A higher power discounts the doubtful periods.
"""

import numpy as np

from invlib.checks import Array
from invlib.compiled import bare_kernel, routine
from invlib.demand.outlook import Distribution, build, point, read, table_shape, term, vanished
from invlib.policies.costs import Costs, period_slope
from invlib.policies.engine.batch import StateBatch


@routine
def rule_slope(
    distribution: Distribution,
    forecast: Array,
    costs: Costs,
    table: Array,
    built: int,
    x: float,
    power: int,
    sign_only: bool,
) -> tuple[float, int]:
    """The rule's left-hand side, and how many terms of `table` are built after finding it.

    With `sign_only` the sum ends once its sign is certain, most often at the first term.
    """
    outlook = read(distribution, table)
    at = point(outlook, x)
    cdf = term(outlook, 0, at)[1]
    slope, damped = period_slope(costs.h[0], costs.b[0], cdf), cdf
    for j in range(1, len(costs.h)):
        at_most = slope + costs.later_h[j - 1] * (1.0 if distribution.additive else damped)
        if vanished(outlook, cdf) or (sign_only and (slope >= 0 or at_most < 0)):
            break
        if j == built:
            build(distribution, forecast, table, j)
            built += 1
        damped = cdf = term(outlook, j, at)[1]
        for _ in range(1, power):
            damped *= cdf
        slope += costs.h[j] * damped
    return slope, built


def rule_slopes(batch: StateBatch, x: Array, power: int, sign_only: bool) -> Array:
    """`rule_slope` at each run's position."""
    distribution, forecasts, result = batch.distribution, batch.forecasts, np.array(x)
    table = np.empty(table_shape(distribution, forecasts.shape[1]))
    _rule_slopes(distribution, forecasts, batch.costs, table, int(power), sign_only, result)
    return result


@bare_kernel
def _rule_slopes(
    distribution: Distribution,
    forecasts: Array,
    costs: Costs,
    table: Array,
    power: int,
    sign_only: bool,
    x: Array,
) -> None:
    for run in range(len(x)):
        build(distribution, forecasts[run], table, 0)
        x[run] = rule_slope(
            distribution, forecasts[run], costs, table, 1, x[run], power, sign_only
        )[0]
