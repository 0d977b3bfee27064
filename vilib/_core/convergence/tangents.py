"""A polyhedron that stands in for a curved set near one of its points.

A solution on the set also solves the problem on this polyhedron, which has a prox in any units.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from vinumerics.arrays import Vector, or_one, stacked
from vinumerics.cones.blocks import Blocks
from vinumerics.constraints import LinearConstraints, assemble

from ...sets import Box, Cones, ConvexSet
from ...sets._blocks import Balls
from ...sets.composite import Outline
from .tolerances import VANISHING


class _Polyhedron(ConvexSet):
    """Unlike `sets.Polyhedron`, it spends nothing on a test for emptiness."""

    def __init__(self, linear: LinearConstraints) -> None:
        self._linear = linear

    def as_linear(self, n: int) -> LinearConstraints:
        return self._linear


def binding(C: Balls | Cones, x: Vector) -> Vector:
    """Which of the balls or cones have x on their boundary, or nearly."""
    if isinstance(C, Balls):
        return C.blocks.lengths(x - C.center) >= (1 - VANISHING) * C.radii
    blocks = Blocks(C.sizes)
    return blocks.tail_lengths(x) >= (1 - VANISHING) * C.friction * x[blocks.heads]


def tangent_polyhedron(
    shape: Outline, x: Vector, u: Vector, held: Vector
) -> tuple[ConvexSet, bool]:
    """At x, where F is u, and whether it contains the set.

    Sets of unknown shape are left out, and the variables that are `held` are fixed.
    """
    parts, contains_set = [shape.linear], True
    for C, index, _ in shape.curved:
        if isinstance(C, Balls):
            parts.append(_of_balls(C, x[index]).placed(index, x.size))
        elif isinstance(C, Cones):
            parts.append(_of_cones(C, x[index], u[index]).placed(index, x.size))
            blocks = Blocks(C.sizes)
            contains_set &= not (binding(C, x[index]) & (blocks.tail_lengths(x[index]) == 0)).any()
    linear = LinearConstraints.intersection(parts)
    lower, upper = np.where(held, x, linear.lower), np.where(held, x, linear.upper)
    linear = replace(linear, lower=lower, upper=upper)
    has_rows = linear.limits().size
    return _Polyhedron(linear) if has_rows else Box(linear.lower, linear.upper), contains_set


def _of_balls(C: Balls, x: Vector) -> LinearConstraints:
    offset, binds = x - C.center, binding(C, x)
    distances = C.blocks.lengths(offset)
    A = _one_row_each(C.blocks, offset / or_one(distances)[C.blocks.owner])[binds]
    linear = assemble(x.size, A=A, b=A @ x + np.maximum(C.radii - distances, 0.0)[binds])
    # A ball of radius 0 has no tangent.
    room = np.where(C.radii > 0, np.inf, 0.0)[C.blocks.owner]
    return replace(linear, lower=C.center - room, upper=C.center + room)


def _of_cones(C: Cones, x: Vector, u: Vector) -> LinearConstraints:
    blocks = Blocks(C.sizes)
    slopes, (radii, axis) = C.friction[blocks.owner], blocks.polar(x)
    binds = binding(C, x)
    planes = _one_row_each(blocks, axis - slopes * blocks.is_head)[binds & (radii > 0)]
    # An apex has no tangent either. There the cone is replaced by a pyramid inside it, with one
    # edge in the direction in which F draws the tail.
    (tails,) = (blocks.is_tail * (binds & (radii == 0))[blocks.owner]).nonzero()
    widths = slopes * np.abs(blocks.polar(u)[1])
    across = sparse.eye_array(x.size, format="csr")
    heights = sparse.diags_array(widths[tails]) @ across[blocks.heads[blocks.owner[tails]]]
    A = stacked([planes, across[tails] - heights, -across[tails] - heights])
    lower = np.where(blocks.is_head, 0.0, -np.inf)
    return assemble(x.size, A=A, b=np.zeros(A.shape[0]), lower=lower)


def _one_row_each(blocks: Blocks, entries: Vector) -> sparse.csr_array:
    starts = np.append(blocks.heads, entries.size)
    return sparse.csr_array((entries, np.arange(entries.size), starts))
