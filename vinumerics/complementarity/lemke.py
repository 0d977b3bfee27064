"""Lemke's pivoting method, for a `BoxLCP` whose matrix need not be monotone.

It follows the solutions for the force Mw + q + t·cover, from a large t, where one is known, along
a piecewise linear path to t = 0. The path can run off to infinity instead, so several are tried.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Vector
from ..linalg.factors import factorize
from ..linalg.shifted import PIVOTED_SIZE, PivotedMatrix
from ..pulse import pulse
from .box_lcp import Answer, BoxLCP, Guess
from .polish import polish

_DENSE_UNKNOWNS = 400
# The give of a constraint that is replaced by a spring, so that any set of them can be held.
_GIVE = 1e-6
# Relative to the largest number beside it, anything smaller is a zero that rounding has blurred.
_BLUR = 1e-11
_LOW, _BASIC, _HIGH = -1, 0, 1


class _Start(NamedTuple):
    """A variant of the problem, where each unknown lies at large t, and the covering vector."""

    M: Any
    lower: Vector
    side: Vector
    cover: Vector | None


def lemke(lcp: BoxLCP) -> Answer:
    """The first solution that some path ends at."""
    n, rng = lcp.q.size, np.random.default_rng(0)
    lcp = lcp._replace(matrix=PivotedMatrix(lcp.matrix.M))
    best = polish(lcp, lcp.guess(lcp.origin()[0]))
    if n <= PIVOTED_SIZE and not best.exact:
        for start in islice(_starts(lcp, rng), max(6, min(200, 10_000 // n))):
            if (guess := _follow(lcp, start, rng)) is not None:
                best = best.or_better(lcp.judge(guess.w)).or_better(polish(lcp, guess))
            if best.exact:
                break
    return best


def _starts(lcp: BoxLCP, rng: np.random.Generator) -> Iterator[_Start]:
    M, n = lcp.matrix.M, lcp.q.size
    M = M.toarray() if sparse.issparse(M) and n <= _DENSE_UNKNOWNS else M
    free = np.isinf(lcp.lower) & np.isinf(lcp.upper)
    side = np.where(free, _BASIC, np.where(np.isfinite(lcp.lower), _LOW, _HIGH))
    one_sided = np.isinf(lcp.lower) != np.isinf(lcp.upper)
    multiplier = np.arange(n) >= lcp.variables
    springy = M + _GIVE * _springs(M, free & ~multiplier, multiplier)
    size = lcp.origin()[1]
    for turn in range(n + 100):
        if lcp.variables == n:
            # Lemke's own start, which suffices if M is copositive-plus.
            yield _Start(M, lcp.lower, side, None)
        if (free | multiplier).any():
            # With the constraints left uncovered the path stays in C, and so ends if C is bounded.
            lower = np.where(free & ~multiplier, -size * 10.0 ** (1 + turn % 6), lcp.lower)
            corner = np.where(free & ~multiplier, _LOW, side)
            held = multiplier & (free | (M @ _held(corner, lower, lcp.upper) + lcp.q < 0))
            cover = np.where(multiplier, 0.0, -corner * rng.uniform(0.5, 1, n))
            yield _Start(springy, lower, np.where(held, _BASIC, corner), cover)
            yield _Start(springy, lcp.lower, side, None)
        yield from _lemke_howson(lcp, M, side, int(rng.integers(n)))
        mixed = np.where(one_sided & (rng.random(n) < rng.random()), _BASIC, side)
        flipped = ~one_sided & ~free & (rng.random(n) < 0.5)
        yield _Start(springy, lcp.lower, np.where(flipped, _HIGH, mixed), None)


def _springs(M: Any, free: Vector, multiplier: Vector) -> Any:
    """A change in M after which the equations determine the free unknowns.

    A model may list its equations in any order and with either sign, so each is tied to the
    unknowns that it acts on through the bounded ones.
    """
    diagonal = sparse.diags_array if sparse.issparse(M) else np.diag
    inside, outside = diagonal(1.0 * free), diagonal(1.0 * ~free)
    return diagonal(multiplier + 1e-3 * free) - (inside @ M @ outside) @ (M @ inside)


def _lemke_howson(lcp: BoxLCP, M: Any, side: Vector, k: int) -> Iterator[_Start]:
    """For a game: raise unknown k until one reply j balances it, and cover k's force alone."""
    unit = (np.arange(side.size) == k).astype(float)
    column = M @ unit
    if (side == _LOW).all() and (column >= 0).all() and column.any():
        j = np.argmax(np.where(column > 0, -lcp.force(lcp.lower) / column, -np.inf))
        side = side.copy()
        side[j] = side[k] = _BASIC
        yield _Start(M, lcp.lower, side, -unit)


def _held(side: Vector, lower: Vector, upper: Vector) -> Vector:
    return np.where(side == _LOW, lower, np.where(side == _HIGH, upper, 0.0))


def _follow(lcp: BoxLCP, start: _Start, rng: np.random.Generator) -> Guess | None:
    """Pivot along one path. Unknown n is t, which has no force.

    Each point is three columns: its value, its rate along the edge, and its response to a
    vanishingly small random change in q. The last breaks ties, so that no basis comes twice.
    """
    M, n = start.M, lcp.q.size
    lower, upper = np.append(start.lower, 0.0), np.append(lcp.upper, np.inf)
    side, fixed = np.append(start.side, _LOW), lower == upper
    inward = np.isfinite(lower[:n]) * 1.0 - np.isfinite(upper[:n])

    def loosening() -> Vector:
        """A change in q that moves each basic unknown or force away from its limit."""
        rate = rng.uniform(0.5, 1, n)
        return -start.side * rate - M @ (rate * inward * (start.side == _BASIC))

    cover = loosening() if start.cover is None else start.cover
    join = sparse.hstack if sparse.issparse(M) else np.hstack
    K, loads = join([M, cover[:, None]]), np.column_stack([lcp.q, np.zeros(n), loosening()])
    K = sparse.csr_array(K) if sparse.issparse(K) else K
    # The driver is the one index whose unknown and force are both held. One of them now moves.
    driver, force_moves = n, False
    seen: set[int] = set()
    for _ in range(200 + 30 * n):
        pulse()
        point, forces = np.zeros((n + 1, 3)), np.zeros((n + 1, 3))
        point[:, 0] = _held(side, lower, upper)
        (forces if force_moves else point)[driver, 1] = -side[driver]
        balanced = (side[:n] == _BASIC) | (np.arange(n) == driver)
        basic = side == _BASIC
        if basic.any():
            if (solve := factorize(K[balanced][:, basic])) is None:
                return None
            point[basic] = solve((forces[:n] - loads - K @ point)[balanced])
        forces[:n][~balanced] = (K @ point + loads)[~balanced]

        moving = basic | ((np.arange(n + 1) == driver) & (not force_moves))
        values = np.where(moving[:, None], point, forces)
        floor = np.where(moving, lower, np.where((side == _LOW) & ~fixed, 0.0, -np.inf))
        ceiling = np.where(moving, upper, np.where((side == _HIGH) & ~fixed, 0.0, np.inf))
        if not np.isfinite(values).all():
            return None
        if not seen:
            values[:, 1] *= -1  # Come in along the ray, from t = ∞.
        if (blocked := _ratio_test(values, floor, ceiling, from_afar=not seen)) is None:
            return None
        index, step = blocked
        if moving[index]:
            side[index] = _LOW if values[index, 1] < 0 else _HIGH
        if not force_moves and driver != index:
            side[driver] = _BASIC
        if index == n:
            w = point[:n, 0] + (step if seen else -step) * point[:n, 1]
            return Guess(w, (side[:n] == _LOW) & np.isfinite(lcp.lower), side[:n] == _HIGH)
        driver, force_moves = index, bool(moving[index])
        if (basis := hash((side.tobytes(), driver))) in seen:
            return None
        seen.add(basis)
    return None


def _ratio_test(
    values: Vector, floor: Vector, ceiling: Vector, *, from_afar: bool
) -> tuple[int, float] | None:
    """Which quantity meets its limit first, and after how long a step. t wins a tie."""
    value, rate, nudge = values.T
    blur = _BLUR * np.abs(values).max(axis=0)
    limit = np.where(rate < 0, floor, ceiling)
    (blocking,) = ((np.abs(rate) > blur[1]) & np.isfinite(limit)).nonzero()
    if from_afar:
        outside = (value < floor - blur[0]) | (value > ceiling + blur[0])
        behind = np.isfinite(np.where(rate < 0, ceiling, floor)) & (np.abs(rate) > blur[1])
        if behind.any() or np.delete(outside, blocking).any():
            return None
    if not blocking.size:
        return None
    steps = (limit - value)[blocking] / rate[blocking]
    tied = steps <= (steps + blur[0] / np.abs(rate[blocking])).min()
    order = np.where(blocking == value.size - 1, -np.inf, -nudge[blocking] / rate[blocking])
    first = np.argmin(np.where(tied, order, np.inf))
    return int(blocking[first]), float(steps[first])
