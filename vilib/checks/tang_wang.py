"""The lemmas of Tang and Wang, on a trace of `InteriorSubgradient`.

Steps are measured in the norm in which the distance is strongly convex, and u + v in its dual.
"""

import numpy as np
from numpy.typing import ArrayLike

from vinumerics.arrays import Vector, as_vector

from .._core.problem import Problem
from .._core.trace import Trace
from ..distances import Distance
from ..gaps import dual_gap
from .core import Check, gap_at, inequality, inner, length


def _pushes(trace: Trace, distance: Distance) -> Vector:
    """λ‖u + v‖."""
    dual_order = np.inf if distance.norm_order == 1 else 2
    return trace.step * np.linalg.norm(trace.u + trace.v, dual_order, axis=1)


def _errors(trace: Trace, distance: Distance) -> Vector:
    """λ²‖u + v‖²/σ, the price of each step."""
    return _pushes(trace, distance) ** 2 / distance.modulus(trace.x[0])


def _scale(trace: Trace, point: Vector | float = 0.0) -> Vector:
    return (
        length(trace.x[:-1]) + np.linalg.norm(point) + trace.step * length(trace.u + trace.v)
    ) ** 2


def lemma_7_i(trace: Trace, distance: Distance) -> Check:
    """σ‖x − x⁺‖² ≤ λ⟨x − x⁺, u + v⟩."""
    moves = trace.x[:-1] - trace.x[1:]
    cost = distance.modulus(trace.x[0]) * np.linalg.norm(moves, distance.norm_order, axis=1) ** 2
    work = trace.step * inner(moves, trace.u + trace.v)
    return inequality("Lemma 7(i)", cost, work, scale=_scale(trace))


def lemma_7_ii(trace: Trace, distance: Distance) -> Check:
    """‖x⁺ − x‖ ≤ λ‖u + v‖/σ."""
    moves = np.linalg.norm(trace.x[:-1] - trace.x[1:], distance.norm_order, axis=1)
    reach = _pushes(trace, distance) / distance.modulus(trace.x[0])
    return inequality("Lemma 7(ii)", moves, reach, scale=np.sqrt(_scale(trace)))


def inequality_13(trace: Trace, distance: Distance, point: ArrayLike) -> Check:
    """⟨c − b, ∇₁d(b, a)⟩ ≤ H(c, a) − H(c, b), for consecutive iterates a and b, and c in C."""
    c, a, b = as_vector(point, "point", trace.x.shape[1]), trace.x[:-1], trace.x[1:]
    H = distance.induced(c, trace.x)
    left = inner(c - b, distance.gradient(b, a))
    return inequality("Inequality (13)", left, -np.diff(H), scale=_scale(trace, c) + H[1:])


def lemma_13_a(trace: Trace, distance: Distance, point: ArrayLike) -> Check:
    """λ⟨x − ξ, u + v⟩ ≤ H(ξ, x) − H(ξ, x⁺) + λ²‖u + v‖²/σ, for a point ξ of C."""
    xi = as_vector(point, "point", trace.x.shape[1])
    H, regret = (
        distance.induced(xi, trace.x),
        trace.step * inner(trace.x[:-1] - xi, trace.u + trace.v),
    )
    bound = _errors(trace, distance) - np.diff(H)
    return inequality("Lemma 13(a)", regret, bound, scale=_scale(trace, xi) + H[1:])


def lemma_13_b(trace: Trace, distance: Distance, solution: ArrayLike) -> Check:
    """H(x*, x⁺) ≤ H(x*, x) + λ²‖u + v‖²/σ."""
    p = as_vector(solution, "solution", trace.x.shape[1])
    H = distance.induced(p, trace.x)
    return inequality(
        "Lemma 13(b)", H[1:], H[:-1] + _errors(trace, distance), scale=_scale(trace, p)
    )


def lemma_13_c(trace: Trace, distance: Distance, problem: Problem, point: ArrayLike) -> Check:
    """⟨F(ξ), z − ξ⟩ + g(z) − g(ξ) ≤ (H(ξ, x¹) + Σλ²‖u + v‖²/σ)/Σλ, for a point ξ of C."""
    xi = as_vector(point, "point", trace.x.shape[1])
    budget = distance.induced(xi, trace.x[0]) + _errors(trace, distance).cumsum()
    gaps = gap_at(problem, xi, trace.z)
    return inequality("Lemma 13(c)", gaps, budget / trace.step.cumsum(), scale=_scale(trace, xi))


def assumption_b2(trace: Trace) -> Check:
    """μ‖u + v‖ ≤ 1, which Remark 14 claims for all its choices of μ."""
    return inequality("Assumption (B₂)", trace.mu * length(trace.u + trace.v), 1)


def theorem_20_bound(trace: Trace, distance: Distance, radius: float) -> Vector:
    """(V + L²Σθ²/σ)/(μ*·Σθ) after each step, where V = `radius` bounds H(·, x¹) on C.

    L and μ* are the best constants for this run and the sums are partial, so it is at most the
    paper's bound.
    """
    L = np.max(_pushes(trace, distance) / trace.theta)
    budget = radius + L**2 * np.cumsum(trace.theta**2) / distance.modulus(trace.x[0])
    return budget / (trace.mu.min() * trace.theta.cumsum())


def theorem_20(
    trace: Trace, distance: Distance, problem: Problem, radius: float, rows: ArrayLike
) -> Check:
    """The dual gap of the average z is below `theorem_20_bound`, at the given rows of the trace."""
    chosen = np.asarray(rows, dtype=int)
    gaps = [dual_gap(problem, z) for z in trace.z[chosen]]
    return inequality("Theorem 20", gaps, theorem_20_bound(trace, distance, radius)[chosen])
