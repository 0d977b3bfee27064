"""The Wardrop equilibrium as a variational inequality over route flows."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from vilib._core.problem import Problem
from vilib._core.result import Status
from vilib._solve import solve
from vilib.methods import Anderson
from vilib.sets import Simplices
from vinumerics.arrays import Vector, VectorMap, as_number, as_vector

from ._routes import Router
from .network import Network

_STEPS_PER_ROUND = 150
_ROUNDS_WITHOUT_PROGRESS = 40


class _NotGiven(float):
    """A weight's default of zero, which yields to the network's weight as a given zero does not."""


_NOT_GIVEN = _NotGiven()


@dataclass(frozen=True, eq=False)
class Assignment:
    """The outcome of `assign`: the flows with the smallest gap that it found.

    Attributes:
        flows: The flow on each link, in the network's order.
        costs: The cost of each link under those flows.
        pair_costs: The least route cost of each pair in `Network.origin` and `.destination`.
        gap: The relative gap, 1 − (demand · least route costs)/(flows · link costs).
        status: Why the run ended.
        iterations: The number of rounds of route generation.
        routes: The number of routes that carry flow.
        objective: `Network.beckmann` of the flows, with the weights that were used. It is None
            under a `cost` of your own, which need not have an objective.
    """

    flows: Vector = field(repr=False)
    costs: Vector = field(repr=False)
    pair_costs: Vector = field(repr=False)
    gap: float
    status: Status
    iterations: int
    routes: int
    objective: float | None = None

    @property
    def converged(self) -> bool:
        """Whether the relative gap is at most the one asked for."""
        return self.status is Status.CONVERGED


def assign(
    network: Network,
    gap: float = 1e-8,
    *,
    cost: Callable[[Vector], ArrayLike] | None = None,
    distance_weight: float | None = _NOT_GIVEN,
    toll_weight: float | None = _NOT_GIVEN,
    max_iter: int = 1000,
    time_limit: float | None = None,
    callback: Callable[[int, float], object] | None = None,
) -> Assignment:
    """Find flows under which no driver has a cheaper route.

    Each round adds every pair's shortest route, then `solve` rebalances the known routes.

    Args:
        network: The links and trips.
        gap: The relative gap to reach.
        cost: A function from all link flows to all link costs, finite and nonnegative. A link's
            cost may depend on other links, asymmetrically. The default is `Network.travel_time`.
        distance_weight: The cost of a unit of length, added to each link's `cost`. If it is left
            out or None, the network's weight holds. Any number replaces that, even zero.
        toll_weight: The cost of a unit of toll, likewise.
        max_iter: The most rounds.
        time_limit: The most seconds, checked after each round.
        callback: Called with the number of each round, from 0, and the relative gap after it.
    """
    if not isinstance(network, Network):
        raise TypeError("network must be a Network, such as read_tntp returns")
    gap, rounds = as_number(gap, "gap", minimum=0), as_number(max_iter, "max_iter", minimum=0)
    seconds = math.inf if time_limit is None else as_number(time_limit, "time_limit", minimum=0)
    deadline = time.perf_counter() + seconds
    given = {"distance_weight": distance_weight, "toll_weight": toll_weight}
    weights = {name: weight for name, weight in given.items() if weight is not _NOT_GIVEN}
    link_costs = _link_costs(network, cost or network.travel_time, network.fixed_cost(**weights))
    router, demand = Router(network), network.demand

    empty = link_costs(np.zeros(network.tail.size))
    _, pair_of, routes = router.search(empty, np.full(demand.size, np.inf))
    route_flows = demand.copy()
    best: Assignment | None = None
    try:
        for k in count():
            flows = route_flows @ routes
            costs = link_costs(flows)
            route_costs, cheapest = routes @ costs, np.full(demand.size, np.inf)
            np.minimum.at(cheapest, pair_of, route_costs)
            least, new_pairs, new_routes = router.search(costs, cheapest * (1 - 1e-14))
            total = flows[flows > 0] @ costs[flows > 0]
            reached = max(0.0, float(1 - demand @ least / total)) if total else 0.0
            if best is None or reached < best.gap:
                used = int(np.count_nonzero(route_flows))
                value = None if cost else network.beckmann(flows, **weights)
                best = Assignment(flows, costs, least, reached, Status.INTERRUPTED, k, used, value)
            if callback:
                callback(k, reached)
            endings = {
                Status.CONVERGED: reached <= gap,
                Status.ITERATION_LIMIT: k >= rounds,
                Status.TIME_LIMIT: time.perf_counter() >= deadline,
                Status.STALLED: k - best.iterations >= _ROUNDS_WITHOUT_PROGRESS,
            }
            if any(endings.values()):
                return replace(best, status=max(endings, key=endings.__getitem__), iterations=k)
            # An unused route stays only while it is nearly the cheapest.
            kept = (route_flows > 0) | (route_costs <= least[pair_of] * (1 + reached))
            pair_of = np.concatenate([pair_of[kept], new_pairs])
            order = np.argsort(pair_of, kind="stable")
            pair_of, routes = (
                pair_of[order],
                sparse.vstack([routes[kept], new_routes], "csr")[order],
            )
            route_flows = np.concatenate([route_flows[kept], np.zeros(new_pairs.size)])[order]
            route_flows = _rebalance(routes, pair_of, route_flows, demand, link_costs)
    except KeyboardInterrupt:
        if best is None:
            raise
    assert best is not None
    return replace(best, iterations=k)


def _link_costs(network: Network, cost: Callable[[Vector], ArrayLike], fixed: Vector) -> VectorMap:
    is_open = network.free_flow_time < np.inf

    def link_costs(flows: Vector) -> Vector:
        costs = as_vector(cost(flows.copy()), "cost(flows)", flows.size, infinite=True) + fixed
        if (invalid := (costs < 0) | (np.isinf(costs) & is_open)).any():
            link = np.argmax(invalid)
            raise ValueError(
                f"the cost of the link from {network.tail[link]} to {network.head[link]} is "
                f"{costs[link]:g}, but it must be finite and nonnegative"
            )
        return costs

    return link_costs


def _rebalance(
    routes: Any, pair_of: Any, route_flows: Vector, demand: Vector, link_costs: VectorMap
) -> Vector:
    """Some steps on the variational inequality over the known routes, which are sorted by pair."""
    sizes = np.bincount(pair_of)
    free, choosing = sizes[pair_of] > 1, sizes > 1
    if not free.any():
        return route_flows
    # Only where a pair's routes differ from its first does their choice matter.
    first = (np.cumsum(sizes) - sizes)[pair_of]
    detours = routes[free] - routes[first[free]]
    flows, start = route_flows @ routes, route_flows[free]
    block = np.repeat(np.arange(choosing.sum()), sizes[choosing])

    # Give each pair units in which its costs respond to its flows at a rate of about one.
    # Pairs that share a link divide its slope among them, larger pairs taking more.
    nudge = 1e-3 * (flows + flows.mean())
    with np.errstate(invalid="ignore"):
        slopes = np.nan_to_num(np.abs(link_costs(flows + nudge) - link_costs(flows)) / nudge)
    weight, differing = np.sqrt(demand[choosing]), abs(detours)
    response = differing @ (slopes * (weight[block] @ differing))
    rates = np.bincount(block, response) / weight
    units = np.maximum(rates, 1e-4 * rates.mean() or 1.0) ** -0.5
    unit, loading = units[block], detours.T.tocsr()

    def F(scaled: Vector) -> Vector:
        loaded = np.maximum(flows + loading @ (unit * scaled - start), 0)
        return unit * (detours @ link_costs(loaded))

    problem = Problem(F, Simplices(sizes[choosing], demand[choosing] / units))
    tol = 0.03 * problem.residual(start / unit)
    result = solve(problem, start / unit, Anderson(memory=10), tol=tol, max_iter=_STEPS_PER_ROUND)
    if result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    balanced = route_flows.copy()
    balanced[free] = unit * result.x
    return balanced
