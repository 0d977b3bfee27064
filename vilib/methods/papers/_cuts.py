"""A growing collection of half-spaces {x : ⟨normal, x − through⟩ ≤ 0}, and projections on them."""

import numpy as np

from vinumerics.arrays import Vector, VectorMap, norm
from vinumerics.constraints import LinearConstraints, assemble
from vinumerics.projections.qp import QuadraticProgram

from ...errors import EmptySetError, SubproblemError
from ...sets import ConvexSet
from ...sets.composite import UncheckedIntersection


class Cuts:
    """Half-spaces with unit normals, optionally intersected with a set `within`."""

    def __init__(self, n: int, within: ConvexSet | None = None) -> None:
        self._within = () if within is None else (within,)
        self._normals, self._levels = np.zeros((16, n)), np.zeros(16)
        self._count = 0
        self._binding: list[int] = []

    def add(self, normal: Vector, through: Vector) -> None:
        if self._count == len(self._levels):
            self._normals = np.vstack([self._normals, self._normals])
            self._levels = np.concatenate([self._levels, self._levels])
        unit = normal / (norm(normal) or 1.0)
        self._normals[self._count], self._levels[self._count] = unit, unit @ through
        self._count += 1

    def farthest(self, x: Vector) -> int:
        """The cut farthest from x. Among ties, as when x satisfies them all, the oldest."""
        return int(np.argmax(np.maximum(self._excesses(x), 0)))

    def project_on(self, chosen: list[int], x: Vector) -> Vector:
        normals, levels = self._normals[chosen], self._levels[chosen]
        if len(chosen) == 1 and not self._within:
            return x - max(0.0, normals[0] @ x - levels[0]) * normals[0]
        rows = _Rows(assemble(x.size, A=normals, b=levels))
        try:
            return UncheckedIntersection(rows, *self._within).make_projection(x.size)(x)
        except EmptySetError:
            raise SubproblemError(
                "the cuts have no point in common, so the problem has no Minty solution"
            ) from None

    def project(self, x: Vector) -> Vector:
        """The projection on all cuts. Only those that bind, or just did, enter the program."""
        chosen = sorted({*self._binding, self._count - 1})
        while True:
            point = self.project_on(chosen, x)
            excesses, rounding = self._excesses(point), 1e-14 * (norm(point) + norm(x))
            self._binding = [j for j in chosen if excesses[j] > -100 * rounding]
            excesses[chosen] = 0
            if not excesses.max() > rounding:
                return point
            chosen.append(int(np.argmax(excesses)))

    def _excesses(self, x: Vector) -> Vector:
        return self._normals[: self._count] @ x - self._levels[: self._count]


class _Rows(ConvexSet):
    """A polyhedron without the checks of `Polyhedron`, which would cost more than its one use."""

    def __init__(self, rows: LinearConstraints) -> None:
        self._rows = rows

    def as_linear(self, n: int) -> LinearConstraints:
        return self._rows

    def make_projection(self, n: int) -> VectorMap:
        return QuadraticProgram(self._rows).project
