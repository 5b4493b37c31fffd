"""The laws that the program of `bellman` needs, from a forecast that may still be revised.

That program has one state, so it takes the falls of the excess to be independent. They are not:
revisions of neighbouring periods are correlated. So each fall is given the variance and the skew
that make those of their *sum* right. That sum is the demand so far, plus the change in the level
that is then wanted, which moves with the forecasts:

- by more than one for one within the lead time, if safety stock grows with the forecast;
- by a fraction beyond it, if stock must be built ahead of a capacity. The fraction falls off as
  does the chance that the capacity binds all the way: by exp(-d² / 2) a period, where d is the
  spare capacity in standard deviations of demand.

Every law is a shifted lognormal, or in the additive model a normal.
"""

import math
from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.compiled import kernel, routine
from invlib.policies.costs import costs_of
from invlib.problem import Problem
from invlib.terms import Terms, free_terms

# Columns of a decision's moments: of the error R, and of the fall Δ that follows the decision.
# A shape is the coefficient of variation of the lognormal before it is shifted.
ERROR_SPREAD, ERROR_SHAPE, FALL_MEAN, FALL_SPREAD, FALL_SHAPE, COLUMNS = range(6)

# Those two effects count only in part, since they move the level but not the demand that it meets.
# These shares are the fitted numbers of Lookahead; docs/orders.md says which cases were in view.
_SAFETY_FOLLOWS, _BUILT_AHEAD = 0.3, 0.55
_MOST_SHAPE = 3.0


class Model(NamedTuple):
    """A problem as the kernels take it."""

    additive: bool
    lead_time: int
    band: Array  # covariances as in Demand.band; per unit of forecast if multiplicative
    h: Array
    b: Array
    z: Array  # the normal score of the critical ratio
    terms: Terms
    stock_worth: float  # the stock that costs as much to hold for a period as an order does
    backlog_worth: float  # the same for a backlog


def model_of(problem: Problem) -> Model:
    """The model of a problem, with or without terms."""
    demand, count = problem.demand, problem.decisions
    terms = problem.terms or free_terms(count)
    terms = terms._replace(cost=terms.cost.copy(), most=terms.most.copy())
    worth, cost = problem.discount ** np.arange(count), problem.order_cost[:count].max()
    h, b = (problem.h / worth).min(), np.median(problem.b / worth)
    band = demand.band if demand.additive else np.expm1(demand.band)
    costs = problem.h.copy(), problem.b.copy(), costs_of(problem).z
    ratios = float(cost / h), float(cost / max(b, 1e-6 * h))
    return Model(demand.additive, problem.lead_time, band, *costs, terms, *ratios)


@routine
def _added(band: Array, amounts: Array, i: int, wait: int) -> float:
    """What period i adds to the variance that a weighted sum of forecasts has in `wait` periods."""
    last, total = len(band) - 1, 0.0
    for k in range(max(i - band.shape[1] + 1, 0), i + 1):
        covariance = band[min(k, last), i - k]
        if k >= wait:
            covariance -= band[min(k - wait, last), i - k]
        total += (1 if k == i else 2) * covariance * amounts[k] * amounts[i]
    return total


@routine
def _wanted(model: Model, t: int, j: int, forecast: Array, amounts: Array, gain: float) -> float:
    """What the level wanted at decision t + j adds to the variance of the demand before it.

    `gain` is the level's response to the forecasts within its lead time. It spoils `amounts`.
    """
    band, span, last = model.band, model.lead_time + 1, len(model.band) - 1
    lasting, total = -band[last, 0], 0.0  # the variance that a period adds to a long sum
    for lag in range(band.shape[1]):
        lasting += 2 * band[last, lag]
    for i in range(j, min(j + max(span, last), len(forecast))):
        if i >= j + span:
            spare, variance = (
                model.terms.most[t + i - span + 1] - forecast[i],
                lasting * amounts[i] ** 2,
            )
            if spare > 6 * math.sqrt(max(variance, 0.0)):
                break
            gain *= _BUILT_AHEAD if i == j + span else 1.0
            gain *= math.exp(-spare * spare / variance / 2) if spare > 0 else 1.0
        amounts[i] *= gain
        total += _added(band, amounts, i, j)
    return total


@routine
def _third(mean: float, variance: float) -> float:
    """The third central moment of a lognormal."""
    ratio = variance / mean if mean > 0 else 0.0
    return ratio * (3 * variance + ratio * ratio)


@kernel
def moments_of(model: Model, t: int, forecast: Array, rows: int) -> Array:
    """A row of moments for each of `rows` decisions from t on, given the forecasts at t."""
    band, span, last = model.band, model.lead_time + 1, len(model.band) - 1
    out, amounts = np.zeros((rows + 1, COLUMNS)), np.empty(len(forecast))
    used = past = 0.0  # the mean and variance of the demand before decision j
    second = third = 0.0  # the central moments of the sum of the falls so far
    for j in range(min(rows + 1, len(forecast) - span + 1)):
        for i in range(max(j - 1, 0), min(j + max(span, last), len(forecast))):
            amounts[i] = 1.0 if model.additive else forecast[i]
        mean = error = 0.0
        for i in range(span):
            mean += forecast[j + i]
            error += _added(band, amounts[j:], i, span)
        spread = math.sqrt(max(error, 0.0))
        shape = 0.0 if model.additive or mean == 0 else spread / mean
        out[j, ERROR_SPREAD], out[j, ERROR_SHAPE] = spread, shape
        if j == 0:
            continue
        sigma = math.sqrt(math.log1p(shape * shape))
        safety = sigma * (model.z[t + j] - sigma / 2)  # the log of Myopic's level over the mean
        used, past = used + forecast[j - 1], past + _added(band, amounts, j - 1, j)
        total = past + _wanted(model, t, j, forecast, amounts, math.exp(_SAFETY_FOLLOWS * safety))
        spread = math.sqrt(max(total - second, 0.0))
        out[j - 1, FALL_MEAN], out[j - 1, FALL_SPREAD] = forecast[j + span - 1], spread
        second = max(second, total)
        if not model.additive and spread**3 > 0:
            more = max(_third(used + mean, total + error) - _third(mean, error) - third, 0.0)
            shape = 2 * math.sinh(math.asinh(more / spread**3 / 2) / 3)  # of that skewness
            alone = math.sqrt(abs(band[min(j, last), 0]))  # exact for independent demand
            out[j - 1, FALL_SHAPE], third = max(min(shape, _MOST_SHAPE), alone), third + more
    return out[:rows]


@routine
def _nodes(out: Array, mean: float, spread: float, shape: float) -> None:
    """A shifted lognormal, as a row of nodes evenly spaced in its score and a row of chances."""
    count, shape = out.shape[1], max(shape, 1e-4)
    sigma = math.sqrt(math.log1p(shape * shape))
    edge = 1.85 * math.sqrt(math.sqrt(count))  # more nodes reach further, and lie closer
    gap, score = 2 * edge / (count - 1), sigma / 2 - edge
    size, growth = 1.0, math.exp(sigma * gap)
    chance, ratio, decay = 1.0, math.exp(-gap * (score + gap / 2)), math.exp(-gap * gap)
    mass = average = 0.0
    for k in range(count):
        out[0, k], out[1, k] = size, chance
        mass, average = mass + chance, average + chance * size
        size, chance, ratio = size * growth, chance * ratio, ratio * decay
    for k in range(count):
        out[0, k] = mean + spread / shape * (out[0, k] * mass / average - 1)
        out[1, k] /= mass


@kernel
def laws_of(moments: Array, nodes: int) -> tuple[Array, Array]:
    """R and Δ for each row of moments. Δ has `nodes` nodes; R, which is cheap, has more."""
    errors, falls = np.empty((len(moments), 2, 4 * nodes)), np.empty((len(moments), 2, nodes))
    for j in range(len(moments)):
        row = moments[j]
        _nodes(errors[j], 0.0, row[ERROR_SPREAD], row[ERROR_SHAPE])
        _nodes(falls[j], row[FALL_MEAN], row[FALL_SPREAD], row[FALL_SHAPE])
    return errors, falls


@kernel
def extent(
    model: Model, t: int, moments: Array, later: float, excess: float, reach: float
) -> tuple[float, float]:
    """The range of excess that matters to decisions t, t + 1, ..., which have these `moments`.

    The first is reached with `excess`, and the decision after the last aims for `later`. `reach`
    is the margin, in standard deviations.
    """
    terms, most = model.terms, model.terms.most[t + 1 :]
    error = safety = rise = rate = short = deep = 0.0
    for i in range(len(moments)):
        error = max(error, moments[i, ERROR_SPREAD])
        z = max(model.z[t + i], 0.0)
        safety = max(safety, moments[i, ERROR_SPREAD] * z * (1 + z * moments[i, ERROR_SHAPE]))
        rise = max(rise, 2 * moments[i, FALL_SPREAD] - moments[i, FALL_MEAN])
        rate = max(rate, moments[i, FALL_MEAN] + moments[i, FALL_SPREAD] / 4)
        lack = variance = 0.0  # how far demand can outrun the capacity, from decision i on
        for k in range(i, min(len(moments), len(most))):
            lack += moments[k, FALL_MEAN] - most[k]
            variance += moments[k, FALL_SPREAD] ** 2
            worst = lack + reach * math.sqrt(variance)
            if worst > 0:
                short, deep = max(short, worst), max(deep, worst + most[k])
    # An order covers no more than twice the economic quantity, and waits no longer than that.
    batch = min(model.stock_worth, 2 * math.sqrt(2 * model.stock_worth * rate))
    delay = min(model.backlog_worth, 2 * math.sqrt(2 * model.backlog_worth * rate))
    scale, lot, safety = reach / 3, terms.least + terms.pack, safety + (reach - 1) * error + rise
    enough = safety + max(later, 0.0) + 2 * scale * rate * (len(model.h) - t)  # never used up
    low = min(excess + terms.most[t], 0.0) - reach * error - deep - min(scale * delay + lot, enough)
    high = min(max(max(safety + scale * batch, later) + short + lot, excess + error), enough)
    margin = max(0.02 * (high - low), 1e-3 * rate)
    return (low - margin, high + margin) if margin > 0 else (-1.0, 1.0)
