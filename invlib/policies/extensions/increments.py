"""The distributions that the program of `bellman` needs, when forecasts may still be revised.

That program has one state, so it takes the increments Δ of successive periods to be independent.
They are not, because revisions of neighbouring periods are correlated. So we give each increment
the variance and the skewness that make those of their *sum* right.

That sum is the demand so far, plus the change in the level that is then wanted. The wanted level
responds to a revised forecast

- by more than one for one within the lead time, if safety stock grows with the forecast;
- by a fraction beyond the lead time, if stock must be built ahead of a capacity. The fraction
  shrinks with each further period, like the chance that the capacity binds all the way there.

Each distribution is a shifted lognormal, or in the additive model a normal. All this is an
approximation. It affects how good Lookahead is and how tight the bound is, but not its validity.
"""

import math
from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.compiled import kernel, routine
from invlib.policies.costs import costs_of
from invlib.problem import Problem
from invlib.terms import Terms, free_terms

# Columns of a decision's moments: of the error R, and of the increment Δ that follows the decision.
# A shape is the coefficient of variation of the lognormal before it is shifted; 0 is a normal.
ERROR_SD, ERROR_SHAPE, INCREMENT_MEAN, INCREMENT_SD, INCREMENT_SHAPE, COLUMNS = range(6)


class Building(NamedTuple):
    """How the wanted level responds to the forecasts beyond the lead time, under a capacity."""

    response: float  # to the first of them, if there is no spare capacity
    decay: float  # the response shrinks by exp(-decay · d²) a period, with d deviations to spare


# The fitted constants of Lookahead. The two responses count only in part, since they move the
# wanted level but not the demand that it must meet. They were chosen by trial, with the cases of
# `invlib.study.testbed` in view, on other seeds than the stored results use.
_SAFETY_RESPONSE = 0.3  # the power to which Myopic's level over the mean is raised
# For the bound's penalty. The decay is that of a normal tail, and was not fitted.
PENALTY_BUILDING = Building(response=0.55, decay=0.5)
# For Lookahead's decisions, which with the pair above build too little stock ahead. Of three pairs
# tried on ten cases, this one mended the hard cases with the least harm to the rest. It makes a
# worse penalty.
POLICY_BUILDING = Building(response=0.6, decay=0.2)

# Numerical limits, set by judgement.
_NEVER_BINDS = 6  # spare capacity, in standard deviations, at which we stop looking further ahead
_LARGEST_SHAPE = 3.0  # a few nodes cannot represent a more skewed lognormal
_SMALLEST_SHAPE = 1e-4  # a lognormal of this shape stands in for the normal
_NODE_RANGE = 1.85  # n nodes span ± this · n^¼ standard deviations: more reach further, and closer
ERROR_NODES_PER_NODE = 4  # R has this many times the nodes of Δ, since its nodes cost little


class Model(NamedTuple):
    """A problem as the kernels take it."""

    additive: bool
    lead_time: int
    band: Array  # covariances as in Demand.band; per unit of forecast if multiplicative
    h: Array
    b: Array
    z: Array  # the normal score of the critical ratio
    terms: Terms
    building: Building
    order_cost_in_stock: float  # the stock that costs as much for a period as an order does
    order_cost_in_backlog: float  # the backlog that does


def model_of(problem: Problem, building: Building = PENALTY_BUILDING) -> Model:
    """The model of a problem, with or without terms."""
    demand, count = problem.demand, problem.decisions
    terms = problem.terms or free_terms(count)
    discount = problem.discount ** np.arange(count)
    holding = (problem.h / discount).min()
    backorder = max(np.median(problem.b / discount), 1e-6 * holding)  # it may be zero
    order_cost = problem.order_cost[:count].max()
    return Model(  # copies are writable, so every problem has the same compiled type
        additive=demand.additive,
        lead_time=problem.lead_time,
        band=demand.band if demand.additive else np.expm1(demand.band),
        h=problem.h.copy(),
        b=problem.b.copy(),
        z=costs_of(problem).z,
        terms=terms._replace(cost=terms.cost.copy(), most=terms.most.copy()),
        building=building,
        order_cost_in_stock=float(order_cost / holding),
        order_cost_in_backlog=float(order_cost / backorder),
    )


@routine
def _variance_added(band: Array, weights: Array, i: int, wait: int) -> float:
    """What period i adds to the variance of a weighted sum of the forecasts of periods 0 to i.

    The forecasts are those that will be held `wait` periods from now.
    """
    last, total = len(band) - 1, 0.0
    for k in range(max(i - band.shape[1] + 1, 0), i + 1):
        covariance = band[min(k, last), i - k]
        if k >= wait:  # take off the revisions that will then still be to come
            covariance -= band[min(k - wait, last), i - k]
        total += (1 if k == i else 2) * covariance * weights[k] * weights[i]
    return total


@routine
def _variance_of_wanted_level(
    model: Model, t: int, j: int, forecast: Array, weights: Array, response: float
) -> float:
    """What the level wanted at decision t + j adds to the variance of the demand before it.

    `response` is that level's response to the forecasts within its lead time. Each of the `weights`
    from j on is multiplied, in place, by the response to its period.
    """
    band, span, last = model.band, model.lead_time + 1, len(model.band) - 1
    long_run_variance = -band[last, 0]  # what one period adds to the variance of a long sum
    for lag in range(band.shape[1]):
        long_run_variance += 2 * band[last, lag]
    total = 0.0
    for i in range(j, min(j + max(span, last), len(forecast))):
        if i >= j + span:
            spare = model.terms.most[t + i - span + 1] - forecast[i]
            variance = long_run_variance * weights[i] ** 2
            if spare > _NEVER_BINDS * math.sqrt(max(variance, 0.0)):
                break
            if i == j + span:
                response *= model.building.response
            if spare > 0:
                response *= math.exp(-model.building.decay * spare * spare / variance)
        weights[i] *= response
        total += _variance_added(band, weights, i, j)
    return total


@routine
def _third_moment(mean: float, variance: float) -> float:
    """The third central moment of a lognormal."""
    ratio = variance / mean if mean > 0 else 0.0
    return ratio * (3 * variance + ratio * ratio)


@routine
def _shape_with_skewness(skewness: float) -> float:
    """The shape c of the lognormal with this skewness, which is c³ + 3c."""
    return 2 * math.sinh(math.asinh(skewness / 2) / 3)


@routine
def _response_within_lead_time(shape: float, z: float) -> float:
    """How far the wanted level moves for each unit by which the lead-time forecast does."""
    sigma = math.sqrt(math.log1p(shape * shape))
    log_myopic_over_mean = sigma * (z - sigma / 2)
    return math.exp(_SAFETY_RESPONSE * log_myopic_over_mean)


@kernel
def moments_of(model: Model, t: int, forecast: Array, rows: int) -> Array:
    """A row of moments for each of `rows` decisions from t on, given the forecasts at t."""
    band, span, last = model.band, model.lead_time + 1, len(model.band) - 1
    out, weights = np.zeros((rows + 1, COLUMNS)), np.empty(len(forecast))
    demand_mean = demand_variance = 0.0  # of the demand from decision t until decision t + j
    variance_given = third_given = 0.0  # the central moments given to the increments so far
    for j in range(min(rows + 1, len(forecast) - span + 1)):
        for i in range(max(j - 1, 0), min(j + max(span, last), len(forecast))):
            weights[i] = 1.0 if model.additive else forecast[i]

        # The error of decision t + j.
        mean = error_variance = 0.0
        for i in range(span):
            mean += forecast[j + i]
            error_variance += _variance_added(band, weights[j:], i, span)
        out[j, ERROR_SD] = math.sqrt(max(error_variance, 0.0))
        if not model.additive and mean != 0:
            out[j, ERROR_SHAPE] = out[j, ERROR_SD] / mean
        if j == 0:
            continue

        # The increment before it gets whatever variance the sum of increments still lacks.
        demand_mean += forecast[j - 1]
        demand_variance += _variance_added(band, weights, j - 1, j)
        response = _response_within_lead_time(out[j, ERROR_SHAPE], model.z[t + j])
        variance = demand_variance + _variance_of_wanted_level(
            model, t, j, forecast, weights, response
        )
        sd = math.sqrt(max(variance - variance_given, 0.0))
        out[j - 1, INCREMENT_MEAN], out[j - 1, INCREMENT_SD] = forecast[j + span - 1], sd
        variance_given = max(variance_given, variance)

        # Likewise its third moment, taking the sum with and without the error to be lognormal.
        if not model.additive and sd**3 > 0:
            with_error = _third_moment(demand_mean + mean, variance + error_variance)
            third = max(with_error - _third_moment(mean, error_variance) - third_given, 0.0)
            shape = min(_shape_with_skewness(third / sd**3), _LARGEST_SHAPE)
            shape_of_one_demand = math.sqrt(abs(band[min(j, last), 0]))  # exact if independent
            out[j - 1, INCREMENT_SHAPE] = max(shape, shape_of_one_demand)
            third_given += third
    return out[:rows]


@routine
def _discretise(out: Array, mean: float, sd: float, shape: float) -> None:
    """A shifted lognormal, as a row of values evenly spaced in its score and a row of chances."""
    count, shape = out.shape[1], max(shape, _SMALLEST_SHAPE)
    sigma = math.sqrt(math.log1p(shape * shape))
    edge = _NODE_RANGE * math.sqrt(math.sqrt(count))
    spacing, first_score = 2 * edge / (count - 1), sigma / 2 - edge
    # exp(σ z) and exp(-z² / 2), each up to a factor, follow from the node before by multiplying.
    value, growth = 1.0, math.exp(sigma * spacing)
    density, ratio = 1.0, math.exp(-spacing * (first_score + spacing / 2))
    decay = math.exp(-spacing * spacing)
    total_density = total_value = 0.0
    for k in range(count):
        out[0, k], out[1, k] = value, density
        total_density, total_value = total_density + density, total_value + density * value
        value, density, ratio = value * growth, density * ratio, ratio * decay
    for k in range(count):
        out[0, k] = mean + sd / shape * (out[0, k] * total_density / total_value - 1)
        out[1, k] /= total_density


@kernel
def distributions_of(moments: Array, nodes: int) -> tuple[Array, Array]:
    """The distributions of R and of Δ for each row of moments. Δ takes `nodes` values."""
    errors = np.empty((len(moments), 2, ERROR_NODES_PER_NODE * nodes))
    increments = np.empty((len(moments), 2, nodes))
    for j in range(len(moments)):
        row = moments[j]
        _discretise(errors[j], 0.0, row[ERROR_SD], row[ERROR_SHAPE])
        _discretise(increments[j], row[INCREMENT_MEAN], row[INCREMENT_SD], row[INCREMENT_SHAPE])
    return errors, increments


@routine
def _capacity_shortfall(moments: Array, capacity: Array, margin: float) -> tuple[float, float]:
    """How far demand can outrun the capacity, over any stretch of decisions.

    The first number is measured after the stretch's last order, and the second before it.
    """
    after_order = before_order = 0.0
    for first in range(len(moments)):
        mean = variance = 0.0
        for k in range(first, min(len(moments), len(capacity))):
            mean += moments[k, INCREMENT_MEAN] - capacity[k]
            variance += moments[k, INCREMENT_SD] ** 2
            worst = mean + margin * math.sqrt(variance)
            if worst > 0:
                after_order = max(after_order, worst)
                before_order = max(before_order, worst + capacity[k])
    return after_order, before_order


@routine
def _largest_lot(order_cost_in_units: float, rate: float) -> float:
    """The most stock, or backlog, worth running up to spare an order: two economic quantities."""
    return min(order_cost_in_units, 2 * math.sqrt(2 * order_cost_in_units * rate))


@kernel
def excess_range(
    model: Model, t: int, moments: Array, later_target: float, excess: float, margin: float
) -> tuple[float, float]:
    """The range of excess that a grid must cover for the decisions from t on with these `moments`.

    The first is reached with `excess`, and the decision after the last aims for `later_target`.
    `margin` is in standard deviations. The small factors here are generous guesses: a range that is
    too wide costs only resolution, and tables go on linearly beyond one that is too narrow.
    """
    terms = model.terms
    error_sd = myopic_safety = returns = rate = 0.0  # each is the largest over the decisions
    for i in range(len(moments)):
        row, z = moments[i], max(model.z[t + i], 0.0)
        error_sd = max(error_sd, row[ERROR_SD])
        myopic_safety = max(myopic_safety, row[ERROR_SD] * z * (1 + z * row[ERROR_SHAPE]))
        returns = max(returns, 2 * row[INCREMENT_SD] - row[INCREMENT_MEAN])  # a negative increment
        rate = max(rate, row[INCREMENT_MEAN] + row[INCREMENT_SD] / 4)
    built_ahead, capacity_backlog = _capacity_shortfall(moments, terms.most[t + 1 :], margin)
    widening, smallest_order = margin / 3, terms.least + terms.pack
    lot = widening * _largest_lot(model.order_cost_in_stock, rate)
    backlog = widening * _largest_lot(model.order_cost_in_backlog, rate)
    safety = myopic_safety + (margin - 1) * error_sd + returns
    never_used_up = safety + max(later_target, 0.0) + 2 * widening * rate * (len(model.h) - t)

    low = min(excess + terms.most[t], 0.0) - margin * error_sd - capacity_backlog
    low -= min(backlog + smallest_order, never_used_up)
    high = max(safety + lot, later_target) + built_ahead + smallest_order
    high = min(max(high, excess + error_sd), never_used_up)
    padding = max(0.02 * (high - low), 1e-3 * rate)
    return (low - padding, high + padding) if padding > 0 else (-1.0, 1.0)
