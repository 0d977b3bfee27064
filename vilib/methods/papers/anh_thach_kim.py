"""Anh, Thach and Kim: one prox finds a half-space that separates x from the solutions."""

from itertools import count

from vinumerics.arrays import Vector

from ..._core.oracle import Oracle, Step, Steps
from .._base import BuiltIn, Schedule, Sequence
from .._line_search import StepRule, forward_step, step_rule


class ProximalContraction(BuiltIn):
    """Algorithm 3.1 of Anh, Thach and Kim, for multivalued mixed problems.

    It converges if a solution exists, F is monotone and L-Lipschitz on the
    whole space, the steps λₖ stay in a closed interval within (0, 1/L), and
    the relaxations γₖ in one within (0, 2). L need not be known if `step` is
    an `Armijo` rule, or if λₖ → 0 so slowly that Σλₖ² = ∞. The trace has y,
    u, v, d, rho, step and relaxation.
    """

    def __init__(self, step: StepRule, relaxation: Sequence = 1.0) -> None:
        self.step = step_rule(step)
        self.relaxation = Schedule(relaxation, "relaxation", positive=True, below=2)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        for k in count():
            u = oracle.F(x)
            step, y, v = forward_step(self.step, oracle, k, x, u)
            d = x - y - step * (u - v)
            if d @ d == 0:
                return "d is zero: y equals x to rounding, or the step is not below 1/L"
            rho, gamma = (x - y) @ d / (d @ d), self.relaxation(k)
            x = x - gamma * rho * d
            yield Step(x, y=y, u=u, v=v, d=d, rho=rho, step=step, relaxation=gamma)
