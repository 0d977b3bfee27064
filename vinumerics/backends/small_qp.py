"""daqp: dense quadratic programs, and their like with a matrix that is not symmetric."""

import math
from copy import copy
from typing import Self

import daqp
import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import Matrix, Vector
from ..constraints import LinearConstraints
from ..pulse import pulse

# daqp's codes, and the number that it reads as infinity.
_EQUALITY, _UNBOUNDED, _OUT_OF_STEPS = 5, 1e30, -4
# It works on n × n arrays, which must be small or no larger than the rows that were given.
_SPARSE_VARIABLES, _DENSE_VARIABLES, _MOST_ENTRIES = 60, 500, 1e6
# The multiplications between two looks at the clock.
_STRETCH = 5e8


def suits_daqp(C: LinearConstraints) -> bool:
    n, m = C.lower.size, C.b.size + C.b_eq.size
    if C.is_sparse:
        return n <= _SPARSE_VARIABLES and n * m <= _MOST_ENTRIES
    return n <= max(_DENSE_VARIABLES, 10 * m)


class ActiveSetProgram:
    """min ½ zᵀHz − ⟨v, z⟩ under fixed linear constraints, each v starting from the last.

    daqp's tolerances are absolute, so rows are normalised and each v is scaled to about one.
    """

    def __init__(self, C: LinearConstraints, hessian: Matrix | None) -> None:
        n, upper = C.lower.size, C.limits()
        # daqp does not check that it got the memory it asked for.
        memory.require(8.0 * n * (5 * n + 4 * upper.size), f"a dense projection in {n:,} variables")
        self._C, self._hessian = C, np.eye(n) if hessian is None else hessian
        rows = C.rows().toarray() if sparse.issparse(C.rows()) else C.rows()
        lower = np.concatenate([np.full(C.b.size, -np.inf), C.b_eq])
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        kept = lengths > 0
        self._hopeless = (upper[~kept] < 0).any() or (lower[~kept] > 0).any()
        self._rows = rows[kept] / lengths[kept, None]
        self._upper = np.concatenate([C.upper, upper[kept] / lengths[kept]])
        self._lower = np.concatenate([C.lower, lower[kept] / lengths[kept]])
        self._bounded = bool(np.isfinite([C.lower, C.upper]).any())
        # No point of the set is closer to the origin than this.
        self._offset = max(0.0, self._lower.max(), -self._upper.min())
        most_steps = 1000 + 20 * self._upper.size
        self._steps = int(min(most_steps, 20 + _STRETCH / (n * self._upper.size)))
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
            if self.scale / 16 <= size <= self.scale * 4:
                self._model.update(f=v / -self.scale)
            else:
                upper, lower = self._rescale(size)
                self._model.update(f=v / -self.scale, bupper=upper, blower=lower)
            if (z := self._run(self._model)) is not None:
                return z
        upper, lower = self._rescale(size)
        model = daqp.Model()
        model.settings = {"primal_tol": 1e-14, "iter_limit": self._steps}
        data = self._hessian, v / -self.scale, self._rows, upper, lower, _sense(upper, lower)
        return None if self._hopeless or model.setup(*data)[0] < 0 else self._run(model)

    def _run(self, model: daqp.Model) -> Vector | None:
        self._model = None
        z, _, flag, info = model.solve()
        stretches = self._stretches
        while flag == _OUT_OF_STEPS and (stretches := stretches - 1):
            pulse()
            z, _, flag, info = model.solve()
        if flag <= 0:
            return None
        self._model, z = model, z * self.scale
        if not self._bounded:
            return z
        # A variable that a bound holds lands on it exactly.
        held = info["lam"][: z.size]
        np.putmask(z, held, np.copysign(np.inf, held))
        return np.minimum(np.maximum(z, self._C.lower), self._C.upper)

    def _rescale(self, size: float) -> tuple[Vector, Vector]:
        # A power of two multiplies and divides without rounding.
        self.scale = math.ldexp(1.0, math.frexp(size)[1])
        return _clipped(self._upper / self.scale, self._lower / self.scale)


def solve_unsymmetric(
    M: Matrix, q: Vector, rows: Matrix, lower: Vector, upper: Vector, tol: float
) -> tuple[Vector, Vector] | None:
    """The z at which −(Mz + q) is normal to {lower ≤ (z, rows·z) ≤ upper}, and its multipliers.

    The symmetric part of M must be positive definite. It is None if daqp gives up.
    """
    upper, lower = _clipped(upper, lower)
    data = np.ascontiguousarray(M), q, rows, upper, lower, _sense(upper, lower)
    z, _, flag, info = daqp.solve(*data, is_avi=True, primal_tol=tol)
    return (z, info["lam"]) if flag > 0 and np.isfinite(z).all() else None


def _clipped(upper: Vector, lower: Vector) -> tuple[Vector, Vector]:
    return np.minimum(upper, _UNBOUNDED), np.maximum(lower, -_UNBOUNDED)


def _sense(upper: Vector, lower: Vector) -> Vector:
    return np.where(upper == lower, _EQUALITY, 0).astype(np.intc)
