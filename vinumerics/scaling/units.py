"""The units in which a problem was written, recovered from its numbers.

A change of units multiplies the rows and columns of the data, and so adds to their logarithms. A
least-squares fit to those logarithms, as in Curtis and Reid's scaling, undoes any such change.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Vector, row_norms
from ..constraints import LinearConstraints
from .diagonal import Scaling

# Powers of two. The solvers cope with units that differ by this much, so those are left alone.
_EVEN = 12
# Units are believed if no more than this share of the unevenness is left in them.
_EXPLAINED = 0.5
_BLURRED, _REFITS = 5, 3
_SWEEPS = 40
# A bound or a start may be a stand-in, so it decides only what nothing else does.
_HINT = 0.01
_HUGE = 1e19


def in_units(C: LinearConstraints, d: Vector) -> tuple[LinearConstraints, Vector]:
    """The constraints on x/d, with rows of about unit length, and what each row was divided by."""
    parts, divisors = [], []
    for A, b in ((C.A, C.b), (C.A_eq, C.b_eq)):
        lengths = power_of_two(row_norms(_scaled(A, np.ones(b.size), d)))
        parts += [_scaled(A, 1 / lengths, d), b / lengths]
        divisors.append(lengths)
    A, b, A_eq, b_eq = parts
    return LinearConstraints(A, b, A_eq, b_eq, C.lower / d, C.upper / d), np.concatenate(divisors)


def power_of_two(sizes: Vector) -> Vector:
    """The power of two just above each size, and 1 for a zero."""
    return np.ldexp(1.0, np.frexp(sizes)[1])


def uneven_units(
    C: LinearConstraints,
    x: Vector,
    J: Any = None,
    u: Any = None,
    *,
    shared: bool = False,
    even: int = _EVEN,
) -> Scaling | None:
    """The units of C, and of an F that is u at x with Jacobian J. None if they are about even.

    The forces' units are the reciprocals of the variables', up to one factor, which keeps J
    monotone. On a box each force may have its own, if the data ask for that and `shared` is false.
    Units that differ by less than `even` powers of two count as even.
    """
    n, m = x.size, C.b.size + C.b_eq.size
    if not m and J is None:
        return None
    blocks = [(abs(C.rows()), np.abs(C.limits()))] if m else []
    if J is not None:
        magnitudes = abs(J)
        blocks.append((magnitudes, magnitudes @ np.abs(x) + np.abs(u)))
    if all(_looks_even(*block, even) for block in blocks):
        return None
    rows, columns, logs = _logarithms([matrix for matrix, _ in blocks])
    sums = np.concatenate([constants for _, constants in blocks])
    hints = np.abs([C.lower, C.upper, x])
    row_units, units = _fit(rows, columns, logs, sums, hints, np.zeros(n))
    # A constant that is far below its row's terms is a blurred zero, and says nothing.
    for _ in range(_REFITS):
        if np.ptp(units) <= even and (J is None or np.ptp(row_units[m:]) <= even):
            return None
        if not (blurred := (sums > 0) & (sums < np.exp2(row_units - _BLURRED))).any():
            break
        sums = np.where(blurred, 0.0, sums)
        row_units, units = _fit(rows, columns, logs, sums, hints, units)

    def misfit(row_units: Vector, units: Vector) -> float:
        """By how much the worst row or column is out of line."""
        errors = logs + units[columns] - row_units[rows]
        return float(max(np.ptp(_means(ends, errors)) for ends in (rows, columns)))

    forces, as_given = -units, _means(rows, logs, sums.size)
    if J is not None:
        felt = np.bincount(rows, minlength=m + n)[m:] + sums[m:] > 0
        level = np.median((row_units[m:] + units)[felt]) if felt.any() else 0.0
        forces = np.where(felt, row_units[m:], level - units)
        common = np.round((units + level - forces) / 2)
        row_units, separate = np.append(row_units[:m], level - common), row_units
        own = not (m or shared) and np.ptp(forces + units) > _EVEN
        if own and misfit(separate, units) <= max(misfit(row_units, common) * _EXPLAINED, 1):
            row_units = separate
        else:
            units, forces = common, np.round(level) - common
        as_given[m:] = logs[rows >= m].mean() if (rows >= m).any() else 0.0
    left = misfit(row_units, units)
    if max(np.ptp(units), np.ptp(forces)) <= even + left:
        return None
    if left > max(misfit(as_given, np.zeros(n)) * _EXPLAINED, _BLURRED):
        return None
    return Scaling(np.exp2(units), np.exp2(forces))


def _means(groups: Vector, values: Vector, count: int = 1) -> Vector:
    totals = np.bincount(groups, values, count).astype(float)
    return totals / np.maximum(np.bincount(groups, minlength=count), 1)


def _looks_even(magnitudes: Any, constants: Vector, even: int) -> bool:
    """A quick test, which spares most problems the fit."""
    rows = magnitudes @ np.ones(magnitudes.shape[1])
    reciprocals = 1 / np.where(rows > 0, rows, np.inf)
    lengths = constants * reciprocals * (constants < _HUGE)
    for sizes in (rows, reciprocals @ magnitudes, lengths):
        if np.count_nonzero((sizes > 0) & (sizes < sizes.max() / 2**even)):
            return False
    return True


def _logarithms(matrices: list[Any]) -> tuple[Vector, Vector, Vector]:
    """The row, column and binary logarithm of the stacked matrices' nonzero entries, by rows."""
    parts, offset = [], 0
    for matrix in matrices:
        if sparse.issparse(matrix):
            entries = matrix.tocsr().tocoo()
            kept = entries.data > 0
            rows, columns, values = entries.row[kept], entries.col[kept], entries.data[kept]
        else:
            rows, columns = matrix.nonzero()
            values = matrix[rows, columns]
        parts.append((rows.astype(np.intp) + offset, columns.astype(np.intp), np.log2(values)))
        offset += matrix.shape[0]
    rows, columns, logs = map(np.concatenate, zip(*parts, strict=True))
    return rows, columns, logs


def _fit(
    rows: Vector, columns: Vector, logs: Vector, sums: Vector, hints: Vector, units: Vector
) -> tuple[Vector, Vector]:
    """Row and column units for which logs ≈ row − column, by alternating means from `units`.

    `sums` has the size of each row's terms together, which counts as much as all its entries.
    """
    m, n = sums.size, hints.shape[1]
    sum_known, hint_known = ((sizes > 0) & (sizes < _HUGE) for sizes in (sums, hints))
    row_counts, column_counts = np.bincount(rows, minlength=m), np.bincount(columns, minlength=n)
    anchors = sum_known * np.maximum(row_counts, 1)
    row_totals = np.bincount(rows, logs, m) + anchors * np.log2(np.where(sum_known, sums, 1.0))
    column_totals = _HINT * np.log2(np.where(hint_known, hints, 1.0)).sum(axis=0)
    column_totals -= np.bincount(columns, logs, n)
    row_weights = np.maximum(row_counts + anchors, 1)
    column_weights = column_counts + _HINT * hint_known.sum(axis=0)
    known = column_weights > 0
    starts = np.append(0, np.cumsum(row_counts))
    links = sparse.csr_array((np.ones(rows.size), columns, starts), shape=(m, n))
    reverse = links.T
    for _ in range(_SWEEPS):
        row_units = (row_totals + links @ units) / row_weights
        totals, before = column_totals + reverse @ row_units, units
        units = totals / np.where(known, column_weights, 1.0)
        if np.abs(units - before).max() < 0.2:
            break
    return row_units, np.where(known, units, np.median(units[known]) if known.any() else 0.0)


def _scaled(M: Any, left: Vector, right: Vector) -> Any:
    if not sparse.issparse(M):
        return left[:, None] * M * right
    M = sparse.csr_array(M, copy=True)
    M.data *= np.repeat(left, np.diff(M.indptr)) * right[M.indices]
    return M
