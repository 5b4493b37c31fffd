"""Standard errors across scenarios, rankings, z-scores and verdicts, on results made to order."""

import numpy as np
import pytest
from study_helpers import published_savings, results_of

from invlib.study import conclusions, rankings, replication, tables
from invlib.study.measure import THESIS
from invlib.study.noise import HalfSamples

PRINTED = published_savings()


@pytest.fixture(scope="module")
def as_published():
    return results_of(PRINTED, runs=1000, noise=np.resize([1.0, -1.0], 1000))


def test_the_published_values_pass_the_thesis_s_own_cross_checks():
    printed = replication.published()
    base = printed.query("scenario == 'base'").groupby(["lead_time", "policy"])["thesis"]
    assert set(base.nunique()) == {1}
    summary = replication.published_summaries().set_index(["table", "column", "row"])
    summary = summary["thesis"].sort_index()
    assert summary["6.8"].groupby("column").sum().tolist() == [38, 38]
    assert summary["6.8"].groupby("row").sum()[list(THESIS[:3])].sum() == 56
    outside = summary["6.10", "below m"] + summary["6.10", "above M"]
    assert outside[["B", "B(0.5)"]].tolist() == pytest.approx([80.97, 93.07])  # section 6.3


def test_our_formulas_give_the_printed_summaries_from_the_printed_savings(as_published):
    means = HalfSamples(as_published).whole
    highest = rankings.robustness(means)["highest"]
    assert highest[["B(0.5)", "Delta(m)"]].tolist() == pytest.approx([14.00, 1.98], abs=0.03)
    base = HalfSamples(results_of({("learn-const", 0): PRINTED["base", 0]})).whole
    assert rankings.learning(base).loc["learn-const", "mean AR"] == pytest.approx(0.39, abs=0.005)


def test_half_samples_give_a_mean_its_usual_error_and_see_the_shared_stream():
    noise = np.random.default_rng(0).normal(size=32)
    halves = HalfSamples(results_of({("base", 0): {"SB": 3}, ("crash", 0): {}}, 32, noise))
    usual = noise.std(ddof=1) / np.sqrt(32)
    # The same noise in both scenarios: averaging gains nothing, and a difference has none.
    average = halves.estimate(lambda m: m.AR["SB"].mean())
    assert average == pytest.approx((1.5 + noise.mean(), usual), abs=1e-4)
    difference = halves.estimate(lambda m: m.AT["SB"].diff().iloc[1], [("crash", 0), ("base", 0)])
    assert difference == pytest.approx((3, 0), abs=1e-4)


def test_rankings_by_hand_leave_our_policies_out():
    savings = {
        ("base", 0): {"B": 20, "SB": 20, "Delta(SB)": 90, "unbounded(B)": 15},
        ("crash", 0): {"B": 50, "SB": 40, "SBB": 90, "unbounded(B)": 49},
        ("crash", 4): {"m": 20},
    }
    means = HalfSamples(results_of(savings)).whole
    best = rankings.times_best(means)
    assert list(best.index) == list(THESIS)
    assert best.loc[["B", "SB", "m"]].to_numpy().tolist() == [[1.5, 0], [0.5, 0], [0, 1]]
    # SB costs 80/80, 60/50 and 100/80 of the best.
    assert rankings.robustness(means).loc["SB"].tolist() == pytest.approx([15, 20, 25, 25, 25])
    assert rankings.bounding(means).loc["B"].tolist() == pytest.approx([2, 0, 5, 30, 10])


def test_z_by_hand():
    results = results_of({("base", 4): {"m": -3.32}}, 4000, noise=np.resize([10.0, -10.0], 4000))
    row = replication.compare(results).query("policy == 'm'").iloc[0]
    ours, theirs = 10 / np.sqrt(4000), 10 / np.sqrt(1000)
    assert row["z"] == pytest.approx(1 / np.hypot(ours, theirs), rel=1e-3)  # published: -4.32


def test_the_base_case_counts_once(as_published):
    compared = replication.compare(as_published).query("measure == 'AR'")
    assert len(compared) - len(replication.distinct(compared)) == 2 * 2 * 15
    assert compared["z"].abs().max() < 1e-6


@pytest.mark.parametrize(
    ("shifted", "by", "verdict"),
    [
        ([], 0, "replicated"),
        (THESIS[:3], 1, "replicated"),
        (THESIS[:3], -1, "partly"),
        (THESIS[3:6], 1, "partly"),
        (THESIS, -1, "not replicated"),
    ],
)
def test_verdicts_follow_the_values(shifted, by, verdict):
    moved = {name: value + by * (name in shifted) for name, value in PRINTED["cv2", 0].items()}
    found = replication.verdicts(results_of({("cv2", 0): moved, ("eol-curve", 0): {}}))["verdict"]
    assert found["6.5"] == verdict
    assert found[["6.1", "6.2", "6.9"]].tolist() == ["not run", "no verdict", "not run"]


def test_too_few_runs_give_no_verdict():
    results = results_of({("crash", lead): PRINTED["crash", lead] for lead in (0, 4)}, runs=2)
    assert replication.verdicts(results).loc["6.3", "verdict"] == "no verdict"
    assert set(conclusions.judge(results)["verdict"]) == {"no verdict", "not run"}


def test_the_thesis_s_own_values_bear_out_its_conclusions_but_one(as_published):
    judged = conclusions.judge(as_published).query("verdict != 'not run'")
    assert len(judged) == 13  # the others need scenarios that the thesis does not print
    # In Table 6.1 only six of the 14 policies lose to Myopic.
    assert [text for _, text in judged.query("verdict == 'fails'").index] == [
        "At L = 4 most policies lose to Myopic"
    ]


@pytest.mark.parametrize(("low", "verdict"), [(1, "holds"), (2.2, "within noise"), (4, "fails")])
def test_a_claim_is_judged_with_its_noise(low, verdict):
    results = results_of({("base", 0): {"SB": 2}}, 64, noise=np.repeat([1.0, -1.0], 32))
    claim = conclusions.Claim("", "", "", lambda m: m.AR["SB"].max(), low, np.inf, ["base"], [0])
    judged = conclusions.judge(results, [claim]).iloc[0]
    assert (judged["ours"], judged["verdict"]) == ("2.00 ± 0.18", verdict)  # 1 / sqrt(31)


def test_a_table_shows_what_was_run_and_marks_what_is_fitted_or_ours():
    results = results_of({("eol-curve", 4): {"SB": 5, "m": -0.001}})
    table = tables.policy_table(results, "6.2", lead_time=4)["eol-curve (fitted)"]
    assert table.loc["SB"].tolist() == ["5.02", "5.00 ± 0.00"]
    assert table.loc["m", "ours"] == "0.00 ± 0.00"
    assert table.loc["Delta(SB) (ours)", "thesis"] == "-"
    assert "none of" in tables.policy_table(results, "6.1", lead_time=4).to_string()
    with pytest.raises(ValueError, match=r"table '6\.5' has no values .* 4"):
        tables.policy_table(results, "6.5", lead_time=4)
