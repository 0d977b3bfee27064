"""Two modern baselines that need one value of F and one prox a step."""

from itertools import count

from vinumerics.arrays import Vector, norm

from ..._core.oracle import Oracle, Step, Steps
from .._base import BuiltIn, Schedule, Sequence, parameter

_GOLDEN = (1 + 5**0.5) / 2


class GoldenRatio(BuiltIn):
    """Malitsky's adaptive golden ratio algorithm, for a monotone, locally Lipschitz F.

    It needs no step size and evaluates F only in C. `phi` lies in (1, (1 + √5)/2].
    """

    def __init__(self, phi: float = 1.5) -> None:
        self.phi = parameter(phi, "phi", below=_GOLDEN + 1e-12)
        if self.phi <= 1:
            raise ValueError(f"phi must exceed 1, but is {phi}")

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        phi, growth = self.phi, 1 / self.phi + 1 / self.phi**2
        x = average = oracle.project(x)
        u = oracle.F(x)
        # A nearby point gives the first estimate of 1/L.
        unit = (norm(x) or 1.0) / (norm(u) or 1.0)
        x_before = oracle.prox(x - 1e-6 * unit * u, 1e-6 * unit)
        u_before = oracle.F.nearest(x_before, u)
        step = norm(x - x_before) / norm(u - u_before) if (u != u_before).any() else unit
        longest, theta = 1e6 * step, 1.0
        while step > 0:
            change = norm(u - u_before)
            ratio = norm(x - x_before) / change if change else longest
            next_step = min(growth * step, phi * theta / (4 * step) * ratio * ratio, longest)
            step, theta = next_step, phi * next_step / step
            average = ((phi - 1) * x + average) / phi
            x_before, u_before = x, u
            x = oracle.prox(average - step * u, step)
            yield Step(x, answer=x, u=u, average=average, step=step)
            u = oracle.F.nearest(x, u)


class ForwardReflectedBackward(BuiltIn):
    """Malitsky and Tam's method: x⁺ = prox(x − 2λF(x) + λF(x⁻)) for a constant λ.

    It converges if F is monotone and L-Lipschitz and λ < 1/(2L).
    """

    def __init__(self, step: Sequence) -> None:
        self.step = Schedule(step, "step", positive=True)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        u = u_before = oracle.F(x)
        step_before = 0.0
        for k in count():
            step = self.step(k)
            x = oracle.prox(x - step * u - step_before * (u - u_before), step)
            yield Step(x, answer=x, u=u, step=step)
            u, u_before, step_before = oracle.F.nearest(x, u), u, step
