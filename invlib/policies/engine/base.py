"""What a policy is; the closed-form ones, a user's own, and bounding."""

import inspect
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invlib import checks
from invlib.checks import Array
from invlib.policies.engine.decision import RULE, Decision, address
from invlib.policies.engine.state import State, per_run


class Policy:
    """Called with a `State` and each run's position, it returns the positions after ordering."""

    name: str
    base_stock = False  # whether it orders up to a level that does not depend on the position
    thread_safe = True
    slow = False  # whether it runs inner paths, so that few runs make a block of work

    def __repr__(self) -> str:
        return f"<policy {self.name}>"

    def __call__(self, state: State, position: ArrayLike) -> Array:
        positions = per_run("position", position, len(state))
        if positions.shape[1] != 1:
            raise ValueError(f"position must have one entry per run, not {np.shape(position)}")
        return np.asarray(decide_all([self], state, positions.reshape(1, -1))[0])

    def level(self, state: State) -> Array:
        """The base-stock level of each run. It takes no account of order terms."""
        if not self.base_stock:
            raise ValueError(f"{self.name} has no base-stock level: it depends on the position")
        return np.asarray(self.decide([self], state, np.full((1, len(state)), -math.inf))[0])

    @property
    def family(self) -> Hashable:
        """Policies of one family share work, and so decide in one call."""
        return id(self)

    @classmethod
    def decide(cls, family: Sequence[Any], state: State, positions: Array) -> Array:
        """A row of decisions for each member of a family, from its row of positions."""
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class ClosedForm(Policy):
    """A policy that is a compiled function of a `Decision`."""

    name: str
    function: Callable[[Decision], float]
    parameter: float = 1.0
    base_stock: bool = True
    bounded: bool = True  # whether its level is kept between ȳᵐ and ȳᴹ
    has_unbounded_form: bool = False
    looks_ahead: bool = True  # whether it needs ȳᵐ, or any term after the first

    @property
    def family(self) -> Hashable:
        return ClosedForm

    @classmethod
    def decide(cls, family: Sequence["ClosedForm"], state: State, positions: Array) -> Array:
        return state.batch.decide(rules_of(family), positions)


def rules_of(policies: Sequence[ClosedForm]) -> NDArray[np.void]:
    """Closed-form policies as kernels take them."""
    rows = [
        (address(p.function), p.parameter, p.base_stock, p.bounded, p.looks_ahead) for p in policies
    ]
    return np.array(rows, dtype=RULE)


@dataclass(frozen=True, repr=False)
class Custom(Policy):
    """A user's function of the state and the positions. Below the position, nothing is ordered."""

    function: Callable[..., ArrayLike]
    name: str = ""
    thread_safe = False

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(f"function must be callable, not {self.function!r:.80}")
        wanted = ("state",) if self.base_stock else ("state", "position")
        try:
            inspect.signature(self.function).bind(*wanted)
        except TypeError:
            raise ValueError(
                f"function {self.function!r:.80} must take ({', '.join(wanted)}); a policy takes "
                "both state and position, and a BaseStock level the state alone"
            ) from None
        except ValueError:  # some built-in functions do not tell their signature
            pass
        default = getattr(self.function, "__name__", type(self.function).__name__)
        object.__setattr__(self, "name", self.name or default)

    @classmethod
    def decide(cls, family: Sequence["Custom"], state: State, positions: Array) -> Array:
        me = family[0]
        answer = me.function(state) if me.base_stock else me.function(state, positions[0].copy())
        what = f"the level of policy {me.name!r} in period {state.period + 1}"
        levels = checks.array(what, answer)
        if levels.shape not in ((), (1,), (len(state),)):
            raise ValueError(
                f"{what} must be a number or one for each of the {len(state)} runs, "
                f"but its shape is {levels.shape}"
            )
        return np.maximum(positions, levels)


class BaseStock(Custom):
    """Order up to `function(state)`, whatever the position. `Delta` can improve such a policy.

    >>> BaseStock(lambda state: state.mean + 1.3 * state.std, "mean + 1.3 sd")
    <policy mean + 1.3 sd>
    """

    base_stock = True


@dataclass(frozen=True, repr=False)
class Bounded(Policy):
    """A policy's decision, clipped to between those of Minimizing and Myopic (section 4.2)."""

    inner: Policy
    name: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", f"bounded({self.inner.name})")
        for trait in ("base_stock", "thread_safe", "slow"):
            object.__setattr__(self, trait, getattr(self.inner, trait))

    @classmethod
    def decide(cls, family: Sequence["Bounded"], state: State, positions: Array) -> Array:
        inner = family[0].inner
        if state.problem.terms:
            raise ValueError(
                f"{family[0].name} is not for a problem with an order cost or limits, where the "
                f"optimal level need not lie between Minimizing and Myopic; use {inner.name}"
            )
        levels = np.clip(inner.decide([inner], state, positions), state.minimizing, state.myopic)
        return np.maximum(positions, levels)


def decide_all(policies: Sequence[Policy], state: State, positions: Array) -> Array:
    """A row of decisions for each policy, from its row of positions, within the order terms."""
    families: dict[Hashable, list[int]] = {}
    for i, policy in enumerate(policies):
        families.setdefault(policy.family, []).append(i)
    levels = np.empty_like(positions)
    for rows in families.values():
        family = [policies[i] for i in rows]
        levels[rows] = family[0].decide(family, state, positions[rows])
    terms = state.problem.terms
    return terms.within(state.period, positions, levels) if terms else levels
