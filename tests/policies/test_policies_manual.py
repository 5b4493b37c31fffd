"""The pages on policies and notation print what they show."""

import pytest
from shown_output import check_page

from invlib.resources import DOCS


@pytest.mark.parametrize("page", ["policies.md", "notation.md"])
def test_the_examples_print_what_is_shown(page, tmp_path):
    check_page(DOCS / page, tmp_path)
