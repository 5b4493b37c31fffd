"""From a planner's files to a history. Nothing here knows of demand models or costs.

Start at `stages.py`, where a file passes through four stages, each a folder:

1. `load` gives sheets of cells (`table.py`).
2. `decide` gives one immutable `Reading` (`decisions.py`), from the user's options and guesses.
3. `parse` follows it, and gives entries with their items and periods (`entries.py`).
4. `check` refuses, repairs or notes what makes no sense, and gives the records (`history.py`).

`item_file.py` takes the table of stock and costs through the same stages.
"""

from invplan.reading.cells import IntArray
from invplan.reading.history import MAX_REACH, History, Record
from invplan.reading.item_file import Stock, read_items
from invplan.reading.load import Source
from invplan.reading.options import Columns, Where
from invplan.reading.stages import holds_only_demand, read, read_sales

__all__ = [
    "MAX_REACH",
    "Columns",
    "History",
    "IntArray",
    "Record",
    "Source",
    "Stock",
    "Where",
    "holds_only_demand",
    "read",
    "read_items",
    "read_sales",
]
