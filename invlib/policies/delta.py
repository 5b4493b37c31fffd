"""The Delta policies (Hurley, chapter 3): one step of policy improvement on a reference policy.

Delta(π) orders up to the level y that is cheapest if π is followed from the next period on. To find
it, we

1. lay a grid of levels from ȳᵐ to ȳᴹ;
2. estimate the slope of that cost at each, by simulating futures under π (the *inner paths* of
   `invlib.policies.engine.rollout`);
3. interpolate, and take the level at which the slope crosses zero. Unless π is Myopic there may be
   several, so we keep the cheapest.
"""

import functools
import math
from collections.abc import Callable, Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invlib import checks
from invlib.checks import Array
from invlib.demand.sampling import ROLLOUT_STREAM, require_room_for_paths, update_bank
from invlib.policies import balancing
from invlib.policies.engine import inner
from invlib.policies.engine.base import ClosedForm, Policy, rules_of
from invlib.policies.engine.rollout import Counts, later_slopes
from invlib.policies.engine.state import MAX_SAMPLES, State, per_run
from invlib.problem import require_backorders

# These trade time for accuracy. The numbers of paths were chosen in trials on eleven of the
# thesis's 76 pairs of scenario and lead time. The others are judgements.
DEFAULT_PATHS = 128
_SHORT_STAY, _LONG_STAY = 1 / 6, 2.5  # periods in stock between which a decision gets that many
_FEWEST_PATHS = 1 / 4  # as a share of the usual number
_GRID_POINTS = 13
_NARROW_BOUNDS = 2e-3  # ȳᴹ - ȳᵐ, in standard deviations of demand, below which ȳᵐ is simply taken
# On an inner path the reference's level only says when to stop, so it is found less precisely.
_INNER_TOLERANCE = 0.25  # the last Newton step, in standard deviations of demand
_INNER_NEGLIGIBLE = 0.03  # sums over j end at the first F_j(y) below this

# A bounded reference often sits exactly on ȳᵐ or ȳᴹ, and the slope then jumps there. The grid ends
# this share of its length inside them, so that rounding does not choose the side of the jump.
_GRID_INSET = 1e-7

_DEFAULTS = {"estimator": "smooth", "paths": DEFAULT_PATHS, "seed": 0}

Indices = NDArray[np.intp]

shared_bank = functools.lru_cache(maxsize=4)(update_bank)


class Improvement(Policy):
    """Delta of a policy object. `invlib.Delta` takes a name too, and explains the arguments."""

    slow = True

    def __init__(self, reference: Policy, estimator: str, paths: int, seed: int) -> None:
        if not (reference.base_stock or _is_balancing(reference)):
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
        options = [
            f"{option}={getattr(self, option)}"
            for option, default in _DEFAULTS.items()
            if getattr(self, option) != default
        ]
        self.name = f"Delta({', '.join([reference.name, *options])})"
        # The reference again, if the compiled rollouts can take it.
        self._compiled: ClosedForm | None = None
        if isinstance(reference, ClosedForm) and reference.bounded and estimator == "smooth":
            self._compiled = reference

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Improvement):
            return False
        return self.name == other.name and self.reference == other.reference

    def __hash__(self) -> int:
        return hash(self.name)

    def slope(self, state: State, y: ArrayLike, position: ArrayLike | None = None) -> Array:
        """Estimate what one more unit costs, if the reference is followed from the next period on.

        Parameters
        ----------
        state : State
            The forecasts at the decision.
        y : array_like
            The levels to order up to: a number, one per run, or a row of them per run.
        position : array_like, optional
            Each run's position before ordering; by default the problem's initial one. Only
            ``Delta("B")`` needs it.

        Returns
        -------
        numpy.ndarray
            The slope of expected total cost at each level, with a row per run.

        Examples
        --------
        With no stock a unit saves a backorder. With far too much, it is held for three periods.

        >>> import invlib
        >>> state = invlib.State(invlib.Problem(invlib.MMFE([100] * 3, [[0.04]]), backorder=10))
        >>> invlib.Delta("M").slope(state, [0, 1000]).round(2)
        array([[-10.,   3.]])
        """
        require_backorders(state.problem, "Delta.slope")
        levels = per_run("y", y, len(state))
        if position is None:
            position = state.problem.initial_position
        positions = per_run("position", position, len(state)).T
        order = levels.argsort(axis=1)  # rollouts need ascending grids
        grids, counts = np.take_along_axis(levels, order, axis=1), np.full(len(state), self.paths)
        slopes = self._slopes([self], state, grids, positions, counts)[0]
        return np.take_along_axis(slopes, order.argsort(axis=1), axis=1)

    @property
    def family(self) -> Hashable:
        """Compiled Delta policies with the same inner paths share each walk along them."""
        return (Improvement, self.paths, self.seed) if self._compiled else id(self)

    @classmethod
    def decide(cls, family: Sequence["Improvement"], state: State, positions: Array) -> Array:
        paths = family[0].paths
        require_room_for_paths(state.problem.demand, paths)
        if family[0].estimator == "smooth":
            counts = path_counts(state.batch.extra_periods_held, usual=paths, most=paths)
        else:
            counts = np.full(len(state), paths)

        def slopes(runs: Indices, grids: Array) -> Array:
            some = State(state.problem, state.period, state.forecast[runs], state.monte_carlo)
            return cls._slopes(family, some, grids, positions[:, runs], counts[runs])

        return cheapest_levels(state.batch.bounds, _GRID_POINTS, state.std, positions, slopes)

    @staticmethod
    def _slopes(
        family: Sequence["Improvement"],
        state: State,
        grids: Array,
        positions: Array,
        counts: Counts,
    ) -> Array:
        """Slopes by member of the family, run and grid point."""
        first, problem, batch = family[0], state.problem, state.batch
        seed = (0, ROLLOUT_STREAM, first.seed)
        bank = shared_bank(problem.demand, problem.lead_time, first.paths, seed)
        starts = np.full(positions.shape, -math.inf)
        for i, member in enumerate(family):
            if not member.base_stock:
                starts[i] = member.reference(state, positions[i])

        if not first._compiled:  # then it is its family's only member
            smooth = first.estimator == "smooth"
            slopes = inner.slopes(first.reference, state, starts[0], bank, counts, grids, smooth)
            return slopes[np.newaxis]
        less_precise = batch.under(
            batch.distribution._replace(tolerance=_INNER_TOLERANCE, negligible=_INNER_NEGLIGIBLE)
        )
        rules = rules_of([member._compiled for member in family if member._compiled])
        return batch.slope(grids) + later_slopes(less_precise, rules, starts, bank, counts, grids)


def _is_balancing(policy: Policy) -> bool:
    """Whether this is some B, the one reference that the thesis allows to lack a level."""
    functions = (balancing.balancing, balancing.myopic_balancing)
    return isinstance(policy, ClosedForm) and policy.function in functions


def path_counts(periods_held: Array, usual: int, most: int) -> Counts:
    """How many inner paths each run's decision gets, by its `StateBatch.extra_periods_held`.

    Where a unit stays in stock for a small part of a period, ȳᵐ and ȳᴹ are close, an error in the
    slope costs little, and fewer paths will do. Where it stays for several periods, more than the
    `usual` number pay. Counts go by factors of two, at which Sobol points are most evenly spread.
    """
    fewer = np.clip(periods_held / _SHORT_STAY, _FEWEST_PATHS, 1)
    more = np.maximum(periods_held / _LONG_STAY, 1)
    factor = 2 ** np.round(np.log2(fewer * more))
    return np.minimum(np.ceil(usual * factor), most).astype(np.int64)


def cheapest_levels(
    bounds: Array,
    points: int,
    std: Array,
    positions: Array,
    slopes: Callable[[Indices, Array], Array],
) -> Array:
    """The positions after ordering up to the cheapest level between the two rows of `bounds`.

    `slopes(runs, grids)` gives the slope of cost on a grid of so many `points` for each of those
    runs. It is asked only about the runs in which there is a choice to make.
    """
    low, high = bounds
    levels = np.maximum(positions, low)
    may_order = positions.min(axis=0) < high
    runs = np.flatnonzero(may_order & (high - low > _NARROW_BOUNDS * std))
    if len(runs):
        steps = np.clip(np.linspace(0.0, 1.0, points), _GRID_INSET, 1 - _GRID_INSET)
        grids = low[runs, None] + np.outer((high - low)[runs], steps)
        best = cheapest_crossing(bounds.T[runs], slopes(runs, grids))
        levels[:, runs] = np.maximum(positions[:, runs], best)
    return levels


def cheapest_crossing(spans: Array, slopes: Array) -> Array:
    """Where a function is lowest in each (low, high) of `spans`, from its evenly spaced `slopes`.

    The slope is taken to be linear in each cell between two grid points. Lengths and costs below
    are in units of one cell.
    """
    left, right = slopes[..., :-1], slopes[..., 1:]
    rise = (left + right) / 2  # of the function, over each cell

    # A cell's lowest point is where its slope crosses zero upwards, or else at its lower end.
    lowest_at = np.where(rise < 0, 1.0, 0.0)
    np.divide(left, left - right, out=lowest_at, where=(left < 0) & (right >= 0))
    cost_at_start = np.cumsum(rise, axis=-1) - rise
    lowest_cost = cost_at_start + lowest_at * (left + lowest_at * (right - left) / 2)

    cell = lowest_cost.argmin(axis=-1)[..., None]
    share = (cell + np.take_along_axis(lowest_at, cell, axis=-1))[..., 0] / left.shape[-1]
    low, high = spans[:, 0], spans[:, -1]
    return np.asarray(np.minimum(low + share * (high - low), high))
