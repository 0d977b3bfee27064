"""Proxes over a polyhedron that can be written as quadratic programs."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..arrays import EPS, Matrix, Prox, Vector, norm, stacked
from ..constraints import LinearConstraints, assemble
from .qp import QuadraticProgram

# The multiplier of a bound seldom needs to exceed x by this factor.
_FAR = 1e3


def l1_prox(C: LinearConstraints, weight: Vector, center: Vector) -> Prox:
    """For Σ weight·|x − center|, as a projection in twice as many unknowns.

    Write x = center + p − q with p, q ≥ 0. At the optimum ⟨p, q⟩ = 0, so ‖p‖² + ‖q‖² may replace
    ‖p − q‖². The unknowns are p and q less their values at x = 0, so that a distant center takes
    no digits from x.
    """
    above, below = np.maximum(center, 0), np.minimum(center, 0)
    lower = np.append(np.maximum(C.lower, center) - above, below - np.minimum(C.upper, center))
    upper = np.append(np.maximum(C.upper, center) - above, below - np.minimum(C.lower, center))
    A, A_eq = (stacked([rows, -rows], axis=1) for rows in (C.A, C.A_eq))
    program = QuadraticProgram(LinearConstraints(A, C.b, A_eq, C.b_eq, lower, upper))

    def prox(x: Vector, step: float) -> Vector:
        target = np.append(x - above - step * weight, below - x - step * weight)
        # A projection's error is relative to its target. An unknown that stays at its lower bound
        # stays there for any lower target too, so the targets that are far below it are raised.
        raised = np.maximum(target, lower - _FAR * (norm(x) or np.inf))
        point = program.project(raised)
        if ((raised > target) & (point > lower)).any():
            point = program.project(target)
        return np.clip(np.subtract(*point.reshape(2, -1)), C.lower, C.upper)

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
    # The height is measured in 10 times the steepest slope. Each projection then cuts the error of
    # the prox by the square of that.
    unit = 10 * (np.linalg.norm(A, axis=1).max() or 1.0)
    # A constant changes no prox, and a large one would take the height's digits and then x's.
    b = b - b.max()
    lifted = LinearConstraints.product([C, assemble(1)])
    pieces = np.column_stack([A, np.full(len(A), -unit)])
    epigraph = replace(lifted, A=stacked([lifted.A, pieces]), b=np.append(C.b, -b))
    program = QuadraticProgram(epigraph)

    def prox(x: Vector, step: float) -> Vector:
        height = np.max(A @ x + b) / unit
        # This many gain 24 digits, which reaches rounding even from a poor first height.
        for _ in range(12):
            target = np.append(x, height - step * unit)
            point = program.solve(target)[:-1]
            # The next height is that of g. Inside the epigraph, t would fall by only step·unit.
            before, height = height, np.max(A @ point + b) / unit
            if abs(height - before) <= EPS * norm(target):
                break
        return point

    return prox
