"""Proximal distances d(z, x) for `methods.InteriorSubgradient`.

`LogQuadratic` is Tang and Wang's own example. `Euclidean` gives the earlier projected subgradient
method. `Entropy` is not in their paper.
"""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.special import kl_div

from vinumerics.arrays import Matrix, Vector, as_number, norm, row_norms
from vinumerics.linalg.factors import factorize

from .errors import ParameterWarning, SubproblemError
from .sets import ConvexSet, LinearConstraints

__all__ = ["Distance", "Entropy", "Euclidean", "LogQuadratic"]

# Coordinates that head for zero stop here, so that their squares and logarithms stay finite.
_FLOOR = 1e-150
_ProjectionLike = Callable[[Vector, Vector], Vector]


class Distance:
    """A distance d with its induced distance H. Points may be stacked in rows."""

    #: d(·, x) is strongly convex in the ℓₚ norm of this order.
    norm_order = 2

    def value(self, z: Vector, x: Vector) -> Vector:
        """d(z, x)."""
        raise NotImplementedError

    def gradient(self, z: Vector, x: Vector) -> Vector:
        """The gradient of d(·, x) at z."""
        raise NotImplementedError

    def induced(self, z: Vector, x: Vector) -> Vector:
        """H(z, x), in which the method's progress is measured."""
        return self.value(z, x)

    def modulus(self, x: Vector) -> float:
        """The modulus σ of strong convexity, on the set that holds x."""
        return 1.0

    def projection_like(self, C: ConvexSet, start: Vector) -> _ProjectionLike:
        """The map p(g, x) = argmin over C of ⟨g, ·⟩ + d(·, x).

        Raises ValueError if this distance does not fit C or the start.
        """
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, vars(self).values()))})"


class Euclidean(Distance):
    """½‖z − x‖², on any set. It gives the ordinary projection, so iterates may touch the boundary.

    For Theorem 15, F and ∂g must then be bounded on bounded subsets of C, boundary included.
    """

    def value(self, z: Vector, x: Vector) -> Vector:
        return np.sum((z - x) ** 2, axis=-1) / 2

    def gradient(self, z: Vector, x: Vector) -> Vector:
        return z - x

    def projection_like(self, C: ConvexSet, start: Vector) -> _ProjectionLike:
        project = C.make_projection(start.size)
        return lambda g, x: project(x - g)


class Entropy(Distance):
    """Σ zⱼ log(zⱼ/xⱼ) − zⱼ + xⱼ, on a simplex. It gives multiplicative updates.

    Its induced distance is not quadratic. So Theorem 15 says that every cluster point of the
    averages is a solution, but not that they converge when there are several solutions.
    """

    norm_order = 1

    def value(self, z: Vector, x: Vector) -> Vector:
        return np.sum(kl_div(z, x), axis=-1)

    def gradient(self, z: Vector, x: Vector) -> Vector:
        return np.log(z / x)

    def modulus(self, x: Vector) -> float:
        return float(1 / x.sum())

    def projection_like(self, C: ConvexSet, start: Vector) -> _ProjectionLike:
        linear = _standard_form(C, start.size)
        if (
            linear is None
            or linear.b_eq.size != 1
            or not 0 != linear.A_eq.min() == linear.A_eq.max()
        ):
            raise ValueError("the Entropy distance needs C to be a Simplex")
        _require_interior(self, C, start)
        total = linear.b_eq[0] / linear.A_eq.max()

        def p(g: Vector, x: Vector) -> Vector:
            logits = np.log(x) - g
            weights = np.exp(logits - logits.max())
            return np.maximum(total * weights / weights.sum(), _FLOOR)

        return p


class LogQuadratic(Distance):
    """Σ (σ/2)(zⱼ − xⱼ)² + μ(xⱼzⱼ − xⱼ² − xⱼ² log(zⱼ/xⱼ)), on {x ≥ 0} or {x ≥ 0, Ax = b}.

    For σ ≥ μ it induces H(z, x) = (σ + μ)‖z − x‖²/2, so all of Theorem 15 applies.
    """

    def __init__(self, sigma: float = 2.0, mu: float = 1.0) -> None:
        self.sigma, self.mu = as_number(sigma, "sigma"), as_number(mu, "mu")
        if min(self.sigma, self.mu) <= 0:
            raise ValueError("sigma and mu must be positive")
        if self.sigma < self.mu:
            warnings.warn("the theory needs sigma ≥ mu", ParameterWarning, stacklevel=2)

    def value(self, z: Vector, x: Vector) -> Vector:
        barrier = x * z - x**2 * (1 + np.log(z / x))
        return np.sum(self.sigma / 2 * (z - x) ** 2 + self.mu * barrier, axis=-1)

    def gradient(self, z: Vector, x: Vector) -> Vector:
        return (z - x) * (self.sigma + self.mu * x / z)

    def induced(self, z: Vector, x: Vector) -> Vector:
        return (self.sigma + self.mu) / 2 * np.sum((z - x) ** 2, axis=-1)

    def modulus(self, x: Vector) -> float:
        return self.sigma

    def projection_like(self, C: ConvexSet, start: Vector) -> _ProjectionLike:
        if (linear := _standard_form(C, start.size)) is None:
            raise ValueError(
                "the LogQuadratic distance needs C = {x ≥ 0} or {x ≥ 0, A_eq x = b_eq}"
            )
        _require_interior(self, C, start)
        lengths = row_norms(linear.A_eq)
        if not lengths.any():
            return lambda g, x: self._root(g, x)[0]
        if sparse.issparse(linear.A_eq):
            scale = 1 / np.where(lengths > 0, lengths, 1.0)
            rows, levels = sparse.diags_array(scale) @ linear.A_eq, scale * linear.b_eq
        else:
            # Orthonormal rows describe the same plane without redundancy or scale.
            _, singular, basis = np.linalg.svd(linear.A_eq, full_matrices=False)
            rows = basis[singular > 1e-12 * singular[0]]
            levels = rows @ np.linalg.lstsq(linear.A_eq, linear.b_eq)[0]
        return lambda g, x: self._root_on_plane(g, x, rows, levels)

    def _root(self, g: Vector, x: Vector) -> tuple[Vector, Vector]:
        """The positive root z of σz² + (g + (μ − σ)x)z − μx² = 0, and −dz/dg."""
        linear = g + (self.mu - self.sigma) * x
        radical = np.hypot(linear, 2 * np.sqrt(self.sigma * self.mu) * x)
        # Each branch adds numbers of one sign, where the school formula would cancel.
        total = radical + np.abs(linear)
        z = np.where(linear > 0, 2 * self.mu * x * (x / total), total / (2 * self.sigma))
        return np.maximum(z, _FLOOR), z / radical

    def _root_on_plane(self, g: Vector, x: Vector, A: Matrix, b: Vector) -> Vector:
        """Newton's method on the multipliers of Az = b, whose dual function is concave."""

        def slope(t: float, at: Vector, direction: Vector) -> float:
            return direction @ (A @ self._root(at + t * direction @ A, x)[0] - b)

        for _ in range(200):
            z, sensitivity = self._root(g, x)
            excess = A @ z - b
            if not norm(excess) > 1e-14 * (norm(z) + norm(g) / self.sigma):
                return z
            identity = sparse.eye_array(b.size) if sparse.issparse(A) else np.eye(b.size)
            if (
                solve := factorize((A * sensitivity) @ A.T + 1e-12 / self.sigma * identity)
            ) is None:
                break
            direction = solve(excess)
            overshoots = slope(1.0, g, direction) < -0.1 * direction @ excess
            length = (
                brentq(slope, 0, 1, (g, direction), xtol=1e-30, disp=False) if overshoots else 1
            )
            g = g + length * direction @ A
        raise SubproblemError("the log-quadratic step could not satisfy A_eq x = b_eq")


def _standard_form(C: ConvexSet, n: int) -> LinearConstraints | None:
    """The constraints of C, if they are x ≥ 0 and equations."""
    linear = C.as_linear(n)
    if linear is None or linear.b.size or linear.lower.any() or (linear.upper < np.inf).any():
        return None
    return linear


def _require_interior(distance: Distance, C: ConvexSet, start: Vector) -> None:
    if (start <= 0).any() or not C.contains(start):
        name = type(distance).__name__
        raise ValueError(f"the {name} distance needs x0 in C with every coordinate positive")
