"""Every tolerance of the stopping test, and the rule that applies them."""

import math
from typing import NamedTuple

#: The natural residual that a run must reach, unless rounding prevents it.
NATURAL = 1e-8
#: The relative residual that `Status.CONVERGED` promises. A run that can go on aims lower.
PROMISED = 1e-6
#: A difference of this relative size may be all that rounding has left of a zero.
ROUNDING = 1e-12
#: A projection that has no closed form may be this inaccurate, relative to the terms of F.
PROJECTION_ROUNDING = 1e-8
#: On a fine mesh the terms of F nearly cancel at any smooth point, so a small backward error means
#: little. Cancellation by more than this factor raises the relative residual in proportion.
CANCELLATION = 30
#: A quantity below this share of those beside it cannot be resolved to many digits of its own.
NEGLIGIBLE = 1e-6
#: In a decaying solution such as x[k] = 0.38**k, the last entries cannot reach a small relative
#: error, so they get a looser test. Sorted by size, entries count as decaying only while neighbours
#: differ by at most this ratio. A variable that is small all alone has a unit of its own.
MAX_DECAY_RATIO = 100
#: A size below this share of its scale counts as zero: a tail may break off there, x may end there,
#: and F may be a step function that fine without being meant as one.
AS_GOOD_AS_ZERO = 1e-9
#: An entry below this share of the largest, or of the start, is tried at zero.
VANISHING = 1e-3


class Evidence(NamedTuple):
    """What is known about one point."""

    #: ‖x − prox(x − F(x))‖, in the user's units.
    natural: float
    #: The relative change in the terms of F that would make the point a solution.
    backward: float
    #: The backward error, raised if the terms of F cancel. It has no units either.
    relative: float
    #: The backward error that the measured precision of F or of the projection explains.
    precision: float = 0.0
    #: The allowances that were made in measuring, in words for the result's message.
    adjustments: tuple[str, ...] = ()


class Tolerances(NamedTuple):
    """What a point must meet, and which allowances `measure` may make for it."""

    relative: float
    #: A backward error up to this is rounding, so no step could lower the natural residual.
    backward: float = 1e-14
    #: Whether the looser test for a decaying tail also covers variables that have a source term.
    any_tail: bool = False
    #: Whether an entry of F that is nothing but rounding counts as zero.
    rounding_is_zero: bool = False
    #: Whether the answer must be the method's own point, and not a candidate derived from it.
    own_point: bool = False
    #: Whether the run is over, so that the costliest candidates and allowances are worth trying.
    final: bool = False

    def without_progress(self) -> "Tolerances":
        """A residual that has stopped falling is likelier to be rounding."""
        return self._replace(backward=ROUNDING, rounding_is_zero=True)

    def overdue(self) -> "Tolerances":
        """For a run that met `NATURAL` long ago. More steps are unlikely to resolve its zeros."""
        return self._replace(any_tail=True, own_point=False)


#: For a method that fits its own units, and so can resolve small variables beside large ones.
STRICT = Tolerances(relative=1e-8)
#: For a method that steps in the user's units, and whose own iterates are of interest.
NAMED = Tolerances(relative=1e-7, any_tail=True, own_point=True)
#: For a method that can do no more.
STALLED = Tolerances(PROMISED, backward=1e-10, any_tail=True, rounding_is_zero=True, final=True)
#: For the relative residual that a result reports, if the stopping test did not end the run.
REPORTED = Tolerances(PROMISED, backward=math.inf, any_tail=True)


def accept(evidence: Evidence, tolerances: Tolerances) -> bool:
    """The relative residual is small, and so is the natural one unless rounding prevents that."""
    at_rounding = evidence.backward <= max(tolerances.backward, evidence.precision)
    return evidence.relative <= tolerances.relative and (evidence.natural <= NATURAL or at_rounding)
