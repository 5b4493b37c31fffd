"""What a backtest found: each rule's cost and service, and whether a difference may be chance."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from invlib import stats
from invlib.checks import Array
from invplan import rivals
from invplan.items import Report, Settings

# A shortage below this share of a period's demand, or a difference in cost below this many points,
# is rounding error.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Backtest(Report):
    """The result of `backtest`.

    Attributes
    ----------
    table : DataFrame
        A row for each item and rule: the `periods` scored, the `cost` of a period and its standard
        error, the `fill_rate` (the share of demand met from stock), the `service` (the share of
        periods that ended with no demand unmet) and the `intended_service`.
    decisions : DataFrame
        A row for each item, date and rule: `order_up_to`, `order_quantity`, and the `demand` and
        closing `net_inventory` of the period in which that order arrived. A negative net inventory
        is what was owed then or, with lost sales, what that period lost.
    textbook : str
        The rival whose cost is 100: "z-sigma", or "r-nQ" if any item has order terms.
    errors : dict of str to str
        For each item that could not be backtested, the reason.
    too_new : list of str
        Those of them whose only fault is that they have too little history.
    notes : list of str
        What was assumed.
    """

    decisions: pd.DataFrame
    # By item and period, a column for each rule: cost over the item's mean under the textbook rule.
    _costs: pd.DataFrame = field(repr=False)
    textbook: str = rivals.TEXTBOOK
    too_new: list[str] = field(default_factory=list)
    _lost_sales: bool = field(default=False, repr=False)
    _promised: bool = field(default=False, repr=False)  # whether a service was asked for

    def summary(self) -> pd.DataFrame:
        """Each rule's means over items, in percent.

        Items differ in size and unit, so each item's cost is relative to the textbook rule's.

        Returns
        -------
        DataFrame
            A row for each rule, the policies first. `items_cheaper` counts the items on which it
            beat the textbook rule. The standard errors (`_se`) take items as independent.

        Examples
        --------
        >>> import invlib, invplan
        >>> from invplan.example import simulate_history
        >>> tables = simulate_history(invlib.MMFE([100] * 40, [[0.04]]), ["tea", "jam"], 3)
        >>> result = invplan.backtest(invplan.Estimator(invplan.read(*tables)), service=95)
        >>> result.summary().index.tolist()
        ['SB', 'M', 'm', 'z-sigma', 'z-lead', 'quantile']
        >>> float(result.summary().loc["z-sigma", "relative_cost"])
        100.0
        """
        if not len(self.table):
            raise ValueError(f"no item could be backtested: {self.errors}")
        table = self.table.set_index("item")
        textbook = table.loc[table["policy"] == self.textbook, "cost"]
        table["relative_cost"] = table["cost"] / textbook.where(textbook > 0).reindex(table.index)
        groups = table.groupby("policy", sort=False)
        summary = {"items_cheaper": (table["relative_cost"] < 1).groupby(table["policy"]).sum()}
        for name in ("relative_cost", "fill_rate", "service"):
            summary |= {name: 100 * groups[name].mean(), f"{name}_se": 100 * groups[name].sem()}
        summary["intended_service"] = 100 * groups["intended_service"].mean()
        return pd.DataFrame(summary).loc[table["policy"].unique()]

    def difference(self, policy: str, other: str | None = None) -> tuple[float, float, bool]:
        """Compare the costs of two rules.

        Items move together, and periods do too. So the standard error is the larger of that across
        items and that across stretches of time.

        Parameters
        ----------
        policy : str
            The name of a rule in `summary`.
        other : str, optional
            The rule to compare it with. By default it is the textbook rule.

        Returns
        -------
        difference : float
            The relative cost of `policy` less that of `other`, in points.
        error : float
            Its standard error.
        beyond_noise : bool
            Whether zero lies outside Student's 95% interval.

        Examples
        --------
        Forecasts that are twice too high make the textbook rule clearly the dearer.

        >>> import invlib, invplan
        >>> from invplan.example import simulate_history
        >>> forecasts, actuals = simulate_history(invlib.MMFE([100] * 60, [[0.04]]), ["tea"], 3)
        >>> forecasts["forecast"] *= 2
        >>> estimator = invplan.Estimator(invplan.read(forecasts, actuals))
        >>> result = invplan.backtest(estimator, service=95)
        >>> difference, error, beyond_noise = result.difference("SB")
        >>> difference < 0, beyond_noise
        (True, True)
        """
        other = self.textbook if other is None else other
        if self._costs.empty:
            raise ValueError(
                f"there is no item on which {self.textbook} had a cost to compare with"
            )
        for name in policy, other:
            if name not in self._costs:
                raise ValueError(f"the backtest has no rule {name!r}; it has {list(self._costs)}")
        gaps = 100 * (self._costs[policy] - self._costs[other])
        by_item = gaps.groupby("item").mean()
        shares = (gaps - by_item.mean()) / gaps.groupby("item").transform("size") / len(by_item)
        by_period = shares.groupby("period").sum().to_numpy()
        samples = [_stretches(by_period * len(by_period), 1), by_item.to_numpy()]
        error, count = max((stats.mean(each)[1], len(each)) for each in samples if len(each) > 1)
        mean = float(by_item.mean())
        return mean, error, bool(abs(mean) > stdtrit(count - 1, 0.975) * error + _ROUNDING)

    def verdict(self) -> str:
        """Say which rule was cheapest, by how much, and whether that may be chance.

        Returns
        -------
        str
            A few lines. They compare the first policy with the textbook rule, the cheapest rival
            and the cheapest rule, and end with the service that it gave.

        Examples
        --------
        >>> import invlib, invplan
        >>> from invplan.example import simulate_history
        >>> tables = simulate_history(invlib.MMFE([100] * 40, [[0.04]]), ["tea", "jam"], 3)
        >>> result = invplan.backtest(invplan.Estimator(invplan.read(*tables)), service=95)
        >>> print(result.verdict())  # doctest: +ELLIPSIS
        Cheapest: ...
        SB ended ...% of periods with nothing owed, for an intended 95.0%.
        """
        summary, textbook = self.summary(), self.textbook
        if self._costs.empty:
            return f"No rule was cheaper than {textbook}, which cost nothing."
        costs, ours = summary["relative_cost"].round(3), summary.index[0]
        best, rival = costs.idxmin(), costs[costs.index.isin(rivals.DESCRIPTIONS)].idxmin()
        items = self._costs.index.get_level_values("item").nunique()
        share = "" if best == textbook else f"{best}, at {costs.min():.1f}% of the cost of "
        mean = f"mean of {items:,} items" if items > 1 else "one item"
        lines = [f"Cheapest: {share}{textbook}, the textbook rule ({mean})."]
        for other in dict.fromkeys(map(str, [textbook, rival, best])):
            if other != ours:
                gap, error, clear = self.difference(ours, other)
                lines.append(
                    f"{ours} was {stats.plus_minus(abs(gap), error, 2)} points "
                    f"{'dearer' if gap > 0 else 'cheaper'} than {other}: "
                    f"{'beyond' if clear else 'within'} noise."
                )
        service, intended = summary[["service", "intended_service"]].iloc[0]
        served = "all demand served" if self._lost_sales else "nothing owed"
        lines.append(
            f"{ours} ended {service:.1f}% of periods with {served}, for an intended "
            f"{intended:.1f}%."
        )
        return "\n".join(lines)


def period_costs(order: Array, net: Array, settings: Settings) -> Array:
    """The cost of each order, plus that of the stock or the shortage in its period of arrival."""
    ordering = np.where(order > 0, settings.order_cost, 0.0)
    return np.asarray(ordering + np.maximum(settings.holding * net, -settings.backorder * net))


def item_scores(demand: Array, net: Array, cost: Array, settings: Settings) -> list[dict[str, Any]]:
    """Each rule's row of the table. `net` and `cost` have a column for each rule."""
    demand, short = np.maximum(demand, 0)[:, None], np.maximum(-net, 0)
    stretches = _stretches(cost, settings.lead_time + 1)
    columns = {
        "cost": cost.mean(axis=0),
        "cost_se": stretches.std(axis=0, ddof=1) / np.sqrt(len(stretches)),
        "fill_rate": 1 - np.minimum(short, demand).sum(axis=0) / (demand.sum() or 1),
        "service": (short <= _ROUNDING * demand).mean(axis=0),
    }
    return [
        {"periods": len(net)}
        | {name: values[rule] for name, values in columns.items()}
        | {"intended_service": settings.chance}
        for rule in range(net.shape[1])
    ]


def _stretches(values: Array, shortest: int) -> Array:
    """Means of stretches of periods. Neighbouring periods share demand, but stretches hardly do."""
    count = max(2, min(int(len(values) ** 0.5), len(values) // shortest))
    return np.array([stretch.mean(axis=0) for stretch in np.array_split(values, count)])
