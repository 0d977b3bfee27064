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
    """How many this thread has taken. What a piece of work cost is a difference of two counts."""
    return _count.get()


@contextmanager
def listening(listener: Callable[[], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class OutOfTime(BaseException):
    """Like Ctrl-C, it must get past whatever a method or a user's function catches."""
