"""The active set of a quadratic program, by piqp (Schwan, Jiang, Kuhn and Jones, 2023).

A problem with a symmetric M is such a program. piqp is a compiled interior-point method, and
reaches the solution several times sooner than the loop in `interior` does.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Vector, or_one
from ..constraints import LinearConstraints
from ..linalg.ordering import Cost, Ordering
from ..scaling.ruiz import local_units
from .box_lcp import CANCELLED, BoxLCP, Guess, least_size

# Nothing can interrupt piqp, so it gets this many multiplications, which take about a second.
_BUDGET = 4e9
# piqp seldom finishes in fewer steps than the first number, or needs more than the second.
_MIN_STEPS, _MAX_STEPS = 20, 200
# With more unknowns than this, and a factorisation of fewer multiplications for each than the
# second number, the time goes into operations on vectors, and NumPy is as quick at those.
_LONG_BAND, _NARROW_BAND = 50_000, 20
#: At the first gap the active set is usually clear, even where multipliers are small. The second is
#: so near rounding that piqp may use up its steps on the way, so it is only a second try.
GAPS = 1e-12, 1e-14


def piqp_steps(lcp: BoxLCP) -> int:
    """How many steps piqp may take on this problem. It is 0 if piqp does not suit it."""
    suits = lcp.matrix.symmetric and lcp.has_inequalities
    return _affordable_steps(lcp.q.size, lcp.matrix.cost) if suits else 0


def piqp_guess(lcp: BoxLCP, steps: int, gap: float) -> Guess | None:
    """Where piqp ends."""
    lcp.matrix.declare(times=_MIN_STEPS)
    n, scale = lcp.variables, lcp.origin()[1]
    K = lcp.matrix.M if sparse.issparse(lcp.matrix.M) else sparse.csr_array(lcp.matrix.M)
    q, lower, upper = (_in_reach(v, scale) for v in (lcp.q, lcp.lower, lcp.upper))
    row = np.arange(q.size) >= n
    equal, unequal = row & np.isinf(lower), row & np.isfinite(lower + q) & (lower < upper)
    P, A, G = (_block(K, n, group) for group in (~row, equal, unequal))
    data = P, q[:n], A, q[equal], G, None, q[unequal], lower[:n], upper[:n]
    # The problem is equilibrated already, and `polish` will remove the residuals.
    if (found := _solve(data, 1e-9, gap, max_iter=steps, preconditioner_iter=0)) is None:
        return None
    w, low, high = np.zeros(q.size), row & ~equal, np.zeros(q.size, bool)
    w[:n], w[equal], w[unequal] = scale * found.x, scale * found.y, scale * found.z_u
    # A constraint is active if its multiplier z exceeds its slack s, once both are in one unit.
    lengths, movable = np.abs(w) + least_size(np.abs(w)), lcp.lower < lcp.upper
    ratio = local_units(lcp.matrix.magnitudes, lengths, lcp.sizes(w), movable) ** 2
    low[:n], high[:n] = ratio[:n] * found.z_bl > found.s_bl, ratio[:n] * found.z_bu > found.s_bu
    low[unequal] = found.z_u < ratio[unequal] * found.s_u
    low &= np.isfinite(lower)
    return Guess(w, low, high & np.isfinite(upper) & ~low) if np.isfinite(w).all() else None


def piqp_point(C: LinearConstraints, reach: float) -> Vector | None:
    """A point that should lie in C, and is at most `reach` times larger than the data suggest.

    With no objective there is nothing to polish, so this needs no `AffineProblem`.
    """
    # Equations alone need one factorisation, with which a projection is found as soon.
    if not (C.b.size or np.isfinite([C.lower, C.upper]).any()):
        return None
    R = sparse.csc_array(C.rows(), copy=True)
    (m, n), rows, diagonal = R.shape, R.indices.astype(np.intp), np.arange(sum(R.shape))
    columns = diagonal[:n].repeat(np.diff(R.indptr))
    ordering = Ordering(n + m, np.append(rows + n, diagonal), np.append(columns, diagonal))
    if not (steps := _affordable_steps(n + m, ordering.cost)):
        return None
    ordering.declare(times=_MIN_STEPS)
    # The rows and then the columns are scaled to a sum of 1, since piqp's tolerances are absolute.
    lengths = or_one(np.bincount(rows, np.abs(R.data), m))
    units = or_one(np.bincount(columns, np.abs(R.data) / lengths[rows], n))
    R.data /= lengths[rows] * units[columns]
    limits, lower, upper = C.limits() / lengths, C.lower * units, C.upper * units
    corner, equal = np.zeros(n).clip(lower, upper), np.arange(m) >= C.b.size
    excess = R @ corner - limits
    scale = max(np.where(equal, np.abs(excess), excess).max(), CANCELLED * np.abs(corner).max())
    b, lower, upper = (_in_reach(v, scale) for v in (limits, lower, upper))
    unequal = ~equal & np.isfinite(b)
    P, A, G = sparse.csc_matrix((n, n)), _block(R, n, equal), _block(R, n, unequal)
    data = P, np.zeros(n), A, b[equal], G, None, b[unequal], lower, upper
    # With no objective the gap does not matter, and the iterates need not stay central.
    found = _solve(data, 1e-12, np.inf, max_iter=steps, tau=0.9999, preconditioner_iter=3)
    if found is None or not (size := np.abs(found.x).max()) <= reach:
        return None
    # The rounding of large variables could hide a contradiction, above all in the caller's units.
    # So the point is checked in these, and with little allowance for its size.
    excess = R @ (x := found.x.clip(lower, upper)) - b
    inside = np.where(equal, np.abs(excess), excess).max() <= 1e-11 * np.clip(size, 1, 100)
    return (scale * x / units).clip(C.lower, C.upper) if inside else None


def _affordable_steps(size: int, cost: Callable[[Cost], Cost]) -> int:
    # Beside its factorisation, a step costs as much as 400 multiplications for each unknown.
    if (work := 400.0 * size) > (most := _BUDGET / _MIN_STEPS):
        return 0
    fill = cost(Cost(np.inf, most - work)).work
    if work + fill > most or (size > _LONG_BAND and fill < _NARROW_BAND * size):
        return 0
    return int(min(_MAX_STEPS, _BUDGET / (work + fill)))


def _in_reach(v: Vector, scale: float) -> Vector:
    """v in units of the solution's estimated size, and infinite where it far exceeds that.

    Such a bound or limit would spoil piqp's starting point and its relative tolerances, so it is
    left to the caller's check.
    """
    return np.where(np.abs(v) < 1e8 * scale, v / scale, np.copysign(np.inf, v))


def _solve(data: tuple[Any, ...], residual: float, gap: float, **options: Any) -> Any:
    """piqp's result for its arguments and settings, or None if it gives up."""
    import piqp

    settings = (solver := piqp.SparseSolver()).settings
    settings.eps_abs = settings.eps_rel = residual
    settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = gap
    # Steps that go this close to the boundary save about a tenth of them.
    settings.tau = 0.999
    # By default piqp takes the smooth modes of an ill-conditioned matrix for an unbounded ray.
    settings.eps_dual_inf = 1e-12
    for name, value in options.items():
        setattr(settings, name, value)
    solver.setup(*data)
    ended = solver.solve() in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED)
    return solver.result if ended else None


def _block(K: Any, n: int, group: Vector) -> Any:
    """One group of the rows of a matrix, whose columns are the first n that K stores compressed.

    Those are the rows of a CSR matrix, or the columns of a CSC one. None stands for no rows.
    SciPy's slicing would take longer than piqp needs for a small problem.
    """
    if not group.any():
        return None
    values, columns = K.data[: K.indptr[n]], K.indices[: K.indptr[n]]
    kept, renumbered = group[columns], group.cumsum(dtype=np.intc) - 1
    starts = np.append(0, kept.cumsum())[K.indptr[: n + 1]].astype(np.intc)
    return sparse.csc_matrix((values[kept], renumbered[columns[kept]], starts), (group.sum(), n))
