"""The projection on a product of simplices, in any diagonal metric (Michelot, 1986)."""

from typing import Any

import numpy as np

from ..arrays import TINY, Vector, VectorMap


def simplices_projection(sizes: Vector, totals: Vector, shares: Any = 1.0) -> VectorMap:
    """The map to the y that minimises Σ (yᵢ − xᵢ)²/sharesᵢ.

    Each pass projects on the plane of a block's total, and fixes at 0 the entries that go negative.
    """
    starts, block = np.cumsum(sizes) - sizes, np.repeat(np.arange(sizes.size), sizes)

    def project(x: Vector) -> Vector:
        kept = np.ones(x.size, bool)
        if np.ndim(shares) == 0:
            # A shift does not change the projection, and stops a huge x rounding the total away.
            x = x - np.maximum.reduceat(x, starts)[block]
            kept = x >= -totals[block]
        while True:
            excess, present = np.bincount(block, x * kept) - totals, kept * shares
            shifted = x - (excess / (np.bincount(block, present) + TINY))[block] * present
            dropped = kept & (shifted < 0)
            if not dropped.any():
                return np.maximum(shifted * kept, 0.0)
            kept &= ~dropped

    return project
