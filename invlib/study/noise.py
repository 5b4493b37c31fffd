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
    below: pd.DataFrame  # of an unbounded policy's decisions, those that end below Minimizing's
    above: pd.DataFrame  # and those that end above Myopic's


class HalfSamples:
    """The means of a study, over all its runs and over balanced halves of them.

    Parameters
    ----------
    results : Results
        A study, as `Results.load` reads it.

    Attributes
    ----------
    whole : Means
        The means over all the runs.

    Examples
    --------
    >>> means = HalfSamples(Results.load()).whole
    >>> bool(means.AR.loc[("crash", 4), "SB"] > 10)
    True
    """

    def __init__(self, results: Results) -> None:
        sizes = batch_sizes(results.runs)
        # A row per sample, and a column per batch of runs. The first sample takes every batch.
        weights = np.where(hadamard(sizes.size) > 0, sizes, 0)
        weights = weights / weights.sum(axis=1, keepdims=True)
        cells = pd.MultiIndex.from_tuples(results.cells, names=["scenario", "lead_time"])
        means = {}
        for quantity, rows in results.batches.groupby("quantity"):
            policies = rows["policy"].unique()
            values = rows.filter(like="batch_").to_numpy().reshape(len(cells), len(policies), -1)
            means[quantity] = [pd.DataFrame((values * w).sum(-1), cells, policies) for w in weights]
        self._cells = results.cells
        total_saving = [100 * (1 - cost.div(cost["M"], axis=0)) for cost in means["cost"]]
        samples = map(Means, means["AR"], total_saving, means["below"], means["above"])
        self.whole, *self._halves = samples

    def estimate(
        self, statistic: Callable[[Means], Any], cells: Sequence[Cell] | None = None
    ) -> tuple[Any, Any]:
        """Compute any statistic of the study's means, with its standard error.

        Parameters
        ----------
        statistic : callable
            Takes `Means`, and returns a number, a Series or a DataFrame.
        cells : sequence of (str, int), optional
            Pairs of scenario and lead time. The statistic sees only those rows, in that order.

        Returns
        -------
        value, standard_error
            Each of the type that the statistic returns.

        Examples
        --------
        The most that SB saves in any scenario:

        >>> halves = HalfSamples(Results.load())
        >>> most, error = halves.estimate(lambda means: means.AR["SB"].max())
        >>> bool(0 < error < most / 10)
        True
        """
        samples = [self.whole, *self._halves]
        if cells is not None and list(cells) != self._cells:
            rows = [self._cells.index(cell) for cell in cells]
            samples = [Means(*(table.take(rows) for table in means)) for means in samples]
        value, *halves = map(statistic, samples)
        return value, np.sqrt(sum((half - value) ** 2 for half in halves) / len(halves))
