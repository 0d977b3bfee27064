"""Linear programs in any units, by iterative refinement (Gleixner, Steffy and Wolter, 2016).

HiGHS's tolerances are absolute, so one solve resolves only the largest terms. The program is first
balanced. Each pass then solves for a correction to the primal and dual solutions, with the
remaining errors magnified to 1 in each independent block.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..arrays import FEW_ROUNDINGS, Vector, or_one
from ..complementarity.box_lcp import box_residuals
from ..constraints import LinearConstraints
from ..errors import SubproblemError
from ..log import log
from ..scaling.balance import Balance

# A pass clips costs and bounds at this multiple of the errors that it corrects, since HiGHS fails
# on a wider range.
_RANGE = 1e5
# SciPy's status for an unbounded program.
_UNBOUNDED = 3
# These are near the tightest that HiGHS takes.
_TOLERANCES = dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), 1e-9)


def minimize(
    cost: Vector, A: Any, b: Vector, m: int, lower: Vector, upper: Vector, sizes: Vector
) -> tuple[Vector, Vector] | None:
    """A minimiser of ⟨cost, z⟩ and the multipliers of the rows, or None if it is unbounded.

    z lies between `lower` and `upper`. The sparse A has Az ≤ b in its first m rows, and Az = b in
    the rest. `sizes` has the size of each row's terms, or 0 where that is unknown.
    """
    units = Balance(A, sizes)
    A, b = units.apply_to_matrix(A), units.apply_to_rows(b)
    A.eliminate_zeros()
    balanced = LinearConstraints(A[:m], b[:m], A[m:], b[m:], units.apply(lower), units.apply(upper))
    found = _refine(units.apply_to_gradient(cost), balanced, units)
    return None if found is None else (units.undo(found[0]), units.undo_multipliers(found[1]))


def _refine(cost: Vector, C: LinearConstraints, units: Balance) -> tuple[Vector, Vector] | None:
    """The solution z and the multipliers y of a balanced program."""
    A, b, n = C.rows(), C.limits(), cost.size
    in_row, in_column, magnitudes = units.row_blocks, units.column_blocks, abs(A)
    inequality, nonempty = np.arange(b.size) < C.b.size, magnitudes.sum(axis=1) > 0
    # The slacks are unknowns too, so that an inequality's multiplier is a reduced cost like any.
    with_slacks = sparse.hstack([A, sparse.eye_array(b.size, C.b.size)], format="csr")
    blocks = np.append(in_column, in_row[inequality])
    z, y = _solve_simple_blocks(cost, C, units, with_slacks)
    if np.isinf(z).any():
        return None
    # A pass gains several digits, so this limit only ends a cycle.
    for done in range(16):
        # Measure how far z and y are from the optimality conditions.
        z_sizes, y_sizes = units.largest(0, z), units.largest(y)
        slack = nonempty * _beyond_rounding(b - A @ z, magnitudes @ np.abs(z), z_sizes[in_row])
        reduced = _beyond_rounding(cost + y @ A, np.abs(y) @ magnitudes, y_sizes[in_column])
        violation = np.where(inequality, slack.clip(max=0), slack)
        slack = slack.clip(0) * inequality
        slack_cost = _beyond_rounding(y, 0, y_sizes[in_row]) * inequality
        wrong_cost = box_residuals(z, reduced, C.lower, C.upper)
        wrong_y = np.where(slack > 0, np.abs(slack_cost), (-slack_cost).clip(0))
        primal_error, dual_error = units.largest(violation), units.largest(wrong_y, wrong_cost)
        if not (unsettled := (primal_error > 0) | (dual_error > 0)).any():
            break

        # A block's primal unit is the longest move that its errors call for.
        room = np.where(wrong_cost > 0, np.where(reduced > 0, z - C.lower, C.upper - z), 0)
        moves = units.largest(np.where(slack_cost < 0, np.inf, slack * (slack_cost > 0)), room)
        primal = or_one(np.maximum(primal_error, np.minimum(moves, np.maximum(z_sizes, 1))))
        # Magnified, rounding makes dependent rows contradict. The first pass must not fail on it.
        primal = primal if done else primal.clip(1 / _RANGE)
        costs = units.largest(slack_cost, reduced)
        dual = or_one(np.where(dual_error > 0, dual_error, costs / _RANGE))

        limits = np.hstack([[C.lower - z, C.upper - z], [-slack, slack + np.inf]])
        limits = limits[:, : blocks.size] / primal[blocks]
        i, j = unsettled[in_row], unsettled[blocks]
        program = linprog(
            (np.append(reduced, slack_cost[inequality]) / dual[blocks])[j].clip(-_RANGE, _RANGE),
            A_eq=with_slacks[i][:, j],
            b_eq=(violation / primal[in_row])[i],
            bounds=np.where(np.isinf(limits), limits, limits.clip(-_RANGE, _RANGE)).T[j],
            # On a large program, HiGHS's interior-point method is faster than its simplex method.
            method="highs-ipm" if j.sum() > 10_000 else "highs-ds",
            # Presolve is quadratic in a row's length. HiGHS cannot be interrupted, so its
            # iterations are limited in proportion to the rows and unknowns.
            options=_TOLERANCES | {"presolve": False, "maxiter": 100 * (b.size + n)},
        )
        log.debug("linear program, pass %d: %s", done + 1, program.message)
        if program.status == _UNBOUNDED:
            return None
        if not program.success:
            if done:
                break  # What was left to correct was rounding in the data.
            raise SubproblemError(f"HiGHS could not solve a linear program: {program.message}")
        step = np.zeros(blocks.size)
        step[j] = program.x
        # An unknown that reached a bound is put exactly on it, which the sum might miss.
        moved = (z + primal[in_column] * step[:n]).clip(C.lower, C.upper)
        z = np.select(list((step == limits)[:, :n]), [C.lower, C.upper], moved)
        y[i] -= dual[in_row[i]] * program.eqlin.marginals
    return z, y


def _beyond_rounding(values: Vector, terms: Vector | float, largest: Vector) -> Vector:
    """The values, with 0 for those that are rounding.

    That is a share of the `terms` of a value's own row or column, plus the rounding of the
    `largest` unknown in its block, which spreads to the rest.
    """
    return np.where(np.abs(values) > 1e-12 * terms + FEW_ROUNDINGS * largest, values, 0.0)


def _solve_simple_blocks(
    cost: Vector, C: LinearConstraints, units: Balance, A: Any
) -> tuple[Vector, Vector]:
    """A start that is optimal already in each block of at most one row, such as a simplex.

    These take one sort, where HiGHS would be slow on a long row or on very many blocks. A has the
    rows of C, with a column for each slack.
    """
    n, zeros = cost.size, np.zeros(C.b.size)
    counts = np.bincount(units.row_blocks, minlength=n + A.shape[0])
    z, y = np.zeros(n).clip(C.lower, C.upper), np.zeros(A.shape[0])
    alone = (counts[units.column_blocks] == 0) & (cost != 0)
    z = np.where(alone, np.where(cost > 0, C.lower, C.upper), z)
    single = np.flatnonzero((counts[units.row_blocks] == 1) & (np.diff(A.indptr) > 0))
    if single.size:
        padded = map(np.append, (cost, C.lower, C.upper), (zeros, zeros, zeros + np.inf))
        filled, found = _fill_knapsacks(A[single], C.limits()[single], *padded)
        solved = single[np.isfinite(found)]
        y[solved] = found[np.isfinite(found)]
        z = np.where(np.isin(units.column_blocks, units.row_blocks[solved]), filled[:n], z)
    return z, y


def _fill_knapsacks(
    A: Any, b: Vector, cost: Vector, lower: Vector, upper: Vector
) -> tuple[Vector, Vector]:
    """z and the multipliers for rows Az = b that share no unknown. NaN marks a row that failed.

    Each is a continuous knapsack problem (Dantzig, 1957). As its multiplier rises, its unknowns
    pass one by one from one bound to the other. Bisection finds the one at which the row holds.
    """
    row = np.repeat(np.arange(b.size), np.diff(A.indptr))
    breakpoints = -cost[A.indices] / A.data
    order, places = np.lexsort((breakpoints, row)), np.arange(row.size)
    j, a, breakpoints = A.indices[order], A.data[order], breakpoints[order]
    before, after = np.where(a > 0, upper[j], lower[j]), np.where(a > 0, lower[j], upper[j])
    first, last = A.indptr[:-1], A.indptr[1:] - 1
    with np.errstate(invalid="ignore"):
        while (first < last).any():
            middle = (first + last) // 2
            over = np.bincount(row, a * np.where(places <= middle[row], after, before)) > b
            first = np.where(over, middle + 1, first).clip(max=last)
            last = np.where(over, last, middle)
        ends = np.where(places < first[row], after, before)
        ends[first] = 0
        ends[first] = (b - np.bincount(row, a * ends, b.size)) / a[first]
    z = np.zeros(cost.size)
    z[j] = ends
    return z.clip(lower, upper), np.where(np.isfinite(ends[first]), breakpoints[first], np.nan)
