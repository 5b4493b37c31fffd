"""The closed-form policies, as numbered rules that kernels can apply."""

import math

import numpy as np

from invlib.checks import Array
from invlib.compiled import kernel, routine
from invlib.demand.outlook import Law, Outlook, build, table_shape
from invlib.policies.balancing import balancing_level, myopic_ratio
from invlib.policies.costs import Costs, backorders, myopic_level
from invlib.policies.minimizing import look_ahead_level, minimizing_level, run_out_level

MYOPIC, MINIMIZING, LOOK_AHEAD, FINAL, MARGINAL, TOTAL = range(6)
BALANCE, BALANCE_MYOPIC, SURPLUS, SURPLUS_LITERAL, SURPLUS_BOTH = range(6, 11)
BASE_STOCK_RULES = (MYOPIC, MINIMIZING, LOOK_AHEAD, FINAL, TOTAL, SURPLUS, SURPLUS_BOTH)

# A kernel is given each rule as a row of three numbers.
KIND, PARAMETER, BOUNDED = range(3)


@routine
def decide(outlook: Outlook, costs: Costs, rule: Array, x: float, low: float, high: float) -> float:
    """The position after ordering under `rule`, from position x, given ȳᵐ and ȳᴹ."""
    kind, parameter = rule[KIND], rule[PARAMETER]
    floor, myopic = max(x, low), max(x, high)
    if kind == MYOPIC or (rule[BOUNDED] and floor == myopic):
        return myopic
    if kind == MINIMIZING:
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


@kernel
def apply_rules(law: Law, forecasts: Array, costs: Costs, rules: Array, positions: Array) -> Array:
    """A row of decisions for each rule and its row of positions; then a row of ȳᵐ and one of ȳᴹ."""
    result = np.empty((len(rules) + 2, len(forecasts)))
    table = np.empty(table_shape(law, forecasts.shape[1]))
    for run in range(len(forecasts)):
        outlook = Outlook(law, forecasts[run], table)
        build(outlook, 0)
        high = myopic_level(outlook, costs)
        low = minimizing_level(outlook, costs, high)
        for i in range(len(rules)):
            result[i, run] = decide(outlook, costs, rules[i], positions[i, run], low, high)
        result[-2, run], result[-1, run] = low, high
    return result
