"""Link costs for junctions at which some roads give way to others."""

import numpy as np
from numpy.typing import ArrayLike

from vinumerics.arrays import Vector, VectorMap, as_broadcast, as_number, as_vector

from .network import Network


def priority_junctions(
    network: Network,
    *,
    hours: float = 1.0,
    give_way_capacity: ArrayLike | None = None,
    delay: float = 5.0,
    steepness: float = 0.8,
) -> VectorMap:
    """Link times for `assign`'s `cost`, where `link_type` is 1 for priority and 0 to give way.

    A link with priority takes its `Network.travel_time` at the hourly flow. A link that gives way
    takes free_flow_time + delay·ln(1 + exp(steepness·(x − 1))). Here x is its own hourly flow over
    its capacity, plus that ratio for every priority link that enters the same node. The delay goes
    one way only, so these costs are not a gradient.

    The public network Winnipeg-Asym has ``hours=7, give_way_capacity=400``.

    Args:
        network: The links, with their types.
        hours: The length of the period that the trips cover. Capacities are for one hour.
        give_way_capacity: The capacity of the links that give way, as one number or one for each
            link of the network. The default is the network's.
        delay: The scale of the wait, in the unit of `free_flow_time`.
        steepness: How sharply the wait rises as the junction fills.
    """
    if network.link_type is None:
        raise ValueError(f"{network.name}: junctions need a link_type, but there is none")
    priority = network.link_type == 1
    if (other := ~priority & (network.link_type != 0)).any():
        link = np.argmax(other)
        raise ValueError(
            f"{network.name}: link_type must be 1 for priority or 0 to give way, but it is "
            f"{network.link_type[link]} from {network.tail[link]} to {network.head[link]}"
        )
    hours, delay = as_number(hours, "hours"), as_number(delay, "delay", minimum=0)
    steepness, capacity = as_number(steepness, "steepness", minimum=0), network.capacity
    if hours <= 0:
        raise ValueError(f"hours must be positive, but is {hours:g}")
    if give_way_capacity is not None:
        given = as_broadcast(give_way_capacity, "give_way_capacity")
        given = as_vector(given, "give_way_capacity", capacity.size) if given.ndim else given
        capacity = np.where(priority, capacity, given)
    _, junction = np.unique(network.head, return_inverse=True)
    contested = np.isin(junction, junction[~priority]) & (network.free_flow_time < np.inf)
    if (blocked := contested & (capacity <= 0)).any():
        link = np.argmax(blocked)
        raise ValueError(
            f"{network.name}: the link from {network.tail[link]} to {network.head[link]} enters "
            "a junction, so its capacity must be positive"
        )
    capacity = np.where(contested, capacity, np.inf)

    def times(flows: Vector) -> Vector:
        hourly = as_vector(flows, "flows", capacity.size) / hours
        load = hourly / capacity
        x = load + np.bincount(junction, load * priority)[junction]
        waiting = network.free_flow_time + delay * np.logaddexp(0, steepness * (x - 1))
        return np.where(priority, network.travel_time(hourly), waiting)

    return times
