"""One item at the start of one period: what each policy would order.

`advise` makes one review of each item, and `backtest` one for every past period, so the two agree.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

import numpy as np

import invlib
from invlib.checks import Array
from invlib.compiled import kernel
from invlib.policies import Policy
from invlib.policies.costs import Costs
from invlib.policies.engine.base import ClosedForm, Custom, decide_all, rules_of
from invlib.policies.engine.batch import StateBatch
from invplan import supply
from invplan.estimation import Estimator
from invplan.items import Items, Settings
from invplan.prospect import safety_factor
from invplan.shortfall import CHANCES, Inventory, Shortfall, chance_within, quantile
from invplan.supply import LOOKAHEAD, REORDER, SB

_ROUNDING = 1e-9  # a shortfall below this share of the level is none
_LEAST_WEIGHT = 1e-9  # of later periods' costs, since a problem's costs must be above zero


class Review:
    """An item's decision in a period, from what was known at its start.

    The library's policies see it as the first decision of a problem with backorders and no order
    terms. Their levels are then lowered if sales are lost, and brought within the terms.
    """

    def __init__(self, estimator: Estimator, item: str, period: int, settings: Settings) -> None:
        self.estimator, self.item, self.period = estimator, item, period
        self.settings = settings
        promised = settings.service is not None
        self.prospect = prospect = estimator.prospect(
            item, period, settings.lead_time, settings.chance, promised
        )
        # Looking ahead gives up service to avoid leftover stock, so a promise forbids it.
        later_weight = max(0.0 if promised else prospect.later_weight, _LEAST_WEIGHT)
        costs = _costs(
            settings.holding,
            settings.equivalent_backorder,
            safety_factor(settings.chance),
            later_weight,
            len(prospect.forecast) - settings.lead_time,
        )
        # All that closed-form policies need. It is many times quicker to build than `_state`.
        self._batch = StateBatch(prospect.distribution(), prospect.forecast[None], Costs(*costs))

    def levels(self, policies: Sequence[Policy], positions: Array, due: Array) -> Array:
        """Each policy's position after ordering, from its own position and row of orders due."""
        stocks = map(Inventory, positions, due)
        if all(isinstance(policy, ClosedForm) for policy in policies):  # in one call, for speed
            levels = self._closed_form_levels(policies, positions)
            if self.settings.lost_sales:
                levels = np.array(list(map(self._lowered, levels, stocks)))
        else:
            levels = np.array(list(map(self._level, policies, stocks)))
        terms = self.settings.terms
        return terms.within(0, positions, levels) if terms else levels

    def bounds(self) -> Array:
        """The levels of Minimizing and Myopic, with backorders and no order terms."""
        return self._without_returns(self._batch.bounds[:, 0])

    def stockout_chance(self, policy: Policy, level: float, stock: Inventory) -> float:
        """The chance of unmet demand in the period in which the policy's order arrives."""
        settings = self.settings
        if policy == REORDER and settings.terms:
            outcomes = self.prospect.for_batches(CHANCES, self._outcomes)
            shortfall = Shortfall(self.prospect, outcomes, settings.lost_sales).of(stock)
            if self._in_whole_units():
                shortfall -= 0.5  # a continuity correction: less than half a unit short is none
        elif settings.lost_sales and settings.lead_time:
            shortfall = self._shortfall.of(stock) + self._shift_to(self.bounds()[1])
        else:
            return 1 - self._chance_of(level)
        return 1 - chance_within(shortfall, level - stock.position + _ROUNDING * abs(level))

    @cached_property
    def cycle(self) -> supply.Cycle:
        """The periods that an order is to cover, under order terms."""
        return supply.Cycle(self.prospect, self.settings)

    def _level(self, policy: Policy, stock: Inventory) -> float:
        """One policy's position after ordering, before the terms are applied."""
        settings, position = self.settings, np.array([stock.position])
        if policy == REORDER:
            if settings.terms is None:
                return self._level(SB, stock)
            return stock.position + self.cycle.order(self._reorder_shortfall, stock)
        if policy == LOOKAHEAD:
            free = self._level_of_sb()
            return supply.lookahead_level(self.prospect, settings, free, stock.position)
        if isinstance(policy, Custom) and settings.lost_sales:
            return self._own_level(policy, stock)
        if isinstance(policy, ClosedForm):
            level = self._closed_form_levels([policy], position)[0]
        else:
            level = self._without_returns(decide_all([policy], self._state, position[None]))[0, 0]
        return self._lowered(level, stock) if settings.lost_sales else float(level)

    def _closed_form_levels(self, policies: Sequence[Policy], positions: Array) -> Array:
        levels = self._batch.decide(_rules(tuple(policies)), positions[:, None])[:, 0]
        return self._without_returns(levels)

    def _without_returns(self, levels: Array) -> Array:
        """A level below zero counts on returns, but under `auto` they are only a normal's tail."""
        if self.estimator.model == "auto" and self._batch.bounds[0, 0] < 0:
            return np.maximum(levels, 0)
        return levels

    def _own_level(self, policy: Custom, stock: Inventory) -> float:
        """With lost sales a user's own policy sees the stock, and is obeyed as it is."""
        settings, due = self.settings, np.zeros(max(self.settings.lead_time - 1, 0))
        due[:] = stock.due[: len(due)]
        costs = settings.holding, settings.backorder
        problem = invlib.Problem(self.prospect.demand, *costs, settings.lead_time, lost_sales=True)
        state = invlib.State(problem, forecast=self.prospect.forecast)
        state = state.with_stock(stock.on_hand, due)
        return float(policy.decide([policy], state, np.array([[stock.position]]))[0, 0])

    def _lowered(self, level: float, stock: Inventory) -> float:
        """A level for backorders, less what lost sales take off the demand that it must cover.

        The order then serves its period of arrival with the chance that the level had.
        """
        chance = self._chance_of(level)
        with_backorders = quantile(self._outcomes, chance) - stock.position
        saved = with_backorders - quantile(self._shortfall.of(stock), chance)
        return max(float(level) - saved, stock.position)

    def _in_whole_units(self) -> bool:
        """Whether the item's packs, its stock and all of its past demand are whole numbers."""
        demand = self.estimator.known(self.item, self.period).demand
        pack = self.settings.supply.get("pack_size", 0.0)
        return pack > 0 and not np.nansum(np.append(demand, [pack, self.settings.position]) % 1)

    def _level_of_sb(self) -> float:
        return float(self._closed_form_levels([SB], np.array([-math.inf]))[0])

    def _shift_to(self, level: float) -> float:
        """What to add to the outcomes, so that this level covers them with the chance aimed for."""
        return level - quantile(self._outcomes, self.settings.chance)

    def _chance_of(self, level: float) -> float:
        """The chance that a level covers lead-time demand, in the policies' model."""
        return float(self._batch.cdf(np.array([[level]]))[0, 0])

    @cached_property
    def _outcomes(self) -> Array:
        """Equally likely values of lead-time demand, in ascending order."""
        return self.prospect.quantiles(CHANCES)

    @cached_property
    def _shortfall(self) -> Shortfall:
        return Shortfall(self.prospect, self._outcomes, self.settings.lost_sales)

    @cached_property
    def _reorder_shortfall(self) -> Shortfall:
        # Starting from SB's level, slight terms change the advice slightly. But SB keeps stock low
        # on the ground that it can catch up later, which a tight capacity does not allow.
        level, myopic = self._level_of_sb(), self.bounds()[1]
        if self.settings.supply.get("capacity", math.inf) < myopic:
            level = myopic
        outcomes = self.prospect.for_batches(CHANCES, self._outcomes + self._shift_to(level))
        return Shortfall(self.prospect, outcomes, self.settings.lost_sales)

    @cached_property
    def _state(self) -> invlib.State:
        """The problem, as policies take it."""
        settings, costs = self.settings, self._batch.costs
        before_arrival = settings.lead_time, 0  # periods whose costs never count
        problem = invlib.Problem(
            self.prospect.demand,
            holding=np.pad(costs.h, before_arrival, "edge"),
            backorder=np.pad(costs.b, before_arrival, "edge"),
            lead_time=settings.lead_time,
        )
        return invlib.State(problem, forecast=self.prospect.forecast)


@kernel
def _costs(
    holding: float, backorder: float, z: float, later_weight: float, decisions: int
) -> tuple[Array, Array, Array, Array]:
    """The fields of `Costs`, where every decision after the first has this weight."""
    h, b = np.empty(decisions), np.empty(decisions)
    scores, later_h = np.empty(decisions), np.empty(decisions)
    for decision in range(decisions):
        weight = later_weight if decision else 1.0
        h[decision], b[decision], scores[decision] = holding * weight, backorder * weight, z
        later_h[decision] = holding * later_weight * (decisions - 1 - decision)
    return h, b, scores, later_h


_rules = lru_cache(maxsize=16)(rules_of)


def check_policies(policies: Iterable[Policy], listed: Items) -> None:
    """Refuse a policy that cannot decide with lost sales, if any item has them."""
    if not any(settings.lost_sales for settings in listed.settings.values()):
        return
    for policy in policies:
        if not (policy == REORDER or isinstance(policy, Custom) or policy.carries_over):
            raise ValueError(
                f"{policy.name} is not for lost sales, since it reasons about demand that waits: "
                "leave out --policy, or give one such as SB"
            )
