"""Do an item's revisions look as the thesis's model says: unbiased, unpredictable and normal?

`check` answers that in full. `warnings_of` picks what a planner should hear beside an order.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from invlib.checks import Array
from invplan.estimation import Estimator, in_differences
from invplan.moments import FEWEST, Estimate, NotCoveredError, bias_of, fit, revisions, size_of
from invplan.reading import Record
from invplan.sales_history import SalesHistory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# These are judgements, made so that a warning is rare where nothing is wrong.
LEVEL = 0.01  # about how often each of the model's tests raises a false alarm
MANY_ZEROS = 0.05  # the share of zeros from which ratios describe an item poorly
UNUSUAL = 4.0  # root mean square errors, beyond which the last period's sales are unusual
UNLIKELY = 0.001  # the chance, by the item's own past, below which a run without sales is odd


@dataclass(frozen=True)
class Check:
    """Tests of one item's own revisions. Print it for the findings in words.

    Attributes
    ----------
    additive : bool
        Whether revisions were taken as differences, and not as log ratios.
    estimate : Estimate
        Their covariance, from this item alone.
    scores : ndarray
        The revisions, centred and scaled, as [period, horizon].
    zeros : float
        The share of forecasts and demands that are zero.
    bias, bias_se : ndarray
        Demand less forecast at each horizon, and its standard error: as a share of the forecast,
        or in units if additive.
    remedies : bool
        Whether the advice rests on the model tested. Under "auto" it does not.
    """

    additive: bool
    estimate: Estimate
    scores: Array
    zeros: float
    bias: Array
    bias_se: Array
    remedies: bool = True

    @property
    def successive(self) -> tuple[Array, Array]:
        """Each revision, and the next one for the same target period."""
        return self.scores[:-1, 1:], self.scores[1:, :-1]

    @property
    def serial(self) -> tuple[float, float]:
        """The correlation of successive revisions, and its standard error.

        The revisions of one period count as one draw.
        """
        first, second = self.successive
        both = ~np.isnan(first * second)
        products = np.where(both, first * second, 0).sum(axis=1)
        norm = np.sqrt((first[both] ** 2).sum() * (second[both] ** 2).sum())
        if both.any(axis=1).sum() < FEWEST or not norm:
            return 0.0, np.inf
        return products.sum() / norm, np.sqrt((products**2).sum()) / norm

    @property
    def kurtosis(self) -> float:
        """The kurtosis of the revisions, which is 3 for a normal distribution."""
        squares = self.scores[~np.isnan(self.scores)] ** 2
        return float((squares**2).mean() / squares.mean() ** 2) if squares.any() else 3.0

    def warnings(self) -> list[str]:
        """The tests that fail.

        Returns
        -------
        list of str
            Any of "biased", "predictable revisions", "heavy tails" and "many zeros".

        Examples
        --------
        >>> import invplan
        >>> from invlib.resources import DATA
        >>> history = invplan.read(DATA / "example/forecasts.csv", DATA / "example/actuals.csv")
        >>> result = invplan.check(invplan.Estimator(history), "sim-optimistic")
        >>> result.warnings()
        ['biased']
        """
        (serial, serial_error), counts = self.serial, self.estimate.counts
        critical = stdtrit(counts - 1, 1 - LEVEL / 2 / len(counts))
        kurtosis_error = np.sqrt(24 / counts[0])  # its standard error, if revisions are normal
        failed = {
            "biased": (np.abs(self.bias) > critical * self.bias_se + 1e-12).any(),
            "predictable revisions": abs(serial) > ndtri(1 - LEVEL / 2) * serial_error,
            "heavy tails": self.kurtosis > 3 + 3 * kurtosis_error,
            "many zeros": not self.additive and self.zeros > MANY_ZEROS,
        }
        return [name for name, fails in failed.items() if fails]

    def table(self) -> pd.DataFrame:
        """The size and the bias of revisions at each horizon.

        Returns
        -------
        DataFrame
            A row for each horizon. Bias is in percent of the forecast, or in units if additive.

        Examples
        --------
        >>> import invplan
        >>> from invlib.resources import DATA
        >>> history = invplan.read(DATA / "example/forecasts.csv", DATA / "example/actuals.csv")
        >>> result = invplan.check(invplan.Estimator(history), "sim-optimistic")
        >>> list(result.table())
        ['revisions', 'deviation', 'percent_of_variance', 'bias', 'bias_se']
        """
        variance, unit = self.estimate.covariance.diagonal(), 1 if self.additive else 100
        columns = {
            "revisions": self.estimate.counts,
            "deviation": np.sqrt(variance),
            "percent_of_variance": 100 * variance / (variance.sum() or 1),
            "bias": unit * self.bias,
            "bias_se": unit * self.bias_se,
        }
        return pd.DataFrame(columns).rename_axis("horizon")

    def __str__(self) -> str:
        failed, counts = self.warnings(), self.estimate.counts
        share = self.table()["percent_of_variance"].to_numpy()
        lines = [
            f"At least {counts.min()} revisions at each of {len(counts)} horizons.",
            self._on_bias("biased" in failed),
            self._on_succession("predictable revisions" in failed),
            self._on_tails("heavy tails" in failed),
        ]
        lines.append(
            f"{share[0]:.0f}% of the variance is resolved only in the period itself, and "
            f"{share[1:3].sum():.0f}% in the two periods before it."
        )
        if "many zeros" in failed:
            remedy = ": try the model auto" if self.remedies else ""
            lines.append(f"{self.zeros:.0%} of values are zero{remedy}.")
        if failed and not self.remedies:
            lines.append(
                "These are tests of the thesis's model. The advice comes from auto, which corrects "
                "bias and does not rest on that model."
            )
        return "\n".join(lines)

    def _on_bias(self, failed: bool) -> str:
        verdict = "No clear bias"
        if failed:
            verdict = "Biased, so consider correcting it" if self.remedies else "Biased"
        horizon = int(np.argmax(np.abs(self.bias) / np.maximum(self.bias_se, 1e-12)))
        worst, unit = self.table().iloc[horizon], " units" if self.additive else "%"
        return (
            f"{verdict}: at horizon {horizon}, the most doubtful, demand less forecast averages "
            f"{worst['bias']:+.1f}{unit} (standard error {worst['bias_se']:.1f})."
        )

    def _on_succession(self, failed: bool) -> str:
        serial, error = self.serial
        if not np.isfinite(error):
            return "Too few successive revisions to tell whether one predicts the next."
        if not failed:
            verdict = "No clear sign that a revision predicts the next"
        elif serial > 0:
            verdict = "Revisions continue, so the model understates uncertainty further ahead"
        else:
            verdict = "Revisions reverse, so the model overstates uncertainty further ahead"
        return f"{verdict}: correlation {serial:+.2f} (standard error {error:.2f})."

    def _on_tails(self, failed: bool) -> str:
        verdict = "No clear sign of heavy tails"
        if failed:
            verdict = "Heavy tails, so very large errors are commoner than the model allows"
        return f"{verdict}: kurtosis {self.kurtosis:.1f}, against 3 for the model."

    def plot(self) -> "Figure":
        """Draw bias, successive revisions, tails, and when uncertainty is resolved.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each of the four.

        Examples
        --------
        >>> import invplan
        >>> from invlib.resources import DATA
        >>> history = invplan.read(DATA / "example/forecasts.csv", DATA / "example/actuals.csv")
        >>> result = invplan.check(invplan.Estimator(history), "sim-optimistic")
        >>> figure = result.plot()
        >>> figure.axes[2].get_title()
        'Tails'
        >>> import matplotlib.pyplot as plt
        >>> plt.close(figure)
        """
        import matplotlib.pyplot as plt

        figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), layout="constrained")
        (bias, serial), (tails, resolved) = axes
        table, unit = self.table(), "units" if self.additive else "% of forecast"
        bias.errorbar(table.index, table["bias"], 2 * table["bias_se"], fmt="o", capsize=3)
        bias.axhline(0, color="grey", linewidth=1)
        bias.set(title="Bias, ± 2 standard errors", ylabel=f"Demand less forecast ({unit})")
        serial.scatter(*self.successive, s=8, alpha=0.5)
        serial.set(title="Does a revision predict the next?", xlabel="Revision (deviations)")
        serial.set(ylabel="Next revision, same target")
        scores = np.sort(self.scores[~np.isnan(self.scores)])
        tails.scatter(ndtri((np.arange(len(scores)) + 0.5) / len(scores)), scores, s=8)
        tails.axline((0, 0), slope=1, color="grey", linewidth=1)
        tails.set(title="Tails", xlabel="Normal quantile", ylabel="Revision (deviations)")
        resolved.bar(table.index, table["percent_of_variance"])
        resolved.set(title="When uncertainty is resolved", ylabel="Share of variance (%)")
        for panel in (bias, resolved):
            panel.set_xlabel("Horizon (periods ahead)")
            panel.locator_params(axis="x", integer=True)
        return figure


def check(estimator: Estimator, item: str, period: int | None = None) -> Check:
    """Test the thesis's model on an item's own revisions, before any pooling or correction.

    Under "auto" the tests describe the forecasts, and the advice does not rest on them.

    Parameters
    ----------
    estimator : Estimator
        Holds the history, and says whether revisions are ratios or differences.
    item : str
        The item's name.
    period : int, optional
        Use only what was known at the start of this period; see `History.period`. By default it is
        that of the item's latest forecast.

    Returns
    -------
    Check
        Print it for the findings in words.

    Examples
    --------
    >>> import invplan
    >>> from invlib.resources import DATA
    >>> history = invplan.read(DATA / "example/forecasts.csv", DATA / "example/actuals.csv")
    >>> estimator = invplan.Estimator(history)
    >>> [invplan.check(estimator, item).warnings() for item in ("sim-steady", "sim-optimistic")]
    [[], ['biased']]
    """
    record = estimator.known(item, period)
    additive = in_differences(estimator, record)
    updates = revisions(record, additive)
    estimate = fit(updates, additive, correct_bias=True)
    updates = updates[:, : len(estimate.counts)]
    scale = np.sqrt(estimate.covariance.diagonal())
    scores = (updates - np.nanmean(updates, axis=0)) / np.where(scale > 1e-12, scale, np.nan)
    values = np.append(record.forecast[:, 0], record.demand)
    zeros = float((values[~np.isnan(values)] == 0).mean())
    bias, bias_se = _bias_with_error(record, estimate, additive)
    return Check(additive, estimate, scores, zeros, bias, bias_se, estimator.model != "auto")


def _bias_with_error(record: Record, estimate: Estimate, additive: bool) -> tuple[Array, Array]:
    """Demand less forecast at each horizon of the estimate, and its standard error."""
    horizons = len(estimate.counts)
    bias, observations = (by_horizon[:horizons] for by_horizon in bias_of([record], additive))
    # Errors at horizon j overlap. Their mean varies as the sum of one period's revisions 0 to j.
    variance = np.maximum(estimate.covariance.cumsum(axis=0).cumsum(axis=1).diagonal(), 0)
    if additive:
        bias = bias * size_of(record)
    else:  # from the variance of a log to that of the ratio
        variance = np.expm1(np.minimum(variance, 100)) * (1 + bias) ** 2
    return bias, np.sqrt(variance / np.maximum(observations, 1))


def warnings_of(estimator: Estimator, item: str, period: int) -> list[str]:
    """What in an item's history calls for a look before its order is placed, by short names.

    The thesis's models get all of `check`'s tests. "auto" does not rest on them, so it passes on
    only a bias, and only in the user's own forecasts, whose maker can act on it. Forecasts made
    from sales lean on the latest sales, so those are looked at too.
    """
    from_sales, auto = isinstance(estimator.history, SalesHistory), estimator.model == "auto"
    record = estimator.known(item, period)
    found = _of_latest_sales(record) if from_sales else []
    if from_sales and auto:
        short = np.isfinite(record.demand).sum() < FEWEST
        return ["too short to check", *found] if short else found
    try:
        failed = check(estimator, item, period).warnings()
    except NotCoveredError:
        return ["too short to check", *found]
    return [name for name in failed if name == "biased" or not auto] + found


def _of_latest_sales(record: Record) -> list[str]:
    if _stopped_selling(record.demand[np.isfinite(record.demand)]):
        return ["no recent sales"]
    periods = min(len(record.demand), len(record.forecast))
    demand, forecast = record.demand[:periods], record.forecast[:periods, 0]
    errors = np.where(np.isclose(demand, forecast), 0, demand - forecast)
    return ["unusual last period"] if _ends_unusually(errors) else []


def _stopped_selling(demand: Array) -> bool:
    """Whether the item has gone longer without a sale than its earlier pauses make plausible."""
    sold = np.flatnonzero(demand > 0)
    if not len(sold):
        return len(demand) >= FEWEST
    earlier = sold[-1] + 1
    chance_of_none = (earlier - len(sold) + 1) / (earlier + 2)  # Laplace's rule of succession
    return bool(chance_of_none ** (len(demand) - earlier) < UNLIKELY)


def _ends_unusually(errors: Array) -> bool:
    """Whether the last error is far beyond the usual, and larger than any before it."""
    earlier = np.abs(errors[:-1][np.isfinite(errors[:-1])])
    if len(earlier) < FEWEST:
        return False
    limit = max(UNUSUAL * np.sqrt(np.mean(earlier**2)), earlier.max())
    return bool(abs(errors[-1]) > limit)
