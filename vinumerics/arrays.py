"""Small operations on arrays, and the conversion of a user's arguments to arrays.

Each conversion makes a float copy, so that the user's later edits cannot reach the solver. Its
errors name the argument.
"""

import math
import sys
from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from . import memory

# The entries are always float64. They are typed as Any, since NumPy's stubs lose the type in
# arithmetic.
Vector = NDArray[Any]
Matrix = NDArray[Any]
VectorMap = Callable[[Vector], Vector]
Prox = Callable[[Vector, float], Vector]

EPS = float(np.finfo(float).eps)
#: The relative error that a few roundings leave, below which no iteration can improve an answer.
FEW_ROUNDINGS = 1e-15
#: Stands in for 0 where a positive number is required. It is lost in any sum with real data.
TINY = 1e-300

# A list that holds only these cannot hide a mask, and need not be searched entry by entry.
_PLAIN_NUMBERS = frozenset({float, int, bool, *np.sctypeDict.values()})


def norm(x: Vector) -> float:
    """The Euclidean norm, without the call overhead of numpy.linalg.norm."""
    return math.sqrt(x.dot(x))


def or_one(sizes: Vector) -> Vector:
    """The sizes with 1 in place of each 0, so that they can be divided by."""
    return np.where(sizes > 0, sizes, 1.0)


def as_prox(project: VectorMap) -> Prox:
    """A projection as a prox, which has no use for the step."""
    return lambda x, step: project(x)


def real_array(value: Any, name: str) -> Vector:
    """A dense float copy of `value`, of any shape, with NaN for each masked entry."""
    if getattr(value, "ndim", 0) == 2:
        # A sparse matrix is expanded and then copied. A dense one needs room for masks as well.
        copies = 2 if sparse.issparse(value) else 1.2
        memory.require(copies * 8.0 * math.prod(value.shape), f"a dense copy of {name}")
    try:
        array = value.toarray() if sparse.issparse(value) else unmasked(value)
        if value is not None and array.dtype.kind in "biufO":
            return np.array(array, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from error
    found = "None" if value is None else f"values of type {array.dtype}"
    raise TypeError(f"{name} must hold real numbers, but has {found}")


def unmasked(value: Any) -> Vector:
    """As `np.asarray`, but with NaN for a masked entry, where that gives the hidden number."""
    if isinstance(value, list | tuple) and not _PLAIN_NUMBERS.issuperset(map(type, value)):
        value = [unmasked(part) for part in value]
    array = np.asanyarray(value)
    if isinstance(array, np.ma.MaskedArray) and array.mask.any():
        return np.where(array.mask, np.nan, array.data)
    return np.asarray(array)


def _checked(value: Any, name: str, *, infinite: bool = False) -> Vector:
    array = real_array(value, name)
    if not np.isfinite(array).all():
        if np.isnan(array).any():
            found = "a masked entry" if np.ma.is_masked(value) else "NaN"
            raise ValueError(f"{name} contains {found}")
        if not infinite:
            raise ValueError(f"{name} contains an infinite value")
    return array


def as_vector(
    value: ArrayLike, name: str, size: int | None = None, *, infinite: bool = False
) -> Vector:
    """A flat copy of a number, list, row or column."""
    array = _checked(value, name, infinite=infinite)
    if array.ndim > 1 and array.size not in (0, max(array.shape)):
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    if size is not None and array.size != size:
        raise ValueError(f"{name} has length {array.size}, but {size} is needed")
    return array.ravel()


def as_broadcast(value: ArrayLike, name: str, *, infinite: bool = False) -> Vector:
    """Like `as_vector`, but a number stays 0-dimensional so that it fits any length."""
    vector = as_vector(value, name, infinite=infinite)
    return vector.reshape(()) if np.ndim(value) == 0 else vector


def as_matrix(value: Any, name: str) -> Matrix:
    """A dense two-dimensional copy. A flat list is one row."""
    array = np.atleast_2d(_checked(value, name))
    if array.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {array.shape}")
    return array


def as_dense_or_sparse(value: Any, name: str) -> Any:
    """Like `as_matrix`, but a sparse matrix stays sparse, in CSR form."""
    if not sparse.issparse(value):
        return as_matrix(value, name)
    matrix = sparse.csr_array(value.reshape(1, -1) if value.ndim == 1 else value, copy=True)
    matrix.data = as_vector(matrix.data, name)
    matrix.sum_duplicates()
    return matrix


def stacked(parts: list[Any], axis: int = 0) -> Any:
    """Matrices one under another, or side by side. The result is sparse if any part is."""
    parts = [part for part in parts if part.shape[axis]] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    if not any(map(sparse.issparse, parts)):
        return np.concatenate(parts, axis)
    join = sparse.hstack if axis else sparse.vstack
    return join(
        [p if isinstance(p, sparse.csr_array) else sparse.csr_array(p) for p in parts], format="csr"
    )


def entries_of(M: Any) -> tuple[Vector, Vector, Vector]:
    """The rows, columns and values of the entries that are stored, or nonzero, row by row."""
    if isinstance(M, np.ndarray):
        rows, columns = M.nonzero()
        return rows, columns, M[rows, columns]
    M = M.tocsr()
    return np.arange(M.shape[0]).repeat(M.indptr[1:] - M.indptr[:-1]), M.indices, M.data


def entrywise(f: VectorMap, M: Any) -> Any:
    """f of each entry, where f(0) = 0.

    SciPy would check the indices again, which takes longer than a product with a small matrix.
    """
    if isinstance(M, np.ndarray):
        return f(M)
    (M := M if isinstance(M, sparse.csr_array) else sparse.csr_array(M)).sum_duplicates()
    result = copy(M)
    result.data, result.indices, result.indptr = f(M.data), M.indices.copy(), M.indptr.copy()
    return result


def sum_of_rows(weights: Vector, M: Any) -> Vector:
    """Mᵀ·weights, without the transposed matrix that SciPy would build."""
    if isinstance(M, np.ndarray):
        return weights @ M
    rows, columns, values = entries_of(M)
    return np.bincount(columns, weights[rows] * values, M.shape[1]).astype(float, copy=False)


def row_norms(M: Any) -> Vector:
    squares = entrywise(np.square, M)
    return np.sqrt(squares @ np.ones(M.shape[1]) if sparse.issparse(M) else squares.sum(axis=1))


def as_square(value: Any, name: str) -> Matrix:
    matrix = as_matrix(value, name)
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be square, but has shape {matrix.shape}")
    return matrix


def as_number(value: Any, name: str, *, minimum: float = -math.inf) -> float:
    """A finite float. A plain Python number skips the much slower conversion to an array."""
    plain = type(value) in (int, float) and abs(value) <= sys.float_info.max
    number = float(value if plain else as_vector(value, name, 1)[0])
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum:g}, but is {number:g}")
    return number


def length_of(array: Vector) -> int | None:
    """The length that a broadcast argument fixes, if it fixes one."""
    return array.size if array.ndim else None


def common_dimension(dimensions: dict[str, int | None]) -> int | None:
    """The one dimension that the named parts agree on."""
    known = {name: size for name, size in dimensions.items() if size is not None}
    if len(set(known.values())) > 1:
        sizes = ", ".join(f"{name} has dimension {size}" for name, size in known.items())
        raise ValueError(f"dimensions do not match: {sizes}")
    return next(iter(known.values()), None)
