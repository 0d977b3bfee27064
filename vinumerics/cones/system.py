"""Linear systems in M + HᵀBG, where M, G and H are fixed and B has a block for each cone.

B changes at every step. Each of its blocks is a multiple of the identity plus a term of rank two,
so a large cone need not fill its block in (Domahidi, Chu and Boyd, 2013).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import Vector, VectorMap
from ..linalg.factors import factorize, sparse_lu
from ..linalg.ordering import Cost, Ordering
from ..pulse import pulse, step_work
from .blocks import Blocks

# The bytes at the peak for each entry that is stored with its indices, work arrays included.
_BYTES_PER_ENTRY = 60
# Up to this size, a cone's block is cheaper to store in full than by two more unknowns.
_FULL_BLOCK = 10

#: Takes the values to add to M at a fixed list of places, and factorises the sum.
_Factorizer = Callable[[Vector], VectorMap | None]


class Curvature:
    """B = diag(diagonal) + uuᵀ − vvᵀ, with the products taken in each cone.

    Its eigenvalues there are `high` along (1, axis), `low` along (1, −axis), and `middle`, which
    lies between them, in all other directions.
    """

    def __init__(
        self, blocks: Blocks, axis: Vector, high: Vector, middle: Vector, low: Vector
    ) -> None:
        self._blocks, owner, self.diagonal = blocks, blocks.owner, middle[blocks.owner]
        self.u = np.sqrt(np.abs(high - middle) / 2)[owner] * (blocks.is_head + axis)
        self.v = np.sqrt(np.abs(middle - low) / 2)[owner] * (blocks.is_head - axis)

    def times(self, x: Vector) -> Vector:
        sums, owner, u, v = self._blocks.sums, self._blocks.owner, self.u, self.v
        return self.diagonal * x + u * sums(u * x)[owner] - v * sums(v * x)[owner]


class ConeSystem:
    """Factorises M + diag(floor) + HᵀBG, for the M and the floor that were last given to `take`.

    G and H have one entry in each row: Gx = g·x[index], and Hx = h·x[index]. A large cone gets two
    more unknowns, uᵀGx and −vᵀGx, in place of a full block.
    """

    def __init__(self, n: int, blocks: Blocks, index: Any, g: Vector, h: Vector) -> None:
        used, large = g != 0, blocks.sizes > _FULL_BLOCK
        memory.require(2 * _BYTES_PER_ENTRY * _FULL_BLOCK * index.size, _work(n))
        count, (inner,) = int(large.sum()), (large[blocks.owner] & used).nonzero()
        size, outer = n + 2 * count, (n - 1 + np.cumsum(large))[blocks.owner[inner]]
        left, right = _pairs(blocks, ~large)
        left, right = left[kept := used[left] & used[right]], right[kept]
        parts = [
            (np.arange(size),) * 2,
            (index[used],) * 2,
            (index[left], index[right]),
            *[(index[inner], outer + shift) for shift in (0, count)],
            *[(outer + shift, index[inner]) for shift in (0, count)],
        ]
        self._size, self._places = size, list(map(np.concatenate, zip(*parts, strict=True)))
        self._corner, products = np.repeat([-1.0, 1.0], count), h[left] * g[right]
        self._most_entries = -1

        def values(diagonal: Vector, u: Vector, v: Vector) -> Vector:
            """Those of the entries in `parts`."""
            full = products * (u[left] * u[right] - v[left] * v[right])
            borders = [(side * w)[inner] for side in (h, g) for w in (u, v)] if count else []
            return np.concatenate(
                [self._floor, self._corner, (h * g * diagonal)[used], full, *borders]
            )

        self._values = values

    def take(self, M: Any, floor: Vector) -> None:
        """M is well scaled, and dense or in CSR form."""
        self._floor, size, (rows, columns) = floor, self._size, self._places
        if not sparse.issparse(M):
            self._factorize = _dense(M, size, rows, columns)
            return
        # Sorting the pattern holds two copies of it.
        memory.require(2 * _BYTES_PER_ENTRY * M.nnz, work := _work(floor.size))
        rows = np.append(np.repeat(np.arange(floor.size), np.diff(M.indptr)), rows)
        columns = np.append(M.indices, columns)
        # The Jacobians of one F have nearly one pattern, so an order serves until that grows.
        if M.nnz > self._most_entries:
            self._most_entries, self._ordering = M.nnz, Ordering(size, rows, columns)
            # The order is not worth finding for a factorisation that would be refused.
            self._ordering.declare()
            # A bound on a factor's entries will do if they are few, as a count would cost more.
            memory.require(_BYTES_PER_ENTRY * self._ordering.cost(Cost(2e7, np.inf)).entries, work)
        self._factorize = _sparse(M, self._ordering, rows, columns)

    def solver(self, B: Curvature) -> VectorMap | None:
        """The inverse of that matrix as a map, or None if it is singular or not finite."""
        values = self._values(B.diagonal, B.u, B.v)
        return self._factorize(values) if np.isfinite(values).all() else None


def _work(n: int) -> str:
    return f"factorising a matrix in {n:,} unknowns"


def _pairs(blocks: Blocks, chosen: Vector) -> tuple[Vector, Vector]:
    """The rows and columns of the chosen cones' square blocks."""
    counts = (blocks.sizes * chosen)[blocks.owner]
    rows = np.repeat(np.arange(counts.size), counts)
    offsets = blocks.heads[blocks.owner] - (np.cumsum(counts) - counts)
    return rows, np.arange(rows.size) + offsets[rows]


def _dense(M: Any, size: int, rows: Vector, columns: Vector) -> _Factorizer:
    # A dense matrix is copied and then factorised, which takes 20 bytes an entry at the peak.
    memory.require(20 * size * size, _work(n := len(M)))
    places = size * columns + rows

    def factorize_with(values: Vector) -> VectorMap | None:
        pulse(step_work(size, M.size, dense=True))
        total = np.bincount(places, values, size * size).reshape(size, size).T
        total[:n, :n] += M
        return factorize(total) if size == n else _among(slice(n), size, factorize(total))

    M = np.asfortranarray(M)
    return factorize_with


def _sparse(M: Any, ordering: Ordering, rows: Vector, columns: Vector) -> _Factorizer:
    """A definite matrix needs no pivoting, so its unknowns are eliminated in the given order.

    `slots` tells where each entry of M and of B goes among the stored entries.
    """
    n, size = M.shape[0], ordering.order.size
    place = np.argsort(ordering.order)
    keys, slots = np.unique(size * place[columns] + place[rows], return_inverse=True)
    fixed, changing = np.bincount(slots[: M.nnz], M.data, keys.size), slots[M.nnz :]
    starts = np.searchsorted(keys, size * np.arange(size + 1)).astype(np.intc)
    matrix = sparse.csc_array((fixed, (keys % size).astype(np.intc), starts), shape=(size, size))

    def factorize_with(values: Vector) -> VectorMap | None:
        ordering.declare()
        matrix.data = fixed + np.bincount(changing, values, keys.size)
        return _among(place[:n], size, sparse_lu(matrix, on_diagonal=True))

    return factorize_with


def _among(unknowns: Any, size: int, solve: VectorMap | None) -> VectorMap | None:
    """A solver for the larger system, as one for these of its unknowns."""

    def solve_inner(b: Vector) -> Vector:
        padded = np.zeros(size)
        padded[unknowns] = b
        return solve(padded)[unknowns]  # type: ignore[misc]

    return None if solve is None else solve_inner
