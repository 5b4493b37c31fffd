"""The standard normal distribution for kernels: a table of Taylor polynomials.

It needs no exponential and gives the density for free. The distribution function is within 1e-11
of the true one, and the density within 4e-9.
"""

import math

import numpy as np

from invlib.checks import Array
from invlib.compiled import inline

EDGE = 8.5  # beyond it the distribution function is 0 or 1 to double precision
_NODES_PER_UNIT = 32


def _taylor_table() -> Array:
    z = np.arange(-EDGE * _NODES_PER_UNIT, EDGE * _NODES_PER_UNIT + 1) / _NODES_PER_UNIT
    cdf = np.array([math.erfc(-node / math.sqrt(2)) / 2 for node in z])
    pdf = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return np.column_stack(
        [z, cdf, pdf, -z * pdf / 2, (z**2 - 1) * pdf / 6, z * (3 - z**2) * pdf / 24]
    )


_TABLE = _taylor_table()


@inline
def normal(z: float) -> tuple[float, float]:
    """Φ(z) and φ(z)."""
    if not -EDGE < z < EDGE:
        return (1.0 if z > 0 else 0.0), 0.0
    c = _TABLE[np.uint32(z * _NODES_PER_UNIT + (EDGE * _NODES_PER_UNIT + 0.5))]
    d = z - c[0]
    cdf = c[1] + d * (c[2] + d * (c[3] + d * (c[4] + d * c[5])))
    return cdf, c[2] + d * (2 * c[3] + d * (3 * c[4] + d * 4 * c[5]))
