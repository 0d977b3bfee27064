"""Gap functions: merit functions that are zero exactly at solutions. cvxpy computes them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._core.problem import Problem
from ._numerics import memory
from ._numerics.arrays import Vector, as_vector
from ._numerics.conic import described, solve_tightly
from .errors import SubproblemError
from .functions import Quadratic

__all__ = ["dual_gap", "primal_gap"]


def primal_gap(problem: Problem, x: ArrayLike) -> float:
    """sup over y ∈ C of ⟨F(x), x − y⟩ + g(x) − g(y). It may be infinite on an unbounded C."""
    import cvxpy as cp

    point = as_vector(x, "x", problem.dimension)
    y = cp.Variable(point.size)
    return _supremum(problem, point, y, problem.F(point) @ (point - y))


def dual_gap(problem: Problem, x: ArrayLike) -> float:
    """sup over y ∈ C of ⟨F(y), x − y⟩ + g(x) − g(y), for an affine monotone F.

    This is the measure in which ergodic averages have a rate. It is at most the primal gap.
    """
    import cvxpy as cp

    if (F := problem.F.as_affine()) is None:
        raise TypeError("dual_gap needs F to be an operators.Affine")
    point = as_vector(x, "x", problem.dimension)
    memory.require(56.0 * point.size**2, "dual_gap, which works on a dense matrix,")
    M, q = F.M @ np.eye(point.size), F.q
    symmetric = M + M.T
    # Forming M + Mᵀ from a nearly skew M leaves rounding of either sign.
    rounding = 1e-13 * np.abs(M).max() * np.eye(point.size)
    try:
        curvature = Quadratic(symmetric + rounding if symmetric.any() else symmetric)
    except ValueError:
        raise ValueError("dual_gap needs a monotone F, but M + Mᵀ is indefinite") from None
    y = cp.Variable(point.size)
    concave = (M.T @ point - q) @ y + q @ point - curvature.as_cvxpy(y)
    return _supremum(problem, point, y, concave)


def _supremum(problem: Problem, x: Vector, y: Any, concave: Any) -> float:
    import cvxpy as cp

    if problem.g is not None:
        concave = concave + problem.g(x) - described(problem.g, y)
    program = cp.Problem(cp.Maximize(concave), described(problem.C, y))
    status = solve_tightly(program)
    if status not in ("optimal", "unbounded"):
        raise SubproblemError(f"cvxpy could not compute the gap (status {status})")
    return float(program.value)
