"""Sets built from other sets."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, groupby
from typing import Any, NamedTuple

import numpy as np

from vinumerics.arrays import Prox, Vector, VectorMap, as_prox, common_dimension
from vinumerics.backends.modelled import ConicProx, describes
from vinumerics.constraints import LinearConstraints, assemble
from vinumerics.projections.qp import QuadraticProgram
from vinumerics.projections.radial import within_ball
from vinumerics.projections.splitting import SplitProx

from ..errors import SubproblemError
from ._blocks import Balls, Block, blockwise, joined, kind_of
from .base import ConvexSet
from .cones import Cones
from .simple import Ball, Box


class Intersection(ConvexSet):
    """The points common to all the given sets.

    The projection is exact to rounding for polyhedra with up to two balls. With more balls, with
    cones, or with a set that has no `as_cvxpy`, it is by an iteration on the sets' own projections.
    That takes about a hundred of each, and can fail if the sets barely overlap. cvxpy then takes
    over if it can, and serves in all other cases.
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
            if outline(self, n).is_known:
                return self._by_splitting(n)
            if describes(self.as_cvxpy, n):
                return ConicProx(n, self.as_cvxpy)
            return SplitProx(n, projections_as_proxes(self, n)).project
        if linear.b.size + linear.b_eq.size == 0:
            return Box(linear.lower, linear.upper).make_projection(n)
        return QuadraticProgram(linear).project

    def _by_splitting(self, n: int) -> VectorMap:
        """Splitting needs no units, unlike cvxpy's solvers, which take over if it fails once."""
        maps: list[VectorMap] = [SplitProx(n, projections_as_proxes(self, n)).project]

        def project(x: Vector) -> Vector:
            try:
                return maps[-1](x)
            except SubproblemError:
                if len(maps) == 1:
                    maps.append(ConicProx(n, self.as_cvxpy))
                    return project(x)
                raise

        return project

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
    ``Product(Simplex(), Simplex(), sizes=(3, 4))``. Boxes, balls, cones and simplices are projected
    on together with the others of their kind, so their number costs little.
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
        maps = [(C.make_projection(size), index) for C, index, size in self._by_kind()]
        project = blockwise(maps)
        # A step that is a Fraction leaves an array of objects, which the blocks cannot sum.
        return lambda x: project(np.asarray(x, float))

    def distance_outside(self, x: Vector) -> float:
        return max(C.distance_outside(x[index]) for C, index, _ in self._by_kind())

    def as_linear(self, n: int) -> LinearConstraints | None:
        def build() -> LinearConstraints | None:
            if any(C.as_linear(size) is None for C, _, size in self._by_kind()):
                return None
            # Only neighbours are joined here, since the multipliers follow the order of the rows.
            runs = (joined(kind, list(run)) for kind, run in groupby(_leaves(self), kind_of))
            parts: list[Any] = [C.as_linear(size) for C, _, size in runs]
            return parts[0] if len(parts) == 1 else LinearConstraints.product(parts)

        return self._workspace("linear", build)

    def as_cvxpy(self, x: Any) -> list[Any] | None:
        return _joined([member.as_cvxpy(x[block]) for member, block, _ in self._blocks])

    def _by_kind(self) -> list[Block]:
        def build() -> list[Block]:
            kinds = defaultdict(list)
            for member in _leaves(self):
                kinds[kind_of(member)].append(member)
            return [joined(kind, members) for kind, members in kinds.items()]

        return self._workspace("blocks", build)


def _leaves(C: Product, start: int = 0) -> Iterator[Block]:
    """The members in order, with those of any product among them in its place."""
    for member, size in zip(C.sets, C.sizes, strict=True):
        if type(member) is Product:
            yield from _leaves(member, start)
        else:
            yield Block(member, slice(start, start + size), size)
        start += size


def blocks_of(C: ConvexSet, n: int) -> list[Block]:
    """C as a product of a few blocks.

    There is at most one each of intervals, balls, cones, simplices and other polyhedra. Any other
    set, such as a user's own or an intersection with a ball, is a block by itself.
    """
    return C._by_kind() if type(C) is Product else [Block(C, slice(0, n), n)]  # noqa: SLF001


class Outline(NamedTuple):
    """A set as its linear constraints, and the blocks that cut it further. These may overlap."""

    linear: LinearConstraints
    #: Each has `Balls`, `Cones` or a set of unknown shape, and an array as its index.
    curved: list[Block]

    @property
    def is_known(self) -> bool:
        return all(isinstance(block.C, Balls | Cones) for block in self.curved)


def outline(C: ConvexSet, n: int) -> Outline:
    """The constraints of C, found by opening its products and intersections."""
    if (linear := C.as_linear(n)) is not None:
        return Outline(linear, [])
    if type(C) is Product:
        members = blocks_of(C, n)
    elif isinstance(C, Intersection):
        members = [Block(member, slice(0, n), n) for member in C.sets]
    else:
        return Outline(assemble(n), [Block(as_balls(C, n), np.arange(n), n)])
    rows, curved = [], []
    for member, index, size in members:
        inner, places = outline(member, size), np.arange(n)[index]
        rows.append(inner.linear.placed(places, n))
        curved += [block._replace(index=places[block.index]) for block in inner.curved]
    return Outline(LinearConstraints.intersection(rows), curved)


def as_balls(C: ConvexSet, n: int) -> ConvexSet:
    """A `Ball` as `Balls`, and any other set as it is."""
    return Balls.of([Block(C, slice(0, n), n)]) if type(C) is Ball else C
