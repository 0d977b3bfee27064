"""Josephy's (1979) Newton method, with one loop for every kind of set that it takes.

Each step solves the problem with F replaced by its tangent, and searches along the line towards
that solution. The search is not monotone, as in Grippo, Lampariello and Lucidi (1986). What depends
on the kind of set is in `_tangents`.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from vinumerics.arrays import Vector, VectorMap, norm
from vinumerics.backends.small_qp import suits_daqp
from vinumerics.complementarity.affine import Solution
from vinumerics.complementarity.linearised import Tangent, row_weights
from vinumerics.pulse import Unaffordable, declare, listening, step_work
from vinumerics.scaling.diagonal import Scaling

from ..._core.oracle import NO_HINT, Hint, HintedStep, Oracle, Steps
from ..._core.problem import Problem
from ..._core.start import finite_start, projection_in
from ...errors import NonFiniteError
from ...sets import Polyhedron
from ...sets.composite import outline
from .._base import BuiltIn
from ._budget import Budget
from ._jacobian import Jacobian, explicit_affine
from ._jacobian import has_jacobian as has_jacobian
from ._lift import keeping_kinks
from ._tangents import tangent_solvers, why_no_tangent_solver
from ._units import Units, logged

# The lengths that the line search tries, as shares of the full step.
_LENGTHS = tuple(0.5**m for m in range(10))
# Armijo's constant: a full step must lower the residual by this share.
_DECREASE = 1e-4
# A step need only improve on one of this many latest points, which lets it cross a ridge.
_MEMORY = 3
# The method gives up after this many steps that fail to halve the least residual.
_PATIENCE = 8
# Over a step shorter than this, relative to x, the Jacobian hardly changes.
_SHORT = 1e-3
# A step shorter than this is taken untested, since the change in the residual is mostly rounding.
_NEGLIGIBLE = 1e-11
# With `thrifty`, a factorisation is refused if a few of them exceed this work, or half a minute.
_THRIFTY = 3e10


@dataclass(eq=False)
class _Point:
    x: Vector
    u: Vector


def is_cold_and_costly(problem: Problem, x0: Vector) -> bool:
    """Whether Newton's step makes no use of x0, and costs no more than one projection."""
    C = problem.C
    large = isinstance(C, Polyhedron) and not suits_daqp(C.as_linear(x0.size))
    return large and problem.g is None and explicit_affine(problem) is not None and not x0.any()


class Newton(BuiltIn):
    """Josephy's Newton method with a line search, for any built-in set and g but cvxpy's.

    Each step solves the problem with F replaced by its tangent, by active sets, an interior-point
    method or pivoting, so an affine problem on a polyhedron takes one step. The Jacobian may be
    dense or sparse; if there is none, differences estimate it, at the cost of n calls of F, or of a
    few if the problem has a `jacobian_sparsity`. Uneven units are evened out for each step. Used
    alone it ends as stalled when progress stops; `Automatic` then turns to `Anderson`.
    """

    is_default = True
    ignores_start = staticmethod(is_cold_and_costly)

    def validate(self, problem: Problem, x0: Vector) -> None:
        if problem.F.set_valued:
            raise ValueError("Newton needs a single-valued F")
        if reason := why_no_tangent_solver(problem, x0.size):
            raise ValueError(f"Newton cannot take this problem, because {reason}")

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        return self.run(oracle, x)

    def run(
        self, oracle: Oracle, x: Vector, *, again: bool = False, thrifty: bool = False
    ) -> Steps:
        """With `again`, skip whatever does not depend on x. With `thrifty`, return None at once
        rather than start a factorisation that takes seconds."""
        units = Units(oracle, x, outline(oracle.problem.C, x.size).linear)
        steps = newton_steps(oracle, x, units, again=again)
        if thrifty:
            try:
                with listening(Budget(oracle, x.size, _THRIFTY, 0.0), alone=False):
                    first = next(steps)
            except (StopIteration, Unaffordable) as end:
                return getattr(end, "value", None)
            yield first
        return (yield from steps)


def newton_steps(
    oracle: Oracle,
    x: Vector,
    units: Units,
    *,
    again: bool,
    damped: bool = True,
    sharpen_if_idle: bool = True,
) -> Steps:
    """Step from x until progress stops, and return the reason.

    Args:
        again: Skip the methods for an affine problem that ignore x, since they have failed before.
        damped: If not, every step is taken in full as far as F is finite, whatever the residual
            does. Such steps end only when they come back to a recent point.
        sharpen_if_idle: Take differences to more digits after any step that makes no progress.
    """
    if (F := explicit_affine(oracle.problem)) is not None:
        _declare(F.M)
        for solver in tangent_solvers(oracle, units):
            reason = yield from solver.solve_affine(F, x, again)
        return reason
    declare(step_work(x.size, 0), 0)
    solver = next(tangent_solvers(oracle, units))
    point = best = _Point(*finite_start(oracle, x, units.of_set))
    jacobian, multipliers = Jacobian(oracle, units.C, units.of_set), solver.no_multipliers
    recent: deque[_Point] = deque(maxlen=_MEMORY)
    scaling, distance, largest = None, np.inf, norm(point.x)
    idle, thorough, proven = 0, False, False
    while idle < _PATIENCE or not damped:
        if (J := jacobian(point.x, point.u, thorough=thorough)) is None:
            return "the Jacobian is not finite"
        if not recent:
            _declare(J)
        # Units that were even are fitted again only after a long step or a fruitless one.
        if scaling is not None:
            scaling = units.of_tangent(point.x, point.u, J)
        elif idle or distance > 2:
            scaling = logged(units.of_tangent(point.x, point.u, J), "the Jacobian")
        weights = row_weights(J if scaling is None else scaling.apply_to_matrix(J))
        project = keeping_kinks(projection_in(oracle, scaling), oracle.problem.g, scaling)
        merit = _merit(solver.prox_for, solver.step_lengths(weights), scaling)
        recent.append(point)

        tangent = Tangent(J, point.u, Solution(point.x, multipliers), None, weights)
        targets = solver.targets(tangent, scaling, insist=idle >= _PATIENCE / 2 or not damped)
        for target, untested in _then_the_first_untested(targets):
            distance = _relative_distance(target.x, point.x, scaling)
            rivals = None if untested or distance <= _NEGLIGIBLE or not damped else recent
            if found := _line_search(oracle, project, merit, rivals, point.x, target.x):
                break
        else:
            return "no Newton step was found that makes progress"
        (point, length), multipliers = found, target.multipliers

        after, before = merit(point), merit(recent[-1])
        # The stopping test may use the Jacobian once a step has shown it to be about right.
        # Differences must show it each time: where F is flat, their steps grow into long secants.
        proven = (proven and has_jacobian(oracle.problem)) or after < before / 2
        hint = Hint(multipliers, J) if proven and distance <= _SHORT else NO_HINT
        if after < merit(best) / 2:
            best, idle = point, 0
        elif (size := norm(point.x)) > 2 * largest:
            # From a start that is far too small, the residual falls only in the last steps.
            largest = size
        else:
            idle += 1
        yield HintedStep(point.x, hint._replace(is_idle=True) if idle else hint, step=length)

        moves = (_relative_distance(point.x, past.x, scaling) for past in recent)
        if not damped and min(moves) <= _NEGLIGIBLE:
            return "the full steps have come to rest, or go round in a circle"
        # A short step should gain a digit. If it does not, differences may be to blame.
        slow = distance <= _SHORT and after > before / 10
        thorough = thorough or slow or (sharpen_if_idle and idle > 0)
    return f"Newton's method stopped making progress ({_PATIENCE} steps did not halve its residual)"


def _declare(J: Any) -> None:
    """Let the run refuse a large matrix now, before its units are fitted and its rows scaled."""
    declare(step_work(J.shape[0], J.size, dense=isinstance(J, np.ndarray)), 0)


def _then_the_first_untested(targets: Iterator[Solution]) -> Iterator[tuple[Solution, bool]]:
    """Each target, and then the first again with True, to be taken whatever its residual.

    Near a pole of F, the residual can rise on the way to a solution.
    """
    for first in targets:
        yield first, False
        yield from ((target, False) for target in targets)
        yield first, True


def _relative_distance(y: Vector, x: Vector, units: Scaling | None) -> float:
    if units is not None:
        y, x = units.apply(y), units.apply(x)
    return norm(y - x) / (norm(x) or np.finfo(float).tiny)


def _line_search(
    oracle: Oracle,
    project: VectorMap,
    merit: Callable[[_Point], float],
    rivals: deque[_Point] | None,
    x: Vector,
    target: Vector,
) -> tuple[_Point, float] | None:
    """The farthest point towards the target that beats a rival, and its share of the way.

    With no rivals, F need only be finite there.
    """
    for length in _LENGTHS:
        trial = project(target if length == 1 else x + length * (target - x))
        try:
            point = _Point(trial, oracle.F(trial))
        except NonFiniteError:
            continue
        share = 1 - _DECREASE * length
        if rivals is None or any(merit(point) < share * merit(p) for p in reversed(rivals)):
            return point, length
    return None


def _merit(
    prox_for: Callable[..., VectorMap], steps: Vector, units: Scaling | None
) -> Callable[[_Point], float]:
    """The natural residual, with steps and weights that make it independent of the units."""
    root, known = np.sqrt(steps), {}
    if units is not None:
        steps, root = units.undo(units.apply_to_rows(steps)), units.undo(root)
    prox = prox_for(steps, units)

    def merit(point: _Point) -> float:
        if point not in known:
            known[point] = norm((point.x - prox(point.x - steps * point.u)) / root)
        return known[point]

    return merit
