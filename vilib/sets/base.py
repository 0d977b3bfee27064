"""What every set offers to the solver, with the general way to do each thing."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vinumerics.arrays import Vector, VectorMap, as_vector, norm
from vinumerics.backends.modelled import listed, solve_tightly
from vinumerics.constraints import LinearConstraints
from vinumerics.workspaces import HasWorkspaces

from .._overrides import guard, none_or, on_copies, warn_if_bypassed


def _listed(constraints: Any, name: str) -> list[Any] | None:
    return None if constraints is None else listed(constraints)


class ConvexSet(HasWorkspaces):
    """A nonempty closed convex set.

    A set of your own needs only to override `project`, and can then be used with any g, and
    inside `Intersection` and `Product`. The methods after `contains` are optional. The
    built-in sets declare their structure through them too.
    """

    #: The length of the set's points, or None if it has a version in every dimension.
    dimension: int | None = None

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        warn_if_bypassed(cls, ConvexSet, "project", "make_projection")
        guard(
            cls, make_projection=on_copies(), as_linear=none_or(LinearConstraints), as_cvxpy=_listed
        )

    def project(self, x: ArrayLike) -> Vector:
        """The point of the set nearest to x."""
        point = as_vector(x, "x", self.dimension)
        return self._workspace(point.size, lambda: self.make_projection(point.size))(point)

    def contains(self, x: ArrayLike, tol: float = 1e-9) -> bool:
        """Whether x is in the set, up to a distance of tol·‖x‖ and rounding."""
        point = as_vector(x, "x", self.dimension)
        return bool(self.distance_outside(point) <= tol * (norm(point) + 1e-6))

    def make_projection(self, n: int) -> VectorMap:
        """A projection for one run in n variables, which may skip checks and keep a warm start."""
        if type(self).project is ConvexSet.project:
            raise TypeError(f"{type(self).__name__} must define project(x)")
        return lambda x: as_vector(self.project(x.copy()), "project(x)", n)

    def distance_outside(self, x: Vector) -> float:
        """The distance from x to the set, or to its farthest constraint. At most 0 inside."""
        return norm(self._outward(x))

    def worst_constraint(self, x: Vector) -> tuple[float, Vector]:
        """The value and a subgradient at x of a convex c with C = {c ≤ 0}, for Procedure A.

        By default c is the distance to the set.
        """
        outward = self._outward(x)
        distance = norm(outward)
        return distance, outward / (distance or 1.0)

    def as_linear(self, n: int) -> LinearConstraints | None:
        """The set as linear constraints on n variables, or None if it is not a polyhedron.

        `Newton`, the multipliers and the interior distances need it.
        """
        return None

    def as_cvxpy(self, x: Any) -> list[Any] | None:
        """The set as constraints on the cvxpy variable x, or None. The gap functions need it.

        By default it follows from `as_linear`.
        """
        linear = self.as_linear(x.size)
        return None if linear is None else list(linear.for_cvxpy(x).values())

    def minimize_linear(self, cost: Vector) -> Vector | None:
        """A point of the set that minimises ⟨cost, ·⟩, or None if none can be found.

        Inexact projections use it. By default it follows from `as_cvxpy`.
        """
        import cvxpy as cp

        def build() -> tuple[Any, Any, Any]:
            y, direction = cp.Variable(cost.size), cp.Parameter(cost.size)
            limits = self.as_cvxpy(y)
            program = None if limits is None else cp.Problem(cp.Minimize(direction @ y), limits)
            return program, y, direction

        program, y, direction = self._workspace(("linear", cost.size), build)
        direction.value = cost / (norm(cost) or 1.0)
        return np.array(y.value) if program and solve_tightly(program) == "optimal" else None

    def _outward(self, x: Vector) -> Vector:
        return x - as_vector(self.project(x.copy()), "project(x)", x.size)
