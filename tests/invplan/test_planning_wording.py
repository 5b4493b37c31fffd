"""What the planner tells a shopkeeper: its heading, notes, cautions and answer on trust."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import invplan
from invplan.output import tables


def steady_sales(count=30, step="7D", **reading):
    """20 of tea in every period, from Monday 1 January 2024."""
    dates = pd.date_range("2024-01-01", periods=count, freq=step)
    return invplan.from_sales(pd.DataFrame({"item": "tea", "date": dates, "demand": 20}), **reading)


def advise(history, **options):
    return invplan.advise(invplan.Estimator(history), service=95, **options)


def runs_out(history, **options):
    return "runs out before delivery" in advise(history, **options).table["warnings"][0]


@pytest.mark.parametrize("lost_sales", [False, True])
@pytest.mark.parametrize(
    ("stock", "expected"),
    [
        ({"on_hand": 0}, True),
        ({"on_hand": 59}, True),
        ({"on_hand": 60}, False),  # just enough for the three weeks before the delivery
        ({"on_hand": 20, "due_1": 40}, False),
        ({"on_hand": 20, "due_2": 400}, True),  # too late for the second week
        ({"on_hand": 20, "on_order": 40}, False),
        ({"position": 59}, True),
        ({"pack_size": 6}, False),  # no stock was given
    ],
)
def test_stock_that_will_not_last_until_the_delivery_is_marked(stock, expected, lost_sales):
    items = pd.DataFrame([{"item": "tea"} | stock])
    assert runs_out(steady_sales(), items=items, lead_time=3, lost_sales=lost_sales) == expected


def test_running_out_needs_a_stock_a_lead_time_and_a_shop():
    made = steady_sales()
    given = invplan.read(made.forecast_table(), made.sales_table())
    assert runs_out(made, lead_time=2, position=5)
    assert not runs_out(made, lead_time=2)
    assert not runs_out(made, lead_time=0, position=5)
    assert not runs_out(given, lead_time=2, position=5)
    assert runs_out(given, lead_time=2, position=5, lost_sales=True)


@pytest.mark.parametrize(
    ("weeks", "season", "as_of", "noted"),
    [
        (103, None, None, True),
        (104, None, None, False),
        (104, None, "2025-06-02", True),
        (30, 1, None, False),
    ],
)
def test_fewer_than_two_seasons_are_noted(weeks, season, as_of, noted):
    remarks = advise(steady_sales(weeks, season=season), as_of=as_of).remarks()
    assert ("less than two full seasons of 52" in remarks) == noted


def test_only_part_of_a_period_is_told_to_round_up():
    with pytest.raises(ValueError, match=r"not 1\.5; round up: ten days, in weeks, is 2"):
        advise(steady_sales(), lead_time=1.5)
    with pytest.raises(ValueError, match=r"not -1\.0$"):
        advise(steady_sales(), lead_time=-1.0)


@pytest.mark.parametrize(
    ("as_of", "reason"),
    [("2024-01-01", "no sales yet"), ("2026-01-05", "the sales end with 2024-07-22")],
)
def test_a_date_outside_the_sales_is_explained_without_forecasts(as_of, reason):
    assert reason in advise(steady_sales(), as_of=as_of).errors["tea"]


def test_the_note_on_terms_names_those_that_apply():
    notes = advise(steady_sales(), pack_size=6, capacity=60).notes
    assert "The orders allow for a capacity for 1 item(s), and a pack size for 1 item(s)" in notes


@pytest.mark.parametrize(
    ("step", "reading", "period"),
    [
        ("D", {}, "2024-01-13"),
        ("7D", {}, "the week starting 2024-03-25"),
        ("7D", {"periods": "ending"}, "the week ending 2024-03-25"),
        ("14D", {}, "the period starting 2024-06-17"),
        ("MS", {}, "the month of 2025-01-01"),
    ],
)
def test_the_heading_says_what_its_date_stands_for(step, reading, period):
    history = steady_sales(12, step, **reading)
    heading = tables.heading(advise(history).table, history.calendar)
    assert heading == f"Orders for {period}: 1 of 1 item to order"


@pytest.fixture(scope="module")
def backtest():
    sales = pd.DataFrame({"date": range(40), "demand": np.random.default_rng(0).poisson(20, 40)})
    return invplan.backtest(invplan.Estimator(invplan.from_sales(sales)), service=95)


@pytest.mark.parametrize(
    ("cost", "service", "periods", "promised", "answer"),
    [
        (0.5, 0.95, 30, True, "On this history, yes"),
        (1.0, 0.94, 30, True, "As much as the textbook rule"),
        (2.0, 0.95, 30, True, "Only with care: it cost clearly more"),
        (0.5, 0.90, 30, True, "Only with care: it ran out too often"),
        (0.5, 0.90, 30, False, "On this history, yes"),  # with costs, no service was asked for
        (0.5, 0.95, 19, True, "It is too early to say"),
    ],
)
def test_the_answer_on_trust_follows_the_scores(backtest, cost, service, periods, promised, answer):
    planted = replace(
        backtest,
        table=backtest.table.assign(service=service, periods=periods),
        _costs=backtest._costs.assign(SB=cost * backtest._costs["z-sigma"]),
        _promised=promised,
    )
    assert tables.conclusion(planted).startswith(f"Can you trust the advice? {answer}")
