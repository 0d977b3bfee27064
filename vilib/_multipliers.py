"""The multipliers of linear constraints, read from the prox that certifies a solution."""

import numpy as np

from ._arrays import Vector
from ._conic import solve_tightly
from ._linear import Multipliers
from ._qp import QuadraticProgram
from .errors import SubproblemError
from .functions import ConvexFunction
from .sets import ConvexSet


def multipliers(C: ConvexSet, g: ConvexFunction | None, x: Vector, u: Vector) -> Multipliers | None:
    """At a solution x = prox(x − u), so the prox's multipliers are the problem's."""
    linear = C._linear(x.size)
    if linear is None or not np.isfinite(u).all():
        return None
    if g is None and linear.b.size + linear.b_eq.size == 0:
        lower, upper = u - (x - linear.lower), (x - linear.upper) - u
        return Multipliers(np.empty(0), np.empty(0), np.maximum(lower, 0), np.maximum(upper, 0))
    if g is None:
        program = QuadraticProgram(linear)
        program.solve(x - u)
        return program.multipliers()

    import cvxpy as cp

    y = cp.Variable(x.size)
    constraints = linear.for_cvxpy(y)
    objective = g._expression(y) + cp.sum_squares(y - (x - u)) / 2
    if solve_tightly(cp.Problem(cp.Minimize(objective), list(constraints.values()))) != "optimal":
        raise SubproblemError("cvxpy could not compute the multipliers")
    limits = {"inequality": linear.b, "equality": linear.b_eq}
    limits |= {"lower": linear.lower, "upper": linear.upper}
    prices = {name: np.zeros(limit.size) for name, limit in limits.items()}
    for name, constraint in constraints.items():
        prices[name][np.isfinite(limits[name])] = constraint.dual_value
    return Multipliers(**prices)
