"""The study's results, and the folder of CSV and JSON in which they are stored.

data/README.md describes the tables.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from invlib import checks, stats
from invlib.optimum.dual import gaps
from invlib.resources import DATA
from invlib.simulation import by_policy, holding_saved, summarise
from invlib.study import stored
from invlib.study.measure import OURS, THESIS, select

Array = NDArray[np.float64]
Cell = tuple[str, int]  # scenario and lead time
CaseTables = Mapping[tuple[str, int, str], pd.DataFrame]  # by scenario, lead time and case

MANIFEST = "results.json"
ORDERS_MANIFEST = "orders.json"
KEYS = ["scenario", "lead_time", "policy"]
ORDER_KEYS = ["scenario", "lead_time", "case", "policy"]
SAMPLE_RUNS = 2  # the fewest runs that a study can have

_MORE_ORDERS = "orders-more"  # apart, since released notebooks make claims about all of orders.csv
_MOST_BATCHES = 32  # a judgement: enough for a standard error, and few enough to store
_FLOAT_FORMATS = {
    "summary": "%.10g",
    "holding": "%.6g",
    "certificates": "%.7g",
    "batches": "%.5g",
    "sample": "%.8g",
}


def batch_sizes(runs: int) -> NDArray[np.int64]:
    """Sizes of the consecutive batches of runs. Half-samples need a power of two of them."""
    largest_power_of_two = 2 ** (runs.bit_length() - 1)
    count = min(_MOST_BATCHES, largest_power_of_two)
    return np.diff(np.arange(count + 1) * runs // count)


@dataclass(frozen=True, eq=False)
class Results:
    """What a study found, in each pair of scenario and lead time that it ran.

    Attributes
    ----------
    runs, seed : int
        The simulated runs of each scenario, and their seed.
    summary : DataFrame
        Each policy's cost, and its savings AR and AT, with standard errors.
    holding : DataFrame
        Its saving in holding cost, HC, with a standard error.
    certificates : DataFrame
        Its gap to the lower bound. There are no rows if the study left certificates out.
    batches : DataFrame
        Means over batches of runs, which are the same runs in every scenario.
    sample : DataFrame
        The costs of the first runs, to check against the code.
    """

    runs: int
    seed: int
    summary: pd.DataFrame = field(repr=False)
    holding: pd.DataFrame = field(repr=False)
    certificates: pd.DataFrame = field(repr=False)
    batches: pd.DataFrame = field(repr=False)
    sample: pd.DataFrame = field(repr=False)

    @property
    def cells(self) -> list[Cell]:
        """The pairs of scenario and lead time, in the order in which they were run."""
        pairs = zip(self.summary["scenario"], self.summary["lead_time"].tolist(), strict=True)
        return list(dict.fromkeys(pairs))

    @classmethod
    def from_runs(
        cls, cells: Iterable[tuple[Cell, dict[str, Array]]], runs: int, seed: int
    ) -> Results:
        """Reduce what `measure` gave for runs 0 to `runs` - 1, holding one cell at a time."""
        runs, seed = checks.whole("runs", runs, 2, None), checks.whole("seed", seed, 0, None)
        reduced: dict[Cell, dict[str, pd.DataFrame]] = {}
        for cell, measured in cells:
            if cell in reduced:
                raise ValueError(f"cells holds {cell} twice")
            for key, values in measured.items():
                if np.shape(values) != (runs,) or not np.isfinite(values).all():
                    raise ValueError(f"{key} of {cell} must be {runs} finite numbers, one a run")
            reduced[cell] = _tables_of_cell(measured, runs)
        if not reduced:
            raise ValueError("cells is empty: there are no results")
        tables = {
            name: _stack({cell: parts[name] for cell, parts in reduced.items() if name in parts})
            for name in _FLOAT_FORMATS
        }
        return cls(runs, seed, **tables)

    def files(self) -> dict[str, str]:
        """The text of each file of the stored form, by name. Equal results give equal text."""
        tables = {name: (getattr(self, name), digits) for name, digits in _FLOAT_FORMATS.items()}
        ours = [name for name in OURS if name in set(self.summary["policy"])]
        return stored.files(MANIFEST, tables, runs=self.runs, seed=self.seed, not_in_thesis=ours)

    @classmethod
    def load(cls, folder: str | Path | None = None) -> Results:
        """Read a folder that `invlib study` wrote.

        Parameters
        ----------
        folder : str or Path, optional
            By default, the stored full-size study.

        Returns
        -------
        Results
            The folder's tables, once each has passed its checksum.

        Examples
        --------
        >>> Results.load().runs
        1000
        """
        path = stored.locate(folder, DATA / "study")
        runs, seed, tables = stored.load(path, MANIFEST, _FLOAT_FORMATS, [*KEYS, "quantity"])
        return cls(runs, seed, **tables)


@dataclass(frozen=True, eq=False)
class OrderResults:
    """What a study found in the cases where orders cost or are limited.

    Attributes
    ----------
    runs, seed : int
        The simulated runs of each case, and their seed.
    table : DataFrame
        A row for each ordinary case and each policy that needs no tuning.
    more : DataFrame
        In the same columns, the rows of the tuned rules and those of the hard cases. It has no rows
        in a folder of version 0.2.0 or earlier.
    """

    runs: int
    seed: int
    table: pd.DataFrame = field(repr=False)
    more: pd.DataFrame = field(repr=False, default_factory=lambda: _stack({}, ORDER_KEYS))

    @classmethod
    def from_tables(
        cls, tables: CaseTables, runs: int, seed: int, more: CaseTables | None = None
    ) -> OrderResults:
        """Join tables that are indexed by policy, and given by scenario, lead time and case."""

        def joined(by_case: CaseTables) -> pd.DataFrame:
            return _stack(by_case, ORDER_KEYS).round(9)  # or a gap of zero would store its rounding

        return cls(runs, seed, joined(tables), joined(more or {}))

    def files(self) -> dict[str, str]:
        """The text of each file of the stored form, by name."""
        tables = {"orders": (self.table, "%.7g"), _MORE_ORDERS: (self.more, "%.7g")}
        return stored.files(ORDERS_MANIFEST, tables, runs=self.runs, seed=self.seed)

    @classmethod
    def load(cls, folder: str | Path | None = None) -> OrderResults:
        """Read a folder that `invlib study` wrote.

        Parameters
        ----------
        folder : str or Path, optional
            By default, the stored full-size testbed.

        Returns
        -------
        OrderResults
            Its tables have no rows if no case is drawn from the study's scenarios, or if the folder
            is from version 0.1.0, which ran no such cases.

        Examples
        --------
        >>> OrderResults.load().table["case"].nunique()
        24
        """
        path = stored.locate(folder, DATA / "orders")
        if not (path / ORDERS_MANIFEST).exists() and not (path / "orders.csv").exists():
            older = Results.load(path)
            return cls.from_tables({}, older.runs, older.seed)
        runs, seed, tables = stored.load(path, ORDERS_MANIFEST, ["orders"], ORDER_KEYS)
        listed = json.loads((path / ORDERS_MANIFEST).read_bytes())["sha256"]
        if f"{_MORE_ORDERS}.csv" not in listed:  # written by version 0.2.0
            return cls(runs, seed, tables["orders"])
        _, _, more = stored.load(path, ORDERS_MANIFEST, [_MORE_ORDERS], ORDER_KEYS)
        return cls(runs, seed, tables["orders"], more[_MORE_ORDERS])


def _tables_of_cell(measured: dict[str, Array], runs: int) -> dict[str, pd.DataFrame]:
    """The tables of one cell, each indexed by policy."""
    costs, expected = select(measured, "cost"), select(measured, "expected")
    first_runs = {f"run_{i}": {name: costs[name][i] for name in costs} for i in range(SAMPLE_RUNS)}
    tables = {
        "summary": summarise(costs),
        "holding": holding_saved(select(measured, "late")),
        "batches": _batch_means(measured, runs),
        "sample": pd.DataFrame(first_runs),
    }
    if expected:
        ratios = {name: stats.ratio(costs[name], costs["LB"]) for name in costs}
        to_lb = {name: (100 * (ratio - 1), 100 * se) for name, (ratio, se) in ratios.items()}
        tables["certificates"] = gaps(expected).join(by_policy(to_lb, ["gap_to_LB"]))
    return tables


def _batch_means(measured: dict[str, Array], runs: int) -> pd.DataFrame:
    """A row for each policy and quantity, with its mean over each batch of runs."""
    costs, sizes = select(measured, "cost"), batch_sizes(runs)
    quantities = {
        "AR": {name: 100 * (1 - cost / costs["M"]) for name, cost in costs.items() if name != "M"},
        "cost": {name: costs[name] for name in ("M", *THESIS)},
        "below": select(measured, "below"),
        "above": select(measured, "above"),
    }
    starts = sizes.cumsum() - sizes
    rows = [
        (name, quantity, *np.round(np.add.reduceat(values, starts) / sizes, 4))
        for quantity, of_policy in quantities.items()
        for name, values in of_policy.items()
    ]
    columns = ["policy", "quantity", *(f"batch_{i}" for i in range(sizes.size))]
    return pd.DataFrame(rows, columns=columns).set_index("policy")


def _stack(tables: Mapping[Any, pd.DataFrame], keys: list[str] = KEYS) -> pd.DataFrame:
    """One table from many, with their keys and their index as the columns `keys`."""
    return pd.concat(tables, names=keys).reset_index() if tables else pd.DataFrame(columns=keys)
