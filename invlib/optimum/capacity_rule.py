"""A simple rule for a capacity, and what it costs to follow that rule, found by simulation.

The rule keeps a *reserve* of each later period's capacity for surprises, larger for the periods of
which less is known, and plans on the rest. It needs the forecast of lead-time demand, plus the most
by which the forecasts of the next few periods exceed that planned capacity. It adds Myopic's safety
margin, and orders as near to the total as the capacity allows. It ignores all other terms.

Its only use is to give `relaxation` a penalty. A simulation, or *rollout*, sees news arrive just as
the true model has it, which a dynamic program with one state cannot. A poor rule makes the bound
loose, but never wrong.
"""

import functools
from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.compiled import inline, kernel
from invlib.demand.sampling import Seed, update_bank
from invlib.policies import State
from invlib.policies.costs import sample_factor
from invlib.problem import Problem

# The rule's form and these sizes were chosen in trials on the testbed's cases with a capacity, on
# other seeds than the stored results use.
_PERIODS_AHEAD = 16  # that the rule plans for; 8 left twice the gap of 12, and 20 a little less
# Paths of a rollout, doubled if shortages must be rare. Their noise loosens the bound: on the
# hardest case by about 2% with 512 paths, and 0.5% with this many.
_PATHS = 2048
# A run's rollouts take time in proportion to horizon² times the size of the covariance. Beyond
# this, which is about a second, they are not used.
_MOST_WORK = 100**2 * 12
_RESERVES, _RESERVE_TOLERANCE = (-0.5, 1.5), 0.005  # the range and accuracy of the fit
_LEAST_SHARE = 0.01  # of the capacity is always planned on, so that an infinite one stays infinite


class CapacityRule(NamedTuple):
    """The rule for one problem. Each array but `uncertainty` has an entry per decision."""

    additive: bool
    lead_time: int
    h: Array
    b: Array
    capacity: Array
    margin: Array  # Myopic's level less the mean if additive, or else over the mean
    uncertainty: Array  # of each period that the rule plans for; see `_uncertainty`
    reserve: float  # as a share of the capacity, where the uncertainty is 1

    def order_up_to(self, t: int, forecast: Array, positions: Array) -> Array:
        """The position after ordering at decision t, from each of the `positions`."""
        return np.clip(_target(self, t, forecast), positions, positions + self.capacity[t])

    def later_cost(self, t: int, forecast: Array, levels: Array, updates: Array) -> Array:
        """The mean cost of all decisions after t, from each position after ordering at t.

        The mean is over the paths of `updates`, which come from `rollout_bank`.
        """
        distinct, places = np.unique(levels, return_inverse=True)
        return np.asarray(_roll_out(self, t, forecast.copy(), distinct, updates)[places])


def suits(problem: Problem) -> bool:
    """Whether there is a capacity, forecasts are revised, and rollouts are affordable."""
    terms, demand = problem.terms, problem.demand
    if terms is None or np.isinf(terms.most).all() or demand.independent:
        return False
    return problem.horizon**2 * min(len(demand.covariance), problem.horizon) <= _MOST_WORK


def rollout_bank(problem: Problem, seed: Seed) -> Array:
    """Paths of updates, drawn from the true model."""
    paths = _PATHS * min(sample_factor(problem), 2)
    return update_bank(problem.demand, problem.lead_time, paths, seed)


@functools.lru_cache(maxsize=4)
def fitted_rule(problem: Problem) -> CapacityRule:
    """The rule with the reserve that costs least, on paths that are used for nothing else."""
    from scipy.optimize import minimize_scalar  # slow to import, and seldom needed

    assert problem.terms is not None
    demand, updates = problem.demand, rollout_bank(problem, (0, 18))
    h, b, capacity = problem.h.copy(), problem.b.copy(), problem.terms.most.copy()
    rule = CapacityRule(
        demand.additive,
        problem.lead_time,
        h,
        b,
        capacity,
        _margins(problem),
        _uncertainty(problem),
        reserve=0.0,
    )

    def cost(reserve: float) -> float:
        trial = rule._replace(reserve=float(reserve))
        level = trial.order_up_to(0, demand.forecast, np.array([problem.initial_position]))
        first = State(problem)
        first_cost = (h[0] + b[0]) * first.excess(level) - b[0] * (level - first.mean)
        return float(first_cost[0] + trial.later_cost(0, demand.forecast, level, updates)[0])

    best = minimize_scalar(cost, bounds=_RESERVES, options={"xatol": _RESERVE_TOLERANCE})
    return rule._replace(reserve=float(best.x))


def _margins(problem: Problem) -> Array:
    """Myopic's safety margin at each decision, under the first forecast."""
    states = [State(problem, t) for t in range(problem.decisions)]
    myopic, mean = np.array([(state.myopic[0], state.mean[0]) for state in states]).T
    if problem.demand.additive:
        return np.asarray(myopic - mean)
    return np.asarray(np.divide(myopic, mean, out=np.ones(len(mean)), where=mean > 0))


def _uncertainty(problem: Problem) -> Array:
    """The standard deviation of each period's demand beyond the lead time, over a distant one's."""
    variances = np.abs(problem.demand.band[:, 0])
    ahead = np.minimum(problem.lead_time + 1 + np.arange(_PERIODS_AHEAD), len(variances) - 1)
    return np.asarray(np.sqrt(variances[ahead] / (variances[-1] or 1.0)))


@inline
def _target(rule: CapacityRule, t: int, forecast: Array) -> float:
    """The position that the rule wants at decision t."""
    span, mean = rule.lead_time + 1, 0.0
    for k in range(span):
        mean += forecast[k]
    later_forecast, later_capacity = forecast[span:], rule.capacity[t + 1 :]
    shortfall = build_ahead = 0.0
    for k in range(min(_PERIODS_AHEAD, len(later_capacity))):
        planned_share = max(1 - rule.reserve * rule.uncertainty[k], _LEAST_SHARE)
        shortfall += later_forecast[k] - planned_share * later_capacity[k]
        build_ahead = max(build_ahead, shortfall)
    needed = mean + build_ahead
    return float(needed + rule.margin[t] if rule.additive else needed * rule.margin[t])


@inline
def _draw_path(
    rule: CapacityRule, t: int, forecast: Array, updates: Array, demanded: Array, targets: Array
) -> None:
    """Let the periods pass, revising `forecast` in place.

    `demanded[j]` is the demand of periods t to t + j. `targets[j]` is the rule's target at decision
    t + j, plus the demand before it.
    """
    total = 0.0
    for j in range(len(forecast)):
        ahead, update = forecast[j:], updates[j]
        for k in range(min(len(update), len(ahead))):
            ahead[k] = ahead[k] + update[k] if rule.additive else ahead[k] * update[k]
        total += ahead[0]
        demanded[j] = total
        if j + 1 < len(targets):
            targets[j + 1] = total + _target(rule, t + j + 1, ahead[1:])


@kernel
def _roll_out(rule: CapacityRule, t: int, forecast: Array, levels: Array, bank: Array) -> Array:
    """`CapacityRule.later_cost`, for ascending levels.

    It follows each level's *supply*: that level plus all later orders. Supplies keep their order,
    so once the lowest has caught up with the highest, one of them can stand for all.
    """
    demanded, targets = np.empty(len(forecast)), np.empty(len(rule.h) - t)
    own_costs, shared_cost = np.zeros(len(levels)), 0.0
    for updates in bank:
        _draw_path(rule, t, forecast.copy(), updates, demanded, targets)
        supply = levels.copy()
        for j in range(1, len(targets)):
            target, capacity, demand = (
                targets[j],
                rule.capacity[t + j],
                demanded[j + rule.lead_time],
            )
            h, b = rule.h[t + j], rule.b[t + j]
            if supply[0] == supply[-1]:
                supply[0] = supply[-1] = min(max(supply[0], target), supply[0] + capacity)
                shared_cost += max(h * (supply[0] - demand), b * (demand - supply[0]))
            else:
                for i in range(len(supply)):
                    supply[i] = min(max(supply[i], target), supply[i] + capacity)
                    own_costs[i] += max(h * (supply[i] - demand), b * (demand - supply[i]))
    return (own_costs + shared_cost) / len(bank)
