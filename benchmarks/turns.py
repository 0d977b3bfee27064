"""What taking turns costs: the default against each strategy alone, on the scoreboard's problems.

The target is that the default takes at most 5 times the time of the best single strategy, with
10 ms added to both. Times are processor times. A run counts only if it converges to a right answer.
"""

import math
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from vilib import methods
from vilib._core.oracle import Method, Oracle, Steps
from vilib.methods.default._turns import Run, Strategy, take_turns
from vilib.methods.default.automatic import STRATEGIES
from vinumerics.arrays import Vector

from .measure import Figure
from .scoreboard import groups
from .scoreboard.case import Case, Trial

_MOST, _ADDED = 5, 0.01
# A default that is as fast as this meets the target even against a strategy that takes no time.
_CANNOT_MISS = (_MOST - 1) * _ADDED
# Only a strategy that needs under a fifth of the default's time can show a miss. It is given a
# quarter, or all of that time up to `_SHORT` seconds, so that smaller ratios are found there too.
_SHARE, _SHORT = 0.25, 0.2
# Where the default fails, its time says nothing of what is needed, so each has at least this long.
_AFTER_A_FAILURE = 1.0
_REPEATS = 2


class Alone:
    """A strategy of the default that has every turn, whatever its schedule says."""

    is_default = True

    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy._replace(why_not=lambda run: None)

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        return take_turns([self._strategy], Run(oracle, x))


def single_strategies() -> dict[str, Method]:
    """Each strategy of the default, as the public method if there is one."""
    public: dict[str, Method] = {
        "Newton": methods.Newton(),
        "Anderson": methods.Anderson(),
        "extragradient": methods.Anderson(memory=0),
    }
    return {strategy.name: Alone(strategy) for strategy in STRATEGIES} | public


class Comparison(NamedTuple):
    """The seconds to a right answer on one problem, which are infinite if none was reached."""

    problem: str
    default: float
    best: float = math.inf
    strategy: str = ""

    @property
    def ratio(self) -> float:
        """It is 0 if no single strategy was tried, or none finished in the time that it had."""
        return (self.default + _ADDED) / (self.best + _ADDED) if self.strategy else 0.0


def against_single_strategies(patterns: Sequence[str] = ("*",)) -> Iterator[Figure]:
    """The figures for the problems that match, as with the scoreboard's ``--only``."""
    return figures(list(comparisons(patterns)))


def figures(found: Sequence[Comparison]) -> Iterator[Figure]:
    work = "The default against single strategies"
    slow = [one for one in found if _CANNOT_MISS < one.default < math.inf]
    failed = [one for one in found if one.default == math.inf]
    yield Figure(work, "problems", len(found))
    yield Figure(work, f"problems that the default solves in over {_CANNOT_MISS:g} s", len(slow))
    yield Figure(work, "problems that the default does not solve", len(failed))
    rescued = sum(one.best < math.inf for one in failed)
    yield Figure(work, "problems that only a single strategy solves", rescued, at_most=0)
    over = sum(one.ratio > _MOST for one in slow)
    yield Figure(work, f"solved problems with a time ratio over {_MOST}", over, at_most=0)
    if ranked := [one for one in slow if one.strategy]:
        worst = max(ranked, key=lambda one: one.ratio)
        quantity = (
            f"worst time ratio found where the default takes over {_CANNOT_MISS:g} s, with "
            f"{_ADDED:g} s added to both ({worst.problem}, against {worst.strategy})"
        )
        yield Figure(work, quantity, worst.ratio, at_most=_MOST)


def comparisons(patterns: Sequence[str] = ("*",)) -> Iterator[Comparison]:
    """One for each problem that has a solution, and is run by the default with a tolerance."""
    for group in groups.GROUPS:
        if group != "named" and not groups.why_absent(group):
            for name, case in groups.cases(group).items():
                wanted = groups.matches(name, patterns) and not case.without_tol
                if wanted and (trial := case.build()).is_right:
                    yield compare(case, trial, single_strategies())


def compare(case: Case, trial: Trial, strategies: dict[str, Method]) -> Comparison:
    default, elapsed = _timed(case, trial, None, case.time_limit)
    found = Comparison(case.name, default)
    if default <= _CANNOT_MISS:
        return found
    # A time limit is in wall time, so it is taken from the default's, which a busy machine
    # stretches alike.
    limit = max(_SHARE * elapsed, min(elapsed, _SHORT) if default < math.inf else _AFTER_A_FAILURE)
    for name, method in strategies.items():
        seconds, elapsed = _timed(case, trial, method, limit)
        if seconds < found.best:
            found, limit = found._replace(best=seconds, strategy=name), min(limit, 2 * elapsed)
    # A first run may pay for imports or be disturbed, so a miss must hold for the least of several.
    for _ in range(_REPEATS):
        if _MOST < found.ratio < math.inf:
            default = min(found.default, _timed(case, trial, None, case.time_limit)[0])
            best = min(found.best, _timed(case, trial, strategies[found.strategy], limit)[0])
            found = found._replace(default=default, best=best)
    return found


def _timed(case: Case, trial: Trial, method: Method | None, limit: float) -> tuple[float, float]:
    """The processor time to a right answer, or infinity, and the wall time of the run."""
    processor, wall = time.process_time(), time.perf_counter()
    try:
        result = trial.solve(method=method, max_iter=case.max_iter, time_limit=limit)
    except ValueError:
        if method is None:
            raise
        return math.inf, 0.0  # This is how a strategy refuses a kind of problem.
    processor, wall = time.process_time() - processor, time.perf_counter() - wall
    return processor if case.status(trial, result) == "converged" else math.inf, wall
