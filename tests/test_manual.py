"""The examples in the library's manual run, and print what it shows."""

import doctest
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.parametrize("page", ["interface.md", "lost-sales.md"])
def test_the_examples_print_what_the_page_shows(page):
    failed, tried = doctest.testfile(
        str(DOCS / page),
        module_relative=False,
        encoding="utf-8",
        optionflags=doctest.NORMALIZE_WHITESPACE,
    )
    assert tried > 5
    assert failed == 0
