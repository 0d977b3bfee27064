"""The log of a run. Its loggers are `vilib`, for the run, and `vinumerics`, for its subproblems."""

import logging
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


def log_start(problem: Problem, n: int, method: str, tol: float | None) -> None:
    if not log.isEnabledFor(logging.INFO):
        return
    F = "set-valued" if problem.F.set_valued else "given by its values"
    if problem.F.as_affine() is not None:
        F = "affine"
    elif problem.jacobian is not None:
        F = "given with a Jacobian"
    elif problem.jacobian_sparsity is not None:
        F = "given with a sparsity pattern"
    g = "no g" if problem.g is None else f"g is {type(problem.g).__name__}"
    aim = "auto" if tol is None else f"{tol:g}" if tol >= 0 else "None"
    C = type(problem.C).__name__
    log.info("%s with tol=%s: n = %d, F is %s, C is %s, %s", method, aim, n, F, C, g)


def log_end(result: Result) -> None:
    log.info(
        "%s at step %d (calls of F: %d, of the prox: %d, Jacobians: %d, inner steps: %d): %s",
        result.status,
        result.iterations,
        result.operator_calls,
        result.prox_calls,
        result.jacobian_calls,
        result.inner_steps,
        result.message,
    )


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
