"""A homogeneous primal-dual interior-point method, for a `BoxLCP` with a monotone matrix.

It is the embedding of Andersen and Ye (1999), with the predictor and corrector of Mehrotra (1992)
and the centrality correctors of Gondzio (1996). The embedding multiplies q and the bounds by an
unknown τ > 0. As τ falls the iterates grow, so the start need not be as large as the solution, and
τ tends to zero if there is no solution. The path serves to find the active set, and `polish`
finishes from there.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Matrix, Vector
from ..linalg.shifted import refined
from .box_lcp import CANCELLED, NOISE, ROUNDING, Answer, BoxLCP, Guess
from .polish import polish

# At this relative gap, the active set is usually clear.
_POLISH_GAP = 1e-10
# A guess that a whole step has left unchanged is tried from this gap on.
_STEADY_GAP = 1e-8
# A point that keeps more than this share of the start's infeasibility is not polished. Where there
# is no solution, such a point is huge, and could pass for exact.
_NEARLY_FEASIBLE = 1e-5
# A guess that is still changing would take many passes to correct, so it waits until the gap has
# fallen by this further factor.
_UNSETTLED_WAIT = 1e-8
# A degenerate unknown falls like the root of the gap, so at this gap even that is near rounding.
_FINAL_GAP = 1e-26
# Below this τ, the data are lost in the rounding of the iterates: there seems to be no solution.
_MIN_TAU = 1e-18
# A centrality corrector moves each product of a slack and its multiplier to within this factor of
# their target.
_CENTRAL = 10


def follow_central_path(lcp: BoxLCP) -> Answer:
    """Polish whenever the active set seems clear, until that gives an exact answer."""
    best = Answer(lcp.origin()[0])
    for guess, give_up in _guesses(_Path(lcp)):
        if (best := best.or_better(polish(lcp, guess, give_up))).exact:
            break
    return best


def _guesses(path: "_Path") -> Iterator[tuple[Guess, float]]:
    """The guess whenever the gap has fallen well and at the end, and when `polish` should give up.

    While the path goes on, its next steps mend a poor guess sooner than more passes do.
    """
    tried = least = np.inf
    idle, overdue, guess = 0, _POLISH_GAP * _UNSETTLED_WAIT, path.guess()
    for _ in range(300):  # No path that converges is as long as this.
        if not path.advance():
            break
        # A step gains at most two digits, so the guess is not needed until the gap is near its aim.
        guess, before = path.guess() if path.relative_gap < 1e4 * _STEADY_GAP else guess, guess
        changes = np.count_nonzero((guess.low != before.low) | (guess.high != before.high))
        # A guess has settled if it changed in so few places that `polish` can correct them.
        wanted = _STEADY_GAP if not changes else _POLISH_GAP if changes <= 20 else overdue
        feasible = path.infeasibility < _NEARLY_FEASIBLE
        # After a polish that failed, the gap must fall a hundredfold before the next.
        if feasible and path.relative_gap <= wanted and path.gap < tried / 100:
            tried, overdue = path.gap, min(path.relative_gap, _POLISH_GAP) * _UNSETTLED_WAIT
            yield guess, CANCELLED
        # The path has stalled if ten steps leave more than 80% of the gap.
        embedded_gap = path.gap * path.tau**2
        least, idle = (embedded_gap, 0) if embedded_gap < 0.8 * least else (least, idle + 1)
        if idle > 10 or path.relative_gap < _FINAL_GAP or path.tau < _MIN_TAU:
            break
    if path.infeasibility < _NEARLY_FEASIBLE and path.gap < tried:
        yield path.guess(), np.inf


class _Direction(NamedTuple):
    """A move of w, and the relative changes of the slacks and multipliers. τ and κ come last."""

    w: Vector
    #: The slacks' changes are its first row, and the multipliers' its second.
    changes: Matrix
    #: The length at which the first slack or multiplier reaches zero.
    max_step: float

    def factors(self, length: float) -> Vector:
        """What a step of this length multiplies each product of a slack and its multiplier by."""
        slack, dual = 1 + length * self.changes
        return slack * dual


class _Path:
    """Bound j reads sign[j]·w[index[j]] − level[j] = slack[j] ≥ 0, with a multiplier dual[j] ≥ 0.

    κ is the multiplier of τ ≥ 0. Everything is kept divided by τ.
    """

    def __init__(self, lcp: BoxLCP) -> None:
        self._lcp, self._free = lcp, lcp.lower < lcp.upper
        below, above = (np.flatnonzero(self._free & np.isfinite(b)) for b in (lcp.lower, lcp.upper))
        index = self._index = np.concatenate([below, above])
        sign = self._sign = np.concatenate([np.ones(below.size), -np.ones(above.size)])
        self._level = np.concatenate([lcp.lower[below], -lcp.upper[above]])
        # The start is perfectly centred: all products are equal. So a distant bound gets a small
        # multiplier, and one that Mw + q points firmly against gets a small slack.
        w, size = lcp.origin()
        room, dual = sign * w[index] - self._level, sign * lcp.value(w)[index]
        slack = np.where(room > size, room, size * size / np.maximum(dual, size))
        one_sided = self._by_unknown(np.ones(index.size))[index] == 1
        w += self._by_unknown(one_sided * sign * (slack - room))
        # The gaps and slacks of the last few steps, from which the active set is read.
        self._past: deque[tuple[float, Vector]] = deque(maxlen=5)
        self.tau, self.infeasibility, self._size = 1.0, 1.0, size
        self._place(w, slack, size * size / slack, size * size)

    def guess(self) -> Guess:
        """The active set, by an indicator in the manner of Tapia's, which needs no units.

        The slack of an active bound falls like the gap, or like its square root if the multiplier
        vanishes too. The others level off. The fourth root lies between the two kinds.
        """
        (gap, slack), (earlier_gap, earlier_slack) = self._past[-1], self._past[0]
        # Where the gap has hardly fallen, a slack must still lose a tenth to count as active.
        active = slack < earlier_slack * min(0.9, (gap / earlier_gap) ** 0.25)
        low, high = (self._by_unknown(active & (self._sign == side)) > 0 for side in (1, -1))
        return Guess(self._w, low, high & ~low)

    def advance(self) -> bool:
        """Take one step, if that is possible."""
        products = np.append(self._slack * self._dual, self._kappa)
        if (direction := self._linearise(products)) is None:
            return False
        # Mehrotra's rule: centre by the cube of the share of the gap that the predictor leaves.
        affine = direction(-products, 1.0)
        centring = min(1.0, products @ affine.factors(min(1.0, affine.max_step)) / self.gap) ** 3
        target = centring * self.gap / products.size
        # The second-order term misleads if only a short part of the predictor can be taken.
        trust = min(1.0, 2 * affine.max_step)
        change = target - products * (1 + trust * affine.changes[0] * affine.changes[1])
        move = direction(change, 1 - centring)
        # Only a short step is worth correctors. Each aims at a modestly longer one, as Gondzio
        # advises, and is kept if it gains 1%.
        for _ in range(2 if move.max_step < 0.9 else 0):
            aim = min(1.0, 1.5 * move.max_step + 0.1)
            reached, top = products * move.factors(aim), target * _CENTRAL
            change = change + np.maximum(reached.clip(target / _CENTRAL, top) - reached, -top) / aim
            other = direction(change, 1 - centring)
            if not other.max_step > 1.01 * move.max_step:
                break
            move = other
        # The step stops just short of the boundary, to keep the slacks and multipliers positive.
        length = min(1.0, 0.99 * move.max_step)
        slack, dual = 1 + length * move.changes
        if not np.isfinite(move.w @ move.w + slack @ dual):
            return False
        tau = slack[-1]
        self.tau *= tau
        self.infeasibility *= (1 - length * (1 - centring)) / tau
        w, kappa = self._w + length / tau * move.w, self._kappa * dual[-1] / tau
        self._place(w, self._slack * slack[:-1] / tau, self._dual * dual[:-1] / tau, kappa)
        return bool(0 < self.gap < np.inf)

    def _place(self, w: Vector, slack: Vector, dual: Vector, kappa: float) -> None:
        self._w, self._slack, self._dual, self._kappa = w, slack, dual, kappa
        self._sizes, self.gap = self._lcp.sizes(w), slack @ dual + kappa
        self.relative_gap = self.gap / (np.abs(w) @ self._sizes + self.gap)
        self._past.append((self.gap, slack))
        # Only as many steps are kept as it took the gap to fall thirtyfold.
        while len(self._past) > 2 and self._past[1][0] > 30 * self.gap:
            self._past.popleft()

    def _by_unknown(self, values: Vector) -> Vector:
        """For each unknown, the sum of the values of its bounds."""
        return np.bincount(self._index, values, self._free.size)

    def _linearise(self, products: Vector) -> Callable[[Vector, float], _Direction] | None:
        """Newton's direction, for a change in the products and a share of the infeasibility."""
        matrix, index, sign = self._lcp.matrix, self._index, self._sign
        slack, dual = self._slack, self._dual
        barrier = self._by_unknown(dual / slack)
        if index.size:
            # A proximal term that vanishes with the gap. Without it, the barrier would send w far
            # out along any direction in which the solutions are unbounded.
            barrier += self.gap / products.size * np.square(self.tau / self._size)
        if (solve := matrix.solver(barrier, self._free)) is None:
            return None
        # A trace of the shift stays while a direction is refined, or a singular M makes it huge.
        diagonal = barrier + 1e-15
        dual_residual = (self._lcp.value(self._w) - self._by_unknown(sign * dual)) * self._free
        primal_residual = sign * self._w[index] - self._level - slack
        # Rounding is taken out of the residual, or a set with no interior would look empty.
        noise = NOISE * self._sizes
        dual_residual -= dual_residual.clip(-noise, noise)
        # An error in a row matters in proportion to what the step should do to that row.
        expected = np.abs(dual_residual) + (self.relative_gap + ROUNDING) * self._sizes
        weights = self._free / (expected + self._by_unknown(dual))

        def multiply(x: Vector) -> Vector:
            return matrix.M @ x + diagonal * x

        def at_fixed_tau(change: Vector, share: float) -> tuple[Vector, Matrix, float]:
            """The move of w, the relative changes, and their inner product with the residuals."""
            right = self._by_unknown(sign * (change - share * dual * primal_residual) / slack)
            # A direction that is right to 1% serves as well as an exact one.
            dw = refined(multiply, solve, right - share * dual_residual, weights, 0.01, steps=5)
            d_slack = sign * dw[index] + share * primal_residual
            d_dual = (change - dual * d_slack) / slack
            inner = dw @ dual_residual + d_dual @ primal_residual
            changes = np.zeros((2, products.size))
            changes[0, :-1], changes[1, :-1] = d_slack / slack, d_dual / dual
            return dw, changes, inner

        w_per_tau, per_tau, inner_per_tau = at_fixed_tau(-2 * products[:-1], 1.0)
        per_tau += 1

        def direction(change: Vector, share: float) -> _Direction:
            dw, changes, inner = at_fixed_tau(change[:-1], share)
            # The embedding's last equation, written so that nothing large cancels.
            d_tau = (inner + share * self.gap + change.sum()) / (self.gap - inner_per_tau)
            changes += d_tau * per_tau
            changes[1, -1] = change[-1] / self._kappa - d_tau
            return _Direction(dw + d_tau * w_per_tau, changes, 1 / max(-changes.min(), EPS))

        return direction
