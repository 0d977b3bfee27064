"""What a mixed complementarity model consists of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import vilib


@dataclass(frozen=True)
class Model:
    """Find x within the bounds, with Fᵢ ≥ 0 at a lower bound, ≤ 0 at an upper one, and 0 between.

    Attributes:
        solutions: All the solutions, if they are known. Each may give only the first variables.
        derivative: The Jacobian. Without one, F must accept complex vectors.
    """

    F: Callable[[Any], Any]
    starts: Sequence[Any]
    lower: Any = 0.0
    upper: Any = np.inf
    solutions: Sequence[Any] = ()
    derivative: Callable[[Any], Any] | None = None

    def jacobian(self, x: Any) -> Any:
        """Exact to rounding, since a complex step subtracts nothing."""
        if self.derivative is not None:
            return self.derivative(x)
        return np.array([self.F(x + 1e-30j * axis).imag for axis in np.eye(x.size)]).T * 1e30

    def problem(self, *, with_jacobian: bool) -> vilib.Problem:
        C = vilib.sets.Box(self.lower, self.upper)
        return vilib.Problem(self.F, C, jacobian=self.jacobian if with_jacobian else None)

    def error(self, x: Any) -> float:
        """The natural residual, or the distance to the nearest known solution if that is larger."""
        residual = np.abs(x - np.clip(x - self.F(x), self.lower, self.upper)).max()
        distances = [np.abs(x[: len(known)] - known).max() for known in self.solutions]
        return float(np.maximum(residual, min(distances, default=0.0)))


def table(text: str) -> Any:
    """A matrix, from one line of numbers for each row."""
    return np.array([line.split() for line in text.strip().splitlines()], float)
