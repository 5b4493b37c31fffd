"""Ridge regression on the past, pooled over items. `auto` corrects its centre and spread with it.

The package's docstring says how the constants were chosen.
"""

import numpy as np

from invlib.checks import Array
from invplan.arrays import safe_divide
from invplan.panel import Panel

# The ridge penalties, as numbers of observations. Coefficients move half-way from zero to those of
# all items after POOLED_PENALTY observations, and half-way on to an item's own after OWN_PENALTY.
POOLED_PENALTY = 20
OWN_PENALTY = 100
# A row whose predictors have this Euclidean length counts half, so extreme rows cannot decide.
HALF_WEIGHT_LENGTH = 3
# Scores are clipped to this size before measuring how far items move together.
LARGEST_SCORE = 2


def design_effect(panel: Panel, scores: Array, lag: int) -> Array:
    """For each date, how many items it has taken to make one independent observation.

    A hundred items that all err in the same month teach no more than one. The measure is the
    variance of a date's total score, over what that would be if items were independent.
    """
    scores = np.clip(scores, -LARGEST_SCORE, LARGEST_SCORE)
    together = panel.before(panel.by_date(scores) ** 2, lag)
    if_independent = panel.pooled(scores**2, lag)
    return np.maximum(safe_divide(together, if_independent), 1)


def predict(
    panel: Panel,
    x: Array,
    y: Array,
    lag: int,
    items_per_observation: Array,
    weight: Array | float = 1.0,
    threshold: Array | float = 0.0,
) -> Array:
    """Each row's prediction of `y` from the columns of `x`, fitted on the rows before it.

    The coefficients start at zero. One step moves them toward those of all items, and a second
    toward the item's own.

    Parameters
    ----------
    panel : Panel
        The layout of the rows.
    x, y : array
        The predictors and the outcome of each row. Rows with no outcome are left out of the fit.
    lag : int
        The periods that an outcome takes to come in. So many overlapping outcomes count as one.
    items_per_observation : array
        The `design_effect` of each date.
    weight : array or float
        The weight of each row in the fit.
    threshold : array or float
        A step is shrunk, by James and Stein's rule, and is not taken at all if the sum of squares
        that it explains is below this.
    """
    seen = np.isfinite(y)
    leverage = (x**2).sum(axis=1) / HALF_WEIGHT_LENGTH**2
    weights = np.where(seen, weight / (1 + leverage) / lag, 0)
    x_and_y = np.column_stack([x, np.where(seen, y, 0)])
    thresholds = np.broadcast_to(threshold, len(y))

    def products(rows: slice) -> Array:
        """Each row's [x'x, x'y]. They take much memory, so they are made a block at a time."""
        return (x[rows] * weights[rows, None])[:, :, None] * x_and_y[rows, None]

    by_date = np.sum([panel.by_date(products(rows), rows) for rows in panel.blocks()], axis=0)
    pooled = panel.before(by_date, lag) / items_per_observation[:, None, None]
    pooled_step, pooled_explained = _ridge(pooled, POOLED_PENALTY)

    prediction = np.empty(len(y))
    for rows in panel.blocks():
        date = panel.date[rows]
        coefficients = _shrunk(pooled_step[date], pooled_explained[date], thresholds[rows])
        own = panel.own(products(rows), lag, rows=rows)
        # The second step fits what the first left unexplained: x'y becomes x'(y - x coefficients).
        own[..., -1] -= np.einsum("rij,rj->ri", own[..., :-1], coefficients)
        step, explained = _ridge(own, OWN_PENALTY)
        coefficients += _shrunk(step, explained, thresholds[rows])
        prediction[rows] = (x[rows] * coefficients).sum(axis=1)
    return prediction


def _ridge(products: Array, penalty: float) -> tuple[Array, Array]:
    """Coefficients from sums of products, [x'x, x'y], and the sum of squares that they explain."""
    xx, xy = products[..., :-1], products[..., -1]
    penalised = xx + penalty * np.eye(products.shape[1])
    coefficients = np.asarray(np.linalg.solve(penalised, xy[..., None])[..., 0], float)
    return coefficients, (coefficients * xy).sum(axis=1)


def _shrunk(step: Array, explained: Array, threshold: Array | float) -> Array:
    """The positive-part James-Stein estimate of a step."""
    return step * np.maximum(1 - safe_divide(threshold, explained), 0)[:, None]
