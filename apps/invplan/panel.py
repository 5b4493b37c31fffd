"""All items side by side, a row for each item and period, and sums over what each row knew.

Every statistic here is of the past: a row sees only rows at least `lag` periods before it. An
outcome that takes n periods to come in is summed with lag n. That alone keeps the future out.
"""

import math

import numpy as np

from invlib.checks import Array
from invlib.compiled import kernel
from invplan.reading import History, IntArray

ODD = 4.0  # mean absolute errors, beyond which an error without precedent is cut back
LONG = 150  # periods: half-way from a short history to a long one
SHARED, OWN = 20, 100  # observations that a start is worth, against all items' and an item's own


@kernel
def covering(forecast: Array, delay: int, span: int) -> tuple[IntArray, Array]:
    """For each period, the age and the total of the newest known forecast of `span` periods.

    They are -1 and NaN where there is none.
    """
    dates, reach = forecast.shape
    ages, totals = np.full(dates + reach - 1, -1), np.full(dates + reach - 1, np.nan)
    for period in range(len(ages)):
        for age in range(max(delay, period - dates + 1), min(reach - span, period) + 1):
            total = 0.0
            for ahead in range(age, age + span):
                total += forecast[period - age, ahead]
            if not math.isnan(total):
                ages[period], totals[period] = age, total
                break
    return ages, totals


@kernel
def _running_sums(values: Array, edges: IntArray, decay: float, lag: int) -> Array:
    sums = np.zeros_like(values)
    for item in range(len(edges) - 1):
        for row in range(edges[item] + lag, edges[item + 1]):
            for column in range(values.shape[1]):
                value = values[row - lag, column]
                sums[row, column] = decay * sums[row - 1, column]
                if math.isfinite(value):
                    sums[row, column] += value
    return sums


@kernel
def winsorize(errors: Array, typical: Array, edges: IntArray) -> Array:
    """Errors, with each one that is odd cut back. The second of its size is no longer odd.

    While there are few errors to go by, a share of the `typical` value is always allowed.
    """
    tamed = errors.copy()
    for item in range(len(edges) - 1):
        total, count, largest = 0.0, 0, 0.0
        for row in range(edges[item], edges[item + 1]):
            if not math.isnan(errors[row]):
                limit = max(ODD * total / max(count, 1), largest, typical[row] / (1 + count))
                tamed[row] = min(max(errors[row], -limit), limit)
                total, count = total + abs(tamed[row]), count + 1
                largest = max(largest, abs(errors[row]))
    return tamed


@kernel
def quantile(ordered: Array, chance: float) -> float:
    """The median-unbiased quantile of two or more sorted values."""
    count = len(ordered)
    rank = min(max(chance * (count + 1 / 3) - 2 / 3, 0.0), count - 1.0)
    below = min(int(rank), count - 2)
    return float(ordered[below] + (rank - below) * (ordered[below + 1] - ordered[below]))


@kernel
def rolling_quantile(values: Array, edges: IntArray, chance: float, window: int, lag: int) -> Array:
    """The quantile of each item's values in the last `window` periods; NaN below four values."""
    result, ordered = np.full(len(values), np.nan), np.empty(window + 1)
    for item in range(len(edges) - 1):
        count = 0
        for row in range(edges[item], edges[item + 1] - lag):
            new = values[row]
            old = values[row - window] if row - window >= edges[item] else math.nan
            if not math.isnan(new):
                at, count = count, count + 1
                while at and ordered[at - 1] > new:
                    ordered[at], at = ordered[at - 1], at - 1
                ordered[at] = new
            if not math.isnan(old):
                count -= 1
                for at in range(count):
                    if ordered[at] >= old:
                        ordered[at] = ordered[at + 1]
            if count >= 4:
                result[row + lag] = quantile(ordered[:count], chance)
    return result


def safe_divide(top: Array | float, bottom: Array) -> Array:
    """The ratio, or 0 where there is none."""
    with np.errstate(all="ignore"):
        ratio = top / bottom
    return np.where(np.isfinite(ratio), ratio, 0.0)


class Panel:
    """Each item has a row for every period from its first forecast to the last that one reaches."""

    def __init__(self, history: History) -> None:
        self.history, records = history, history.records.values()
        lengths = [sum(record.forecast.shape) - 1 for record in records]
        self.edges = np.cumsum([0, *lengths])
        self._number = {item: i for i, item in enumerate(history.records)}
        self._age = np.arange(self.edges[-1]) - np.repeat(self.edges[:-1], lengths)
        self._left = np.repeat(lengths, lengths) - self._age
        self.maturity = self._age**2 / (self._age**2 + LONG**2)  # from 0 to 1
        periods = np.repeat([record.start for record in records], lengths) + self._age
        self._periods, self.date = np.unique(periods, return_inverse=True)
        self.demand = np.full(self.edges[-1], np.nan)
        for first, length, record in zip(self.edges, lengths, records, strict=False):
            known = record.demand[:length]
            self.demand[first : first + len(known)] = known

    def rows(self, item: str) -> slice:
        number = self._number[item]
        return slice(self.edges[number], self.edges[number + 1])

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
        inside = (self._left > periods) & (self._age >= -periods)
        return np.where(inside, np.roll(values, -periods), np.nan)

    def total(self, values: Array, span: int) -> Array:
        """The sum over this and the next `span` - 1 periods."""
        return sum((self.shifted(values, ahead) for ahead in range(1, span)), values)

    def own(self, values: Array, lag: int = 1, half_life: float = math.inf) -> Array:
        """The sum of the item's own past values. Gaps add nothing."""
        columns = np.ascontiguousarray(values, float).reshape(len(values), -1)
        sums = _running_sums(columns, self.edges, 0.5 ** (1 / half_life), lag)
        return sums.reshape(values.shape)

    def mean(self, values: Array, half_life: float = math.inf) -> Array:
        """The mean of the item's own past values, or 0."""
        return safe_divide(
            self.own(values, 1, half_life), self.own(~np.isnan(values), 1, half_life)
        )

    def by_date(self, values: Array) -> Array:
        """Sums over items, a row for each date. `date` leads back to the panel's rows."""
        columns = values.reshape(len(values), -1).T
        sums = [np.bincount(self.date, np.where(np.isnan(c), 0, c)) for c in columns]
        return np.column_stack(sums).astype(float).reshape(-1, *values.shape[1:])

    def before(self, by_date: Array, lag: int = 1) -> Array:
        """For each date, the sum over past dates."""
        sums = np.concatenate([np.zeros_like(by_date[:1]), np.cumsum(by_date, axis=0)])
        return np.asarray(sums[np.searchsorted(self._periods, self._periods - lag, "right")])

    def pooled(self, values: Array, lag: int = 1) -> Array:
        """For each date, the sum of all items' past values."""
        return self.before(self.by_date(values), lag)

    def crowding(self, scores: Array, lag: int) -> Array:
        """For each date, how many items it has taken to make one independent observation.

        It is the variance of a date's total over what that would be if items were independent.
        """
        scores = np.clip(scores, -2, 2)
        together = self.before(self.by_date(scores) ** 2, lag)
        return np.maximum(safe_divide(together, self.pooled(scores**2, lag)), 1)

    def regress(
        self,
        x: Array,
        y: Array,
        lag: int,
        crowding: Array,
        weight: Array | float = 1.0,
        doubt: Array | float = 0.0,
    ) -> Array:
        """Each row's prediction of y from x, by ridge regression on the past.

        Coefficients start at 0, move to those of all items, and from there to the item's own. A
        row with an extreme x counts for less, and `lag` overlapping outcomes count as one. A step
        that explains a sum of squares below `doubt` is not taken (James and Stein's rule).
        """
        seen = np.isfinite(y)
        weighted = x * np.where(seen, weight / (1 + (x**2).sum(axis=1) / 9) / lag, 0)[:, None]
        products = weighted[:, :, None] * np.column_stack([x, np.where(seen, y, 0)])[:, None]
        step, explained = _ridge(self.pooled(products, lag) / crowding[:, None, None], SHARED)
        slopes = (
            step[self.date] * np.maximum(1 - safe_divide(doubt, explained[self.date]), 0)[:, None]
        )
        own = self.own(products, lag)
        own[..., -1] -= np.einsum("rij,rj->ri", own[..., :-1], slopes)
        step, explained = _ridge(own, OWN)
        slopes += step * np.maximum(1 - safe_divide(doubt, explained), 0)[:, None]
        return np.asarray((x * slopes).sum(axis=1))


def _ridge(products: Array, worth: float) -> tuple[Array, Array]:
    """Coefficients from sums of products, [x'x, x'y], and the sum of squares that they explain."""
    left, right = products[..., :-1] + worth * np.eye(products.shape[1]), products[..., -1]
    slopes = np.asarray(np.linalg.solve(left, right[..., None])[..., 0], float)
    return slopes, (slopes * right).sum(axis=1)
