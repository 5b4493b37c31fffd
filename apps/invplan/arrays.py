"""Arithmetic on arrays that the forecaster and the estimator share."""

import numpy as np

from invlib.checks import Array


def safe_divide(top: Array | float, bottom: Array) -> Array:
    """The ratio, or 0 where there is none."""
    with np.errstate(all="ignore"):
        ratio = top / bottom
    return np.where(np.isfinite(ratio), ratio, 0.0)
