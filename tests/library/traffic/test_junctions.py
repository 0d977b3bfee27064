import heapq
import math
import re
from collections import defaultdict

import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from vitools import traffic


def junction(**options):
    defaults = {"capacity": [900, 300], "b": 0.1, "power": 1.5, "link_type": [1, 0]}
    return traffic.Network([1, 1], [2, 2], {(1, 2): 3000}, [9, 2], **defaults | options)


@pytest.mark.parametrize("hours", [1, 2.5])
def test_one_junction_against_bisection(hours):
    def advantage(main):
        x = ((3000 - main) / 300 + main / 900) / hours
        side = 2 + 5 * math.log(1 + math.exp(0.8 * (x - 1)))
        return 9 * (1 + 0.1 * (main / hours / 900) ** 1.5) - side

    network = junction()
    result = traffic.assign(network, 1e-13, cost=traffic.priority_junctions(network, hours=hours))
    assert result.converged and result.objective is None
    assert result.flows[0] == pytest.approx(brentq(advantage, 0, 3000), rel=1e-9)


def test_the_delay_goes_one_way_and_does_not_overflow():
    times = traffic.priority_junctions(junction(), give_way_capacity=100, delay=2, steepness=3)
    assert_allclose(times([0, 100]), [9, 2 + 2 * math.log(2)])
    assert_allclose(times([900, 0]), [9.9, 2 + 2 * math.log(2)])
    assert_allclose(times([0, 1e8]), [9, 2 + 6 * (1e6 - 1)])


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        ({"link_type": None}, {}, "need a link_type"),
        ({"link_type": [1, 9]}, {}, "it is 9 from 1 to 2"),
        ({"link_type": ["main", "side"]}, {}, "it is main"),
        ({"link_type": [1, 0, 1]}, {}, "there are 2 links"),
        ({"capacity": [0, 1], "b": 0}, {}, "capacity must be positive"),
        ({}, {"give_way_capacity": 0}, "capacity must be positive"),
        ({}, {"give_way_capacity": [1, 2, 3]}, "give_way_capacity"),
        ({}, {"hours": 0}, "hours must be positive"),
    ],
)
def test_bad_junctions(network, options, message):
    with pytest.raises(ValueError, match=message):
        traffic.priority_junctions(junction(**network), **options)


def test_winnipeg_against_independent_costs_and_routes(tntp):
    net, trips = (tntp / f"Winnipeg-Asym_{part}.tntp" for part in ("net", "trips"))
    network = traffic.read_tntp(net, trips)
    cost = traffic.priority_junctions(network, hours=7, give_way_capacity=400)
    result = traffic.assign(network, 1e-8, cost=cost)
    assert result.converged and result.flows.min() >= 0

    # From here on only the flows are vilib's: not the reader, the costs or the shortest routes.
    rows = [line.replace(";", "").split() for line in net.read_text().splitlines()]
    links = [list(map(float, row)) for row in rows if row and row[0].isdigit()]
    crossing, leaving, surplus = defaultdict(float), defaultdict(list), defaultdict(float)
    for (_, head, capacity, *_, priority), v in zip(links, result.flows, strict=True):
        crossing[head] += priority * v / capacity
    costs = []
    for (tail, head, capacity, _, t0, *_, priority), v in zip(links, result.flows, strict=True):
        x = (v / 400 + crossing[head]) / 7
        waiting = t0 + math.log(1 + math.exp(0.8 * (x - 1))) / 0.2
        costs.append(t0 * (1 + 0.1 * (v / (7 * capacity)) ** 1.5) if priority else waiting)
        leaving[tail].append((head, costs[-1]))
        surplus[tail, "out"] += v
        surplus[head, "in"] += v

    least = 0
    for block in trips.read_text().split("Origin")[1:]:
        origin, distance = int(block.split()[0]), {}
        queue = [(0, origin)]
        while queue:
            so_far, node = heapq.heappop(queue)
            if node not in distance:
                distance[node] = so_far
                for head, time in leaving[node] if node == origin or node > 154 else ():
                    heapq.heappush(queue, (so_far + time, head))
        for zone, demand in re.findall(r"(\d+) : ([\d.]+)", block):
            if int(zone) != origin:
                least += float(demand) * distance[int(zone)]
                surplus[origin, "out"] -= float(demand)
                surplus[int(zone), "in"] -= float(demand)

    assert_allclose(result.costs, costs, rtol=1e-12)
    assert 0 <= 1 - least / (result.flows @ costs) <= 1e-8
    assert result.gap == pytest.approx(1 - least / (result.flows @ costs), abs=1e-12)
    for node in range(1, 1058):
        assert surplus[node, "in"] == pytest.approx(surplus[node, "out"], abs=1e-6)
        assert node > 154 or abs(surplus[node, "in"]) < 1e-6
