"""cvxpy's solvers, and the prox for sets and functions that cvxpy can describe.

Clarabel (Goulart and Chen, 2024) is an interior-point solver. It is reliable, but along a curved
boundary its answer is off by the square root of its duality gap. SCS (O'Donoghue, Chu, Parikh and
Boyd, 2016) is a splitting solver. It may not converge, but it has no such error when it does.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from ..arrays import Vector, norm
from ..errors import EmptySetError, SubproblemError
from ..log import log

#: The tolerance that is asked for first, which is about the best that the solvers reach.
TIGHT = 1e-12
#: The loosest tolerance that is accepted, which is Clarabel's default.
USUAL = 1e-8
# SCS gets this many iterations, since it may never converge and Clarabel can take over.
_SCS_STEPS = 5000


def listed(constraints: Any) -> list[Any]:
    """One cvxpy constraint or several, as a list."""
    return list(constraints) if isinstance(constraints, list | tuple) else [constraints]


def describes(as_cvxpy: Callable[[Any], Any], n: int) -> bool:
    """Whether a set's or a function's `as_cvxpy` gives anything for n variables."""
    import cvxpy as cp

    return as_cvxpy(cp.Variable(n)) is not None


def described(part: Any, variable: Any) -> Any:
    """`part.as_cvxpy(variable)`, or a TypeError if the part has no such description."""
    if (description := part.as_cvxpy(variable)) is None:
        raise TypeError(f"this needs cvxpy, so {type(part).__name__} and its parts need as_cvxpy")
    return description


def clarabel_settings(tolerance: float) -> dict[str, float]:
    """Settings that aim for `tolerance`, and hold an "inaccurate" answer to the usual one."""
    settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
    return settings | {f"reduced_{name}": USUAL for name in settings}


def solve_tightly(program: Any) -> str:
    """Solve a cvxpy problem as accurately as Clarabel manages, and return cvxpy's status.

    Clarabel can spoil a good point in striving for the tight tolerance, and is then run again.
    """
    status = None
    for tolerance in (TIGHT, USUAL):
        status = _status(program, "CLARABEL", **clarabel_settings(tolerance)) or status
        if status in ("optimal", "optimal_inaccurate"):
            break
    return (status or "solver_error").removesuffix("_inaccurate")


def _solve_by_splitting(program: Any) -> str | None:
    return _status(program, "SCS", eps=TIGHT, max_iters=_SCS_STEPS)


def _status(program: Any, solver: str, **settings: float) -> str | None:
    """Run one solver, and return cvxpy's status, or None if the solver broke down."""
    import cvxpy as cp

    status = None
    with suppress(cp.SolverError), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        program.solve(solver=solver, warm_start=False, **settings)
        status = program.status
    log.debug("cvxpy program, %s with %s: %s", solver, settings, status or "solver_error")
    return status


def polished_by_scs(data: dict[str, Any], found: Any) -> tuple[Vector, Vector] | None:
    """The primal and dual solutions of cvxpy's conic `data`, by SCS from what Clarabel `found`.

    None if there is no curved cone to gain on, or if SCS does not converge.
    """
    import scs

    dims, start = data["dims"], (np.array(found.x), np.array(found.z), np.array(found.s))
    # The two solvers order the rows of these other cones differently.
    if dims.psd or getattr(dims, "pnd", None) or not (dims.soc or dims.exp or dims.p3d):
        return None
    cones = {"z": dims.zero, "l": dims.nonneg, "q": dims.soc, "ep": dims.exp, "p": dims.p3d}
    # A polish is optional, so its iterations times the entries of its matrix are limited.
    # Projecting on an exponential cone costs as much as 100 entries.
    steps = int(min(_SCS_STEPS, 1 + 2e8 / (data["A"].nnz + 100 * dims.exp)))
    parts = {name: data[name] for name in "PAbc"}
    solver = scs.SCS(parts, cones, eps_abs=TIGHT, eps_rel=TIGHT, max_iters=steps, verbose=False)
    answer = solver.solve(True, *start)
    good = answer["info"]["res_pri"] < USUAL and answer["info"]["res_dual"] < USUAL
    return (answer["x"], answer["y"]) if good else None


class ConicProx:
    """argmin of step·g(y) + ½‖y − x‖² subject to constraints on y.

    The program has two forms. That for a far x drops the constant ½‖x‖² and is divided by ‖x‖. The
    form that suits x is tried first, and each is given to SCS and then to Clarabel.
    """

    def __init__(
        self, n: int, constraints: Callable[[Any], Any], g: Callable[[Any], Any] | None = None
    ) -> None:
        import cvxpy as cp

        y = self._y = cp.Variable(n)
        self._constraints = constraints(y)
        self._x, self._step = cp.Parameter(n), cp.Parameter(nonneg=True)
        self._weight = cp.Parameter(nonneg=True)
        penalty = 0 if g is None else self._step * g(y)
        near = cp.sum_squares(y - self._x) / 2
        far = self._weight * cp.sum_squares(y) / 2 - self._x @ y
        self._near = cp.Problem(cp.Minimize(penalty + near), self._constraints)
        self._far = cp.Problem(cp.Minimize(penalty + far), self._constraints)

    def __call__(self, x: Vector, step: float = 1.0) -> Vector:
        import cvxpy as cp

        if not np.isfinite(x).all():
            return np.full(x.size, np.nan)
        forms = [(self._near, 1.0), (self._far, 1 / max(1.0, norm(x)))]
        # Beyond this norm, the square of a point's distance swamps the constraints.
        if norm(x) >= 1e3:
            forms.reverse()
        for (program, weight), solve in product(forms, (_solve_by_splitting, solve_tightly)):
            self._x.value, self._step.value, self._weight.value = weight * x, weight * step, weight
            if (status := solve(program)) == "optimal":
                return np.array(self._y.value, dtype=float)
        if solve_tightly(cp.Problem(cp.Minimize(0), self._constraints)) == "infeasible":
            raise EmptySetError("the set is empty: its constraints contradict each other")
        raise SubproblemError(f"cvxpy could not solve a prox step (status {status})")


class Violation:
    """The largest violation of cvxpy constraints at a point.

    It is infinite where it cannot be evaluated: outside the domain of an expression, or if the
    constraints have auxiliary variables.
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
