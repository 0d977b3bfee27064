"""What Newton's method needs to know about a kind of set.

That is how to solve the tangent problem, in which F is replaced by its tangent and C stays as it
is, and which variables must share a step length in the residual. To support another kind of set,
write a class like those in `_SOLVERS` and add it there.
"""

from collections.abc import Iterator

from ..._core.oracle import Oracle
from ..._core.problem import Problem
from ._on_curved import OnCurved
from ._on_polyhedron import OnPolyhedron, OnPolyhedronWithG
from ._units import Units

_SOLVERS = (OnPolyhedron, OnPolyhedronWithG, OnCurved)


def why_no_tangent_solver(problem: Problem, n: int) -> str | None:
    """Why Newton's method cannot take this C and g, or None if it can."""
    if any(solver.takes(problem, n) for solver in _SOLVERS):
        return None
    return "C or g is known only by its prox, or through cvxpy"


def tangent_solvers(oracle: Oracle, units: Units) -> Iterator[OnPolyhedron | OnCurved]:
    """The solver for this problem, and then the polyhedral one if the other was only preferred."""
    problem, n = oracle.problem, units.C.lower.size
    usual = next(solver for solver in _SOLVERS if solver.takes(problem, n))
    if usual is not OnCurved and OnCurved.is_preferred(problem) and OnCurved.takes(problem, n):
        yield OnCurved(oracle, units)
    yield usual(oracle, units)
