"""The optimal policy for independent demand, by dynamic programming (Hurley, eq. 1.5).

With G_t(y) the expected cost charged to decision t, the level S_t is the root of the slope of

    J_t(y) = G_t(y) + E W_{t+1}(y - D_t),    where    W_t(x) = J_t(max(x, S_t)) - J_t(S_t)

is the extra cost of arriving overstocked. The optimal cost is W_1(x_1) + sum of J_t(S_t).

W_t is zero up to S_t and smooth beyond, so each period has its own grid, which starts at S_t,
widens geometrically and ends at the highest position that can be reached. The work therefore does
not depend on the unit of demand, and large and small forecasts are resolved equally well. The
program is solved on ever finer grids, and the last change gives the stated accuracy.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from invlib.checks import Array
from invlib.optimum.distributions import NO_DEMAND, REACH, moving_sums
from invlib.optimum.limited import attempts
from invlib.policies import Policy
from invlib.problem import Problem, checked, require_backorders
from invlib.terms import Terms

# These settings are judgements. The tests check the accuracy that they lead `optimal` to state.
# (grid points, quadrature nodes) of each attempt
_RESOLUTIONS = ((32, 32), (64, 48), (128, 72), (256, 108), (512, 162), (1024, 243), (2048, 364))
_COST_TOLERANCE = 1e-5  # two attempts agree if their costs differ by less than this share...
_LEVEL_TOLERANCE = 1e-3  # ...and their levels by less than this share of demand's spread
_MOST_WORK = 1e7  # an attempt with more than this many points x nodes x periods is the last
_ERROR_MARGIN = 3  # the stated error is this multiple of the change between the last two attempts
_NEGLIGIBLE = 1e-10  # a relative size below which rounding error dominates

# Values at -1, 0, 1, 2 to the coefficients of the cubic through them, constant first.
_CUBIC = np.linalg.inv(np.vander([-1.0, 0.0, 1.0, 2.0], increasing=True))


@dataclass(frozen=True)
class Optimum:
    """The least expected cost and the base-stock level of each decision.

    Attributes
    ----------
    cost : float
        The least expected cost of all the periods that an order can affect, in terms of the
        problem's `h` and `b`.
    levels : ndarray
        The optimal level of each decision. `form` says how to read it.
    cost_error, level_error : float
        Cautious estimates of the absolute numerical error, in the cost and in every level.
    form : str
        The form of the optimal policy.

        - "base stock" (no order terms): order up to the level.
        - "capped base stock" (a capacity alone): order up to the level, or as near as is allowed.
        - "(s, S)" (an order cost alone, which does not rise): order up to the level from any
          position below the reorder point.
        - "general": the level is the best position to be in, but no rule follows from it.
    reorder_points : ndarray or None
        For the form "(s, S)", the reorder point of each decision.
    policy : Policy or None
        Under order terms, the optimal policy, which can be simulated on the same problem.
    """

    cost: float
    levels: Array
    cost_error: float
    level_error: float
    form: str = "base stock"
    reorder_points: Array | None = None
    policy: Policy | None = None


def optimal(problem: Problem) -> Optimum:
    """The optimal policy and its expected cost, when forecasts are never updated.

    Lead-time demand has its true distribution, not Wilkinson's approximation. Where backorders
    are free no order is needed, and the level is the least possible demand: 0, or minus infinity
    in the additive model.

    Parameters
    ----------
    problem : Problem
        A problem with backorders and independent demand: a covariance of the form ``[[v]]``. It may
        have order terms.

    Returns
    -------
    Optimum
        The `cost` and the `levels`, found by dynamic programming, with their numerical errors.

    Raises
    ------
    ValueError
        If forecasts are updated, where `certify` gives a bound instead, or if sales are lost.

    Examples
    --------
    >>> import invlib
    >>> best = invlib.optimal(invlib.Problem(invlib.MMFE([400, 400, 10, 10], [[0.25]])))
    >>> best.levels.round().tolist()
    [683.0, 515.0, 17.0, 17.0]
    """
    require_backorders(checked(problem), "optimal")
    demand = problem.demand
    if not demand.independent:
        raise ValueError(
            "optimal needs independent demand, but covariance has non-zero entries besides "
            "(0, 0), so forecasts are updated and no exact optimum is within reach; "
            "use invlib.certify to bound how far a policy is from optimal"
        )
    if problem.terms:
        return _under_terms(problem, problem.terms)
    sigma = float(np.sqrt(demand.covariance[0, 0]))
    largest = float(np.max(demand.forecast))
    noise = sigma if demand.additive else sigma * largest
    if noise <= _NEGLIGIBLE * largest:
        return _without_noise(problem, noise)
    return _refined_until_settled(problem, sigma)


def _refined_until_settled(problem: Problem, sigma: float) -> Optimum:
    """Solve on ever finer grids, until two attempts agree or the work grows too large."""
    coarse = _Program(problem, sigma, *_RESOLUTIONS[0])
    for points, nodes in _RESOLUTIONS[1:]:
        fine = _Program(problem, sigma, points, nodes)
        cost_change = abs(fine.cost - coarse.cost)
        level_change = np.where(problem.b > 0, np.abs(fine.levels - coarse.levels), 0.0)
        rounding = _NEGLIGIBLE * float((problem.h + problem.b) @ fine.spreads)
        costs_agree = cost_change <= _COST_TOLERANCE * fine.cost + rounding
        levels_agree = np.all(level_change <= _LEVEL_TOLERANCE * fine.spreads)
        if (costs_agree and levels_agree) or points * nodes * problem.decisions > _MOST_WORK:
            break
        coarse = fine

    least_demand = -np.inf if problem.demand.additive else 0.0
    # Two attempts can agree by coincidence, so the stated errors include the tolerances.
    return Optimum(
        cost=max(fine.cost, 0.0),
        levels=np.where(problem.b > 0, fine.levels, least_demand),
        cost_error=_ERROR_MARGIN * cost_change + _COST_TOLERANCE * abs(fine.cost) + rounding,
        level_error=float(np.max(_ERROR_MARGIN * level_change + _LEVEL_TOLERANCE * fine.spreads)),
    )


def _under_terms(problem: Problem, terms: Terms) -> Optimum:
    """Solve the program of `invlib.optimum.limited`, and name the form of its policy."""
    coarse, fine, cost_error = attempts(problem)
    any_amount = terms.least == 0  # neither a minimum nor packs
    unlimited, cost_never_rises = np.isinf(terms.most).all(), (np.diff(terms.cost) <= 0).all()
    form, reorder_points = "general", None
    if any_amount and not terms.cost.any():
        form = "capped base stock"
    elif any_amount and unlimited and cost_never_rises:
        form, reorder_points = "(s, S)", fine.reorder_points(terms.cost)  # Scarf's theorem
    level_error = float(np.abs(fine.levels - coarse.levels).max() + 2 * fine.grid.step)
    return Optimum(fine.cost, fine.levels, cost_error, level_error, form, reorder_points, fine)


def _without_noise(problem: Problem, noise: float) -> Optimum:
    """Order just what is needed: only the starting position can cost anything."""
    forecast, span = problem.demand.forecast, problem.lead_time + 1
    left = np.maximum(problem.initial_position - np.cumsum(forecast)[span - 1 :], 0.0)
    levels = np.lib.stride_tricks.sliding_window_view(forecast, span).sum(axis=1)
    cost = float(problem.h @ left)
    slack = REACH * noise * problem.horizon**0.5
    return Optimum(cost, levels, slack * float(np.sum(problem.h + problem.b)), slack)


class _Curve:
    """A function on [start, stop], piecewise cubic in log(1 + (x - start) / scale).

    So its grid is fine near `start` and widens geometrically. Outside the interval it is constant.
    """

    def __init__(self, start: float, stop: float, scale: float, points: int) -> None:
        self.start = start
        self.scale = max(scale, _NEGLIGIBLE * (stop - start))
        self.step = np.log1p((stop - start) / self.scale) / points
        self.offsets = self.scale * np.expm1(self.step * np.arange(points + 1))
        self.grid = start + self.offsets

    def fit(self, values: Array) -> _Curve:
        """Take these values on the grid."""
        self.values = values
        self.cubics = self._cubics(values)
        return self

    @staticmethod
    def _cubics(values: Array) -> Array:
        """A column of coefficients for each cell: the cubic through the four nearest values."""
        onward = np.array([4.0, -6.0, 4.0, -1.0])  # continues a cubic by one point
        padded = np.concatenate(([onward @ values[:4]], values, [onward @ values[:-5:-1]]))
        return _CUBIC @ np.array([padded[:-3], padded[1:-2], padded[2:-1], padded[3:]])

    def __call__(self, x: Array) -> Array:
        cells = len(self.grid) - 1
        place = np.minimum(np.log1p(np.maximum(x - self.start, 0) / self.scale) / self.step, cells)
        cell = np.minimum(place.astype(np.intp), cells - 1)
        u = place - cell  # how far into its cell, from 0 to 1
        c = self.cubics.take(cell, axis=1)
        return c[0] + u * (c[1] + u * (c[2] + u * c[3]))

    def integral(self) -> _Curve:
        """The integral from ``start``, on the same grid."""
        integrand = self.values * (self.offsets + self.scale) * self.step  # values times dx / du
        areas = (1 / np.arange(1, 5)) @ self._cubics(integrand)
        return copy(self).fit(np.concatenate(([0.0], np.cumsum(areas))))


class _Program:
    """One attempt at the dynamic program, at a fixed resolution.

    A "score" is the standard normal value that has the same cumulative chance as a given demand.
    By decision, `levels` holds S_t and `minima` J_t(S_t). `spreads` holds the change in lead-time
    demand over one unit of score at S_t, and `scales` the first spread from t on that is not zero.
    """

    def __init__(self, problem: Problem, sigma: float, points: int, nodes: int) -> None:
        forecast, additive = problem.demand.forecast, problem.demand.additive
        self.points, self.nodes = points, nodes
        self.h, self.backorder = problem.h, problem.b
        self.b = np.maximum(problem.b, _NEGLIGIBLE * problem.h)  # keeps every level finite
        self.period_demand = moving_sums(forecast, sigma, additive, 1, nodes)
        self.lead_time_demand = moving_sums(forecast, sigma, additive, problem.lead_time + 1, nodes)
        self.levels, self.spreads, self.scales, self.minima = np.zeros((4, problem.decisions))
        self._find_levels()
        self.cost = float(self.minima.sum()) + self._overstock(problem.initial_position)

    def _expected_later(self, t: int, curve: _Curve | None, y: Array) -> Array:
        """E curve(y - D_t), where no curve means zero."""
        if curve is None:
            return np.zeros_like(y)
        return self.period_demand[t].expect(curve, y, curve.start, self.nodes)

    def _slope(self, t: int, later: _Curve | None, y: Array, score: Array) -> Array:
        """J_t'(y), given the slope of W_{t+1} and the score of y in lead-time demand."""
        return (
            self.h[t] - (self.h[t] + self.b[t]) * ndtr(-score) + self._expected_later(t, later, y)
        )

    def _cost(self, t: int, later: _Curve | None, y: Array) -> Array:
        """J_t(y), given W_{t+1}."""
        distribution = self.lead_time_demand[t]
        excess = distribution.expect(lambda left: left, y, 0.0, self.nodes)
        now = self.h[t] * excess + self.backorder[t] * (excess + distribution.mean - y)
        return now + self._expected_later(t, later, y)

    def _level_score(self, t: int, later: _Curve | None, myopic: float) -> float:
        """The score of S_t, which is at most the myopic one."""

        def slope(z: float) -> float:
            score = np.asarray(z)
            return float(self._slope(t, later, self.lead_time_demand[t].value(score), score))

        if later is None or self.lead_time_demand[t] is NO_DEMAND or slope(myopic) <= 0:
            return myopic
        drop = 0.25
        while slope(myopic - drop) > 0:
            drop *= 2
        return brentq(slope, myopic - drop, myopic, xtol=1e-6)

    def _highest_positions(self, myopic_scores: Array) -> list[float]:
        """The highest position before each order, if there is no stock at the start."""
        highest = [-np.inf]
        for t, score in enumerate(myopic_scores):
            after_ordering = max(highest[-1], self.lead_time_demand[t].at(score))
            highest.append(after_ordering - self.period_demand[t].at(-REACH))
        return highest

    def _find_levels(self) -> None:
        """Work back from the last decision, carrying the slope of W."""
        myopic = -ndtri(self.h / (self.h + self.b))
        highest = self._highest_positions(myopic)
        later: _Curve | None = None  # the slope of W_{t+1}
        scale = np.inf
        for t, distribution in reversed(list(enumerate(self.lead_time_demand))):
            z = self._level_score(t, later, myopic[t])
            level = self.levels[t] = distribution.at(z)
            self.spreads[t] = distribution.at(z + 0.5) - distribution.at(z - 0.5)
            if self.spreads[t] != 0:
                scale = self.spreads[t]
            self.scales[t] = scale
            later_cost = None if later is None else later.integral()
            self.minima[t] = self._cost(t, later_cost, np.asarray(level))
            if highest[t] > level:
                curve = _Curve(level, highest[t], min(scale, highest[t] - level), self.points)
                later = curve.fit(self._slope(t, later, curve.grid, distribution.score(curve.grid)))
            else:
                later = None

    def _overstocked_ranges(self, position: float) -> list[tuple[float, float]]:
        """For each decision, the positions above S_t that the starting stock can still give."""
        windows = []
        low = high = position
        margin = _NEGLIGIBLE * abs(position)
        for level, demand in zip(self.levels, self.period_demand, strict=False):
            if high <= level:
                break
            low, high = max(low - margin, level), high + margin
            windows.append((low, high))
            low, high = low - demand.at(REACH), high - demand.at(-REACH)
        return windows

    def _overstock(self, position: float) -> float:
        """W_1(position), on grids that follow the starting stock down until it is used up."""
        windows = self._overstocked_ranges(position)
        if not windows:
            return 0.0
        later = None
        for t in range(len(windows) - 1, 0, -1):
            low, high = windows[t]
            scale = min(self.scales[t] + low - self.levels[t], high - low)
            curve = _Curve(low, high, scale, self.points)
            later = curve.fit(self._cost(t, later, curve.grid) - self.minima[t])
        return float(self._cost(0, later, np.asarray(position)) - self.minima[0])
