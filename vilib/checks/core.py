"""An inequality evaluated at every iteration, with a tolerance scaled to rounding."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vinumerics.arrays import EPS, Vector, as_vector, real_array, unmasked

from .._core.problem import Problem
from .._core.trace import Trace

#: Relative to the terms compared. It leaves room for the error of a polyhedral projection.
ROUNDING = 4096 * EPS


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """The outcome of testing left ≤ right. It is true if the inequality held throughout.

    Attributes:
        name: What was tested.
        slack: right − left at each iteration.
        tolerance: How negative rounding alone could make each slack.
    """

    name: str
    slack: Vector
    tolerance: Vector

    @property
    def violations(self) -> Any:
        """The iterations at which the inequality failed. NaN counts as failure."""
        return np.flatnonzero(~(self.slack >= -self.tolerance))

    @property
    def holds(self) -> bool:
        """Whether no iteration violates the inequality."""
        return self.violations.size == 0

    @property
    def worst_at(self) -> int:
        """The iteration with the least slack, among the violations if there are any."""
        suspects = np.arange(self.slack.size) if self.holds else self.violations
        return int(suspects[np.argmin(self.slack[suspects])])

    @property
    def worst(self) -> float:
        """The slack at `worst_at`."""
        return float(self.slack[self.worst_at])

    def plot(self, ax: Any = None, **line: Any) -> Any:
        """Draw the slack, and return the matplotlib axes."""
        from ..plotting import plot_slack

        return plot_slack(self, ax, **line)

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        if self.holds:
            return f"{self.name}: holds in all {self.slack.size} cases checked"
        return f"{self.name}: fails, with slack {self.worst:.3g} at k = {self.worst_at}"


def inequality(name: str, left: ArrayLike, right: ArrayLike, *, scale: ArrayLike = 0.0) -> Check:
    """Test left ≤ right, entry by entry.

    The tolerance is about 1e-12 times the sum of the sizes of left, right and scale. Pass as
    `scale` the size of any terms that cancelled inside either side: for ‖x − p‖², that is
    ‖x − p‖(‖x‖ + ‖p‖).
    """
    parts = {"left": left, "right": right, "scale": scale}
    arrays = [np.atleast_1d(real_array(value, part)) for part, value in parts.items()]
    if any(array.ndim > 1 for array in arrays) or len({a.size for a in arrays} - {1}) > 1:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise ValueError(f"left, right and scale need one number per iteration, not {shapes}")
    low, high, size = np.broadcast_arrays(*arrays)
    if low.size == 0:
        raise ValueError(f"{name}: there is nothing to check, because the run took no steps")
    with np.errstate(all="ignore"):
        tolerance = ROUNDING * (np.abs(low) + np.abs(high) + np.abs(size))
        return Check(name, high - low, np.where(np.isfinite(tolerance), tolerance, 0.0))


def inner(a: Vector, b: Vector) -> Vector:
    """⟨a, b⟩ for each row."""
    return np.sum(a * b, axis=-1)


def squared(a: Vector) -> Vector:
    """‖a‖² for each row."""
    return inner(a, a)


def length(a: Vector) -> Vector:
    """‖a‖ for each row."""
    return np.sqrt(squared(a))


def distance_scale(x: Vector, p: Vector) -> Vector:
    """The `scale` of ‖x − p‖² for each row, when x and p are each known only to rounding."""
    size = length(x) + length(p)
    return (length(x - p) + ROUNDING * size) * size


def step_scale(trace: Trace) -> Vector:
    """The size of the vectors that go into y = prox(x − λu), and so of the rounding in y."""
    return length(trace.x[:-1]) + length(trace.y) + trace.step * length(trace.u)


def descent(name: str, trace: Trace, after: Vector, solution: ArrayLike, gain: ArrayLike) -> Check:
    """‖after − p‖² ≤ ‖xᵏ − p‖² − gain, the form that most one-step lemmas take."""
    p, x = as_vector(solution, "solution", trace.x.shape[1]), trace.x[:-1]
    # An error in y or p is felt in proportion to λ‖u‖, which need not vanish at a solution.
    scale = distance_scale(x, p) + distance_scale(after, p)
    if {"step", "u"} <= set(trace.fields):
        push = trace.step * length(trace.u)
        scale = scale + push * (length(x) + length(p) + push)
    return inequality(name, squared(after - p) + unmasked(gain), squared(x - p), scale=scale)


def residual_bound(
    name: str, trace: Trace, problem: Problem, points: Vector, moves: Vector, least_step: float
) -> Check:
    """The natural residual of each row is at most its forward move over min(least_step, 1)."""
    divisor, residuals = min(least_step, 1.0), [problem.residual(point) for point in points]
    return inequality(name, residuals, moves / divisor, scale=step_scale(trace) / divisor)


def g_values(problem: Problem, points: Vector) -> Vector:
    return np.array([0.0 if problem.g is None else problem.g(point) for point in points])


def gap_at(problem: Problem, xi: Vector, points: Vector) -> Vector:
    """Φ(ξ, y) = ⟨F(ξ), y − ξ⟩ + g(y) − g(ξ) for each row y."""
    return (points - xi) @ problem.F(xi) + g_values(problem, points) - g_values(problem, xi[None])


def fejer(trace: Trace, solution: ArrayLike) -> Check:
    """Fejér monotonicity: no step moves farther from the solution."""
    if not isinstance(trace, Trace):
        raise TypeError("trace must be the trace of a run made with trace=True")
    return descent("Fejér monotonicity", trace, trace.x[1:], solution, 0.0)
