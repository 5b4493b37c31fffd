"""The price of foresight: a penalty Σ λ_t (y_t - ŷ_t) that averages zero for every real policy.

ŷ is the path of a good policy. Let v_{t+1} be the slope of the cost-to-go where that path stands at
the next decision, and λ_t = E_t[v_{t+1}] - v_{t+1}. Whatever v is, λ_t has mean zero given what was
known when y_t was chosen.

For v we take the slope under Refined's stopping rule: 0 if that rule orders at position x, and
otherwise G'(x) + W(x), with W the carry of `invlib.policies.rollout`. By the tower property
E_t[v_{t+1}] is then simply W_t(ŷ_t). So both parts of λ_t are plain averages over inner paths, and
unbiased, with no simulation nested in another.
"""

import math

import numpy as np

from invlib.checks import Array
from invlib.policies import State
from invlib.policies.refined import STOPPING_RULE, Refined
from invlib.policies.rollout import NO_LEVELS, roll_out, waits

PATHS = Refined().paths
_FEW_PATHS = 8


def carries(
    state: State, position: Array, level: Array, banks: list[tuple[slice, Array]]
) -> tuple[Array, Array]:
    """v_t at each run's `position` and W_t at its `level`. Each slice of runs has its own bank."""
    inner, counts = Refined()._inner(state)
    # Where nothing is ordered, W_t enters λ_{t-1} and λ_t alike, and its noise does no harm.
    counts[position >= state.myopic] = _FEW_PATHS
    idle = waits(inner._law, inner._forecast, inner._costs, position.copy())
    grids = np.column_stack([np.where(idle, position, level), level])
    rule, starts = np.array([STOPPING_RULE._row], dtype=float), np.full((1, len(state)), -math.inf)
    carry = np.empty_like(grids)
    for runs, bank in banks:
        shared = (inner._law, inner._forecast[runs], inner._costs, bank, counts[runs])
        carry[runs] = roll_out(*shared, rule, starts, NO_LEVELS, grids[runs], True)[:, 0]
    return np.where(idle, inner._period_slope(position) + carry[:, 0], 0.0), carry[:, 1]
