"""The Jacobian by one-sided differences, with F evaluated only in C.

The step in each variable is its size times the square root of F's precision, which balances
truncation against rounding. Neither is given, so sizes are searched for, and the precision is
measured as in Moré and Wild (2011). With a sparsity pattern, columns that share no row are moved
together, as in Curtis, Powell and Reid (1974).
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from vinumerics import memory
from vinumerics.arrays import EPS, Prox, Vector, norm
from vinumerics.constraints import LinearConstraints
from vinumerics.pulse import pulse
from vinumerics.scaling.diagonal import Scaling
from vinumerics.scaling.units import power_of_two

from ..._core.oracle import Oracle
from ..._core.precision import rounding_in
from ..._core.prox import evened, prox_in_units
from ...errors import NonFiniteError

# A step is adjusted in at most this many rounds.
_ROUNDS = 6
# Each round changes it by at most this factor. Together they span any units in common use.
_LEAP = 1e4
# What is below this share of something is small beside it: a variable beside its former size, a
# move beside the step that was asked for, or the noise in F beside its terms.
_SMALL = 1e-3
# F's precision is measured along a segment of this length, relative to the sizes.
_SEGMENT = 1e-2
# Less relative noise than this may be the curvature of a smooth F, and counts as none.
_SMOOTH = 1e-10


class Differences:
    """It moves one variable at a time within C, or with a sparsity pattern, many within the bounds.

    It carries what it learns of sizes and precision from one point to the next.
    """

    def __init__(self, oracle: Oracle, C: LinearConstraints, units: Scaling | None) -> None:
        """C has the linear constraints among the set's. Their `units` give a first guess at the
        size of a variable that is 0."""
        n, pattern = C.lower.size, oracle.problem.jacobian_sparsity
        self._oracle, self._C, self._units, self._dense = oracle, C, units, pattern is None
        self._is_curved = oracle.problem.C.as_linear(n) is None
        self._is_box = not (self._is_curved or C.b.size or C.b_eq.size)
        if pattern is None:
            # About a dozen arrays of this size are alive at once.
            memory.require(100.0 * n * n, f"a dense Jacobian by differences in {n:,} variables")
            self._rows, self._columns = np.tile(np.arange(n), n), np.repeat(np.arange(n), n)
            colours = np.arange(n)
        else:
            self._rows, self._columns = (ends.astype(np.intp) for ends in pattern.nonzero())
            colours = _colours(pattern.tocsc())
        count = colours.max() + 1
        # For each colour, the variables that move together and the entries that they reveal.
        self._groups = list(
            zip(_by_colour(colours, count), _by_colour(colours[self._columns], count), strict=True)
        )
        self._sizes, self._precision, self._calls = np.zeros(n), EPS, 0

    def __call__(self, x: Vector, u: Vector, *, thorough: bool) -> Any:
        """At x, where F is u. `thorough` spends several times the calls on more digits."""
        n, rows, columns, lengths = x.size, self._rows, self._columns, np.abs(x)
        # A variable on its way to zero keeps some of its size, or its step would be lost in F.
        sizes = np.where(x == 0, self._sizes, np.maximum(lengths, _SMALL * self._sizes))
        guessed = sizes == 0
        guesses = (lengths.max() or 1.0) if self._units is None else self._units.columns
        sizes = np.where(guessed, guesses, sizes)
        # The first point may be a poor place to measure, such as 0, so the second is used too.
        self._calls += 1
        if self._calls <= 2:
            self._precision = max(self._precision, self._measure_precision(x, u, sizes))
        root, pending = math.sqrt(self._precision), self._C.lower < self._C.upper
        changes, steps = np.zeros(rows.size), np.ones(n)
        moves = np.zeros((n, n)) if self._dense and not self._is_box else None
        for _ in range(_ROUNDS):
            failed = self._difference(x, u, root * sizes, pending, changes, steps, moves)
            # A step's effect is the largest share by which it changes the terms of an entry of F.
            # Ideally that is `root`. An entry with no terms yet gives no standard, so a change in
            # it counts as ideal, though only for a variable whose own entry has none either.
            terms = np.abs(u) + np.bincount(rows, np.abs(changes * (x / steps)[columns]), n)
            unsized = root * ((changes != 0) & (terms[columns] == 0))
            shares = np.where(terms[rows] > 0, np.abs(changes) / terms[rows], unsized)
            effects = np.zeros(n)
            np.maximum.at(effects, columns, shares)
            # A step is too short if its effect has fewer than half the digits that it could have.
            short = pending & ~failed & (effects < 10 * self._precision**0.75)
            if moves is not None:
                # A step that C holds back gains nothing by being longer.
                short &= guessed | (np.abs(moves.diagonal()) > _SMALL * steps)
            # Only a guess can be too long, which shows in a large effect or in leaving F's domain.
            guessed &= ~short
            pending = short | (guessed & (failed | (_SMALL * effects > root)))
            if not pending.any():
                break
            factors = np.where(failed, 1 / _LEAP, np.minimum(root / effects, _LEAP))
            sizes[pending] *= factors[pending]
        self._sizes = np.where(effects > 0, sizes, 0.0)
        # A change in the last digit is no slope, and would mislead the fit of the units.
        changes[np.abs(changes) <= 2 * self._precision * terms[rows]] = 0.0
        slopes = changes / steps[columns]
        # With a pattern, more digits cost few calls, and a fine mesh needs them.
        if (thorough or not self._dense) and self._is_box:
            self._sharpen(x, u, slopes, np.abs(steps), terms, _ROUNDS if thorough else 2)
        if not self._dense:
            return sparse.csr_array((slopes, (rows, columns)), shape=(n, n))
        J = slopes.reshape(n, n).T
        return J if moves is None else _along(J, moves, np.abs(steps))

    def _sharpen(
        self, x: Vector, u: Vector, slopes: Vector, steps: Vector, terms: Vector, rounds: int
    ) -> None:
        """Improve the slopes in place. While F stays linear, longer steps give more digits."""
        rows, columns, changes = self._rows, self._columns, np.zeros(slopes.size)
        # A bound on the relative error of a difference, which allows for a few roundings in F.
        error, linear = 8 * self._precision, steps < np.inf
        doubt = error * terms[rows] / steps[columns]
        for _ in range(rounds):
            # A slope that lacks only its last two digits is as good as it can be.
            vague = doubt > 100 * self._precision * np.abs(slopes)
            linear &= np.bincount(columns, vague, x.size) > 0
            linear &= ~self._difference(x, u, np.abs(steps) * _LEAP, linear, changes, steps, None)
            longer = changes / steps[columns]
            own_doubt = error * terms[rows] / np.abs(steps[columns]) + error * np.abs(longer)
            agrees = np.abs(longer - slopes) <= doubt + own_doubt
            better = linear[columns] & agrees & (own_doubt < doubt)
            slopes[better], doubt[better] = longer[better], own_doubt[better]
            linear &= np.bincount(columns, ~agrees, x.size) == 0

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
        """Move the wanted variables by about these lengths, and tell where F was not finite.

        It fills in the change in F for each entry, the step of each variable, and if `moves` is
        given, the move that is left of each step after projecting on C.
        """
        C, lengths, failed = self._C, power_of_two(lengths), wanted.copy()
        forward = self._inward(x, lengths)
        project = None if moves is None else self._projection(lengths)
        for members, entries in self._groups:
            if not (members := members[wanted[members]]).size:
                continue
            pulse()
            # The second point is on the other side, in case F is not finite at the first. A
            # bound may leave no room there.
            points = [x.copy(), x.copy()]
            for point, side in zip(points, (1, -1), strict=True):
                target = x[members] + side * forward[members]
                point[members] = target.clip(C.lower[members], C.upper[members])
            if project is not None:
                # If C takes back most of the step, the other side may have more room. On a curved
                # boundary one side usually leads inside, so there any loss is a reason to look.
                points[0] = project(points[0], 1.0)
                if norm((points[0] - x) / lengths) < (1.0 if self._is_curved else 0.5):
                    points[1] = project(points[1], 1.0)
                    points.sort(key=lambda point: -norm((point - x) / lengths))
                else:
                    del points[1]
            elif (points[1][members] == x[members]).all():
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
        # The direction is irregular, or the projection on a set like the simplex would cancel it.
        reach = _SEGMENT * sizes * np.random.default_rng(0).uniform(0.5, 1, x.size)
        end = x + self._inward(x, reach)
        # A polyhedron with a pattern may be large, and a projection on it too costly.
        if self._dense or self._is_curved:
            end = self._projection(sizes)(end, 1.0)
        try:
            noise, values = rounding_in(self._oracle.F, x, end.clip(self._C.lower, self._C.upper))
        except NonFiniteError:
            return EPS
        terms = np.abs(u) + np.ptp(values, axis=0) / _SEGMENT
        level = float(np.median(noise[terms > 0] / terms[terms > 0])) if terms.any() else 0.0
        # Noise that is not small is the shape of F, such as a wave.
        return level if _SMOOTH < level < _SMALL else EPS

    def _projection(self, sizes: Vector) -> Prox:
        """On C, moving each variable in proportion to its size where C allows that."""
        C = self._oracle.problem.C
        return prox_in_units(C, None, evened(C, None, sizes))


def _along(slopes: Vector, moves: Vector, lengths: Vector) -> Vector:
    """The Jacobian within the span of the moves. Column j of the slopes is per `lengths[j]`."""
    moves, changes = moves / lengths[:, None], lengths[:, None] * slopes * lengths
    distances = np.linalg.norm(moves, axis=0)
    weights = np.where(distances > _SMALL, 1 / distances, 0.0)
    # A direction that the moves span by less than this is rounding in the projection.
    inverse = np.linalg.pinv(moves * weights, rcond=1e-5)
    return (moves * weights) @ inverse @ (changes * weights) @ inverse / lengths[:, None] / lengths


def _colours(pattern: Any) -> Vector:
    """A colour for each column, the least that no column which shares a row with it has taken."""
    rows, starts = pattern.indices.tolist(), pattern.indptr.tolist()
    # The colours that each row has met, as the bits of an integer.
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
    """The positions of each colour."""
    ends = np.cumsum(np.bincount(colours, minlength=count))
    return np.split(np.argsort(colours, kind="stable"), ends[:-1])
