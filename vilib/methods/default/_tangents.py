"""What Newton's method needs to know about a kind of set.

That is how to solve the tangent problem, in which F is replaced by its tangent and C stays as it
is, and which variables must share a step length in the residual. To support another kind of set,
write a class like these two and return it from `tangent_solver`.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from vinumerics.arrays import Vector
from vinumerics.complementarity.affine import Solution
from vinumerics.complementarity.linearised import Tangent, newton_points
from vinumerics.cones.blocks import Blocks
from vinumerics.cones.central_path import ConeLCP
from vinumerics.scaling.diagonal import Scaling

from ..._core.oracle import Hint, HintedStep, Oracle, Steps
from ...operators import Affine
from ...sets import Box, Cones
from ._units import Units

# What is added in turn to the diagonal of a tangent on cones, relative to the size of each row. A
# larger shift gives a shorter and safer step, as in Levenberg (1944) and Marquardt (1963).
_SHIFTS = (0.0, 1e-4, 1e-2, 1.0, 1e2)


class OnPolyhedron:
    """On a box or a polyhedron: by active sets, interior points or pivoting."""

    def __init__(self, oracle: Oracle, units: Units) -> None:
        self._oracle, self._units, self._C = oracle, units, units.C
        #: The multipliers of C's rows to start from.
        self.no_multipliers = np.zeros(self._C.b.size + self._C.b_eq.size)

    def step_lengths(self, weights: Vector) -> Vector:
        """The step of each variable in the residual, given the one that would suit it alone."""
        # Only on a box do steps that differ leave the solutions as they are.
        is_box = isinstance(self._oracle.problem.C, Box)
        return weights if is_box else np.exp(np.log(weights).mean())

    def targets(self, tangent: Tangent, units: Scaling | None, insist: bool) -> Iterator[Solution]:
        """Points to step towards. With `insist`, no shifted tangent comes before the true one."""
        return newton_points(tangent, self._C, units, insist=insist)

    def solve_affine(self, F: Affine, x: Vector, again: bool) -> Steps:
        """Candidates for the answer, if F is its own tangent. `again` skips those that ignore x."""
        self._oracle.jacobian_calls += 1
        x = x.clip(self._C.lower, self._C.upper)
        tangent = Tangent(F.M, self._oracle.F(x), Solution(x, self.no_multipliers), F.q)
        fitted = self._units.of_matrix(x, tangent.u, F.M)
        # Fitted units can be wrong, so the given ones are tried too.
        for units in [None] if fitted is None else [fitted, None]:
            for found in newton_points(tangent, self._C, units, nearby_only=again):
                yield HintedStep(found.x, Hint(found.multipliers, direct=found), step=1.0)
        tried = "near this point" if again else "by interior points or by pivoting"
        return f"no solution was found {tried}"


class OnCones:
    """On a product of second-order cones: along the central path, which suits a monotone F."""

    no_multipliers = np.zeros(0)

    def __init__(self, oracle: Oracle, C: Cones) -> None:
        self._oracle, self._blocks, self._friction = oracle, Blocks(C.sizes), C.friction

    def step_lengths(self, weights: Vector) -> Vector:
        # One step for each cone leaves the solutions as they are.
        return np.minimum.reduceat(weights, self._blocks.heads)[self._blocks.owner]

    def targets(self, tangent: Tangent, units: Scaling | None, insist: bool) -> Iterator[Solution]:
        J, u, at, _, weights = tangent
        assert weights is not None
        diagonal = sparse.diags_array if sparse.issparse(J) else np.diag
        for shift in _SHIFTS:
            M = J + diagonal(shift / self.step_lengths(weights))
            path = ConeLCP(M, u - M @ at.x, self._blocks, self._friction).points()
            yield from (Solution(end, self.no_multipliers) for end in deque(path, maxlen=1))

    def solve_affine(self, F: Affine, x: Vector, again: bool) -> Steps:
        if not again:
            self._oracle.jacobian_calls += 1
            for point in ConeLCP(F.M, F.q, self._blocks, self._friction).points():
                yield HintedStep(self._oracle.project(point), step=1.0)
        return "the central path could be followed no further"


def tangent_solver(oracle: Oracle, units: Units) -> OnPolyhedron | OnCones:
    """The solver for this problem's set, which must be one that `Newton` takes."""
    if units.C is None and isinstance(C := oracle.problem.C, Cones):
        return OnCones(oracle, C)
    return OnPolyhedron(oracle, units)
