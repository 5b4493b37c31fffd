"""The backtest, and the real histories where they are at hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from shown_output import check_page

import invlib
from invplan import Estimator, advise, backtest, read
from invplan.example import simulate_history
from invplan.rivals import rival_names

COSTS = {"holding": 1, "backorder": 10}
PAGE = Path(__file__).parents[2] / "docs" / "advice.md"
REAL = Path(__file__).parents[3] / "shared" / "forecasts"


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize(
    "options", [{}, {"model": "additive", "pool": True, "correct_bias": True}, {"pool": True}]
)
def test_later_data_changes_no_earlier_decision(delay, options):
    forecasts, actuals = simulate_history(invlib.MMFE([100] * 25, 0.03 * np.eye(4)), ["a", "b"], 4)
    forecasts = forecasts[forecasts["forecast_date"] != 14]

    def decide(factor):  # changes everything that has not arrived by the start of period 17
        f, a = forecasts.copy(), actuals.copy()
        f.loc[f["forecast_date"] > 17 - delay, "forecast"] *= factor
        a.loc[a["date"] >= 17, "demand"] *= factor
        estimator = Estimator(read(f, a, delay=delay), **options)
        table = backtest(estimator, **COSTS, lead_time=1).decisions.astype({"date": int})
        advice = advise(estimator, **COSTS, lead_time=1, as_of=17).table
        return table.set_index(["date", "item", "policy"])["order_up_to"].sort_index(), advice

    (before, advice), (after, same_advice) = decide(1), decide(3)
    assert len(before.loc[:17]) > 40
    pd.testing.assert_series_equal(before.loc[:17], after.loc[:17], check_exact=True)
    pd.testing.assert_frame_equal(advice, same_advice, check_exact=True)
    assert (before.loc[18] != after.loc[18]).all()


def test_scores_by_hand():
    # Forecasts of 100 and errors of ±10, so σ = 10 at the first decision, in period 9.
    rows = [(t, t + j, 100) for t in range(1, 11) for j in (0, 1)]
    demand = [90, 110] * 4 + [110, 140, 50]
    history = read(
        pd.DataFrame(rows, columns=["forecast_date", "target_date", "forecast"]),
        pd.DataFrame({"date": range(1, 12), "demand": demand}),
    )
    result = backtest(Estimator(history, "additive"), **COSTS, lead_time=1, policies="M")
    level = 200 + norm.ppf(10 / 11) * 10 * 2**0.5
    short, left = 110 + 140 - level, level - 140 - 50
    assert list(result.table["policy"]) == ["M", "z-sigma", "z-lead", "quantile"]
    # Errors of two periods have always cancelled, but for the last one known in period 10: +20.
    deviation, quantile = (20**2 / 8) ** 0.5, 20 * (7 * 10 / 11 - 6)
    levels = [level, level, 200, 200, level, level, 200 + norm.ppf(10 / 11) * deviation]
    assert list(result.decisions["order_up_to"]) == pytest.approx([*levels, 200 + quantile])
    assert list(result.decisions["order_quantity"][4:6]) == pytest.approx([110, 110])
    for _, row in result.table[:2].iterrows():
        assert list(row[["periods", "cost", "fill_rate", "service"]]) == pytest.approx(
            [2, (10 * short + left) / 2, 1 - short / 190, 0.5]
        )
    assert list(result.summary()["relative_cost"][:2]) == pytest.approx([100, 100])


def test_an_item_too_new_to_replay_is_told_from_one_with_a_fault():
    forecasts, actuals = simulate_history(invlib.MMFE([100] * 25, [[0.03]]), ["a", "far", "new"], 2)
    history = read(forecasts.query("item != 'new' or forecast_date > 20"), actuals)
    items = pd.DataFrame({"item": ["far"], "lead_time": [5]})
    result = backtest(Estimator(history), **COSTS, items=items)
    assert (list(result.errors), result.too_new) == (["far", "new"], ["new"])


def test_myopic_achieves_its_service_where_the_textbook_rule_does_not():
    covariance = 0.01 * (0.3 * np.eye(3) + 0.7)
    history = read(*simulate_history(invlib.MMFE([100] * 600, covariance), ["a"], 3))
    table = backtest(Estimator(history), **COSTS, lead_time=2, policies="M").table
    assert table["service"][0] == pytest.approx(10 / 11, abs=0.05)  # about 2.5 standard errors
    assert table["service"][1] < 0.8  # its deviation is under half the true one


@pytest.mark.parametrize(("name", "items"), [("eia_steo", 11), ("cdc_covid", 53)])
def test_every_real_item_is_advised(name, items):
    if not (REAL / name).is_dir():
        pytest.skip("the real forecast histories are not distributed with the project")
    history = read(REAL / name / "forecasts.csv", REAL / name / "actuals.csv", delay=1)
    for model in ("multiplicative", "additive"):
        report = advise(Estimator(history, model), **COSTS, lead_time=2)
        assert (len(report.table), report.errors) == (items, {})
        assert (report.table["order_up_to"] > report.table["lead_time_demand"] / 2).all()
        assert report.table.notna().all(axis=None)


def test_the_page_on_advice_shows_what_the_commands_print(tmp_path):
    check_page(PAGE, tmp_path)


def test_the_page_on_advice_describes_every_rival():
    page = PAGE.read_text(encoding="utf-8")
    assert [name for name in rival_names(True, True) if f"| `{name}` |" not in page] == []
