"""What multipliers prove about a point of a polyhedron: a bound on its natural residual."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Vector, entrywise, norm, row_norms, sum_of_rows
from ..constraints import LinearConstraints
from .affine import AffineProblem, Solution
from .box_lcp import ROUNDING, box_residuals
from .strategies import first_solution, warm_start

# Rounding can leave this share of a sum's terms, after a long row or a factorisation.
_ACCUMULATED_ROUNDING = 1e-12


def row_distances(C: LinearConstraints, x: Vector) -> Vector:
    """How far x is from each row's half-space or plane. It is negative inside a half-space."""
    excess, lengths = C.rows() @ x - C.limits(), row_norms(C.rows())
    excess[C.b.size :] = np.abs(excess[C.b.size :])
    return excess / np.where(lengths > 0, lengths, 1.0)


def satisfies(
    C: LinearConstraints, x: Vector, multipliers: Vector | None = None, leeway: float = 1.0
) -> bool:
    """Whether x is in C, and each row with a multiplier is active, to `leeway` times rounding."""
    if (x < C.lower).any() or (x > C.upper).any():
        return False
    rows, lengths = C.rows(), np.abs(x)
    counts = np.diff(rows.indptr) if sparse.issparse(rows) else np.count_nonzero(rows, axis=1)
    # Each entry of x counts as at least a tenth of the largest, since a solver's error in one entry
    # is relative to them all.
    sizes = entrywise(np.abs, rows) @ (lengths + 0.1 * lengths.max())
    # An exact solution has its rounding, and evaluating the rows again adds as much.
    noise = 2 * ROUNDING * np.sqrt(1.0 + counts) * sizes
    return bool((_violations(C, x, multipliers) <= leeway * noise).all())


def _violations(C: LinearConstraints, x: Vector, multipliers: Vector | None) -> Vector:
    """By how much each row fails. A row with a multiplier must hold as an equation."""
    slack = C.limits() - C.rows() @ x
    active = np.arange(slack.size) >= C.b.size
    if multipliers is not None:
        active |= multipliers != 0
    return np.where(active, np.abs(slack), -slack)


def residual_from_multipliers(
    C: LinearConstraints, at: Solution, u: Vector, tol: float, project: bool = True
) -> float:
    """The natural residual of x, or a bound on it that is within tol. Infinite if neither is had.

    If x is in C and n is normal to C there, then x is the projection of x + n. Projections are
    nonexpansive, so the residual is at most ‖u + n‖, and the multipliers give such an n. Without
    `project`, that bound is the answer whatever its size.
    """
    x, multipliers = at.x, at.multipliers
    if (multipliers[: C.b.size] >= 0).all() and satisfies(C, x, multipliers):
        bound = norm(box_residuals(x, u + sum_of_rows(multipliers, C.rows()), C.lower, C.upper))
        if bound <= tol or not project:
            return bound
    if not project:
        return np.inf
    # The rounding of large multipliers spoils the bound, but they still give the active set.
    nearest = first_solution(AffineProblem(None, C), u - x, at, [warm_start])
    return norm(x - nearest.x) if nearest and satisfies(C, nearest.x) else np.inf


def holds_to_rounding(M: Any, q: Vector, C: LinearConstraints, at: Solution, tol: float) -> bool:
    """Whether each optimality condition for Mx + q holds to tol, or to its terms' rounding."""
    x, multipliers, rows = at.x, at.multipliers, C.rows()
    residuals = box_residuals(x, M @ x + q + multipliers @ rows, C.lower, C.upper)
    terms = abs(M) @ np.abs(x) + np.abs(q) + np.abs(multipliers) @ abs(rows)
    allowed = tol * row_norms(rows) + _ACCUMULATED_ROUNDING * (abs(rows) @ np.abs(x))
    stationary = (residuals <= tol + _ACCUMULATED_ROUNDING * terms).all()
    return bool(stationary and (_violations(C, x, multipliers) <= allowed).all())
