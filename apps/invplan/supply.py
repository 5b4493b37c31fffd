"""Deciding under a supplier's terms: an order cost, a capacity, a minimum order and packs."""

import math

import numpy as np

import invlib
from invlib.checks import Array
from invlib.terms import Terms
from invplan.estimation import Prospect
from invplan.items import Settings

FREE_DEFAULT, DEFAULT = invlib.policy("SB"), invlib.policy("Lookahead")  # without and with terms
_CYCLES, _LONGEST = 3, 250  # Lookahead sees so many order cycles, but at most so many periods more


def looking_ahead(prospect: Prospect, settings: Settings, free: float, position: float) -> float:
    """Lookahead's decision, given the level that the default would choose with no terms.

    The default discounts later periods where it trusts the forecasts little, or where service is
    promised. Lookahead must count them in full, or no order cost would be worth paying. So it is
    shifted by the difference that this discount makes, and slight terms change the advice slightly.
    """
    rate, terms = prospect.forecast[-1], settings.terms
    batch = max(settings.economic_quantity(rate), terms.least if terms else 0.0)
    wanted = min(_CYCLES * batch / rate, _LONGEST) if rate > 0 else 0
    more = max(math.ceil(wanted) + settings.lead_time - len(prospect.forecast), 0)
    forecast = np.append(prospect.forecast, np.full(more, rate))
    demand = type(prospect.demand)(np.maximum(forecast, 0), prospect.demand.covariance)
    costs = settings.holding, settings.backorder
    problem = invlib.Problem(demand, *costs, settings.lead_time, **settings.supply)
    state = invlib.State(problem, forecast=forecast)
    shifted = position - (free - FREE_DEFAULT.level(state)[0])
    return float(position + (DEFAULT(state, shifted)[0] - shifted))


def orders(terms: Terms | None, positions: Array, levels: Array) -> Array:
    """`levels` less `positions`, without the rounding error that would break a term."""
    order = levels - positions
    if terms is None:
        return order
    whole = np.round(order / terms.pack) * terms.pack if terms.pack else order
    return np.where(whole > 0, np.clip(whole, terms.least, terms.most[0]), 0.0)
