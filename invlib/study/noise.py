"""Standard errors of statistics that span scenarios, such as a rank, a count or a maximum.

All scenarios draw on one random stream, so their errors are correlated and cannot be added as if
independent. We use balanced half-samples instead: a statistic is computed again on halves of the
runs, the same halves in every scenario, chosen by the rows of a Hadamard matrix. Its root mean
square deviation from the whole sample's value is the standard error. For a mean this is exactly
the standard error from batch means; unlike the jackknife, it also suits medians and ranks.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

from invlib.study.results import Cell, Results, batch_sizes


class Means(NamedTuple):
    """Percentages over some runs, with a row per (scenario, lead_time) and a column per policy."""

    AR: pd.DataFrame
    AT: pd.DataFrame
    below: pd.DataFrame
    above: pd.DataFrame


class HalfSamples:
    """The means of a study, over all its runs (`whole`) and over balanced halves of them."""

    def __init__(self, results: Results) -> None:
        sizes = batch_sizes(results.runs)
        weights = (hadamard(sizes.size) > 0) * sizes  # the first row takes every batch
        weights = weights / weights.sum(axis=1, keepdims=True)
        cells = pd.MultiIndex.from_tuples(results.cells, names=["scenario", "lead_time"])
        means = {}
        for quantity, rows in results.batches.groupby("quantity"):
            policies = rows["policy"].unique()
            values = rows.filter(like="batch_").to_numpy().reshape(len(cells), len(policies), -1)
            means[quantity] = [pd.DataFrame((values * w).sum(-1), cells, policies) for w in weights]
        self._cells = results.cells
        self.whole, *self._halves = (
            Means(ar, 100 * (1 - cost.div(cost["M"], axis=0)), below, above)
            for ar, cost, below, above in zip(
                *(means[quantity] for quantity in ("AR", "cost", "below", "above")), strict=True
            )
        )

    def estimate(
        self, statistic: Callable[[Means], Any], cells: Sequence[Cell] | None = None
    ) -> tuple[Any, Any]:
        """A statistic's value and standard error: numbers, Series or DataFrames, as it returns.

        With `cells`, the statistic sees only those rows, in that order.
        """
        samples = [self.whole, *self._halves]
        if cells is not None and list(cells) != self._cells:
            rows = [self._cells.index(cell) for cell in cells]
            samples = [Means(*(table.take(rows) for table in means)) for means in samples]
        value, *halves = map(statistic, samples)
        return value, np.sqrt(sum((half - value) ** 2 for half in halves) / len(halves))
