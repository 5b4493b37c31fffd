"""Ordering when unmet demand is lost. This is not in the thesis.

A unit that is lost need not be made up later, so a level meant for backorders is too high. The
position no longer says enough either: it matters when each order is due. Any policy for backorders
is carried over in three steps.

1. Ask the policy for its level with the `equivalent_backorder_cost`, and note the chance that this
   level covers lead-time demand.
2. Along sampled paths of demand, find the `stock_before_arrival` of a new order.
3. Order enough to serve all demand in the period of arrival with that chance: `order_for_chance`.

Arrays may have any number of leading axes, written "...", such as runs or items. Demand has two
more, for the periods from this one on and for the paths.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike

from invlib.checks import Array
from invlib.demand import Demand
from invlib.demand.sampling import noise_bank

# How fast the equivalent backorder cost falls with the lead time. It was fitted, as a round number,
# to the 32 optima of Zipkin (2008). The notebook on lost sales tests it on other cases.
LEAD_TIME_EXPONENT = 1 / 3

_PATHS_SEED = (0, 21)  # no other bank of inner samples has this seed


def equivalent_backorder_cost(
    lost_sale_cost: ArrayLike, lead_time: ArrayLike, exponent: float = LEAD_TIME_EXPONENT
) -> Array:
    """The backorder cost at which a policy aims for the right chance of no stock-out.

    With backorders, one more unit ordered now is one fewer ordered next period, so it is held for
    one period at most. With lost sales, the next orders cannot know whether it will be left over,
    and make up for it only in part. So it is held for longer, the more so the longer the lead time,
    and a lower chance is worth aiming for.

    Parameters
    ----------
    lost_sale_cost : array_like
        p, the cost of a unit lost.
    lead_time : array_like
        L, in periods. Where forecasts are revised, give the `effective_lead_time`.
    exponent : float, default 1/3
        The power of L + 1 that divides p.

    Returns
    -------
    ndarray
        p / (L + 1) ** exponent.

    Examples
    --------
    >>> equivalent_backorder_cost(10, [0, 7])
    array([10.,  5.])
    """
    periods = np.asarray(lead_time, dtype=float) + 1
    return np.asarray(np.asarray(lost_sale_cost, dtype=float) / periods**exponent)


def effective_lead_time(model: Demand, lead_time: int) -> float:
    """The lead time that is as uncertain under independent demand as `lead_time` is in this model.

    With independent demand, the variance of lead-time demand is L + 1 times that of the period of
    arrival. The ratio is smaller where near periods are better known than far ones, or where errors
    cancel. Then the stock that an order will find is more certain, as with a shorter lead time.

    We added this after L itself had cost about 2% too much in the thesis's scenarios with negative
    correlation. The result is capped at L, since going beyond did worse in those with positive.

    Parameters
    ----------
    model : MMFE or AdditiveMMFE
        The demand model. Only its covariance matters.
    lead_time : int
        L, in periods.

    Returns
    -------
    float
        The ratio of the two variances less 1, kept between 0 and L.

    Examples
    --------
    In the second model half of a period's variance is resolved one period ahead.

    >>> from invlib import AdditiveMMFE
    >>> effective_lead_time(AdditiveMMFE([9] * 5, [[2]]), 3)
    3.0
    >>> effective_lead_time(AdditiveMMFE([9] * 5, [[1, 0], [0, 1]]), 3)
    2.5
    """
    covariance = model.noise_covariance(lead_time + 1)
    if covariance[-1, -1] == 0:
        return float(lead_time)
    return float(np.clip(covariance.sum() / covariance[-1, -1] - 1, 0, lead_time))


def demand_paths(model: Demand, forecast: Array, paths: int) -> Array:
    """Sampled demand of the next few periods, given today's forecasts of them.

    The same evenly spread noise serves every call, and is independent of any simulated demand.

    Parameters
    ----------
    model : MMFE or AdditiveMMFE
        Says how far demand strays from its forecast.
    forecast : ndarray, shape (..., periods)
        The forecasts, from this period on.
    paths : int
        How many paths. A power of two is spread best.

    Returns
    -------
    ndarray, shape (..., periods, paths)

    Examples
    --------
    >>> from invlib import MMFE
    >>> model = MMFE([100, 50], [[0.04]])
    >>> demand_paths(model, model.forecast, 512).mean(axis=-1).round()
    array([100.,  50.])
    """
    noise = _noise(model, forecast.shape[-1], paths)
    return forecast[..., None] + noise if model.additive else forecast[..., None] * noise


@functools.lru_cache(maxsize=8)
def _noise(model: Demand, periods: int, paths: int) -> Array:
    return noise_bank(model, periods - 1, periods, paths, _PATHS_SEED)


def stock_before_arrival(on_hand: ArrayLike, due: ArrayLike, demand: Array) -> Array:
    """The stock that an order placed now will find when it arrives, on each path of demand.

    Parameters
    ----------
    on_hand : array_like, shape (...)
        The stock now, including what arrives in this period.
    due : array_like, shape (..., K)
        The orders that arrive 1, 2, ..., K periods from now. K is usually L - 1, and at most L.
    demand : ndarray, shape (..., L, paths)
        The demand of the L periods before the order arrives.

    Returns
    -------
    ndarray, shape (..., paths)

    Examples
    --------
    On the first path 3 units are lost before the 4 arrive. On the second, none are.

    >>> stock_before_arrival(5, [4], np.array([[8.0, 2.0], [1.0, 1.0]]))
    array([3., 6.])
    """
    arrivals = np.asarray(due, dtype=float)
    *_, lead_time, paths = demand.shape
    if arrivals.shape[-1] > lead_time:
        raise ValueError(f"due must cover at most {lead_time} periods, not {arrivals.shape[-1]}")
    stock = np.asarray(on_hand, dtype=float)[..., None] + np.zeros(paths)
    for period in range(lead_time):
        stock = np.maximum(stock - demand[..., period, :], 0.0)
        if period < arrivals.shape[-1]:
            stock += arrivals[..., period, None]
    return stock


def order_for_chance(on_hand: ArrayLike, due: ArrayLike, demand: Array, chance: ArrayLike) -> Array:
    """The order that serves all demand in its period of arrival with a given chance.

    Parameters
    ----------
    on_hand : array_like, shape (...)
        The stock now, including what arrives in this period.
    due : array_like, shape (..., K)
        The orders that arrive 1, 2, ..., K periods from now. K is usually L - 1, and at most L.
    demand : ndarray, shape (..., L + 1, paths)
        Sampled demand, from this period to the one in which the order arrives.
    chance : array_like, shape (...)
        The chance of no stock-out, from 0 to 1.

    Returns
    -------
    ndarray, shape (...)
        The order, which is never negative.

    Examples
    --------
    With a lead time of 1, the two paths leave 0 and 3 units to meet a demand of 6.

    >>> order_for_chance(5, [], np.array([[8.0, 2.0], [6.0, 6.0]]), [0.25, 0.75])
    array([3., 6.])
    """
    shortfall = demand[..., -1, :] - stock_before_arrival(on_hand, due, demand[..., :-1, :])
    return np.asarray(np.maximum(sample_quantile(shortfall, chance), 0.0))


def sample_quantile(samples: Array, chance: ArrayLike) -> Array:
    """A quantile of each row of samples. Unlike `numpy.quantile`, each row has its own chance.

    Of n samples, the k-th smallest stands for the chance (k - 1/2) / n, as suits evenly spread
    points. Between those chances the quantile is interpolated, and beyond them it is constant.

    Parameters
    ----------
    samples : ndarray, shape (..., paths)
        The samples, in any order.
    chance : array_like, shape (...)
        From 0 to 1.

    Returns
    -------
    ndarray, shape (...)

    Examples
    --------
    >>> sample_quantile(np.array([[1.0, 3.0], [20.0, 10.0]]), [0.5, 0.9])
    array([ 2., 20.])
    """
    count = samples.shape[-1]
    rank = np.clip(np.asarray(chance, dtype=float) * count - 0.5, 0, count - 1)[..., None]
    ascending, rank = np.broadcast_arrays(np.sort(samples, axis=-1), rank)
    rank = rank[..., :1]
    below = np.take_along_axis(ascending, np.floor(rank).astype(np.intp), axis=-1)
    above = np.take_along_axis(ascending, np.ceil(rank).astype(np.intp), axis=-1)
    return np.asarray((below + (rank % 1) * (above - below))[..., 0])
