"""A monotone affine problem on a product of cones, by interior points and then Newton's method.

The problem is to find x in the cones with s = Mx + q in their duals and ⟨x, s⟩ = 0. It is solved in
two phases, which follow the same central path.

1. Interior points: Mehrotra's (1992) predictor and corrector, in the scaling of Nesterov and Todd
   (1997), from an infeasible start. Along a curved boundary an interior point is off by the square
   root of its gap, and rounding keeps the gap from vanishing.
2. Smoothing Newton: the central path is also the zero of the natural map with a smoothed projection
   (Chen and Harker, 1993; on cones, Fukushima, Luo and Tseng, 2002). Newton's method on that map
   has no such limit, and follows the rest of the path.

If they end short of rounding, both are repeated from a larger start.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import Vector, norm, real_array
from ..log import log
from ..pulse import inner_steps
from ..scaling.diagonal import Scaling
from ..scaling.row_sums import by_row_sums
from .blocks import Blocks
from .system import ConeSystem, Curvature

# A phase ends after this many steps. Most take fewer than 20.
_MOST_STEPS = 100
# Interior points end after this many steps that fail to halve the gap. Newton's method, which has
# nothing to follow it, gets twice as many to halve its residual.
_PATIENCE = 10
# Newton's method takes over at this gap, below which rounding begins to spoil interior steps.
_HANDOVER_GAP = 1e-9
# The relative size of rounding in the scaled problem. No other start would improve on a residual
# this small, and this much curvature is added to keep a singular M safe to factorise.
_ROUNDING = 1e-13
# A Newton step tries to cut the smoothing to this share, and then to its repeated square roots.
_DEEPEST_CUT = 1e-4
# Newton's trials, each a share of the smoothing to keep and a length of the step. If no full step
# allows a cut, the smoothing stays and the step is halved.
_TRIALS = [(_DEEPEST_CUT ** (0.5**k), 1.0) for k in range(5)] + [(1, 0.5**k) for k in range(10)]


class _Split(NamedTuple):
    """x − weight·F(x) as the difference of two points of the cones (Moreau's decomposition).

    In each cone the two share an `axis`, and have the eigenvalues `positive` and `negative`.
    """

    #: x less the first of those points, which is the value of the natural map.
    residual: Vector
    axis: Vector
    positive: Vector
    negative: Vector


class ConeLCP:
    """The problem for F(x) = Mx + q on the cones ‖z‖ ≤ friction·t.

    The tails z are first stretched so that each cone is the standard one, which is its own dual.
    The problem is then scaled so that M and q are about 1.
    """

    def __init__(self, M: Any, q: Vector, blocks: Blocks, friction: Vector) -> None:
        # Scaling holds up to four arrays of M's size.
        memory.require(32.0 * M.size, f"scaling a matrix in {q.size:,} unknowns")
        slopes = np.where(blocks.sizes > 1, friction, 1.0)[blocks.owner]
        stretch = (blocks.is_head + slopes * blocks.is_tail) / np.maximum(slopes, 1.0)
        # A cone without friction is a ray. Its tail gets the unit 0, which takes it out of M and q.
        with np.errstate(divide="ignore"):
            self._standard = Scaling.unrounded(stretch, 1 / stretch)
        M, q = self._standard.apply_to_matrix(_in_faster_form(M)), self._standard.apply_to_rows(q)
        even = by_row_sums(abs(M), blocks.sizes)
        self._size = np.abs(q := even.apply_to_rows(q)).max()
        self._M, self._q, self._units = even.apply_to_matrix(M), q / (self._size or 1.0), even
        self._blocks, self._system = blocks, ConeSystem(self._M, blocks)
        self._signs = blocks.is_head - blocks.is_tail

    def points(self) -> Iterator[Vector]:
        """Points that near a solution until rounding prevails. They may lie just off the cones."""
        least = math.inf
        # The path stalls if it starts far below the solution, and is long if it starts far above.
        for start in (10.0, 1e6):
            exact = False
            for point, error in self._smoothed_path(*self._interior_path(start)):
                # Without a solution the path runs off, until q is lost in the rounding of Mx.
                if not (rounding := _ROUNDING * max(1.0, norm(point))) < 1:
                    continue
                # Near rounding, a point of about the same error may be better in the user's units.
                if error <= 2 * least:
                    least, exact = min(least, error), error <= rounding
                    yield self._standard.undo(self._units.undo(self._size * point))
            if exact:
                return

    def _interior_path(self, start: float) -> tuple[Vector, float]:
        """The last point, and the larger of its mean gap and its infeasibility."""
        x = s = start * self._blocks.is_head
        gap = milestone = math.inf
        infeasibility, idle, before = start, 0, inner_steps()
        reason = "it reached its limit of steps"
        for _ in range(_MOST_STEPS):
            if (step := self._interior_step(x, s)) is None:
                reason = "no further step could be computed"
                break
            x, s, length = step
            infeasibility *= 1 - length
            gap = max(float(x @ s) / self._blocks.count, infeasibility)
            milestone, idle = (gap, 0) if gap < milestone / 2 else (milestone, idle + 1)
            if gap <= _HANDOVER_GAP or idle > _PATIENCE:
                reason = "the gap is small" if gap <= _HANDOVER_GAP else "the gap stopped falling"
                break
        line = "    interior points from size %g: %d inner steps, gap %.1e; %s"
        log.info(line, start, inner_steps() - before, gap, reason)
        return x, gap

    def _interior_step(self, x: Vector, s: Vector) -> tuple[Vector, Vector, float] | None:
        """The next x and s, and the step's length. None if rounding has put x or s off the cones.

        s differs from F(x) until a full step is taken.
        """
        blocks, signs = self._blocks, self._signs
        heads, owner, sums = blocks.heads, blocks.owner, blocks.sums
        x_root, s_root = np.sqrt(sums(signs * x * x)), np.sqrt(sums(signs * s * s))
        gaps, determinant, ratio = sums(x * s), x_root * s_root, s_root / x_root
        # The scaling point, normalised to have the determinant 1.
        w = s / s_root[owner] + signs * x / x_root[owner]
        w /= np.sqrt(2 + 2 * gaps / determinant)[owner]
        radius, axis = blocks.polar(w)
        stretch = (w[heads] + radius) ** 2
        eigenvalues = (ratio * factor + _ROUNDING for factor in (stretch, 1, 1 / stretch))
        if (solve := self._system.solver(Curvature(axis, *eigenvalues))) is None:
            return None
        reflector = (w + blocks.is_head) / np.sqrt(1 + w[heads])[owner]
        weights = np.sqrt(ratio)[owner]

        def scaled(y: Vector) -> Vector:
            """Wy, for the symmetric W that keeps the cones and has Wx = W⁻¹s."""
            return weights * (reflector * sums(reflector * y)[owner] - signs * y)

        point = scaled(x)
        inverse = signs * point / determinant[owner]

        def longest(share: float, *moves: Vector) -> float:
            """That share of the way from the scaled point to the boundary, and at most 1."""
            speed = share
            for move in moves:
                mean, product = sums(inverse * move), sums(signs * move * move) / determinant
                speed = max(speed, (np.sqrt(np.abs(mean * mean - product)) - mean).max())
            return share / speed

        # The predictor aims at a gap of 0. How far it gets sets the target of the corrector.
        u = self._M @ x + self._q
        x_move = scaled(solve(-u))
        s_move = -point - x_move
        length, gap = longest(1.0, x_move, s_move), gaps.sum()
        predicted = (point + length * x_move) @ (point + length * s_move)
        target = min(predicted / gap, 1.0) ** 3 * gap / blocks.count
        # The target less the moves' product, over the scaled point, in the cones' Jordan algebra.
        aim = -(x_move[heads][owner] * s_move + s_move[heads][owner] * x_move)
        aim[heads] = target - sums(x_move * s_move)
        centring_heads = sums(inverse * aim)
        centring = (aim - centring_heads[owner] * point) / point[heads][owner]
        centring[heads] = centring_heads
        dx = solve(scaled(centring) - u)
        ds = self._M @ dx + _ROUNDING * dx + u - s
        # The step stops short of the boundary, so that the next has room.
        length = longest(0.99, scaled(dx), signs * scaled(signs * ds) / ratio[owner])
        x, s = x + length * dx, s + length * ds
        return (x, s, length) if math.isfinite(x @ s) else None

    def _smoothed_path(self, x: Vector, gap: float) -> Iterator[tuple[Vector, float]]:
        """x and Newton's points from it, each with its natural residual."""
        # F's weight in the natural map follows the size of x, which keeps the two in balance.
        weight = 10.0 * max(1.0, x.max())
        smoothing, milestone, idle = 2 * math.sqrt(weight * gap), math.inf, 0
        # The line is logged even if the caller has found its answer and abandons this generator.
        error, steps, reason = math.inf, 0, "no more points were needed"
        try:
            for _ in range(_MOST_STEPS):
                error = norm(self._split(x, 1.0, 0.0).residual)
                yield x, error
                milestone, idle = (error, 0) if error < milestone / 2 else (milestone, idle + 1)
                if idle > 2 * _PATIENCE or not error > 0:
                    reason = "the residual stopped falling"
                    return
                steps += 1
                if (step := self._newton_step(x, weight, smoothing)) is None:
                    reason = "no step lowers the residual"
                    return
                x, smoothing = step
            reason = "it reached its limit of steps"
        finally:
            line = "    smoothing Newton: %d inner steps, residual %.1e; %s"
            log.info(line, steps, error, reason)

    def _newton_step(
        self, x: Vector, weight: float, smoothing: float
    ) -> tuple[Vector, float] | None:
        """The next point and smoothing, from the first of the trials that is accepted.

        A cut in the smoothing is accepted if the residual stays below the new smoothing, which
        keeps the point near the path. Any other step must lower the residual.
        """
        residual, axis, positive, negative = self._split(x, weight, smoothing)
        quotients = negative / positive
        eigenvalues = np.array([quotients[0], negative.sum(0) / positive.sum(0), quotients[1]])
        # The curvature of a cone is capped, so that adding it does not round M away.
        eigenvalues = (eigenvalues / weight).clip(_ROUNDING, 1e5)
        if (solve := self._system.solver(Curvature(axis, *eigenvalues))) is None:
            return None
        # The residual's Jacobian is (B + 1/weight)⁻¹(M + B), for that curvature B.
        shifted = Curvature(axis, *(eigenvalues + 1 / weight))
        for share, length in _TRIALS:
            if length == 1:
                aim = self._split(x, weight, share * smoothing).residual
                move = solve(shifted.times(aim, self._blocks))
            point = x - length * move
            allowed = share * smoothing if share < 1 else np.abs(residual).max()
            if np.abs(self._split(point, weight, share * smoothing).residual).max() < allowed:
                return point, share * smoothing
        return None

    def _split(self, x: Vector, weight: float, smoothing: float) -> _Split:
        """Each eigenvalue λ splits into (√(λ² + smoothing²) ± λ)/2.

        With no smoothing, the first point is the projection, and the two are orthogonal.
        """
        blocks = self._blocks
        forward = x - weight * (self._M @ x + self._q)
        t, (radius, axis) = forward[blocks.heads], blocks.polar(-forward)
        spectrum = np.array([t - radius, t + radius])
        # Written so that nothing cancels in the smaller of the two parts.
        larger = (np.hypot(spectrum, smoothing) + np.abs(spectrum)) / 2
        smaller = (smoothing / 2) ** 2 / larger if smoothing else 0.0
        positive = np.where(spectrum > 0, larger, smaller)
        negative = np.where(spectrum > 0, smaller, larger)
        residual = x - ((positive[0] - positive[1]) / 2)[blocks.owner] * axis
        residual[blocks.heads] -= (positive[0] + positive[1]) / 2
        return _Split(residual, axis, positive, negative)


def _in_faster_form(M: Any) -> Any:
    """M as a dense or a sparse matrix, whichever is faster to factorise."""
    # A matrix with a larger share of nonzeros than this is faster to factorise as a dense one.
    crowded = 0.15 * M.shape[0] ** 2
    if sparse.issparse(M):
        return real_array(M, "the Jacobian") if M.nnz > crowded else M
    return M if np.count_nonzero(M) > crowded else sparse.csr_array(M)
