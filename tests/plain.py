"""The policies again, in plain vectorised NumPy and SciPy, sharing no code with the library.

It is the tests' second opinion, and the benchmark's stand-in for the thesis's vectorised MATLAB. So
it is written to be quick: all runs at once, one outlook and one pair of bounds for all policies,
only the non-zero diagonals of the covariance, and the thesis's hybrid of Newton and bisection.
"""

import re

import numpy as np
from scipy.special import ndtr, ndtri

CLOSED_FORM = [
    *["M", "m", "m(2)", "m(3)", "m(k-fin)", "m(k-mar)", "m(k-tot)"],
    *["B", "B(0.5)", "B(2)", "B(alpha-myo)", "SB", "SBB"],
]


def noise_covariance(sigma, periods):
    """Each period's update covers the periods from it on: add them all up."""
    size = len(sigma)
    total = np.zeros((periods + size, periods + size))
    for first in range(periods):
        total[first : first + size, first : first + size] += sigma
    return total[:periods, :periods]


def moments(forecast, covariance, additive):
    """Mean and variance of every cumulative sum of demand, along the last axis."""
    periods = forecast.shape[-1]
    weight = np.ones_like(forecast) if additive else forecast
    pairs = covariance[:periods, :periods] if additive else np.expm1(covariance[:periods, :periods])
    added = weight**2 * np.diagonal(pairs)
    for lag in range(1, periods):
        if (diagonal := np.diagonal(pairs, lag)).any():
            added[..., lag:] += 2 * diagonal * weight[..., lag:] * weight[..., :-lag]
    return forecast.cumsum(axis=-1), added.cumsum(axis=-1)


def wilkinson(mean, variance):
    log_variance = np.log1p(variance / mean**2)
    return np.log(mean) - log_variance / 2, np.sqrt(log_variance)


class Period:
    """One decision, for all runs. `h` has an entry for this and each later decision."""

    def __init__(self, forecast, covariance, lead_time, h, b, additive=False):
        mean, variance = (m[:, lead_time:] for m in moments(forecast, covariance, additive))
        self.mean, self.h, self.b, self.additive = mean, h, b, additive
        self.mu, self.sd = (mean, np.sqrt(variance)) if additive else wilkinson(mean, variance)
        self.tolerance = 1e-4 * np.sqrt(variance[:, 0])
        level = self.mu[:, 0] + self.sd[:, 0] * ndtri(b / (b + h[0]))
        self.high = level if additive else np.exp(level)
        floor = self.high - 50 * self.sd[:, -1] if additive else np.zeros(len(mean))
        self.low = self.root(lambda y, i: self.slope(y, i, len(h)), floor, self.high, self.high)

    def terms(self, y, rows, count=None, excess=True):
        """E(y - D_j)+, F_j(y) and the density, for the first `count` values of j."""
        mean, mu, sd = (a[rows, :count] for a in (self.mean, self.mu, self.sd))
        y = (y if self.additive else np.maximum(y, 1e-100))[:, None]
        z = ((y if self.additive else np.log(y)) - mu) / sd
        cdf, bell = ndtr(z), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        if self.additive:
            return (y - mean) * cdf + sd * bell, cdf, bell / sd
        return y * cdf - mean * ndtr(z - sd) if excess else None, cdf, bell / (sd * y)

    def root(self, equation, low, high, start):
        """Newton's steps where they stay in the bracket, on the runs that have not converged."""
        low, high, y = low.copy(), high.copy(), start.copy()
        rows = np.flatnonzero(low < high)
        while len(rows):
            value, slope = equation(y[rows], rows)
            low[rows] = np.where(value < 0, y[rows], low[rows])
            high[rows] = np.where(value < 0, high[rows], y[rows])
            newton = y[rows] - value / np.maximum(slope, 1e-200)
            inside = (low[rows] <= newton) & (newton <= high[rows])
            after = np.where(inside, newton, (low[rows] + high[rows]) / 2)
            moving = np.abs(after - y[rows]) > self.tolerance[rows]
            y[rows] = after
            rows = rows[moving]
        return y

    def slope(self, y, rows, k, known=None):
        _, cdf, pdf = known or self.terms(y, rows, int(np.ceil(k)), excess=False)
        count = cdf.shape[1]
        weight = self.h[:count] * np.clip(np.reshape(k, (-1, 1)) - np.arange(count), 0, 1)
        value = (weight * cdf).sum(axis=1) - self.b * (1 - cdf[:, 0])
        return value, (weight * pdf).sum(axis=1) + self.b * pdf[:, 0]

    def costs(self, y, rows=slice(None), count=None):
        """H, B and their slopes."""
        excess, cdf, _ = self.terms(y, rows, count)
        owed = self.b * (self.mean[rows, 0] - y + excess[:, 0])
        return excess @ self.h[:count], owed, cdf @ self.h[:count], self.b * (cdf[:, 0] - 1)

    def run_out(self, first, low, high):
        before = None if first is None else self.terms(first, slice(None))[0].sum(axis=1)

        def equation(y, rows):
            known = excess, cdf, pdf = self.terms(y, rows, excess=first is not None)
            if first is None:
                wait, growth = cdf.sum(axis=1), pdf.sum(axis=1)
            else:
                wait = (excess.sum(axis=1) - before[rows]) / (y - first[rows])
                growth = (cdf.sum(axis=1) - wait) / (y - first[rows])
            value, slope = self.slope(y, rows, 1 + wait, known)
            last = np.minimum(1 + wait.astype(int), cdf.shape[1] - 1)
            return value, slope + self.h[last] * cdf[np.arange(len(y)), last] * growth

        return self.root(equation, low, high, (low + high) / 2)

    def balance(self, name, x, low, high, bounded):
        anchor = {"SB": self.low, "SBB": self.low, "SB(literal)": low}.get(name, x)
        alpha = np.full(len(x), float(name[2:-1]) if re.fullmatch(r"B\([\d.]+\)", name) else 1.0)
        if name == "B(alpha-myo)":
            held, owed, _, _ = self.costs(high, count=1)
            alpha = held / np.maximum(owed, 1e-100)
        offset = self.costs(anchor)[0] - (self.costs(self.high, count=1)[1] if name == "SBB" else 0)

        def equation(y, rows):
            held, owed, held_slope, owed_slope = self.costs(y, rows)
            return held - alpha[rows] * owed - offset[rows], held_slope - alpha[rows] * owed_slope

        if not bounded:
            low, high = np.maximum(x, anchor), high + 100 * np.abs(high)
            return self.root(equation, low, high, low)
        # Many decisions are clipped, so settle those first.
        rows = np.flatnonzero(low < high)
        low, high = low.copy(), high.copy()
        clipped = equation(low[rows], rows)[0] >= 0
        high[rows[clipped]] = low[rows[clipped]]
        return self.root(equation, low, high, high)

    def decide(self, name, x, bounded=True):
        low, high = np.maximum(x, self.low), np.maximum(x, self.high)
        if name in ("M", "m"):
            return high if name == "M" else low
        if name.startswith("m(k"):
            first = {"fin": None, "mar": np.maximum(x, 0), "tot": np.zeros(len(x))}[name[4:7]]
            return self.run_out(first, low, high)
        if name.startswith("m("):
            k = float(name[2:-1])
            top = high if k >= 1 else high + 100 * np.abs(high)
            return self.root(lambda y, rows: self.slope(y, rows, k), low, top, high)
        return self.balance(name, x, low, high, bounded)


def draw_updates(sigma, shape, random):
    """Multiplicative updates, with the periods ahead on the last axis."""
    return np.exp(random.multivariate_normal(-np.diag(sigma) / 2, sigma, shape))


def evolve(problem, runs, random):
    """Each period's forecasts and demand, in the multiplicative model."""
    sigma, forecast = problem.demand.covariance, np.tile(problem.demand.forecast, (runs, 1))
    for update in draw_updates(sigma, (problem.horizon, runs), random):
        revised = forecast.copy()
        revised[:, : len(sigma)] *= update[:, : forecast.shape[1]]
        yield forecast, revised[:, 0]
        forecast = revised[:, 1:]


def simulate(problem, names, evolution, bounded=True):
    """Each policy's levels and total cost, keeping the books of stock and pipeline as one would."""
    lead_time, demand = problem.lead_time, problem.demand
    covariance = noise_covariance(demand.covariance, problem.horizon)
    stock = dict.fromkeys(names, problem.initial_position)
    orders, levels = {name: [] for name in names}, {name: [] for name in names}
    cost = dict.fromkeys(names, 0.0)
    for t, (forecast, sold) in enumerate(evolution):
        if t < problem.decisions:
            h, b = problem.h[t:], problem.b[t]
            period = Period(forecast, covariance, lead_time, h, b, demand.additive)
        for name in names:
            if t < problem.decisions:
                x = stock[name] + sum(orders[name][max(0, t - lead_time) :], np.zeros(len(sold)))
                levels[name].append(period.decide(name, x, bounded))
                orders[name].append(levels[name][-1] - x)
            stock[name] = stock[name] - sold
            if t >= lead_time:
                net = stock[name] = stock[name] + orders[name][t - lead_time]
                h, b = problem.h[t - lead_time], problem.b[t - lead_time]
                cost[name] = cost[name] + np.maximum(h * net, -b * net)
    return {name: np.column_stack(levels[name]) for name in names}, cost


def path_delta_myopic(problem, forecast, updates):
    """Delta(M)'s level for one forecast by the thesis's path slope, vectorised over the paths.

    Multiplicative model. `updates` is indexed by step, path and periods ahead. As in the thesis,
    every path's breakpoints are found first, and a bisection then counts them. Unlike there, the
    paths are followed only until the Myopic level has reverted on all of them.
    """
    lead_time, size = problem.lead_time, updates.shape[2]
    period = problem.horizon - len(forecast)
    h, b = problem.h[period:], problem.b[period:]
    covariance = noise_covariance(problem.demand.covariance, len(forecast))
    now = Period(forecast[None], covariance, lead_time, h, b[0])
    low, high = now.low[0], now.high[0]

    ahead = np.tile(forecast[:, None], updates.shape[1])  # periods by paths
    used, reverts, steps = np.zeros(updates.shape[1]), [np.full(updates.shape[1], -np.inf)], len(h)
    for step in range(len(forecast)):
        if 0 < step < steps:
            mean, variance = moments(ahead[step : step + lead_time + 1].T, covariance, False)
            mu, sd = wilkinson(mean[:, -1], variance[:, -1])
            level = np.exp(mu + sd * ndtri(b[step] / (b[step] + h[step])))
            reverts.append(np.maximum(reverts[-1], level + used))
            steps = step if reverts[-1].min() > high else steps
        if step >= steps + lead_time:
            break
        ahead[step : step + size] *= updates[step].T[: len(forecast) - step]
        used += ahead[step]
    needs = ahead[: steps + lead_time].cumsum(axis=0)[lead_time:]
    reverts = np.array(reverts[:steps])
    for _ in range(10):
        y = (low + high) / 2
        going = y >= reverts
        spare = np.count_nonzero(going & (y >= needs), axis=1)
        slope = (h + b)[:steps] @ spare - b[:steps] @ np.count_nonzero(going, axis=1)
        low, high = (y, high) if slope < 0 else (low, y)
    return (low + high) / 2
