"""A matrix times a vector in about twice the working precision."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Vector


def product_plus(M: Any, x: Vector, q: Vector) -> Vector:
    """Mx + q, right to its own last digits unless more than 20 digits cancel."""
    M = M if sparse.issparse(M) and M.format == "csr" else sparse.csr_array(M)
    rows, n = np.repeat(np.arange(q.size), np.diff(M.indptr)), q.size
    factors = x[M.indices]
    (a, a_low), (b, b_low) = _halves(M.data), _halves(factors)
    products = a * b
    # Rounded to one grid for each row, the products add up exactly (Rump, Ogita and Oishi).
    grid = np.ldexp(4.0, np.frexp(np.bincount(rows, np.abs(products), n))[1])[rows]
    coarse = (products + grid) - grid
    fine = (products - coarse) + (a * b_low + a_low * factors)
    return (np.bincount(rows, coarse, n) + q) + np.bincount(rows, fine, n)


def _halves(x: Vector) -> tuple[Vector, Vector]:
    """Veltkamp's split, into parts of 26 bits whose products are exact."""
    stretched = (2.0**27 + 1) * x
    high = stretched - (stretched - x)
    return high, x - high
