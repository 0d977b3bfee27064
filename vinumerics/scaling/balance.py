"""Equilibration whose result does not depend on the units that the matrix came in.

A few sweeps of an iterative scaling leave a trace of the given units. So the fit of Curtis and Reid
(1972) is started from units that make every entry on a spanning forest of the matrix's graph
exactly 1. In that graph the nodes are the rows and columns, and each nonzero entry is an edge.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ..arrays import Vector
from .diagonal import Scaling
from .logarithms import Entries, means


class Balance(Scaling):
    """Units in which the entries of A are near 1, and the blocks of A.

    A block is a connected component of the graph. The entries leave one factor open in each block,
    and it is taken from `sizes`, which has the size of each row's terms, or 0 where it is unknown.
    """

    def __init__(self, A: Any, sizes: Vector) -> None:
        (m, n), entries = A.shape, Entries(abs(A))
        i, j, logs = entries.rows, entries.columns, entries.logs
        edges = np.append(i, j + m), np.append(j + m, i)
        graph = sparse.csr_array((np.ones(2 * i.size), edges), shape=(m + n, m + n))
        blocks = connected_components(graph, directed=False)[1]
        #: The number of each row's block, and of each column's.
        self.row_blocks, self.column_blocks = blocks[:m], blocks[m:]

        # The roots are the rows of known size, and the first node of each block that has none.
        known, exponents = np.flatnonzero(sizes > 0), np.zeros(m + n)
        roots = np.append(known, np.delete(np.unique(blocks, return_index=True)[1], blocks[known]))
        exponents[known] = np.log2(sizes[known])
        parents = dijkstra(graph, indices=roots, min_only=True, return_predecessors=True)[1]
        # An entry becomes 1 if its row's exponent exceeds its column's by its logarithm. These
        # differences are summed along each path to a root by pointer jumping.
        differences = sparse.csr_array((np.append(logs, -logs), edges), shape=graph.shape)
        if (children := np.flatnonzero(parents >= 0)).size:
            exponents[children] = differences[children, parents[children]]
        while (children := np.flatnonzero(parents >= 0)).size:
            exponents[children] += exponents[parents[children]]
            parents[children] = parents[parents[children]]

        fit = entries.fit(means(j, exponents[i] - logs, n), np.zeros(m), np.zeros((0, n)))
        with np.errstate(over="ignore"):
            super().__init__(np.exp2(fit.columns), np.exp2(fit.rows))

    def largest(self, in_rows: Any = 0.0, in_columns: Any = 0.0) -> Vector:
        """The largest absolute value in each block, of values for the rows and for the columns."""
        sizes = np.zeros(self.rows.size + self.columns.size)
        np.maximum.at(sizes, self.row_blocks, np.abs(in_rows))
        np.maximum.at(sizes, self.column_blocks, np.abs(in_columns))
        return sizes
