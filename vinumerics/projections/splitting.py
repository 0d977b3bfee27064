"""The prox of a sum whose terms offer nothing but their own proxes."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Matrix, Prox, Vector, norm
from ..errors import SubproblemError
from ..linalg.mixing import Mixer
from ..pulse import pulse

# Errors are relative to the point. It aims for rounding, and accepts what cvxpy's proxes give.
_AIM, _ACCEPTED = 1e-15, 1e-10
_ROUND_STEPS = 50
_MEMORY = 20
_MOST_CARRIED = 100
# Rounds that fail to halve the error, before an acceptable run and an unacceptable one end.
_PATIENCE_NEAR, _PATIENCE_FAR = 1, 100


class SplitProx:
    """argmin of step·Σfᵢ + ½‖· − x‖², by Douglas–Rachford splitting with Anderson mixing.

    Each term has a copy yᵢ of the answer, and a subgradient pᵢ of step·fᵢ there. They are optimal
    when the copies agree and x − y = Σpᵢ, and that is the test for stopping. The answer is the
    first term's copy. Each call starts from the subgradients of the last.
    """

    def __init__(self, n: int, terms: Sequence[Prox]) -> None:
        self._terms = terms
        self._forces = np.zeros((len(terms), n))

    def __call__(self, x: Vector, step: float = 1.0) -> Vector:
        if not math.isfinite(norm(x)):
            return np.full(x.size, np.nan)
        alone = np.array([prox(x.copy(), step) for prox in self._terms])
        if (alone == x).all():
            return alone[0]
        # Rounding is relative to this, and would be to the old subgradients if they were larger.
        size = max(norm(x), *map(norm, alone)) or 1.0
        stale = norm(self._forces.ravel()) > _MOST_CARRIED * size
        forces, stiffness = 0 * self._forces if stale else self._forces, 1.0
        y = answer = x - forces.sum(axis=0)
        least = milestone = math.inf
        idle = 0
        while least > _AIM and idle < (_PATIENCE_NEAR if least <= _ACCEPTED else _PATIENCE_FAR):
            pulse()
            copies, forces = self._round(x, step, y + forces / stiffness, stiffness)
            y = copies.mean(axis=0)
            apart, unbalanced = norm((copies - y).ravel()), norm(x - y - forces.sum(axis=0))
            # A distant x excuses no more disagreement than its own rounding.
            near, whole = norm(y) + _AIM / _ACCEPTED * size, norm(y) + size
            error = max(apart / near, unbalanced / whole)
            if error < least:
                least, answer, self._forces = error, copies[0], forces
            milestone, idle = (least, 0) if least < milestone / 2 else (milestone, idle + 1)
            # A stiffer coupling draws the copies together, and a softer one lets them slide.
            if apart:
                wanted = math.sqrt(stiffness * apart / unbalanced) if unbalanced else math.inf
                stiffness *= min(max(wanted, 0.1), 10)
                stiffness = min(max(stiffness, 1e-2), 1e12)
        if least > _ACCEPTED:
            self._forces = np.zeros_like(forces)
            raise SubproblemError(
                "a projection by splitting did not settle: the sets may only touch, or have no "
                "point in common. A set or function that defines as_cvxpy needs no splitting"
            )
        return answer

    def project(self, x: Vector) -> Vector:
        """The answer, when every term is a projection."""
        point = self(x)
        # The error is relative to x, which is too coarse for a much smaller answer.
        if norm(x) > 1e3 * norm(point):
            forces, self._forces = self._forces, np.zeros_like(self._forces)
            point, self._forces = self(point), forces
        return point

    def _round(
        self, x: Vector, step: float, inputs: Matrix, stiffness: float
    ) -> tuple[Matrix, Matrix]:
        """Some steps at one stiffness, and the copies and subgradients that they end with."""

        def advance(inputs: Matrix) -> tuple[Matrix, Matrix]:
            pairs = zip(self._terms, inputs, strict=True)
            copies = np.array([prox(row, step / stiffness) for prox, row in pairs])
            mirrored = (2 * copies - inputs).sum(axis=0)
            return copies, (x + stiffness * mirrored) / (1 + stiffness * len(copies)) - copies

        mixer = Mixer(inputs.size, min(inputs.size, _MEMORY))
        copies, move = advance(inputs)
        for _ in range(_ROUND_STEPS):
            length = norm(move.ravel())
            if stiffness * length <= _AIM * norm(x) and length <= _AIM * norm(copies[0]):
                break
            plain = inputs + move
            if (mixed := mixer.extrapolate(plain.ravel(), move.ravel())) is not None:
                inputs = mixed.reshape(plain.shape)
                copies, move = advance(inputs)
                # A plain step never lengthens the move, so a mixed one is held to that too.
                if norm(move.ravel()) < 0.999 * length:
                    continue
            inputs = plain
            copies, move = advance(inputs)
        return copies, stiffness * (inputs - copies)
