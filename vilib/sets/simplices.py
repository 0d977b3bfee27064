"""A product of many simplices, projected all at once."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from vinumerics.arrays import VectorMap, as_broadcast, as_vector, common_dimension, length_of
from vinumerics.constraints import DENSE_ENTRIES, LinearConstraints, assemble
from vinumerics.projections.simplices import simplices_projection

from ..errors import EmptySetError
from .base import ConvexSet


class Simplices(ConvexSet):
    """Consecutive blocks of the given `sizes`, each nonnegative and summing to its total.

    It is the same set as a `Product` of `Simplex` sets, and shorter to write.
    """

    def __init__(self, sizes: ArrayLike, totals: ArrayLike = 1.0) -> None:
        lengths, amounts = as_vector(sizes, "sizes"), as_broadcast(totals, "totals")
        if lengths.size == 0 or (lengths < 1).any() or (lengths % 1).any():
            raise ValueError("sizes must be positive whole numbers")
        if (amounts < 0).any():
            raise EmptySetError("a simplex is empty: totals has a negative entry")
        common_dimension({"sizes": lengths.size, "totals": length_of(amounts)})
        self.sizes, self.totals = lengths.astype(int), np.full(lengths.size, amounts)
        self.dimension = int(lengths.sum())

    def make_projection(self, n: int) -> VectorMap:
        return simplices_projection(self.sizes, self.totals)

    def as_linear(self, n: int) -> LinearConstraints:
        starts = np.append(0, np.cumsum(self.sizes))
        sums = sparse.csr_array((np.ones(n), np.arange(n), starts))
        small = self.sizes.size * n <= DENSE_ENTRIES
        return assemble(n, lower=0.0, A_eq=sums.toarray() if small else sums, b_eq=self.totals)
