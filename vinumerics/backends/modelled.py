"""cvxpy's solvers, and the prox for sets and functions that cvxpy can describe."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Vector, norm
from ..errors import EmptySetError, SubproblemError


def listed(constraints: Any) -> list[Any]:
    """One cvxpy constraint or several, as a list."""
    return list(constraints) if isinstance(constraints, list | tuple) else [constraints]


def describes(as_cvxpy: Callable[[Any], Any], n: int) -> bool:
    """Whether a set's or a function's `as_cvxpy` gives anything for n variables."""
    import cvxpy as cp

    return as_cvxpy(cp.Variable(n)) is not None


def described(part: Any, variable: Any) -> Any:
    """`part.as_cvxpy(variable)`, where nothing else will do."""
    if (description := part.as_cvxpy(variable)) is None:
        raise TypeError(f"this needs cvxpy, so {type(part).__name__} and its parts need as_cvxpy")
    return description


def clarabel_settings(tolerance: float) -> dict[str, float]:
    settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
    # An "inaccurate" answer must still meet the usual 1e-8, unless less was asked for.
    return settings | {f"reduced_{name}": max(tolerance, 1e-8) for name in settings}


def solve_tightly(program: Any, tolerances: tuple[float, ...] = (1e-12, 1e-8)) -> str:
    """Solve a cvxpy problem as accurately as Clarabel manages, and return cvxpy's status."""
    import cvxpy as cp

    status = "solver_error"
    for tolerance in tolerances:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                program.solve(solver=cp.CLARABEL, warm_start=False, **clarabel_settings(tolerance))
        except cp.SolverError:
            continue
        status = program.status.removesuffix("_inaccurate")
        if status == "optimal":
            break
    return status


def _solve_by_splitting(program: Any) -> bool:
    """Try SCS. When it converges its point is good to about 1e-10, where an interior-point
    solver's is off by the square root of its gap along a curved boundary."""
    import cvxpy as cp

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            program.solve(solver=cp.SCS, eps=1e-12, max_iters=5000, warm_start=False)
    except cp.SolverError:
        return False
    return program.status == "optimal"


class ConicProx:
    """argmin of step·g(y) + ½‖y − x‖² subject to constraints on y."""

    def __init__(
        self, n: int, constraints: Callable[[Any], Any], g: Callable[[Any], Any] | None = None
    ) -> None:
        import cvxpy as cp

        y = self._y = cp.Variable(n)
        self._constraints = constraints(y)
        self._x, self._step = cp.Parameter(n), cp.Parameter(nonneg=True)
        self._weight = cp.Parameter(nonneg=True)
        penalty = 0 if g is None else self._step * g(y)
        self._near, self._far = (
            cp.Problem(cp.Minimize(penalty + distance), self._constraints)
            for distance in (
                cp.sum_squares(y - self._x) / 2,
                self._weight * cp.sum_squares(y) / 2 - self._x @ y,
            )
        )

    def __call__(self, x: Vector, step: float = 1.0) -> Vector:
        import cvxpy as cp

        if not np.isfinite(x).all():
            return np.full(x.size, np.nan)
        # A far point swamps the constraints unless the objective is divided by its size.
        attempts = [(self._near, 1.0), (self._far, 1 / max(1.0, norm(x)))]
        for program, weight in attempts[:: 1 if norm(x) < 1e3 else -1]:
            self._x.value, self._step.value, self._weight.value = weight * x, weight * step, weight
            status = "optimal" if _solve_by_splitting(program) else solve_tightly(program)
            if status == "optimal":
                return np.array(self._y.value, dtype=float)
        if solve_tightly(cp.Problem(cp.Minimize(0), self._constraints)) == "infeasible":
            raise EmptySetError("the set is empty: its constraints contradict each other")
        raise SubproblemError(f"cvxpy could not solve a prox step (status {status})")


class Violation:
    """By how much a point breaks the constraints.

    It is infinite where that cannot be read off: outside a domain, or with helper variables.
    """

    def __init__(self, n: int, constraints: Callable[[Any], list[Any]]) -> None:
        import cvxpy as cp

        self._x = cp.Variable(n)
        stated = constraints(self._x)
        self._all = stated + [part for c in stated for side in c.args for part in side.domain]

    def __call__(self, x: Vector) -> float:
        if any(other is not self._x for c in self._all for other in c.variables()):
            return np.inf
        self._x.value = x
        with np.errstate(all="ignore"):
            largest = np.max([0.0, *(np.max(c.violation()) for c in self._all)])
        return float(np.nan_to_num(largest, nan=np.inf))
