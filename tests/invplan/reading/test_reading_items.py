"""The items file: no stock and no default is assumed in silence."""

import io
import re
import zipfile

import openpyxl
import pytest
from planner_files import assert_same, offered, tables

from invplan import read
from invplan.items import COLUMNS
from invplan.reading import Stock, read_items

HISTORY = read(*tables())
ASSUMED = {"position": 0, "lead_time": 3, "holding": 1}


def items(source, history=HISTORY):
    return read_items(source, history, COLUMNS, lambda _, value: value, ASSUMED)


@pytest.fixture
def text(tmp_path):
    def write(header, first, second=None):
        (tmp_path / "i.csv").write_text(f"item,{header}\nA1,{first}\nB2,{second or first}\n")
        return tmp_path / "i.csv"

    return write


def sheet(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("On Hand,Incoming,Outgoing", "400,800,100"),
        ("Qty on hand,Inbound Qty,Allocated", "400,800,100"),
        ("on_hand,In transit,Committed,Available", "400,800,100,300"),
    ],
)
def test_common_names_of_incoming_and_outgoing_stock(text, header, cells):
    file = items(text(header, cells))
    assert (file.given["A1"]["position"], file.stock["A1"]) == (1100, Stock(400, 800, 100))


def test_a_second_column_of_incoming_stock_is_asked_about(text):
    path = text("on_hand,on_order,In transit", "1,2,4")
    with pytest.raises(ValueError, match="'In transit' seems to bear on the position") as error:
        items(path)
    assert items(path, read(*tables(), **offered(error.value))).given["A1"]["position"] == 7


def test_other_numbers_are_pointed_out(text):
    notes = items(text("on_hand,Tulossa,colour", "1,2,red")).notes
    assert "the numbers under 'Tulossa' are not used" in notes[1]


@pytest.mark.parametrize(
    ("header", "cells", "position", "stock"),
    [
        ("on_hand,due_1,due_3", "5,10,20", 35, Stock(5, 0, 0, (10, 0, 20))),
        ("on_hand,on_order,Due 1", "5,30,10", 35, Stock(5, 20, 0, (10,))),
        ("on_hand,on_order,due_1", "5,3,10", 18, Stock(5, 3, 0, (10,))),
        ("position,due_1", "35,10", 35, Stock(25, 0, 0, (10,))),
        ("position,on_hand", "35,5", 35, Stock(5, 30)),
    ],
)
def test_the_parts_of_a_position_are_kept_apart(text, header, cells, position, stock):
    file = items(text(header, cells))
    assert (file.given["B2"], file.stock["B2"]) == ({"position": position}, stock)


def test_each_default_for_an_empty_cell_is_noted(text):
    file = items(text("on_hand,on_order,lead_time,holding,pack_size", "1,2,2,2,2", "1,,,,"))
    assert file.given["B2"] == {"position": 1}
    assert {re.search("row 3: (.*)", note)[1] for note in file.notes[1:]} == {
        "'on_order' is empty for 'B2', so 0 is used",
        "'lead_time' is empty for 'B2', so 3 is used",
        "'holding' is empty for 'B2', so 1 is used",
        "'pack_size' is empty for 'B2', so none is given",
    }


def test_words_that_stand_for_numbers(text):
    file = items(text("service,lost_sales,capacity", "95%,Yes,inf", "0.975,false,40"))
    assert file.given == {
        "A1": {"service": 95, "lost_sales": 1, "capacity": float("inf")},
        "B2": {"service": 97.5, "lost_sales": 0, "capacity": 40},
    }


def test_percentages_in_a_workbook(tmp_path):
    book = sheet(["item", "service", "holding"], ["A1", 0.95, 0.25], ["B2", 0.9, 0.25])
    for cell, style in {"B2": "0%", "B3": "0.0%", "C3": "0.00%"}.items():
        book.active[cell].number_format = style
    book.save(tmp_path / "i.xlsx")
    file = items(tmp_path / "i.xlsx")
    assert (file.given["A1"], file.given["B2"]["service"]) == ({"service": 95, "holding": 0.25}, 90)
    assert "'25%' is a percentage" in file.errors["B2"]


def test_a_merged_setting_holds_for_each_row_but_a_merged_stock_does_not(tmp_path):
    book = sheet(["item", "position", "lead_time"], ["A1", 400, 2], ["B2", 1500])
    book.active.merge_cells("C2:C3")
    book.save(tmp_path / "i.xlsx")
    assert items(tmp_path / "i.xlsx").given["B2"] == {"position": 1500, "lead_time": 2}
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "i.xlsx")
    assert "position is missing" in items(tmp_path / "i.xlsx").errors["B2"]


@pytest.mark.parametrize(("stored", "computed"), [((0, 0), False), ((0, 1500), True)])
def test_formulas_that_were_stored_as_zero_have_no_values(tmp_path, stored, computed):
    sheet(["item", "position"], ["A1", "=3-3"], ["B2", "=1000+500"]).save(draft := io.BytesIO())
    values = iter(stored)
    with zipfile.ZipFile(draft) as old, zipfile.ZipFile(tmp_path / "i.xlsx", "w") as new:
        assert b'fullCalcOnLoad="1"' in old.read("xl/workbook.xml")
        for part in old.namelist():
            xml = re.sub(rb"<v ?/>|<v></v>", lambda _: b"<v>%d</v>" % next(values), old.read(part))
            new.writestr(part, xml)
    file = items(tmp_path / "i.xlsx")
    if computed:
        assert (file.given["A1"], file.errors) == ({"position": 0}, {})
    else:
        assert "'=1000+500' is a formula without a value" in file.errors["B2"]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_gives_way_to_one_that_is_shown(tmp_path, state):
    forecasts, actuals = tables()
    book = sheet(list(forecasts), *forecasts.to_numpy().tolist())
    old = book.create_sheet("forecasts")
    for row in [list(forecasts), *forecasts.assign(forecast=500).to_numpy().tolist()]:
        old.append(row)
    old.sheet_state = state
    book.save(tmp_path / "f.xlsx")
    assert_same(read(tmp_path / "f.xlsx", actuals))


def test_an_item_spelled_otherwise_does_not_get_an_empty_stock(tmp_path):
    history = read(*(table.replace("A1", "00417") for table in tables()))
    (tmp_path / "i.csv").write_text("market,item,position\nAll,417,5\nAll,B2,6\n")
    file = items(tmp_path / "i.csv", history)
    assert "it is spelled '417' here" in file.errors["00417"]
    assert file.given["B2"] == {"position": 6}


def test_the_option_for_an_unknown_header_of_items_works(tmp_path):
    (tmp_path / "i.csv").write_text("Nimike,Kpl\nA1,5\nB2,6\n")
    with pytest.raises(ValueError, match="on_hand=Kpl") as error:
        items(tmp_path / "i.csv")
    history = read(*tables(), **offered(error.value))
    assert items(tmp_path / "i.csv", history).stock["B2"] == Stock(6)
