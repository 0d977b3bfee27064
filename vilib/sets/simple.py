"""Boxes, balls and simplices, whose projections have closed forms."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vinumerics.arrays import (
    EPS,
    Vector,
    VectorMap,
    as_broadcast,
    as_number,
    common_dimension,
    length_of,
    norm,
)
from vinumerics.constraints import LinearConstraints, assemble

from ..errors import EmptySetError
from .base import ConvexSet


class Box(ConvexSet):
    """{x : lower ≤ x ≤ upper}. Numbers broadcast and bounds may be infinite."""

    def __init__(self, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        self.lower = as_broadcast(lower, "lower", infinite=True)
        self.upper = as_broadcast(upper, "upper", infinite=True)
        self.dimension = common_dimension(
            {"lower": length_of(self.lower), "upper": length_of(self.upper)}
        )
        crossed = (self.lower > self.upper) | (self.lower == np.inf) | (self.upper == -np.inf)
        if crossed.any():
            raise EmptySetError(
                f"the box is empty: no number lies between lower and upper "
                f"at index {np.argmax(crossed)}"
            )

    def make_projection(self, n: int) -> VectorMap:
        lower, upper = self.lower, self.upper
        if np.isinf(upper).all():
            return lambda x: np.maximum(x, lower)
        return lambda x: np.minimum(np.maximum(x, lower), upper)

    def worst_constraint(self, x: Vector) -> tuple[float, Vector]:
        below, above = self.lower - x, x - self.upper
        worst = int(np.argmax(np.maximum(below, above)))
        normal = np.zeros(x.size)
        normal[worst] = 1.0 if above[worst] > below[worst] else -1.0
        return float(max(below[worst], above[worst])), normal

    def as_linear(self, n: int) -> LinearConstraints:
        return assemble(n, lower=self.lower, upper=self.upper)

    def minimize_linear(self, cost: Vector) -> Vector | None:
        anywhere = np.clip(0.0, self.lower, self.upper)
        corner = np.where(cost > 0, self.lower, np.where(cost < 0, self.upper, anywhere))
        return corner if np.isfinite(corner).all() else None


class Ball(ConvexSet):
    """{x : ‖x − center‖ ≤ radius}. A number as the centre broadcasts."""

    def __init__(self, center: ArrayLike = 0.0, radius: float = 1.0) -> None:
        self.center = as_broadcast(center, "center")
        self.radius = as_number(radius, "radius")
        self.dimension = length_of(self.center)
        if self.radius < 0:
            raise EmptySetError(f"the ball is empty: radius is {self.radius:g}")

    def make_projection(self, n: int) -> VectorMap:
        def project(x: Vector) -> Vector:
            offset = x - self.center
            distance = norm(offset)
            return x if distance <= self.radius else self.center + self.radius / distance * offset

        return project

    def distance_outside(self, x: Vector) -> float:
        return norm(x - self.center) - self.radius * (1 + 8 * EPS)

    def worst_constraint(self, x: Vector) -> tuple[float, Vector]:
        distance = norm(x - self.center)
        return distance - self.radius, (x - self.center) / (distance or 1.0)

    def as_cvxpy(self, x: Any) -> list[Any]:
        import cvxpy as cp

        return [cp.norm(x - self.center) <= self.radius]

    def minimize_linear(self, cost: Vector) -> Vector:
        return self.center - self.radius * cost / (norm(cost) or 1.0)


class Simplex(ConvexSet):
    """{x : x ≥ 0, Σx = total}, in any dimension."""

    def __init__(self, total: float = 1.0) -> None:
        self.total = as_number(total, "total")
        if self.total < 0:
            raise EmptySetError(f"the simplex is empty: total is {self.total:g}")

    def make_projection(self, n: int) -> VectorMap:
        counts = np.arange(1.0, n + 1)

        def project(x: Vector) -> Vector:
            # Shifting changes nothing but keeps a huge x from rounding the total away.
            x = x - x.max()
            threshold = ((np.sort(x)[::-1].cumsum() - self.total) / counts).max()
            return np.maximum(x - threshold, 0.0)

        return project

    def as_linear(self, n: int) -> LinearConstraints:
        return assemble(n, lower=0.0, A_eq=np.ones((1, n)), b_eq=np.array([self.total]))

    def minimize_linear(self, cost: Vector) -> Vector:
        return self.total * (np.arange(cost.size) == np.argmin(cost))
