"""The method that `solve` uses when given none: a list of strategies that take turns.

`STRATEGIES` says what is tried, in which order and when. `_turns` runs the turns, judges them and
logs them. To add a strategy, write a generator of steps, such as

    from ..._core.oracle import HintedStep

    def _projected(run, x):
        for _ in range(100 * run.round):
            x = run.oracle.prox(x - 0.01 * run.oracle.F(x), 0.01)
            yield HintedStep(x, step=0.01)
        return "its steps are used up"

and put ``Strategy("projected", _projected)`` in the list. `Strategy` has the options.
"""

from vinumerics.arrays import Vector

from ..._core.oracle import Oracle, Steps
from ...sets import Cones
from .._base import BuiltIn
from ._jacobian import has_cheap_jacobian, why_no_jacobian
from ._turns import Run, Strategy, take_turns
from .anderson import AT_ROUNDING, anderson_steps
from .newton import is_cold_and_costly, newton_steps

# In the first round, a first-order turn has this many steps to gain a digit, and one more for each
# variable, since mixing learns the slopes of F one direction at a time.
_PATIENCE = 30
# The most variables that count towards that.
_MOST_VARIABLES = 500


class Automatic(BuiltIn):
    """`Newton`, `Anderson` and plain extragradient steps, which take turns until one succeeds.

    `Newton` goes first where a Jacobian is known, g = 0 and C is a polyhedron or `Cones`. With no
    Jacobian it goes second and uses differences, on a polyhedron with up to 1,000 variables. It
    also goes second if a sparse Jacobian fills in when factorised, and is left out if the factors
    would not fit in memory. `Result.method` names the methods that ran, and ``verbose=True`` prints
    each turn.
    """

    is_default = True
    ignores_start = staticmethod(is_cold_and_costly)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        return take_turns(STRATEGIES, Run(oracle, x))


def _newton(run: Run, x: Vector) -> Steps:
    again = any(turn.strategy.steps is _newton and turn.ran for turn in run.turns[:-1])
    # Differences with every digit cost several times as much, and pay only close to a solution.
    options = {"again": again, "avoid_fill": run.round == 1, "sharpen_if_idle": run.is_close}
    return newton_steps(run.oracle, x, run.units, **options)


def _why_not_newton(run: Run) -> str | None:
    problem = run.oracle.problem
    if problem.g is not None:
        return "the problem has a function g"
    if run.units.C is None and not isinstance(problem.C, Cones):
        return "C is not a box, a polyhedron or Cones"
    if reason := why_no_jacobian(problem, run.start.x.size):
        return reason
    if run.round == 1 and not has_cheap_jacobian(problem):
        return "no Jacobian is given, and differences are put off until round 2"
    return None


def _anderson(run: Run, x: Vector, memory: int | None = None) -> Steps:
    patience = (_PATIENCE + min(x.size, _MOST_VARIABLES)) * 2 ** (run.round - 1)
    # To find the units of F costs calls of F, which an easy problem is spared.
    probe = run.round > 1 or has_cheap_jacobian(run.oracle.problem)
    return anderson_steps(run.oracle, x, run.units, memory, patience=patience, probe=probe)


def _extragradient(run: Run, x: Vector) -> Steps:
    return _anderson(run, x, memory=0)


def _why_not_extragradient(run: Run) -> str | None:
    if run.is_close or run.beats_record(0.5):
        return "it waits for a round after the first that halves no residual, far from a solution"
    reasons = [turn.reason for turn in run.turns if turn.strategy.steps is _extragradient]
    if AT_ROUNDING in reasons:
        return "it has followed its path from x0 to the end, and would only repeat it"
    # This also keeps it from the last round, so that a run never ends just after a restart.
    if run.idle_rounds % 2:
        return "the others get a round to go on from its last turn"
    return None


STRATEGIES = (
    Strategy("Newton", _newton, _why_not_newton, may_wander=True),
    Strategy("Anderson", _anderson),
    # Both of those seek a small residual, so where F is not monotone they can be caught at a local
    # minimum of it. Plain steps only follow F.
    Strategy(
        "extragradient", _extragradient, _why_not_extragradient, restarts=True, method="Anderson"
    ),
)
