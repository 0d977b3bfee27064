"""Dense quadratic programs, and affine problems with an unsymmetric matrix, by the library daqp.

It is the dual active-set method of Arnström, Bemporad and Axehill (2022).
"""

import math
from copy import copy
from typing import Self

import daqp
import numpy as np

from .. import memory
from ..arrays import Matrix, Vector
from ..constraints import LinearConstraints
from ..linalg.factors import BYTES_PER_DENSE_ENTRY
from ..pulse import pulse

# daqp's codes for an equality and for running out of steps, and its number for infinity.
_EQUALITY, _OUT_OF_STEPS, _UNBOUNDED = 5, -4, 1e30
#: daqp works on n × n arrays. With dense rows, those are cheap up to this many variables.
DENSE_VARIABLES = 500
# daqp cannot be interrupted, so it runs in stretches of about this many multiplications, and the
# clock is read between them.
_STRETCH_WORK = 5e8
# The unit of length is kept while the data stay within these multiples of it, since a change means
# passing all the bounds again.
_MIN_SIZE, _MAX_SIZE = 1 / 16, 4


def suits_daqp(C: LinearConstraints) -> bool:
    n, m = C.lower.size, C.b.size + C.b_eq.size
    if C.is_sparse:
        # Sparse rows are made dense only up to so many variables and entries, where that is faster.
        return n <= 60 and n * m <= 1e6
    # With up to ten variables for each row, daqp's arrays are not much larger than the given rows.
    return n <= max(DENSE_VARIABLES, 10 * m)


class ActiveSetProgram:
    """min ½ zᵀHz − ⟨v, z⟩ under fixed linear constraints, each v starting from the last.

    daqp's tolerances are absolute, so the rows get unit length and each v is scaled to about 1.
    """

    def __init__(self, C: LinearConstraints, hessian: Matrix | None) -> None:
        n, upper = C.lower.size, C.limits()
        # daqp does not check that it got the memory it asked for.
        needed = BYTES_PER_DENSE_ENTRY * n * (n + upper.size)
        memory.require(needed, f"a dense projection in {n:,} variables")
        self._C, self._hessian = C, np.eye(n) if hessian is None else hessian
        rows = C.rows() if isinstance(C.rows(), np.ndarray) else C.rows().toarray()
        lower = np.concatenate([np.full(C.b.size, -np.inf), C.b_eq])
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        kept = lengths > 0
        # A row of zeros is dropped, unless its limit makes the set empty.
        self._empty = (upper[~kept] < 0).any() or (lower[~kept] > 0).any()
        self._rows = rows[kept] / lengths[kept, None]
        self._upper = np.concatenate([C.upper, upper[kept] / lengths[kept]])
        self._lower = np.concatenate([C.lower, lower[kept] / lengths[kept]])
        self._bounded = bool(np.isfinite([C.lower, C.upper]).any())
        # No point of the set is closer to the origin than this.
        self._offset = max(0.0, self._lower.max(), -self._upper.min())
        # An active-set method that takes more steps than this is cycling.
        most_steps = 1000 + 20 * self._upper.size
        # A stretch has at least 20 steps, so that it gets somewhere however large the problem.
        self._steps = int(min(most_steps, 20 + _STRETCH_WORK / (n * self._upper.size)))
        self._stretches = math.ceil(most_steps / self._steps)
        self._model: daqp.Model | None = None
        #: The size to which the error of the latest solve is relative.
        self.scale = math.nan

    def fresh(self) -> Self:
        """The same program without its warm start."""
        twin = copy(self)
        vars(twin).update(_model=None)
        return twin

    def solve(self, v: Vector, length: float) -> Vector | None:
        """The minimiser for a v of this length, or None if daqp gives up."""
        size = max(length, self._offset)
        if self._model is not None:
            if _MIN_SIZE * self.scale <= size <= _MAX_SIZE * self.scale:
                self._model.update(f=v / -self.scale)
            else:
                upper, lower, _ = self._rescale(size)
                self._model.update(f=v / -self.scale, bupper=upper, blower=lower)
            if (z := self._run(self._model)) is not None:
                return z
        # There is no warm start, or daqp failed from it.
        model, bounds = daqp.Model(), self._rescale(size)
        # The data are about 1, so a constraint may be violated only by some dozens of roundings.
        model.settings = {"primal_tol": 1e-14, "iter_limit": self._steps}
        data = self._hessian, v / -self.scale, self._rows, *bounds
        return None if self._empty or model.setup(*data)[0] < 0 else self._run(model)

    def _run(self, model: daqp.Model) -> Vector | None:
        self._model, stretches = None, self._stretches
        z, _, flag, info = model.solve()
        while flag == _OUT_OF_STEPS and (stretches := stretches - 1):
            pulse()
            z, _, flag, info = model.solve()
        if flag <= 0:
            return None
        self._model, z = model, z * self.scale
        if not self._bounded:
            return z
        # A variable whose bound has a multiplier lands on it exactly.
        multipliers = info["lam"][: z.size]
        np.putmask(z, multipliers, np.copysign(np.inf, multipliers))
        return np.minimum(np.maximum(z, self._C.lower), self._C.upper)

    def _rescale(self, size: float) -> tuple[Vector, Vector, Vector]:
        # A power of two multiplies and divides without rounding.
        self.scale = math.ldexp(1.0, math.frexp(size)[1])
        return _bounds(self._upper / self.scale, self._lower / self.scale)


def solve_unsymmetric(
    M: Matrix, q: Vector, rows: Matrix, lower: Vector, upper: Vector, tol: float
) -> tuple[Vector, Vector] | None:
    """The z at which −(Mz + q) is normal to {lower ≤ (z, rows·z) ≤ upper}, and its multipliers.

    The symmetric part of M must be positive definite. It is None if daqp gives up.
    """
    data = np.ascontiguousarray(M), q, rows, *_bounds(upper, lower)
    z, _, flag, info = daqp.solve(*data, is_avi=True, primal_tol=tol)
    return (z, info["lam"]) if flag > 0 and np.isfinite(z).all() else None


def _bounds(upper: Vector, lower: Vector) -> tuple[Vector, Vector, Vector]:
    """The bounds as daqp takes them: finite, and followed by the kind of each constraint."""
    upper, lower = np.minimum(upper, _UNBOUNDED), np.maximum(lower, -_UNBOUNDED)
    return upper, lower, np.where(upper == lower, _EQUALITY, 0).astype(np.intc)
