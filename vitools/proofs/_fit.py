"""From a table of inner products that breaks a claim to a real problem that does.

The conditions on pairs of points do not ensure that an operator of the class passes through them.
So vectors in a few dimensions are fitted together with an operator, starting from the table. A set
and a function g need no fitting: they can be read off their normals and subgradients.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize

from vilib._core.problem import Problem
from vilib.functions import L1, ConvexFunction, MaxAffine
from vilib.sets import Polyhedron
from vinumerics.arrays import Matrix, Vector

from ._checker import Terms
from ._classes import Minty
from ._examples import Counterexample, Kink, matrix_class, member
from ._program import Program, Table
from ._symbols import minus

#: The dimensions and the numbers of kinks that are tried, the simplest first.
SHAPES = (((1, 0), (2, 0)), ((1, 1), (3, 0)), ((2, 1), (4, 0), (2, 2), (3, 2)))
_STARTS, _ITERATIONS = 3, 40
# The weight of the violation beside the hypotheses. A large one makes progress quickly. It must
# end small, since a real run will enforce the hypotheses.
_PULLS = (1.0, 0.1, 0.01)
# Rounder numbers are tried first.
_DECIMALS = (1, 2, 3, 5, 9)
# Among vectors of length about 1, a normal or a gap between knots below this is noise.
_NOISE = 1e-4


class _Unknowns(NamedTuple):
    """Each has a leading axis, so that many candidates can be evaluated at once."""

    vectors: Vector
    numbers: Vector
    M: Vector
    directions: Vector
    normals: Vector
    heights: Vector


class Fit:
    """The search in n dimensions, for an F with so many kinks."""

    def __init__(self, program: Program, table: Table, n: int, kinks: int) -> None:
        self._program, self._table, self._n, self._kinks = program, table, n, kinks
        record, unit = program.record, float(program.unit)
        assert record.operators is not None
        self._record, self._operators, self._unit = record, record.operators, unit
        p, force = record.solution, record.values[record.solution]
        self._moves = self._rows([minus(x, p) for x in record.values])
        self._changes = self._rows([minus(u, force) for u in record.values.values()]) / unit
        self._conditions = []
        for _, angle, move, change in matrix_class(record.operators, n).conditions:
            factors = np.array([angle * unit, move, change * unit**2], dtype=float)
            self._conditions.append(factors / np.abs(factors).max())
        k, count = len(record.vectors), len(record.values)
        shapes = [(k, n), table.numbers.shape, (n, n), (kinks, n), (kinks, n), (kinks, count)]
        self._shapes, self._ends = shapes, np.cumsum([np.prod(shape) for shape in shapes])
        # The table leaves p out if the claim does not depend on where the origin is.
        self._movable = np.append(table.gram[0].any(), np.ones(k - 1))[:, None]
        self._has_constant = program.numbers[:-1, 0].any()

    def candidates(self, start: Terms, *, has_g: bool) -> Iterator[Counterexample]:
        """Problems that are likely to break the claim."""
        rng = np.random.default_rng(0)
        for attempt in range(_STARTS):
            z = self._start(rng, attempt)
            for pull in _PULLS:
                z = optimize.least_squares(
                    lambda z, pull: self._residuals(z[None], pull)[0], z, self._jacobian,
                    args=(pull,), method="lm", x_scale=1.0, max_nfev=_ITERATIONS, ftol=1e-4,
                    xtol=1e-12, gtol=1e-15,
                ).x  # fmt: skip
                if not self._forms(self._split(z[None]))[0, 0] > 1e-3 * self._table.excess:
                    break
            else:
                fitted = _Unknowns(*(part[0] for part in self._split(z[None])))
                for decimals in _DECIMALS:
                    yield self._example(fitted, start, decimals, has_g)

    def _rows(self, vectors: list[Terms]) -> Matrix:
        rows = np.zeros((len(vectors), len(self._record.vectors)))
        for row, terms in zip(rows, vectors, strict=True):
            for i, c in self._program.rebased(terms):
                row[i] = c
        return rows

    def _split(self, z: Matrix) -> _Unknowns:
        pieces = zip(np.split(z, self._ends[:-1], axis=1), self._shapes, strict=True)
        unknowns = _Unknowns(*(piece.reshape(len(z), *shape) for piece, shape in pieces))
        return unknowns._replace(vectors=unknowns.vectors * self._movable)

    def _start(self, rng: np.random.Generator, attempt: int) -> Vector:
        sizes, axes = np.linalg.eigh(self._table.gram)
        factor = (axes * np.sqrt(np.maximum(sizes, 0)))[:, ::-1]
        mixing = np.eye(len(factor), self._n) + attempt * rng.standard_normal(
            (len(factor), self._n)
        )
        vectors = factor @ mixing + (0.01 + 0.03 * attempt) * rng.standard_normal(mixing.shape)
        vectors /= np.linalg.norm(vectors)
        moves, changes = self._moves @ vectors, self._changes @ vectors
        M = np.linalg.lstsq(moves, changes, rcond=1e-2)[0].T
        directions, normals = rng.standard_normal((2, self._kinks, self._n))
        heights = normals @ moves.T / 2
        parts = vectors, self._table.numbers, M, 0.3 * directions, normals, heights
        return np.concatenate([part.ravel() for part in parts])

    def _forms(self, z: _Unknowns) -> Matrix:
        """The excess over the claim, and then the hypotheses."""
        gram = (z.vectors @ z.vectors.mT).reshape(len(z.vectors), -1)
        matrices = self._program.matrices.reshape(-1, gram.shape[1])
        return gram @ matrices.T + z.numbers @ self._program.numbers.T

    def _residuals(self, points: Matrix, pull: float) -> Matrix:
        z = self._split(points)
        forms, moves = self._forms(z), self._moves @ z.vectors
        size = (z.vectors**2).sum(axis=(1, 2)) + self._has_constant * z.numbers[:, 0]
        heights = z.heights - z.heights[:, :, :1]
        fitted = moves @ z.M.mT + heights.mT @ z.directions
        # Each kink has its slopes between 0 and 1.
        runs, rises = (a[..., None] - a[..., None, :] for a in (z.normals @ moves.mT, heights))
        parts = [
            pull * (forms[:, 0] - self._table.excess),
            np.minimum(forms[:, 1:], 0),
            size - 1,
            fitted - self._changes @ z.vectors,
            rises - np.clip(rises, np.minimum(runs, 0), np.maximum(runs, 0)),
            (z.normals**2).sum(axis=2) - 1,
            # Least squares needs as many residuals as unknowns, and these pick small ones.
            1e-8 * points,
        ]
        for corner in product((0, 1), repeat=self._kinks):
            J = z.M + (z.directions * np.array(corner)[:, None]).mT @ z.normals
            for angle, move, change in self._conditions:
                form = angle * (J + J.mT) / 2 + move * np.eye(self._n) + change * J.mT @ J
                sizes, axes = np.linalg.eigh(form)
                parts.append(axes * np.minimum(sizes, 0)[:, None] @ axes.mT)
        return np.hstack([part.reshape(len(points), -1) for part in parts])

    def _jacobian(self, z: Vector, pull: float) -> Matrix:
        values = self._residuals(np.vstack([z, z + 1e-8 * np.eye(z.size)]), pull)
        return (values[1:] - values[0]).T / 1e-8

    def _example(self, z: _Unknowns, start: Terms, decimals: int, has_g: bool) -> Counterexample:
        """The problem that the fit describes, with the start on the first axis."""
        record, unit = self._record, self._unit
        offset = self._rows([minus(start, record.solution)])[0] @ z.vectors
        turn = np.linalg.qr(offset[:, None], mode="complete")[0]
        turn *= -1 if offset @ turn[:, 0] < 0 else 1
        length = float(np.linalg.norm(offset))
        length = length if length > 0.1 else 1.0
        # A claim with a constant in it holds at one scale and fails at another.
        constant = max(z.numbers[0], 1e-8) * float(self._program.one)
        scale = length / constant**0.5 if self._has_constant else 1.0

        def at(terms: Terms, divisor: float = 1.0) -> Vector:
            return np.round(self._rows([terms])[0] @ z.vectors @ turn / length / divisor, decimals)

        slope = self._operators.slopes[1] / unit
        slope = slope if 0 < slope < np.inf else 1.0
        M = np.round(turn.T @ z.M @ turn / slope, decimals) * slope
        kinks = []
        for direction, normal, heights in zip(z.directions, z.normals, z.heights, strict=True):
            runs = self._moves @ z.vectors @ normal / length
            knots, first = np.unique(np.round(runs, min(decimals, 4)), return_index=True)
            slopes = np.clip(np.diff(heights[first]) / length / np.diff(knots), 0, 1).round(
                decimals
            )
            direction, normal = np.round(direction @ turn / slope, decimals) * slope, normal @ turn
            if self._n == 1 and M[0, 0] < 0:
                # Beyond the knots F must not turn back.
                slopes, M = slopes * direction * normal + M[0], 0 * M
                direction = normal = np.sign(normal)
            rise = np.cumsum(np.append(0, slopes * np.diff(knots)))
            kinks.append(
                Kink(unit * direction, normal.round(decimals), scale * knots, scale * rise)
            )

        p, x0, force = at(record.solution), at(start), at(record.values[record.solution], unit)
        force *= np.linalg.norm(force) > _NOISE
        members = np.array([at(point) for point in record.members]) - p
        normals, pieces = [-force] * (record.over == "set"), [(-force, 0.0)]
        for y, (_, x, step) in record.calls("prox"):
            if step:
                pieces.append(
                    self._piece(at(minus(x, y), float(step) * unit), at(y) - p, y, z, length)
                )
            elif np.linalg.norm(normal := at(minus(x, y))) > _NOISE:
                normals.append(normal)
        for s, (_, x, _) in record.calls("subgradient"):
            pieces.append(self._piece(at(s, unit), at(x) - p, x, z, length))
        if isinstance(self._operators, Minty) and self._n == 1 and record.over == "set":
            normals += [np.ones(1), -np.ones(1)]

        C = None
        if any(normal.any() for normal in normals):
            A = np.array([normal for normal in normals if normal.any()])
            b = (A @ members.T).max(axis=1)
            b[: int(record.over == "set" and force.any())] = 0
            largest = np.abs(A).max(axis=1, keepdims=True)
            rows = np.unique(np.column_stack([A, scale * (b + A @ p)]) / largest, axis=0)
            C = Polyhedron(rows[:, :-1], rows[:, -1])
        g: ConvexFunction | None = L1(0.0) if has_g else None
        if record.over == "mixed":
            rows = np.unique([[*s, scale * (min(level, 0) - s @ p)] for s, level in pieces], axis=0)
            g = MaxAffine(scale * unit * rows[:, :-1], scale * unit * rows[:, -1])
        F = member(self._operators, unit * M, kinks, scale * p, scale * unit * force)
        x0 = C.project(scale * x0) if C and start in record.members else scale * x0
        return Counterexample(Problem(F, C, g), x0, scale * p)

    def _piece(
        self, slope: Vector, move: Vector, point: Terms, z: _Unknowns, length: float
    ) -> tuple[Vector, float]:
        """The tangent of g at a point that lies `move` from p: its slope, and its height at p."""
        here, there = (self._record.g(x)[0][0] for x in (point, self._record.solution))
        return slope, (z.numbers[here] - z.numbers[there]) / length**2 - slope @ move
