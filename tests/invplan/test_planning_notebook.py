"""The notebook on your own sales or forecasts, run with parameters as papermill gives them."""

from pathlib import Path

import pytest
from example_shop import SHOP, in_a_copy_of_the_example, plan  # noqa: F401

from invlib.resources import NOTEBOOKS
from invrun.execute import Task, execute


@pytest.mark.usefixtures("in_a_copy_of_the_example")
def test_from_sales_alone_it_advises_what_the_command_does():
    parameters = {"sales": "sales.csv", "items": "stock.csv", "item": "wafers"}
    parameters |= {"lead_time": 2, "service": 95, "lost_sales": "true"}
    task = Task(NOTEBOOKS / "10-your-forecasts.ipynb", Path.cwd(), parameters)
    (outcome,) = execute([task], jobs=1)
    assert outcome.failure is None

    outputs = [output for cell in outcome.notebook.cells for output in cell.get("outputs", [])]
    shown = [output["data"]["text/plain"] for output in outputs if "data" in output]
    (table,) = [text for text in shown if "order_quantity" in text]
    for item, order in plan(SHOP)[0]["order_quantity"].items():
        assert f"{item} 2025-12-29 {order:.1f} " in " ".join(table.split())
