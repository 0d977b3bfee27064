"""The complementary pivoting of Lemke (1965), for a `BoxLCP` whose matrix need not be monotone.

It follows the solutions for the operator Mw + q + t·cover, from a large t, where one is known,
along a piecewise linear path to t = 0. The path can end in a ray instead, so several are tried.
"""

from collections.abc import Iterator
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Vector, stacked
from ..linalg.factors import factorize
from ..linalg.shifted import PIVOTED_SIZE
from ..pulse import pulse, step_work
from .box_lcp import Answer, BoxLCP, Guess
from .polish import polish

# Successive paths give free variables a lower bound at these multiples of the solution's estimated
# size, since a near one may cut the solution off and a far one loses digits.
_ARTIFICIAL_BOUNDS = 10.0 ** np.arange(1, 7)
# Where an unknown lies: at its lower bound, in the basis, or at its upper bound.
_LOW, _BASIC, _HIGH = -1, 0, 1


class _Start(NamedTuple):
    """A variant of the problem, where each unknown lies at large t, and the covering vector."""

    M: Any
    lower: Vector
    side: Vector
    cover: Vector | None


def follow_lemke_paths(lcp: BoxLCP) -> Answer:
    """The first solution that some path ends at."""
    lcp, n, rng = lcp.pivoted(), lcp.q.size, np.random.default_rng(0)
    # Active sets with row exchanges are cheaper than one path, and are all that a large n gets.
    best = polish(lcp, lcp.guess(lcp.origin()[0]))
    if n <= PIVOTED_SIZE and not best.exact:
        # A path costs more as n grows, so a large problem gets 6 and a small one up to 200.
        for start in islice(_starts(lcp, rng), max(6, min(200, 10_000 // n))):
            if (guess := _follow(lcp, start, rng)) is not None:
                best = best.or_better(lcp.judge(guess.w)).or_better(polish(lcp, guess))
            if best.exact:
                break
    return best


def _starts(lcp: BoxLCP, rng: np.random.Generator) -> Iterator[_Start]:
    """Each kind of start in turn, without end, and with new random numbers each time."""
    M, n = lcp.matrix.M, lcp.q.size
    # Every pivot factorises its basis afresh. Up to this size, that is quicker with a dense matrix.
    M = M.toarray() if sparse.issparse(M) and n <= 400 else M
    free = np.isinf(lcp.lower) & np.isinf(lcp.upper)
    side = np.where(free, _BASIC, np.where(np.isfinite(lcp.lower), _LOW, _HIGH))
    one_sided = np.isinf(lcp.lower) != np.isinf(lcp.upper)
    multiplier = np.arange(n) >= lcp.variables
    # Constraints are relaxed by a small multiple of their multipliers, as by a quadratic penalty,
    # so that a basis may hold rows that depend on each other. `polish` removes the error.
    relaxed = M + 1e-6 * _regulariser(M, free & ~multiplier, multiplier)
    size = lcp.origin()[1]
    for distance in cycle(_ARTIFICIAL_BOUNDS):
        if lcp.variables == n:
            # Lemke's own start, which suffices if M is copositive-plus.
            yield _Start(M, lcp.lower, side, None)
        if (free | multiplier).any():
            # With the constraints left uncovered the path stays in C, and so ends if C is bounded.
            lower = np.where(free & ~multiplier, -size * distance, lcp.lower)
            corner = np.where(free & ~multiplier, _LOW, side)
            violated = M @ _nonbasic_values(corner, lower, lcp.upper) + lcp.q < 0
            active = multiplier & (free | violated)
            cover = np.where(multiplier, 0.0, -corner * rng.uniform(0.5, 1, n))
            yield _Start(relaxed, lower, np.where(active, _BASIC, corner), cover)
            yield _Start(relaxed, lcp.lower, side, None)
        yield from _lemke_howson(lcp, M, side, int(rng.integers(n)))
        # A random basis, for the problems that none of those suits.
        mixed = np.where(one_sided & (rng.random(n) < rng.random()), _BASIC, side)
        flipped = ~one_sided & ~free & (rng.random(n) < 0.5)
        yield _Start(relaxed, lcp.lower, np.where(flipped, _HIGH, mixed), None)


def _regulariser(M: Any, free: Vector, multiplier: Vector) -> Any:
    """A change in M after which the equations determine the free unknowns.

    A model may list its equations in any order and with either sign, so each is tied to the
    unknowns that it acts on through the bounded ones. A much smaller term on the diagonal serves
    an unknown that this leaves undetermined.
    """
    diagonal = sparse.diags_array if sparse.issparse(M) else np.diag
    inside, outside = diagonal(1.0 * free), diagonal(1.0 * ~free)
    return diagonal(multiplier + 1e-3 * free) - (inside @ M @ outside) @ (M @ inside)


def _lemke_howson(lcp: BoxLCP, M: Any, side: Vector, k: int) -> Iterator[_Start]:
    """The start of Lemke and Howson (1964), for a bimatrix game, where Lemke's own ends at once.

    Unknown k is raised until it meets its best reply j, and only row k is covered.
    """
    unit = (np.arange(side.size) == k).astype(float)
    column = M @ unit
    if (side == _LOW).all() and (column >= 0).all() and column.any():
        j = np.argmax(np.where(column > 0, -lcp.value(lcp.lower) / column, -np.inf))
        side = side.copy()
        side[j] = side[k] = _BASIC
        yield _Start(M, lcp.lower, side, -unit)


def _nonbasic_values(side: Vector, lower: Vector, upper: Vector) -> Vector:
    return np.where(side == _LOW, lower, np.where(side == _HIGH, upper, 0.0))


def _follow(lcp: BoxLCP, start: _Start, rng: np.random.Generator) -> Guess | None:
    """Pivot along one path. Unknown n is t, which has no row.

    Each point is three columns: its value, its rate along the edge, and its response to a
    vanishingly small random change in q. The last breaks ties, as the lexicographic rule does, so
    that no basis comes twice.
    """
    M, n = start.M, lcp.q.size
    lower, upper = np.append(start.lower, 0.0), np.append(lcp.upper, np.inf)
    side, fixed = np.append(start.side, _LOW), lower == upper
    inward = np.isfinite(lower[:n]) * 1.0 - np.isfinite(upper[:n])

    def perturbation() -> Vector:
        """A change in q that moves each basic unknown, and each other row, away from its limit."""
        rate = rng.uniform(0.5, 1, n)
        return -start.side * rate - M @ (rate * inward * (start.side == _BASIC))

    cover = perturbation() if start.cover is None else start.cover
    K = stacked([M, cover[:, None]], axis=1)
    constants = np.column_stack([lcp.q, np.zeros(n), perturbation()])
    # The driver is the one index whose unknown and row are both nonbasic. One of them now enters.
    driver, row_enters = n, False
    seen: set[int] = set()
    # A path usually takes a few pivots for each unknown, but can take exponentially many.
    for _ in range(200 + 30 * n):
        # Row exchanges make a sparse basis's fill unknown, so that of M stands in for it.
        if sparse.issparse(M):
            lcp.matrix.declare()
        else:
            pulse(step_work(n, 0, dense=True) / 2)  # A pivot refines no solution.
        point, rows = np.zeros((2, n + 1, 3))
        point[:, 0] = _nonbasic_values(side, lower, upper)
        (rows if row_enters else point)[driver, 1] = -side[driver]
        basic, driving = side == _BASIC, np.arange(n + 1) == driver
        equations = (basic | driving)[:n]
        if basic.any():
            if (solve := factorize(K[equations][:, basic])) is None:
                return None
            point[basic] = solve((rows[:n] - constants - K @ point)[equations])
        rows[:n][~equations] = (K @ point + constants)[~equations]

        moving = basic if row_enters else basic | driving
        values = np.where(moving[:, None], point, rows)
        floor = np.where(moving, lower, np.where((side == _LOW) & ~fixed, 0.0, -np.inf))
        ceiling = np.where(moving, upper, np.where((side == _HIGH) & ~fixed, 0.0, np.inf))
        if not seen:
            values[:, 1] *= -1  # Come in along the ray, from t = ∞.
        if (blocked := _ratio_test(values, floor, ceiling, from_afar=not seen)) is None:
            return None
        index, step = blocked
        if moving[index]:
            side[index] = _LOW if values[index, 1] < 0 else _HIGH
        if not row_enters and driver != index:
            side[driver] = _BASIC
        if index == n:
            w = point[:n, 0] + (step if seen else -step) * point[:n, 1]
            return Guess(w, (side[:n] == _LOW) & np.isfinite(lcp.lower), side[:n] == _HIGH)
        driver, row_enters = index, bool(moving[index])
        # Rounding can defeat the rule for ties.
        if (basis := hash((side.tobytes(), driver))) in seen:
            return None
        seen.add(basis)
    return None


def _ratio_test(
    values: Vector, floor: Vector, ceiling: Vector, *, from_afar: bool
) -> tuple[int, float] | None:
    """Which quantity meets its limit first, and after how long a step. t wins a tie.

    `from_afar` is for the first pivot, which must come in along a ray that is feasible for large t.
    """
    value, rate, perturbed = values.T
    # Anything so much smaller than the largest number beside it is a zero with rounding.
    noise = 1e-11 * np.abs(values).max(axis=0)
    limit = np.where(rate < 0, floor, ceiling)
    (blocking,) = ((np.abs(rate) > noise[1]) & np.isfinite(limit)).nonzero()
    if from_afar:
        outside = (value < floor - noise[0]) | (value > ceiling + noise[0])
        behind = np.isfinite(np.where(rate < 0, ceiling, floor)) & (np.abs(rate) > noise[1])
        if behind.any() or np.delete(outside, blocking).any():
            return None
    if not blocking.size or not np.isfinite(values).all():
        return None
    steps = (limit - value)[blocking] / rate[blocking]
    tied = steps <= (steps + noise[0] / np.abs(rate[blocking])).min()
    order = np.where(blocking == value.size - 1, -np.inf, -perturbed[blocking] / rate[blocking])
    first = np.argmin(np.where(tied, order, np.inf))
    return int(blocking[first]), float(steps[first])
