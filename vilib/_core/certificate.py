"""The natural residual, computed so that rounding cannot make it look small."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from vinumerics.arrays import EPS, Prox, Vector, norm
from vinumerics.complementarity.affine import Solution
from vinumerics.complementarity.optimality import holds_to_rounding, residual_from_multipliers

from ..functions import L1, ConvexFunction
from ..operators import Operator
from ..sets import Box, ConvexSet, LinearConstraints
from .prox import evened, exact_prox, prox_in_units

# For a set-valued F, the most steps of the search for its member of least residual.
_SEARCH_STEPS = 8


class Certifier:
    """Maps x and u ∈ F(x) to the residual and to the member of F(x) that attains it.

    Given the `units` of a polyhedron that is too uneven to project on, it gives an upper bound.
    """

    def __init__(
        self,
        F: Operator,
        C: ConvexSet,
        g: ConvexFunction | None,
        n: int,
        units: Callable[[], Vector | None] = lambda: None,
    ) -> None:
        self._nearest = F.make_nearest() if F.set_valued else None
        self._box = C if isinstance(C, Box) and g is None else None
        self._F, self._C, self._g, self._find_units = F, C, g, units
        self._prox = exact_prox(C, g, n)

    @cached_property
    def _scaled(self) -> tuple[Vector, Prox] | None:
        """Found on first use, which a direct solution may never make."""
        if (units := self._find_units()) is None:
            return None
        units = evened(self._C, self._g, units)
        return (
            None if units.min() == units.max() else (units, prox_in_units(self._C, self._g, units))
        )

    def __call__(self, x: Vector, u: Vector) -> tuple[float, Vector]:
        if not math.isfinite(u.dot(u)):
            return math.inf, u
        step, residual = self._natural_map(x, u)
        if self._nearest is not None:
            # Projected gradient descent on ½‖step‖² over the members of F(x).
            for _ in range(_SEARCH_STEPS):
                candidate = self._nearest(x, u - step)
                step, smaller = self._natural_map(x, candidate)
                if not smaller < residual:
                    break
                u, residual = candidate, smaller
        return (residual if math.isfinite(residual) else math.inf), u

    def from_multipliers(self, solution: Solution, u: Vector, tol: float) -> float:
        """The residual with the help of the multipliers of C's rows, or infinity."""
        (x, multipliers, _), C = solution, self._linear(solution.x)
        if self._g is not None:
            u = u + balancing_subgradient(self._g, x, u + multipliers @ C.rows())
        residual = residual_from_multipliers(C, solution, u, tol, project=False)
        if residual > tol and self._scaled is None:
            # The bound holds for any subgradient, but a projection is no substitute for the prox.
            if self._g is not None:
                return math.inf
            residual = residual_from_multipliers(C, solution, u, tol)
        return _resolvable(residual, solution.x)

    def holds_to_rounding(self, solution: Solution, tol: float) -> bool:
        """Whether nothing but rounding keeps a solution for F = Mx + q from meeting tol."""
        F = self._F.as_affine()
        assert F is not None
        return holds_to_rounding(F.M, F.q, self._linear(solution.x), solution, tol)

    def _linear(self, x: Vector) -> LinearConstraints:
        linear = self._C.as_linear(x.size)
        assert linear is not None
        return linear

    def _natural_map(self, x: Vector, u: Vector) -> tuple[Vector, float]:
        if self._box is not None:
            # x − clip(x − u) is u clipped to the distances from the bounds, which rounds nothing.
            step = x - self._box.upper
            np.minimum(np.maximum(u, step, out=step), x - self._box.lower, out=step)
            return step, norm(step)
        if self._scaled is not None:
            d, prox = self._scaled
            length = (norm(x / d) or 1.0) / (norm(u * d) or 1.0)
            move = x - prox(x - length * d * d * u, length)
            # The prox's point solves the problem exactly if u is lowered by this much. Proxes are
            # nonexpansive, so that and the move bound the residual at x.
            excess = move / (length * d * d)
            return excess, _resolvable(norm(excess) + 2 * norm(move), x)
        step = x - self._prox(x - u, 1.0)
        return step, _resolvable(norm(step), x)


def balancing_subgradient(g: ConvexFunction | None, x: Vector, v: Vector) -> Vector | float:
    """A member of ∂g(x). For `L1` it is the one nearest to −v, and a kink must be met exactly."""
    if type(g) is L1:
        return np.where(x == g.center, np.clip(-v, -g.weight, g.weight), g.subgradient(x))
    return 0.0 if g is None else g.subgradient(x)


def _resolvable(residual: float, x: Vector) -> float:
    """In x − u, any part of u below the spacing of floats at x is lost, so no less is reported."""
    return max(residual, EPS / 4 * norm(x))
