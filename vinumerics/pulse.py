"""How a long subproblem counts its work, and lets the run look at the clock."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)
_count: ContextVar[int] = ContextVar("count", default=0)


def pulse() -> None:
    """Count one inner step, such as a factorisation or a pivot, and call the listener.

    The listener may raise to end the work.
    """
    _count.set(_count.get() + 1)
    if (listener := _listener.get()) is not None:
        listener()


def inner_steps() -> int:
    """The inner steps of this thread so far. A piece of work costs the difference of two counts."""
    return _count.get()


@contextmanager
def listening(listener: Callable[[], None]) -> Iterator[None]:
    """Call the listener at each inner step of this thread, while the context lasts."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class OutOfTime(BaseException):
    """The time limit has passed. Like Ctrl-C, it gets past an `except Exception` on its way."""
