"""Hypotheses and claims as matrices, and the two semidefinite programs on them.

The inner products of the unknown vectors form a positive semidefinite matrix, and each hypothesis
is linear in it. The programs are written for the weights of the hypotheses, so that the matrix of
inner products comes back as a multiplier.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import linalg

from vinumerics.arrays import Matrix, Vector
from vinumerics.backends import semidefinite

from ._checker import Form, Terms, expand
from ._record import FORCES, Record
from ._symbols import combine

Coefficients = dict[tuple[int, ...], Fraction]
# Below this, a pivot of matrices with entries of size 1 is rounding.
_RANK = 1e-11
_CONSTANT = (0,)
#: The solver's error on a degenerate program whose data and answer have size 1.
ACCURACY = 1e-8


class Table(NamedTuple):
    """Inner products and numbers that meet the hypotheses, and how far they exceed a claim."""

    excess: float
    gram: Matrix
    numbers: Vector


class Program:
    """The given forms and then the hypotheses, each divided by its largest coefficient.

    Values of F are measured from F(p), in the given `unit`. The constant 1 is measured against
    the first form that has both it and other terms: `one` is its size.
    """

    def __init__(self, record: Record, unit: Fraction, *forms: Form) -> None:
        self.record, self.unit, self.hypotheses = record, unit, record.hypotheses()
        everything = [*forms, *(hypothesis.form for hypothesis in self.hypotheses)]
        rows = [expand([(Fraction(1), self._rebased_form(form))]) for form in everything]
        self.one = Fraction(1)
        if mixed := next((row for row in rows if _CONSTANT in row and len(row) > 1), None):
            others = [abs(value) for key, value in mixed.items() if key != _CONSTANT]
            self.one = max(others) / abs(mixed[_CONSTANT])
        self.rows: list[Coefficients] = []
        self.scales: list[Fraction] = []
        for row in rows:
            if _CONSTANT in row:
                row[_CONSTANT] *= self.one
            self.scales.append(max(map(abs, row.values()), default=Fraction(1)))
            self.rows.append({key: value / self.scales[-1] for key, value in row.items()})
        k = len(record.vectors)
        self.matrices = np.zeros((len(self.rows), k, k))
        self.numbers = np.zeros((len(self.rows), len(record.numbers)))
        for matrix, numbers, row in zip(self.matrices, self.numbers, self.rows, strict=True):
            for key, value in row.items():
                (matrix if len(key) == 2 else numbers)[key] = value
        self.matrices = (self.matrices + self.matrices.transpose(0, 2, 1)) / 2

    def rebased(self, terms: Terms) -> Terms:
        """A vector in the program's own unknowns."""
        record = self.record
        parts: list[tuple[Fraction, Terms]] = []
        for i, c in terms:
            kind, argument, _ = record.vectors[i]
            parts.append((c * self.unit if kind in FORCES else c, ((i, Fraction(1)),)))
            if kind == "subgradient" or (kind == "F" and argument != record.solution):
                sign = 1 if kind == "F" else -1
                parts.append((sign * c * self.unit, record.values[record.solution]))
        return combine(*parts)

    def _rebased_form(self, form: Form) -> Form:
        products = tuple((c, self.rebased(a), self.rebased(b)) for c, a, b in form.products)
        numbers = self.record.numbers
        values = [(i, c * self.unit if numbers[i].kind == "g" else c) for i, c in form.numbers]
        return Form(products, tuple(values))

    def worst_table(self) -> Table:
        """The table of size 1 at which the first form is largest.

        Its size is the sum of the vectors' squared lengths, and of the constant.
        """
        kept, m = independent(self.matrices), len(self.hypotheses)
        matrices = self.matrices[:, kept][:, :, kept]
        size = np.eye(self.numbers.shape[1])[:1] * self.numbers[:-1, 0].any()
        found = _least_multiple(
            np.concatenate([matrices[:1], np.eye(len(kept))[None], matrices[-m:]]),
            np.concatenate([self.numbers[:1], size, self.numbers[-m:]]),
        )
        gram = np.zeros_like(self.matrices[0])
        gram[np.ix_(kept, kept)] = found.gram
        return found._replace(gram=gram)

    def largest_ratio(self) -> tuple[float, float]:
        """The least c for which the first form is at most c times the second, and its error.

        It is NaN if the solver fails.
        """
        # A vector that is never squared can be as long as it likes, so its products must cancel.
        squared = np.einsum("mii->mi", self.matrices).any(axis=0)
        products = self.matrices[:, ~squared].reshape(len(self.matrices), -1)
        matrices = self.matrices[:, squared][:, :, squared]
        kept = independent(matrices)
        found = _least_multiple(matrices[:, kept][:, :, kept], np.hstack([self.numbers, products]))
        scale = float(self.scales[0] / self.scales[1])
        size = max(1.0, float(np.abs(found.gram).max(initial=0)), abs(found.excess))
        return found.excess * scale, ACCURACY * scale * size if math.isfinite(size) else math.inf


def _least_multiple(matrices: Vector, numbers: Matrix) -> Table:
    """The least c for which c·(form 1) − (form 0) is a sum of squares and of the other forms."""
    m, kept = len(matrices) - 1, _pivots(numbers)
    signs = np.where(np.arange(m) == 0, 1.0, -1.0)
    found = semidefinite.minimize(
        np.eye(1, m)[0],
        (numbers[1:, kept].T * signs, numbers[0, kept]),
        (np.eye(m)[1:], np.zeros(m - 1)),
        matrices[1:] * signs[:, None, None],
        -matrices[0],
    )
    values = np.zeros(numbers.shape[1])
    values[kept] = -found.equations
    outcomes = {"solved": found.x[0], "infeasible": math.inf, "unbounded": -math.inf}
    return Table(float(outcomes.get(found.status, math.nan)), found.matrix, values)


def independent(matrices: Vector) -> list[int]:
    """Unknowns that are enough, since the others can be set to 0 without changing any form."""
    stacked = matrices.reshape(-1, matrices.shape[-1]).copy() if matrices.size else np.zeros((0, 0))
    # If moving all points together changes nothing, p is the one to put at the origin.
    stacked[:, :1] /= 1024
    return _pivots(stacked)


def _pivots(matrix: Matrix) -> list[int]:
    """A largest set of independent columns."""
    if not matrix.size:
        return []
    R, order = linalg.qr(matrix, mode="r", pivoting=True)
    return sorted(order[: np.count_nonzero(np.abs(np.diag(R)) > _RANK)].tolist())
