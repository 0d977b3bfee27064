"""The multipliers of linear constraints at a point that solves the problem, or nearly does.

They are those of the best step from x within a box, for the force u. That program's dual trades
unbalanced force against price times slack, so it needs no tolerance on either, and no units.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..arrays import Vector, norm, row_norms
from ..constraints import LinearConstraints, Multipliers, assemble
from ..errors import SubproblemError
from ..projections.qp import QuadraticProgram
from ..scaling.balance import balance, or_one, rescaled
from . import scaled_cvxpy as scaled_conic
from .atoms import with_tangents
from .change import Change

# A constraint has no price if its slack is more than this share of its terms.
_SLACK = 0.1
# A limit below this share of its constraint's terms does not tell how long a short distance is.
_NEGLIGIBLE = 1e-2
# Where nothing tells, x may be all error, and slack is trusted only this much.
_DOUBT = 1e-6
# The least step that a variable may take, as a share of the mean size of those linked to it.
_LEAST_STEP = 1e-2
_MOST_PASSES = 3


def all_multipliers(
    C: LinearConstraints, change: Change, prices: Vector | None = None
) -> Multipliers:
    """The multipliers at `change.x`. Those of the rows may be known already, as `prices`."""
    near, x = _Surroundings(C, change.x), change.x
    if change.rest is not None:
        change = Change(x, change.slope + _subgradient(change, near))
    slope = change.slope
    if prices is None:
        prices, slope = _row_prices(C, change, near)
    force, terms = slope + prices @ C.rows(), _force_terms(C, change, slope, prices)
    # The bounds take up the force that is left, where a kink of g cannot.
    lower = force + change.kink_slope(C.lower - x, -1)
    upper = -force - change.kink_slope(C.upper - x, 1)
    lower, upper = (
        np.where((slack <= _SLACK) & (price > slack * terms), price, 0.0)
        for price, slack in ((lower, near.lower_slack), (upper, near.upper_slack))
    )
    return Multipliers(prices[: C.b.size].copy(), prices[C.b.size :].copy(), lower, upper)


def norm_subgradient(C: LinearConstraints, weight: float, x: Vector, u: Vector) -> Vector:
    """The subgradient of weight·‖·‖ that goes with u. At the origin, x does not tell which."""
    gradient, size = weight * x / (norm(x) or 1.0), norm(u)
    if (C.b < 0).any() or C.b_eq.any() or (C.lower > 0).any() or (C.upper < 0).any() or not size:
        return gradient
    A, A_eq = (rescaled(R, or_one(row_norms(R)), np.ones(x.size)) for R in (C.A[C.b == 0], C.A_eq))
    lower, upper = np.where(C.lower == 0, 0, -np.inf), np.where(C.upper == 0, 0, np.inf)
    cone = LinearConstraints(A, np.zeros(A.shape[0]), A_eq, C.b_eq, lower, upper)
    if cone.limits().size:
        pull = size * QuadraticProgram(cone).solve(-u / size)
    else:
        pull = np.clip(-u, lower, upper)
    # The origin is the solution if the norm can withstand the force that the cone leaves.
    if norm(pull) <= weight:
        return pull
    return gradient if x.any() else pull * (weight / norm(pull))


class _Surroundings:
    """Each constraint's slack at x as a share of its terms, and how far a step from x may go."""

    def __init__(self, C: LinearConstraints, x: Vector) -> None:
        self._C, self._x = C, x
        rows, limits, size = sparse.csr_array(C.rows()), C.limits(), np.abs(x)
        finite = np.isfinite(limits)
        limits = np.where(finite, limits, 0.0)
        self._room = np.maximum(limits - rows @ x, 0) * (np.arange(limits.size) < C.b.size)
        terms = abs(rows) @ size + np.abs(limits)
        telling = np.abs(limits) > _NEGLIGIBLE * terms
        close = finite & ~(telling & (self._room > _SLACK * terms))

        # A constraint at or near the origin borrows its scale from the rows that it is linked to.
        units = balance(rows[close], terms[close])
        blocks, columns = units.column_blocks, units.columns
        mean = np.bincount(blocks, size / columns)[blocks] / np.bincount(blocks)[blocks]
        typical = mean * columns
        trust = np.where(units.largest(telling[close]) > 0, 1.0, _DOUBT)
        shares = self._room / or_one(np.maximum(terms, abs(rows) @ typical))
        shares[close] *= np.where(telling[close], 1.0, trust[units.row_blocks])
        self.row_slack = np.where(finite, shares, 1.0)

        def bound_slack(bound: Vector, room: Vector) -> Vector:
            finite = np.isfinite(bound)
            limit, room = np.where(finite, np.abs(bound), 0), np.where(finite, room, 0).clip(0)
            shares = trust[blocks] * room / or_one(size + typical)
            shares = np.minimum(shares, _SLACK)
            shares = np.maximum(shares, room / or_one(C.upper - C.lower))
            own = room / or_one(np.maximum(size + limit, typical))
            return np.where(finite, np.where(limit > _NEGLIGIBLE * size, own, shares), 1.0)

        self.lower_slack = bound_slack(C.lower, x - C.lower)
        self.upper_slack = bound_slack(C.upper, C.upper - x)
        # A step can reach the origin, where x may belong although it is all error.
        self.radius = 2 * size + _LEAST_STEP * or_one(mean) * columns

    def steps(self, kept: Vector) -> LinearConstraints:
        """C − x, with the `kept` rows of A and the close bounds, moved if x breaks them."""
        C, x = self._C, self._x
        return assemble(
            x.size,
            A=C.A[kept[: C.b.size]],
            b=self._room[: C.b.size][kept[: C.b.size]],
            A_eq=C.A_eq,
            b_eq=np.zeros(C.b_eq.size),
            lower=np.where(self.lower_slack <= _SLACK, np.minimum(C.lower - x, 0), -np.inf),
            upper=np.where(self.upper_slack <= _SLACK, np.maximum(C.upper - x, 0), np.inf),
        )


def _row_prices(C: LinearConstraints, change: Change, near: _Surroundings) -> tuple[Vector, Vector]:
    """The multipliers of the rows, and the slope that they balance."""
    kept, slope = near.row_slack <= _SLACK, change.slope
    for _ in range(_MOST_PASSES):
        prices = np.zeros(kept.size)
        if not kept.any() and change.pieces is None:
            break
        steps = near.steps(kept)
        radius = near.radius if change.pieces is None else _radius_on_pieces(change, near.radius)
        lower, upper = np.maximum(steps.lower, -radius), np.minimum(steps.upper, radius)
        if (best := change.descend(replace(steps, lower=lower, upper=upper))) is None:
            raise SubproblemError("HiGHS could not compute the multipliers")
        prices[kept], slope = best.prices, best.slope
        # A price that is a smaller share of every force than its row's slack is error in u.
        terms = or_one(_force_terms(C, change, slope, prices))
        shares = np.abs(prices) * (abs(C.rows()) @ (1 / terms))
        kept &= shares >= near.row_slack
        if not prices[~kept].any():
            break
    return prices * kept, slope


def _radius_on_pieces(change: Change, radius: Vector) -> Vector:
    """The pieces link variables too, so they give a step to those that are 0."""
    assert change.pieces is not None
    slopes, size = np.abs(change.pieces[0]).max(axis=0), np.abs(change.x)
    least = _LEAST_STEP * (np.mean(slopes * size) or change.pieces[1].max() or 1.0)
    return np.where(slopes > 0, 2 * size + least / or_one(slopes), radius)


def _force_terms(C: LinearConstraints, change: Change, slope: Vector, prices: Vector) -> Vector:
    return np.abs(slope) + np.abs(prices) @ abs(C.rows()) + sum(w for w, _ in change.kinks)


def _subgradient(change: Change, near: _Surroundings) -> Vector:
    """The subgradient of `change.rest` that balances the other forces best."""
    import cvxpy as cp

    assert change.rest is not None
    step, twin = cp.Variable(change.x.size), cp.Variable(change.x.size)
    twin.value = np.zeros(twin.size)
    if (rest := with_tangents(change.rest(twin))).is_affine() and len(rest.variables()) == 1:
        slope = rest.grad[twin]
        return np.ravel(slope.toarray() if sparse.issparse(slope) else slope)
    link, limits = step == twin, near.steps(near.row_slack <= _SLACK).for_cvxpy(step)
    objective = change.slope @ step + rest
    program = cp.Problem(cp.Minimize(objective), [link, *limits.values()])
    return scaled_conic.nearby_multiplier(program, step, change.x, link)
