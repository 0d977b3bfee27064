"""What every set offers, with the general way to do each thing."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Vector, VectorMap, as_vector, norm
from .._conic import solve_tightly
from .._linear import LinearConstraints
from .._workspaces import HasWorkspaces


class ConvexSet(HasWorkspaces):
    """A nonempty closed convex set. A set of your own needs only to override `project`."""

    #: The length of the set's points, or None if it has a version in every dimension.
    dimension: int | None = None

    def project(self, x: ArrayLike) -> Vector:
        """The point of the set nearest to x."""
        point = as_vector(x, "x", self.dimension)
        return self._workspace(point.size, lambda: self._projector(point.size))(point)

    def contains(self, x: ArrayLike, tol: float = 1e-9) -> bool:
        """Whether x is in the set, up to a distance of tol·‖x‖ and rounding."""
        point = as_vector(x, "x", self.dimension)
        return bool(self._excess(point) <= tol * (norm(point) + 1e-6))

    def _projector(self, n: int) -> VectorMap:
        """An unchecked projection with a warm start of its own, for one run."""
        if type(self).project is ConvexSet.project:
            raise TypeError(f"{type(self).__name__} must define project(x)")
        return lambda x: as_vector(self.project(x.copy()), "project(x)", n)

    def _excess(self, x: Vector) -> float:
        """How far x is outside: the distance to the set or to its farthest constraint."""
        return norm(x - self.project(x))

    def _violation(self, x: Vector) -> tuple[float, Vector]:
        """The value and a subgradient at x of a convex c with C = {c ≤ 0}."""
        outward = x - self.project(x)
        distance = norm(outward)
        return distance, outward / (distance or 1.0)

    def _linear(self, n: int) -> LinearConstraints | None:
        """The set as linear constraints, if it is a polyhedron."""
        return None

    def _constraints(self, x: Any) -> list[Any]:
        """The set as constraints on a cvxpy variable."""
        linear = self._linear(x.size)
        if linear is None:
            raise TypeError(f"this needs C as constraints, but {type(self).__name__} only projects")
        return list(linear.for_cvxpy(x).values())

    def _minimizer(self, cost: Vector) -> Vector | None:
        """A point of the set that minimises ⟨cost, ·⟩, or None if there is none."""
        import cvxpy as cp

        def build() -> tuple[Any, Any, Any]:
            y, direction = cp.Variable(cost.size), cp.Parameter(cost.size)
            return cp.Problem(cp.Minimize(direction @ y), self._constraints(y)), y, direction

        program, y, direction = self._workspace(("linear", cost.size), build)
        direction.value = cost / (norm(cost) or 1.0)
        return np.array(y.value) if solve_tightly(program) == "optimal" else None
