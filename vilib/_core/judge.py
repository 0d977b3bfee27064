"""When a point counts as a solution, if the caller gave no tolerance."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from vinumerics.arrays import Vector, norm

from ..errors import SubproblemError
from .convergence.measure import Gauge, Reading
from .monitor import Candidate, Monitor, direct
from .oracle import Hint, Step
from .precision import MARGIN
from .problem import Problem
from .runaway import has_faded, is_dwarfed

#: The natural residual that is reached too, unless rounding prevents it.
TOL = 1e-8
# The relative residual that ends a run of the default method, and of one that the user named.
_AIM, _NAMED_AIM = 1e-8, 1e-7
#: The relative residual that `converged` promises. It is accepted when no step can do better.
PROMISE = 1e-6
# Backward errors: what is surely rounding, what is if it has stopped falling, and what may be.
_ROUNDING, _NEARLY_ROUNDING, _MAYBE_ROUNDING = 1e-14, 1e-12, 1e-10
# The default tries zero for a variable below this share of the largest, or of the start.
_VANISHING = 1e-3
# With `PROMISE`, this lets the rounding in the start pass for zero.
_START_SHARE = 1e-9
# Nothing but its width tells a stair that rounding makes from one that a model has.
_STAIR = 1e-9
_FIRST_STEPS = 4


class Verdict(NamedTuple):
    point: Candidate
    relative_residual: float


class Judge:
    """The residual must be small in the problem's own units, and within `TOL` if rounding allows.

    A reading costs a few calls of F, so one is taken only when it may succeed.
    """

    def __init__(self, problem: Problem, monitor: Monitor, x0: Vector, *, named: bool) -> None:
        self._monitor, self._named = monitor, named
        self._gauge = Gauge(problem, monitor.F.afresh, x0)
        F = problem.F.as_affine()
        self._matrix = None if F is None or isinstance(F.M, LinearOperator) else F.M
        self._start_size = float(np.abs(x0).max())
        self._due, self._hoped_for, self._backward_error = 0, math.inf, math.inf
        self._examined: Vector | None = None
        self._within_since = math.inf
        #: Whether a point was refused that only its distance from the start made look good.
        self.saw_a_runaway = False

    def verdict(self, step: Step | None) -> Verdict | None:
        """On the latest point, which `step` reached, or on the start."""
        try:
            return self._verdict(step)
        except SubproblemError:
            # A projection that only the judge needs is no reason to end the run.
            self._due, self._hoped_for = self._next_due(), self._monitor.latest.residual / 2
            return None

    def _next_due(self) -> int:
        return self._monitor.iterations * 5 // 4 + 1

    def _verdict(self, step: Step | None) -> Verdict | None:
        monitor, point, named = self._monitor, self._monitor.latest, self._named
        own = None if step is None else step.hint
        solution = None if step is None else direct(step)
        if point.residual == math.inf:
            return None
        if monitor.iterations == _FIRST_STEPS and monitor.best is monitor.first:
            # The start may be as good as rounding allows.
            reading = self._read(monitor.best, None, _AIM)
            if reading.value <= _AIM and reading.backward_error <= _NEARLY_ROUNDING:
                return Verdict(monitor.best, reading.value)
        within, exact = point.residual <= TOL, solution is not None and solution.exact
        if solution is not None and exact and (within or monitor.at_rounding):
            return Verdict(point, solution.error)
        informed = solution is not None
        if own is not None and own.jacobian is not None:
            lengths = np.abs(point.x)
            informed = within or point.residual <= _MAYBE_ROUNDING * norm(
                abs(own.jacobian) @ lengths + lengths
            )
        if not (informed or (within and point.residual <= self._hoped_for)):
            if monitor.iterations < self._due:
                return None
            self._due = self._next_due()
            if not (within or (step is not None and self._at_rest())):
                return None
        aim = _NAMED_AIM if named else _AIM
        reading = self._read(point, own, aim)
        if within:
            self._within_since = min(self._within_since, monitor.iterations)
        # By now the default has tried all its methods, and has fitted the units.
        overdue = monitor.iterations > 2 * self._within_since + 100 + min(3 * point.x.size, 600)
        if named or exact or overdue:
            reading = reading.leniently()
        elif reading.value > aim:
            reading = reading.leniently(lambda: self._gauge.sourceless)
        error, before = reading.backward_error, self._backward_error
        self._backward_error = error
        rounding = error <= _ROUNDING or before / 2 < error <= _NEARLY_ROUNDING
        if reading.value <= aim and (within or rounding or exact):
            return Verdict(point, reading.value)
        stuck = error > before / 2 or step is None
        if stuck and (value := self._apart_from_rounding(point, reading)) <= aim:
            return Verdict(point, value)
        self._hoped_for = point.residual * min(0.5, max(aim / (reading.value or aim), 1e-3))
        self._due = self._next_due()
        as_it_is = named and step is not None and not overdue
        return self._with_zeros(point, aim, named=as_it_is) if reading.value > PROMISE else None

    def last_verdict(self) -> Verdict | None:
        """When the method can do no more."""
        monitor = self._monitor
        for point in {id(p): p for p in (monitor.latest, monitor.best)}.values():
            if point.residual == math.inf:
                continue
            if (verdict := self._at_a_stall(point)) is not None:
                return verdict
            if point.residual <= TOL:
                least = _START_SHARE * max(self._start_size, 1.0)
                if np.abs(point.x).max() <= least:
                    reading = self._gauge.read(point.x, point.u, least_size=least)
                    if reading.backward_error <= PROMISE:
                        return Verdict(point, reading.backward_error)
                if (verdict := self._with_zeros(point, PROMISE, named=False)) is not None:
                    return verdict
            # What rounding leaves of a zero is all error.
            lengths = np.abs(point.x)
            traces = (lengths > 0) & (lengths <= _NEARLY_ROUNDING * lengths.max())
            if traces.any():
                traces &= self.reading(point).errors > PROMISE
            if traces.any():
                witness = monitor.candidate(np.where(traces, 0.0, point.x))
                if witness.residual < math.inf and (verdict := self._at_a_stall(witness)):
                    return verdict
        return None

    def _at_a_stall(self, point: Candidate) -> Verdict | None:
        reading = self.reading(point)
        if reading.value <= PROMISE and self._can_fall_no_further(point, reading):
            return Verdict(point, reading.value)
        value = self._apart_from_rounding(point, reading)
        return Verdict(point, value) if value <= PROMISE else None

    def reading(self, point: Candidate, step: Step | None = None) -> Reading:
        """Of a point at which a run has ended, and which `step` reached, if that is given."""
        own = None if step is None else step.hint
        return self._read(point, own, PROMISE).leniently()

    def is_near_zero(self, point: Candidate) -> bool:
        """Whether a solution is found by putting the point's smallest entries to zero."""
        return self._with_zeros(point, _VANISHING, named=False) is not None

    def _at_rest(self) -> bool:
        x, size = self._monitor.x, norm(self._monitor.x)
        still = norm(x - self._monitor.previous) <= _NEARLY_ROUNDING * size
        return still or size < _AIM * self._start_size

    def _read(self, point: Candidate, step: Hint | None, aim: float) -> Reading:
        within = point.residual <= TOL
        jacobian: Any = self._matrix
        # A Jacobian may be wrong, so it is not allowed to excuse a large residual.
        if jacobian is None and step is not None and within:
            jacobian = step.jacobian
        noise = self._monitor.noise(point)
        prices = None if step is None else step.multipliers
        if jacobian is not None and prices is not None and prices.size and not np.ndim(noise):
            reading = self._gauge.read_with_prices(point.x, point.u, jacobian, prices)
            if reading.value <= aim and not self._ran_away(point, reading):
                return reading
        reading = self._gauge.read(
            point.x, point.u, jacobian=jacobian, noise=noise, confirm=not within
        )
        if not within and self._gauge.breaks_a_row(point.x, TOL, PROMISE):
            return reading._replace(errors=np.ones(point.x.size), refused=True)
        if self._ran_away(point, reading):
            return reading._replace(errors=np.abs(point.x) / np.abs(point.x).max(), refused=True)
        return reading

    def _ran_away(self, point: Candidate, reading: Reading) -> bool:
        if (first := self._monitor.first) is None or reading.backward_error > PROMISE:
            return False
        project = self._gauge.projection_near(point.x)
        evidence = first, point, reading, self._monitor.F.afresh, project
        away = is_dwarfed(*evidence) or has_faded(*evidence)
        self.saw_a_runaway |= away
        return away

    def _can_fall_no_further(self, point: Candidate, reading: Reading) -> bool:
        """Whether the residual is within `TOL`, or is kept above it by rounding."""
        # A projection rounds more coarsely than F does.
        floor = _MAYBE_ROUNDING if self._gauge.separable else _AIM
        if point.residual <= TOL or reading.backward_error <= floor:
            return True
        if np.ndim(self._monitor.noise(point)):
            return False
        return reading.backward_error <= MARGIN * self._gauge.precision(point.x, reading)

    def _apart_from_rounding(self, point: Candidate, reading: Reading) -> float:
        """The relative residual, if entries of F that are all rounding count as zero."""
        if (first := self._monitor.first) is None or reading.refused or self._matrix is not None:
            return math.inf
        suspects = reading.errors > _AIM * reading.net
        fallen = norm(point.u[suspects]) <= _NEARLY_ROUNDING * norm(first.u[suspects])
        if not (point.residual <= TOL or fallen):
            return math.inf
        widest = max(_STAIR, _ROUNDING * self._start_size * (point.residual <= TOL))
        u = self._gauge.without_rounding(point.x, point.u, suspects, widest)
        if np.array_equal(u, point.u):
            return math.inf
        return self._gauge.read(point.x, point.u, counted=u).value

    def _with_zeros(self, point: Candidate, aim: float, *, named: bool) -> Verdict | None:
        """No point near zero is close to it in relative terms, so zero itself is tried."""
        lengths, earlier, self._examined = np.abs(point.x), self._examined, point.x
        size = max(self._start_size, lengths.max())
        trace = aim * size if named else max(_VANISHING * size, TOL * (point.residual <= TOL))
        vanishing = (lengths > 0) & (lengths <= trace)
        if earlier is not None and earlier is not point.x:
            vanishing &= np.abs(point.x - earlier) > 0.01 * lengths
        if not vanishing.any():
            return None
        witness = self._monitor.candidate(np.where(vanishing, 0.0, point.x))
        if witness.residual == math.inf:
            return None
        reading = self._read(witness, None, aim)
        small = (point if named else witness).residual <= TOL
        value = reading.value
        if value > aim:
            value = self._apart_from_rounding(witness, reading)
        elif not (small or reading.backward_error <= _ROUNDING):
            return None
        if value > aim:
            return None
        if not named:
            return Verdict(witness, value)
        # A named method's answer stays its own, and is judged by its distance from the witness.
        distance = float(np.abs(witness.x - point.x).max() / size)
        return Verdict(point, max(value, distance)) if distance <= aim and small else None
