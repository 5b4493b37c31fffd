"""A supplier's terms: what an order costs, and which orders can be placed.

An order is either nothing, or a whole number of packs from the minimum up to the period's capacity.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from invlib import checks
from invlib.checks import Array

ROUNDING = 1e-13  # amounts that differ by less than this, relatively, are the same


class Terms(NamedTuple):
    """The order cost, minimum, capacity and pack size. The arrays have an entry per decision."""

    cost: Array  # of placing an order, discounted to the first period
    least: float  # the smallest order above nothing, in whole packs
    most: Array  # the largest order, in whole packs: infinite if unlimited, 0 in a shutdown
    pack: float  # 0 if any amount will do

    def within(self, period: int, position: ArrayLike, level: ArrayLike) -> Array:
        """`level`, after its order is raised to the minimum and to whole packs, and then capped."""
        position, level = np.asarray(position, dtype=float), np.asarray(level, dtype=float)
        wanted = level - position
        slack = ROUNDING * (np.abs(position) + np.abs(level))  # so that no pack is due to rounding
        order = np.ceil((wanted - slack) / self.pack) * self.pack if self.pack else wanted
        order = np.minimum(np.maximum(order, self.least), self.most[period])
        return np.asarray(position + np.where(wanted > slack, order, 0.0))


def economic_quantity(order_cost: float, holding: float, rate: Array | float) -> Any:
    """The order that balances order cost and holding cost, at this demand a period."""
    return np.sqrt(2 * order_cost * np.maximum(rate, 0.0) / holding)


def free_terms(decisions: int) -> Terms:
    """The terms under which any order is allowed, at no cost."""
    return Terms(np.zeros(decisions), 0.0, np.full(decisions, np.inf), 0.0)


def terms_of(cost: Array, capacity: Array, minimum_order: float, pack_size: float | None) -> Terms:
    """The terms, unless they contradict each other. The arrays have an entry per decision."""
    least, most = minimum_order, capacity
    if pack_size:
        _require_countable_packs(pack_size, max(minimum_order, *capacity[np.isfinite(capacity)], 0))
        least = pack_size * max(1, math.ceil(minimum_order / pack_size * (1 - ROUNDING)))
        most = pack_size * np.floor(capacity / pack_size * (1 + ROUNDING))
    if (no_order_fits := (capacity > 0) & (most < least)).any():
        period = int(np.argmax(no_order_fits))
        given = {"minimum_order": minimum_order, "pack_size": pack_size}
        causes = " and ".join(f"{name} {value:.12g}" for name, value in given.items() if value)
        where = "" if (capacity == capacity[0]).all() else f" in period {period + 1}"
        raise ValueError(
            f"capacity {capacity[period]:.12g}{where} allows no order: with {causes} the smallest "
            f"is {least:.12g} (for a shutdown, give a capacity of 0)"
        )
    return Terms(checks.frozen(cost), float(least), checks.frozen(most), pack_size or 0.0)


def _require_countable_packs(pack_size: float, largest_amount: float) -> None:
    """Refuse sizes at which the number of packs in an order could overflow."""
    if pack_size < 1 / checks.MAX_MAGNITUDE:
        raise ValueError(f"pack_size must be at least 1e-100, not {pack_size:g}")
    if largest_amount > checks.MAX_MAGNITUDE:
        raise ValueError(f"minimum_order and capacity must be below 1e100, not {largest_amount:g}")
