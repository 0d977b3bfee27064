"""Reading a float as the rational number that its author meant."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from numbers import Integral, Rational, Real
from typing import Any

from vinumerics.arrays import EPS

# One float in a thousand is by chance within rounding of a number with so few digits.
_DIGITS = 12


def exact(number: Any) -> Fraction:
    """The short fraction or decimal within rounding of a float, or else its binary value.

    So 0.1 is 1/10, and 1 − 0.9² is 19/100.
    """
    if isinstance(number, Integral):
        return Fraction(int(number))
    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    if not math.isfinite(number):
        raise ValueError(f"a coefficient is {number}, but must be finite")
    value = float(number)
    return _short(value) or Fraction(value)


def exact_square(number: Any) -> Fraction:
    """The square of a number that may be a root, such as √1.04."""
    if isinstance(number, Rational) or not math.isfinite(number) or _short(float(number)):
        return exact(number) ** 2
    return _short(float(number) ** 2) or exact(number) ** 2


def simplest(value: Fraction, tolerance: Fraction) -> Fraction:
    """The first convergent of the continued fraction of `value` that is within the tolerance."""
    before, last, rest = (0, 1), (1, 0), value
    while True:
        whole = math.floor(rest)
        before, last = last, (whole * last[0] + before[0], whole * last[1] + before[1])
        if abs(Fraction(*last) - value) <= tolerance:
            return Fraction(*last)
        rest = 1 / (rest - whole)


@lru_cache(maxsize=4096)
def _short(value: float) -> Fraction | None:
    if not math.isfinite(value):
        return None
    # A small number may be what is left of a difference from 1.
    cancellation = min(4 * EPS * max(1 - abs(value), 0), 1e-12 * abs(value))
    rounding = Fraction(3 * EPS * abs(value) + cancellation)
    fraction, decimal = simplest(Fraction(value), rounding), Fraction(f"{value:.{_DIGITS}g}")
    cost = abs(fraction.numerator) * fraction.denominator
    significant = f"{abs(value):.{_DIGITS - 1}e}".partition("e")[0].replace(".", "").rstrip("0")
    if abs(decimal - Fraction(value)) <= rounding and 10 ** len(significant) <= cost:
        return decimal
    return fraction if cost <= 10**_DIGITS else None


def _exactly(operation: Callable[[Any, Any], Any], *, reflected: bool = False) -> Any:
    def apply(self: Fraction, other: Any) -> Any:
        if not isinstance(other, Real):
            return NotImplemented
        pair = exact(self), exact(other)
        result = operation(*pair[::-1] if reflected else pair)
        return Parameter(result) if isinstance(result, Fraction) else result

    return apply


class Parameter(Fraction):
    """A number in a symbolic trace. It stays exact in arithmetic with floats."""

    __add__ = __radd__ = _exactly(operator.add)
    __mul__ = __rmul__ = _exactly(operator.mul)
    __sub__, __rsub__ = _exactly(operator.sub), _exactly(operator.sub, reflected=True)
    __truediv__ = _exactly(operator.truediv)
    __rtruediv__ = _exactly(operator.truediv, reflected=True)
    __pow__ = _exactly(operator.pow)

    def __neg__(self) -> "Parameter":
        return Parameter(-exact(self))

    def sqrt(self) -> float:
        return math.sqrt(self)

    def exp(self) -> float:
        return math.exp(self)

    def log(self) -> float:
        return math.log(self)
