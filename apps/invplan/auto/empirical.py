"""Step 5 of `auto`: the weight of a plain quantile of past demand, whatever the forecasts say.

If an item sells either 0 or 10, a normal distribution would advise about 6, which helps in neither
case. A quantile of past demand advises 10. That rule is best when demand is alike in every period,
and poor when it is not. So it gains weight as far as it has been the cheaper rule on the item, and
to a lesser degree on all items. The package's docstring says how the constants were chosen.
"""

import math

import numpy as np
from scipy.special import expit, ndtri

from invlib.checks import Array
from invlib.compiled import kernel
from invplan.arrays import safe_divide
from invplan.auto.errors import ForecastErrors
from invplan.reading import IntArray

# The quantile is taken over this many past periods: two years of weeks.
WINDOW = 104
# With fewer past values than this there is no quantile.
FEWEST_VALUES = 4
# The two rules are compared on covering demand with this chance, whatever chance is asked for.
TRIAL_CHANCE = 0.9

# The weight is a logistic function of the saving that the quantile has made, in periods' cost.
# With no saving the log-odds are these, which gives a weight of almost zero.
STARTING_LOG_ODDS = -3
# Each period's cost saved on the item itself adds this to the log-odds.
LOG_ODDS_PER_SAVING = 0.7
# The savings on all items add 1 to the log-odds for this many periods' cost...
POOLED_SAVING_PER_LOG_ODDS = 10
# ...but no item counts for more than this saving, and all together add no more than these log-odds.
LARGEST_ITEM_SAVING = 5
LARGEST_POOLED_LOG_ODDS = 3
# The logistic curve is stretched by this much at each end, so that it reaches exactly 0 and 1.
STRETCH = 0.05


def empirical_weight(
    errors: ForecastErrors,
    *,
    mean: Array,
    deviation: Array,
    demand: Array,
    periods: int,
    items_per_observation: Array,
) -> Array:
    """Each row's weight on the quantile of past `demand`, against a normal `mean` and `deviation`.

    All three are totals of `periods` periods.
    """
    panel = errors.panel
    empirical_level = rolling_quantile(demand, panel.edges, TRIAL_CHANCE, WINDOW, periods)
    normal_level = mean + ndtri(TRIAL_CHANCE) * deviation
    saving = _saving(errors, demand, periods, empirical_level, normal_level)

    limited = np.clip(saving, -LARGEST_ITEM_SAVING, LARGEST_ITEM_SAVING)
    pooled = panel.by_date(limited) / items_per_observation / POOLED_SAVING_PER_LOG_ODDS
    pooled = np.clip(pooled, -LARGEST_POOLED_LOG_ODDS, LARGEST_POOLED_LOG_ODDS)
    log_odds = LOG_ODDS_PER_SAVING * saving + pooled[panel.date] + STARTING_LOG_ODDS
    weight = np.clip((1 + 2 * STRETCH) * expit(log_odds) - STRETCH, 0, 1)
    return np.where(np.isnan(empirical_level), 0, weight)


def _saving(
    errors: ForecastErrors, demand: Array, periods: int, level: Array, rival_level: Array
) -> Array:
    """What `level` has saved so far against `rival_level`, in units of one period's mean cost."""
    panel = errors.panel
    both_known = ~np.isnan(level + rival_level)
    demand = np.where(both_known, demand, np.nan)

    def past_cost(of_level: Array) -> Array:
        """The newsvendor's cost so far, also known as the pinball loss."""
        shortage = errors.winsorized(demand - of_level, periods)
        cost = np.maximum(TRIAL_CHANCE * shortage, (TRIAL_CHANCE - 1) * shortage)
        return panel.own(cost, periods)

    cost, rival_cost = past_cost(level), past_cost(rival_level)
    share_saved = 2 * safe_divide(rival_cost - cost, rival_cost + cost)
    comparisons = panel.own(~np.isnan(demand), periods)
    # Totals of n periods overlap, so n comparisons count as one.
    return np.where(both_known, share_saved * comparisons / periods, 0)


@kernel
def empirical_quantiles(past_demand: Array, chances: Array) -> Array:
    """Quantiles of the last WINDOW values, of which at least two must be known."""
    ordered, count = np.empty(WINDOW), 0
    for value in past_demand[-WINDOW:]:
        if not math.isnan(value):
            _insert(ordered, count, value)
            count += 1
    result = np.empty(len(chances))
    for i, chance in enumerate(chances):
        result[i] = quantile(ordered[:count], chance)
    return result


@kernel
def quantile(ordered: Array, chance: float) -> float:
    """The median-unbiased quantile of two or more sorted values (Hyndman and Fan's type 8)."""
    count = len(ordered)
    rank = min(max(chance * (count + 1 / 3) - 2 / 3, 0.0), count - 1.0)
    below = min(int(rank), count - 2)
    return float(ordered[below] + (rank - below) * (ordered[below + 1] - ordered[below]))


@kernel
def rolling_quantile(values: Array, edges: IntArray, chance: float, window: int, lag: int) -> Array:
    """For each row, the quantile of its item's `window` values that end `lag` rows earlier."""
    result = np.full(len(values), np.nan)
    ordered = np.empty(window + 1)  # its first `count` places hold the window's values, sorted
    for item in range(len(edges) - 1):
        count = 0
        for row in range(edges[item], edges[item + 1] - lag):
            if not math.isnan(values[row]):
                _insert(ordered, count, values[row])
                count += 1
            leaving = row - window
            if leaving >= edges[item] and not math.isnan(values[leaving]):
                _remove(ordered, count, values[leaving])
                count -= 1
            if count >= FEWEST_VALUES:
                result[row + lag] = quantile(ordered[:count], chance)
    return result


@kernel
def _insert(ordered: Array, count: int, value: float) -> None:
    """Put a value in its place among the first `count` of `ordered`."""
    place = count
    while place > 0 and ordered[place - 1] > value:
        ordered[place] = ordered[place - 1]
        place -= 1
    ordered[place] = value


@kernel
def _remove(ordered: Array, count: int, value: float) -> None:
    """Take a value out of the first `count` of `ordered`, and close the gap."""
    for place in range(count - 1):
        if ordered[place] >= value:
            ordered[place] = ordered[place + 1]
