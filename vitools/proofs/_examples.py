"""Small problems that are within a class by construction, and the test that one breaks a claim."""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from vilib._core.oracle import Method
from vilib._core.problem import Problem
from vilib._core.trace import Trace
from vilib._solve import solve
from vilib.errors import SubproblemError
from vilib.functions import L1, MaxAffine
from vilib.operators import Affine, Operator
from vilib.sets import Box, Polyhedron
from vinumerics.arrays import EPS, Matrix, Vector, as_vector

from ._claims import Claim
from ._classes import Minty, Monotone, OperatorClass

# A violation must be this many times what errors of this relative size can change it by.
_SAFETY, _ERROR = 100, 1e-11


class Kink(NamedTuple):
    """x ↦ direction·φ(⟨normal, x⟩), where φ joins `heights` at `knots`, and is flat outside."""

    direction: Vector
    normal: Vector
    knots: Vector
    heights: Vector


class Kinked(Operator):
    """F(x) = Mx + q plus `kinks`. Each of them is piecewise linear along one direction."""

    def __init__(self, M: Matrix, q: Vector, kinks: list[Kink]) -> None:
        self.M, self.q, self.kinks, self.dimension = M, q, kinks, q.size

    def __call__(self, x: Any) -> Vector:
        x = as_vector(x, "x", self.dimension)
        bends = (k.direction * np.interp(k.normal @ x, k.knots, k.heights) for k in self.kinks)
        return sum(bends, self.M @ x + self.q)


class Counterexample(NamedTuple):
    """A problem, a start and a solution. `print` describes them.

    F is affine, or has a few kinks. C is a box or a polyhedron, and g is piecewise linear.
    """

    problem: Problem
    x0: Vector
    p: Vector

    def __repr__(self) -> str:
        F: Any = self.problem.F
        lines = [f"F(x) = {_numbers(F.M)} x" + f" + {_numbers(F.q)}" * bool(F.q.any())]
        for direction, normal, knots, heights in getattr(F, "kinks", ()):
            arguments = f"{_numbers(normal)} x, {_numbers(knots)}, {_numbers(heights)}"
            lines.append(f"       + {_numbers(direction)} interp({arguments})")
        match C := self.problem.C:
            case Polyhedron():
                lines.append(f"C = {{x: {_numbers(C.A)} x <= {_numbers(C.b)}}}")
            case Box() if np.isfinite(C.lower).any() or np.isfinite(C.upper).any():
                lines.append(f"C = {{x: {_numbers(C.lower)} <= x <= {_numbers(C.upper)}}}")
        match g := self.problem.g:
            case MaxAffine():
                lines.append(f"g(x) = max({_numbers(g.A)} x + {_numbers(g.b)})")
            case L1() if g.weight.any():
                lines.append(f"g(x) = {_numbers(g.weight)} |x - {_numbers(g.center)}|")
        return "\n".join([*lines, f"x0 = {_numbers(self.x0)}, p = {_numbers(self.p)}"])


def _numbers(array: Any) -> str:
    if np.ndim(array):
        return f"[{', '.join(map(_numbers, array))}]"
    return f"{array + 0.0:.6g}"


def member(
    operators: OperatorClass, M: Matrix, kinks: list[Kink], p: Vector, force: Vector
) -> Operator:
    """M(x − p) plus the kinks at x − p, shrunk into the class if need be, with F(p) = `force`.

    The conditions of a class define a convex set of Jacobians. So it is enough that they hold for
    the Jacobians with each kink at its least or its greatest slope.
    """
    operators = matrix_class(operators, p.size)
    ranges = [np.append(np.diff(k.heights) / np.diff(k.knots), 0) for k in kinks]
    bends = [np.outer(k.direction, k.normal) for k in kinks]
    corners = product(*([slopes.min(), slopes.max()] for slopes in ranges))
    jacobians = [sum(map(np.multiply, corner, bends), M) for corner in corners]
    low, high = operators.slopes
    centre = (low + high) / 2 if math.isfinite(high) else max(low, 0) + np.abs(jacobians).max()
    share = min(_share(operators, centre, J) for J in jacobians)
    if share < 1:
        M = centre * (1 - share) * np.eye(p.size) + share * M
        # What rounding leaves of a zero could have the wrong sign.
        M = M * (np.abs(M) > 16 * EPS * abs(centre))
    moved = []
    for direction, normal, knots, heights in kinks:
        heights = share * (heights - np.interp(0, knots, heights))
        moved += [Kink(direction, normal, knots + normal @ p, heights)] * bool(heights.any())
    return Kinked(M, force - M @ p, moved) if moved else Affine(M, force - M @ p)


def matrix_class(operators: OperatorClass, n: int) -> OperatorClass:
    """Off the line, Minty's condition is met by taking a monotone F."""
    return Monotone(operators.lipschitz) if isinstance(operators, Minty) and n > 1 else operators


def _share(operators: OperatorClass, centre: float, J: Matrix) -> float:
    """How far from centre·I towards J the conditions hold."""
    identity = np.eye(len(J))
    D, largest = J - centre * identity, 0.0
    for _, *factors in operators.conditions:
        angle, move, change = map(float, factors)
        room = angle * centre + move + change * centre**2
        if room <= 0:
            return 0.0
        # At centre·I + D/s the condition is a quadratic in s, whose roots are these eigenvalues.
        linear, quadratic = (angle / 2 + change * centre) * (D + D.T), change * D.T @ D
        companion = np.block([[-linear / room, -quadratic / room], [identity, 0 * identity]])
        largest = max(largest, np.linalg.eigvals(companion).real.max())
    return 1 / largest if largest > 1 + 8 * EPS else 1.0


def solution_is_minty(example: Counterexample) -> bool:
    """For a problem made from `member`. On the line, F must point away from p throughout C."""
    (problem, _, p), F = example, example.problem.F
    if p.size > 1:
        return True
    knots = [k / kink.normal[0] for kink in getattr(F, "kinks", ()) for k in kink.knots]
    reach = 1 + 2 * np.abs([*knots, p[0]]).max()
    points = [problem.C.project([z]) for z in (*knots, p[0], -reach, reach)]
    for side in (-1, 1):
        ahead = [z for z in points if side * (z - p)[0] > 0]
        if ahead and min(side * F(z)[0] for z in [p, *ahead]) < 0:
            return False
        far = np.array([side * reach])
        if problem.C.contains(far) and F.M[0, 0] < 0:  # type: ignore[attr-defined]
            return False
    return True


class Trial(NamedTuple):
    """A claim about so many steps of a method."""

    method: Method
    claim: Claim
    steps: int
    operators: OperatorClass
    start_in_set: bool

    def trace(self, example: Counterexample) -> Trace | None:
        """None unless the problem is within the hypotheses, and the run takes all its steps."""
        if isinstance(self.operators, Minty) and not solution_is_minty(example):
            return None
        return self._run(example)

    def _run(self, example: Counterexample) -> Trace | None:
        problem, x0, _ = example
        try:
            result = solve(problem, x0, self.method, tol=None, max_iter=self.steps, trace=True)
        except SubproblemError:
            return None
        return result.trace if result.iterations == self.steps else None

    def sides(self, example: Counterexample, trace: Trace) -> Matrix:
        with np.errstate(all="ignore"):
            return np.array(self.claim(trace, example.p.copy(), example.problem), dtype=float)

    def violation(self, example: Counterexample) -> tuple[float, float] | None:
        """The two sides where the claim fails, if rounding cannot be the cause.

        To judge that, the run is repeated with small errors in its start, in F and in all that it
        records. Each set of errors is tried with both signs.
        """
        if (trace := self.trace(example)) is None:
            return None
        left, right = self.sides(example, trace)
        with np.errstate(all="ignore"):
            excess, noise = left - right, _ERROR * (np.abs(left) + np.abs(right))
            size = np.abs([*trace.x, example.p]).max()
            for seed, error in product(range(4), (_ERROR, -_ERROR)):
                if not (excess > _SAFETY * noise).any():
                    return None
                rng = np.random.default_rng(seed)
                x0, p = (z + error * size * rng.standard_normal(z.size) for z in example[1:])
                rough = Counterexample(_rough(example.problem, error * size, rng), x0, p)
                if (other := self._run(rough)) is None:
                    return None
                moved = self.sides(rough, _with_errors(other, size, rng))
                noise = np.maximum(noise, np.abs(moved[0] - moved[1] - excess))
            broken = np.flatnonzero(excess > _SAFETY * noise)
        return (float(left[broken[0]]), float(right[broken[0]])) if broken.size else None


def _rough(problem: Problem, move: float, rng: np.random.Generator) -> Problem:
    """The problem with each value of F taken a random `move` away, and rounded coarsely."""
    F: Any = problem.F

    def rough(x: Vector) -> Vector:
        u = F(x + move * rng.standard_normal(x.size))
        return u + _ERROR * np.abs(u).max() * rng.standard_normal(x.size)

    return Problem(rough, problem.C, problem.g, F.as_affine() and (lambda x: F.M))


def _with_errors(trace: Trace, size: float, rng: np.random.Generator) -> Trace:
    states: list[dict[str, Any]] = [{} for _ in trace.x]
    steps: list[dict[str, Any]] = [{} for _ in trace.x[1:]]
    for name in trace.fields:
        column = getattr(trace, name)
        if column.dtype == float:
            scale = size if name == "x" else np.abs(column[np.isfinite(column)]).max(initial=0)
            column = column + _ERROR * scale * rng.standard_normal(column.shape)
        for row, value in zip(states if len(column) == len(states) else steps, column, strict=True):
            row[name] = value
    return Trace(states, steps)
