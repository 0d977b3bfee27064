"""A matrix times a vector in about twice the working precision.

Products are split as by Dekker (1971), and summed as by Rump, Ogita and Oishi (2008).
"""

from typing import Any

import numpy as np

from ..arrays import Vector, entries_of


def product_plus(M: Any, x: Vector, q: Vector) -> Vector:
    """Mx + q, right to its own last digits unless more than 20 digits cancel."""
    rows, columns, values = entries_of(M)
    factors, n = x[columns], q.size
    (a, a_low), (b, b_low) = _halves(values), _halves(factors)
    products = a * b
    # Adding and subtracting a power of two that is well above a row's sum rounds its products to
    # one grid, on which they add up exactly.
    grid = np.ldexp(4.0, np.frexp(np.bincount(rows, np.abs(products), n))[1])[rows]
    coarse = (products + grid) - grid
    fine = (products - coarse) + (a * b_low + a_low * factors)
    return (np.bincount(rows, coarse, n) + q) + np.bincount(rows, fine, n)


def _halves(x: Vector) -> tuple[Vector, Vector]:
    """Veltkamp's split, into parts of 26 bits whose products are exact."""
    stretched = (2.0**27 + 1) * x
    high = stretched - (stretched - x)
    return high, x - high
