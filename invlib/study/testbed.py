"""Cases in which orders cost or are limited, drawn from the thesis's scenarios.

There are 24 ordinary `CASES`, and 4 `HARD_CASES` in which the gap to the bound is widest. A case
keeps its scenario's demand and holding cost, and adds one set of terms. It starts with the forecast
of lead-time demand in stock: from nothing, the first backlog would swamp all else under a capacity.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

from invlib.checks import Array
from invlib.optimum.dual import gaps
from invlib.optimum.relaxation import GUIDE, bound_runs
from invlib.problem import Problem
from invlib.simulation import simulate_paths
from invlib.study import practice, scenarios, tuned_rules

if TYPE_CHECKING:
    import pandas as pd

# Demand averages 400 a period, so an order cost of 1,800 makes the economic quantity 1,200.
TERMS: dict[str, dict[str, Any]] = {
    "cost": {"order_cost": 1800},
    "capacity": {"capacity": 600},
    "tight": {"capacity": 460},
    "shutdown": {"capacity": [800] * 20 + [0] * 4 + [800] * 16},
    "cost+capacity": {"order_cost": 1800, "capacity": 1000},
    "minimum": {"minimum_order": 1200},
    "packs": {"pack_size": 500},
    "all": {"order_cost": 900, "capacity": 1000, "minimum_order": 400, "pack_size": 100},
    "capacity 560": {"capacity": 560},
}
_SCENARIOS_BY_TERMS_AND_LEAD_TIME: dict[str, dict[int, tuple[str, ...]]] = {
    "cost": {0: ("base", "crash", "launch+20", "cv2"), 4: ("base", "sin8")},
    "capacity": {0: ("base", "step8", "eol-10", "cv0.5"), 4: ("base", "sin4")},
    "tight": {0: ("base",)},
    "shutdown": {0: ("base",)},
    "cost+capacity": {0: ("base", "learn-late"), 4: ("step8",)},
    "minimum": {0: ("base",), 4: ("eol-20",)},
    "packs": {0: ("base",), 4: ("crash",)},
    "all": {0: ("sin8", "corr-pos4"), 4: ("base",)},
}
POLICIES = {  # those that need no tuning
    GUIDE: GUIDE,
    "M": "M",
    "reorder point": practice.reorder_point,
    "rolling plan": practice.rolling_plan,
    "first forecast": practice.first_forecast,
}
BLOCK_RUNS = 50  # runs that are simulated and saved together
_STUDY_RUNS_PER_RUN = 20  # a run costs far more here, and with its penalty has far less noise


class Case(NamedTuple):
    """A scenario, a lead time, the name of a set of `TERMS`, and a backorder cost."""

    scenario: str
    lead_time: int
    terms: str
    backorder: float = 10  # the thesis's


CASES = {
    f"{terms}_{scenario}_L{lead_time}": Case(scenario, lead_time, terms)
    for terms, by_lead_time in _SCENARIOS_BY_TERMS_AND_LEAD_TIME.items()
    for lead_time, names in by_lead_time.items()
    for scenario in names
}
# A capacity that often binds, with news that comes early or is correlated, or dear backorders.
HARD_CASES = {
    "hard_learn-early_b19": Case("learn-early", 0, "capacity 560", backorder=19),
    "hard_learn-early_b10": Case("learn-early", 0, "capacity"),
    "hard_base_b49": Case("base", 0, "capacity", backorder=49),
    "hard_corr-pos8_b10": Case("corr-pos8", 0, "capacity"),
}
ALL_CASES = CASES | HARD_CASES


@functools.lru_cache(maxsize=2)
def problem(case: str) -> Problem:
    """One of `ALL_CASES`, given by its name, as a problem.

    Parameters
    ----------
    case : str
        The terms, the scenario and the lead time, as in the example.

    Returns
    -------
    Problem
        It starts with the forecast of lead-time demand in stock.

    Examples
    --------
    >>> problem("all_base_L4").initial_position
    2000.0
    """
    if case not in ALL_CASES:
        raise ValueError(f"case must be one of {', '.join(ALL_CASES)}; got {case!r}")
    scenario, lead_time, terms, backorder = ALL_CASES[case]
    plain = scenarios.scenario(scenario, lead_time)
    start = plain.demand.forecast[: lead_time + 1].sum()
    return Problem(plain.demand, plain.holding, backorder, lead_time, start, **TERMS[terms])


def runs_for(study_runs: int) -> int:
    """The runs of each case, in a study with so many runs of each scenario."""
    return max(2, study_runs // _STUDY_RUNS_PER_RUN)


def measure(case: str, runs: range, seed: int) -> dict[str, Array]:
    """Each run's charge under the `POLICIES` and the case's tuned rule, and its least charge.

    Parameters
    ----------
    case : str
        A name from `ALL_CASES`.
    runs : range
        The numbers of the runs to simulate.
    seed : int
        Fixes their demand.

    Returns
    -------
    dict of arrays
        A number for each run, by policy; the least charge is under "bound". A policy's charges
        average to its expected cost: see `invlib.optimum.relaxation`.

    Examples
    --------
    >>> charges = measure("packs_base_L0", range(2), seed=0)
    >>> bool((charges["bound"] <= charges["M"]).all())
    True
    """
    given = problem(case)
    rule = tuned_rules.rule_for(given)
    policies = POLICIES | {rule.name: rule.with_numbers(*tuned_rules.tuned_numbers(given))}
    charges = bound_runs(simulate_paths(given, policies, runs, seed), seed)
    return {name: charges[name] for name in [*policies, "bound"]}


def table(measured: dict[str, Array]) -> pd.DataFrame:
    """By policy: its cost, the bound, and how far it is above the bound and above Lookahead.

    Parameters
    ----------
    measured : dict of arrays
        What `measure` gives.

    Returns
    -------
    DataFrame
        A row for each policy, with the columns of `invlib.certify_all`. Gaps are in percent.

    Examples
    --------
    >>> import numpy as np
    >>> charges = {"Lookahead": np.array([101.0, 103.0]), "bound": np.array([100.0, 100.0])}
    >>> print(table(charges)["gap"].round(1).item())
    2.0
    """
    return gaps(measured, GUIDE)
