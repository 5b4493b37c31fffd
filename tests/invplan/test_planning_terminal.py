"""The table that a terminal shows."""

import os
import re
import subprocess
import sys
import unicodedata

import pandas as pd
import pytest
from example_shop import SHOP, in_a_copy_of_the_example, plan, rename_shop_items  # noqa: F401
from shown_output import invlib

import invplan
from invplan.output import tables, terminal
from invplan.output.wording import WARNINGS

pytestmark = pytest.mark.usefixtures("in_a_copy_of_the_example")


def on_a_real_terminal(arguments):
    """All that reaches a pseudo-terminal which is both standard output and standard error."""
    pty = pytest.importorskip("pty", reason="this system has no pseudo-terminals")
    screen, device = pty.openpty()
    command = [sys.executable, "-m", "invlib", "plan", *arguments.split()]
    environment = os.environ | {"COLUMNS": "100", "PYTHONUTF8": "1"}
    shown = b""
    with subprocess.Popen(command, stdout=device, stderr=device, env=environment) as process:
        os.close(device)
        with open(screen, "rb", buffering=0) as reader:  # noqa: PTH123
            try:
                while chunk := reader.read(4096):
                    shown += chunk
            except OSError:  # how Linux reports that the other end has closed
                pass
    assert process.returncode == 0, shown
    return shown.decode().replace("\r\n", "\n")


def columns_on_screen(text):
    letters = [letter for letter in text if not unicodedata.combining(letter)]
    return sum(2 if unicodedata.east_asian_width(letter) == "W" else 1 for letter in letters)


def test_a_terminal_gets_the_piped_orders_aligned_and_no_control_character():
    rename_shop_items(["抹茶ラテ", "cafe\u0301", "a\x1b[2Jb\x07", "x\x9b1m\u202ey", "tea🍵"])
    piped, _ = plan(SHOP)
    shown = on_a_real_terminal(SHOP)
    assert not re.search("[\x1b\x07\x9b\u202e]", shown)
    assert r"a\x1b[2Jb\x07" in shown
    assert max(map(len, shown.splitlines())) <= 100

    rule, *rows = shown[shown.index("\n---") + 1 :].split("\n\n")[0].splitlines()
    rows = [row for row in rows if not row.startswith(" ")]  # without wrapped warnings
    ends = [dashes.end() for dashes in re.finditer("-+", rule)]
    for row, order in zip(rows, piped["order_quantity"], strict=True):
        cells = list(re.finditer(r"\S+", row))
        assert float(cells[1][0]) == order
        assert [columns_on_screen(row[: cell.end()]) for cell in cells[1:5]] == ends[1:5]


def test_each_warning_shown_is_explained_once():
    shown = " ".join(invlib(["plan", *SHOP.split()]).split())
    given = {name for names in plan(SHOP)[0]["warnings"] for name in names.split("; ") if name}
    assert given
    for name, remedy in WARNINGS.items():
        assert shown.count(remedy) == (name in given)


def test_a_backtest_shows_a_row_for_each_rule_and_ends_with_a_plain_answer():
    arguments = "forecasts.csv actuals.csv --items items.csv --backtest"
    piped, remarks = plan(arguments)
    shown = invlib(["plan", *arguments.split()])
    rows = shown[shown.index("\n---") + 1 :].split("\n\n")[0].splitlines()[1:]
    assert [row.split()[0] for row in rows] == list(piped["policy"].unique())
    *_, verdict, closing = shown.split("\n\n")
    assert verdict.splitlines()[-1] == remarks.splitlines()[-1]
    assert closing.startswith("Can you trust the advice?")
    assert closing.endswith("without --backtest.\n")
    assert "trust" not in remarks


def test_warnings_wrap_in_their_own_column():
    table = pd.DataFrame(
        {"Item": ["a"], "Order now": ["12"], "Warnings": ["many zeros; too short to check"]}
    )
    assert terminal.aligned(table, width=30).splitlines() == [
        "      Order",
        "Item    now  Warnings",
        "----  -----  --------",
        "a        12  many zeros; too",
        "             short to check",
    ]


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([0, 0], ["0", "0"]),
        ([24, 1200], ["24", "1,200"]),
        ([102.5, 2500], ["102.5", "2,500.0"]),  # packs of 2.5 stay whole packs
        ([0.001234, 0.004567], ["0.0012", "0.0046"]),
        ([1e-14, 250.444], ["0", "250"]),
        ([-0.004, 512.345, 700.1], ["0.0", "512.3", "700.1"]),
    ],
)
def test_rounding(values, shown):
    assert tables.quantities(pd.Series(values)) == shown


def test_no_stock_and_parts_of_a_unit_are_remarked_on():
    bare = " ".join(invlib(["plan", "sales.csv", "--service", "95"]).split())
    complete = " ".join(invlib(["plan", *SHOP.split()]).split())
    for remark in "The lead time is 0 periods.", "No item has any stock", "For whole units":
        assert remark in bare
        assert remark not in complete


def test_items_ordered_in_different_periods_each_show_their_own():
    piped, _ = plan("forecasts.csv actuals.csv --items items.csv")
    advice = piped.reset_index().assign(date=["2025-11", "2025-12", "2025-12", "2025-12"])
    calendar = invplan.read("forecasts.csv", "actuals.csv").calendar
    assert tables.heading(advice, calendar) == "Orders: 4 of 4 items to order"
    assert list(tables.orders(advice)["Period"]) == list(advice["date"])
