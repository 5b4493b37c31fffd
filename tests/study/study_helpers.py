"""Results made from chosen savings, so that tests know every answer in advance."""

import numpy as np

from invlib.study.measure import THESIS, UNBOUNDED, VARIANTS
from invlib.study.replication import published
from invlib.study.results import Results

NAMES = [*THESIS, *VARIANTS, *UNBOUNDED.values(), "Delta(SB)", "LB"]


def measured(savings, runs, noise=0.0):
    """Myopic costs 100 a run. A policy saves its `savings` (or 0) plus `noise`, in percent."""
    costs = {"M": np.full(runs, 100.0)}
    costs |= {name: costs["M"] - savings.get(name, 0.0) - noise for name in NAMES}
    shares = {"below": 30.0, "above": 10.0}
    return (
        {f"cost:{name}": cost for name, cost in costs.items()}
        | {f"late:{name}": cost / 2 for name, cost in costs.items() if name != "LB"}
        | {f"{k}:{n}": np.full(runs, v) for k, v in shares.items() for n in UNBOUNDED.values()}
    )


def results_of(savings_by_cell, runs=64, noise=0.0):
    cells = ((cell, measured(savings, runs, noise)) for cell, savings in savings_by_cell.items())
    return Results.from_runs(cells, runs, seed=0)


def published_savings():
    table = published().query("measure == 'AR'")
    return {
        (name, int(lead)): dict(zip(rows["policy"], rows["thesis"], strict=True))
        for (name, lead), rows in table.groupby(["scenario", "lead_time"], sort=False)
    }


def write(results, folder):
    for name, text in results.files().items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder
