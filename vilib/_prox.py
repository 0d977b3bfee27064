"""The exact prox of g over C: argmin over C of step·g + ½‖· − x‖²."""

import numpy as np
from scipy.optimize import brentq

from ._arrays import EPS, Prox, Vector, VectorMap, norm
from ._conic import ConicProx
from .functions import L1, Convex, ConvexFunction, EuclideanNorm
from .sets import Box, ConvexSet, Simplex
from .sets.composite import split_off_ball, within_ball


def exact_prox(C: ConvexSet, g: ConvexFunction | None, n: int) -> Prox:
    """The fastest exact form for this pair, with a warm start of its own."""
    if g is None:
        project = C._projector(n)
        return lambda x, step: project(x)
    if isinstance(C, Box) and C._is_whole_space:
        return g._free_prox(n)
    if isinstance(C, Box) and isinstance(g, L1):
        # Both are separable, and in one dimension "prox, then project" is exact.
        project, shrink = C._projector(n), g._free_prox(n)
        return lambda x, step: project(shrink(x, step))
    if isinstance(C, Simplex) and isinstance(g, L1) and (g.center <= 0).all():
        # g is linear on the simplex.
        project = C._projector(n)
        return lambda x, step: project(x - step * g.weight)
    if isinstance(g, EuclideanNorm):
        return _norm_prox(C._projector(n), g.weight)
    if not isinstance(g, Convex) and (split := split_off_ball(C, n)) is not None:
        return within_ball(split[0], exact_prox(split[1], g, n))
    if (linear := C._linear(n)) is not None and (prox := g._polyhedral_prox(linear)) is not None:
        return prox
    return ConicProx(n, C._constraints, g._expression)


def _norm_prox(project: VectorMap, weight: float) -> Prox:
    """The prox of a norm over any C is y = P(x·‖y‖/(‖y‖ + step·weight)): one unknown, ‖y‖."""

    def prox(x: Vector, step: float) -> Vector:
        def point(length: float) -> Vector:
            return project(x * (length / (length + step * weight)))

        def mismatch(length: float) -> float:
            return norm(point(length)) / length - 1

        longest = 2 * (norm(project(np.zeros(x.size))) + norm(x))
        if step * weight == 0 or not 0 < longest < np.inf:
            return project(x)
        shortest = EPS * longest
        if mismatch(shortest) <= 0:
            return project(np.zeros(x.size))
        return point(brentq(mismatch, shortest, longest, xtol=1e-300, rtol=4 * EPS, maxiter=500))

    return prox
