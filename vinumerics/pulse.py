"""How a long subproblem declares its work, so that the run can count it, or refuse it in advance.

Work is estimated from sizes and never timed, so a run is reproducible. Its unit is one
multiplication in a product with a sparse matrix, which takes about a nanosecond.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: It is given the arguments of `pulse`, and may raise to prevent the work.
Listener = Callable[[float, int], None]

_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())
_count: ContextVar[int] = ContextVar("count", default=0)


def pulse(work: float = 0.0, times: int = 1) -> None:
    """Declare an inner step, such as a factorisation or a pivot, before it starts.

    Args:
        work: What it will take; see `step_work`.
        times: How often a library will repeat that work before it can be interrupted.
    """
    declare(work, times)
    _count.set(_count.get() + 1)


def declare(work: float, times: int) -> None:
    """`pulse` without the count. With `times` 0, it only lets such a step be refused early."""
    for listener in _listeners.get():
        listener(work, times)


def step_work(n: int, entries: float, *, dense: bool = False) -> float:
    """The work of an inner step with a matrix of n rows, apart from any fill in sparse factors.

    Beside its factorisation, a step has NumPy's overhead, some hundreds of operations on vectors
    and about ten products with the matrix. LAPACK's n³/3 multiplications run 15 times as fast as
    those of a sparse product.
    """
    return 2e5 + 400.0 * n + 10.0 * entries + dense * n**3 / 45


def inner_steps() -> int:
    """The inner steps of this thread so far. A piece of work costs the difference of two counts."""
    return _count.get()


@contextmanager
def listening(listener: Listener | None, *, alone: bool = True) -> Iterator[None]:
    """Call the listener before each inner step of this thread, while the context lasts.

    Unless it listens `alone`, those of the enclosing contexts are called first.
    """
    outer = () if alone else _listeners.get()
    token = _listeners.set((*outer, listener) if listener else outer)
    try:
        yield
    finally:
        _listeners.reset(token)


class OutOfTime(BaseException):
    """The time limit has passed. Like Ctrl-C, it gets past an `except Exception` on its way."""


class Unaffordable(OutOfTime):
    """An inner step was refused, since it would far outlast the time left or a turn's budget."""


class OverBudget(Unaffordable):
    """The inner steps of one subproblem have used up a turn's budget. Another may be tried."""
