"""The scheduler of the default method: strategies take turns, and each turn is judged and logged.

A round offers a turn to each strategy in order, with a budget of work that doubles from round to
round. A turn starts from the point that the run has kept, and lasts until the strategy gives up or
the budget is spent. `_why_undone` then says whether its end is kept instead. A strategy that was
only out of budget is suspended, so that its next turn can go on with no work lost.
Nothing here decides that a point is a solution: the loop does, and then asks for no further step.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vinumerics.arrays import Vector, norm
from vinumerics.pulse import OverBudget, Unaffordable, inner_steps, listening

from ..._core.convergence.relative import PROBE, Gauge
from ..._core.log import log
from ..._core.oracle import DIVERGENCE, NO_HINT, Hint, HintedStep, Oracle, Steps
from ..._core.start import projection_in
from ...errors import NonFiniteError, SubproblemError, TooLargeError
from ...sets.composite import outline
from ._budget import Budget, direct_allowance, first_budget
from ._units import Units

# Below this backward error a point is close to a solution, and rounding is what may hold it up.
_CLOSE = 1e-6
# A round makes progress if a residual falls to this share of its record. Close to a solution it
# must halve, since rounding alone makes it vary.
_PROGRESS = 0.9
# The run ends after this many rounds in a row without progress, which gives it time to cross a
# plateau. Close to a solution it ends after two.
_IDLE_ROUNDS = 6
# First-order steps are not judged by fewer than this many, and one more for each variable up to the
# second number, since mixing learns the slopes of F one direction at a time.
_PATIENCE, _MOST_VARIABLES = 30, 500
# First-order steps count as part of the first step of a direct strategy that waits for at most this
# many first budgets.
_SHORT_WAIT = 64

_RAN_AWAY = "the iterates grew without bound"
_SPENT = "its budget is spent"


class Strategy(NamedTuple):
    """One way to attack a problem."""

    name: str
    #: Given the run and a start, it yields `HintedStep`s to points of C. If it gives up, it
    #: returns the reason, in words for the user.
    steps: Callable[["Run", Vector], Steps]
    #: Why it takes no turn in this round, or None if it takes one.
    why_not: Callable[["Run"], str | None] = lambda run: None
    #: Whether a failed turn can end anywhere, so that it is undone unless it halves a residual.
    #: If not, its end is kept even if that is worse, and its second runaway ends the run.
    #: Only a strategy that may wander is refused an inner step for want of budget.
    may_wander: bool = False
    #: Whether it starts again from x0, rather than from the point that was kept.
    restarts: bool = False
    #: Its name in `Result.method`, if that is another.
    method: str = ""
    #: Whether it needs few but costly steps, and always ends by itself. It may then overspend
    #: while it makes progress, and has a turn with no budget before the run gives up.
    is_direct: bool = False


@dataclass(eq=False)
class Point:
    """Its residuals are measured on demand, so a run that ends in its first turn pays for none."""

    oracle: Oracle
    units: Units
    x: Vector
    #: Whether rounding may be all that keeps it from a solution. It is set with the residuals.
    is_close: bool = False

    @cached_property
    def residuals(self) -> Vector:
        """The natural residual and the backward error, or infinity for one that is not known.

        Either can fall while the other cannot: the first is blind to small variables, and the
        second stays large while a variable tends to zero.
        """
        oracle, units = self.oracle, self.units.of_set

        def F(point: Vector) -> Vector:
            try:
                return oracle.F(point)
            except NonFiniteError:
                return np.full(point.size, np.nan)

        x, residuals = projection_in(oracle, units)(self.x), np.full(2, np.inf)
        if math.isfinite(norm(u := F(x))):
            with suppress(SubproblemError):
                gauge = Gauge(oracle.problem, F, x)
                residuals[1] = error = (errors := gauge.by_probing(x, u)).backward
                # An F in single precision is at its rounding long before `_CLOSE`.
                coarse = _CLOSE < error <= PROBE and error <= gauge.precision(x, errors)
                self.is_close = error <= _CLOSE or coarse
                # If C has uneven units, a projection in the given ones cannot be trusted.
                if units is None:
                    residuals[0] = norm(x - oracle.prox(x - u, 1.0))
        return residuals


@dataclass
class Turn:
    """What one strategy did with its turn."""

    strategy: Strategy
    round: int
    budget: Budget
    #: The last point that it reached.
    end: Point
    #: The strategy's steps that are still to come, if its next turn may go on with them.
    rest: Steps | None = None
    steps: int = 0
    #: The point that the run kept after judging it. None if it was not judged.
    left: Point | None = None
    #: The larger of the factors by which it divided the residuals.
    gain: float = 1.0
    #: Whether the strategy is direct, and its latest step made progress.
    may_stretch: bool = False
    #: Whether its steps go uncounted, so that a large problem takes no more of `max_iter` than a
    #: small one, although cheap steps go first.
    is_inner: bool = False
    #: Why it ended: a sentence, or the error that barred its way.
    reason: object = None

    @property
    def ran(self) -> bool:
        return bool(self.steps) or not isinstance(self.reason, Unaffordable | TooLargeError)

    @property
    def gave_up(self) -> bool:
        """Whether the strategy ended it, rather than the budget."""
        return self.reason not in (None, _SPENT) and not isinstance(self.reason, Unaffordable)

    @property
    def is_too_short(self) -> bool:
        """Whether the budget stopped first-order steps too soon to tell if they make progress."""
        few = self.steps < _PATIENCE + min(self.end.x.size, _MOST_VARIABLES)
        return few and self.reason is _SPENT and not self.strategy.may_wander


class Run:
    """What the strategies know of the run so far."""

    def __init__(self, oracle: Oracle, x0: Vector) -> None:
        self.oracle, self.units = (
            oracle,
            Units(oracle, x0, outline(oracle.problem.C, x0.size).linear),
        )
        self.start = self.kept = Point(oracle, self.units, x0)
        #: The number of this round, and how many just before it made no progress.
        self.round, self.idle_rounds = 1, 0
        #: Every turn so far, with the one that is under way.
        self.turns: list[Turn] = []
        #: The latest turn of each strategy, by its name.
        self.latest: dict[str, Turn] = {}
        #: The least residuals with which an earlier round ended.
        self.record = np.full(2, np.inf)
        #: Whether an earlier round ended close to a solution.
        self.is_close = False

    @property
    def budget(self) -> float:
        """Of each turn in this round."""
        return first_budget(self.oracle, self.start.x.size) * 2.0 ** (self.round - 1)

    @property
    def allowance(self) -> float:
        return direct_allowance(self.oracle, self.units.C, self.round)

    @property
    def is_too_early(self) -> bool:
        """Whether this round's budget is too small for a lack of progress to mean anything."""
        return any(turn.round == self.round and turn.is_too_short for turn in self.latest.values())

    @property
    def is_held_back(self) -> bool:
        """Whether the budget has stopped a direct strategy, which may yet succeed."""
        turns = (turn for turn in self.latest.values() if turn.strategy.is_direct)
        return any(turn.reason is _SPENT or turn.budget.wanted for turn in turns)

    @property
    def direct_is_waiting(self) -> bool:
        """Whether a direct strategy has been refused its factorisations, and has never run."""
        turns = [turn for turn in self.turns if turn.strategy.is_direct]
        started = any(turn.ran or isinstance(turn.reason, OverBudget) for turn in turns)
        return bool(turns and turns[-1].budget.wanted) and not started

    @property
    def direct_is_near(self) -> bool:
        """Whether it is waiting, and will soon be admitted."""
        wanted = max((turn.budget.wanted for turn in self.turns), default=0.0)
        return self.direct_is_waiting and wanted <= _SHORT_WAIT * self.budget / 2 ** (
            self.round - 1
        )

    @property
    def method(self) -> str:
        """For `Result.method`."""
        earlier = [turn for turn in self.turns[:-1] if turn.ran and not turn.is_inner]
        shown = (turn.strategy for turn in [*earlier, self.turns[-1]])
        return " + ".join(dict.fromkeys(strategy.method or strategy.name for strategy in shown))

    @property
    def rounds_left(self) -> int:
        """If none makes progress. After them, a direct strategy that was held back has one more."""
        return max(0, (2 if self.is_close else _IDLE_ROUNDS) - self.idle_rounds)

    def beats_record(self, share: float) -> bool:
        """Whether a residual of the point that is kept is below this share of its record."""
        return bool((self.kept.residuals < share * self.record).any())


def take_turns(strategies: Sequence[Strategy], run: Run) -> Steps:
    """The steps of round after round, until several in a row make no progress."""
    logged: dict[str, str | None] = {}
    too_large: dict[str, str] = {}
    while True:
        first, is_last = len(run.turns), not run.rounds_left
        for strategy in strategies:
            name, last = strategy.name, run.latest.get(strategy.name)
            done = last is not None and last.gave_up and last.round == run.round - 1
            if is_last and (done or not strategy.is_direct):
                continue
            amount = math.inf if is_last else run.budget
            why_not = too_large.get(name) or strategy.why_not(run)
            if last and not why_not and (wanted := _wanted(last, run)) > amount:
                why_not = f"it waits for a budget of {wanted:.1e}"
            if why_not is None:
                yield from _take_turn(strategy, run, amount)
                turn = run.turns[-1]
                # Only a refusal by the clock leaves the budget without a wish for more.
                if isinstance(turn.reason, TooLargeError | Unaffordable) and not turn.budget.wanted:
                    too_large[name] = str(turn.reason)
            elif why_not != logged.get(name):
                log.info("  %s is not used: %s", name, why_not)
            logged[name] = why_not
        progress = run.beats_record(0.5 if run.is_close else _PROGRESS)
        if is_last and not progress:
            break
        run.idle_rounds = 0 if progress else run.idle_rounds + (not run.is_too_early)
        run.record = np.minimum(run.record, run.kept.residuals)
        run.is_close |= run.kept.is_close
        text = "  round %d ends: least residual %.1e, least backward error %.1e; idle rounds %d"
        log.info(text, run.round, *run.record, run.idle_rounds)
        # Points where F is not finite may bar the way of every strategy that follows F.
        reasons = [turn.reason for turn in run.turns[first:] if not turn.strategy.may_wander]
        errors = [reason for reason in reasons if isinstance(reason, NonFiniteError)]
        if run.idle_rounds >= 2 and errors and errors == reasons and not run.is_held_back:
            raise errors[0]
        run.round += 1
    cause = "F may not be monotone, or may jump, or there may be no solution"
    if run.is_close:
        cause = "x is close to one, but the tolerance may be below what rounding allows"
    return f"the residual stopped falling, and no solution was found: {cause}" + "".join(
        f". {name} could not be used, because {why}" for name, why in too_large.items()
    )


def _wanted(turn: Turn, run: Run) -> float:
    """The budget that a strategy waits for: what it was refused, or what it has overspent."""
    refused = turn.budget.wanted if turn.budget.wanted > run.allowance else 0.0
    return max(refused, turn.budget.spent * turn.strategy.may_wander)


def _take_turn(strategy: Strategy, run: Run, amount: float) -> Steps:
    """Run one turn, judge it, and log it."""
    last, start = run.latest.get(strategy.name), run.start if strategy.restarts else run.kept
    # If it has only been refused so far, it keeps the user's start unless the other is far better.
    refused = last and not any(past.ran for past in run.turns if past.strategy is strategy)
    if refused and not (start.residuals <= run.start.residuals / 10).all():
        start = run.start
    origin = "starts from " + ("x0" if start is run.start else "the point that was kept last")
    if last and last.rest and _goes_on(last, run):
        start, steps, origin = last.end, last.rest, "goes on from its last turn"
    else:
        steps = strategy.steps(run, start.x)
    if last:
        last.rest = None
    allowance = run.allowance if strategy.may_wander else math.inf
    budget = Budget(run.oracle, start.x.size, amount, allowance)
    turn = Turn(strategy, run.round, budget, start)
    turn.is_inner = run.direct_is_near and not strategy.may_wander
    run.turns.append(turn)
    run.latest[strategy.name] = turn
    log.info("  round %d, %s: %s", run.round, strategy.name, origin)
    before, outcome = _work(run.oracle), "the run ended in this turn"
    try:
        x = yield from _steps(turn, run, steps)
        turn.end = Point(run.oracle, run.units, x) if turn.steps else start
        if turn.reason is _SPENT:
            turn.rest = steps
        # A direct method that has stopped making progress is judged now, for the others' sake.
        if turn.rest and strategy.may_wander and (turn.may_stretch or not strategy.is_direct):
            outcome = f"{_SPENT}, and it is judged only when it gives up"
        elif not turn.steps and start in (run.start, run.kept):
            outcome = f"no step was taken: {turn.reason}"
        else:
            outcome = _judge(turn, run, start)
    finally:
        # This is reached too when the loop has its answer or meets a limit, and closes the steps.
        text = "  round %d, %s: steps %d, calls of F %d, Jacobians %d, inner steps %d"
        counts = run.round, strategy.name, turn.steps, *_work(run.oracle) - before
        log.info(text + "; work %.1e of %.1e; %s", *counts, budget.spent, budget.amount, outcome)


def _goes_on(last: Turn, run: Run) -> bool:
    """Whether a strategy that was suspended goes on, rather than start from the kept point."""
    if last.left is None or last.strategy.restarts:
        return True
    if last.strategy.may_wander:
        return not (run.kept.residuals < last.left.residuals / 2).any()
    # Steps that gain little may be in the wrong units, which a fresh start fits anew.
    return last.end is run.kept and (last.is_too_short or last.gain > 10)


def _judge(turn: Turn, run: Run, start: Point) -> str:
    """Move the run to the turn's end unless that is undone, and say so for the log."""
    strategy, end, why_undone = turn.strategy, turn.end, _why_undone(turn, run, turn.end)
    run.kept = run.kept if why_undone else end
    verdict = f"undone, since {why_undone}" if why_undone else "kept"
    if strategy.restarts and not why_undone:
        verdict += ", in place of the point that the other turns had reached"
    turn.gain = np.fmax.reduce(start.residuals / end.residuals)
    turn.left = run.kept
    return f"{_changes(start, end)}; ended because {turn.reason}; {verdict}"


def _steps(turn: Turn, run: Run, steps: Steps) -> Steps:
    """Pass on steps while the budget lasts, note in `turn` how it went, and return the last one."""
    strategy, budget, x, x0 = turn.strategy, turn.budget, turn.end.x, run.start.x
    named = Hint(method=run.method, is_inner=turn.is_inner)
    # A step at which the loop would end the run as diverged is held back, for the sake of the other
    # strategies. Only the second runaway of one that does not wander is believed.
    repeats = any(past.strategy is strategy and past.reason is _RAN_AWAY for past in run.turns)
    limit = DIVERGENCE * max(1.0, norm(x0))
    while budget.spent < (budget.stretched if turn.may_stretch else budget.amount):
        try:
            with listening(budget, alone=False):
                step = next(steps)
        except (StopIteration, TooLargeError, NonFiniteError, Unaffordable) as end:
            # If F was finite at no start, the other strategies would only search again.
            if isinstance(end, NonFiniteError) and not any(past.steps for past in run.turns):
                raise
            # Nor can they do without a projection for which there is no time.
            if isinstance(end, Unaffordable) and not strategy.may_wander:
                raise
            # A refusal's traceback would keep the subproblem's matrices in memory.
            end.__traceback__ = None if isinstance(end, Unaffordable) else end.__traceback__
            turn.reason = end.value if isinstance(end, StopIteration) else end
            return x
        finally:
            budget.charge()
        # A direct solution may have any size, and so may a step if C is far from x0.
        far = step.hint.direct is None and not norm(step.x) <= limit
        if far and not norm(step.x) <= DIVERGENCE * norm(run.oracle.project(x0)):
            if strategy.may_wander or not repeats or run.is_held_back:
                turn.reason = _RAN_AWAY
                return x
            log.info("    %s for the second time, which ends the run", _RAN_AWAY)
        x, turn.steps = step.x, turn.steps + 1
        turn.may_stretch = strategy.is_direct and not step.hint.is_idle
        hint = named if step.hint is NO_HINT else step.hint._replace(method=named.method)
        yield HintedStep(x, hint, **step.values)
    turn.reason = _SPENT
    return x


def _why_undone(turn: Turn, run: Run, end: Point) -> str | None:
    """The check of every turn: why the run does not move to its end, or None if it does."""
    if turn.reason is _RAN_AWAY:
        return "it ran away"
    if turn.strategy.may_wander:
        ratios = end.residuals / run.kept.residuals
        if not (ratios < 0.5).any():
            return "it halved neither residual"
        # Far out, the terms of F are large, and so the backward error is small for no good reason.
        if ratios.prod() > 1 and not end.is_close:
            return "one residual rose by more than the other fell"
    # A run that has stopped improving has nothing to lose by a restart, even to a worse point. One
    # that is only slow would lose its work. Other turns are kept even if they end worse, because
    # extragradient steps approach a solution of a monotone problem while the residual rises.
    slow = turn.strategy.restarts and run.beats_record(_PROGRESS)
    if slow and (end.residuals > run.kept.residuals).any():
        return "the point that was kept is better, and still improving"
    return None


def _work(oracle: Oracle) -> Vector:
    return np.array([oracle.F.calls, oracle.jacobian_calls, inner_steps()])


def _changes(start: Point, end: Point) -> str:
    both = zip(("residual", "backward error"), start.residuals, end.residuals, strict=True)
    known = (f"{name} {old:.1e} -> {new:.1e}" for name, old, new in both if min(old, new) < np.inf)
    return ", ".join(known) or "no residual could be measured"
