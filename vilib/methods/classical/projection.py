"""The four classical projection methods, as the five papers' introductions state them."""

from itertools import count

from vinumerics.arrays import Vector, norm

from ..._core.oracle import Oracle, Step, Steps
from .._base import BuiltIn, Schedule, Sequence
from .._line_search import StepRule, forward_step, step_rule


class Projection(BuiltIn):
    """x⁺ = prox(x − λF(x)).

    It converges if F is μ-strongly monotone and L-Lipschitz and λ < 2μ/L². Monotonicity alone is
    not enough.
    """

    def __init__(self, step: Sequence) -> None:
        self.step = Schedule(step, "step", positive=True)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        for k in count():
            step, u = self.step(k), oracle.F(x)
            x = oracle.prox(x - step * u, step)
            yield Step(x, answer=x, u=u, step=step)


class Extragradient(BuiltIn):
    """Korpelevich's method: y = prox(x − λF(x)), x⁺ = prox(x − λF(y)).

    It converges if F is monotone and L-Lipschitz and λ < 1/L. `step` may be an `Armijo` rule.
    """

    def __init__(self, step: StepRule) -> None:
        self.step = step_rule(step)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        for k in count():
            u = oracle.F(x)
            step, y, v = forward_step(self.step, oracle, k, x, u)
            x = oracle.prox(x - step * v, step)
            yield Step(x, answer=x, y=y, u=u, v=v, step=step)


class SubgradientExtragradient(BuiltIn):
    """Censor, Gibali and Reich's method: the second projection is on a half-space around C.

    It converges as `Extragradient` does, for g = 0. `step` may be an `Armijo` rule.
    """

    _takes_g = False

    def __init__(self, step: StepRule) -> None:
        self.step = step_rule(step)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        for k in count():
            u = oracle.F(x)
            step, y, v = forward_step(self.step, oracle, k, x, u)
            normal = x - step * u - y
            x = x - step * v
            # Inside C the normal is rounding noise, and the half-space is the whole space.
            if norm(normal) > 1e-13 * norm(y):
                x = _project_on_cut(x, normal, through=y)
            yield Step(x, y=y, u=u, v=v, step=step)


class Tseng(BuiltIn):
    """Forward-backward-forward: y = prox(x − λF(x)), x⁺ = y + λ(F(x) − F(y)).

    It converges as `Extragradient` does, with one prox a step, but evaluates F outside C. `step`
    may be an `Armijo` rule.
    """

    def __init__(self, step: StepRule) -> None:
        self.step = step_rule(step)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        for k in count():
            u = oracle.F(x)
            step, y, v = forward_step(self.step, oracle, k, x, u)
            x = y + step * (u - v)
            yield Step(x, y=y, u=u, v=v, step=step)


def _project_on_cut(x: Vector, normal: Vector, through: Vector) -> Vector:
    excess = normal @ (x - through)
    return x - excess / (normal @ normal) * normal if excess > 0 else x
