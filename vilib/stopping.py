"""What `stop=` and `callback=` see, and the stopping rule that papers use most."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from vinumerics.arrays import Vector, as_number, norm

__all__ = ["Iteration", "step_length"]


@dataclass(frozen=True)
class Iteration:
    """The state after a step.

    Attributes:
        k: The number of steps taken, from 1.
        x: The new iterate.
        previous: The iterate before it.
        residual: The natural residual of the point of C that the method offers.
        values: What else the method reported, such as ``values["y"]``.
    """

    k: int
    x: Vector
    previous: Vector
    residual: float
    values: dict[str, Any]


def step_length(tol: float, *, skip: int = 1) -> Callable[[Iteration], bool]:
    """The rule ‖xᵏ − xᵏ⁻¹‖ ≤ tol, which says that a method is slow, not that it is right.

    The first `skip` steps are not tested: an anchored method with weight 1 repeats its start.
    """
    tol = as_number(tol, "tol", minimum=0)
    return lambda state: state.k > skip and norm(state.x - state.previous) <= tol
