"""Where the Jacobian of F comes from: a matrix, the user's function, or differences."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from vinumerics.arrays import Vector
from vinumerics.constraints import LinearConstraints
from vinumerics.scaling.diagonal import Scaling

from ..._core.evaluation import is_domain_error
from ..._core.oracle import Oracle
from ..._core.problem import Problem
from ...operators import Affine
from ...sets import Cones
from ._differences import Differences, differences_in_cones

# The most variables for a dense Jacobian by differences. Beyond, it costs more than it saves.
_MOST_DIFFERENCES = 1000


def explicit_affine(problem: Problem) -> Affine | None:
    """F as Mx + q, if M is a matrix."""
    F = problem.F.as_affine()
    return None if F is None or isinstance(F.M, LinearOperator) else F


def has_jacobian(problem: Problem) -> bool:
    """Whether the Jacobian is known without differences."""
    return problem.jacobian is not None or explicit_affine(problem) is not None


def has_cheap_jacobian(problem: Problem) -> bool:
    """Whether it is known, or takes only a few calls of F."""
    return problem.jacobian_sparsity is not None or has_jacobian(problem)


def why_no_jacobian(problem: Problem, n: int) -> str | None:
    """Why the default method does without a Jacobian altogether. None if it can have one."""
    if problem.F.set_valued:
        return "F is set-valued"
    if isinstance(problem.C, Cones) and not has_jacobian(problem):
        return "no Jacobian is given, and on Cones the default takes no differences"
    if n > _MOST_DIFFERENCES and not has_cheap_jacobian(problem):
        return f"no Jacobian is given, and differences stop at {_MOST_DIFFERENCES:,} variables"
    return None


class Jacobian:
    """The Jacobian at the successive points of one turn. C is None on `Cones`."""

    def __init__(self, oracle: Oracle, C: LinearConstraints | None, units: Scaling | None) -> None:
        self._oracle, self._given = oracle, has_jacobian(oracle.problem)
        self._differences = None if self._given or C is None else Differences(oracle, C, units)

    def __call__(self, x: Vector, u: Vector, *, thorough: bool = False) -> Any:
        """At x, where F is u: a dense or a CSR array, or None if it is not finite."""
        try:
            if self._differences is not None:
                J = self._differences(x, u, thorough=thorough)
            elif not self._given and isinstance(C := self._oracle.problem.C, Cones):
                J = differences_in_cones(self._oracle, C, x, u)
            else:
                J = self._oracle.jacobian(x)
        except Exception as error:
            if not is_domain_error(error):
                raise
            return None
        if isinstance(J, np.ndarray):
            return J if np.isfinite(J).all() else None
        J = sparse.csr_array(J, dtype=float)
        return J if np.isfinite(J.data).all() else None
