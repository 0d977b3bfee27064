"""The one form that every affine problem is brought to, and the backward error of a point in it.

It is the linear complementarity problem on a box: find lower ≤ w ≤ upper such that each entry of
Mw + q is zero, or is positive with w at its lower bound, or negative with w at its upper bound.
The backward error is taken row by row, as by Oettli and Prager (1964) for linear systems.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Vector
from ..linalg.shifted import PivotedMatrix, ShiftedMatrix

#: The backward error that counts as exact: a few roundings in each term.
ROUNDING = 8 * EPS
#: Two results that should be equal may differ by this share, after long sums or a linear solve.
NEAR_ROUNDING = 1e-13
#: A residual this far below the rounding of its terms is noise, and is not worth reducing.
NOISE = EPS / 4
# The least size whose rounding error is still a normal float. It keeps 0/0 out of the ratios.
_LEAST_SIZE = float(np.finfo(float).tiny) / EPS
#: A sum that is below this share of its terms has cancelled, as it would if it were meant to be 0.
CANCELLED = 1e-3


def box_residuals(x: Vector, value: Vector, lower: Vector, upper: Vector) -> Vector:
    """The residuals on a box: the size of each entry of `value`, or 0 where a bound allows it."""
    return np.maximum(value * (x > lower), -value * (x < upper))


class Guess(NamedTuple):
    """A point and an active set: which entries seem to lie at their lower and their upper bound."""

    w: Vector
    low: Vector
    high: Vector


class Answer(NamedTuple):
    """A point of the box, and the relative change in M and q that would make it a solution."""

    w: Vector
    #: The change is relative to the largest terms among the variables' rows, or the multipliers'.
    error: float = np.inf
    #: The change is relative to each row's own terms, which is stricter.
    row_error: float = np.inf

    @property
    def exact(self) -> bool:
        return self.error <= ROUNDING

    def or_better(self, other: "Answer") -> "Answer":
        return other if other.error < self.error else self


class BoxLCP(NamedTuple):
    """The problem, in units in which M has entries of about 1."""

    matrix: ShiftedMatrix
    q: Vector
    lower: Vector
    upper: Vector
    #: The unknowns after this many are multipliers, which have a size of their own.
    variables: int

    @property
    def has_inequalities(self) -> bool:
        """Whether any unknown that is not fixed has a bound."""
        bounded = np.isfinite(self.lower) | np.isfinite(self.upper)
        return bool((bounded & (self.lower < self.upper)).any())

    def pivoted(self) -> "BoxLCP":
        """The same problem, to be factorised with row exchanges."""
        return self._replace(matrix=PivotedMatrix(self.matrix.M))

    def value(self, w: Vector) -> Vector:
        return self.matrix.M @ w + self.q

    def clip(self, w: Vector) -> Vector:
        return np.minimum(np.maximum(w, self.lower), self.upper)

    def residuals(self, w: Vector, value: Vector) -> Vector:
        return box_residuals(w, value, self.lower, self.upper)

    def origin(self) -> tuple[Vector, float]:
        """The point of the box nearest to 0, and a first estimate of the solution's size.

        The size is that of a projected Jacobi step from there. If the point is far from 0 and
        nearly a solution, that step has cancelled, and the size is taken from the point.
        """
        w = self.clip(np.zeros(self.q.size))
        step = np.abs(self.clip(w - self.value(w) / self.matrix.row_sizes) - w).max()
        return w, float(max(step, CANCELLED * np.abs(w).max())) or 1.0

    def guess(self, w: Vector) -> Guess:
        """The bounds that a projected step from w would meet."""
        trial = w - self.value(w)
        return Guess(w, trial <= self.lower, trial >= self.upper)

    def sizes(self, w: Vector) -> Vector:
        """How large the terms of each row of Mw + q are, to which its rounding is proportional."""
        lengths = np.abs(w)
        terms = self.matrix.magnitudes @ lengths + np.abs(self.q)
        return terms * self.matrix.accumulation + least_size(lengths)

    def judge(self, w: Vector, largest: float = np.inf) -> Answer:
        """The error of w. Terms above `largest` excuse no rounding, or any huge w would pass."""
        w = self.clip(w)
        value = self.value(w)
        residuals, sizes = self.residuals(w, value), self.sizes(w)
        if sizes.max() > largest:
            # Huge terms can cancel exactly and hide a residual, so their rounding counts as one.
            hidden, sizes = EPS * np.maximum(sizes - largest, 0.0), np.minimum(sizes, largest)
            residuals = np.maximum(*(self.residuals(w, value + s * hidden) for s in (1, -1)))
        if not np.isfinite(row_error := (residuals / sizes).max()):
            return Answer(w)
        # Only the rows that hold as equations set the scale. One at a strictly active bound takes
        # no part in the linear system, so its terms excuse nothing in the others.
        counted = np.where(np.abs(value) < residuals + CANCELLED * sizes, sizes, 0.0)
        for block in slice(self.variables), slice(self.variables, None):
            sizes[block] = np.maximum(sizes[block], counted[block].max(initial=0.0))
        return Answer(w, float((residuals / sizes).max()), float(row_error))


def least_size(lengths: Vector) -> float:
    """The size that any row or unknown counts as having, beside unknowns of these sizes."""
    # It is a share of the largest unknown. A row whose own terms all vanish still inherits rounding
    # from the others, through the factorisation.
    return 1e-6 * lengths.max() + _LEAST_SIZE
