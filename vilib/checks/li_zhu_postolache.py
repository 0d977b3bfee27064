"""The lemmas of Li, Zhu and Postolache, on a trace of `TsengCuts`."""

import numpy as np
from numpy.typing import ArrayLike

from vinumerics.arrays import Vector, as_vector

from .._core.problem import Problem
from .._core.trace import Trace
from ..methods import Armijo
from .core import Check, descent, inequality, inner, length, squared


def _residuals(problem: Problem, point: ArrayLike, steps: Vector) -> tuple[Vector, Vector]:
    """‖r(u, δ)‖ for each δ, and the size of what was subtracted to get it."""
    x = as_vector(point, "point")
    u = problem.F(x)
    values = np.array([length(x - problem.prox(x - step * u, step)) for step in steps])
    return values, length(x) + steps * length(u)


def lemma_2_3(problem: Problem, point: ArrayLike, steps: ArrayLike) -> Check:
    """As δ grows through `steps`, ‖r(u, δ)‖ does not fall and ‖r(u, δ)‖/δ does not rise."""
    delta = np.sort(as_vector(steps, "steps"))
    r, scale = _residuals(problem, point, delta)
    outside = np.maximum(r[:-1] - r[1:], r[1:] - r[:-1] * delta[1:] / delta[:-1])
    return inequality("Lemma 2.3", outside, 0, scale=scale[1:] * delta[1:] / delta[:-1])


def inequality_3(problem: Problem, point: ArrayLike, steps: ArrayLike) -> Check:
    """min(δ, 1)‖r(u, 1)‖ ≤ ‖r(u, δ)‖ ≤ max(δ, 1)‖r(u, 1)‖ for each δ in `steps`."""
    delta = as_vector(steps, "steps")
    (r, scale), (unit, _) = (
        _residuals(problem, point, delta),
        _residuals(problem, point, np.ones(1)),
    )
    outside = np.maximum(np.minimum(delta, 1) * unit - r, r - np.maximum(delta, 1) * unit)
    return inequality("Inequality (3)", outside, 0, scale=scale * np.maximum(delta, 1))


def lemma_3_1(trace: Trace, rule: Armijo, lipschitz: float) -> Check:
    """The line search ends, and for an L-Lipschitz F no lower than min(α⁰, θσ/L)."""
    initial = np.array([rule.initial(k) for k in range(trace.step.size)])
    least = np.minimum(initial, rule.shrink * rule.sigma / lipschitz)
    return inequality("Lemma 3.1", least, trace.step)


def proposition_3_1(trace: Trace, minty: ArrayLike) -> Check:
    """‖x⁺ − ω‖ ≤ ‖z − ω‖ ≤ ‖x − ω‖ for a Minty solution ω. It is also Proposition 3.4."""
    p = as_vector(minty, "minty", trace.x.shape[1])
    undone = np.maximum(squared(trace.x[1:] - p) - squared(trace.z - p), 0)
    first = descent("Proposition 3.1", trace, trace.z, p, 0.0)
    return Check(
        first.name, np.where(undone > first.tolerance, -undone, first.slack), first.tolerance
    )


def inequality_10(trace: Trace, minty: ArrayLike, sigma: float, *, printed: bool = False) -> Check:
    """‖z − ω‖² ≤ ‖x − ω‖² − c‖x − y‖², where c is the smaller of βs(2 − βs) at s = 1 ∓ σ.

    As `printed`, only s = 1 − σ is considered.
    """
    low, high = (s * (2 - s) for s in (trace.relaxation * (1 + sign * sigma) for sign in (-1, 1)))
    gain = (low if printed else np.minimum(low, high)) * squared(trace.x[:-1] - trace.y)
    name = "Inequality (10), as printed" if printed else "Inequality (10), corrected"
    return descent(name, trace, trace.z, minty, gain)


def within_cuts(trace: Trace, point: ArrayLike, distance: float = 0.0) -> Check:
    """The point is within `distance` of every cut. Propositions 3.3 and 3.6 say so of the limit."""
    x = as_vector(point, "point", trace.x.shape[1])
    beyond = inner(trace.v, x - trace.y) / np.maximum(length(trace.v), 1e-150)
    return inequality("Within every cut", beyond, distance, scale=length(x) + length(trace.y))
