"""The statistics of Tables 6.6 and 6.8 to 6.10, each over whatever scenarios were run.

Only the thesis's own 14 policies compete: adding ours would change every row.
"""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from invlib.study.measure import THESIS, UNBOUNDED
from invlib.study.noise import Means

_TIE = 1e-4  # points of AR; the precision of the stored batch means
_PAIRS = 76  # of scenario and lead time, in the thesis
_LEARNING = ("learn-early", "learn-mid", "learn-const", "learn-late")
_ALSO_BY_AT = ("Delta(M)", "Delta(m)", "Delta(B)", "SB", "m(k-tot)")


def learning(means: Means) -> pd.DataFrame:
    """Table 6.6: AR averaged over the policies, in the learning scenarios with L = 0."""
    average = means.AR[list(THESIS)].mean(axis=1)
    found = {name: average[name, 0] for name in _LEARNING if (name, 0) in average.index}
    return pd.DataFrame({"mean AR": pd.Series(found, dtype=float)})


def shares_of_wins(saving: pd.DataFrame) -> pd.DataFrame:
    """In each row, 1 for the policy that saves most and 0 for the rest. Tied policies share it.

    Parameters
    ----------
    saving : pandas.DataFrame
        AR or AT, with a row per pair of scenario and lead time and a column per policy.

    Returns
    -------
    pandas.DataFrame
        The same rows, with a column for each of the thesis's 14 policies.
    """
    saving = saving[list(THESIS)]
    best = saving.ge(saving.max(axis=1) - _TIE, axis=0)
    return best.div(best.sum(axis=1), axis=0)


def times_best(means: Means) -> pd.DataFrame:
    """Table 6.8: in how many scenarios each policy has the best AR.

    Parameters
    ----------
    means : Means
        A study's means, as in `HalfSamples.whole`.

    Returns
    -------
    pandas.DataFrame
        A row per policy and a column per lead time.
    """
    counts = shares_of_wins(means.AR).groupby(level="lead_time").sum()
    return counts.rename(lambda lead_time: f"L = {lead_time}").T


def above_best(saving: pd.DataFrame) -> pd.DataFrame:
    """Percent by which each policy's cost exceeds the best one's, from their AR or AT.

    Parameters
    ----------
    saving : pandas.DataFrame
        AR or AT, with a row per pair of scenario and lead time and a column per policy.

    Returns
    -------
    pandas.DataFrame
        The same rows, with a column for each of the thesis's 14 policies.
    """
    cost = 100 - saving[list(THESIS)]
    return 100 * (cost.div(cost.min(axis=1), axis=0) - 1)


def robustness(means: Means) -> pd.DataFrame:
    """Table 6.9: how far above the best policy each one is, over the scenarios.

    With fewer than 76 pairs of scenario and lead time, "70th" and "75th" are the same quantiles.
    """
    by_total = above_best(means.AT)[list(_ALSO_BY_AT)].add_suffix(", AT")
    excess = pd.concat([above_best(means.AR), by_total], axis=1)
    ordered = np.sort(excess.to_numpy(), axis=0)
    columns = {"mean": ordered.mean(axis=0), "median": np.median(ordered, axis=0)}
    for name, rank in (("70th", 70), ("75th", 75), ("highest", _PAIRS)):
        columns[name] = ordered[math.ceil(rank * len(ordered) / _PAIRS) - 1]
    return pd.DataFrame(columns, index=excess.columns)


def bounding_gain(means: Means) -> pd.DataFrame:
    """Points of AR that bounding adds to each balancing policy, in each scenario."""
    return means.AR[list(UNBOUNDED)] - means.AR[list(UNBOUNDED.values())].to_numpy()


def bounding(means: Means) -> pd.DataFrame:
    """Table 6.10: the gain from bounding, and how often an unbounded level is out of bounds."""
    gain, unbounded = bounding_gain(means), list(UNBOUNDED.values())
    return pd.DataFrame(
        {
            "mean": gain.mean(),
            "least": gain.min(),
            "most": gain.max(),
            "below m": means.below[unbounded].mean().to_numpy(),
            "above M": means.above[unbounded].mean().to_numpy(),
        }
    )


STATISTICS = {"6.6": learning, "6.8": times_best, "6.9": robustness, "6.10": bounding}
