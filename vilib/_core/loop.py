"""The only iteration loop. Methods yield steps; this decides when to stop."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import Vector, norm
from .._numerics.linearised import InfeasibleError
from .._numerics.pulse import listening
from ..errors import NonFiniteError, SubproblemError, TooLargeError
from ..stopping import Iteration
from .monitor import Monitor
from .oracle import DefaultStep, Method, Oracle, RememberedOperator, Step, Steps
from .problem import Problem
from .result import Result, Status

# An iterate this many times larger than the start has lost all the start's digits.
_DIVERGENCE = 1e16
_MOTIONLESS_STEPS = 50
# No step is cut short in a run's first moments, so that even time_limit=0 measures the start.
_GRACE = 0.1


@dataclass(frozen=True)
class Rules:
    """When a run ends, and who watches it. With no target, `tol` is −∞."""

    tol: float
    max_iter: float
    started: float
    time_limit: float
    stop: Callable[[Iteration], bool] | None
    observers: list[Callable[[Iteration], object]]
    #: Called between the factorisations inside a step.
    busy: Callable[[], object] | None = None
    #: Whether an affine problem that is solved to rounding has converged, whatever `tol` is.
    rounding_suffices: bool = False


class _OutOfTime(BaseException):
    """Like Ctrl-C, it must get past whatever a method or a user's function catches."""


def run(problem: Problem, x: Vector, method: Method, rules: Rules, *, trace: bool) -> Result:
    F = RememberedOperator(problem.F)
    oracle = Oracle(problem, x.size, max(rules.tol, 0.0), F)
    steps = _steps(method, oracle, x.copy())
    monitor = Monitor(oracle, F, x, trace=trace)
    infeasible = False
    # To measure a start that the method makes no use of could cost more than the whole run.
    ignores_start = getattr(method, "ignores_start", None)
    unmeasured = bool(ignores_start and not trace and rules.max_iter and ignores_start(problem, x))

    def inside_a_step() -> None:
        if rules.busy is not None:
            rules.busy()
        if time.perf_counter() - rules.started >= max(rules.time_limit, _GRACE):
            raise _OutOfTime

    with np.errstate(all="ignore"), listening(inside_a_step):
        try:
            if not unmeasured:
                monitor.start()
            status, message = _iterate(steps, monitor, rules)
        except KeyboardInterrupt:
            status, message = Status.INTERRUPTED, "the run was interrupted"
        except _OutOfTime:
            status, message = Status.TIME_LIMIT, "time_limit was reached"
        except NonFiniteError as error:
            status, message = Status.NON_FINITE, str(error)
        except InfeasibleError:
            status, message, infeasible = Status.DIVERGED, _INFEASIBLE, True
        except (SubproblemError, MemoryError) as error:
            reason = str(error)
            if isinstance(error, MemoryError):
                reason = "the problem is too large for the memory that is available"
                error = TooLargeError(reason)
            if not (monitor.placed or unmeasured):
                raise error from None
            status, message = Status.STALLED, reason
        if unmeasured and not monitor.placed:
            with listening(lambda: None):
                monitor.start(measured=status not in (Status.TIME_LIMIT, Status.INTERRUPTED))
        # Where F jumps, a smaller residual does not mean a better point.
        unranked = _may_jump(problem, method) and monitor.latest.residual < math.inf
        as_left = status is Status.STOPPING_RULE or (unranked and status in _CUT_SHORT)
        final = monitor.latest if as_left else monitor.best
        if not monitor.placed:
            message += ". No point of C had been reached, so x is x0 itself"
        elif status is not Status.CONVERGED and final.residual < math.inf:
            with listening(lambda: None):
                final = monitor.feasible(final)

    if rules.tol >= 0 and status in _SHORT_OF_TOLERANCE:
        passed_over = not as_left and monitor.best.residual < monitor.latest.residual
        if problem.F.set_valued:
            message += _SET_VALUED_ADVICE
        elif passed_over and not _known_continuous(problem):
            message += _JUMP_ADVICE
    name = getattr(method, "__name__", type(method).__name__)
    return Result(
        x=final.x.copy(),
        u=final.u,
        residual=final.residual,
        status=status,
        message=message,
        method=monitor.delegates or name,
        iterations=monitor.iterations,
        operator_calls=oracle.F.calls,
        prox_calls=oracle.prox_calls,
        jacobian_calls=oracle.jacobian_calls,
        time=time.perf_counter() - rules.started,
        last_iterate=monitor.x,
        history=monitor.history(),
        trace=monitor.trace(),
        _constraints=(problem.C, problem.g),
        infeasible=infeasible,
        _prices=final.prices,
    )


_SHORT_OF_TOLERANCE = (Status.STALLED, Status.ITERATION_LIMIT, Status.TIME_LIMIT)
_CUT_SHORT = (*_SHORT_OF_TOLERANCE, Status.INTERRUPTED)
_AT_ROUNDING = (
    "the affine problem is solved as closely as rounding allows, which at this scale leaves a "
    "residual above tol"
)
_INFEASIBLE = (
    "the problem is infeasible, so it has no solution: by a certificate that was checked, the "
    "constraints cannot balance F at any point of C"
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


def _known_continuous(problem: Problem) -> bool:
    return problem.F.as_affine() is not None or problem.jacobian is not None


def _may_jump(problem: Problem, method: Method) -> bool:
    made_for_jumps = getattr(method, "allows_jumps", False)
    return problem.F.set_valued or (made_for_jumps and not _known_continuous(problem))


def _iterate(steps: Steps, monitor: Monitor, rules: Rules) -> tuple[Status, str]:
    tol, max_iter, stop, observers = rules.tol, rules.max_iter, rules.stop, rules.observers
    too_large = _DIVERGENCE * max(1.0, norm(monitor.x), norm(monitor.best.x))
    motionless, rule_fired = 0, False
    while not monitor.best.residual <= tol:
        if monitor.at_rounding:
            return (Status.CONVERGED if rules.rounding_suffices else Status.STALLED), _AT_ROUNDING
        if rule_fired:
            return Status.STOPPING_RULE, "the stopping rule fired, which certifies nothing"
        if monitor.iterations >= max_iter:
            return Status.ITERATION_LIMIT, f"max_iter = {int(max_iter):,} was reached"
        if time.perf_counter() - rules.started >= rules.time_limit:
            return Status.TIME_LIMIT, "time_limit was reached"
        if motionless >= _MOTIONLESS_STEPS:
            return Status.STALLED, "the iterates stopped moving: the step may have vanished"
        try:
            step = _checked(next(steps), monitor.x)
        except StopIteration as end:
            return Status.STALLED, str(end.value or "the method took no further step")
        # A direct solution is a candidate and no iterate, so its size means nothing.
        direct = isinstance(step, DefaultStep) and step.solution is not None
        if not (norm(step.x) <= too_large or direct):
            return Status.DIVERGED, (
                "the iterates grew without bound, and no solution was found: check the sign of "
                "F and the length of the step"
            )
        before = monitor.latest.residual
        monitor.observe(step)
        same = monitor.latest.residual == before and np.array_equal(monitor.x, monitor.previous)
        motionless = motionless + 1 if same else 0
        if observers or stop is not None:
            iterates = monitor.x.copy(), monitor.previous.copy()
            state = Iteration(monitor.iterations, *iterates, monitor.latest.residual, step.values)
            for observe in observers:
                observe(state)
            rule_fired = stop is not None and bool(stop(state))
    return Status.CONVERGED, f"the residual is at most tol = {tol:g}"


def _steps(method: Method, oracle: Oracle, x: Vector) -> Steps:
    if isinstance(method, type):
        raise TypeError(f"method must be an instance: write {method.__name__}(...)")
    if not callable(method):
        raise TypeError(f"method must be one of vilib.methods or a generator function: {method!r}")
    if validate := getattr(method, "validate", None):
        validate(oracle.problem, x)
    steps = method(oracle, x)
    if not isinstance(steps, Iterator):
        raise TypeError("method must be a generator function that yields vilib.Step(x)")
    return steps


def _checked(step: Step, like: Vector) -> Step:
    if not isinstance(step, Step):
        raise TypeError(f"method must yield vilib.Step(x), not {type(step).__name__}")
    for point in (step.x, step.x if step.answer is None else step.answer):
        if getattr(point, "shape", None) != like.shape:
            raise ValueError(f"method must yield arrays of shape {like.shape}, like x0")
    return step
