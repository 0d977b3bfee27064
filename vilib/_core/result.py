"""How a run ended."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from vinumerics.arrays import Matrix, Vector
from vinumerics.constraints import Multipliers
from vinumerics.duality.multipliers import all_multipliers

from ..functions import ConvexFunction
from ..sets import ConvexSet
from .expansions import first_order_change
from .trace import Trace


class Status(StrEnum):
    """Why a run ended. Each member equals its string."""

    #: At a point of C, the residual is at most `tol`. With tol="auto", the relative residual is
    #: at most 1e-6, and the residual at most 1e-8 unless rounding prevents that.
    CONVERGED = "converged"
    #: The rule given as `stop=` fired. That certifies nothing.
    STOPPING_RULE = "stopping_rule"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    #: The iterates grew without bound, or `Result.infeasible` shows that there is no solution.
    DIVERGED = "diverged"
    #: F gave NaN or infinity, and the method could not step around it.
    NON_FINITE = "non_finite"
    #: The method can make no more progress.
    STALLED = "stalled"
    #: Ctrl-C.
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of `solve`.

    Attributes:
        x: A finite point of C: the one with the smallest residual. It is the method's latest
            answer instead if the `stop=` rule ended the run, or if F may jump and the run ended
            without converging or blowing up. F may jump if it is set-valued, or if the method is
            `InteriorSubgradient` and F has neither a matrix nor a Jacobian.
        u: The member of F(x) at which the residual was measured.
        residual: The natural residual at x.
        status: Why the run ended.
        message: The same in a sentence.
        method: The name of the method, which `solve` chooses if you do not.
        iterations: The number of steps taken.
        operator_calls: Evaluations of F by the method. Monitoring is not charged.
        prox_calls: Projections and prox steps by the method, likewise.
        jacobian_calls: Evaluations of the Jacobian.
        time: Seconds of wall time.
        last_iterate: The method's latest finite iterate, which may lie outside C.
        history: At most a few hundred evenly spaced rows of iteration, operator calls and
            residual.
        trace: Every iterate, if ``trace=True`` was given.
        infeasible: Whether a certificate was found, and checked, that there is no solution. The
            default and `Newton` look for one if F is affine, C is a polyhedron and g = 0.
            It is the optimality conditions that are infeasible, as for a program that is
            unbounded. An empty C raises `EmptySetError` instead.
        relative_residual: The residual at x relative to the sizes of x and of F's terms, which
            does not depend on their units. It is infinite if it could not be measured, as after
            Ctrl-C.
        inner_steps: The work inside steps and projections, the monitoring's included:
            factorisations, pivots and the iterations of inner solvers.
    """

    x: Vector
    u: Vector
    residual: float
    status: Status
    message: str
    method: str
    iterations: int
    operator_calls: int
    prox_calls: int
    jacobian_calls: int
    time: float
    last_iterate: Vector
    history: Matrix
    trace: Trace | None
    _constraints: tuple[ConvexSet, ConvexFunction | None] = field(repr=False)
    infeasible: bool = False
    _prices: Vector | None = None
    relative_residual: float = math.inf
    inner_steps: int = 0

    @property
    def converged(self) -> bool:
        """Whether x is certified to lie in C with a small residual; see `Status.CONVERGED`."""
        return self.status is Status.CONVERGED

    @cached_property
    def multipliers(self) -> Multipliers | None:
        """The multipliers, or prices, of C's constraints at x, or None if C is not a polyhedron."""
        C, g = self._constraints
        linear = C.as_linear(self.x.size)
        if linear is None or not np.isfinite(self.u).all():
            return None
        return all_multipliers(linear, first_order_change(self.x, self.u, g, linear), self._prices)

    def plot(self, ax: Any = None, **line: Any) -> Any:
        """Draw the residual against operator calls, and return the matplotlib axes."""
        from ..plotting import plot_convergence

        return plot_convergence(self, ax, **line)

    def __repr__(self) -> str:
        calls = f"{self.operator_calls:,} operator, {self.prox_calls:,} prox"
        if self.jacobian_calls:
            calls += f", {self.jacobian_calls:,} Jacobian"
        rows = {
            "status": f"{self.status}: {self.message}",
            "method": self.method,
            "residual": f"{self.residual:.1e}, relative {self.relative_residual:.1e}",
            "iterations": f"{self.iterations:,}",
            "calls": calls,
            "x": np.array2string(self.x, precision=6, threshold=10, prefix=" " * 12),
        }
        return "\n".join(f"{name:<12}{value}" for name, value in rows.items())
