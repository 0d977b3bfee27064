"""Calling a user's F: a point outside its domain gives NaN, and a bug reaches the user."""

import re

import numpy as np

from vinumerics.arrays import Vector

from ..operators import Operator

# So many entries of x are compared as bytes, to see whether F was just called there.
_HEAD = 4096
# What the math module says outside a function's domain, before and since Python 3.14.
_DOMAIN = re.compile(r"math domain error|expected a (\w+ input|number .*), got")


def is_domain_error(error: Exception) -> bool:
    """Whether this is how Python fails where NumPy would give NaN or infinity."""
    if isinstance(error, TypeError):  # A negative number to a fractional power is complex.
        return "complex" in str(error)
    if isinstance(error, ValueError):
        return bool(_DOMAIN.match(str(error)))
    return isinstance(error, ArithmeticError)


class RememberedOperator:
    """F with its latest value kept, and NaN in place of a domain error.

    The monitor and the method usually want F at the same point, one after the other.
    """

    def __init__(self, operator: Operator) -> None:
        self._evaluate = operator.make_evaluation()
        self._head = b""
        self._x = self._u = np.empty(0)
        #: The latest domain error, and whether any call has ended without one.
        self.error: Exception | None = None
        self.has_returned = False

    def __call__(self, x: Vector) -> Vector:
        # Comparing the first entries as bytes settles most cases, and short vectors, quickly.
        head, long = x[:_HEAD].tobytes(), x.size > _HEAD
        if head != self._head or (long and not np.array_equal(x, self._x)):
            self._u = self.afresh(x)
            self._head, self._x = head, x.copy() if long else x
        return self._u.copy()

    def afresh(self, x: Vector) -> Vector:
        """F(x), past the memory and without disturbing it."""
        try:
            u = self._evaluate(x)
        except Exception as error:
            if not is_domain_error(error):
                raise
            self.error = error
            return np.full(x.size, np.nan)
        self.has_returned = True
        return u
