"""Shortest routes for every origin-destination pair."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from vinumerics.arrays import Vector

from .network import Network

# Origins are searched in batches whose distance tables stay this small.
_TABLE_ENTRIES = 5_000_000


class Router:
    def __init__(self, network: Network) -> None:
        self._network = network
        ends = (network.tail, network.head, network.origin, network.destination)
        labels = np.unique(np.concatenate(ends))
        tail, head, origin, self._targets = (np.searchsorted(labels, end) for end in ends)
        # Links leave a no-through zone from a copy of it, which no link enters.
        no_through = int(np.searchsorted(labels, network.first_thru_node))
        self._size = labels.size + no_through
        tail, origin = (node + labels.size * (node < no_through) for node in (tail, origin))
        self._sources, self._source_of = np.unique(origin, return_inverse=True)
        self._arcs, self._arc_of = np.unique(tail * self._size + head, return_inverse=True)

    def search(self, costs: Vector, to_beat: Vector) -> tuple[Vector, Any, Any]:
        """Each pair's least cost; the pairs for which it is below `to_beat`; and their routes,
        as rows of a route-by-link incidence matrix."""
        # Of parallel links only the cheapest matters.
        order = np.lexsort((costs, self._arc_of))
        link_of = order[np.flatnonzero(np.diff(self._arc_of[order], prepend=-1))]
        ends = tuple(end.astype(np.int32) for end in np.divmod(self._arcs, self._size))
        graph = sparse.csr_array((costs[link_of], ends), shape=(self._size, self._size))
        least = np.empty(to_beat.size)
        pairs_on, links_on = [np.empty(0, int)], [np.empty(0, int)]
        batch = max(1, _TABLE_ENTRIES // self._size)
        for first in range(0, self._sources.size, batch):
            sources = self._sources[first : first + batch]
            distances, parents = dijkstra(graph, indices=sources, return_predecessors=True)
            pairs = np.flatnonzero(self._source_of // batch == first // batch)
            least[pairs] = distances[self._source_of[pairs] - first, self._targets[pairs]]
            pairs = pairs[least[pairs] < to_beat[pairs]]
            nodes = self._targets[pairs]
            while pairs.size:  # All routes walk back together, one link at a time.
                previous = parents[self._source_of[pairs] - first, nodes].astype(np.int64)
                pairs_on.append(pairs)
                links_on.append(link_of[np.searchsorted(self._arcs, previous * self._size + nodes)])
                walking = previous != self._sources[self._source_of[pairs]]
                pairs, nodes = pairs[walking], previous[walking]
        if np.isinf(least).any():
            network, pair = self._network, np.argmax(least)
            raise ValueError(
                f"{network.name}: destination {network.destination[pair]} is unreachable from "
                f"origin {network.origin[pair]}, but that pair has demand"
            )
        improved, rows = np.unique(np.concatenate(pairs_on), return_inverse=True)
        entries = np.ones(rows.size), (rows, np.concatenate(links_on))
        return least, improved, sparse.csr_array(entries, shape=(improved.size, costs.size))
