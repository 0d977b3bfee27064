"""The units in which a user wrote a problem, recovered from its numbers.

The data are the rows of the constraints and, under them, those of F's Jacobian. Units are fitted to
their logarithms (Curtis and Reid, 1972), and are used only if they pass a test. Entries can also be
uneven because the model is, and then no units make them even and rescaling does harm.

Unevenness is measured in binary orders of magnitude throughout.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Vector, entrywise, row_norms, stacked, sum_of_rows
from ..constraints import LinearConstraints
from .diagonal import Scaling
from .logarithms import HUGE, Entries, Exponents, means

# Units that differ by no more than this are left alone, since the solvers cope with them.
_EVEN = 12
# Sizes scatter by this much even in the right units, so only a larger difference is evidence.
_SCATTER = 5
# Units explain the data if they leave no more than this share of the unevenness.
_UNEXPLAINED = 0.5


def uneven_units(
    C: LinearConstraints,
    x: Vector,
    J: Any = None,
    u: Any = None,
    *,
    shared: bool = False,
    even: int = _EVEN,
) -> Scaling | None:
    """The units of x and of F, for an F that has the value u and the Jacobian J at x.

    The result is None if they differ by no more than `even` powers of two, or do not explain the
    data. F's units are the reciprocals of x's, up to one factor, which keeps a monotone J monotone.
    On a box each entry of F may get a unit of its own, unless `shared` is true.
    """
    m = C.b.size + C.b_eq.size
    # Each part is a matrix of magnitudes, with the size of each row's terms.
    parts = [(entrywise(np.abs, C.rows()), np.abs(C.limits()))] if m else []
    if J is not None:
        magnitudes = entrywise(np.abs, J)
        parts.append((magnitudes, magnitudes @ np.abs(x) + np.abs(u)))
    if all(_looks_even(*part, even) for part in parts):
        return None
    matrices, sums = zip(*parts, strict=True)
    entries, hints = Entries(stacked(list(matrices))), np.abs([C.lower, C.upper, x])
    if (found := _robust_fit(entries, np.concatenate(sums), hints, m, even)) is None:
        return None
    fit, has_data = found
    of_F = -fit.columns
    if J is not None:
        fit, of_F = _with_units_of_F(entries, fit, has_data[m:], may_differ=not (m or shared))
    # The units must be more uneven than the fit is uncertain, and must explain the data.
    left = entries.misfit(fit)
    if max(np.ptp(fit.columns), np.ptp(of_F)) <= even + left:
        return None
    if left > max(_UNEXPLAINED * entries.misfit(_as_given(entries, fit, m)), _SCATTER):
        return None
    return Scaling(np.exp2(fit.columns), np.exp2(of_F))


def is_even_mesh(M: Any) -> bool:
    """Whether M is sparse, with entries of about one size that connect all the variables.

    On such a mesh, a fit can follow a load that passes through zero, by a little at each link.
    """
    if not sparse.issparse(M) or not (sizes := np.abs(M.data[M.data != 0])).size:
        return False
    is_even = sizes.max() <= 2**_SCATTER * sizes.min()
    return is_even and connected_components(M != 0, directed=False, return_labels=False) == 1


def in_units(C: LinearConstraints, d: Vector) -> tuple[LinearConstraints, Vector]:
    """The constraints on x/d, with rows of about unit length, and what each row was divided by.

    d may be the weights of a norm, so it is not rounded.
    """
    parts, divisors = [], []
    for A, b in ((C.A, C.b), (C.A_eq, C.b_eq)):
        lengths = row_norms(Scaling.unrounded(d, np.ones(b.size)).apply_to_matrix(A))
        units = Scaling.unrounded(d, power_of_two(lengths))
        parts += [units.apply_to_matrix(A), units.apply_to_rows(b)]
        divisors.append(units.rows)
    parts += [units.apply(C.lower), units.apply(C.upper)]
    return LinearConstraints(*parts), np.concatenate(divisors)


def power_of_two(sizes: Vector) -> Vector:
    """The power of two just above each size, and 1 for a zero."""
    return np.ldexp(1.0, np.frexp(sizes)[1])


def _looks_even(magnitudes: Any, sums: Vector, even: int) -> bool:
    """Whether the rows, the columns and the sizes of x that the rows imply are each about even.

    This takes two products with the matrix, and spares most problems the fit.
    """
    rows = magnitudes @ np.ones(magnitudes.shape[1])
    reciprocals = 1 / np.where(rows > 0, rows, np.inf)
    for sizes in (rows, sum_of_rows(reciprocals, magnitudes), sums * reciprocals * (sums < HUGE)):
        if np.count_nonzero((sizes > 0) & (sizes < sizes.max() / 2**even)):
            return False
    return True


def _robust_fit(
    entries: Entries, sums: Vector, hints: Vector, m: int, even: int
) -> tuple[Exponents, Vector] | None:
    """The fit and the rows that took part in it, or None as soon as it finds the units even.

    A sum that is far below its row's fitted unit is taken for a zero with an error in it, such as a
    limit of 1e-17. It says nothing about units, so the fit is repeated without it.
    """
    fit = entries.fit(np.zeros(hints.shape[1]), sums, hints)
    # One fit can uncover outliers that the last hid, so it is repeated a few times.
    for _ in range(3):
        if all(np.ptp(part) <= even for part in (fit.columns, fit.rows[m:]) if part.size):
            return None
        if not (outliers := (sums > 0) & (sums < np.exp2(fit.rows - _SCATTER))).any():
            break
        sums = np.where(outliers, 0.0, sums)
        fit = entries.fit(fit.columns, sums, hints)
    return fit, np.bincount(entries.rows, minlength=sums.size) + sums > 0


def _with_units_of_F(
    entries: Entries, fit: Exponents, has_data: Vector, *, may_differ: bool
) -> tuple[Exponents, Vector]:
    """The fit, amended so that every product xᵢFᵢ has the same unit, and the exponents of F.

    If the products' units `may_differ`, the fit is kept where they clearly do and where it explains
    the data much better. `has_data` tells for which entries of F it found a unit.
    """
    (of_rows, of_F), of_x = np.split(fit.rows, [-has_data.size]), fit.columns
    product = np.median((of_F + of_x)[has_data]) if has_data.any() else 0.0
    of_F = np.where(has_data, of_F, product - of_x)
    # Both a column and its row give an estimate of a variable's unit, so take their mean.
    common = np.round((of_x + product - of_F) / 2)
    tied = Exponents(np.append(of_rows, product - common), common)
    differ = may_differ and np.ptp(of_F + of_x) > _EVEN
    if differ and entries.misfit(fit) <= max(_UNEXPLAINED * entries.misfit(tied), 1):
        return fit, of_F
    return tied, np.round(product) - common


def _as_given(entries: Entries, fit: Exponents, m: int) -> Exponents:
    """What a solver does unaided: it scales each of the m constraints, and F as a whole."""
    rows, in_F = means(entries.rows, entries.logs, fit.rows.size), entries.rows >= m
    rows[m:] = entries.logs[in_F].mean() if in_F.any() else 0.0
    return Exponents(rows, np.zeros(fit.columns.size))
