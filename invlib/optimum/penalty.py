"""The price of foresight: a penalty Σ λ_t (y_t - ŷ_t) that averages zero for every real policy.

ŷ is the path of a good policy. Let v_{t+1} be the slope of the cost-to-go where that path stands at
the next decision, and λ_t = E_t[v_{t+1}] - v_{t+1}. Whatever v is, λ_t has mean zero given what was
known when y_t was chosen.

For v we take the slope under a reference policy: 0 if the reference orders at position x, and
otherwise G'(x) + W(x), with W the carry of `invlib.policies.rollout`. By the tower property
E_t[v_{t+1}] is then simply W_t(ŷ_t). So both parts of λ_t are plain averages over inner paths, and
unbiased, with no simulation nested in another.
"""

import math

import numpy as np

from invlib.checks import Array
from invlib.policies import State
from invlib.policies.base import Rule
from invlib.policies.costs import period_slope
from invlib.policies.delta import rough
from invlib.policies.rollout import roll_out
from invlib.policies.rules import apply_rules

PATHS = 512


def carries(
    state: State,
    reference: Rule,
    position: Array,
    level: Array,
    banks: list[tuple[slice, Array]],
) -> tuple[Array, Array]:
    """v_t at each run's `position` and W_t at its `level`. Each slice of runs has its own bank."""
    law, rule = rough(state._law), np.array([reference._row], dtype=float)
    unknown = np.full((1, len(state)), -math.inf)
    waits = position >= apply_rules(law, state._forecast, state._costs, rule, unknown)[0]
    grids = np.column_stack([np.where(waits, position, level), level])
    counts = np.where(position >= state.myopic, 16, PATHS)
    carry = np.empty_like(grids)
    for runs, bank in banks:
        arguments = (bank, counts[runs], rule, unknown, np.empty((0, 0, 0)), grids[runs], True)
        carry[runs] = roll_out(law, state._forecast[runs], state._costs, *arguments)[:, 0]
    today = period_slope(state._costs.h[0], state._costs.b[0], state.cdf(position))
    return np.where(waits, today + carry[:, 0], 0.0), carry[:, 1]
