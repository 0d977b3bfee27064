"""Strictly convex quadratic programs, above all projections, of any size."""

import math
from copy import copy
from functools import cache
from typing import Self

import numpy as np
from scipy import sparse

from ..errors import EmptySetError, SubproblemError
from .affine import AffineProblem, Solution
from .arrays import Matrix, Vector, norm
from .infeasibility import is_empty
from .linear import LinearConstraints
from .optimality import satisfies
from .small_qp import ActiveSetProgram, suits_daqp

# A set with a point that misses it by this many times the rounding is taken not to be empty.
_ROUGH = 1e3


class QuadraticProgram:
    """min ½ zᵀHz − ⟨v, z⟩ under fixed linear constraints, for one v after another.

    H is the identity if it is not given. daqp takes small or dense constraints. The others, and
    any that daqp gives up on, are an `AffineProblem`.
    """

    def __init__(self, C: LinearConstraints, hessian: Matrix | None = None) -> None:
        if (C.lower > C.upper).any():
            raise EmptySetError("the set is empty: a lower bound exceeds its upper bound")
        self._C = C
        self._daqp = ActiveSetProgram(C, hessian) if suits_daqp(C) else None
        n = C.lower.size
        self._general = cache(
            lambda: AffineProblem(
                sparse.eye_array(n, format="csr") if hessian is None else hessian, C
            )
        )
        self._latest: Solution | None = None
        self._nearest_origin: Vector | None = None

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
        return self._solve_generally(v).x.copy()

    def solve_with_prices(self, v: Vector) -> Solution:
        if self._daqp is not None and (z := self._daqp.solve(v, norm(v))) is not None:
            return Solution(z, self._daqp.prices())
        return self._solve_generally(v)

    def project(self, x: Vector) -> Vector:
        """The projection of x, when H is the identity."""
        if self._nearest_origin is not None and not x[0] and not x.any():
            return self._nearest_origin.copy()
        if self._daqp is None:
            return x if satisfies(self._C, x) else self.solve(x)
        point = self.solve(x)
        # The error is relative to x, which is too coarse for a much smaller answer.
        return self.solve(point) if 0 < 1e4 * norm(point) < self._daqp.scale else point

    def check(self) -> Vector | None:
        """Raise if the set is shown to be empty. Return the projection of 0, if that was found."""
        origin = np.zeros(self._C.lower.size)
        if self._daqp is None:
            if satisfies(self._C, corner := origin.clip(self._C.lower, self._C.upper)):
                return corner
            # This spares the polish, which is most of the work.
            rough = self._general().rough(origin)
            if rough is not None and satisfies(self._C, rough, leeway=_ROUGH):
                return None
        elif (point := self._daqp.solve(origin, 0.0)) is not None and satisfies(self._C, point):
            return point
        try:
            return self._solve_generally(origin).x.copy()
        except SubproblemError:
            return None

    def _solve_generally(self, v: Vector) -> Solution:
        problem = self._general()
        with np.errstate(all="ignore"):
            if self._latest is not None and (found := problem.near(-v, self._latest)) is not None:
                self._latest = found
                return found
            found = problem.monotone(-v)
            if (found is None or not satisfies(self._C, found.x)) and is_empty(self._C):
                raise EmptySetError(
                    "the set is empty: its linear constraints contradict each other"
                )
        if found is None:
            raise SubproblemError(
                "no projection on the polyhedron was found, though it could not be shown to be "
                "empty: its constraints may be too nearly contradictory or dependent"
            )
        self._latest = found
        return found
