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

from vinumerics.arrays import EPS, Vector, VectorMap, entrywise, sum_of_rows
from vinumerics.complementarity.box_lcp import box_residuals
from vinumerics.constraints import LinearConstraints

from ...sets.composite import outline
from ..certificate import balancing_subgradient
from ..precision import MARGIN, rounding_in
from ..problem import Problem
from ..prox import exact_prox, is_separable
from .blocks import OWN_SHARE, TINY, BlockSteps
from .tolerances import CANCELLATION, NEGLIGIBLE, ROUNDING, STRICT

#: A probe of F moves each variable by this share of its size. That is long enough to show in single
#: precision, and short enough to ignore curvature.
PROBE = 1e-4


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
        if confirm and (reach := max(errors.backward, 10 * EPS) / OWN_SHARE) < PROBE:
            # Random probes are only right within a small factor.
            terms = np.minimum(terms, 4 * self._probe(x, u, lengths, reach)[0])
            errors = self._errors(x, counted, lengths, terms, total)
        return errors

    def by_multipliers(self, x: Vector, u: Vector, J: Any, multipliers: Vector) -> Errors:
        """The errors in the optimality conditions, which need no projection."""
        C, lengths = self.linear, np.abs(x)
        rows, inequalities = C.rows(), slice(C.b.size)
        y, magnitudes = multipliers.copy(), entrywise(np.abs, rows)
        y[inequalities] = np.maximum(y[inequalities], 0.0)
        own = np.abs(u) + sum_of_rows(np.abs(y), magnitudes)
        terms = entrywise(np.abs, J) @ lengths + OWN_SHARE * own
        stationarity = u + sum_of_rows(y, rows)
        stationarity += balancing_subgradient(self._g, x, stationarity)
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
        build = cache(lambda: self._projection_for(x, np.abs(x)))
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
    def linear(self) -> LinearConstraints:
        """The linear constraints among those of C."""
        return outline(self._C, self._x0.size).linear

    @cached_property
    def _project(self) -> VectorMap:
        return self._C.make_projection(self._x0.size)

    def _errors(self, x: Vector, u: Vector, lengths: Vector, terms: Vector, total: Any) -> Errors:
        """One prox step, in the finest units that C and g allow. `total` is |Jx|, or None."""
        values = np.abs(u)
        terms = terms + OWN_SHARE * values
        if self.separable:
            sizes, scales = lengths + TINY, terms + TINY**2
            moved = self._prox(x - sizes / scales * u, sizes / scales)
            shares = (x - moved) / sizes
        else:
            shares, sizes, scales = self._blocks.step(x, u, lengths, terms)
        each = np.abs(shares)
        # An entry of F that is near underflow says nothing about the distance to a solution.
        each[(values > 0) & (scales < 2 * TINY**2)] = 1.0
        # A projection rounds more coarsely than F, which leaves less room to ask for more digits:
        # cancellation never takes the backward error that is asked for below its rounding.
        least = NEGLIGIBLE if self.separable else ROUNDING / STRICT.relative
        surviving = 1.0 if total is None else _surviving(total + values, terms, least)
        return Errors(each, sizes, scales, surviving, shares * scales)

    def _probe(
        self, x: Vector, u: Vector, lengths: Vector, share: float
    ) -> tuple[Vector, Vector | None]:
        """Estimates of |J||x| and, if C lets x shrink, of |Jx|."""

        def slopes(point: Vector) -> Vector:
            change = np.abs(self._F(point) - u) / share
            return np.where(change < np.inf, change, 0.0)

        project = self._projection_for(x, lengths)
        shrunk = project(x - share * x)
        total = terms = slopes(shrunk)
        for direction in self.directions:
            terms = np.maximum(terms, slopes(project(x + share * lengths * direction)))
        shrinks = np.count_nonzero(np.abs(shrunk - x) > share / 2 * lengths)
        return terms, total if shrinks > np.count_nonzero(x) / 2 else None

    def _projection_for(self, x: Vector, lengths: Vector) -> VectorMap:
        """One that moves each variable in proportion to its size, where C allows it."""
        is_plain = self.separable or not lengths.any()
        return self._project if is_plain else self._blocks.projection(x, lengths)

    @cached_property
    def _blocks(self) -> BlockSteps:
        return BlockSteps(self._C, self._g, self._x0.size, self._extent)

    def _extent(self, index: Any) -> float:
        """A size for a block that is 0: that of its start, or less if C is smaller."""
        far = (np.abs(self._x0[index]).max() or 1.0) * self.directions[0]
        return max(np.abs(self._project(side * far)[index]).max() for side in (1, -1)) or 1.0

    @cached_property
    def _prox(self) -> Callable[[Vector, Any], Vector]:
        return exact_prox(self._C, self._g, self._x0.size)


def _surviving(totals: Vector, terms: Vector, least: float) -> float:
    """See `Errors.surviving`. It is an average over the entries of F that have terms."""
    present = terms > 0
    count = np.count_nonzero(present)
    share = (totals[present] / terms[present]).sum() / count if count else 1.0
    return float(min(1.0, max(CANCELLATION * share, least)))
