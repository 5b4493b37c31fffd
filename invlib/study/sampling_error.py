"""Whether the thesis's own sampling error can explain where it differs from us.

Each published value is a mean of 1,000 runs, and is given without a standard error. Our larger
sample tells how far such means vary, and how they vary together.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from invlib.simulation import simulate
from invlib.study import replication, scenarios
from invlib.study.measure import THESIS
from invlib.study.noise import HalfSamples
from invlib.study.replication import ROUNDING, THESIS_RUNS, UNCONFIRMING
from invlib.study.results import KEYS, Results


def differences(results: Results, first: str, second: str) -> pd.DataFrame:
    """The AR of `first` less that of `second`, published and ours, by lead time and scenario.

    The columns "shared" and "separate" are standard errors of "thesis" less "ours". The first holds
    if the thesis ran both policies on the same demand, and the second if it did not. Fitted and
    guessed scenarios are left out.

    Parameters
    ----------
    results : Results
        A study, as `Results.load` reads it.
    first : str
        A policy's name.
    second : str
        The policy whose AR is subtracted.

    Returns
    -------
    pandas.DataFrame
        The columns "thesis", "ours", "shared" and "separate".
    """
    compared = replication.distinct(replication.compare(results))
    compared = compared[(compared["measure"] == "AR") & ~compared["standing"].isin(UNCONFIRMING)]
    one, other = (compared[compared["policy"] == p].set_index(KEYS[:2]) for p in (first, second))
    ours, se = HalfSamples(results).estimate(lambda means: means.AR[first] - means.AR[second])
    to_thesis_runs = results.runs / THESIS_RUNS  # scales a variance of ours to one of the thesis's
    ours_and_rounding = se**2 + 2 * ROUNDING**2 / 12  # two published values are each rounded
    columns = {
        "thesis": one["thesis"] - other["thesis"],
        "ours": ours,
        "shared": np.sqrt(ours_and_rounding + to_thesis_runs * se**2),
        "separate": np.sqrt(
            ours_and_rounding + to_thesis_runs * (one["se"] ** 2 + other["se"] ** 2)
        ),
    }
    return pd.DataFrame(columns).dropna().swaplevel().sort_index()


def simulated_studies(
    results: Results, count: int, apart: Sequence[str] = (), seed: int = 0
) -> pd.DataFrame:
    """What `count` studies of 1,000 runs might find: AR by study, scenario, lead time and policy.

    Each study is our AR plus normal noise, whose covariance across policies and scenarios is
    estimated from our batch means. The policies named in `apart` get a second, independent draw of
    that noise, as if they had been simulated on other demand.

    Parameters
    ----------
    results : Results
        A study, as `Results.load` reads it.
    count : int
        The number of studies.
    apart : sequence of str, optional
        The policies that meet other demand than the rest.
    seed : int, default 0
        The seed of the noise.

    Returns
    -------
    pandas.DataFrame
        A row per study, scenario and lead time, and a column per policy.
    """
    cells = results.cells
    rows = results.batches[results.batches["quantity"] == "AR"].set_index(KEYS)
    keys = [(*cell, name) for cell in cells for name in THESIS]
    batches = rows.filter(like="batch_").loc[keys].to_numpy()
    size, centre = batches.shape[1], batches.mean(axis=1, keepdims=True)
    spread = (batches - centre) * np.sqrt(results.runs / THESIS_RUNS / (size * (size - 1)))
    shared, own = spread @ np.random.default_rng(seed).standard_normal((2, size, count))
    drawn = centre + np.where([[name in apart] for *_, name in keys], own, shared)
    index = pd.MultiIndex.from_tuples(
        [(study, *cell) for study in range(count) for cell in cells],
        names=["study", *KEYS[:2]],
    )
    return pd.DataFrame(drawn.T.reshape(-1, len(THESIS)), index, list(THESIS))


def covariance(scenario: str, lead_time: int, policies: Sequence[str], runs: int) -> pd.DataFrame:
    """The covariance of AR, AT and HC over one run, by measure and policy, from `runs` runs.

    Divide it by n to get the covariance of means over n runs. AT and HC are ratios of means, so
    they are first made linear in the runs (the delta method).

    Parameters
    ----------
    scenario : str
        One of `SCENARIOS`.
    lead_time : int
        The lead time, 0 or 4.
    policies : sequence of str
        The policies' names.
    runs : int
        The number of runs to estimate it from.

    Returns
    -------
    pandas.DataFrame
        A square table, indexed by measure and policy.
    """
    problem = scenarios.scenario(scenario, lead_time)
    simulation = simulate(problem, ["M", *policies], runs, warmup=scenarios.WARMUP, paths=True)
    assert simulation.paths is not None
    costs, late = simulation.costs, pd.DataFrame(simulation.paths.late_holding())

    def linearised(table: pd.DataFrame) -> pd.DataFrame:
        scaled = table / table["M"].mean()
        return scaled - np.outer(scaled["M"], scaled.mean())

    parts = {"AR": costs.div(costs["M"], axis=0), "AT": linearised(costs), "HC": linearised(late)}
    return (100 * pd.concat(parts, axis=1, names=["measure", "policy"])).cov()


def chi_square(compared: pd.DataFrame, per_run: pd.DataFrame, runs: int, slack: float) -> float:
    """χ² of the differences between our values and the published ones, taken together.

    Parameters
    ----------
    compared : pandas.DataFrame
        One scenario's rows of `replication.compare`, at one lead time.
    per_run : pandas.DataFrame
        Their `covariance`.
    runs : int
        The number of runs behind our values.
    slack : float
        An independent error, in points, that each value is allowed for rounding and for the
        tolerances of another implementation.

    Returns
    -------
    float
    """
    keys = pd.MultiIndex.from_frame(compared[["measure", "policy"]])
    sampling = per_run.reindex(index=keys, columns=keys).to_numpy() * (1 / runs + 1 / THESIS_RUNS)
    miss = (compared["ours"] - compared["thesis"]).to_numpy()
    return float(miss @ np.linalg.solve(sampling + slack**2 * np.eye(len(miss)), miss))
