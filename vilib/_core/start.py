"""Projecting in a problem's own units, and finding a point of C at which F is finite."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from vinumerics.arrays import Prox, Vector, VectorMap
from vinumerics.backends.lp import inner_point
from vinumerics.scaling.diagonal import Scaling
from vinumerics.scaling.units import in_units

from ..errors import NonFiniteError
from ..functions import ConvexFunction
from ..sets.composite import outline
from .oracle import Oracle
from .prox import prox_in_units

# How far to look for F's domain, relative to the start's size. That size may say nothing about the
# domain's, so the likely distances come first, and then ever larger and smaller ones.
_FRACTIONS = (1e-3, 1.0, 1e3, 1e-8, 1e6, 1e-13, 1e9, 1e12)


def prox_in(oracle: Oracle, g: ConvexFunction | None, sizes: Vector) -> Prox:
    """`prox_in_units` over the problem's set, charged to the method."""
    prox = prox_in_units(oracle.problem.C, g, sizes)

    def counted(x: Vector, step: float) -> Vector:
        oracle.prox_calls += 1
        return prox(x, step)

    return counted


def projection_in(oracle: Oracle, units: Scaling | None) -> VectorMap:
    """The projection on C in these units. In others, its rounding could swamp a small variable."""
    if units is None:
        return oracle.project
    prox = prox_in(oracle, None, units.columns)
    return lambda x: prox(x, 1.0)


def finite_start(oracle: Oracle, x: Vector, units: Scaling | None = None) -> tuple[Vector, Vector]:
    """The projection of x and F there. If F is not finite there, a nearby point where it is.

    The projection is in the given units. If no point is found, the first error is raised.
    """
    project = projection_in(oracle, units)
    start = project(x)
    try:
        return start, oracle.F(start)
    except NonFiniteError:
        sizes = np.full(x.size, np.abs(start).max() or 1.0) if units is None else units.columns
        for point in map(project, _other_starts(oracle, start, sizes, project)):
            try:
                return point, oracle.F(point)
            except NonFiniteError:
                continue
        raise


def _other_starts(
    oracle: Oracle, start: Vector, sizes: Vector, project: VectorMap
) -> Iterator[Vector]:
    """Points whose projections may lie in F's domain, which often lacks the boundary of C."""
    # The entries differ, or the projection on a set like the simplex would cancel the move.
    outwards = sizes * np.linspace(1, 2, start.size)
    # Towards the middle of a set like the simplex, then off the bounds of a set like a box.
    moves = [project(np.zeros(start.size)) - start, outwards, -outwards]
    for fraction, move in product(_FRACTIONS, moves):
        yield start + fraction * move
    # All of those can land on faces of a polyhedron. A linear program finds a point inside it.
    C = outline(oracle.problem.C, start.size).linear
    if (inner := inner_point(in_units(C, sizes)[0])) is not None:
        yield (start + sizes * inner) / 2
