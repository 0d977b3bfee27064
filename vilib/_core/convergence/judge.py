"""The stopping test as a whole: measure each candidate, accept it or not, and ask for vetoes."""

import logging
import math
from typing import NamedTuple

import numpy as np

from vinumerics.arrays import Vector

from ...errors import SubproblemError
from ..log import log
from ..monitor import Candidate, Monitor
from ..problem import Problem
from .candidates import Trial, with_zeros
from .measure import Measure
from .relative import Errors
from .schedule import Progress, Schedule
from .tolerances import NATURAL, PROMISED, STALLED, Evidence, Tolerances, accept
from .vetoes import Case, veto


class Verdict(NamedTuple):
    point: Candidate
    evidence: Evidence
    accepted: bool
    #: The errors behind the evidence. A direct solution needs none.
    errors: Errors | None = None


class Judge:
    """The stopping test of one run."""

    def __init__(self, problem: Problem, monitor: Monitor, x0: Vector, aim: Tolerances) -> None:
        self._monitor, self._measure = monitor, Measure(problem, monitor, x0)
        self._progress = Progress(monitor, aim)
        self._schedule = Schedule(monitor, self._measure.start_size)
        self._tested: Vector | None = None
        #: The reason for the latest veto, if there was one.
        self.objection: str | None = None

    def after_a_step(self) -> Verdict | None:
        """An accepted point, if the latest gives one."""
        self._progress.observe()
        if not self._schedule.is_due():
            return None
        tolerances, shortfall = self._progress.tolerances(), 1.0
        try:
            verdict = self.test(self._monitor.latest, tolerances)
            if verdict.accepted:
                return verdict
            shortfall = verdict.evidence.relative / tolerances.relative
        except SubproblemError as error:
            # A projection that only this test needs is no reason to end the run.
            log.info("    stopping test: could not measure x, because %s", error)
        self._schedule.postpone(shortfall)
        return None

    def after_a_stall(self) -> Verdict | None:
        """An accepted point, if the latest or the best gives one at the reduced tolerances."""
        latest, best = self._monitor.latest, self._monitor.best
        for point in [latest] if best is latest else [latest, best]:
            if point.residual < math.inf and (verdict := self.test(point, STALLED)).accepted:
                return verdict
        return None

    def test(self, point: Candidate, tolerances: Tolerances) -> Verdict:
        """The verdict on the point, or on a candidate derived from it if only that passes."""
        verdict = self.examine(Trial(point, point), tolerances)
        if not verdict.accepted and verdict.evidence.relative > PROMISED:
            verdict = self.among_candidates(verdict, tolerances) or verdict
        self._tested = point.x
        if log.isEnabledFor(logging.INFO):
            _log(verdict, tolerances, self._monitor.iterations)
        return verdict

    def among_candidates(self, failed: Verdict, tolerances: Tolerances) -> Verdict | None:
        """The first candidate that passes, among those derived from a point that did not."""
        assert failed.errors is not None
        context = failed.errors.each, self._tested, self._measure.start_size, tolerances
        # No step will improve on an exact zero, so F there may as well be rounding.
        tolerances = tolerances._replace(rounding_is_zero=True)
        for trial in with_zeros(self._monitor, failed.point, *context):
            usable = trial.point.residual < math.inf
            if usable and (verdict := self.examine(trial, tolerances)).accepted:
                return verdict
        return None

    def examine(self, trial: Trial, tolerances: Tolerances) -> Verdict:
        """The verdict on one candidate: by the first evidence that passes, or else by the last."""
        if (evidence := self._measure.direct(trial.point)) is not None:
            return Verdict(trial.answer, evidence, accept(evidence, tolerances))
        for measured, errors in self._measure(trial.point, tolerances):
            evidence = trial.about_the_answer(measured)
            if not accept(evidence, tolerances):
                continue
            if reason := veto(Case(trial.point, errors, self._monitor, self._measure.gauge)):
                log.info("    stopping test: veto, because %s", reason)
                self.objection = reason
                # The small errors are not to be believed. The result reports a relative residual of
                # 1, and names the largest entries of x, which are those that ran away.
                errors = errors._replace(each=np.abs(trial.point.x) / np.abs(trial.point.x).max())
                return Verdict(trial.answer, evidence._replace(relative=1.0), False, errors)
            return Verdict(trial.answer, evidence, True, errors)
        assert evidence is not None
        return Verdict(trial.answer, evidence, False, errors)


def _log(verdict: Verdict, tolerances: Tolerances, step: int) -> None:
    natural, backward, relative, *_ = verdict.evidence
    when = "with reduced tolerances, after" if tolerances.final else "at"
    outcome = "passed" if verdict.accepted else "failed"
    text = "    stopping test %s step %d %s: relative residual %.1e (aim %.0e), residual %.1e"
    values = [when, step, outcome, relative, tolerances.relative, natural]
    if natural > NATURAL:
        text += " (aim %.0e, unless the backward error %.1e is below %.0e)"
        values += [NATURAL, backward, max(tolerances.backward, verdict.evidence.precision)]
    log.info(text, *values)
