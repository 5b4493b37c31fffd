"""The Delta policies (Hurley, chapter 3): one step of policy improvement on a reference policy.

Delta(π) orders up to the y that is cheapest if π is followed from the next period on. The slope of
that cost is estimated on a grid from ȳᵐ to ȳᴹ. Unless π is Myopic it may cross zero more than once,
so the cheapest crossing is kept.
"""

import functools
import math
from collections.abc import Callable, Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invlib import checks
from invlib.checks import Array
from invlib.demand.sampling import require_room_for_paths, update_bank
from invlib.policies import balancing
from invlib.policies.engine import inner
from invlib.policies.engine.base import ClosedForm, Policy, rules_of
from invlib.policies.engine.rollout import Counts, carry
from invlib.policies.engine.state import MAX_SAMPLES, State, per_run

SETTLED = 2e-3  # if ȳᴹ - ȳᵐ is below this many standard deviations, ȳᵐ is taken without a rollout
DEFAULT_PATHS = 128
_SHORT_WAIT, _LONG_WAIT = 1 / 6, 2.5  # in periods
_GRID_POINTS = 13

Indices = NDArray[np.intp]

shared_bank = functools.lru_cache(maxsize=4)(update_bank)


def cheapest_crossing(spans: Array, slopes: Array) -> Array:
    """Where, in each row's span, the function with these evenly spaced slopes is lowest."""
    left, right = slopes[..., :-1], slopes[..., 1:]
    cell_cost = (left + right) / 2
    crosses = (left < 0) & (right >= 0)
    # How far into each cell its lowest point lies, and the cost there, in units of one cell.
    part = np.where(crosses, left / np.where(crosses, left - right, 1.0), cell_cost < 0)
    cost = np.cumsum(cell_cost, axis=-1) - cell_cost + part * (left + part * (right - left) / 2)
    cell = cost.argmin(axis=-1)[..., None]
    fraction = (cell + np.take_along_axis(part, cell, axis=-1))[..., 0] / left.shape[-1]
    return np.asarray(np.minimum(spans[:, 0] + fraction * np.ptp(spans, axis=1), spans[:, -1]))


def cheapest_levels(
    bounds: Array,
    points: int,
    std: Array,
    positions: Array,
    slopes: Callable[[Indices, Array], Array],
) -> Array:
    """Decisions between two rows of `bounds`, given `slopes(runs, grids)` where it matters."""
    low, high = bounds
    levels = np.maximum(positions, low)
    runs = np.flatnonzero((positions.min(axis=0) < high) & (high - low > SETTLED * std))
    if len(runs):
        # A bounded reference often sits on ȳᵐ or ȳᴹ, where the slope then jumps. So the grid ends
        # just inside them, and rounding does not choose the side.
        steps = np.clip(np.linspace(0.0, 1.0, points), 1e-7, 1 - 1e-7)
        grids = low[runs, None] + np.outer((high - low)[runs], steps)
        best = cheapest_crossing(bounds.T[runs], slopes(runs, grids))
        levels[:, runs] = np.maximum(positions[:, runs], best)
    return levels


def path_counts(wait: Array, usual: int, most: int) -> Counts:
    """How many inner paths each decision gets, by how long a unit at ȳᵐ would `wait` in stock.

    Where that is a small part of a period, ȳᵐ and ȳᴹ are close, and an error in the slope costs
    little. Where it is several periods, more than the `usual` number pay. Counts go by factors of
    two, at which Sobol points stay balanced.
    """
    factor = np.clip(wait / _SHORT_WAIT, 1 / 4, 1) * np.maximum(wait / _LONG_WAIT, 1)
    return np.minimum(np.ceil(usual * 2 ** np.round(np.log2(factor))), most).astype(np.int64)


class Improvement(Policy):
    """Delta of a policy object. `invlib.Delta` takes a name too, and explains the arguments."""

    slow = True

    def __init__(self, reference: Policy, estimator: str, paths: int, seed: int) -> None:
        closed = reference if isinstance(reference, ClosedForm) else None
        balances = closed and closed.function in (balancing.balancing, balancing.myopic_balancing)
        if not (reference.base_stock or balances):
            raise ValueError(
                f"reference must be a base-stock policy or B, but {reference.name} depends on "
                "the position; wrap a function of the state alone in BaseStock"
            )
        if estimator not in ("smooth", "path"):
            raise ValueError(f"estimator must be 'smooth' or 'path', not {estimator!r}")
        self.reference, self.estimator = reference, estimator
        self.paths = checks.whole("paths", paths, 1, MAX_SAMPLES)
        self.seed = checks.whole("seed", seed)
        self.base_stock, self.thread_safe = reference.base_stock, reference.thread_safe
        defaults = {"estimator": "smooth", "paths": DEFAULT_PATHS, "seed": 0}
        options = [f"{k}={getattr(self, k)}" for k, v in defaults.items() if getattr(self, k) != v]
        self.name = f"Delta({', '.join([reference.name, *options])})"
        # The reference, if the compiled rollouts can take it.
        self._rule = closed if closed and closed.bounded and estimator == "smooth" else None

    def __eq__(self, other: object) -> bool:
        same = isinstance(other, Improvement) and self.name == other.name
        return same and self.reference == getattr(other, "reference", None)

    def __hash__(self) -> int:
        return hash(self.name)

    def slope(self, state: State, y: ArrayLike, position: ArrayLike | None = None) -> Array:
        """The estimated slope of expected total cost at each y: a row of values for each run.

        Only Delta(B) needs the `position`, which is by default the initial one.
        """
        points = per_run("y", y, len(state))
        order = points.argsort(axis=1)
        start = state.problem.initial_position if position is None else position
        x, counts = per_run("position", start, len(state)).T, np.full(len(state), self.paths)
        slopes = self._slopes([self], state, np.take_along_axis(points, order, 1), x, counts)[0]
        return np.take_along_axis(slopes, order.argsort(axis=1), axis=1)

    @property
    def family(self) -> Hashable:
        return (Improvement, self.paths, self.seed) if self._rule else id(self)

    @classmethod
    def decide(cls, family: Sequence["Improvement"], state: State, positions: Array) -> Array:
        paths = family[0].paths
        wait = state.batch.wait if family[0].estimator == "smooth" else np.ones(len(state))
        require_room_for_paths(state.problem.demand, paths)

        def slopes(runs: Indices, grids: Array) -> Array:
            some = State(state.problem, state.period, state.forecast[runs], state.monte_carlo)
            counts = path_counts(wait[runs], paths, paths)
            return cls._slopes(family, some, grids, positions[:, runs], counts)

        return cheapest_levels(state.batch.bounds, _GRID_POINTS, state.std, positions, slopes)

    @staticmethod
    def _slopes(
        family: Sequence["Improvement"], state: State, grids: Array, x: Array, counts: Counts
    ) -> Array:
        """By member, run and grid point, from each member's row of positions."""
        first, problem, now = family[0], state.problem, state.batch
        bank = shared_bank(problem.demand, problem.lead_time, first.paths, (0, 2, first.seed))
        starts = np.full(x.shape, -math.inf)
        for i, member in enumerate(family):
            if not member.base_stock:
                starts[i] = member.reference(state, x[i])
        if not first._rule:
            smooth = first.estimator == "smooth"
            return inner.slopes(first.reference, state, starts[0], bank, counts, grids, smooth)[
                None
            ]
        # On inner paths a level only says when to stop, and need not be precise.
        rough = now.under(now.distribution._replace(tolerance=0.25, negligible=0.03))
        rules = rules_of([member._rule for member in family if member._rule])
        return now.slope(grids) + carry(rough, rules, starts, bank, counts, grids)
