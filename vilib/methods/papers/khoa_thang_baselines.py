"""The methods that Khoa and Thang compare with.

All are reconstructed from general knowledge and the parameters that the paper lists: the originals
were not available.
"""

from itertools import count

import numpy as np

from vinumerics.arrays import Vector

from ..._core.oracle import Oracle, Step, Steps
from ..._core.problem import Problem
from ..._core.prox import exact_prox
from ...functions import Quadratic
from ...operators import Bifunction
from .._base import BuiltIn, Schedule, Sequence, anchor_weights, harmonic, parameter, shrink_factor
from .._line_search import shrinking
from ._cuts import Cuts
from .thang_khoa_tuyet import HalpernContraction


class _TwoProxMethod(BuiltIn):
    """It minimises λf(x, ·) + ½‖· − x‖², so F is a plain operator or a quadratic bifunction."""

    _takes_g = False

    def __init__(self, step: Sequence, anchor: Sequence = harmonic) -> None:
        self.step = Schedule(step, "step", positive=True)
        self.anchor = anchor_weights(anchor)

    def validate(self, problem: Problem, x0: Vector) -> None:
        super().validate(problem, x0)
        if isinstance(problem.F, Bifunction) and problem.F.constant_hessian is None:
            raise ValueError(
                f"{type(self).__name__} minimises f(x, ·), so it needs a Bifunction.quadratic"
            )


class _Sections:
    """f(x, ·) as its slope at zero, which depends on x, plus a quadratic that does not."""

    def __init__(self, oracle: Oracle, n: int) -> None:
        hessian = getattr(oracle.problem.F, "constant_hessian", None)
        quadratic = None if hessian is None else Quadratic(hessian)
        self._oracle = oracle
        self._over_C = exact_prox(oracle.problem.C, quadratic, n) if quadratic else None
        self.free_prox = quadratic.make_prox(n) if quadratic else lambda x, step: x
        self.curvature = quadratic.subgradient if quadratic else np.zeros_like

    def slope(self, x: Vector) -> Vector:
        return self._oracle.F(x) - self.curvature(x)

    def prox(self, x: Vector, step: float) -> Vector:
        if self._over_C is None:
            return self._oracle.project(x)
        self._oracle.prox_calls += 1
        return self._over_C(x, step)


class EVM(_TwoProxMethod):
    """The extragradient-viscosity method of Vuong, Strodiot and Nguyen (reconstructed).

    With the choices in Khoa and Thang it is an extragradient step and a pull towards the start:
    y minimises λf(x, ·) + ½‖· − x‖² over C, z does the same for f(y, ·), and x⁺ = αx⁰ + (1 − α)z.
    The trace has y, z, step and anchor.
    """

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        start, f = x, _Sections(oracle, x.size)
        for k in count():
            step, alpha = self.step(k), self.anchor(k)
            y = f.prox(x - step * f.slope(x), step)
            z = f.prox(x - step * f.slope(y), step)
            x = alpha * start + (1 - alpha) * z
            yield Step(x, y=y, z=z, step=step, anchor=alpha)


class HSEM(_TwoProxMethod):
    """Hieu's Halpern subgradient extragradient method (reconstructed).

    It is `EVM` with the second minimisation over a half-space that contains C: the one through y
    with the outer normal x − λ∇₂f(x, y) − y.
    """

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        start, f = x, _Sections(oracle, x.size)
        for k in count():
            step, alpha = self.step(k), self.anchor(k)
            shifted = x - step * f.slope(x)
            y = f.prox(shifted, step)
            normal = shifted - step * f.curvature(y) - y
            z = f.free_prox(x - step * f.slope(y), step)
            # Inside C the normal is rounding noise, and the half-space is the whole space.
            if normal @ normal > 1e-24 * (shifted @ shifted) and normal @ (z - y) > 0:
                retreat = f.free_prox(normal, step)
                z = z - normal @ (z - y) / (normal @ retreat) * retreat
            x = alpha * start + (1 - alpha) * z
            yield Step(x, y=y, z=z, step=step, anchor=alpha)


class HSM(HalpernContraction):
    """The Halpern subgradient method that Khoa and Thang compare with, for equilibrium problems.

    Reconstructed, as `HalpernContraction` with g = 0: the original was not available.
    """

    _takes_g = False


class HPM(HalpernContraction):
    """The Halpern projection method that Khoa and Thang compare with, for multivalued problems.

    Reconstructed, as `HalpernContraction` with g = 0: the original was not available.
    """

    _takes_g = False


class CHM(BuiltIn):
    """The cutting hyperplane method of Anh and Kuno (reconstructed, with low confidence).

    It searches along r = x − P(x − step·u) for a z whose v ∈ F(z) has ⟨v, r⟩ ≥ sigma·‖r‖², then
    projects x on C and the cut through z. It needs sigma < 1/step. `shrink=1` means no search.
    """

    _takes_g = False

    def __init__(self, step: float, sigma: float, shrink: float = 0.5) -> None:
        self.step = parameter(step, "step")
        self.sigma = parameter(sigma, "sigma", below=1 / self.step)
        self.shrink = 1.0 if shrink == 1 else shrink_factor(shrink)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        x = oracle.project(x)
        while True:
            u = oracle.F(x)
            r = x - oracle.project(x - self.step * u)
            for length in shrinking(1.0, self.shrink):
                z = x - length * r
                v = oracle.F.nearest(z, u)
                if v @ r >= self.sigma * (r @ r):
                    break
                if self.shrink == 1:
                    return "the line search failed, and with shrink = 1 it cannot backtrack"
            cut = Cuts(x.size, within=oracle.problem.C)
            cut.add(normal=v, through=z)
            x = cut.project_on([0], x)
            oracle.prox_calls += 1
            yield Step(x, answer=x, z=z, u=u, v=v)
