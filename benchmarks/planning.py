"""`invlib plan` at scale, on simulated items; or backtests of a folder of real histories.

python benchmarks/planning.py [--items 1000 10000]
python benchmarks/planning.py --backtest FOLDER [--delay N]
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import invlib
import invplan
from invplan.example import simulate_history

DATES, REACH = 60, 12
SIZES = 1000, 10_000
FILES = "forecasts.csv actuals.csv --holding 1 --backorder 10 --lead-time 4"


def write(folder: Path, items: int) -> None:
    demand = invlib.MMFE(np.full(DATES + REACH - 1, 400), 0.01 * np.eye(REACH))
    forecasts, actuals = simulate_history(demand, [f"sim-{i:05}" for i in range(items)], REACH)
    months = np.array([f"{np.datetime64('2020-01') + i}-01" for i in range(DATES + REACH)], object)
    for table, name in (forecasts, "forecasts.csv"), (actuals, "actuals.csv"):
        for column in table.filter(like="date"):
            table[column] = months[table[column]]
        table.round(4).to_csv(folder / name, index=False)


def measure(
    items: int, arguments: str = FILES, writer: Callable[[Path, int], None] = write
) -> tuple[float, float, float, float]:
    """Megabytes of input; then wall seconds, CPU seconds and peak megabytes of the command."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In a process of its own, since a child's peak memory starts from its parent's.
        writing = multiprocessing.Process(target=writer, args=(folder, items))
        writing.start()
        writing.join()
        size = sum(file.stat().st_size for file in folder.iterdir()) / 1e6
        command = [sys.executable, "-m", "invlib", "plan", *arguments.split()]
        with (folder / "out.csv").open("w") as out, (folder / "err.txt").open("w") as err:
            start = time.perf_counter()
            child = subprocess.Popen(command, stdout=out, stderr=err, cwd=name)
            _, status, usage = os.wait4(child.pid, 0)
            wall, child.returncode = time.perf_counter() - start, status
        if status or len((folder / "out.csv").read_text().splitlines()) != items + 1:
            sys.exit((folder / "err.txt").read_text())
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        return size, wall, usage.ru_utime + usage.ru_stime, peak


def scale(sizes: Sequence[int] = SIZES) -> None:
    measure(1)  # compiles, if that is still to do
    print(f"invlib plan on simulated items of {DATES} forecasts x {REACH} periods\n")
    print("| Items | Files (MB) | Wall (s) | CPU (s) | Peak memory (MB) |\n|--:|--:|--:|--:|--:|")
    rows = []
    for items in sizes:
        rows.append(measure(items))
        print(f"| {items:,} |", *(f"{value:,.0f} |" for value in rows[-1]), flush=True)
    print("| Last over first |", *(f"{ratio:.1f} |" for ratio in np.divide(rows[-1], rows[0])))
    limited = measure(sizes[-1], f"{FILES} --pack-size 12 --minimum-order 600")
    print(f"| {sizes[-1]:,}, with packs and a minimum |", *(f"{v:,.0f} |" for v in limited))
    replay()


def replay() -> None:
    demand = invlib.MMFE(np.full(100 + REACH - 1, 400), 0.01 * np.eye(REACH))
    history = invplan.read(*simulate_history(demand, [f"sim-{i}" for i in range(100)], REACH))
    invplan.advise(invplan.Estimator(history), service=95)  # loads the kernels
    print("\n| Backtest of 100 items x 100 periods | CPU (s) |\n|---|--:|")
    for model in ("auto", "multiplicative"):
        start = time.process_time()
        invplan.backtest(invplan.Estimator(history, model), holding=1, backorder=10, lead_time=4)
        print(f"| {model} | {time.process_time() - start:.0f} |", flush=True)


def backtests(folder: Path, delay: int) -> None:
    history = invplan.read(folder / "forecasts.csv", folder / "actuals.csv", delay=delay)
    print("| L | Estimate | Policy | Cost | Cheaper | Fill rate | Service |")
    print("|--:|---|---|--:|--:|--:|--:|")
    for lead_time in (0, 2):
        for options, policies in (
            ({}, ["SB", "m", "z-sigma", "z-lead", "quantile"]),
            ({"model": "multiplicative"}, ["SB"]),
            ({"pool": True}, ["SB"]),
            ({"correct_bias": True}, ["SB"]),
            ({"model": "additive"}, ["SB"]),
        ):
            estimator = invplan.Estimator(history, **options)
            result = invplan.backtest(estimator, holding=1, backorder=10, lead_time=lead_time)
            if result.errors:
                sys.exit(str(result.errors))
            name = options.get("model", next(iter(options), "default"))
            for policy, row in result.summary().loc[policies].iterrows():
                print(
                    f"| {lead_time} | {name} | `{policy}` | {row.relative_cost:.0f} ± "
                    f"{row.relative_cost_se:.0f} | {row.items_cheaper:.0f} | {row.fill_rate:.1f} ± "
                    f"{row.fill_rate_se:.1f} | {row.service:.1f} ± {row.service_se:.1f} |",
                    flush=True,
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--items", type=int, nargs="+", default=SIZES)
    parser.add_argument("--backtest", type=Path, help="folder of forecasts.csv and actuals.csv")
    parser.add_argument("--delay", type=int, default=0)
    given = parser.parse_args()
    backtests(given.backtest, given.delay) if given.backtest else scale(given.items)
