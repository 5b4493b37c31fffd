"""The book of the committed notebooks: built as `make book` builds it, and read in a browser."""

import os
import zipfile
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from browsing import offline_chromium, resize, texts
from hatchling.builders.wheel import WheelBuilder
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output
from runner_helpers import python
from selenium.webdriver.support.ui import Select, WebDriverWait

import invlib
import invplan
from invlib import resources
from invlib.study.results import Results
from invrun.book import site
from invrun.execute import Task, execute
from invrun.folder import claim

CSS = "css selector"


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    out = tmp_path_factory.mktemp("book")
    result = python("-m", "invrun.book", "--out", out)
    assert result.returncode == 0, result.stderr
    return out / "html"


@pytest.fixture(scope="module")
def chromium():
    with offline_chromium() as browser:
        yield browser


@pytest.fixture
def browser(chromium):
    """With the network off. A warning or an error in its console fails the test."""
    resize(chromium, 1400)
    yield chromium
    assert chromium.get_log("browser") == []


def visit(browser, page):
    browser.get(page.as_uri())
    browser.execute_script("return window.MathJax?.startup.promise.then(() => null)")


def test_every_notebook_and_page_of_the_manual_has_its_address(book):
    notebooks = {f"{path.stem}.html" for path in resources.NOTEBOOKS.glob("*.ipynb")}
    manual = {f"docs/{path.stem}.html" for path in resources.DOCS.glob("*.md")}
    assert "00-index.html" in notebooks
    assert {*map(Path, notebooks | manual)} <= files(book).keys()


def test_the_reference_has_every_public_function_and_class(book):
    page = (book / "docs/reference.html").read_text(encoding="utf-8")
    for module in (invlib, invplan):
        for name in filter(lambda name: callable(getattr(module, name)), module.__all__):
            assert f'id="{module.__name__}.{name}"' in page


def test_a_wheel_builds_the_same_book_outside_the_checkout(book, tmp_path):
    builder = WheelBuilder(str(resources.CHECKOUT))
    (wheel,) = builder.build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    result = python("-m", "invrun.book", "--out", "out", cwd=tmp_path, env=environment)
    assert result.returncode == 0, result.stderr
    ours, theirs = files(book), files(tmp_path / "out/html")
    assert [name for name in ours | theirs if ours.get(name) != theirs.get(name)] == []


def test_every_page_has_its_formulas_typeset_and_fits_a_phone(book, browser):
    resize(browser, 375)
    formulas = 0
    for page in sorted([*book.glob("[0-9]*.html"), *book.glob("d*/*.html")]):
        visit(browser, page)
        typeset = len(texts(browser, ".math > mjx-container > svg"))
        assert typeset == len(texts(browser, ".math")), page.name
        assert not texts(browser, "[data-mjx-error], [data-mml-node=mtext][fill=red]"), page.name
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 375, page
        formulas += typeset
    assert formulas > 100


def test_on_a_phone_a_wide_table_becomes_cards_or_keeps_its_row_labels_in_view(book, browser):
    resize(browser, 375)
    visit(browser, book / "data/README.html")
    cards = WebDriverWait(browser, 30).until(lambda _: browser.find_elements(CSS, "table.cards"))
    assert all(table.rect["width"] <= 375 for table in cards)

    visit(browser, book / "08-optimality.html")
    WebDriverWait(browser, 30).until(lambda _: texts(browser, "table.scrolls"))
    scroll_to_the_end = """const box = arguments[0].closest('.output');
        box.scrollLeft = box.scrollWidth;
        return [box.scrollLeft, arguments[0].getBoundingClientRect().left];"""
    label = browser.find_element(CSS, "table.scrolls tbody .pinned")
    scrolled, left = browser.execute_script(scroll_to_the_end, label)
    assert scrolled > 0
    assert left >= 0


def test_a_chapter_opens_on_its_question_with_the_set_up_folded(book, browser):
    visit(browser, book / "01-problem.html")
    article = browser.find_element(CSS, "article")
    assert "import" not in article.text
    article.find_element(CSS, "summary").click()
    WebDriverWait(browser, 30).until(lambda _: "import invlib" in article.text)  # it fades in
    assert "seed = 0" in article.text


def test_the_contents_open_on_a_phone(book, browser):
    resize(browser, 375)
    visit(browser, book / "00-index.html")
    browser.find_element(CSS, ".bd-header-article .primary-toggle").click()
    link = "[class*=bd-sidebar-primary] a[href='01-problem.html']"
    WebDriverWait(browser, 30).until(lambda _: browser.find_element(CSS, link).is_displayed())


def test_search_finds_wilkinson(book, browser):
    visit(browser, book / "search.html")
    browser.find_element(CSS, ".bd-search-container input").send_keys("Wilkinson\n")
    WebDriverWait(browser, 60).until(
        lambda _: texts(browser, "#search-results a[href^='04-approximation.html']")
    )


def test_the_explorer_shows_the_stored_results_of_what_is_chosen(book, browser):
    keys = ["scenario", "lead_time", "policy"]
    summary, gaps = (
        pd.read_csv(resources.DATA / "study" / name, index_col=keys)
        for name in ("summary.csv", "certificates.csv")
    )
    visit(browser, book / "docs/explorer.html")
    assert len(texts(browser, "#scenario option")) == 38
    for scenario, lead_time, forecasts in (("base", 0, 1), ("crash", 0, 2), ("crash", 4, 2)):
        Select(browser.find_element(CSS, "#scenario")).select_by_visible_text(scenario)
        Select(browser.find_element(CSS, "#lead-time")).select_by_visible_text(str(lead_time))
        line = browser.find_element(CSS, "polyline.forecast").get_attribute("points")
        assert len(set(line.split(",")[1::2])) == forecasts  # flat; or 400 and then 10
        row = texts(browser, "#explorer tbody th").index("SB") + 1
        shown = texts(browser, f"#explorer tbody tr:nth-child({row}) td")
        stored = {**summary.loc[scenario, lead_time, "SB"], **gaps.loc[scenario, lead_time, "SB"]}
        for text, column in zip(shown, ["AT", "AR", "gap"], strict=True):
            value, error = text.split(" ± ")
            assert len(error.replace(".", "").strip("0")) in (1, 2)
            last_digit = 10.0 ** -len(error.partition(".")[2])
            assert float(value) == pytest.approx(stored[column], abs=last_digit / 2)
            assert float(error) == pytest.approx(stored[f"{column}_se"], abs=last_digit / 2)


def test_names_from_a_users_files_stay_text(browser, tmp_path, monkeypatch):
    names = ["<img src=x onerror=alert(1)>", r"\(x^2\) $y$", "**b** [l](m)", "</table><i id=mine>"]
    parameters = {}
    for table in ("forecasts", "actuals", "items"):
        rows = pd.read_csv(resources.DATA / "example" / f"{table}.csv")
        rows["item"] = rows["item"].map(dict(zip(sorted(set(rows["item"])), names, strict=True)))
        parameters[table] = str(tmp_path / f"{table}.csv")
        rows.to_csv(parameters[table], index=False)
    source = resources.NOTEBOOKS / "10-your-forecasts.ipynb"
    (outcome,) = execute([Task(source, tmp_path, parameters)], jobs=1)
    assert outcome.failure is None
    # A formula, so that MathJax runs, and a table without the notebook's own guard against it.
    table = new_output("display_data", {"text/html": pd.DataFrame({"item": names}).to_html()})
    outcome.notebook.cells += [new_markdown_cell("$x^2$"), new_code_cell("table", outputs=[table])]
    nbformat.write(outcome.notebook, tmp_path / source.name)

    monkeypatch.setattr(resources, "DOCS", tmp_path / "no-manual")
    with claim(tmp_path / "out") as folder:
        site.build([tmp_path / source.name], Results.load(), folder.scratch).write(folder)
    visit(browser, tmp_path / "out/html/10-your-forecasts.html")
    outputs = " ".join(texts(browser, ".cell_output"))
    assert [name for name in names if name not in outputs] == []
    assert texts(browser, "mjx-container")
    assert not texts(browser, "img[src=x], #mine, .cell_output mjx-container, a[href=m]")
