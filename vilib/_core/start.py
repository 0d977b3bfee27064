"""Projecting in a problem's own units, and finding a point of C at which F is finite."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from vinumerics.arrays import Prox, Vector, VectorMap
from vinumerics.backends.lp import inner_point
from vinumerics.constraints import LinearConstraints
from vinumerics.scaling.diagonal import Scaling
from vinumerics.scaling.units import in_units, uneven_units

from ..errors import NonFiniteError
from ..functions import ConvexFunction
from .oracle import Oracle
from .prox import prox_in_units

# Of the start's size, which may say nothing about the size of F's domain.
_FRACTIONS = (1e-3, 1.0, 1e3, 1e-8, 1e6, 1e-13, 1e9, 1e12)


def prox_in(oracle: Oracle, g: ConvexFunction | None, sizes: Vector) -> Prox:
    """`prox_in_units` over the problem's polyhedron, charged to the method."""
    prox = prox_in_units(oracle.problem.C, g, sizes)
    assert prox is not None

    def counted(x: Vector, step: float) -> Vector:
        oracle.prox_calls += 1
        return prox(x, step)

    return counted


def projection_in(oracle: Oracle, units: Scaling | None) -> VectorMap:
    """The projection on C in these units. In any others it would drown the small variables."""
    if units is None:
        return oracle.project
    prox = prox_in(oracle, None, units.columns)
    return lambda x: prox(x, 1.0)


def finite_start(
    oracle: Oracle, x: Vector, C: LinearConstraints | None = None
) -> tuple[Vector, Vector]:
    """The projection of x and F there. If F is not finite there, a nearby point where it is.

    If the set is given as C, the projection is in its units.
    """
    units = None if C is None else uneven_units(C, x)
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
    outwards = sizes * np.linspace(1, 2, start.size)
    # Towards the middle of a set like the simplex, then off the bounds of a set like a box.
    moves = [project(np.zeros(start.size)) - start, outwards, -outwards]
    for fraction, move in product(_FRACTIONS, moves):
        yield start + fraction * move
    C = oracle.problem.C.as_linear(start.size)
    if C is not None and (inner := inner_point(in_units(C, sizes)[0])) is not None:
        yield (start + sizes * inner) / 2
