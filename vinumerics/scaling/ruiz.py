"""Units that equilibrate a matrix for a factorisation, by the iteration of Ruiz (2001).

Each sweep divides a row and its column by the square root of their size. Treating both alike keeps
a monotone matrix monotone.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Vector, VectorMap, entries_of, entrywise, or_one
from .diagonal import Scaling
from .logarithms import HUGE

# Each sweep about halves the logarithm of the imbalance, and a factorisation needs no more.
_SWEEPS = 4
# Variables and multipliers whose sizes differ by less than the square of this are left as given,
# since the estimate of those sizes is itself rough.
_TOLERATED = 16.0


def equilibrate(K: Any, variables: int, constants: Vector, lengths: Vector) -> Scaling:
    """Units d in which the largest entry of each row and column of dᵢKᵢⱼdⱼ is about 1.

    The unknowns after `variables` are multipliers, whose columns mirror their rows. `constants` has
    the constant term of each row, and `lengths` a bound on each unknown, or zeros where these
    should not count.
    """
    (largest, in_constraints), d = _largest_entries(K, variables), np.ones(constants.size)
    if variables < d.size:
        # The constraints are balanced alone first.
        x = np.arange(d.size) < variables
        for _ in range(_SWEEPS):
            d /= np.sqrt(or_one(d * in_constraints(d)))
        # That leaves one factor free between x and the multipliers. It is set by the slope of F:
        # its diagonal, or its size over the size of x, or failing both its largest entry.
        constants, lengths = (np.where(np.abs(v) < HUGE, v, 0.0) for v in (constants, lengths))
        length = _typical(np.append((constants * d)[~x], (lengths / d)[x]))
        slope = np.fmax(_typical(K.diagonal() * d * d), _typical((constants * d)[x]) / length)
        if np.isnan(slope):
            slope = (d * largest(d * x))[x].max() or 1.0
        excess = np.sqrt(slope) / np.clip(np.sqrt(slope), 1 / _TOLERATED, _TOLERATED)
        d = np.where(x, d / excess, d * excess)
    for _ in range(_SWEEPS):
        d /= np.sqrt(or_one(d * largest(d)))
    # These powers of two are not clipped: a row of size 1e-150 is allowed, and needs such a unit.
    d = np.exp2(np.log2(d).round())
    return Scaling.unrounded(d, 1 / d)


def local_units(magnitudes: Any, lengths: Vector, sizes: Vector, movable: Vector) -> Vector:
    """Units near one point, whose unknowns have these `lengths` and whose rows these `sizes`.

    In them each unknown is about as large as its row, and the rows' sums over the `movable` columns
    are even. They serve only to compare the two, so they are not rounded to powers of two.
    """
    units = np.sqrt(lengths / sizes)
    for _ in range(3):  # This start is near to balance already.
        units = units / np.sqrt(or_one(units * (magnitudes @ (units * movable))))
    return units


def row_weights(J: Any) -> Vector:
    """The reciprocal size of each row, which converts F into the units of x.

    A row of zeros gets the median of the others.
    """
    sizes = entrywise(np.abs, J) @ np.ones(J.shape[1]) if sparse.issparse(J) else abs(J).sum(axis=1)
    if np.count_nonzero(sizes) < sizes.size:
        sizes = np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1.0)
    return 1 / sizes


def _largest_entries(K: Any, n: int) -> tuple[VectorMap, VectorMap]:
    """Maps from d to the largest of |Kᵢⱼ|dⱼ and |Kⱼᵢ|dⱼ for each i: in K, and in rows n onwards."""
    if not sparse.issparse(K):
        sizes = np.maximum(np.abs(K), np.abs(K.T))
        R = sizes[n:, :n]
        return (
            lambda d: (sizes * d).max(axis=1),
            lambda d: np.append((R.T * d[n:]).max(axis=1), (R * d[:n]).max(axis=1)),
        )
    rows, columns, values = entries_of(K)
    kept = columns < n
    entries = rows[kept], columns[kept].astype(np.intp), np.abs(values[kept])

    def largest(rows: Vector, columns: Vector, sizes: Vector, d: Vector) -> Vector:
        result = np.zeros(d.size)
        np.maximum.at(result, rows, sizes * d[columns])
        np.maximum.at(result, columns, sizes * d[rows])
        return result

    first = entries[0].searchsorted(n)
    return partial(largest, *entries), partial(largest, *(part[first:] for part in entries))


def _typical(values: Vector) -> float:
    """The typical size of the values that are neither rounded zeros nor stand-ins for infinity.

    Those stand apart from the rest by a wide gap, and further from 1.
    """
    logs = np.sort(np.log10(np.abs(values[values != 0])))
    if not logs.size:
        return np.nan
    # Sizes that lie five orders of magnitude apart, with none between, are of different kinds.
    if (gaps := (logs[1:] - logs[:-1] > 5).nonzero()[0]).size:
        logs = min(np.split(logs, gaps + 1), key=lambda group: abs(group.mean()))
    # The upper quartile, since large data say more about the solution than small ones do.
    return float(10 ** logs[int(0.75 * logs.size)])
