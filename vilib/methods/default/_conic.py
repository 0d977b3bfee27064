"""The default when a Jacobian is known and C is a product of second-order cones."""

from collections import deque
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from vinumerics.arrays import Vector, norm
from vinumerics.complementarity.linearised import fills_in, row_weights
from vinumerics.cones.blocks import Blocks
from vinumerics.cones.central_path import ConeLCP

from ..._core.oracle import HintedStep, Oracle, Steps
from ..._core.problem import Problem
from ..._core.start import finite_start
from ...errors import NonFiniteError
from ...sets import Cones
from ._probing import explicit_affine, finite_jacobian, has_jacobian

_LENGTHS = tuple(0.5**m for m in range(4))
# Where the tangent's solution is too far away or does not exist, its diagonal is raised by these.
_SHIFTS = (0.0, 1e-4, 1e-2, 1.0, 1e2)
_PATIENCE = 8


def suits_conic_newton(problem: Problem) -> bool:
    smooth = problem.g is None and not problem.F.set_valued
    return isinstance(problem.C, Cones) and smooth and has_jacobian(problem)


def conic_newton(oracle: Oracle, x: Vector, *, again: bool = False, thrifty: bool = False) -> Steps:
    """Josephy's Newton method on `Cones`, for a monotone F.

    With `again`, skip whatever does not depend on x. With `thrifty`, return None at once rather
    than factorise a Jacobian that fills in.
    """
    C = oracle.problem.C
    assert isinstance(C, Cones)
    blocks = Blocks(C.sizes)
    if (F := explicit_affine(oracle.problem)) is not None:
        if thrifty and fills_in(F.M):
            return None
        if not again:
            oracle.jacobian_calls += 1
            for point in ConeLCP(F.M, F.q, blocks, C.friction).points():
                yield HintedStep(oracle.project(point), step=1.0)
        return "the central path could be followed no further"
    (x, u), idle = finite_start(oracle, x), 0
    while idle < _PATIENCE:
        if (J := finite_jacobian(oracle, x, u, None)) is None:
            return "the Jacobian is not finite"
        if thrifty and fills_in(J):
            return None
        thrifty = False
        if (found := _step(oracle, blocks, C.friction, J, x, u)) is None:
            return "no Newton step was found that makes progress"
        x, u, length, remaining = found
        yield HintedStep(x, step=length)
        idle = 0 if remaining < 0.5 else idle + 1
    return "Newton's method stopped making progress"


def _step(
    oracle: Oracle, blocks: Blocks, friction: Vector, J: Any, x: Vector, u: Vector
) -> tuple[Vector, Vector, float, float] | None:
    """A better point, F there, the step's length, and the share of the residual that is left."""
    # One step for each cone converts F into the units of x, and leaves the solutions as they are.
    steps = np.minimum.reduceat(row_weights(J), blocks.heads)[blocks.owner]

    def residual(point: Vector, value: Vector) -> float:
        return norm((point - oracle.project(point - steps * value)) / np.sqrt(steps))

    before = residual(x, u)
    for shift in _SHIFTS:
        shifted = J + (sparse.diags_array if sparse.issparse(J) else np.diag)(shift / steps)
        last = deque(ConeLCP(shifted, u - shifted @ x, blocks, friction).points(), maxlen=1)
        for target, length in product(last, _LENGTHS):
            point = oracle.project(x + length * (target - x))
            try:
                value = oracle.F(point)
            except NonFiniteError:
                continue
            if (after := residual(point, value)) < (1 - 1e-4 * length) * before:
                return point, value, length, after / before
    return None
