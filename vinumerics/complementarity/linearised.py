"""The subproblem of Josephy's (1979) Newton method: F replaced by its tangent, C unchanged."""

import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..arrays import Vector
from ..constraints import LinearConstraints
from ..pulse import OverBudget
from ..scaling.diagonal import Scaling
from ..scaling.ruiz import row_weights
from ..scaling.units import in_units
from .affine import Solution
from .small_step import SmallStep
from .strategies import NEARBY, STRATEGIES, Subproblem, best_so_far, shifted_jacobian, solutions


class Tangent(NamedTuple):
    """The operator y ↦ Jy + q, which is u at the point `at.x`."""

    J: Any
    u: Vector
    at: Solution
    #: Given if F is affine, and so is its own tangent.
    q: Vector | None = None
    #: `row_weights(J)`, if the caller has them.
    weights: Vector | None = None


class InfeasibleError(Exception):
    """An affine problem has no solution, by a certificate that was checked."""


def newton_points(
    tangent: Tangent,
    C: LinearConstraints,
    units: Scaling | None = None,
    *,
    insist: bool = True,
    nearby_only: bool = False,
) -> Iterator[Solution]:
    """Solutions for the tangent over C, the cheapest first, for as long as the caller asks.

    They are found in the given `units`, and returned in the caller's. For a nonlinear F they
    include those for a J that is shifted until it is monotone. With `insist`, these come only after
    every attempt at J itself. `nearby_only` leaves out the strategies that make no use of the
    point, for a caller who has seen them fail.

    Raises:
        InfeasibleError: If F is affine, and is shown to have no solution.
    """
    J, u, at, q, weights = tangent
    nonlinear = q is None
    if units is not None:
        C, row_units = in_units(C, units.columns)
        # A multiplier times its row has the units of F. With rows, rows·columns is one number.
        multiplier_units = units.rows[0] * units.columns[0] / row_units
        J, u, weights = units.apply_to_matrix(J), units.apply_to_rows(u), None
        at = Solution(units.apply(at.x), at.multipliers / multiplier_units)
        q = None if q is None else units.apply_to_rows(q)
    # Until some row has a multiplier, there is no telling which rows are active.
    start = at if not at.multipliers.size or at.multipliers.any() else None
    problem = Subproblem(J, u - J @ at.x if q is None else q, C, start)
    if SmallStep.suits(J, C):
        problem.small = SmallStep(J, u, at.x, C, row_weights(J) if weights is None else weights)
    if nonlinear:
        problem.linearised_at, problem.shift_early = at.x, not insist
    for found in _within_budget(problem, nearby_only):
        if units is not None:
            found = Solution(units.undo(found.x), found.multipliers * multiplier_units, found.error)
        yield found
    if problem.infeasible and not nonlinear:
        raise InfeasibleError


def _within_budget(problem: Subproblem, nearby_only: bool) -> Iterator[Solution]:
    """A tangent gives only a direction, so if it outlasts the budget, a shifted one will do."""
    try:
        yield from solutions(problem, NEARBY if nearby_only else STRATEGIES, logging.INFO)
    except OverBudget:
        if problem.linearised_at is None:
            raise
        yield from solutions(problem, (best_so_far, shifted_jacobian), logging.INFO)
