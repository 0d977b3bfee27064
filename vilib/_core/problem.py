"""F, C and g together."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from vinumerics.arrays import Vector, as_dense_or_sparse, as_number, as_vector, common_dimension
from vinumerics.workspaces import HasWorkspaces

from ..functions import ConvexFunction
from ..operators import Operator
from ..sets import Box, ConvexSet
from .certificate import Certifier
from .prox import exact_prox


class Problem(HasWorkspaces):
    """Find x ∈ C and u ∈ F(x) with ⟨u, y − x⟩ + g(y) − g(x) ≥ 0 for all y ∈ C.

    Args:
        F: A function from vectors to vectors, or one of `vilib.operators`.
        C: One of `vilib.sets`. The default is the whole space.
        g: One of `vilib.functions`. The default is zero.
        jacobian: A function that returns the Jacobian of F at x, dense or sparse.
        jacobian_sparsity: In place of `jacobian`, a matrix whose nonzero entries mark where the
            Jacobian can be nonzero. A few calls of F then estimate it. They keep to the bounds
            of C, but may break its other constraints by a relative 1e-2.
    """

    jacobian_sparsity: Any = None

    def __init__(
        self,
        F: Operator | Callable[[Vector], ArrayLike],
        C: ConvexSet | None = None,
        g: ConvexFunction | None = None,
        jacobian: Callable[[Vector], Any] | None = None,
        *,
        jacobian_sparsity: Any = None,
    ) -> None:
        if not isinstance(C, ConvexSet | None):
            raise TypeError(f"C must be a set from vilib.sets, not {type(C).__name__}")
        if not isinstance(g, ConvexFunction | None):
            raise TypeError(f"g must be a function from vilib.functions, not {type(g).__name__}")
        if jacobian is not None and not callable(jacobian):
            raise TypeError("jacobian must be a function that returns a matrix")
        self.F = F if isinstance(F, Operator) else Operator(F)
        self.C = Box() if C is None else C
        self.g = g
        self.jacobian = jacobian
        dimensions = {"F": self.F.dimension, "C": self.C.dimension}
        dimensions["g"] = None if g is None else g.dimension
        if jacobian_sparsity is not None:
            self.jacobian_sparsity = _pattern(jacobian_sparsity)
            dimensions["jacobian_sparsity"] = self.jacobian_sparsity.shape[0]
        self.dimension = common_dimension(dimensions)

    def prox(self, x: ArrayLike, step: float = 1.0) -> Vector:
        """The minimiser over C of step·g + ½‖· − x‖²: the projection on C when g is zero."""
        point = as_vector(x, "x", self.dimension)
        prox = self._workspace(point.size, lambda: exact_prox(self.C, self.g, point.size))
        return prox(point, as_number(step, "step", minimum=0))

    def residual(self, x: ArrayLike) -> float:
        """The natural residual ‖x − prox(x − u)‖, which is zero exactly at solutions.

        For a set-valued F it is the smallest that a short search over u ∈ F(x) finds. It is
        infinite where F is not finite.
        """
        point = as_vector(x, "x", self.dimension)
        n = point.size
        certify = self._workspace(("residual", n), lambda: Certifier(self.F, self.C, self.g, n))
        with np.errstate(all="ignore"):
            return certify(point, self.F.make_evaluation()(point))[0]


def _pattern(value: Any) -> Any:
    matrix = as_dense_or_sparse(value, "jacobian_sparsity")
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"jacobian_sparsity must be square, but has shape {matrix.shape}")
    return sparse.csr_array(matrix != 0)
