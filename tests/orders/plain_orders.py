"""A plain dynamic program under order terms, in whole units. It shares no code with the library.

Its state is the position less the forecast of lead-time demand. That suffices for independent
demand, and for additive updates that reach no further than the period about to enter the lead time.
"""

import numpy as np
from scipy import signal, stats

UNITS = np.arange(-2500, 2501)


def chances(distribution):
    """A law in whole units, centred as UNITS is."""
    return np.diff(distribution.cdf(np.append(UNITS - 0.5, np.inf)))


def _sum(laws):
    total = (UNITS == 0) * 1.0
    for distribution in laws:
        total = signal.fftconvolve(total, chances(distribution), "same")
    return total


def _errors_and_falls(demand, lead_time):
    """For each decision: lead-time demand less its forecast, and the fall in the state after it."""
    forecast, covariance, span = demand.forecast, demand.covariance, lead_time + 1
    for t in range(len(forecast) - lead_time):
        entering = forecast[t + span] if t + span < len(forecast) else 0
        if demand.additive:
            assert len(covariance) <= span + 1
            error = sum(covariance[:k, :k].sum() for k in range(1, span + 1))
            yield (
                _sum([stats.norm(0, error**0.5)]),
                _sum([stats.norm(entering, covariance.sum() ** 0.5)]),
            )
        else:
            assert demand.independent
            sigma = covariance[0, 0] ** 0.5
            scales = forecast * np.exp(-(sigma**2) / 2)
            yield (
                _sum(stats.lognorm(sigma, -forecast[s], scales[s]) for s in range(t, t + span)),
                _sum([stats.lognorm(sigma, entering - forecast[t], scales[t])]),
            )


def _expected(values, distribution):
    """E values(w - X), with the end values continued."""
    padded = np.pad(values, len(distribution) // 2, mode="edge")
    return signal.fftconvolve(padded, distribution, "valid")


def solve(problem):
    """The optimal cost, and for each decision the order from each excess in UNITS."""
    lead_time, forecast = problem.lead_time, problem.demand.forecast
    laws = list(_errors_and_falls(problem.demand, lead_time))
    value, decisions = np.zeros(len(UNITS)), []
    for t, (error, fall) in reversed(list(enumerate(laws))):
        worth, later = problem.discount**t, problem.discount ** (t + lead_time)
        h, b = later * problem.holding[t + lead_time], later * problem.backorder[t + lead_time]
        total = _expected(np.maximum(h * UNITS, -b * UNITS), error) + _expected(value, fall)
        value, best = total.copy(), np.zeros(len(UNITS), int)
        capacity = np.inf if problem.capacity is None else problem.capacity[t]
        for order in range(1, 1500):
            if problem.minimum_order <= order <= capacity and order % (problem.pack_size or 1) == 0:
                after = total[order:] + worth * problem.order_cost[t]
                best[:-order][after < value[:-order]] = order
                value[:-order] = np.minimum(value[:-order], after)
        decisions.insert(0, best)
    start = problem.initial_position - forecast[: lead_time + 1].sum()
    return np.interp(start, UNITS, value), decisions
