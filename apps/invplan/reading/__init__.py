"""From a planner's files to a history. Nothing here knows of demand models or costs."""

from invplan.reading.dates import IntArray
from invplan.reading.files import Source
from invplan.reading.history import History, read
from invplan.reading.item_file import Stock, read_items
from invplan.reading.records import MAX_REACH, Record
from invplan.reading.sales_file import holds_only_demand, read_sales

__all__ = [
    "MAX_REACH",
    "History",
    "IntArray",
    "Record",
    "Source",
    "Stock",
    "holds_only_demand",
    "read",
    "read_items",
    "read_sales",
]
