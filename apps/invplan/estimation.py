"""From a history to the demand that a decision at a given date may expect."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
import pandas as pd

from invlib import checks
from invlib.checks import Array
from invlib.compiled import kernel
from invlib.demand import MMFE, AdditiveMMFE, Demand
from invplan.auto import Auto
from invplan.auto.errors import OWN_ERRORS_NEEDED
from invplan.moments import (
    FEWEST,
    Estimate,
    NotCoveredError,
    bias_of,
    cap_outlier,
    fit,
    has_negative,
    own_scale,
    revisions,
    size_of,
)
from invplan.panel import newest_covering
from invplan.prospect import TAIL, AutoProspect, ModelProspect, Prospect
from invplan.reading import History, Record
from invplan.sales_history import SalesHistory

MODELS = ("auto", "multiplicative", "additive")


@dataclass(frozen=True)
class _Pool:
    """One estimate from all items."""

    estimate: Estimate
    factors: dict[str, float]  # each item's covariance over the pool's
    bias: Array


class Estimator:
    """Learns how far each item's forecasts can be trusted, from how past ones fared.

    Every estimate uses only what was known at the date asked for. Pass it to `advise`, `backtest`
    or `check`.

    Parameters
    ----------
    history : History
        What `read` or `from_sales` returned.
    model : {"auto", "multiplicative", "additive"}, optional
        "auto", the default, learns the mean, spread and shape of demand over the lead time. The
        other two are the thesis's models, with forecast revisions as ratios or as differences.
    pool : bool, default False
        In the thesis's models: estimate one covariance from all items. Given without a `model`,
        it chooses the multiplicative one.
    correct_bias : bool, default False
        In the thesis's models: remove the forecasts' past bias. Given without a `model`, it
        chooses the multiplicative one.

    Attributes
    ----------
    history : History
        As given.
    model : str
        The model in use.

    Examples
    --------
    >>> import invlib, invplan
    >>> from invplan.example import simulate_history
    >>> history = invplan.read(*simulate_history(invlib.MMFE([100] * 30, [[0.04]]), ["tea"], 3))
    >>> Estimator(history).model, Estimator(history, pool=True).model
    ('auto', 'multiplicative')
    """

    def __init__(
        self,
        history: History,
        model: str | None = None,
        *,
        pool: bool = False,
        correct_bias: bool = False,
    ) -> None:
        if not isinstance(history, History):
            raise ValueError(f"history must come from read or from_sales, not {history!r:.80}")
        if model is not None and model not in MODELS:
            raise ValueError(f"model must be 'auto', 'multiplicative' or 'additive', not {model!r}")
        for name, flag in (("pool", pool), ("correct_bias", correct_bias)):
            if flag not in (True, False):
                raise ValueError(f"{name} must be True or False, not {flag!r}")
        self.model = model or ("multiplicative" if pool or correct_bias else "auto")
        self.notes = []
        if model is None and self.model != "auto":
            self.notes.append(
                "--pool and --correct-bias choose the multiplicative model. Without them the "
                "default, auto, pools and corrects bias by itself"
            )
        self.history, self.additive = history, model == "additive"
        self.pool, self.correct_bias = pool, correct_bias
        self._pools: dict[int, _Pool] = {}  # by period
        self._further: dict[int, Estimator] = {}  # by reach

    def today(self, item: str) -> int:
        """The period at whose start the item's latest forecast is known.

        Parameters
        ----------
        item : str
            The item's name.

        Returns
        -------
        int
            The period's number. ``history.calendar.label`` gives its name.

        Examples
        --------
        >>> import invlib, invplan
        >>> from invplan.example import simulate_history
        >>> tables = simulate_history(invlib.MMFE([100] * 30, [[0.04]]), ["tea"], 3)
        >>> history = invplan.read(*tables)
        >>> history.calendar.label(Estimator(history).today("tea"))
        '28'
        """
        return self.history.record(item).last + self.history.delay

    def known(self, item: str, period: int | None = None) -> Record:
        """The item's forecasts and demand that had arrived by the start of a period.

        Parameters
        ----------
        item : str
            The item's name.
        period : int, optional
            The period's number. By default it is `today`.

        Returns
        -------
        Record
            Its `forecast` has a row for each forecast date, and `demand` an entry for each period.

        Examples
        --------
        >>> import invlib, invplan
        >>> from invplan.example import simulate_history
        >>> tables = simulate_history(invlib.MMFE([100] * 30, [[0.04]]), ["tea"], 3)
        >>> record = Estimator(invplan.read(*tables)).known("tea")
        >>> record.forecast.shape, record.demand.shape
        ((28, 3), (27,))
        """
        period = self.today(item) if period is None else period
        return self.history.record(item).known(period, self.history.delay)

    def estimate(self, item: str, period: int | None = None) -> Estimate:
        """The covariance of an item's forecast revisions.

        Under "auto" it describes the history and plays no part in the advice. It is then the
        multiplicative model's, pooled if it must be, or the additive one's if a value is negative.

        Parameters
        ----------
        item : str
            The item's name.
        period : int, optional
            Use only what was known at the start of this period. By default it is `today`.

        Returns
        -------
        Estimate
            Its `covariance` has the nearest period first, and `counts` are the revisions seen.

        Examples
        --------
        >>> import invlib, invplan
        >>> from invplan.example import simulate_history
        >>> tables = simulate_history(invlib.MMFE([100] * 400, [[0.04]]), ["tea"], 1)
        >>> Estimator(invplan.read(*tables)).estimate("tea").covariance.round(2)
        array([[0.04]])
        """
        period = self.today(item) if period is None else period
        record = self.known(item, period)
        additive = in_differences(self, record)
        updates = revisions(record, additive)  # refuses negative values, pooled or not
        too_short = self.model == "auto" and np.isfinite(updates[:, 0]).sum() < FEWEST
        if not (self.pool or too_short) or additive != self.additive:
            return fit(updates, additive, self.correct_bias)
        pool = self._pool(period)
        return Estimate(pool.estimate.covariance * pool.factors[item], pool.estimate.counts)

    def forecast_range(
        self, item: str, period: int | None = None, coverage: float = 0.8
    ) -> pd.DataFrame:
        """Each coming period's expected demand, and a range that its demand should fall in.

        Under "auto", every period has the spread and shape learned for one period ahead. So the
        range is too narrow for far periods if the level of demand wanders.

        Parameters
        ----------
        item : str
            The item's name.
        period : int, optional
            Use only what was known at the start of this period. By default it is `today`.
        coverage : float, default 0.8
            The chance that a period's demand falls in its range.

        Returns
        -------
        DataFrame
            A row for each period that the forecast covers, with the columns `period` (its number),
            `forecast` (after any correction of bias), `low` and `high`.

        Examples
        --------
        >>> import invlib, invplan
        >>> from invplan.example import simulate_history
        >>> tables = simulate_history(invlib.MMFE([100] * 400, [[0.04]]), ["tea"], 3)
        >>> table = Estimator(invplan.read(*tables)).forecast_range("tea")
        >>> table[["forecast", "low", "high"]].iloc[0].round(-1).tolist()
        [100.0, 80.0, 120.0]
        """
        if not 0 < checks.number("coverage", coverage) < 1:
            raise ValueError(f"coverage must be above 0 and below 1, not {coverage!r}")
        period = self.today(item) if period is None else period
        chances = np.array([1 - coverage, 1 + coverage]) / 2
        prospect = self.prospect(item, period, 0, chances[1])
        low, high = prospect.period_quantiles(chances)
        periods, forecast = period + np.arange(prospect.reach), prospect.expected[: prospect.reach]
        return pd.DataFrame({"period": periods, "forecast": forecast, "low": low, "high": high})

    def prospect(
        self, item: str, period: int, lead_time: int, chance: float, service: bool = False
    ) -> Prospect:
        """Demand as one decision sees it, from the newest forecast that covers the lead time.

        Parameters
        ----------
        item : str
            The item's name.
        period : int
            The number of the decision's period.
        lead_time : int
            L, in periods.
        chance : float
            The critical ratio, b / (b + h). "auto" fits its model to this quantile of demand.
        service : bool, default False
            Whether `chance` is a promised share of periods in which all demand is served.

        Returns
        -------
        Prospect
            Its `mean` and `quantiles(chances)` are those of the demand of L + 1 periods.

        Examples
        --------
        >>> import invlib, invplan
        >>> from invplan.example import simulate_history
        >>> tables = simulate_history(invlib.MMFE([100] * 30, [[0.04]]), ["tea"], 3)
        >>> estimator = Estimator(invplan.read(*tables), "additive")
        >>> estimator.prospect("tea", estimator.today("tea"), lead_time=2, chance=0.9).mean
        300.0
        """
        if self.model == "auto":
            return self._auto_prospect(item, period, lead_time, chance, service)
        return self._model_prospect(item, period, lead_time)

    def _reaching(self, periods: int) -> "Estimator":
        """Itself, unless the forecasts are our own and must be made to cover more periods."""
        if not isinstance(self.history, SalesHistory):
            return self
        if periods not in self._further:
            history = self.history.reaching(periods)
            if history is self.history:
                return self
            self._further[periods] = Estimator(
                history, self.model, pool=self.pool, correct_bias=self.correct_bias
            )
            self._further[periods].notes = self.notes
        return self._further[periods]

    @cached_property
    def _auto(self) -> Auto:
        return Auto(self.history)

    def _auto_prospect(
        self, item: str, period: int, lead_time: int, chance: float, service: bool
    ) -> AutoProspect:
        age, forecast = self._newest_forecast(item, period, lead_time)
        auto, periods = self._auto, lead_time + 1
        row = auto.panel.row(item, period)
        if (errors := int(auto.errors.count_of_all[row])) < OWN_ERRORS_NEEDED:
            raise NotCoveredError(
                f"only {errors} forecasts, of all items, can be compared with their period's "
                f"demand, and {OWN_ERRORS_NEEDED} are needed: add history"
            )
        forecast, mean = _extended(forecast[age:]), float(auto.prediction(periods).mean[row])
        return AutoProspect(
            lead_time=lead_time,
            expected=_corrected(forecast, periods, mean),
            mean=mean,
            issued=forecast[:periods],
            revisions=int(auto.errors.count[row]),
            age=age,
            auto=auto,
            row=row,
            chance=chance,
            service=service,
        )

    def _model_prospect(self, item: str, period: int, lead_time: int) -> ModelProspect:
        record, estimate = self.known(item, period), self.estimate(item, period)
        age, forecast = self._newest_forecast(item, period, lead_time)
        horizons = age + lead_time + 1
        if horizons > len(estimate.counts):
            raise NotCoveredError(
                f"lead time {lead_time} needs {FEWEST} revisions, from forecasts one period apart, "
                f"at each horizon up to {horizons - 1}, and horizon {len(estimate.counts)} has "
                "fewer: add history, or give --pool"
            )
        if self.correct_bias:
            bias = self._pool(period).bias if self.pool else bias_of([record], self.additive)[0]
            unit = size_of(record) if self.additive else forecast
            forecast = forecast + bias[: len(forecast)] * unit
        forecast = _extended(forecast[age:])
        model = AdditiveMMFE if self.additive else MMFE
        demand = model(np.maximum(forecast, 0), estimate.covariance)
        if age:
            demand = model(demand.forecast, _covariance_at_age(demand, age, lead_time))
        issued = forecast[: lead_time + 1]
        return ModelProspect(
            lead_time=lead_time,
            expected=forecast,
            mean=float(issued.sum()),
            issued=issued,
            revisions=int(estimate.counts[:horizons].min()),
            age=age,
            model=demand,
        )

    def _newest_forecast(self, item: str, period: int, lead_time: int) -> tuple[int, Array]:
        """The age of the newest known forecast that covers the lead time, and that forecast."""
        record = self.history.record(item)
        at, (dates, reach) = period - record.start, record.forecast.shape
        if 0 <= at < dates + reach - 1:
            age = newest_covering(record.forecast, at, self.history.delay, lead_time + 1)[0]
            if age >= 0:
                return age, record.forecast[at - age]
        label = self.history.calendar.label
        if isinstance(self.history, SalesHistory) and at < 0:
            raise NotCoveredError(
                f"it had no sales yet at the start of {label(period)}: the first period that can "
                f"be planned is {label(record.start)}"
            )
        if isinstance(self.history, SalesHistory) and at >= dates:
            raise NotCoveredError(
                f"the sales end with {label(record.last - 1)}, too long before {label(period)} to "
                "plan for it: add newer sales"
            )
        raise NotCoveredError(
            f"no forecast known at {label(period)} covers lead time {lead_time}, that is, every "
            f"period up to {label(period + lead_time)}: forecast further ahead"
        )

    def _pool(self, period: int) -> _Pool:
        if period not in self._pools:
            records = {item: self.known(item, period) for item in self.history.records}
            self._pools[period] = _pooled(records, self.additive, self.correct_bias)
        return self._pools[period]


def in_differences(estimator: Estimator, record: Record) -> bool:
    """Whether a record's revisions are taken as differences, and not as ratios."""
    if estimator.additive or (estimator.model == "auto" and has_negative(record)):
        return True
    only_zeros = not np.nan_to_num(np.append(record.forecast, record.demand)).any()
    return only_zeros and not estimator.pool  # they have no ratios, and no uncertainty either way


def _pooled(records: dict[str, Record], additive: bool, correct_bias: bool) -> _Pool:
    """One estimate from all items. Additive revisions are pooled in units of item size."""
    parts, units = {}, []
    for item, record in records.items():
        unit = size_of(record) if additive else 1.0
        with suppress(ValueError):  # reported when that item's own turn comes
            parts[item] = cap_outlier(revisions(record, additive)) / (unit or np.nan)
            units.append(unit)
    lengths = [len(part) for part in parts.values()]
    stack = np.full((sum(lengths), max(part.shape[1] for part in parts.values())), np.nan)
    for end, part in zip(accumulate(lengths), parts.values(), strict=True):
        stack[end - len(part) : end, : part.shape[1]] = part
    pooled = fit(stack, additive, correct_bias)

    errors, bias = cap_outlier(stack[:, : len(pooled.counts)]), np.zeros(0)
    if correct_bias:
        errors = errors - np.nanmean(errors, axis=0)
        bias = bias_of([records[item] for item in parts], additive)[0]
    item_of_row = np.repeat(np.arange(len(parts)), lengths)
    scales = own_scale(errors, pooled.covariance.diagonal(), item_of_row, len(parts))
    return _Pool(pooled, dict(zip(parts, scales * np.square(units), strict=True)), bias)


@kernel
def _extended(forecast: Array) -> Array:
    """A forecast with its gaps filled, and its last value kept up for TAIL periods more.

    The first value must be known. A gap is filled by a straight line.
    """
    filled, last = np.empty(len(forecast) + TAIL), 0  # the last period with a forecast, so far
    filled[0] = forecast[0]
    for period in range(1, len(forecast)):
        if not math.isnan(forecast[period]):
            slope = (forecast[period] - forecast[last]) / (period - last)
            for between in range(last + 1, period):
                filled[between] = forecast[last] + slope * (between - last)
            filled[period], last = forecast[period], period
    filled[last:] = forecast[last]
    return filled[: last + 1 + TAIL]


@kernel
def _corrected(forecast: Array, periods: int, mean: float) -> Array:
    """The forecast, with no negative value, and with its first `periods` adding up to `mean`.

    Later periods share the correction. A rise is added in units, since the forecast may be zero. A
    cut is made in proportion, so that no period turns negative.
    """
    forecast = np.maximum(forecast, 0.0)
    total = forecast[:periods].sum()
    if mean >= total:
        return forecast + (mean - total) / periods
    return forecast * mean / total


def _covariance_at_age(demand: Demand, age: int, lead_time: int) -> Array:
    """The covariance for an old forecast: it has missed `age` revisions, which are still to come.

    What they add to the variance of lead-time demand is added to each period's own surprise.
    """
    periods = lead_time + 1
    noise = demand.noise_covariance(age + periods)
    weights = demand.forecast[:periods]
    if demand.additive or not weights.any():
        weights = np.ones(periods)
    missed = weights @ (noise[age:, age:] - noise[:periods, :periods]) @ weights
    covariance = np.array(demand.covariance)
    covariance[0, 0] += max(float(missed), 0) / (weights @ weights)
    return covariance
