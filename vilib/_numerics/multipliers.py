"""The multipliers of linear constraints in a prox step."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import SubproblemError
from .affine import Solution
from .arrays import Vector
from .conic import solve_tightly
from .linear import LinearConstraints, Multipliers
from .optimality import all_multipliers
from .qp import QuadraticProgram


def prox_multipliers(
    linear: LinearConstraints, g: Callable[[Any], Any] | None, x: Vector, u: Vector
) -> Multipliers:
    """Those of min g + ½‖· − (x − u)‖², where g gives a cvxpy expression."""
    if g is None and linear.b.size + linear.b_eq.size == 0:
        return all_multipliers(linear, Solution(x, np.empty(0)), u)
    if g is None:
        nearest = QuadraticProgram(linear).solve_with_prices(x - u)
        return all_multipliers(linear, nearest, u + (nearest.x - x))

    import cvxpy as cp

    y = cp.Variable(x.size)
    constraints = linear.for_cvxpy(y)
    objective = g(y) + cp.sum_squares(y - (x - u)) / 2
    if solve_tightly(cp.Problem(cp.Minimize(objective), list(constraints.values()))) != "optimal":
        raise SubproblemError("cvxpy could not compute the multipliers")
    limits = {"inequality": linear.b, "equality": linear.b_eq}
    limits |= {"lower": linear.lower, "upper": linear.upper}
    prices = {name: np.zeros(limit.size) for name, limit in limits.items()}
    for name, constraint in constraints.items():
        prices[name][np.isfinite(limits[name])] = constraint.dual_value
    return Multipliers(**prices)
