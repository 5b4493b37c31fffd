"""From sales alone to a history: the reader's demand, with the forecaster's forecasts."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from invlib import checks
from invlib.checks import Array
from invplan.forecasting import rolling_forecasts
from invplan.moments import FEWEST
from invplan.reading import MAX_REACH, Columns, History, IntArray, Record, Source, read_sales

DEFAULT_REACH = 13  # periods in each forecast, until more are asked for: a quarter, in weeks
MAX_SEASON = 10_000  # periods; the hours of a year fit
MAX_DEMAND = 1e100  # a period's; far larger ones overflow when errors are squared
MAX_FORECASTS = 1_000_000_000  # items x periods x reach, at 8 bytes each


@dataclass(frozen=True)
class SalesHistory(History):
    """A history whose forecasts were made from the sales, each from the periods before its date.

    It serves wherever the result of `read` does. An item's first forecast is dated the period
    after its launch, and its last the period after the file ends.

    Attributes
    ----------
    sales : History
        The sales as they were read, from each item's launch, with no forecasts.
    season : int
        The periods in a seasonal cycle; 1 if there is none.
    reach : int
        The periods that each forecast covers.
    """

    sales: History = field(repr=False, kw_only=True)
    season: int = field(kw_only=True)
    reach: int = field(kw_only=True)

    def reaching(self, periods: int) -> "SalesHistory":
        """The same history, with forecasts that cover at least so many periods.

        `advise` and `backtest` call this themselves, for the lead time and the order terms.

        Parameters
        ----------
        periods : int
            How many periods each forecast must cover. No forecast covers more than 500.

        Returns
        -------
        SalesHistory
            Its forecasts for the nearer periods are the same as here.

        Examples
        --------
        >>> import pandas as pd, invplan
        >>> sales = pd.DataFrame({"item": "tea", "date": range(1, 13), "demand": 20})
        >>> invplan.from_sales(sales).reaching(30).reach
        30
        """
        reach = min(checks.whole("periods", periods, 1), MAX_REACH)
        if reach <= self.reach:
            return self
        records = _forecast(self.sales, self.season, reach)
        return replace(self, records={item: records[item] for item in self.records}, reach=reach)

    def forecast_table(self) -> pd.DataFrame:
        """Every forecast, in the layout that `read` takes.

        Returns
        -------
        DataFrame
            Columns item, forecast_date, target_date and forecast. The rows with the latest
            forecast_date are today's forecast.

        Examples
        --------
        >>> import pandas as pd, invplan
        >>> sales = pd.DataFrame({"item": "tea", "date": range(1, 13), "demand": 20})
        >>> invplan.from_sales(sales, reach=2).forecast_table().tail(2)
           item forecast_date target_date  forecast
        22  tea            13          13      20.0
        23  tea            13          14      20.0
        """
        records = self.records.values()
        made = np.concatenate([np.arange(record.start, record.last + 1) for record in records])
        return pd.DataFrame(
            {
                "item": self._items([record.forecast.size for record in records]),
                "forecast_date": self._labels(np.repeat(made, self.reach)),
                "target_date": self._labels((made[:, None] + np.arange(self.reach)).ravel()),
                "forecast": np.concatenate([record.forecast.ravel() for record in records]),
            }
        )

    def sales_table(self) -> pd.DataFrame:
        """The demand that the forecasts were made from, in the layout that `read` takes.

        Returns
        -------
        DataFrame
            Columns item, date and demand, with a row for each period from an item's launch. Demand
            is NaN where it is not known: in a gap, or while the item was out of stock.

        Examples
        --------
        >>> import pandas as pd, invplan
        >>> sales = pd.DataFrame({"item": "tea", "date": range(1, 13), "demand": 20})
        >>> invplan.from_sales(sales).sales_table().head(1)
          item date  demand
        0  tea    1    20.0
        """
        records = [self.sales.records[item] for item in self.records]
        periods = [record.start + np.arange(len(record.demand)) for record in records]
        return pd.DataFrame(
            {
                "item": self._items([len(record.demand) for record in records]),
                "date": self._labels(np.concatenate(periods)),
                "demand": np.concatenate([record.demand for record in records]),
            }
        )

    def _items(self, counts: list[int]) -> Array:
        return np.repeat(np.array(list(self.records), object), counts)

    def _labels(self, periods: IntArray) -> Array:
        first, last = int(periods.min()), int(periods.max())
        labels = np.array([self.calendar.label(p) for p in range(first, last + 1)], object)
        return np.asarray(labels[periods - first])


def from_sales(
    sales: Source,
    season: int | None = None,
    *,
    reach: int = DEFAULT_REACH,
    total_by: str | None = None,
    missing: str | None = None,
    where: Columns | None = None,
    columns: Columns | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    periods: str | None = None,
    encoding: str | None = None,
    as_is: bool = False,
) -> SalesHistory:
    """Read a history of sales, and forecast it from every past period, from the past alone.

    Parameters
    ----------
    sales : path or table
        Each item's sales by date, in any layout of actuals that `read` takes. An optional column
        ``in_stock`` marks the periods in which sales understate demand.
    season : int, optional
        The periods in a seasonal cycle, or 1 for none. By default it follows the calendar: 7 for
        days, 52 for weeks, 12 for months, and so on.
    reach : int, default 13
        The periods that each forecast covers. `advise` and `backtest` lengthen the forecasts as
        they need, so this matters only for `SalesHistory.forecast_table`.
    total_by : {"day", "week", "month"}, optional
        Add up sales lines or shorter periods into periods of this length.
    missing : {"zero", "gap"}, optional
        What a period with no row means. By default the file decides, and a note says how.
    where : str or dict, optional
        Keep only the rows with these values, as in ``"Store=North"``.
    columns : str or dict, optional
        Which header plays which role, as in ``"item=Product,demand=Qty"``.
    dates : {"day-first", "month-first"}, optional
        How to read a date such as 03/04/2024, if the file leaves that open.
    decimal : {"point", "comma"}, optional
        The decimal mark, if the file leaves that open.
    periods : {"starting", "ending"}, optional
        Whether a date is the first or the last day of its period.
    encoding : str, optional
        The encoding of a text file.
    as_is : bool, default False
        Turn every repair of the data off.

    Returns
    -------
    SalesHistory
        Give it to `Estimator`. Its ``summary`` and ``notes`` say what was read and assumed.

    Examples
    --------
    >>> import pandas as pd, invplan
    >>> days = pd.date_range("2024-01-01", periods=70)
    >>> sold = [10, 10, 10, 10, 20, 40, 5] * 10
    >>> history = invplan.from_sales(pd.DataFrame({"item": "bread", "date": days, "demand": sold}))
    >>> history.season
    7
    >>> history.record("bread").forecast[-1, :7].round()
    array([10., 10., 10., 10., 20., 40.,  5.])
    """
    if season is not None:
        season = checks.whole("season", season, 1, MAX_SEASON)
    reach = checks.whole("reach", reach, 1, MAX_REACH)
    sold = read_sales(
        sales,
        total_by=total_by,
        missing=missing,
        where=where,
        columns=columns,
        dates=dates,
        decimal=decimal,
        periods=periods,
        encoding=encoding,
        as_is=as_is,
    )
    sold = _usable(sold)
    season = sold.calendar.season if season is None else season
    records = _forecast(sold, season, reach)
    summary = f"{sold.summary}\n{_describe(records, season)}"
    parts: dict[str, Any] = vars(sold) | {"records": records, "summary": summary}
    return SalesHistory(**parts, sales=sold, season=season, reach=reach)


def _usable(sold: History) -> History:
    """The items with some known demand, if together they have enough to measure forecasts by."""
    faults = {item: _fault(record.demand) for item, record in sold.records.items()}
    errors = sold.errors | {item: fault for item, fault in faults.items() if fault}
    records = {item: record for item, record in sold.records.items() if not faults[item]}
    if not records:
        reasons = [f"item {item!r}: {reason}" for item, reason in errors.items()]
        raise ValueError("; ".join(["the sales hold no usable item", *reasons[:1]]))
    known = [int(np.isfinite(record.demand).sum()) for record in records.values()]
    if sum(known) - len(known) < FEWEST:  # a first period has no forecast
        raise ValueError(
            f"the sales are too short: the longest history has {max(known)} period(s) of "
            f"known demand. To learn how far forecasts err takes {FEWEST} periods after an item's "
            "first, over all items together: add earlier sales, or use shorter periods"
        )
    return replace(sold, records=records, errors=dict(sorted(errors.items())))


def _fault(demand: Array) -> str:
    """Why an item's demand cannot be forecast; empty if it can."""
    if np.isnan(demand).all():
        return "none of its demand is known: it was never in stock, or every period is a gap"
    if (largest := np.nanmax(np.abs(demand))) > MAX_DEMAND:
        return f"a demand of {largest:g} is over the limit of {MAX_DEMAND:g}: correct it"
    return ""


def _side_by_side(records: list[Record]) -> tuple[int, Array]:
    """The first period of any item, and demand [item, period] from then on."""
    first = min(record.start for record in records)
    end = max(record.start + len(record.demand) for record in records)
    demand = np.full((len(records), end - first), np.nan)
    for row, record in zip(demand, records, strict=True):
        row[record.start - first :][: len(record.demand)] = record.demand
    return first, demand


def _forecast(sold: History, season: int, reach: int) -> dict[str, Record]:
    """Each item's record, from the period after its first known demand."""
    first, demand = _side_by_side(list(sold.records.values()))
    launch = np.isfinite(demand).argmax(axis=1)
    edges = np.cumsum([0, *(demand.shape[1] - launch)])  # of each item's rows of forecasts
    if edges[-1] * reach > MAX_FORECASTS:
        raise ValueError(
            f"{edges[-1]:,} periods of sales, each forecast {reach} periods ahead, are over the "
            f"limit of {MAX_FORECASTS:,} forecasts: plan fewer items at once, or give --total-by"
        )
    rows = np.empty((edges[-1], reach))
    for period, forecasts in enumerate(rolling_forecasts(demand, season, reach)):
        live = launch <= period
        rows[(edges[:-1] + period - launch)[live]] = forecasts[live]

    records, future = {}, np.full(reach + 1, np.nan)
    for i, (item, record) in enumerate(sold.records.items()):
        after = int(launch[i]) + 1
        own = rows[edges[i] : edges[i + 1]]
        records[item] = Record(
            first + after, own, np.append(demand[i, after:], future), record.negative
        )
    return records


def _describe(records: dict[str, Record], season: int) -> str:
    """A line on how the forecasts were made."""
    made = "Forecasts were made from the sales, each from the periods before it"
    if season == 1:
        return f"{made}, with no season. If sales follow one, give its length with --season."
    if max(len(record.forecast) for record in records.values()) < season:
        return f"{made}. The sales are shorter than a season of {season} periods, so none is used."
    return f"{made}, with a season of {season} periods."
