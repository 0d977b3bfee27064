"""The affine problem that one Newton step solves: F replaced by its tangent, C unchanged."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Vector
from ..constraints import LinearConstraints
from ..linalg.ordering import Cost, Ordering
from ..scaling.diagonal import Scaling
from ..scaling.units import in_units
from .affine import AffineProblem, Solution
from .infeasibility import has_no_solution
from .small_step import SmallStep

# The multiplications that take a few seconds, and the products that a first-order method needs.
_SECONDS, _PRODUCTS = 1e10, 1e4
# Minimum degree seldom gains this factor on a wide band, and on such a matrix it is slow itself.
_HOPELESS = 50


class Tangent(NamedTuple):
    """The operator y ↦ Jy + q, which is u at the point `at.x`."""

    J: Any
    u: Vector
    at: Solution
    #: Given if F is affine, and so is its own tangent.
    q: Vector | None = None
    #: `row_weights(J)`, if the caller has them.
    weights: Vector | None = None


class InfeasibleError(Exception):
    """An affine problem has no solution, by a certificate that was checked."""


def fills_in(J: Any) -> bool:
    """Whether one factorisation of J takes seconds, and longer than thousands of products."""
    if J.shape[0] ** 3 / 3 <= _SECONDS or not sparse.issparse(J):
        return False
    limit, J = max(_SECONDS, _PRODUCTS * J.nnz), J.tocoo()
    diagonal = np.arange(J.shape[0])
    ordering = Ordering(diagonal.size, np.append(J.row, diagonal), np.append(J.col, diagonal))
    return (
        ordering.band_cost.work > _HOPELESS * limit
        or ordering.cost(Cost(np.inf, limit)).work > limit
    )


def row_weights(J: Any) -> Vector:
    """The reciprocal size of each row, which converts F into the units of x."""
    sizes = abs(J).sum(axis=1)
    if np.count_nonzero(sizes) < sizes.size:
        sizes = np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1.0)
    return 1 / sizes


def newton_points(
    tangent: Tangent, C: LinearConstraints, units: Scaling | None = None, **options: bool
) -> Iterator[Solution]:
    """`_solutions`, found in the given units."""
    if units is None:
        yield from _solutions(tangent, C, **options)
        return
    (J, u, at, q, _), d, force = tangent, units.columns, units.rows
    scaled, divisors = in_units(C, d)
    price_units = force[0] * d[0] / divisors
    at = Solution(at.x / d, at.prices / price_units)
    tangent = Tangent(units.apply_to_matrix(J), u / force, at, None if q is None else q / force)
    for x, prices, error in _solutions(tangent, scaled, **options):
        yield Solution(x * d, prices * price_units, error)


def _solutions(
    tangent: Tangent, C: LinearConstraints, *, insist: bool = True, nearby_only: bool = False
) -> Iterator[Solution]:
    """Solutions over C, the cheapest first, for as long as the caller is not satisfied.

    For a nonlinear F they include those for a J that is shifted until it is monotone. With
    `insist`, these come only after every attempt at J itself. `nearby_only` leaves out the methods
    that make no use of the point, for a caller who has seen them fail.
    """
    J, u, at, q, weights = tangent
    affine = q is not None
    if SmallStep.suits(J, C):
        small = SmallStep(J, u, at.x, C, row_weights(J) if weights is None else weights)
        if (found := small.solution(shifted=not (affine or insist))) is not None:
            yield found
    q = u - J @ at.x if q is None else q
    problem = AffineProblem(J, C, q)
    # Without multipliers to start from, there is no telling which rows bind.
    found = problem.near(q, at) if at.prices.any() or not C.b.size + C.b_eq.size else None
    if found is None and nearby_only:
        return
    if (found := found or problem.monotone(q)) is not None and found.exact:
        yield found
    elif not has_no_solution(J, q, C):
        if found is not None:
            yield found
        if (found := problem.pivoted(q)) is not None:
            yield found
    elif affine:
        raise InfeasibleError
    if not affine:
        # By Gershgorin's theorem, this diagonal outweighs whatever in J is not monotone.
        shift = (1 / row_weights(J) + 1 / row_weights(J.T)) / 2
        J = J + (sparse.diags_array(shift) if sparse.issparse(J) else np.diag(shift))
        if (found := AffineProblem(J, C, q).monotone(q - shift * at.x)) is not None:
            yield found
