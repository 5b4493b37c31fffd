"""Our results against the values printed in chapter 6 of Hurley (2008)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from invlib.resources import DATA
from invlib.study import rankings
from invlib.study.measure import measure
from invlib.study.noise import HalfSamples
from invlib.study.results import KEYS, SAMPLE_RUNS, Results
from invlib.study.scenarios import LEAD_TIMES, SCENARIOS, standing

THESIS_RUNS = 1000
ROUNDING = 0.01  # the last printed digit of a percentage
MARGIN = 3  # combined standard errors within which two values agree
FEWEST_RUNS = 50  # with fewer, the standard errors are themselves too uncertain for a verdict
UNCONFIRMING = ("fitted", "guessed")  # standings in which agreement confirms nothing

# A table is replicated, or partly so, if these shares of its values agree. Both are judgements.
_REPLICATED, _PARTLY = 0.95, 0.5
_SPANNING_TABLES = ("6.8", "6.9", "6.10")  # each of their values rests on all the scenarios
_SAME = 1e-5  # relative difference in a cost that another machine's arithmetic may cause


def combined_error(se: Any, runs: int, rounding: float = ROUNDING) -> Any:
    """Standard error of the difference between our mean of `runs` runs and a published value.

    The thesis gives no errors, so its own is ours scaled to 1,000 runs, plus that of its rounding.

    Parameters
    ----------
    se : float or array_like
        The standard error of our mean.
    runs : int
        Our number of runs.
    rounding : float, default 0.01
        The last digit to which the published value is printed.

    Returns
    -------
    float or array_like
    """
    return np.sqrt(se**2 * (1 + runs / THESIS_RUNS) + rounding**2 / 12)


def weakest_standing(scenarios: Iterable[str]) -> str:
    """The standing of a statistic that rests on all these scenarios."""
    strongest_first = ("stated", "partly stated", *UNCONFIRMING)
    return max(map(standing, scenarios), key=strongest_first.index)


def published() -> pd.DataFrame:
    """Tables 6.1 to 6.5 and 6.7 as printed, with the value in the column "thesis".

    Returns
    -------
    pandas.DataFrame
        A row per value, named by "table", "scenario", "lead_time", "policy" and "measure".
    """
    table = pd.read_csv(DATA / "published.csv", dtype={"table": str})
    return table.rename(columns={"percent": "thesis"})


def published_summaries() -> pd.DataFrame:
    """The same for Tables 6.6 and 6.8 to 6.10, whose entries are named by row and column.

    Returns
    -------
    pandas.DataFrame
    """
    table = pd.read_csv(DATA / "published-summaries.csv", dtype={"table": str})
    return table.rename(columns={"value": "thesis"})


def measured(results: Results) -> pd.DataFrame:
    """Our AR, AT and HC in long form: scenario, lead_time, policy, measure, ours, se."""
    sources = {"AR": results.summary, "AT": results.summary, "HC": results.holding}
    parts = [
        table[KEYS].assign(measure=name, ours=table[name], se=table[f"{name}_se"])
        for name, table in sources.items()
    ]
    return pd.concat(parts, ignore_index=True)


def compare(results: Results, printed: pd.DataFrame | None = None) -> pd.DataFrame:
    """Set each printed value that we have too beside ours.

    Parameters
    ----------
    results : Results
        A study, as `Results.load` reads it.
    printed : pandas.DataFrame, optional
        By default `published()`. Relabel its rows to try another reading of them.

    Returns
    -------
    pandas.DataFrame
        The printed rows, with the columns "ours", "se", "z", the scenario's "standing", and
        "delta", which is true of Delta policies. A positive z means that ours is higher.
    """
    printed = published() if printed is None else printed
    both = printed.merge(measured(results), on=[*KEYS, "measure"])
    return both.assign(
        z=(both["ours"] - both["thesis"]) / combined_error(both["se"], results.runs),
        standing=both["scenario"].map(standing),
        delta=both["policy"].str.startswith("Delta"),
    )


def distinct(compared: pd.DataFrame) -> pd.DataFrame:
    """Each value once: the base case is printed in three tables.

    Parameters
    ----------
    compared : pandas.DataFrame
        Rows of `compare`.

    Returns
    -------
    pandas.DataFrame
    """
    return compared.drop_duplicates([*KEYS, "measure"])


def compare_summaries(results: Results) -> pd.DataFrame:
    """Like `compare`, for Tables 6.6 and 6.8 to 6.10.

    The last three span all 76 pairs of scenario and lead time, and have a z only if all were run.

    Parameters
    ----------
    results : Results
        A study, as `Results.load` reads it.

    Returns
    -------
    pandas.DataFrame
        The columns of `compare`, with each entry named by "table", "row" and "column".
    """
    halves, parts = HalfSamples(results), {}
    for table, statistic in rankings.STATISTICS.items():
        value, se = halves.estimate(statistic)
        parts[table] = pd.DataFrame({"ours": value.stack(), "se": se.stack()})
    ours = pd.concat(parts, names=["table", "row", "column"]).reset_index()
    both = published_summaries().merge(ours, on=["table", "row", "column"])
    learning, counts = both["table"] == "6.6", both["table"] == "6.8"
    error = combined_error(both["se"], results.runs).mask(
        counts, combined_error(both["se"], results.runs, rounding=1)
    )
    return both.assign(
        z=((both["ours"] - both["thesis"]) / error).where(learning | is_complete(results)),
        standing=both["row"][learning].map(standing).reindex(both.index, fill_value="guessed"),
        delta=both["row"].str.startswith("Delta"),
    )


def is_complete(results: Results) -> bool:
    """Whether every scenario was run at both lead times.

    Parameters
    ----------
    results : Results
        A study, as `Results.load` reads it.

    Returns
    -------
    bool
    """
    return set(results.cells) == {(name, lead) for name in SCENARIOS for lead in LEAD_TIMES}


def agreement(compared: pd.DataFrame) -> str:
    """How many of these values lie within the margin, as "252 of 254".

    Parameters
    ----------
    compared : pandas.DataFrame
        Rows of `compare`.

    Returns
    -------
    str
    """
    return f"{(compared['z'].abs() <= MARGIN).sum()} of {len(compared)}" if len(compared) else "-"


def verdicts(results: Results) -> pd.DataFrame:
    """For each table, how many values agree, and a verdict.

    A table is replicated if 95% of its values agree, and partly replicated if half do. Values in
    fitted or guessed scenarios are left out, unless the table has no others. A Delta policy's AR
    or AT counts as agreeing if it is higher than published.

    Parameters
    ----------
    results : Results
        A study, as `Results.load` reads it.

    Returns
    -------
    pandas.DataFrame
        A row for each of Tables 6.1 to 6.10.
    """
    summaries = compare_summaries(results).dropna(subset="z")
    values = pd.concat([compare(results), summaries])
    rows = {}
    for table in (f"6.{number}" for number in range(1, 11)):
        found = values[values["table"] == table]
        weak = found["standing"].isin(UNCONFIRMING)
        counted = found if table in _SPANNING_TABLES else found[~weak]
        better = counted["measure"].isin(["AR", "AT"]) & counted["delta"] & (counted["z"] > MARGIN)
        share = ((counted["z"].abs() <= MARGIN) | better).mean()
        if found.empty:
            verdict = "not run"
        elif counted.empty or results.runs < FEWEST_RUNS:
            verdict = "no verdict"
        elif share >= _REPLICATED:
            verdict = "replicated"
        elif share >= _PARTLY:
            verdict = "partly"
        else:
            verdict = "not replicated"
        rows[table] = {
            "agree, stated": agreement(found[~weak]),
            "agree, fitted or guessed": agreement(found[weak]),
            "Delta better": int(better.sum()),
            "verdict": verdict,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("table")


def check_current(results: Results, count: int, strict: bool = False) -> str:
    """Refuse stored results that today's code would not give, and say what was checked.

    The first runs of `count` evenly spread pairs of scenario and lead time are simulated again.
    Another version of invlib may give the Delta policies and Refined other inner paths, and so
    other costs in a given run. That is reported, and refused only if `strict`.

    Parameters
    ----------
    results : Results
        A study, as `Results.load` reads it.
    count : int
        The number of pairs to check.
    strict : bool, default False
        Whether to refuse differences in the Delta policies and Refined too.

    Returns
    -------
    str
        A sentence on what was checked.
    """
    cells, sample = results.cells, results.sample.set_index(KEYS).sort_index()
    chosen = np.unique(np.linspace(0, len(cells) - 1, count).round().astype(int))
    checked, moved = 0, set()
    for scenario, lead_time in (cells[i] for i in chosen):
        old = sample.loc[scenario].loc[lead_time]
        new = measure(scenario, lead_time, range(SAMPLE_RUNS), results.seed, "Refined" in old.index)
        for name, costs in zip(old.index, old.to_numpy(), strict=True):
            if np.allclose(new[f"cost:{name}"], costs, rtol=_SAME, atol=0):
                continue
            if strict or not name.startswith(("Delta", "Refined")):
                raise ValueError(
                    f"results are out of date: in {scenario} with lead time {lead_time}, the first "
                    f"runs of {name} cost {new[f'cost:{name}']}, not {costs}; compute them again"
                )
            moved.add(name)
        checked += old.size
    text = f"Recomputed {checked} costs in {len(chosen)} pairs: all within {_SAME:.3%}"
    if moved:
        text += f", but for those of {', '.join(sorted(moved))}, which other code computed"
    return text + "."
