"""Linear constraints as plain arrays, and their multipliers."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag

from ._arrays import Matrix, Vector


@dataclass(frozen=True)
class Multipliers:
    """The prices of the constraints at a solution x.

    They satisfy 0 ∈ F(x) + ∂g(x) + Aᵀ inequality + A_eqᵀ equality − lower + upper. All but
    `equality` are nonnegative, and zero where the constraint is slack.
    """

    inequality: Vector
    equality: Vector
    lower: Vector
    upper: Vector


@dataclass(frozen=True)
class LinearConstraints:
    """A x ≤ b, A_eq x = b_eq and lower ≤ x ≤ upper, with every part present and dense."""

    A: Matrix
    b: Vector
    A_eq: Matrix
    b_eq: Vector
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, n: int, *, lower: Any = -np.inf, upper: Any = np.inf, **rows: Vector) -> Self:
        """Constraints on n variables; the parts not given constrain nothing."""
        none = {"A": np.empty((0, n)), "b": np.empty(0)}
        none |= {"A_eq": np.empty((0, n)), "b_eq": np.empty(0)}
        return cls(**none | rows, lower=np.full(n, lower, float), upper=np.full(n, upper, float))

    @classmethod
    def intersection(cls, parts: list[Self]) -> Self:
        return cls(
            np.vstack([part.A for part in parts]),
            np.concatenate([part.b for part in parts]),
            np.vstack([part.A_eq for part in parts]),
            np.concatenate([part.b_eq for part in parts]),
            np.max([part.lower for part in parts], axis=0),
            np.min([part.upper for part in parts], axis=0),
        )

    @classmethod
    def product(cls, parts: list[Self]) -> Self:
        return cls(
            block_diag(*[part.A for part in parts]),
            np.concatenate([part.b for part in parts]),
            block_diag(*[part.A_eq for part in parts]),
            np.concatenate([part.b_eq for part in parts]),
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
        )

    def for_cvxpy(self, x: Any) -> dict[str, Any]:
        """The parts that constrain anything, keyed like the fields of `Multipliers`."""
        binding, below, above = (np.isfinite(limit) for limit in (self.b, self.lower, self.upper))
        parts = {
            "inequality": (binding.any(), lambda: self.A[binding] @ x <= self.b[binding]),
            "equality": (self.b_eq.size, lambda: self.A_eq @ x == self.b_eq),
            "lower": (below.any(), lambda: x[below] >= self.lower[below]),
            "upper": (above.any(), lambda: x[above] <= self.upper[above]),
        }
        return {name: build() for name, (present, build) in parts.items() if present}
