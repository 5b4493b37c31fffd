"""The Martingale Model of Forecast Evolution (Hurley, section 5.1).

At the start of a period there is a forecast of each remaining period's demand. During the period
one normal vector ε is drawn, with the given covariance, independently of the past. Its entry k
revises the forecast k periods ahead; entry 0 turns this period's forecast into its demand. Periods
beyond the covariance matrix are not revised. Revisions leave each forecast unchanged on average.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from invlib import checks
from invlib.checks import Array

RUNS_PER_STREAM = 50  # runs 0 to 49 share a random generator, runs 50 to 99 the next, and so on
MAX_LOG_VARIANCE = 100.0  # a limit on input: far beyond real demand, and well short of overflow

# Updates are drawn for several periods in one call, until a run has about this many numbers. That
# saves calls and changes no draw. A judgement.
_NUMBERS_PER_DRAW = 128
# Shares of the largest eigenvalue, and of the largest entry, that are put down to rounding.
_EIGENVALUE_ROUNDING = 1e-14
_INPUT_ROUNDING = 1e-9


def square_root(covariance: Array) -> Array:
    """The symmetric square root. It is unique, so draws agree from machine to machine."""
    values, vectors = np.linalg.eigh(covariance)
    values[values < _EIGENVALUE_ROUNDING * values[-1]] = 0.0
    return np.asarray((vectors * np.sqrt(values)) @ vectors.T)


def _checked_covariance(given: ArrayLike) -> Array:
    matrix = checks.array("covariance", given)
    if matrix.ndim != 2 or not 1 <= matrix.shape[0] == matrix.shape[1] <= checks.MAX_COVARIANCE:
        raise ValueError(
            f"covariance must be a square matrix, such as [[0.04]], of at most "
            f"{checks.MAX_COVARIANCE} rows, but its shape is {matrix.shape}"
        )
    rounding = _INPUT_ROUNDING * np.abs(matrix).max()
    checks.refuse("covariance", matrix, np.abs(matrix - matrix.T) > rounding, "symmetric")
    matrix = (matrix + matrix.T) / 2
    if (least := np.linalg.eigvalsh(matrix)[0]) < -rounding:
        raise ValueError(
            f"covariance must be positive semi-definite, but it has the eigenvalue {least:.3g}"
        )
    return matrix


class Demand:
    """What the two models of demand share. Build an `MMFE` or an `AdditiveMMFE`, not this.

    Parameters
    ----------
    forecast : array_like
        The initial forecast of each period's demand.
    covariance : array_like
        The covariance matrix of one period's updates, nearest period first.

    Attributes
    ----------
    forecast, covariance : numpy.ndarray
        Read-only copies of the arguments.
    horizon : int
        The number of periods, which is the length of the forecast.
    additive : bool
        Whether updates are added to the forecasts. Otherwise they multiply them.

    Examples
    --------
    >>> demand = MMFE([100, 120, 80], [[0.04]])
    >>> isinstance(demand, Demand), demand.horizon, demand.independent
    (True, 3, True)
    """

    additive: ClassVar[bool]

    def __init__(self, forecast: ArrayLike, covariance: ArrayLike) -> None:
        values = checks.array("forecast", forecast)
        if values.ndim != 1 or not 1 <= len(values) <= checks.MAX_HORIZON:
            raise ValueError(
                f"forecast must list one number per period, for a horizon of 1 to "
                f"{checks.MAX_HORIZON:,} periods, but its shape is {values.shape}"
            )
        checks.refuse("forecast", values, values < 0, "non-negative")
        self.forecast = checks.frozen(values)
        self.covariance = checks.frozen(_checked_covariance(covariance))
        self.horizon = len(values)
        if not self.additive and (total := np.trace(self.covariance)) > MAX_LOG_VARIANCE:
            raise ValueError(
                f"covariance is that of the logarithms of the updates, and a diagonal that sums to "
                f"{total:g} is beyond the limit of {MAX_LOG_VARIANCE:g}; "
                "for variances in units of demand use AdditiveMMFE"
            )

    def __repr__(self) -> str:
        size = len(self.covariance)
        return f"<{type(self).__name__}: {self.horizon} periods, covariance {size} x {size}>"

    @property
    def independent(self) -> bool:
        """Whether forecasts are never revised, which makes demands independent."""
        return not self.covariance.ravel()[1:].any()

    @cached_property
    def root(self) -> Array:
        """The square root of the covariance, which turns independent normals into updates."""
        return square_root(self.covariance)

    @cached_property
    def band(self) -> Array:
        """`noise_covariance` in banded form: entry (i, d) is for i and i + d periods ahead.

        The two periods are revised together in each period up to the first of them. So their
        covariance is a running sum along the d-th diagonal of the updates' covariance. The last
        row also holds for every later i, and diagonals of zeros are left out.
        """
        rows, columns = np.nonzero(self.covariance)
        width = 1 + int((columns - rows).max(initial=0))
        band = np.zeros((len(self.covariance), width))
        for lag in range(width):
            band[: len(band) - lag, lag] = np.diagonal(self.covariance, lag)
        return np.cumsum(band, axis=0)

    def noise_covariance(self, periods: int) -> Array:
        """The covariance of the coming periods' demands, given today's forecasts.

        Parameters
        ----------
        periods : int
            How many periods to cover, starting with the present one.

        Returns
        -------
        numpy.ndarray
            A square matrix. In the multiplicative model it is that of the demands' logarithms.

        Examples
        --------
        The present period has one update to come, of variance 4. Later ones have two.

        >>> AdditiveMMFE([100] * 3, [[4, 1], [1, 9]]).noise_covariance(3)
        array([[ 4.,  1.,  0.],
               [ 1., 13.,  1.],
               [ 0.,  1., 13.]])
        """
        ahead = np.arange(checks.whole("periods", periods, 1, checks.MAX_HORIZON))
        rows, width = self.band.shape
        first = np.minimum(np.minimum.outer(ahead, ahead), rows - 1)
        lag = np.minimum(np.abs(np.subtract.outer(ahead, ahead)), width)
        return np.asarray(np.pad(self.band, ((0, 0), (0, 1)))[first, lag])

    def updates(self, noise: Array, variance: Array | float) -> Array:
        """Turn normal noise into updates of the forecast.

        Parameters
        ----------
        noise : numpy.ndarray
            Normal numbers with mean zero.
        variance : float or numpy.ndarray
            Their variance. It is broadcast against `noise`.

        Returns
        -------
        numpy.ndarray
            Factors with mean one or, in the additive model, the noise itself.

        Examples
        --------
        >>> MMFE([100], [[0.04]]).updates(np.array([0.0, 0.2]), 0.04).round(3)
        array([0.98 , 1.197])
        """
        return noise if self.additive else np.exp(noise - variance / 2)

    def revise(self, forecast: Array, update: Array) -> tuple[Array, Array]:
        """Let one period pass.

        Parameters
        ----------
        forecast : numpy.ndarray
            A row per run, with a column for this period and each later one.
        update : numpy.ndarray
            A row of `updates` per run, nearest period first. Periods beyond it are not revised.

        Returns
        -------
        demand : numpy.ndarray
            Each run's demand in this period.
        forecast : numpy.ndarray
            Each run's forecasts of the periods that remain.

        Examples
        --------
        >>> demand = MMFE([100, 100, 100], [[0.04, 0], [0, 0.04]])
        >>> demand.revise(np.array([[100.0, 100.0, 100.0]]), np.array([[0.5, 1.2]]))
        (array([50.]), array([[120., 100.]]))
        """
        reach = min(update.shape[1], forecast.shape[1])
        apply = np.add if self.additive else np.multiply
        revised = apply(forecast[:, :reach], update[:, :reach])
        return revised[:, 0], np.concatenate([revised[:, 1:], forecast[:, reach:]], axis=1)

    def evolve(self, runs: range, seed: int) -> Iterator[tuple[Array, Array]]:
        """Simulate the forecasts and the demand, one period at a time.

        Parameters
        ----------
        runs : range
            The numbers of the runs, such as ``range(1000)``.
        seed : int
            A run depends only on the seed and on its own number, not on the other runs.

        Yields
        ------
        forecast : numpy.ndarray
            The forecasts at the start of the period: a row per run, with a column for this period
            and each later one.
        demand : numpy.ndarray
            Each run's demand in that period.

        Examples
        --------
        >>> for forecast, demand in MMFE([100, 50], [[0.04]]).evolve(range(3), seed=0):
        ...     print(forecast.shape, demand.shape)
        (3, 2) (3,)
        (3, 1) (3,)
        """
        forecast = np.tile(self.forecast, (len(runs), 1))
        for update in self._drawn_updates(runs, checks.whole("seed", seed)):
            demand, following = self.revise(forecast, update)
            yield forecast, demand
            forecast = following

    def _drawn_updates(self, runs: range, seed: int) -> Iterator[Array]:
        """Each period's updates, a row per run. Whole streams are drawn, then cut to `runs`."""
        first, skip = divmod(runs.start, RUNS_PER_STREAM)
        last = (runs.stop - 1) // RUNS_PER_STREAM
        streams = [np.random.default_rng([stream, 0, seed]) for stream in range(first, last + 1)]
        size = len(self.covariance)
        at_once = max(1, _NUMBERS_PER_DRAW // size)
        for period in range(0, self.horizon, at_once):
            shape = (min(at_once, self.horizon - period), RUNS_PER_STREAM, size)
            noise = np.concatenate([s.standard_normal(shape) @ self.root for s in streams], axis=1)
            yield from self.updates(noise[:, skip : skip + len(runs)], np.diag(self.covariance))

    def sample(self, runs: int, seed: int = 0) -> Array:
        """Simulate demand. It is the same demand that `simulate` meets with this seed.

        Parameters
        ----------
        runs : int
            The number of runs, at most 10 million.
        seed : int, default 0
            The seed of the random numbers.

        Returns
        -------
        numpy.ndarray
            A row per run and a column per period.

        Examples
        --------
        >>> MMFE([100, 50], [[0.04]]).sample(runs=10_000).mean(axis=0).round()
        array([100.,  50.])
        """
        block = range(checks.whole("runs", runs, 1, checks.MAX_RUNS))
        return np.column_stack([demand for _, demand in self.evolve(block, seed)])


class MMFE(Demand):
    """Demand whose forecasts are multiplied by random updates (Hurley, eqs. 5.5 and 5.6).

    This is the multiplicative Martingale Model of Forecast Evolution. In each period a normal
    vector ε is drawn, and the forecast k periods ahead is multiplied by exp(ε_k - Var ε_k / 2),
    which has mean one. Demand is therefore lognormal, and never negative.

    Parameters
    ----------
    forecast : array_like
        The initial forecast of each period's demand, none negative. Its length is the horizon,
        at most 2,000 periods.
    covariance : array_like
        The covariance matrix of ε, and so of the logarithms of the updates, nearest period first.
        Entry (0, 0) is the surprise in the period's own demand, so ``[[v]]`` is independent
        demand. Periods beyond the matrix are not revised. It has at most 500 rows, and its
        diagonal sums to at most 100.

    Examples
    --------
    Independent demand, with a standard deviation of about 20% of the forecast:

    >>> MMFE([100, 100, 50], [[0.04]])
    <MMFE: 3 periods, covariance 1 x 1>

    Each period also brings news of the next one, correlated with its own surprise:

    >>> MMFE([100, 100, 50], [[0.04, 0.02], [0.02, 0.04]]).independent
    False
    """

    additive = False


class AdditiveMMFE(Demand):
    """Demand whose forecasts have normal updates added to them (Hurley, eqs. 5.3 and 5.4).

    Demand may come out negative. That is a return: it goes back into stock and is never truncated,
    so cumulative demand stays exactly normal and forecasts stay unbiased.

    Parameters
    ----------
    forecast : array_like
        The initial forecast of each period's demand, none negative. Its length is the horizon,
        at most 2,000 periods.
    covariance : array_like
        The covariance matrix of one period's updates, in squared units of demand, nearest period
        first. Entry (0, 0) is the surprise in the period's own demand, so ``[[v]]`` is independent
        demand. Periods beyond the matrix are not revised. It has at most 500 rows.

    Examples
    --------
    Independent demand with a standard deviation of 5:

    >>> AdditiveMMFE([100, 100], [[25]]).sample(runs=10_000).std(axis=0).round()
    array([5., 5.])
    """

    additive = True
