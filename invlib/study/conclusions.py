"""The conclusions of chapter 6 of Hurley (2008), each turned into a number and a condition on it.

The wording is ours. Where the thesis says "most" or "usually" we ask for half, and where it says
"almost every" or "captures most", nine tenths.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from invlib.study import rankings
from invlib.study.measure import THESIS, UNBOUNDED
from invlib.study.noise import HalfSamples, Means
from invlib.study.replication import FEWEST_RUNS, MARGIN, combined_error, weakest_standing
from invlib.study.results import Results
from invlib.study.scenarios import LEAD_TIMES, SCENARIOS
from invlib.study.tables import with_error

ALL = list(THESIS)
DELTAS = ALL[:3]
RECOMMENDED = [*DELTAS, "SB", "m(k-tot)"]
OTHERS = [name for name in THESIS if name not in RECOMMENDED]

LAUNCH = ("launch+20", "launch-curve", "launch-steep")
DECLINE = ("eol-20", "eol-curve", "eol-steep")
STEPS = ("step2", "step4", "step8")
VARIATION = ("cv0.5", "cv0.7", "cv1", "cv2", "cv4", "cv8")
LEARNING = ("learn-early", "learn-mid", "learn-const", "learn-late")
SIGNS = ("corr-pos4", "corr-pos8", "base", "corr-neg4", "corr-neg8", "corr-mix4", "corr-mix8")


class Claim(NamedTuple):
    """A conclusion of the thesis, as the condition that a statistic lies from `low` to `high`."""

    topic: str
    text: str  # the conclusion, in our words
    measure: str  # the statistic, in words
    statistic: Callable[[Means], float]  # it sees the `scenarios` at the `lead_times`, in order
    low: float = -math.inf
    high: float = math.inf
    scenarios: Sequence[str] = SCENARIOS
    lead_times: Sequence[int] = LEAD_TIMES


def _least(table: pd.DataFrame) -> float:
    return float(table.to_numpy().min())


def _most(table: pd.DataFrame) -> float:
    return float(table.to_numpy().max())


def _percent(table: pd.DataFrame | pd.Series) -> float:
    return float(100 * table.to_numpy().mean())


def _longer_lead(table: pd.DataFrame) -> pd.DataFrame:
    """What each entry gains as the lead time goes from 0 to 4."""
    return pd.DataFrame(table.xs(4, level="lead_time") - table.xs(0, level="lead_time"))


def _least_rise(means: Means) -> float:
    """The smallest step in the policies' average AR from one scenario to the next."""
    return float(means.AR[ALL].mean(axis=1).diff().min())


def _by_sign(means: Means) -> pd.Series:
    """Average AR under positive, base, negative and mixed correlation."""
    average = means.AR[ALL].mean(axis=1)
    signs = [name.removeprefix("corr-").rstrip("48") for name, _ in average.index]
    return average.groupby(signs).mean()


def _least_lead_over_base(means: Means) -> float:
    """The least by which the best AR in any other scenario exceeds that in the base case."""
    best = means.AR[ALL].max(axis=1).unstack()  # by scenario and lead time
    return _least(best.drop("base") - best.loc["base"])


def _highest_ratio_to_lb(means: Means) -> float:
    """The highest mean ratio of cost to LB of any Balancing policy."""
    cost = 100 - means.AR  # as a percentage of Myopic's
    return float(cost[list(UNBOUNDED)].div(cost["LB"], axis=0).mean().max())


def _robust(row: str, column: str) -> Callable[[Means], float]:
    """The statistic that is this entry of Table 6.9."""
    return lambda means: float(rankings.robustness(means)[column][row])


# fmt: off
CLAIMS = (
    Claim("Overall", "The five recommended policies save up to 30%", "their highest AR",
          lambda m: _most(m.AR[RECOMMENDED]), low=30),
    Claim("Overall", "They beat Myopic almost everywhere", "% of their ARs not below 0.00",
          lambda m: _percent(m.AR[RECOMMENDED] > -0.005), low=90),
    Claim("Overall", "Savings are largest where demand can drop steeply",
          "least lead of the best AR in crash, step8 and cv8 over that in base",
          _least_lead_over_base, low=0, scenarios=("base", "crash", "step8", "cv8")),
    Claim("Overall", "A long lead time makes savings larger", "% of scenarios where best AR rises",
          lambda m: _percent(_longer_lead(m.AR[ALL].max(axis=1).to_frame()) > 0), low=50),
    Claim("Overall", "Balancing policies do better than their factor of 2",
          "worst policy's mean ratio of cost to LB",
          _highest_ratio_to_lb, high=2),
    Claim("Overall", "AR is usually 0 to 2 points above AT", "% of all values",
          lambda m: _percent((m.AR[ALL] - m.AT[ALL] - 1).abs() <= 1), low=50),
    Claim("Launch", "At L = 0, at most 4.01% can be saved", "highest LB",
          lambda m: m.AR["LB"].max(), high=4.01, scenarios=("base", *LAUNCH), lead_times=[0]),
    Claim("Launch", "At L = 0 every policy beats Myopic", "least AR",
          lambda m: _least(m.AR[ALL]), low=0, scenarios=LAUNCH, lead_times=[0]),
    Claim("Launch", "At L = 0 none saves 0.6%", "highest AR",
          lambda m: _most(m.AR[ALL]), high=0.6, scenarios=LAUNCH, lead_times=[0]),
    Claim("Launch", "At L = 4 the recommended policies beat Myopic", "their least AR",
          lambda m: _least(m.AR[RECOMMENDED]), low=0, scenarios=LAUNCH, lead_times=[4]),
    Claim("Launch", "At L = 4 most policies lose to Myopic", "median policy's mean AR",
          lambda m: m.AR[ALL].mean().median(), high=0, scenarios=LAUNCH, lead_times=[4]),
    Claim("End of life", "At L = 0, at most 5.19% can be saved", "highest LB",
          lambda m: m.AR["LB"].max(), high=5.19, scenarios=DECLINE, lead_times=[0]),
    Claim("End of life", "At L = 4 a steep decline lets policies save 10.94%", "highest AR",
          lambda m: _most(m.AR[ALL]), low=10.94, scenarios=DECLINE, lead_times=[4]),
    Claim("Crash", "Policies save 10 to 20%", "median AR",
          lambda m: m.AR[ALL].melt()["value"].median(), low=10, high=20, scenarios=["crash"]),
    Claim("Seasons", "At L = 4 every policy does best with a cycle of 8",
          "least lead in AR over the shorter cycles",
          lambda m: (m.AR[ALL].iloc[-1] - m.AR[ALL].iloc[:-1].max()).min(),
          low=0, scenarios=STEPS, lead_times=[4]),
    Claim("Seasons", "The other nine policies all suffer from the lead time",
          "best mean change in AR, L = 0 to 4",
          lambda m: _longer_lead(m.AR[OTHERS]).mean().max(), high=0, scenarios=STEPS),
    Claim("Variation", "Savings grow with the variation", "least rise in mean AR",
          _least_rise, low=0, scenarios=VARIATION, lead_times=[0]),
    Claim("Learning", "Savings grow as learning comes later", "least rise in mean AR",
          _least_rise, low=0, scenarios=LEARNING, lead_times=[0]),
    Claim("Correlation", "Positive saves least, then base, negative, mixed",
          "least rise in mean AR",
          lambda m: _by_sign(m)[["pos", "base", "neg", "mix"]].diff().min(),
          low=0, scenarios=SIGNS, lead_times=[0]),
    Claim("Correlation", "No saving is above 2.5%", "highest AR",
          lambda m: _most(m.AR[ALL]), high=2.5, scenarios=SIGNS, lead_times=[0]),
    Claim("Robustness", "A Delta policy is best in 56 of the 76", "pairs they win",
          lambda m: rankings.times_best(m).loc[DELTAS].sum().sum(), low=56),
    Claim("Robustness", "SB is never the best", "pairs it wins, with ties shared",
          lambda m: rankings.times_best(m).loc[["SB"]].sum().sum(), high=0.5),
    Claim("Robustness", "Delta policies are never 3.5% above the best", "most % above the best",
          lambda m: _most(rankings.above_best(m.AR)[DELTAS]), high=3.5),
    Claim("Robustness", "SB is within 1% of the best on average", "mean % above the best",
          _robust("SB", "mean"), high=1),
    Claim("Robustness", "SB is never 4.1% above the best", "most % above the best, by AT",
          _robust("SB, AT", "highest"), high=4.1),
    Claim("Robustness", "m(k-tot) is as robust as SB", "mean % above the best",
          _robust("m(k-tot)", "mean"), high=1),
    Claim("Bounding", "Bounding always helps", "least gain in AR",
          lambda m: _least(rankings.bounding_gain(m)), low=0),
    Claim("Bounding", "B and B(0.5) are mostly out of bounds", "lower of their % out of bounds",
          lambda m: (m.below + m.above)[[UNBOUNDED["B"], UNBOUNDED["B(0.5)"]]].mean().min(),
          low=50),
    Claim("Delta", "Delta(m) and Delta(B) do a little better than Delta(M)",
          "smaller lead in mean AR",
          lambda m: m.AR[DELTAS[1:]].mean().min() - m.AR["Delta(M)"].mean(), low=0),
    Claim("Delta", "Delta(M) captures most of the saving", "its mean AR as % of the best Delta's",
          lambda m: 100 * m.AR["Delta(M)"].mean() / m.AR[DELTAS].mean().max(), low=90),
)
# fmt: on


def _verdict(claim: Claim, value: float, se: float, runs: int) -> str:
    if runs < FEWEST_RUNS:
        return "no verdict"
    miss = max(claim.low - value, value - claim.high)
    if miss <= 0:
        return "holds"
    return "within noise" if miss <= MARGIN * combined_error(se, runs) else "fails"


def judge(results: Results, claims: Sequence[Claim] = CLAIMS) -> pd.DataFrame:
    """Each claim with our value and a verdict.

    It "holds" if our value meets the condition. It is "within noise" if it misses by no more than
    three combined standard errors, so that 1,000 runs could have shown it. Otherwise it "fails".

    Parameters
    ----------
    results : Results
        A study, as `Results.load` reads it.
    claims : sequence of Claim, optional
        By default, all those of the thesis.

    Returns
    -------
    pandas.DataFrame
        A row per claim: what is measured, the condition, our value, the verdict, and the weakest
        standing among its scenarios.
    """
    halves, rows = HalfSamples(results), {}
    for claim in claims:
        cells = [(name, lead) for name in claim.scenarios for lead in claim.lead_times]
        value, se, verdict = math.nan, math.nan, "not run"
        if set(cells) <= set(results.cells):
            value, se = halves.estimate(claim.statistic, cells)
            verdict = _verdict(claim, value, se, results.runs)
        limits = (("≥", claim.low), ("≤", claim.high))
        rows[claim.topic, claim.text] = {
            "measured as": claim.measure,
            "needs": ", ".join(f"{sign} {at:g}" for sign, at in limits if math.isfinite(at)),
            "ours": with_error([value], [se])[0],
            "verdict": verdict,
            "rests on": weakest_standing(claim.scenarios),
        }
    return pd.DataFrame.from_dict(rows, orient="index")
