"""From a history of sales, or of forecasts and demand, to today's order.

1. `from_sales` reads sales and forecasts them; `read` reads forecasts that you already have.
2. `Estimator` learns from that history how far forecasts err.
3. `advise` gives today's order for each item, and `backtest` replays the past against rival rules.
4. `check` tests whether one item's forecasts behave as the thesis's model assumes.

The names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from invplan.advice import advise
    from invplan.diagnostics import check
    from invplan.estimation import Estimator
    from invplan.reading import read
    from invplan.replay import backtest
    from invplan.sales_history import from_sales

__all__ = ["Estimator", "advise", "backtest", "check", "from_sales", "read"]
_MODULES = {
    "Estimator": "estimation",
    "advise": "advice",
    "backtest": "replay",
    "check": "diagnostics",
    "from_sales": "sales_history",
    "read": "reading",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
