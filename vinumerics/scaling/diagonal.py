"""The one type for a change of units."""

from typing import Any, Self

import numpy as np
from scipy import sparse

from ..arrays import Vector, entrywise

# A unit lies within this factor of 1, so that the product or the quotient of two is still a float.
_RANGE = 2.0**400


class Scaling:
    """A unit for each column of a system, which is an unknown, and for each row, or equation.

    In these units x becomes x/columns, F becomes F/rows, and a matrix Mᵢⱼ·columnsⱼ/rowsᵢ. Each
    unit is rounded to a power of two, so that neither scaling nor unscaling rounds anything.

    Without `rows`, they are the reciprocals of the columns. That keeps a monotone matrix monotone.
    """

    def __init__(self, columns: Vector, rows: Vector | None = None) -> None:
        self.columns = _nearest_power_of_two(columns)
        self.rows = 1 / self.columns if rows is None else _nearest_power_of_two(rows)

    @classmethod
    def unrounded(cls, columns: Vector, rows: Vector) -> Self:
        """Units just as given, where their exact values matter, as those of a norm's weights do."""
        scaling = cls.__new__(cls)
        scaling.columns, scaling.rows = columns, rows
        return scaling

    def apply(self, x: Vector) -> Vector:
        """A point, a step or a bound, in these units."""
        return x / self.columns

    def undo(self, z: Vector) -> Vector:
        return z * self.columns

    def apply_to_rows(self, u: Vector) -> Vector:
        """A value of F, or a right-hand side, in these units."""
        return u / self.rows

    # Dual quantities change the other way, so that their products with primal ones do not change.
    #: The coefficients of a linear objective, in these units.
    apply_to_gradient = undo
    #: The multipliers of the given rows, from those of the scaled rows.
    undo_multipliers = apply_to_rows

    def apply_to_matrix(self, M: Any) -> Any:
        """A new matrix, which is sparse if M is."""
        if not sparse.issparse(M):
            return M * self.columns / self.rows[:, None]
        M = entrywise(lambda values: values.astype(float), M)
        M.data *= self.columns[M.indices] / np.repeat(self.rows, np.diff(M.indptr))
        return M


def _nearest_power_of_two(sizes: Vector) -> Vector:
    return np.exp2(np.log2(np.clip(sizes, 1 / _RANGE, _RANGE)).round())
