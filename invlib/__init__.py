"""Ordering policies for the stochastic inventory problem with forecasting (Hurley, 2008)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from invlib.demand import MMFE, AdditiveMMFE
    from invlib.optimum.dual import certify, certify_all
    from invlib.optimum.exact import optimal
    from invlib.policies import BaseStock, Delta, Policy, State, policy
    from invlib.problem import Problem
    from invlib.simulation import order_up_to, simulate
    from invlib.study.scenarios import SCENARIOS, scenario

__version__ = "0.3.0"

__all__ = [
    "MMFE",
    "SCENARIOS",
    "AdditiveMMFE",
    "BaseStock",
    "Delta",
    "Policy",
    "Problem",
    "State",
    "certify",
    "certify_all",
    "optimal",
    "order_up_to",
    "policy",
    "scenario",
    "simulate",
]

# Each name is imported on first use, so that `invlib --help` does not wait for numba and SciPy.
_HOMES = {
    "demand": ("MMFE", "AdditiveMMFE"),
    "problem": ("Problem",),
    "policies": ("BaseStock", "Delta", "Policy", "State", "policy"),
    "simulation": ("order_up_to", "simulate"),
    "optimum.exact": ("optimal",),
    "optimum.dual": ("certify", "certify_all"),
    "study.scenarios": ("SCENARIOS", "scenario"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"invlib.{home}"), name)
        raise AttributeError(f"module 'invlib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
