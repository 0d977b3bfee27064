"""The method that `solve` uses when given none."""

import math
from collections.abc import Generator
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np

from vinumerics.arrays import Vector, norm
from vinumerics.constraints import LinearConstraints
from vinumerics.scaling.units import uneven_units

from ..._core.convergence.relative import backward_error
from ..._core.oracle import HintedStep, Oracle, Step, Steps
from ..._core.start import projection_in
from ...errors import NonFiniteError, SubproblemError, TooLargeError
from .._base import BuiltIn
from ._conic import conic_newton, suits_conic_newton
from ._probing import affords_jacobian, explicit_affine, has_cheap_jacobian
from .anderson import Anderson
from .newton import Newton, is_cold_and_costly

# A relative residual from which on a point is close to a solution.
_CLOSE = 1e-6
# A tenth of the growth at which the loop ends a run as diverged.
_RUNAWAY = 1e15


class Automatic(BuiltIn):
    """`Newton` where a Jacobian is known, g = 0 and C is a polyhedron or `Cones`; else `Anderson`.

    When one stops making progress the other takes over, if it applies, and `Result.method` names
    those that ran. With no Jacobian, Newton's turn uses differences, up to 1,000 variables.
    `Anderson` goes first if a sparse Jacobian fills in when factorised, and alone if the factors
    would not fit in memory.
    """

    is_default = True
    ignores_start = staticmethod(is_cold_and_costly)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        problem = oracle.problem
        derivatives, C = has_cheap_jacobian(problem), problem.C.as_linear(x.size)
        newton_applies = affords_jacobian(problem, x.size) and problem.g is None and C is not None
        newton_run = Newton().run
        if C is None and suits_conic_newton(problem):
            newton_applies, newton_run = True, conic_newton
        patience = 30 + min(x.size, 500)
        start, record, fruitless, searched = x, np.full(2, np.inf), 0, False
        ran: list[str] = []
        advice = ""
        for turn in count():
            if newton_applies and (derivatives or turn > 0):
                newton = newton_run(oracle, x, again=searched, thrifty=turn == 0)
                if turn < 2 and explicit_affine(problem) is None:
                    newton = _until_runaway(newton, x)
                try:
                    reached, reason = yield from _turn(ran, "Newton", newton, x)
                except TooLargeError as error:
                    reached, reason, newton_applies = x, None, False
                    advice = f". Newton's method could not be used, because {error}"
                searched = searched or reason is not None
                # A failed Newton run may have wandered off; then it is better undone.
                if (
                    reached is not x
                    and (_residuals(oracle, reached, C) < _residuals(oracle, x, C) / 2).any()
                ):
                    x = reached
            anderson = Anderson()
            if fruitless == 1 and turn < 4 and record[1] > _CLOSE:
                # Both methods are drawn to local minima of the residual; plain steps are not.
                anderson, x = Anderson(memory=0), start
            rescale = turn > 0 or derivatives
            steps: Steps = anderson.run(oracle, x, patience=patience, rescale=rescale, C=C)
            if newton_applies and not rescale:
                steps = _until_runaway(steps, x)
            x, blocked = yield from _turn(ran, "Anderson", steps, x)
            residuals = _residuals(oracle, x, C)
            gain = 0.3 if record[1] <= _CLOSE else 0.9
            fruitless = 0 if (residuals < gain * record).any() else fruitless + 1
            record, patience = np.minimum(record, residuals), 2 * patience
            if blocked and fruitless >= 2:
                raise blocked
            # Close to a solution, a lack of progress is rounding; far from one it may be a plateau.
            if fruitless >= (2 if record[1] <= _CLOSE else 6):
                return (
                    "the residual stopped falling, and no solution was found: the tolerance "
                    "may be below what rounding allows at this scale, or F may not be monotone"
                    + advice
                )


def _residuals(oracle: Oracle, x: Vector, C: LinearConstraints | None) -> Vector:
    """The natural residual and the relative one. Each can fall while the other cannot."""

    def F(point: Vector) -> Vector:
        try:
            return oracle.F(point)
        except NonFiniteError:
            return np.full(point.size, np.nan)

    units = None if C is None else uneven_units(C, x)
    x = projection_in(oracle, units)(x)
    residuals = np.full(2, np.inf)
    if math.isfinite(norm(u := F(x))):
        with suppress(SubproblemError):
            residuals[1] = backward_error(oracle.problem, F, x, u)
            if units is None:
                residuals[0] = norm(x - oracle.prox(x - u, 1.0))
    return residuals


def _until_runaway(steps: Steps, start: Vector) -> Steps:
    """Go back to the start just before the run would end as diverged, to give the other a turn."""
    limit = _RUNAWAY * max(1.0, norm(start))
    while True:
        try:
            step = next(steps)
        except StopIteration as end:
            return end.value
        if not norm(step.x) <= limit:
            yield HintedStep(start.copy(), **step.values)
            return None
        yield step


def _turn(
    ran: list[str], name: str, steps: Steps, x: Vector
) -> Generator[Step, None, tuple[Vector, Any]]:
    """Pass on one method's steps, and return where it ended and the reason that it gave."""
    while True:
        try:
            step = next(steps)
        except StopIteration as end:
            if end.value is not None and name not in ran:
                ran.append(name)
            return x, end.value
        if name not in ran:
            ran.append(name)
        assert isinstance(step, HintedStep)
        x, step.hint = step.x, step.hint._replace(method=" + ".join(ran))
        yield step
