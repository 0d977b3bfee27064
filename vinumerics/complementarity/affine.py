"""An affine problem on a polyhedron, brought to a `BoxLCP`, and the check on what comes back.

With the rows R of C, their limits b and their multipliers y, the optimality conditions are a
problem in w = (x, y) on a box, for the operator (Mx + Rᵀy + q, b − Rx). It is monotone if M is.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import EPS, Vector, entries_of, norm, sum_of_rows
from ..constraints import LinearConstraints
from ..linalg.compensated import product_plus
from ..linalg.factors import BYTES_PER_DENSE_ENTRY
from ..linalg.shifted import ShiftedMatrix
from ..scaling.ruiz import equilibrate
from .box_lcp import NEAR_ROUNDING, ROUNDING, Answer, BoxLCP
from .polish import remainder

#: The backward error up to which an answer that is not exact is still worth having.
USABLE = 1e-9
# The memory of the interior-point method apart from its factors: its vectors, and the copies of a
# sparse matrix.
_BYTES_PER_UNKNOWN, _BYTES_PER_SPARSE_ENTRY = 600, 100


class Solution(NamedTuple):
    """x, the multipliers of the rows of A and then of A_eq, and the backward error if known."""

    x: Vector
    multipliers: Vector
    error: float = np.inf

    @property
    def exact(self) -> bool:
        return self.error <= ROUNDING


class AffineProblem:
    """The operator Mx + q on C, for any q. The units are chosen for a `typical` q, if given.

    An M of None is the identity, with which the solution is the projection of −q.
    """

    def __init__(self, M: Any, C: LinearConstraints, typical: Vector | None = None) -> None:
        n, limits = C.lower.size, C.limits()
        symmetric = M is None or _is_symmetric(M)
        M = sparse.eye_array(n, format="csr") if M is None else M
        # A row with no limit is never active, so its multiplier is fixed at 0.
        unlimited = np.isinf(limits)
        self.M, self.C, self._limits = M, C, np.where(unlimited, 0.0, limits)
        K = _kkt_matrix(M, C)
        lower = np.concatenate([C.lower, np.zeros(C.b.size), np.full(C.b_eq.size, -np.inf)])
        upper = np.concatenate([C.upper, np.where(unlimited, 0.0, np.inf)])
        constants = np.append(np.zeros(n) if typical is None else typical, self._limits)
        self.scaling = equilibrate(K, n, constants, np.where(np.isfinite(upper), upper, lower))
        signs = np.where(np.arange(lower.size) < n, 1.0, -1.0) if symmetric else None
        self._matrix = ShiftedMatrix(self.scaling.apply_to_matrix(K), signs)
        self._bounds = self.scaling.apply(lower), self.scaling.apply(upper)

    def lcp(self, q: Vector) -> BoxLCP:
        """The optimality conditions, in the units in which they are solved."""
        constants = self.scaling.apply_to_rows(np.append(q, self._limits))
        return BoxLCP(self._matrix, constants, *self._bounds, q.size)

    def solution(self, lcp: BoxLCP, answer: Answer) -> Solution:
        """An answer in the caller's units, with an error that its own size does not flatter.

        A backward error is relative to the terms of Mw + q, so it says little about a w that is
        far larger than the data. Such a w counts as exact only if it has a `remainder`.
        """
        w, error, _ = answer
        if error <= USABLE:
            w, error = self._verified(lcp, w, error)
        w = self.scaling.undo(w)
        return Solution(w[: lcp.variables], w[lcp.variables :], error)

    def _verified(self, lcp: BoxLCP, w: Vector, error: float) -> tuple[Vector, float]:
        n, units, size = lcp.variables, self.scaling, lcp.origin()[1]
        aim, terms = USABLE * size, lcp.matrix.magnitudes @ np.abs(w)
        huge = EPS * terms.max() > aim
        # Where the terms exceed x and q thirtyfold, large multipliers cancel and take digits of x
        # with them. Those digits are recovered in higher precision.
        data = norm((lcp.q * units.rows)[:n]) + norm(units.undo(w)[:n])
        cancels = n < w.size and norm((terms * units.rows)[:n]) > 30 * data
        if huge or cancels:
            if (rest := remainder(lcp, w, aim)) is None:
                error = USABLE if huge else error
            elif lcp.judge(w + rest).error <= max(error, ROUNDING):
                w = lcp.clip(w + rest)
        if error > ROUNDING:
            value = product_plus(lcp.matrix.M, w, lcp.q) if huge else lcp.value(w)
            # No residual may exceed a millionth of the data, however large the answer's own terms
            # are. A problem with no solution has huge points whose backward error is small.
            if (residual := lcp.residuals(w, value).max() / size) > 1e-6:
                error = residual
        return w, error


def _is_symmetric(M: Any) -> bool:
    """Compare Mv with Mᵀv for one irregular v. A mistake would only waste a strategy."""
    probe = np.sin(np.arange(1.0, M.shape[0] + 1) ** 2)
    image = M @ probe
    return norm(image - sum_of_rows(probe, M)) <= NEAR_ROUNDING * norm(image)


def _kkt_matrix(M: Any, C: LinearConstraints) -> Any:
    """[[M, Rᵀ], [−R, 0]] for the rows R of C, dense only if that costs little."""
    R, n = C.rows(), C.lower.size
    size, entries = n + R.shape[0], _count(M) + 2 * _count(R)
    # Up to this size, or above this share of nonzero entries, LAPACK is faster than a sparse
    # factorisation.
    dense = size <= 50 or entries > 0.2 * size * size
    needed = BYTES_PER_DENSE_ENTRY * size * size if dense else _BYTES_PER_SPARSE_ENTRY * entries
    memory.require(needed + _BYTES_PER_UNKNOWN * size, f"an affine problem in {size:,} unknowns")
    if dense:
        K = np.zeros((size, size))
        K[:n, :n], K[n:, :n] = (p.toarray() if sparse.issparse(p) else p for p in (M, -R))
        K[:n, n:] = -K[n:, :n].T
        return K
    (i, j, of_M), (rows, columns, of_R) = entries_of(M), entries_of(R)
    places = [
        np.concatenate(ends, dtype=np.intc)
        for ends in ((i, columns, rows + n), (j, rows + n, columns))
    ]
    K = sparse.csr_array((np.concatenate([of_M, of_R, -of_R]), places), shape=(size, size))
    K.eliminate_zeros()
    return K


def _count(M: Any) -> int:
    return M.nnz if sparse.issparse(M) else int(np.count_nonzero(M))
