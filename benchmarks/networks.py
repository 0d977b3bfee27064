"""`vitools.traffic` on the public TNTP networks, against AequilibraE where that applies."""

import os
import statistics
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vitools import traffic

from .measure import Figure, certified, seconds

# The gap that we ask for, and the Beckmann objective of the collection's best-known flows.
_NETWORKS = {
    "SiouxFalls": (1e-10, 4231335.287107),
    "Anaheim": (1e-10, 1286032.171096),
    "Barcelona": (1e-6, 1265654.922032),
}
_THEIR_GAP = 1e-6


def public_networks(folder: Path) -> Iterator[Figure]:
    yield from _against_aequilibrae(folder)
    yield from _with_junctions(folder)


def _with_junctions(folder: Path) -> Iterator[Figure]:
    """Winnipeg, whose costs AequilibraE cannot express, and two optimisation models of it."""
    name, gap = "Winnipeg-Asym", 1e-8
    network = traffic.read_tntp(folder / f"{name}_net.tntp", folder / f"{name}_trips.tntp")
    cost = traffic.priority_junctions(network, hours=7, give_way_capacity=400)
    solve = partial(traffic.assign, network, gap, cost=cost)
    result = certified(solve())
    priority = np.asarray(network.link_type) == 1
    yield Figure(name, "links", priority.size)
    yield Figure(name, "links that give way", int(np.count_nonzero(~priority)))
    yield Figure(name, "pairs", network.demand.size)
    yield Figure(name, "relative gap", result.gap, gap)
    yield Figure(name, "rounds", result.iterations)
    yield Figure(name, "seconds", statistics.median(seconds(solve) for _ in range(3)))

    def own_flow_only(flows: Any) -> Any:
        return np.where(priority, cost(flows), cost(flows * ~priority))

    for model, simpler in {"plain costs": None, "no cross delay": own_flow_only}.items():
        flows = certified(traffic.assign(network, gap, cost=simpler)).flows
        moved = np.abs(flows - result.flows).sum() / result.flows.sum()
        yield Figure(name, f"flow error with {model}", moved)


def _against_aequilibrae(folder: Path) -> Iterator[Figure]:
    for name, (gap, best_known) in _NETWORKS.items():
        network = traffic.read_tntp(folder / f"{name}_net.tntp", folder / f"{name}_trips.tntp")
        result = certified(traffic.assign(network, gap))
        ours = statistics.median(seconds(partial(traffic.assign, network, gap)) for _ in range(3))
        theirs, their_gap, their_flows = _bi_conjugate_frank_wolfe(network)
        error, their_error = (
            abs(network.beckmann(flows) / best_known - 1) for flows in (result.flows, their_flows)
        )
        yield Figure(name, "relative gap", result.gap, gap)
        yield Figure(name, "objective error", error, 1e-9 if gap <= 1e-10 else None)
        yield Figure(name, "seconds", ours)
        yield Figure(name, "AequilibraE's relative gap", their_gap)
        yield Figure(name, "AequilibraE's objective error", their_error)
        yield Figure(name, "AequilibraE's seconds", theirs)
        target = 0.2 if name == "SiouxFalls" else None
        yield Figure(name, "time over AequilibraE's", ours / theirs, target)


def _bi_conjugate_frank_wolfe(network: traffic.Network) -> tuple[float, float, Any]:
    """The seconds that the assignment alone takes on one core, its gap, and its link flows."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    import pandas as pd
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    zones = np.arange(1, max(network.origin.max(), network.destination.max()) + 1)
    links = np.arange(1, network.tail.size + 1)
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": links,
            "a_node": network.tail,
            "b_node": network.head,
            "direction": 1,
            "time": network.free_flow_time,
            "capacity": network.capacity,
            # It refuses powers below 1. In these networks such links have b = 0 anyway.
            "power": np.maximum(network.power, 1),
            "b": network.b,
        }
    )
    demand = AequilibraeMatrix()
    demand.create_empty(zones=zones.size, matrix_names=["trips"], memory_only=True)
    demand.index[:] = zones
    demand.matrices[:] = 0
    demand.matrices[network.origin - 1, network.destination - 1, 0] = network.demand
    demand.computational_view(["trips"])
    with warnings.catch_warnings(action="ignore"):
        graph.prepare_graph(zones)
        graph.set_graph("time")
        graph.set_blocked_centroid_flows(network.first_thru_node > 1)
        assignment = TrafficAssignment()
        assignment.set_classes([TrafficClass("cars", graph, demand)])
        assignment.set_vdf("BPR")
        assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
        assignment.set_capacity_field("capacity")
        assignment.set_time_field("time")
        assignment.set_algorithm("bfw")
        assignment.set_cores(1)
        assignment.max_iter, assignment.rgap_target = 3000, _THEIR_GAP
        started = time.perf_counter()
        assignment.execute()
        elapsed = time.perf_counter() - started
        flows = assignment.results()["trips_tot"].reindex(links).fillna(0).to_numpy()
    return elapsed, float(assignment.assignment.rgap), flows
