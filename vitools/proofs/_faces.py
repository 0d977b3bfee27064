"""The equations that a tight claim forces on the weights of its proof.

Where a claim is attained, every square in its proof vanishes, and so does the weight of every
hypothesis that has slack there. Rounded weights would miss those equations, so they are found
exactly: the solver's worst case is refined to many digits, and read as fractions. The method is
known as facial reduction.
"""

from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any

import numpy as np

from vinumerics.arrays import Matrix, Vector

from ._numbers import simplest

# Enough to read a fraction made of a few floats' binary values.
_DIGITS = 400
# On the solver's path, a quantity and its multiplier differ by this factor unless both vanish.
_CLEAR = 1e3
# Where a root is double, Newton's method only halves the error.
_NEWTON_STEPS = 60


def echelon(rows: Matrix, *, largest: bool = False) -> tuple[list[int], Matrix]:
    """The pivots and the reduced echelon form of exact rows.

    Pivots are taken from the left or, for rows that are only close to exact, the `largest` first.
    """
    pivots: list[int] = []
    done: list[Vector] = []
    for row in rows:
        for pivot, other in zip(pivots, done, strict=True):
            row = _eliminated(row, other, pivot)
        if (nonzero := np.flatnonzero(row)).size:
            pivot = int(np.argmax(np.abs(row)) if largest else nonzero[0])
            row = row / row[pivot]
            done = [*(_eliminated(other, row, pivot) for other in done), row]
            pivots.append(pivot)
    return pivots, np.array(done, dtype=object).reshape(len(done), rows.shape[1])


def _eliminated(row: Vector, other: Vector, pivot: int) -> Vector:
    if not row[pivot]:
        return row
    row, nonzero = row.copy(), np.flatnonzero(other)
    row[nonzero] -= row[pivot] * other[nonzero]
    return row


def slack_hypotheses(weights: Vector, slacks: Vector) -> Vector:
    """Which hypotheses the worst case meets with room to spare."""
    return slacks > _CLEAR * np.abs(weights)


def kernel(matrices: Vector, equations: Matrix, weights: Vector, gram: Matrix, y: Vector) -> Matrix:
    """Exact vectors, as rows, on which Σ weights·matrices must vanish.

    Args:
        matrices: The exact matrices of the hypotheses that the worst case meets with equality.
        equations: The exact equations that their weights are known to satisfy.
        weights, gram, y: The solver's weights, its worst case, and the equations' multipliers.
    """
    sizes, axes = np.linalg.eigh(gram)
    squares = np.tensordot(weights, matrices.astype(float), 1)
    opposite = np.abs(np.einsum("ij,ik,kj->j", axes, squares, axes))
    clear = (sizes > _CLEAR * opposite) & (sizes > sizes.max(initial=0) / _CLEAR**2)
    if not clear.any():
        return np.zeros((0, len(gram)), dtype=object)
    with localcontext(prec=_DIGITS):
        Y, error = _refined(matrices, equations, weights, axes[:, clear] * sizes[clear] ** 0.5, y)
        rows = echelon(Y.T, largest=True)[1]
    # At a double root the error is the root of the residual.
    tolerance = Fraction(min(100 * error.sqrt(), Decimal("1e-3")))
    return np.vectorize(lambda entry: simplest(Fraction(entry), tolerance), [object])(rows)


def _refined(
    matrices: Vector, equations: Matrix, weights: Vector, Y: Matrix, y: Vector
) -> tuple[Matrix, Decimal]:
    """Newton's method on the conditions for a proof with these weights to be tight at YYᵀ.

    The residual has all the digits. The Jacobian is in floats, so each step gains about a dozen.
    """
    A, E = matrices.astype(float), equations.astype(float)
    m, k, r, e = len(A), *Y.shape, len(E)
    where = np.nonzero(A)
    entries, exact_E = _decimals(matrices[where]), _decimals(equations)
    point = _decimals(np.concatenate([weights, Y.ravel(), y]))
    best, least = point, Decimal("Infinity")
    for _ in range(_NEWTON_STEPS):
        w, Y, y = point[:m], point[m : m + k * r].reshape(k, r), point[m + k * r :]
        AY = np.full((m, k * r), Decimal(0))
        np.add.at(AY.reshape(m, k, r), where[:2], entries[:, None] * Y[where[2]])
        residual = np.concatenate([w @ AY, AY @ Y.ravel() - y @ exact_E, exact_E @ w])
        size = np.abs(residual).max()
        if size < least:
            best, least = point, size
        if size < Decimal(10) ** (20 - _DIGITS) or size > 1000 * least:
            break
        slopes, S = AY.astype(float), np.tensordot(w.astype(float), A, 1)
        jacobian = np.block([
            [slopes.T, np.kron(S, np.eye(r)), np.zeros((k * r, e))],
            [np.zeros((m, m)), 2 * slopes, -E.T],
            [E, np.zeros((e, k * r + e))],
            # The conditions are homogeneous, so the step must not shrink the point.
            [np.ones((1, m)), np.zeros((1, k * r + e))],
            [np.zeros((1, m)), Y.astype(float).reshape(1, -1), np.zeros((1, e))],
        ])  # fmt: skip
        target = np.append((residual / size).astype(float), [0, 0])
        point = point - size * _decimals(np.linalg.lstsq(jacobian, target, rcond=1e-11)[0])
    return best[m : m + k * r].reshape(k, r), max(least, Decimal(10) ** -_DIGITS)


def _decimals(array: Vector) -> Vector:
    def decimal(number: Any) -> Decimal:
        numerator, denominator = number.as_integer_ratio()
        return Decimal(numerator) / denominator

    return np.vectorize(decimal, [object])(array)
