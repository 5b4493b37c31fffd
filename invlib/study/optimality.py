"""Tables and figures of the certified gaps, for the notebook "How far from optimal?"."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from invlib.stats import plus_minus
from invlib.study import style, tables
from invlib.study.measure import OURS, THESIS, VARIANTS
from invlib.study.results import Results

POLICIES = ["M", *THESIS, *VARIANTS, *OURS]
_HEADLINE = {
    "M": "Myopic, the textbook rule",
    "SB": "Surplus Balancing",
    "Delta(M)": "Delta(M), the thesis's choice",
    **{name: tables.policy_label(name) for name in OURS},
}
_BY_LB = "Delta(M), by the thesis's bound"
_SMALLEST = 0.001  # percent; smaller gaps are drawn as this one
_BANDS = (0.1, 0.5, 2, 10, 50)  # percent; where the colours of a heat map change
_SHADES = ("#FFFFE5", "#D9F0A3", "#7FCDBB", "#2C9CC3", "#225EA8", "#081D58")
_PERCENT = FuncFormatter(lambda value, _: f"{value:g}%")


def by_scenario(results: Results, column: str) -> pd.DataFrame:
    """One column of the certificates: a row per lead time and scenario, a column per policy.

    Parameters
    ----------
    results : Results
        A study with certificates.
    column : str
        A column of the certificates, such as "gap" or "gap_to_LB".

    Returns
    -------
    pandas.DataFrame
    """
    if results.certificates.empty:
        raise ValueError("results must hold certificates, as those of `invlib study` do")
    table = results.certificates.pivot(
        index=["lead_time", "scenario"], columns="policy", values=column
    )
    cells = sorted(results.cells, key=lambda cell: cell[1])
    return table.reindex([(lead_time, name) for name, lead_time in cells])[POLICIES]


def extremes(results: Results, column: str) -> pd.DataFrame:
    """For each policy: the value in its median scenario and in its worst, and which that is.

    With an even number of scenarios, the median is the worse of the middle two. It is then one
    scenario's own value, and has that scenario's standard error.

    Parameters
    ----------
    results : Results
        A study with certificates.
    column : str
        A column of the certificates, such as "gap" or "gap_to_LB".

    Returns
    -------
    pandas.DataFrame
        A row of text per policy.
    """
    values, errors = by_scenario(results, column), by_scenario(results, f"{column}_se")
    order = values.to_numpy().argsort(axis=0, kind="stable")
    table, columns = {}, np.arange(len(POLICIES))
    for label, rows in (("median", order[len(order) // 2]), ("worst", order[-1])):
        value, error = (part.to_numpy()[rows, columns] for part in (values, errors))
        table[label] = tables.with_error(value, error)
    places = values.index[order[-1]]
    table["worst in"] = [f"{tables.scenario_label(name)}, L = {lead}" for lead, name in places]
    return pd.DataFrame(table, index=pd.Index(POLICIES, name="policy"))


def headline(results: Results) -> Figure:
    """Gaps to our bound and to the thesis's, with a dot for each scenario and lead time.

    Parameters
    ----------
    results : Results
        A study with certificates.

    Returns
    -------
    matplotlib.figure.Figure
    """
    gap, loose = by_scenario(results, "gap"), by_scenario(results, "gap_to_LB")
    error, loose_error = by_scenario(results, "gap_se"), by_scenario(results, "gap_to_LB_se")
    rows = [(label, name, gap[name], error[name]) for name, label in _HEADLINE.items()]
    rows.append((_BY_LB, "LB", loose["Delta(M)"], loose_error["Delta(M)"]))
    figure, axes = plt.subplots(figsize=(8, 3.6))
    axes.axhline(len(rows) - 1.5, color="#BBBBBB", linewidth=0.8)
    spread = np.linspace(-0.27, 0.27, len(gap))
    for height, (_, name, values, errors) in enumerate(rows):
        shown = values.clip(lower=_SMALLEST)
        axes.scatter(shown, height + spread, s=12, color=style.colour(name), linewidths=0)
        worst = values.argmax()
        text = plus_minus(values.iloc[worst], errors.iloc[worst])
        axes.text(1.25 * shown.max(), height, f"worst {text}%", va="center", fontsize=9)
    axes.set(xscale="log", xlim=(0.7 * _SMALLEST, 6000), ylim=(len(rows) - 0.5, -0.5))
    axes.set_yticks(range(len(rows)), [row[0] for row in rows])
    axes.xaxis.set_major_formatter(_gap_label)
    axes.set_xlabel("Expected cost above a lower bound on the optimum")
    axes.set_title(f"A dot for each scenario and lead time, from {results.runs:,} simulated runs")
    axes.grid(axis="y", visible=False)
    return figure


def _gap_label(gap: float, _: object) -> str:
    """A tick of the axis. The first also stands for all smaller gaps."""
    return f"≤ {gap:g}%" if gap < 2 * _SMALLEST else f"{gap:g}%"


def heat_map(results: Results, lead_time: int) -> Figure:
    """Every policy's gap in every scenario, the best first, and last Delta(M)'s gap to LB.

    Parameters
    ----------
    results : Results
        A study with certificates.
    lead_time : int
        The lead time, 0 or 4.

    Returns
    -------
    matplotlib.figure.Figure
    """
    gap, loose = (by_scenario(results, column) for column in ("gap", "gap_to_LB"))
    order = gap.mean().sort_values(kind="stable").index  # the same at each lead time
    table = gap[order].rename(columns=tables.policy_label).assign(**{_BY_LB: loose["Delta(M)"]})
    table = table.loc[[lead_time]].T
    figure, axes = plt.subplots(figsize=(8.5, 5.4))
    scale = BoundaryNorm(_BANDS, len(_SHADES), extend="both")
    cells = axes.pcolormesh(table, norm=scale, cmap=ListedColormap(_SHADES), ec="white", lw=0.4)
    axes.axhline(len(order), color="white", linewidth=4)
    names = list(table.columns.get_level_values("scenario").map(tables.scenario_label))
    axes.set_xticks(np.arange(len(names)) + 0.5, names, rotation=90)
    axes.set_yticks(np.arange(len(table)) + 0.5, table.index)
    axes.tick_params(length=0, labelsize=8.5)
    axes.set(ylim=(len(table), 0), frame_on=False)
    axes.grid(visible=False)
    label = f"L = {lead_time}: expected cost above the bound"
    figure.colorbar(cells, location="top", format=_PERCENT, shrink=0.7, aspect=35, label=label)
    return figure
