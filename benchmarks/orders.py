"""Lookahead under order terms: its speed, and its gaps on problems outside the testbed."""

from functools import partial

import numpy as np

import invlib
from benchmarks import in_turn, report, seconds
from invlib.stats import plus_minus
from invlib.study import testbed

# The testbed's hard cases, each with a further difficulty: a scenario, a backorder cost and terms.
HARDER = [
    ("learn-early", 49, {"capacity": 560}),
    ("corr-pos8", 49, {"capacity": 600}),
    ("learn-early", 19, {"capacity": 560, "pack_size": 20}),
    ("learn-early", 19, {"capacity": 560, "order_cost": 300}),
    ("learn-early", 19, {"capacity": 600, "order_cost": 1800}),
]


def speed(case="all_base_L4"):
    """A decision's time, which should not depend on the units of demand, and a certificate's."""
    problem, terms = testbed.problem(case), testbed.TERMS[testbed.CASES[case].terms]

    def scaled(unit):
        demand = invlib.MMFE(unit * problem.demand.forecast, problem.demand.covariance)
        amounts = {name: unit * amount for name, amount in terms.items()}
        return invlib.Problem(demand, 1, 10, 4, unit * problem.initial_position, **amounts)

    decide = [partial(invlib.order_up_to, scaled(unit), "Lookahead") for unit in (0.1, 10_000)]
    tens, millions = in_turn(*decide, rounds=51)
    detail = f"{millions * 1e3:.1f} ms against {tens * 1e3:.1f} ms"
    report("A decision's time, demand in millions against tens", millions / tens, detail)
    certificate = seconds(lambda: invlib.certify(problem, "Lookahead", runs=100), 1)
    print(f"A certificate of 100 runs under all four terms: {certificate:.1f} s")


def elsewhere(count=30, runs=50):
    """Lookahead's gap on problems drawn at random, and then on some that were made to be hard."""
    random, gaps = np.random.default_rng(0), []
    for _ in range(count):
        name = str(random.choice(invlib.SCENARIOS))
        lead_time, backorder = int(random.integers(5)), int(random.choice([3, 10, 19, 49]))
        demand = invlib.scenario(name).demand
        mean = demand.forecast.mean()
        amounts = {
            "order_cost": mean * random.uniform(1, 8),
            "capacity": mean * random.uniform(1.2, 2.5),
            "minimum_order": mean * random.uniform(0.3, 0.8),
            "pack_size": mean * random.uniform(0.05, 0.4),
        }
        chosen = random.choice(list(amounts), random.integers(1, 4), replace=False)
        terms = {str(term): round(amounts[term]) for term in chosen}
        gaps.append(_print_gap(name, lead_time, backorder, terms, runs))
    print(f"Median {np.median(gaps):.2f}%; {sum(gap > 2 for gap in gaps)} of {count} above 2%")
    for name, backorder, terms in HARDER:
        _print_gap(name, 0, backorder, terms, runs)


def _print_gap(name, lead_time, backorder, terms, runs):
    demand = invlib.scenario(name).demand
    start = demand.forecast[: lead_time + 1].sum()
    problem = invlib.Problem(demand, 1, backorder, lead_time, start, **terms)
    found = invlib.certify(problem, "Lookahead", runs)
    gap = plus_minus(found.gap, found.gap_se)
    print(f"{gap:>16}%  {name}, L = {lead_time}, b = {backorder}, {terms}", flush=True)
    return found.gap
