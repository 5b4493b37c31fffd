"""How well `invlib plan` advises: on real sets of forecasts, and on simulated ones.

python benchmarks/real_demand.py scores SETS OUT    # remakes data/real-demand
python benchmarks/real_demand.py leave-out SETS     # constants chosen without the set they score
python benchmarks/real_demand.py simulated          # against the right model, on long histories

SETS has a folder for each set that docs/real-demand.md lists, with forecasts.csv and actuals.csv.
"""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import invlib
import invplan
from invlib import stats
from invplan import prospect
from invplan.auto import centre, regression, spread
from invplan.auto import errors as forecast_errors
from invplan.example import simulate_history
from invplan.reading import History

FORMAT = 1
DELAYS = {
    "m3_micro": 0,
    "aus_retail": 0,
    "online_retail": 0,
    "carparts": 0,
    "flusight_2023_24": 0,
    "eia_steo": 1,
    "cdc_covid": 1,
}
CASES: list[tuple[str, dict[str, int]]] = [
    ("auto", {"backorder": 10, "lead_time": 4}),
    *[("auto", {"backorder": b, "lead_time": n}) for b in (10, 3, 49) for n in (0, 2)],
    *[("auto", {"service": percent, "lead_time": n}) for percent in (80, 90, 95) for n in (0, 2)],
    *[(m, {"backorder": 10, "lead_time": n}) for m in ("multiplicative", "alone") for n in (0, 2)],
]
VARIANTS = {
    "HALF_LIFE": (6, 24),
    "GROWTH": (0.5, 0.7),
    "POOLED_PENALTY": (10, 40),
    "OWN_PENALTY": (50, 200),
}


def histories(sets: Path) -> Iterator[tuple[str, History]]:
    for name, delay in DELAYS.items():
        files = sets / name / "forecasts.csv", sets / name / "actuals.csv"
        yield name, invplan.read(*files, delay=delay)


def alone(history: History, terms: dict[str, Any]) -> list[dict[str, Any]]:
    """The default advice for each item as if it were the only one. Errors are across items."""
    each = [
        invplan.backtest(
            invplan.Estimator(replace(history, records={item: record})),
            holding=1,
            policies="SB",
            **terms,
        ).summary()
        for item, record in history.records.items()
    ]
    ours, row = pd.concat(each).loc[["SB"]], {}
    for name in ("relative_cost", "service"):
        row |= {name: ours[name].mean(), f"{name}_se": ours[name].sem()}
    return [{"policy": "SB", "items_cheaper": ours["items_cheaper"].sum()} | row]


def together(estimator: invplan.Estimator, terms: dict[str, Any]) -> list[dict[str, Any]]:
    policies = ["SB"] if "service" in terms else ["SB", "M", "m"]
    result = invplan.backtest(estimator, holding=1, policies=policies, **terms)
    if result.errors:
        raise ValueError(result.errors)
    summary = result.summary().drop(columns=["fill_rate", "fill_rate_se", "intended_service"])
    summary["relative_cost_se"] = [result.difference(name)[1] for name in summary.index]
    summary["over_SB_se"] = [result.difference(name, "SB")[1] for name in summary.index]
    return [{"policy": name} | dict(row) for name, row in summary.iterrows()]


def scores(sets: Path, out: Path) -> None:
    rows, assumptions = [], []
    for name, history in histories(sets):
        key = {"format": FORMAT, "set": name, "items": len(history.records)}
        estimators = {m: invplan.Estimator(history, m) for m in ("auto", "multiplicative")}
        reach = min(record.forecast.shape[1] for record in history.records.values())
        for model, terms in CASES:
            if terms["lead_time"] + history.delay < reach:
                made = (
                    alone(history, terms)
                    if model == "alone"
                    else together(estimators[model], terms)
                )
                case = {"model": model, "lead_time": terms["lead_time"]}
                case |= {"backorder": terms.get("backorder"), "promised": terms.get("service")}
                rows += [key | case | row for row in made]
        checks = [invplan.check(estimators["auto"], item) for item in history.records]
        warnings = [check.warnings() for check in checks]
        shares = {
            warning: 100 * np.mean([warning in own for own in warnings])
            for warning in ("biased", "predictable revisions", "heavy tails", "many zeros")
        }
        serial = np.median([check.serial[0] for check in checks])
        assumptions.append(key | shares | {"serial correlation": serial})
        print(name, flush=True)
    out.mkdir(parents=True, exist_ok=True)
    for file, table in ("scores.csv", rows), ("assumptions.csv", assumptions):
        pd.DataFrame(table).to_csv(
            out / file, index=False, float_format="%.5g", lineterminator="\n"
        )


def leave_out(sets: Path) -> None:
    """Score each set with the one change of a constant, or none, that is best on the other six."""
    costs, read = {}, dict(histories(sets))
    changes = [{constant: value} for constant, values in VARIANTS.items() for value in values]
    for change in [{}, *changes]:
        with ExitStack() as stack:
            for module in centre, forecast_errors, regression, spread, prospect:
                for constant in change.keys() & vars(module).keys():
                    stack.enter_context(patch.object(module, constant, change[constant]))
            prospect._unit_demand.cache_clear()  # it depends on GROWTH
            for name, history in read.items():
                estimator = invplan.Estimator(history)
                for n in (0, 2):
                    result = invplan.backtest(
                        estimator, holding=1, backorder=10, lead_time=n, policies="SB"
                    )
                    costs[str(change), name, n] = result.summary()["relative_cost"].iloc[0]
    logs = pd.Series(costs).map(np.log).unstack(0)
    left_out = [logs.loc[[name], logs.drop(name).mean().idxmin()] for name in read]
    print("Geometric mean cost, by change:", np.exp(logs.mean()).round(1), sep="\n")
    print("Chosen without each set:", *(cost.name for cost in left_out))
    held = np.exp(pd.concat(left_out))
    print(f"Left out: geometric mean {np.exp(np.log(held).mean()):.1f}, worst {held.max():.1f}")


def simulated(periods: int = 1000, runs: int = 20) -> None:
    """Each run is one item alone. Its last level is set against that of SB under the true model."""
    deviation = np.array([0.3, 0.2, 0.15, 0.1])
    covariance = np.outer(deviation, deviation) * 0.6 ** abs(np.subtract.outer(*[range(4)] * 2))
    print("| Model | L | Cost over the right model's, % | Level's RMS error, % | Largest |")
    for name, model, scale in (
        ("multiplicative", invlib.MMFE, 1),
        ("additive", invlib.AdditiveMMFE, 120**2),
    ):
        demand = model(np.full(periods + 3, 400), scale * covariance)
        made = [invplan.read(*simulate_history(demand, ["a"], 4, seed)) for seed in range(runs)]
        for n in (0, 2):
            terms: dict[str, Any] = {"holding": 1, "backorder": 10, "lead_time": n}
            costs, errors = [], []
            for history in made:
                both = [invplan.Estimator(history, each) for each in ("auto", name)]
                costs.append(
                    [invplan.backtest(e, **terms, policies="SB").table["cost"][0] for e in both]
                )
                today = history.records["a"].forecast[-1]
                truth = model([*today, *[today[-1]] * prospect.TAIL], scale * covariance)
                level = invlib.order_up_to(invlib.Problem(truth, 1, 10, n), "SB")
                errors.append(
                    100 * invplan.advise(both[0], **terms).table["order_up_to"][0] / level - 100
                )
            ratio, error = stats.ratio(*np.transpose(costs))
            print(
                f"| {name} | {n} | {stats.plus_minus(100 * ratio - 100, 100 * error)} | "
                f"{np.sqrt(np.mean(np.square(errors))):.1f} | {np.abs(errors).max():.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    jobs: dict[str, Any] = {"scores": scores, "leave-out": leave_out, "simulated": simulated}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("job", choices=jobs)
    parser.add_argument("folders", nargs="*", type=Path)
    given = parser.parse_args()
    if len(given.folders) != (wanted := {"scores": 2, "leave-out": 1, "simulated": 0}[given.job]):
        parser.error(f"{given.job} takes {wanted} folder(s)")
    jobs[given.job](*given.folders)
