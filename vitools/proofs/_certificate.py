"""From the solver's weights to exact ones, and the squares that complete the proof."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from vinumerics.arrays import Matrix, Vector
from vinumerics.backends import semidefinite

from ._checker import Form, Terms, expand
from ._faces import echelon, kernel, slack_hypotheses
from ._program import Coefficients, Program, independent

#: By more than this, in units of its largest coefficient, a claim fails on some table.
CLEARLY_FALSE = 1e-6
_DENOMINATORS = (1, 2, 3, 4, 5, 8, 10, 20, 50, *(10**digits for digits in range(2, 15)))
# The room given to a tight claim while its hypotheses are chosen, and a weight that then counts.
_ROOM, _USED = 1e-9, 1e-7


def weights_for(program: Program) -> dict[int, Fraction] | None:
    """The exact weight of each hypothesis in a proof that the first form is at most 0.

    A proof from few hypotheses is easier to read and to find, so those are tried first.
    """
    everything = list(range(len(program.rows)))
    few = _few_hypotheses(program)
    for chosen in [few, everything] if few != everything else [few]:
        if (found := _weights(program, chosen)) is not None:
            scales = program.scales
            return {i - 1: w * scales[0] / scales[i] for i, w in sorted(found.items()) if i and w}
    return None


def squares_in(weighted: list[tuple[Fraction, Form]], k: int) -> list[tuple[Fraction, Terms]]:
    """A sum of forms in k vectors, which must be a sum of squares, as that sum."""
    found = _squares(_matrix(expand(weighted), k))
    assert found is not None
    return found


def _few_hypotheses(program: Program) -> list[int]:
    """The claim, and what the least sum of weights uses, when small weights cost more each time."""
    chosen, cost = np.arange(len(program.rows)), np.ones(len(program.rows))
    for _ in range(3):
        kept, m = independent(program.matrices[chosen]), chosen.size
        equations = np.vstack([np.eye(1, m), program.numbers[chosen].T])
        found = semidefinite.minimize(
            cost,
            (equations, np.eye(1, len(equations))[0]),
            (np.eye(m), np.zeros(m)),
            -program.matrices[chosen][:, kept][:, :, kept],
            _ROOM * np.eye(len(kept)),
        )
        if found.status == "infeasible" or not found.x[0] > _USED:
            break
        used = found.x > _USED
        chosen, cost = chosen[used], 1 / (found.x[used] + 1e-2)
    return chosen.tolist()


def _weights(program: Program, chosen: list[int]) -> dict[int, Fraction] | None:
    """Weights w ≥ 0, with 1 for the claim, at which −Σ w·form is a sum of squares."""
    k = len(program.record.vectors)
    # With the claim last, its weight is a free unknown of the equations unless they make it 0.
    rows = np.array(chosen[::-1])
    exact = -np.array([_matrix(program.rows[i], k) for i in rows])
    numbers = range(len(program.record.numbers))
    equations = np.array([[program.rows[i].get((j,), 0) for i in rows] for j in numbers], object)
    # A vector that is never squared can be as long as it likes, so its products must cancel.
    unsquared = ~np.einsum("mii->mi", program.matrices[rows]).any(axis=0)
    equations = np.vstack([equations, exact[:, unsquared].reshape(rows.size, -1).T])
    known = -1
    while True:
        pivots, equations = echelon(equations)
        if rows.size - 1 in pivots or len(pivots) + len(chosen) - rows.size == known:
            return None
        alone = np.count_nonzero(equations, axis=1) == 1
        known, left = len(pivots) + len(chosen) - rows.size, ~equations[alone].any(axis=0)
        rows, exact = rows[left], exact[left]
        pivots, equations = echelon(equations[~alone][:, left])

        E, matrices = equations.astype(float), -program.matrices[rows]
        directions = np.linalg.qr(E.T, mode="complete")[0][:, len(E) :]
        kept = independent(np.tensordot(directions.T, matrices, 1))
        matrices = matrices[:, kept][:, :, kept]
        found = _deepest(matrices, E)
        w, depth = found.x[:-1], found.x[-1]
        if found.status == "infeasible" or not depth > -CLEARLY_FALSE:
            return None
        for weights in _roundings(w, pivots, equations, matrices):
            used = np.flatnonzero(weights)
            if _squares(_weighted_sum(weights[used], exact[used])) is not None:
                return dict(zip(rows.tolist(), weights, strict=True))

        slack = slack_hypotheses(w, found.inequalities)
        if slack[-1]:
            return None
        tight = exact[~slack][:, kept][:, :, kept]
        vectors = kernel(tight, equations[:, ~slack], w[~slack], found.matrix, found.equations[1:])
        forced = [_weighted_sum(vector, exact.transpose(1, 2, 0)[kept]) for vector in vectors]
        equations = np.vstack(
            [np.eye(rows.size, dtype=object)[slack] * Fraction(1), equations, *forced]
        )


def _deepest(matrices: Vector, E: Matrix) -> semidefinite.Optimum:
    """The weights w of sum 1 with Ew = 0, and the largest t with w ≥ t and Σ w·matrices ⪰ tI."""
    m, k = len(matrices), matrices.shape[1]
    equations = np.pad(np.vstack([np.ones(m), E]), ((0, 0), (0, 1)))
    return semidefinite.minimize(
        -np.eye(1, m + 1, m)[0],
        (equations, np.eye(1, len(equations))[0]),
        (np.hstack([np.eye(m), -np.ones((m, 1))]), np.zeros(m)),
        np.concatenate([matrices, -np.eye(k)[None]]),
        np.zeros((k, k)),
    )


def _roundings(w: Vector, pivots: list[int], equations: Matrix, matrices: Vector) -> Iterator[Any]:
    """Exact solutions of the equations near w, the simplest first, that pass a test in floats."""
    E = equations.astype(float)
    for denominator in _DENOMINATORS if w[-1] > 0 else ():
        counts = np.round(np.maximum(w / w[-1], 0) * denominator)
        counts[pivots] = 0
        rough = counts / denominator
        rough[pivots] = -E @ rough
        eigenvalues = np.linalg.eigvalsh(np.tensordot(rough, matrices, 1))
        if min(rough.min(), eigenvalues.min(initial=0)) >= -1e-14 * rough.max():
            weights = np.array([Fraction(int(count), denominator) for count in counts])
            weights[pivots] = -_weighted_sum(weights, equations.T)
            if weights.min() >= 0:
                yield weights


def _weighted_sum(weights: Vector, arrays: Vector) -> Vector:
    """Σ weights·arrays, in fractions, without the cost of the zeros."""
    total, where = np.full(arrays.shape[1:], Fraction(0)), np.nonzero(arrays)
    np.add.at(total, where[1:], weights[where[0]] * arrays[where])
    return total


def _matrix(row: Coefficients, k: int) -> Matrix:
    matrix = np.zeros((k, k), dtype=object)
    for key, value in row.items():
        if len(key) == 2:
            matrix[key] += value / 2
            matrix[key[::-1]] += value / 2
    return matrix


def _squares(matrix: Matrix) -> list[tuple[Fraction, Terms]] | None:
    """Complete the squares, from the last unknown back. None if the form can be negative."""
    matrix, found = matrix.copy(), []
    for i in reversed(range(len(matrix))):
        if not (nonzero := np.flatnonzero(matrix[i])).size:
            continue
        if (weight := matrix[i, i]) <= 0:
            return None
        vector = matrix[i, nonzero] / weight
        matrix[np.ix_(nonzero, nonzero)] -= np.outer(matrix[i, nonzero], vector)
        found.append((weight, tuple(zip(nonzero.tolist(), vector, strict=True))))
    return found
