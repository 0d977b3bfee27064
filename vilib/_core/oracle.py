"""What a method sees of a problem, and what it reports back."""

import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from vinumerics.arrays import Vector, VectorMap, real_array
from vinumerics.complementarity.affine import Solution

from ..errors import NonFiniteError
from ..operators import Operator
from .evaluation import RememberedOperator
from .problem import Problem
from .prox import exact_prox

#: The loop ends a run as diverged if x grows by this factor, having lost all the start's digits.
DIVERGENCE = 1e16


class Hint(NamedTuple):
    """What a method already knows of its point, which spares the stopping test some work."""

    #: The multipliers of C's rows. With them, x can be certified without a projection.
    multipliers: Vector | None = None
    #: A Jacobian from close to x that has proved about right. With it, F need not be probed.
    jacobian: Any = None
    #: Given if x comes from the direct solver for an affine F, with its backward error.
    direct: Solution | None = None
    #: What `Result.method` is to say, in place of the method's name.
    method: str = ""
    #: Whether the step is part of the next. It is measured, but counted only if it is the last.
    is_inner: bool = False
    #: Whether the step made no progress, so that another strategy may as well have its turn.
    is_idle: bool = False


NO_HINT = Hint()


class Step:
    """One iteration, as a method yields it.

    Args:
        x: The new iterate.
        answer: The point of C to certify, such as an ergodic average. The default is the
            projection of x on C.
        **values: Anything else to record in the trace, such as ``y=y, rho=rho``.
    """

    __slots__ = ("answer", "values", "x")
    #: Private: the built-in methods alone give one.
    hint = NO_HINT

    def __init__(self, x: Vector, *, answer: Vector | None = None, **values: Any) -> None:
        self.x, self.answer, self.values = x, answer, values


class HintedStep(Step):
    """A step to a point of C, with a hint."""

    __slots__ = ("hint",)

    def __init__(self, x: Vector, hint: Hint = NO_HINT, **values: Any) -> None:
        self.x, self.answer, self.values, self.hint = x, x, values, hint


class CountedOperator:
    """F as a method calls it: counted, and raising `NonFiniteError` on NaN or infinity."""

    def __init__(self, operator: Operator, evaluate: VectorMap | None = None) -> None:
        self._evaluate = evaluate or RememberedOperator(operator)
        self._nearest = operator.make_nearest() if operator.set_valued else None
        self.calls = 0

    def __call__(self, x: Vector) -> Vector:
        """A member of F(x)."""
        self.calls += 1
        return _finite(self._evaluate(x))

    def nearest(self, x: Vector, u: Vector) -> Vector:
        """The member of F(x) closest to u."""
        if self._nearest is None:
            return self(x)
        self.calls += 1
        return _finite(self._nearest(x, u))


def _finite(u: Vector) -> Vector:
    if not math.isfinite(u.dot(u)):
        raise NonFiniteError("F returned NaN, infinity or a value too large to square")
    return u


class Oracle:
    """A problem for the length of one run. Calls made through it are charged to the method.

    Attributes:
        F: The operator: ``F(x)`` and ``F.nearest(y, u)``.
        problem: The problem itself, for its structure.
        tol: The residual that the run aims for; 0 if it has no target.
        prox_calls: The count so far. A method adds to it for a subproblem that it solves itself.
    """

    def __init__(
        self, problem: Problem, n: int, tol: float, evaluate: VectorMap | None = None
    ) -> None:
        self.problem, self.tol = problem, tol
        self.F = CountedOperator(problem.F, evaluate)
        self.prox_calls = self.jacobian_calls = 0
        #: The stored entries of the latest Jacobian, which tell roughly what F costs.
        self.jacobian_entries = 0
        self._prox = exact_prox(problem.C, problem.g, n)
        self._project = self._prox if problem.g is None else exact_prox(problem.C, None, n)

    def prox(self, x: Vector, step: float) -> Vector:
        """The minimiser over C of step·g + ½‖· − x‖²."""
        self.prox_calls += 1
        return self._prox(x, step)

    def project(self, x: Vector) -> Vector:
        """The projection of x on C. It counts as a prox call."""
        self.prox_calls += 1
        return self._project(x, 1.0)

    def jacobian(self, x: Vector) -> Any:
        """The Jacobian of F at x: a dense array, a sparse one or a `LinearOperator`."""
        self.jacobian_calls += 1
        if self.problem.jacobian is None:
            if (affine := self.problem.F.as_affine()) is not None:
                return affine.M
            raise ValueError("this method needs jacobian= or an Affine operator")
        matrix = self.problem.jacobian(x.copy())
        if type(matrix) is np.ndarray and matrix.dtype == np.float64 and matrix.ndim == 2:
            matrix = matrix.copy()
        elif not sparse.issparse(matrix):
            matrix = np.atleast_2d(real_array(matrix, "jacobian(x)"))
        if matrix.shape != (x.size, x.size):
            raise ValueError(f"jacobian(x) has shape {matrix.shape}, but x has length {x.size}")
        self.jacobian_entries = matrix.size
        return matrix


Steps = Generator[Step, None, Any]
#: A method is a generator function of an oracle and a start. To give up, it returns the reason.
Method = Callable[[Oracle, Vector], Steps]
