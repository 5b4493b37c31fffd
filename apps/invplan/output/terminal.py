"""Text for a terminal: aligned tables, in which no name from a user's file can act as a command."""

import re
import shutil
import textwrap

import pandas as pd
from wcwidth import wcswidth

from invplan.items import Report
from invplan.output import tables
from invplan.output.wording import SCORES
from invplan.reading.periods import Calendar
from invplan.replay import Backtest

# Control characters, line separators, and the marks that reverse the direction of text.
CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
GAP = "  "  # between columns
NARROWEST_TEXT = 16  # characters that the last column keeps, however narrow the terminal


def printable(text: str) -> str:
    r"""One line of text, with each control character spelt out.

    >>> print(printable("tea\x1b[2J\n"))
    tea\x1b[2J\n
    """
    return CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def wrapped(line: str) -> str:
    """A line broken between words to fit the terminal. Options and file names stay whole."""
    width = shutil.get_terminal_size().columns
    return textwrap.fill(
        line, width, subsequent_indent=GAP, break_on_hyphens=False, break_long_words=False
    )


def result(report: Report, calendar: Calendar) -> str:
    """The orders and what their warnings mean or, for a backtest, each rule's score."""
    width = shutil.get_terminal_size().columns
    if isinstance(report, Backtest):
        scores = tables.scores(report)
        items = tables.counted(report.table["item"].nunique(), "item")
        roles = f"{scores['Rule'][0]} is the advice, and {report.textbook} the textbook rule"
        key = "\n".join(map(wrapped, SCORES))
        return f"Backtest of {items}: {roles}\n\n{aligned(scores, width)}\n\n{key}"
    heading = [printable(tables.heading(report.table, calendar)), *tables.remarks(report.table)]
    parts = ["\n".join(heading), aligned(tables.orders(report.table), width)]
    explained = [wrapped(f"{name}: {remedy}") for name, remedy, _ in tables.warnings(report.table)]
    if explained:
        parts.append("\n".join(explained))
    return "\n\n".join(parts)


def closing(backtest: Backtest, with_orders: bool) -> str:
    """The last words on a backtest. `with_orders` says whether this run also gave the orders."""
    lines = [tables.conclusion(backtest)]
    if not with_orders:
        lines.append("For today's orders, run the same command without --backtest.")
    return "\n".join(map(wrapped, lines))


def aligned(table: pd.DataFrame, width: int) -> str:
    """A table of text in columns. Warnings wrap to fit the `width`; nothing is ever cut short."""
    columns = [_column(title, table[title]) for title in table.columns if title != "Warnings"]
    lines = [GAP.join(cells) for cells in zip(*columns, strict=True)]
    if "Warnings" in table:
        indent = wcswidth(lines[0]) + len(GAP)
        room = max(width - indent, NARROWEST_TEXT)
        warnings = ["", "Warnings", "-" * len("Warnings"), *table["Warnings"]]
        lines = [
            line + GAP + ("\n" + " " * indent).join(textwrap.wrap(text, room))
            for line, text in zip(lines, warnings, strict=True)
        ]
    return "\n".join(line.rstrip() for line in lines)


def _column(title: str, values: pd.Series) -> list[str]:
    """Two lines of title, a rule and the values, all padded to one width on the screen."""
    cells = [*_two_lines(title), *map(printable, values)]
    width = max(map(wcswidth, cells))
    cells.insert(2, "-" * width)
    if title in tables.TEXT_COLUMNS:
        return [cell + " " * (width - wcswidth(cell)) for cell in cells]
    return [cell.rjust(width) for cell in cells]


def _two_lines(title: str) -> tuple[str, str]:
    """The title broken at the space that makes it narrowest. One word takes the lower line."""
    words = title.split()
    breaks = [(" ".join(words[:i]), " ".join(words[i:])) for i in range(len(words))]
    return min(breaks, key=lambda lines: max(map(len, lines)))
