"""A homogeneous primal-dual interior-point method, for a `BoxLCP` with a monotone matrix.

It is Andersen and Ye's embedding, with Mehrotra's and Gondzio's correctors. The embedding
multiplies q and the bounds by an unknown τ > 0. As τ falls the iterates grow, so the start need
not be as large as the solution, and it tends to zero if there is no solution.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Vector
from ..linalg.shifted import refined
from .box_lcp import ROUNDING, Answer, BoxLCP, Guess
from .polish import polish

_MOST_STEPS, _PATIENCE = 300, 10
# Relative gaps: where polishing begins, and where even a degenerate unknown is exact.
_NEAR, _END = 1e-10, 1e-26
# The share of the start's infeasibility that a point may keep and be worth polishing.
_NEARLY_FEASIBLE = 1e-5
# A guess that still changes in more places than this waits until the gap has fallen this far.
_SETTLED, _OVERDUE = 20, 1e-8
_LEAST_TAU = 1e-18
# The bounds are judged by the last few steps, over which the gap has fallen by this factor.
_HORIZON = 30
_TO_BOUNDARY = 0.99
_CORRECTORS, _KRYLOV_STEPS = 2, 5


def interior_point(lcp: BoxLCP) -> Answer:
    """Follow the central path, and polish whenever it seems clear which bounds will bind."""
    best = Answer(lcp.origin()[0])
    for guess in _guesses(_Path(lcp)):
        if (best := best.or_better(polish(lcp, guess))).exact:
            break
    return best


def _guesses(path: "_Path") -> Iterator[Guess]:
    """The path's guess whenever the gap has fallen well, and at its end."""
    tried = least = np.inf
    idle, overdue, guess = 0, _NEAR * _OVERDUE, path.guess()
    for _ in range(_MOST_STEPS):
        if not path.advance():
            break
        guess, before = path.guess(), guess
        changes = np.count_nonzero((guess.low != before.low) | (guess.high != before.high))
        wanted = _NEAR if changes <= _SETTLED else overdue
        feasible = path.infeasibility < _NEARLY_FEASIBLE
        if feasible and path.relative_gap <= wanted and path.gap < tried / 100:
            tried, overdue = path.gap, path.relative_gap * _OVERDUE
            yield guess
        embedded_gap = path.gap * path.tau**2
        least, idle = (embedded_gap, 0) if embedded_gap < 0.8 * least else (least, idle + 1)
        if idle > _PATIENCE or path.relative_gap < _END or path.tau < _LEAST_TAU:
            break
    if path.infeasibility < _NEARLY_FEASIBLE and path.gap < tried:
        yield guess


class _Direction(NamedTuple):
    """A move of w, and the relative changes of the slacks and prices, with τ's and κ's last."""

    w: Vector
    slack: Vector
    price: Vector

    @property
    def reach(self) -> float:
        return 1 / max(-self.slack.min(), -self.price.min(), 1e-9)

    def factors(self, length: float) -> Vector:
        """What a step of this length multiplies each slack·price by."""
        return (1 + length * self.slack) * (1 + length * self.price)


class _Path:
    """Bound j reads sign[j]·w[index[j]] − level[j] = slack[j] ≥ 0, and has a price ≥ 0.

    κ is the price of τ. Everything is kept divided by τ.
    """

    def __init__(self, lcp: BoxLCP) -> None:
        self._lcp, self._free = lcp, lcp.lower < lcp.upper
        below, above = (np.flatnonzero(self._free & np.isfinite(end)) for end in lcp[2:4])
        index = self._index = np.concatenate([below, above])
        sign = self._sign = np.concatenate([np.ones(below.size), -np.ones(above.size)])
        self._level = np.concatenate([lcp.lower[below], -lcp.upper[above]])
        # All products start equal. A distant bound has a small price, a firm one a small slack.
        w, size = lcp.origin()
        self._size = size
        room, push = sign * w[index] - self._level, sign * lcp.force(w)[index]
        slack = np.where(room > size, room, size * size / np.maximum(push, size))
        one_sided = self._spread(np.ones(index.size))[index] == 1
        w += self._spread(one_sided * sign * (slack - room))
        self._past: deque[tuple[float, Vector]] = deque()
        self.tau = self.infeasibility = 1.0
        self._place(w, slack, size * size / slack, size * size)

    def guess(self) -> Guess:
        # In any units, the slack of a bound that binds falls like the gap, or like its root if the
        # price vanishes too. The others level off.
        (gap, slack), (earlier_gap, earlier_slack) = self._past[-1], self._past[0]
        binding = slack < earlier_slack * min(0.9, (gap / earlier_gap) ** 0.25)
        low, high = (self._spread(binding & (self._sign == side)) > 0 for side in (1, -1))
        return Guess(self._w, low, high & ~low)

    def advance(self) -> bool:
        """Take one step, if that is possible."""
        products = np.append(self._slack * self._price, self._kappa)
        if (direction := self._linearise(products)) is None:
            return False
        affine = direction(-products, 1.0)
        centring = min(1.0, products @ affine.factors(min(1.0, affine.reach)) / self.gap) ** 3
        target = centring * self.gap / products.size
        # The second-order term misleads if only a short part of the affine step can be taken.
        trust = min(1.0, 2 * affine.reach)
        change = target - products * (1 + trust * affine.slack * affine.price)
        move = direction(change, 1 - centring)
        for _ in range(_CORRECTORS if move.reach < 0.9 else 0):
            hoped = min(1.0, 1.5 * move.reach + 0.1)
            reached = products * move.factors(hoped)
            outlying = np.maximum(reached.clip(target / 10, target * 10) - reached, -10 * target)
            change = change + outlying / hoped
            if not (other := direction(change, 1 - centring)).reach > 1.01 * move.reach:
                break
            move = other
        length = min(1.0, _TO_BOUNDARY * move.reach)
        slack, price = 1 + length * move.slack, 1 + length * move.price
        if not np.isfinite(move.w @ move.w + slack @ price):
            return False
        tau = slack[-1]
        self.tau *= tau
        self.infeasibility *= (1 - length * (1 - centring)) / tau
        self._place(
            self._w + length / tau * move.w,
            self._slack * slack[:-1] / tau,
            self._price * price[:-1] / tau,
            self._kappa * price[-1] / tau,
        )
        return bool(0 < self.gap < np.inf)

    def _place(self, w: Vector, slack: Vector, price: Vector, kappa: float) -> None:
        self._w, self._slack, self._price, self._kappa = w, slack, price, kappa
        self._sizes, self.gap = self._lcp.sizes(w), slack @ price + kappa
        self.relative_gap = self.gap / (np.abs(w) @ self._sizes + self.gap)
        self._past.append((self.gap, slack))
        while len(self._past) > 5 or (
            len(self._past) > 2 and self._past[1][0] > _HORIZON * self.gap
        ):
            self._past.popleft()

    def _spread(self, values: Vector) -> Vector:
        return np.bincount(self._index, values, self._free.size)

    def _linearise(self, products: Vector) -> Callable[[Vector, float], _Direction] | None:
        """Newton's direction, for a change in the products and a share of the infeasibility."""
        matrix, index, sign = self._lcp.matrix, self._index, self._sign
        slack, price = self._slack, self._price
        stiffness = self._spread(price / slack)
        if index.size:
            # Without this the barrier would push w far out along any direction that costs nothing.
            stiffness += self.gap / products.size * np.square(self.tau / self._size)
        if (solve := matrix.solver(stiffness, self._free)) is None:
            return None
        diagonal = stiffness + 1e-15
        unbalanced = (self._lcp.force(self._w) - self._spread(sign * price)) * self._free
        drift = sign * self._w[index] - self._level - slack
        # To chase rounding would make a set with no interior look empty.
        noise = EPS / 4 * self._sizes
        unbalanced -= unbalanced.clip(-noise, noise)
        # An error in a force matters in proportion to what the step should do to that force.
        expected = np.abs(unbalanced) + (self.relative_gap + ROUNDING) * self._sizes
        weights = self._free / (expected + self._spread(price))

        def multiply(x: Vector) -> Vector:
            return matrix.M @ x + diagonal * x

        def at_fixed_tau(change: Vector, share: float) -> tuple[_Direction, float]:
            pull = self._spread(sign * (change - share * price * drift) / slack)
            dw = refined(multiply, solve, pull - share * unbalanced, weights, 0.01, _KRYLOV_STEPS)
            d_slack = sign * dw[index] + share * drift
            d_price = (change - price * d_slack) / slack
            work = dw @ unbalanced + d_price @ drift
            return _Direction(dw, d_slack / slack, d_price / price), work

        per_tau, work_per_tau = at_fixed_tau(-2 * products[:-1], 1.0)

        def direction(change: Vector, share: float) -> _Direction:
            move, work = at_fixed_tau(change[:-1], share)
            # The embedding's last equation, written so that nothing large cancels.
            d_tau = (work + share * self.gap + change.sum()) / (self.gap - work_per_tau)
            return _Direction(
                move.w + d_tau * per_tau.w,
                np.append(move.slack + d_tau * (per_tau.slack + 1), d_tau),
                np.append(
                    move.price + d_tau * (per_tau.price + 1), change[-1] / self._kappa - d_tau
                ),
            )

        return direction
