"""The method that `solve` uses when given none: a list of strategies that take turns.

`STRATEGIES` says what is tried, in which order and when. `_turns` runs the turns, judges them and
logs them. To add a strategy, write a generator of steps, such as

    from ..._core.oracle import HintedStep

    def _projected(run, x):
        while True:
            x = run.oracle.prox(x - 0.01 * run.oracle.F(x), 0.01)
            yield HintedStep(x, step=0.01)

and put ``Strategy("projected", _projected)`` in the list. `Strategy` has the options.
"""

import math

from vinumerics.arrays import Vector

from ..._core.oracle import Oracle, Steps
from .._base import BuiltIn
from ._jacobian import explicit_affine, has_cheap_jacobian, jacobian_cost, why_no_jacobian
from ._tangents import why_no_tangent_solver
from ._turns import Run, Strategy, take_turns
from .anderson import AT_ROUNDING, anderson_steps
from .newton import is_cold_and_costly, newton_steps

# Differences begin once the run has made the calls of F for this many Jacobians, unless the last
# first-order turn divided a residual by the second number, as the next may then finish.
_JACOBIANS, _QUICK_GAIN = 5, 1e4
# An easy problem gains a digit in this many first-order steps.
_QUICK_STEPS = 20
_WOULD_REPEAT = "it has followed its path from x0 to the end, and would only repeat it"


class Automatic(BuiltIn):
    """`Newton`, `Anderson`, plain steps and full Newton steps, in turns until one succeeds.

    Each turn has a budget of counted work, which doubles with each round, so no strategy can take
    all the time. `Newton` goes first where it applies and a Jacobian is known, unless its
    factorisations cost far more than the budget. With no Jacobian it goes second and uses
    differences. It is left out if the factors would not fit in memory. `Result.method` names the
    methods that ran, and ``verbose=True`` prints each turn.
    """

    is_default = True
    ignores_start = staticmethod(is_cold_and_costly)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        return take_turns(STRATEGIES, Run(oracle, x))


def _newton(run: Run, x: Vector) -> Steps:
    again = any(turn.strategy.steps is _newton and turn.gave_up for turn in run.turns)
    # Differences with every digit cost several times as much, and pay only close to a solution.
    return newton_steps(run.oracle, x, run.units, again=again, sharpen_if_idle=run.is_close)


def _why_not_newton(run: Run) -> str | None:
    problem, n = run.oracle.problem, run.start.x.size
    if reason := why_no_tangent_solver(problem, n) or why_no_jacobian(problem, n):
        return reason
    is_quick = (turn := run.latest.get("Anderson")) is None or turn.gain > _QUICK_GAIN
    if run.direct_is_waiting and is_quick and run.rounds_left:
        return "first-order steps are gaining digits quickly, and may finish in this round"
    if has_cheap_jacobian(problem) or not run.rounds_left:
        return None
    if is_quick or run.oracle.F.calls < _JACOBIANS * jacobian_cost(problem, n):
        return "no Jacobian is given, and differences wait while cheaper steps may do"
    return None


def _full_newton(run: Run, x: Vector) -> Steps:
    return newton_steps(run.oracle, x, run.units, again=False, damped=False, sharpen_if_idle=False)


def _why_not_full_newton(run: Run) -> str | None:
    if explicit_affine(run.oracle.problem) is not None:
        return "F is affine, so Newton's steps are full already"
    if any(turn.strategy.steps is _full_newton and turn.gave_up for turn in run.turns):
        return _WOULD_REPEAT
    if run.is_close or sum(turn.strategy.steps is _newton and turn.ran for turn in run.turns) < 2:
        return "it waits until two turns of Newton have left the run far from a solution"
    return None if run.rounds_left > 1 else "a run is not to end on a step that may lead anywhere"


def _anderson(run: Run, x: Vector, memory: int | None = None) -> Steps:
    # To find the units of F costs many steps, which a problem that may be easy is spared. If that
    # takes no differences, it is spared only for as long as digits come quickly.
    probe = run.round > 1 or any(turn.ran for turn in run.turns)
    patience = _QUICK_STEPS if not probe and has_cheap_jacobian(run.oracle.problem) else math.inf
    return anderson_steps(run.oracle, x, run.units, memory, patience=patience, probe=probe)


def _extragradient(run: Run, x: Vector) -> Steps:
    return _anderson(run, x, memory=0)


def _why_not_extragradient(run: Run) -> str | None:
    if run.direct_is_near:
        return "it waits until Newton has had a turn"
    # A turn that was resumed only to give up has not had the chance to halve a residual.
    untried = (last := run.latest.get("Anderson")) is not None and not last.steps
    if run.is_close or run.is_too_early or untried or run.beats_record(0.5):
        return "it waits for a round after the first that halves no residual, far from a solution"
    reasons = [turn.reason for turn in run.turns if turn.strategy.steps is _extragradient]
    if AT_ROUNDING in reasons:
        return _WOULD_REPEAT
    # This also keeps it from the last round, so that a run never ends just after a restart.
    if run.idle_rounds % 2:
        return "the others get a round to go on from its last turn"
    return None


STRATEGIES = (
    Strategy("Newton", _newton, _why_not_newton, may_wander=True, is_direct=True),
    Strategy("Anderson", _anderson),
    # Newton and Anderson seek a small residual, so where F is not monotone they can be caught at
    # a local minimum of it. Plain steps only follow F.
    Strategy(
        "extragradient", _extragradient, _why_not_extragradient, restarts=True, method="Anderson"
    ),
    # Where F is a maximum of affine maps, as in policy iteration, full steps can reach the solution
    # though the residual rises on the way, which a line search forbids.
    Strategy(
        "full Newton",
        _full_newton,
        _why_not_full_newton,
        may_wander=True,
        restarts=True,
        method="Newton",
    ),
)
