"""From a history of forecasts and demand to today's order: read, estimate, check, advise, backtest.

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

__all__ = ["Estimator", "advise", "backtest", "check", "read"]
_MODULES = dict(
    zip(__all__, ["estimation", "advice", "replay", "diagnostics", "reading"], strict=True)
)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
