"""Newton's step for a dense Jacobian, by the two active-set methods that cost least to start.

On a box, the first is the primal-dual method of Hintermüller, Ito and Kunisch (2002), without the
safeguards of `polish`. The second is the library daqp. On a small problem either is done before an
`AffineProblem` could be set up, so their points have no backward error, and the caller tests them.
"""

from typing import Any

import numpy as np

from ..arrays import Vector, norm
from ..backends.small_qp import DENSE_VARIABLES, solve_unsymmetric, suits_daqp
from ..constraints import LinearConstraints
from ..linalg.factors import factorize, is_definite, least_eigenvalue
from ..pulse import pulse, step_work
from .affine import USABLE, Solution
from .box_lcp import NEAR_ROUNDING
from .polish import MAX_PASSES

# Up to this many variables a dense factorisation costs next to nothing, so a sparse Jacobian is
# made dense, and the passes are not counted as inner steps.
_SMALL = 100


class SmallStep:
    """The unknown is the move (y − x)/scale. Scaling F by the same numbers keeps it monotone."""

    def __init__(self, J: Any, u: Vector, x: Vector, C: LinearConstraints, weights: Vector) -> None:
        J = J if isinstance(J, np.ndarray) else J.toarray()
        scale = self._scale = np.sqrt(weights)
        self._x, self._C, self._M, self._q = x, C, scale[:, None] * J * scale, scale * u
        self._lower, self._upper = (C.lower - x) / scale, (C.upper - x) / scale
        self.has_rows = bool(C.b.size or C.b_eq.size)

    @staticmethod
    def suits(J: Any, C: LinearConstraints) -> bool:
        n, rows = C.lower.size, C.b.size + C.b_eq.size
        if not isinstance(J, np.ndarray) and n > _SMALL:
            return False
        # daqp's method for an unsymmetric matrix cannot be interrupted, so its rows are limited.
        return not rows or (n <= DENSE_VARIABLES and rows <= 5000 and suits_daqp(C))

    def suits_daqp(self) -> bool:
        """Whether the problem is small enough, and strongly monotone."""
        M, n = self._M, self._x.size
        # daqp needs a positive definite symmetric part. The margin for its least eigenvalue is in
        # units in which the rows of M have size 1.
        return n <= DENSE_VARIABLES and is_definite((M + M.T) / 2 - 1e-7 * np.eye(n))

    def shift_for_daqp(self) -> float:
        """What makes a matrix that is clearly not monotone suit daqp, if added to its diagonal."""
        M = self._M
        curvature = least_eigenvalue((M + M.T) / 2) if len(M) <= DENSE_VARIABLES else 0.0
        # A slightly negative eigenvalue may be the error of finite differences in a monotone J. Any
        # other is outweighed by a tenth, so that what results is definite.
        return -1.1 * curvature if curvature < -1e-5 else 0.0

    def by_active_set(self) -> Solution | None:
        """Guess which bounds are active, solve for the rest, and repeat until the guess holds."""
        M, q, lower, upper = self._M, self._q, self._lower, self._upper
        trial, seen = -q, set()
        point = np.minimum(np.maximum(trial, lower), upper)
        for _ in range(MAX_PASSES):
            if q.size > _SMALL:
                pulse(step_work(q.size, M.size, dense=True))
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
            if norm(x - point) <= NEAR_ROUNDING * norm(x):
                # A nearly singular system gives a huge x that solves nothing.
                solved = norm(u[free]) <= USABLE * norm(q)
                return self._solution(point, self._C.b) if solved else None
        return None

    def by_daqp(self, shift: float = 0.0) -> Solution | None:
        """daqp's tolerances are absolute, so the rows get unit length and q a size of 1."""
        C, n, rows = self._C, self._x.size, self._C.rows()
        M = self._M + shift * np.eye(n) if shift else self._M
        rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
        lower, upper, lengths = self._lower, self._upper, C.b
        if self.has_rows:
            limits, rows = C.limits() - rows @ self._x, rows * self._scale
            lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
            zero = lengths == 0
            lengths[zero], limits[zero] = 1.0, np.inf
            rows, limits = rows / lengths[:, None], limits / lengths
            equal = (np.arange(limits.size) >= C.b.size) & ~zero
            lower = np.concatenate([lower, np.where(equal, limits, -np.inf)])
            upper = np.concatenate([upper, limits])
        size = np.abs(self._q).max() or 1.0
        q, lower, upper = self._q / size, lower / size, upper / size
        if (found := solve_unsymmetric(M, q, rows, lower, upper, NEAR_ROUNDING)) is None:
            return None
        move, multipliers = size * found[0], found[1]
        # A bound with a multiplier is active, on the side that the sign gives.
        np.putmask(move, multipliers[:n], np.copysign(np.inf, multipliers[:n]))
        return self._solution(move, multipliers[n:] * (size / lengths))

    def _solution(self, move: Vector, multipliers: Vector) -> Solution:
        """A variable that moved to its bound lands on it exactly."""
        C, point = self._C, self._x + self._scale * move
        np.putmask(point, move <= self._lower, C.lower)
        np.putmask(point, move >= self._upper, C.upper)
        return Solution(np.minimum(np.maximum(point, C.lower), C.upper), multipliers)
