"""The optimal policy for independent demand under order terms.

With independent demand the excess really is the only state, so the program of
`invlib.policies.extensions.bellman` is exact once it is given the true distributions. We solve it
on grids that are ever finer and wider, and the last change in the cost gives the stated accuracy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from invlib.checks import Array
from invlib.optimum.distributions import ScoredDistribution, moving_sums
from invlib.policies import Policy, State
from invlib.policies.extensions.bellman import Grid, best_levels, common_step, grid_over, solve
from invlib.policies.extensions.increments import (
    ERROR_NODES_PER_NODE,
    excess_range,
    model_of,
    moments_of,
)
from invlib.problem import Problem


class Resolution(NamedTuple):
    """How finely one attempt solves the program."""

    points: int  # of the grid
    nodes: int  # values that a period's demand takes
    margin: float  # of the grid, in standard deviations


# All of these were set by judgement. The tests hold the cost within 0.3% of a plain program's.
_RESOLUTIONS = (
    Resolution(1024, 48, 4.0),
    Resolution(4096, 96, 6.0),
    Resolution(16384, 192, 12.0),
    Resolution(65536, 384, 24.0),
)
_TOLERANCE = 3e-4  # stop once the cost changes by less than this share
_LARGEST_TABLE = 2e6  # or once grid points times decisions exceed this
_ERROR_PER_CHANGE = 2  # the stated error, as a multiple of the last change
_SUM_NODES = 48  # with which the distribution of a sum of demands is built
_SCORE_RANGE = 5.0  # nodes span this many standard deviations each way, and more in a long tail
_NO_NOISE = 1e-10  # demand with a smaller coefficient of variation counts as known


@dataclass(frozen=True, repr=False, eq=False)
class TabulatedPolicy(Policy):
    """The policy that the program finds at one resolution. It is for its own problem alone."""

    problem: Problem
    grid: Grid
    costs_after_ordering: Array  # J of each decision
    means: Array  # of each decision's lead-time demand
    cost: float
    name: str = "optimal"

    @classmethod
    def decide(cls, family: Sequence["TabulatedPolicy"], state: State, positions: Array) -> Array:
        policy, problem, t = family[0], state.problem, state.period
        if problem is not policy.problem or problem.terms is None:
            raise ValueError("the policy that optimal returns is for its own problem alone")
        knots, costs = policy.means[t] + policy.grid.values, policy.costs_after_ordering[t]
        slopes = -problem.b[t], problem.h[t]
        return best_levels(knots, costs, slopes, problem.terms, t, positions[0])[None]

    @property
    def levels(self) -> Array:
        """The best position to be in after each order."""
        return np.asarray(self.means + self.grid.values[self.costs_after_ordering.argmin(axis=1)])

    def reorder_points(self, order_costs: Array) -> Array:
        """The position below which it pays to order up to that level."""
        points = []
        rows = zip(self.costs_after_ordering, order_costs, self.problem.b, strict=True)
        for costs, order_cost, b in rows:
            saving = costs - costs.min() - order_cost
            i = max(int(np.argmax(saving <= 0)), 1)  # below the grid, go on along its first step
            drop = saving[i - 1] - saving[i]
            steps = i + saving[i] / drop if b > 0 and drop > 0 else -np.inf
            points.append(self.grid.start + self.grid.step * steps)
        return np.asarray(self.means + points)


class _Program:
    """What the attempts at one problem share."""

    def __init__(self, problem: Problem) -> None:
        demand, span = problem.demand, problem.lead_time + 1
        self.problem, self.model = problem, model_of(problem)
        forecast, sigma = demand.forecast.copy(), float(np.sqrt(abs(demand.covariance[0, 0])))
        self.known = sigma <= _NO_NOISE * (forecast.max() if demand.additive else 1.0)
        if self.known:
            sigma = 0.0
        normal = demand.additive or self.known
        self.log_sd = 0.0 if normal else sigma
        self.demands = moving_sums(forecast, sigma, normal, 1, _SUM_NODES)
        self.lead_time_demands = moving_sums(forecast, sigma, normal, span, _SUM_NODES)
        self.means = np.array([total.mean for total in self.lead_time_demands])
        self.mean_increments = np.append(forecast[span:], 0.0)
        self.moments = moments_of(self.model, 0, forecast, problem.decisions)
        self.excess = problem.initial_position - self.means[0]

    def solve(self, resolution: Resolution) -> TabulatedPolicy:
        model, grid, nodes = self.model, self._grid(resolution), resolution.nodes
        errors = [
            self._discretise(total, ERROR_NODES_PER_NODE * nodes, 0.0)
            for total in self.lead_time_demands
        ]
        increments = [
            self._discretise(self.demands[t], nodes, mean)
            for t, mean in enumerate(self.mean_increments)
        ]
        _, costs = solve(
            grid, model.terms, model.h, model.b, np.array(errors), np.array(increments)
        )

        slopes = -model.b[0], model.h[0]
        level = best_levels(grid.values, costs[0], slopes, model.terms, 0, np.array([self.excess]))
        cost = float(grid.interpolate(costs[0], level)[0])
        if level[0] > self.excess:
            cost += float(model.terms.cost[0])
        return TabulatedPolicy(self.problem, grid, costs, self.means, max(cost, 0.0))

    def _grid(self, resolution: Resolution) -> Grid:
        terms, margin = self.model.terms, resolution.margin * (1 + self.log_sd)
        low, high = excess_range(self.model, 0, self.moments, 0.0, self.excess, margin)
        grid = grid_over(low, high, resolution.points, terms.pack)
        if not self.known or grid.steps_per_pack:
            return grid
        # Known demand puts sharp kinks in J. Choose a step that has them on the grid, if it can.
        step = common_step(grid.step, np.r_[self.problem.demand.forecast, terms.most, terms.least])
        first = np.floor(low / step)
        return Grid(step * first, step, int(high / step - first) + 2, 0)

    def _discretise(self, distribution: ScoredDistribution, nodes: int, mean: float) -> Array:
        """A distribution moved to `mean`: a row of values, and a row of their probabilities."""
        scores = np.linspace(-_SCORE_RANGE, _SCORE_RANGE + 2 * self.log_sd, nodes)
        chances = np.exp(-(scores**2) / 2)
        chances /= chances.sum()
        values = distribution.value(scores)
        return np.array([values - values @ chances + mean, chances])


def attempts(problem: Problem) -> tuple[TabulatedPolicy, TabulatedPolicy, float]:
    """The last two attempts, coarse and fine, and a cautious estimate of the error in the cost."""
    program = _Program(problem)
    fine = program.solve(_RESOLUTIONS[0])
    for resolution in _RESOLUTIONS[1:]:
        coarse, fine = fine, program.solve(resolution)
        change, size = abs(fine.cost - coarse.cost), resolution.points * problem.decisions
        if change <= _TOLERANCE * fine.cost or size > _LARGEST_TABLE:
            break
    return coarse, fine, _ERROR_PER_CHANGE * change + _TOLERANCE * fine.cost
