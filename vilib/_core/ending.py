"""After the last step: which point to return, how good it is, and what to say."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from vinumerics.pulse import OutOfTime, listening

from ..errors import NonFiniteError, SubproblemError
from . import diagnosis
from .judge import TOL, Judge, Verdict
from .monitor import Candidate, Monitor, direct
from .oracle import Method, Oracle, Step
from .problem import Problem
from .result import Status
from .start import finite_start

_SHORT_OF_TOLERANCE = (Status.STALLED, Status.ITERATION_LIMIT, Status.TIME_LIMIT)
_CUT_SHORT = (*_SHORT_OF_TOLERANCE, Status.INTERRUPTED)
# A relative residual is far from small if it exceeds this, and this many times the user's tol.
_FAR, _FAR_BEYOND = 1e-6, 1e3
# Past a time limit, a few more calls of F are allowed if the run has made this many.
_MANY_CALLS = 100
_SET_VALUED_ADVICE = (
    ". No residual could be certified. F is set-valued, and where it jumps the residual stays "
    "large arbitrarily near a solution; the ergodic average of methods.InteriorSubgradient "
    "still converges if F is monotone"
)
_JUMP_ADVICE = (
    ". x is the point of least residual, which means little if F jumps: in that case read "
    "last_iterate, or wrap F in operators.SetValued"
)


class Ending(NamedTuple):
    status: Status
    message: str
    infeasible: bool = False
    verdict: Verdict | None = None
    #: The step that reached the point to return, where that is known.
    step: Step | None = None

    @classmethod
    def certified(cls, verdict: Verdict) -> "Ending":
        message = f"the residual is at most {TOL:g}, and small relative to the sizes of x and F"
        if verdict.point.residual > TOL:
            message = (
                "the problem is solved as closely as rounding allows, which in these units leaves "
                f"a residual above {TOL:g}"
            )
        return cls(Status.CONVERGED, message, verdict=verdict)


def conclude(
    ending: Ending,
    oracle: Oracle,
    method: Method,
    monitor: Monitor,
    judge: Judge,
    *,
    tol: float,
    relative: bool,
) -> tuple[Ending, Candidate, float]:
    """The ending with its full message, the point to return, and its relative residual."""
    if ending.status is Status.NON_FINITE and (error := monitor.F.error) is not None:
        _raise_if_a_bug(oracle, monitor)
        ending = ending._replace(message=f"{ending.message}, or raised {error!r}")
    if relative and ending.status in (Status.STALLED, Status.NON_FINITE):
        with suppress(KeyboardInterrupt, OutOfTime, SubproblemError):
            if (verdict := judge.last_verdict()) is not None:
                ending = Ending.certified(verdict)
    if ending.verdict is not None:
        return ending, *ending.verdict
    final, advice = _point_to_return(ending.status, oracle.problem, method, monitor)
    status, message, value = ending.status, ending.message, math.inf
    hurried = status is Status.TIME_LIMIT and oracle.F.calls < _MANY_CALLS
    solution = None if ending.step is None else direct(ending.step)
    if solution is not None and solution.exact:
        value = solution.error
    elif final.residual < math.inf and status is not Status.INTERRUPTED and not hurried:
        with suppress(KeyboardInterrupt, OutOfTime, SubproblemError):
            reading = judge.reading(final, ending.step)
            value = reading.value
            if status is Status.CONVERGED:
                overall = reading.leniently(negligible=1.0).value
                if overall > max(_FAR, min(_FAR_BEYOND * tol, 0.1)) and not judge.is_near_zero(
                    final
                ):
                    message += diagnosis.far_from_a_solution(value)
            elif tol >= 0 and status in (*_SHORT_OF_TOLERANCE, Status.NON_FINITE):
                if np.max(noise := monitor.noise(final)) > final.residual / 1e3:
                    cause, advice = diagnosis.not_deterministic(noise), ""
                    message = cause if status is Status.STALLED else f"{message}. {cause}"
                else:
                    message += diagnosis.where_it_fails(final.x, reading)
    if status in _SHORT_OF_TOLERANCE and judge.saw_a_runaway:
        message += ". x ran far from the start without balancing F, so there may be no solution"
    if status in _SHORT_OF_TOLERANCE and tol >= 0 and monitor.F.error is not None:
        message += f". At some points F raised {monitor.F.error!r}"
    if not monitor.placed:
        message += ". No point of C had been reached, so x is x0 itself"
    return ending._replace(message=message + (advice if tol >= 0 else "")), final, value


def _raise_if_a_bug(oracle: Oracle, monitor: Monitor) -> None:
    """An F that raises wherever it is called has no domain to back away to."""
    F, error = monitor.F, monitor.F.error
    if not F.has_returned:
        with suppress(NonFiniteError, SubproblemError):
            finite_start(Oracle(oracle.problem, monitor.x.size, 0.0, F), monitor.x)
    if not F.has_returned and error is not None:
        raise error from error.__cause__


def _point_to_return(
    status: Status, problem: Problem, method: Method, monitor: Monitor
) -> tuple[Candidate, str]:
    # Where F jumps, a smaller residual does not mean a better point.
    unranked = _may_jump(problem, method) and monitor.latest.residual < math.inf
    as_left = status is Status.STOPPING_RULE or (unranked and status in _CUT_SHORT)
    final, advice = monitor.latest if as_left else monitor.best, ""
    if status is not Status.CONVERGED and final.residual < math.inf:
        with listening(lambda: None):
            final = monitor.feasible(final)
    if status in _SHORT_OF_TOLERANCE:
        passed_over = not as_left and monitor.best.residual < monitor.latest.residual
        if problem.F.set_valued:
            advice = _SET_VALUED_ADVICE
        elif passed_over and not _known_continuous(problem):
            advice = _JUMP_ADVICE
    return final, advice


def _known_continuous(problem: Problem) -> bool:
    return problem.F.as_affine() is not None or problem.jacobian is not None


def _may_jump(problem: Problem, method: Method) -> bool:
    made_for_jumps = getattr(method, "allows_jumps", False)
    return problem.F.set_valued or (made_for_jumps and not _known_continuous(problem))
