import numpy as np
import pytest
from numpy.testing import assert_allclose

from vitools import traffic

# The Beckmann objectives of the best-known flows in Transportation Networks for Research.
BEST = {"SiouxFalls": 4231335.287107, "Anaheim": 1286032.171096, "Barcelona": 1265654.922032}


@pytest.mark.parametrize(
    ("name", "gap"), [("SiouxFalls", 1e-10), ("Anaheim", 1e-10), ("Barcelona", 1e-6)]
)
def test_public_networks(tntp, name, gap):
    network = traffic.read_tntp(tntp / f"{name}_net.tntp", tntp / f"{name}_trips.tntp")
    result = traffic.assign(network, gap)
    assert result.converged and result.gap <= gap
    assert network.beckmann(result.flows) == pytest.approx(BEST[name], rel=10 * gap)
    if name == "SiouxFalls":
        assert_allclose(
            result.flows, np.loadtxt(tntp / f"{name}_flow.tntp", skiprows=1)[:, 2], atol=0.01
        )


def test_braess():
    fixed, slope = np.array([0, 50, 50, 10, 0]), np.array([10, 1, 1, 1, 10])
    network = traffic.Network([1, 1, 3, 3, 4], [3, 4, 2, 4, 2], {(1, 2): 6, (1, 1): 9}, fixed)
    result = traffic.assign(network, 1e-12, cost=lambda f: fixed + slope * f)
    assert_allclose(result.flows, [4, 2, 2, 2, 4], atol=1e-8)
    assert_allclose(result.pair_costs, [92])


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_asymmetric_costs_on_parallel_links(scale):
    M, q = np.array([[3, 2, 0], [-1, 2, 1], [0, 0.5, 1]]), np.array([10, 20, 25])
    system = np.block([[M, -np.ones((3, 1))], [np.ones(3), 0]])
    network = traffic.Network([1] * 3, [2] * 3, {(1, 2): 10}, q)
    result = traffic.assign(network, 1e-12, cost=lambda f: scale * (M @ f + q))
    assert_allclose(result.flows, np.linalg.solve(system, [*-q, 10])[:3], atol=1e-7)


def test_zones_carry_no_through_traffic():
    def flows(**options):
        network = traffic.Network(
            [1, 2, 1, 4], [2, 3, 4, 3], {(1, 3): 1}, [1, 1, 5, 5], b=0, **options
        )
        return list(traffic.assign(network).flows)

    assert flows() == [1, 1, 0, 0]
    assert flows(first_thru_node=4) == [0, 0, 1, 1]


def test_tolls_and_lengths_count_when_weighted():
    network = traffic.Network(
        [1] * 3, [2] * 3, {(1, 2): 1}, [1, 2, 3], b=0, toll=[5, 0, 0], length=[9, 9, 1]
    )
    weights = [{}, {"toll_weight": 1}, {"distance_weight": 1}]
    assert [traffic.assign(network, **w).flows.argmax() for w in weights] == [0, 1, 2]


@pytest.mark.parametrize("load", [1, 5, 25])
def test_a_congested_grid_against_an_independent_gap(load):
    rng, grid = np.random.default_rng(load), np.arange(36).reshape(6, 6)
    ends = np.hstack(
        [[grid[:, :-1].ravel(), grid[:, 1:].ravel()], [grid[:-1].ravel(), grid[1:].ravel()]]
    )
    tail, head = np.hstack([ends, ends[::-1]])
    trips = {tuple(pair): load * rng.random() for pair in rng.integers(36, size=(100, 2))}
    network = traffic.Network(tail, head, trips, rng.uniform(1, 2, tail.size), 3)
    result = traffic.assign(network, 1e-9)
    shortest = np.where(np.eye(36), 0, np.inf)
    shortest[tail, head] = result.costs
    for via in range(36):
        shortest = np.minimum(shortest, shortest[:, [via]] + shortest[via])
    least = sum(demand * shortest[pair] for pair, demand in trips.items())
    assert result.converged and abs(1 - least / (result.flows @ result.costs)) <= 1.01e-9
    leaving = np.bincount(tail, result.flows) - np.bincount(head, result.flows)
    sources = np.bincount(network.origin, network.demand, 36) - np.bincount(
        network.destination, network.demand, 36
    )
    assert_allclose(leaving, sources, atol=1e-8)
    assert traffic.assign(network, 1e-9, max_iter=1).status == "iteration_limit"


@pytest.mark.parametrize("cost", [lambda f: -np.ones(2), lambda f: f * np.nan, lambda f: f[:1]])
def test_a_bad_cost_function_is_an_error(cost):
    with pytest.raises(ValueError, match="cost"):
        traffic.assign(traffic.Network([1, 1], [2, 2], {(1, 2): 1}, 1), cost=cost)


def test_the_objective_includes_the_weights():
    # The costs are 1 + v + 10·toll_weight and 2 + v + 4·distance_weight.
    network = traffic.Network(
        [1, 1], [2, 2], {(1, 2): 5}, [1, 2], 1, [1, 0.5], 1,
        toll=[10, 0], length=[0, 4], toll_weight=0.2,
    )  # fmt: skip
    result = traffic.assign(network, 1e-13)
    assert result.objective == pytest.approx(3 * 2 + 2**2 / 2 + 2 * 3 + 3**2 / 2)
    assert network.beckmann(result.flows) == result.objective
    result = traffic.assign(network, 1e-13, distance_weight=1)
    assert result.objective == pytest.approx(3 * 4 + 4**2 / 2 + 6 * 1 + 1**2 / 2)
    assert network.beckmann(result.flows, distance_weight=1) == result.objective
    own = traffic.assign(network, 1e-13, cost=network.travel_time)
    assert_allclose(own.flows, [2, 3])


def test_the_callback_sees_every_round():
    network, seen = traffic.Network([1, 1], [2, 2], {(1, 2): 5}, [1, 2]), []
    result = traffic.assign(network, callback=lambda *report: seen.append(report))
    assert [k for k, _ in seen] == list(range(result.iterations + 1))
    assert seen[0][1] > seen[-1][1] == result.gap
