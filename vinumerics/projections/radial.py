"""Proxes with a ball or a Euclidean norm, which come down to one scalar equation.

It is solved by Brent's (1973) method, and each trial costs one call of a simpler prox.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.optimize import brentq

from ..arrays import EPS, TINY, Prox, Vector, VectorMap, norm
from ..errors import EmptySetError
from ..pulse import declare


class Round(Protocol):
    center: Vector
    radius: float


def within_ball(ball: Round, prox: Prox) -> Prox:
    """Add a ball to the set of a prox.

    The ball's multiplier μ only moves x towards the centre and shortens the step, both by the
    factor s = 1/(1 + μ), so one scalar equation finds it.
    """

    def constrained(x: Vector, step: float) -> Vector:
        def point(s: float) -> Vector:
            return prox(ball.center + s * (x - ball.center), s * step)

        def overshoot(s: float) -> float:
            return norm(point(s) - ball.center) - ball.radius

        free = prox(x, step)
        if not norm(free - ball.center) > ball.radius:
            return free
        if (nearest := overshoot(0.0)) >= 0:
            # A set that misses the ball by a tiny share of the radius touches it, up to rounding.
            if nearest > 1e-9 * ball.radius + 100 * EPS * norm(point(0.0)):
                raise EmptySetError("the intersection is empty: the ball misses the other sets")
            return point(0.0)
        # A warm-started prox may round differently this time, and the root needs a bracket.
        if overshoot(1.0) <= 0:
            return free
        return point(_root(overshoot, 0.0, 1.0))

    return constrained


def norm_prox(project: VectorMap, weight: float) -> Prox:
    """The prox of a norm over any C is y = P(x·‖y‖/(‖y‖ + step·weight)): one unknown, ‖y‖."""

    def prox(x: Vector, step: float) -> Vector:
        def point(length: float) -> Vector:
            return project(x * (length / (length + step * weight)))

        def mismatch(length: float) -> float:
            return norm(point(length)) / length - 1

        longest = 2 * (norm(project(np.zeros(x.size))) + norm(x))
        if step * weight == 0 or not 0 < longest < np.inf:
            return project(x)
        shortest = EPS * longest
        if mismatch(shortest) <= 0:
            return project(np.zeros(x.size))
        return point(_root(mismatch, shortest, longest))

    return prox


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """The root, to SciPy's default relative tolerance, which is the tightest that it accepts."""
    declare(2e4, 10)  # There are about ten trials, each a simpler prox.
    # SciPy's limit of 100 trials is too few to bisect down to a root near 0.
    return brentq(function, low, high, xtol=TINY, maxiter=500)
