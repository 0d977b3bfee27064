"""Units for the unknowns of an affine problem, in which its numbers are near 1."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Vector, VectorMap

_SWEEPS = 4
# Variables and multipliers whose sizes differ by less than the square of this are left as given.
_TOLERATED = 16.0
# Orders of magnitude.
_WIDE_GAP = 5
# Files write numbers from here on to mean infinity, so they say nothing about the scale.
_HUGE = 1e19


def units(K: Any, variables: int, forces: Vector, lengths: Vector) -> Vector:
    """Powers of two d for the problem in w/d, whose matrix dᵢKᵢⱼdⱼ is monotone if K is.

    The unknowns after `variables` are multipliers. `forces` has the constant term of each row,
    and `lengths` a bound on each unknown, or zeros where these should not count.
    """
    largest, d = _largest_entries(K), np.ones(forces.size)
    if variables < d.size:
        x = np.arange(d.size) < variables
        for _ in range(_SWEEPS):
            d /= _root(d * np.where(x, largest(d * ~x), largest(d)))
        # The rows do not say how F compares with x, so take that from the rest of the data.
        forces, lengths = (np.where(np.abs(v) < _HUGE, v, 0.0) for v in (forces, lengths))
        length = _typical(np.append((forces * d)[~x], (lengths / d)[x]))
        slope = np.fmax(_typical(K.diagonal() * d * d), _typical((forces * d)[x]) / length)
        if np.isnan(slope):
            slope = (d * largest(d * x))[x].max() or 1.0
        excess = np.sqrt(slope) / np.clip(np.sqrt(slope), 1 / _TOLERATED, _TOLERATED)
        d = np.where(x, d / excess, d * excess)
    for _ in range(_SWEEPS):
        d /= _root(d * largest(d))
    return np.exp2(np.round(np.log2(d)))


def _largest_entries(K: Any) -> VectorMap:
    """The map from d to the largest of |Kᵢⱼ|dⱼ and |Kⱼᵢ|dⱼ for each i, as in Ruiz's scaling."""
    if not sparse.issparse(K):
        sizes = np.maximum(np.abs(K), np.abs(K.T))
        return lambda d: (sizes * d).max(axis=1)
    rows, entries = np.repeat(np.arange(K.shape[0]), np.diff(K.indptr)), np.abs(K.data)
    columns = K.indices.astype(np.intp)

    def largest(d: Vector) -> Vector:
        result = np.zeros(d.size)
        np.maximum.at(result, rows, entries * d[columns])
        np.maximum.at(result, columns, entries * d[rows])
        return result

    return largest


def _root(sizes: Vector) -> Vector:
    return np.sqrt(np.where(sizes > 0, sizes, 1.0))


def _typical(values: Vector) -> float:
    """The upper quartile of the sizes that are neither blurred zeros nor stand-ins for infinity.

    Those stand apart from the rest by a wide gap, and further from 1.
    """
    logs = np.sort(np.log10(np.abs(values[values != 0])))
    if not logs.size:
        return np.nan
    groups = np.split(logs, np.flatnonzero(np.diff(logs) > _WIDE_GAP) + 1)
    group = min(groups, key=lambda group: abs(group.mean()))
    return float(10 ** group[3 * group.size // 4])
