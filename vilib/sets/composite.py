"""Sets built from other sets."""

from itertools import accumulate
from typing import Any

import numpy as np

from vinumerics.arrays import Prox, Vector, VectorMap, as_prox, common_dimension
from vinumerics.backends.modelled import ConicProx, describes
from vinumerics.constraints import LinearConstraints
from vinumerics.projections.qp import QuadraticProgram
from vinumerics.projections.radial import within_ball
from vinumerics.projections.splitting import SplitProx

from .base import ConvexSet
from .simple import Ball, Box


class Intersection(ConvexSet):
    """The points common to all the given sets.

    The projection is exact to rounding for polyhedra and balls. For other sets it is by cvxpy, or,
    if one has no `as_cvxpy`, by an iteration on the sets' own projections. That takes about a
    hundred of each, and can fail, with an error, if the sets barely overlap.
    """

    def __init__(self, *sets: ConvexSet) -> None:
        if not sets or not all(isinstance(member, ConvexSet) for member in sets):
            raise TypeError("Intersection takes one or more sets from vilib.sets")
        self.sets = _members(*sets)
        self.dimension = common_dimension(
            {f"set {i}": member.dimension for i, member in enumerate(sets)}
        )
        if self.dimension is not None:
            self.project(np.zeros(self.dimension))  # Raises if the set is empty.

    def make_projection(self, n: int) -> VectorMap:
        if len(self.sets) == 1:
            return self.sets[0].make_projection(n)
        if (split := split_off_ball(self, n)) is not None:
            ball, rest = split
            prox = within_ball(ball, as_prox(rest.make_projection(n)))
            return lambda x: prox(x, 1.0)
        if (linear := self.as_linear(n)) is None:
            if describes(self.as_cvxpy, n):
                return ConicProx(n, self.as_cvxpy)
            return SplitProx(n, projections_as_proxes(self, n)).project
        if linear.b.size + linear.b_eq.size == 0:
            return Box(linear.lower, linear.upper).make_projection(n)
        return QuadraticProgram(linear).project

    def distance_outside(self, x: Vector) -> float:
        return max(member.distance_outside(x) for member in self.sets)

    def worst_constraint(self, x: Vector) -> tuple[float, Vector]:
        return max((member.worst_constraint(x) for member in self.sets), key=lambda pair: pair[0])

    def as_linear(self, n: int) -> LinearConstraints | None:
        parts = [part for member in self.sets if (part := member.as_linear(n)) is not None]
        return LinearConstraints.intersection(parts) if len(parts) == len(self.sets) else None

    def as_cvxpy(self, x: Any) -> list[Any] | None:
        return _joined([member.as_cvxpy(x) for member in self.sets])


class UncheckedIntersection(Intersection):
    """Skips the test for emptiness, for sets that a method builds at every step."""

    def __init__(self, *sets: ConvexSet) -> None:
        self.sets = _members(*sets)


def _joined(parts: list[Any]) -> list[Any] | None:
    return None if any(part is None for part in parts) else [c for part in parts for c in part]


def projections_as_proxes(C: ConvexSet, n: int) -> list[Prox]:
    """One term for `SplitProx` from each of the sets whose intersection is C."""
    return [as_prox(member.make_projection(n)) for member in _members(C)]


def _members(*sets: ConvexSet) -> tuple[ConvexSet, ...]:
    return tuple(m for C in sets for m in (C.sets if isinstance(C, Intersection) else [C]))


def split_off_ball(C: ConvexSet, n: int) -> tuple[Ball, ConvexSet] | None:
    """C as a ball and the rest, where `within_ball` is the best way to handle it."""
    members = _members(C)
    balls = [member for member in members if isinstance(member, Ball)]
    # Each further ball nests another root search.
    if not 1 <= len(balls) <= 2:
        return None
    rest = list(members)
    rest.remove(balls[0])
    if any(not isinstance(m, Ball) and m.as_linear(n) is None for m in rest):
        return None
    return balls[0], UncheckedIntersection(*rest) if len(rest) > 1 else rest[0] if rest else Box()


class Product(ConvexSet):
    """The Cartesian product: x is cut into consecutive blocks, one for each set.

    `sizes` gives the blocks' lengths. It is needed when a set fits any dimension, as in
    ``Product(Simplex(), Simplex(), sizes=(3, 4))``.
    """

    def __init__(self, *sets: ConvexSet, sizes: tuple[int, ...] | list[int] | None = None) -> None:
        if not sets or not all(isinstance(member, ConvexSet) for member in sets):
            raise TypeError("Product takes one or more sets from vilib.sets")
        if sizes is not None and len(sizes) != len(sets):
            raise ValueError(f"sizes has {len(sizes)} entries for {len(sets)} sets")
        lengths = []
        for i, member in enumerate(sets):
            given = None if sizes is None else sizes[i]
            length = common_dimension({f"set {i}": member.dimension, f"sizes[{i}]": given})
            if length is None or length < 1 or length != int(length):
                raise ValueError(f"sizes must give set {i} a positive whole number of coordinates")
            lengths.append(int(length))
        self.sets, self.sizes = sets, tuple(lengths)
        self.dimension = sum(lengths)
        self._blocks = [
            (member, slice(end - length, end), length)
            for member, length, end in zip(sets, lengths, accumulate(lengths), strict=True)
        ]

    def make_projection(self, n: int) -> VectorMap:
        parts = [(member.make_projection(length), block) for member, block, length in self._blocks]
        return lambda x: np.concatenate([project(x[block]) for project, block in parts])

    def distance_outside(self, x: Vector) -> float:
        return max(member.distance_outside(x[block]) for member, block, _ in self._blocks)

    def as_linear(self, n: int) -> LinearConstraints | None:
        parts = [p for member, _, size in self._blocks if (p := member.as_linear(size)) is not None]
        return LinearConstraints.product(parts) if len(parts) == len(self.sets) else None

    def as_cvxpy(self, x: Any) -> list[Any] | None:
        return _joined([member.as_cvxpy(x[block]) for member, block, _ in self._blocks])
