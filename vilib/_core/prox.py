"""The exact prox of g over C: argmin over C of step·g + ½‖· − x‖²."""

from functools import cache
from typing import Any

import numpy as np

from vinumerics.arrays import Prox, Vector, as_prox
from vinumerics.backends.modelled import ConicProx, describes
from vinumerics.cones.blocks import Blocks
from vinumerics.projections.curved import balls_prox, cones_prox, norm_prox_in
from vinumerics.projections.qp import QuadraticProgram
from vinumerics.projections.radial import norm_prox, within_ball
from vinumerics.projections.simplices import simplices_projection
from vinumerics.projections.splitting import SplitProx
from vinumerics.scaling.units import in_units

from ..functions import L1, Convex, ConvexFunction, EuclideanNorm, MaxAffine, Quadratic
from ..sets import Ball, Box, Cones, ConvexSet, Simplex, Simplices
from ..sets._blocks import Balls, Block, blockwise
from ..sets.composite import as_balls, blocks_of, projections_as_proxes, split_off_ball
from .conic import ConicForm, is_conic

# In units that suit the problem, an entry below this share of the largest is a rounded zero.
_ROUNDED_ZERO = 1e-24


def exact_prox(C: ConvexSet, g: ConvexFunction | None, n: int) -> Prox:
    """The fastest exact form for this pair, with a warm start of its own."""
    if g is None:
        return as_prox(C.make_projection(n))
    if (parts := independent_parts(C, g, n))[0][0].C is not C:
        return blockwise([(exact_prox(block.C, h, block.size), block.index) for block, h in parts])
    if isinstance(C, Box) and np.isinf(C.lower).all() and np.isinf(C.upper).all():
        return g.make_prox(n)
    if isinstance(C, Box) and isinstance(g, L1):
        # Both are separable, and in one dimension "prox, then project" is exact.
        project, shrink = C.make_projection(n), g.make_prox(n)
        return lambda x, step: project(shrink(x, step))
    if isinstance(C, Simplex | Simplices) and isinstance(g, L1) and (g.center <= 0).all():
        # g is linear on the simplex.
        project = C.make_projection(n)
        return lambda x, step: project(x - step * g.weight)
    if isinstance(C, Balls | Cones) and isinstance(g, L1):
        return _curved_prox(C, g, np.ones(n))
    if isinstance(g, EuclideanNorm):
        return norm_prox(C.make_projection(n), g.weight)
    if not isinstance(g, Convex) and (split := split_off_ball(C, n)) is not None:
        return within_ball(split[0], exact_prox(split[1], g, n))
    if (linear := C.as_linear(n)) is not None and (
        prox := g.make_polyhedral_prox(linear)
    ) is not None:
        return prox

    def by_splitting() -> Prox:
        return SplitProx(n, [*projections_as_proxes(C, n), g.make_prox(n)])

    # Splitting between two closed forms is quick. Like the central path, and unlike cvxpy's
    # solvers, it has no units.
    if isinstance(C, Cones) and isinstance(g, Quadratic):
        return by_splitting()
    if is_conic(C, g, n):
        return ConicForm(C, g, n).prox(C.make_projection(n), cache(by_splitting))
    if describes(C.as_cvxpy, n) and describes(g.as_cvxpy, n):
        return ConicProx(n, C.as_cvxpy, g.as_cvxpy)
    return by_splitting()


def independent_parts(C: ConvexSet, g: ConvexFunction | None, n: int) -> list[tuple[Block, Any]]:
    """The blocks of C, each with its share of g. A g that ties them together leaves one block."""
    if not isinstance(g, L1 | None):
        return [(Block(C, slice(0, n), n), g)]
    if len(blocks := blocks_of(C, n)) == 1 or g is None:
        return [(block, g) for block in blocks]
    weight, center = np.broadcast_to(g.weight, n), np.broadcast_to(g.center, n)
    return [(block, L1(weight[block.index], center[block.index])) for block in blocks]


def is_separable(C: ConvexSet, g: ConvexFunction | None) -> bool:
    """Whether `exact_prox` works on each variable alone, and so takes a vector of steps."""
    return isinstance(C, Box) and isinstance(g, L1 | None)


def keeps_its_kind(g: ConvexFunction | None) -> bool:
    """Whether g is of the same class in any units of the variables."""
    return isinstance(g, L1 | Quadratic | MaxAffine | None)


def takes_any_units(C: ConvexSet, g: ConvexFunction | None, n: int) -> bool:
    """Whether one block has a prox in any units. If not, its variables must share one."""
    if isinstance(g, L1 | None) and (type(C) is Ball or isinstance(C, Box | Balls | Cones)):
        return True
    return keeps_its_kind(g) and C.as_linear(n) is not None


def parts_in_units(C: ConvexSet, g: ConvexFunction | None, n: int) -> list[tuple[Block, Any]]:
    """The parts whose units may differ. A Euclidean norm ties none of them together."""
    return independent_parts(C, None if isinstance(g, EuclideanNorm) else g, n)


def evened(C: ConvexSet, g: ConvexFunction | None, d: Vector) -> Vector:
    """The units d, with their geometric mean wherever variables must share one."""
    d = d.copy()
    for (block, index, size), h in parts_in_units(C, g, d.size):
        if not takes_any_units(block, h, size):
            d[index] = np.exp(np.log(d[index]).mean())
    return d


def prox_in_units(C: ConvexSet, g: ConvexFunction | None, d: Vector) -> Prox:
    """The minimiser over C of step·g + ½‖(· − x)/d‖². The units d must have been `evened`."""
    if isinstance(g, EuclideanNorm):
        return norm_prox_in(lambda metric: prox_in_units(C, None, np.sqrt(metric)), g.weight, d * d)
    parts = independent_parts(C, g, d.size)
    return blockwise([(_block_prox(block.C, h, d[block.index]), block.index) for block, h in parts])


def _curved_prox(C: Balls | Cones, g: ConvexFunction | None, metric: Vector) -> Prox:
    shrink: Any = (lambda x, steps: x) if g is None else g.make_prox(metric.size)
    if isinstance(C, Balls):
        return balls_prox(C.blocks, C.center, C.radii, shrink, metric)
    return cones_prox(Blocks(C.sizes), C.friction, shrink, metric)


def _block_prox(C: ConvexSet, g: ConvexFunction | None, d: Vector) -> Prox:
    n = d.size
    if is_separable(C, g) or not takes_any_units(C, g, n):
        plain: Any = exact_prox(C, g, n)
        units = d if is_separable(C, g) else d[0]
        return lambda x, step: plain(x, step * units * units)
    if isinstance(curved := as_balls(C, n), Balls | Cones) and isinstance(g, L1 | None):
        return _curved_prox(curved, g, d * d)
    if g is None and isinstance(C, Simplex | Simplices):
        blocks = Simplices([n], C.total) if isinstance(C, Simplex) else C
        return as_prox(simplices_projection(blocks.sizes, blocks.totals, d * d))
    linear = C.as_linear(n)
    assert linear is not None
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
