"""The ways to solve an affine problem on a polyhedron, in the order in which they are tried.

The problem is to find x in C with ⟨Mx + q, y − x⟩ ≥ 0 for all y in C. It is the subproblem of a
Newton step and, with M = I, a projection. `solutions` goes down the list `STRATEGIES`, has each
result checked, and logs one line for each strategy that applies, under the function's name.

To add a strategy, write a function of a `Subproblem` and put it in the list. It returns one of:

- `SKIPPED`, if it does not apply.
- None if it found no point, or a few words for the log that say why.
- An `Answer`, which is a point of `p.lcp` with its backward error: `p.lcp.judge(w)` makes one from
  a point, and `polish(p.lcp, p.lcp.guess(w))` improves the point first. An exact answer goes to the
  caller at once. One that is nearly exact is kept for `best_so_far`.
- A `Solution`, in the caller's units. It goes to the caller as it is, to be tested there. Leave its
  `error` out: one that is given is believed.

A point w of `p.lcp` is x followed by the multipliers of the rows, in equilibrated units. Thus

    def from_the_origin(p):
        return polish(p.lcp, p.lcp.guess(p.lcp.origin()[0]))

is a whole strategy. Projections use it too, unless `MONOTONE` leaves it out, and one that stands
before `origin` is also in `NEARBY`.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Vector
from ..constraints import LinearConstraints
from ..linalg.shifted import PIVOTED_SIZE
from ..log import log
from ..pulse import inner_steps
from ..scaling.ruiz import row_weights
from .affine import USABLE, AffineProblem, Solution
from .box_lcp import ROUNDING, Answer, BoxLCP
from .infeasibility import has_no_solution
from .interior import follow_central_path
from .lemke import follow_lemke_paths
from .polish import equations_guess, polish
from .small_step import SmallStep
from .symmetric import GAPS, piqp_guess, piqp_steps


@dataclass
class Subproblem:
    """The operator Mx + q on C, and what the strategies have found so far."""

    M: Any
    q: Vector
    C: LinearConstraints
    #: A point near the solution, with multipliers that tell which rows are active.
    start: Solution | None = None
    #: The same problem as a step from the latest point, if it is small enough for dense methods.
    small: SmallStep | None = None
    #: If M is the Jacobian of a nonlinear F, the point where it was taken. The solution is then
    #: only a direction for a line search, so that of a problem with a shifted M may do instead.
    linearised_at: Vector | None = None
    #: Whether a shifted M may be tried before every attempt at M itself has failed.
    shift_early: bool = False

    #: The best inexact solution that the caller has not had yet.
    reserve: Solution | None = None
    #: Whether the caller has had a point, and wants another.
    rejected: bool = False
    #: Whether a strategy that needs no start has reached a point that is exact to rounding, but too
    #: large to verify. Interior points would only find its like again.
    unverified: bool = False
    #: Whether an exact solution has been found, or a certificate that there is none.
    solved: bool = False
    infeasible: bool = False

    @cached_property
    def scaled(self) -> AffineProblem:
        """It is built on first use, since that takes longer than a dense method's whole solve."""
        return AffineProblem(self.M, self.C, self.q)

    @cached_property
    def lcp(self) -> BoxLCP:
        """The optimality conditions in x and the multipliers, equilibrated."""
        return self.scaled.lcp(self.q)


SKIPPED = ""
Outcome = Answer | Solution | str | None
Strategy = Callable[[Subproblem], Outcome]


def dense_active_set(p: Subproblem) -> Outcome:
    """On a box, the primal-dual active-set method. It is the quickest, but it can cycle."""
    return SKIPPED if p.small is None or p.small.has_rows else p.small.by_active_set()


def daqp(p: Subproblem) -> Outcome:
    """The library daqp, for a small and strongly monotone problem.

    The solution is unique, so this has nothing to add to a point that was rejected.
    """
    if p.small is None or p.rejected or not p.small.suits_daqp():
        return SKIPPED
    return p.small.by_daqp()


def daqp_shifted(p: Subproblem) -> Outcome:
    """daqp on a box, with a Jacobian that is not monotone shifted until it is.

    Rows can exclude the directions in which M is not monotone, so with them it is not shifted.
    """
    if p.small is None or p.rejected or not p.shift_early or p.small.has_rows:
        return SKIPPED
    return p.small.by_daqp(shift) if (shift := p.small.shift_for_daqp()) else SKIPPED


def warm_start(p: Subproblem) -> Outcome:
    """Correct the active set of a nearby point."""
    if p.start is None:
        return SKIPPED
    w = p.scaled.scaling.apply(np.append(p.start.x, p.start.multipliers))
    return polish(p.lcp, p.lcp.guess(w))


def origin(p: Subproblem) -> Outcome:
    """The point within the bounds that is nearest to 0, if that solves the problem.

    Interior points would only approach it, and its relative error would never become small.
    """
    answer = p.lcp.judge(p.lcp.origin()[0])
    return answer if answer.row_error <= ROUNDING else SKIPPED


def linear_system(p: Subproblem) -> Outcome:
    """Without inequalities, the optimality conditions are one system of equations."""
    if p.lcp.has_inequalities:
        return SKIPPED
    return None if (guess := equations_guess(p.lcp)) is None else polish(p.lcp, guess)


def piqp(p: Subproblem) -> Outcome:
    """The library piqp finds the active set, if M is symmetric and that takes about a second."""
    if not (steps := piqp_steps(p.lcp)):
        return SKIPPED
    best = Answer(p.lcp.lower)
    for gap in GAPS:
        if best.exact or (guess := piqp_guess(p.lcp, steps, gap)) is None:
            break
        best = best.or_better(polish(p.lcp, guess))
    return best


def interior_point(p: Subproblem) -> Outcome:
    """The method for any monotone M. It needs no start, and often manages without monotonicity."""
    return SKIPPED if p.unverified else follow_central_path(p.lcp)


def infeasibility(p: Subproblem) -> Outcome:
    """Look for a proof that there is no solution, before settling for an inexact one."""
    p.infeasible = has_no_solution(p.lcp)
    return (
        "this affine problem is infeasible, by a certificate"
        if p.infeasible
        else "no proof of infeasibility"
    )


def interior_point_pivoted(p: Subproblem) -> Outcome:
    """The same with row exchanges and next to no regularisation, for a nearly singular M.

    Maros and Mészáros's QSCSD1 needs it, once a skew part is added to its matrix.
    """
    if p.unverified or p.lcp.q.size > PIVOTED_SIZE:
        return SKIPPED
    return follow_central_path(p.lcp.pivoted())


def best_so_far(p: Subproblem) -> Outcome:
    """Offer the best inexact solution, which may well meet the caller's tolerance."""
    found, p.reserve = p.reserve, None
    return found or SKIPPED


def lemke(p: Subproblem) -> Outcome:
    """Complementary pivoting, for an M that is not monotone."""
    return follow_lemke_paths(p.lcp)


def shifted_jacobian(p: Subproblem) -> Outcome:
    """A proximal step, with enough added to M's diagonal to make it monotone."""
    if p.linearised_at is None:
        return SKIPPED
    # By Gershgorin's theorem, this diagonal outweighs the symmetric part of M. It does so by a
    # tenth, or the sum could be singular and the problem infeasible.
    shift = 0.55 * (1 / row_weights(p.M) + 1 / row_weights(p.M.T))
    M = p.M + (sparse.diags_array(shift) if sparse.issparse(p.M) else np.diag(shift))
    return first_solution(AffineProblem(M, p.C, p.q), p.q - shift * p.linearised_at, None)


STRATEGIES: tuple[Strategy, ...] = (
    dense_active_set,
    daqp,
    daqp_shifted,
    warm_start,
    origin,
    linear_system,
    piqp,
    interior_point,
    infeasibility,
    interior_point_pivoted,
    best_so_far,
    lemke,
    best_so_far,
    shifted_jacobian,
)
#: Those that make use of the start.
NEARBY = STRATEGIES[: STRATEGIES.index(origin)]
#: Those that suffice for a monotone problem with a solution, such as a projection.
MONOTONE = tuple(s for s in STRATEGIES if s not in (infeasibility, lemke))


def solutions(p: Subproblem, order: Sequence[Strategy], level: int) -> Iterator[Solution]:
    """One solution after another, for as long as the caller asks. The log is at this `level`."""
    logged = log.isEnabledFor(level)
    for strategy in order:
        # Once the problem is settled, only a different problem can give a different point.
        if (p.solved or p.infeasible) and strategy is not shifted_jacobian:
            continue
        before, ending = inner_steps(), "cut short by the budget, the clock, Ctrl-C or an error"
        try:
            found, ending = _run(strategy, p)
        finally:
            if logged and ending:
                cost = inner_steps() - before
                log.log(level, "    %s: %s (inner steps: %d)", strategy.__name__, ending, cost)
        if found is not None:
            yield found
            p.rejected = True


def first_solution(
    scaled: AffineProblem, q: Vector, start: Solution | None, order: Sequence[Strategy] = MONOTONE
) -> Solution | None:
    """For a projection, or another problem that is solved too often to be logged above DEBUG."""
    p = Subproblem(scaled.M, q, scaled.C, start)
    p.scaled = scaled
    return next(solutions(p, order, logging.DEBUG), None)


def _run(strategy: Strategy, p: Subproblem) -> tuple[Solution | None, str]:
    """Check a strategy's outcome, and record it in p. Return any point for the caller, and why."""
    outcome = strategy(p)
    if isinstance(outcome, Solution):
        return outcome, "found a point"
    if isinstance(outcome, str):
        return None, outcome
    if outcome is None or outcome.error == np.inf:
        return None, "no point"
    if (found := p.scaled.solution(p.lcp, outcome)).exact:
        p.solved = True
        return found, "exact"
    p.unverified |= outcome.exact and strategy is not warm_start
    error = f"backward error {found.error:.0e}"
    ending = "exact but too large to verify" if outcome.exact else error
    if found.error <= USABLE and (p.reserve is None or found.error <= p.reserve.error):
        p.reserve = found
        return None, ending + ", kept in reserve"
    return None, ending
