"""The cutting methods that Li, Zhu and Postolache compare with.

Both are reconstructed from general knowledge and the parameters that the paper lists: the
originals were not available.
"""

from itertools import count

from vinumerics.arrays import Vector

from ..._core.oracle import Oracle, Step, Steps
from .._base import BuiltIn, Schedule, Sequence, parameter, shrink_factor
from .._line_search import shrinking
from ._cuts import Cuts


class YeHe(BuiltIn):
    """The double projection method of Ye and He (reconstructed). It needs a Minty solution.

    It searches along r = x − P(x − F(x)) for a z with ⟨F(x) − F(z), r⟩ ≤ sigma·‖r‖², then projects
    x on C and every cut so far. Memory grows with the run.
    """

    _takes_g = False

    def __init__(self, sigma: float = 0.5, shrink: float = 0.5) -> None:
        self.sigma = parameter(sigma, "sigma", below=1)
        self.shrink = shrink_factor(shrink)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        cuts = Cuts(x.size, within=oracle.problem.C)
        x = oracle.project(x)
        while True:
            u = oracle.F(x)
            r = x - oracle.project(x - u)
            for length in shrinking(1.0, self.shrink):
                z = x - length * r
                v = oracle.F.nearest(z, u)
                if (u - v) @ r <= self.sigma * (r @ r):
                    break
            cuts.add(normal=v, through=z)
            x = cuts.project(x)
            oracle.prox_calls += 1
            yield Step(x, answer=x, z=z, u=u, v=v)


class AlgB(BuiltIn):
    """The method of Dinh, Manh and Thanh (reconstructed, with low confidence).

    Li, Zhu and Postolache call it Alg. B. It cuts through y = P(x − λF(x)) and projects x on C
    and the one cut farthest from x. Memory grows with the run. Its step counts are far from those
    that they print, so the original probably cuts elsewhere: do not judge it by this class.
    """

    _takes_g = False

    def __init__(self, step: Sequence) -> None:
        self.step = Schedule(step, "step", positive=True)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        cuts = Cuts(x.size, within=oracle.problem.C)
        x = oracle.project(x)
        for k in count():
            step, u = self.step(k), oracle.F(x)
            y = oracle.project(x - step * u)
            v = oracle.F.nearest(y, u)
            cuts.add(normal=v, through=y)
            x = cuts.project_on([cuts.farthest(x)], x)
            oracle.prox_calls += 1
            yield Step(x, answer=x, y=y, u=u, v=v, step=step)
