"""Li, Zhu and Postolache, "Tseng-type subgradient methods for solving nonmonotone variational
inequalities"."""

from itertools import count

from vinumerics.arrays import Vector

from ..._core.oracle import Oracle, Step, Steps
from .._base import BuiltIn, Schedule, Sequence
from .._line_search import StepRule, forward_step, step_rule
from ._cuts import Cuts


class TsengCuts(BuiltIn):
    """Algorithms 3.1 to 3.4 of Li, Zhu and Postolache: a relaxed Tseng step, then cuts.

    F need not be monotone. It must be continuous on the whole space, and L-Lipschitz for a fixed
    step, and the problem must have a Minty solution. The relaxations βₖ must lie in a closed
    interval within (0, 2/(1 + σ)), where σ is λL or the `Armijo` rule's sigma; the paper's (0, 2)
    is too wide. One cut is stored per step, so memory grows with the run. The trace has y (the
    paper's ϑ), z, u, v, step and relaxation.

    Args:
        step: A step λ < 1/L (Algorithms 3.2 and 3.4) or an `Armijo` rule (3.1 and 3.3).
        relaxation: βₖ.
        cuts: Project on ``"all"`` cuts (3.1 and 3.2) or on the one ``"farthest"`` from the
            iterate (3.3 and 3.4), which among ties is the oldest.
    """

    _takes_g = False

    def __init__(self, step: StepRule, relaxation: Sequence = 1.0, cuts: str = "all") -> None:
        if cuts not in ("all", "farthest"):
            raise ValueError(f"cuts must be 'all' or 'farthest', not {cuts!r}")
        self.step = step_rule(step)
        limit = 2 / (1 + getattr(step, "sigma", 0))
        self.relaxation = Schedule(relaxation, "relaxation", positive=True, below=limit)
        self.cuts = cuts

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        cuts = Cuts(x.size)
        for k in count():
            u = oracle.F(x)
            step, y, v = forward_step(self.step, oracle, k, x, u)
            if (x == y).all():
                return "y equals x to rounding, so the method can move no further"
            beta = self.relaxation(k)
            z = (1 - beta) * x + beta * (y + step * (u - v))
            cuts.add(normal=v, through=y)
            if self.cuts == "all":
                x = cuts.project(z)
                oracle.prox_calls += 1
            else:
                x = cuts.project_on([cuts.farthest(x)], z)
            yield Step(x, y=y, z=z, u=u, v=v, step=step, relaxation=beta)
