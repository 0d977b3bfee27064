"""Newton's step for a dense Jacobian, by the two active-set methods that cost least to start."""

from typing import Any

import numpy as np

from ..arrays import Matrix, Vector, norm
from ..backends.small_qp import solve_unsymmetric, suits_daqp
from ..constraints import LinearConstraints
from ..linalg.factors import factorize, is_definite, least_eigenvalue
from ..pulse import pulse
from .affine import Solution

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

    def solution(self, *, shifted: bool) -> Solution | None:
        """With `shifted`, a matrix that is not monotone on a box is made so."""
        M, n = self._M, self._x.size
        if not (self._C.b.size or self._C.b_eq.size) and (move := self._active_set()) is not None:
            return self._landed(move, self._C.b)
        if n > _DAQP_VARIABLES:
            return None
        symmetric, identity = (M + M.T) / 2, np.eye(n)
        if is_definite(symmetric - 1e-7 * identity):
            return self._daqp(M)
        # Rows can hide the directions in which M is not monotone, so with them it is not shifted.
        if not shifted or self._C.b.size or self._C.b_eq.size:
            return None
        curvature = least_eigenvalue(symmetric)
        return self._daqp(M - 1.1 * curvature * identity) if curvature < -1e-5 else None

    def _active_set(self) -> Vector | None:
        """Guess which bounds bind, solve for the rest, and repeat until the guess holds."""
        M, q, lower, upper = self._M, self._q, self._lower, self._upper
        trial, seen, large = -q, set(), q.size > _DENSE_VARIABLES
        point = np.minimum(np.maximum(trial, lower), upper)
        for _ in range(_PASSES):
            if large:
                pulse()
            x = point
            (free,) = (x == trial).nonzero()
            x[free] = 0.0
            if (guess := x.tobytes() + free.tobytes()) in seen:
                return None
            seen.add(guess)
            if free.size:
                if (solve := factorize(M.take(free, 0).take(free, 1))) is None:
                    return None
                x[free] = -solve((M.dot(x) + q)[free])
            u = M.dot(x) + q
            trial = x - u
            trial[free] = x[free]
            point = np.minimum(np.maximum(trial, lower), upper)
            if norm(x - point) <= 1e-13 * norm(x):
                # A nearly singular system gives a huge x that solves nothing.
                return point if norm(u[free]) <= 1e-6 * norm(q) else None
        return None

    def _daqp(self, M: Matrix) -> Solution | None:
        C, n, rows = self._C, self._x.size, self._C.rows()
        rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
        lower, upper, lengths = self._lower, self._upper, C.b
        if len(rows):
            limits, rows = C.limits() - rows @ self._x, rows * self._scale
            lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
            idle = lengths == 0
            lengths[idle], limits[idle] = 1.0, np.inf
            rows /= lengths[:, None]
            limits /= lengths
            equal = (np.arange(limits.size) >= C.b.size) & ~idle
            lower = np.concatenate([lower, np.where(equal, limits, -np.inf)])
            upper = np.concatenate([upper, limits])
        size = np.abs(self._q).max() or 1.0  # daqp's tolerances are absolute.
        found = solve_unsymmetric(M, self._q / size, rows, lower / size, upper / size, 1e-13)
        if found is None:
            return None
        move, duals = size * found[0], found[1]
        np.putmask(move, duals[:n], duals[:n] * np.inf)
        return self._landed(move, duals[n:] * (size / lengths))

    def _landed(self, move: Vector, prices: Vector) -> Solution:
        """A variable that moved to its bound lands on it exactly."""
        C, point = self._C, self._x + self._scale * move
        np.putmask(point, move <= self._lower, C.lower)
        np.putmask(point, move >= self._upper, C.upper)
        return Solution(np.minimum(np.maximum(point, C.lower), C.upper), prices)
