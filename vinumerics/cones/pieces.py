"""Bounds, balls, cones and norms, each written with the standard cone ‖z‖ ≤ t."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Vector, or_one
from .blocks import Blocks


class Pieces(NamedTuple):
    """Vectors (t, z) whose entries are slopes·(x[index] − anchors). They may share variables.

    A head with the slope 0 stands for no variable. It is the radius of a ball, or else, if the
    piece has a weight, it is ‖z‖ itself, and the piece is no constraint but the term weight·‖z‖.
    """

    #: For each piece.
    sizes: Vector
    radii: Vector
    weights: Vector
    #: For each entry.
    index: Any
    slopes: Vector
    anchors: Vector

    @classmethod
    def joined(cls, parts: list["Pieces"]) -> "Pieces":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def bounds(cls, limits: Vector, sign: float) -> "Pieces":
        """sign·(x − limits) ≥ 0, where the limit is finite."""
        (index,) = np.isfinite(limits).nonzero()
        ones = np.ones(index.size, int)
        return cls(ones, 0.0 * ones, 0.0 * ones, index, sign * ones, limits[index])

    @classmethod
    def cones(cls, index: Any, sizes: Vector, friction: Vector) -> "Pieces":
        """‖z‖ ≤ friction·t. Without friction only t ≥ 0 is left: the caller must hold z at 0."""
        blocks, none = Blocks(sizes), np.zeros(sizes.size)
        tails = (friction > 0) / or_one(friction)
        slopes = blocks.is_head + blocks.is_tail * tails[blocks.owner]
        return cls(sizes, none, none, index, slopes, np.zeros(index.size))

    @classmethod
    def norms(
        cls, index: Any, sizes: Vector, center: Vector, *, radii: Any = 0.0, weights: Any = 0.0
    ) -> "Pieces":
        """For consecutive blocks of x[index] − center: balls with `radii`, or else terms."""
        starts, none = np.cumsum(sizes) - sizes, np.zeros(sizes.size)
        entries = (np.insert(part, starts, 0) for part in (index, np.ones(index.size), center))
        return cls(sizes + 1, none + radii, none + weights, *entries)
