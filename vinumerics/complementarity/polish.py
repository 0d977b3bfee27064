"""From a guess of which bounds bind to a solution that is exact to rounding."""

from collections.abc import Iterator

import numpy as np

from ..arrays import EPS, Vector, VectorMap, norm
from ..linalg.compensated import product_plus
from ..linalg.shifted import refined
from .box_lcp import ROUNDING, Answer, BoxLCP, Guess

_MOST_PASSES = 12
# Passes that gain nothing are allowed up to this size, where they are cheap.
_IDLE_PASSES, _CHEAP = 2, 5000
_TURNS = 3
# Where solutions are not unique, a step magnifies rounding by 1/damping. So a damped matrix goes
# first, and the undamped one, with Krylov steps, takes the directions that are nearly singular.
_DAMPING, _KRYLOV_STEPS = 1e-8, 30
# An imbalance that no damping explains: the guessed bounds cannot all hold.
_CONTRADICTORY = 1e-3
# How much larger than the guess a solution may be.
_GROWTH = 100


def polish(lcp: BoxLCP, guess: Guess) -> Answer:
    """Hold the guessed bounds, zero the other forces, and correct the guess by what results."""
    w, low, high = guess
    largest, fixed = _GROWTH * lcp.sizes(w).max(), lcp.lower == lcp.upper
    best, wrong_before = Answer(lcp.clip(w)), np.inf
    patience = _IDLE_PASSES if w.size <= _CHEAP else 0
    for _ in range(_MOST_PASSES):
        free = ~(low | high | fixed)
        w = np.where(low | fixed, lcp.lower, np.where(high, lcp.upper, w))
        answer, least = Answer(w), np.inf
        for point, imbalance in _balancing(lcp, w, free):
            answer = min(
                answer, lcp.judge(point, largest), key=lambda a: (not a.exact, a.own_error)
            )
            w, least = (point, imbalance) if imbalance < least else (w, least)
        # Rounding in the data can make small equations disagree, by no more than the large ones'.
        gained = answer.error < 0.9 * best.error
        if (best := best.or_better(answer)).exact or least == np.inf:
            break
        force, noise = lcp.force(w), ROUNDING * lcp.sizes(w)
        low = np.where(free, w < lcp.lower, low & (force >= -noise))
        high = np.where(free, w > lcp.upper, high & (force <= noise))
        wrong = int(np.count_nonzero(free == (low | high | fixed)))
        patience -= not (gained or wrong < wrong_before / 2)
        if wrong == 0 or wrong > 2 * wrong_before or patience < 0:
            break
        wrong_before = wrong
    return best


def only_guess(lcp: BoxLCP) -> Guess | None:
    """For a system of equations, where each unknown is free or fixed."""
    w, fixed = lcp.origin()[0], lcp.lower == lcp.upper
    if (solve := lcp.matrix.solver(_DAMPING, ~fixed)) is None:
        return None
    for _ in range(2):
        w = w - solve(lcp.force(w))
    return Guess(w, fixed, np.zeros(w.size, bool))


def _balancing(lcp: BoxLCP, w: Vector, free: Vector) -> Iterator[tuple[Vector, float]]:
    """Points near w at which the forces on the free unknowns approach zero, and how closely."""
    for damping, steps in ((_DAMPING, 0), (0.0, _KRYLOV_STEPS)):
        if (solve := lcp.matrix.solver(damping, free)) is None:
            return
        w, before = w - solve(lcp.force(w)), np.inf
        for turn in range(_TURNS + 1):
            force, sizes = lcp.force(w) * free, lcp.sizes(w)
            imbalance = np.abs(force / sizes).max()
            # Rounding is random. What the damping leaves is not, and can add up along a chain.
            done = imbalance <= EPS and abs(force.sum()) <= EPS * norm(sizes * free)
            if turn or done:
                yield w, imbalance
            if done:
                return
            if turn == _TURNS or not imbalance < before / (10 if damping else 2):
                break
            w, before = w - _correction(lcp, solve, force, free / sizes, steps), imbalance
        if imbalance > _CONTRADICTORY:
            return


def _correction(
    lcp: BoxLCP, solve: VectorMap, force: Vector, weights: Vector, steps: int
) -> Vector:
    aim = max(EPS / 4, 1e-8 * norm(force * weights))
    return refined(lambda x: lcp.matrix.M @ x, solve, force, weights, aim, steps)


def remainder(lcp: BoxLCP, w: Vector, aim: float) -> Vector | None:
    """What w lacks beyond its last digits, if with that no force is further than `aim` from right.

    Large terms hide a small force in their rounding, and this uncovers it. Where there is no
    solution, a huge w is exact to rounding all the same, but has no remainder.
    """
    M, free = lcp.matrix.M, (lcp.lower < w) & (w < lcp.upper)
    force, rest = product_plus(M, w, lcp.q), np.zeros(w.size)
    for damping, steps in ((_DAMPING, 2), (0.0, _KRYLOV_STEPS)):
        if (solve := lcp.matrix.solver(damping, free)) is not None:
            rest -= refined(lambda x: M @ x, solve, M @ rest + force, 1.0 * free, aim / 10, steps)
        if lcp.unopposed(w, M @ rest + force).max() <= aim:
            return rest if np.abs(rest).max() <= 1e-3 * np.abs(w).max() else None
    return None
