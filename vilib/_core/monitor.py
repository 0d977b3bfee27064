"""The bookkeeping of a run: residuals, the best point, the history and the trace."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from vinumerics.arrays import Vector, VectorMap, norm
from vinumerics.scaling.units import uneven_units

from ..errors import SubproblemError
from ..sets import Box, ConvexSet
from ..sets.composite import outline
from .certificate import Certifier
from .evaluation import RememberedOperator
from .oracle import NO_HINT, Hint, Oracle, Step
from .prox import evened, prox_in_units
from .trace import Trace

# The history is thinned to every other row whenever it exceeds this, so memory does not grow.
_HISTORY_ROWS = 512
# How often a noisy F is sampled at a point that seems to be a solution.
_SAMPLES = 8
# A method's answer counts as a point of C if it is this close to it, relative to its size.
_IN_C = 1e-11


class Candidate(NamedTuple):
    """A point of C that may become the answer, with its natural residual and F there."""

    residual: float
    x: Vector
    u: Vector
    hint: Hint = NO_HINT
    #: Multipliers of C's rows, if they are what certifies x.
    multipliers: Vector | None = None
    #: Whether x solves an affine problem, and rounding alone keeps its residual above the target.
    is_at_rounding: bool = False


class Watch(NamedTuple):
    """What is measured and kept."""

    trace: bool
    #: Whether every step is measured. If not, `Monitor.finish` measures the last.
    residuals: bool
    #: Whether the start is measured before the first step.
    start: bool
    #: Whether a polyhedron with uneven units is projected on in those, which bounds the residual.
    own_units: bool


class Monitor:
    """Watches a run. It has its own warm starts, and nothing it does is charged to the method."""

    def __init__(self, oracle: Oracle, F: RememberedOperator, x0: Vector, watch: Watch) -> None:
        problem = oracle.problem
        self._oracle, self.F, self._C = oracle, F, problem.C
        self._units = cache(lambda: _own_units(problem.C, x0) if watch.own_units else None)
        self._certify = Certifier(problem.F, problem.C, problem.g, x0.size, self._units)
        self._history: list[tuple[int, int, float]] = []
        self._stride = 1
        self._residuals = watch.residuals
        self._postponed: Callable[[], None] | None = None
        self._may_be_noisy = not problem.F.set_valued and problem.F.as_affine() is None
        self._sampled: tuple[Vector, list[Vector]] | None = None
        self._states: list[dict[str, Any]] | None = [] if watch.trace else None
        self._steps: list[dict[str, Any]] = []
        self._uncounted: Step | None = None
        self.iterations = 0
        #: The name that the latest step gave for its method, if it gave one.
        self.method = ""
        self.x = self.previous = x0
        self.best = self.latest = Candidate(math.inf, x0, np.full(x0.size, np.nan))
        #: The projection of the start, if it was measured.
        self.first: Candidate | None = None
        #: Whether `best` is a point of C yet.
        self.placed = False

    def start(self, *, measured: bool = True) -> None:
        """Make the start's projection the answer, until there is a better one."""
        # A method may get by without that projection. If not, it meets the same error.
        with suppress(SubproblemError):
            x = self._project(self.x)
            self.placed = True
            self.best = self.latest = Candidate(math.inf, x, self.best.u)
            first = self._measure(x) if measured else Candidate(math.inf, x, self.F(x))
            if first.residual <= self._oracle.tol:
                first = self._worst_sample(first)
            self.first = self.best = self.latest = first
        self._record()

    def observe(self, step: Step) -> None:
        # The method may go on to change its arrays in place.
        x, answer = step.x.copy(), step.answer
        if answer is not None:
            answer = x if answer is step.x else answer.copy()
        self.method = step.hint.method
        if self._residuals:
            self._consider(x, answer, step.hint)
        else:
            self._postponed = partial(self._consider, x, answer, step.hint)
            self.latest = self.latest._replace(residual=math.inf)
        self.previous, self.x = self.x, x
        self._uncounted = step
        if not step.hint.is_inner:
            self.count()

    def count(self) -> Step | None:
        """Count and record the latest step, and return it, unless that has been done."""
        step, self._uncounted = self._uncounted, None
        if step is not None:
            self.iterations += 1
            self._record(step)
        return step

    def finish(self) -> None:
        """Measure the last step, if that was put off, and make its point the answer."""
        measure, self._postponed = self._postponed, None
        if measure is not None:
            measure()
            if self.latest.residual < math.inf:
                self.best, self.placed = self.latest, True
            if self._states:
                self._states[-1]["residual"] = self.latest.residual

    def feasible(self, candidate: Candidate) -> Candidate:
        """The candidate, or its projection if the method was wrong to call it a point of C."""
        if math.isfinite(norm(candidate.x)) and self._C.contains(candidate.x, tol=_IN_C):
            return candidate
        return self._measure(self._project(candidate.x))

    def candidate(self, x: Vector) -> Candidate:
        """The projection of x, measured."""
        return self._measure(x if self._C.distance_outside(x) <= 0 else self._project(x))

    def is_noisy(self, candidate: Candidate) -> bool:
        """Whether F gives different values when it is called again at this point."""
        return bool(self._other_values(candidate))

    def noise(self, candidate: Candidate) -> Vector:
        """By how much each entry of a noisy F differs between calls at this point."""
        return np.abs(self._other_values(candidate) - candidate.u).max(axis=0)

    def history(self) -> Vector:
        rows = self._history
        if not rows or rows[-1][0] != self.iterations:
            rows = [*rows, (self.iterations, self._oracle.F.calls, self.latest.residual)]
        return np.array(rows, dtype=float)

    def trace(self) -> Trace | None:
        if self._states is None:
            return None
        # Ctrl-C can fall between the two appends of `_record`, or before the first.
        states = self._states or [{"x": self.x}]
        return Trace(states, self._steps[: len(states) - 1])

    @cached_property
    def _project(self) -> VectorMap:
        sizes = self._units()
        scaled = None if sizes is None else prox_in_units(self._C, None, sizes)
        return self._C.make_projection(self.x.size) if scaled is None else lambda x: scaled(x, 1.0)

    def _consider(self, x: Vector, answer: Vector | None, hint: Hint) -> None:
        """Measure a step's answer, or else the projection of its iterate, and keep the best."""
        latest = self._measure(self._project(x) if answer is None else answer, hint)
        if latest.residual <= self._oracle.tol:
            latest = self._worst_sample(self.feasible(latest))
        elif hint.direct and hint.direct.exact and latest.residual < math.inf:
            holds = self._certify.holds_to_rounding(hint.direct, self._oracle.tol)
            latest = latest._replace(is_at_rounding=holds)
        self.latest = latest
        better = latest.residual <= self.best.residual and latest.residual < math.inf
        if better or latest.is_at_rounding:
            self.best, self.placed = latest, True

    def _worst_sample(self, candidate: Candidate) -> Candidate:
        """The candidate with the largest residual that a noisy F gives it, so luck cannot pass."""
        residuals = [self._certify(candidate.x, u)[0] for u in self._other_values(candidate)]
        return candidate._replace(residual=max([candidate.residual, *residuals]))

    def _other_values(self, candidate: Candidate) -> list[Vector]:
        """More samples of F, if a second call gives another value."""
        x = candidate.x
        if self._sampled is None or self._sampled[0] is not x:
            again = self.F.afresh(x) if self._may_be_noisy else candidate.u
            count = 0 if again.tobytes() == candidate.u.tobytes() else _SAMPLES
            samples = [again, *(self.F.afresh(x) for _ in range(count))] if count else []
            self._sampled = x, [u for u in samples if np.isfinite(u).all()]
        return self._sampled[1]

    def _measure(self, x: Vector, hint: Hint = NO_HINT) -> Candidate:
        x = np.asarray(x, float)  # A step that is a Fraction leaves an array of objects.
        u = self.F(x)
        if (solution := hint.direct) and solution.multipliers.size:
            residual = self._certify.from_multipliers(solution, u, self._oracle.tol)
            if residual < math.inf:
                trusted = solution.exact or residual <= self._oracle.tol
                return Candidate(residual, x, u, hint, hint.multipliers if trusted else None)
        residual, u = self._certify(x, u)
        return Candidate(residual, x, u, hint)

    def _record(self, step: Step | None = None) -> None:
        calls, residual = self._oracle.F.calls, self.latest.residual
        if self.iterations % self._stride == 0 and self._postponed is None:
            self._history.append((self.iterations, calls, residual))
            if len(self._history) > _HISTORY_ROWS:
                self._history, self._stride = self._history[::2], 2 * self._stride
        if self._states is not None:
            if step is not None:
                self._steps.append({name: np.array(value) for name, value in step.values.items()})
            counts = {"operator_calls": calls, "prox_calls": self._oracle.prox_calls}
            self._states.append({"x": self.x, "residual": residual, **counts})


def _own_units(C: ConvexSet, x: Vector) -> Vector | None:
    linear = None if isinstance(C, Box) else outline(C, x.size).linear
    units = None if linear is None else uneven_units(linear, x)
    return None if units is None else evened(C, None, units.columns)
