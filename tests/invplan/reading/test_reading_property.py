"""One history, in a random layout, calendar and spelling, never gives another number."""

import random
import re

import pandas as pd
import pytest
from planner_files import (
    DATES,
    DAY,
    LABELS,
    STARTS,
    assert_same,
    iso,
    lag_columns,
    printed_options,
    sales_lines,
    tables,
    waterfall,
)

from invplan import Estimator, advise, read

SPELLINGS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"]


def levels(history):
    estimator = Estimator(history, "multiplicative")
    return advise(estimator, holding=1, backorder=10, lead_time=2).table["order_up_to"].tolist()


def dated(pick):
    """Tables in a calendar of dates, and the true answers to what they may leave open."""
    name, spelling = pick(list(STARTS)), pick(SPELLINGS)
    starts = STARTS[name]
    long = not name.endswith("days") and "shutdown" not in name
    ending = long and pick([False, True])
    names = starts[1:] - DAY if ending else starts
    made = pick([names, starts, starts + DAY, starts + 3 * DAY]) if long else names
    forecasts, actuals = tables(names.strftime(spelling), made.strftime(spelling))
    if long and pick([False, True]):
        actuals = sales_lines(starts)
    answers = {
        "dates": "month-first" if spelling.startswith("%m") else "day-first",
        "periods": "ending" if ending else "starting",
    }
    return forecasts, actuals, answers, made is names


def written(seed, folder):
    pick = random.Random(seed).choice
    forecasts, actuals, answers, alike = pick(
        [dated, dated, lambda _: (*tables(pick(LABELS)), {}, True)]
    )(pick)
    layouts = [
        lambda: forecasts.sample(frac=1, random_state=seed),
        lambda: waterfall(forecasts),
        lambda: lag_columns(forecasts, "forecast_date", "Lag {}".format),
        lambda: lag_columns(forecasts, "target_date", "Lag {}".format),
    ]
    headers = {
        "item": pick(["item", "SKU", "Article"]),
        "forecast_date": pick(["as_of", "Snapshot"]),
    }
    separator, decimal = pick([(",", "."), (";", ","), ("\t", ".")])
    paths = folder / "f.csv", folder / "a.csv"
    for table, path in zip((pick(layouts[: 4 if alike else 2])(), actuals), paths, strict=True):
        how = {"sep": separator, "decimal": decimal, "encoding": pick(["utf-8", "utf-16"])}
        table.rename(columns=headers).to_csv(path, index=False, **how)
    return paths, answers


@pytest.fixture(scope="module")
def expected():
    return levels(read(*tables()))


@pytest.mark.parametrize("seed", range(60))
def test_the_same_advice_or_a_question_whose_answer_gives_it(seed, tmp_path, expected):
    paths, answers = written(seed, tmp_path)
    options = {}
    while True:
        try:
            history = read(*paths, **options)
            break
        except ValueError as error:
            asked = re.search("give --(dates|periods) ", str(error))
            if not asked or asked[1] in options:
                raise
            options[asked[1]] = answers[asked[1]]
    assert_same(history)
    assert_same(read(*paths, **printed_options(history)))
    assert levels(history) == expected


@pytest.mark.parametrize("calendar", STARTS)
@pytest.mark.parametrize("ending", [False, True])
def test_no_forecast_is_used_before_it_was_known(calendar, ending):
    # A forecast is made every day, and its value is its own date.
    starts = STARTS[calendar]
    spans = not calendar.endswith("days") and "shutdown" not in calendar
    names = starts[1:] - DAY if ending and spans else starts
    rows = [
        (day, names[starts.searchsorted(day, "right") - 1 + j], day.toordinal())
        for day in pd.date_range(starts[0], starts[DATES - 1])
        for j in range(4)
    ]
    forecasts = pd.DataFrame(rows, columns=["forecast_date", "target_date", "forecast"])
    actuals = pd.DataFrame({"date": names[: DATES - 1], "demand": 740_000})
    history = read(forecasts, actuals)
    for start, name in zip(starts[:DATES], iso(names), strict=False):
        known = history.records["item"].known(history.period(name), 0)
        assert known.forecast[-1, 0] == pd.DataFrame(known.forecast).max(axis=None)
        assert known.forecast[-1, 0] == start.toordinal()
