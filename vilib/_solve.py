"""`solve`, the front door: it checks the arguments, picks the default method and runs the loop."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from itertools import count
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from vinumerics.arrays import Vector, as_number, as_vector
from vinumerics.log import printing

from ._core.convergence.tolerances import NAMED, NATURAL, STRICT
from ._core.loop import Rules, run
from ._core.monitor import Watch
from ._core.oracle import Method
from ._core.problem import Problem
from ._core.result import Result
from .methods import Automatic
from .stopping import Iteration


def solve(
    problem: Problem,
    x0: ArrayLike | None = None,
    method: Method | None = None,
    *,
    tol: float | Literal["auto"] | None = "auto",
    max_iter: int = 100_000,
    time_limit: float | None = None,
    stop: Callable[[Iteration], bool] | None = None,
    callback: Callable[[Iteration], object] | None = None,
    trace: bool = False,
    progress: bool = False,
    residuals: bool = True,
    verbose: bool = False,
) -> Result:
    """Solve a variational inequality.

    A run that fails returns a point all the same (see `Result.x`), with a status that says why.
    Only wrong input raises.

    Args:
        problem: The problem.
        x0: The start, which need not lie in C. The default is zero.
        method: One of `vilib.methods`, or your own generator function. The default is chosen
            from the problem's structure and needs no step size.
        tol: The natural residual to certify. With None the residual never ends the run, which
            is how to follow a paper's stopping rule or take a fixed number of steps. With "auto",
            the accuracy does not depend on the units; see `Status.CONVERGED`.
        max_iter: The most steps to take.
        time_limit: The most seconds to spend. It is checked after each step, and between the
            factorisations inside one.
        stop: A further stopping rule; see `vilib.stopping`.
        callback: Called after each step with a `vilib.stopping.Iteration`. On a large problem, the
            default's first step can include the cheap steps that it tries before a factorisation.
        trace: Whether to keep every iterate in `Result.trace`.
        progress: Whether to show a progress bar.
        residuals: Whether to measure the residual after every step, which can cost more than a
            cheap step does. If not, `tol` must be None. Only the start and the last point are
            then measured, and the last is returned. The history has those two rows, and a trace
            or a callback gets infinity for each residual in between.
        verbose: Whether to print each strategy that runs, what it cost and why it ended. These
            are the records of the loggers "vilib" and "vinumerics" at the level INFO.
    """
    started = time.perf_counter()
    x = _start(problem, x0)
    if (auto := isinstance(tol, str)) and tol != "auto":
        raise TypeError(f'tol must be a number, None or "auto", not {tol!r}')
    target = -math.inf if tol is None else as_number(NATURAL if auto else tol, "tol", minimum=0)
    if not residuals and tol is not None:
        raise ValueError("residuals=False needs tol=None, since no residual could end the run")
    limit = as_number(max_iter, "max_iter", minimum=0)
    seconds = math.inf
    if time_limit not in (None, math.inf):
        seconds = as_number(time_limit, "time_limit", minimum=0)
    for name, function in {"stop": stop, "callback": callback}.items():
        if function is not None and not callable(function):
            raise TypeError(f"{name} must be a function of a vilib.stopping.Iteration")
    method = Automatic() if method is None else method
    observers = [] if callback is None else [callback]
    with ExitStack() as cleanup, printing(verbose):
        busy = None
        if progress:
            advance, busy = _progress_bar(cleanup, int(limit))
            observers.append(advance)
        # A method that fits its own units can be asked for more, and is measured in such units.
        fits_units = getattr(method, "is_default", False)
        # To measure a start that the method makes no use of could cost more than the whole run.
        ignores_start = getattr(method, "ignores_start", lambda problem, x: False)
        measures_start = trace or not limit or not ignores_start(problem, x)
        watch = Watch(trace, residuals, measures_start, own_units=fits_units and auto)
        tolerances = (STRICT if fits_units else NAMED) if auto else None
        rules = Rules(target, tolerances, limit, started, seconds, stop, observers, busy, watch)
        return run(problem, x, method, rules)


def _start(problem: Problem, x0: ArrayLike | None) -> Vector:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a vilib.Problem, not {type(problem).__name__}")
    if x0 is None:
        if problem.dimension is None:
            raise ValueError("x0 is needed, because nothing in the problem gives its dimension")
        return np.zeros(problem.dimension)
    x = as_vector(x0, "x0", problem.dimension)
    if x.size == 0:
        raise ValueError("x0 is empty")
    return x


def _progress_bar(
    cleanup: ExitStack, max_iter: int
) -> tuple[Callable[[Iteration], None], Callable[[], None]]:
    """What moves the bar after a step, and what moves it inside one."""
    from tqdm import tqdm

    bar = cleanup.enter_context(tqdm(total=max_iter, unit=" steps", miniters=0))
    inner_steps = count(1)

    def advance(state: Iteration) -> None:
        bar.set_postfix_str(f"residual {state.residual:.1e}", refresh=False)
        bar.update()

    def busy() -> None:
        bar.set_description_str(f"{next(inner_steps)} inner steps", refresh=False)
        bar.update(0)

    return advance, busy
