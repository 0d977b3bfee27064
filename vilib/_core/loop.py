"""The only iteration loop. Methods yield steps; this decides when to stop."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from vinumerics.arrays import Vector, norm
from vinumerics.complementarity.linearised import InfeasibleError
from vinumerics.pulse import OutOfTime, Unaffordable, declare, inner_steps, listening

from ..errors import NonFiniteError, SubproblemError, TooLargeError
from ..stopping import Iteration
from .convergence.judge import Judge
from .convergence.tolerances import REPORTED, Tolerances
from .diagnosis import what_grew
from .ending import Ending, after_a_last_test, conclude
from .evaluation import RememberedOperator
from .log import log_end, log_start
from .monitor import Monitor, Watch
from .oracle import DIVERGENCE, Method, Oracle, Step, Steps
from .problem import Problem
from .result import Result, Status

# A method has stalled if this many steps in a row change neither its iterate nor its residual.
_MOTIONLESS_STEPS = 50
# No step is cut short in a run's first tenth of a second, so that time_limit=0 measures the start.
_GRACE = 0.1
# No inner step starts that would outlast the time left even at this much work in a second, which is
# about twice the usual speed.
_WORK_PER_SECOND = 2e9


class Rules(NamedTuple):
    """When a run ends, what is measured, and who watches."""

    #: The natural residual to reach: −∞ if none ends the run.
    tol: float
    #: Given for tol="auto", when the stopping test decides by them.
    tolerances: Tolerances | None
    max_iter: float
    started: float
    time_limit: float
    stop: Callable[[Iteration], bool] | None
    observers: list[Callable[[Iteration], object]]
    #: Called between the factorisations inside a step.
    busy: Callable[[], object] | None
    watch: Watch


def run(problem: Problem, x: Vector, method: Method, rules: Rules) -> Result:
    F, inner_steps_before = RememberedOperator(problem.F), inner_steps()
    oracle = Oracle(problem, x.size, max(rules.tol, 0.0), F)
    own = x.copy()
    if not isinstance(method, type) and (validate := getattr(method, "validate", None)):
        validate(problem, own)
    steps = start_steps(method, oracle, own)
    name = getattr(method, "__name__", type(method).__name__)
    log_start(problem, x.size, name, "auto" if rules.tolerances else rules.tol)
    monitor = Monitor(oracle, F, x, rules.watch)
    judge = Judge(problem, monitor, x, rules.tolerances or REPORTED)

    def inside_a_step(work: float, times: int) -> None:
        if rules.busy is not None:
            rules.busy()
        if (left := max(rules.time_limit, _GRACE) - (time.perf_counter() - rules.started)) <= 0:
            raise OutOfTime
        if work * max(times, 1) > _WORK_PER_SECOND * (left + _GRACE):
            raise Unaffordable("the next factorisation would far outlast time_limit")

    with np.errstate(all="ignore"), listening(inside_a_step):
        try:
            if rules.watch.start:
                monitor.start()
            ending = _iterate(steps, monitor, judge, rules)
            with listening(None):
                monitor.finish()
        except KeyboardInterrupt:
            ending = Ending(Status.INTERRUPTED, "the run was interrupted")
        except OutOfTime as error:
            ending = Ending(Status.TIME_LIMIT, str(error) or "time_limit was reached")
        except NonFiniteError as error:
            ending = Ending(Status.NON_FINITE, str(error))
        except InfeasibleError:
            ending = Ending(Status.DIVERGED, _INFEASIBLE, infeasible=True)
        except (SubproblemError, MemoryError) as error:
            if isinstance(error, MemoryError):
                error = TooLargeError("the problem is too large for the memory that is available")
            if rules.watch.start and not monitor.placed:
                raise error from None
            ending = Ending(Status.STALLED, str(error))
        # This closes the generator, which may log that it was cut short, ahead of the last line.
        del steps
        if (last := monitor.count()) is not None:
            with suppress(KeyboardInterrupt):
                _shown(last, monitor, rules)
        # A run that was cut short has its reason already, whether or not this succeeds.
        with listening(None), suppress(NonFiniteError, SubproblemError):
            monitor.finish()
        if not (rules.watch.start or monitor.placed):
            with listening(None):
                monitor.start(measured=ending.status not in (Status.TIME_LIMIT, Status.INTERRUPTED))
        if rules.tolerances:
            ending = after_a_last_test(ending, judge)
        ending, final, relative = conclude(ending, oracle, method, monitor, judge, rules.tol)

    result = Result(
        x=final.x.copy(),
        u=final.u,
        residual=final.residual,
        status=ending.status,
        message=ending.message,
        method=monitor.method or name,
        iterations=monitor.iterations,
        operator_calls=oracle.F.calls,
        prox_calls=oracle.prox_calls,
        jacobian_calls=oracle.jacobian_calls,
        time=time.perf_counter() - rules.started,
        last_iterate=monitor.x,
        history=monitor.history(),
        trace=monitor.trace(),
        _constraints=(problem.C, problem.g),
        infeasible=ending.infeasible,
        _prices=final.multipliers,
        relative_residual=relative,
        inner_steps=inner_steps() - inner_steps_before,
    )
    log_end(result)
    return result


_AT_ROUNDING = (
    "the affine problem is solved as closely as rounding allows, which at this scale leaves a "
    "residual above tol"
)
_UNBOUNDED = (
    "the iterates grew without bound, and no solution was found: check the sign of F and the "
    "length of the step"
)
_INFEASIBLE = (
    "the problem has no solution: by a certificate that was checked, the constraints cannot "
    "balance F at any point of C, so the optimality conditions are infeasible"
)


def _iterate(steps: Steps, monitor: Monitor, judge: Judge, rules: Rules) -> Ending:
    tol, max_iter, stop, observers = rules.tol, rules.max_iter, rules.stop, rules.observers
    too_large = DIVERGENCE * max(1.0, norm(monitor.x), norm(monitor.best.x))
    motionless, rule_fired = 0, False
    while True:
        if rules.tolerances:
            if (verdict := judge.after_a_step()) is not None:
                return Ending.certified(verdict)
        elif monitor.best.residual <= tol:
            return Ending(Status.CONVERGED, f"the residual is at most tol = {tol:g}")
        elif monitor.latest.is_at_rounding:
            return Ending(Status.STALLED, _AT_ROUNDING)
        if rule_fired:
            return Ending(Status.STOPPING_RULE, "the stopping rule fired, which certifies nothing")
        if monitor.iterations >= max_iter:
            return Ending(Status.ITERATION_LIMIT, f"max_iter = {int(max_iter):,} was reached")
        if time.perf_counter() - rules.started >= rules.time_limit:
            return Ending(Status.TIME_LIMIT, "time_limit was reached")
        if motionless >= _MOTIONLESS_STEPS:
            return Ending(Status.STALLED, "the iterates stopped moving: the step may have vanished")
        try:
            step = checked_step(next(steps), monitor.x)
        except StopIteration as end:
            return Ending(Status.STALLED, str(end.value or "the method took no further step"))
        # A direct solution is a candidate and no iterate, so its size means nothing.
        if not (norm(step.x) <= too_large or step.hint.direct):
            return Ending(Status.DIVERGED, _UNBOUNDED + what_grew(step.x))
        before = monitor.latest.residual
        monitor.observe(step)
        same = monitor.latest.residual == before and np.array_equal(monitor.x, monitor.previous)
        # A method that takes turns may yet restart elsewhere, and decides itself when to give up.
        motionless = motionless + 1 if same and not step.hint.method else 0
        if step.hint.is_inner:
            declare(0.0, 0)  # This moves the progress bar.
        elif observers or stop is not None:
            state = _shown(step, monitor, rules)
            rule_fired = stop is not None and bool(stop(state))


def _shown(step: Step, monitor: Monitor, rules: Rules) -> Iteration:
    """The state after this step, which each observer has seen."""
    iterates = monitor.x.copy(), monitor.previous.copy()
    state = Iteration(monitor.iterations, *iterates, monitor.latest.residual, step.values)
    for observe in rules.observers:
        observe(state)
    return state


def start_steps(method: Method, oracle: Oracle, x: Vector) -> Steps:
    if isinstance(method, type):
        raise TypeError(f"method must be an instance: write {method.__name__}(...)")
    if not callable(method):
        raise TypeError(f"method must be one of vilib.methods or a generator function: {method!r}")
    steps = method(oracle, x)
    if not isinstance(steps, Iterator):
        raise TypeError("method must be a generator function that yields vilib.Step(x)")
    return steps


def checked_step(step: Step, like: Vector) -> Step:
    if not isinstance(step, Step):
        raise TypeError(f"method must yield vilib.Step(x), not {type(step).__name__}")
    for point in (step.x, step.x if step.answer is None else step.answer):
        if getattr(point, "shape", None) != like.shape:
            raise ValueError(f"method must yield arrays of shape {like.shape}, like x0")
    return step
