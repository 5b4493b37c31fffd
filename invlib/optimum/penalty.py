"""The charge for using knowledge of the future: Σ λ_t (y_t - ŷ_t), for a path of levels y.

ŷ is the path of a good policy, the guide. Let v_{t+1} be what one more unit in stock will cost from
the next decision on, where that path then stands. The *multiplier* is the surprise in that cost:

    λ_t = E_t[v_{t+1}] - v_{t+1}.

Whatever v is, λ_t has mean zero given what is known in period t. A real policy chooses y_t from
that knowledge alone, so on average it pays nothing, and the bound of `invlib.optimum.dual` is
valid. A clairvoyant who sees the future would stock more just when a unit turns out cheap, which is
when λ_t is positive. The closer v is to the true slope of the optimal cost, the more of her gain
the penalty takes back, and the tighter the bound.

For v at position x we take the slope under Refined's stopping rule. It is 0 if that rule orders,
since one more unit then only replaces one that would be ordered. Otherwise it is G'(x) + W(x), with
W the later slope of `invlib.policies.engine.rollout`. By the tower property, E_t[v_{t+1}] is then
just W_t(ŷ_t). So both parts of λ_t are plain, unbiased averages over inner paths, and no simulation
is nested in another.
"""

import numpy as np

from invlib.checks import Array
from invlib.demand.sampling import Bank
from invlib.policies import State
from invlib.policies.engine.rollout import later_slopes_under_stopping_rule
from invlib.policies.engine.stopping import rule_slopes
from invlib.policies.extensions import refined

# Inner paths for a run that orders nothing. Its estimate of W_t enters λ_{t-1} and λ_t with
# opposite signs, so its noise does little harm, and few paths will do. The number is a judgement.
_PATHS_WITHOUT_ORDER = 8


def marginal_values(
    state: State, position: Array, level: Array, banks: list[tuple[slice, Bank]]
) -> tuple[Array, Array]:
    """v_t at each run's `position` before ordering, and E_t[v_{t+1}] at its `level` after.

    `banks` pairs each slice of the runs with the inner paths that it uses.
    """
    batch = refined.corrected(state)
    inner, counts = refined.for_inner_paths(batch), refined.inner_path_counts(batch)
    counts[position >= state.myopic] = _PATHS_WITHOUT_ORDER
    powers = refined.fitted_powers(state.problem, state.period)
    # This must be the very test that inner paths apply, or λ would not have mean zero.
    orders = rule_slopes(inner, position, powers[0], sign_only=True) < 0

    grids = np.column_stack([np.where(orders, level, position), level])
    later = np.empty_like(grids)
    for runs, bank in banks:
        paths = bank.first(counts[runs].max())
        later[runs] = later_slopes_under_stopping_rule(
            inner.select(runs), powers, paths, counts[runs], grids[runs]
        )
    at_position = inner.slope(position[:, None])[:, 0] + later[:, 0]
    return np.where(orders, 0.0, at_position), later[:, 1]
