"""The explorer's page: its controls, and the results that static/explorer.js shows."""

import json
from typing import Any

import numpy as np

from invlib.stats import plus_minus
from invlib.study import scenarios, style
from invlib.study.measure import OURS
from invlib.study.replication import FEWEST_RUNS
from invlib.study.results import KEYS, Results

_BAND_RUNS = 2000


def markdown(results: Results) -> str:
    """The explorer, with its data inside: a page on disk may not fetch any."""
    text = json.dumps(data(results), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f"""
## Choose a scenario

```{{raw}} html
<div id="explorer"><noscript>The explorer needs JavaScript.</noscript></div>
<script id="explorer-data" type="application/json">{text}</script>
```
"""


def data(results: Results) -> dict[str, Any]:
    """For each scenario its demand and, for each lead time, its policies from the cheapest on."""
    gaps = {
        (row["scenario"], row["lead_time"], row["policy"]): row
        for row in results.certificates.to_dict("records")
    }
    names = dict.fromkeys(name for name, _ in results.cells)
    found = {name: _scenario(name, results.seed) for name in names}
    policies = results.summary[results.summary["policy"] != "LB"]
    for row in policies.sort_values(["cost", "policy"]).to_dict("records"):
        gap = gaps.get(tuple(row[key] for key in KEYS))
        found[row["scenario"]]["policies"].setdefault(str(row["lead_time"]), []).append(
            [row["policy"], _estimate(row, "AT"), _estimate(row, "AR"), _estimate(gap, "gap")]
        )
    return {
        "runs": results.runs,
        "few": results.runs < FEWEST_RUNS,
        "seed": results.seed,
        "bandRuns": _BAND_RUNS,
        "ours": OURS,
        "colours": {name: style.colour(name) for name in sorted(set(policies["policy"]))},
        "scenarios": found,
    }


def _scenario(name: str, seed: int) -> dict[str, Any]:
    definition = scenarios.definition(name)
    demand = scenarios.scenario(name).demand.sample(_BAND_RUNS, seed)
    low, high = np.quantile(demand, [0.1, 0.9], axis=0)
    curves = {"forecast": definition.forecast, "low": low, "high": high, "run": demand[0]}
    return {key: curve.round(1).tolist() for key, curve in curves.items()} | {
        "group": definition.group,
        "standing": definition.standing,
        "description": definition.description,
        "policies": {},
    }


def _estimate(row: dict[Any, Any] | None, column: str) -> tuple[float, str]:
    """A value for the length of its bar, and as text with its error."""
    if row is None:
        return 0, "not computed"
    value, error = row[column], row[f"{column}_se"]
    return round(value, 3) if np.isfinite(value) else 0, plus_minus(value, error)
