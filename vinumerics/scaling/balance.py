"""Units for the rows and columns of a matrix, which do not depend on those it came in."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ..arrays import Vector

_SWEEPS = 12
# Binary orders of magnitude, such that the product of two units is still a float.
_RANGE = 400


class Balance(NamedTuple):
    """Aᵢⱼ·columnsⱼ/rowsᵢ is near 1. Rows and columns that entries link share a block's number."""

    rows: Vector
    columns: Vector
    row_blocks: Vector
    column_blocks: Vector

    def largest(self, in_rows: Any = 0.0, in_columns: Any = 0.0) -> Vector:
        """The largest size in each block, of values given for the rows and for the columns."""
        sizes = np.zeros(self.rows.size + self.columns.size)
        np.maximum.at(sizes, self.row_blocks, np.abs(in_rows))
        np.maximum.at(sizes, self.column_blocks, np.abs(in_columns))
        return sizes


def balance(A: Any, sizes: Vector) -> Balance:
    """Powers of two, starting from the `sizes` of the rows' terms, which are 0 where unknown."""
    A = sparse.coo_array(A)
    (m, n), present = A.shape, A.data != 0
    i, j, logs = A.row[present], A.col[present], np.log2(np.abs(A.data[present]))
    # With these potentials p, an entry is balanced if p[row] − p[column] is its logarithm.
    ends = np.append(i, j + m), np.append(j + m, i)
    links = sparse.csr_array((np.ones(2 * i.size), ends), shape=(m + n, m + n))
    rises = sparse.csr_array((np.append(logs, -logs), ends), shape=links.shape)
    blocks = connected_components(links, directed=False)[1]
    known = np.flatnonzero(sizes > 0)
    firsts = np.unique(blocks, return_index=True)[1]
    roots = np.append(known, np.delete(firsts, blocks[known]))
    potentials = np.zeros(m + n)
    potentials[known] = np.log2(sizes[known])

    # Balancing a spanning forest removes every trace of the given units. Sweeps only blur them.
    parents = dijkstra(links, indices=roots, min_only=True, return_predecessors=True)[1]
    if (children := np.flatnonzero(parents >= 0)).size:
        potentials[children] = rises[children, parents[children]]
    while (children := np.flatnonzero(parents >= 0)).size:
        potentials[children] += potentials[parents[children]]
        parents[children] = parents[parents[children]]
    degrees, total = links.sum(axis=1), rises.sum(axis=1)
    for side in (np.arange(m + n) >= m, np.arange(m + n) < m) * _SWEEPS:
        mean = (links @ potentials + total) / np.maximum(degrees, 1)
        potentials = np.where(side & (degrees > 0), mean, potentials)
    units = np.exp2(potentials.round().clip(-_RANGE, _RANGE))
    return Balance(units[:m], units[m:], blocks[:m], blocks[m:])


def rescaled(A: Any, rows: Vector, columns: Vector) -> Any:
    """Aᵢⱼ·columnsⱼ/rowsᵢ, as a sparse matrix."""
    A = sparse.csr_array(A, dtype=float, copy=True)
    A.eliminate_zeros()
    A.data *= columns[A.indices] / np.repeat(rows, np.diff(A.indptr))
    return A


def or_one(sizes: Vector) -> Vector:
    return np.where(sizes > 0, sizes, 1.0)
