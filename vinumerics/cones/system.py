"""Linear systems in M + B, where M is fixed and B has a block for each cone.

B changes at every step. Each of its blocks is a multiple of the identity plus a term of rank two,
so a large cone need not fill its block in (Domahidi, Chu and Boyd, 2013).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import Vector, VectorMap
from ..linalg.factors import factorize, sparse_lu
from ..linalg.ordering import Cost, Ordering
from ..pulse import pulse
from .blocks import Blocks

# The bytes at the peak for each entry that is stored with its indices, work arrays included.
_BYTES_PER_ENTRY = 60
# Up to this size, a cone's block is cheaper to store in full than by two more unknowns.
_FULL_BLOCK = 10

#: Takes d, u and v, and factorises M + diag(d) + uuᵀ − vvᵀ, with the products taken in each block.
_Factorizer = Callable[[Vector, Vector, Vector], VectorMap | None]


class Curvature(NamedTuple):
    """B, by its eigenvalues in each cone.

    They are `high` along (1, axis), `low` along (1, −axis), and `middle` in all other directions.
    """

    axis: Vector
    high: Vector
    middle: Vector
    low: Vector

    def times(self, x: Vector, blocks: Blocks) -> Vector:
        product = self.middle[blocks.owner] * x
        for eigenvalue, axis in ((self.high, self.axis), (self.low, -self.axis)):
            edge = blocks.is_head + axis
            product += ((eigenvalue - self.middle) / 2 * blocks.sums(edge * x))[blocks.owner] * edge
        return product


class ConeSystem:
    """Factorises M + B for a definite B. M is monotone, well scaled, and dense or in CSR form."""

    def __init__(self, M: Any, blocks: Blocks) -> None:
        self._blocks = blocks
        self._factorize = _sparse(M, blocks) if sparse.issparse(M) else _dense(M, blocks)

    def solver(self, B: Curvature) -> VectorMap | None:
        """The map from b to (M + B)⁻¹b, or None if M + B is singular or not finite."""
        pulse()
        owner, head = self._blocks.owner, self._blocks.is_head
        u = np.sqrt(np.abs(B.high - B.middle) / 2)[owner] * (head + B.axis)
        v = np.sqrt(np.abs(B.middle - B.low) / 2)[owner] * (head - B.axis)
        diagonal = B.middle[owner]
        return self._factorize(diagonal, u, v) if np.isfinite(diagonal + u + v).all() else None


def _pairs(blocks: Blocks, chosen: Vector) -> tuple[Vector, Vector]:
    """The rows and columns of the chosen cones' square blocks."""
    counts = (blocks.sizes * chosen)[blocks.owner]
    rows = np.repeat(np.arange(counts.size), counts)
    offsets = blocks.heads[blocks.owner] - (np.cumsum(counts) - counts)
    return rows, np.arange(rows.size) + offsets[rows]


def _dense(M: Any, blocks: Blocks) -> _Factorizer:
    n, in_blocks = len(M), float(blocks.sizes @ blocks.sizes)
    # A dense matrix is copied and then factorised, which takes 20 bytes an entry at the peak.
    size = 20 * n * n + _BYTES_PER_ENTRY * in_blocks
    memory.require(size, f"factorising a matrix in {n:,} unknowns")
    rows, columns = _pairs(blocks, np.ones(blocks.count, bool))

    def factorize_with(diagonal: Vector, u: Vector, v: Vector) -> VectorMap | None:
        total = M.copy()
        total[rows, columns] += u[rows] * u[columns] - v[rows] * v[columns]
        total.flat[:: n + 1] += diagonal
        return factorize(total)

    return factorize_with


def _sparse(M: Any, blocks: Blocks) -> _Factorizer:
    """A large cone gets two more unknowns, uᵀx and −vᵀx, in place of a full block.

    The pattern never changes, and a definite matrix needs no pivoting, so the unknowns are ordered
    once. `slots` tells where each entry of M and of B goes among the stored entries.
    """
    n, large = M.shape[0], blocks.sizes > _FULL_BLOCK
    work = f"factorising a matrix in {n:,} unknowns"
    # Sorting the pattern holds two copies of it.
    memory.require(2 * _BYTES_PER_ENTRY * (M.nnz + _FULL_BLOCK * n), work)
    count, (inner,) = np.count_nonzero(large), large[blocks.owner].nonzero()
    size, outer = n + 2 * count, (n - 1 + np.cumsum(large))[blocks.owner[inner]]
    left, right = _pairs(blocks, ~large)
    parts = [
        (np.repeat(np.arange(n), np.diff(M.indptr)), M.indices),
        (np.arange(size), np.arange(size)),
        (left, right),
        *[(inner, outer), (inner, outer + count), (outer, inner), (outer + count, inner)],
    ]
    rows, columns = map(np.concatenate, zip(*parts, strict=True))
    ordering = Ordering(size, rows, columns)
    # A bound on a factor's entries will do if they are few, since an exact count would cost more.
    memory.require(_BYTES_PER_ENTRY * ordering.cost(Cost(2e7, np.inf)).entries, work)
    place = np.argsort(ordering.order)
    keys, slots = np.unique(size * place[columns] + place[rows], return_inverse=True)
    fixed, changing = np.bincount(slots[: M.nnz], M.data, keys.size), slots[M.nnz :]
    starts = np.searchsorted(keys, size * np.arange(size + 1)).astype(np.intc)
    matrix = sparse.csc_array((fixed, (keys % size).astype(np.intc), starts), shape=(size, size))
    corner, unknowns = np.repeat([-1.0, 1.0], count), place[:n]

    def factorize_with(diagonal: Vector, u: Vector, v: Vector) -> VectorMap | None:
        full, border = u[left] * u[right] - v[left] * v[right], [u[inner], v[inner]]
        added = np.concatenate([diagonal, corner, full, *border, *border])
        matrix.data = fixed + np.bincount(changing, added, keys.size)
        if (solve := sparse_lu(matrix, on_diagonal=True)) is None:
            return None

        def solve_inner(b: Vector) -> Vector:
            padded = np.zeros(size)
            padded[unknowns] = b
            return solve(padded)[unknowns]

        return solve_inner

    return factorize_with
