"""The root search: Newton's method inside a bracket, with bisection to fall back on.

Most policies are defined by an equation in the level y. Write it as a function that increases in y
and returns its value and its slope, and `solver` compiles a search for its root:

    @inline
    def _shortfall(outlook, chance, y):
        _, cdf, pdf = evaluate(outlook, 0, locate(outlook, y))
        return cdf - chance, pdf

    _solve_shortfall = solver(_shortfall)

Compiled code can then call `_solve_shortfall(outlook, 0.9, low, high, start)`.
"""

import math
from collections.abc import Callable
from typing import Any

from invlib.compiled import routine
from invlib.demand.outlook import Outlook, is_sampled, width

Equation = Callable[[Outlook, Any, float], tuple[float, float]]
Solver = Callable[[Outlook, Any, float, float, float], float]

# Both are judgements. Newton's method needs a few steps where it works, and bisection about 50.
_NEWTON_STEPS = 12  # after so many, only bisection is used, which cannot cycle
_MOST_STEPS = 200
_ROUNDING = 1e-14  # a bracket narrower than this share of y cannot be split further


def solver(equation: Equation) -> Solver:
    """Compile a search for the y at which `equation(outlook, arguments, y)` reaches zero.

    The equation must increase in y, and return its value and its slope. A slope of 0 is allowed,
    and leaves the search to bisection. `arguments` is passed on to it as it is.

    The search is called as `solve(outlook, arguments, low, high, start)`. It returns the nearer
    end if the root lies outside [low, high]. Either end may be infinite.
    """

    def solve(outlook: Outlook, arguments: Any, low: float, high: float, y: float) -> float:
        scale = width(outlook, 0)
        tolerance = outlook.tolerance * scale
        # A sample's distribution function is a staircase, which may jump over zero.
        narrowest = tolerance if is_sampled(outlook) else 0.0
        stride = 2 * scale if scale > 0 else max(abs(y), 1.0)  # towards an infinite end
        low_tried = high_tried = False
        for attempt in range(_MOST_STEPS):
            value, slope = equation(outlook, arguments, y)
            # y becomes one end of the bracket, and the root lies towards the other.
            if value >= 0:
                high, high_tried = y, True
                direction, far_end, far_end_tried = -1.0, low, low_tried
            else:
                low, low_tried = y, True
                direction, far_end, far_end_tried = 1.0, high, high_tried
            bracket = high - low
            if bracket <= narrowest + _ROUNDING * abs(y):
                break
            newton_step = abs(value) / slope if slope > 0 else math.inf
            if newton_step <= tolerance:
                return y + direction * min(newton_step, bracket)

            if math.isinf(far_end):
                y += direction * min(newton_step, stride)
                stride *= 2
            elif newton_step < bracket and attempt < _NEWTON_STEPS:
                y += direction * newton_step
            elif far_end_tried:
                y = (low + high) / 2
            else:  # the root may lie beyond that end
                y = far_end
        return high if high < math.inf else y

    solve.__qualname__ = f"solve_{equation.__name__}"  # compiled symbols must differ
    return routine(solve)
