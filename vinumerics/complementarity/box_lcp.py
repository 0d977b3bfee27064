"""The one form that every affine problem is brought to: w in a box, against the force Mw + q."""

from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Vector
from ..linalg.shifted import ShiftedMatrix

#: The backward error that counts as rounding.
ROUNDING = 8 * EPS
# A force whose terms should all vanish inherits noise from the others, at this share of their size.
_INHERITED = 1e-6


def unopposed(x: Vector, force: Vector, lower: Vector, upper: Vector) -> Vector:
    """The size of each force, unless a bound takes it up."""
    return np.maximum(force * (x > lower), -force * (x < upper))


class Guess(NamedTuple):
    """A point, and which of its entries seem to lie at their lower and at their upper bound."""

    w: Vector
    low: Vector
    high: Vector


class Answer(NamedTuple):
    """A point of the box, and the relative change in M and q that would make it a solution.

    In `error` the change is relative to the largest terms, and in `own_error` to each force's own.
    """

    w: Vector
    error: float = np.inf
    own_error: float = np.inf

    @property
    def exact(self) -> bool:
        return self.error <= ROUNDING

    def or_better(self, other: "Answer") -> "Answer":
        return other if other.error < self.error else self


class BoxLCP(NamedTuple):
    """Each force is zero, or pushes its unknown against a bound. M has entries of about 1."""

    matrix: ShiftedMatrix
    q: Vector
    lower: Vector
    upper: Vector
    #: The unknowns after this many are multipliers, which have a size of their own.
    variables: int

    def force(self, w: Vector) -> Vector:
        return self.matrix.M @ w + self.q

    def clip(self, w: Vector) -> Vector:
        return np.minimum(np.maximum(w, self.lower), self.upper)

    def unopposed(self, w: Vector, force: Vector) -> Vector:
        return unopposed(w, force, self.lower, self.upper)

    def origin(self) -> tuple[Vector, float]:
        """The point of the box nearest to 0, and a first estimate of the solution's size."""
        w = self.clip(np.zeros(self.q.size))
        # A long row is balanced by a small move in each of its unknowns.
        pull = np.abs(self.clip(w - self.force(w) / self.matrix.row_sizes) - w).max()
        return w, float(max(pull, 1e-3 * np.abs(w).max())) or 1.0

    def guess(self, w: Vector) -> Guess:
        trial = w - self.force(w)
        return Guess(w, trial <= self.lower, trial >= self.upper)

    def sizes(self, w: Vector) -> Vector:
        """How large the terms of each force are, to which its rounding is proportional."""
        lengths = np.abs(w)
        terms = self.matrix.magnitudes @ lengths + np.abs(self.q)
        return terms * self.matrix.accumulation + (_INHERITED * lengths.max() + 1e-290)

    def local_units(self, w: Vector) -> Vector:
        """Units in which w, its forces, and the rows of M are all even."""
        lengths = np.abs(w)
        units = np.sqrt((lengths + _INHERITED * lengths.max() + 1e-290) / self.sizes(w))
        for _ in range(3):
            rows = units * (self.matrix.magnitudes @ (units * (self.lower < self.upper)))
            units = units / np.sqrt(np.where(rows > 0, rows, 1.0))
        return units

    def judge(self, w: Vector, largest: float = np.inf) -> Answer:
        """The error of w. Terms above `largest` excuse no rounding, or any huge w would pass."""
        w = self.clip(w)
        force = self.force(w)
        unopposed, sizes = self.unopposed(w, force), self.sizes(w)
        if sizes.max() > largest:
            # Huge terms can cancel exactly, and take the true force with them.
            hidden, sizes = EPS * np.maximum(sizes - largest, 0.0), np.minimum(sizes, largest)
            unopposed = np.maximum(*(self.unopposed(w, force + s * hidden) for s in (1, -1)))
        if not np.isfinite(own_error := (unopposed / sizes).max()):
            return Answer(w)
        # A force that holds its unknown firmly against a bound says nothing about the others.
        counted = np.where(np.abs(force) < unopposed + 1e-3 * sizes, sizes, 0.0)
        blocks = slice(self.variables), slice(self.variables, None)
        for block in blocks:
            sizes[block] = np.maximum(sizes[block], counted[block].max(initial=0.0))
        return Answer(w, float((unopposed / sizes).max()), float(own_error))
