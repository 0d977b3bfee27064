"""Linear programs in any units, by HiGHS with iterative refinement."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..arrays import Vector
from ..complementarity.box_lcp import unopposed
from ..constraints import LinearConstraints
from ..errors import SubproblemError
from ..scaling.balance import Balance, balance, or_one, rescaled

_MOST_PASSES = 16
# What is left of a condition counts as rounding below these shares of its terms and its block's.
_OWN, _INHERITED = 1e-12, 1e-15
# One pass sees no number that is more than this many times the errors that it corrects.
_HORIZON = 1e5
# The first pass must not fail, so it does not magnify the rounding in dependent rows.
_FIRST_LENGTH = 1e-5
# Beyond this many unknowns, interior points are the faster.
_SIMPLEX_SIZE = 10_000
_UNBOUNDED = 3
_OPTIONS = {
    "presolve": False,  # It takes quadratic time on a long row.
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


def minimize(cost: Vector, C: LinearConstraints, sizes: Vector) -> tuple[Vector, Vector] | None:
    """A minimiser of ⟨cost, ·⟩ over C and the multipliers of the rows, or None if it is unbounded.

    `sizes` has the size of each row's terms, or 0.
    """
    units = balance(C.rows(), sizes)
    rows, columns, count = units.rows, units.columns, C.b.size
    A, b = rescaled(C.rows(), rows, columns), C.limits() / rows
    even = LinearConstraints(
        A[:count], b[:count], A[count:], b[count:], C.lower / columns, C.upper / columns
    )
    found = _refine(cost * columns, even, units)
    return None if found is None else (found[0] * columns, found[1] / rows)


def _refine(cost: Vector, C: LinearConstraints, units: Balance) -> tuple[Vector, Vector] | None:
    """Each pass solves for a correction, which is magnified to the size of 1 in each block.

    HiGHS's tolerances are absolute, so one pass resolves only the largest terms.
    """
    A, b, n = C.rows(), C.limits(), cost.size
    in_row, in_column, magnitudes = units.row_blocks, units.column_blocks, abs(A)
    # The rows' slacks are unknowns too, so that their prices can be corrected like forces.
    inequality, filled = np.arange(b.size) < C.b.size, magnitudes.sum(axis=1) > 0
    with_slacks = sparse.hstack([A, sparse.eye_array(b.size, C.b.size)], format="csr")
    blocks = np.append(in_column, in_row[inequality])
    z, prices = _start(cost, C, units, with_slacks)
    if np.isinf(z).any():
        return None
    for done in range(_MOST_PASSES):
        sizes, largest_price = units.largest(0, z), units.largest(prices)
        slack = filled * _beyond_rounding(b - A @ z, magnitudes @ np.abs(z), sizes[in_row])
        terms = np.abs(prices) @ magnitudes
        force = _beyond_rounding(cost + prices @ A, terms, largest_price[in_column])
        miss, slack = np.where(inequality, slack.clip(max=0), slack), slack.clip(0) * inequality
        held = _beyond_rounding(prices, 0, largest_price[in_row]) * inequality
        wrong = unopposed(z, force, C.lower, C.upper)
        wrong_prices = np.where(slack > 0, np.abs(held), (-held).clip(0))
        misses, pulls = units.largest(miss), units.largest(wrong_prices, wrong)
        if not (unsettled := (misses > 0) | (pulls > 0)).any():
            break

        room = np.where(wrong > 0, np.where(force > 0, z - C.lower, C.upper - z), 0)
        moves = units.largest(np.where(held < 0, np.inf, slack * (held > 0)), room)
        length = or_one(np.maximum(misses, np.minimum(moves, np.maximum(sizes, 1))))
        length = length if done else length.clip(_FIRST_LENGTH)
        pull = or_one(np.where(pulls > 0, pulls, units.largest(held, force) / _HORIZON))
        limits = np.hstack([[C.lower - z, C.upper - z], [-slack, slack + np.inf]])
        limits = limits[:, : blocks.size] / length[blocks]
        seen = np.where(np.isinf(limits), limits, limits.clip(-_HORIZON, _HORIZON))
        i, j = unsettled[in_row], unsettled[blocks]
        program = linprog(
            (np.append(force, held[inequality]) / pull[blocks])[j].clip(-_HORIZON, _HORIZON),
            A_eq=with_slacks[i][:, j],
            b_eq=(miss / length[in_row])[i],
            bounds=seen.T[j],
            method="highs-ipm" if j.sum() > _SIMPLEX_SIZE else "highs-ds",
            options=_OPTIONS | {"maxiter": 1000 + 50 * (b.size + n)},
        )
        if program.status == _UNBOUNDED:
            return None
        if not program.success:
            if done:
                break  # What was left to correct was rounding in the data.
            raise SubproblemError(f"HiGHS could not solve a linear program: {program.message}")
        step = np.zeros(blocks.size)
        step[j] = program.x
        moved = (z + length[in_column] * step[:n]).clip(C.lower, C.upper)
        z = np.select(list((step == limits)[:, :n]), [C.lower, C.upper], moved)
        prices[i] -= pull[in_row[i]] * program.eqlin.marginals
    return z, prices


def _beyond_rounding(values: Vector, terms: Vector | float, largest: Vector) -> Vector:
    return np.where(np.abs(values) > _OWN * terms + _INHERITED * largest, values, 0.0)


def _start(cost: Vector, C: LinearConstraints, units: Balance, A: Any) -> tuple[Vector, Vector]:
    """z and the prices, which are right already in blocks of at most one row, such as a simplex."""
    n, zeros, counts = cost.size, np.zeros(C.b.size), units.largest().astype(int)
    np.add.at(counts, units.row_blocks, 1)
    z, prices = np.zeros(n).clip(C.lower, C.upper), np.zeros(A.shape[0])
    alone = (counts[units.column_blocks] == 0) & (cost != 0)
    z = np.where(alone, np.where(cost > 0, C.lower, C.upper), z)
    single = np.flatnonzero((counts[units.row_blocks] == 1) & (np.diff(A.indptr) > 0))
    if single.size:
        padded = (
            np.append(cost, zeros),
            np.append(C.lower, zeros),
            np.append(C.upper, zeros + np.inf),
        )
        filled, found = _fill_knapsacks(A[single], C.limits()[single], *padded)
        solved = single[np.isfinite(found)]
        prices[solved] = found[np.isfinite(found)]
        z = np.where(np.isin(units.column_blocks, units.row_blocks[solved]), filled[:n], z)
    return z, prices


def _fill_knapsacks(
    A: Any, b: Vector, cost: Vector, lower: Vector, upper: Vector
) -> tuple[Vector, Vector]:
    """z and the prices for rows Az = b that share no unknown. A row's price is NaN on failure.

    As its price rises, a row's unknowns change ends one by one. Bisection finds the one at which
    the row holds.
    """
    row = np.repeat(np.arange(b.size), np.diff(A.indptr))
    turns = -cost[A.indices] / A.data
    order = np.lexsort((turns, row))
    j, a, turns, places = A.indices[order], A.data[order], turns[order], np.arange(row.size)
    before, after = np.where(a > 0, upper[j], lower[j]), np.where(a > 0, lower[j], upper[j])
    first, last = A.indptr[:-1], A.indptr[1:] - 1
    with np.errstate(invalid="ignore"):
        while (first < last).any():
            middle = (first + last) // 2
            over = np.bincount(row, a * np.where(places <= middle[row], after, before)) > b
            first, last = (
                np.where(over, middle + 1, first).clip(max=last),
                np.where(over, last, middle),
            )
        ends = np.where(places < first[row], after, before)
        ends[first] = 0
        ends[first] = (b - np.bincount(row, a * ends, b.size)) / a[first]
    z = np.zeros(cost.size)
    z[j] = ends
    return z.clip(lower, upper), np.where(np.isfinite(ends[first]), turns[first], np.nan)
