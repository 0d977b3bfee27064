"""From a point to the evidence about it. Nothing is decided here.

Zero has no size, so the relative residual cannot be small at and near zero, nor where F is all
rounding. The adjustments for these cases have names, which a result's message repeats.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from vinumerics.arrays import Vector, norm

from ..monitor import Candidate, Monitor
from ..precision import is_constant, only_rounding
from ..problem import Problem
from .relative import Errors, Gauge
from .tolerances import (
    AS_GOOD_AS_ZERO,
    MAX_DECAY_RATIO,
    NATURAL,
    NEGLIGIBLE,
    PROJECTION_ROUNDING,
    ROUNDING,
    STRICT,
    Evidence,
    Tolerances,
)

TAIL = "the tail of the decaying solution is accurate only beside its largest entries"
ROUNDING_IS_ZERO = "entries of F that are nothing but rounding were counted as zero"
LOW_PRECISION = "F itself has fewer digits than double precision"
NEAR_ZERO = "x is so near zero that it was measured against the size of the start"


def excusing_the_tail(errors: Errors, where: Any = True, below: float = NEGLIGIBLE) -> Errors:
    """Variables that decay to less than `below` of the largest are measured against that share."""
    shares = np.maximum(errors.sizes / errors.sizes.max(), errors.terms / errors.terms.max())
    if not (tail := shares < below).any():
        return errors
    ranked = np.sort(np.append(shares[shares > AS_GOOD_AS_ZERO], AS_GOOD_AS_ZERO))
    tail &= shares >= ranked[1:][ranked[1:] > MAX_DECAY_RATIO * ranked[:-1]].max(initial=0.0)
    if not (tail := tail & where).any():
        return errors
    return errors._replace(each=errors.each * np.where(tail, shares / below, 1.0))


class Measure:
    """Measures the points of one run."""

    def __init__(self, problem: Problem, monitor: Monitor, x0: Vector) -> None:
        self._monitor, self._F = monitor, monitor.F.afresh
        self.gauge = Gauge(problem, self._F, x0)
        affine = problem.F.as_affine()
        self._matrix = None if affine is None or isinstance(affine.M, LinearOperator) else affine.M
        self._by_differences = problem.jacobian is None and self._matrix is None
        self.start_size = float(np.abs(x0).max())

    def direct(self, point: Candidate) -> Evidence | None:
        """For an exact solution of an affine problem, its solver's backward error is enough."""
        direct = point.hint.direct
        if direct and direct.exact and (point.residual <= NATURAL or point.is_at_rounding):
            return Evidence(point.residual, abs(direct.error), abs(direct.error))
        return None

    def __call__(
        self, point: Candidate, tolerances: Tolerances
    ) -> Iterator[tuple[Evidence, Errors]]:
        """The plain evidence, and then that with each adjustment that the tolerances allow.

        Each is computed only when it is asked for, since most points need just the first.
        """
        x, u, gauge = point.x, point.u, self.gauge
        used: tuple[str, ...] = ()

        def found(errors: Errors, *more: str, precision: float = 0.0) -> tuple[Evidence, Errors]:
            backward, relative = errors.backward, errors.relative
            return Evidence(point.residual, backward, relative, precision, used + more), errors

        if (quick := self._by_multipliers(point)) is not None:
            yield found(quick)
        yield found(plain := self._errors(point))
        errors = excusing_the_tail(plain)
        if errors is not plain and not tolerances.any_tail:
            errors = excusing_the_tail(plain, self._has_no_source(x))
        if errors is not plain:
            used = (TAIL,)
            yield found(errors)
        if tolerances.final and not gauge.separable:
            yield found(errors, precision=PROJECTION_ROUNDING)
        if self._matrix is None and not self._monitor.is_noisy(point):
            if tolerances.final and errors.relative <= tolerances.relative:
                yield found(errors, LOW_PRECISION, precision=gauge.precision(x, errors))
            if tolerances.rounding_is_zero and (zeros := self._rounding(point, errors)).any():
                yield found(gauge.by_probing(x, u, counted=u * ~zeros), ROUNDING_IS_ZERO)
        least = AS_GOOD_AS_ZERO * max(self.start_size, 1.0)
        if tolerances.final and point.residual <= NATURAL and np.abs(x).max() <= least:
            yield found(gauge.by_probing(x, u, least_size=least)._replace(surviving=1.0), NEAR_ZERO)

    def _errors(self, point: Candidate) -> Errors:
        """With no adjustment. If F differs from call to call, that noise is added."""
        # Probes cost less than differences did, and cannot mistake a long secant for a slope.
        if not self._by_differences and (J := self._jacobian(point)) is not None:
            errors = self.gauge.by_jacobian(point.x, point.u, J)
        else:
            errors = self.gauge.by_probing(point.x, point.u, confirm=point.residual > NATURAL)
        if not self._monitor.is_noisy(point):
            return errors
        # Noise does not matter in an entry of F that holds its variable firmly against a bound.
        noise = self._monitor.noise(point)
        held = (errors.each == 0) & (np.abs(point.u) > noise) & self.gauge.separable
        return errors._replace(each=errors.each + ~held * noise / errors.terms)

    def _jacobian(self, point: Candidate) -> Any:
        # A user's Jacobian may be wrong, so it is not allowed to excuse a large natural residual.
        if self._matrix is None and point.residual <= NATURAL:
            return point.hint.jacobian
        return self._matrix

    def _by_multipliers(self, point: Candidate) -> Errors | None:
        J, multipliers = self._jacobian(point), point.hint.multipliers
        if J is None or multipliers is None or not multipliers.size:
            return None
        noisy = self._monitor.is_noisy(point)
        return None if noisy else self.gauge.by_multipliers(point.x, point.u, J, multipliers)

    def _has_no_source(self, x: Vector) -> Any:
        """Which entries of F are zero at the origin, and so are driven only by other variables."""
        # The method may never go there, so F is not obliged to work there.
        with suppress(Exception):
            origin = self.gauge.projection_near(x)(np.zeros(x.size))
            return (origin == 0) & (self._F(origin) == 0)
        return False

    def _rounding(self, point: Candidate, errors: Errors) -> Vector:
        """Which of the entries of F that fail the test are no more than its own rounding."""
        x, u, first = point.x, point.u, self._monitor.first
        suspects = (errors.each > STRICT.relative * errors.surviving) & (u != 0)
        # A large natural residual is excused only if these entries have lost all their digits since
        # the start. Otherwise any step function would pass.
        small = point.residual <= NATURAL
        fallen = first is not None and norm(u[suspects]) <= ROUNDING * norm(first.u[suspects])
        if not (suspects.any() and (small or fallen)):
            return np.zeros(x.size, bool)
        # Each variable moves against its entry of F, as a step would.
        direction = np.abs(self.gauge.directions[0]) * np.where(u > 0, -1.0, 1.0)
        # The steps must be tiny, or else no wider than the rounding of the start.
        widest = max(AS_GOOD_AS_ZERO, STRICT.backward * self.start_size * small)
        project = self.gauge.projection_near(x)
        # Most failing entries are smooth. A tiny move shows that, and spares the long ones.
        move = project(x + min(errors.backward, 1.0) * np.abs(x) * direction) - x
        if not (suspects & is_constant(self._F, x, move)).any():
            return np.zeros(x.size, bool)
        return only_rounding(self._F, project, x, u, suspects, direction, widest)
