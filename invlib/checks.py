"""Argument checks. Each returns the cleaned value or raises a ValueError that names it."""

import math
import numbers
from contextlib import suppress
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# The limits that the manual states. They are judgements, far above any use that we know of.
MAX_HORIZON = 2_000  # periods
MAX_COVARIANCE = 500  # rows of the covariance matrix
MAX_RUNS = 10_000_000
MAX_MAGNITUDE = 1e100  # variances are products of two such numbers, and must not overflow


def number(name: str, value: object) -> float:
    """A finite real number."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if math.isfinite(value):
                return float(value)
    raise ValueError(f"{name} must be a finite number, not {_shown(value)}")


def whole(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    """A whole number from `low` to `high`. `2.0` and `numpy.int64(2)` count as 2."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(OverflowError, ValueError):  # infinity and NaN
            result = int(value) if isinstance(value, numbers.Integral) else int(float(value))
            if result == value and low <= result and (high is None or result <= high):
                return result
    span = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise ValueError(f"{name} must be a whole number {span}, not {_shown(value)}")


def flag(name: str, value: object) -> bool:
    """True or False. Text is refused, since even "no" would count as true."""
    if isinstance(value, numbers.Integral | np.bool_) and value in (0, 1):
        return bool(value)
    raise ValueError(f"{name} must be True or False, not {_shown(value)}")


def _shown(value: object) -> str:
    """A value for a message. Python refuses to print a very long integer."""
    if isinstance(value, int) and abs(value) > MAX_MAGNITUDE:
        return f"{Decimal(value):.3g}"
    return f"{value!r:.200}"


def array(name: str, value: object) -> Array:
    """A fresh array of finite numbers."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "iufO":
            raise TypeError
        result = np.array(given, dtype=float, order="C")
    except OverflowError:
        raise ValueError(f"{name} must be finite and below 1e100, but is too large") from None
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
