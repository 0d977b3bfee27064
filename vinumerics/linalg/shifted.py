"""A square matrix M, dense or sparse, that is factorised again and again with a new diagonal.

A monotone matrix plus a positive diagonal can be eliminated in any order without row exchanges, as
Vanderbei (1995) showed for the quasi-definite ones. So a small shift is always added, and `refined`
removes its effect.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from .. import memory
from ..arrays import EPS, Vector, VectorMap, entries_of, entrywise, norm, or_one
from ..pulse import pulse, step_work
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
        self.M, self.size, self.magnitudes = M, M.shape[0], entrywise(np.abs, M)
        self._diagonal = self.magnitudes.diagonal()
        self._row_lengths = np.diff(M.indptr) if sparse.issparse(M) else np.count_nonzero(M, axis=1)
        #: By about this factor, rounding adds up over the terms of each row.
        self.accumulation = np.sqrt(1.0 + self._row_lengths)
        #: The sum of each row's magnitudes, and at least 1.
        self.row_sizes = np.maximum(self.magnitudes @ np.ones(self.size), 1.0)
        self._latest: tuple[Vector, VectorMap | None] | None = None

    def cost(self, enough: Cost) -> Cost:
        """What a factorisation takes; see `Ordering.cost`."""
        return self._ordering.cost(enough) if sparse.issparse(self.M) else Cost.dense(self.size)

    def declare(self, times: int = 1) -> None:
        """`pulse` for an inner step that factorises the matrix, so that the run can refuse it."""
        if sparse.issparse(self.M):
            self._ordering.declare(times)
        else:
            pulse(step_work(self.size, self.M.size, dense=True), times)

    def solver(self, added: Any, free: Vector) -> VectorMap | None:
        """For a matrix close to M + diag(added), or None if that is singular.

        The solutions are zero outside `free`, and the solver is good until the next is asked for.
        The entries of M should be about 1.
        """
        self.declare()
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
        """Most active sets are right at once, so at first only the free unknowns are ordered."""
        # The closure must not hold self, or the factors would wait for the garbage collector.
        M, among, ldl = self.M, np.zeros(self.size, bool), None

        def factorize_part(shift: Vector, free: Vector) -> VectorMap | None:
            nonlocal ldl
            if ldl is None or (free & ~among).any():
                among[:] = free if ldl is None else True
                ldl = _ldl(M, signs, among)
            return ldl(shift, free)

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
        # SuperLU gets the transpose, since it solves transposed systems a fifth faster.
        M = sparse.csc_array((values, ends[::-1]), shape=(n, n))
        rows, columns = M.indices, np.repeat(np.arange(n, dtype=np.intc), np.diff(M.indptr))

        # An interior-point method frees the same unknowns at every step.
        @lru_cache(1)
        def part_among(key: bytes) -> tuple[Any, Vector, Vector]:
            free = np.frombuffer(key, bool)
            kept, renumbered = free[rows] & free[columns], np.cumsum(free, dtype=np.intc) - 1
            starts = np.append(0, np.cumsum(kept)[M.indptr[1:][free] - 1]).astype(np.intc)
            shape = (starts.size - 1,) * 2
            part = sparse.csc_array((M.data[kept], renumbered[rows[kept]], starts), shape)
            (diagonal,) = (rows == columns)[kept].nonzero()
            return part, diagonal, part.data[diagonal]

        def factorize_part(shift: Vector, free: Vector) -> VectorMap | None:
            if not (chosen := order[free[order]]).size:
                return np.zeros_like
            part, diagonal, unshifted = part_among(free[order].tobytes())
            part.data[diagonal] = unshifted + shift[chosen]
            return _among(chosen, sparse_lu(part, on_diagonal=True, transposed=True))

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


def _ldl(M: Any, signs: Vector, among: Vector) -> _Factorizer:
    """LDLᵀ by qdldl, for free unknowns `among` these. The pattern is analysed only once.

    Only the first factorisation raises at a zero pivot. `update` just stops there, and leaves
    the later pivots as they were. So one more unknown is eliminated last, as a sentinel: its
    pivot counts the factorisations, and a solve reads it back.
    """
    n, (rows, columns, values) = among.size, entries_of(M)
    (below,) = ((rows > columns) & among[rows] & among[columns]).nonzero()
    # qdldl's order is AMD's, which puts last the rows with more than 10√n entries, and before
    # them any later unknown without neighbours. So stored zeros make the sentinel's row that
    # long, unless the matrix is too small to have such rows.
    links = np.arange(k if (k := int(10 * np.sqrt(n + 1)) + 2) <= n else 0)
    rows, columns = np.append(rows[below], 0 * links + n), np.append(columns[below], links)
    # Row j of the lower triangle, and then its diagonal, make column j of the upper one.
    places, ends = np.arange(rows.size) + rows, (np.bincount(rows, None, n + 1) + 1).cumsum()
    indices = np.empty(ends[-1], np.intc)
    indices[places], indices[ends - 1] = columns, np.arange(n + 1)
    upper = sparse.csc_matrix((np.zeros(indices.size), indices, np.append(0, ends)))
    rows, columns, places = (part[: below.size] for part in (rows, columns, places))
    values, diagonal = values[below] * signs[rows], M.diagonal()
    factors: list[qdldl.Solver] = []

    def factorize_part(shift: Vector, free: Vector) -> VectorMap | None:
        upper.data[places] = values * (free[rows] & free[columns])
        upper.data[ends[:n] - 1] = np.where(free, signs * (diagonal + shift), 1.0)
        upper.data[-1] += 1
        try:
            if factors:
                factors[0].update(upper, upper=True)
            else:
                factors.append(qdldl.Solver(upper, upper=True))
        except RuntimeError:
            return None
        weights, right = signs * free, np.zeros(n + 1)
        right[n] = 1.0
        if upper.data[-1] > 1 and factors[0].solve(right)[n] != 1 / upper.data[-1]:
            return None

        def solve(b: Vector) -> Vector:
            np.multiply(b, weights, out=right[:n])
            return factors[0].solve(right)[:n]

        return solve

    return factorize_part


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
    if not norm(residual) > aim:
        return x
    (moves, effects), divisors = np.empty((2, 2, b.size)), or_one(weights)
    for k in range(steps):
        move = nearly(residual / divisors)
        effect = weights * multiply(move)
        # Gram–Schmidt is done twice, since once loses orthogonality to rounding.
        for _ in range(min(2, k)):
            overlaps = effects[:k] @ effect
            move, effect = move - overlaps @ moves[:k], effect - overlaps @ effects[:k]
        if not (length := norm(effect)) > 0:
            break
        if k == len(moves):
            moves, effects = np.vstack([moves, moves]), np.vstack([effects, effects])
        moves[k], effects[k] = move / length, effect / length
        gain = effects[k] @ residual
        x, residual = x + gain * moves[k], residual - gain * effects[k]
        if not norm(residual) > aim:
            break
    return x
