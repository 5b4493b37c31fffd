"""Carries a policy for backorders over to lost sales, by the three steps of `invlib.lost_sales`."""

import functools
import math

import numpy as np

from invlib import lost_sales
from invlib.checks import Array
from invlib.policies.engine.state import State
from invlib.problem import Problem

# A decision takes enough paths of demand that about so many of them end in a stock-out, within two
# limits. All three are judgements, which trade noise in the order against time.
_STOCK_OUT_PATHS = 64
_FEWEST_PATHS, _MOST_PATHS = 2**9, 2**16

_NUMBERS_AT_ONCE = 2**17  # of sampled demand: 1 MB, which a processor's cache holds
_ROUNDING = 1e-12  # amounts that differ by less than this, relatively, are the same


@functools.lru_cache(maxsize=16)
def equivalent_problem(problem: Problem) -> Problem:
    """The problem with backorders that policies are asked about. It has no order terms."""
    lead_time = problem.lead_time
    never_counted = np.zeros(lead_time)
    effective = lost_sales.effective_lead_time(problem.demand, lead_time)
    backorder = lost_sales.equivalent_backorder_cost(problem.b, effective)
    return Problem(
        problem.demand,
        holding=np.concatenate([never_counted, problem.h]),
        backorder=np.concatenate([never_counted, backorder]),
        lead_time=lead_time,
        initial_position=problem.initial_position,
    )


def with_backorders(state: State) -> State:
    """The same forecasts, in the equivalent problem."""
    return State(equivalent_problem(state.problem), state.period, state.forecast, state.monte_carlo)


def at_position(state: State, position: Array) -> State:
    """The state with its orders due, and with the rest of `position` on hand."""
    on_order = state.due.sum(axis=1)
    if (too_low := position < on_order * (1 - _ROUNDING)).any():
        run = int(np.argmax(too_low))
        raise ValueError(
            f"position is the stock on hand plus the orders due, so with lost sales it must be at "
            f"least {on_order[run]:.12g}, but it is {position[run]:.12g}"
        )
    return state.with_stock(np.maximum(position - on_order, 0.0), state.due)


def lowered(state: State, position: Array, level: Array) -> Array:
    """Each run's position after ordering, given the `level` that a policy chose for backorders."""
    if state.problem.lead_time == 0:
        return level  # no sale can be lost before the order arrives
    order = order_for_chance(state, state.cdf(level))
    # Lost sales can only reduce what is needed. Anything more is an error of approximation.
    return np.asarray(np.minimum(position + order, level))


def order_for_chance(state: State, chance: Array) -> Array:
    """Each run's order that serves all demand in its period of arrival with that run's `chance`."""
    problem, paths = state.problem, _path_count(state)
    forecast = state.forecast[:, : problem.lead_time + 1]
    on_hand, due = state.on_hand, state.due
    order = np.empty(len(state))
    runs_at_once = math.ceil(_NUMBERS_AT_ONCE / (paths * forecast.shape[1]))
    for first in range(0, len(state), runs_at_once):
        runs = slice(first, first + runs_at_once)
        demand = lost_sales.demand_paths(problem.demand, forecast[runs], paths)
        order[runs] = lost_sales.order_for_chance(on_hand[runs], due[runs], demand, chance[runs])
    return order


def _path_count(state: State) -> int:
    """A power of two, which is larger where stock-outs are meant to be rarer."""
    equivalent = equivalent_problem(state.problem)
    h, b = equivalent.h[state.period], equivalent.b[state.period]
    stock_out_chance = h / (h + b)
    wanted = np.clip(_STOCK_OUT_PATHS / stock_out_chance, _FEWEST_PATHS, _MOST_PATHS)
    return int(2 ** math.ceil(math.log2(wanted)))
