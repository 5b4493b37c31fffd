"""All items side by side, in one long array with a row for each item and period.

An item's rows are together and in order of time. The sums here are all of the past: a row sees
only rows at least `lag` periods before it. An outcome that takes n periods to come in is summed
with a lag of n. That alone keeps the future out of the advice and the backtest.
"""

import math
from itertools import pairwise

import numpy as np

from invlib.checks import Array
from invlib.compiled import kernel
from invplan.arrays import safe_divide
from invplan.reading import History, IntArray

ALL_ROWS = slice(None)
BLOCK_ROWS = 50_000  # this only bounds the memory in use


class Panel:
    """Each item has a row for every period from its first forecast to the last that one reaches.

    Attributes
    ----------
    edges
        Item number i has the rows from ``edges[i]`` up to ``edges[i + 1]``.
    age
        For each row, the number of periods since its item's first row.
    date
        For each row, the position of its period in arrays that have a value for each date.
    demand
        For each row, the demand of its period, or NaN where that is not known.
    """

    def __init__(self, history: History) -> None:
        self.history = history
        records = history.records.values()
        lengths = [sum(record.forecast.shape) - 1 for record in records]
        self.edges = np.cumsum([0, *lengths])
        self.age = np.arange(self.edges[-1]) - np.repeat(self.edges[:-1], lengths)
        self._rows_left = np.repeat(lengths, lengths) - self.age
        self._first_row = dict(zip(history.records, self.edges[:-1].tolist(), strict=True))
        periods = np.repeat([record.start for record in records], lengths) + self.age
        self._periods, self.date = np.unique(periods, return_inverse=True)
        self.demand = np.full(self.edges[-1], np.nan)
        for first, length, record in zip(self.edges[:-1], lengths, records, strict=True):
            known = record.demand[:length]
            self.demand[first : first + len(known)] = known

    def row(self, item: str, period: int) -> int:
        """The row of an item's period."""
        return self._first_row[item] + period - self.history.records[item].start

    def past_rows(self, row: int, lag: int) -> slice:
        """The rows of the same item that are at least `lag` periods before this one."""
        first = row - self.age[row]
        return slice(first, max(row - lag + 1, first))

    def forecasts(self, span: int) -> tuple[IntArray, Array]:
        """The age and the total of each row's forecast for its next `span` periods."""
        history = self.history
        each = [
            covering(record.forecast, history.delay, span) for record in history.records.values()
        ]
        ages, totals = zip(*each, strict=True)
        return np.concatenate(ages), np.concatenate(totals)

    def shifted(self, values: Array, periods: int) -> Array:
        """The same item's value `periods` later, or earlier if that is negative."""
        inside = (self._rows_left > periods) & (self.age >= -periods)
        return np.where(inside, np.roll(values, -periods), np.nan)

    def total(self, values: Array, span: int) -> Array:
        """The sum over this and the next `span` - 1 periods."""
        return sum((self.shifted(values, ahead) for ahead in range(1, span)), values)

    def blocks(self) -> list[slice]:
        """The rows in blocks of whole items, for work that needs much memory for each row."""
        starts = np.arange(0, self.edges[-1], BLOCK_ROWS)
        edges = np.unique([*self.edges[np.searchsorted(self.edges, starts)], self.edges[-1]])
        return [slice(first, last) for first, last in pairwise(edges.tolist())]

    def own(
        self, values: Array, lag: int = 1, half_life: float = math.inf, rows: slice = ALL_ROWS
    ) -> Array:
        """The sum of the item's own past values, halved in weight every `half_life` periods.

        `values` are those of all rows, or of one of the `blocks`.
        """
        first, last, _ = rows.indices(self.edges[-1])
        edges = self.edges[(first <= self.edges) & (self.edges <= last)] - first
        columns = np.ascontiguousarray(values, float).reshape(len(values), -1)
        sums = _running_sums(columns, edges, 0.5 ** (1 / half_life), lag)
        return sums.reshape(values.shape)

    def mean(self, values: Array, half_life: float = math.inf) -> Array:
        """The weighted mean of the item's own past values, or 0 where there are none."""
        total = self.own(values, half_life=half_life)
        count = self.own(~np.isnan(values), half_life=half_life)
        return safe_divide(total, count)

    def by_date(self, values: Array, rows: slice = ALL_ROWS) -> Array:
        """For each date, the sum over items. Index it by `date` to get back to the rows."""
        columns = values.reshape(len(values), -1).T
        date, dates = self.date[rows], len(self._periods)
        sums = [np.bincount(date, np.where(np.isnan(c), 0, c), dates) for c in columns]
        return np.column_stack(sums).astype(float).reshape(-1, *values.shape[1:])

    def before(self, by_date: Array, lag: int = 1) -> Array:
        """For each date, the sum of `by_date` over the dates at least `lag` periods earlier."""
        sums = np.concatenate([np.zeros_like(by_date[:1]), np.cumsum(by_date, axis=0)])
        return np.asarray(sums[np.searchsorted(self._periods, self._periods - lag, "right")])

    def pooled(self, values: Array, lag: int = 1) -> Array:
        """For each date, the sum of all items' past values."""
        return self.before(self.by_date(values), lag)


@kernel
def covering(forecast: Array, delay: int, span: int) -> tuple[IntArray, Array]:
    """For each period, the age and the total of the newest known forecast of `span` periods.

    `forecast` has a row for each forecast date and a column for each horizon. A forecast is known
    `delay` periods after its date. The age is -1 and the total NaN where no forecast covers them.
    """
    dates, reach = forecast.shape
    ages, totals = np.full(dates + reach - 1, -1), np.full(dates + reach - 1, np.nan)
    for period in range(len(ages)):
        ages[period], totals[period] = newest_covering(forecast, period, delay, span)
    return ages, totals


@kernel
def newest_covering(forecast: Array, period: int, delay: int, span: int) -> tuple[int, float]:
    """`covering`, for one period."""
    dates, reach = forecast.shape
    for age in range(max(delay, period - dates + 1), min(reach - span, period) + 1):
        total = 0.0
        for ahead in range(age, age + span):
            total += forecast[period - age, ahead]
        if not math.isnan(total):
            return age, total
    return -1, math.nan


@kernel
def _running_sums(values: Array, edges: IntArray, decay: float, lag: int) -> Array:
    """Each item's running sums of each column, `lag` rows late. A NaN adds nothing."""
    sums = np.zeros_like(values)
    for item in range(len(edges) - 1):
        for row in range(edges[item] + lag, edges[item + 1]):
            for column in range(values.shape[1]):
                value = values[row - lag, column]
                sums[row, column] = decay * sums[row - 1, column]
                if math.isfinite(value):
                    sums[row, column] += value
    return sums
