"""Any convex set that cvxpy can describe."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vinumerics.arrays import Vector, VectorMap, norm
from vinumerics.backends.modelled import ConicProx, Violation, listed

from .base import ConvexSet


class Convex(ConvexSet):
    """The set of x that satisfy `constraints(x)`, a list of cvxpy constraints.

    For example ``Convex(lambda x: [cvxpy.norm(x, 1) <= 1])``. Each projection takes
    milliseconds. It is accurate to about 1e-10 when SCS converges; otherwise Clarabel takes over,
    which can be off by 1e-4 along a curved boundary.
    """

    def __init__(self, constraints: Callable[[Any], Any], dimension: int | None = None) -> None:
        if not callable(constraints):
            raise TypeError("constraints must be a function from a cvxpy variable to constraints")
        self._build = constraints
        self.dimension = dimension

    def as_cvxpy(self, x: Any) -> list[Any]:
        import cvxpy as cp

        constraints = listed(self._build(x))
        if not all(isinstance(c, cp.Constraint) and c.is_dcp() for c in constraints):
            raise ValueError("constraints must return cvxpy constraints that are convex (DCP)")
        return constraints

    def make_projection(self, n: int) -> VectorMap:
        solve = ConicProx(n, self.as_cvxpy)

        def project(x: Vector) -> Vector:
            # A point of the set is its own projection, exactly.
            if np.isfinite(x).all() and self._largest_violation(x) <= 0:
                return x
            point = solve(x)
            return solve(point) if norm(x) > 1e3 * max(1.0, norm(point)) else point

        return project

    def distance_outside(self, x: Vector) -> float:
        accuracy = max(1.0, norm(x))
        if self._largest_violation(x) <= 1e-9 * accuracy:
            return 0.0
        return super().distance_outside(x) - 1e-7 * accuracy

    def _largest_violation(self, x: Vector) -> float:
        return self._workspace(("values", x.size), lambda: Violation(x.size, self.as_cvxpy))(x)
