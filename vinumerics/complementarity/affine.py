"""An affine problem on a polyhedron, solved as a `BoxLCP` in x and the multipliers of the rows."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import EPS, Vector, norm
from ..constraints import LinearConstraints
from ..linalg.compensated import product_plus
from ..linalg.shifted import PIVOTED_SIZE, PivotedMatrix, ShiftedMatrix
from ..scaling.ruiz import units
from .box_lcp import ROUNDING, Answer, BoxLCP, Guess
from .interior import interior_point
from .lemke import lemke
from .polish import only_guess, polish, remainder
from .symmetric import piqp_guess

#: The backward error up to which an answer that is not exact is still worth having.
USABLE = 1e-9
#: A point this many times larger than the data may be in a set by rounding alone.
FAR = 1e6
# The memory of the interior-point method, apart from its factors.
_BYTES_PER_UNKNOWN, _BYTES_PER_ENTRY = 600, 100
# LAPACK is the faster up to this size, and from this share of nonzero entries.
_DENSE_SIZE, _DENSE_SHARE = 50, 0.2
# Multipliers that exceed the data by this factor call for more precision.
_CANCELLATION = 30
# An exact solution balances the forces to this share of the data, if need be by its remainder.
_GENUINE = 1e-9
# Any other must balance them to this share, however large its own terms are.
_NEARLY = 1e-6


class Solution(NamedTuple):
    """x, the multipliers of the rows of A and then of A_eq, and the backward error if known."""

    x: Vector
    prices: Vector
    error: float = np.inf

    @property
    def exact(self) -> bool:
        return self.error <= ROUNDING


class AffineProblem:
    """The force Mx + q over C, for any q. The units are chosen for a `typical` q, if given."""

    def __init__(self, M: Any, C: LinearConstraints, typical: Vector | None = None) -> None:
        n, limits = C.lower.size, C.limits()
        self._n, self._symmetric, idle = n, _is_symmetric(M), np.isinf(limits)
        self._limits = np.where(idle, 0.0, limits)
        K = _bordered(M, C)
        lower = np.concatenate([C.lower, np.zeros(C.b.size), np.full(C.b_eq.size, -np.inf)])
        upper = np.concatenate([C.upper, np.where(idle, 0.0, np.inf)])
        forces = np.append(np.zeros(n) if typical is None else typical, self._limits)
        d = self.units = units(K, n, forces, np.where(np.isfinite(upper), upper, lower))
        if sparse.issparse(K):
            K.data *= np.repeat(d, np.diff(K.indptr)) * d[K.indices]
        else:
            K *= d[:, None] * d
        signs = np.where(np.arange(d.size) < n, 1.0, -1.0) if self._symmetric else None
        self._matrix, self._lower, self._upper = ShiftedMatrix(K, signs), lower / d, upper / d

    def lcp(self, q: Vector) -> BoxLCP:
        """The optimality conditions, in the units in which they are solved."""
        forces = np.append(q, self._limits) * self.units
        return BoxLCP(self._matrix, forces, self._lower, self._upper, self._n)

    def near(self, q: Vector, start: Solution) -> Solution | None:
        """A solution at which much the same constraints bind as at `start`."""
        lcp = self.lcp(q)
        answer = polish(lcp, lcp.guess(np.append(start.x, start.prices) / self.units))
        found = self._unscaled(lcp, answer) if answer.exact else None
        return found if found is not None and found.exact else None

    def monotone(self, q: Vector) -> Solution | None:
        """By interior points, which need no start and often manage without monotonicity."""
        lcp = self.lcp(q)
        best = lcp.judge(lcp.origin()[0])
        best = best if best.own_error <= ROUNDING else Answer(best.w)
        if not best.exact and (guess := self._guess(lcp)) is not None:
            best = polish(lcp, guess)
        if not best.exact:
            best = best.or_better(interior_point(lcp))
        if not best.exact and lcp.q.size <= PIVOTED_SIZE:
            best = best.or_better(interior_point(lcp._replace(matrix=PivotedMatrix(lcp.matrix.M))))
        return self._unscaled(lcp, best)

    def rough(self, q: Vector) -> Vector | None:
        """For a symmetric M, a point near C, if one can be had quickly."""
        lcp = self.lcp(q)
        guess = self._guess(lcp, optimal=False)
        # Far enough out, rounding hides any contradiction.
        if guess is None or np.abs(guess.w[: self._n]).max() > FAR * lcp.origin()[1]:
            return None
        return (lcp.clip(guess.w) * self.units)[: self._n]

    def pivoted(self, q: Vector) -> Solution | None:
        """By Lemke's method."""
        lcp = self.lcp(q)
        return self._unscaled(lcp, lemke(lcp))

    def _unscaled(self, lcp: BoxLCP, answer: Answer) -> Solution | None:
        if not answer.error <= USABLE:
            return None
        n, d, (w, error, _), size = self._n, self.units, answer, lcp.origin()[1]
        aim, terms = _GENUINE * size, self._matrix.magnitudes @ np.abs(w)
        doubtful = EPS * terms.max() > aim / 100
        blurred = n < w.size and norm((terms / d)[:n]) > _CANCELLATION * (
            norm((lcp.q / d)[:n]) + norm((w * d)[:n])
        )
        if doubtful or blurred:
            if (rest := remainder(lcp, w, aim)) is None:
                error = USABLE if doubtful else error
            elif lcp.judge(w + rest).error <= max(error, ROUNDING):
                w = lcp.clip(w + rest)
        if error > ROUNDING:
            force = product_plus(self._matrix.M, w, lcp.q) if doubtful else lcp.force(w)
            if lcp.unopposed(w, force).max() > _NEARLY * size:
                return None
        w = w * d
        return Solution(w[:n], w[n:], error)

    def _guess(self, lcp: BoxLCP, *, optimal: bool = True) -> Guess | None:
        """A quicker way than `interior_point` to tell which bounds bind, where there is one."""
        free = lcp.lower < lcp.upper
        if np.isinf(lcp.lower[free]).all() and np.isinf(lcp.upper[free]).all():
            return only_guess(lcp)
        return piqp_guess(lcp, optimal=optimal) if self._symmetric else None


def _is_symmetric(M: Any) -> bool:
    """One irregular direction tells, and a mistake would only waste a guess."""
    probe = np.sin(np.arange(1.0, M.shape[0] + 1) ** 2)
    image = M @ probe
    return norm(image - M.T @ probe) <= 1e-13 * norm(image)


def _bordered(M: Any, C: LinearConstraints) -> Any:
    """A new matrix [[M, Rᵀ], [−R, 0]] for the rows R of C, dense only if that costs little."""
    R, n = C.rows(), C.lower.size
    size = n + R.shape[0]
    entries = _count(M) + 2 * _count(R)
    dense = size <= _DENSE_SIZE or entries > _DENSE_SHARE * size * size
    needed = 40.0 * size * size if dense else _BYTES_PER_ENTRY * entries
    memory.require(needed + _BYTES_PER_UNKNOWN * size, f"an affine problem in {size:,} unknowns")
    if dense:
        K = np.zeros((size, size))
        K[:n, :n], K[n:, :n] = (p.toarray() if sparse.issparse(p) else p for p in (M, -R))
        K[:n, n:] = -K[n:, :n].T
        return K
    (i, j, values), (rows, columns, slopes) = _triplets(M), _triplets(R)
    places = np.concatenate([i, columns, rows + n]), np.concatenate([j, rows + n, columns])
    K = sparse.csr_array((np.concatenate([values, slopes, -slopes]), places), shape=(size, size))
    K.eliminate_zeros()
    return K


def _count(M: Any) -> int:
    return M.nnz if sparse.issparse(M) else int(np.count_nonzero(M))


def _triplets(M: Any) -> tuple[Vector, Vector, Vector]:
    M = M if sparse.issparse(M) and M.format == "csr" else sparse.csr_array(M)
    return np.repeat(np.arange(M.shape[0], dtype=np.intc), np.diff(M.indptr)), M.indices, M.data
