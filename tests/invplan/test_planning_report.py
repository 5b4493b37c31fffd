"""`--out report.html`, read in a real browser."""

import base64
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from browsing import offline_chromium, resize, texts
from example_shop import (  # noqa: F401
    SHOP,
    SHOP_ITEMS,
    edit,
    in_a_copy_of_the_example,
    plan,
    rename_shop_items,
)

import invplan
from invplan.output import charts, page
from invplan.output.wording import WARNINGS

pytestmark = pytest.mark.usefixtures("in_a_copy_of_the_example")


@pytest.fixture(scope="module")
def chromium():
    with offline_chromium() as browser:
        yield browser


@pytest.fixture
def browser(chromium):
    """A warning or an error in its console fails the test, and so would a request for a file."""
    resize(chromium, 1400)
    yield chromium
    assert chromium.get_log("browser") == []


def open_report(browser, arguments, status=0):
    _, remarks = plan(f"{arguments} --out report.html", status)
    assert remarks.endswith("Wrote report.html\n")
    browser.get(Path("report.html").resolve().as_uri())
    return remarks


def test_the_page_holds_the_orders_the_warnings_and_what_was_read(browser):
    piped, _ = plan(SHOP)
    remarks = open_report(browser, SHOP)
    orders = map(float, texts(browser, "#orders .order"))
    shown = dict(zip(texts(browser, "#orders bdi"), orders, strict=True))
    assert shown == piped["order_quantity"].to_dict()
    ordered = [quantity > 0 for quantity in shown.values()]
    assert ordered == sorted(ordered, reverse=True)
    heading = f"Orders for the week starting 2025-12-29: {sum(ordered)} of 6 items to order"
    assert texts(browser, "h1") == [heading]

    for name in piped.loc["wafers", "warnings"].split("; "):
        assert any(WARNINGS[name] in t and "wafers" in t for t in texts(browser, "#warnings dd"))
    said = [line.removeprefix("Note: ") for line in remarks.splitlines()[:-1]]
    assert texts(browser, "#read li") == said
    assert texts(browser, "#read code") == [f"invlib plan {SHOP} --out report.html"]
    assert not texts(browser, "#backtest, #errors")


@pytest.mark.parametrize("width", [360, 1400])
def test_with_a_backtest_it_has_the_verdict_and_all_fits_the_screen(browser, width):
    edit("sales.csv", "wafers", "w" * 60)
    edit("stock.csv", "wafers", "w" * 60)
    resize(browser, width)
    remarks = open_report(browser, f"{SHOP} --backtest")
    verdict = texts(browser, ".verdict li")
    assert verdict
    assert "\n".join(verdict) in remarks
    assert texts(browser, ".conclusion")[0].startswith("Can you trust the advice? As much as")
    assert "It does not use your prices" in texts(browser, "#backtest")[0]
    assert len(texts(browser, "#orders .order")) == 6

    too_wide = """return [document.documentElement, ...document.querySelectorAll('.scroll')]
        .filter((e) => e.scrollWidth > e.clientWidth).length"""
    assert browser.execute_script(too_wide) == 0
    drawn = "return [...document.images].map((i) => i.naturalWidth && i.clientWidth)"
    widths = browser.execute_script(drawn)
    assert len(widths) == 6
    assert 300 < min(widths) <= max(widths) < 500


def test_an_item_links_to_its_own_chart(browser):
    open_report(browser, SHOP)
    browser.find_element("link text", "teapot").click()
    assert texts(browser, "figure:target bdi") == ["teapot"]


def test_names_stay_text(browser):
    names = ["<script>alert(1)</script>", '"><img src=x>', "$x$ {{ 7*7 }}", "</table>&amp;", "抹茶"]
    rename_shop_items(names)
    edit("stock.csv", "wafers", "<i id=mine>")
    open_report(browser, SHOP, status=2)
    assert set(texts(browser, "#orders bdi")) == {*names, "wafers"}
    assert set(texts(browser, "figure bdi")) == {*names, "wafers"}
    assert texts(browser, "#errors bdi") == ["<i id=mine>"]
    assert not texts(browser, "script, img[src=x], #mine")


def test_with_many_items_it_charts_those_that_sell_most_and_says_so(browser, monkeypatch):
    monkeypatch.setattr(page, "MOST_CHARTS", 3)
    open_report(browser, SHOP)
    assert set(texts(browser, "figure bdi")) == {"soup", "coffee", "oat milk"}  # it is winter
    assert "Of the 6 items, only the 3 with" in texts(browser, "#charts p")[0]
    assert sorted(texts(browser, "#orders bdi")) == SHOP_ITEMS


def test_the_same_command_writes_the_same_page_and_each_chart_holds_one_item():
    pages = []
    for _ in range(2):
        plan(f"{SHOP} --out report.html")
        pages.append(Path("report.html").read_text(encoding="utf-8"))
    assert pages[0] == pages[1]
    images = [base64.b64decode(image).decode() for image in re.findall('base64,(.*?)"', pages[0])]
    assert [image.count(charts.RANGE_COLOUR.lower()) for image in images] == [1] * 6


def test_a_chart_shows_the_sales_of_the_file_and_nothing_after_the_order():
    history = invplan.from_sales("sales.csv")
    period = history.period("2025-10-06")
    chart = charts.chart_of(invplan.Estimator(history), "coffee", period)
    rows = pd.read_csv("sales.csv").query("item == 'coffee' and date < '2025-10-06'")
    sold = rows["sales"].where(rows["in_stock"] == 1)
    np.testing.assert_array_equal(chart.sales, sold.tail(charts.PAST))
    assert chart.label(chart.today) == "2025-10-06"
    # Simulated with mean 60 and variance 60 + 6², so 8 weeks in 10 lie within 60 ± 12.6.
    assert [chart.low[0], chart.forecast[0], chart.high[0]] == pytest.approx([47, 60, 73], abs=6)


def test_the_name_of_a_period_is_no_formula():
    ones = np.ones(3)
    chart = charts.Chart(5, ones, ones, ones, ones, ones, lambda _: r"$\x$ <b>")
    (image,) = charts.svg_images([chart])
    assert r"$\x$ <b>" in ElementTree.fromstring(image).itertext()
