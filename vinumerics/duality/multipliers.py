"""The multipliers of linear constraints at a point that solves the problem, or nearly does.

They are the multipliers of the step from x, within a box, that lowers ⟨F(x), ·⟩ + g most. The dual
of that program trades the residual of stationarity against multiplier times slack. So no tolerance
has to say which constraints are active, and the result does not depend on units.

A constraint's terms are the absolute values of its limit and of its products with x. Its relative
slack is its slack over their sum.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..arrays import Vector, norm, or_one
from ..constraints import LinearConstraints, Multipliers
from ..errors import SubproblemError
from ..projections.qp import QuadraticProgram
from ..scaling.balance import Balance
from ..scaling.logarithms import means
from ..scaling.units import in_units
from . import scaled_cvxpy
from .atoms import with_tangents
from .change import Change

# A constraint with more relative slack than this is inactive, however rough x is.
_INACTIVE = 0.1
# A limit or a variable below this share of the sizes around it may be a zero with an error in it,
# so it does not set a scale.
_NEGLIGIBLE = 1e-2


def all_multipliers(C: LinearConstraints, change: Change, y: Vector | None = None) -> Multipliers:
    """The multipliers at `change.x`. Those of the rows may be known already, as `y`."""
    near, x = _Surroundings(C, change.x), change.x
    if change.rest is not None:
        change = Change(x, change.slope + _subgradient(change, near))
    slope = change.slope
    if y is None:
        y, slope = _row_multipliers(C, change, near)
    gradient, terms = slope + y @ C.rows(), _gradient_terms(C, change, slope, y)
    # A bound takes up what is left of the Lagrangian's gradient, where a kink of g cannot. A share
    # of the gradient's terms that is below the bound's relative slack is taken for error in F(x).
    lower = gradient + change.kink_slope(C.lower - x, -1)
    upper = -gradient - change.kink_slope(C.upper - x, 1)
    for value, slack in ((lower, near.lower_slack), (upper, near.upper_slack)):
        value[~((slack <= _INACTIVE) & (value > slack * terms))] = 0.0
    return Multipliers(y[: C.b.size].copy(), y[C.b.size :].copy(), lower, upper)


def norm_subgradient(C: LinearConstraints, weight: float, x: Vector, u: Vector) -> Vector:
    """The subgradient of weight·‖·‖ that goes with u = F(x).

    It is the gradient, unless C holds the origin and that is the solution. Then x is all error, and
    the subgradient is the projection of −u on the tangent cone of C at the origin.
    """
    gradient, size = weight * x / (norm(x) or 1.0), norm(u)
    if (C.b < 0).any() or C.b_eq.any() or (C.lower > 0).any() or (C.upper < 0).any() or not size:
        return gradient
    lower, upper = np.where(C.lower == 0, 0, -np.inf), np.where(C.upper == 0, 0, np.inf)
    cone = replace(C, A=C.A[C.b == 0], b=C.b[C.b == 0], lower=lower, upper=upper)
    if cone.limits().size:
        descent = size * QuadraticProgram(in_units(cone, np.ones(x.size))[0]).solve(-u / size)
    else:
        descent = np.clip(-u, lower, upper)
    # The origin is the solution if this lies in the subdifferential of the norm there.
    return gradient if x.any() and norm(descent) > weight else descent


class _Surroundings:
    """Each constraint's relative slack at x, and the `radius` of the box that confines a step."""

    def __init__(self, C: LinearConstraints, x: Vector) -> None:
        self._C, self._x = C, x
        rows, limits, size = sparse.csr_array(C.rows()), C.limits(), np.abs(x)
        finite = np.isfinite(limits)
        limits = np.where(finite, limits, 0.0)
        self._room = np.maximum(limits - rows @ x, 0) * (np.arange(limits.size) < C.b.size)
        terms = abs(rows) @ size + np.abs(limits)
        sets_scale = np.abs(limits) > _NEGLIGIBLE * terms
        close = finite & ~(sets_scale & (self._room > _INACTIVE * terms))

        # A constraint through the origin has no scale of its own if its variables are near 0. It
        # takes the typical size of the variables that rows close to x link it to.
        units = Balance(rows[close], terms[close])
        blocks = units.column_blocks
        mean = means(blocks, units.apply(size))[blocks]
        typical = units.undo(mean)
        # Where no limit sets a scale, x may be all error, so relative slacks count for little.
        trust = np.where(units.largest(sets_scale[close]) > 0, 1.0, 1e-6)
        shares = self._room / or_one(np.maximum(terms, abs(rows) @ typical))
        shares[close] *= np.where(sets_scale[close], 1.0, trust[units.row_blocks])
        self.row_slack = np.where(finite, shares, 1.0)

        def bound_slack(bound: Vector, room: Vector) -> Vector:
            finite = np.isfinite(bound)
            limit, room = np.where(finite, np.abs(bound), 0), np.where(finite, room, 0).clip(0)
            # A bound at 0 is never ruled out by its slack alone, unless the other bound is near.
            shares = np.minimum(trust[blocks] * room / or_one(size + typical), _INACTIVE)
            shares = np.maximum(shares, room / or_one(C.upper - C.lower))
            own = room / or_one(np.maximum(size + limit, typical))
            return np.where(finite, np.where(limit > _NEGLIGIBLE * size, own, shares), 1.0)

        self.lower_slack = bound_slack(C.lower, x - C.lower)
        self.upper_slack = bound_slack(C.upper, C.upper - x)
        # A step can reach the origin, since x may be all error, and can move a variable that is 0.
        self.radius = 2 * size + _NEGLIGIBLE * units.undo(or_one(mean))

    def steps(self, kept: Vector) -> LinearConstraints:
        """C − x, with the `kept` rows of A and the close bounds, each relaxed to hold at x."""
        C, x = self._C, self._x
        rows, b_eq = np.flatnonzero(kept[: C.b.size]), np.zeros(C.b_eq.size)
        lower = np.where(self.lower_slack <= _INACTIVE, np.minimum(C.lower - x, 0), -np.inf)
        upper = np.where(self.upper_slack <= _INACTIVE, np.maximum(C.upper - x, 0), np.inf)
        return LinearConstraints(C.A[rows], self._room[rows], C.A_eq, b_eq, lower, upper)


def _row_multipliers(
    C: LinearConstraints, change: Change, near: _Surroundings
) -> tuple[Vector, Vector]:
    """The multipliers of the rows, and the slope that they balance.

    An error in F(x) gives small multipliers to slack rows. Those rows are dropped, and the program
    is solved again without them.
    """
    kept, slope = near.row_slack <= _INACTIVE, change.slope
    # There are few passes, since each costs a linear program.
    for _ in range(3):
        y = np.zeros(kept.size)
        if not kept.any() and change.pieces is None:
            break
        steps, radius = near.steps(kept), _radius_with_pieces(change, near.radius)
        lower, upper = np.maximum(steps.lower, -radius), np.minimum(steps.upper, radius)
        if (best := change.descend(replace(steps, lower=lower, upper=upper))) is None:
            raise SubproblemError("HiGHS could not compute the multipliers")
        y[kept], slope = best.multipliers, best.slope
        # A multiplier is error if its share of the gradient's terms is below its relative slack.
        terms = or_one(_gradient_terms(C, change, slope, y))
        shares = np.abs(y) * (abs(C.rows()) @ (1 / terms))
        kept &= shares >= near.row_slack
        if not y[~kept].any():
            break
    return y * kept, slope


def _radius_with_pieces(change: Change, radius: Vector) -> Vector:
    """The radius, amended if g is a maximum of affine pieces, which link variables as rows do."""
    if change.pieces is None:
        return radius
    slopes, size = np.abs(change.pieces[0]).max(axis=0), np.abs(change.x)
    least = _NEGLIGIBLE * (np.mean(slopes * size) or change.pieces[1].max() or 1.0)
    return np.where(slopes > 0, 2 * size + least / or_one(slopes), radius)


def _gradient_terms(C: LinearConstraints, change: Change, slope: Vector, y: Vector) -> Vector:
    """The sum of the absolute values of the terms in each entry of the Lagrangian's gradient."""
    return np.abs(slope) + np.abs(y) @ abs(C.rows()) + sum(w for w, _ in change.kinks)


def _subgradient(change: Change, near: _Surroundings) -> Vector:
    """The subgradient of `change.rest` that comes nearest to making x stationary.

    It is the multiplier of the constraint that ties the step to a copy, on which the rest depends.
    """
    import cvxpy as cp

    assert change.rest is not None
    step, copy = cp.Variable(change.x.size), cp.Variable(change.x.size)
    copy.value = np.zeros(copy.size)
    if (rest := with_tangents(change.rest(copy))).is_affine() and len(rest.variables()) == 1:
        slope = rest.grad[copy]
        return np.ravel(slope.toarray() if sparse.issparse(slope) else slope)
    link, limits = step == copy, near.steps(near.row_slack <= _INACTIVE).for_cvxpy(step)
    program = cp.Problem(cp.Minimize(change.slope @ step + rest), [link, *limits.values()])
    return scaled_cvxpy.nearby_multiplier(program, step, change.x, link)
