"""Loggers whose records can also be printed for the length of one run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

# A setting of the run, and not of the loggers, so that it reaches neither other threads nor the
# handlers that a program has set up.
_verbose: ContextVar[bool] = ContextVar("verbose", default=False)


class Log(logging.LoggerAdapter):
    """A logger that, inside `printing(True)`, also prints what is at the level INFO."""

    def isEnabledFor(self, level: int) -> bool:
        return (level >= logging.INFO and _verbose.get()) or self.logger.isEnabledFor(level)

    def log(self, level: int, msg: object, *args: object, **options: Any) -> None:
        if level >= logging.INFO and _verbose.get():
            # A closed pipe or a narrow encoding is no reason to lose the run.
            with suppress(OSError, UnicodeError):
                print(str(msg) % args, flush=True)
        self.logger.log(level, msg, *args, **options)


@contextmanager
def printing(verbose: bool) -> Iterator[None]:
    token = _verbose.set(verbose)
    try:
        yield
    finally:
        _verbose.reset(token)


log = Log(logging.getLogger("vinumerics"))
