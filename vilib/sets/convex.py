"""Any convex set that cvxpy can describe."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Vector, VectorMap, norm
from .._conic import ConicProx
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

    def _constraints(self, x: Any) -> list[Any]:
        import cvxpy as cp

        built = self._build(x)
        constraints = list(built) if isinstance(built, list | tuple) else [built]
        if not all(isinstance(c, cp.Constraint) and c.is_dcp() for c in constraints):
            raise ValueError("constraints must return cvxpy constraints that are convex (DCP)")
        return constraints

    def _projector(self, n: int) -> VectorMap:
        solve = ConicProx(n, self._constraints)

        def project(x: Vector) -> Vector:
            # A point of the set is its own projection, exactly.
            if np.isfinite(x).all() and self._largest_violation(x) <= 0:
                return x
            point = solve(x)
            return solve(point) if norm(x) > 1e3 * max(1.0, norm(point)) else point

        return project

    def _excess(self, x: Vector) -> float:
        accuracy = max(1.0, norm(x))
        if self._largest_violation(x) <= 1e-9 * accuracy:
            return 0.0
        return super()._excess(x) - 1e-7 * accuracy

    def _largest_violation(self, x: Vector) -> float:
        """Infinite where it cannot be read off: outside a domain, or with helper variables."""
        import cvxpy as cp

        def build() -> tuple[Any, list[Any]]:
            variable = cp.Variable(x.size)
            constraints = self._constraints(variable)
            domains = [part for c in constraints for side in c.args for part in side.domain]
            return variable, constraints + domains

        variable, constraints = self._workspace(("values", x.size), build)
        if any(other is not variable for c in constraints for other in c.variables()):
            return np.inf
        variable.value = x
        with np.errstate(all="ignore"):
            largest = np.max([0.0, *(np.max(c.violation()) for c in constraints)])
        return float(np.nan_to_num(largest, nan=np.inf))
