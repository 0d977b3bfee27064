"""The record of how each problem ended and what it cost, and what counts as falling short of it."""

import csv
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

RECORD = Path(__file__).with_name("record.csv")

# A problem may cost FACTOR times its recorded work, plus ALLOWANCE. Rounding differs between
# machines and can change a run's path, and a few more calls can triple the smallest counts.
FACTOR, ALLOWANCE = 3, 10


class Score(NamedTuple):
    """How a run ended, and its counted work.

    The status is a `vilib.Status`, or one of these:

    - "infeasible": the problem was rightly shown to have no solution.
    - "accurate": a run with ``tol=None`` ended at a right answer.
    - "wrong": the run claimed a solution, or that there is none, and the check refutes it.
    - "raised", and the name of the exception.

    The counts are zero if the run raised or ran out of time.
    """

    status: str
    operator_calls: int = 0
    prox_calls: int = 0
    jacobian_calls: int = 0
    inner_steps: int = 0

    @property
    def solved(self) -> bool:
        return self.status in ("converged", "infeasible", "accurate")

    @property
    def raised(self) -> bool:
        return self.status.startswith("raised")

    @property
    def timed_out(self) -> bool:
        return self.status == "time_limit"

    @property
    def work(self) -> int:
        return self.operator_calls + self.prox_calls + self.jacobian_calls + self.inner_steps

    def __str__(self) -> str:
        counts = " + ".join(map(str, self[1:]))
        return f"{self.status}, work {self.work} ({counts})" if self.work else self.status


class Change(StrEnum):
    """How a score differs from the recorded one. The failures are in capitals."""

    WRONG = "WRONG"
    LOST = "LOST"
    COSTLIER = "COSTLIER"
    UNRECORDED = "UNRECORDED"
    GAINED = "gained"
    CHEAPER = "cheaper"

    @property
    def fails(self) -> bool:
        return self not in (Change.GAINED, Change.CHEAPER)


def compare(now: Score, then: Score | None) -> Change | None:
    """The change from the recorded score, if there is one that matters."""
    if now.status == "wrong":
        return Change.WRONG
    if then is None:
        return Change.UNRECORDED
    if (then.solved and not now.solved) or (now.raised and not then.raised):
        return Change.LOST
    if (now.solved and not then.solved) or (then.raised and not now.raised):
        return Change.GAINED
    if then.raised or then.timed_out:
        return None
    if now.timed_out or now.work > FACTOR * then.work + ALLOWANCE:
        return Change.COSTLIER
    return Change.CHEAPER if then.work > FACTOR * now.work + ALLOWANCE else None


def describe(name: str, now: Score, then: Score | None) -> str:
    return f"{compare(now, then) or 'same':<11}{name}: {now}" + (f"; was {then}" if then else "")


def read(file: Path = RECORD) -> dict[str, Score]:
    with file.open(encoding="utf-8", newline="") as stream:
        _, *rows = csv.reader(stream)
    return {name: Score(status, *map(int, counts)) for name, status, *counts in rows}


def write(scores: Mapping[str, Score], file: Path = RECORD) -> None:
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["name", *Score._fields])
        writer.writerows([name, *scores[name]] for name in sorted(scores))
