"""One problem of the scoreboard: how it is run, and how its answer is checked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import vilib

from .record import Score

# Only a guard against a hang: it is far above what any recorded run takes.
_LONGEST_SECONDS = 300.0


class Trial(NamedTuple):
    """A problem that is ready to run.

    Attributes:
        solve: Takes the keywords of `vilib.solve`.
        is_right: Checks an answer without the solver's stopping test. None if there is no solution.
    """

    solve: Callable[..., vilib.Result]
    is_right: Callable[[vilib.Result], bool] | None


@dataclass(frozen=True)
class Case:
    """A named problem, which is built only when it is run.

    Attributes:
        name: Its key in the record. The part before the first slash is its group.
        build: Builds it.
        max_iter: The most steps that it may take.
        without_tol: Whether to pass ``tol=None``. No run then converges, so a right answer counts
            as solved however the run ended.
        time_limit: For a problem whose steps are too slow for `max_iter` to bound. It is lifted
            once the record has a run that ended by itself, so that a slow machine loses nothing.
    """

    name: str
    build: Callable[[], Trial]
    max_iter: int = 100_000
    without_tol: bool = False
    time_limit: float = _LONGEST_SECONDS

    def run(self, recorded: Score | None = None) -> Score:
        seconds = self.time_limit if recorded is None or recorded.timed_out else _LONGEST_SECONDS
        options: dict[str, Any] = {"tol": None} if self.without_tol else {}
        try:
            trial = self.build()
            result = trial.solve(max_iter=self.max_iter, time_limit=seconds, **options)
            status = self.status(trial, result)
        except Exception as error:
            return Score(f"raised {type(error).__name__}")
        if status == vilib.Status.TIME_LIMIT:
            # The counts would measure the machine.
            return Score(status)
        calls = result.operator_calls, result.prox_calls, result.jacobian_calls
        return Score(status, *calls, result.inner_steps)

    def status(self, trial: Trial, result: vilib.Result) -> str:
        """How a run ended, as a `Score` says it. If by Ctrl-C, that is passed on."""
        if result.status == vilib.Status.INTERRUPTED:
            raise KeyboardInterrupt
        if result.converged:
            return "converged" if trial.is_right and trial.is_right(result) else "wrong"
        if result.infeasible:
            return "wrong" if trial.is_right else "infeasible"
        if self.without_tol and trial.is_right and trial.is_right(result):
            return "accurate"
        return str(result.status)
