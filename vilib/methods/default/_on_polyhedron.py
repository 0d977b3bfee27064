"""Newton's subproblem on a box or a polyhedron."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from scipy import sparse

from vinumerics.arrays import Vector, VectorMap
from vinumerics.complementarity.affine import Solution
from vinumerics.complementarity.box_lcp import NEAR_ROUNDING
from vinumerics.complementarity.linearised import Tangent, newton_points
from vinumerics.scaling.diagonal import Scaling
from vinumerics.scaling.units import is_even_mesh

from ..._core.oracle import Hint, HintedStep, Oracle, Steps
from ..._core.problem import Problem
from ..._core.prox import is_separable
from ..._core.start import projection_in, prox_in
from ...functions import L1, MaxAffine
from ...operators import Affine
from ._lift import Lift, can_lift
from ._units import Units


class OnPolyhedron:
    """On a box or a polyhedron: by active sets, interior points or pivoting."""

    def __init__(self, oracle: Oracle, units: Units) -> None:
        self._oracle, self._units, self._C = oracle, units, units.C
        #: The multipliers of C's rows to start from.
        self.no_multipliers = np.zeros(self._C.b.size + self._C.b_eq.size)

    @staticmethod
    def takes(problem: Problem, n: int) -> bool:
        return problem.g is None and problem.C.as_linear(n) is not None

    def step_lengths(self, weights: Vector) -> Vector:
        """The step of each variable in the residual, given the one that would suit it alone."""
        # Steps that differ leave the solutions unchanged only if C and g treat each variable alone.
        separable = is_separable(self._oracle.problem.C, self._oracle.problem.g)
        return weights if separable else np.exp(np.log(weights).mean())

    def prox_for(self, steps: Vector, units: Scaling | None) -> VectorMap:
        """The prox of g over C that goes with these step lengths."""
        return projection_in(self._oracle, units)

    def targets(self, tangent: Tangent, units: Scaling | None, insist: bool) -> Iterator[Solution]:
        """Points to step towards. With `insist`, no shifted tangent comes before the true one."""
        return self._points(tangent, units, insist=insist)

    def solve_affine(self, F: Affine, x: Vector, again: bool) -> Steps:
        """Candidates for the answer, if F is its own tangent. `again` skips those that ignore x."""
        self._oracle.jacobian_calls += 1
        x = x.clip(self._C.lower, self._C.upper)
        tangent = Tangent(F.M, self._oracle.F(x), Solution(x, self.no_multipliers), F.q)
        # Halfway through first-order steps, the sizes of x say nothing of its units.
        typical = x if again else self._units.x0.clip(self._C.lower, self._C.upper)
        u = tangent.u if np.array_equal(typical, x) else self._oracle.F(typical)
        fitted = self._units.of_matrix(typical, u, F.M)
        # Fitted units can be wrong, so the given ones are tried too.
        choices = [None] if fitted is None else [fitted, None]
        if fitted is not None and not self.no_multipliers.size and is_even_mesh(F.M):
            choices.reverse()
        for units in choices:
            for found in self._points(tangent, units, nearby_only=again):
                yield HintedStep(found.x, Hint(found.multipliers, direct=found), step=1.0)
        tried = "near this point" if again else "by interior points or by pivoting"
        return f"no solution was found {tried}"

    def _points(
        self, tangent: Tangent, units: Scaling | None, **options: bool
    ) -> Iterator[Solution]:
        return newton_points(tangent, self._C, units, **options)


class OnPolyhedronWithG(OnPolyhedron):
    """The same for a g that can be lifted into the operator and the constraints.

    The backward error of the larger problem is not passed on, since a large weight in g would
    flatter it. The stopping test measures each point in the problem as it was given.
    """

    def __init__(self, oracle: Oracle, units: Units) -> None:
        super().__init__(oracle, units)
        self._lift = Lift(self._C, oracle.problem.g)
        #: The larger problem's multipliers at the latest point, from which the next step starts.
        self._multipliers: Vector | None = None

    @staticmethod
    def takes(problem: Problem, n: int) -> bool:
        return can_lift(problem.g) and problem.C.as_linear(n) is not None

    def prox_for(self, steps: Vector, units: Scaling | None) -> VectorMap:
        oracle, problem = self._oracle, self._oracle.problem
        if np.ndim(steps) == 0 or is_separable(problem.C, problem.g):
            return partial(oracle.prox, step=cast(float, steps))
        # In the units of x, the step is one number.
        assert units is not None
        prox, step = prox_in(oracle, problem.g, units.columns), steps[0] / units.columns[0] ** 2
        return lambda x: prox(x, step)

    def _points(
        self, tangent: Tangent, units: Scaling | None, **options: bool
    ) -> Iterator[Solution]:
        (J, u, (x, *_), q, _), lift, g = tangent, self._lift, self._oracle.problem.g
        at = lift.point(x)
        if self._multipliers is not None and q is None:
            yield from self._with_same_signs(tangent, tangent.at, units)
            at = Solution(at.x, self._multipliers)
        elif sparse.issparse(J) and not options.get("nearby_only"):
            # From a rough point, active sets seldom settle on a large problem. Zeros rule them out.
            at = Solution(at.x, 0 * at.multipliers)
        lifted = Tangent(*lift.operator(J, u, x), at, q if q is None else lift.operator(J, q)[1])
        for found in newton_points(lifted, lift.C, lift.units(units), **options):
            self._multipliers, y = found.multipliers, np.delete(found.multipliers, lift.new_rows)
            # Where pieces meet, the multipliers of C's rows prove nothing without theirs.
            yield (found := Solution(lift.back(found), y[:0] if type(g) is MaxAffine else y))
            if q is not None:
                yield from self._with_same_signs(tangent, found, units)

    def _with_same_signs(
        self, tangent: Tangent, at: Solution, units: Scaling | None
    ) -> Iterator[Solution]:
        """For `L1`, the solution whose entries lie on the same sides of the kinks as those of `at`.

        There g is linear, so the problem is no larger than F's. The weights of the entries at a
        kink drop out of it too, which in the larger problem can take digits from the other entries.
        """
        (J, u, (x, *_), *_), C, g = tangent, self._C, self._oracle.problem.g
        if type(g) is not L1 or self._lift.C.b.size == C.b.size:
            return
        kinked = (g.weight > 0) & (C.lower < g.center) & (g.center < C.upper)
        lower = np.where(kinked & (at.x >= g.center), g.center, C.lower)
        upper = np.where(kinked & (at.x <= g.center), g.center, C.upper)
        slope = g.weight * (1.0 * (lower >= g.center) - (upper <= g.center))
        near = Tangent(J, u + J @ (at.x - x) + slope, at)
        face = replace(C, lower=lower, upper=upper)
        # With both rows and fixed variables, daqp's point misses the rows by more than rounding.
        points = newton_points(near, face, units, nearby_only=True)
        if found := next((p for p in points if p.exact or not p.multipliers.size), None):
            value = u + J @ (found.x - x) + found.multipliers @ C.rows()
            leaves = np.abs(value) > (1 + NEAR_ROUNDING) * g.weight
            if not (leaves & kinked & (found.x == g.center)).any():
                yield found._replace(error=np.inf)
