"""The log of a run. Its loggers are `vilib`, for the run, and `vinumerics`, for its subproblems."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("vilib")
_LOGGERS = log, logging.getLogger("vinumerics")
_lock = threading.Lock()
_printers: list[logging.Handler] = []
_levels: list[int] = []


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
