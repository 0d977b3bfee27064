"""What multipliers say about a point: a bound on its residual, and the prices of the bounds."""

import math

import numpy as np
from scipy import sparse

from .affine import AffineProblem, Solution
from .arrays import EPS, Vector, norm
from .linear import LinearConstraints, Multipliers


def row_slacks(C: LinearConstraints, x: Vector) -> tuple[Vector, Vector]:
    """By how much each row holds at x, and how much of that may be rounding."""
    rows, lengths = C.rows(), np.abs(x)
    counts = np.diff(rows.indptr) if sparse.issparse(rows) else np.count_nonzero(rows, axis=1)
    sizes = abs(rows) @ (lengths + 0.1 * lengths.max())
    return C.limits() - rows @ x, 16 * EPS * np.sqrt(1.0 + counts) * sizes


def satisfies(
    C: LinearConstraints, x: Vector, prices: Vector | None = None, leeway: float = 1.0
) -> bool:
    """Whether x is in C to rounding, and each row with a price binds."""
    if (x < C.lower).any() or (x > C.upper).any():
        return False
    slack, noise = row_slacks(C, x)
    binding = np.arange(slack.size) >= C.b.size
    if prices is not None:
        binding |= prices != 0
    return bool((np.where(binding, np.abs(slack), -slack) <= leeway * noise).all())


def priced_residual(C: LinearConstraints, at: Solution, u: Vector, tol: float) -> float:
    """The natural residual of x, or a bound on it that is within tol. Infinite if neither is had.

    If x is in C and n is normal to C there, then x is the projection of x + n. Projections do
    not stretch, so the residual is at most ‖u + n‖, and the multipliers give such an n.
    """
    x, prices = at.x, at.prices
    if (prices[: C.b.size] >= 0).all() and satisfies(C, x, prices):
        force = u + prices @ C.rows()
        bound = norm(np.maximum(force * (x > C.lower), -force * (x < C.upper)))
        if bound <= tol:
            return bound
    # Large multipliers blur the bound, but still tell the projection where to start.
    nearest = AffineProblem(sparse.eye_array(x.size, format="csr"), C).near(u - x, at)
    return math.inf if nearest is None else norm(x - nearest.x)


def all_multipliers(C: LinearConstraints, at: Solution, u: Vector) -> Multipliers:
    """The rows' multipliers, and those of the bounds, which take up the rest of the force u."""
    force = u + at.prices @ C.rows()
    lower, upper = force - (at.x - C.lower), (at.x - C.upper) - force
    inequality, equality = np.split(at.prices.copy(), [C.b.size])
    return Multipliers(inequality, equality, np.maximum(lower, 0), np.maximum(upper, 0))
