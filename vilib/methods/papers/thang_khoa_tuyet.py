"""Thang, Khoa and Tuyet: projection and contraction with Halpern's anchor."""

from itertools import count

from vinumerics.arrays import Vector

from ..._core.oracle import Oracle, Step, Steps
from .._base import BuiltIn, Sequence, anchor_weights, harmonic
from .._line_search import StepRule, forward_step, step_rule


class HalpernContraction(BuiltIn):
    """Thang, Khoa and Tuyet: a contraction step, then a pull towards the start.

    It converges to the solution nearest the start if a solution exists, F is
    monotone and L-Lipschitz on the whole space, the steps stay in a closed
    interval within (0, 1/L) or come from an `Armijo` rule, and the anchor
    weights αₖ, by default 1/(k + 2), tend to 0 and have an infinite sum.

    The distance to the solutions falls like αₖ if it is at most a multiple of
    the residual, and can otherwise be much slower. An iterate can pass through
    another solution on the way, which `solve` would accept as `Result.x`. So
    pass ``tol=None`` and read `Result.last_iterate`. The trace has y, u, v, d,
    rho, w, step and anchor.
    """

    def __init__(self, step: StepRule, anchor: Sequence = harmonic) -> None:
        self.step = step_rule(step)
        self.anchor = anchor_weights(anchor)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        start = x
        for k in count():
            u = oracle.F(x)
            step, y, v = forward_step(self.step, oracle, k, x, u)
            d = x - y - step * (u - v)
            rho = (x - y) @ d / (d @ d) if d @ d else 0.0
            w = x - rho * d
            alpha = self.anchor(k)
            x = alpha * start + (1 - alpha) * w
            yield Step(x, y=y, u=u, v=v, d=d, rho=rho, w=w, step=step, anchor=alpha)
