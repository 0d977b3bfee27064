"""The lemmas of Khoa and Thang, on a trace of `ApproximateProjection`."""

import numpy as np
from numpy.typing import ArrayLike

from vinumerics.arrays import Vector, as_vector

from .._core.problem import Problem
from .._core.trace import Trace
from ..sets import ConvexSet
from .core import (
    Check,
    descent,
    distance_scale,
    inequality,
    inner,
    length,
    residual_bound,
    squared,
    step_scale,
)


def lemma_2_2(C: ConvexSet, points: Vector, member: ArrayLike, *, printed: bool = False) -> Check:
    """⟨p − x, y − p⟩ ≥ 0 for p = P(x) and a `member` y of C. As `printed`, it is ≤ 0."""
    y, projections = as_vector(member, "member"), np.array([C.project(x) for x in points])
    angles = inner(projections - points, y - projections)
    name = "Lemma 2.2(i), as printed" if printed else "Lemma 2.2(i), corrected"
    scale = (length(points) + length(y)) ** 2
    return inequality(name, 0, -angles if printed else angles, scale=scale)


def inequality_2(trace: Trace, member: ArrayLike) -> Check:
    """Procedure A moves no farther from any `member` of C."""
    return descent("Inequality (2)", trace, trace.x_bar, member, 0.0)


def step_2(trace: Trace, C: ConvexSet) -> Check:
    """⟨y − x̄ + λu, x − y⟩ ≥ −ε for all x in a bounded C, by minimising over x."""
    slopes = trace.y - trace.x_bar + trace.step[:, None] * trace.u
    corners = [C.minimize_linear(slope) for slope in slopes]
    if any(corner is None for corner in corners):
        raise ValueError("this check needs a bounded C, on which minimize_linear finds a point")
    gaps = inner(slopes, trace.y - np.array(corners))
    scale = step_scale(trace) * (length(np.array(corners)) + length(trace.y))
    return inequality("Step 2", gaps, trace.inexactness, scale=scale)


def step_3(trace: Trace, lipschitz: float) -> Check:
    """Remark 3.3(iii): v lies within L‖x̄ − y‖ of u."""
    radius = lipschitz * length(trace.x_bar - trace.y)
    scale = length(trace.u) + lipschitz * length(trace.y)
    return inequality("Step 3", length(trace.u - trace.v), radius, scale=scale)


def remark_3_3_iv(trace: Trace) -> Check:
    """θ ≤ 1 and θ‖u‖‖x̄ − y‖ ≤ η."""
    spent = trace.theta * length(trace.u) * length(trace.x_bar - trace.y)
    return inequality(
        "Remark 3.3(iv)", np.maximum(spent - trace.inertia, trace.theta - 1), 0, scale=1
    )


def lemma_3_4_i(trace: Trace, lipschitz: float, nu: float) -> Check:
    """min(ν/L, λ₀) ≤ λₖ ≤ λ₀ + Σδ. The slack is the distance to the nearer end."""
    first, steps = trace.step[0], trace.next_step
    outside = np.maximum(min(nu / lipschitz, first) - steps, steps - first - trace.growth.cumsum())
    # The step is a ratio of differences, which lose digits as x̄ − y shrinks.
    noise = step_scale(trace) / np.maximum(length(trace.x_bar - trace.y), 1e-100)
    return inequality("Lemma 3.4(i)", outside, 0, scale=steps * np.maximum.accumulate(1 + noise))


def lemma_3_4_ii(trace: Trace, solution: ArrayLike, nu: float) -> Check:
    """‖z − p‖² ≤ ‖x − p‖² − [1 − (θ + νλ/λ⁺)²]‖y − x̄‖² + 2(λ₀ + M)η + 4ε."""
    gain = _bracket(trace, nu) * squared(trace.y - trace.x_bar) - _allowance(trace)
    return descent("Lemma 3.4(ii)", trace, trace.z, solution, gain)


def lemma_3_5(trace: Trace, solution: ArrayLike, nu: float) -> Check:
    """The bound in the proof of Lemma 3.5, from the step K₀ after which the bracket is positive."""
    p = as_vector(solution, "solution", trace.x.shape[1])
    settled = np.flatnonzero(_bracket(trace, nu) <= 0).max(initial=-1) + 1
    errors = squared(trace.x - p)
    bound = max(errors[0], errors[settled]) + _allowance(trace)[settled:].cumsum()
    return inequality(
        "Lemma 3.5", errors[settled + 1 :], bound, scale=distance_scale(trace.x[0], p)
    )


def lemma_3_6(trace: Trace, problem: Problem, least_step: float) -> Check:
    """The reason behind Lemma 3.6: the residual at x̄ is at most (‖x̄ − y‖ + √ε)/min(λ, 1)."""
    moves = length(trace.x_bar - trace.y) + np.sqrt(trace.inexactness)
    return residual_bound("Lemma 3.6", trace, problem, trace.x_bar, moves, least_step)


def _bracket(trace: Trace, nu: float) -> Vector:
    return 1 - (trace.theta + nu * trace.step / trace.next_step) ** 2


def _allowance(trace: Trace) -> Vector:
    return 2 * (trace.step[0] + trace.growth.sum()) * trace.inertia + 4 * trace.inexactness
