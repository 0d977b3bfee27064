"""Newton's step for a dense Jacobian, by the two active-set methods that cost least to start."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .affine import Solution
from .arrays import Matrix, Vector, norm
from .linalg import factorize, is_definite, least_eigenvalue
from .linear import LinearConstraints
from .pulse import pulse
from .small_qp import solve_unsymmetric, suits_daqp

# A sparse Jacobian is made dense up to the first size. daqp's method for matrices that are not
# symmetric cannot be interrupted, so it stops at the second.
_DENSE_VARIABLES, _DAQP_VARIABLES, _DAQP_ROWS = 100, 500, 5000
_PASSES = 12


class SmallStep:
    """The unknown is the move (y − x)/scale. Scaling both sides alike preserves monotonicity."""

    def __init__(self, J: Any, u: Vector, x: Vector, C: LinearConstraints, weights: Vector) -> None:
        J = J if isinstance(J, np.ndarray) else J.toarray()
        scale = self._scale = np.sqrt(weights)
        self._x, self._C, self._M, self._q = x, C, scale[:, None] * J * scale, scale * u
        self._lower, self._upper = (C.lower - x) / scale, (C.upper - x) / scale

    @staticmethod
    def suits(J: Any, C: LinearConstraints) -> bool:
        n, rows = C.lower.size, C.b.size + C.b_eq.size
        if not isinstance(J, np.ndarray) and n > _DENSE_VARIABLES:
            return False
        return not rows or (n <= _DAQP_VARIABLES and rows <= _DAQP_ROWS and suits_daqp(C))

    def solutions(self, *, shifted: bool) -> Iterator[Solution]:
        """With `shifted`, a matrix that is not monotone on a box is made so."""
        M, n, on_box = self._M, self._x.size, not self._C.b.size + self._C.b_eq.size
        if on_box and (move := self._active_set()) is not None:
            yield self._landed(move, np.empty(0))
        elif n <= _DAQP_VARIABLES:
            symmetric = (M + M.T) / 2
            if is_definite(symmetric - 1e-7 * np.eye(n)):
                yield from self._daqp(M)
            elif shifted and on_box and (curvature := least_eigenvalue(symmetric)) < -1e-5:
                yield from self._daqp(M - 1.1 * curvature * np.eye(n))

    def _active_set(self) -> Vector | None:
        """Guess which bounds bind, solve for the rest, and repeat until the guess holds."""
        M, q, lower, upper = self._M, self._q, self._lower, self._upper
        trial, seen = -q, set()
        for _ in range(_PASSES):
            pulse()
            x = np.minimum(np.maximum(trial, lower), upper)
            (free,) = (x == trial).nonzero()
            x[free] = 0.0
            if (guess := x.tobytes() + free.tobytes()) in seen:
                return None
            seen.add(guess)
            if free.size:
                if (solve := factorize(M.take(free, 0).take(free, 1))) is None:
                    return None
                x[free] = -solve((M @ x + q)[free])
            u = M @ x + q
            trial = x - u
            trial[free] = x[free]
            point = np.minimum(np.maximum(trial, lower), upper)
            if norm(x - point) <= 1e-13 * norm(x):
                # A nearly singular system gives a huge x that solves nothing.
                return point if norm(u[free]) <= 1e-6 * norm(q) else None
        return None

    def _daqp(self, M: Matrix) -> Iterator[Solution]:
        C, n, rows = self._C, self._x.size, self._C.rows()
        rows = rows.toarray() if sparse.issparse(rows) else rows
        limits, rows = C.limits() - rows @ self._x, rows * self._scale
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        kept = (lengths > 0) & (limits < np.inf)
        equal, lengths = (np.arange(kept.size) >= C.b.size)[kept], lengths[kept]
        limits, rows = limits[kept] / lengths, rows[kept]
        rows /= lengths[:, None]
        size = np.abs(self._q).max() or 1.0  # daqp's tolerances are absolute.
        upper = np.concatenate([self._upper, limits]) / size
        lower = np.concatenate([self._lower, np.where(equal, limits, -np.inf)]) / size
        if (found := solve_unsymmetric(M, self._q / size, rows, lower, upper, 1e-13)) is not None:
            move, duals = found
            prices = np.zeros(kept.size)
            prices[kept] = size * duals[n:] / lengths
            move = np.where(duals[:n] < 0, -np.inf, np.where(duals[:n] > 0, np.inf, size * move))
            yield self._landed(move, prices)

    def _landed(self, move: Vector, prices: Vector) -> Solution:
        """A variable that moved to its bound lands on it exactly."""
        C, point = self._C, self._x + self._scale * move
        np.putmask(point, move <= self._lower, C.lower)
        np.putmask(point, move >= self._upper, C.upper)
        return Solution(np.minimum(np.maximum(point, C.lower), C.upper), prices)
