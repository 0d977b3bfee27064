"""A road network with its demand."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vinumerics.arrays import Vector, as_broadcast, as_number, as_vector


class LinkError(ValueError):
    """A link has an impossible value. A file reader turns `link` into a line number."""

    def __init__(self, link: int, problem: str) -> None:
        super().__init__(link, problem)
        self.link, self.problem = link, problem

    def __str__(self) -> str:
        return f"link {self.link}: {self.problem}"


class Network:
    """Directed links whose time is free_flow_time·(1 + b·(flow/capacity)^power), and trips.

    Link data are arrays in link order; numbers broadcast.

    Args:
        tail: The node at which each link starts. Nodes are whole numbers.
        head: The node at which each link ends.
        trips: The demand of each (origin, destination) pair.
        free_flow_time: The time on an empty link. Infinity closes the link.
        capacity: It may be zero only where the time does not depend on the flow.
        b: The weight of congestion.
        power: The exponent of congestion.
        length: It counts only through `distance_weight`.
        toll: It counts only through `toll_weight`.
        link_type: A label for each link, for a cost such as `priority_junctions` to read.
        distance_weight: The cost of a unit of length, in units of time.
        toll_weight: The cost of a unit of toll, likewise.
        first_thru_node: Nodes below this number start and end trips but carry no through traffic.
        name: What error messages call the network.
    """

    # A network that was pickled without these attributes gets their defaults from here.
    link_type: Any = None
    distance_weight = toll_weight = 0.0

    def __init__(
        self,
        tail: ArrayLike,
        head: ArrayLike,
        trips: Mapping[tuple[int, int], float],
        free_flow_time: ArrayLike,
        capacity: ArrayLike = 1.0,
        b: ArrayLike = 0.15,
        power: ArrayLike = 4.0,
        *,
        length: ArrayLike = 0.0,
        toll: ArrayLike = 0.0,
        link_type: ArrayLike | None = None,
        distance_weight: float = 0.0,
        toll_weight: float = 0.0,
        first_thru_node: int = 0,
        name: str = "the network",
    ) -> None:
        self.tail = _nodes(tail, "tail")
        self.head = _nodes(head, "head", self.tail.size)
        self.free_flow_time = self._per_link(free_flow_time, "free_flow_time")
        self.capacity = self._per_link(capacity, "capacity")
        self.b, self.power = self._per_link(b, "b"), self._per_link(power, "power")
        self.length, self.toll = self._per_link(length, "length"), self._per_link(toll, "toll")
        self.link_type = None if link_type is None else _labels(link_type, self.tail.size)
        self.distance_weight = as_number(distance_weight, "distance_weight")
        self.toll_weight = as_number(toll_weight, "toll_weight")
        self.first_thru_node, self.name = first_thru_node, name
        self._open = self.free_flow_time < np.inf
        self._delay = np.where(self._open, self.free_flow_time, 0.0) * self.b
        if (jammed := (self.capacity == 0) & (self._delay * self.power > 0)).any():
            raise LinkError(int(np.argmax(jammed)), "capacity is 0, but time depends on the flow")
        self._capacity = np.where((self.capacity > 0) & (self._delay > 0), self.capacity, np.inf)

        demand = as_vector(list(trips.values()), "trips")
        pairs = _nodes([node for pair in trips for node in pair], "trips", 2 * demand.size)
        pairs = pairs.reshape(-1, 2)
        if (demand < 0).any():
            origin, destination = pairs[np.argmin(demand)]
            raise ValueError(f"the demand from {origin} to {destination} is negative")
        # A trip within one zone uses no link.
        travelling = (demand > 0) & (pairs[:, 0] != pairs[:, 1])
        self.origin, self.destination = pairs[travelling].T
        self.demand = demand[travelling]

    def travel_time(self, flows: Vector) -> Vector:
        """The time on each link under the given link flows."""
        return self.free_flow_time + self._delay * (flows / self._capacity) ** self.power

    def fixed_cost(
        self, *, distance_weight: float | None = None, toll_weight: float | None = None
    ) -> Vector:
        """Each link's weighted length and toll. A weight that is given replaces the network's."""
        per_length = self.distance_weight if distance_weight is None else distance_weight
        per_toll = self.toll_weight if toll_weight is None else toll_weight
        return (
            as_number(per_length, "distance_weight") * self.length
            + as_number(per_toll, "toll_weight") * self.toll
        )

    def beckmann(
        self,
        flows: Vector,
        *,
        distance_weight: float | None = None,
        toll_weight: float | None = None,
    ) -> float:
        """The sum of the integrals of the link costs, which the equilibrium minimises.

        A link's cost is its `travel_time` plus its `fixed_cost` under the given weights.
        """
        fixed = self.fixed_cost(distance_weight=distance_weight, toll_weight=toll_weight)
        congestion = self._delay * (flows / self._capacity) ** self.power / (self.power + 1)
        return float(flows[self._open] @ (self.free_flow_time + fixed + congestion)[self._open])

    def _per_link(self, value: ArrayLike, name: str) -> Vector:
        array = as_broadcast(value, name, infinite=True)
        values = as_vector(array, name, self.tail.size, infinite=True) if array.ndim else array
        values = np.full(self.tail.size, values)
        invalid = (values < 0) & (name != "toll")
        invalid |= np.isinf(values) & (name not in ("capacity", "free_flow_time"))
        if invalid.any():
            link = int(np.argmax(invalid))
            kind = "negative" if values[link] < 0 else "infinite"
            raise LinkError(link, f"{name} is {kind} ({values[link]:g})")
        return values

    def __repr__(self) -> str:
        nodes = np.union1d(self.tail, self.head).size
        sizes = f"{nodes:,} nodes, {self.tail.size:,} links, {self.demand.size:,} pairs"
        weights = {"distance_weight": self.distance_weight, "toll_weight": self.toll_weight}
        return f"Network({sizes}{''.join(f', {k}={w:g}' for k, w in weights.items() if w)})"


def _labels(value: ArrayLike, size: int) -> Any:
    if np.ma.is_masked(value):
        raise ValueError("link_type contains a masked entry")
    labels = np.asarray(value)
    if labels.shape not in ((), (size,)):
        raise ValueError(f"link_type has shape {labels.shape}, but there are {size} links")
    return np.full(size, labels)


def _nodes(value: ArrayLike, name: str, size: int | None = None) -> Any:
    numbers = as_vector(value, name, size)
    if (numbers % 1).any() or (np.abs(numbers) > 2**53).any():
        raise ValueError(f"the nodes in {name} must be whole numbers")
    return numbers.astype(np.int64)
