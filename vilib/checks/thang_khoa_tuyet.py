"""The lemmas of Thang, Khoa and Tuyet, on a trace of `HalpernContraction`."""

import numpy as np
from numpy.typing import ArrayLike

from vinumerics.arrays import as_vector

from .._core.problem import Problem
from .._core.trace import Trace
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


def lemma_3(trace: Trace, solution: ArrayLike) -> Check:
    """‖w − x*‖² ≤ ‖x − x*‖² − ‖w − x‖²."""
    return descent("Lemma 3", trace, trace.w, solution, squared(trace.w - trace.x[:-1]))


def lemma_4(trace: Trace, solution: ArrayLike) -> Check:
    """No xᵏ or wᵏ is farther from x* than the start is."""
    p = as_vector(solution, "solution", trace.x.shape[1])
    farther = np.maximum(length(trace.x[1:] - p), length(trace.w - p))
    return inequality("Lemma 4", farther, length(trace.x[0] - p), scale=length(p))


def lemma_5(trace: Trace, solution: ArrayLike) -> Check:
    """Part (i): a⁺ ≤ (1 − α)a + αb, with a = ‖x − x*‖² and b = 2⟨x⁰ − x*, x⁺ − x*⟩."""
    p = as_vector(solution, "solution", trace.x.shape[1])
    a, b = squared(trace.x - p), 2 * inner(trace.x[0] - p, trace.x[1:] - p)
    bound = (1 - trace.anchor) * a[:-1] + trace.anchor * b
    return inequality("Lemma 5(i)", a[1:], bound, scale=distance_scale(trace.x[0], p))


def lemma_6(trace: Trace, problem: Problem, least_step: float) -> Check:
    """The reason behind Lemma 6: the residual at x is at most ‖x − y‖/min(a, 1) when λ ≥ a."""
    x = trace.x[:-1]
    return residual_bound("Lemma 6", trace, problem, x, length(x - trace.y), least_step)


def inequality_7(trace: Trace, lipschitz: float) -> Check:
    """⟨x − y, d⟩ ≥ (1 − λL)‖x − y‖²."""
    moved = trace.x[:-1] - trace.y
    least = (1 - trace.step * lipschitz) * squared(moved)
    scale = step_scale(trace) * length(moved)
    return inequality("Inequality (7)", least, inner(moved, trace.d), scale=scale)


def inequality_8(trace: Trace, lipschitz: float) -> Check:
    """‖d‖ ≤ (1 + λL)‖x − y‖."""
    most = (1 + trace.step * lipschitz) * length(trace.x[:-1] - trace.y)
    return inequality("Inequality (8)", length(trace.d), most, scale=step_scale(trace))


def chain(trace: Trace, lipschitz: float, line: str = "last") -> Check:
    """The chain after (8), which bounds ‖x − y‖² by a multiple of ‖w − x‖².

    With ℓ = λL, the multiple is 1/(1 − ℓ) in the ``"middle"`` line, (1 + ℓ)²/(1 − ℓ)² in the
    ``"last"``, and 1/(1 − ℓ²) when ``"sharp"``.
    """
    ell, x = trace.step * lipschitz, trace.x[:-1]
    shares = {"middle": 1 - ell, "last": ((1 - ell) / (1 + ell)) ** 2, "sharp": 1 - ell**2}
    if line not in shares:
        raise ValueError(f"line must be one of {', '.join(shares)}")
    least, scale = shares[line] * squared(x - trace.y), step_scale(trace) * length(x - trace.y)
    return inequality(f"The chain after (8), {line}", least, squared(trace.w - x), scale=scale)
