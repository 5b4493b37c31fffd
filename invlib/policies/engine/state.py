"""What a policy may know when it decides."""

import copy
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from invlib import checks
from invlib.checks import Array
from invlib.demand.outlook import distribution_of
from invlib.policies.costs import after, costs_of
from invlib.policies.engine.batch import StateBatch
from invlib.problem import Problem, checked

MAX_SAMPLES = 2**20  # the most Monte Carlo samples or inner paths that a user may ask for


class State:
    """The forecasts of many runs at the start of one period, and what follows from them.

    A policy of your own is given one. All results have an entry per run. "Lead-time demand" is
    D[t, t + L], the demand of this period and the next L.

    Parameters
    ----------
    problem : Problem
        The demand model, the costs and the lead time.
    period : int, default 0
        The period of the decision, counting from 0.
    forecast : array_like, optional
        A row per run, and a column for this and each later period. By default it is one row, the
        problem's initial forecast.
    monte_carlo : int, optional
        A number of samples of cumulative demand, to use in place of Wilkinson's approximation.

    Attributes
    ----------
    problem, period, forecast
        As above. The forecast always has two axes, and cannot be written to.

    Examples
    --------
    >>> import invlib
    >>> state = State(invlib.Problem(invlib.AdditiveMMFE([100] * 6, [[25]]), lead_time=3))
    >>> state.mean, state.std, state.cdf(400)
    (array([400.]), array([10.]), array([0.5]))
    """

    def __init__(
        self,
        problem: Problem,
        period: int = 0,
        forecast: ArrayLike | None = None,
        monte_carlo: int | None = None,
    ) -> None:
        self.problem = checked(problem)
        self.period = checks.whole("period", period, 0, problem.decisions - 1)
        self.monte_carlo = monte_carlo
        rows = self._checked_forecast(forecast)
        self.forecast = checks.frozen(rows)
        samples = 0
        if monte_carlo is not None:
            samples = checks.whole(
                "monte_carlo (the number of samples)", monte_carlo, 2, MAX_SAMPLES
            )
        distribution = distribution_of(problem.demand, problem.lead_time, samples)
        # The same facts in the form that compiled kernels take. Users have no need of it.
        self.batch = StateBatch(distribution, rows, after(costs_of(problem), self.period))
        self._stock: tuple[Array, Array] | None = None  # on hand and due, if not the initial ones

    def _checked_forecast(self, given: ArrayLike | None) -> Array:
        demand, remaining = self.problem.demand, self.problem.horizon - self.period
        if given is None:
            given = demand.forecast[self.period :]
        rows = np.atleast_2d(checks.array("forecast", given))
        if rows.shape[1:] != (remaining,):
            raise ValueError(
                f"forecast must have a column for each of the {remaining} remaining periods, "
                f"but its shape is {rows.shape}"
            )
        if not demand.additive:
            checks.refuse("forecast", rows, rows < 0, "non-negative")
        return rows

    def __len__(self) -> int:
        return len(self.forecast)

    @property
    def minimizing(self) -> Array:
        """ȳᵐ, the Minimizing level. With backorders and no order terms, no optimum is lower."""
        return np.asarray(self.batch.bounds[0])

    @property
    def myopic(self) -> Array:
        """ȳᴹ, the Myopic level. With backorders and no order terms, no optimum is higher."""
        return np.asarray(self.batch.bounds[1])

    @property
    def mean(self) -> Array:
        """The mean of lead-time demand."""
        return np.asarray(self.batch.moments[0])

    @property
    def std(self) -> Array:
        """The standard deviation of lead-time demand."""
        return np.asarray(self.batch.moments[1])

    @property
    def on_hand(self) -> Array:
        """With lost sales: the stock on hand, including what arrives in this period."""
        return self._on_hand_and_due()[0]

    @property
    def due(self) -> Array:
        """With lost sales: the orders that arrive 1, 2, ..., L - 1 periods on, a row per run."""
        return self._on_hand_and_due()[1]

    def _on_hand_and_due(self) -> tuple[Array, Array]:
        problem = self.problem
        if not problem.lost_sales:
            raise ValueError(
                "on_hand and due are kept only for a problem with lost_sales=True; "
                "with backorders, the position is all that matters"
            )
        if self._stock is not None:
            return self._stock
        on_hand = np.full(len(self), max(problem.initial_position - problem.due.sum(), 0.0))
        return checks.frozen(on_hand), checks.frozen(np.tile(problem.due, (len(self), 1)))

    def with_stock(self, on_hand: ArrayLike, due: ArrayLike) -> "State":
        """The same forecasts with other stock, for a problem with lost sales.

        A new `State` has the stock that its problem starts with.

        Parameters
        ----------
        on_hand : float or array_like
            The stock on hand: a number, or one per run.
        due : array_like
            The orders that arrive 1, 2, ..., L - 1 periods from now: one row, or a row per run.

        Returns
        -------
        State

        Examples
        --------
        >>> import invlib
        >>> problem = invlib.Problem(invlib.MMFE([9] * 6, [[0.04]]), lead_time=3, lost_sales=True)
        >>> State(problem).with_stock(12, [0, 8]).due
        array([[0., 8.]])
        """
        stock = []
        for name, given, present in ("on_hand", on_hand, self.on_hand), ("due", due, self.due):
            values = checks.array(name, given)
            checks.refuse(name, values, values < 0, "non-negative")
            if values.shape not in (present.shape, present.shape[1:]):
                raise ValueError(
                    f"{name} must have the shape {present.shape}, or {present.shape[1:]} if it is "
                    f"the same in every run, but its shape is {values.shape}"
                )
            stock.append(np.broadcast_to(values, present.shape))
        state = copy.copy(self)
        state._stock = stock[0], stock[1]
        return state

    def excess(self, y: ArrayLike, ahead: int = 0) -> Array:
        """E(y - D)⁺, the stock that is expected to be left from y after lead-time demand D.

        Parameters
        ----------
        y : float or array_like
            A number, one per run, or a row of numbers per run.
        ahead : int, default 0
            How many more periods' demand to add to D.

        Returns
        -------
        ndarray
            An entry per run, or a row per run if `y` has rows.

        Examples
        --------
        >>> import invlib
        >>> State(invlib.Problem(invlib.MMFE([5, 7], [[0]]))).excess(20, ahead=1)
        array([8.])
        """
        return self._ask(self.batch.excess, y, ahead)

    def cdf(self, y: ArrayLike, ahead: int = 0) -> Array:
        """The chance that y covers lead-time demand.

        Parameters
        ----------
        y : float or array_like
            A number, one per run, or a row of numbers per run.
        ahead : int, default 0
            How many more periods' demand y must cover.

        Returns
        -------
        ndarray
            An entry per run, or a row per run if `y` has rows.

        Examples
        --------
        >>> import invlib
        >>> State(invlib.Problem(invlib.AdditiveMMFE([100], [[25]]))).cdf([100, 105]).round(2)
        array([0.5 , 0.84])
        """
        return self._ask(self.batch.cdf, y, ahead)

    def quantile(self, p: ArrayLike, ahead: int = 0) -> Array:
        """The level that covers lead-time demand with chance p.

        Parameters
        ----------
        p : float or array_like
            Between 0 and 1: a number, one per run, or a row of numbers per run.
        ahead : int, default 0
            How many more periods' demand the level must cover.

        Returns
        -------
        ndarray
            An entry per run, or a row per run if `p` has rows.

        Examples
        --------
        >>> import invlib
        >>> State(invlib.Problem(invlib.AdditiveMMFE([100], [[25]]))).quantile(0.975).round(1)
        array([109.8])
        """
        chance = checks.array("p", p)
        checks.refuse("p", chance, (chance <= 0) | (chance >= 1), "between 0 and 1")
        return self._ask(self.batch.quantile, ndtri(chance), ahead)

    def _ask(self, question: Callable[[Array, int], Array], given: ArrayLike, ahead: int) -> Array:
        ahead = checks.whole("ahead", ahead, 0, self.problem.decisions - self.period - 1)
        answer = question(per_run("y", given, len(self)), ahead)
        return answer if np.ndim(given) == 2 else answer.ravel()


def per_run(name: str, given: ArrayLike, runs: int) -> Array:
    """`given` as a row for each run. A single run takes any vector as its row."""
    values = checks.array(name, given)
    if values.ndim < 2:
        values = values.reshape((-1, 1) if runs > 1 else (1, -1))
    if values.ndim > 2 or len(values) not in (1, runs):
        raise ValueError(
            f"{name} must be a number or have an entry for each of the {runs} runs, "
            f"but its shape is {np.shape(given)}"
        )
    return np.broadcast_to(values, (runs, values.shape[1])).copy()
