"""Sales lines, as order systems export them: every column and every row is accounted for."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from planner_files import (
    DEMAND,
    FORECAST,
    ITEMS,
    MONDAYS,
    assert_same,
    iso,
    offered,
    order_lines,
    printed_options,
    tables,
    waterfall,
)

from invplan import read

FORECASTS, ACTUALS = tables()
LINES = order_lines()


@pytest.mark.parametrize("word", ["Cancelled", "VOID", "Storniert"])
def test_cancelled_lines_are_shown_and_the_option_offered_works(word):
    status = np.resize(["Shipped", "Shipped", "Open, it's late"], len(LINES))
    both = pd.concat([LINES.assign(State=status), LINES[:7].assign(State=word, demand=10)])
    with pytest.raises(ValueError, match=f"'State': 'Shipped' [0-9,]+, .*'{word}' 70") as error:
        read(FORECASTS, both)
    history = read(FORECASTS, both, where={"state": ["shipped", "Open, it's late"]})
    assert_same(history)
    assert_same(read(FORECASTS, both, **printed_options(history)))
    assert (
        read(FORECASTS, both, **offered(error.value, -1)).records["A1"].demand[0]
        == DEMAND[0, 0] + 20
    )


def test_a_column_of_few_values_is_broken_down():
    lines = LINES.assign(kind=["Sample"] + ["Sale"] * (len(LINES) - 1), price=2.5)
    [note] = read(FORECASTS, lines).notes
    first = LINES["demand"][0]
    assert f"'kind': 'Sale' {DEMAND.sum() - first:,.0f}, 'Sample' {first:.0f}" in note
    assert read(FORECASTS, lines, **offered(note)).records["A1"].demand[0] == DEMAND[0, 0] - first


def test_where_names_its_mistakes_and_applies_to_forecasts_too():
    both = pd.concat([FORECASTS.assign(case="base"), FORECASTS.assign(case="high", forecast=9)])
    with pytest.raises(ValueError, match="differ in 'case'") as error:
        read(both, ACTUALS)
    assert_same(read(both, ACTUALS.assign(case="real"), **offered(error.value)))
    for where, message in {
        "case=bsae": r"no row has 'bsae' under 'case', only \['base', 'high'\]",
        "kase=base": "found no header 'kase'",
        "base": "must be like status=Shipped",
    }.items():
        with pytest.raises(ValueError, match=message):
            read(both, ACTUALS, where=where)


def test_mixed_units_cost_their_item_alone():
    lines = LINES.assign(UoM=np.resize(["EA", "EA", "pcs", "Each"], len(LINES)))
    assert_same(read(FORECASTS, lines))
    lines.loc[1, "UoM"] = "Case"
    history = read(FORECASTS, lines)
    assert list(history.records) == ["A1"]
    assert f"'Case' {LINES['demand'][1]:.0f}" in history.errors["B2"]


def test_repeated_order_and_line_numbers_are_named():
    lines = LINES.assign(**{"Line No": np.resize([10, 20], len(LINES))})
    twice = pd.concat([lines, lines[:3]])
    history = read(FORECASTS, twice)
    assert_same(history)
    assert "order_no 'S0', Line No '10' is repeated exactly" in history.notes[0]
    assert_same(read(FORECASTS, twice, **printed_options(history)))
    for history in (
        read(FORECASTS, twice, as_is=True),
        read(FORECASTS, twice.drop(columns="Line No")),
        read(FORECASTS, twice.assign(batch=range(len(twice)))),
    ):
        assert history.records["B2"].demand[0] == DEMAND[1, 0] + LINES["demand"][1]
        assert "order_no 'S0'" in history.notes[0]


@pytest.mark.parametrize(("name", "other"), [("00417", "417"), ("AB-7", "ab-7")])
def test_two_spellings_of_an_item_are_named(name, other):
    forecasts, lines = (table.replace({"A1": name}) for table in (FORECASTS, LINES))
    early = lines.assign(
        item=np.where((lines["item"] == name) & (lines.index < 60), other, lines["item"])
    )
    assert f"{name!r} and {other!r}" in read(forecasts, early).errors[name]
    lines.loc[[10, 50], "item"] = other
    assert f"{name!r} and {other!r}" in read(forecasts, lines).notes[0]


def report(heading, inside=lambda group: group, footing=lambda item, group: []):
    """The lines of each item, between rows of its own."""
    rows = []
    for item, group in LINES.groupby("item"):
        rows += [*heading(item, group), *inside(group).to_dict("records"), *footing(item, group)]
    return pd.DataFrame(rows, columns=LINES.columns)


def total(name, group):
    return [{"item": name, "demand": group["demand"].sum()}]


REPORTS = {
    "count": report(lambda item, group: total(f"{item} ({len(group)})", group)),
    "plain": report(total),
    "described": report(lambda item, group: total(f"Product: {item} widget", group)),
    "heading alone names it": report(total, lambda group: group.assign(item=None)),
    "no sum": report(
        lambda item, _: [{"item": item}],
        lambda group: group.assign(item=None),
        lambda item, group: total(f"Total for {item}", group),
    ),
    "sum below": report(lambda *_: [], footing=lambda _, group: total(None, group)),
    "grand total above": pd.concat([pd.DataFrame(total("2 products", LINES)), report(total)]),
}


@pytest.mark.parametrize("name", REPORTS)
def test_headings_and_sums_of_groups_are_left_out(name):
    assert_same(read(FORECASTS, REPORTS[name]))


@pytest.mark.parametrize("once", [["date"], ["date", "order_no"], ["date", "status"]])
def test_what_is_written_on_an_orders_first_line_holds_for_the_rest(once):
    lines = pd.concat([LINES.assign(status="ok"), LINES[:2].assign(status="test", order_no="T")])
    lines = lines.reset_index(drop=True)
    lines.loc[1::2, once] = None
    assert_same(read(FORECASTS, lines, where="status=ok"))
    if "order_no" not in once:
        assert_same(read(FORECASTS, lines.sample(frac=1, random_state=0), where="status=ok"))


def test_a_single_line_without_a_date_is_still_an_error():
    lines = LINES.copy()
    lines.loc[5, "date"] = None
    assert "row 6: '' is no date" in read(FORECASTS, lines).errors["B2"]


@pytest.mark.parametrize("header", ["market", "Channel", "colour", "duration"])
@pytest.mark.parametrize("values", [("All", "Export"), ("Total", "Total"), (1, 3)])
def test_an_unrelated_column_removes_no_item(header, values):
    def marked(table):
        column = table["item"].map(dict(zip(ITEMS, values, strict=True)))
        return pd.concat([column.rename(header), table], axis=1)

    for forecasts in FORECASTS, waterfall(FORECASTS):
        assert_same(read(marked(forecasts), ACTUALS))
    for actuals in ACTUALS, LINES:
        assert_same(read(FORECASTS, marked(actuals)))
        assert_same(read(marked(FORECASTS), marked(actuals)))


@pytest.mark.parametrize(
    "materials", [{"A1": "Steel", "B2": "Brass"}, {"A1": "S355", "B2": "S355"}]
)
def test_a_part_number_goes_before_its_material(materials):
    forecasts, actuals = (
        table.assign(material=table["item"].map(materials)).rename(columns={"item": "part_number"})
        for table in tables()
    )
    assert_same(read(forecasts, actuals))
    assert_same(read(forecasts, ACTUALS))
    assert_same(read(FORECASTS, actuals))


def by_measure(pattern, measures):
    wide = ACTUALS.pivot(index="item", columns="date", values="demand")
    months = pd.to_datetime(wide.columns).strftime("%b %Y")
    cells = {
        pattern.format(month=month, measure=measure): wide[column] * factor
        for month, column in zip(months, wide, strict=True)
        for measure, factor in measures.items()
    }
    return pd.DataFrame(cells)


@pytest.mark.parametrize(
    "pattern", ["{month} ({measure})", "{measure} {month}", "{month}_{measure}"]
)
def test_quantities_beside_amounts_of_money(pattern):
    assert_same(read(FORECASTS, by_measure(pattern, {"Amt": 1.1, "Qty": 1})))
    unknown = by_measure(pattern, {"Kpl": 1, "Eurot": 1.1})
    with pytest.raises(ValueError, match=r"\['Kpl', 'Eurot'\] for each period") as error:
        read(FORECASTS, unknown)
    assert_same(read(FORECASTS, unknown, **offered(error.value)))


def test_measures_on_a_second_row_of_the_header(tmp_path):
    head, *rows = by_measure("{month}|{measure}", {"Value": 1.1, "Units": 1}).to_csv().splitlines()
    months, measures = zip(*(cell.split("|") for cell in head.split(",")[1:]), strict=True)
    upper = ",".join(month if i % 2 == 0 else "" for i, month in enumerate(months))
    for top in f"item,{upper}\n,{','.join(measures)}", f",{upper}\nitem,{','.join(measures)}":
        (tmp_path / "a.csv").write_text("\n".join([top, *rows]))
        assert_same(read(FORECASTS, tmp_path / "a.csv"))


@pytest.mark.parametrize("month", ["%m", "%B"])
def test_a_date_in_three_columns(month):
    forecasts, actuals = tables(iso(MONDAYS))
    days = pd.to_datetime(actuals.pop("date")).dt
    actuals = actuals.assign(Day=days.day, Month=days.strftime(month), Year=days.year)
    assert_same(read(forecasts, actuals))
    assert_same(read(forecasts, actuals, columns="date=Day+Month+Year"))


def test_parquet_with_lists_and_decimals(tmp_path):
    pytest.importorskip("pyarrow")
    codes = {"A1": "417", "B2": "52200"}
    forecasts = FORECASTS.assign(
        item=[Decimal(codes[item] + ".00") for item in FORECASTS["item"]],
        forecast=[Decimal(f"{value:.3f}") for value in FORECAST.ravel()],
        tags=[["a", "b"]] * len(FORECASTS),
        about=[{"size": 1}] * len(FORECASTS),
    )
    forecasts.to_parquet(tmp_path / "f.parquet")
    assert_same(read(tmp_path / "f.parquet", ACTUALS.replace(codes)), list(codes.values()))


def test_totals_with_no_zero_may_have_left_their_zeros_out():
    actuals = ACTUALS.assign(demand=np.where(np.arange(58) % 29 % 3 == 1, ACTUALS["demand"] * 3, 0))
    listed, omitted = read(FORECASTS, actuals), actuals[actuals["demand"] > 0]
    assert "no row is 0" in read(FORECASTS, omitted.replace("2023-05", "2023-03")).notes[0]
    with pytest.raises(ValueError, match="give --missing zero"):
        read(FORECASTS, omitted)
    for item, record in read(FORECASTS, omitted, missing="zero").records.items():
        np.testing.assert_array_equal(record.demand, listed.records[item].demand)


def test_copies_are_named_under_an_unknown_header_of_orders():
    lines = pd.concat([LINES, LINES[4:6]]).rename(columns={"order_no": "Tilaus"})
    assert "Tilaus 'S2' is repeated exactly" in read(FORECASTS, lines).notes[0]


def test_two_spellings_among_the_forecasts_are_named():
    forecasts, actuals = (table.replace("A1", "007") for table in tables())
    forecasts.loc[:49, "item"] = "7"
    assert "'007' and '7'" in read(forecasts, actuals).errors["007"]
