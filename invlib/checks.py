"""Argument checks. Each returns the cleaned value or raises a ValueError that names it."""

import math
import numbers

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MAX_HORIZON = 2_000
MAX_COVARIANCE = 500
MAX_RUNS = 10_000_000
MAX_MAGNITUDE = 1e100  # variances are products of two such numbers, and must not overflow


def number(name: str, value: object) -> float:
    """A finite real number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def whole(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    """A whole number from `low` to `high`. `2.0` and `numpy.int64(2)` count as 2."""
    if (
        isinstance(value, numbers.Real)
        and not isinstance(value, bool)
        and float(value).is_integer()
    ):
        result = int(value) if isinstance(value, numbers.Integral) else int(float(value))
        if low <= result and (high is None or result <= high):
            return result
    span = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise ValueError(f"{name} must be a whole number {span}, not {value!r}")


def array(name: str, value: object) -> Array:
    """A fresh array of finite numbers."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "iufO":
            raise TypeError
        result = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be numbers, in rows of equal length: {value!r:.80}"
        ) from None
    if not -MAX_MAGNITUDE <= result.min(initial=0) <= result.max(initial=0) <= MAX_MAGNITUDE:
        refuse(name, result, ~(np.abs(result) <= MAX_MAGNITUDE), "finite and below 1e100")
    return result


def refuse(name: str, values: Array, wrong: NDArray[np.bool_], wanted: str) -> None:
    """Raise for the first of `values` that is `wrong`."""
    if wrong.any():
        place = [int(i) for i in np.argwhere(wrong)[0]]
        where = f"{name}{place}" if place else "it"
        raise ValueError(f"{name} must be {wanted}, but {where} is {values[tuple(place)]:g}")


def frozen(values: Array) -> Array:
    """A view that cannot be written to, for arrays that several parties share."""
    view = values.view()
    view.flags.writeable = False
    return view
