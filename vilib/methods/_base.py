"""What the built-in methods share: checked parameters and a readable name."""

import math
import warnings
from collections.abc import Callable
from numbers import Real

from vinumerics.arrays import Vector, as_number

from .._core.problem import Problem
from ..errors import ParameterWarning

Sequence = float | Callable[[int], float]


class Schedule:
    """A nonnegative parameter sequence, given as a number or as a function of k.

    Values of `below` or more are outside the method's theorem and draw a warning.
    """

    def __init__(
        self, rule: Sequence, name: str, *, positive: bool = False, below: float = math.inf
    ) -> None:
        self._name, self._below = name, below
        if callable(rule):
            self._rule: Sequence = rule
        elif not isinstance(rule, Real) and not hasattr(rule, "dtype"):
            raise TypeError(f"{name} must be a number or a function of k, not {rule!r}")
        else:
            self._rule = parameter(rule, name, positive=positive, below=below)

    def __call__(self, k: int) -> float:
        if not callable(self._rule):
            return self._rule
        try:
            value = float(self._rule(k))
        except (ArithmeticError, TypeError) as error:
            raise ValueError(f"{self._name}(k) failed at k = {k}: {error}") from error
        if not 0 <= value < math.inf:
            raise ValueError(f"{self._name}({k}) is {value}, but must be finite and nonnegative")
        # Papers often start a sequence on the boundary, as with 1/(k + 1).
        if value >= self._below and (k > 0 or value > self._below):
            _warn(self._name, self._below)
        return value

    def __repr__(self) -> str:
        return "<function of k>" if callable(self._rule) else f"{self._rule:g}"


def parameter(value: object, name: str, *, positive: bool = True, below: float = math.inf) -> float:
    number = as_number(value, name, minimum=0)
    if positive and number == 0:
        raise ValueError(f"{name} must be positive")
    if number >= below:
        _warn(name, below)
    return number


def shrink_factor(value: float) -> float:
    if not 0 < as_number(value, "shrink") < 1:
        raise ValueError(f"shrink must lie strictly between 0 and 1, but is {value}")
    return float(value)


def anchor_weights(rule: Sequence) -> Schedule:
    weights = Schedule(rule, "anchor", below=1)
    if not callable(rule) and 0 < rule < 1:
        message = "a constant anchor is outside the theory, which needs weights that tend to 0"
        warnings.warn(message, ParameterWarning, stacklevel=3)
    return weights


def harmonic(k: int) -> float:
    return 1 / (k + 2)


def _warn(name: str, below: float) -> None:
    message = f"{name} is outside the theory, which needs it below {below:g}"
    warnings.warn(message, ParameterWarning, stacklevel=5)


class BuiltIn:
    """A method of this package. `solve` calls `validate` before the first step."""

    _takes_g = True

    def validate(self, problem: Problem, x0: Vector) -> None:
        """Raise ValueError if the method cannot take this problem or start."""
        if problem.g is not None and not self._takes_g:
            raise ValueError(f"{type(self).__name__} cannot take a problem with a function g")

    def __repr__(self) -> str:
        parameters = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({parameters})"
