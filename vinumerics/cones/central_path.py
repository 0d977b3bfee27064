"""A monotone affine problem on a product of cones, by interior points and then Newton's method.

Along a curved boundary, an interior point is off by the square root of its gap, and rounding keeps
the gap from vanishing. The central path is also the zero of a smoothed natural map, which has no
such limit. So Newton's method on that map follows the rest of the path.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import Vector, norm, real_array
from .blocks import Blocks
from .system import ConeSystem, Curvature

_MOST_STEPS, _PATIENCE = 100, 10
# The path stalls if it starts far below the solution, and is long if it starts far above.
_STARTS = (10.0, 1e4, 1e8)
_TO_BOUNDARY = 0.99
# A relative residual that no other start would improve on.
_ROUNDING = 1e-13
# The gap at which Newton's method takes over, and the largest from which it is worth a try.
_NEAR, _FAR = 1e-9, 1e-3
# A cone's gap is lost in rounding below this share of its own x and s.
_LEAST_GAP = 1e-14
# The first keeps a singular M safe to factorise. The second keeps M from being rounded away.
_LEAST_CURVATURE, _MOST_CURVATURE = 1e-13, 1e5
# F's weight in the natural map is this times the size of x, which keeps the two in balance.
_WEIGHT = 10.0
#: Newton's trials: the share of the smoothing to keep, and the length of the step.
_TRIALS = [(share, 1.0) for share in (1e-4, 1e-2, 0.1, 0.3, 0.6)] + [(1, 0.5**k) for k in range(10)]
# A matrix with a larger share of nonzeros is faster to factorise as a dense one.
_SPARSE_SHARE = 0.15


class _Split(NamedTuple):
    """x − weight·F(x) as the difference of two points of the cones, by their eigenvalues."""

    #: x less the first of those points.
    residual: Vector
    axis: Vector
    positive: Vector
    negative: Vector


class ConeLCP:
    """The problem for F(x) = Mx + q, in units where each friction is 1 and M and q are about 1."""

    def __init__(self, M: Any, q: Vector, blocks: Blocks, friction: Vector) -> None:
        memory.require(32.0 * M.size, f"scaling a matrix in {q.size:,} unknowns")
        M = _in_better_form(M)
        scale = _scaling(M, blocks, friction)
        if sparse.issparse(M):
            M = M.copy()
            M.data *= np.repeat(scale, np.diff(M.indptr))
            M.data *= scale[M.indices]
        else:
            M = scale[:, None] * M * scale
        size = np.abs(scale * q).max()
        self._M, self._q, self._units = M, scale * q / (size or 1.0), scale * size
        self._blocks, self._system = blocks, ConeSystem(M, blocks)
        self._signs = blocks.is_head - blocks.is_tail

    def points(self) -> Iterator[Vector]:
        """Points that near a solution until rounding prevails. They may lie just off the cones."""
        least = math.inf
        for start in _STARTS:
            x, gap = self._interior_path(start)
            exact = False
            for point, error in self._smoothed_path(x, gap) if gap <= _FAR else ():
                # Near rounding, a point of about the same error may be better in the user's units.
                if error <= 2 * least:
                    least, exact = min(least, error), error <= _ROUNDING * max(1.0, norm(point))
                    yield self._units * point
            if exact:
                return

    def _interior_path(self, start: float) -> tuple[Vector, float]:
        """The last point, and the larger of its mean gap and its infeasibility."""
        x = s = start * self._blocks.is_head
        gap = least = math.inf
        infeasibility, idle = start, 0
        for _ in range(_MOST_STEPS):
            if (step := self._interior_step(x, s)) is None:
                break
            x, s, length = step
            infeasibility *= 1 - length
            gap = max(float(x @ s) / self._blocks.count, infeasibility)
            least, idle = (gap, 0) if gap < least / 2 else (least, idle + 1)
            if gap <= _NEAR or idle > _PATIENCE:
                break
        return x, gap

    def _interior_step(self, x: Vector, s: Vector) -> tuple[Vector, Vector, float] | None:
        """Mehrotra's step in Nesterov and Todd's scaling, and its length. s is to become F(x)."""
        blocks, signs = self._blocks, self._signs
        heads, owner, sums = blocks.heads, blocks.owner, blocks.sums
        x_root, s_root = np.sqrt(sums(signs * x * x)), np.sqrt(sums(signs * s * s))
        gaps, determinant, ratio = sums(x * s), x_root * s_root, s_root / x_root
        if not determinant.min() > 0:
            return None
        w = s / s_root[owner] + signs * x / x_root[owner]
        w /= np.sqrt(2 + 2 * gaps / determinant)[owner]
        radius, axis = blocks.polar(w)
        stretch = (w[heads] + radius) ** 2
        eigenvalues = (ratio * factor + _LEAST_CURVATURE for factor in (stretch, 1, 1 / stretch))
        if (solve := self._system.solver(Curvature(axis, *eigenvalues))) is None:
            return None
        mirror = (w + blocks.is_head) / np.sqrt(1 + w[heads])[owner]
        weights = np.sqrt(ratio)[owner]

        def scaled(y: Vector) -> Vector:
            """Wy, for the symmetric W that keeps the cones and takes x and s to the same point."""
            return weights * (mirror * sums(mirror * y)[owner] - signs * y)

        meeting = scaled(x)
        inverse = signs * meeting / determinant[owner]

        def longest(share: float, *moves: Vector) -> float:
            """That share of the way from the meeting point to the boundary, and at most 1."""
            speed = share
            for move in moves:
                mean, product = sums(inverse * move), sums(signs * move * move) / determinant
                speed = max(speed, (np.sqrt(np.abs(mean * mean - product)) - mean).max())
            return share / speed

        u = self._M @ x + self._q
        x_move = scaled(solve(-u))
        s_move = -meeting - x_move
        length, gap = longest(1.0, x_move, s_move), gaps.sum()
        predicted = (meeting + length * x_move) @ (meeting + length * s_move)
        target = min(predicted / gap, 1.0) ** 3 * gap / blocks.count
        # The target less the moves' product, over the meeting point, in the cones' Jordan algebra.
        aim = -(x_move[heads][owner] * s_move + s_move[heads][owner] * x_move)
        aim[heads] = np.maximum(target, _LEAST_GAP * x[heads] * s[heads]) - sums(x_move * s_move)
        centring_heads = sums(inverse * aim)
        centring = (aim - centring_heads[owner] * meeting) / meeting[heads][owner]
        centring[heads] = centring_heads
        dx = solve(scaled(centring) - u)
        ds = self._M @ dx + _LEAST_CURVATURE * dx + u - s
        length = longest(_TO_BOUNDARY, scaled(dx), signs * scaled(signs * ds) / ratio[owner])
        x, s = x + length * dx, s + length * ds
        return (x, s, length) if math.isfinite(x @ s) else None

    def _smoothed_path(self, x: Vector, gap: float) -> Iterator[tuple[Vector, float]]:
        """x and Newton's points from it, each with its natural residual."""
        weight = _WEIGHT * max(1.0, x.max())
        smoothing, milestone, idle = 2 * math.sqrt(weight * gap), math.inf, 0
        for _ in range(_MOST_STEPS):
            error = norm(self._split(x, 1.0, 0.0).residual)
            yield x, error
            milestone, idle = (error, 0) if error < milestone / 2 else (milestone, idle + 1)
            if idle > 2 * _PATIENCE or not error > 0:
                return
            if (step := self._newton_step(x, weight, smoothing)) is None:
                return
            x, smoothing = step

    def _newton_step(
        self, x: Vector, weight: float, smoothing: float
    ) -> tuple[Vector, float] | None:
        """The next point, and the least smoothing whose residual stays below that smoothing."""
        residual, axis, positive, negative = self._split(x, weight, smoothing)
        quotients = negative / positive
        eigenvalues = np.array([quotients[0], negative.sum(0) / positive.sum(0), quotients[1]])
        eigenvalues = (eigenvalues / weight).clip(_LEAST_CURVATURE, _MOST_CURVATURE)
        if (solve := self._system.solver(Curvature(axis, *eigenvalues))) is None:
            return None
        # The residual's Jacobian is (B + 1/weight)⁻¹(M + B), for that curvature B.
        shifted = Curvature(axis, *(eigenvalues + 1 / weight))
        for share, length in _TRIALS:
            if length == 1:
                aim = self._split(x, weight, share * smoothing).residual
                move = solve(shifted.times(aim, self._blocks))
            point = x - length * move
            allowed = share * smoothing if share < 1 else (1 - length / 10) * np.abs(residual).max()
            if np.abs(self._split(point, weight, share * smoothing).residual).max() < allowed:
                return point, share * smoothing
        return None

    def _split(self, x: Vector, weight: float, smoothing: float) -> _Split:
        """With no smoothing, the first point is the projection, and the two are orthogonal."""
        blocks = self._blocks
        forward = x - weight * (self._M @ x + self._q)
        t, (radius, axis) = forward[blocks.heads], blocks.polar(-forward)
        spectrum = np.array([t - radius, t + radius])
        # Written so that nothing cancels in the smaller of the two parts.
        larger = (np.hypot(spectrum, smoothing) + np.abs(spectrum)) / 2
        smaller = smoothing**2 / 4 / larger if smoothing else 0.0
        positive = np.where(spectrum > 0, larger, smaller)
        negative = np.where(spectrum > 0, smaller, larger)
        residual = x - ((positive[0] - positive[1]) / 2)[blocks.owner] * axis
        residual[blocks.heads] -= (positive[0] + positive[1]) / 2
        return _Split(residual, axis, positive, negative)


def _in_better_form(M: Any) -> Any:
    crowded = _SPARSE_SHARE * M.shape[0] ** 2
    if sparse.issparse(M):
        return real_array(M, "the Jacobian") if M.nnz > crowded else M
    return M if np.count_nonzero(M) > crowded else sparse.csr_array(M)


def _scaling(M: Any, blocks: Blocks, friction: Vector) -> Vector:
    """Units that make every friction 1, and the largest row of each cone sum to about 1."""
    slopes = np.where(blocks.sizes > 1, friction, 1.0)[blocks.owner]
    scale = (blocks.is_head + slopes * blocks.is_tail) / np.maximum(slopes, 1.0)
    magnitudes = abs(M)
    for _ in range(4):
        sizes = np.maximum.reduceat(scale * (magnitudes @ scale), blocks.heads)
        scale /= np.sqrt(np.where(sizes > 0, sizes, sizes.max() or 1.0))[blocks.owner]
    return scale
