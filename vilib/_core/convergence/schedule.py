"""When to measure, and whether the run is still making progress."""

import math

import numpy as np

from vinumerics.arrays import norm

from ..monitor import Monitor
from .tolerances import NATURAL, ROUNDING, STALLED, STRICT, Tolerances

# Routine tests are this factor apart in their step numbers. So a run makes few of them, and goes on
# at most this much longer than it must.
_SPACING = 1.25
# A run makes no progress if the residual has not halved while its steps grew by this factor. One
# that has gained ten digits at a steady rate halves it three times in that span.
_SPAN = 1.1
# After a failed test, the next is due when the natural residual has fallen by the factor that was
# missing from the relative one, or by this factor if that is less.
_MOST_HOPED_FOR = 1e3
# A run is overdue after twice the steps that it took to reach `NATURAL`, plus these, plus so many
# for each variable up to a limit. By then the default has tried each strategy and fitted its units.
_GRACE_STEPS, _PER_VARIABLE, _MOST_VARIABLES = 100, 3, 200


class Progress:
    """Follows the natural residual at every step, and says which tolerances apply."""

    def __init__(self, monitor: Monitor, tolerances: Tolerances) -> None:
        self._monitor, self._tolerances = monitor, tolerances
        self._to_beat, self._halved_at, self._small_since = math.inf, 0, math.inf

    def observe(self) -> None:
        residual, k = self._monitor.latest.residual, self._monitor.iterations
        if residual < self._to_beat:
            self._to_beat, self._halved_at = residual / 2, k
        if residual <= NATURAL:
            self._small_since = min(self._small_since, k)

    def tolerances(self) -> Tolerances:
        monitor, tolerances = self._monitor, self._tolerances
        if not monitor.iterations:
            # The start is not the method's own point, and may be the answer of an earlier run.
            return tolerances._replace(own_point=False, rounding_is_zero=True)
        # So close to a solution, two steps of Newton's method are enough to tell.
        span = 1.0 if monitor.latest.hint.jacobian is not None else _SPAN
        if monitor.iterations > span * self._halved_at + 1:
            tolerances = tolerances.without_progress()
        grace = _GRACE_STEPS + _PER_VARIABLE * min(monitor.x.size, _MOST_VARIABLES)
        if monitor.iterations > 2 * self._small_since + grace:
            tolerances = tolerances.overdue()
        return tolerances


class Schedule:
    """A measurement costs a few calls of F and projections, so it is made only if it may pass.

    The schedule can delay a verdict, but has no say in whether a given point passes.
    """

    def __init__(self, monitor: Monitor, start_size: float) -> None:
        self._monitor, self._start_size = monitor, start_size
        self._next_step, self._next_residual = -1.0, NATURAL

    def is_due(self) -> bool:
        monitor, point = self._monitor, self._monitor.latest
        if point.residual == math.inf:
            return False
        if point.residual < self._next_residual or self._is_hinted():
            return True
        if monitor.iterations <= self._next_step:
            return False
        self._next_step = _SPACING * monitor.iterations
        return point.residual <= NATURAL or self._is_at_rest()

    def postpone(self, shortfall: float) -> None:
        """After a test that the relative residual failed by this factor."""
        hoped_for = self._monitor.latest.residual / min(max(shortfall, 2.0), _MOST_HOPED_FOR)
        self._next_residual = min(hoped_for, NATURAL)
        self._next_step = _SPACING * self._monitor.iterations

    def _is_hinted(self) -> bool:
        """Whether the point is a direct solution, or its Jacobian shows it to be at rounding."""
        residual, x, _, hint, *_ = self._monitor.latest
        if hint.jacobian is None:
            return hint.direct is not None
        terms = abs(hint.jacobian) @ np.abs(x) + np.abs(x)
        return residual <= NATURAL or residual <= STALLED.backward * norm(terms)

    def _is_at_rest(self) -> bool:
        """In large units the natural residual never gets small, but x stops moving, or vanishes."""
        monitor, size = self._monitor, norm(self._monitor.x)
        still = monitor.iterations > 0 and norm(monitor.x - monitor.previous) <= ROUNDING * size
        return still or size < STRICT.relative * self._start_size
