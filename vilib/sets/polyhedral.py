"""Sets given by linear constraints."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vinumerics.arrays import Vector, VectorMap, as_number, as_vector, common_dimension, norm
from vinumerics.complementarity.optimality import row_distances
from vinumerics.constraints import LinearConstraints, assemble, checked_rows
from vinumerics.projections.qp import QuadraticProgram

from ..errors import EmptySetError
from .base import ConvexSet
from .simple import Box


class Polyhedron(ConvexSet):
    """{x : A x ≤ b, A_eq x = b_eq, lower ≤ x ≤ upper}. Every part is optional.

    Sparse matrices stay sparse. Zero, repeated and dependent rows are fine. The set is refused
    at once if a certificate shows it to be empty. Each projection is exact to rounding,
    and starts from the constraints that bound in the previous one.
    """

    _nearest_origin: Vector | None = None

    def __init__(
        self,
        A: Any = None,
        b: ArrayLike | None = None,
        A_eq: Any = None,
        b_eq: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None:
        box = Box(-np.inf if lower is None else lower, np.inf if upper is None else upper)
        rows = checked_rows(A, b, "A", "b") | checked_rows(A_eq, b_eq, "A_eq", "b_eq")
        widths = {name: part.shape[1] for name, part in rows.items() if part.ndim == 2}
        n = self.dimension = common_dimension({**widths, "lower or upper": box.dimension})
        if n is None:
            raise ValueError("a Polyhedron needs A, A_eq or vector bounds; otherwise use a Box")
        c = self._description = assemble(n, lower=box.lower, upper=box.upper, **rows)
        self.A, self.b, self.A_eq, self.b_eq = c.A, c.b, c.A_eq, c.b_eq
        self.lower, self.upper = c.lower, c.upper
        self._box = box
        self._nearest_origin = self._program().check()

    def make_projection(self, n: int) -> VectorMap:
        return self._program().fresh(self._nearest_origin).project

    def distance_outside(self, x: Vector) -> float:
        distances = row_distances(self._description, x)
        return float(distances.max(initial=self._box.worst_constraint(x)[0]))

    def worst_constraint(self, x: Vector) -> tuple[float, Vector]:
        bound, c = self._box.worst_constraint(x), self._description
        values = c.rows() @ x - c.limits()
        # An equation that x falls short of is broken from the other side.
        signs = np.where((values < 0) & (np.arange(values.size) >= c.b.size), -1.0, 1.0)
        values *= signs
        if values.max(initial=-np.inf) <= bound[0]:
            return bound
        worst = int(np.argmax(values))
        row = self._description.rows()[worst : worst + 1]
        return float(values[worst]), signs[worst : worst + 1] @ row

    def as_linear(self, n: int) -> LinearConstraints:
        return self._description

    def _program(self) -> QuadraticProgram:
        return self._workspace("program", lambda: QuadraticProgram(self._description))


class _OneRow(ConvexSet):
    """What a half-space and a hyperplane share."""

    _is_equality: bool

    def __init__(self, a: ArrayLike, b: float) -> None:
        self.a, self.b = as_vector(a, "a"), as_number(b, "b")
        self.dimension = self.a.size
        if not self.a.any() and self.worst_constraint(self.a)[0] > 0:
            raise EmptySetError(f"the set is empty: a is zero and b is {self.b:g}")

    def make_projection(self, n: int) -> VectorMap:
        length_squared = self.a @ self.a or 1.0

        def project(x: Vector) -> Vector:
            # The second pass removes the rounding that a distant x leaves behind.
            for _ in range(2):
                value, normal = self.worst_constraint(x)
                if value > 0:
                    x = x - value / length_squared * normal
            return x

        return project

    def distance_outside(self, x: Vector) -> float:
        return self.worst_constraint(x)[0] / (norm(self.a) or 1.0)

    def worst_constraint(self, x: Vector) -> tuple[float, Vector]:
        value = float(self.a @ x - self.b)
        return (-value, -self.a) if self._is_equality and value < 0 else (value, self.a)

    def as_linear(self, n: int) -> LinearConstraints:
        row, limit = self.a[None, :], np.array([self.b])
        if self._is_equality:
            return assemble(n, A_eq=row, b_eq=limit)
        return assemble(n, A=row, b=limit)


class Halfspace(_OneRow):
    """{x : ⟨a, x⟩ ≤ b}."""

    _is_equality = False


class Hyperplane(_OneRow):
    """{x : ⟨a, x⟩ = b}."""

    _is_equality = True
