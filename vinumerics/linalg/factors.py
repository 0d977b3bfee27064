"""Factorisations and eigenvalues, by LAPACK, SuperLU and ARPACK."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dgbtrf, dgbtrs, dgetrf, dgetrs, dpotrf, dsyev
from scipy.sparse.linalg import LinearOperator, eigsh, spilu

from .. import memory
from ..arrays import Matrix, Vector, VectorMap

#: A solver that works on a dense matrix holds about five copies of it.
BYTES_PER_DENSE_ENTRY = 40.0


def factorize(M: Any) -> VectorMap | None:
    """A solver for Mx = b, or None if M is singular."""
    if not isinstance(M, np.ndarray):
        return sparse_lu(M.tocsc(), on_diagonal=False)
    factors, pivots, singular = dgetrf(M)
    return None if singular else lambda b: dgetrs(factors, pivots, b)[0]


def sparse_lu(M: Any, *, on_diagonal: bool, transposed: bool = False) -> VectorMap | None:
    """Likewise for a CSC matrix. `on_diagonal` keeps its order, and exchanges no rows.

    If `transposed`, the solver is for Mᵀx = b.
    """
    order, threshold = ("NATURAL", 0.0) if on_diagonal else ("COLAMD", 1.0)
    # This is the incomplete factorisation, told to drop nothing. The complete one is faster, but
    # on a singular matrix it goes on without a pivot, and can crash the process.
    factors = superlu(M, order, threshold, symmetric=on_diagonal, keep_all=True)
    return None if factors is None else lambda b: factors.solve(b, "T" if transposed else "N")


def superlu(M: Any, order: str, threshold: float, *, symmetric: bool, keep_all: bool) -> Any:
    """SuperLU's incomplete factors, with all their entries or next to none. None if singular."""
    # SuperLU first makes room for 4 times the entries. Panels of one column are the quickest.
    room = 4 if keep_all else 1
    # It prints a message if it cannot get that first workspace, so the bytes are checked here.
    memory.require(300.0 * M.shape[0] + 30 * room * M.nnz, "a sparse factorisation")
    options = {"SymmetricMode": symmetric, "Equil": False, "RowPerm": "NOROWPERM"}
    dropping = (0.0, room, 0) if keep_all else (1.0, room, None)
    try:
        return spilu(M, *dropping, order, threshold, 1, 1, options)
    except RuntimeError as error:
        if "malloc" in str(error).lower():
            raise MemoryError from None
        return None


def factorize_band(diagonals: Matrix, shift: Vector, free: Vector) -> VectorMap | None:
    """Likewise for the `free` part of M + diag(shift), with diagonals[k + i − j, j] = M[i, j]."""
    k, n = len(diagonals) // 2, free.size
    # LAPACK needs k more diagonals, for the fill that row exchanges make.
    band = np.zeros((3 * k + 1, n), order="F")
    # An entry is kept if its column is free, and its row, which a sliding window gives.
    np.multiply(diagonals, free & sliding_window_view(np.pad(free, k), n), out=band[k:])
    band[2 * k] += np.where(free, shift, 1.0)
    factors, pivots, singular = dgbtrf(band, k, k, overwrite_ab=True)
    return None if singular else lambda b: dgbtrs(factors, k, k, b * free, pivots)[0]


def is_definite(M: Matrix) -> bool:
    return not dpotrf(M)[1]


def least_eigenvalue(M: Matrix) -> float:
    return dsyev(M, compute_v=False)[0][0]


def top_eigenvalue(M: LinearOperator) -> float:
    """The largest eigenvalue of a large symmetric M, to 1e-4, which will do for a step length."""
    start = np.random.default_rng(0).standard_normal(M.shape[0])
    if not (M @ start).any():
        return 0.0
    return float(eigsh(M, k=1, which="LA", v0=start, tol=1e-4, return_eigenvectors=False)[0])
