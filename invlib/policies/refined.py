"""Refined: our best policy."""

from invlib.policies import rules
from invlib.policies.base import Rule
from invlib.policies.delta import Delta

STOPPING_RULE = Rule("SB", rules.SURPLUS)


class Refined(Delta):
    """Delta(SB) on more inner paths."""

    def __init__(self) -> None:
        super().__init__("SB", paths=256)
        self.name = "Refined"
