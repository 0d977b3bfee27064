"""Operators F. Any callable is one; these classes add structure that methods can use."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from vinumerics.arrays import (
    Matrix,
    Vector,
    VectorMap,
    as_dense_or_sparse,
    as_square,
    as_vector,
    real_array,
)
from vinumerics.linalg.factors import top_eigenvalue

from ._overrides import guard, none_or, on_copies, warn_if_bypassed

__all__ = ["Affine", "Bifunction", "Operator", "SetValued"]

_EXACT_SPECTRUM = 1000


class Operator:
    """An operator. `Problem` wraps a plain function in this class.

    An operator of your own overrides ``__init__`` and ``__call__``. If it has several values at a
    point, it also sets `set_valued` and overrides `nearest`. The other methods are optional, and
    the built-in operators use them too.
    """

    #: The length of x, or None if the operator does not say.
    dimension: int | None = None
    #: Whether F(x) may have several members.
    set_valued = False
    _function: Callable[[Vector], ArrayLike] | None = None
    _closest: Callable[[Vector, Vector], ArrayLike] | None = None

    def __init__(self, function: Callable[[Vector], ArrayLike]) -> None:
        self._function = _callable(function, "F")

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.__module__ != __name__:  # While this module loads, Affine is not yet defined.
            warn_if_bypassed(cls, Operator, "__call__", "make_evaluation")
            copying = on_copies(_output)
            guard(cls, make_evaluation=copying, make_nearest=copying, as_affine=none_or(Affine))

    def __call__(self, x: ArrayLike) -> Vector:
        """A member of F(x)."""
        return self._select(as_vector(x, "x", self.dimension))

    def nearest(self, x: ArrayLike, u: ArrayLike) -> Vector:
        """The member of F(x) closest to u."""
        point = as_vector(x, "x", self.dimension)
        return self._nearest_map(self._closest)(point, as_vector(u, "u", point.size))

    def make_evaluation(self) -> VectorMap:
        """A function x ↦ F(x) for one run, which may skip checks."""
        if type(self).__call__ is Operator.__call__:
            return self._select
        return lambda x: _output(self(x.copy()), "F(x)", x.size)

    def make_nearest(self) -> Callable[[Vector, Vector], Vector]:
        """Likewise for `nearest`."""
        overridden = type(self).nearest is not Operator.nearest
        return self._nearest_map(self.nearest if overridden else self._closest)

    def as_affine(self) -> "Affine | None":
        """F as Mx + q, or None. `Newton` then needs no Jacobian, and the dual gap needs it."""
        return None

    def _select(self, x: Vector) -> Vector:
        if self._function is None:
            raise TypeError(f"{type(self).__name__} must define __call__(x)")
        # Copying both ways lets the function write to its argument and reuse its output.
        return _output(self._function(x.copy()), "F(x)", x.size)

    def _nearest_map(
        self, closest: Callable[[Vector, Vector], ArrayLike] | None
    ) -> Callable[[Vector, Vector], Vector]:
        """`closest`, on copies. Without one, the selection stands in."""
        if closest is None:
            evaluate = self.make_evaluation()
            return lambda x, u: evaluate(x)
        return lambda x, u: _output(closest(x.copy(), u.copy()), "nearest(x, u)", x.size)


class Affine(Operator):
    """F(x) = M x + q, with M dense, sparse or a SciPy `LinearOperator`."""

    def __init__(self, M: Any, q: ArrayLike | None = None) -> None:
        if sparse.issparse(M):
            M = as_dense_or_sparse(M, "M")
        elif not isinstance(M, LinearOperator):
            M = as_square(M, "M")
        if M.shape[0] != M.shape[-1]:
            raise ValueError(f"M must be square, but has shape {M.shape}")
        self.M = M
        self.dimension = M.shape[0]
        self.q = np.zeros(M.shape[0]) if q is None else as_vector(q, "q", M.shape[0])

    def make_evaluation(self) -> VectorMap:
        return self._select

    def as_affine(self) -> Self:
        return self

    def _select(self, x: Vector) -> Vector:
        return self.M @ x + self.q

    def lipschitz(self) -> float:
        """The Lipschitz constant ‖M‖. Above 1,000 variables it is an estimate, to about 1e-4."""
        if self.q.size <= _EXACT_SPECTRUM:
            return float(np.linalg.norm(self.M @ np.eye(self.q.size), 2))
        M = aslinearoperator(self.M)
        return top_eigenvalue(M.T @ M) ** 0.5

    def monotonicity(self) -> float:
        """The least eigenvalue of (M + Mᵀ)/2: positive if F is strongly monotone, negative if it
        is not monotone. Above 1,000 variables it is an estimate, to about 1e-4·‖M‖."""
        if self.q.size <= _EXACT_SPECTRUM:
            dense = self.M @ np.eye(self.q.size)
            return float(np.linalg.eigvalsh(dense + dense.T)[0] / 2)
        M, shift = aslinearoperator(self.M), 2 * self.lipschitz()
        identity = aslinearoperator(sparse.eye_array(self.q.size))
        return shift - top_eigenvalue(shift * identity - (M + M.T) * 0.5)


class SetValued(Operator):
    """A multivalued F, given by two functions.

    `select(x)` returns a member of F(x) and `nearest(x, u)` the member closest to u. Without
    `nearest`, the selection stands in for it.
    """

    set_valued = True

    def __init__(
        self,
        select: Callable[[Vector], ArrayLike],
        nearest: Callable[[Vector, Vector], ArrayLike] | None = None,
    ) -> None:
        super().__init__(_callable(select, "select"))
        self._closest = None if nearest is None else _callable(nearest, "nearest")


class Bifunction(SetValued):
    """An equilibrium problem: find x ∈ C with f(x, y) ≥ 0 for all y ∈ C.

    It acts as the operator F(x) = ∂₂f(x, ·)(x), which has the same solutions when f(x, ·) is
    convex and f(x, x) = 0. `subgradient(x, y)` returns a subgradient of f(x, ·) at y. If the
    diagonal subdifferential is a set, `nearest(x, u)` returns its member closest to u.
    """

    #: The Hessian of f(x, ·) if it is constant, as `quadratic` arranges. `EVM` and `HSEM` need it.
    constant_hessian: Matrix | None = None

    def __init__(
        self,
        f: Callable[[Vector, Vector], float],
        subgradient: Callable[[Vector, Vector], ArrayLike],
        nearest: Callable[[Vector, Vector], ArrayLike] | None = None,
    ) -> None:
        self.f, self.subgradient = _callable(f, "f"), _callable(subgradient, "subgradient")
        super().__init__(lambda x: subgradient(x, x.copy()), nearest)
        self.set_valued = nearest is not None

    @classmethod
    def quadratic(cls, P: Any, Q: Any, q: ArrayLike) -> Self:
        """The Nash–Cournot bifunction f(x, y) = ⟨Px + Qy + q, y − x⟩."""
        own, cross = as_square(Q, "Q"), as_square(P, "P")
        if own.shape != cross.shape:
            raise ValueError(f"P has shape {cross.shape}, but Q has shape {own.shape}")
        offset = as_vector(q, "q", len(own))
        hessian, slope = own + own.T, cross - own.T
        bifunction = cls(
            lambda x, y: float((cross @ x + own @ y + offset) @ (y - x)),
            lambda x, y: slope @ x + hessian @ y + offset,
        )
        bifunction.dimension, bifunction.constant_hessian = len(own), hessian
        return bifunction


def _callable(function: Any, name: str) -> Callable[..., Any]:
    if not callable(function):
        hint = "; for a matrix use operators.Affine(M, q)" if name == "F" else ""
        raise TypeError(f"{name} must be a function, not {type(function).__name__}{hint}")
    return function


def _output(value: Any, name: str, n: int) -> Vector:
    """A private flat copy of what a user's function returned."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.shape == (n,):
        return value.copy()
    array = real_array(value, name)
    if array.size != n or max(array.shape, default=1) != n:
        raise ValueError(f"{name} has shape {array.shape}, but x has length {n}")
    return array.ravel()
