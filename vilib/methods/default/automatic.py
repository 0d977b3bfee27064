"""The method that `solve` uses when given none."""

import math
from collections.abc import Generator
from itertools import count

from ..._core.oracle import DefaultStep, Oracle, Step, Steps
from ..._numerics.arrays import Vector, norm
from ...errors import NonFiniteError, TooLargeError
from .._base import BuiltIn
from .anderson import Anderson
from .newton import Newton, has_jacobian, is_cold_and_costly

# Beyond this size a dense Jacobian by differences costs more than it saves.
_DIFFERENCE_VARIABLES = 1000


class Automatic(BuiltIn):
    """`Newton` where a Jacobian is known, C is a polyhedron and g = 0; otherwise `Anderson`.

    When one stops making progress the other takes over, if it applies, and `Result.method` names
    those that ran. With no Jacobian, Newton's turn uses differences, up to 1,000 variables.
    `Anderson` goes first if a sparse Jacobian fills in when factorised, and alone if the factors
    would not fit in memory.
    """

    ignores_start = staticmethod(is_cold_and_costly)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        problem = oracle.problem
        derivatives = has_jacobian(problem)
        newton_applies = (
            (derivatives or x.size <= _DIFFERENCE_VARIABLES)
            and problem.g is None
            and not problem.F.set_valued
            and problem.C.as_linear(x.size) is not None
        )
        patience = 30 + min(x.size, 500)
        start, record, fruitless, searched = x, math.inf, 0, False
        ran: list[str] = []
        advice = ""
        for turn in count():
            if newton_applies and (derivatives or turn > 0):
                newton = Newton().run(oracle, x, again=searched, thrifty=turn == 0)
                try:
                    reached, reason = yield from _turn(ran, "Newton", newton, x)
                except TooLargeError as error:
                    reached, reason, newton_applies = x, None, False
                    advice = f". Newton's method could not be used, because {error}"
                searched = searched or reason is not None
                # A failed Newton run may have wandered off; then it is better undone.
                if _residual(oracle, reached) < _residual(oracle, x) / 2:
                    x = reached
            anderson = Anderson()
            if fruitless == 1 and turn < 4:
                # Both methods are drawn to local minima of the residual; plain steps are not.
                anderson, x = Anderson(memory=0), start
            steps = anderson.run(oracle, x, patience=patience, rescale=turn > 0 or derivatives)
            x, _ = yield from _turn(ran, "Anderson", steps, x)
            residual = _residual(oracle, x)
            fruitless = 0 if residual < 0.9 * record else fruitless + 1
            record, patience = min(record, residual), 2 * patience
            # Close to a solution, a lack of progress is rounding; far from one it may be a plateau.
            if fruitless >= (2 if record <= 1e-6 * norm(x) else 6):
                return (
                    "the residual stopped falling, and no solution was found to within tol: it "
                    "may be below what rounding allows at this scale, or F may not be monotone"
                    + advice
                )


def _residual(oracle: Oracle, x: Vector) -> float:
    x = oracle.project(x)
    try:
        return norm(x - oracle.prox(x - oracle.F(x), 1.0))
    except NonFiniteError:
        return math.inf


def _turn(
    ran: list[str], name: str, steps: Steps, x: Vector
) -> Generator[Step, None, tuple[Vector, str | None]]:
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
        assert isinstance(step, DefaultStep)
        x, step.delegates = step.x, " + ".join(ran)
        yield step
