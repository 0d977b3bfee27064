"""An affine problem with a built-in g, as a larger one with g = 0.

A quadratic joins the operator. A piecewise linear g becomes a linear cost on further unknowns, the
heights, which rows of constraints hold above its pieces. x stays as the first n unknowns, and a
symmetric or monotone matrix remains so.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from vinumerics.arrays import Vector, VectorMap, norm, stacked
from vinumerics.complementarity.affine import Solution
from vinumerics.complementarity.box_lcp import NEAR_ROUNDING
from vinumerics.constraints import LinearConstraints, assemble
from vinumerics.scaling.diagonal import Scaling

from ...functions import L1, MaxAffine, Quadratic


def can_lift(g: Any) -> bool:
    """A subclass does not count, since it may have changed the mathematics."""
    return type(g) in (L1, MaxAffine, Quadratic)


def keeping_kinks(project: VectorMap, g: Any, units: Scaling | None) -> VectorMap:
    """The projection, except that its rounding moves no entry off a kink of `L1`."""
    sizes = 1.0 if units is None else units.columns

    def keeping(x: Vector) -> Vector:
        y = project(x)
        is_rounding = np.abs(y - x) / sizes <= NEAR_ROUNDING * norm(x / sizes)
        return np.where(is_rounding & (x == g.center), x, y)

    return keeping if type(g) is L1 else project


class Lift:
    """g(x) = ½ xᵀQx + ⟨slope, x⟩ + the least ⟨costs, t⟩ over the heights t that `C` allows."""

    def __init__(self, C: LinearConstraints, g: Any) -> None:
        n = C.lower.size
        self._g, self._given, self._kinks = g, C, np.zeros(0, int)
        self.C, self._slope, self._costs = C, np.zeros(n), np.zeros(0)
        if isinstance(g, Quadratic):
            self._slope = g.c
        elif isinstance(g, MaxAffine):
            # A constant changes no solution, and a large one would take the height's digits.
            unit = np.abs(g.A).max() or 1.0
            pieces = np.column_stack([g.A / unit, -np.ones(g.b.size)])
            self._add(pieces, (g.b.max() - g.b) / unit, np.array([unit]), -np.inf)
        else:
            # With z = ±(x − center), |z| = 2 max(z, 0) − z takes one row. The sign is such that the
            # height is 0 at the origin, or within the bounds if the kink lies outside them.
            weight, center = np.broadcast_to(g.weight, n), np.broadcast_to(g.center, n)
            sign = np.where(center >= np.clip(0, C.lower, C.upper), 1.0, -1.0)
            sign[center <= C.lower], sign[center >= C.upper] = -1.0, 1.0
            (k,) = np.nonzero((weight > 0) & (C.lower < center) & (center < C.upper))
            self._slope, self._kinks, self._centers = -sign * weight, k, center[k]
            values, columns = [sign[k], -np.ones(k.size)], [k, n + np.arange(k.size)]
            entries = np.ravel(values, "F"), np.ravel(columns, "F"), 2 * np.arange(k.size + 1)
            rows = sparse.csr_array(entries, (k.size, n + k.size))
            self._add(rows, (sign * center)[k], 2 * weight[k], 0.0)
        #: The places of the new rows among those of `C`, and of their multipliers.
        self.new_rows = slice(C.b.size, self.C.b.size)

    def _add(self, rows: Any, limits: Vector, costs: Vector, least: float) -> None:
        self._rows, self._limits, self._costs = rows, limits, costs
        C = LinearConstraints.product([self.C, assemble(costs.size, lower=least)])
        self.C = replace(C, A=stacked([C.A, rows]), b=np.append(C.b, limits))

    def operator(self, M: Any, u: Vector, x: Vector | None = None) -> tuple[Any, Vector]:
        """The larger operator's matrix and its value at x, from F's. No x means the origin."""
        u, extra = np.append(u + self._slope, self._costs), self._costs.size
        if isinstance(g := self._g, Quadratic):
            Q = sparse.csr_array(g.Q) if sparse.issparse(M) else g.Q
            return M + Q, u if x is None else u + g.Q @ x
        if not sparse.issparse(M):
            return np.pad(M, (0, extra)), u
        M = sparse.csr_array(M)
        ends = np.pad(M.indptr, (0, extra), "edge")
        return sparse.csr_array((M.data, M.indices, ends), (u.size, u.size)), u

    def point(self, x: Vector) -> Solution:
        """x with its heights, and multipliers that stand for one subgradient of g there."""
        C, t, y = self._given, self._costs, self._costs
        if t.size:
            heights = self._rows @ np.append(x, 0 * t) - self._limits
            if self._kinks.size:
                t, y = np.maximum(heights, 0), t * (1 + np.sign(heights)) / 2
            else:
                t, y = heights.max(), t * (np.arange(heights.size) == heights.argmax())
        return Solution(np.append(x, t), np.pad(y, (C.b.size, C.b_eq.size)))

    def units(self, units: Scaling | None) -> Scaling | None:
        """Those of x and F, extended to the heights and their costs."""
        if units is None or not self._costs.size:
            return units
        columns, rows = units.columns[self._kinks], units.rows[self._kinks]
        if not self._kinks.size:
            columns = np.array([np.abs(self._rows[:, :-1] * units.columns).max() or 1.0])
            rows = units.rows[0] * units.columns[0] / columns
        return Scaling(np.append(units.columns, columns), np.append(units.rows, rows))

    def back(self, found: Solution) -> Vector:
        """x, from a solution of the larger problem. An entry at a kink is put exactly there."""
        x, t = np.split(found.x.copy(), [self._given.lower.size])
        if (k := self._kinks).size:
            active = found.multipliers[self.new_rows] > 0
            at_kink = (t == 0) & (active | (self._rows @ found.x > self._limits))
            x[k[at_kink]] = self._centers[at_kink]
        return x
