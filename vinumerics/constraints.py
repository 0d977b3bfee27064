"""Linear constraints as plain arrays, and their multipliers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from .arrays import TINY, Matrix, Vector, as_dense_or_sparse, as_vector, entrywise, stacked
from .errors import EmptySetError

#: A matrix that is built from blocks is dense up to this many entries, where that is faster.
DENSE_ENTRIES = 20_000


@dataclass(frozen=True)
class Multipliers:
    """The multipliers of the constraints at a solution x, which are their shadow prices.

    They satisfy 0 ∈ F(x) + ∂g(x) + Aᵀ inequality + A_eqᵀ equality − lower + upper. All but
    `equality` are nonnegative, and zero where the constraint is slack, up to the error in F(x).
    """

    inequality: Vector
    equality: Vector
    lower: Vector
    upper: Vector


@dataclass(frozen=True)
class LinearConstraints:
    """A x ≤ b, A_eq x = b_eq and lower ≤ x ≤ upper, as `ConvexSet.as_linear` returns them.

    Build them with `of`. Each matrix is a NumPy array, or a SciPy CSR array if it is sparse.
    """

    A: Any
    b: Vector
    A_eq: Any
    b_eq: Vector
    lower: Vector
    upper: Vector

    @classmethod
    def of(
        cls,
        n: int,
        *,
        A: Any = None,
        b: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        lower: Any = -np.inf,
        upper: Any = np.inf,
    ) -> "LinearConstraints":
        """Constraints on n variables. The parts not given constrain nothing."""
        rows = checked_rows(A, b, "A", "b") | checked_rows(A_eq, b_eq, "A_eq", "b_eq")
        for name, given in {"A": A, "A_eq": A_eq}.items():
            columns = rows[name].shape[1] if name in rows else 0
            if given is not None and columns != n:
                raise ValueError(f"{name} has {columns} columns, but x has length {n}")
        return assemble(n, lower=_bound(n, lower, "lower"), upper=_bound(n, upper, "upper"), **rows)

    @classmethod
    def intersection(cls, parts: list[Self]) -> Self:
        lower = np.max([part.lower for part in parts], axis=0)
        upper = np.min([part.upper for part in parts], axis=0)
        return cls(*_joined_rows(parts, stacked), lower, upper)

    @classmethod
    def product(cls, parts: list[Self]) -> Self:
        lower = np.concatenate([part.lower for part in parts])
        upper = np.concatenate([part.upper for part in parts])
        return cls(*_joined_rows(parts, _diagonal_blocks), lower, upper)

    def placed(self, places: Vector, n: int) -> "LinearConstraints":
        """The same constraints on the entries at these places in a vector of length n."""
        lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
        lower[places], upper[places] = self.lower, self.upper
        ends = np.arange(places.size + 1)
        selection = sparse.csr_array((np.ones(places.size), places, ends), (places.size, n))
        A, A_eq = (
            rows @ selection if rows.shape[0] else np.empty((0, n)) for rows in (self.A, self.A_eq)
        )
        return LinearConstraints(A, self.b, A_eq, self.b_eq, lower, upper)

    @property
    def is_sparse(self) -> bool:
        """Whether either matrix is sparse."""
        return sparse.issparse(self.A) or sparse.issparse(self.A_eq)

    def rows(self) -> Any:
        """A above A_eq."""
        if not (self.b.size and self.b_eq.size):
            return self.A if self.b.size else self.A_eq
        if "_rows" not in vars(self):
            vars(self)["_rows"] = stacked([self.A, self.A_eq])
        return vars(self)["_rows"]

    def limits(self) -> Vector:
        """b, and then b_eq."""
        return np.concatenate([self.b, self.b_eq])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_rows"}

    def for_cvxpy(self, x: Any) -> dict[str, Any]:
        """The parts that constrain anything, keyed like the fields of `Multipliers`."""
        binding, below, above = (np.isfinite(limit) for limit in (self.b, self.lower, self.upper))
        parts = {
            "inequality": (binding.any(), lambda: self.A[binding] @ x <= self.b[binding]),
            "equality": (self.b_eq.size, lambda: self.A_eq @ x == self.b_eq),
            "lower": (below.any(), lambda: x[below] >= self.lower[below]),
            "upper": (above.any(), lambda: x[above] <= self.upper[above]),
        }
        return {name: build() for name, (present, build) in parts.items() if present}


def assemble(
    n: int, *, lower: Any = -np.inf, upper: Any = np.inf, **rows: Vector
) -> LinearConstraints:
    """`LinearConstraints.of` for parts that are checked already."""
    none = {"A": np.empty((0, n)), "b": np.empty(0), "A_eq": np.empty((0, n)), "b_eq": np.empty(0)}
    bounds = {"lower": np.full(n, lower, float), "upper": np.full(n, upper, float)}
    return LinearConstraints(**none | rows | bounds)


def checked_rows(A: Any, b: Any, A_name: str, b_name: str) -> dict[str, Matrix]:
    """A user's matrix and limits as checked copies under their names, or {} if there are none."""
    if A is None and b is None:
        return {}
    if A is None or b is None:
        raise ValueError(f"{A_name} and {b_name} must be given together")
    matrix = as_dense_or_sparse(A, A_name)
    if matrix.shape[1] == 0 and np.size(b) == 0:
        return {}
    # A row's norm must be computable, since one that underflowed would pass for a row of zeros.
    sizes, least = entrywise(np.abs, matrix) @ np.ones(matrix.shape[1]), TINY**0.5
    if (extreme := (sizes > 1 / least) | ((sizes > 0) & (sizes < least))).any():
        raise ValueError(f"row {extreme.argmax()} of {A_name} is too large or too small to square")
    limits = as_vector(b, b_name, matrix.shape[0], infinite=b_name == "b")
    if (limits == -np.inf).any():
        raise EmptySetError(f"the set is empty: {b_name} contains −inf")
    return {A_name: matrix, b_name: limits}


def _joined_rows(parts: list[Any], join: Callable[[list[Any]], Any]) -> tuple[Any, Any, Any, Any]:
    """A, b, A_eq and b_eq of all the parts together, where `join` combines their matrices."""
    A, A_eq = join([C.A for C in parts]), join([C.A_eq for C in parts])
    return A, np.concatenate([C.b for C in parts]), A_eq, np.concatenate([C.b_eq for C in parts])


def _diagonal_blocks(blocks: list[Any]) -> Any:
    rows, columns = np.sum([block.shape for block in blocks], axis=0)
    if rows * columns <= DENSE_ENTRIES and not any(map(sparse.issparse, blocks)):
        return block_diag(*blocks)
    return sparse.block_diag([sparse.coo_array(block) for block in blocks], format="csr")


def _bound(n: int, value: Any, name: str) -> Vector:
    bound = as_vector(value, name, infinite=True)
    if bound.size not in (1, n):
        raise ValueError(f"{name} has length {bound.size}, but x has length {n}")
    return bound
