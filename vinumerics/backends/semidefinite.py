"""Small semidefinite programs, by Clarabel."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Matrix, Vector

# Degenerate programs stop short of the first, and their last point is mostly still of use. A few
# spoil it on the way, and are solved again to the second.
_TOLERANCES = (1e-11, 1e-8)
# Most programs take 20 to 30. Those that creep on gain nothing by it.
_ITERATIONS = 70


class Optimum(NamedTuple):
    """A point x, and the multipliers of the equations, the inequalities and the matrix."""

    status: Literal["solved", "infeasible", "unbounded", "failed"]
    x: Vector
    equations: Vector
    inequalities: Vector
    matrix: Matrix


def minimize(
    cost: Vector,
    equations: tuple[Matrix, Vector],
    inequalities: tuple[Matrix, Vector],
    matrices: Vector,
    constant: Matrix,
) -> Optimum:
    """Minimise cost·x subject to Ex = e, Gx ≥ h and constant + Σxᵢ·matrices[i] ⪰ 0."""
    import clarabel

    (E, e), (G, h), order = equations, inequalities, len(constant)
    rows, columns = np.tril_indices(order)
    weights = np.where(rows == columns, 1.0, np.sqrt(2))
    blocks = [E, -G, -(matrices[:, rows, columns] * weights).T]
    cones = [clarabel.ZeroConeT(e.size), clarabel.NonnegativeConeT(h.size)]
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_enable = False
    settings.reduced_tol_feas = settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-6
    settings.max_threads, settings.max_iter = 1, _ITERATIONS
    program = (
        sparse.csc_matrix((cost.size, cost.size)),
        cost,
        sparse.vstack([sparse.csc_matrix(block) for block in blocks], format="csc"),
        np.concatenate([e, -h, constant[rows, columns] * weights]),
        cones + [clarabel.PSDTriangleConeT(order)] * (order > 0),
    )
    for tolerance in _TOLERANCES:
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
        found = clarabel.DefaultSolver(*program, settings).solve()
        if str(found.status) not in ("InsufficientProgress", "NumericalError"):
            break
    y, z, packed = np.split(np.array(found.z), [e.size, e.size + h.size])
    matrix = np.zeros((order, order))
    matrix[rows, columns] = matrix[columns, rows] = packed / weights
    x = np.array(found.x)
    match str(found.status).removeprefix("Almost"):
        case "Solved":
            return Optimum("solved", x, y, z, matrix)
        case "PrimalInfeasible":
            return Optimum("infeasible", x, y, z, matrix)
        case "DualInfeasible":
            return Optimum("unbounded", x, y, z, matrix)
    return Optimum("failed", x, y, z, matrix)
