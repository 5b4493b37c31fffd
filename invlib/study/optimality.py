"""Tables and figures of the certified gaps, for the notebook "How far from optimal?"."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from invlib.study import style, tables
from invlib.study.measure import OURS, THESIS, VARIANTS
from invlib.study.results import Results

POLICIES = ["M", *THESIS, *VARIANTS, *OURS]
_SMALLEST = 0.001  # percent; smaller gaps are drawn as this one
_PERCENT = FuncFormatter(lambda value, _: f"{value:g}%")


def by_scenario(results: Results, column: str) -> pd.DataFrame:
    """One column of the certificates: a row per lead time and scenario, a column per policy."""
    if results.certificates.empty:
        raise ValueError("results must hold certificates, as those of `invlib study` do")
    table = results.certificates.pivot(
        index=["lead_time", "scenario"], columns="policy", values=column
    )
    cells = sorted(results.cells, key=lambda cell: cell[1])
    return table.reindex([(lead_time, name) for name, lead_time in cells])[POLICIES]


def extremes(results: Results, column: str) -> pd.DataFrame:
    """For each policy: the value in its median scenario and in its worst, and which that is.

    Of two middle scenarios the worse is taken, so that each figure is one scenario's own.
    """
    values, errors = by_scenario(results, column), by_scenario(results, f"{column}_se")
    order = values.to_numpy().argsort(axis=0, kind="stable")
    table, columns = {}, np.arange(len(POLICIES))
    for label, rows in (("median", order[len(order) // 2]), ("worst", order[-1])):
        value, error = (part.to_numpy()[rows, columns] for part in (values, errors))
        table[label] = tables.with_error(value, error, 3 if column == "gap" else 1)
    table["worst in"] = [f"{name}, L = {lead_time}" for lead_time, name in values.index[order[-1]]]
    return pd.DataFrame(table, index=pd.Index(POLICIES, name="policy"))


def headline(results: Results) -> Figure:
    """Every scenario as a dot: what the thesis's bound certifies, and what ours does."""
    gap, loose = by_scenario(results, "gap"), by_scenario(results, "gap_to_LB")
    error, loose_error = by_scenario(results, "gap_se"), by_scenario(results, "gap_to_LB_se")
    rows = [
        ("Delta(M), by the thesis's bound LB", "LB", loose["Delta(M)"], loose_error["Delta(M)"])
    ]
    for name in ("M", "SB", "Delta(M)", *OURS):
        label = tables.policy_label("Myopic" if name == "M" else name)
        rows.append((label, name, gap[name], error[name]))
    figure, axes = plt.subplots(figsize=(8.5, 3.6))
    spread = np.linspace(-0.27, 0.27, len(gap))
    for height, (_, name, values, errors) in enumerate(rows):
        shown = values.clip(lower=_SMALLEST)
        axes.scatter(shown, height + spread, s=12, color=style.colour(name), linewidths=0)
        worst = values.argmax()
        digits = 0 if values.iloc[worst] > 20 else 2
        (text,) = tables.with_error([values.iloc[worst]], [errors.iloc[worst]], digits)
        axes.text(1.25 * shown.max(), height, f"worst {text}%", va="center", fontsize=9)
    axes.set(xscale="log", xlim=(0.7 * _SMALLEST, 6000), ylim=(len(rows) - 0.5, -0.5))
    axes.set_yticks(range(len(rows)), [row[0] for row in rows])
    axes.xaxis.set_major_formatter(_PERCENT)
    axes.set_xlabel(
        f"Expected cost above the optimum, at most (values below {_SMALLEST}% drawn there)"
    )
    axes.set_title(f"A dot for each of {len(gap)} simulated scenarios, {results.runs:,} runs each")
    axes.grid(axis="y", visible=False)
    return figure


def heat_map(results: Results, lead_time: int) -> Figure:
    """Every policy's gap in every scenario, beside its gap to LB."""
    gaps = [by_scenario(results, column).loc[[lead_time]] for column in ("gap", "gap_to_LB")]
    names = [tables.scenario_label(name) for _, name in gaps[0].index]
    figure, panels = plt.subplots(1, 2, sharey=True, figsize=(13, 2.2 + 0.2 * len(names)))
    scale = LogNorm(0.01, 300, clip=True)
    for axes, gap, bound in zip(panels, gaps, ("the dual bound", "LB"), strict=True):
        values = gap.to_numpy()
        image = axes.imshow(np.maximum(values, 1e-9), norm=scale, cmap="YlGnBu", aspect="auto")
        for (row, column), value in np.ndenumerate(values):
            text = tables.fixed(value, 0 if value >= 9.95 else 1 if value >= 0.995 else 2)
            ink = "white" if value > 3 else "black"
            axes.text(column, row, text, ha="center", va="center", fontsize=6, color=ink)
        axes.set_xticks(range(len(POLICIES)), map(tables.policy_label, POLICIES), rotation=90)
        axes.set_title(f"L = {lead_time}: cost above {bound} (%)")
        axes.grid(visible=False)
    panels[0].set_yticks(range(len(names)), names, fontsize=8)
    figure.colorbar(image, ax=panels, format=_PERCENT, shrink=0.6, pad=0.01, label="Gap")
    return figure
