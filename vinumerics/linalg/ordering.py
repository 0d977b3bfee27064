"""The order in which to eliminate a sparse matrix's unknowns, and what that will cost.

The order is the reverse of Cuthill and McKee's (1969) for a long band, and otherwise one of minimum
degree: that of Liu (1985), or COLAMD (Davis, Gilbert, Larimore and Ng, 2004) for a large matrix.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .. import memory
from ..arrays import EPS, Vector
from ..pulse import OverBudget, Unaffordable, declare, pulse, step_work
from .factors import superlu

# SuperLU's minimum-degree code is the faster below this size, and can take quadratic time above.
_MINIMUM_DEGREE_SIZE = 20_000
# Up to this size the fill takes a twentieth of a second at most, and is not worth an estimate.
_SMALL = 800
# To order a matrix and count its fill takes about as long as this many inner steps without fill.
_ORDERING_STEPS = 8


class Cost(NamedTuple):
    """The entries of one triangular factor, and the multiplications that it takes."""

    entries: float
    work: float

    @classmethod
    def dense(cls, n: float) -> "Cost":
        return cls(n * n / 2, n**3 / 3)


class Ordering:
    """For a square matrix with entries at (rows, columns), and pivots taken on the diagonal."""

    def __init__(self, n: int, rows: Vector, columns: Vector) -> None:
        self._n, self._rows, self._columns = n, rows, columns

    @cached_property
    def order(self) -> Vector:
        graph, inner, dense = self._graph
        # No order can improve much on a band that hardly fills in.
        if self._n > _MINIMUM_DEGREE_SIZE and self.band_cost.entries <= 2 * graph.nnz + self._n:
            return self._band_order
        return np.concatenate([inner[_minimum_degree(graph)], dense]) if inner.size else dense

    def cost(self, enough: Cost) -> Cost:
        """An estimate from above, which is exact unless a cheap one is within `enough`."""
        bound = Cost.dense(self._n)
        for closer in (lambda: self.band_cost, lambda: self._exact):
            if bound.entries > enough.entries or bound.work > enough.work:
                bound = closer()
        return bound

    def declare(self, times: int = 1) -> None:
        """`pulse` for an inner step that factorises the matrix.

        The fill is guessed at first, since to count it needs the order, which on a large grid in
        three dimensions can take longer than a first-order method's whole run. But a guess that is
        refused may be far too high, as it is for a tree, and so the fill is then counted.
        """
        try:
            pulse(self._plain_work + self._fill_work, times)
        except Unaffordable as error:
            # To count is worth while only if it may lower the estimate by much, and is affordable.
            least = _ORDERING_STEPS / 2 * self._plain_work
            if "_exact" in vars(self) or self._fill_work <= least or isinstance(error, OverBudget):
                raise
            declare(least, 0)
            self.cost(Cost(0, 0))
            self.declare(times)

    @property
    def _plain_work(self) -> float:
        return step_work(self._n, self._rows.size)

    @property
    def _fill_work(self) -> float:
        """A factorisation's multiplications run three times as fast as a sparse product's."""
        if "_exact" in vars(self):
            return self._exact.work / 3
        if self._n <= _SMALL:
            return 0.0
        # The band's width is the size of a set of unknowns that cuts the graph in two. On a grid, a
        # good order takes a few dozen times the cube of that (George, 1973).
        entries, work = self.band_cost
        return min(work, 30 * ((work / entries) ** 3 + entries)) / 3

    @cached_property
    def band_cost(self) -> Cost:
        """The cost of filling a band, which is an estimate from above that is quick at any size."""
        first = np.arange(self._n)
        np.minimum.at(first, *self._edges(self._band_order))
        return _cost_of(np.cumsum(np.bincount(first, minlength=self._n) - 1) + 1.0)

    @cached_property
    def _graph(self) -> tuple[Any, Vector, Vector]:
        """The symmetric pattern without the nearly full rows, which go last; and both groups."""
        n, rows, columns = self._n, self._rows, self._columns
        # The graph and its orders take about 100 bytes for each entry of the matrix.
        memory.require(100.0 * rows.size, f"ordering {n:,} unknowns")
        ends = np.concatenate([rows, columns]), np.concatenate([columns, rows])
        graph = sparse.csr_array((np.ones(2 * rows.size), ends), shape=(n, n))
        # This is the usual threshold for minimum degree, which a dense row makes slow.
        dense = np.diff(graph.indptr) > 10 * np.sqrt(n)
        (inner,) = (~dense).nonzero()
        return graph[inner][:, inner] if dense.any() else graph, inner, dense.nonzero()[0]

    @cached_property
    def _band_order(self) -> Vector:
        """An order that keeps the entries near the diagonal."""
        graph, inner, dense = self._graph
        near = reverse_cuthill_mckee(graph, symmetric_mode=True) if inner.size else inner
        return np.concatenate([inner[near], dense])

    @cached_property
    def _exact(self) -> Cost:
        pulse(self._plain_work, _ORDERING_STEPS)
        later, earlier = self._edges(self.order)
        lower = sparse.csr_array((np.ones(later.size), (later, earlier)), shape=(self._n,) * 2)
        return _cost_of(_column_counts(lower))

    def _edges(self, order: Vector) -> tuple[Vector, Vector]:
        """For each entry, the later and the earlier of its row and its column in this order."""
        place = np.empty(self._n, int)
        place[order] = np.arange(self._n)
        rows, columns = place[self._rows], place[self._columns]
        return np.maximum(rows, columns), np.minimum(rows, columns)


def _cost_of(counts: Vector) -> Cost:
    return Cost(float(counts.sum()), float(counts @ counts))


def _minimum_degree(graph: Any) -> Vector:
    """SciPy gives out SuperLU's orders only with a factorisation, so ask for one that is empty."""
    n = graph.shape[0]
    if n <= _MINIMUM_DEGREE_SIZE:
        # The diagonal is among the entries, and must be the only pivot worth keeping.
        heads = np.repeat(np.arange(n), np.diff(graph.indptr))
        values = np.where(heads == graph.indices, 1.0, EPS)
        matrix = sparse.csc_array((values, graph.indices, graph.indptr), shape=(n, n))
        name = "MMD_AT_PLUS_A"
    else:
        # COLAMD orders BᵀB. With a row of B for each edge, that has the graph's pattern.
        edges = sparse.triu(graph, 1, format="coo")
        size, extra = n + edges.nnz, n + np.arange(edges.nnz)
        ends = np.tile(extra, 2), np.concatenate([edges.row, edges.col])
        incidence = sparse.csc_array((np.full(2 * edges.nnz, EPS), ends), shape=(size, size))
        matrix, name = incidence + sparse.eye_array(size, format="csc"), "COLAMD"
    empty = superlu(matrix, name, 0.0, symmetric=n <= _MINIMUM_DEGREE_SIZE, keep_all=False)
    return np.argsort(empty.perm_c[:n])


def _column_counts(lower: Any) -> Vector:
    """The entries in each column of the factor, by the method of Gilbert, Ng and Peyton (1994).

    Row i of the factor is the union of the paths from row i's own entries up the elimination
    tree. Marking +1 at each entry, and −1 where it meets the one before, counts each node once.
    """
    n, parent = lower.shape[0], _elimination_tree(lower)
    size = [1] * (n + 1)
    for node in range(n):
        size[parent[node]] += size[node]
    # Number the tree depth first, so that a subtree is an interval.
    start, taken = [0] * (n + 1), [1] * (n + 1)
    for node in reversed(range(n)):
        start[node] = start[parent[node]] + taken[parent[node]]
        taken[parent[node]] += size[node]
    number, span, up = np.array(start), np.array(size), np.zeros(n + 1, int)
    up[number[:n]] = number[parent]

    entries = sparse.csr_array((lower.data, number[lower.indices], lower.indptr), shape=(n, n + 1))
    entries.sort_indices()
    nodes, follows = entries.indices, np.ones(entries.nnz, bool)
    follows[entries.indptr[:-1]] = False
    before, meeting = nodes[follows.nonzero()[0] - 1], nodes[follows]
    # Climb from each entry to just below where it meets the one before, by bisection.
    jumps = [up]
    while jumps[-1].any():
        jumps.append(jumps[-1][jumps[-1]])
    for jump in reversed(jumps):
        meeting = np.where(jump[meeting] > before, jump[meeting], meeting)
    marks = np.bincount(nodes, minlength=n + 1)
    marks -= np.bincount(np.concatenate([up[meeting], up[1:]]), minlength=n + 1)
    totals = np.concatenate([[0.0], marks.cumsum()])
    return (totals[number + span] - totals[number])[:n]


def _elimination_tree(lower: Any) -> list[int]:
    """Each unknown's parent, as by Liu (1986). The roots hang from one more node, n."""
    n = lower.shape[0]
    parent, ancestor = [n] * n, [n] * n
    indptr, indices = lower.indptr.tolist(), lower.indices.tolist()
    for row in range(n):
        for node in indices[indptr[row] : indptr[row + 1]]:
            while node < row:
                above, ancestor[node] = ancestor[node], row
                if above == n:
                    parent[node] = row
                node = above
    return parent
