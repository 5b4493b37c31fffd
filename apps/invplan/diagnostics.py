"""Do an item's revisions look as the model says: unbiased, unpredictable and normal?"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from invlib.checks import Array
from invplan.estimation import Estimator
from invplan.moments import FEWEST, Estimate, bias_of, fit, revisions, size_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.01  # about how often each test raises a false alarm


@dataclass(frozen=True)
class Check:
    """Tests of one item's own revisions. Print it for the findings in words."""

    additive: bool
    estimate: Estimate
    scores: Array  # revisions, centred and scaled; [period, horizon]
    zeros: float  # the share of forecasts and demands that are zero
    bias: Array  # demand less forecast by horizon: in units, or as a share of the forecast
    bias_se: Array
    remedies: bool = True  # whether to suggest them: `auto` applies its own

    @property
    def successive(self) -> tuple[Array, Array]:
        """Each revision, and the next one for the same target period."""
        return self.scores[:-1, 1:], self.scores[1:, :-1]

    @property
    def serial(self) -> tuple[float, float]:
        """Their correlation and its standard error; one period's revisions count as one draw."""
        first, second = self.successive
        both = ~np.isnan(first * second)
        products = np.where(both, first * second, 0).sum(axis=1)
        norm = np.sqrt((first[both] ** 2).sum() * (second[both] ** 2).sum())
        if both.any(axis=1).sum() < FEWEST or not norm:
            return 0.0, np.inf
        return products.sum() / norm, np.sqrt((products**2).sum()) / norm

    @property
    def kurtosis(self) -> float:
        """3 for a normal distribution."""
        squares = self.scores[~np.isnan(self.scores)] ** 2
        return float((squares**2).mean() / squares.mean() ** 2) if squares.any() else 3.0

    def warnings(self) -> list[str]:
        """The tests that fail, each by a short name."""
        (serial, serial_error), counts = self.serial, self.estimate.counts
        critical = stdtrit(counts - 1, 1 - LEVEL / 2 / len(counts))
        failed = {
            "biased": (np.abs(self.bias) > critical * self.bias_se + 1e-12).any(),
            "predictable revisions": abs(serial) > ndtri(1 - LEVEL / 2) * serial_error,
            "heavy tails": self.kurtosis > 3 + 3 * np.sqrt(24 / counts[0]),
            "many zeros": not self.additive and self.zeros > 0.05,
        }
        return [name for name, fails in failed.items() if fails]

    def table(self) -> pd.DataFrame:
        """By horizon. Bias is in percent of the forecast, or in units for the additive model."""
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
        failed, table = self.warnings(), self.table()
        counts, share = self.estimate.counts, table["percent_of_variance"].to_numpy()
        lines = [f"At least {counts.min()} revisions at each of {len(counts)} horizons."]

        horizon = int(np.argmax(np.abs(self.bias) / np.maximum(self.bias_se, 1e-12)))
        worst, unit = table.iloc[horizon], " units" if self.additive else "%"
        verdict = "Biased, so consider correcting it" if self.remedies else "Biased"
        verdict = verdict if "biased" in failed else "No clear bias"
        lines.append(
            f"{verdict}: at horizon {horizon}, the most doubtful, demand less forecast averages "
            f"{worst['bias']:+.1f}{unit} (standard error {worst['bias_se']:.1f})."
        )

        serial, spread = self.serial
        if "predictable revisions" not in failed:
            verdict = "No clear sign that a revision predicts the next"
        elif serial > 0:
            verdict = "Revisions continue, so uncertainty further ahead is understated"
        else:
            verdict = "Revisions reverse, so uncertainty further ahead is overstated"
        if np.isfinite(spread):
            lines.append(f"{verdict}: correlation {serial:+.2f} (standard error {spread:.2f}).")
        else:
            lines.append("Too few successive revisions to tell whether one predicts the next.")

        verdict = "No clear sign of heavy tails"
        if "heavy tails" in failed:
            verdict = "Heavy tails, so very large errors are commoner than the model allows"
        lines.append(f"{verdict}: kurtosis {self.kurtosis:.1f}, against 3 for the model.")
        lines.append(
            f"{share[0]:.0f}% of the variance is resolved only in the period itself, and "
            f"{share[1:3].sum():.0f}% in the two periods before it."
        )
        if "many zeros" in failed:
            remedy = ": try the model auto" if self.remedies else ""
            lines.append(f"{self.zeros:.0%} of values are zero{remedy}.")
        return "\n".join(lines)

    def plot(self) -> "Figure":
        """Bias, successive revisions, tails, and when uncertainty is resolved."""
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
    """Test the model on an item's own revisions, before any pooling or correction."""
    record = estimator.known(item, period)
    additive = estimator.in_differences(record)
    updates = revisions(record, additive)
    estimate = fit(updates, additive, correct_bias=True)
    updates = updates[:, : len(estimate.counts)]
    scale = np.sqrt(estimate.covariance.diagonal())
    scores = (updates - np.nanmean(updates, axis=0)) / np.where(scale > 1e-12, scale, np.nan)
    values = np.append(record.forecast[:, 0], record.demand)
    zeros = float((values[~np.isnan(values)] == 0).mean())
    bias, worth = (by_horizon[: len(scale)] for by_horizon in bias_of([record], additive))
    # Errors at horizon j overlap. Their mean varies as the sum of one period's revisions 0 to j.
    variance = np.maximum(estimate.covariance.cumsum(axis=0).cumsum(axis=1).diagonal(), 0)
    if additive:
        bias = bias * size_of(record)
    else:
        variance = np.expm1(np.minimum(variance, 100)) * (1 + bias) ** 2
    bias_se = np.sqrt(variance / np.maximum(worth, 1))
    return Check(additive, estimate, scores, zeros, bias, bias_se, estimator.model != "auto")
