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
from ._differences import Differences

# The most calls of F for a Jacobian by differences. Beyond, it costs more than it saves.
_MOST_DIFFERENCES = 1000
# A first-order method takes this many calls on an easy problem, so up to here Newton's goes first.
_FEW_CALLS = 50


def explicit_affine(problem: Problem) -> Affine | None:
    """F as Mx + q, if M is a matrix."""
    F = problem.F.as_affine()
    return None if F is None or isinstance(F.M, LinearOperator) else F


def has_jacobian(problem: Problem) -> bool:
    """Whether the Jacobian is known without differences."""
    return problem.jacobian is not None or explicit_affine(problem) is not None


def jacobian_cost(problem: Problem, n: int) -> int:
    """The fewest calls of F that one Jacobian takes, which is 0 if it is given.

    Variables that share a row of the pattern must move one at a time, so the longest row counts.
    """
    if has_jacobian(problem):
        return 0
    pattern = problem.jacobian_sparsity
    return n if pattern is None else int(np.diff(pattern.tocsr().indptr).max())


def has_cheap_jacobian(problem: Problem) -> bool:
    """Whether it is known, or has a pattern with which it takes only a few calls of F."""
    if (pattern := problem.jacobian_sparsity) is None:
        return has_jacobian(problem)
    # A pattern that saves less than half of the calls is treated like none.
    n = pattern.shape[0]
    return jacobian_cost(problem, n) <= min(_FEW_CALLS, n / 2)


def why_no_jacobian(problem: Problem, n: int, *, for_units: bool = False) -> str | None:
    """Why the default method does without a Jacobian altogether. None if it can have one.

    A costly pattern still gives Newton's method a sparse matrix, but is too dear for units alone.
    """
    if problem.F.set_valued:
        return "F is set-valued"
    is_limited = for_units or problem.jacobian_sparsity is None
    if is_limited and jacobian_cost(problem, n) > _MOST_DIFFERENCES:
        return f"no Jacobian is given, and differences stop at {_MOST_DIFFERENCES:,} variables"
    return None


class Jacobian:
    """The Jacobian at the successive points of one turn."""

    def __init__(self, oracle: Oracle, C: LinearConstraints, units: Scaling | None) -> None:
        self._oracle = oracle
        self._differences = None if has_jacobian(oracle.problem) else Differences(oracle, C, units)

    def __call__(self, x: Vector, u: Vector, *, thorough: bool = False) -> Any:
        """At x, where F is u: a dense or a CSR array, or None if it is not finite."""
        try:
            if self._differences is not None:
                J = self._differences(x, u, thorough=thorough)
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
