"""A set of known shape and a built-in g, in the form that the central path takes."""

import logging
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from vinumerics.arrays import Prox, Vector, VectorMap, stacked
from vinumerics.cones.central_path import CentralPath, Found
from vinumerics.cones.pieces import Pieces
from vinumerics.constraints import LinearConstraints, assemble

from ..functions import L1, EuclideanNorm, MaxAffine, Quadratic
from ..sets import Cones, ConvexSet
from ..sets._blocks import Balls, Block
from ..sets.composite import outline


def is_conic(C: ConvexSet, g: Any, n: int) -> bool:
    """A subclass of g does not count, since it may have changed the mathematics."""
    is_built_in = g is None or type(g) in (L1, EuclideanNorm, MaxAffine, Quadratic)
    return is_built_in and outline(C, n).is_known


class ConicForm:
    """The unknowns are x, the height of a `MaxAffine`, and a multiplier for each row.

    Bounds, balls, cones and norms are `Pieces` on these, and add none.
    """

    def __init__(self, given: ConvexSet, g: Any, n: int) -> None:
        self._g, self._n = g, n
        # Cones in a plane are polyhedral, but as cones they need no multipliers.
        as_cones = assemble(n), [Block(given, np.arange(n), n)]
        C, curved = as_cones if isinstance(given, Cones) else outline(given, n)
        if isinstance(g, MaxAffine):
            # A constant changes no solution, and a large one would take the height's digits.
            above = assemble(n + 1, A=np.c_[g.A, -np.ones(g.b.size)], b=g.b.max() - g.b)
            C = LinearConstraints.intersection([C.placed(np.arange(n), n + 1), above])
        (kept,) = np.isfinite(C.limits()).nonzero()
        self._rows, self._limits = C.rows()[kept], C.limits()[kept]
        lower = np.append(C.lower, np.where(kept < C.b.size, 0.0, -np.inf))
        upper = np.append(C.upper, np.full(kept.size, np.inf))
        parts, self._widths = [Pieces.bounds(lower, 1.0), Pieces.bounds(upper, -1.0)], upper - lower
        for block, index, _ in curved:
            if isinstance(block, Balls):
                parts += [Pieces.norms(index, block.blocks.sizes, block.center, radii=block.radii)]
                np.minimum.at(self._widths, index, 2 * block.radii[block.blocks.owner])
            elif isinstance(block, Cones):
                parts += [Pieces.cones(index, block.sizes, block.friction)]
                self._widths[index[parts[-1].slopes == 0]] = 0.0
        if isinstance(g, L1):
            weight, center = np.broadcast_to(g.weight, n), np.broadcast_to(g.center, n)
            (index,) = weight.nonzero()
            parts += [Pieces.norms(index, 0 * index + 1, center[index], weights=weight[index])]
        elif isinstance(g, EuclideanNorm):
            # With the weight 0 this is a ball of radius 0, so it then gets no variables.
            index = np.arange(n if g.weight else 0)
            parts += [Pieces.norms(index, np.array([index.size]), 0.0 * index, weights=g.weight)]
        self._pieces = Pieces.joined(parts)
        #: The latest solution, whose multipliers start the next. The caller sets it.
        self.latest: Found | None = None

    def path(self, M: Any, u: Vector, x: Vector, **options: Any) -> CentralPath:
        """For the operator that has the matrix M, and is u at the point x of C."""
        point, g, n = np.zeros(self._widths.size), self._g, self._n
        point[:n], point[n:] = x, 0.0 if self.latest is None else self.latest.x[n:]
        if isinstance(g, MaxAffine):
            point[n] = (g.A @ x + (g.b - g.b.max())).max()
        return CentralPath(*self.lifted(M, u, point), point, self._pieces, self._widths, **options)

    def lifted(self, M: Any, u: Vector, point: Vector) -> tuple[Any, Vector]:
        """The matrix and the value of the conditions on all the unknowns, from those of F."""
        if isinstance(g := self._g, Quadratic):
            M, u = M + g.Q, u + g.subgradient(point[: self._n])
        elif isinstance(g, MaxAffine):
            M, u = sparse.block_diag([sparse.coo_array(M), [[0.0]]], "csr"), np.append(u, 1.0)
        if m := self._limits.size:
            A = self._rows
            M = stacked([stacked([M, A.T], 1), stacked([-A, sparse.csr_array((m, m))], 1)])
            u = np.append(u + point[-m:] @ A, self._limits - A @ point[:-m])
        return M, u

    def solution(
        self, M: Any, u: Vector, x: Vector, *, warm: bool, hasty: bool = False, **options: Any
    ) -> Found | None:
        """The end of that path. If `warm`, a short cut from the latest solution is tried first."""
        path, found = self.path(M, u, x, **options), None
        if warm and self.latest is not None:
            found = next(exact_or_last(path.from_nearby(self.latest.multipliers)), None)
        if found is not None and found.exact:
            return found
        return next(exact_or_last(path.from_afar(hasty=hasty)), None)

    def prox(self, project: VectorMap, fallback: Callable[[], Prox]) -> Prox:
        """The prox of g over C, which is the solution for F(y) = (y − x)/step.

        `fallback` builds another, for a point at which the path does not reach rounding level.
        """

        @np.errstate(all="ignore")
        def prox(x: Vector, step: float) -> Vector:
            if not step:
                return project(x)
            M, near = sparse.eye_array(x.size, format="csr") / step, project(x)
            found = self.solution(M, (near - x) / step, near, warm=False, log_level=logging.DEBUG)
            return project(found.x[: x.size]) if found and found.exact else fallback()(x, step)

        return prox


def exact_or_last(points: Iterator[Found]) -> Iterator[Found]:
    """With an ill-conditioned M, a point on the way can pass the test with few correct digits."""
    found = None
    for found in points:
        if found.exact:
            yield found
    if found is not None and not found.exact:
        yield found
