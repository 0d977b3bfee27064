"""Proxes over a polyhedron that can be written as quadratic programs."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..arrays import EPS, Matrix, Prox, Vector, norm, stacked
from ..constraints import LinearConstraints, assemble
from .qp import QuadraticProgram

# The height in an epigraph is measured in this many times the steepest slope. Each projection then
# cuts the error of the prox by the square of this.
_HEIGHT_UNIT = 10
# That many projections gain 24 digits, which reaches rounding even from a poor first height.
_MOST_PROJECTIONS = 12


def l1_prox(C: LinearConstraints, weight: Vector, center: Vector) -> Prox:
    """For Σ weight·|x − center|, as a projection in twice as many unknowns.

    Write x = center + p − q with p, q ≥ 0. At the optimum ⟨p, q⟩ = 0, so ‖p‖² + ‖q‖² may replace
    ‖p − q‖².
    """
    center = np.broadcast_to(center, C.lower.shape)
    lower, upper = C.lower - center, C.upper - center
    split = LinearConstraints(
        stacked([C.A, -C.A], axis=1),
        C.b - C.A @ center,
        stacked([C.A_eq, -C.A_eq], axis=1),
        C.b_eq - C.A_eq @ center,
        np.maximum(np.concatenate([lower, -upper]), 0),
        np.maximum(np.concatenate([upper, -lower]), 0),
    )
    program = QuadraticProgram(split)

    def prox(x: Vector, step: float) -> Vector:
        shift, shrink = x - center, step * weight
        p, q = program.project(np.concatenate([shift - shrink, -shift - shrink])).reshape(2, -1)
        return np.clip(center + p - q, C.lower, C.upper)

    return prox


def quadratic_prox(C: LinearConstraints, Q: Matrix, c: Vector, top: float) -> Prox:
    """For ½ xᵀQx + ⟨c, x⟩, where `top` is the largest eigenvalue of Q."""

    @lru_cache(maxsize=2)
    def program(step: float) -> tuple[QuadraticProgram, float]:
        size = 1 + step * top
        return QuadraticProgram(C, (np.eye(len(Q)) + step * Q) / size), size

    def prox(x: Vector, step: float) -> Vector:
        scaled, size = program(step)
        return scaled.solve((x - step * c) / size)

    return prox


def max_affine_prox(C: LinearConstraints, A: Matrix, b: Vector) -> Prox:
    """For max(Ax + b), by the proximal point method (Rockafellar, 1976) in the height t.

    With g = unit·t on the epigraph, the prox is the limit of the projections of (x, t − step·unit).
    """
    unit = _HEIGHT_UNIT * (np.linalg.norm(A, axis=1).max() or 1.0)
    lifted = LinearConstraints.product([C, assemble(1)])
    pieces = np.column_stack([A, np.full(len(A), -unit)])
    epigraph = replace(lifted, A=stacked([lifted.A, pieces]), b=np.append(C.b, -b))
    program = QuadraticProgram(epigraph)

    def prox(x: Vector, step: float) -> Vector:
        height = np.max(A @ x + b) / unit
        for _ in range(_MOST_PROJECTIONS):
            target = np.append(x, height - step * unit)
            point = program.solve(target)[:-1]
            # The next height is that of g. Inside the epigraph, t would fall by only step·unit.
            before, height = height, np.max(A @ point + b) / unit
            if abs(height - before) <= EPS * norm(target):
                break
        return point

    return prox
