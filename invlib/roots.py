"""The root search: Newton's method inside a bracket, with bisection to fall back on."""

import math
from collections.abc import Callable
from typing import Any

from invlib.compiled import routine
from invlib.demand.outlook import Outlook, sampled, width

Equation = Callable[[Outlook, Any, float], tuple[float, float]]
Solver = Callable[[Outlook, Any, float, float, float], float]

_NEWTON_STEPS = 12


def solver(equation: Equation) -> Solver:
    """A compiled search for where the increasing `equation(outlook, terms, y)` reaches zero.

    The equation returns its value and its slope. The search takes (outlook, terms, low, high,
    start), and returns the nearer end if the root lies outside. Either end may be infinite.
    """

    def solve(outlook: Outlook, terms: Any, low: float, high: float, y: float) -> float:
        scale = width(outlook, 0)
        tolerance = outlook.tolerance * scale
        resolution = tolerance if sampled(outlook) else 0.0  # a sample has steps
        stride = 2 * scale if scale > 0 else max(abs(y), 1.0)
        low_tried = high_tried = False
        for attempt in range(200):
            value, slope = equation(outlook, terms, y)
            if value >= 0:
                high, high_tried, end, tried, way = y, True, low, low_tried, -1.0
            else:
                low, low_tried, end, tried, way = y, True, high, high_tried, 1.0
            room = high - low
            if room <= resolution + 1e-14 * abs(y):
                break
            step = abs(value) / slope if slope > 0 else math.inf
            if step <= tolerance:
                return y + way * min(step, room)
            if math.isinf(end):
                y += way * min(step, stride)
                stride *= 2
            elif step < room and attempt < _NEWTON_STEPS:
                y += way * step
            else:
                y = (low + high) / 2 if tried else end
        return high if high < math.inf else y

    solve.__qualname__ = f"solve_{equation.__name__}"  # compiled symbols must differ
    return routine(solve)
