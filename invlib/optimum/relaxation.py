"""A lower bound on the expected cost of every policy under order terms.

The method is information relaxation (Brown, Smith and Sun, Operations Research 58, 2010). In each
simulated run, a sequence of orders is *charged* its order costs, and for each decision t

    c_t(y) = G_t(y) + penalty_t(y).

Here y is the position after ordering, and G_t(y) is the expected holding and backorder cost of the
period in which the order arrives. The bound is valid for three reasons.

1. A policy's mean charge is its expected cost. The penalty depends on the next update of the
   forecasts, but at every y it averages zero over that update, and a policy must choose y before it
   sees the update. Where G or the penalty needs an expectation, we use an unbiased average over
   samples of the true model, drawn for this run alone and seen by no policy.
2. In each run, no policy is charged less than the best allowed orders chosen in hindsight, with the
   whole run known, since the policy's own orders are among those that hindsight could choose.
   Finding that least charge is called the *inner problem*.
3. We solve the inner problem on a finite lattice. It reaches far enough to hold a best sequence of
   orders (see `_lattice`), and rounding to it can only lower the result (see `least_charge`).

So the least charge, averaged over the runs, estimates a number that is below every policy's
expected cost. Its standard error includes the noise of the samples.

Any penalty with mean zero makes a valid bound. A tight bound needs one that takes back what
hindsight gains: the expected cost of the future, less that cost once the update is known. We have
two approximations of that cost, from a dynamic program and from rollouts.
"""

import functools
import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from invlib import checks
from invlib.checks import Array
from invlib.compiled import kernel
from invlib.demand.sampling import step_bank
from invlib.optimum import capacity_rule
from invlib.policies.extensions.approximate_value import NextValue
from invlib.policies.extensions.bellman import (
    SNAP,
    Grid,
    cheapest_order,
    common_step,
    has_ripple,
    tabulate_kinked,
)
from invlib.policies.extensions.increments import PENALTY_BUILDING
from invlib.policies.extensions.lookahead import PeriodCost, lead_time_bank
from invlib.problem import Problem
from invlib.simulation import Paths, simulate_paths
from invlib.terms import Terms

GUIDE = "Lookahead"  # penalties are tabulated around this policy's path, where they matter most

# None of these sizes affects validity. They trade tightness against time, and unless a trial is
# mentioned they were set by judgement.
_LEAD_TIME_SAMPLES = 2048  # for G; twice Lookahead's own
_FEW_UPDATES, _MANY_UPDATES = 64, 512  # for `NextValue.expected`; twice Lookahead's own
_PACKS_BEYOND_GRID = 16  # over which a penalty's ripple is repeated
_ROLLOUT_LEVELS = 33  # at which a rollout penalty is tabulated; 17 was looser in trials
_ROLLOUT_REACH = 16.0  # of those levels from the guide's, in standard deviations of demand
_ROLLOUT_CORE = 0.4  # within about this many deviations, they are evenly and closely spaced
_PILOT_RUNS = 10  # on which the two penalties are compared
_WORTH_ROLLOUTS = 0.002  # the share of cost by which they must narrow the gap, being slower
_LATTICE_POINTS_PER_DECISION = 800
_FEWEST_LATTICE_POINTS, _MOST_LATTICE_POINTS = 2**13, 2**17

# Allowances for floating-point rounding.
_NEGLIGIBLE = 1e-11  # a charge below this share of the cost of a period's demand is zero
_MARGIN = 1e-10  # this share is taken off the bound, so that no gap is below zero

# A sample's seed is (run, one of these, the user's seed). No policy or demand uses these numbers.
_COST_STREAM, _MANY_STREAM, _FEW_STREAM, _ROLLOUT_STREAM = 14, 15, 16, 17

_CHOOSING = threading.Lock()  # threads wait for one pilot, rather than each running its own


class Run(NamedTuple):
    """One simulated run. Lists and arrays have an entry for each decision."""

    problem: Problem
    number: int
    seed: int
    forecasts: list[Array]  # those held when the decision is made
    demand: Array  # of the period in which it is made
    period_costs: list[PeriodCost]  # G
    guide_positions: Array  # before ordering
    guide_levels: Array  # after ordering


class Charge(NamedTuple):
    """c_t: G, plus a penalty that is linear between its `levels` and constant beyond them.

    The levels are chosen without knowing the next update. So if the penalty averages zero at each
    of them, it does so at every y.
    """

    period_cost: PeriodCost
    levels: Array
    penalty: Array

    def __call__(self, y: Array) -> Array:
        return np.asarray(self.period_cost(y) + np.interp(y, self.levels, self.penalty))


Charges = Callable[[Run], list[Charge]]


def bound_runs(paths: Paths, seed: int, charges_of: Charges | None = None) -> dict[str, Array]:
    """Each run's charge under each policy, and its least charge, under "bound".

    `paths` must include Lookahead, and `seed` is the one that they were simulated with.
    `charges_of` fixes the penalty; by default it is the one that suits the problem better.
    """
    problem, names = paths.problem, list(paths.level)
    assert problem.terms is not None
    charges_of = charges_of or better_charges(problem)
    levels = np.stack([paths.level[name] for name in names], axis=2)  # by run, decision and policy
    totals = np.array([paths.ordering(name).sum(axis=1) for name in names])
    least = np.empty(len(paths.runs))
    for row in range(len(paths.runs)):
        run = _run(paths, row, seed)
        charges, demand_before = charges_of(run), np.cumsum(run.demand) - run.demand
        totals[:, row] += sum(charge(y) for charge, y in zip(charges, levels[row], strict=True))
        least[row] = least_charge(problem.terms, problem.initial_position, charges, demand_before)

    totals = np.vstack([totals, least - _MARGIN * np.abs(least)])
    rounding = _NEGLIGIBLE * (problem.h + problem.b).sum() * np.abs(paths.demand).max(axis=1)
    totals[np.abs(totals) <= rounding] = 0.0  # so that known demand can cost exactly nothing
    return dict(zip([*names, "bound"], totals, strict=True))


def _run(paths: Paths, row: int, seed: int) -> Run:
    problem, number, count = paths.problem, paths.runs[row], paths.problem.decisions
    periods = problem.demand.evolve(range(number, number + 1), seed)
    forecasts = [forecast[0] for forecast, _ in periods][:count]
    bank = lead_time_bank(problem, _LEAD_TIME_SAMPLES, (number, _COST_STREAM, seed))
    costs = [PeriodCost(problem, t, forecast, bank) for t, forecast in enumerate(forecasts)]
    positions, levels = paths.position(GUIDE)[row], paths.level[GUIDE][row]
    return Run(
        problem, number, seed, forecasts, paths.demand[row, :count], costs, positions, levels
    )


# Reason 1: two penalties that average zero


def program_charges(run: Run) -> list[Charge]:
    """Charges whose penalty comes from V̂, the dynamic program of `approximate_value`.

        penalty_t(y) = the mean of V̂ over the next update - V̂ after the update that happened.

    The update that happened is one more draw from the same distribution. So the difference averages
    zero, however wrong V̂ is.
    """
    problem, demand, lead_time = run.problem, run.problem.demand, run.problem.lead_time
    many = step_bank(demand, lead_time, _MANY_UPDATES, (run.number, _MANY_STREAM, run.seed))
    charges = []
    for t, period_cost in enumerate(run.period_costs[:-1]):
        few_seed = (run.number, _FEW_STREAM, run.seed, t)
        few = step_bank(demand, lead_time, _FEW_UPDATES, few_seed, later=True)
        value = NextValue(problem, t, run.forecasts[t], run.guide_positions[t], PENALTY_BUILDING)
        penalty = value.expected(few, many) - value.realised(run.demand[t], run.forecasts[t + 1])
        grid, penalty = _repeat_beyond_grid(value.grid, penalty)
        charges.append(Charge(period_cost, period_cost.mean + grid.values, penalty))
    return [*charges, _last_charge(run)]


def _repeat_beyond_grid(grid: Grid, penalty: Array) -> tuple[Grid, Array]:
    """Extend a penalty periodically, by repeating its first and its last pack.

    Under packs the penalty has a ripple. If that stopped at the ends of the grid, the inner problem
    could avoid it by leaving the grid, and the bound would be loose.
    """
    if not has_ripple(grid):
        return grid, penalty
    below = np.tile(penalty[: grid.steps_per_pack], _PACKS_BEYOND_GRID)
    above = np.tile(penalty[-grid.steps_per_pack :], _PACKS_BEYOND_GRID)
    extended = np.concatenate([below, penalty, above])
    return grid._replace(start=grid.start - len(below) * grid.step, points=len(extended)), extended


def rollout_charges(run: Run) -> list[Charge]:
    """Charges whose penalty comes from following the simple rule of `capacity_rule`.

    Let W_t(y) be the expected cost of all decisions after t, if we order up to y and then follow
    the rule. Let y' be the level that the rule takes y to at t + 1, after the update that happened.

        penalty_t(y) = W_t(y) - [G_{t+1}(y') + W_{t+1}(y')].

    W_t(y) is by definition the mean of the bracket over the update. So the difference averages
    zero, however poor the rule is, and even if its orders are not allowed. Each W is an unbiased
    average over rollouts that start exactly from y or from y'. Interpolating W at y' would bias it.
    """
    problem, rule = run.problem, capacity_rule.fitted_rule(run.problem)
    updates = capacity_rule.rollout_bank(problem, (run.number, _ROLLOUT_STREAM, run.seed))
    levels = run.guide_levels[:, None] + _rollout_offsets(problem)
    later_cost = rule.later_cost(0, run.forecasts[0], levels[0], updates)  # W_t at levels[t]
    charges = []
    for t, period_cost in enumerate(run.period_costs[:-1]):
        forecast = run.forecasts[t + 1]
        reached = rule.order_up_to(t + 1, forecast, levels[t] - run.demand[t])  # y'
        # One set of rollouts gives W_{t+1} for this penalty and for the next. The two have opposite
        # signs, so most of its noise cancels.
        both = rule.later_cost(t + 1, forecast, np.append(reached, levels[t + 1]), updates)
        from_reached, from_next_levels = np.split(both, 2)
        penalty = later_cost - (run.period_costs[t + 1](reached) + from_reached)
        charges.append(Charge(period_cost, levels[t], penalty))
        later_cost = from_next_levels
    return [*charges, _last_charge(run)]


def _rollout_offsets(problem: Problem) -> Array:
    """Distances from the guide's level: close together near it, and ever wider apart beyond."""
    demand = problem.demand
    variance = abs(np.trace(demand.covariance))
    sd = math.sqrt(variance) * (1.0 if demand.additive else demand.forecast.mean())
    edge = math.asinh(_ROLLOUT_REACH / _ROLLOUT_CORE)
    return np.asarray(_ROLLOUT_CORE * sd * np.sinh(np.linspace(-edge, edge, _ROLLOUT_LEVELS)))


def _last_charge(run: Run) -> Charge:
    """Nothing follows the last decision, so it has no penalty."""
    period_cost = run.period_costs[-1]
    return Charge(period_cost, np.array([period_cost.mean]), np.zeros(1))


def better_charges(problem: Problem) -> Charges:
    """`rollout_charges` if they clearly narrow the gap on pilot runs, or else `program_charges`.

    Rollouts tend to win where a capacity often binds, and the program elsewhere. The pilot's runs
    have numbers that no simulation reaches, so the choice is independent of the runs scored.
    """
    if not capacity_rule.suits(problem):
        return program_charges
    with _CHOOSING:
        return _winner_of_pilot(problem)


@functools.lru_cache(maxsize=16)
def _winner_of_pilot(problem: Problem) -> Charges:
    runs = range(checks.MAX_RUNS, checks.MAX_RUNS + _PILOT_RUNS)
    paths = simulate_paths(problem, [GUIDE], runs, seed=0)

    def gap(charges_of: Charges) -> float:
        charged = bound_runs(paths, 0, charges_of)
        return float(np.mean(charged[GUIDE] - charged["bound"]))

    narrowing = gap(program_charges) - gap(rollout_charges)
    worthwhile = _WORTH_ROLLOUTS * paths.costs()[GUIDE].mean()
    return rollout_charges if narrowing > worthwhile else program_charges


# Reasons 2 and 3: the inner problem


def least_charge(terms: Terms, start: float, charges: list[Charge], demand_before: Array) -> float:
    """A number no larger than the charge of any allowed orders, from the position `start`.

    The run is known, so this is a dynamic program without chance. Its state is the *supply*: the
    starting position plus all orders so far, which is y plus `demand_before` that decision.

    We solve it on a lattice of supplies. If the step is the pack, that is exact. Otherwise take any
    allowed sequence of supplies, and imagine shifting them all by one random fraction of a step and
    rounding down. (The shift belongs to this proof only; the code draws nothing.)

    - Equal supplies stay equal, so no order is added. Every order stays between the minimum rounded
      down and the capacity rounded up. So the program allows those orders.
    - On average over the shift, the rounded sequence pays the lattice's charges interpolated
      linearly at the true supplies. So we lower the lattice's charges until that interpolation is
      nowhere above c_t.

    Then some rounded sequence is allowed, and is charged no more than the true one.

    One rounding is not in our favour: a limit within `SNAP`, a billionth of a step, of a lattice
    point counts as on it. That absorbs floating-point error, and at worst gives the bound for a
    limit that differs by so much. `_MARGIN` is not meant to cover it.
    """
    never_ordering = float(sum(c(start - d) for c, d in zip(charges, demand_before, strict=True)))
    if _floor_if_ordering(terms, start, charges, demand_before) >= never_ordering:
        return never_ordering

    lattice = _lattice(terms, start, charges, demand_before)
    smallest = min(math.floor(terms.least / lattice.step + SNAP), lattice.points)
    to_go = np.zeros(lattice.points)  # the least charge from here on, at each supply
    for t in reversed(range(len(charges))):
        to_go += _charge_on_lattice(charges[t], lattice, demand_before[t])
        largest = math.ceil(min(terms.most[t] / lattice.step - SNAP, lattice.points - 1))
        to_go = _before_ordering(to_go, terms.cost[t], smallest, largest)
    return float(to_go[0])


def _floor_if_ordering(
    terms: Terms, start: float, charges: list[Charge], demand_before: Array
) -> float:
    """A charge below that of any sequence that orders at all.

    It settles the case of a minimum order so vast that no lattice could span it and still resolve
    demand. The last level includes that minimum, and each G is least at Myopic's level.
    """
    levels = [charge.period_cost.myopic for charge in charges]
    levels[-1] = max(levels[-1], start + terms.least - demand_before[-1])
    pairs = zip(charges, np.array(levels), strict=True)
    return float(sum(charge.period_cost(y) + charge.penalty.min() for charge, y in pairs))


def _lattice(terms: Terms, start: float, charges: list[Charge], demand_before: Array) -> Grid:
    """Evenly spaced supplies, from `start` up to the most that a best sequence needs.

    Leaving out larger supplies cannot raise the least charge. Above Myopic's level G only grows,
    and above its highest tabulated level a penalty is constant. So there is a supply U above which
    no c_t decreases. In any sequence, cut the order that first reaches U to the smallest allowed
    one that still does, and cancel all later orders. The new sequence is allowed and is charged no
    more, and it stays below U plus a minimum order and a pack.
    """
    highest_levels = [max(charge.period_cost.myopic, charge.levels[-1]) for charge in charges]
    useful = max(np.max(highest_levels + demand_before) - start, 0.0)  # U - start
    length = min(useful + terms.least + terms.pack, terms.most.sum()) or 1.0
    points = _LATTICE_POINTS_PER_DECISION * len(charges)
    step = length / np.clip(points, _FEWEST_LATTICE_POINTS, _MOST_LATTICE_POINTS)
    if terms.pack >= step:
        return Grid(start, terms.pack, math.ceil(length / terms.pack) + 2, steps_per_pack=1)
    step = common_step(step, np.append(terms.most, terms.least))  # so that little is rounded
    return Grid(start, step, math.ceil(length / step) + 2, steps_per_pack=0)


def _charge_on_lattice(charge: Charge, lattice: Grid, demand_before: float) -> Array:
    """c_t at each supply, lowered as `least_charge` explains unless the step is the pack.

    c_t is piecewise linear. It has a kink at each point of G's sample and at each of the penalty's
    levels, and to the left of them all its slope is -b.
    """
    cost, widths = charge.period_cost, np.diff(charge.levels)
    slopes = np.divide(np.diff(charge.penalty), widths, out=np.zeros_like(widths), where=widths > 0)
    kinks = np.append(cost.sample, charge.levels) + demand_before
    penalty_rises = np.diff(slopes, prepend=0.0, append=0.0)  # it is flat beyond both ends
    rises = np.append(np.full(len(cost.sample), cost.rise), penalty_rises)
    # Left of every kink, c_t is the line b (mean - y) + penalty[0]. This is it at the first supply.
    line_at_start = cost.b * (cost.mean + demand_before - lattice.start) + charge.penalty[0]
    table = _tabulate(lattice, kinks, rises, line_at_start, -cost.b)
    if not lattice.steps_per_pack:
        table -= _interpolation_excess(lattice, kinks, rises)
    return table


@kernel
def _tabulate(lattice: Grid, kinks: Array, rises: Array, value: float, slope: float) -> Array:
    table = np.empty(lattice.points)
    tabulate_kinked(table, lattice, kinks, rises, value, slope)
    return table


@kernel
def _interpolation_excess(lattice: Grid, kinks: Array, rises: Array) -> Array:
    """At each point, the most by which interpolation can exceed the function in a step beside it.

    A kink where the slope rises by r, a fraction p of the way along a step, lifts the straight line
    above the function by at most r · step · p (1 - p). A kink where the slope drops only lowers it.
    """
    in_step = np.zeros(lattice.points + 1)  # entry i is for the step that ends at point i
    for k in range(len(kinks)):
        place = (kinks[k] - lattice.start) / lattice.step
        if rises[k] > 0 and 0 < place < lattice.points - 1:
            fraction = place - int(place)
            in_step[int(place) + 1] += rises[k] * lattice.step * fraction * (1 - fraction)
    return np.maximum(in_step[:-1], in_step[1:])


@kernel
def _before_ordering(after: Array, order_cost: float, smallest: int, largest: int) -> Array:
    """The least charge before a decision, from that after it. Orders are in lattice steps."""
    if_ordering = np.empty(len(after))
    cheapest_order(if_ordering, after, order_cost, smallest, largest, 1)
    return np.minimum(after, if_ordering)
