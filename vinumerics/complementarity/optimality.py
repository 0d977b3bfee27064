"""What multipliers say about a point: a bound on its residual."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import EPS, Vector, norm, row_norms
from ..constraints import LinearConstraints
from .affine import AffineProblem, Solution
from .box_lcp import unopposed

# What rounding can leave of a sum, after it has passed through a long row or a factorisation.
_ROUNDING = 1e-12


def row_slacks(C: LinearConstraints, x: Vector) -> tuple[Vector, Vector]:
    """By how much each row holds at x, and how much of that may be rounding."""
    rows, lengths = C.rows(), np.abs(x)
    counts = np.diff(rows.indptr) if sparse.issparse(rows) else np.count_nonzero(rows, axis=1)
    sizes = abs(rows) @ (lengths + 0.1 * lengths.max())
    return C.limits() - rows @ x, 16 * EPS * np.sqrt(1.0 + counts) * sizes


def row_distances(C: LinearConstraints, x: Vector) -> Vector:
    """How far x is from each row's half-space or plane. It is negative inside a half-space."""
    excess, lengths = C.rows() @ x - C.limits(), row_norms(C.rows())
    excess[C.b.size :] = np.abs(excess[C.b.size :])
    return excess / np.where(lengths > 0, lengths, 1.0)


def satisfies(
    C: LinearConstraints, x: Vector, prices: Vector | None = None, leeway: float = 1.0
) -> bool:
    """Whether x is in C to rounding, and each row with a price binds."""
    if (x < C.lower).any() or (x > C.upper).any():
        return False
    slack, noise = row_slacks(C, x)
    return bool((_misses(C, slack, prices) <= leeway * noise).all())


def _misses(C: LinearConstraints, slack: Vector, prices: Vector | None) -> Vector:
    binding = np.arange(slack.size) >= C.b.size
    if prices is not None:
        binding |= prices != 0
    return np.where(binding, np.abs(slack), -slack)


def priced_residual(
    C: LinearConstraints, at: Solution, u: Vector, tol: float, project: bool = True
) -> float:
    """The natural residual of x, or a bound on it that is within tol. Infinite if neither is had.

    If x is in C and n is normal to C there, then x is the projection of x + n. Projections do
    not stretch, so the residual is at most ‖u + n‖, and the multipliers give such an n. Without
    `project`, that bound is the answer whatever its size.
    """
    x, prices = at.x, at.prices
    if (prices[: C.b.size] >= 0).all() and satisfies(C, x, prices):
        bound = norm(unopposed(x, u + prices @ C.rows(), C.lower, C.upper))
        if bound <= tol or not project:
            return bound
    if not project:
        return math.inf
    # Large multipliers blur the bound, but still tell the projection where to start.
    nearest = AffineProblem(sparse.eye_array(x.size, format="csr"), C).near(u - x, at)
    return norm(x - nearest.x) if nearest and satisfies(C, nearest.x) else math.inf


def holds_to_rounding(M: Any, q: Vector, C: LinearConstraints, at: Solution, tol: float) -> bool:
    """Whether each optimality condition for Mx + q holds to tol, or to its terms' rounding."""
    x, prices, rows, limits = at.x, at.prices, C.rows(), C.limits()
    left = unopposed(x, M @ x + q + prices @ rows, C.lower, C.upper)
    terms = abs(M) @ np.abs(x) + np.abs(q) + np.abs(prices) @ abs(rows)
    miss = _misses(C, limits - rows @ x, prices)
    allowed = tol * row_norms(rows) + _ROUNDING * (abs(rows) @ np.abs(x))
    return bool((left <= tol + _ROUNDING * terms).all() and (miss <= allowed).all())
