"""A quick test of whether a position is high enough to order nothing. It needs no root search.

Refined uses it in place of a reference policy, to end its inner paths. The *stopping rule* with
power p orders nothing at position x when

    G'(x) + Σ_{j ≥ 1} h_j F_j(x)^p ≥ 0,

that is, when one more unit would cost at least what it gains. With p = 1 this is Minimizing's rule.
That charges a unit for every later period in which it is left over, although a smaller order in
between could have made up for it. A higher power gives less weight to the periods in which the unit
is unlikely to be left over, and so moves the rule towards Myopic's.
"""

import numpy as np

from invlib.checks import Array
from invlib.compiled import bare_kernel, routine
from invlib.demand.outlook import (
    Distribution,
    as_outlook,
    build_term,
    empty_table,
    evaluate,
    locate,
    rest_is_negligible,
)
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
    """The rule's left-hand side at x, and how many terms of `table` are built afterwards.

    `table` comes with `built` terms, and gains more as they are needed. With `sign_only` the sum
    ends as soon as its sign is certain, which is most often at the first term.
    """
    outlook = as_outlook(distribution, table)
    located = locate(outlook, x)
    _, cdf, _ = evaluate(outlook, 0, located)
    slope, weight = period_slope(costs.h[0], costs.b[0], cdf), cdf
    for j in range(1, len(costs.h)):
        # No later term is negative; and, unless demand can be, none has a weight above the last.
        largest_weight = 1.0 if distribution.additive else weight
        sign_is_certain = slope >= 0 or slope + costs.later_h[j - 1] * largest_weight < 0
        if rest_is_negligible(outlook, cdf) or (sign_only and sign_is_certain):
            break
        if j == built:
            build_term(distribution, forecast, table, j)
            built += 1
        _, cdf, _ = evaluate(outlook, j, located)
        weight = cdf
        for _power in range(1, power):
            weight *= cdf
        slope += costs.h[j] * weight
    return slope, built


def rule_slopes(batch: StateBatch, x: Array, power: int, sign_only: bool) -> Array:
    """The rule's left-hand side at each run's position x."""
    distribution, forecasts, result = batch.distribution, batch.forecasts, np.array(x)
    table = empty_table(distribution, forecasts.shape[1])
    _replace_by_slopes(distribution, forecasts, batch.costs, table, int(power), sign_only, result)
    return result


@bare_kernel
def _replace_by_slopes(
    distribution: Distribution,
    forecasts: Array,
    costs: Costs,
    table: Array,
    power: int,
    sign_only: bool,
    x: Array,
) -> None:
    for run in range(len(x)):
        forecast = forecasts[run]
        build_term(distribution, forecast, table, 0)
        x[run], _ = rule_slope(distribution, forecast, costs, table, 1, x[run], power, sign_only)
