"""The one place where the default method recovers the units in which a problem was written.

The fit is Curtis and Reid's (1972), to the rows of C and to the Jacobian. Without a Jacobian, the
rows and columns are balanced as by Ruiz (2001), with their sizes estimated from values of F.
"""

import logging
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from vinumerics.arrays import Vector
from vinumerics.scaling.diagonal import Scaling
from vinumerics.scaling.units import uneven_units

from ..._core.log import log
from ..._core.oracle import Oracle
from ..._core.prox import evened, is_separable
from ...errors import NonFiniteError
from ...functions import L1, EuclideanNorm
from ...sets import Cones, Simplex, Simplices
from ...sets._blocks import Block
from ...sets.composite import blocks_of
from ._jacobian import Jacobian, has_jacobian, why_no_jacobian

# First-order steps are scaled if units differ by more than 2 to this power. That is less than for
# Newton's steps, since their number grows with the square of the ratio.
_FIRST_ORDER_EVEN = 3
# The direct solution of an affine problem is scaled only beyond 2 to this power. It has no line
# search, and up to there the affine solver's own equilibration suffices.
_DIRECT_EVEN = 18
# An entry of the Jacobian below this share of its row and of its column is a rounded zero.
_ROUNDED_ZERO = 1e-12
# The number of random moves that estimate the size of each row, and the most sweeps of balancing.
_PROBES = 8
# The length of those moves, relative to x.
_PROBE_LENGTH = 1e-6
# Estimated sizes within this ratio count as even, since so few probes are far from exact.
_PROBED_EVEN = 30


class Units:
    """The units of one run. Each method returns None where the given units will do.

    Those of C are fitted once. Those of F are fitted at a point, because its slopes change with x.
    Variables that must share a unit, such as those of a user's own set, get their mean.
    """

    def __init__(self, oracle: Oracle, x0: Vector, C: Any) -> None:
        """C has the linear constraints among the set's, or is None to keep the given units."""
        self.C, self._oracle, self.x0 = C, oracle, x0

    @cached_property
    def of_set(self) -> Scaling | None:
        """From the rows of C alone."""
        return None if self.C is None else logged(self._fit(self.x0), "the rows of C")

    def of_matrix(self, x: Vector, u: Vector, M: Any) -> Scaling | None:
        """For the direct solution of an affine problem."""
        return logged(self._fit(x, M, u, even=_DIRECT_EVEN), "the matrix")

    def of_tangent(self, x: Vector, u: Vector, J: Any, **options: Any) -> Scaling | None:
        """From C and the Jacobian J at x, where F is u. The options are those of the fit."""
        if self.C is None or (units := self._fit(x, J, u, **options)) is None:
            return None
        # Differences drop their own rounding, so their smallest entries are real.
        cleaned = _without_rounded_zeros(J, x, u) if has_jacobian(self._oracle.problem) else J
        return units if cleaned is J else self._fit(x, cleaned, u, **options)

    def for_first_order(self, x: Vector, u: Vector, *, probe: bool) -> Scaling | None:
        """Units in which one step length suits all variables. `probe` spends calls of F on them."""
        problem = self._oracle.problem
        if self.C is None:
            return None
        separable = is_separable(problem.C, problem.g)
        if probe and not why_no_jacobian(problem, x.size, for_units=True):
            J = Jacobian(self._oracle, self.C, self.of_set)(x, u)
            options = {"shared": not separable, "even": _FIRST_ORDER_EVEN}
            if J is not None and (units := self.of_tangent(x, u, J, **options)):
                return logged(units, "the Jacobian")
        # In the metric that probing finds, a projection on rows could be too uneven to compute.
        blocks = blocks_of(problem.C, x.size) if probe else []
        if (
            blocks
            and isinstance(problem.g, L1 | EuclideanNorm | None)
            and all(map(_is_plain, blocks))
        ):
            units = self._evened(_probed_units(self._oracle, x, u))
            return logged(units, "values of F") or self.of_set
        return self.of_set

    def _fit(self, x: Vector, *data: Any, **options: Any) -> Scaling | None:
        C, g = self._oracle.problem.C, self._oracle.problem.g
        # Like a row, a curved constraint or a g that links variables ties F's units to those of x.
        linked = C.as_linear(x.size) is None or not isinstance(g, L1 | None)
        options["shared"] = options.get("shared") or linked
        return self._evened(uneven_units(self.C, x, *data, **options))

    def _evened(self, units: Scaling | None) -> Scaling | None:
        if units is None:
            return None
        C, g = self._oracle.problem.C, self._oracle.problem.g
        units = Scaling(evened(C, g, units.columns), evened(C, g, units.rows))
        return units if np.ptp(units.columns) or np.ptp(units.rows) else None


def logged(units: Scaling | None, source: str) -> Scaling | None:
    """The units, after a line in the log if there are any."""
    if units is not None and log.isEnabledFor(logging.INFO):
        spans = (sizes.max() / sizes.min() for sizes in (units.columns, units.rows))
        text = "    uneven units, fitted to %s: those of x span a factor of %.0e, those of F %.0e"
        log.info(text, source, *spans)
    return units


def _without_rounded_zeros(J: Any, x: Vector, u: Vector) -> Any:
    """J without the entries that are left where terms cancel; J itself if there are none.

    The fit is to logarithms, so a 1e-17 in place of a zero would pass for a sign of tiny units.
    Each entry is compared with the terms of its row of F, which makes the test free of units.
    """
    entries = sparse.coo_array(abs(J))
    terms = (entries @ np.abs(x) + np.abs(u))[entries.row]
    shares, largest = np.where(terms > 0, entries.data / terms, 0.0), np.zeros(x.size)
    np.maximum.at(largest, entries.col, shares)
    # An entry must be negligible both as a term of its row and beside the largest in its column.
    worth = shares * np.maximum(np.abs(x), 1 / largest)[entries.col]
    rounded = (shares > 0) & (worth < _ROUNDED_ZERO)
    entries.data[rounded] = 0.0
    return entries.tocsr() if rounded.any() else J


def _is_plain(block: Block) -> bool:
    """Whether a projection on it needs no quadratic program."""
    C, _, size = block
    linear = None if isinstance(C, Cones | Simplex | Simplices) else C.as_linear(size)
    return linear is None or not linear.limits().size


def _probed_units(oracle: Oracle, x: Vector, u: Vector) -> Scaling | None:
    """From the values of F alone.

    For any sizes d of the variables, the steps d/(|J|d) are about as long as is stable. The sizes
    are those of Ruiz's scaling or those of x itself, whichever allow the longer steps.
    """
    rng, lengths = np.random.default_rng(0), np.abs(x)

    def steps_for(sizes: Vector) -> Vector | None:
        reach, squares = _PROBE_LENGTH * ((lengths / sizes).max() or 1.0) * sizes, np.zeros(x.size)
        try:
            for _ in range(_PROBES):
                point = oracle.project(x + reach * rng.choice((-1.0, 1.0), x.size))
                squares += (oracle.F.nearest(point, u) - u) ** 2
        except NonFiniteError:
            return None
        steps, varies = reach / np.sqrt(squares), squares > 0
        return np.where(varies, steps, np.median(steps[varies])) if varies.any() else None

    # Ruiz's scaling is symmetric, so its sizes are the square roots of its steps.
    best, settled = np.ones(x.size), False
    for _ in range(_PROBES):
        if settled or (steps := steps_for(np.sqrt(best))) is None:
            break
        best, settled = steps, not _uneven(steps / best)
    # The sizes of x suit better if the rows of F have units of their own, as they may on a box.
    own = np.where(x != 0, lengths, np.median(lengths[x != 0]) if x.any() else 1.0)
    steps = (
        steps_for(own)
        if _uneven(own) and is_separable(oracle.problem.C, oracle.problem.g)
        else None
    )
    if steps is not None and (not settled or np.log(steps / best).sum() > 0):
        return Scaling(own, own / steps)
    return Scaling(np.sqrt(best)) if _uneven(best) else None


def _uneven(sizes: Vector) -> bool:
    return bool(sizes.max() > _PROBED_EVEN * sizes.min())
