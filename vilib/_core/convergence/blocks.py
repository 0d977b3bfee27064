"""The prox step of the relative residual, on a set that is not a box.

Each block of C finds the sizes of its own variables and the terms of its own entries of F, so no
block can hide the error in another. Most kinds give every variable its own. The rest have a prox
only for one step length, so they take one size, and are then tested again on their tangents.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from vinumerics.arrays import Matrix, Vector, VectorMap, norm, or_one
from vinumerics.cones.blocks import Blocks
from vinumerics.constraints import LinearConstraints

from ...errors import EmptySetError
from ...functions import L1, ConvexFunction, EuclideanNorm, MaxAffine, Quadratic
from ...sets import Cones, ConvexSet, Intersection
from ...sets._blocks import Balls
from ...sets.composite import Outline, as_balls, outline
from ..prox import is_separable, keeps_its_kind, parts_in_units, prox_in_units, takes_any_units
from .tangents import binding, tangent_polyhedron
from .tolerances import NEGLIGIBLE, PROMISED, VANISHING

#: Stands in for a size of zero, and its square for terms of zero, so that quotients stay finite.
TINY = 1e-100
#: F's own value counts among its terms with this weight, so that a constant F has some.
OWN_SHARE = 0.01


class BlockSteps:
    """For one pair of C and g. `extent` gives a size for the variables of a block that is 0."""

    def __init__(
        self, C: ConvexSet, g: ConvexFunction | None, n: int, extent: Callable[[Any], float]
    ) -> None:
        self._C, self._g, self._n, self._extent = C, g, n, extent

    def step(self, x: Vector, u: Vector, lengths: Vector, terms: Vector) -> Matrix:
        """Three rows: each variable's move as a share of its size, the sizes, and the terms."""
        whole = self._g
        if whole is not None and (slopes := self._smooth_slopes(x, lengths)) is not None:
            # Where g is smooth, its gradient is one more part of F, and it links no blocks.
            u, terms, whole = u + whole.subgradient(x), terms + slopes, None
        elif isinstance(whole, L1):
            terms = terms + OWN_SHARE * np.abs(whole.subgradient(x))
        sizes, scales, rigid = np.empty(x.size), np.empty(x.size), []
        for (C, index, n), g in parts_in_units(self._C, whole, x.size):
            if takes_any_units(C, g, n):
                sizes[index], scales[index] = _sizes(C, g, x[index], lengths[index], terms[index])
            else:
                sizes[index] = size = lengths[index].max() or self._extent(index)
                own = OWN_SHARE * np.abs(u[index]).max()
                scales[index] = max(_typical(terms[index]), own) or size
                rigid.append((C, g, index))
        finer = []
        for C, g, index in [] if isinstance(whole, EuclideanNorm) else rigid:
            rows, suffices = _on_tangents(C, g, x[index], u[index], lengths[index], terms[index])
            if suffices and rows.shape[1] == x.size:
                return rows
            finer += [(index, rows)] if rows.size else []
        found = np.array([_shares(self._C, whole, x, u, sizes, scales), sizes, scales])
        for index, rows in finer:
            is_worse = np.abs(rows[0]) >= np.abs(found[0, index])
            found[:, index] = np.where(is_worse, rows, found[:, index])
        return found

    def _smooth_slopes(self, x: Vector, lengths: Vector) -> Vector | None:
        """The terms of g's gradient. None if g may have a kink near x, or has an easy prox."""
        g: Any = self._g
        if type(g) is EuclideanNorm:
            return OWN_SHARE * np.abs(g.subgradient(x)) if x.any() else None
        if type(g) not in (Quadratic, MaxAffine) or self._C.as_linear(self._n) is not None:
            return None
        own = OWN_SHARE * np.abs(g.subgradient(x))
        if type(g) is Quadratic:
            return np.abs(g.Q) @ lengths + own
        heights = g.A @ x + g.b
        reach = VANISHING * (np.abs(g.A - g.A[heights.argmax()]) @ lengths)
        return own if np.count_nonzero(heights + reach >= heights.max()) == 1 else None

    def projection(self, x: Vector, lengths: Vector) -> VectorMap:
        """On C, moving each variable in proportion to its length where its block allows that."""
        sizes = np.ones(lengths.size)
        for (C, index, n), _ in parts_in_units(self._C, None, lengths.size):
            if takes_any_units(C, None, n) and (own := lengths[index]).any():
                sizes[index] = _sizes(C, None, x[index], own, 0 * own)[0]
        prox = prox_in_units(self._C, None, sizes)
        return lambda point: prox(point, 1.0)


def _shares(C: ConvexSet, g: Any, x: Vector, u: Vector, sizes: Vector, scales: Vector) -> Vector:
    units = np.sqrt(sizes / scales)
    return (x - prox_in_units(C, _near(g, x, sizes), units)(x - units * units * u, 1.0)) / sizes


def _on_tangents(
    C: ConvexSet, g: Any, x: Vector, u: Vector, lengths: Vector, terms: Vector
) -> tuple[Matrix, bool]:
    """The same three rows, with a size for each variable, and whether they alone can certify x.

    The matrix is empty if C or g does not allow such a step.
    """
    if not keeps_its_kind(g):
        return np.empty(0), False
    shape, lengths = outline(C, x.size), lengths.copy()
    for curved, index, _ in shape.curved:
        if isinstance(curved, Balls):
            lengths[index] += _least_sizes(curved, x[index], lengths[index])
    slope, held = u if g is None else u + g.subgradient(x), np.zeros(x.size, bool)
    # A set of unknown shape is left out. If the step then leaves it, its variables are held still.
    with suppress(EmptySetError):
        while not held.all():
            tangents, contains_set = tangent_polyhedron(shape, x, slope, held)
            sizes, scales = _sizes(tangents, g, x, lengths, terms)
            shares = _shares(tangents, g, x, u, sizes, scales)
            if (left := _left(shape, x - shares * sizes) & ~held).any():
                held |= left
                continue
            # Where sets only touch, their tangents allow a move that the sets themselves undo.
            may_touch = isinstance(C, Intersection) and np.abs(shares).max() > PROMISED
            move = shares * sizes
            if may_touch and norm(C.make_projection(x.size)(x - move) - x) < VANISHING * norm(move):
                break
            return np.array([shares, sizes, scales]), contains_set and shape.is_known
    return np.empty(0), False


def _left(shape: Outline, point: Vector) -> Vector:
    """The variables of each set of unknown shape that does not contain the point."""
    outside = np.zeros(point.size, bool)
    for C, index, n in shape.curved:
        if not isinstance(C, Balls | Cones):
            outside[index] |= (C.make_projection(n)(point[index]) != point[index]).any()
    return outside


def _least_sizes(C: Balls, x: Vector, lengths: Vector) -> Vector:
    """On a ball's boundary the variables share its constraint, and with it their rounding."""
    extents = np.maximum(C.blocks.lengths(lengths), C.radii)
    return NEGLIGIBLE * (binding(C, x) * extents)[C.blocks.owner]


def _sizes(
    C: ConvexSet, g: Any, x: Vector, lengths: Vector, terms: Vector
) -> tuple[Vector, Vector]:
    """Sizes and terms with no zeros, for a block that takes any units."""
    C = as_balls(C, x.size)
    if isinstance(C, Balls):
        lengths = lengths + _least_sizes(C, x, lengths)
    elif isinstance(C, Cones) and isinstance(g, L1 | None):
        blocks = Blocks(C.sizes)
        least = NEGLIGIBLE * binding(C, x) * lengths[blocks.heads] + TINY
        proportions = blocks.is_head + blocks.is_tail * or_one(C.friction)[blocks.owner]
        return lengths + proportions * least[blocks.owner], terms + TINY**2
    elif not is_separable(C, g):
        linear = C.as_linear(x.size)
        assert linear is not None
        return _positive_sizes(linear, lengths, terms)
    return lengths + TINY, terms + TINY**2


def _near(g: ConvexFunction | None, x: Vector, sizes: Vector) -> ConvexFunction | None:
    """g near x, up to a constant, without the large numbers that would round a short step away."""
    if isinstance(g, L1):
        # A kink a few sizes away is as far out of the step's reach as one that is further.
        return L1(g.weight, g.center.clip(x - 4 * sizes, x + 4 * sizes))
    if isinstance(g, MaxAffine):
        return MaxAffine(g.A, g.b - g.value(x))
    return g


def _typical(sizes: Vector) -> float:
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0


def _positive_sizes(C: LinearConstraints, lengths: Vector, terms: Vector) -> tuple[Vector, Vector]:
    """Sizes and terms with no zeros, as a projection in those units needs.

    A variable gets a negligible share of the size at which it would fill its rows, and an entry of
    F a negligible share of what the multipliers of those rows are likely to add to it.
    """
    magnitudes, products = abs(C.rows()), lengths * terms
    if terms.any() and not products.any():
        # At x = 0, all that matters is whether C lets x move against F, so any short step will do.
        terms = np.where(terms > 0, terms, _typical(terms))
        return np.where(lengths > 0, lengths, TINY / terms), terms
    # A row's size is the sum of its terms, or its limit if all its variables are zero. `filling` is
    # the harmonic sum, over a variable's rows, of the values at which it alone would be that large.
    sums, limits = magnitudes @ lengths, np.abs(C.limits())
    per_row = np.where(sums > 0, 1 / sums, 0.0)
    filling = 1 / (np.where((sums == 0) & (limits > 0), 1 / limits, per_row) @ magnitudes)
    # A variable at zero is also limited by its bounds, and by the size at which its product with F
    # would be the largest.
    alone = np.minimum(products.max() / terms, C.upper - C.lower)
    filling = np.where(lengths > 0, filling, np.fmin(filling, alone))
    sizes = lengths + NEGLIGIBLE * np.where(filling < np.inf, filling, 0.0)
    sizes[sizes == 0] = NEGLIGIBLE * _typical(sizes) or TINY
    # A row's multiplier times its size is about the sum of x·F over its variables.
    multipliers = (magnitudes > 0) @ products * per_row
    terms = terms + NEGLIGIBLE * (multipliers @ magnitudes)
    return sizes, np.where(terms > 0, terms, NEGLIGIBLE * (_typical(products) or 1.0) / sizes)
