"""The log of a run. Its loggers are `vilib`, for the run, and `vinumerics`, for its subproblems."""

import logging
import math

from vinumerics.log import Log

from .problem import Problem
from .result import Result

log = Log(logging.getLogger("vilib"))


def log_start(problem: Problem, n: int, method: str, tol: float | str) -> None:
    if not log.isEnabledFor(logging.INFO):
        return
    F = "affine" if problem.F.as_affine() is not None else "a function"
    F = "set-valued" if problem.F.set_valued else F
    F += " with a Jacobian" * (problem.jacobian is not None)
    F += " with a sparsity pattern" * (problem.jacobian_sparsity is not None)
    g = "zero" if problem.g is None else type(problem.g).__name__
    text = "%s with tol=%s: n = %d, F is %s, C is %s, g is %s"
    log.info(text, method, None if tol == -math.inf else tol, n, F, type(problem.C).__name__, g)


def log_end(result: Result) -> None:
    work = result.operator_calls, result.prox_calls, result.jacobian_calls, result.inner_steps
    text = "%s at step %d (calls of F %d, of the prox %d, Jacobians %d, inner steps %d): %s"
    log.info(text, result.status, result.iterations, *work, result.message)
