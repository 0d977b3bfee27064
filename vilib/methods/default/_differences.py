"""The Jacobian by one-sided differences, with steps that suit each variable and F's precision."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from vinumerics import memory
from vinumerics.arrays import EPS, Vector, norm
from vinumerics.constraints import LinearConstraints
from vinumerics.pulse import pulse
from vinumerics.scaling.units import power_of_two, uneven_units

from ..._core.oracle import Oracle
from ..._core.precision import rounding_in
from ..._core.prox import prox_in_units
from ...errors import NonFiniteError

# A variable's size is sought in this many rounds, each of which may change it by this factor.
_ROUNDS, _LEAP = 6, 1e4
# From one Jacobian to the next, a size falls by no more than this.
_FORGETTING = 1e-3
_HELD_BACK = 0.01
# F's precision is measured along a segment of this relative length.
_SEGMENT = 1e-2
_SMOOTH, _SINGLE = 1e-10, float(np.finfo(np.float32).eps)


class Differences:
    """Moves one variable at a time within C, or with a sparsity pattern, many within the bounds."""

    def __init__(self, oracle: Oracle, C: LinearConstraints) -> None:
        n, pattern = C.lower.size, oracle.problem.jacobian_sparsity
        self._oracle, self._C, self._dense = oracle, C, pattern is None
        self._has_rows = bool(C.b.size + C.b_eq.size)
        if pattern is None:
            memory.require(100.0 * n * n, f"a dense Jacobian by differences in {n:,} variables")
            self._rows, self._columns = np.tile(np.arange(n), n), np.repeat(np.arange(n), n)
            colours = np.arange(n)
        else:
            self._rows, self._columns = (ends.astype(np.intp) for ends in pattern.nonzero())
            colours = _colours(pattern.tocsc())
        count = colours.max() + 1
        self._groups = list(
            zip(_by_colour(colours, count), _by_colour(colours[self._columns], count), strict=True)
        )
        #: Whether to spend several times the calls on slopes that rounding may hide.
        self.thorough = False
        self._sizes, self._precision, self._calls = np.zeros(n), EPS, 0

    def __call__(self, x: Vector, u: Vector) -> Any:
        n, rows, columns, lengths = x.size, self._rows, self._columns, np.abs(x)
        sizes = np.where(x == 0, self._sizes, np.maximum(lengths, _FORGETTING * self._sizes))
        if (guessed := sizes == 0).any():
            units = uneven_units(self._C, x)
            sizes[guessed] = (lengths.max() or 1.0) if units is None else units.columns[guessed]
        self._calls += 1
        if self._calls <= 2:
            self._precision = max(self._precision, self._measure_precision(x, u, sizes))
        root, pending = math.sqrt(self._precision), self._C.lower < self._C.upper
        changes, steps = np.zeros(rows.size), np.ones(n)
        moves = np.zeros((n, n)) if self._dense and self._has_rows else None
        for _ in range(_ROUNDS):
            failed = self._difference(x, u, root * sizes, pending, changes, steps, moves)
            terms = np.abs(u) + np.bincount(rows, np.abs(changes * (x / steps)[columns]), n)
            effects = np.zeros(n)
            # A change in a force that has no terms yet is enough only for a variable with none.
            unsized = root * ((changes != 0) & (terms[columns] == 0))
            shares = np.where(terms[rows] > 0, np.abs(changes) / terms[rows], unsized)
            np.maximum.at(effects, columns, shares)
            lost = pending & ~failed & (effects < 10 * self._precision**0.75)
            if moves is not None:
                # A step that the rows hold back gains nothing by being longer.
                lost &= guessed | (np.abs(moves.diagonal()) > _HELD_BACK * steps)
            guessed &= ~lost
            pending = lost | (guessed & (failed | (effects > 1e3 * root)))
            if not pending.any():
                break
            factors = np.where(failed, 1 / _LEAP, np.minimum(root / effects, _LEAP))
            sizes[pending] *= factors[pending]
        self._sizes = np.where(effects > 0, sizes, 0.0)
        changes[np.abs(changes) <= 2 * self._precision * terms[rows]] = 0.0
        slopes = changes / steps[columns]
        if (self.thorough or not self._dense) and not self._has_rows:
            self._sharpen(x, u, slopes, np.abs(steps), terms)
        if not self._dense:
            return sparse.csr_array((slopes, (rows, columns)), shape=(n, n))
        J = slopes.reshape(n, n).T
        return J if moves is None else _along(J, moves, np.abs(steps))

    def _sharpen(self, x: Vector, u: Vector, slopes: Vector, steps: Vector, terms: Vector) -> None:
        """While F stays linear, longer steps give the same slopes with more digits."""
        rows, columns, changes = self._rows, self._columns, np.zeros(slopes.size)
        rounding, linear = 8 * self._precision * terms[rows], steps < np.inf
        doubt = rounding / steps[columns]
        for _ in range(_ROUNDS if self.thorough else 2):
            vague = doubt > 100 * self._precision * np.abs(slopes)
            linear &= np.bincount(columns, vague, x.size) > 0
            linear &= ~self._difference(x, u, np.abs(steps) * _LEAP, linear, changes, steps, None)
            longer = changes / steps[columns]
            own_doubt = rounding / np.abs(steps[columns]) + 8 * self._precision * np.abs(longer)
            agrees = np.abs(longer - slopes) <= doubt + own_doubt
            better = linear[columns] & agrees & (own_doubt < doubt)
            slopes[better], doubt[better] = longer[better], own_doubt[better]
            linear &= np.bincount(columns, ~agrees, x.size) == 0
        slopes[np.abs(slopes) <= doubt / 4] = 0.0

    def _difference(
        self,
        x: Vector,
        u: Vector,
        lengths: Vector,
        wanted: Vector,
        changes: Vector,
        steps: Vector,
        moves: Vector | None,
    ) -> Vector:
        """Fill in the last three for the wanted variables, and tell where F was not finite."""
        C, lengths, failed = self._C, power_of_two(lengths), wanted.copy()
        forward = self._inward(x, lengths)
        project = None if moves is None else prox_in_units(self._oracle.problem.C, None, lengths)
        for members, entries in self._groups:
            if not (members := members[wanted[members]]).size:
                continue
            pulse()
            points = [x.copy(), x.copy()]
            for point, side in zip(points, (1, -1), strict=True):
                target = x[members] + side * forward[members]
                point[members] = target.clip(C.lower[members], C.upper[members])
            if project is not None:
                points[0] = project(points[0], 1.0)
                if norm((points[0] - x) / lengths) < 0.5:
                    points[1] = project(points[1], 1.0)
                    points.sort(key=lambda point: -norm((point - x) / lengths))
                else:
                    del points[1]
            for point in points:
                try:
                    change = self._oracle.F(point) - u
                except NonFiniteError:
                    continue
                if moves is None:
                    taken = (point - x)[members]
                    steps[members] = np.where(taken == 0, np.inf, taken)
                else:
                    steps[members], moves[:, members[0]] = lengths[members], point - x
                entries = entries[wanted[self._columns[entries]]]
                changes[entries], failed[members] = change[self._rows[entries]], False
                break
        return failed

    def _inward(self, x: Vector, lengths: Vector) -> Vector:
        """The lengths, turned round where the upper bound is in the way."""
        above, below = self._C.upper - x, x - self._C.lower
        return np.where(above >= np.minimum(lengths, below), lengths, -lengths)

    def _measure_precision(self, x: Vector, u: Vector, sizes: Vector) -> float:
        """The noise in F, relative to its terms."""
        reach = _SEGMENT * sizes * np.random.default_rng(0).uniform(0.3, 1, x.size)
        reach[1::2] *= np.where(x - reach > self._C.lower, -1.0, 1.0)[1::2]
        end = x + np.where(reach > 0, self._inward(x, reach), reach)
        project = prox_in_units(self._oracle.problem.C, None, sizes) if self._dense else None
        end = end.clip(self._C.lower, self._C.upper) if project is None else project(end, 1.0)
        try:
            noise, values = rounding_in(self._oracle.F, x, end)
        except NonFiniteError:
            return EPS
        terms = np.abs(u) + np.ptp(values, axis=0) / _SEGMENT
        level = float(np.median(noise[terms > 0] / terms[terms > 0])) if terms.any() else 0.0
        if (values == values.astype(np.float32)).all():
            level = max(level, _SINGLE)
        return level if _SMOOTH < level < _SEGMENT / 10 else EPS


def _along(slopes: Vector, moves: Vector, lengths: Vector) -> Vector:
    """The Jacobian within the span of the moves. Column j of the slopes is per `lengths[j]`."""
    moves, changes = moves / lengths[:, None], lengths[:, None] * slopes * lengths
    distances = np.linalg.norm(moves, axis=0)
    weights = np.where(distances > 1e-3, 1 / distances, 0.0)
    inverse = np.linalg.pinv(moves * weights, rcond=1e-5)
    return (moves * weights) @ inverse @ (changes * weights) @ inverse / lengths[:, None] / lengths


def _colours(pattern: Any) -> Vector:
    """A colour for each column, the least that no column which shares a row with it has taken."""
    rows, starts = pattern.indices.tolist(), pattern.indptr.tolist()
    taken, colours = [0] * pattern.shape[0], []
    for start, end in pairwise(starts):
        used = 0
        for row in rows[start:end]:
            used |= taken[row]
        bit = ~used & (used + 1)
        for row in rows[start:end]:
            taken[row] |= bit
        colours.append(bit.bit_length() - 1)
    return np.array(colours)


def _by_colour(colours: Vector, count: int) -> list[Vector]:
    ends = np.cumsum(np.bincount(colours, minlength=count))
    return np.split(np.argsort(colours, kind="stable"), ends[:-1])
