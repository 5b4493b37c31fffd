"""python -m benchmarks [PART]..., where the parts are those below; by default, all."""

import sys

from benchmarks import budgets, engine, orders, planning, rivals, sales
from invlib.study.warm import warm_up

PARTS = {
    "closed-form": engine.closed_form,
    "delta": engine.delta,
    "cores": engine.cores,
    "stockpyl": rivals.both,
    "orders": orders.speed,
    "orders-elsewhere": orders.elsewhere,
    "start": budgets.start,
    "growth": budgets.growth,
    "planning": planning.scale,
    "forecaster": sales.against_autoets,
    "sales": sales.from_file_to_orders,
    "backtest": sales.backtest_against_release,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown benchmark {unknown.pop()!r}; the parts are {', '.join(PARTS)}")
    warm_up()
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
