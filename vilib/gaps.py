"""Gap functions: merit functions that are zero exactly at solutions, in any units."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from vinumerics import memory
from vinumerics.arrays import Vector, as_vector, norm
from vinumerics.backends.modelled import described
from vinumerics.duality.change import Change, steps_from
from vinumerics.linalg.factors import is_definite
from vinumerics.scaling.row_sums import by_row_sums

from ._core.expansions import change_from, with_quadratic_norm
from ._core.problem import Problem
from .errors import SubproblemError
from .functions import EuclideanNorm
from .sets import Ball, ConvexSet

__all__ = ["dual_gap", "primal_gap"]

# A gap is not infinite on account of an error in F(x) that this relative change in x could cause.
_ACCURACY = 1e-7
# Forming M + Mᵀ from a nearly skew M leaves rounding of either sign.
_ROUNDING = 1e-13
# A step of this share of ‖x‖ changes a norm as its quadratic model says, to 1e-7 of the change.
_SHORT = 5e-4


def primal_gap(problem: Problem, x: ArrayLike) -> float:
    """sup over y ∈ C of ⟨F(x), x − y⟩ + g(x) − g(y). It may be infinite on an unbounded C.

    There, the least error in a solution could make it infinite. So it is infinite only if a
    relative change of 1e-7 in x would not explain the part of F(x) that makes it so.
    """
    point = as_vector(x, "x", problem.dimension)
    return _gap(problem, point, None)


def dual_gap(problem: Problem, x: ArrayLike) -> float:
    """sup over y ∈ C of ⟨F(y), x − y⟩ + g(x) − g(y), for an affine monotone F.

    This is the measure in which ergodic averages have a rate. It is at most the primal gap.
    """
    if (F := problem.F.as_affine()) is None:
        raise TypeError("dual_gap needs F to be an operators.Affine")
    point = as_vector(x, "x", problem.dimension)
    # For y = x + d, ⟨F(y), x − y⟩ = −⟨F(x), d⟩ − ½ dᵀ(M + Mᵀ)d.
    return _gap(problem, point, _curvature(F.M))


def _gap(problem: Problem, x: Vector, curvature: Any) -> float:
    u = problem.F.make_evaluation()(x)
    if not np.isfinite(u).all():
        raise ValueError("F is not finite at x")
    change = change_from(x, u, problem.g)
    if curvature is not None:
        both = curvature if change.curvature is None else curvature + change.curvature
        change = replace(change, curvature=both)
    fall = math.inf
    # The conic solver fails on the verge of being unbounded, and the doubt moves it away from that.
    with suppress(SubproblemError):
        fall = _fall(problem, change)
    if fall == math.inf:
        doubt = _doubt(problem, x, u), np.zeros(x.size)
        fall = _fall(problem, replace(change, kinks=(*change.kinks, doubt)))
    return float(fall) + 0.0


def _fall(problem: Problem, change: Change) -> float:
    """The most by which a step into C lowers `change`."""
    C, g, x = problem.C, problem.g, change.x
    if change.curvature is None and change.rest is None:
        if (linear := C.as_linear(x.size)) is not None:
            best = change.descend(steps_from(x, linear))
            return math.inf if best is None else -best.value
        if not change.kinks and change.pieces is None:
            if isinstance(C, Ball):
                return change.slope @ (x - C.center) + C.radius * norm(change.slope)
            has_formula = type(C).minimize_linear is not ConvexSet.minimize_linear
            if has_formula and (y := C.minimize_linear(change.slope.copy())) is not None:
                return change.slope @ (x - y)

    def limits(step: Any) -> list[Any]:
        return described(C, x + step)

    if isinstance(g, EuclideanNorm) and x.any():
        # Over a short step, the norm's value swamps its change, but a quadratic is as good.
        with suppress(SubproblemError):
            found = with_quadratic_norm(change, g).minimize_conic(limits)
            if found is not None and norm(found[1]) <= _SHORT * norm(x):
                return -found[0]
    if (found := change.minimize_conic(limits)) is None:
        return math.inf
    return (0.0 if change.rest is None or g is None else g(x.copy())) - found[0]


def _doubt(problem: Problem, x: Vector, u: Vector) -> Vector:
    """How much each entry of u = F(x) may change if x does by `_ACCURACY`."""
    F, doubt = problem.F.as_affine(), _ACCURACY * np.abs(u)
    if F is not None and (sparse.issparse(F.M) or isinstance(F.M, np.ndarray)):
        return doubt + _ACCURACY * (abs(F.M) @ np.abs(x))
    linear, evaluate = problem.C.as_linear(x.size), problem.F.make_evaluation()
    for share in np.random.default_rng(0).uniform(-_ACCURACY, _ACCURACY, (8, x.size)):
        y = x + share * x
        with np.errstate(all="ignore"):
            moved = evaluate(y if linear is None else y.clip(linear.lower, linear.upper)) - u
        doubt = np.maximum(doubt, np.where(np.isfinite(moved), np.abs(moved), 0))
    return doubt


def _curvature(M: Any) -> Any:
    """M + Mᵀ as a sparse matrix, or None if it is all rounding. It must be semidefinite."""
    n = M.shape[0]
    if not sparse.issparse(M):
        memory.require(100.0 * n**2, "dual_gap, which works on a dense matrix,")
        M = M if isinstance(M, np.ndarray) else M @ np.eye(n)
    M = sparse.csr_array(M)
    symmetric = M + M.T
    even = by_row_sums(abs(M) + abs(M.T), np.ones(n, int)).apply_to_matrix(symmetric)
    if abs(even).max() <= _ROUNDING:
        return None
    # A diagonally dominant matrix is semidefinite, and needs no factorisation to show it.
    if (2 * even.diagonal() + _ROUNDING < abs(even).sum(axis=1)).any():
        memory.require(24.0 * n**2, "dual_gap, which works on a dense matrix,")
        margin = _ROUNDING + 1e-10 * abs(even).max()
        if not is_definite((even + margin * sparse.eye_array(n)).toarray()):
            raise ValueError("dual_gap needs a monotone F, but M + Mᵀ is indefinite")
    return symmetric
