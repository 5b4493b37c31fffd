"""Ordering policies. A policy knows nothing of scenarios or files."""

from invlib.policies.engine.base import BaseStock, Policy
from invlib.policies.engine.state import State
from invlib.policies.names import Delta, policy

__all__ = ["BaseStock", "Delta", "Policy", "State", "policy"]
