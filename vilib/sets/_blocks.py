"""A product of sets as a short list of blocks, in which the members of one kind are one set."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from vinumerics.arrays import EPS, Vector, VectorMap
from vinumerics.cones.blocks import Blocks
from vinumerics.constraints import LinearConstraints

from .base import ConvexSet
from .cones import Cones
from .simple import Ball, Box, Simplex
from .simplices import Simplices


class Block(NamedTuple):
    """The variables x[index], which number `size`, lie in C."""

    C: ConvexSet
    index: Any
    size: int


class Balls(ConvexSet):
    """Consecutive blocks of the given `sizes`, each within its radius of its part of `center`."""

    def __init__(self, sizes: Vector, center: Vector, radii: Vector) -> None:
        self.blocks, self.center, self.radii = Blocks(sizes), center, radii
        self.dimension = center.size

    @classmethod
    def of(cls, members: list[Any]) -> "Balls":
        center = _spread((ball.center, size) for ball, _, size in members)
        sizes, radii = zip(*((size, ball.radius) for ball, _, size in members), strict=True)
        return cls(np.array(sizes), center, np.array(radii))

    def make_projection(self, n: int) -> VectorMap:
        def project(x: Vector) -> Vector:
            offset, owner = x - self.center, self.blocks.owner
            distances = self.blocks.lengths(offset)
            outside = distances > self.radii
            shrink = self.radii / np.where(outside, distances, 1.0)
            return np.where(outside[owner], self.center + shrink[owner] * offset, x)

        return project

    def distance_outside(self, x: Vector) -> float:
        return float((self.blocks.lengths(x - self.center) - self.radii * (1 + 8 * EPS)).max())


class Polyhedra(ConvexSet):
    """Consecutive polyhedra. Each is projected on alone, but their rows form one matrix."""

    def __init__(self, members: list[Block]) -> None:
        ends = np.cumsum([member.size for member in members]).tolist()
        self.members = [
            Block(C, slice(end - size, end), size)
            for (C, _, size), end in zip(members, ends, strict=True)
        ]
        self.dimension = ends[-1]

    def make_projection(self, n: int) -> VectorMap:
        return blockwise([(C.make_projection(size), index) for C, index, size in self.members])

    def distance_outside(self, x: Vector) -> float:
        return max(C.distance_outside(x[index]) for C, index, _ in self.members)

    def as_linear(self, n: int) -> LinearConstraints:
        return self._linear

    @cached_property
    def _linear(self) -> LinearConstraints:
        parts: list[Any] = [C.as_linear(size) for C, _, size in self.members]
        return LinearConstraints.product(parts)


def blockwise(maps: list[tuple[Callable[..., Vector], Any]]) -> Callable[..., Vector]:
    """The map that applies each of these to x[index], with any further arguments."""
    if len(maps) == 1:
        return maps[0][0]

    def apply(x: Vector, *others: Any) -> Vector:
        y = np.empty(x.size)
        for function, index in maps:
            y[index] = function(x[index], *others)
        return y

    return apply


def kind_of(member: Block) -> Any:
    """What the members that can be joined have in common. Any other is a kind of its own."""
    # A subclass may have changed the mathematics, so only the exact types count.
    if (kind := _KINDS.get(type(member.C))) is not None:
        return kind
    return member.index.start if member.C.as_linear(member.size) is None else Polyhedra


def joined(kind: Any, members: list[Block]) -> Block:
    """One block for these members of a kind, whose indices are rising slices."""
    if len(members) == 1:
        return members[0]
    size, index = (
        sum(m.size for m in members),
        slice(members[0].index.start, members[-1].index.stop),
    )
    if index.stop - index.start == size:
        return Block(kind(members), index, size)
    places = np.concatenate([np.arange(m.index.start, m.index.stop) for m in members])
    return Block(kind(members), places, size)


def _intervals(members: list[Any]) -> Box:
    lower = _spread((box.lower, size) for box, _, size in members)
    return Box(lower, _spread((box.upper, size) for box, _, size in members))


def _cones(members: list[Any]) -> Cones:
    sizes = np.concatenate([cones.sizes for cones, _, _ in members])
    return Cones(sizes, np.concatenate([cones.friction for cones, _, _ in members]))


def _simplices(members: list[Any]) -> Simplices:
    sizes: list[int] = []
    totals: list[float] = []
    for C, _, size in members:
        sizes += [size] if isinstance(C, Simplex) else C.sizes.tolist()
        totals += [C.total] if isinstance(C, Simplex) else C.totals.tolist()
    return Simplices(sizes, totals)


def _spread(parts: Iterable[tuple[Vector, int]]) -> Vector:
    """Numbers and vectors, each made as long as its size, end to end."""
    return np.concatenate(
        [values if values.ndim else values.repeat(size) for values, size in parts]
    )


_KINDS: dict[type, Callable[[list[Any]], ConvexSet]] = {
    Box: _intervals,
    Ball: Balls.of,
    Cones: _cones,
    Simplex: _simplices,
    Simplices: _simplices,
}
