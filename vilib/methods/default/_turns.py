"""The scheduler of the default method: strategies take turns, and each turn is judged and logged.

A round offers a turn to each strategy in order. A turn starts from the point that the run has kept,
and lasts until the strategy gives up. `_why_undone` then says whether its end is kept instead.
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
from vinumerics.pulse import inner_steps

from ..._core.convergence.relative import PROBE, Gauge
from ..._core.log import log
from ..._core.oracle import DIVERGENCE, NO_HINT, Hint, HintedStep, Oracle, Steps
from ..._core.start import projection_in
from ...errors import NonFiniteError, SubproblemError, TooLargeError
from ._units import Units

# Below this backward error a point is close to a solution, and rounding is what may hold it up.
_CLOSE = 1e-6
# A round makes progress if a residual falls to this share of its record. Close to a solution it
# must halve, since rounding alone makes it vary.
_PROGRESS = 0.9
# The run ends after this many rounds in a row without progress, which gives it time to cross a
# plateau. Close to a solution it ends after two.
_IDLE_ROUNDS = 6

_RAN_AWAY = "the iterates grew without bound"


class Declined(str):
    """The reason of a strategy that looked at the problem, and chose not to start."""


class Strategy(NamedTuple):
    """One way to attack a problem."""

    name: str
    #: Given the run and a start, it yields `HintedStep`s to points of C. It must give up when it
    #: stops making progress, and return the reason, in words for the user.
    steps: Callable[["Run", Vector], Steps]
    #: Why it takes no turn in this round, or None if it takes one.
    why_not: Callable[["Run"], str | None] = lambda run: None
    #: Whether a failed turn can end anywhere, so that it is undone unless it halves a residual.
    #: If not, its end is kept even if that is worse, and its second runaway ends the run.
    may_wander: bool = False
    #: Whether it starts again from x0, rather than from the point that was kept.
    restarts: bool = False
    #: Its name in `Result.method`, if that is another.
    method: str = ""


@dataclass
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
    steps: int = 0
    #: Why it ended: a sentence, or the error that barred its way.
    reason: object = None

    @property
    def ran(self) -> bool:
        return not isinstance(self.reason, Declined | TooLargeError)


class Run:
    """What the strategies know of the run so far."""

    def __init__(self, oracle: Oracle, x0: Vector) -> None:
        self.oracle, self.units = oracle, Units(oracle, x0, oracle.problem.C.as_linear(x0.size))
        self.start = self.kept = Point(oracle, self.units, x0)
        #: The number of this round, and how many just before it made no progress.
        self.round, self.idle_rounds = 1, 0
        #: Every turn so far, with the one that is under way.
        self.turns: list[Turn] = []
        #: The least residuals with which an earlier round ended.
        self.record = np.full(2, np.inf)
        #: Whether an earlier round ended close to a solution.
        self.is_close = False

    def beats_record(self, share: float) -> bool:
        """Whether a residual of the point that is kept is below this share of its record."""
        return bool((self.kept.residuals < share * self.record).any())


def take_turns(strategies: Sequence[Strategy], run: Run) -> Steps:
    """The steps of round after round, until several in a row make no progress."""
    logged: dict[str, str | None] = {}
    too_large: dict[str, str] = {}
    while run.idle_rounds < (2 if run.is_close else _IDLE_ROUNDS):
        first = len(run.turns)
        for strategy in strategies:
            name = strategy.name
            if (why_not := too_large.get(name) or strategy.why_not(run)) is None:
                yield from _take_turn(strategy, run)
                if isinstance(error := run.turns[-1].reason, TooLargeError):
                    too_large[name] = str(error)
            elif why_not != logged.get(name):
                log.info("  %s is not used: %s", name, why_not)
            logged[name] = why_not
        progress = run.beats_record(0.5 if run.is_close else _PROGRESS)
        run.idle_rounds = 0 if progress else run.idle_rounds + 1
        run.record = np.minimum(run.record, run.kept.residuals)
        run.is_close |= run.kept.is_close
        text = "  round %d ends: least residual %.1e, least backward error %.1e; idle rounds %d"
        log.info(text, run.round, *run.record, run.idle_rounds)
        # Points where F is not finite may bar the way of every strategy that follows F.
        reasons = [turn.reason for turn in run.turns[first:] if not turn.strategy.may_wander]
        errors = [reason for reason in reasons if isinstance(reason, NonFiniteError)]
        if run.idle_rounds >= 2 and errors and errors == reasons:
            raise errors[0]
        run.round += 1
    cause = "F may not be monotone, or may jump, or there may be no solution"
    if run.is_close:
        cause = "x is close to one, but the tolerance may be below what rounding allows"
    return f"the residual stopped falling, and no solution was found: {cause}" + "".join(
        f". {name} could not be used, because {why}" for name, why in too_large.items()
    )


def _take_turn(strategy: Strategy, run: Run) -> Steps:
    """Run one turn, judge it, and log it."""
    start, turn = run.start if strategy.restarts else run.kept, Turn(strategy)
    run.turns.append(turn)
    origin = "x0" if start is run.start else "the point that was kept last"
    log.info("  round %d, %s: starts from %s", run.round, strategy.name, origin)
    before, outcome = _work(run.oracle), "the run ended in this turn"
    try:
        x = yield from _steps(turn, run, start.x)
        if not turn.steps:
            outcome = f"no step was taken: {turn.reason}"
            return
        end = Point(run.oracle, run.units, x)
        why_undone = _why_undone(turn, run, end)
        run.kept = run.kept if why_undone else end
        verdict = f"undone, since {why_undone}" if why_undone else "kept"
        if strategy.restarts and not why_undone:
            verdict += ", in place of the point that the other turns had reached"
        outcome = f"{_changes(start, end)}; ended because {turn.reason}; {verdict}"
    finally:
        # This is reached too when the loop has its answer or meets a limit, and closes the steps.
        text = "  round %d, %s: steps %d, calls of F %d, Jacobians %d, inner steps %d; %s"
        log.info(text, run.round, strategy.name, turn.steps, *_work(run.oracle) - before, outcome)


def _steps(turn: Turn, run: Run, x: Vector) -> Steps:
    """Pass on a strategy's steps, note in `turn` how it went, and return the last iterate."""
    strategy, x0 = turn.strategy, run.start.x
    names = (past.strategy.method or past.strategy.name for past in run.turns if past.ran)
    steps, named = strategy.steps(run, x), Hint(method=" + ".join(dict.fromkeys(names)))
    # A step at which the loop would end the run as diverged is held back, for the sake of the other
    # strategies. Only the second runaway of one that does not wander is believed.
    repeats = any(past.strategy is strategy and past.reason is _RAN_AWAY for past in run.turns)
    limit = DIVERGENCE * max(1.0, norm(x0))
    while True:
        try:
            step = next(steps)
        except (StopIteration, TooLargeError, NonFiniteError) as end:
            # If F was finite at no start, the other strategies would only search again.
            if isinstance(end, NonFiniteError) and not any(past.steps for past in run.turns):
                raise
            turn.reason = end.value if isinstance(end, StopIteration) else end
            return x
        # A direct solution may have any size, and so may a step if C is far from x0.
        far = step.hint.direct is None and not norm(step.x) <= limit
        if far and not norm(step.x) <= DIVERGENCE * norm(run.oracle.project(x0)):
            if strategy.may_wander or not repeats:
                turn.reason = _RAN_AWAY
                return x
            log.info("    %s for the second time, which ends the run", _RAN_AWAY)
        x, turn.steps = step.x, turn.steps + 1
        hint = named if step.hint is NO_HINT else step.hint._replace(method=named.method)
        yield HintedStep(x, hint, **step.values)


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
