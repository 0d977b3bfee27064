"""A product of many second-order cones, projected all at once."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from vinumerics import memory
from vinumerics.arrays import (
    EPS,
    Vector,
    VectorMap,
    as_broadcast,
    as_vector,
    common_dimension,
    length_of,
)
from vinumerics.cones.blocks import Blocks
from vinumerics.constraints import DENSE_ENTRIES, LinearConstraints, assemble

from .base import ConvexSet


class Cones(ConvexSet):
    """Consecutive blocks (t, z) of the given `sizes`, each with ‖z‖ ≤ friction·t and t ≥ 0.

    `friction` is a number, or one for each cone. With 1 these are second-order cones, and
    ``Cones([3] * contacts, friction=0.3)`` is Coulomb's, with the normal force first. A block of
    size 1 is t ≥ 0, and a friction of 0 leaves z = 0.
    """

    def __init__(self, sizes: ArrayLike, friction: ArrayLike = 1.0) -> None:
        lengths, slopes = as_vector(sizes, "sizes"), as_broadcast(friction, "friction")
        if lengths.size == 0 or (lengths < 1).any() or (lengths % 1).any():
            raise ValueError("sizes must be positive whole numbers")
        if (slopes < 0).any():
            raise ValueError(f"friction must be at least 0, but has the value {slopes.min():g}")
        common_dimension({"sizes": lengths.size, "friction": length_of(slopes)})
        memory.require(40 * lengths.sum(), f"a product of cones in {lengths.sum():.3g} variables")
        self.sizes, self.friction = lengths.astype(int), np.full(lengths.size, slopes)
        self.dimension = int(lengths.sum())
        self._blocks = Blocks(self.sizes)
        # Of each cone's half-angle. Unlike the friction, they are safe to multiply by.
        secants = np.hypot(1.0, self.friction)
        self._cosines, self._sines = 1 / secants, self.friction / secants
        self._is_ray = (self.sizes == 1) | (self.friction == 0)
        self._cosines[self._is_ray], self._sines[self._is_ray] = 1.0, 0.0

    def make_projection(self, n: int) -> VectorMap:
        return lambda x: self._blocks.project(x, self._cosines, self._sines)

    def as_linear(self, n: int) -> LinearConstraints | None:
        """The cones are polyhedral if each is a ray, or a wedge in a plane."""
        wedges = ~self._is_ray
        if (self.sizes[wedges] > 2).any():
            return None
        blocks = self._blocks
        on_ray = self._is_ray[blocks.owner]
        lower = np.where(on_ray, 0.0, -np.inf)
        upper = np.where(on_ray & (blocks.is_tail > 0), 0.0, np.inf)
        if not wedges.any():
            return assemble(n, lower=lower, upper=upper)
        t, cosines, sines = blocks.heads[wedges], self._cosines[wedges], self._sines[wedges]
        values = np.column_stack([-sines, cosines, -sines, -cosines]).ravel()
        columns = np.column_stack([t, t + 1, t, t + 1]).ravel()
        rows = 2 * t.size
        A = sparse.csr_array((values, columns, 2 * np.arange(rows + 1)), shape=(rows, n))
        small = rows * n <= DENSE_ENTRIES
        return assemble(
            n, A=A.toarray() if small else A, b=np.zeros(rows), lower=lower, upper=upper
        )

    def as_cvxpy(self, x: Any) -> list[Any]:
        import cvxpy as cp

        blocks, constraints = self._blocks, []
        if self._is_ray.any():
            constraints.append(x[blocks.heads[self._is_ray]] >= 0)
        if (pinned := np.flatnonzero(self._is_ray[blocks.owner] * blocks.is_tail)).size:
            constraints.append(x[pinned] == 0)
        # One constraint for all the cones of a size, since cvxpy takes milliseconds over each.
        for size in np.unique(self.sizes[~self._is_ray]).tolist():
            chosen = (self.sizes == size) & ~self._is_ray
            heads = blocks.heads[chosen]
            tails = (heads[:, None] + np.arange(1, size)).ravel()
            t = cp.multiply(self._sines[chosen], x[heads])
            z = cp.multiply(self._cosines[blocks.owner[tails]], x[tails])
            constraints.append(cp.SOC(t, cp.reshape(z, (size - 1, heads.size), order="F")))
        return constraints

    def minimize_linear(self, cost: Vector) -> Vector | None:
        """The apex, unless the cost falls without bound along an edge."""
        rise = cost[self._blocks.heads] * self._cosines
        fall = self._blocks.tail_lengths(cost) * self._sines
        return np.zeros(cost.size) if (rise >= fall * (1 - 8 * EPS)).all() else None
