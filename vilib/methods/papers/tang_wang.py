"""Tang and Wang, "An interior projected-like subgradient method for mixed variational
inequalities"."""

import warnings
from collections.abc import Callable
from itertools import count

import numpy as np

from vinumerics.arrays import Vector, norm

from ..._core.oracle import Oracle, Step, Steps
from ..._core.problem import Problem
from ...distances import Distance, Euclidean
from ...errors import ParameterWarning
from .._base import BuiltIn, Schedule, Sequence

# μₖ from θₖ, u and v. Where u + v = 0 the iterate stays put, whatever μₖ is.
_SCALINGS: dict[str, Callable[[float, Vector, Vector], float]] = {
    "capped": lambda theta, u, v: 1 / max(1, norm(u + v)),
    "normalized": lambda theta, u, v: 1 / (norm(u + v) or 1),
    "damped": lambda theta, u, v: 1 / (1 + norm(u + v)),
    "xia": lambda theta, u, v: 1 / max(1, norm(u) + norm(v)),
    "at-least-one": lambda theta, u, v: max(1, 1 / (norm(u + v) or 1)),
    "at-least-theta": lambda theta, u, v: max(theta, 1 / (norm(u + v) or 1)),
}


def _slowly_falling(k: int) -> float:
    return k**-0.6


class InteriorSubgradient(BuiltIn):
    """Algorithm 11 of Tang and Wang: x⁺ = argmin over C of λ⟨u + v, ·⟩ + d(·, x).

    Here u ∈ F(x), v ∈ ∂g(x) and λ = θμ. The answer is the λ-weighted average z of the iterates.
    F must be maximal monotone, but need not be continuous or single-valued. If a solution exists,
    and F and ∂g are bounded on bounded parts of C, every cluster point of the averages is a
    solution. With the Euclidean or log-quadratic distance the averages converge, slowly. The trace
    has z, u, v, step (λ), theta and mu.

    Args:
        distance: One of `vilib.distances`.
        step: θₖ for k = 1, 2, …, with an infinite sum and summable squares; by default k^−0.6.
        scaling: μₖ, as a sequence or by name. It must keep μₖs bounded, where s = ‖u + v‖, and
            stay away from zero while s is bounded. The names are ``"capped"`` for
            1/max(1, s), ``"normalized"`` for 1/s, ``"damped"`` for 1/(1 + s) and ``"xia"`` for
            1/max(1, ‖u‖ + ‖v‖). The paper also lists ``"at-least-one"``, max(1, 1/s), and
            ``"at-least-theta"``, max(θ, 1/s); those two can diverge.
    """

    #: Tells `solve` that an F given as a plain function may jump.
    allows_jumps = True

    def __init__(
        self,
        distance: Distance,
        step: Sequence = _slowly_falling,
        scaling: str | Sequence = "capped",
    ) -> None:
        if not isinstance(distance, Distance):
            raise TypeError("distance must be one of vilib.distances, such as Euclidean()")
        if isinstance(scaling, str) and scaling not in _SCALINGS:
            raise ValueError(f"scaling must be one of {', '.join(_SCALINGS)}, not {scaling!r}")
        if scaling in ("at-least-one", "at-least-theta"):
            message = f"scaling {scaling!r} is outside the theory, which needs μ‖u + v‖ bounded"
            warnings.warn(message, ParameterWarning, stacklevel=2)
        self.distance = distance
        self.step = Schedule(step, "step", positive=True)
        self.scaling = (
            scaling if isinstance(scaling, str) else Schedule(scaling, "scaling", positive=True)
        )

    def validate(self, problem: Problem, x0: Vector) -> None:
        self.distance.projection_like(problem.C, x0)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        C, g = oracle.problem.C, oracle.problem.g
        p = self.distance.projection_like(C, x)
        if isinstance(self.distance, Euclidean) and not C.contains(x):
            x = oracle.project(x)
        z, total = x, 0.0
        for k in count(1):
            u = oracle.F(x)
            v = np.zeros(x.size) if g is None else g.subgradient(x)
            theta, rule = self.step(k), self.scaling
            mu = _SCALINGS[rule](theta, u, v) if isinstance(rule, str) else rule(k)
            step = theta * mu
            total += step
            z = z + step / (total or 1.0) * (x - z)
            x = p(step * (u + v), x)
            oracle.prox_calls += 1
            yield Step(x, answer=z, z=z, u=u, v=v, step=step, theta=theta, mu=mu)
