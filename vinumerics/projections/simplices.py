"""The projection on a product of simplices, in any diagonal metric."""

from typing import Any

import numpy as np

from ..arrays import Vector, VectorMap


def simplices_projection(sizes: Vector, totals: Vector, shares: Any = 1.0) -> VectorMap:
    """The map to the y that minimises Σ (yᵢ − xᵢ)²/sharesᵢ."""
    starts, block = np.cumsum(sizes) - sizes, np.repeat(np.arange(sizes.size), sizes)

    def project(x: Vector) -> Vector:
        # Michelot's method: share out the excess, and drop whoever goes negative.
        kept = np.ones(x.size, bool)
        if np.ndim(shares) == 0:
            # Shifting changes nothing but keeps a huge x from rounding the total away.
            x = x - np.maximum.reduceat(x, starts)[block]
            kept = x >= -totals[block]
        while True:
            excess, present = np.bincount(block, x * kept) - totals, kept * shares
            shifted = x - (excess / (np.bincount(block, present) + 1e-300))[block] * present
            dropped = kept & (shifted < 0)
            if not dropped.any():
                return np.maximum(shifted * kept, 0.0)
            kept &= ~dropped

    return project
