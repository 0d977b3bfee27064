"""A worst-case bound, against PEPit's own example of it."""

from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from typing import Any

import vilib
from vitools import proofs

from .measure import Figure, time_ratio


def past_extragradient(oracle: vilib.Oracle, x: Any, step: float = 0.25) -> Any:
    x = oracle.project(x)
    v = oracle.F(x)
    while True:
        v = oracle.F(oracle.prox(x - step * v, step))
        x = oracle.prox(x - step * v, step)
        yield vilib.Step(x)


def last_move(t: vilib.Trace, p: Any) -> Any:
    return (t.x[-1] - t.x[-2]) @ (t.x[-1] - t.x[-2])


def ours(steps: int) -> float:
    return proofs.worst_case(past_extragradient, last_move, proofs.Monotone(1), steps).value


def theirs(steps: int) -> float:
    from PEPit.examples.monotone_inclusions_variational_inequalities import wc_past_extragradient

    return wc_past_extragradient(steps, 0.25, 1, solver="CLARABEL", verbose=-1)[0]


def against_pepit() -> Iterator[Figure]:
    for steps in (5, 10):
        work, peer = f"past extragradient, {steps} steps", f"PEPit {version('PEPit')}"
        ratio = time_ratio(partial(ours, steps), partial(theirs, steps), 5)
        yield Figure(work, f"time over that of {peer}", ratio, at_most=1)
        yield Figure(work, "difference in the value", abs(ours(steps) - theirs(steps)))
