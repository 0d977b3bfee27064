"""The active set of a quadratic program, by piqp (Schwan, Jiang, Kuhn and Jones, 2023).

A problem with a symmetric M is such a program. piqp is a compiled interior-point method, and
reaches the solution several times sooner than the loop in `interior` does.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Vector
from ..linalg.ordering import Cost
from ..pulse import pulse
from ..scaling.ruiz import local_units
from .box_lcp import BoxLCP, Guess, least_size

# Nothing can interrupt piqp, so it gets this many multiplications, which take about a second.
_BUDGET = 4e9
# piqp seldom finishes in fewer steps than the first number, or needs more than the second.
_MIN_STEPS, _MAX_STEPS = 20, 200
# With more unknowns than this, and a factorisation of fewer multiplications for each than the
# second number, the time goes into operations on vectors, and NumPy is as quick at those.
_LONG_BAND, _NARROW_BAND = 50_000, 20
# At this tolerance the active set is usually clear, even where multipliers are small.
_TOLERANCE = 1e-12


def piqp_steps(lcp: BoxLCP) -> int:
    """How many steps piqp may take on this problem. It is 0 if piqp does not suit it."""
    size, most = lcp.q.size, _BUDGET / _MIN_STEPS
    # Beside its factorisation, a step costs as much as 400 multiplications for each unknown.
    if not (lcp.matrix.symmetric and lcp.has_inequalities) or (work := 400.0 * size) > most:
        return 0
    fill = lcp.matrix.cost(Cost(np.inf, most - work)).work
    if work + fill > most or (size > _LONG_BAND and fill < _NARROW_BAND * size):
        return 0
    return int(min(_MAX_STEPS, _BUDGET / (work + fill)))


def piqp_guess(lcp: BoxLCP, steps: int, *, optimal: bool = True) -> Guess | None:
    """Where piqp ends. Unless the point must be `optimal`, it stops once it is feasible."""
    import piqp

    n, size = lcp.variables, lcp.q.size
    solver, scale = piqp.SparseSolver(), lcp.origin()[1]
    settings = solver.settings
    settings.max_iter, settings.check_duality_gap = steps, optimal
    settings.eps_abs = settings.eps_rel = _TOLERANCE
    settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = _TOLERANCE
    settings.preconditioner_iter = 0  # The problem is equilibrated already.
    # A bound or a limit that far exceeds the estimate of the solution's size is dropped, and left
    # to `polish`. It would spoil piqp's starting point and its relative tolerances.
    q, lower, upper = (
        np.where(np.abs(v) < 1e8 * scale, v / scale, np.copysign(np.inf, v))
        for v in (lcp.q, lcp.lower, lcp.upper)
    )
    row = np.arange(size) >= n
    equal, unequal = row & np.isinf(lower), row & np.isfinite(lower + q) & (lower < upper)
    K = lcp.matrix.M if sparse.issparse(lcp.matrix.M) else sparse.csr_array(lcp.matrix.M)
    P, A, G = (_block(K, n, group) for group in (~row, equal, unequal))
    if not optimal:
        P.data[:], q[:n] = 0.0, 0.0
    pulse()
    solver.setup(P, q[:n], A, q[equal], G, None, q[unequal], lower[:n], upper[:n])
    status, found = solver.solve(), solver.result
    w = np.zeros(size)
    w[:n], w[equal], w[unequal] = found.x, found.y, found.z_u
    if status not in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED) or not np.isfinite(w).all():
        return None
    # A constraint is active if its multiplier z exceeds its slack s, once both are in one unit.
    w, low, high = scale * w, row & ~equal, np.zeros(size, bool)
    lengths, movable = np.abs(w) + least_size(np.abs(w)), lcp.lower < lcp.upper
    ratio = local_units(lcp.matrix.magnitudes, lengths, lcp.sizes(w), movable) ** 2
    low[:n], high[:n] = ratio[:n] * found.z_bl > found.s_bl, ratio[:n] * found.z_bu > found.s_bu
    low[unequal] = found.z_u < ratio[unequal] * found.s_u
    low &= np.isfinite(lower)
    return Guess(w, low, high & np.isfinite(upper) & ~low)


def _block(K: Any, n: int, group: Vector) -> Any:
    """The transpose of K's first n rows, in one group of its columns.

    SciPy's slicing would take longer than piqp needs for a small problem.
    """
    values, columns = K.data[: K.indptr[n]], K.indices[: K.indptr[n]]
    kept, renumbered = group[columns], np.cumsum(group, dtype=np.intc) - 1
    starts = np.append(0, np.cumsum(kept))[K.indptr[: n + 1]].astype(np.intc)
    return sparse.csc_matrix((values[kept], renumbered[columns[kept]], starts), (group.sum(), n))
