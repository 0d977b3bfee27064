"""The built-in functions g in the terms of a `Change`."""

from dataclasses import replace
from typing import Any

import numpy as np

from vinumerics.arrays import Vector, norm
from vinumerics.backends.modelled import described
from vinumerics.constraints import LinearConstraints
from vinumerics.duality.change import Change
from vinumerics.duality.multipliers import norm_subgradient

from ..functions import L1, ConvexFunction, EuclideanNorm, MaxAffine, Quadratic


def change_from(x: Vector, u: Vector, g: ConvexFunction | None) -> Change:
    """d ↦ ⟨u, d⟩ + g(x + d) − g(x). Where g becomes the `rest`, g(x) is not subtracted."""
    if g is None:
        return Change(x, u)
    if isinstance(g, L1):
        return Change(x, u, kinks=((np.broadcast_to(g.weight, x.shape), g.center - x),))
    if isinstance(g, MaxAffine):
        heights = g.A @ x + g.b
        return Change(x, u, pieces=(g.A, heights.max() - heights))
    if isinstance(g, Quadratic):
        return Change(x, u + g.subgradient(x), curvature=g.Q)
    return Change(x, u, rest=lambda d: described(g, x + d))


def first_order_change(
    x: Vector, u: Vector, g: ConvexFunction | None, C: LinearConstraints
) -> Change:
    """The same, with a gradient for a smooth g, which is all that the multipliers depend on."""
    if isinstance(g, Quadratic):
        return Change(x, u + g.subgradient(x))
    if isinstance(g, EuclideanNorm):
        return Change(x, u + norm_subgradient(C, g.weight, x, u))
    return change_from(x, u, g)


def with_quadratic_norm(change: Change, g: EuclideanNorm) -> Change:
    """`change` with its `rest`, which is g, to second order. x must not be 0."""
    import cvxpy as cp

    length = norm(change.x)
    radial = change.x / length

    def bend(d: Any) -> Any:
        return g.weight / (2 * length) * cp.sum_squares(d - radial * cp.Variable())

    return replace(change, slope=change.slope + g.weight * radial, rest=bend)
