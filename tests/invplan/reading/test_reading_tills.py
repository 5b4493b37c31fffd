"""A shop's own files: receipt lines from a till, and a stock list."""

import pandas as pd
import pytest
from planner_files import offered, printed_options

from invplan.items import COLUMNS
from invplan.reading import Stock, read_items, read_sales

DAYS = [day for day in pd.date_range("2025-03-05", "2025-04-01") if day.day_name() != "Sunday"]
LINES = [("0101", "Tea", 1, "£3.49"), ("0101", "Tea", 2, "£3.49"), ("0202", "Jam", 4, "£2.80")]


def till(*without):
    """Each open day sells 3 of tea and 4 of jam. There are three whole weeks."""
    rows = [(f"{day:%d/%m/%Y} 09:1{i}", *line) for day in DAYS for i, line in enumerate(LINES)]
    table = pd.DataFrame(rows, columns=["Date/Time", "PLU", "Description", "Qty", "Unit Price"])
    table.insert(0, "Receipt No", range(1001, 1001 + len(table)))
    return table.drop(columns=list(without))


def weekly(table, **options):
    history = read_sales(table, **{"total_by": "week"} | options)
    return {item: record.demand.tolist() for item, record in history.records.items()}


def stock(columns, history=None):
    history = history or read_sales(till(), total_by="week")
    assumed = {"position": 0, "lead_time": 0}
    return read_items(pd.DataFrame(columns), history, COLUMNS, lambda _, value: value, assumed)


@pytest.mark.parametrize("header", ["PLU", "Barcode", "EAN", "UPC", "Item Description"])
def test_a_till_header_names_the_item(header):
    table = till("Description").rename(columns={"PLU": header})
    assert weekly(table) == {"0101": [18] * 3, "0202": [24] * 3}


def test_the_description_is_the_item_only_if_it_goes_with_the_code():
    table = till()
    assert list(weekly(table)) == ["Jam", "Tea"]
    table.loc[30, "Description"] = "Tea, on offer"
    assert weekly(table) == {"0101": [18] * 3, "0202": [24] * 3}


def test_each_store_has_its_own_items():
    table = pd.concat([till().assign(Store="N"), till().assign(Store="S")])
    assert list(weekly(table)) == ["Jam / N", "Jam / S", "Tea / N", "Tea / S"]


def test_till_headers_give_way():
    assert list(weekly(till().assign(SKU="A"))) == ["A"]
    assert weekly(till(), columns="line=Receipt No") == {"item": [42] * 3}
    assert weekly(till("Unit Price", "Receipt No"), where="PLU=0202") == {"item": [24] * 3}
    remarks = {"date": ["2025-01", "2025-02"], "description": ["wet", "dry"], "qty": [4, 6]}
    assert weekly(pd.DataFrame(remarks), total_by=None) == {"item": [4, 6]}


@pytest.mark.parametrize("receipt", ["Receipt No", "Kuitti"])
def test_a_receipt_is_never_suggested_as_the_item(receipt):
    table = till("PLU").rename(columns={"Description": "Tuote", "Receipt No": receipt})
    with pytest.raises(ValueError, match="no item column") as error:
        read_sales(table)
    assert offered(error.value) == {"columns": "item=Tuote"}
    with pytest.raises(ValueError, match="item=HEADER"):
        read_sales(table.drop(columns="Tuote"))


@pytest.mark.parametrize(("item", "tea"), [("PLU", "0101"), ("Description", "Tea")])
@pytest.mark.parametrize(
    "names",
    [{"PLU": ["0101", "0202"]}, {"Description": ["Tea", "Jam"]}, {"Item": ["Tea", "Jam"]}],
)
def test_the_stock_list_may_go_by_code_or_by_name(item, tea, names):
    file = stock(names | {"Qty in Shop": [5, 7]}, read_sales(till(), columns={"item": item}))
    assert (file.stock[tea], len(file.stock), file.errors) == (Stock(5), 2, {})


def test_a_name_that_two_codes_share_is_not_matched():
    history = read_sales(till().assign(Description="Tea"))
    file = stock({"Description": ["Tea"], "on_hand": [5]}, history)
    assert "there are no sales for it" in file.errors["Tea"]


@pytest.mark.parametrize(
    ("header", "role"),
    [
        ("Case Size", "pack_size"),
        ("Units per case", "pack_size"),
        ("Pack Qty", "pack_size"),
        ("Minimum Order Qty", "minimum_order"),
    ],
)
def test_a_shops_name_for_a_term_is_used_and_noted(header, role):
    columns = {"Item": ["Tea", "Jam"], "Stock": [5, 7], header: [12, 6]}
    file = stock(columns)
    assert file.given["Tea"] == {"position": 5, role: 12}
    assert f"{header!r} is used as" in file.notes[1]
    assert stock(columns, read_sales(till(), **offered(file.notes[1]))).columns == ["position"]
    assert stock(columns | {header: [12, 0]}).columns == ["position"]


def test_no_stock_role_is_suggested_for_other_numbers():
    file = stock({"PLU": ["0101", "0202"], "Item": ["Tea", "Jam"], "Stock": 5, "Aisle": 3})
    assert "under 'Aisle' are not used" in file.notes[1]
    assert "=Aisle" not in file.notes[1]
    with pytest.raises(ValueError, match="on_hand=HEADER"):
        stock({"Item": ["Tea", "Jam"], "Cost": [2, 3]})


def test_the_headers_are_listed_if_none_is_the_stock():
    with pytest.raises(ValueError, match=r"headers are \['Item', 'Got', 'On Order'\]"):
        stock({"Item": ["Tea", "Jam"], "Got": [5, 7], "On Order": [0, 1]})


def test_calendar_days_become_open_days():
    file = stock({"Item": ["Tea", "Jam"], "lead_time_days": [10, 7]}, read_sales(till()))
    assert file.given == {"Tea": {"lead_time": 9}, "Jam": {"lead_time": 6}}
    assert "6 days in 7 are open" in file.notes[1]


def test_the_summary_and_notes_of_a_till():
    table = till().assign(Type="Sale")
    table.loc[30, ["Qty", "Type"]] = -1, "Refund"
    history = read_sales(table, total_by="week")
    assert "from the week starting 2025-03-10 to the week starting 2025-03-24" in history.summary
    assert "only part of the week starting 2025-03-31" in history.notes[1]
    [about_columns] = history.notes[2:]
    assert about_columns.endswith("Negative lines, such as refunds, are already subtracted")
    assert "line=Receipt No" in history.summary
    assert weekly(table, **printed_options(history)) == {"Jam": [24] * 3, "Tea": [18, 16, 18]}
