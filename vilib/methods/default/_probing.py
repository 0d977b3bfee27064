"""Learning about F's slopes: from its Jacobian, or from its values at points of C."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from vinumerics.arrays import EPS, Vector
from vinumerics.constraints import LinearConstraints
from vinumerics.scaling.diagonal import Scaling
from vinumerics.scaling.units import uneven_units

from ..._core.evaluation import is_domain_error
from ..._core.oracle import Oracle
from ..._core.problem import Problem
from ..._core.prox import is_separable, keeps_its_kind
from ...errors import NonFiniteError
from ...operators import Affine
from ._differences import Differences

# Beyond this size a dense Jacobian by differences costs more than it saves.
_DIFFERENCE_VARIABLES = 1000
_PROBES, _SWEEPS, _REACH = 8, 7, 1e-6
# Steps that differ by less than this are not worth the trouble.
_EVEN = 30


def explicit_affine(problem: Problem) -> Affine | None:
    """F as Mx + q, if M is a matrix."""
    F = problem.F.as_affine()
    return None if F is None or isinstance(F.M, LinearOperator) else F


def has_jacobian(problem: Problem) -> bool:
    return problem.jacobian is not None or explicit_affine(problem) is not None


def has_cheap_jacobian(problem: Problem) -> bool:
    return has_jacobian(problem) or problem.jacobian_sparsity is not None


def affords_jacobian(problem: Problem, n: int) -> bool:
    return not problem.F.set_valued and (has_cheap_jacobian(problem) or n <= _DIFFERENCE_VARIABLES)


def finite_jacobian(oracle: Oracle, x: Vector, u: Vector, differences: Differences | None) -> Any:
    try:
        J = oracle.jacobian(x) if differences is None else differences(x, u)
    except Exception as error:
        if not is_domain_error(error):
            raise
        return None
    if isinstance(J, np.ndarray):
        return J if np.isfinite(J).all() else None
    J = sparse.csr_array(J, dtype=float)
    return J if np.isfinite(J.data).all() else None


def first_order_units(
    oracle: Oracle, x: Vector, u: Vector, C: LinearConstraints, *, probe: bool
) -> Scaling | None:
    """Units in which one step length suits all variables: from C, and with `probe` from F too."""
    problem = oracle.problem
    if not keeps_its_kind(problem.g):
        return None
    if probe and affords_jacobian(problem, x.size):
        differences = None if has_jacobian(problem) else Differences(oracle, C)
        J = finite_jacobian(oracle, x, u, differences)
        shared = not is_separable(problem.C, problem.g)
        # The work of a first-order method grows with the square of the unevenness.
        if J is not None and (units := uneven_units(C, x, J, u, shared=shared, even=3)):
            return units
    if probe and is_separable(problem.C, problem.g):
        return _probed_units(oracle, x, u)
    return uneven_units(C, x)


def _probed_units(oracle: Oracle, x: Vector, u: Vector) -> Scaling | None:
    """On a box, from the values of F alone.

    For any sizes d of the variables, the steps d/(|J|d) are about as long as is stable. The sizes
    that allow the longest are chosen from equal ones, x itself, and the sweeps of Ruiz's scaling.
    """
    rng, lengths = np.random.default_rng(0), np.abs(x)

    def steps_for(sizes: Vector) -> Vector | None:
        reach, squares = _REACH * ((lengths / sizes).max() or 1.0) * sizes, np.zeros(x.size)
        try:
            for _ in range(_PROBES):
                point = oracle.project(x + reach * rng.choice((-1.0, 1.0), x.size))
                squares += (oracle.F.nearest(point, u) - u) ** 2
        except NonFiniteError:
            return None
        if not (felt := squares > 0).any():
            return None
        steps = reach / np.sqrt(squares)
        return np.where(felt, steps, np.minimum(np.median(steps[felt]), reach / EPS / np.abs(u)))

    candidates = [steps_for(np.ones(x.size))]
    own = np.where(x != 0, lengths, np.median(lengths[x != 0]) if x.any() else 1.0)
    if (own_steps := steps_for(own) if _uneven(own) else None) is not None:
        candidates.append(own_steps)
    steps = candidates[0]
    for _ in range(_SWEEPS if steps is not None and _uneven(steps) else 0):
        assert steps is not None
        before, steps = steps, steps_for(np.sqrt(steps))
        candidates.append(steps)
        if steps is None or not _uneven(steps / before):
            break
    found = [steps for steps in candidates if steps is not None]
    best = max(found, key=lambda steps: np.log(steps).sum(), default=None)
    if best is None or not (_uneven(best) or best is own_steps):
        return None
    sizes = own if best is own_steps else np.sqrt(best)
    return Scaling(sizes, sizes / best)


def _uneven(sizes: Vector) -> bool:
    return bool(sizes.max() > _EVEN * sizes.min())
