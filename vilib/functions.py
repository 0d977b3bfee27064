"""Convex functions g, each with a value, a subgradient and a prox."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vinumerics import memory
from vinumerics.arrays import (
    Prox,
    Vector,
    as_broadcast,
    as_matrix,
    as_number,
    as_square,
    as_vector,
    common_dimension,
    length_of,
    norm,
)
from vinumerics.backends.modelled import ConicProx, describes, solve_tightly
from vinumerics.constraints import LinearConstraints, assemble
from vinumerics.projections.polyhedral_prox import l1_prox, max_affine_prox, quadratic_prox
from vinumerics.workspaces import HasWorkspaces

from ._overrides import guard, on_copies, warn_if_bypassed

__all__ = ["L1", "Convex", "ConvexFunction", "EuclideanNorm", "MaxAffine", "Quadratic"]


class ConvexFunction(HasWorkspaces):
    """A convex function. Calling it gives its value.

    A function of your own overrides `value`, `subgradient` and `prox`, and can then be used over
    any set. The other methods are optional, and the built-in functions use them too.
    """

    #: The length of the function's argument, or None if it takes any.
    dimension: int | None = None

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        warn_if_bypassed(cls, ConvexFunction, "prox", "as_cvxpy")
        guard(cls, make_prox=on_copies(), make_polyhedral_prox=on_copies())

    def __call__(self, x: ArrayLike) -> float:
        return self.value(x)

    def value(self, x: ArrayLike) -> float:
        """g(x)."""
        raise NotImplementedError(f"{type(self).__name__} must define value(x)")

    def subgradient(self, x: ArrayLike) -> Vector:
        """One member of ∂g(x)."""
        raise NotImplementedError(f"{type(self).__name__} must define subgradient(x)")

    def prox(self, x: ArrayLike, step: float = 1.0) -> Vector:
        """The minimiser of step·g + ½‖· − x‖² over the whole space."""
        point = self._point(x)
        prox = self._workspace(point.size, lambda: self.make_prox(point.size))
        return prox(point, as_number(step, "step", minimum=0))

    def make_prox(self, n: int) -> Prox:
        """A function (x, step) ↦ prox for one run, which may skip checks and keep a warm start."""
        if type(self).prox is not ConvexFunction.prox:
            return lambda x, step: as_vector(self.prox(x.copy(), step), "prox(x)", n)
        if (prox := self.make_polyhedral_prox(assemble(n))) is not None:
            return prox
        if not describes(self.as_cvxpy, n):
            raise TypeError(f"{type(self).__name__} must define prox(x, step)")
        return ConicProx(n, lambda y: [], self.as_cvxpy)

    def make_polyhedral_prox(self, C: LinearConstraints) -> Prox | None:
        """Like `make_prox`, but over the polyhedron C. None leaves that to the solver."""
        return None

    def as_cvxpy(self, x: Any) -> Any:
        """g of the cvxpy variable x, or None. The gap functions and the multipliers need it."""
        return None

    def _point(self, x: ArrayLike) -> Vector:
        return as_vector(x, "x", self.dimension)


class L1(ConvexFunction):
    """The ℓ₁ norm of weight·(x − center). Numbers broadcast."""

    def __init__(self, weight: ArrayLike = 1.0, center: ArrayLike = 0.0) -> None:
        self.weight, self.center = as_broadcast(weight, "weight"), as_broadcast(center, "center")
        if (self.weight < 0).any():
            raise ValueError("weight must be nonnegative, or g is not convex")
        self.dimension = common_dimension(
            {"weight": length_of(self.weight), "center": length_of(self.center)}
        )

    def value(self, x: ArrayLike) -> float:
        return float(np.sum(self.weight * np.abs(self._point(x) - self.center)))

    def subgradient(self, x: ArrayLike) -> Vector:
        return self.weight * np.sign(self._point(x) - self.center)

    def make_prox(self, n: int) -> Prox:
        return lambda x, step: np.minimum(
            np.maximum(self.center, x - step * self.weight), x + step * self.weight
        )

    def make_polyhedral_prox(self, C: LinearConstraints) -> Prox:
        return l1_prox(C, self.weight, self.center)

    def as_cvxpy(self, x: Any) -> Any:
        import cvxpy as cp

        return cp.sum(cp.multiply(self.weight, cp.abs(x - self.center)))


class EuclideanNorm(ConvexFunction):
    """weight·‖x‖."""

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = as_number(weight, "weight", minimum=0)

    def value(self, x: ArrayLike) -> float:
        return self.weight * norm(self._point(x))

    def subgradient(self, x: ArrayLike) -> Vector:
        point = self._point(x)
        return self.weight * point / (norm(point) or 1.0)

    def make_prox(self, n: int) -> Prox:
        return lambda x, step: max(0.0, 1 - step * self.weight / (norm(x) or 1.0)) * x

    def as_cvxpy(self, x: Any) -> Any:
        import cvxpy as cp

        return self.weight * cp.norm(x)


class Quadratic(ConvexFunction):
    """½ xᵀQx + ⟨c, x⟩, where the symmetric part of Q is positive semidefinite."""

    def __init__(self, Q: Any, c: ArrayLike | None = None) -> None:
        matrix = as_square(Q, "Q")
        memory.require(32.0 * matrix.size, "Quadratic, which works on a dense matrix,")
        self.Q = (matrix + matrix.T) / 2
        n = self.dimension = len(matrix)
        self.c = np.zeros(n) if c is None else as_vector(c, "c", n)
        curvatures, self._axes = np.linalg.eigh(self.Q)
        if curvatures[0] < -1e-10 * np.abs(curvatures).max():
            raise ValueError(f"Q has the eigenvalue {curvatures[0]:g}, so g is not convex")
        self._curvatures = np.maximum(curvatures, 0)

    def value(self, x: ArrayLike) -> float:
        point = self._point(x)
        return float(point @ (self.Q @ point / 2 + self.c))

    def subgradient(self, x: ArrayLike) -> Vector:
        return self.Q @ self._point(x) + self.c

    def make_prox(self, n: int) -> Prox:
        axes = self._axes
        return lambda x, step: axes @ ((x - step * self.c) @ axes / (1 + step * self._curvatures))

    def make_polyhedral_prox(self, C: LinearConstraints) -> Prox:
        return quadratic_prox(C, self.Q, self.c, self._curvatures[-1])

    def as_cvxpy(self, x: Any) -> Any:
        import cvxpy as cp

        return cp.quad_form(x, cp.psd_wrap(self.Q)) / 2 + self.c @ x


class MaxAffine(ConvexFunction):
    """maxᵢ ⟨Aᵢ, x⟩ + bᵢ, over the rows of A."""

    def __init__(self, A: Any, b: ArrayLike | None = None) -> None:
        self.A = as_matrix(A, "A")
        if self.A.size == 0:
            raise ValueError("A must have at least one row")
        self.b = np.zeros(len(self.A)) if b is None else as_vector(b, "b", len(self.A))
        self.dimension = self.A.shape[1]

    def value(self, x: ArrayLike) -> float:
        return float(np.max(self.A @ self._point(x) + self.b))

    def subgradient(self, x: ArrayLike) -> Vector:
        return self.A[np.argmax(self.A @ self._point(x) + self.b)].copy()

    def make_polyhedral_prox(self, C: LinearConstraints) -> Prox:
        return max_affine_prox(C, self.A, self.b)

    def as_cvxpy(self, x: Any) -> Any:
        import cvxpy as cp

        return cp.max(self.A @ x + self.b)


class Convex(ConvexFunction):
    """Any convex cvxpy expression, such as ``Convex(lambda x: cvxpy.norm(x, "inf"))``.

    Each prox takes milliseconds, and is as accurate as a projection on `sets.Convex`.
    """

    def __init__(self, expression: Callable[[Any], Any], dimension: int | None = None) -> None:
        if not callable(expression):
            raise TypeError("expression must be a function of a cvxpy variable")
        self._build = expression
        self.dimension = dimension

    def value(self, x: ArrayLike) -> float:
        import cvxpy as cp

        return float(self.as_cvxpy(cp.Constant(self._point(x))).value)

    def subgradient(self, x: ArrayLike) -> Vector:
        import cvxpy as cp

        point = self._point(x)

        def build() -> tuple[Any, Any]:
            y, at = cp.Variable(point.size), cp.Parameter(point.size)
            return cp.Problem(cp.Minimize(self.as_cvxpy(y)), [at == y]), at

        # The multiplier of y = x is a subgradient, also for atoms that cvxpy cannot differentiate.
        program, at = self._workspace(("subgradient", point.size), build)
        at.value = point
        if solve_tightly(program) != "optimal":
            raise ValueError("g has no subgradient at x")
        return np.array(program.constraints[0].dual_value, dtype=float).reshape(point.size)

    def as_cvxpy(self, x: Any) -> Any:
        import cvxpy as cp

        built = self._build(x)
        if not (isinstance(built, cp.Expression) and built.is_scalar() and built.is_convex()):
            raise ValueError("expression must return a scalar cvxpy expression that is convex")
        return cp.sum(built)
