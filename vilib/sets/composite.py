"""Sets built from other sets."""

from itertools import accumulate
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .._arrays import EPS, Prox, Vector, VectorMap, common_dimension, norm
from .._conic import ConicProx
from .._linear import LinearConstraints
from .._qp import QuadraticProgram
from ..errors import EmptySetError
from .base import ConvexSet
from .simple import Ball, Box


class Intersection(ConvexSet):
    """The points common to all the given sets.

    The projection is exact to rounding for polyhedra and balls, and by cvxpy otherwise.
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

    @classmethod
    def _unchecked(cls, *sets: ConvexSet) -> "Intersection":
        """Skips the test for emptiness, for sets that a method builds at every step."""
        intersection = cls.__new__(cls)
        intersection.sets = _members(*sets)
        return intersection

    def _projector(self, n: int) -> VectorMap:
        if len(self.sets) == 1:
            return self.sets[0]._projector(n)
        if (split := split_off_ball(self, n)) is not None:
            ball, project_rest = split[0], split[1]._projector(n)
            prox = within_ball(ball, lambda x, step: project_rest(x))
            return lambda x: prox(x, 1.0)
        if (linear := self._linear(n)) is None:
            return ConicProx(n, self._constraints)
        if linear.b.size + linear.b_eq.size == 0:
            return Box(linear.lower, linear.upper)._projector(n)
        return QuadraticProgram(linear).project

    def _excess(self, x: Vector) -> float:
        return max(member._excess(x) for member in self.sets)

    def _violation(self, x: Vector) -> tuple[float, Vector]:
        return max((member._violation(x) for member in self.sets), key=lambda pair: pair[0])

    def _linear(self, n: int) -> LinearConstraints | None:
        parts = [part for member in self.sets if (part := member._linear(n)) is not None]
        return LinearConstraints.intersection(parts) if len(parts) == len(self.sets) else None

    def _constraints(self, x: Any) -> list[Any]:
        return [constraint for member in self.sets for constraint in member._constraints(x)]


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
    if any(not isinstance(m, Ball) and m._linear(n) is None for m in rest):
        return None
    return balls[0], Intersection._unchecked(*rest) if len(rest) > 1 else rest[0] if rest else Box()


def within_ball(ball: Ball, prox: Prox) -> Prox:
    """Add a ball to the set of a prox.

    The ball's multiplier μ only pulls x towards the centre and shortens the step, both by the
    factor s = 1/(1 + μ), so one scalar equation finds it.
    """

    def constrained(x: Vector, step: float) -> Vector:
        def pulled(s: float) -> Vector:
            return prox(ball.center + s * (x - ball.center), s * step)

        def overshoot(s: float) -> float:
            return norm(pulled(s) - ball.center) - ball.radius

        free = pulled(1.0)
        if not norm(free - ball.center) > ball.radius:
            return free
        if (nearest := overshoot(0.0)) >= 0:
            if nearest > 1e-9 * ball.radius:
                raise EmptySetError("the intersection is empty: the ball misses the other sets")
            return pulled(0.0)
        if overshoot(1.0) <= 0:
            return free
        return pulled(brentq(overshoot, 0.0, 1.0, xtol=1e-300, rtol=4 * EPS, maxiter=500))

    return constrained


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

    def _projector(self, n: int) -> VectorMap:
        parts = [(member._projector(length), block) for member, block, length in self._blocks]
        return lambda x: np.concatenate([project(x[block]) for project, block in parts])

    def _excess(self, x: Vector) -> float:
        return max(member._excess(x[block]) for member, block, _ in self._blocks)

    def _linear(self, n: int) -> LinearConstraints | None:
        parts = [p for member, _, size in self._blocks if (p := member._linear(size)) is not None]
        return LinearConstraints.product(parts) if len(parts) == len(self.sets) else None

    def _constraints(self, x: Any) -> list[Any]:
        return [c for member, block, _ in self._blocks for c in member._constraints(x[block])]
