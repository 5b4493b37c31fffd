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
from invlib.policies.engine import carry_over
from invlib.policies.engine.decision import RULE, Decision, address
from invlib.policies.engine.state import State, per_run

# What NumPy says when an array meets `if` or `max`, and when it meets `float` or `math.sqrt`.
_ARRAY_TAKEN_FOR_NUMBER = ("truth value of an array", "arrays can be converted to Python scalars")


class Policy:
    """A rule that decides how much to order. `invlib.policy` makes one from a name or function.

    Call it as ``policy(state, position)``, with a `State` and each run's position before ordering.
    It returns each run's position after ordering, within the problem's order terms. With lost
    sales, `state.due` is the part of the position that is still on order.

    Attributes
    ----------
    name : str
        What results call it.
    base_stock : bool
        Whether it orders up to a level that does not depend on the position.

    Examples
    --------
    >>> import invlib
    >>> state = invlib.State(invlib.Problem(invlib.MMFE([5, 7, 3], [[0]]), lead_time=1))
    >>> invlib.policy("SB")(state, 4)
    array([12.])
    """

    name: str
    base_stock = False
    thread_safe = True  # whether several blocks of runs may call it at once
    slow = False  # whether it runs inner paths, so that few runs make a block of work

    def __repr__(self) -> str:
        return f"<policy {self.name}>"

    def __call__(self, state: State, position: ArrayLike) -> Array:
        positions = per_run("position", position, len(state))
        if positions.shape[1] != 1:
            raise ValueError(f"position must have one entry per run, not {np.shape(position)}")
        return np.asarray(decide_all([self], state, positions.reshape(1, -1))[0])

    def level(self, state: State) -> Array:
        """The base-stock level of each run. It takes no account of order terms.

        Parameters
        ----------
        state : State
            The forecasts of each run.

        Returns
        -------
        ndarray
            A level per run.

        Raises
        ------
        ValueError
            If the policy has no such level. With lost sales, only a `BaseStock` has one.

        Examples
        --------
        >>> import invlib
        >>> state = invlib.State(invlib.Problem(invlib.AdditiveMMFE([100], [[25]]), backorder=1))
        >>> invlib.policy("M").level(state)
        array([100.])
        """
        if not self.base_stock:
            raise ValueError(f"{self.name} has no base-stock level: it depends on the position")
        if state.problem.lost_sales and not isinstance(self, Custom):
            raise ValueError(
                f"{self.name} has no base-stock level with lost sales: its order depends on the "
                "stock on hand and the orders due, so call it with the state and the position"
            )
        return np.asarray(self.decide([self], state, np.full((1, len(state)), -math.inf))[0])

    @property
    def carries_over(self) -> bool:
        """Whether its levels for backorders can be turned into orders for lost sales."""
        return self.base_stock

    @property
    def family(self) -> Hashable:
        """Policies of one family share work, and so decide in one call."""
        return id(self)

    @classmethod
    def decide(cls, family: Sequence[Any], state: State, positions: Array) -> Array:
        """The decisions of several policies of one family. Each kind of policy defines this.

        Parameters
        ----------
        family : sequence of Policy
            Policies with the same `family`.
        state : State
            The forecasts of each run.
        positions : ndarray
            The positions before ordering: a row per policy and a column per run.

        Returns
        -------
        ndarray
            The positions after ordering, in the same layout, before order terms are applied.

        Examples
        --------
        >>> import invlib
        >>> state = invlib.State(invlib.Problem(invlib.MMFE([5, 7], [[0]])))
        >>> family = [invlib.policy("M"), invlib.policy("SB")]
        >>> family[0].decide(family, state, np.array([[0.0], [6.0]])).tolist()
        [[5.0], [6.0]]
        """
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class ClosedForm(Policy):
    """A policy that is a compiled function of a `Decision`."""

    name: str
    function: Callable[[Decision], float]
    parameter: float = 1.0
    base_stock: bool = True
    bounded: bool = True  # whether its level is kept between ȳᵐ and ȳᴹ
    has_unbounded_form: bool = False  # whether "unbounded(...)" may turn that clipping off
    needs_minimizing: bool = True  # false only for Myopic, whose level is ȳᴹ whatever ȳᵐ is

    @property
    def carries_over(self) -> bool:
        return True

    @property
    def family(self) -> Hashable:
        return ClosedForm

    @classmethod
    def decide(cls, family: Sequence["ClosedForm"], state: State, positions: Array) -> Array:
        return state.batch.decide(rules_of(family), positions)


def rules_of(policies: Sequence[ClosedForm]) -> NDArray[np.void]:
    """Closed-form policies as kernels take them."""
    rows = [
        (address(p.function), p.parameter, p.base_stock, p.bounded, p.needs_minimizing)
        for p in policies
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

    @property
    def carries_over(self) -> bool:
        return False  # it sees the stock on hand and the orders due, and is obeyed as it is

    def _answer(self, state: State, position: Array) -> ArrayLike:
        """What the user's function returns. The commonest mistake in one is explained."""
        try:
            return self.function(state) if self.base_stock else self.function(state, position)
        except (TypeError, ValueError) as error:
            if not any(words in str(error) for words in _ARRAY_TAKEN_FOR_NUMBER):
                raise
            raise ValueError(
                f"policy {self.name!r} treats an array as one number. The position and all that "
                "the state gives are arrays, with an entry for each run: use np.maximum and "
                "np.minimum for max and min, np.where for if, and NumPy's functions for math's"
            ) from error

    @classmethod
    def decide(cls, family: Sequence["Custom"], state: State, positions: Array) -> Array:
        custom = family[0]
        answer = custom._answer(state, positions[0].copy())
        what = f"the level of policy {custom.name!r} in period {state.period + 1}"
        levels = checks.array(what, answer)
        if levels.shape not in ((), (1,), (len(state),)):
            raise ValueError(
                f"{what} must be a number or one for each of the {len(state)} runs, "
                f"but its shape is {levels.shape}"
            )
        return np.maximum(positions, levels)


class BaseStock(Custom):
    """Order up to `function(state)`, whatever the position. `Delta` can improve such a policy.

    Parameters
    ----------
    function : callable
        Takes a `State`, and returns the level: a number, or an array with one for each run.
    name : str, optional
        What results call the policy. By default it is the function's name.

    Examples
    --------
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

    @property
    def carries_over(self) -> bool:
        return self.inner.carries_over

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
    if state.problem.lost_sales:
        states = [carry_over.at_position(state, position) for position in positions]
        return decide_with_lost_sales(policies, states, positions)
    return _within_terms(state, positions, _decide_by_family(policies, state, positions))


def decide_with_lost_sales(
    policies: Sequence[Policy], states: Sequence[State], positions: Array
) -> Array:
    """`decide_all`, where each policy has a state with its own stock, and the same forecasts."""
    levels = np.empty_like(positions)
    carried = []
    for row, policy in enumerate(policies):
        if policy.carries_over:
            carried.append(row)
        elif isinstance(policy, Custom):
            levels[row] = policy.decide([policy], states[row], positions[[row]])[0]
        else:
            raise ValueError(
                f"{policy.name} is not for a problem with lost_sales: it reasons about demand that "
                "waits, and cannot be carried over. Use a policy such as SB, whose orders are "
                "rounded to any order terms, or a plain function of your own"
            )
    if carried:
        equivalent = carry_over.with_backorders(states[0])
        wanted = _decide_by_family([policies[i] for i in carried], equivalent, positions[carried])
        for row, level in zip(carried, wanted, strict=True):
            levels[row] = carry_over.lowered(states[row], positions[row], level)
    return _within_terms(states[0], positions, levels)


def _decide_by_family(policies: Sequence[Policy], state: State, positions: Array) -> Array:
    families: dict[Hashable, list[int]] = {}
    for i, policy in enumerate(policies):
        families.setdefault(policy.family, []).append(i)
    levels = np.empty_like(positions)
    for rows in families.values():
        family = [policies[i] for i in rows]
        levels[rows] = family[0].decide(family, state, positions[rows])
    return levels


def _within_terms(state: State, positions: Array, levels: Array) -> Array:
    terms = state.problem.terms
    return terms.within(state.period, positions, levels) if terms else levels
