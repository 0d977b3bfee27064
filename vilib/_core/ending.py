"""After the last step: which point to return, how good it is, and what to say."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from vinumerics.arrays import Vector, or_one
from vinumerics.pulse import OutOfTime, listening

from ..errors import NonFiniteError, SubproblemError
from . import diagnosis
from .convergence.candidates import Trial
from .convergence.judge import Judge, Verdict
from .convergence.measure import excusing_the_tail
from .convergence.tolerances import NATURAL, PROMISED, REPORTED, VANISHING
from .monitor import Candidate, Monitor
from .oracle import Method, Oracle
from .problem import Problem
from .result import Status
from .start import finite_start

_SHORT_OF_TOLERANCE = (Status.STALLED, Status.ITERATION_LIMIT, Status.TIME_LIMIT)
_CUT_SHORT = (*_SHORT_OF_TOLERANCE, Status.INTERRUPTED)
# One quantity is of another order than a second if it is this many times as large.
_ANOTHER_ORDER = 1e3
# A relative residual above this deserves a warning, however loose a tol the user gave.
_NEVER_CLOSE = 0.1
# Past a time limit, measuring x is allowed only if the run made this many calls of F, since the
# few more that it takes then add little.
_MANY_CALLS = 100
# No step will improve on an exact zero, so F there may as well be rounding.
_BESIDE_ZEROS = REPORTED._replace(rounding_is_zero=True)
_NOT_EMPTY = (
    ". The constraints themselves can be met, so if F is the gradient of an objective, that is "
    "unbounded below"
)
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

    @classmethod
    def certified(cls, verdict: Verdict) -> "Ending":
        message = f"the residual is at most {NATURAL:g}, and small relative to the sizes of x and F"
        if verdict.point.residual > NATURAL:
            message = (
                "the problem is solved as closely as rounding allows, which in these units leaves "
                f"a residual above {NATURAL:g}"
            )
        if adjustments := verdict.evidence.adjustments:
            message += f". Note that {', and that '.join(adjustments)}"
        return cls(Status.CONVERGED, message, verdict=verdict)


def after_a_last_test(ending: Ending, judge: Judge) -> Ending:
    """A method that can go no further may have a point that passes at reduced tolerances."""
    if ending.status in (Status.STALLED, Status.NON_FINITE):
        with suppress(KeyboardInterrupt, OutOfTime, SubproblemError):
            if (verdict := judge.after_a_stall()) is not None:
                return Ending.certified(verdict)
    return ending


def conclude(
    ending: Ending, oracle: Oracle, method: Method, monitor: Monitor, judge: Judge, tol: float
) -> tuple[Ending, Candidate, float]:
    """The ending with its full message, the point to return, and its relative residual."""
    if ending.verdict is not None:
        return ending, ending.verdict.point, ending.verdict.evidence.relative
    status, message, had_a_target = ending.status, ending.message, tol >= 0
    if status is Status.NON_FINITE and (error := monitor.F.error) is not None:
        _raise_if_a_bug(oracle, monitor)
        message += f", or raised {error!r}"
    final, advice = _point_to_return(status, oracle.problem, method, monitor)
    direct, relative = final.hint.direct, math.inf
    hurried = status is Status.TIME_LIMIT and oracle.F.calls < _MANY_CALLS
    if direct and direct.exact and (status is Status.CONVERGED or final.is_at_rounding):
        relative = abs(direct.error)
    elif final.residual < math.inf and not (hurried or status is Status.INTERRUPTED):
        with suppress(KeyboardInterrupt, OutOfTime, SubproblemError):
            verdict = judge.examine(Trial(final, final), REPORTED)
            relative = verdict.evidence.relative
            failed = had_a_target and status in (*_SHORT_OF_TOLERANCE, Status.NON_FINITE)
            if status is Status.CONVERGED and _is_far(verdict, oracle.problem, monitor, judge, tol):
                message += diagnosis.far_from_a_solution(relative)
            elif failed and _is_held_by_noise(final, monitor):
                cause, advice = diagnosis.not_deterministic(monitor.noise(final)), ""
                message = cause if status is Status.STALLED else f"{message}. {cause}"
            elif failed and verdict.errors is not None:
                message += diagnosis.which_test_fails(verdict.evidence, tol, judge.objection)
                message += diagnosis.where_it_fails(final.x, verdict.errors)
    if status in _SHORT_OF_TOLERANCE and judge.objection is not None:
        message += f". {judge.objection}"
    if status in _SHORT_OF_TOLERANCE and had_a_target and monitor.F.error is not None:
        message += f". At some points F raised {monitor.F.error!r}"
    if ending.infeasible and monitor.placed:
        message += _NOT_EMPTY
    if status is Status.DIVERGED and not ending.infeasible:
        message += ". The point returned is the one of least residual"
    if not monitor.placed:
        message += ". No point of C had been reached, so x is x0 itself"
    return ending._replace(message=message + (advice if had_a_target else "")), final, relative


def _is_far(verdict: Verdict, problem: Problem, monitor: Monitor, judge: Judge, tol: float) -> bool:
    """Whether a point that meets the user's absolute tol may still be far from a solution.

    An entry that tends to zero has no correct digit, however close x is. So x is not far either if
    a point that has zeros for such entries passes, and agrees with x in the others.
    """
    allowed = max(PROMISED, min(_ANOTHER_ORDER * tol, _NEVER_CLOSE))
    if _error_but_for_the_tail(verdict) <= allowed:
        return False
    x, start, allowed = verdict.point.x, (monitor.first or verdict.point).x, max(allowed, VANISHING)
    small = (x != 0) & (np.abs(x) <= allowed * np.abs([x, start]).max())
    assert verdict.errors is not None
    # Some small entries may be right, so those that fail are also tried by themselves.
    for chosen in (small, small & (verdict.errors.each > _NEVER_CLOSE)) if small.any() else ():
        if (point := monitor.candidate(np.where(chosen, 0.0, x))).residual < math.inf:
            # A prox step restores the zeros that the projection has lifted, as on a simplex.
            stepped = problem.prox(point.x - point.u)
            for near in (point, point._replace(x=stepped, u=monitor.F(stepped))):
                # The start gives the scale only to an answer that is all zeros.
                scale = np.abs(near.x).max() or np.inf
                zeroed = small & (near.x == 0) & (np.abs(x) <= allowed * scale)
                if zeroed.any() and np.isfinite(near.u).all():
                    found = judge.examine(Trial(near, near), _BESIDE_ZEROS)
                    moved = ~zeroed * np.abs(near.x - x) / or_one(np.abs(x))
                    if _error_but_for_the_tail(found, moved) <= allowed:
                        return False
    return True


def _error_but_for_the_tail(verdict: Verdict, at_least: Vector | float = 0.0) -> float:
    """The relative residual with all decaying entries excused, since tol promises them nothing."""
    assert verdict.errors is not None
    each = np.maximum(verdict.errors.each, at_least * verdict.errors.surviving)
    return excusing_the_tail(verdict.errors._replace(each=each), below=1.0).relative


def _is_held_by_noise(point: Candidate, monitor: Monitor) -> bool:
    return monitor.is_noisy(point) and monitor.noise(point).max() > point.residual / _ANOTHER_ORDER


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
        with listening(None):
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
