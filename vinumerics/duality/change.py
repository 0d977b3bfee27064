"""How ⟨u, ·⟩ + g changes along a step from x, and the step that lowers it most.

With u = F(x), the greatest decrease is the gap function of Auslender (1976), and the multipliers of
the program that finds it are those of the problem at x. The unknown is the step and not the point,
so that no digits are lost when x is far from the origin.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Matrix, Vector, stacked
from ..constraints import LinearConstraints
from ..errors import SubproblemError
from . import atoms, scaled_cvxpy, scaled_lp


class Descent(NamedTuple):
    """The least change, the multipliers of the rows, and the slope with the `pieces` added.

    The pieces add the subgradient that their own multipliers select.
    """

    value: float
    multipliers: Vector
    slope: Vector


@dataclass(frozen=True)
class Change:
    """A convex function of the step d from x. It is a sum of these terms."""

    x: Vector
    #: ⟨slope, d⟩.
    slope: Vector
    #: Σ weight·(|d − place| − |place|), for each pair (weight, place).
    kinks: tuple[tuple[Vector, Vector], ...] = ()
    #: max(Ad − drops), for the pair (A, drops).
    pieces: tuple[Matrix, Vector] | None = None
    #: ½ dᵀ curvature d.
    curvature: Any = None
    #: A cvxpy expression in d.
    rest: Callable[[Any], Any] | None = None

    def kink_slope(self, d: Vector, side: int) -> Vector:
        """The slope of the kinks just above d if `side` is 1, and just below if it is −1."""
        slopes = (w * np.where(d == place, side, np.sign(d - place)) for w, place in self.kinks)
        return sum(slopes, np.zeros(d.size))

    def _as_cvxpy(self, d: Any) -> Any:
        """The sum of all the terms but the `rest`."""
        import cvxpy as cp

        total = self.slope @ d
        for weight, place in self.kinks:
            # The constant |place| is taken inside the maximum, where it cancels exactly.
            rise, fall = weight * (place + np.abs(place)), weight * (np.abs(place) - place)
            move = cp.multiply(weight, d)
            total += cp.sum(cp.maximum(move - rise, -move - fall))
        if self.pieces is not None:
            total += cp.max(self.pieces[0] @ d - self.pieces[1])
        if self.curvature is not None:
            total += cp.quad_form(d, cp.psd_wrap(self.curvature)) / 2
        return total

    def minimize_conic(self, limits: Callable[[Any], list[Any]]) -> tuple[float, Vector] | None:
        """The minimum under cvxpy's `limits`, and its step. None if it is unbounded."""
        import cvxpy as cp

        step = cp.Variable(self.x.size)
        constraints = [atoms.constraint_in_own_units(limit, step) for limit in limits(step)]
        total, rest = self._as_cvxpy(step), cp.Constant(0) if self.rest is None else self.rest(step)

        def minimize(term: Any) -> tuple[float, Vector] | None:
            program = cp.Problem(cp.Minimize(total + term), constraints)
            return scaled_cvxpy.minimize(program, step, self.x)

        if not atoms.is_scalable(rest):
            return minimize(rest)
        # The atoms' units should suit the best step. The first guess at it is where the rest
        # changes as much as the linear term, and each solution is the next guess.
        steepness, best = np.abs(self.slope).sum(), None
        reach = atoms.step_that_changes(rest, step, lambda length: steepness * length)
        # There are few guesses, since each costs a solve.
        for _ in range(4):
            try:
                if (best := minimize(atoms.in_own_units(rest, step, reach))) is None:
                    return None
                reached = best[1]
            except SubproblemError:
                # The next units are fitted to x alone.
                reached = np.zeros(step.size)
            ends = [np.abs(self.x) + np.abs(end) for end in (reach, reached)]
            # The units suit a step that is within a factor of 30 of the one they were fitted to.
            if (np.maximum(*ends) <= 30 * np.minimum(*ends)).all():
                break
            reach = reached
        return best or minimize(rest)

    def descend(self, steps: LinearConstraints) -> Descent | None:
        """The minimum over `steps`, without `curvature` and `rest`. None if it is unbounded."""
        variables, cost, lower, upper = self._segments(steps)
        pieces, drops = self.pieces or (np.empty((0, self.x.size)), np.empty(0))
        # The pieces are rows too, after the inequalities and before the equations.
        A = sparse.csr_array(stacked([steps.A, pieces, steps.A_eq]))
        b = np.concatenate([steps.b, drops, steps.b_eq])
        sizes = abs(A) @ np.abs(self.x) + np.abs(b)
        # The last unknown bounds the pieces from above. It is fixed at 0 if there are none.
        height = np.repeat([0.0, -1.0, 0.0], [steps.b.size, drops.size, steps.b_eq.size])
        room, m = np.inf if drops.size else 0.0, steps.b.size + drops.size
        A = sparse.hstack([A.tocsc()[:, variables], sparse.csc_array(height[:, None])], "csr")
        cost, lower, upper = np.append(cost, 1.0), np.append(lower, -room), np.append(upper, room)
        if (found := scaled_lp.minimize(cost, A, b, m, lower, upper, sizes)) is None:
            return None
        inequality, shares, equality = np.split(found[1], [steps.b.size, m])
        multipliers = np.append(np.maximum(inequality, 0), equality)
        return Descent(float(cost @ found[0]), multipliers, self.slope + shares @ pieces)

    def _segments(self, steps: LinearConstraints) -> tuple[Vector, Vector, Vector, Vector]:
        """The variable, slope and bounds of each segment between kinks.

        A variable's step is the sum of those in its segments, which makes the objective linear.
        """
        far = np.full(self.x.size, np.inf)
        edges = np.sort([-far, *(place for _, place in self.kinks), far], axis=0)
        starts, ends = edges[:-1], edges[1:]
        slopes = np.array([self.slope + self.kink_slope(start, 1) for start in starts])
        origin = np.clip(0.0, starts, ends)
        lower, upper = (bound.clip(starts, ends) - origin for bound in (steps.lower, steps.upper))
        used = (lower != 0) | (upper != 0)
        return np.nonzero(used)[1], slopes[used], lower[used], upper[used]


def steps_from(x: Vector, C: LinearConstraints) -> LinearConstraints:
    """C − x, without the rows whose limit is infinite."""
    finite = np.isfinite(C.b)
    A, lower, upper = C.A[finite], C.lower - x, C.upper - x
    return LinearConstraints(A, C.b[finite] - A @ x, C.A_eq, C.b_eq - C.A_eq @ x, lower, upper)
