"""Strictly convex quadratic programs, above all projections on a polyhedron, of any size."""

import math
from copy import copy
from functools import cache, partial
from typing import Self

import numpy as np

from ..arrays import Matrix, Vector, norm
from ..backends.small_qp import ActiveSetProgram, suits_daqp
from ..complementarity.affine import AffineProblem, Solution
from ..complementarity.infeasibility import is_empty
from ..complementarity.optimality import row_distances, satisfies
from ..complementarity.strategies import first_solution
from ..complementarity.symmetric import piqp_point
from ..constraints import LinearConstraints
from ..errors import EmptySetError, SubproblemError, TooLargeError

# A point this many times larger than the data shows nothing, since its rounding hides a
# contradiction.
_FAR = 1e6


class QuadraticProgram:
    """min ½ zᵀHz − ⟨v, z⟩ under fixed linear constraints, for one v after another.

    H is the identity if it is not given. Small or dense constraints go straight to a warm-started
    daqp, which needs only microseconds. The others, and any that daqp gives up on, go to the
    strategies for a monotone affine problem.
    """

    def __init__(self, C: LinearConstraints, hessian: Matrix | None = None) -> None:
        if (C.lower > C.upper).any():
            raise EmptySetError("the set is empty: a lower bound exceeds its upper bound")
        self._C = C
        self._daqp = ActiveSetProgram(C, hessian) if suits_daqp(C) else None
        # It is built on first use, which never comes if daqp always succeeds.
        self._problem = cache(partial(AffineProblem, hessian, C))
        self._latest: Solution | None = None
        self._nearest_origin: Vector | None = None
        self._inhabited = False

    def fresh(self, nearest_origin: Vector | None) -> Self:
        """The same program without its warm start, given what `check` found.

        The two share what is costly to set up.
        """
        twin = copy(self)
        daqp = None if self._daqp is None else self._daqp.fresh()
        vars(twin).update(_daqp=daqp, _latest=None, _nearest_origin=nearest_origin)
        return twin

    def solve(self, v: Vector) -> Vector:
        if not math.isfinite(length := norm(v)):
            return np.full(v.size, np.nan)
        if self._daqp is not None and (z := self._daqp.solve(v, length)) is not None:
            return z
        return self._by_strategies(v)

    def project(self, x: Vector) -> Vector:
        """The projection of x, when H is the identity."""
        if self._nearest_origin is not None and not x[0] and not x.any():
            return self._nearest_origin.copy()
        if self._daqp is None:
            return x if satisfies(self._C, x) else self.solve(x)
        point = self.solve(x)
        # daqp's error is relative to the point that is projected. An answer that is 10,000 times
        # smaller has lost four digits, so it is projected again.
        return self.solve(point) if 0 < 1e4 * norm(point) < self._daqp.scale else point

    @np.errstate(all="ignore")
    def check(self) -> Vector | None:
        """Raise if the set is shown to be empty. Return the projection of 0, if that was found."""
        C, daqp, origin = self._C, self._daqp, np.zeros(self._C.lower.size)
        if satisfies(C, corner := origin.clip(C.lower, C.upper)):
            return corner
        if daqp is not None:
            x = daqp.solve(origin, 0.0)
            if x is not None and norm(x) < _FAR * daqp.scale and satisfies(C, x):
                return x
        # Any point is found sooner than a projection. One that misses the set by a thousand times
        # the rounding shows that it is not empty.
        elif (x := piqp_point(C, _FAR)) is not None and satisfies(C, x, leeway=1e3):
            self._inhabited = True
            return None
        try:
            return self._by_strategies(origin)
        except TooLargeError:
            raise
        except SubproblemError:
            return None

    @np.errstate(all="ignore")
    def _by_strategies(self, v: Vector) -> Vector:
        C, found = self._C, first_solution(self._problem(), -v, self._latest)
        clean = found is not None and found.exact and satisfies(C, found.x)
        known = self._inhabited or self._latest is not None or self._nearest_origin is not None
        # A set in which a point has been found is not empty.
        if not (clean or known) and is_empty(C):
            raise EmptySetError("the set is empty: its linear constraints contradict each other")
        # An inexact projection is accepted if it misses the set by a tiny share of its size. Like
        # daqp's, the error is relative to v if that is the larger.
        if found is None or not (
            clean or row_distances(C, found.x).max(initial=0.0) <= 1e-10 * (norm(found.x) + norm(v))
        ):
            raise SubproblemError(
                "no projection on the polyhedron was found, though it could not be shown to be "
                "empty: its constraints may be too nearly contradictory, or too unevenly scaled"
            )
        self._latest = found
        return found.x.copy()
