"""The figures of the policies, of chapters 5 and 6, and of the replication report."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from invlib import stats
from invlib.checks import Array
from invlib.simulation import Paths
from invlib.study.replication import MARGIN, UNCONFIRMING
from invlib.study.scenarios import definition
from invlib.study.style import colour
from invlib.study.tables import policy_label, scenario_label

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_GREY = "#777777"

Curve = Callable[[float], float]


def crossing(
    levels: Array,
    rising: Mapping[str, tuple[str, Curve, float]],
    falling: tuple[str, Curve],
    unit: str,
    bounds: tuple[float, float] | None = None,
) -> Figure:
    """Policies' levels, as the crossings of two curves.

    Parameters
    ----------
    levels : numpy.ndarray
        The levels y over which to draw.
    rising : dict
        For each policy: a label, its rising curve as a function of y, and its level.
    falling : tuple
        A label, and the curve that each of those crosses.
    unit : str
        The label of the vertical axis.
    bounds : tuple of float, optional
        ȳᵐ and ȳᴹ, between which the chart is shaded.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = plt.subplots(figsize=(7.5, 3.2))
    if bounds:
        axes.axvspan(*bounds, color="#EEEEEE", zorder=0, label="from Minimizing to Myopic")
    falling_label, falling_curve = falling
    fall = [falling_curve(y) for y in levels]
    axes.plot(levels, fall, color="black", linestyle="--", label=falling_label)
    for name, (label, curve, level) in rising.items():
        shade, height = colour(name), curve(level)
        axes.plot(levels, [curve(y) for y in levels], color=shade, label=label)
        axes.plot([level, level], [0, height], ":o", color=shade, markevery=[1], linewidth=1)
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        text = f"{name}\n{level:.0f}"
        axes.text(level, height + 0.04 * fall[0], text, ha="center", va="bottom", bbox=box)
    axes.set(xlabel="level y", ylabel=unit, xlim=(levels[0], levels[-1]), ylim=(0, fall[0]))
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def forecasts(names: Sequence[str]) -> Figure:
    """Figure 5.2: the initial forecasts of these scenarios.

    Parameters
    ----------
    names : sequence of str
        The scenarios to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    curves = {name: definition(name).forecast for name in names}
    return _curves(curves, "Period", "Initial forecast (units)")


def learning(names: Sequence[str]) -> Figure:
    """Figure 5.3: how much of the variance of log demand is unresolved, by periods still to go.

    Parameters
    ----------
    names : sequence of str
        The scenarios to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    curves = {name: np.diag(definition(name).covariance).cumsum() for name in names}
    return _curves(curves, "Updates still to come, j", "Sum of the first j diagonal entries of Σ")


def _curves(curves: Mapping[str, Array], xlabel: str, ylabel: str) -> Figure:
    figure, axes = plt.subplots()
    for i, (name, curve) in enumerate(curves.items()):
        steps = np.arange(1, len(curve) + 1)
        axes.plot(steps, curve, linestyle=_DASHES[i % len(_DASHES)], label=scenario_label(name))
    axes.set(xlabel=xlabel, ylabel=ylabel, ylim=(0, None))
    axes.legend()
    return figure


def _panels(count: int, height: float, share: bool) -> tuple[Figure, Sequence[Axes]]:
    size = (max(7.5, 3.0 * count), height)
    figure, axes = plt.subplots(1, count, figsize=size, sharey=share, squeeze=False)
    return figure, axes[0]


def savings(summaries: Mapping[int, pd.DataFrame], printed: pd.DataFrame, scenario: str) -> Figure:
    """Each policy's AR in one scenario, beside the published values.

    Parameters
    ----------
    summaries : dict
        A simulation's `summary()` for each lead time.
    printed : pandas.DataFrame
        This scenario's rows of `replication.published`. There may be none.
    scenario : str
        The scenario's name.

    Returns
    -------
    matplotlib.figure.Figure
    """
    rows = len(next(iter(summaries.values())))
    figure, panels = _panels(len(summaries), 1.4 + 0.22 * rows, share=True)
    for axes, (lead_time, summary) in zip(panels, summaries.items(), strict=True):
        table = summary.drop("LB")
        for place, (name, row) in enumerate(table.iterrows()):
            axes.errorbar(row["AR"], place, xerr=row["AR_se"], fmt="o", color=colour(str(name)))
        known = printed[(printed["lead_time"] == lead_time) & (printed["measure"] == "AR")]
        thesis = known.groupby("policy")["thesis"].first().reindex(table.index)
        if thesis.notna().any():
            axes.plot(thesis, range(len(table)), "k|", markersize=11, label="published", zorder=3)
            axes.legend(loc="lower right", bbox_to_anchor=(1.03, 0.98), handletextpad=0)
        axes.axvline(0, color=colour("M"), linewidth=1)
        axes.set_title(f"{scenario_label(scenario)}, L = {lead_time}", loc="left")
        axes.set_yticks(range(len(table)), [policy_label(name) for name in table.index])
    panels[0].set_ylim(rows - 1.5, -0.5)
    figure.supxlabel("AR: % saved on Myopic, ± 1 standard error", fontsize="medium")
    return figure


def _charged_periods(paths: Paths) -> Array:
    return np.arange(paths.problem.lead_time + 1.0, paths.problem.horizon + 1)


def savings_by_period(runs: Mapping[int, Paths], names: Sequence[str]) -> Figure:
    """What each policy saves on Myopic in each period.

    Parameters
    ----------
    runs : dict
        A simulation's `paths` for each lead time.
    names : sequence of str
        The policies to draw, at most five.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, panels = _panels(len(runs), 3.6, share=False)
    for axes, (lead_time, paths) in zip(panels, runs.items(), strict=True):
        periods, myopic = _charged_periods(paths), paths.holding("M") + paths.backorder("M")
        for name, dashes in zip(names, _DASHES, strict=False):
            saved = myopic - paths.holding(name) - paths.backorder(name)
            mean, se = np.transpose([stats.mean(column) for column in saved.T])
            axes.plot(periods, mean, linestyle=dashes, color=colour(name), label=name)
            axes.fill_between(periods, mean - se, mean + se, color=colour(name), alpha=0.2, lw=0)
        axes.axhline(0, color=colour("M"), linewidth=1)
        axes.set(title=f"L = {lead_time}", xlabel="Period")
    panels[0].set_ylabel("Cost saved on Myopic, ± 1 standard error")
    panels[0].legend()
    return figure


def cost_scatter(costs: pd.DataFrame, marked: pd.Index) -> Figure:
    """Figure 6.1: each run's cost under Myopic against its cost under SB.

    Parameters
    ----------
    costs : pandas.DataFrame
        A simulation's `costs`, with the columns "M" and "SB".
    marked : pandas.Index
        The runs in which SB does worst, to be marked.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = plt.subplots(figsize=(6, 5))
    rest, worst = costs.drop(marked), costs.loc[marked]
    axes.loglog(rest["SB"], rest["M"], ".", color=_GREY, markersize=4, label="other runs")
    label = f"the {len(worst)} highest ratios of SB to Myopic"
    axes.loglog(worst["SB"], worst["M"], "x", color=colour("SB"), markersize=5, label=label)
    ends = [costs[["SB", "M"]].min().min(), costs[["SB", "M"]].max().max()]
    axes.loglog(ends, ends, color="black", linewidth=1, label="equal cost")
    axes.set(xlabel="Cost of a run under SB", ylabel="Cost of the same run under Myopic")
    axes.legend()
    return figure


def inventories(paths: Paths, runs: Sequence[int], crash: int) -> Figure:
    """Figure 6.2: SB's stock on hand less backorders, in a few runs.

    Parameters
    ----------
    paths : Paths
        Simulated runs that include the policy SB.
    runs : sequence of int
        The runs to draw, at most five.
    crash : int
        The last period before the forecast drops.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = plt.subplots()
    for run, dashes in zip(runs, _DASHES, strict=False):
        net = paths.net_inventory("SB")[run]
        axes.plot(_charged_periods(paths), net, linestyle=dashes, label=f"run {run}")
    axes.axvline(crash + 0.5, color=_GREY, linewidth=1, label="crash")
    axes.set(xlabel="Period", ylabel="Stock on hand less backorders, under SB")
    axes.legend()
    return figure


def levels_and_bounds(paths: Paths, names: Mapping[str, str]) -> Figure:
    """Figure 6.3: policies' levels in one run, less Minimizing's.

    Parameters
    ----------
    paths : Paths
        Simulated runs, of which the first is drawn.
    names : dict
        The policy to draw for each label, at most three.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = plt.subplots()
    periods, floor = np.arange(1, paths.problem.decisions + 1), paths.minimizing[0]
    axes.fill_between(periods, 0, paths.myopic[0] - floor, color="#DDDDDD", label="bounds")
    axes.plot(periods, paths.myopic[0] - floor, color=colour("M"), linewidth=2.2, label="M")
    axes.plot(periods, np.zeros_like(floor), color=colour("m"), linewidth=2.2, label="m")
    for (label, name), dashes in zip(names.items(), ("-.", "--", "-"), strict=False):
        above = paths.level[name][0] - floor
        axes.plot(periods, above, linestyle=dashes, color=colour(name), label=label)
    axes.set(xlabel="Period", ylabel="Level before bounding, less Minimizing's (units)")
    figure.legend(loc="outside right upper")
    return figure


def z_scores(compared: pd.DataFrame, limit: float = 8) -> Figure:
    """The z of every published value, by table.

    Parameters
    ----------
    compared : pandas.DataFrame
        Rows of `replication.compare` and of `replication.compare_summaries`.
    limit : float, default 8
        A z beyond this is drawn at the edge.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = plt.subplots(figsize=(8.5, 5))
    names = sorted(compared["table"].unique(), key=lambda name: int(name.split(".")[1]))
    by_table = compared.groupby("table")["z"]
    spread = (by_table.cumcount() + 0.5) / by_table.transform("size") - 0.5
    x = compared["table"].map(names.index) + 0.8 * spread
    z, weak = compared["z"].clip(-limit, limit), compared["standing"].isin(UNCONFIRMING)
    for kind, delta, marker, shade in (
        ("closed-form", False, "o", "#0072B2"),
        ("Delta", True, "^", "#D55E00"),
    ):
        for note, unsure, face in (("", False, shade), (", fitted or guessed", True, "none")):
            chosen = (compared["delta"] == delta) & (weak == unsure)
            style = {"marker": marker, "edgecolor": shade, "facecolor": face, "linewidth": 0.7}
            axes.scatter(x[chosen], z[chosen], s=14, label=kind + note, **style)  # type: ignore[arg-type]
    axes.axhspan(-MARGIN, MARGIN, color="#EEEEEE", zorder=0)
    axes.set_xticks(range(len(names)), names)
    axes.grid(visible=False, axis="x")
    axes.set(xlabel="Table of the thesis", ylim=(-limit - 0.5, limit + 0.5))
    axes.set_ylabel(f"z: ours less published, in standard errors (cut at ±{limit:g})")
    figure.legend(loc="outside upper center", ncols=4, handletextpad=0, columnspacing=1)
    return figure


def paired_differences(differences: pd.DataFrame, label: str) -> Figure:
    """Published differences between two policies, against the ranges that ours allow.

    Parameters
    ----------
    differences : pandas.DataFrame
        One lead time of `sampling_error.differences`.
    label : str
        The label of the vertical axis.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = plt.subplots(figsize=(7.5, 3.6))
    names, ours = differences.index, differences["ours"]
    for demand, shade in (("separate", "#DDDDDD"), ("shared", "#0072B2")):
        reach = 2 * differences[demand]
        style = {
            "color": shade,
            "edgecolor": shade,
            "label": f"ours ± 2 se, if demand is {demand}",
        }
        axes.bar(names, 2 * reach, 0.7, ours - reach, **style)  # type: ignore[arg-type]
    axes.plot(names, differences["thesis"], "kx", label="published")
    axes.use_sticky_edges = False
    axes.set_ylabel(label)
    axes.set_xticks(range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor")
    axes.grid(visible=False, axis="x")
    figure.legend(loc="outside upper center", ncols=3)
    return figure
