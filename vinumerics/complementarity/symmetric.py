"""piqp, which reaches a symmetric problem's solution far sooner than a loop in Python can."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Vector
from ..linalg.ordering import Cost
from ..pulse import pulse
from .box_lcp import BoxLCP, Guess

# Nothing can interrupt piqp, so it gets about a second's worth of multiplications. A step costs
# one factorisation, and this many more for each unknown.
_BUDGET, _PER_UNKNOWN = 4e9, 400.0
# On a long and narrow band, a loop in Python is as quick.
_LONG, _NARROW = 50_000, 20
_MOST_STEPS, _MOST_WORK = 200, _BUDGET / 20
_TOLERANCE, _ROUGH_TOLERANCE = 1e-12, 1e-11
# A limit this many times further than the solution's first estimate is left to the polish.
_DISTANT = 1e8


def piqp_guess(lcp: BoxLCP, *, optimal: bool = True) -> Guess | None:
    """Where piqp ends, if the problem, a quadratic program, is small enough for it.

    Unless the point must be `optimal`, piqp stops once it is feasible.
    """
    n, size = lcp.variables, lcp.q.size
    if (work := _PER_UNKNOWN * size) > _MOST_WORK:
        return None
    fill = lcp.matrix.cost(Cost(np.inf, _MOST_WORK - work)).work
    if (work := work + fill) > _MOST_WORK or (size > _LONG and fill < _NARROW * size):
        return None
    import piqp

    solver, scale = piqp.SparseSolver(), lcp.origin()[1]
    settings = solver.settings
    settings.max_iter = int(min(_MOST_STEPS, _BUDGET / work))
    settings.eps_abs = settings.eps_rel = _TOLERANCE if optimal else _ROUGH_TOLERANCE
    settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = _TOLERANCE
    settings.preconditioner_iter = 0  # The problem is scaled already.
    settings.check_duality_gap = optimal
    q, lower, upper = (
        np.where(np.abs(v) < _DISTANT * scale, v / scale, np.copysign(np.inf, v)) for v in lcp[1:4]
    )
    row = np.arange(size) >= n
    equal, unequal = row & np.isinf(lower), row & np.isfinite(lower + q) & (lower < upper)
    P, A, G = _blocks(lcp.matrix.M, n, [~row, equal, unequal])
    if not optimal:
        P.data[:], q[:n] = 0.0, 0.0
    pulse()
    solver.setup(P, q[:n], A, q[equal], G, None, q[unequal], lower[:n], upper[:n])
    status, found = solver.solve(), solver.result
    w = np.zeros(size)
    w[:n], w[equal], w[unequal] = found.x, found.y, found.z_u
    if status not in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED) or not np.isfinite(w).all():
        return None
    give, low, high = lcp.local_units(scale * w) ** 2, row & ~equal, np.zeros(size, bool)
    low[:n], high[:n] = give[:n] * found.z_bl > found.s_bl, give[:n] * found.z_bu > found.s_bu
    low[unequal] = found.z_u < give[unequal] * found.s_u
    low &= np.isfinite(lower)
    return Guess(scale * w, low, high & np.isfinite(upper) & ~low)


def _blocks(K: Any, n: int, groups: list[Vector]) -> list[Any]:
    """The transposes of K's first n rows, one for each group of its columns."""
    K = K if sparse.issparse(K) else sparse.csr_array(K)
    starts = K.indptr[: n + 1]
    values, columns = K.data[: starts[-1]], K.indices[: starts[-1]]

    def block(group: Vector) -> Any:
        kept, renumbered = group[columns], np.cumsum(group, dtype=np.intc) - 1
        ends = np.append(0, np.cumsum(kept))[starts].astype(np.intc)
        shape = np.count_nonzero(group), n
        return sparse.csc_matrix((values[kept], renumbered[columns[kept]], ends), shape=shape)

    return [block(group) for group in groups]
