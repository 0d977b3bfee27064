"""The algebra of symbols: a typical coordinate of a vector, and the numbers made from vectors.

Whatever is not linear in the vectors, or in their inner products, is refused.
"""

from collections import defaultdict
from fractions import Fraction
from numbers import Real
from typing import Any, NoReturn, Self

import numpy as np

from ._checker import Form, Terms
from ._numbers import exact, exact_square
from ._sealed import Scope, Sealed

ONE: Terms = ((0, Fraction(1)),)
#: The NumPy ufuncs that are Python's arithmetic, entry by entry.
ARITHMETIC = {np.add, np.subtract, np.multiply, np.divide, np.power, np.square}
ARITHMETIC |= {np.negative, np.positive, np.conjugate}


def combine(*parts: tuple[Any, Terms]) -> Terms:
    """Σ factor·terms."""
    total: dict[int, Fraction] = defaultdict(Fraction)
    for factor, terms in parts:
        for index, coefficient in terms:
            total[index] += factor * coefficient
    return tuple(sorted((index, value) for index, value in total.items() if value))


def minus(a: Terms, b: Terms) -> Terms:
    return combine((1, a), (-1, b))


def add_forms(*parts: tuple[Any, Form]) -> Form:
    """Σ factor·form."""
    products = [(f * c, a, b) for f, form in parts for c, a, b in form.products if f and a and b]
    return Form(tuple(products), combine(*((factor, form.numbers) for factor, form in parts)))


class _Symbol(Sealed):
    noun = "a number that depends on the data"

    def _scaled(self, factor: Any) -> Self:
        raise NotImplementedError

    def _plus(self, other: Any) -> Any:
        raise NotImplementedError

    def _times(self, other: Any) -> Any:
        self.scope.refuse("multiplies by a number that depends on the data")

    def _known(self, other: Any) -> bool:
        if isinstance(other, _Symbol) and other.scope is not self.scope:
            self.scope.fail(ValueError("these symbols belong to different models"))
        return isinstance(other, _Symbol | Real)

    def _left_to(self, other: Any, sign: str) -> Any:
        """An array applies the operation to each of its entries."""
        if isinstance(other, np.ndarray):
            return NotImplemented
        if isinstance(other, Sealed):
            other.refuse(sign)
        self.refuse(f"{sign} with a {type(other).__name__}")

    def __add__(self, other: Any) -> Any:
        with self.scope.remembering():
            return self._plus(other) if self._known(other) else self._left_to(other, "+")

    def __mul__(self, other: Any) -> Any:
        if not self._known(other):
            return self._left_to(other, "*")
        with self.scope.remembering():
            return self._scaled(other) if isinstance(other, Real) else self._times(other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Self:
        return self._scaled(-1)

    def __pos__(self) -> Self:
        return self

    conjugate = __pos__

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, _Symbol):
            return other.__rtruediv__(self)
        if not isinstance(other, Real):
            return self._left_to(other, "/")
        with self.scope.remembering():
            return self._scaled(1 / exact(other))

    def __rtruediv__(self, other: Any) -> NoReturn:
        self.scope.refuse("divides by a number that depends on the data, such as a norm")

    def __pow__(self, power: Any) -> Any:
        if not isinstance(power, Real) or power not in (1, 2):
            self.scope.refuse(f"raises a quantity that depends on the data to the power {power}")
        return self if power == 1 else self * self

    def __float__(self) -> NoReturn:
        self.scope.refuse("needs the value of a number that depends on the data, such as a norm")

    def __deepcopy__(self, memo: Any = None) -> Self:
        return self

    __copy__ = __deepcopy__


class Entry(_Symbol):
    """A typical coordinate of a combination of the unknown vectors."""

    def __init__(self, scope: Scope, terms: Terms) -> None:
        self.scope, self.terms = scope, terms

    def _scaled(self, factor: Any) -> Self:
        return type(self)(self.scope, combine((exact(factor), self.terms)))

    def _plus(self, other: Any) -> "Entry":
        if isinstance(other, Entry):
            return Entry(self.scope, combine((1, self.terms), (1, other.terms)))
        if isinstance(other, _Symbol) or other != 0:
            self.scope.refuse("adds a number, or a fixed vector, to a vector")
        return self

    def _times(self, other: Any) -> Any:
        if not isinstance(other, Entry):
            return super()._times(other)
        return Product(self.scope, Form(((Fraction(1), self.terms, other.terms),)))


class Product(_Symbol):
    """A typical coordinate of x * y, or of a sum of such. All of them add up to `form`."""

    def __init__(self, scope: Scope, form: Form) -> None:
        self.scope, self.form = scope, form

    def _scaled(self, factor: Any) -> Self:
        return type(self)(self.scope, add_forms((exact(factor), self.form)))

    def _plus(self, other: Any) -> "Product":
        if isinstance(other, Product):
            return Product(self.scope, add_forms((1, self.form), (1, other.form)))
        if isinstance(other, _Symbol) or other != 0:
            self.scope.refuse("adds something else to a product of vectors that is not yet summed")
        return self


class _Number(_Symbol):
    """A number that the user's code can hold, alone or in an ordinary array of objects."""

    shape, ndim, size, dtype = (), 0, 1, np.dtype(object)

    def item(self) -> Self:
        return self

    def sum(self, axis: None = None, dtype: None = None, out: None = None) -> Self:
        return self if axis is dtype is out is None else self.refuse("sum, with these arguments,")

    copy = squeeze = item
    mean, real = sum, property(item)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(item, Sealed) and not isinstance(item, _Number) for item in inputs):
            return NotImplemented
        if ufunc not in {*ARITHMETIC, np.sqrt} or method != "__call__":
            self.refuse(f"np.{ufunc.__name__}")
        with self.scope.remembering():
            return ufunc(*(np.asarray(item).astype(object) for item in inputs), **options)


class Expression(_Number):
    """A number that is linear in the inner products, and in the unknown numbers."""

    def __init__(self, scope: Scope, form: Form) -> None:
        self.scope, self.form = scope, form

    def _scaled(self, factor: Any) -> Self:
        return type(self)(self.scope, add_forms((exact(factor), self.form)))

    def _plus(self, other: Any) -> "Expression":
        return Expression(self.scope, add_forms((1, self.form), (1, form_of(self.scope, other))))

    def __pow__(self, power: Any) -> Any:
        return self.sqrt() if isinstance(power, Real) and power == 0.5 else super().__pow__(power)

    def sqrt(self) -> "Root":
        if self.form.numbers or any(c < 0 or a != b for c, a, b in self.form.products):
            self.scope.refuse("takes the root of something other than a sum of squares")
        return Root(self.scope, self.form)


class Root(_Number):
    """A norm. It can be scaled and squared, or be one whole side of a claim."""

    def __init__(self, scope: Scope, squared: Form) -> None:
        self.scope, self.squared = scope, squared

    def _scaled(self, factor: Any) -> Self:
        if factor < 0:
            self._plus(factor)
        return type(self)(self.scope, add_forms((exact_square(factor), self.squared)))

    def _plus(self, other: Any) -> NoReturn:
        self.scope.refuse("adds or subtracts a norm that is not squared")

    def _times(self, other: Any) -> Any:
        if not (isinstance(other, Root) and other.squared == self.squared):
            return super()._times(other)
        return Expression(self.scope, self.squared)


def form_of(scope: Scope, value: Any) -> Form:
    """The form of a symbolic or a plain number."""
    if isinstance(value, Real):
        return Form((), combine((exact(value), ONE)))
    if isinstance(value, Root):
        scope.refuse("has a norm where it needs a squared norm")
    if not isinstance(value, Expression):
        scope.refuse("uses something other than a number, such as a vector, as a number")
    if value.scope is not scope:
        raise ValueError("these symbols belong to different models")
    return value.form


def sides(scope: Scope, left: Any, right: Any) -> tuple[Form, Form]:
    """The forms of left ≤ right. An inequality between norms is squared."""
    if not any(isinstance(side, Root) for side in (left, right)):
        return form_of(scope, left), form_of(scope, right)
    if not all(
        isinstance(s, Root) or (isinstance(s, Real) and float(s) >= 0) for s in (left, right)
    ):
        scope.refuse("compares a norm that is not squared with something other than a norm")
    return form_of(scope, left * left), form_of(scope, right * right)
