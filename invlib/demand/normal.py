"""The standard normal distribution for compiled code, read from a table of Taylor polynomials.

Policies spend much of their time here. The table needs no exponential, and the derivative of the
same polynomial gives the density. The distribution function is within 1e-11 of the true one, and
the density within 4e-9.
"""

import math

import numpy as np

from invlib.checks import Array
from invlib.compiled import inline

EDGE = 8.5  # beyond it the distribution function is 0 or 1 to double precision
_NODES_PER_UNIT = 32  # gives the accuracy stated above, from a table of 26 kB


def _taylor_table() -> Array:
    """A row per node: the node, then the coefficients of Φ around it, up to the fourth power."""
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
    nearest_node = np.uint32(z * _NODES_PER_UNIT + (EDGE * _NODES_PER_UNIT + 0.5))
    c = _TABLE[nearest_node]
    d = z - c[0]
    cdf = c[1] + d * (c[2] + d * (c[3] + d * (c[4] + d * c[5])))
    pdf = c[2] + d * (2 * c[3] + d * (3 * c[4] + d * 4 * c[5]))
    return cdf, pdf
