"""The planner under its earlier name. This offers all that `invplan` does; use that in new code."""

import sys
from importlib import import_module

import invplan
from invplan import *  # noqa: F403

__all__ = invplan.__all__

# The homes of the classes that the planner returns, as in `invlib.planning.replay.Backtest`.
for _name in ("diagnostics", "items", "moments", "reading", "replay"):
    globals()[_name] = sys.modules[f"{__name__}.{_name}"] = import_module(f"invplan.{_name}")
