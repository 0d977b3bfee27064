"""Small semidefinite programs, by Clarabel (Goulart and Chen, 2024)."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Matrix, Vector
from .modelled import USUAL

_Status = Literal["solved", "infeasible", "unbounded", "failed"]
_STATUSES: dict[str, _Status] = {
    "Solved": "solved",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
}


class Optimum(NamedTuple):
    """A point x, and the multipliers of the equations, the inequalities and the matrix."""

    status: _Status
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
    # Clarabel takes one triangle, weighted so that inner products of matrices are kept.
    rows, columns = np.tril_indices(order)
    weights = np.where(rows == columns, 1.0, np.sqrt(2))
    blocks = [E, -G, -(matrices[:, rows, columns] * weights).T]
    cones = [clarabel.ZeroConeT(e.size), clarabel.NonnegativeConeT(h.size)]
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_enable = False
    # A point that stops short is accepted if it meets these.
    settings.reduced_tol_feas = settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-6
    # Most programs take 20 to 30 iterations, and those that go on beyond 70 gain nothing.
    settings.max_threads, settings.max_iter = 1, 70
    program = (
        sparse.csc_matrix((cost.size, cost.size)),
        cost,
        sparse.vstack([sparse.csc_matrix(block) for block in blocks], format="csc"),
        np.concatenate([e, -h, constant[rows, columns] * weights]),
        cones + [clarabel.PSDTriangleConeT(order)] * (order > 0),
    )
    # The tolerances, in the order tried. A degenerate program stops short of the first, and its
    # last point is mostly still of use. If Clarabel breaks down instead, it is run again to the
    # second.
    for tolerance in (1e-11, USUAL):
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
        found = clarabel.DefaultSolver(*program, settings).solve()
        if str(found.status) not in ("InsufficientProgress", "NumericalError"):
            break
    y, z, packed = np.split(np.array(found.z), [e.size, e.size + h.size])
    matrix = np.zeros((order, order))
    matrix[rows, columns] = matrix[columns, rows] = packed / weights
    status = _STATUSES.get(str(found.status).removeprefix("Almost"), "failed")
    return Optimum(status, np.array(found.x), y, z, matrix)
