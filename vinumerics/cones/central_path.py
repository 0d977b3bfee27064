"""A monotone affine problem with bounds, balls, cones and norms, by interior points and Newton.

Each piece is a vector s = Gx + h in a standard cone. The problem is to find multipliers y in those
cones, with F(x) = Gᵀy and ⟨s, y⟩ = 0. For a norm, the head of s is free and that of y is given. It
is solved in two phases, which follow the same central path.

1. Interior points: Mehrotra's (1992) predictor and corrector, in the scaling of Nesterov and Todd
   (1997), from an infeasible start. Along a curved boundary an interior point is off by the square
   root of its gap, and rounding keeps the gap from vanishing.
2. Smoothing Newton: the central path is also the zero of the natural map with a smoothed projection
   (Chen and Harker, 1993; on cones, Fukushima, Luo and Tseng, 2002). Newton's method on that map
   has no such limit, and follows the rest of the path. Close to a solution it needs no first phase.

Both eliminate s and y from their linear systems, which so keep the size and sparsity of F's matrix.
"""

import logging
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import FEW_ROUNDINGS, Vector, norm, or_one, real_array
from ..log import log
from ..pulse import inner_steps
from ..scaling.diagonal import Scaling
from .blocks import Blocks
from .pieces import Pieces
from .sizes import sizes_near
from .system import ConeSystem, Curvature

#: The usual size at which the path starts, relative to that which is expected of the solution.
START = 3.0
# A phase ends after this many steps. Most take fewer than 20.
_MOST_STEPS = 100
# Interior points end after this many steps that fail to halve the gap. Newton's method, which has
# nothing to follow it, gets twice as many to halve its residual, but few after a warm start.
_PATIENCE, _SHORT_PATIENCE = 10, 2
# Newton's method takes over at this gap, below which rounding begins to spoil interior steps. But
# while x still moves, as it does where multipliers are tiny, those steps are the better, and go on.
_HANDOVER_GAP, _LEAST_GAP = 1e-9, 1e-20
# The relative size of rounding in the scaled problem. No other start would improve on a residual
# this small, and this much curvature is added to keep a singular M safe to factorise.
_ROUNDING = 1e-13
# A zero on the diagonal, such as a multiplier's, gets this much. A pivot that was any smaller would
# round its neighbours away.
_LEAST_PIVOT = 1e-9
# A Newton step tries to cut the smoothing to this share, and then to its repeated square roots.
_DEEPEST_CUT = 1e-4
# Newton's trials, each a share of the smoothing to keep and a length of the step. If no full step
# allows a cut, the smoothing stays and the step is halved.
_TRIALS = [(_DEEPEST_CUT ** (0.5**k), 1.0) for k in range(5)] + [(1, 0.5**k) for k in range(10)]


# Along the path of a nonlinear F, the old matrix keeps this weight in each new one. Where F has a
# kink, as with friction, the slopes on its two sides are so averaged, rather than taken in turn.
_INERTIA = 0.7

#: From a point to the matrix of a tangent, and its value at that point.
TangentAt = Callable[[Vector], tuple[Any, Vector]]


class Found(NamedTuple):
    """A point, which may lie just off the set, and the multipliers of the pieces."""

    x: Vector
    multipliers: Vector
    #: The natural residual, relative to the sizes that were expected.
    error: float
    #: Whether that is no more than rounding, and whether the move to the point was hardly more.
    exact: bool
    unmoved: bool


class _Iterate(NamedTuple):
    """The move from x, the pieces' vectors and their multipliers; or a step in all three."""

    z: Vector
    s: Vector
    y: Vector

    def moved(self, step: "_Iterate", length: float) -> "_Iterate":
        return _Iterate(
            self.z + length * step.z, self.s + length * step.s, self.y + length * step.y
        )


class _Split(NamedTuple):
    """s − weight·y as the difference of two points of the cones (Moreau's decomposition).

    In each cone the two share an `axis`, and have the eigenvalues `positive` and `negative`.
    """

    #: s less the first of those points, which is the value of the natural map.
    residual: Vector
    axis: Vector
    positive: Vector
    negative: Vector


class CentralPath:
    """The problem for F(y) = u + M(y − x), in units that suit the point x of the set.

    In these units, which `sizes_near` finds from the other arguments, everything is about 1. The
    rows and columns have units of their own, so that Gᵀ becomes another matrix, Hᵀ.

    With `tangent_at`, it is the path of a nonlinear F, which is linearised afresh at every step.
    """

    def __init__(
        self,
        M: Any,
        u: Vector,
        x: Vector,
        pieces: Pieces,
        widths: Vector,
        *,
        pooled: bool = True,
        tangent_at: TangentAt | None = None,
        log_level: int = logging.INFO,
    ) -> None:
        # Scaling holds up to five arrays of M's size.
        memory.require(40.0 * M.size, f"scaling a matrix in {u.size:,} unknowns")
        self._x, self._pieces, M = x, pieces, _in_faster_form(M)
        self._blocks = blocks = Blocks(pieces.sizes)
        index, heads, owner = pieces.index, blocks.heads, blocks.owner
        moves, terms, primal, dual = sizes_near(x, u, M, pieces, blocks, widths, pooled=pooled)
        # A variable that cannot move is taken out of M, u, G and H.
        self._units = units = Scaling.unrounded(moves, np.where(moves > 0, terms, np.inf))
        self._M, self._u, self._dual = units.apply_to_matrix(M), u / units.rows, dual[owner]
        self._g = pieces.slopes * moves[index] / primal[owner]
        self._h = pieces.slopes * self._dual / units.rows[index]
        self._offset = pieces.slopes * (x[index] - pieces.anchors) / primal[owner]
        # A piece whose variables are all fixed is given room, so that it has an interior.
        self._offset[heads] += pieces.radii / primal + (blocks.sums(np.abs(self._g)) == 0)
        self._is_norm = pieces.weights > 0
        self._weights = (pieces.weights / dual)[self._is_norm]
        self._norms, self._signs = heads[self._is_norm], blocks.is_head - blocks.is_tail
        if (is_multiplier := M.diagonal() == 0).any():
            is_multiplier &= abs(self._M) @ np.ones(u.size) > 0
        self._floor = np.where(is_multiplier, _LEAST_PIVOT, _ROUNDING)
        self._system = ConeSystem(u.size, blocks, index, self._g, self._h)
        self._system.take(self._M, self._floor)
        self._tangent_at, self._log_level = tangent_at, log_level

    def from_afar(self, start: float = START, *, hasty: bool = False) -> Iterator[Found]:
        """Points that near a solution until rounding prevails. `start` is the path's first size.

        A `hasty` caller has a better use for its time than a path that falters, and gets no points.
        """
        point, gap = self._interior_path(start, _SHORT_PATIENCE if hasty else _PATIENCE)
        if hasty and gap > _HANDOVER_GAP:
            return iter(())
        # The weight of y in the natural map keeps it in balance with s.
        s, y = (np.abs(np.delete(v, self._norms)).max(initial=1.0) for v in (point.s, point.y))
        # A path that had to go on to a smaller gap has tiny multipliers, which need more weight.
        weight = 10.0 * s / y * max(1.0, math.sqrt(_HANDOVER_GAP / max(gap, _ROUNDING / 100)))
        return self._smoothed_path(point, weight, 2 * math.sqrt(weight * gap), 2 * _PATIENCE)

    def from_nearby(self, multipliers: Vector) -> Iterator[Found]:
        """The same by Newton's method alone, if x and these multipliers are nearly a solution."""
        point = _Iterate(0 * self._u, self._offset.copy(), multipliers / self._dual)
        point.s[self._norms] = self._blocks.tail_lengths(point.s)[self._is_norm]
        point.y[self._norms] = self._weights
        smoothing = self._merit(point, self._split(point, 10.0, 0.0), 10.0)
        return self._smoothed_path(point, 10.0, smoothing, _SHORT_PATIENCE)

    def _linearise(self, z: Vector, inertia: float = 0.0, shift: float = 0.0) -> None:
        """Take the tangent at z, if F is not affine. The shift adds to its diagonal."""
        if self._tangent_at is not None:
            M, u = self._tangent_at(self._x + self._units.undo(z))
            M = self._units.apply_to_matrix(_in_faster_form(M))
            self._M = M + inertia * (self._M - M) if inertia else M
            self._u = self._units.apply_to_rows(u) - self._M @ z
            self._system.take(self._M, self._floor + shift)

    def _imbalance(self, z: Vector, y: Vector) -> Vector:
        """F less Hᵀy."""
        return self._M @ z + self._u - np.bincount(self._pieces.index, self._h * y, z.size)

    def _stepper(
        self, point: _Iterate, axis: Vector, high: Vector, middle: Vector, low: Vector
    ) -> Callable[[Vector], _Iterate] | None:
        """The map from c to the step that meets the linear equations and has dy = c − B·ds.

        B is the `Curvature` with this axis and these eigenvalues.
        """
        blocks, index, norms, (z, s, y) = self._blocks, self._pieces.index, self._norms, point
        reduced = B = Curvature(blocks, axis, high, middle, low)
        if norms.size:
            # To eliminate the head of a norm leaves the harmonic mean of the two along the axis.
            mean, harmonic = ((high + low) / 2)[self._is_norm], 2 / (1 / high + 1 / low)
            high, low = np.where(self._is_norm, [middle, 2 * harmonic - middle], [high, low])
            reduced = Curvature(blocks, axis, high, middle, low)
        if (solve := self._system.solver(reduced)) is None:
            return None

        def completed(ds: Vector, c: Vector) -> tuple[Vector, Vector]:
            """ds and dy, where the head of a norm moves so that that of y becomes its weight."""
            if norms.size:
                ds[norms] = 0.0
                ds[norms] = ((y + c - B.times(ds))[norms] - self._weights) / mean
            return ds, c - B.times(ds)

        missing, u = self._g * z[index] + self._offset - s, self._M @ z + self._u
        known = y - B.times(missing)

        def step(c: Vector) -> _Iterate:
            pulled = y + completed(missing, c)[1] if norms.size else known + c
            dz = solve(np.bincount(index, self._h * pulled, z.size) - u)
            return _Iterate(dz, *completed(self._g * dz[index] + missing, c))

        return step

    def _interior_path(self, start: float, patience: int) -> tuple[_Iterate, float]:
        """The last point, and the larger of its mean gap and its infeasibility."""
        blocks, s = self._blocks, self._offset.copy()
        # The head of a norm with a small weight starts high, so that y's head is about that weight.
        margins = np.full(blocks.count, start)
        margins[self._is_norm] *= np.maximum(start / self._weights, 1.0)
        s[blocks.heads] = np.maximum(s[blocks.heads], blocks.tail_lengths(s)) + margins
        # This y is start² times the inverse of s, so every piece begins on the central path.
        y = start**2 * self._signs * s / blocks.sums(self._signs * s * s)[blocks.owner]
        point, gap, milestone = _Iterate(0 * self._u, s, y), math.inf, math.inf
        infeasibility, idle, before = start, 0, inner_steps()
        reason, shift, farthest = "it reached its limit of steps", 0.0, start
        # The path of a nonlinear F may turn back, and it takes many steps to get past such a place.
        leeway = 1 if self._tangent_at is None else 4
        for _ in range(leeway * _MOST_STEPS):
            if (step := self._interior_step(point)) is None:
                reason = "no further step could be computed"
                break
            is_moving = np.abs(step[0].z - point.z).max() > 1e-3 * max(1.0, np.abs(point.z).max())
            point, length = step
            infeasibility *= 1 - length
            # A short step is a sign that the matrix is not monotone, which a shift remedies.
            shift = max(10 * shift, 1e-4) if length < 0.2 else shift / (10 if length > 0.5 else 1)
            self._linearise(point.z, _INERTIA, shift)
            gap = max(self._mean_gap(point), infeasibility)
            milestone, idle = (gap, 0) if gap < milestone / 2 else (milestone, idle + 1)
            # On the way to a distant solution, the gap falls only in the last steps.
            if 2 * farthest < (distance := norm(point.z)) < 1 / _ROUNDING:
                farthest, milestone, idle = distance, gap, 0
            if gap <= (_LEAST_GAP if is_moving else _HANDOVER_GAP) or idle > leeway * patience:
                reason = "the gap is small" if gap <= _HANDOVER_GAP else "the gap stopped falling"
                break
        line = "    interior points from size %g: %d inner steps, gap %.1e; %s"
        log.log(self._log_level, line, start, inner_steps() - before, gap, reason)
        return point, gap

    def _mean_gap(self, point: _Iterate) -> float:
        """Without what is kept in each cone so that rounding cannot put s or y outside it."""
        products = point.s * point.y
        excess = self._blocks.sums(products) - 2 * _ROUNDING * products[self._blocks.heads]
        return float(np.maximum(excess, 0.0).sum()) / self._blocks.count

    def _interior_step(self, point: _Iterate) -> tuple[_Iterate, float] | None:
        """The next point, and the step's length. None if rounding has put s or y off the cones.

        The linear equations do not hold until a full step is taken.
        """
        blocks, signs, (_, s, y) = self._blocks, self._signs, point
        heads, owner, sums = blocks.heads, blocks.owner, blocks.sums
        s_root, y_root = np.sqrt(sums(signs * s * s)), np.sqrt(sums(signs * y * y))
        gaps, determinant, ratio = sums(s * y), s_root * y_root, y_root / s_root
        # The scaling point, normalised to have the determinant 1.
        w = y / y_root[owner] + signs * s / s_root[owner]
        w /= np.sqrt(2 + 2 * gaps / determinant)[owner]
        radius, axis = blocks.polar(w)
        stretch = (w[heads] + radius) ** 2
        step_for = self._stepper(point, axis, ratio * stretch, ratio, ratio / stretch)
        if step_for is None:
            return None
        reflector = (w + blocks.is_head) / np.sqrt(1 + w[heads])[owner]
        weights = np.sqrt(ratio)[owner]

        def scaled(v: Vector) -> Vector:
            """Wv, for the symmetric W that keeps the cones and has Ws = W⁻¹y. Its square is B."""
            return weights * (reflector * sums(reflector * v)[owner] - signs * v)

        middle = scaled(s)
        inverse = signs * middle / determinant[owner]

        def longest(share: float, *moves: Vector) -> float:
            """That share of the way from the scaled point to the boundary, and at most 1."""
            speed = share
            for move in moves:
                mean, product = sums(inverse * move), sums(signs * move * move) / determinant
                speed = max(speed, (np.sqrt(np.abs(mean * mean - product)) - mean).max())
            return share / speed

        # The predictor aims at a gap of 0. How far it gets sets the target of the corrector.
        s_move = scaled(step_for(-y).s)
        y_move = -middle - s_move
        length, gap = longest(1.0, s_move, y_move), gaps.sum()
        predicted = (middle + length * s_move) @ (middle + length * y_move)
        target = min(predicted / gap, 1.0) ** 3 * self._mean_gap(point)
        if self._tangent_at is not None:
            # A gap that closed faster than the tangent's error would jam the path at the boundary.
            errors = self._imbalance(point.z, y)[self._pieces.index] / np.where(
                self._h, self._h, np.inf
            )
            target = max(
                target, min(blocks.lengths(s) @ blocks.lengths(errors), gap) / blocks.count
            )
        # The target less the moves' product, over the scaled point, in the cones' Jordan algebra.
        aim = -(s_move[heads][owner] * y_move + y_move[heads][owner] * s_move)
        aim[heads] = np.maximum(target, _ROUNDING * s[heads] * y[heads]) - sums(s_move * y_move)
        centring_heads = sums(inverse * aim)
        centring = (aim - centring_heads[owner] * middle) / middle[heads][owner]
        centring[heads] = centring_heads
        step = step_for(scaled(centring) - y)
        # The step stops short of the boundary, so that the next has room.
        length = longest(0.99, scaled(step.s), signs * scaled(signs * step.y) / ratio[owner])
        point = point.moved(step, length)
        return (point, length) if math.isfinite(point.s @ point.y) else None

    def _smoothed_path(
        self, point: _Iterate, weight: float, smoothing: float, patience: int
    ) -> Iterator[Found]:
        """Newton's points, but for those that are clearly worse than an earlier one.

        While the residual falls fast, a point waits for the next. With an ill-conditioned M, the
        caller could take its small residual for an answer, although one more step gains digits.
        """
        least, milestone, idle, waiting = math.inf, math.inf, 0, []
        # The line is logged even if the caller has found its answer and abandons this generator.
        error, steps, reason = math.inf, 0, "no more points were needed"
        try:
            for _ in range(_MOST_STEPS):
                self._linearise(point.z)
                error, size = (found := self._found(point)).error, max(1.0, norm(point.z))
                # Without a solution the path runs off, until u is lost in the rounding of Mz. Near
                # rounding, a point of about the same error may be better in the user's units.
                if error <= 2 * least and _ROUNDING * size < 1:
                    is_fast, least = FEW_ROUNDINGS * size < error < least / 100, min(least, error)
                    waiting = [found] if is_fast else []
                    if not is_fast:
                        yield found
                milestone, idle = (error, 0) if error < milestone / 2 else (milestone, idle + 1)
                if idle > patience or not error > 0:
                    reason = "the residual stopped falling"
                    break
                steps += 1
                if (step := self._newton_step(point, weight, smoothing)) is None:
                    reason = "no step lowers the residual"
                    break
                point, smoothing = step
            else:
                reason = "it reached its limit of steps"
            yield from waiting
        finally:
            line = "    smoothing Newton: %d inner steps, residual %.1e; %s"
            log.log(self._log_level, line, steps, error, reason)

    def _found(self, point: _Iterate) -> Found:
        """In the given units. A piece that projects on its apex has its variables exactly there."""
        pieces, (residual, _, positive, _) = self._pieces, self._split(point, 1.0, 0.0)
        x, y = self._x + self._units.undo(point.z), point.y - residual
        missing = self._g * point.z[pieces.index] + self._offset - point.s
        missing[self._norms] = (point.y[self._norms] - self._weights) / (1 + self._weights)
        error = norm(np.concatenate([residual, missing, self._imbalance(point.z, y)]))
        # If s and y both vanish, s only tends to the apex, and is then as large as the error.
        at_apex = (positive[1] <= 10 * min(error, _ROUNDING))[self._blocks.owner] & (self._g != 0)
        x[pieces.index[at_apex]] = pieces.anchors[at_apex]
        distance = norm(point.z)
        exact = error <= _ROUNDING * max(1.0, distance)
        return Found(x, y * self._dual, error, exact, exact and distance <= 100 * _ROUNDING)

    def _merit(self, point: _Iterate, split: _Split, weight: float) -> float:
        imbalance = np.abs(self._imbalance(point.z, point.y)).max()
        return max(np.abs(split.residual).max(), weight * imbalance)

    def _newton_step(
        self, point: _Iterate, weight: float, smoothing: float
    ) -> tuple[_Iterate, float] | None:
        """The next point and smoothing, from the first of the trials that is accepted.

        A cut in the smoothing is accepted if the residual stays below the new smoothing, which
        keeps the point near the path. Any other step must lower the residual.
        """
        _, axis, positive, negative = split = self._split(point, weight, smoothing)
        quotients = negative / positive
        eigenvalues = np.array([quotients[0], negative.sum(0) / positive.sum(0), quotients[1]])
        # The curvature of a cone is capped, so that adding it does not round M away.
        effects = np.maximum.reduceat(self._h * self._g, self._blocks.heads)
        eigenvalues = (eigenvalues / weight).clip(1e-100, 1e5 / or_one(np.minimum(effects, 1.0)))
        if (step_for := self._stepper(point, axis, *eigenvalues)) is None:
            return None
        # A step changes the residual by (B + 1/weight)⁻¹(B·ds + dy), for that curvature B.
        shifted = Curvature(self._blocks, axis, *(eigenvalues + 1 / weight))
        for share, length in _TRIALS:
            if length == 1:
                aim = self._split(point, weight, share * smoothing).residual
                step = step_for(-shifted.times(aim))
            trial = point.moved(step, length)
            allowed = share * smoothing if share < 1 else self._merit(point, split, weight)
            if self._merit(trial, self._split(trial, weight, share * smoothing), weight) < allowed:
                return trial, share * smoothing
        return None

    def _split(self, point: _Iterate, weight: float, smoothing: float) -> _Split:
        """Each eigenvalue λ splits into (√(λ² + smoothing²) ± λ)/2.

        With no smoothing, the first point is the projection, and the two are orthogonal.
        """
        blocks, (_, s, y) = self._blocks, point
        forward = s - weight * y
        t, (radius, axis) = forward[blocks.heads], blocks.polar(-forward)
        spectrum = np.array([t - radius, t + radius])
        # Written so that nothing cancels in the smaller of the two parts.
        larger = (np.hypot(spectrum, smoothing) + np.abs(spectrum)) / 2
        smaller = (smoothing / 2) ** 2 / larger if smoothing else 0.0
        positive = np.where(spectrum > 0, larger, smaller)
        negative = np.where(spectrum > 0, smaller, larger)
        # The residual is also weight·y less the second point. The smaller pair rounds the less.
        first, second = np.where(t > 0, negative, positive)
        residual = np.where((t > 0)[blocks.owner], weight * y, s)
        residual -= ((first - second) / 2)[blocks.owner] * axis
        residual[blocks.heads] -= (first + second) / 2
        return _Split(residual, axis, positive, negative)


def _in_faster_form(M: Any) -> Any:
    """M as a dense or a sparse matrix, whichever is faster to factorise."""
    # That is as a dense one if it is small, or has a larger share of nonzeros than this.
    crowded = 0.15 * M.shape[0] ** 2 if M.shape[0] > 120 else -1
    if sparse.issparse(M):
        return real_array(M, "the Jacobian") if M.nnz > crowded else M
    return M if np.count_nonzero(M) > crowded else sparse.csr_array(M)
