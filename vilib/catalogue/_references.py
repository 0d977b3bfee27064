"""Solutions computed by other solvers than ours, for problems with no published answer."""

import numpy as np

from vinumerics.arrays import Matrix, Vector, as_matrix
from vinumerics.backends.small_qp import solve_unsymmetric

from ..errors import SubproblemError
from ..sets import ConvexSet


def affine_solution(M: Matrix, q: Vector, C: ConvexSet) -> list[Vector]:
    """For a strongly monotone Mx + q on a polyhedron, by one direct call of daqp."""
    c = C.as_linear(q.size)
    assert c is not None
    upper = np.concatenate([c.upper, c.limits()])
    lower = np.concatenate([c.lower, np.full(c.b.size, -np.inf), c.b_eq])
    found = solve_unsymmetric(M, q, as_matrix(c.rows(), "A"), lower, upper, tol=1e-11)
    if found is None:
        raise SubproblemError("daqp found no reference solution")
    return [found[0]]
