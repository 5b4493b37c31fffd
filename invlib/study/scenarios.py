"""The 38 scenarios of Hurley (2008), section 5.3 and Table 5.1.

Each has 40 periods, h = 1, b = 10 and a starting position of 0. The base case forecasts 400 in
every period. Its 12 x 12 covariance has an equal diagonal, which gives distant demand a
coefficient of variation of 0.75, and a correlation of 0.5 between neighbouring updates. Every
other scenario changes either the forecast or the covariance.

The thesis does not define them all fully, so each has a *standing*, which says how far it does:

stated         the thesis gives every number
partly stated  it gives all but one, and we take the plainest choice
fitted         we chose a shape parameter so as to match the published results
guessed        the thesis gives only signs, and we chose the sizes

Agreement in a fitted or guessed scenario confirms nothing.

The study runs each scenario at both of the thesis's lead times, which makes 76 pairs.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import toeplitz
from scipy.special import ndtr

from invlib.demand import MMFE
from invlib.problem import Problem

Array = NDArray[np.float64]

HORIZON = 40
LEAD_TIMES = (0, 4)
WARMUP = 4  # first periods whose costs the thesis leaves out, at either lead time

_PERIOD = np.arange(1.0, HORIZON + 1)
_CENTRED = _PERIOD - _PERIOD.mean()
_AHEAD = np.arange(1.0, 13)


class Definition(NamedTuple):
    """One row of Table 5.1, with the numbers that we give it."""

    group: str
    standing: str
    description: str
    forecast: Array
    covariance: Array


def _covariance(
    cv: float = 0.75, learning: ArrayLike = 1.0, correlation: Sequence[float] | Array = (0.5,)
) -> Array:
    """Covariance of updates: diagonal in proportion to `learning`, `correlation` by lag."""
    weight = np.broadcast_to(np.asarray(learning, dtype=float), _AHEAD.shape)
    deviation = np.sqrt(np.log1p(cv**2) * weight / weight.sum())
    by_lag = np.zeros(_AHEAD.size)
    by_lag[: len(correlation) + 1] = [1.0, *correlation]
    return np.outer(deviation, deviation) * toeplitz(by_lag)


def _forecast_scenarios() -> Iterator[tuple[str, str, str, str, Array]]:
    """Name, group, standing, description and forecast of the scenarios that vary the forecast."""
    for group, prefix, sign, verb in (
        ("Product launch", "launch", 1, "rises"),
        ("End of life", "eol", -1, "falls"),
    ):
        for step in (5, 10, 20):
            line = 400 + sign * step * _CENTRED
            yield f"{prefix}{sign * step:+}", group, "stated", f"{verb} by {step} a period", line
        for shape, width in (("curve", 6.5), ("steep", 3.5)):
            text = f"{verb} between 10 and 790 along a normal curve of width {width}"
            curve = 10 + 780 * ndtr(sign * _CENTRED / width)
            yield f"{prefix}-{shape}", group, "fitted", text, curve
    crash = np.where(_CENTRED < 0, 400.0, 10.0)
    yield "crash", "End of life", "partly stated", "400 (our choice) for 20 periods, then 10", crash
    yield "base", "Seasonal", "stated", "400 in every period", np.full(HORIZON, 400.0)
    for cycle in (2, 4, 8):
        text = f"sinusoid from 700 (our phase) to 100, cycle of {cycle}"
        wave = 400 + 300 * np.cos(2 * np.pi * (_PERIOD - 1) / cycle)
        yield f"sin{cycle}", "Seasonal", "partly stated", text, wave.round(9)
    for cycle in (2, 4, 8):
        steps = np.where((_PERIOD - 1) % cycle < cycle / 2, 700.0, 100.0)
        yield f"step{cycle}", "Seasonal", "stated", f"700 then 100, cycle of {cycle}", steps


def _covariance_scenarios() -> Iterator[tuple[str, str, str, str, Array]]:
    """The same, with a covariance in last place, for the scenarios that vary the covariance."""
    for cv in (0.5, 0.7, 1, 2, 4, 8):
        yield f"cv{cv}", "Variation", "stated", f"coefficient of variation {cv}", _covariance(cv)
    yield "learn-const", "Learning", "stated", "equal diagonal", _covariance()
    for name, formula, weight in (
        ("late", "(13 - i)^2", (13 - _AHEAD) ** 2),
        ("early", "i^2", _AHEAD**2),
        ("mid", "min(i, 13 - i)", np.minimum(_AHEAD, 13 - _AHEAD)),
    ):
        text = f"diagonal in proportion to {formula}"
        yield f"learn-{name}", "Learning", "fitted", text, _covariance(learning=weight)
    yield "corr-none", "Correlation", "stated", "no correlation", _covariance(correlation=())
    # A constant 0.5 beyond lag 1 is no covariance matrix, so correlations taper to zero. The
    # negative ones are as strong as positive definiteness allows.
    for signs, firsts in (
        ("pos", (0.5, 0.7, 0.7)),
        ("neg", (-0.5, -0.22, -0.147)),
        ("mix", (-0.5, -0.7, -0.7)),
    ):
        for lags, first in zip((1, 4, 8), firsts, strict=True):
            lag = np.arange(lags)
            correlation = first * (1 - lag / lags) * (-1.0 if signs == "mix" else 1.0) ** lag
            text = f"correlation {first} at lag 1"
            if lags > 1:
                shape = "alternating and tapering" if signs == "mix" else "tapering"
                text += f", {shape} over {lags} lags"
            name = f"corr-{signs}{lags}"
            status = "stated" if name == "corr-pos1" else "guessed"
            yield name, "Correlation", status, text, _covariance(correlation=correlation)


_DEFINITIONS = {
    name: Definition(group, status, text, forecast, _covariance())
    for name, group, status, text, forecast in _forecast_scenarios()
} | {
    name: Definition(group, status, text, np.full(HORIZON, 400.0), covariance)
    for name, group, status, text, covariance in _covariance_scenarios()
}

SCENARIOS = tuple(_DEFINITIONS)


def definition(name: Any) -> Definition:
    """The group, standing, description, forecast and covariance of a scenario.

    Parameters
    ----------
    name : str
        One of `SCENARIOS`.

    Returns
    -------
    Definition
    """
    if not isinstance(name, str) or name not in _DEFINITIONS:
        raise ValueError(f"scenario must be one of {', '.join(SCENARIOS)}; got {name!r}")
    found = _DEFINITIONS[name]
    return found._replace(forecast=found.forecast.copy(), covariance=found.covariance.copy())


def scenario(name: str, lead_time: int = 0) -> Problem:
    """One of the thesis's 38 scenarios, as a problem.

    Each has 40 periods, a holding cost of 1 and a backorder cost of 10. They differ in the initial
    forecast, or in the covariance of its updates.

    Parameters
    ----------
    name : str
        One of `SCENARIOS`, such as "base" (a flat forecast), "crash" or "launch+10".
    lead_time : int, default 0
        The periods from an order to its arrival. The thesis uses 0 and 4.

    Returns
    -------
    Problem

    Examples
    --------
    >>> scenario("crash", lead_time=4).decisions
    36
    """
    found = definition(name)
    demand = MMFE(found.forecast, found.covariance)
    return Problem(demand, holding=1, backorder=10, lead_time=lead_time)


def standing(name: str) -> str:
    """How far the thesis fixes a scenario: "stated", "partly stated", "fitted" or "guessed".

    Parameters
    ----------
    name : str
        One of `SCENARIOS`.

    Returns
    -------
    str
    """
    return definition(name).standing


def twin(name: str) -> str:
    """The first scenario with the same forecast and covariance, which is usually `name` itself.

    Parameters
    ----------
    name : str
        One of `SCENARIOS`.

    Returns
    -------
    str

    Examples
    --------
    >>> twin("learn-const"), twin("crash")
    ('base', 'crash')
    """
    found = definition(name)
    return next(
        other
        for other, candidate in _DEFINITIONS.items()
        if np.array_equal(candidate.forecast, found.forecast)
        and np.array_equal(candidate.covariance, found.covariance)
    )
