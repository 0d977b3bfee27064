"""The lemmas of Anh, Thach and Kim, on a trace of `ProximalContraction`."""

import numpy as np
from numpy.typing import ArrayLike

from vinumerics.arrays import Vector, as_vector

from .._core.problem import Problem
from .._core.trace import Trace
from .core import Check, descent, g_values, gap_at, inequality, inner, length, squared, step_scale


def remark_3_2(trace: Trace, lipschitz: float) -> Check:
    """‖d‖ ≥ (1 − λL)‖x − y‖, so d vanishes only where x = y."""
    least = (1 - trace.step * lipschitz) * length(trace.x[:-1] - trace.y)
    return inequality("Remark 3.2", least, length(trace.d), scale=step_scale(trace))


def lemma_3_3(trace: Trace, lipschitz: float, *, sharp: bool = False) -> Check:
    """ρ ≥ (1 − λL)/(1 + λ²L²), or with `sharp` ρ ≥ 1/(1 + λ²L²)."""
    ell = trace.step * lipschitz
    bound = (1 if sharp else 1 - ell) / (1 + ell**2)
    name = "Lemma 3.3, sharp" if sharp else "Lemma 3.3"
    # ρ is a ratio of differences, which lose digits as x − y shrinks.
    return inequality(name, bound, trace.rho, scale=step_scale(trace) / length(trace.d))


def separation(trace: Trace, solution: ArrayLike) -> Check:
    """Inequality (3.6): ⟨d, y − x*⟩ ≥ 0, so every solution lies beyond the plane through y."""
    p = as_vector(solution, "solution", trace.x.shape[1])
    scale = (step_scale(trace) + length(p)) ** 2
    return inequality("Inequality (3.6)", 0, inner(trace.d, trace.y - p), scale=scale)


def lemma_3_4(trace: Trace, solution: ArrayLike, *, printed: bool = False) -> Check:
    """‖x⁺ − x*‖² ≤ ‖x − x*‖² − γ(2 − γ)ρφ. As `printed`, the last term is doubled."""
    gamma, phi = trace.relaxation, inner(trace.x[:-1] - trace.y, trace.d)
    gain = (2 if printed else 1) * gamma * (2 - gamma) * trace.rho * phi
    name = "Lemma 3.4, as printed" if printed else "Lemma 3.4, corrected"
    return descent(name, trace, trace.x[1:], solution, gain)


def lemma_4_2(trace: Trace, problem: Problem, point: ArrayLike) -> Check:
    """The prox inequality ⟨y − x + λu, ξ − y⟩ ≥ λ(g(y) − g(ξ)), for a point ξ of C."""
    xi = as_vector(point, "point", trace.x.shape[1])
    pull = inner(trace.y - trace.x[:-1] + trace.step[:, None] * trace.u, xi - trace.y)
    rise = trace.step * (g_values(problem, trace.y) - g_values(problem, xi[None]))
    return inequality("Lemma 4.2", rise, pull, scale=(step_scale(trace) + length(xi)) ** 2)


def theorem_4_3(
    trace: Trace,
    problem: Problem,
    solution: ArrayLike,
    point: ArrayLike,
    lipschitz: float,
    least_step: float,
) -> Check:
    """Φ(ξ, ȳᴺ) ≤ K√M‖x¹ − x*‖/(λ√N) for a point ξ of C, reading λ as `least_step`.

    If a step is shorter than `least_step`, the result is the failing check of that hypothesis.
    Where Φ is negative any rate passes, so test a rate against `gaps.dual_gap` as well.
    """
    name = "Theorem 4.3's hypothesis that no step is below least_step"
    if not (hypothesis := inequality(name, least_step, trace.step)):
        return hypothesis
    xi, p = as_vector(point, "point", trace.x.shape[1]), as_vector(solution, "solution")
    ell, gamma = trace.step * lipschitz, trace.relaxation
    K = np.max(np.sqrt(1 + ell**2) * length(trace.y - xi))
    M = np.max((1 + ell**2) / ((1 - ell) ** 2 * gamma * (2 - gamma) * trace.rho))
    gaps = gap_at(problem, xi, averages(trace.y[1:], trace.step[1:]))
    bound = K * np.sqrt(M / np.arange(1, gaps.size + 1)) * length(trace.x[1] - p) / least_step
    return inequality("Theorem 4.3", gaps, bound, scale=squared(xi) + squared(p))


def faster_rate(trace: Trace, problem: Problem, point: ArrayLike) -> Check:
    """With the weights γρλ, Φ(ξ, ȳᴺ) ≤ ‖x⁰ − ξ‖²/(2 Σγρλ), which is O(1/N).

    Cai, Gu and He proved a rate of this order for projection and contraction methods. Like
    `theorem_4_3`, this tests the one point ξ of C.
    """
    xi = as_vector(point, "point", trace.x.shape[1])
    weights = trace.relaxation * trace.rho * trace.step
    gaps = gap_at(problem, xi, averages(trace.y, weights))
    bound = squared(trace.x[0] - xi) / (2 * np.cumsum(weights))
    return inequality("The O(1/N) rate", gaps, bound, scale=squared(xi))


def averages(points: Vector, weights: Vector) -> Vector:
    """The weighted means of the first 1, 2, … rows."""
    return np.cumsum(weights[:, None] * points, axis=0) / np.cumsum(weights)[:, None]
