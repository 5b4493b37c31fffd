"""What the user says about how to read the files, and the same as command-line flags."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from invplan.reading.cells import text

Columns = str | Mapping[str, str | Sequence[str]]
Where = str | Mapping[str, Any]
Pairs = tuple[tuple[str, str], ...]

CHOICES = {
    "dates": ("day-first", "month-first"),
    "decimal": ("point", "comma"),
    "periods": ("starting", "ending"),
    "missing": ("zero", "gap"),
    "total_by": ("day", "week", "month"),
}
ROLES_OF_ACTUALS = ("date", "demand", "line")  # their headers may have other roles in the forecasts


@dataclass(frozen=True)
class Options:
    """The reading options of `read` and `read_sales`. None leaves a matter to be guessed."""

    columns: Pairs = ()  # each a role and its header
    where: Pairs = ()  # each a header and a value to keep
    dates: str | None = None
    decimal: str | None = None
    periods: str | None = None
    encoding: str | None = None
    missing: str | None = None
    total_by: str | None = None
    delay: int = 0
    as_is: bool = False

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (given := getattr(self, name)) not in (None, *choices):
                raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {given!r}")
        if self.as_is not in (True, False):
            raise ValueError(f"as_is must be True or False, not {self.as_is!r}")

    def headers(self, role: str) -> list[str]:
        """The headers that the user gives this role."""
        return [header for own, header in self.columns if own == role]

    def flags(self) -> str:
        """These options as they are typed in a shell."""
        flags = [flag(name, getattr(self, name)) for name in ("columns", "where")]
        for name in (*CHOICES, "encoding", "delay"):
            if value := getattr(self, name):
                flags.append(f"--{name.replace('_', '-')} {shlex.quote(str(value))}")
        if self.as_is:
            flags.append("--as-is")
        return " ".join(filter(None, flags))

    def suggest(self, **roles: str) -> str:
        """The --columns that gives these roles, and keeps the others that were given."""
        kept = [
            old for old in self.columns if not any(_replaces(new, old) for new in roles.items())
        ]
        return flag("columns", [*kept, *roles.items()])

    def suggest_where(self, header: str, values: Iterable[str]) -> str:
        """The --where that keeps these values, as well as what was chosen by other headers."""
        kept = [pair for pair in self.where if pair[0] != header]
        return flag("where", [*kept, *((header, value) for value in values)])


def _replaces(new: tuple[str, str], old: tuple[str, str]) -> bool:
    """Whether a newly suggested role and header take the place of an earlier pair."""
    (role, header), (old_role, old_header) = new, old
    if role == old_role and role not in ("item", "ignore"):  # those two may be repeated
        return True
    same_file = (role in ROLES_OF_ACTUALS) == (old_role in ROLES_OF_ACTUALS)
    return header == old_header and same_file and role not in ("line", "lag0", "lag1")


def flag(name: str, pairs: Iterable[tuple[str, str]]) -> str:
    """An option like --columns or --where, quoted for a shell; '' without pairs."""
    value = ",".join(f"{left}={right}" for left, right in pairs)
    return f"--{name} {shlex.quote(' '.join(value.splitlines()))}" if value else ""


def parse_columns(columns: Columns | None) -> Pairs:
    """The roles and their headers in "ROLE=HEADER,...", or in a mapping."""
    pairs: list[Any] = []
    if isinstance(columns, str):
        pairs = [part.partition("=")[::2] for part in re.split(r",(?=[\w -]+=)", columns) if part]
    elif isinstance(columns, Mapping):
        pairs = [(role, "+".join(_listed(header))) for role, header in columns.items()]
    if not all(header for _, header in pairs) or not isinstance(columns, str | Mapping | None):
        raise ValueError(f"columns must be like item=SKU,demand=Quantity, not {columns!r}")
    return tuple((re.sub("[ -]", "_", text(role).lower()), text(header)) for role, header in pairs)


def parse_where(where: Where | None) -> Pairs:
    """The headers and their values in "HEADER=VALUE,...", or in a mapping."""
    if isinstance(where, Mapping):
        return tuple((text(header), v) for header, own in where.items() for v in _listed(own))
    if where is None or where == "":
        return ()
    if isinstance(where, str):
        parts = [part.partition("=") for part in re.split(r",(?=[^,=]+=)", where)]
        if all(text(header) and sign for header, sign, _ in parts):
            return tuple((text(header), text(value)) for header, _, value in parts)
    raise ValueError(f"where must be like status=Shipped,unit=Each, not {where!r}")


def _listed(given: Any) -> list[str]:
    several = isinstance(given, list | tuple | set | frozenset)
    return [text(one) for one in given] if several else [text(given)]
