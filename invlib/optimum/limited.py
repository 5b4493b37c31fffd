"""The optimal policy for independent demand under order terms.

With independent demand the program of `policies.bellman` is exact, given the true laws. It is
solved on grids that are ever finer and ever wider, and the last change gives the stated accuracy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from invlib.checks import Array
from invlib.optimum.distributions import ScoredDistribution, moving_sums
from invlib.policies import Policy, State
from invlib.policies.extensions.bellman import Grid, best_levels, common_step, grid_over, solve
from invlib.policies.extensions.increments import extent, model_of, moments_of
from invlib.problem import Problem

# (grid points, nodes of a demand, margin in standard deviations) of each attempt
_ATTEMPTS = ((1024, 48, 4.0), (4096, 96, 6.0), (16384, 192, 12.0), (65536, 384, 24.0))
_TOLERANCE = 3e-4  # of the cost
_ROOM = 2e6  # an attempt with more than this many points x periods is the last
_SAFETY = 2  # stated error / last change


def _nodes(distribution: ScoredDistribution, sigma: float, count: int, mean: float) -> Array:
    """A law moved to `mean`: a row of nodes, evenly spaced in its score, and a row of chances."""
    scores = np.linspace(-5.0, 5.0 + 2 * sigma, count)
    chances = np.exp(-(scores**2) / 2)
    chances /= chances.sum()
    values = distribution.value(scores)
    return np.array([values - values @ chances + mean, chances])


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Policy):
    """The tables of one attempt, which make a policy for their own problem."""

    problem: Problem
    grid: Grid
    totals: Array  # J of each decision
    means: Array  # of lead-time demand
    cost: float
    name: str = "optimal"

    @classmethod
    def decide(cls, family: Sequence["Solution"], state: State, positions: Array) -> Array:
        me, t = family[0], state.period
        if state.problem is not me.problem or me.problem.terms is None:
            raise ValueError("the policy that optimal returns is for its own problem alone")
        knots, slopes = me.means[t] + me.grid.excess, (-me.problem.b[t], me.problem.h[t])
        return best_levels(knots, me.totals[t], slopes, me.problem.terms, t, positions[0])[None]

    @property
    def levels(self) -> Array:
        """The best position to be in after each order."""
        return np.asarray(self.means + self.grid.excess[self.totals.argmin(axis=1)])

    def reorder_points(self, costs: Array) -> Array:
        """The position below which it pays to order up to that level."""
        points = []
        for total, cost, b in zip(self.totals, costs, self.problem.b, strict=True):
            saving = total - total.min() - cost
            i = max(int(np.argmax(saving <= 0)), 1)  # below the grid, go on along its first step
            fall = saving[i - 1] - saving[i]
            steps = i + saving[i] / fall if b > 0 and fall > 0 else -np.inf
            points.append(self.grid.start + self.grid.step * steps)
        return np.asarray(self.means + points)


def attempts(problem: Problem) -> tuple[Solution, Solution, float]:
    """The last two attempts, coarse and fine, and a cautious estimate of the error in the cost."""
    demand, model, span = problem.demand, model_of(problem), problem.lead_time + 1
    forecast, sigma = demand.forecast.copy(), float(np.sqrt(abs(demand.covariance[0, 0])))
    known = sigma <= 1e-10 * (forecast.max() if demand.additive else 1.0)
    normal, sigma = demand.additive or known, 0.0 if known else sigma
    skew = 0.0 if normal else sigma
    single = moving_sums(forecast, sigma, normal, 1, 48)
    lead = moving_sums(forecast, sigma, normal, span, 48)
    means, entering = (
        np.array([distribution.mean for distribution in lead]),
        np.append(forecast[span:], 0.0),
    )
    moments, excess = moments_of(model, 0, forecast, len(lead)), problem.initial_position - means[0]

    found: list[Solution] = []
    for points, nodes, reach in _ATTEMPTS:
        errors = np.array([_nodes(distribution, skew, 4 * nodes, 0.0) for distribution in lead])
        falls = np.array([_nodes(single[t], skew, nodes, f) for t, f in enumerate(entering)])
        low, high = extent(model, 0, moments, 0.0, excess, reach * (1 + skew))
        grid = grid_over(low, high, points, model.terms.pack)
        if known and not grid.stride:  # every kink is then on the grid, if it can be
            step = common_step(grid.step, np.r_[forecast, model.terms.most, model.terms.least])
            first = np.floor(low / step)
            grid = Grid(step * first, step, int(high / step - first) + 2, 0)
        totals = solve(grid, model.terms, model.h, model.b, errors, falls)[1]
        start = np.array([excess])
        slopes = -problem.b[0], problem.h[0]
        level = best_levels(grid.excess, totals[0], slopes, model.terms, 0, start)
        cost = grid.read(totals[0], level)[0] + model.terms.cost[0] * (level[0] > excess)
        found = [*found[-1:], Solution(problem, grid, totals, means, max(float(cost), 0.0))]
        change = abs(found[0].cost - found[-1].cost)
        if len(found) > 1 and (change <= _TOLERANCE * cost or points * len(lead) > _ROOM):
            break
    return found[0], found[1], _SAFETY * change + _TOLERANCE * found[1].cost
