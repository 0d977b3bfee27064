"""Newton's subproblem where C has balls or cones, or g is a Euclidean norm."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from vinumerics.arrays import Vector, VectorMap
from vinumerics.complementarity.affine import USABLE, Solution
from vinumerics.complementarity.linearised import Tangent
from vinumerics.cones.blocks import Blocks
from vinumerics.cones.central_path import START, Found
from vinumerics.scaling.diagonal import Scaling

from ..._core.conic import ConicForm, exact_or_last, is_conic
from ..._core.oracle import Hint, HintedStep, Oracle, Steps
from ..._core.problem import Problem
from ..._core.prox import evened
from ..._core.start import projection_in, prox_in
from ...errors import NonFiniteError
from ...functions import L1
from ...operators import Affine
from ...sets import Box, Cones
from ._jacobian import Jacobian, explicit_affine, has_jacobian
from ._units import Units

# What is added in turn to the diagonal of a tangent, relative to the size of each row. A larger
# shift gives a shorter and safer step, as in Levenberg (1944) and Marquardt (1963).
_SHIFTS = (0.0, 1e-4, 1e-2, 1.0, 1e2)
# Until it is solved, an affine problem gets these passes, each in units that suit the latest point.
# They differ in the size at which the path starts, since it stalls if that is far below the
# solution's, and in whether linked variables pool their sizes.
_PASSES = ((START, True), (START, False), (1e6, True), (START, False))
# Up to this size any solver is quick, and the polyhedral one can also pivot.
_SMALL = 100


class OnCurved:
    """Along the central path, which suits a monotone F."""

    no_multipliers = np.zeros(0)

    def __init__(self, oracle: Oracle, units: Units) -> None:
        self._oracle, self._linear, self._n = oracle, units.C, units.C.lower.size
        self._C, self._g = oracle.problem.C, oracle.problem.g
        self._form = ConicForm(self._C, self._g, self._n)
        self._projection = projection_in(oracle, units.of_set if units.C.limits().size else None)
        #: F's own path takes dozens of Jacobians, and ignores the start, so it is followed once.
        self._may_follow_F = has_jacobian(oracle.problem)

    @staticmethod
    def takes(problem: Problem, n: int) -> bool:
        return is_conic(problem.C, problem.g, n)

    @staticmethod
    def is_preferred(problem: Problem) -> bool:
        """Whether this solver suits a problem better, though the polyhedral one takes it too."""
        C, F = problem.C, explicit_affine(problem)
        if F is not None:
            # To lift L1 triples the unknowns, which makes a dense matrix far costlier to factorise.
            is_dense = isinstance(F.M, np.ndarray) and F.q.size > _SMALL
            return is_dense and isinstance(C, Box) and type(problem.g) is L1
        # Cones in a plane are polyhedral, but only here can F's own path be followed.
        has_wedges = isinstance(C, Cones) and any((C.sizes > 1) & (C.friction > 0))
        return has_wedges and problem.jacobian is not None

    def step_lengths(self, weights: Vector) -> Vector:
        """The step of each variable in the residual, given the one that would suit it alone."""
        if isinstance(C := self._C, Cones) and self._g is None:
            # With one step for each cone, the prox is the plain projection.
            blocks = Blocks(C.sizes)
            return np.minimum.reduceat(weights, blocks.heads)[blocks.owner]
        return evened(C, self._g, weights)

    def prox_for(self, steps: Vector, units: Scaling | None) -> VectorMap:
        """The prox of g over C that goes with these step lengths."""
        if isinstance(self._C, Cones) and self._g is None and units is None:
            return self._oracle.project
        prox = prox_in(self._oracle, self._g, np.sqrt(steps))
        return lambda x: prox(x, 1.0)

    def targets(self, tangent: Tangent, units: Scaling | None, insist: bool) -> Iterator[Solution]:
        """Points to step towards, from the tangent, F's own path and shifted tangents."""
        J, u, at, _, weights = tangent
        assert weights is not None
        diagonal = sparse.diags_array if sparse.issparse(J) else np.diag
        steps = self.step_lengths(weights)
        steps = steps if units is None else units.undo(units.apply_to_rows(steps))
        for shift in _SHIFTS:
            M = J + diagonal(shift / steps) if shift else J
            found = self._form.solution(M, u, at.x, warm=not shift, hasty=self._may_follow_F)
            if found is not None and found.unmoved:
                # A variable that is far smaller than was expected may still have no correct digit.
                finer = self._form.solution(M, u, at.x, warm=True, pooled=False)
                found = finer if finer is not None and finer.exact else found
            if self._may_follow_F:
                if found is not None and (found.exact or found.error <= USABLE) and not insist:
                    yield from self._target(found)
                    found = None
                self._may_follow_F = False
                with suppress(NonFiniteError):
                    end = self._form.solution(J, u, at.x, warm=False, tangent_at=self._tangent_at)
                    yield from self._target(end)
            yield from self._target(found)

    def _target(self, found: Found | None) -> Iterator[Solution]:
        if found is not None:
            self._form.latest = found
            yield Solution(found.x[: self._n], self.no_multipliers)

    def solve_affine(self, F: Affine, x: Vector, again: bool) -> Steps:
        """Candidates for the answer, if F is its own tangent. Only with `again` is x used."""
        self._oracle.jacobian_calls += 1
        x, exact = self._project(x if again else 0 * x), False

        def steps(points: Iterator[Found]) -> Steps:
            nonlocal x, exact
            exact = False
            for found in exact_or_last(points):
                x, self._form.latest = self._project(found.x[: self._n]), found
                exact |= found.exact
                # In large units only this hint tells the stopping test that x is worth measuring.
                yield HintedStep(x, Hint(jacobian=F.M if found.exact else None), step=1.0)

        for start, pooled in _PASSES[:1] if again else _PASSES:
            yield from steps(self._form.path(F.M, F.M @ x + F.q, x, pooled=pooled).from_afar(start))
            if self._form.latest is not None:
                # A variable that is far smaller than was expected may still have no correct digit.
                path = self._form.path(F.M, F.M @ x + F.q, x, pooled=False)
                yield from steps(path.from_nearby(self._form.latest.multipliers))
            if exact:
                break
        return "the central path could be followed no further"

    def _project(self, x: Vector) -> Vector:
        """A point of C is left alone, since rounding could move an entry off a kink."""
        return x if self._C.distance_outside(x) <= 0 else self._projection(x)

    def _tangent_at(self, point: Vector) -> tuple[Any, Vector]:
        """The path's points may lie off C, where F need not be defined, so they are projected."""
        u = self._oracle.F(x := self._project(point[: self._n]))
        if (J := Jacobian(self._oracle, self._linear, None)(x, u)) is None:
            raise NonFiniteError
        return self._form.lifted(J, u + J @ (point[: self._n] - x), point)
