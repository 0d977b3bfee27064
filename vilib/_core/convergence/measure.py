"""The relative residual: how far x is from a solution, by a measure that has no units.

Give each variable a size s, which is about |x|, and each entry of F a size t, which is about
|J||x|. A prox step of length s/t, taken entry by entry, has no units when it is divided by s.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from vinumerics.arrays import EPS, Vector, VectorMap, row_norms
from vinumerics.complementarity.box_lcp import unopposed
from vinumerics.complementarity.optimality import row_distances
from vinumerics.constraints import LinearConstraints

from ...functions import L1, ConvexFunction, MaxAffine
from ..precision import only_rounding, rounding_in
from ..problem import Problem
from ..prox import exact_prox, is_separable, keeps_its_kind, prox_in_units

# F's own value counts for this share of its size, so that a constant F has one.
_OWN_SHARE = 0.01
# Probes move each variable by this share: enough for single precision, and little for a curve.
_PROBE = 1e-4
# A variable or a force counts as no smaller than this share of those that it is tied to.
_NEGLIGIBLE = 1e-6
# A tail falls by at most the first factor at a time. Below the second share it may break off.
_RUNG, _DEEP = 100, 1e-9
# The terms of F may cancel by this factor before the residual is weighed against their sum.
_CANCELLATION = 30
# Stand-ins for a size and a force of zero. A force below the second has all but underflowed.
_TINY, _FAINT = 1e-100, 1e-200


class Reading(NamedTuple):
    """The relative residual of each variable, and the sizes that it is relative to."""

    errors: Vector
    sizes: Vector
    forces: Vector
    #: The share of F's terms that survives their cancellation.
    net: float
    #: What is left of F when C and g have taken up what they can.
    unbalanced: Vector
    #: Whether the errors were set by a test that found x to be no solution.
    refused: bool = False

    @property
    def backward_error(self) -> float:
        """Against the terms of F, to which rounding is proportional."""
        return float(self.errors.max())

    @property
    def value(self) -> float:
        return min(1.0, self.backward_error / self.net)

    def leniently(
        self, where: Callable[[], Any] = lambda: True, negligible: float = _NEGLIGIBLE
    ) -> "Reading":
        """With less asked of the tail of a decaying solution.

        That is made of variables which are negligible both in size and in force, and to which
        others lead down by small steps. A variable that is small all alone has a unit of its own.
        """
        shares = np.maximum(self.sizes / self.sizes.max(), self.forces / self.forces.max())
        if not (tail := shares < negligible).any():
            return self
        ladder = np.sort(np.append(shares[shares > _DEEP], _DEEP))
        tail &= shares >= ladder[1:][ladder[1:] > _RUNG * ladder[:-1]].max(initial=0.0)
        if tail.any():
            tail &= where()
        return self._replace(errors=self.errors * np.where(tail, shares / negligible, 1.0))


class Gauge:
    """Measures points of one problem. F must give NaN rather than raise a domain error."""

    def __init__(self, problem: Problem, F: VectorMap, x0: Vector) -> None:
        self._C, self._g, self._F, self._x0 = problem.C, problem.g, F, x0
        self.separable = is_separable(problem.C, problem.g)

    def read(
        self,
        x: Vector,
        u: Vector,
        *,
        jacobian: Any = None,
        noise: Any = 0.0,
        least_size: float = 0.0,
        confirm: bool = False,
        counted: Vector | None = None,
    ) -> Reading:
        """Measure a point x of C at which F is u, give or take `noise`.

        Without a Jacobian, a few calls of F near x estimate its terms. With `confirm`, F must
        show the same terms within the distance that the reading claims, as a jump would not.
        `counted` is measured in place of u, if it is given.
        """
        lengths = np.abs(x) + least_size
        if jacobian is not None:
            terms, total = abs(jacobian) @ lengths, np.abs(jacobian @ x)
            return self._read(x, u, lengths, terms, total, noise)
        terms, total = self._probe(x, u, lengths, _PROBE)
        reading = self._read(x, u if counted is None else counted, lengths, terms, total, noise)
        if confirm and (near := max(100 * reading.backward_error, 1e3 * EPS)) < _PROBE:
            terms = np.minimum(terms, 4 * self._probe(x, u, lengths, near)[0])
            reading = self._read(x, u, lengths, terms, total, noise)
        return reading

    def read_with_prices(self, x: Vector, u: Vector, jacobian: Any, prices: Vector) -> Reading:
        """The same without a projection, from multipliers for the rows of C. g must be 0."""
        C, lengths = self._linear, np.abs(x)
        assert C is not None
        rows, inequalities = C.rows(), slice(C.b.size)
        prices, magnitudes = prices.copy(), abs(rows)
        prices[inequalities] = np.maximum(prices[inequalities], 0.0)
        terms = abs(jacobian) @ lengths + _OWN_SHARE * (np.abs(u) + np.abs(prices) @ magnitudes)
        force = u + prices @ rows
        left = unopposed(x, force, C.lower, C.upper)
        errors = left / np.maximum(terms, 5e-324)
        excess = rows @ x - C.limits()
        excess[inequalities] *= (prices[inequalities] > 0) | (excess[inequalities] > 0)
        worst_row = np.fmax.reduce(np.abs(excess) / (magnitudes @ lengths + _TINY))
        net = _net(np.abs(jacobian @ x) + np.abs(u), terms, _NEGLIGIBLE)
        errors = np.maximum(errors, worst_row)
        return Reading(errors, lengths + _TINY, terms, net, np.copysign(left, force))

    def breaks_a_row(self, x: Vector, distance: float, share: float) -> bool:
        """Whether x misses a row by this distance and this share of its terms.

        A projection overlooks that if the row's variables are dwarfed by the others.
        """
        if self.separable or (C := self._linear) is None:
            return False
        lengths = row_norms(C.rows())
        allowed = share * (abs(C.rows()) @ np.abs(x)) + distance * lengths
        return bool((row_distances(C, x) * lengths > allowed).any())

    @cached_property
    def sourceless(self) -> Any:
        """Which entries of F are zero at the origin, and so are driven only by other variables."""
        # The method may never go there, so F is not obliged to work there.
        with suppress(Exception):
            origin = self._project(np.zeros(self._x0.size))
            return (origin == 0) & (self._F(origin) == 0)
        return False

    def projection_near(self, x: Vector) -> VectorMap:
        """A projection on C that suits points of x's size. It is built only if it is used."""
        if self.separable:
            return self._project
        build = cache(lambda: self._probing_projection(np.abs(x)))
        return lambda point: build()(point)

    def without_rounding(self, x: Vector, u: Vector, suspects: Vector, widest: float) -> Vector:
        """u, with zero for each suspected entry that is no more than F's own rounding."""
        if not (suspects := suspects & (u != 0)).any():
            return u
        # On a bound, the direction that leads into C must be taken.
        direction = np.abs(self._directions[0]) * np.where(u > 0, -1.0, 1.0)
        if self._linear is not None:
            direction *= np.where((x == self._linear.lower) & (u > 0), -1.0, 1.0)
        return u * ~only_rounding(
            self._F, self.projection_near(x), x, u, suspects, direction, widest
        )

    def precision(self, x: Vector, reading: Reading) -> float:
        """The rounding in F near x, as a share of its terms."""
        lengths = np.abs(x)
        end = self.projection_near(x)(x + _PROBE * lengths * self._directions[0])
        return float((rounding_in(self._F, x, end)[0] / reading.forces).max())

    def _read(
        self, x: Vector, u: Vector, lengths: Vector, terms: Vector, total: Any, noise: Any
    ) -> Reading:
        pull = np.abs(u)
        forces = terms + _OWN_SHARE * pull
        if self.separable:
            sizes, forces = lengths + _TINY, forces + _FAINT
            steps: Any = sizes / forces
            moved = self._prox(x - steps * u, steps)
        elif self._linear is not None and keeps_its_kind(self._g):
            sizes, forces = _tied(self._linear, lengths, forces)
            units = np.sqrt(sizes / forces)
            prox = prox_in_units(self._C, _near(self._g, x, sizes), units)
            assert prox is not None
            moved = prox(x - units * units * u, 1.0)
        else:
            size = lengths.max() or self._extent()
            force = max(_typical(forces), _OWN_SHARE * pull.max()) or size
            sizes, forces = np.full(x.size, size), np.full(x.size, force)
            moved = self._prox(x - size / force * u, size / force)
        errors = np.abs(x - moved) / sizes
        errors[(pull > 0) & (forces < 2 * _FAINT)] = 1.0
        if np.ndim(noise):
            errors += noise / forces * (self.separable <= (moved != x))
        if math.isnan(errors.sum()):
            errors[np.isnan(errors)] = np.inf
        # A projection's rounding leaves less room to ask for more.
        least = _NEGLIGIBLE if self.separable else 100 * _NEGLIGIBLE
        net = 1.0 if total is None else _net(total + pull, terms + _OWN_SHARE * pull, least)
        return Reading(errors, sizes, forces, net, (x - moved) / sizes * forces)

    def _probe(
        self, x: Vector, u: Vector, lengths: Vector, share: float
    ) -> tuple[Vector, Vector | None]:
        """Estimates of |J||x| and, if C lets x shrink, of |Jx|."""

        def slopes(point: Vector) -> Vector:
            change = np.abs(self._F(point) - u) / share
            return np.where(change < np.inf, change, 0.0)

        project = self._probing_projection(lengths)
        shrunk = project(x - share * x)
        total = terms = slopes(shrunk)
        for direction in self._directions:
            terms = np.maximum(terms, slopes(project(x + share * lengths * direction)))
        shrinks = np.count_nonzero(np.abs(shrunk - x) > share / 2 * lengths)
        return terms, total if shrinks > np.count_nonzero(x) / 2 else None

    def _probing_projection(self, lengths: Vector) -> VectorMap:
        """One that moves each variable in proportion to its size, where C allows it."""
        prox = None
        if not self.separable and self._linear is not None and lengths.any():
            prox = prox_in_units(self._C, None, _tied(self._linear, lengths, 0 * lengths)[0])
        return self._project if prox is None else lambda point: prox(point, 1.0)

    def _extent(self) -> float:
        """A size for the point 0: that of the start, or less if C is smaller."""
        far = (np.abs(self._x0).max() or 1.0) * self._directions[0]
        return max(np.abs(self._project(side * far)).max() for side in (1, -1)) or 1.0

    @cached_property
    def _directions(self) -> Vector:
        draws = np.random.default_rng(0).uniform(-0.5, 0.5, (2, self._x0.size))
        directions = draws + np.copysign(0.5, draws)
        # A variable that cannot shrink must get to grow.
        directions[1] *= np.where(directions.max(axis=0) < 0, -1.0, 1.0)
        return directions

    @cached_property
    def _linear(self) -> LinearConstraints | None:
        return self._C.as_linear(self._x0.size)

    @cached_property
    def _prox(self) -> Callable[[Vector, Any], Vector]:
        return exact_prox(self._C, self._g, self._x0.size)

    @cached_property
    def _project(self) -> VectorMap:
        return self._C.make_projection(self._x0.size)


def backward_error(problem: Problem, F: VectorMap, x: Vector, u: Vector) -> float:
    """Of a point x of C at which F is u. It costs three calls of F."""
    return Gauge(problem, F, x).read(x, u).backward_error


def _near(g: ConvexFunction | None, x: Vector, sizes: Vector) -> ConvexFunction | None:
    """g near x, up to a constant, without the large numbers that would round a short step away."""
    if isinstance(g, L1):
        return L1(g.weight, g.center.clip(x - 4 * sizes, x + 4 * sizes))
    if isinstance(g, MaxAffine):
        return MaxAffine(g.A, g.b - g.value(x))
    return g


def _net(totals: Vector, terms: Vector, least: float) -> float:
    """Where large terms cancel, as in a fine mesh, a residual that is small beside them is not."""
    felt = terms > 0
    count = np.count_nonzero(felt)
    share = (totals[felt] / terms[felt]).sum() / count if count else 1.0
    return float(min(1.0, max(_CANCELLATION * share, least)))


def _typical(sizes: Vector) -> float:
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0


def _tied(C: LinearConstraints, lengths: Vector, forces: Vector) -> tuple[Vector, Vector]:
    """Sizes and forces that are all positive, as a projection needs.

    A variable borrows a little of each from those that share a row with it.
    """
    magnitudes, energies = abs(C.rows()), lengths * forces
    sums, limits = magnitudes @ lengths, np.abs(C.limits())
    shares = np.where(sums > 0, 1 / sums, 0.0)
    borrowed = 1 / (np.where((sums == 0) & (limits > 0), 1 / limits, shares) @ magnitudes)
    alone = np.minimum(energies.max() / forces, C.upper - C.lower)
    borrowed = np.where(lengths > 0, borrowed, np.fmin(borrowed, alone))
    sizes = lengths + _NEGLIGIBLE * np.where(borrowed < np.inf, borrowed, 0.0)
    if not energies.any() and forces.any():
        # At 0, only the directions in which C lets x move are in question.
        forces = np.where(forces > 0, forces, _typical(forces))
        return np.where(lengths > 0, lengths, _TINY / forces), forces
    sizes[sizes == 0] = _NEGLIGIBLE * _typical(sizes) or _TINY
    prices = (magnitudes > 0) @ energies * shares
    forces = forces + _NEGLIGIBLE * (prices @ magnitudes)
    return sizes, np.where(forces > 0, forces, _NEGLIGIBLE * (_typical(energies) or 1.0) / sizes)
