"""Reasons to refuse a point whose residuals are small. A veto can never accept one.

Where there is no solution, a method can drift so far that the residual looks small. Two of the
vetoes see that by comparing the point with the start.
"""

from typing import NamedTuple

import numpy as np

from vinumerics.arrays import EPS, norm, row_norms
from vinumerics.complementarity.optimality import row_distances

from ..monitor import Candidate, Monitor
from .relative import PROBE, Errors, Gauge
from .tolerances import NATURAL, PROMISED, ROUNDING

# A variable has gone far if, at the start, it was below this share of its present size, and its
# entry of F was below this share of its present terms.
_FAR = 1e-2
# F is sampled this many times the distance from the start beyond the point, and up to this many
# halvings of that distance back towards the start.
_BEYOND, _HALVINGS = 16, 60


class Case(NamedTuple):
    point: Candidate
    errors: Errors
    monitor: Monitor
    gauge: Gauge


def _breaks_a_row(case: Case) -> bool:
    """A projection overlooks a broken row if the row's variables are dwarfed by the others."""
    point, _, _, gauge = case
    if point.residual <= NATURAL or gauge.separable:
        return False
    C = gauge.linear
    lengths = row_norms(C.rows())
    allowed = PROMISED * (abs(C.rows()) @ np.abs(point.x)) + NATURAL * lengths
    return bool((row_distances(C, point.x) * lengths > allowed).any())


def _slid_away(case: Case) -> bool:
    """Along a line on which F is constant, the terms of F grow until they hide its value."""
    (point, errors, monitor, gauge), first = case, case.monitor.first
    if first is None:
        return False
    initial, x = np.abs(first.u), point.x
    far = (np.abs(first.x) < _FAR * np.abs(x)) & (initial < _FAR * errors.terms)
    if not np.count_nonzero(far):
        return False
    way = far * (x - first.x)
    left = abs(errors.unbalanced @ way) + EPS * norm(errors.terms * way)
    if not left > PROMISED * (initial @ np.abs(way)) > 0:
        return False
    halfway = monitor.F.afresh(gauge.projection_near(x)(x - way / 2))
    if not (np.abs(halfway - point.u) <= _FAR * errors.terms)[far].all():
        return False
    # At a start that is a solution already, F is all rounding, and gives no standard.
    return gauge.by_probing(first.x, first.u).backward > ROUNDING


def _faded_away(case: Case) -> bool:
    """An F such as x/(1 + x) − 1 sinks into rounding or underflow, and never crosses zero."""
    (point, errors, monitor, gauge), first = case, case.monitor.first
    if first is None:
        return False
    faint = PROMISED * np.abs(first.u)
    suspects, terms = (point.u == 0) & (faint > 0), errors.terms
    if suspects.any() and not gauge.separable:
        # Only on a box are the terms all F's own. Elsewhere stand-ins take the place of zeros.
        nearby = gauge.projection_near(point.x)((1 - PROBE) * point.x)
        terms = np.abs(monitor.F.afresh(nearby)) / PROBE
    if not np.count_nonzero(suspects := suspects & (terms < faint)):
        return False
    way = point.x - first.x
    beyond = gauge.projection_near(point.x)(point.x + _BEYOND * way)
    suspects &= (beyond != point.x) & (monitor.F.afresh(beyond) == 0)
    # Back towards the start, an F that truly reaches a plateau of zeros returns at full strength.
    for halvings in range(1, _HALVINGS):
        if not suspects.any():
            break
        values = np.abs(monitor.F.afresh(first.x + way / 2**halvings))
        if (suspects & (values > 0) & (values < faint)).any():
            return True
        suspects &= values == 0
    return False


RAN_AWAY = "x ran far from the start without balancing F, so there may be no solution"
VETOES = (
    (_breaks_a_row, "x breaks a constraint whose variables are far smaller than the others"),
    (_slid_away, RAN_AWAY),
    (_faded_away, RAN_AWAY),
)


def veto(case: Case) -> str | None:
    """The first reason to refuse the point, in words for the result's message."""
    return next((reason for applies, reason in VETOES if applies(case)), None)
