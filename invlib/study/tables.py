"""The tables of chapters 5 and 6 as text, with our values beside the published ones."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from invlib.simulation import Simulation
from invlib.stats import plus_minus
from invlib.study import replication
from invlib.study.measure import OURS
from invlib.study.results import KEYS, Results
from invlib.study.scenarios import SCENARIOS, definition, standing, twin

_MOST_DECIMALS = 4  # of a percentage: the stored batch means have no more
NOT_RUN = "none of this table's scenarios was run"


def scenario_label(name: str) -> str:
    """A scenario's name, marked if it is fitted or guessed.

    Parameters
    ----------
    name : str
        One of `SCENARIOS`.

    Returns
    -------
    str
    """
    status = standing(name)
    return f"{name} ({status})" if status in replication.UNCONFIRMING else name


def policy_label(name: str) -> str:
    """A policy's name, marked if it is ours and not the thesis's.

    Parameters
    ----------
    name : str
        A policy's name.

    Returns
    -------
    str
    """
    return f"{name} (ours)" if name in OURS else name


def fixed(value: float, digits: int = 2) -> str:
    """A number as text, never as -0.00. A missing one is a dash.

    Parameters
    ----------
    value : float
        The number.
    digits : int, default 2
        The number of decimals.

    Returns
    -------
    str
    """
    return "-" if pd.isna(value) else f"{value:z.{digits}f}"


def with_error(
    values: Iterable[float], errors: Iterable[float], digits: int | None = None
) -> list[str]:
    """Each value ± its standard error, as text.

    Parameters
    ----------
    values : iterable of float
        The estimates. A missing one becomes a dash.
    errors : iterable of float
        Their standard errors.
    digits : int, optional
        The number of decimals. By default, as many as each error supports.

    Returns
    -------
    list of str
    """

    def text(value: float, error: float) -> str:
        if digits is None:
            return plus_minus(value, error, _MOST_DECIMALS)
        return f"{fixed(value, digits)} ± {fixed(error, digits)}"

    return ["-" if pd.isna(v) else text(v, e) for v, e in zip(values, errors, strict=True)]


def estimates(table: pd.DataFrame) -> pd.DataFrame:
    """`table` with each pair of columns X and X_se as one column of text, X ± its error.

    Parameters
    ----------
    table : pandas.DataFrame
        A table such as a simulation's `summary()`.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> estimates(pd.DataFrame({"runs": [200], "gap": [3.293], "gap_se": [0.305]}))
       runs        gap
    0   200  3.3 ± 0.3
    """
    names = [name for name in table.columns if f"{name}_se" in table.columns]
    texts = {name: with_error(table[name], table[f"{name}_se"]) for name in names}
    return table.assign(**texts).drop(columns=[f"{name}_se" for name in names])


def scenario_table() -> pd.DataFrame:
    """Table 5.1, with our definitions and how far the thesis fixes each.

    Returns
    -------
    pandas.DataFrame
        A row per scenario.
    """
    rows = {}
    for name in SCENARIOS:
        found = definition(name)
        same_as = "" if twin(name) == name else twin(name)
        rows[found.group, name] = (found.description, found.standing, same_as)
    index = pd.MultiIndex.from_tuples(rows, names=["group", "scenario"])
    return pd.DataFrame(list(rows.values()), index, ["definition", "standing", "same as"])


def simulation_table(simulation: Simulation) -> pd.DataFrame:
    """Each policy's cost, AR, AT and HC, with their standard errors.

    Parameters
    ----------
    simulation : Simulation
        What `simulate` returned.

    Returns
    -------
    pandas.DataFrame
        A row of text per policy.
    """
    found = simulation.summary().join(simulation.holding_saved())
    return estimates(found).rename(index=policy_label)


def policy_entries(results: Results, table: str) -> pd.DataFrame:
    """Table 6.1 to 6.5 or 6.7 in long form, in the scenarios that were run, with our policies last.

    Each entry has its "row" and "column", and the values "thesis", "ours" and "se".
    """
    printed, ours = replication.published(), replication.measured(results)
    printed = printed[printed["table"] == table]
    columns = printed[["scenario", "lead_time", "measure"]].drop_duplicates()
    columns = columns.merge(ours[["scenario", "lead_time"]].drop_duplicates())
    policies = [*printed["policy"].unique(), *(p for p in OURS if p in set(ours["policy"]))]
    entries = columns.merge(pd.DataFrame({"policy": policies}), how="cross")
    for source in (printed, ours):
        entries = entries.merge(source, how="left", on=[*KEYS, "measure"])
    heading = entries["measure"] if table == "6.3" else entries["scenario"].map(scenario_label)
    return entries.assign(row=entries["policy"].map(policy_label), column=heading)


def policy_table(results: Results, table: str, lead_time: int) -> pd.DataFrame:
    """One lead time of Table 6.1 to 6.5 or 6.7, in percent, with our own policies at its foot.

    Parameters
    ----------
    results : Results
        A study, as `Results.load` reads it.
    table : str
        The number of the table, such as "6.1".
    lead_time : int
        The lead time, 0 or 4.

    Returns
    -------
    pandas.DataFrame
        A row of text per policy. Each of the table's columns has a "thesis" and an "ours".
    """
    printed = replication.published()
    if not ((printed["table"] == table) & (printed["lead_time"] == lead_time)).any():
        raise ValueError(f"table {table!r} has no values by policy for lead_time {lead_time!r}")
    entries = policy_entries(results, table)
    return _side_by_side(entries[entries["lead_time"] == lead_time])


def summary_entries(summaries: pd.DataFrame, table: str) -> pd.DataFrame:
    """Like `policy_entries`, for Table 6.6, 6.8, 6.9 or 6.10 of `replication.compare_summaries`."""
    entries = summaries[summaries["table"] == table]
    return entries.assign(row=entries["row"].map(scenario_label)) if table == "6.6" else entries


def summary_table(summaries: pd.DataFrame, table: str) -> pd.DataFrame:
    """Table 6.6, 6.8, 6.9 or 6.10, from `replication.compare_summaries`.

    Parameters
    ----------
    summaries : pandas.DataFrame
        What `replication.compare_summaries` returns.
    table : str
        The number of the table, such as "6.9".

    Returns
    -------
    pandas.DataFrame
        Text. Each of the table's columns has a "thesis" and an "ours".
    """
    return _side_by_side(summary_entries(summaries, table), 0 if table == "6.8" else 2)


def listing(compared: pd.DataFrame) -> pd.DataFrame:
    """Rows of `replication.compare`, or of `compare_summaries`, each with its z.

    Parameters
    ----------
    compared : pandas.DataFrame
        The rows to list.

    Returns
    -------
    pandas.DataFrame
        The columns "thesis", "ours" and "z", as text.
    """
    if compared.empty:
        return _note("no values")
    if "scenario" in compared:
        names = compared.assign(scenario=compared["scenario"].map(scenario_label))
        keys = names[["table", *KEYS, "measure"]]
    else:
        keys = compared[["table", "row", "column"]]
    columns = {
        "thesis": [fixed(value) for value in compared["thesis"]],
        "ours": with_error(compared["ours"], compared["se"]),
        "z": [fixed(z, 1) for z in compared["z"]],
    }
    return pd.DataFrame(columns, pd.MultiIndex.from_frame(keys))


def _side_by_side(entries: pd.DataFrame, printed_digits: int = 2) -> pd.DataFrame:
    if entries.empty:
        return _note(NOT_RUN)
    columns = {}
    for column, part in entries.groupby("column", sort=False):
        thesis = [fixed(value, printed_digits) for value in part["thesis"]]
        columns[column, "thesis"] = pd.Series(thesis, part["row"])
        columns[column, "ours"] = pd.Series(with_error(part["ours"], part["se"]), part["row"])
    return pd.DataFrame(columns).rename_axis(None)


def _note(text: str) -> pd.DataFrame:
    return pd.DataFrame({"": [text]}, index=[""])
