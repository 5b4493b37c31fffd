"""Estimates from simulated runs, each with its standard error.

One run says nothing about the spread, so its standard error is infinite.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Groups = NDArray[np.int64] | None

_ROUNDING = 1e-9  # a standard error below this share of its value is taken for rounding


def mean(values: ArrayLike, groups: Groups = None) -> tuple[float, float]:
    """The mean over runs, and its standard error.

    Parameters
    ----------
    values : array_like
        One number per run.
    groups : numpy.ndarray, optional
        Each run's group, numbered from 0. Runs in one group may depend on each other. By default
        all runs are independent.

    Returns
    -------
    mean, standard_error : float

    Examples
    --------
    >>> mean([1, 3])
    (2.0, 1.0)
    """
    values = np.asarray(values, dtype=float)
    centre = float(values.mean())
    if math.isinf(centre):
        return centre, math.inf
    residuals = values - centre if groups is None else np.bincount(groups, values - centre)
    count = len(residuals)
    if count < 2:
        return centre, math.inf
    return centre, math.sqrt(np.sum(residuals**2) * count / (count - 1)) / len(values)


def ratio(top: ArrayLike, bottom: ArrayLike, groups: Groups = None) -> tuple[float, float]:
    """The ratio of two means over the same runs, and its standard error by the delta method.

    Parameters
    ----------
    top, bottom : array_like
        The numerator and the denominator, one number per run.
    groups : numpy.ndarray, optional
        As for `mean`.

    Returns
    -------
    ratio, standard_error : float
        The ratio is 1 if both means are zero, and infinite if only that of `bottom` is.

    Examples
    --------
    >>> ratio([2, 4], [2, 2])
    (1.5, 0.5)
    """
    top, bottom = np.asarray(top, dtype=float), np.asarray(bottom, dtype=float)
    scale = float(bottom.mean())
    if scale == 0:
        return (1.0, 0.0) if top.mean() == 0 else (math.inf, math.inf)
    value = float(top.mean()) / scale
    return value, mean(top - value * bottom, groups)[1] / abs(scale)


def plus_minus(value: float, error: float, most_decimals: int = 15) -> str:
    """An estimate as text, to the digits that its standard error supports.

    The error keeps one digit, or two if it starts with 1 or 2, and the value ends at the same
    place. An error that is zero, or mere rounding, or not finite leaves two decimals.

    Parameters
    ----------
    value, error : float
        The estimate and its standard error.
    most_decimals : int, default 15
        No more decimals are shown, however small the error.

    Returns
    -------
    str

    Examples
    --------
    >>> plus_minus(111.308, 13.663), plus_minus(0.282, 0.052), plus_minus(29192, 1171)
    ('111 ± 14', '0.28 ± 0.05', '29,200 ± 1,200')
    """
    places = 2
    if _ROUNDING * abs(value) < error < math.inf:
        mantissa, exponent = f"{error:.1e}".split("e")
        digits = 2 if float(mantissa) < 3 else 1
        places = min(digits - 1 - int(exponent), most_decimals)
    return " ± ".join(f"{round(float(x), places):z,.{max(places, 0)}f}" for x in (value, error))
