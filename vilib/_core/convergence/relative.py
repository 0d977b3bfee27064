"""The relative residual: how far x is from a solution, by a measure that has no units.

Give each variable a size s, which is about |x|, and each entry of F the size t of its terms, which
is about |J||x|. A prox step of length s/t, taken entry by entry, has no units once it is divided
by s. For a system of equations this is the componentwise backward error of Oettli and Prager
(1964).
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from vinumerics.arrays import EPS, Vector, VectorMap
from vinumerics.complementarity.box_lcp import box_residuals
from vinumerics.constraints import LinearConstraints

from ...functions import L1, ConvexFunction, MaxAffine
from ..precision import MARGIN, rounding_in
from ..problem import Problem
from ..prox import exact_prox, is_separable, keeps_its_kind, prox_in_units
from .tolerances import CANCELLATION, NEGLIGIBLE, ROUNDING, STRICT

#: A probe of F moves each variable by this share of its size. That is long enough to show in single
#: precision, and short enough to ignore curvature.
PROBE = 1e-4
#: Stands in for a size of zero, and its square for terms of zero, so that quotients stay finite.
TINY = 1e-100
# F's own value counts among its terms with this weight, so that a constant F has some.
_OWN_SHARE = 0.01


class Errors(NamedTuple):
    """The backward error of each variable, and the sizes that it is relative to."""

    each: Vector
    sizes: Vector
    terms: Vector
    #: The share of F's terms that survives their cancellation, times `CANCELLATION`; at most 1.
    surviving: float
    #: What is left of F when C and g have taken up what they can.
    unbalanced: Vector

    @property
    def backward(self) -> float:
        return float(self.each.max())

    @property
    def relative(self) -> float:
        return min(1.0, self.backward / self.surviving)


class Gauge:
    """Finds the `Errors` at points x of C, where F is u. F must give NaN outside its domain."""

    def __init__(self, problem: Problem, F: VectorMap, x0: Vector) -> None:
        self._C, self._g, self._F, self._x0 = problem.C, problem.g, F, x0
        self.separable = is_separable(problem.C, problem.g)

    def by_jacobian(self, x: Vector, u: Vector, J: Any) -> Errors:
        lengths = np.abs(x)
        return self._errors(x, u, lengths, abs(J) @ lengths, np.abs(J @ x))

    def by_probing(
        self,
        x: Vector,
        u: Vector,
        *,
        counted: Vector | None = None,
        least_size: float = 0.0,
        confirm: bool = False,
    ) -> Errors:
        """A few calls of F near x estimate its terms. `counted` is measured in place of u.

        A jump in F within a probe's reach would pass for a steep slope. With `confirm`, F must show
        that slope again over about the distance at which the errors place the solution.
        """
        lengths, counted = np.abs(x) + least_size, u if counted is None else counted
        terms, total = self._probe(x, u, lengths, PROBE)
        errors = self._errors(x, counted, lengths, terms, total)
        if confirm and (reach := max(errors.backward, 10 * EPS) / _OWN_SHARE) < PROBE:
            # Random probes are only right within a small factor.
            terms = np.minimum(terms, 4 * self._probe(x, u, lengths, reach)[0])
            errors = self._errors(x, counted, lengths, terms, total)
        return errors

    def by_multipliers(self, x: Vector, u: Vector, J: Any, multipliers: Vector) -> Errors:
        """The errors in the optimality conditions, which need no projection. g must be 0."""
        C, lengths = self.linear, np.abs(x)
        assert C is not None
        rows, inequalities = C.rows(), slice(C.b.size)
        y, magnitudes = multipliers.copy(), abs(rows)
        y[inequalities] = np.maximum(y[inequalities], 0.0)
        terms = abs(J) @ lengths + _OWN_SHARE * (np.abs(u) + np.abs(y) @ magnitudes)
        stationarity = u + y @ rows
        left = box_residuals(x, stationarity, C.lower, C.upper)
        # An inequality may be slack only if its multiplier is zero.
        excess = rows @ x - C.limits()
        excess[inequalities] *= (y[inequalities] > 0) | (excess[inequalities] > 0)
        worst_row = np.fmax.reduce(np.abs(excess) / (magnitudes @ lengths + TINY))
        each = np.maximum(left / (terms + TINY**3), worst_row)
        surviving = _surviving(np.abs(J @ x) + np.abs(u), terms, NEGLIGIBLE)
        return Errors(each, lengths + TINY, terms, surviving, np.copysign(left, stationarity))

    def precision(self, x: Vector, errors: Errors) -> float:
        """The backward error that the rounding in F near x can explain."""
        end = self.projection_near(x)(x + PROBE * np.abs(x) * self.directions[0])
        precision = MARGIN * float((rounding_in(self._F, x, end)[0] / errors.terms).max())
        return precision if precision < np.inf else 0.0

    def projection_near(self, x: Vector) -> VectorMap:
        """A projection on C that suits points of x's size. It is built only if it is used."""
        build = cache(lambda: self._projection_for(np.abs(x)))
        return lambda point: build()(point)

    @cached_property
    def directions(self) -> Vector:
        """Two fixed random directions, with entries of size ½ to 1."""
        draws = np.random.default_rng(0).uniform(-0.5, 0.5, (2, self._x0.size))
        directions = draws + np.copysign(0.5, draws)
        # Each variable grows in one of them, since a bound may keep it from shrinking.
        directions[1] *= np.where(directions.max(axis=0) < 0, -1.0, 1.0)
        return directions

    @cached_property
    def linear(self) -> LinearConstraints | None:
        return self._C.as_linear(self._x0.size)

    @cached_property
    def _project(self) -> VectorMap:
        return self._C.make_projection(self._x0.size)

    def _errors(self, x: Vector, u: Vector, lengths: Vector, terms: Vector, total: Any) -> Errors:
        """One prox step, in the finest units that C and g allow. `total` is |Jx|, or None."""
        values = np.abs(u)
        scales = terms = terms + _OWN_SHARE * values
        if self.separable:
            sizes, scales = lengths + TINY, terms + TINY**2
            moved = self._prox(x - sizes / scales * u, sizes / scales)
        elif self.linear is not None and keeps_its_kind(self._g):
            sizes, scales = _positive_sizes(self.linear, lengths, terms)
            units = np.sqrt(sizes / scales)
            prox = prox_in_units(self._C, _near(self._g, x, sizes), units)
            assert prox is not None
            moved = prox(x - units * units * u, 1.0)
        else:
            # A ball or a norm would lose its form in other units, so one step serves all variables.
            size = lengths.max() or self._extent()
            scale = max(_typical(terms), _OWN_SHARE * values.max()) or size
            sizes, scales = np.full(x.size, size), np.full(x.size, scale)
            moved = self._prox(x - size / scale * u, size / scale)
        each = np.abs(x - moved) / sizes
        # An entry of F that is near underflow says nothing about the distance to a solution.
        each[(values > 0) & (scales < 2 * TINY**2)] = 1.0
        # A projection rounds more coarsely than F, which leaves less room to ask for more digits:
        # cancellation never takes the backward error that is asked for below its rounding.
        least = NEGLIGIBLE if self.separable else ROUNDING / STRICT.relative
        surviving = 1.0 if total is None else _surviving(total + values, terms, least)
        return Errors(each, sizes, scales, surviving, (x - moved) / sizes * scales)

    def _probe(
        self, x: Vector, u: Vector, lengths: Vector, share: float
    ) -> tuple[Vector, Vector | None]:
        """Estimates of |J||x| and, if C lets x shrink, of |Jx|."""

        def slopes(point: Vector) -> Vector:
            change = np.abs(self._F(point) - u) / share
            return np.where(change < np.inf, change, 0.0)

        project = self._projection_for(lengths)
        shrunk = project(x - share * x)
        total = terms = slopes(shrunk)
        for direction in self.directions:
            terms = np.maximum(terms, slopes(project(x + share * lengths * direction)))
        shrinks = np.count_nonzero(np.abs(shrunk - x) > share / 2 * lengths)
        return terms, total if shrinks > np.count_nonzero(x) / 2 else None

    def _projection_for(self, lengths: Vector) -> VectorMap:
        """One that moves each variable in proportion to its size, where C allows it."""
        prox = None
        if not self.separable and self.linear is not None and lengths.any():
            sizes = _positive_sizes(self.linear, lengths, 0 * lengths)[0]
            prox = prox_in_units(self._C, None, sizes)
        return self._project if prox is None else lambda point: prox(point, 1.0)

    def _extent(self) -> float:
        """A size for the point 0: that of the start, or less if C is smaller."""
        far = (np.abs(self._x0).max() or 1.0) * self.directions[0]
        return max(np.abs(self._project(side * far)).max() for side in (1, -1)) or 1.0

    @cached_property
    def _prox(self) -> Callable[[Vector, Any], Vector]:
        return exact_prox(self._C, self._g, self._x0.size)


def _near(g: ConvexFunction | None, x: Vector, sizes: Vector) -> ConvexFunction | None:
    """g near x, up to a constant, without the large numbers that would round a short step away."""
    if isinstance(g, L1):
        # A kink a few sizes away is as far out of the step's reach as one that is further.
        return L1(g.weight, g.center.clip(x - 4 * sizes, x + 4 * sizes))
    if isinstance(g, MaxAffine):
        return MaxAffine(g.A, g.b - g.value(x))
    return g


def _surviving(totals: Vector, terms: Vector, least: float) -> float:
    """See `Errors.surviving`. It is an average over the entries of F that have terms."""
    present = terms > 0
    count = np.count_nonzero(present)
    share = (totals[present] / terms[present]).sum() / count if count else 1.0
    return float(min(1.0, max(CANCELLATION * share, least)))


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
