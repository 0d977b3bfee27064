"""The checker: all that has to be trusted of a certificate. It uses fractions, and no solver.

A certificate says that right − left equals a sum of hypotheses and of squares, each with a
nonnegative weight. The checker multiplies everything out, and compares the coefficients.
"""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

#: A linear combination, as pairs of an unknown's number and its coefficient.
Terms = tuple[tuple[int, Fraction], ...]


class Form(NamedTuple):
    """Σ c·⟨a, b⟩ over the `products` (c, a, b), plus a combination of unknown `numbers`.

    The unknown number 0 is the constant 1.
    """

    products: tuple[tuple[Fraction, Terms, Terms], ...] = ()
    numbers: Terms = ()


def square(vector: Terms) -> Form:
    return Form(((Fraction(1), vector, vector),))


def expand(weighted: Iterable[tuple[Fraction, Form]]) -> dict[tuple[int, ...], Fraction]:
    """The nonzero coefficients of the sum: of ⟨eᵢ, eⱼ⟩ at (i, j), and of a number at (i,)."""
    total: dict[tuple[int, ...], Fraction] = defaultdict(Fraction)
    for weight, form in weighted:
        for factor, a, b in form.products:
            for i, left in a:
                scale = _rational(weight) * _rational(factor) * _rational(left)
                for j, right in b:
                    total[min(i, j), max(i, j)] += scale * _rational(right)
        for i, coefficient in form.numbers:
            total[i,] += _rational(weight) * _rational(coefficient)
    return {key: value for key, value in total.items() if value}


def verify(
    left: Form,
    right: Form,
    hypotheses: Iterable[tuple[Fraction, Form]],
    squares: Iterable[tuple[Fraction, Terms]],
) -> bool:
    """Whether left ≤ right follows wherever no hypothesis is negative."""
    terms = [*hypotheses, *((weight, square(vector)) for weight, vector in squares)]
    try:
        remainder = expand([(Fraction(1), left), (Fraction(-1), right), *terms])
        return not remainder and all(_rational(weight) >= 0 for weight, _ in terms)
    except TypeError:
        return False


def _rational(number: Fraction) -> Fraction:
    if type(number) not in (Fraction, int):
        raise TypeError("a float would bring rounding in")
    return number
