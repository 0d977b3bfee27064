"""The exact prox of g over C: argmin over C of step·g + ½‖· − x‖²."""

from typing import Any

import numpy as np

from vinumerics.arrays import Prox, Vector, as_prox
from vinumerics.backends.modelled import ConicProx, describes
from vinumerics.projections.qp import QuadraticProgram
from vinumerics.projections.radial import norm_prox, within_ball
from vinumerics.projections.simplices import simplices_projection
from vinumerics.projections.splitting import SplitProx
from vinumerics.scaling.units import in_units

from ..functions import L1, Convex, ConvexFunction, EuclideanNorm, MaxAffine, Quadratic
from ..sets import Box, Cones, ConvexSet, Simplex, Simplices
from ..sets.composite import projections_as_proxes, split_off_ball

# In units that suit the problem, an entry below this share of the largest is a rounded zero.
_ROUNDED_ZERO = 1e-24


def exact_prox(C: ConvexSet, g: ConvexFunction | None, n: int) -> Prox:
    """The fastest exact form for this pair, with a warm start of its own."""
    if g is None:
        return as_prox(C.make_projection(n))
    if isinstance(C, Box) and np.isinf(C.lower).all() and np.isinf(C.upper).all():
        return g.make_prox(n)
    if isinstance(C, Box) and isinstance(g, L1):
        # Both are separable, and in one dimension "prox, then project" is exact.
        project, shrink = C.make_projection(n), g.make_prox(n)
        return lambda x, step: project(shrink(x, step))
    if isinstance(C, Simplex) and isinstance(g, L1) and (g.center <= 0).all():
        # g is linear on the simplex.
        project = C.make_projection(n)
        return lambda x, step: project(x - step * g.weight)
    if isinstance(g, EuclideanNorm):
        return norm_prox(C.make_projection(n), g.weight)
    if not isinstance(g, Convex) and (split := split_off_ball(C, n)) is not None:
        return within_ball(split[0], exact_prox(split[1], g, n))
    if (linear := C.as_linear(n)) is not None and (
        prox := g.make_polyhedral_prox(linear)
    ) is not None:
        return prox
    # Splitting between two closed forms has no units, and cvxpy's solvers do.
    closed_forms = isinstance(C, Cones) and isinstance(g, L1 | Quadratic)
    if not closed_forms and describes(C.as_cvxpy, n) and describes(g.as_cvxpy, n):
        return ConicProx(n, C.as_cvxpy, g.as_cvxpy)
    return SplitProx(n, [*projections_as_proxes(C, n), g.make_prox(n)])


def is_separable(C: ConvexSet, g: ConvexFunction | None) -> bool:
    """Whether `exact_prox` works on each variable alone, and so takes a vector of steps."""
    return isinstance(C, Box) and isinstance(g, L1 | None)


def keeps_its_kind(g: ConvexFunction | None) -> bool:
    """Whether g is of the same class in any units of the variables."""
    return isinstance(g, L1 | Quadratic | MaxAffine | None)


def prox_in_units(C: ConvexSet, g: ConvexFunction | None, d: Vector) -> Prox | None:
    """The minimiser over C of step·g + ½‖(· − x)/d‖², if C and g keep their kind in those units."""
    n = d.size
    if is_separable(C, g):
        separate: Any = exact_prox(C, g, n)
        return lambda x, step: separate(x, step * d * d)
    if g is None and isinstance(C, Simplex | Simplices):
        blocks = Simplices([n], C.total) if isinstance(C, Simplex) else C
        return as_prox(simplices_projection(blocks.sizes, blocks.totals, d * d))
    if not keeps_its_kind(g) or (linear := C.as_linear(n)) is None:
        return None
    scaled = in_units(linear, d)[0]
    if g is None:
        prox = as_prox(QuadraticProgram(scaled).project)
    elif isinstance(g, L1):
        prox = L1(g.weight * d, g.center / d).make_polyhedral_prox(scaled)
    elif isinstance(g, Quadratic):
        prox = Quadratic(d[:, None] * g.Q * d, g.c * d).make_polyhedral_prox(scaled)
    else:
        assert isinstance(g, MaxAffine)
        prox = MaxAffine(g.A * d, g.b).make_polyhedral_prox(scaled)

    def unscaled(x: Vector, step: float) -> Vector:
        y = prox(x / d, step)
        # Left in, what rounding leaves of a zero would pass for the variable's size.
        return (d * y * (np.abs(y) > _ROUNDED_ZERO * np.abs(y).max())).clip(
            linear.lower, linear.upper
        )

    return unscaled
