"""Linear programs, by HiGHS (Huangfu and Hall, 2018)."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..arrays import Matrix, Vector
from ..constraints import LinearConstraints


def minimax(A: Matrix) -> Vector:
    """The (x, y) of min max xᵀAy over two simplices. The program's multipliers give y."""
    rows, columns = A.shape
    program = linprog(
        np.append(np.zeros(rows), 1),
        A_ub=np.column_stack([A.T, -np.ones(columns)]),
        b_ub=np.zeros(columns),
        A_eq=[np.append(np.ones(rows), 0)],
        b_eq=[1],
        bounds=[(0, None)] * rows + [(None, None)],
    )
    return np.concatenate([program.x[:-1], -program.ineqlin.marginals])


def inner_point(C: LinearConstraints) -> Vector | None:
    """A point in the relative interior of C (Freund, Roundy and Todd, 1985), or None on failure.

    In the cone over C, each inequality that can have any slack can have a slack of 1. So one
    program, which maximises the sum of the slacks up to 1 each, makes them all positive.
    """
    n = C.lower.size
    identity = sparse.eye_array(n, format="csr")
    limits = np.concatenate([C.b, -C.lower, C.upper])
    # A huge limit is left out, since HiGHS refuses such an entry in a matrix.
    (kept,) = (np.abs(limits) < 1e14).nonzero()
    rows, m = sparse.vstack([sparse.csr_array(C.A), -identity, identity]).tocsr()[kept], kept.size
    planes = [C.A_eq, -C.b_eq[:, None], (C.b_eq.size, m)]
    program = linprog(
        np.append(np.zeros(n + 1), -np.ones(m)),
        A_ub=sparse.hstack([rows, sparse.csr_array(-limits[kept, None]), sparse.eye_array(m)]),
        b_ub=np.zeros(m),
        A_eq=sparse.hstack([sparse.csr_array(part) for part in planes]),
        b_eq=np.zeros(C.b_eq.size),
        bounds=[(None, None)] * n + [(1, None)] + [(0, 1)] * m,
        # The search is given up after a few seconds, since HiGHS cannot be interrupted.
        options={"time_limit": 5.0},
    )
    return program.x[:n] / program.x[n] if program.success else None
