"""The experiments of the notebook on lost sales: our rule against exact optima and its rivals."""

import functools
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from scipy import ndimage, optimize
from scipy.special import ndtr
from scipy.stats import lognorm

from invlib import stats
from invlib.checks import Array
from invlib.compiled import kernel
from invlib.demand import MMFE
from invlib.lost_sales import equivalent_backorder_cost
from invlib.optimum.lost_sales import IntArray, LostSalesProgram
from invlib.policies import State
from invlib.policies.engine.carry_over import order_for_chance
from invlib.problem import Problem
from invlib.simulation import simulate

# The optimal average costs at lead times 1 to 4, by distribution and cost of a unit lost. Demand
# has mean 5 and holding costs 1. From Tables 3 and 4 of Paul Zipkin, "Old and New Methods for
# Lost-Sales Inventory Systems", Operations Research 56(5), 2008.
ZIPKIN = {
    ("Poisson", 4): (4.04, 4.40, 4.60, 4.73),
    ("Poisson", 9): (5.44, 6.09, 6.53, 6.84),
    ("Poisson", 19): (6.68, 7.66, 8.36, 8.89),
    ("Poisson", 39): (7.84, 9.11, 10.04, 10.79),
    ("geometric", 4): (9.82, 10.24, 10.47, 10.61),
    ("geometric", 9): (14.51, 15.50, 16.14, 16.58),
    ("geometric", 19): (19.22, 20.89, 22.06, 22.95),
    ("geometric", 39): (23.87, 26.21, 27.96, 29.36),
}

# Long-run costs are averages over so many runs of so many periods, after a warm-up. The warm-up is
# long because the stock under a constant order settles slowly. All three are judgements.
_RUNS, _PERIODS, _WARMUP = 40, 6_000, 1_000

_NO_TABLE = np.empty(0, dtype=np.intp)

Estimate = tuple[float, float]  # a value and its standard error


def percent_dearer(costs: Array, yardstick: Array) -> Estimate:
    """By what percentage the mean of `costs` exceeds that of `yardstick`, over the same runs."""
    ratio, error = stats.ratio(costs, yardstick)
    return 100 * (ratio - 1), 100 * error


class LongRun:
    """Simulates rules for one `LostSalesProgram`, all on the same demand.

    Each method returns the average cost of a period, in each of a few long runs.
    """

    def __init__(self, program: LostSalesProgram, seed: int = 0) -> None:
        self.program = program
        random = np.random.default_rng(seed)
        demand = random.choice(len(program.chances), (_RUNS, _PERIODS), p=program.chances)
        self._demand = np.array(demand.T, dtype=float, order="C")  # a row per period

    def of_table(self, orders: IntArray) -> Array:
        """The costs of the rule that looks its order up in a table of the program's states."""
        return self._run(orders.ravel(), 0.0, 0.0)

    def of_exponent(self, exponent: float) -> Array:
        """The costs of Myopic, carried over with this exponent. 0 gives the one-period rule."""
        program = self.program
        b = float(equivalent_backorder_cost(program.lost_sale_cost, program.lead_time, exponent))
        return self.of_table(program.orders_for_chance(b / (b + program.holding)))

    def of_capped_base_stock(self, level: float, cap: float) -> Array:
        """The costs of ordering up to `level`, but never more than `cap` at once."""
        return self._run(_NO_TABLE, level, cap)

    def of_best_base_stock(self) -> Array:
        """The costs of ordering up to the best level."""
        return self.of_capped_base_stock(self._best_level, np.inf)

    def of_best_constant_order(self) -> Array:
        """The costs of ordering the best constant amount, which need not be whole."""
        return self._of_best_cap(np.inf)

    def of_best_capped_base_stock(self) -> Array:
        """The costs of the best level with the best cap, which need not be whole."""
        costs_at = functools.cache(self._of_best_cap)
        return costs_at(_cheapest_near(self._best_level, costs_at))

    @functools.cached_property
    def _best_level(self) -> int:
        costs_at = functools.cache(lambda level: self.of_capped_base_stock(level, np.inf))
        return _cheapest_near(self.program.largest_position, costs_at)

    def _of_best_cap(self, level: float) -> Array:
        def mean_cost(cap: float) -> float:
            return float(self.of_capped_base_stock(level, cap).mean())

        bounds = (0, self.program.largest_order + 1)
        best = optimize.minimize_scalar(mean_cost, bounds=bounds, options={"xatol": 0.02})
        return self.of_capped_base_stock(level, best.x)

    def _run(self, table: IntArray, level: float, cap: float) -> Array:
        program = self.program
        held, lost = _held_and_lost(
            self._demand,
            program.lead_time,
            table,
            program.largest_order + 1,
            float(level),
            float(cap),
        )
        return np.asarray(program.holding * held + program.lost_sale_cost * lost)


def _cheapest_near(level: int, costs_at: Callable[[int], Array]) -> int:
    """Step down or up from `level` until neither neighbour is cheaper."""
    while True:
        best = min((level, level - 1, level + 1), key=lambda near: costs_at(near).mean())
        if best == level:
            return level
        level = best


@kernel
def _held_and_lost(
    demand: Array, lead_time: int, table: IntArray, order_sizes: int, level: float, cap: float
) -> tuple[Array, Array]:
    """The units held and lost in an average period of each run.

    Orders come from the flattened `table` or, if it is empty, from a capped base-stock rule. The
    runs advance side by side, in the inner loops, which the processor does several at a time.
    """
    periods, runs = demand.shape
    arrivals = np.zeros((periods + lead_time, runs))
    stock, position = np.zeros(runs), np.zeros(runs)
    held, lost = np.zeros(runs), np.zeros(runs)
    for period in range(periods):
        orders = arrivals[period + lead_time]
        if len(table) == 0:
            for run in range(runs):
                orders[run] = min(max(level - position[run], 0.0), cap)
        else:
            for run in range(runs):
                entry = int(stock[run] + arrivals[period, run])
                for k in range(1, lead_time):
                    entry = entry * order_sizes + int(arrivals[period + k, run])
                if not 0 <= entry < len(table):
                    raise ValueError("the orders lead to a state outside their table")
                orders[run] = table[entry]
        if period == _WARMUP:
            held[:], lost[:] = 0.0, 0.0
        for run in range(runs):
            on_hand = stock[run] + arrivals[period, run]
            sold = min(on_hand, demand[period, run])
            stock[run] = on_hand - sold
            position[run] += orders[run] - sold
            held[run] += stock[run]
            lost[run] += demand[period, run] - sold
    return held / (periods - _WARMUP), lost / (periods - _WARMUP)


def against_exact(
    variation: float,
    lost_sale_cost: float,
    lead_time: int,
    policies: Iterable[object],
    runs: int,
    seed: int = 0,
    mean: float = 15.0,
) -> dict[str, Estimate]:
    """Policies against the dynamic program, for independent lognormal demand and lost sales.

    The program's orders, interpolated, are simulated on the very demand that the policies meet.

    Parameters
    ----------
    variation : float
        The coefficient of variation of a period's demand.
    lost_sale_cost : float
        The cost of a unit lost. Holding a unit costs 1.
    lead_time : int
        In periods. The program's time grows quickly with it.
    policies : iterable
        Names, such as "SB", or functions of the state and the position.
    runs : int
        How many runs to simulate.
    seed : int, default 0
        Fixes their demand.
    mean : float, default 15
        A period's mean demand. The program rounds demand to whole units, so a larger mean makes it
        finer and slower.

    Returns
    -------
    dict
        Pairs of a value and its error: the program's own cost of a period ("program"), the
        simulated cost of its orders ("simulated"), and by what percentage each policy is dearer.

    Examples
    --------
    >>> found = against_exact(0.5, 10, 1, ["SB"], runs=50)
    >>> abs(found["SB"][0]) < 1
    True
    """
    periods, warmup = 120, 20
    log_variance = np.log1p(variation**2)
    demand = lognorm(np.sqrt(log_variance), scale=mean * np.exp(-log_variance / 2))
    chances = np.diff(demand.cdf(np.arange(demand.isf(1e-9) + 2) - 0.5))
    optimum = LostSalesProgram(chances, 1, lost_sale_cost, lead_time).solve()
    table = optimum.orders.astype(float)

    def optimal(state: State, position: Array) -> Array:
        where = np.vstack([state.on_hand, state.due.T])
        return np.asarray(position + ndimage.map_coordinates(table, where, order=1, mode="nearest"))

    model = MMFE(np.full(periods, mean), [[log_variance]])
    problem = Problem(model, 1, lost_sale_cost, lead_time, lost_sales=True)
    costs = simulate(problem, [*policies, optimal], runs, seed, warmup).costs / (periods - warmup)
    yardstick = costs.pop("optimal").to_numpy()
    return {
        "program": (optimum.cost, optimum.cost_error),
        "simulated": stats.mean(yardstick),
        **{str(name): percent_dearer(costs[name].to_numpy(), yardstick) for name in costs},
    }


def constant_chance(chance: float) -> Callable[[State, Array], Array]:
    """The policy that always orders for the same chance of no stock-out (de Kok and Meijer)."""

    def policy(state: State, position: Array) -> Array:
        return position + order_for_chance(state, np.full(len(state), chance))

    return policy


def against_constant_chance(
    problem: Problem, policies: Iterable[str], runs: int, seed: int = 0, warmup: int = 0
) -> tuple[float, Mapping[str, Estimate]]:
    """The best constant chance of no stock-out, and by what percentage each policy is dearer.

    The chance is tuned on the very runs that the policies are compared on, which favours it.
    """

    @functools.cache
    def costs_at(score: float) -> Array:
        rival = {"constant": constant_chance(ndtr(score))}
        return np.asarray(simulate(problem, rival, runs, seed, warmup).costs["constant"])

    # The search is over normal scores, in which the cost is nearly a parabola.
    best = optimize.minimize_scalar(
        lambda score: costs_at(score).mean(), bounds=(-0.5, 2.5), options={"xatol": 0.03}
    ).x
    costs = simulate(problem, list(policies), runs, seed, warmup).costs
    dearer = {str(name): percent_dearer(costs[name].to_numpy(), costs_at(best)) for name in costs}
    return float(ndtr(best)), dearer
