"""Solutions computed by other solvers than ours, for problems with no published answer."""

import daqp
import numpy as np
from scipy.optimize import linprog

from .._arrays import Matrix, Vector
from ..errors import SubproblemError
from ..sets import ConvexSet


def affine_solution(M: Matrix, q: Vector, C: ConvexSet) -> list[Vector]:
    """For a strongly monotone Mx + q on a polyhedron, by one direct call of daqp."""
    c = C._linear(q.size)
    assert c is not None
    upper = np.concatenate([c.upper, c.b, c.b_eq]).clip(max=1e30)
    lower = np.concatenate([c.lower, np.full(c.b.size, -np.inf), c.b_eq]).clip(min=-1e30)
    sense = np.where(upper == lower, 5, 0).astype(np.intc)
    rows = np.vstack([c.A, c.A_eq])
    x, _, flag, _ = daqp.solve(M, q, rows, upper, lower, sense, is_avi=True, primal_tol=1e-11)
    if flag < 1:
        raise SubproblemError(f"daqp found no reference solution (exit flag {flag})")
    return [x]


def game_solution(A: Matrix) -> list[Vector]:
    """min over x, max over y of xᵀAy, as a linear program whose multipliers are y."""
    rows, columns = A.shape
    program = linprog(
        np.append(np.zeros(rows), 1),
        A_ub=np.column_stack([A.T, -np.ones(columns)]),
        b_ub=np.zeros(columns),
        A_eq=[np.append(np.ones(rows), 0)],
        b_eq=[1],
        bounds=[(0, None)] * rows + [(None, None)],
    )
    return [np.concatenate([program.x[:-1], -program.ineqlin.marginals])]
