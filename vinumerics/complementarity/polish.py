"""From a guess of the active set to a solution that is exact to rounding.

Each pass fixes the guessed unknowns at their bounds, solves for the others, and corrects the guess
by the signs that result. That is the primal-dual active-set method of Hintermüller, Ito and Kunisch
(2002). Here the linear systems may be singular, so they are regularised and then refined.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import EPS, Vector, norm
from ..linalg.compensated import product_plus
from ..linalg.shifted import refined
from .box_lcp import CANCELLED, NOISE, ROUNDING, Answer, BoxLCP, Guess

#: The method needs a few passes if it converges at all, so it gets no more than this.
MAX_PASSES = 12
# What is added to the diagonal at first. Where solutions are not unique, a step magnifies rounding
# by the reciprocal of this.
_DAMPING = 1e-8
# Each system is solved in two stages: the damping, the Krylov steps in a refinement, and the factor
# that a refinement must gain to earn another. The second stage is for the directions in which M is
# smaller than the damping.
_KRYLOV_STEPS = 30
_STAGES = (_DAMPING, 0, 10), (0.0, _KRYLOV_STEPS, 2)
# A point that is already exact gets only this many Krylov steps for the digits of its small rows.
# What outlasts them is the rounding between dependent rows, which no step can remove.
_FINAL_STEPS = 4
# The most refinements in a stage. More would not pay for themselves.
_REFINEMENTS = 3


def polish(lcp: BoxLCP, guess: Guess, give_up: float = np.inf) -> Answer:
    """The best point that the passes reach, which is exact if the guess was nearly right.

    A caller who can cheaply improve the guess has them `give_up` at an error above this.
    """
    w, low, high = guess
    # A solution's terms may exceed the guess's a hundredfold. A larger point comes from a singular
    # system, and is judged without credit for its size.
    largest, fixed = 100 * lcp.sizes(w).max(), lcp.lower == lcp.upper
    best, wrong_before = Answer(lcp.clip(w)), np.inf
    # While a factorisation is cheap, a degenerate guess is allowed two passes that gain nothing.
    patience = 2 if w.size <= 5000 else 0
    for _ in range(MAX_PASSES):
        free = ~(low | high | fixed)
        w = np.where(low | fixed, lcp.lower, np.where(high, lcp.upper, w))
        answer, least = Answer(w), np.inf
        for point, residual in _solve_free_rows(lcp, w, free):
            judged = lcp.judge(point, largest)
            answer = min(answer, judged, key=lambda a: (not a.exact, a.row_error))
            w, least = (point, residual) if residual < least else (w, least)
            # An error that the residual does not explain is the guess's, so more digits are wasted.
            if not judged.exact and judged.error > 10 * residual:
                break
        gained = answer.error < 0.9 * best.error  # Less than a tenth is no gain.
        if (best := best.or_better(answer)).exact or least == np.inf or answer.error > give_up:
            break
        # A bound is released only if its multiplier has the wrong sign by more than rounding.
        value, noise = lcp.value(w), ROUNDING * lcp.sizes(w)
        low = np.where(free, w < lcp.lower, low & (value >= -noise))
        high = np.where(free, w > lcp.upper, high & (value <= noise))
        wrong = int(np.count_nonzero(free == (low | high | fixed)))
        patience -= not (gained or wrong < wrong_before / 2)
        if wrong == 0 or wrong > 2 * wrong_before or patience < 0:
            break
        wrong_before = wrong
    return best


def equations_guess(lcp: BoxLCP) -> Guess | None:
    """For a problem without inequalities: its one active set, and two damped Newton steps."""
    w, fixed = lcp.origin()[0], lcp.lower == lcp.upper
    if (solve := lcp.matrix.solver(_DAMPING, ~fixed)) is None:
        return None
    for _ in range(2):
        w = w - solve(lcp.value(w))
    return Guess(w, fixed, np.zeros(w.size, bool))


def _solve_free_rows(lcp: BoxLCP, w: Vector, free: Vector) -> Iterator[tuple[Vector, float]]:
    """Points near w at which the `free` rows of Mw + q approach 0, with their relative residual."""
    M = lcp.matrix.M
    for damping, steps, gain in _STAGES:
        if (solve := lcp.matrix.solver(damping, free)) is None:
            return
        steps = _FINAL_STEPS if steps and lcp.judge(w).exact else steps
        w, before = w - solve(lcp.value(w)), np.inf
        for refinement in range(_REFINEMENTS + 1):
            value, sizes = lcp.value(w) * free, lcp.sizes(w)
            residual = np.abs(value / sizes).max()
            # Rounding has random signs. What the damping leaves has one sign, and can add up along
            # a chain of constraints, so the sum must be small too.
            done = residual <= EPS and abs(value.sum()) <= EPS * norm(sizes * free)
            if refinement or done:
                yield w, residual
            if done:
                return
            if refinement == _REFINEMENTS or not residual < before / gain:
                break
            # One refinement aims to gain half of the digits, and the next one the rest.
            weights, before = free / sizes, residual
            aim = max(NOISE, _DAMPING * norm(value * weights))
            w = w - refined(M.dot, solve, value, weights, aim, steps)
        # The damping cannot explain so large a residual: the guessed bounds contradict each other.
        if residual > CANCELLED:
            return


def remainder(lcp: BoxLCP, w: Vector, aim: float) -> Vector | None:
    """What w lacks beyond its last digits, if with that no residual exceeds `aim`.

    Large terms hide a small residual in their rounding, and a compensated product uncovers it.
    Where there is no solution, a huge w is exact to rounding all the same, but has no remainder.
    """
    M, free = lcp.matrix.M, (lcp.lower < w) & (w < lcp.upper)
    value, rest = product_plus(M, w, lcp.q), np.zeros(w.size)
    # The damped factors come first, since `polish` has usually just computed them.
    for damping, steps in ((_DAMPING, 2), (0.0, _KRYLOV_STEPS)):
        if (solve := lcp.matrix.solver(damping, free)) is not None:
            rest -= refined(M.dot, solve, M @ rest + value, 1.0 * free, aim / 10, steps)
        if lcp.residuals(w, M @ rest + value).max() <= aim:
            return rest
    return None
