"""A square matrix M, dense or sparse, that is factorised again and again with a new diagonal.

A monotone matrix plus a positive diagonal can be eliminated in any order without row exchanges, as
Vanderbei (1995) showed for the quasi-definite ones. So a small shift is always added, and `refined`
removes its effect.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from .. import memory
from ..arrays import EPS, Vector, VectorMap, norm
from ..pulse import pulse
from .factors import factorize, factorize_band, sparse_lu
from .ordering import Cost, Ordering

#: Up to this size, even row exchanges that fill the whole matrix take no more than a gigabyte.
PIVOTED_SIZE = 10_000
# Eliminating a pivot p subtracts about 1/p from its neighbours, with a rounding error of EPS/p. The
# shifts make the product of two neighbouring pivots at least this, so that each outlasts it.
_MIN_PIVOT_PRODUCT = 1e-12
# Every pivot gets the first shift. A neighbour whose own diagonal is zero adds at most the second,
# since a larger one would be hard to refine away.
_MIN_SHIFT, _MAX_SHIFT = 1e-14, 1e-7

# From the shift and the free unknowns to a solver, or to None if that part is singular.
_Factorizer = Callable[[Vector, Vector], VectorMap | None]


class ShiftedMatrix:
    """Solves systems in M + a diagonal, or in the part of it that belongs to `free` unknowns.

    A sparse M is eliminated along its diagonal, in an order chosen once. So time and memory are
    known beforehand, and a small shift keeps a monotone M from meeting a zero pivot.
    """

    def __init__(self, M: Any, signs: Vector | None = None) -> None:
        """Give `signs` if they make M symmetric when they multiply its rows."""
        self._signs, self.symmetric = signs, signs is not None
        self.M, self.size, self.magnitudes = M, M.shape[0], abs(M)
        self._diagonal = np.abs(M.diagonal())
        self._row_lengths = np.diff(M.indptr) if sparse.issparse(M) else np.count_nonzero(M, axis=1)
        #: By about this factor, rounding adds up over the terms of each row.
        self.accumulation = np.sqrt(1.0 + self._row_lengths)
        #: The sum of each row's magnitudes, and at least 1.
        self.row_sizes = np.maximum(self.magnitudes @ np.ones(self.size), 1.0)
        self._latest: tuple[Vector, VectorMap | None] | None = None

    def cost(self, enough: Cost) -> Cost:
        """What a factorisation takes; see `Ordering.cost`."""
        return self._ordering.cost(enough) if sparse.issparse(self.M) else Cost.dense(self.size)

    def solver(self, added: Any, free: Vector) -> VectorMap | None:
        """For a matrix close to M + diag(added), or None if that is singular.

        The solutions are zero outside `free`, and the solver is good until the next is asked for.
        The entries of M should be about 1.
        """
        pulse()
        total = np.where(free, added + self._shift(added, free), -1.0)
        if self._latest is None or not np.array_equal(self._latest[0], total):
            self._latest = None  # Free the old factors first.
            self._latest = total, self._factorize(total, free) if np.isfinite(total).all() else None
        return self._latest[1]

    def _shift(self, added: Any, free: Vector) -> Vector:
        diagonal, neighbours = self._diagonal + added, self.magnitudes
        shift = neighbours @ (free / (diagonal / _MIN_PIVOT_PRODUCT + 1 / _MAX_SHIFT)) + _MIN_SHIFT
        # Where the limit on the shift has left a tiny pivot, its neighbours make up for it.
        return np.maximum(shift, neighbours @ (4 * EPS * free / (diagonal + shift)))

    @cached_property
    def _factorize(self) -> _Factorizer:
        # Up to about a gigabyte, a rough bound on the fill will do.
        entries = self.cost(Cost(2e7, np.inf)).entries
        work = f"factorising a matrix in {self.size:,} unknowns"
        # The bytes are for two factors with their indices, and the room that SuperLU takes as it
        # grows them. qdldl has one factor.
        memory.require(60 * entries / (3 if self.symmetric else 1), work)
        if not sparse.issparse(self.M):
            return self._with_exchanges
        return self._sparse() if self._signs is None else self._symmetric(self._signs)

    def _symmetric(self, signs: Vector) -> _Factorizer:
        """LDLᵀ by qdldl. A fixed unknown keeps its place, so the pattern is analysed only once."""
        n, (rows, columns) = self.size, self._entries
        lower, values = rows >= columns, np.append(self.M.data, np.zeros(n)) * signs[rows]
        upper = sparse.csc_matrix((values[lower], (columns[lower], rows[lower])), shape=(n, n))
        values, rows, diagonal = upper.data, upper.indices, upper.indptr[1:] - 1
        columns = np.repeat(np.arange(n), np.diff(upper.indptr))
        factors: list[qdldl.Solver] = []

        def factorize_part(shift: Vector, free: Vector) -> VectorMap | None:
            upper.data = values * (free[rows] & free[columns])
            upper.data[diagonal] += np.where(free, signs * shift, 1.0)
            # Only the first factorisation raises at a zero pivot. `update` leaves wrong factors,
            # and to look for that would copy them. Every answer is checked, so they only cost time.
            try:
                if factors:
                    factors[0].update(upper, upper=True)
                else:
                    factors.append(qdldl.Solver(upper, upper=True))
            except RuntimeError:
                return None
            weights = signs * free
            return lambda b: factors[0].solve(b * weights)

        return factorize_part

    def _with_exchanges(self, shift: Vector, free: Vector) -> VectorMap | None:
        (chosen,) = free.nonzero()
        if sparse.issparse(self.M):
            part = self.M[chosen][:, chosen] + sparse.diags_array(shift[chosen])
        else:
            part = self.M.take(chosen, 0).take(chosen, 1)
            part.flat[:: chosen.size + 1] += shift[chosen]
        return _among(chosen, factorize(part) if chosen.size else np.copy)

    @cached_property
    def _entries(self) -> tuple[Vector, Vector]:
        """The rows and columns of M's entries, followed by those of the whole diagonal."""
        diagonal = np.arange(self.size, dtype=self.M.indices.dtype)
        rows = np.repeat(diagonal, self._row_lengths)
        return np.concatenate([rows, diagonal]), np.concatenate([self.M.indices, diagonal])

    @cached_property
    def _ordering(self) -> Ordering:
        return Ordering(self.size, *self._entries)

    def _sparse(self) -> _Factorizer:
        """LU by LAPACK if the order makes a narrow band, and otherwise by SuperLU."""
        n, order = self.size, self._ordering.order
        place = np.empty(n, np.intc)
        place[order] = np.arange(n)
        ends = tuple(place[end] for end in self._entries)
        values = np.append(self.M.data, np.zeros(n))
        # With few diagonals on each side, LAPACK's band solver is several times the faster.
        if (width := int(np.abs(ends[0] - ends[1]).max())) <= 8:
            diagonals = np.zeros((2 * width + 1, n))
            np.add.at(diagonals, (width + ends[0] - ends[1], ends[1]), values)
            return lambda shift, free: _among(
                order, factorize_band(diagonals, shift[order], free[order])
            )
        M = sparse.csc_array((values, ends), shape=(n, n))
        rows, columns = M.indices, np.repeat(np.arange(n, dtype=np.intc), np.diff(M.indptr))
        (diagonal,) = (rows == columns).nonzero()

        def factorize_part(shift: Vector, free: Vector) -> VectorMap | None:
            values, free = M.data.copy(), free[order]
            values[diagonal] += shift[order]
            if not free.any():
                return np.zeros_like
            kept, renumbered = free[rows] & free[columns], np.cumsum(free, dtype=np.intc) - 1
            starts = np.append(0, np.cumsum(kept)[M.indptr[1:][free] - 1]).astype(np.intc)
            shape = (starts.size - 1,) * 2
            part = sparse.csc_array((values[kept], renumbered[rows[kept]], starts), shape)
            return _among(order[free], sparse_lu(part, on_diagonal=True))

        return factorize_part


class PivotedMatrix(ShiftedMatrix):
    """With row exchanges, whose cost cannot be foreseen, and next to no shift.

    It is for an M that is not monotone, or so nearly singular that the usual shift hides too much.
    """

    def _shift(self, added: Any, free: Vector) -> Vector:
        # Row exchanges avoid small pivots, so the shift need only outweigh rounding.
        return np.minimum(super()._shift(added, free), 1e-13)

    def _sparse(self) -> _Factorizer:
        return self._with_exchanges


def _among(chosen: Vector, solve: VectorMap | None) -> VectorMap | None:
    """A solver for the `chosen` unknowns, as one for all that leaves the others zero."""
    if solve is None:
        return None

    def solve_among(b: Vector) -> Vector:
        x = np.zeros(b.size)
        x[chosen] = solve(b[chosen])
        return x

    return solve_among


def refined(
    multiply: VectorMap, nearly: VectorMap, b: Vector, weights: Vector, aim: float, steps: int
) -> Vector:
    """An x that brings ‖weights·(b − multiply(x))‖ down to `aim`, by solving a nearby system.

    This is the generalised conjugate residual method of Eisenstat, Elman and Schultz (1983), with
    `nearly` as its preconditioner. Plain refinement would crawl wherever the matrix is smaller than
    the shift that made it safe to factorise.
    """
    x = nearly(b)
    if not steps:
        return x
    residual = weights * (b - multiply(x))
    moves = effects = np.empty((0, b.size))
    while len(moves) < steps and norm(residual) > aim:
        move = nearly(residual / np.where(weights > 0, weights, 1.0))
        effect = weights * multiply(move)
        # Gram–Schmidt is done twice, since once loses orthogonality to rounding.
        for _ in range(min(2, len(moves))):
            overlaps = effects @ effect
            move, effect = move - overlaps @ moves, effect - overlaps @ effects
        if not (length := norm(effect)) > 0:
            break
        moves, effects = np.vstack([moves, move / length]), np.vstack([effects, effect / length])
        gain = effects[-1] @ residual
        x, residual = x + gain * moves[-1], residual - gain * effects[-1]
    return x
