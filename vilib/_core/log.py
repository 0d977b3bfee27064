"""The log of a run. Its loggers are `vilib`, for the run, and `vinumerics`, for its subproblems."""

import logging
import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .problem import Problem
from .result import Result

log = logging.getLogger("vilib")
_LOGGERS = log, logging.getLogger("vinumerics")
_lock = threading.Lock()
_printers: list[logging.Handler] = []
_levels: list[int] = []


def log_start(problem: Problem, n: int, method: str, tol: float | str) -> None:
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


@contextmanager
def printed() -> Iterator[None]:
    """Print what this thread logs at the level INFO, and leave the loggers as they were."""
    printer, thread = logging.StreamHandler(sys.stdout), threading.get_ident()
    printer.setLevel(logging.INFO)
    printer.addFilter(lambda record: record.thread == thread)
    # Runs in several threads may overlap: the first lowers the levels, and the last restores them.
    with _lock:
        if not _printers:
            _levels[:] = [logger.level for logger in _LOGGERS]
        _printers.append(printer)
        for logger in _LOGGERS:
            logger.setLevel(min(logging.INFO, logger.getEffectiveLevel()))
            logger.addHandler(printer)
    try:
        yield
    finally:
        with _lock:
            _printers.remove(printer)
            for logger, level in zip(_LOGGERS, _levels, strict=True):
                logger.removeHandler(printer)
                if not _printers:
                    logger.setLevel(level)
