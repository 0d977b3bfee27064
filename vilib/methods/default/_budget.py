"""The work of a turn: what it may spend, what it has spent, and which inner steps it is refused.

Work is counted in the unit of `vinumerics.pulse`, and never timed. The prices below were measured,
and need only be right to a small factor.
"""

import numpy as np

from vinumerics.arrays import Vector
from vinumerics.constraints import LinearConstraints
from vinumerics.pulse import OverBudget, Unaffordable, step_work

from ..._core.oracle import Oracle
from ...functions import L1
from ...sets import Box, Intersection, Polyhedron
from ...sets._blocks import Polyhedra
from ...sets.composite import blocks_of
from ._jacobian import explicit_affine

# The first round's budget pays for this many first-order steps, which solve an easy problem.
_FIRST_STEPS = 35
# A step, a call of F, a prox and a Jacobian each cost NumPy's overhead, plus so much for each
# variable, plus so much for each entry of the Jacobian.
_PRICES = np.array([[2e4, 40, 0], [2e4, 3, 1], [5e3, 5, 0], [1e5, 30, 10]])
# A first-order step has about this many of each.
_FIRST_ORDER = np.array([1, 3, 4, 0])
# A factorisation may start if the budget pays for the first of these numbers of them, as a quick
# direct solution needs. To be cut off would waste them, so it may then take the second number.
_FEWEST, _MOST = 7, 60
# Work that nobody waits for: about a fiftieth of a second.
_UNNOTICED = 2e7


def first_budget(oracle: Oracle, n: int) -> float:
    """The budget of a turn in the first round. It doubles with each round."""
    return _FIRST_STEPS * float(_FIRST_ORDER @ _prices(oracle, n))


def direct_allowance(oracle: Oracle, linear: LinearConstraints, round: int) -> float:
    """What a direct method may spend while it makes progress, however small the budget is."""
    n, m = linear.lower.size, linear.b.size + linear.b_eq.size
    kinds = Polyhedron | Polyhedra | Intersection
    if not (m and any(isinstance(block.C, kinds) for block in blocks_of(oracle.problem.C, n))):
        # With L1 a factorisation has three unknowns for each variable. A narrow band should still
        # wait for no more than the first round, which solves an easy problem.
        is_lifted = isinstance(oracle.problem.g, L1) and round > 1
        # If F is a function, it may be costly, and a narrow band does not wait at all.
        is_function = explicit_affine(oracle.problem) is None
        return _UNNOTICED + 4 * first_budget(oracle, n) * (is_lifted or is_function)
    # Here the projection in each first-order step is a quadratic program, with a few factorisations
    # of its own. Their fill is unknown, and is taken to be that of a dense matrix in the rows.
    entries = linear.A.size + linear.A_eq.size
    factorisation = step_work(n, entries) + step_work(min(m, 3000), 0, dense=True)
    return _UNNOTICED + _FIRST_STEPS * _FEWEST * factorisation


def _prices(oracle: Oracle, n: int) -> Vector:
    """Until a Jacobian has been seen, F is taken to be as cheap as a sparse one."""
    F = explicit_affine(oracle.problem)
    entries = oracle.jacobian_entries if F is None else F.M.size
    # A dense product takes less than half as long for each entry.
    return _PRICES @ [1, n, entries * (0.4 if entries == n * n else 1.0)]


class Budget:
    """The account of one turn. As a listener to `pulse`, it charges or refuses each inner step."""

    def __init__(self, oracle: Oracle, n: int, amount: float, allowance: float) -> None:
        """With an infinite `allowance`, no inner step is refused."""
        self._oracle, self._n, self._prices = oracle, n, _prices(oracle, n).tolist()
        self._counts, self._subproblem, self._largest = self._count(), 0.0, max(amount, allowance)
        # With no bound and no g there is no active set to find, so two factorisations may do.
        C, g = oracle.problem.C, oracle.problem.g
        is_free = (
            g is None and isinstance(C, Box) and np.isinf([C.lower.max(), C.upper.min()]).all()
        )
        self._fewest = 2 if is_free else _FEWEST
        self._is_affine = explicit_affine(oracle.problem) is not None
        self.amount, self._cutoff, self.spent = amount, amount, 0.0
        #: What a direct method may spend for as long as it makes progress.
        self.stretched = amount + allowance
        #: The least budget with which another turn would get past an inner step that was refused.
        self.wanted = 0.0

    def __call__(self, work: float, times: int) -> None:
        if self._largest == np.inf:
            # A projection with large factorisations costs far more than its price, so the budget is
            # raised to pay for about as many first-order steps as in any other first round.
            if _FEWEST * work > _UNNOTICED:
                self.amount = max(self.amount, _FIRST_STEPS * _FEWEST * work)
        elif work:
            if self._fewest * work > self._largest + self.spent:
                self.wanted = self._fewest * work
                raise Unaffordable("its factorisations would cost more than its budget")
            self.stretched, self.wanted = max(self.stretched, _MOST * work), 0.0
            # A tangent that is cut off gives way to a shifted one, but an affine problem is lost.
            self._cutoff = max(
                self._cutoff, 2 * self.stretched if self._is_affine else _MOST * work
            )
            if self._subproblem > self._cutoff:
                self.wanted, self._subproblem = self._subproblem, 0.0
                raise OverBudget("a subproblem outlasted the budget")
        # The steps inside a library count as one here, since it limits them itself.
        self._subproblem += work * min(times, 1)
        self.spent += work * times

    def charge(self) -> None:
        """Add a step, with the calls that were made for it."""
        before, self._counts, self._subproblem = self._counts, self._count(), 0.0
        calls, proxes, jacobians = (
            new - old for old, new in zip(before, self._counts, strict=True)
        )
        if jacobians:
            self._prices = _prices(self._oracle, self._n).tolist()
        step, call, prox, jacobian = self._prices
        self.spent += step + calls * call + proxes * prox + jacobians * jacobian

    def _count(self) -> tuple[int, int, int]:
        return self._oracle.F.calls, self._oracle.prox_calls, self._oracle.jacobian_calls
