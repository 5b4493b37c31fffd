"""The Delta policies (Hurley, chapter 3): one step of policy improvement on a reference policy.

Delta(π) orders up to the y that is cheapest if π is followed from the next period on. The slope of
that cost is estimated on a grid from ȳᵐ to ȳᴹ. Unless π is Myopic it may cross zero more than once,
so the cheapest crossing is kept.
"""

import functools
import math
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invlib import checks
from invlib.checks import Array
from invlib.demand.sampling import require_room_for_paths, update_bank
from invlib.policies import rules
from invlib.policies.base import Policy, Rule
from invlib.policies.rollout import GIVEN, NO_LEVELS, roll_out
from invlib.policies.state import MAX_SAMPLES, State

# A bounded reference often sits on ȳᵐ or ȳᴹ, where the slope then jumps. So the grid ends just
# inside them, and rounding does not choose the side.
GRID = np.clip(np.linspace(0.0, 1.0, 13), 1e-7, 1 - 1e-7)
SETTLED = 2e-3  # if ȳᴹ - ȳᵐ is below this many standard deviations, ȳᵐ is taken without a rollout
DEFAULT_PATHS = 128

_shared_bank = functools.lru_cache(maxsize=4)(update_bank)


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


def _compiled(reference: Policy) -> bool:
    return isinstance(reference, Rule) and reference.bounded


def _tabulate(reference: Policy, state: State, bank: Array, tops: Array, starts: Array) -> Array:
    """Any policy's levels along the inner paths, by run, path and step, until `tops` reverts."""
    problem, paths = state.problem, len(bank)
    steps = problem.decisions - state.period
    levels = np.full((len(state) * paths, steps), math.inf)
    alive = np.arange(len(levels))
    forecast, top, own = (np.repeat(a, paths, axis=0) for a in (state.forecast, tops, starts))
    for step in range(1, steps):
        demand, forecast = problem.demand.revise(forecast, bank[alive % paths, step - 1])
        node = State(problem, state.period + step, forecast, state.monte_carlo)
        level = reference._decide([reference], node, (own - demand)[None])[0]
        levels[alive, step] = level
        top = top - demand
        own, going = (own if reference.base_stock else level), top >= level
        alive, forecast, top, own = alive[going], forecast[going], top[going], own[going]
        if not len(alive):
            break
    return levels.reshape(len(state), paths, steps)


def rollouts(
    references: Sequence[Policy],
    state: State,
    bank: Array,
    counts: NDArray[np.int64],
    grids: Array,
    starts: Array,
    smooth: bool,
) -> Array:
    """`roll_out` for policy objects, by reference, run and grid point."""

    def roll(rows: Sequence[tuple[float, ...]], given: Array, runs: slice) -> Array:
        own, table = np.ascontiguousarray(starts[:, runs]), np.array(rows, dtype=float)
        shared = (state._law, state._forecast[runs], state._costs, bank, counts[runs])
        return roll_out(*shared, table, own, given, grids[runs], smooth).swapaxes(0, 1)

    if _compiled(references[0]):
        rows = [reference._row for reference in references if isinstance(reference, Rule)]
        return roll(rows, NO_LEVELS, slice(None))
    parts, size = [], max(1, 2**21 // (len(bank) * state.forecast.shape[1]))
    for runs in (slice(first, first + size) for first in range(0, len(state), size)):
        given = _tabulate(
            references[0], state._select(runs), bank, grids[runs, -1], starts[0, runs]
        )
        parts.append(roll([(GIVEN, 0, 0)], given, runs))
    return np.concatenate(parts, axis=1)


class Delta(Policy):
    """The improvement of `reference`: a base-stock policy, or a Balancing policy `B`.

    `estimator` is "smooth", or "path" for the thesis's own, which is far noisier. Both average over
    `paths` inner paths, drawn once from `seed` and used for every decision.

    `B` has no base-stock level. As in section 5.2, the path that it would take from the present
    position stands in for one, which makes Delta(B) depend on the position.

    >>> Delta("SB"), Delta("M", estimator="path", paths=1024)
    (<policy Delta(SB)>, <policy Delta(M, estimator=path, paths=1024)>)
    """

    def __init__(
        self,
        reference: object,
        estimator: str = "smooth",
        paths: int = DEFAULT_PATHS,
        seed: int = 0,
    ) -> None:
        from invlib.policies.names import policy  # which itself builds Delta policies

        self.reference = policy(reference)
        balancing = isinstance(self.reference, Rule) and self.reference.kind in (
            rules.BALANCE,
            rules.BALANCE_MYOPIC,
        )
        if not (self.reference.base_stock or balancing):
            raise ValueError(
                f"reference must be a base-stock policy or B, but {self.reference.name} depends on "
                "the position; wrap a function of the state alone in BaseStock"
            )
        if estimator not in ("smooth", "path"):
            raise ValueError(f"estimator must be 'smooth' or 'path', not {estimator!r}")
        self.estimator = estimator
        self.paths = checks.whole("paths", paths, 1, MAX_SAMPLES)
        self.seed = checks.whole("seed", seed)
        self.base_stock, self._ours = self.reference.base_stock, self.reference._ours
        defaults = {"estimator": "smooth", "paths": DEFAULT_PATHS, "seed": 0}
        options = [f"{k}={getattr(self, k)}" for k, v in defaults.items() if getattr(self, k) != v]
        self.name = f"Delta({', '.join([self.reference.name, *options])})"

    def __eq__(self, other: object) -> bool:
        same = isinstance(other, Delta) and self.name == other.name
        return same and self.reference == getattr(other, "reference", None)

    def __hash__(self) -> int:
        return hash(self.name)

    def slope(self, state: State, y: ArrayLike, position: ArrayLike | None = None) -> Array:
        """The estimated slope of expected total cost at each y: a row of values for each run.

        Only Delta(B) needs the `position`, which is by default the initial one.
        """
        points = state._per_run("y", y)
        order = points.argsort(axis=1)
        start = state.problem.initial_position if position is None else position
        grids = np.take_along_axis(points, order, axis=1)
        slopes = self._slopes([self], state, grids, state._per_run("position", start).T)[0]
        return np.take_along_axis(slopes, order.argsort(axis=1), axis=1)

    @property
    def _family(self) -> Hashable:
        shares = _compiled(self.reference)
        return (type(self).__name__, self.estimator, self.paths, self.seed) if shares else id(self)

    def _span(self, state: State) -> tuple[Array, Array]:
        """The levels between which to search."""
        return state.minimizing, state.myopic

    def _today(self, state: State, grids: Array) -> Array:
        """The slope of this decision's own cost."""
        return state._period_slope(grids)

    def _inner(self, state: State) -> tuple[State, NDArray[np.int64]]:
        """The state as inner paths read it, and the number of paths for each run."""
        # There a level only says when to stop, and need not be precise.
        law = state._law._replace(tolerance=0.1, negligible=3e-3)
        return state._under(law, state._costs), np.full(len(state), self.paths)

    @classmethod
    def _slopes(cls, family: Sequence["Delta"], state: State, grids: Array, x: Array) -> Array:
        first, problem = family[0], state.problem
        bank = _shared_bank(problem.demand, problem.lead_time, first.paths, (0, 2, first.seed))
        references = [member.reference for member in family]
        starts = np.full(x.shape, -math.inf)
        for i, reference in enumerate(references):
            if not reference.base_stock:
                starts[i] = reference(state, x[i])
        smooth = first.estimator == "smooth"
        inner, counts = first._inner(state)
        slopes = rollouts(references, inner, bank, counts, grids, starts, smooth)
        return slopes + first._today(state, grids) if smooth else slopes

    @classmethod
    def _decide(cls, family: Sequence["Delta"], state: State, positions: Array) -> Array:
        require_room_for_paths(state.problem.demand, family[0].paths)
        low, high = family[0]._span(state)
        levels = np.maximum(positions, low)
        runs = np.flatnonzero((positions.min(axis=0) < high) & (high - low > SETTLED * state.std))
        if len(runs):
            grids = low[runs, None] + np.outer((high - low)[runs], GRID)
            slopes = cls._slopes(family, state._select(runs), grids, positions[:, runs])
            best = cheapest_crossing(np.column_stack([low, high])[runs], slopes)
            levels[:, runs] = np.maximum(positions[:, runs], best)
        return levels
