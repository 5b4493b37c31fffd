"""What practice does where orders cost or are limited: the rivals of Lookahead.

Each is a function of the state and the positions, which `simulate` brings within the terms.
"""

import functools

import numpy as np

from invlib.checks import Array
from invlib.policies import State, policy
from invlib.problem import Problem
from invlib.terms import economic_quantity

_LOOKAHEAD = policy("Lookahead")
_KEPT = (
    *("holding", "backorder", "lead_time", "initial_position", "purchase", "discount", "salvage"),
    *("order_cost", "capacity", "minimum_order", "pack_size"),
)


def reorder_point(state: State, position: Array) -> Array:
    """Below a reorder point s, order as many economic quantities Q as restore it.

    Q is sqrt(2 K d / h), for the present forecast d of a period's demand, brought within the terms.
    s is the best point for that Q: over the positions from s to s + Q, the mean chance of covering
    lead-time demand is b / (b + h). With Q = 0 this is Myopic.
    """
    problem, t = state.problem, state.period
    rate = state.mean / (problem.lead_time + 1)
    economic = economic_quantity(problem.order_cost[t], problem.holding[t], rate)
    # A tiny addition keeps Q above 0 where orders are free, so that the search below is defined.
    lot = problem.within_terms(economic + 1e-4 * state.std + 1e-9, 0.0, t)
    if not lot.all():  # a shutdown
        return position
    ratio, low, high = (
        problem.b[t] / (problem.b[t] + problem.h[t]),
        state.myopic - lot,
        state.myopic,
    )
    for _ in range(20):  # bisection, to a millionth of Q
        point = (low + high) / 2
        enough = state.excess(point + lot) - state.excess(point) >= ratio * lot
        low, high = np.where(enough, low, point), np.where(enough, point, high)
    return np.asarray(position + lot * np.ceil(np.maximum(high - position, 0.0) / lot))


def rolling_plan(state: State, position: Array) -> Array:
    """Plan all later orders as if today's forecast were certain, and place the first.

    The safety stock of Myopic is set aside first. The plan is Lookahead's, for certain demand.
    """
    safety = state.myopic - state.mean
    certain = State(_without_updates(state.problem, 0.0), state.period, state.forecast)
    free = position - safety
    return np.asarray(position + (_LOOKAHEAD(certain, free) - free))


def first_forecast(state: State, position: Array) -> Array:
    """Lookahead for a firm that never revises its first forecast.

    It takes demands to be independent, each with all the variance that the updates add up to.
    """
    problem, t = state.problem, state.period
    blind = _without_updates(problem, float(np.trace(problem.demand.covariance)))
    forecasts = np.tile(problem.demand.forecast[t:], (len(state), 1))
    return _LOOKAHEAD(State(blind, t, forecasts), position)


@functools.lru_cache(maxsize=4)
def _without_updates(problem: Problem, variance: float) -> Problem:
    demand = type(problem.demand)(problem.demand.forecast, [[variance]])
    return Problem(demand, **{name: getattr(problem, name) for name in _KEPT})
