"""The closed-form policies, as numbered rules that kernels can apply."""

import math

import numpy as np

from invlib.checks import Array
from invlib.compiled import inline, kernel, routine
from invlib.demand.outlook import Law, Outlook, build, extend, read, table_shape
from invlib.policies.balancing import balancing_level, myopic_ratio
from invlib.policies.costs import Costs, backorders, myopic_level
from invlib.policies.minimizing import look_ahead_level, minimizing_level, run_out_level

# DAMPED is Minimizing under the powers in `Costs.damping`: the stopping rule of Refined.
MYOPIC, MINIMIZING, DAMPED, LOOK_AHEAD, FINAL, MARGINAL, TOTAL = range(7)
BALANCE, BALANCE_MYOPIC, SURPLUS, SURPLUS_LITERAL, SURPLUS_BOTH = range(7, 12)
BASE_STOCK_RULES = (MYOPIC, MINIMIZING, DAMPED, LOOK_AHEAD, FINAL, TOTAL, SURPLUS, SURPLUS_BOTH)

# A kernel is given each rule as a row of three numbers.
KIND, PARAMETER, BOUNDED = range(3)


@routine
def decide(outlook: Outlook, costs: Costs, rule: Array, x: float, low: float, high: float) -> float:
    """The position after ordering under `rule`, from position x, given ȳᵐ and ȳᴹ."""
    kind, parameter = rule[KIND], rule[PARAMETER]
    floor, myopic = max(x, low), max(x, high)
    if kind == MYOPIC or (rule[BOUNDED] and floor == myopic):
        return myopic
    if kind <= DAMPED:
        return floor
    if kind == LOOK_AHEAD:
        level = max(x, look_ahead_level(outlook, costs, parameter, low, high))
        return min(level, myopic) if rule[BOUNDED] else level
    if kind < BALANCE:
        first = math.inf if kind == FINAL else (max(x, 0.0) if kind == MARGINAL else 0.0)
        return max(x, run_out_level(outlook, costs, first, low, high))

    anchor = x if kind < SURPLUS else (floor if kind == SURPLUS_LITERAL else low)
    alpha = myopic_ratio(outlook, costs, myopic) if kind == BALANCE_MYOPIC else parameter
    allowance = backorders(outlook, costs, high)[0] if kind == SURPLUS_BOTH else 0.0
    start = floor if kind == BALANCE else myopic
    bracket = (floor, myopic, start) if rule[BOUNDED] else (max(x, anchor), math.inf, start)
    return balancing_level(outlook, costs, anchor, alpha, allowance, bracket)


@inline
def _same(one: Array, other: Array) -> bool:
    for k in range(len(one)):  # noqa: SIM110
        if one[k] != other[k]:
            return False
    return True


@routine
def _apply(
    law: Law, forecasts: Array, table: Array, costs: Costs, rules: Array, x: Array, result: Array
) -> None:
    bounded = True
    for i in range(len(rules)):
        bounded &= rules[i, BOUNDED] > 0
    outlook, low, high = read(law, table), 0.0, 0.0
    for run in range(len(forecasts)):
        forecast = forecasts[run]
        if run == 0 or not _same(forecast, forecasts[run - 1]):  # the same if never revised
            build(law, forecast, table, 0)
            high = myopic_level(read(law, table), costs)
            terms = extend(law, forecast, table, 1, high if bounded else math.inf, law.negligible)
            outlook = read(law, table[:terms])
            low = minimizing_level(outlook, costs, high)
        for i in range(len(rules)):
            result[i, run] = decide(outlook, costs, rules[i], x[i, run], low, high)
        result[-2, run], result[-1, run] = low, high


@kernel
def apply_rules(law: Law, forecasts: Array, costs: Costs, rules: Array, positions: Array) -> Array:
    """A row of decisions for each rule and its row of positions; then a row of ȳᵐ and one of ȳᴹ."""
    result = np.empty((len(rules) + 2, len(forecasts)))
    table = np.empty(table_shape(law, forecasts.shape[1]))
    _apply(law, forecasts, table, costs, rules, positions, result)
    return result
