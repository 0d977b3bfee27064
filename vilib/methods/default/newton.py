"""The default when a Jacobian is known and C is a polyhedron."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from vinumerics.arrays import Vector, VectorMap, norm
from vinumerics.backends.small_qp import suits_daqp
from vinumerics.complementarity.affine import Solution
from vinumerics.complementarity.linearised import Tangent, fills_in, newton_points, row_weights
from vinumerics.scaling.diagonal import Scaling
from vinumerics.scaling.units import uneven_units

from ..._core.oracle import Hint, HintedStep, Oracle, Steps
from ..._core.problem import Problem
from ..._core.start import finite_start, projection_in
from ...errors import NonFiniteError
from ...sets import Box, Polyhedron
from .._base import BuiltIn
from ._differences import Differences
from ._probing import explicit_affine, finite_jacobian, has_jacobian

_LENGTHS = tuple(0.5**m for m in range(10))
_PATIENCE = 8
# Relative lengths of a step: below the first the Jacobian holds at its end too, and below the
# second the merit is mostly rounding.
_SHORT, _NEGLIGIBLE = 1e-3, 1e-11
# Units that were even are looked at again only after a longer step, or a fruitless one.
_LONG = 2.0
# With no line search to serve, the affine solver's own scaling copes with 2¹⁸ between units.
_DIRECT_EVEN = 18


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
    """Josephy's Newton method with a line search, on a box or polyhedron, for g = 0.

    Each step solves the problem with F replaced by its tangent, by active sets, an interior-point
    method or pivoting, so an affine problem takes one step. The Jacobian may be dense or sparse;
    if there is none, differences estimate it, at the price of n calls of F, or of a few if the
    problem has a `jacobian_sparsity`. Uneven units are evened out for each step. Used alone it ends
    as stalled when progress stops; `Automatic` then turns to `Anderson`.
    """

    _takes_g = False
    is_default = True
    ignores_start = staticmethod(is_cold_and_costly)

    def validate(self, problem: Problem, x0: Vector) -> None:
        super().validate(problem, x0)
        if problem.F.set_valued or problem.C.as_linear(x0.size) is None:
            raise ValueError("Newton needs a single-valued F on a box or a polyhedron")

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        return self.run(oracle, x)

    def run(
        self, oracle: Oracle, x: Vector, *, again: bool = False, thrifty: bool = False
    ) -> Steps:
        """With `again`, skip whatever does not depend on x. With `thrifty`, return None at once
        rather than factorise a Jacobian that fills in."""
        C = oracle.problem.C.as_linear(x.size)
        assert C is not None
        prices = np.zeros(C.b.size + C.b_eq.size)
        if (F := explicit_affine(oracle.problem)) is not None:
            if thrifty and fills_in(F.M):
                return None
            oracle.jacobian_calls += 1
            x = x.clip(C.lower, C.upper)
            tangent = Tangent(F.M, oracle.F(x), Solution(x, prices), F.q)
            fitted = uneven_units(C, x, F.M, tangent.u, even=_DIRECT_EVEN)
            # F is its own tangent, so each solution for the tangent is offered as the answer.
            for units in [None] if fitted is None else [fitted, None]:
                for solution in newton_points(tangent, C, units, nearby_only=again):
                    hint = Hint(solution.prices, direct_error=solution.error)
                    yield HintedStep(solution.x, hint, step=1.0)
            return "no solution was found, by interior points or by pivoting"
        point = champion = _Point(*finite_start(oracle, x, C))
        differences = None if has_jacobian(oracle.problem) else Differences(oracle, C)
        earlier: deque[_Point] = deque(maxlen=3)
        idle, slow, reach = 0, False, norm(point.x)
        units, distance, proven = None, np.inf, False
        while idle < _PATIENCE:
            if differences is not None and (idle or slow):
                differences.thorough = True
            J = finite_jacobian(oracle, point.x, point.u, differences)
            if J is None:
                return "the Jacobian is not finite"
            if thrifty and not earlier and fills_in(J):
                return None
            if units is not None or idle or distance > _LONG:
                units = uneven_units(C, point.x, J, point.u)
            weights = row_weights(J if units is None else units.apply_to_matrix(J))
            tangent = Tangent(J, point.u, Solution(point.x, prices), None, weights)
            project = projection_in(oracle, units)
            merit = _merit(oracle, project, weights, units)
            earlier.append(point)
            targets = newton_points(tangent, C, units, insist=idle >= _PATIENCE / 2)
            for target, on_trust in _then_the_first_again(targets):
                distance = _relative_distance(target.x, point.x, units)
                rivals = None if on_trust or distance <= _NEGLIGIBLE else earlier
                found = _line_search(oracle, project, merit, rivals, point.x, target.x)
                if found is not None:
                    break
            else:
                return "no Newton step was found that makes progress"
            (point, length), prices = found, target.prices
            step = HintedStep(point.x, step=length)
            reached, before = merit(point), merit(earlier[-1])
            # A Jacobian may serve to measure a point once it has shown itself to be about right.
            proven = proven or reached < before / 2
            if distance <= _SHORT and proven:
                step.hint = Hint(prices, J)
            yield step
            slow = distance <= _SHORT and reached > before / 10
            if reached < merit(champion) / 2:
                champion, idle = point, 0
            elif (size := norm(point.x)) > 2 * reach:
                # From a start that is far too small, the residual falls only in the last steps.
                reach = size
            else:
                idle += 1
        return "Newton's method stopped making progress"


def _then_the_first_again(targets: Iterator[Solution]) -> Iterator[tuple[Solution, bool]]:
    """Near a pole of F the residual can rise on the way to a solution, so the last is on trust."""
    for first in targets:
        yield from ((target, False) for target in chain([first], targets))
        yield first, True


def _relative_distance(y: Vector, x: Vector, units: Scaling | None) -> float:
    if units is not None:
        y, x = y / units.columns, x / units.columns
    return norm(y - x) / (norm(x) or 1e-300)


def _line_search(
    oracle: Oracle,
    project: VectorMap,
    merit: Callable[[_Point], float],
    rivals: deque[_Point] | None,
    x: Vector,
    target: Vector,
) -> tuple[_Point, float] | None:
    """A point towards the target that beats some recent point, which lets it cross a ridge."""
    for length in _LENGTHS:
        trial = project(target if length == 1 else x + length * (target - x))
        try:
            point = _Point(trial, oracle.F(trial))
        except NonFiniteError:
            continue
        if rivals is None:
            return point, length
        reached = merit(point)
        for other in reversed(rivals):
            if reached < (1 - 1e-4 * length) * merit(other):
                return point, length
    return None


def _merit(
    oracle: Oracle, project: VectorMap, weights: Vector, units: Scaling | None
) -> Callable[[_Point], float]:
    """The natural residual, with steps that make it independent of the units."""
    # Only on a box may each coordinate have a step of its own.
    separable = isinstance(oracle.problem.C, Box)
    steps = weights if separable else np.exp(np.log(weights).mean())
    root, known = np.sqrt(steps), {}
    if units is not None:
        steps, root = steps * units.columns / units.rows, root * units.columns

    def merit(point: _Point) -> float:
        if point not in known:
            known[point] = norm((point.x - project(point.x - steps * point.u)) / root)
        return known[point]

    return merit
