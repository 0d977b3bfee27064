"""Vectors cut into consecutive blocks (t, z), and the projection of each on a circular cone."""

import numpy as np

from ..arrays import Vector, or_one


class Blocks:
    """Sums and lengths over each block. The entry t is the block's head, and z is its tail."""

    def __init__(self, sizes: Vector) -> None:
        self.sizes, self.count, self.heads = sizes, sizes.size, np.cumsum(sizes) - sizes
        #: The block of each coordinate.
        self.owner = np.repeat(np.arange(sizes.size), sizes)
        self.is_head = np.zeros(self.owner.size)
        self.is_head[self.heads] = 1.0
        self.is_tail = 1 - self.is_head

    def sums(self, x: Vector) -> Vector:
        return np.bincount(self.owner, x)

    def lengths(self, x: Vector) -> Vector:
        try:
            with np.errstate(over="raise", under="raise"):
                return np.sqrt(np.add.reduceat(x * x, self.heads))
        except FloatingPointError:
            # A square overflowed or underflowed. This squares nothing, but is several times slower.
            return np.hypot.reduceat(np.abs(x), self.heads)

    def tail_lengths(self, x: Vector) -> Vector:
        return self.lengths(x * self.is_tail)

    def polar(self, x: Vector) -> tuple[Vector, Vector]:
        """The tails' lengths, and their directions with a zero at each head."""
        lengths = self.tail_lengths(x)
        return lengths, x * self.is_tail / or_one(lengths)[self.owner]

    def project(self, x: Vector, cosines: Vector, sines: Vector) -> Vector:
        """The projection on the cones whose half-angles have these cosines and sines."""
        t, radius = x[self.heads], self.tail_lengths(x)
        outside = (radius * cosines > t * sines) | (t < 0)
        along_edge = np.maximum(t * cosines + radius * sines, 0.0)
        shrink = np.ones(self.count)
        np.divide(along_edge * sines, radius, out=shrink, where=outside & (radius > 0))
        point = x * shrink[self.owner]
        point[self.heads] = np.where(outside, along_edge * cosines, t)
        return point
