"""Points to measure besides the method's latest. Each must pass the same test as that one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vinumerics.arrays import Vector

from ..monitor import Candidate, Monitor
from .tolerances import NATURAL, PROMISED, ROUNDING, VANISHING, Evidence, Tolerances

ZEROED = "entries that tend to zero were set to zero"
BESIDE_ZEROS = "entries that tend to zero were measured against the size of the start"

# An entry that has changed by less than this share since the last test has settled where it is.
_SETTLED = 0.01


class Trial(NamedTuple):
    """A point to measure, and what to return if it passes."""

    point: Candidate
    answer: Candidate
    #: How the point was derived, in words for the result's message.
    origin: tuple[str, ...] = ()
    #: From the answer to the point, relative to the size of the start.
    distance: float = 0.0

    def about_the_answer(self, evidence: Evidence) -> Evidence:
        evidence = evidence._replace(adjustments=self.origin + evidence.adjustments)
        if self.answer is self.point:
            return evidence
        relative = max(evidence.relative, self.distance)
        return Evidence(self.answer.residual, math.inf, relative, 0.0, evidence.adjustments)


def with_zeros(
    monitor: Monitor,
    point: Candidate,
    errors: Vector,
    earlier: Vector | None,
    start_size: float,
    tolerances: Tolerances,
) -> Iterator[Trial]:
    """An entry that tends to zero never gains a correct digit, so zero itself is tried.

    `errors` has the point's backward errors, and `earlier` is the point that was tested before it.
    """
    lengths = np.abs(point.x)
    size = max(start_size, lengths.max())
    if tolerances.own_point:
        vanishing = lengths <= tolerances.relative * size
    else:
        vanishing = lengths <= max(VANISHING * size, NATURAL * (point.residual <= NATURAL))
    if earlier is not None and earlier is not point.x:
        vanishing &= np.abs(point.x - earlier) > _SETTLED * lengths
    # What rounding leaves of a zero does not shrink any further, and is all error.
    leftovers = (lengths <= ROUNDING * lengths.max()) & (errors > PROMISED)
    leftovers &= tolerances.final or not tolerances.own_point
    for chosen in (vanishing, leftovers):
        if not lengths[chosen].any():
            continue
        zeroed = monitor.candidate(np.where(chosen, 0.0, point.x))
        if tolerances.own_point:
            distance = float(np.abs(zeroed.x - point.x).max() / size)
            yield Trial(zeroed, point, (BESIDE_ZEROS,), distance)
        else:
            yield Trial(zeroed, zeroed, (ZEROED,))
