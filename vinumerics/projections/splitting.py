"""The prox of a sum whose terms offer nothing but their own proxes.

The method is Douglas–Rachford splitting (Lions and Mercier, 1979) on one copy of the point for each
term, with Anderson's (1965) acceleration. It runs in rounds. Between rounds, the penalty that ties
the copies together is adjusted to balance the primal and dual residuals (He, Yang and Wang, 2000).
"""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import FEW_ROUNDINGS, Matrix, Prox, Vector, norm
from ..errors import SubproblemError
from ..linalg.mixing import Mixer
from ..log import log
from ..pulse import pulse, step_work

# The aim is rounding, but this relative error is accepted, since a term's prox by cvxpy is no more
# accurate.
_ACCEPTED = 1e-10
# The penalty changes by at most this factor in a round, since the residuals are only a rough guide.
_PENALTY_CHANGE = 10


class SplitProx:
    """argmin of step·Σfᵢ + ½‖· − x‖².

    Each term has a copy yᵢ of the answer, and a subgradient pᵢ of step·fᵢ there. They are optimal
    when the copies agree and x − y = Σpᵢ, and that is the test for stopping. The answer is the
    first term's copy. Each call starts from the last one's subgradients, its `duals`.
    """

    def __init__(self, n: int, terms: Sequence[Prox]) -> None:
        self._terms = terms
        self._duals = np.zeros((len(terms), n))

    def __call__(self, x: Vector, step: float = 1.0) -> Vector:
        if not math.isfinite(norm(x)):
            return np.full(x.size, np.nan)
        alone = np.array([prox(x.copy(), step) for prox in self._terms])
        if (alone == x).all():
            return alone[0]
        size = max(norm(x), *map(norm, alone)) or 1.0
        # The last call's subgradients are discarded if they far exceed the point, since their
        # rounding would swamp it.
        stale = norm(self._duals.ravel()) > 100 * size
        duals, penalty = 0 * self._duals if stale else self._duals, 1.0
        y = answer = x - duals.sum(axis=0)
        least = milestone = math.inf
        idle = 0
        # The method gives up after 100 rounds that fail to halve the error, or after one such round
        # if the error is acceptable.
        while least > FEW_ROUNDINGS and idle < (1 if least <= _ACCEPTED else 100):
            pulse(step_work(duals.size, 0), times=5)
            copies, duals = self._round(x, step, y + duals / penalty, penalty)
            y = copies.mean(axis=0)
            primal, dual = norm((copies - y).ravel()), norm(x - y - duals.sum(axis=0))
            # The copies must agree relative to the answer, up to the rounding in a distant x.
            near, whole = norm(y) + FEW_ROUNDINGS / _ACCEPTED * size, norm(y) + size
            error = max(primal / near, dual / whole)
            if error < least:
                least, answer, self._duals = error, copies[0], duals
            milestone, idle = (least, 0) if least < milestone / 2 else (milestone, idle + 1)
            # A larger penalty lowers the primal residual, and a smaller one the dual residual.
            if primal:
                wanted = math.sqrt(penalty * primal / dual) if dual else math.inf
                penalty *= min(max(wanted, 1 / _PENALTY_CHANGE), _PENALTY_CHANGE)
                # Sets that barely meet need a large penalty, but rounding grows with it.
                penalty = min(penalty, 1e12)
        log.debug("prox by splitting: error %.1e, at the penalty %.1e", least, penalty)
        if least > _ACCEPTED:
            self._duals = np.zeros_like(duals)
            raise SubproblemError(
                "a projection by splitting did not settle: the sets may only touch, or have no "
                "point in common. A set or function that defines as_cvxpy needs no splitting"
            )
        return answer

    def project(self, x: Vector) -> Vector:
        """The answer, when every term is a projection."""
        point = self(x)
        # A projection that is much shorter than x is projected again, since its error is relative
        # to x.
        if norm(x) > 1e3 * norm(point):
            duals, self._duals = self._duals, np.zeros_like(self._duals)
            point, self._duals = self(point), duals
        return point

    def _round(
        self, x: Vector, step: float, inputs: Matrix, penalty: float
    ) -> tuple[Matrix, Matrix]:
        """Some steps at one penalty, and the copies and subgradients that they end with."""

        def advance(inputs: Matrix) -> tuple[Matrix, Matrix]:
            pairs = zip(self._terms, inputs, strict=True)
            copies = np.array([prox(row, step / penalty) for prox, row in pairs])
            mirrored = (2 * copies - inputs).sum(axis=0)
            return copies, (x + penalty * mirrored) / (1 + penalty * len(copies)) - copies

        # The acceleration combines up to 20 earlier steps.
        mixer = Mixer(inputs.size, min(inputs.size, 20))
        copies, move = advance(inputs)
        # A round is long, since each new penalty discards the acceleration's history.
        for _ in range(50):
            length = norm(move.ravel())
            if length <= FEW_ROUNDINGS * min(norm(x) / penalty, norm(copies[0])):
                break
            plain = inputs + move
            if (mixed := mixer.extrapolate(plain.ravel(), move.ravel())) is not None:
                inputs = mixed.reshape(plain.shape)
                copies, move = advance(inputs)
                # A plain step never lengthens the residual, so this one must shorten it.
                if norm(move.ravel()) < 0.999 * length:
                    continue
            inputs = plain
            copies, move = advance(inputs)
        return copies, penalty * (inputs - copies)
