"""The mixing of Anderson (1965): the combination of recent steps whose displacements cancel best.

The least-squares problem is written in differences, as by Walker and Ni (2011), and is solved by
its normal equations, which gain one row and column in a step.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from ..arrays import Vector, norm


class Mixer:
    """Extrapolates a fixed-point iteration x ↦ T(x) from its last `memory` secants."""

    def __init__(self, n: int, memory: int) -> None:
        self._displacement_changes = np.empty((memory, n))
        self._image_changes = np.empty((memory, n))
        self._gram = np.empty((memory, memory))
        self.clear()

    def clear(self) -> None:
        self._stored = 0
        self._latest: tuple[Vector, Vector] | None = None

    def extrapolate(self, image: Vector, displacement: Vector) -> Vector | None:
        """Take in T(x) and T(x) − x, and propose a point; None if there is no basis for one."""
        latest, self._latest = self._latest, (image, displacement)
        if latest is None or not len(self._gram):
            return None
        change = displacement - latest[1]
        # A secant that is so short beside the displacement is mostly rounding.
        if not (size := norm(change)) > 1e-10 * norm(displacement):
            return None
        slot = self._stored % len(self._gram)
        self._stored += 1
        m = min(self._stored, len(self._gram))
        changes = self._displacement_changes[:m]
        np.divide(change, size, out=changes[slot])
        np.subtract(image, latest[0], out=self._image_changes[slot])
        self._image_changes[slot] /= size
        self._gram[slot, :m] = self._gram[:m, slot] = changes @ changes[slot]
        # Secants have unit length, and old ones become nearly dependent. Hence a small ridge.
        self._gram[slot, slot] += 1e-12
        _, weights, failed = dposv(self._gram[:m, :m], changes @ displacement)
        return None if failed else -weights @ self._image_changes[:m] + image
