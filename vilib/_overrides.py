"""Checks on a user's subclass of a set, a function or an operator, applied when it is defined."""

import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from vinumerics.arrays import Vector, as_vector

#: Takes what a method returned and the method's name, and gives what the solver may rely on.
Guard = Callable[[Any, str], Any]


def guard(cls: type, **guards: Guard) -> None:
    """Pass the results of the named methods through their guards, if a user wrote them."""
    for name in guards.keys() & vars(cls).keys() if _is_users(cls) else ():
        # An attribute of that name that is no method is the user's own business.
        if callable(method := vars(cls)[name]):
            setattr(cls, name, _guarded(method, guards[name], f"{cls.__name__}.{name}"))


def warn_if_bypassed(cls: type, base: type, method: str, shortcut: str) -> None:
    """Warn if `cls` overrides a method that a built-in parent's shortcut never calls."""
    owner = next(parent for parent in cls.__mro__ if shortcut in vars(parent))
    if _is_users(cls) and method in vars(cls) and owner is not base and not _is_users(owner):
        warnings.warn(
            f"{cls.__name__} overrides {method}, but the solver uses {owner.__name__}'s own "
            f"formulas instead; to change the mathematics, subclass {base.__name__}",
            stacklevel=3,
        )


def on_copies(convert: Callable[[Any, str, int], Vector] = as_vector) -> Guard:
    """For a map that may write to its arguments, reuse its output, or return a list."""

    def protect(function: Any, name: str) -> Any:
        def protected(x: Vector, *others: Any) -> Vector:
            copies = (a.copy() if isinstance(a, np.ndarray) else a for a in others)
            return convert(function(x.copy(), *copies), f"the result of {name}", x.size)

        if function is not None and not callable(function):
            raise TypeError(f"{name} must return a function, not {type(function).__name__}")
        return None if function is None else protected

    return protect


def none_or(kind: type) -> Guard:
    def check(value: Any, name: str) -> Any:
        if not isinstance(value, kind | None):
            raise TypeError(
                f"{name} must return None or {kind.__name__}, not {type(value).__name__}"
            )
        return value

    return check


def _guarded(method: Callable[..., Any], check: Guard, name: str) -> Callable[..., Any]:
    @wraps(method)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        return check(method(*arguments, **keywords), name)

    return guarded


def _is_users(cls: type) -> bool:
    return not cls.__module__.startswith(("vilib.", "vitools."))
