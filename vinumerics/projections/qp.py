"""Strictly convex quadratic programs, above all projections, of any size."""

import math
from copy import copy
from functools import cache
from typing import Self

import numpy as np
from scipy import sparse

from ..arrays import Matrix, Vector, norm
from ..backends.small_qp import ActiveSetProgram, suits_daqp
from ..complementarity.affine import FAR, AffineProblem, Solution
from ..complementarity.infeasibility import is_empty
from ..complementarity.optimality import row_distances, satisfies
from ..constraints import LinearConstraints
from ..errors import EmptySetError, SubproblemError, TooLargeError

# A set with a point that misses it by this many times the rounding is taken not to be empty.
_ROUGH = 1e3
# The most by which a projection may miss the set, relative to its size.
_ACCEPTED = 1e-10
_CONTRADICTION = "the set is empty: its linear constraints contradict each other"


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
        C, daqp, origin = self._C, self._daqp, np.zeros(self._C.lower.size)
        if satisfies(C, corner := origin.clip(C.lower, C.upper)):
            return corner
        with np.errstate(all="ignore"):
            if daqp is None:
                # This spares the polish, which is most of the work.
                rough = self._general().rough(origin)
                if rough is not None and satisfies(C, rough, leeway=_ROUGH):
                    return None
            else:
                x = daqp.solve(origin, 0.0)
                if x is not None and norm(x) < FAR * daqp.scale and satisfies(C, x):
                    return x
        try:
            return self._solve_generally(origin).x.copy()
        except TooLargeError:
            raise
        except SubproblemError:
            return None

    def _solve_generally(self, v: Vector) -> Solution:
        C, latest = self._C, self._latest
        with np.errstate(all="ignore"):
            found = None if latest is None else self._general().near(-v, latest)
            found = found or self._general().monotone(-v)
            clean = found is not None and found.exact and satisfies(C, found.x)
            if not clean and latest is None and is_empty(C):
                raise EmptySetError(_CONTRADICTION)
        # Like daqp's, the error is relative to v if that is the larger.
        if found is None or not (
            clean
            or row_distances(C, found.x).max(initial=0.0) <= _ACCEPTED * (norm(found.x) + norm(v))
        ):
            raise SubproblemError(
                "no projection on the polyhedron was found, though it could not be shown to be "
                "empty: its constraints may be too nearly contradictory, or too unevenly scaled"
            )
        self._latest = found
        return found
