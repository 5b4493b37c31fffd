"""The price of foresight: a penalty Σ λ_t (y_t - ŷ_t) that averages zero for every real policy.

ŷ is the path of a good policy. Let v_{t+1} be the slope of the cost-to-go where that path stands at
the next decision, and λ_t = E_t[v_{t+1}] - v_{t+1}. Whatever v is, λ_t has mean zero given what was
known when y_t was chosen.

For v we take the slope under Refined's stopping rule: 0 if that rule orders at position x, and
otherwise G'(x) + W(x), with W the carry of `invlib.policies.engine.rollout`. By the tower property
E_t[v_{t+1}] is then simply W_t(ŷ_t). So both parts of λ_t are plain averages over inner paths, and
unbiased, with no simulation nested in another.
"""

import numpy as np

from invlib.checks import Array
from invlib.demand.sampling import Bank
from invlib.policies import State
from invlib.policies.engine.rollout import stopped_carry
from invlib.policies.engine.stopping import rule_slopes
from invlib.policies.extensions.refined import corrected, fitted_powers, on_inner_paths

_FEW_PATHS = 8


def carries(
    state: State, position: Array, level: Array, banks: list[tuple[slice, Bank]]
) -> tuple[Array, Array]:
    """v_t at each run's `position` and W_t at its `level`. Each slice of runs has its own bank."""
    inner, counts = on_inner_paths(corrected(state))
    powers = fitted_powers(state.problem, state.period)
    # Where nothing is ordered, W_t enters λ_{t-1} and λ_t alike, and its noise does no harm.
    counts[position >= state.myopic] = _FEW_PATHS
    waits = rule_slopes(inner, position, powers[0], sign_only=True) >= 0  # as on inner paths
    grids = np.column_stack([np.where(waits, position, level), level])
    carry = np.empty_like(grids)
    for own, bank in banks:
        paths = bank.first(counts[own].max())
        carry[own] = stopped_carry(inner.select(own), powers, paths, counts[own], grids[own])
    slope = inner.slope(position[:, None])[:, 0] + carry[:, 0]
    return np.where(waits, slope, 0.0), carry[:, 1]
