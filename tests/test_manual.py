"""The examples in these pages run, and print what is shown. The planner's tests check its pages."""

from pathlib import Path

import pytest
from shown_output import check_page

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("page", ["docs/interface.md", "docs/lost-sales.md", "data/README.md"])
def test_the_examples_print_what_the_page_shows(page, tmp_path):
    check_page(ROOT / page, tmp_path)
