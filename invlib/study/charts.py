"""The tables of chapter 6 as charts: each of our values is a dot, and the published one a tick."""

from __future__ import annotations

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from invlib.study import tables
from invlib.study.results import Results
from invlib.study.style import colour

_ACROSS = 5  # panels that fit the width of a page
_UNITS = {
    "6.6": "AR, averaged over the 14 policies",
    "6.8": "Scenarios in which the policy has the best AR",
    "6.9": "% above the best policy, over the scenarios",
    "6.10": "Points of AR gained (first three), and % of levels out of bounds (last two)",
}


def experiment(results: Results, table: str) -> Figure:
    """Table 6.1 to 6.5 or 6.7: a panel for each of its columns and lead times, but without LB.

    Parameters
    ----------
    results : Results
        A study, as `Results.load` reads it.
    table : str
        The number of the table, such as "6.1".

    Returns
    -------
    matplotlib.figure.Figure
    """
    entries = tables.policy_entries(results, table).query("policy != 'LB' and policy != 'SBBM'")
    entries = entries.assign(band=[f"L = {lead_time}" for lead_time in entries["lead_time"]])
    if table == "6.3":
        return _chart(entries, "% saved on Myopic", one_scale=False)
    return _chart(entries, "AR: % saved on Myopic", one_scale=True)


def summary(summaries: pd.DataFrame, table: str) -> Figure:
    """Table 6.6, 6.8, 6.9 or 6.10, from `replication.compare_summaries`.

    Parameters
    ----------
    summaries : pandas.DataFrame
        What `replication.compare_summaries` returns.
    table : str
        The number of the table, such as "6.9".

    Returns
    -------
    matplotlib.figure.Figure
    """
    entries = tables.summary_entries(summaries, table)
    # The rows of Table 6.6 are scenarios, and take the grey of LB.
    policies = "LB" if table == "6.6" else entries["row"].str.removesuffix(", AT")
    entries = entries.assign(band="", policy=policies)
    return _chart(entries, _UNITS[table], one_scale=table == "6.8")


def _chart(entries: pd.DataFrame, unit: str, one_scale: bool) -> Figure:
    """A panel for each column of a table, repeated in a *band* for each lead time.

    With `one_scale`, the panels of a band share their x axis.
    """
    if entries.empty:
        figure = plt.figure(figsize=(7.5, 0.4))
        figure.text(0.5, 0.5, tables.NOT_RUN.capitalize() + ".", ha="center", va="center")
        return figure
    names, columns = list(entries["row"].unique()), list(entries["column"].unique())
    bands = list(entries["band"].unique())
    lines = math.ceil(len(columns) / _ACROSS)
    shape = (lines * len(bands), math.ceil(len(columns) / lines))
    size = (8.0, 0.7 + shape[0] * (0.6 + 0.16 * len(names)))
    figure, grid = plt.subplots(*shape, figsize=size, sharey=True, squeeze=False)
    for band, panels in zip(bands, grid.reshape(len(bands), -1), strict=True):
        for axes, column in zip(panels, columns, strict=False):
            part = entries[(entries["band"] == band) & (entries["column"] == column)]
            _dots(axes, part, [names.index(row) for row in part["row"]])
            axes.set_title(column, fontsize=9)
            if one_scale:
                axes.sharex(panels[0])
        for axes in panels[:: shape[1]]:
            axes.set_ylabel(band, fontweight="bold")
        for axes in panels[len(columns) :]:
            axes.remove()
    grid[0, 0].set_yticks(range(len(names)), names)
    grid[0, 0].set_ylim(len(names) - 0.4, -0.6)
    figure.supxlabel(unit, fontsize="medium")
    keys = {
        "ours, ± 1 standard error": Line2D([], [], marker="o", markersize=4.5, color="#777777"),
        "published": Line2D([], [], marker="|", markersize=9, color="black", linestyle=""),
    }
    figure.legend(keys.values(), keys, loc="outside upper right", ncols=2)
    return figure


def _dots(axes: Axes, entries: pd.DataFrame, places: list[int]) -> None:
    shades = [colour(name) for name in entries["policy"]]
    ours, error = entries["ours"], entries["se"].replace(np.inf, np.nan)
    axes.axvline(0, color="#777777", linewidth=0.8)
    axes.hlines(places, ours - error, ours + error, colors=shades)
    axes.scatter(ours, places, s=20, color=shades, zorder=3)
    axes.plot(entries["thesis"], places, "k|", markersize=9, zorder=4)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.tick_params(labelsize=8.5)
