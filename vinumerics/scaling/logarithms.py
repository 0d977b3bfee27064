"""The least-squares fit of units to the logarithms of a matrix's entries (Curtis and Reid, 1972).

A change of units multiplies each row and column by a number, and so adds a number to their
logarithms. The fit finds the exponents r and c that minimise Σ (log₂|Aᵢⱼ| + cⱼ − rᵢ)² over the
nonzero entries, which undoes any such change.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Vector, entries_of, or_one

#: Files write numbers from here on to mean infinity, so these say nothing about units.
HUGE = 1e19
# A hint has this weight, where an entry has 1. A bound or a start may be arbitrary, so it should
# decide only what the entries leave open.
_HINT_WEIGHT = 0.01


class Exponents(NamedTuple):
    """The binary logarithms of the units of the rows and of the columns."""

    rows: Vector
    columns: Vector


class Entries:
    """The nonzero entries of a nonnegative matrix.

    Entry k lies at (rows[k], columns[k]), and has the binary logarithm logs[k].
    """

    def __init__(self, matrix: Any) -> None:
        rows, columns, values = entries_of(matrix)
        kept = values > 0
        self.rows, self.columns = rows[kept], columns[kept].astype(np.intp)
        self.logs = np.log2(values[kept])
        self._counts = np.bincount(self.rows, minlength=matrix.shape[0])
        ones = np.ones(self.rows.size), self.columns, np.append(0, self._counts.cumsum())
        self._pattern = sparse.csr_array(ones, matrix.shape)
        self._transposed = self._pattern.T

    def fit(self, start: Vector, sums: Vector, hints: Vector) -> Exponents:
        """The fit, by solving for the rows and the columns in turn from the columns' `start`.

        The entries leave a common factor open, and two kinds of data settle it. `sums` has the
        size of each row's terms together, which weighs as much as all that row's entries. Each row
        of `hints` has a rough size for every column. In both, 0 means unknown. A column of which
        nothing is known gets the median exponent.
        """
        (rows, columns, logs), m, n = (self.rows, self.columns, self.logs), sums.size, start.size
        has_sum, has_hint = ((sizes > 0) & (sizes < HUGE) for sizes in (sums, hints))
        counts, c = self._counts, start
        sum_weights = has_sum * np.maximum(counts, 1)
        row_totals = np.bincount(rows, logs, m) + sum_weights * np.log2(np.where(has_sum, sums, 1))
        column_totals = _HINT_WEIGHT * np.log2(np.where(has_hint, hints, 1)).sum(axis=0)
        column_totals -= np.bincount(columns, logs, n)
        column_weights = np.bincount(columns, minlength=n) + _HINT_WEIGHT * has_hint.sum(axis=0)
        known = column_weights > 0
        row_weights, column_weights = or_one(counts + sum_weights), or_one(column_weights)
        # The sweeps are limited, since they converge slowly on a long chain of rows.
        for _ in range(40):
            r = (row_totals + self._pattern @ c) / row_weights
            before, c = c, (column_totals + self._transposed @ r) / column_weights
            # Exponents are rounded to integers, so a smaller move than this hardly matters.
            if np.abs(c - before).max() < 0.2:
                break
        if not known.all():
            c[~known] = np.median(c[known]) if known.any() else 0.0
        return Exponents(r, c)

    def misfit(self, units: Exponents) -> float:
        """How uneven the matrix is in these units, in binary orders of magnitude.

        That is the range of the rows' mean logarithms, or of the columns' if it is wider.
        """
        scaled = self.logs + units.columns[self.columns] - units.rows[self.rows]
        return float(max(np.ptp(means(side, scaled)) for side in (self.rows, self.columns)))


def means(groups: Vector, values: Vector, count: int = 1) -> Vector:
    """The mean of the values in each of at least `count` numbered groups, or 0 if it is empty."""
    return np.bincount(groups, values, count) / or_one(np.bincount(groups, minlength=count))
