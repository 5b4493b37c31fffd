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
MAX_LOG_VARIANCE = 100.0


def square_root(covariance: Array) -> Array:
    """The symmetric square root. It is unique, so draws agree from machine to machine."""
    values, vectors = np.linalg.eigh(covariance)
    values[values < 1e-14 * values[-1]] = 0.0
    return np.asarray((vectors * np.sqrt(values)) @ vectors.T)


def _checked_covariance(given: ArrayLike) -> Array:
    matrix = checks.array("covariance", given)
    if matrix.ndim != 2 or not 1 <= matrix.shape[0] == matrix.shape[1] <= checks.MAX_COVARIANCE:
        raise ValueError(
            f"covariance must be a square matrix, such as [[0.04]], of at most "
            f"{checks.MAX_COVARIANCE} rows, but its shape is {matrix.shape}"
        )
    rounding = 1e-9 * np.abs(matrix).max()
    checks.refuse("covariance", matrix, np.abs(matrix - matrix.T) > rounding, "symmetric")
    matrix = (matrix + matrix.T) / 2
    if (least := np.linalg.eigvalsh(matrix)[0]) < -rounding:
        raise ValueError(
            f"covariance must be positive semi-definite, but it has the eigenvalue {least:.3g}"
        )
    return matrix


class Demand:
    """What the two models share. Build an `MMFE` or an `AdditiveMMFE`.

    `forecast` has one entry for each period of demand. `covariance` is that of one period's
    updates, nearest period first; `[[v]]` is independent demand.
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
        """The square root of the covariance."""
        return square_root(self.covariance)

    @cached_property
    def band(self) -> Array:
        """Entry (i, d): the covariance of the noise still to come i and i + d periods ahead.

        Both periods are revised in each period up to the first of them, so this is a running sum
        along the d-th diagonal. The last row serves every later i; diagonals of zeros are left out.
        """
        rows, columns = np.nonzero(self.covariance)
        width = 1 + int((columns - rows).max(initial=0))
        band = np.zeros((len(self.covariance), width))
        for lag in range(width):
            band[: len(band) - lag, lag] = np.diagonal(self.covariance, lag)
        return np.cumsum(band, axis=0)

    def noise_covariance(self, periods: int) -> Array:
        """Covariance of the next `periods` log demands; in the additive model, of the demands."""
        ahead = np.arange(checks.whole("periods", periods, 1, checks.MAX_HORIZON))
        rows, width = self.band.shape
        first = np.minimum(np.minimum.outer(ahead, ahead), rows - 1)
        lag = np.minimum(np.abs(np.subtract.outer(ahead, ahead)), width)
        return np.asarray(np.pad(self.band, ((0, 0), (0, 1)))[first, lag])

    def updates(self, noise: Array, variance: Array) -> Array:
        """Centred normal `noise` as terms to add or, if multiplicative, as factors of mean one."""
        return noise if self.additive else np.exp(noise - variance / 2)

    def revise(self, forecast: Array, update: Array) -> tuple[Array, Array]:
        """One period passes: each run's demand, and its forecasts of the periods that remain."""
        reach = min(update.shape[1], forecast.shape[1])
        revised = (np.add if self.additive else np.multiply)(forecast[:, :reach], update[:, :reach])
        return revised[:, 0], np.concatenate([revised[:, 1:], forecast[:, reach:]], axis=1)

    def evolve(self, runs: range, seed: int) -> Iterator[tuple[Array, Array]]:
        """For each period: every run's forecasts at its start, and then its demand.

        A run's numbers depend only on the seed and on the run's own number.
        """
        forecast = np.tile(self.forecast, (len(runs), 1))
        for update in self._drawn_updates(runs, checks.whole("seed", seed)):
            demand, following = self.revise(forecast, update)
            yield forecast, demand
            forecast = following

    def _drawn_updates(self, runs: range, seed: int) -> Iterator[Array]:
        first, skip = divmod(runs.start, RUNS_PER_STREAM)
        last = (runs.stop - 1) // RUNS_PER_STREAM
        streams = [np.random.default_rng([stream, 0, seed]) for stream in range(first, last + 1)]
        size = len(self.covariance)
        at_once = max(1, 128 // size)
        for period in range(0, self.horizon, at_once):
            shape = (min(at_once, self.horizon - period), RUNS_PER_STREAM, size)
            noise = np.concatenate([s.standard_normal(shape) @ self.root for s in streams], axis=1)
            yield from self.updates(noise[:, skip : skip + len(runs)], np.diag(self.covariance))

    def sample(self, runs: int, seed: int = 0) -> Array:
        """Simulated demand, a row per run: the very demand that `simulate` meets with this seed."""
        block = range(checks.whole("runs", runs, 1, checks.MAX_RUNS))
        return np.column_stack([demand for _, demand in self.evolve(block, seed)])


class MMFE(Demand):
    """The multiplicative model (eqs. 5.5 and 5.6): forecasts are multiplied by exp(ε - Var ε / 2).

    >>> MMFE([100, 100], [[0.04]]).sample(runs=3).shape
    (3, 2)
    """

    additive = False


class AdditiveMMFE(Demand):
    """The additive model (eqs. 5.3 and 5.4): ε is added to the forecasts.

    Demand may come out negative. That is a return: it goes back into stock and is never truncated,
    so cumulative demand stays exactly normal and forecasts stay unbiased.
    """

    additive = True
