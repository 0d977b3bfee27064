"""Khoa and Thang, "Approximate projection algorithms for solving equilibrium and multivalued
variational inequality problems in Hilbert space"."""

import math
from itertools import count
from typing import NamedTuple

from numpy.typing import ArrayLike

from vinumerics.arrays import Vector, as_number, as_vector, norm

from ..._core.oracle import Oracle, Step, Steps
from ...sets import ConvexSet
from .._base import BuiltIn, Schedule, Sequence, anchor_weights, harmonic, parameter

_CONDITIONAL_GRADIENT_STEPS = 30


def _summable(k: int) -> float:
    return 1 / (k**2 + 1)


class ApproximateProjection(BuiltIn):
    """Algorithms 3.2 and 4.1 of Khoa and Thang: Tseng's step with an anchor and no known L.

    If F is pseudomonotone and Lipschitz with compact values, and a solution exists, the iterates
    converge to the solution nearest the start, unless a zero of F ends the run at another. That
    needs anchor weights that tend to 0 with an infinite sum, and an inertia and an inexactness
    that fall faster than they do. The trace has x_bar, y, z, u, v, theta, step, next_step, anchor,
    growth, inertia, inexactness and reflections.

    Args:
        step: The first step λ₀. Later ones adapt.
        nu: ν ∈ (0, 1), the fraction of the local 1/L that a step may use.
        anchor: αₖ (the paper's tₖ), the weight of the start; by default 1/(k + 2).
        growth: δₖ (the paper's ρₖ), a summable bound on the step's growth; by default 1/(k² + 1).
        inertia: ηₖ, a summable bound on the extrapolation.
        inexactness: εₖ, the summable error allowed in the projection.
        max_reflections: When Procedure A gives way to the exact projection.
    """

    _takes_g = False

    def __init__(
        self,
        step: float = 0.5,
        nu: float = 0.5,
        anchor: Sequence = harmonic,
        growth: Sequence = _summable,
        inertia: Sequence = 0.0,
        inexactness: Sequence = 0.0,
        max_reflections: int = 1000,
    ) -> None:
        self.step = parameter(step(0) if callable(step) else step, "step")
        self.nu = parameter(nu, "nu", below=1)
        self.anchor = anchor_weights(anchor)
        self.growth = Schedule(growth, "growth")
        self.inertia = Schedule(inertia, "inertia", below=1)
        self.inexactness = Schedule(inexactness, "inexactness", below=1)
        self.max_reflections = int(as_number(max_reflections, "max_reflections", minimum=0))

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        C, start, step = oracle.problem.C, x, self.step
        for k in count():
            t, rho = self.anchor(k), self.growth(k)
            eta, epsilon = self.inertia(k), self.inexactness(k)
            x_bar, reflections, projected = procedure_a(C, x, self.max_reflections)
            oracle.prox_calls += projected
            u = oracle.F(x_bar)
            y = _inexact_projection(oracle, x_bar - step * u, x_bar, epsilon)
            v = oracle.F.nearest(y, u)
            moved, changed = norm(x_bar - y), norm(u - v)
            theta = eta / max(1.0, norm(u) * moved)
            z = (1 + theta) * y - theta * x_bar + step * (u - v)
            x = t * start + (1 - t) * z
            safe_step = self.nu * moved / changed if changed else math.inf
            next_step = min(safe_step, step + rho)
            # The paper also stops at u = 0, but then y = x̄ and v = 0.
            solved = not v.any()
            yield Step(
                x, answer=y if solved else None, x_bar=x_bar, y=y, z=z, u=u, v=v,
                theta=theta, step=step, next_step=next_step, anchor=t, growth=rho,
                inertia=eta, inexactness=epsilon, reflections=reflections,
            )  # fmt: skip
            if solved:
                return "v is zero, where the paper stops with y as its answer"
            step = next_step


class Reflected(NamedTuple):
    point: Vector
    reflections: int
    projected: bool


def procedure_a(C: ConvexSet, x: ArrayLike, max_reflections: int = 1000) -> Reflected:
    """Reach C by reflecting x in its most violated constraint, again and again.

    The result is no farther than x from any point of C. Where C has no interior
    the reflections need not end, so a cycle or `max_reflections` hands over to
    the exact projection.

    Returns:
        The `point`, the number of `reflections`, and whether it was `projected`.
    """
    y = before = as_vector(x, "x", C.dimension)
    for reflections in count():
        value, w = C.worst_constraint(y)
        if value <= 1e-14 * norm(w) * norm(y):
            return Reflected(y, reflections, False)
        mirrored = y - 2 * value / (w @ w) * w
        cycling = norm(mirrored - before) <= 1e-9 * value / norm(w)
        if cycling or reflections == max_reflections:
            break
        before, y = y, mirrored
    return Reflected(C.project(y), reflections, True)


def _inexact_projection(oracle: Oracle, target: Vector, y: Vector, epsilon: float) -> Vector:
    """A point y of C with ⟨y − target, x − y⟩ ≥ −ε for all x in C.

    Conditional-gradient steps from the given y measure exactly that gap. If they are slow, or C
    is unbounded in the direction they need, the exact projection serves for every ε.
    """
    for _ in range(_CONDITIONAL_GRADIENT_STEPS if epsilon > 0 else 0):
        corner = oracle.problem.C.minimize_linear(y - target)
        if corner is None:
            break
        towards = corner - y
        gap = (target - y) @ towards
        if gap <= epsilon:
            oracle.prox_calls += 1
            return y
        y = y + min(1.0, gap / (towards @ towards)) * towards
    return oracle.project(target)
