"""A run that records its first steps, and ends there if they are those of a stored run."""

import hashlib
import os
import platform
import time
import uuid
import zlib
from dataclasses import replace
from functools import cache, lru_cache
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from vilib import __version__
from vilib._core.oracle import Oracle, Steps
from vilib.catalogue import Entry
from vilib.methods import Automatic
from vilib.stopping import Iteration
from vinumerics.arrays import Vector

from ._fingerprint import fingerprint, solver_fingerprint
from .runs import PerProblem, Row, Run, as_entry, failure

STEPS = 20
# Slow steps are replayed for a second or a tenth of the run's time, but never fewer than three.
_FEWEST_STEPS, _SECONDS, _SHARE = 3, 1.0, 0.1
_LIBRARIES = ("numpy", "scipy", "cvxpy", "daqp", "piqp", "qdldl")
_IMPORT = uuid.uuid4().hex


class Stored(NamedTuple):
    """What a worker needs to know of a stored run with the same inputs."""

    key: str
    opening: list[str]
    #: Whether the opening stops short of the point at which the run would end by itself.
    continues: bool
    time: float


class Report(NamedTuple):
    """A stored run's key alone, or a new run, or the part in which a worker's code differs."""

    key: str = ""
    outcome: Row | None = None
    opening: tuple[str, ...] = ()
    software: dict[str, str] | None = None
    differs: str = ""


class Attempt:
    """Calling it, here or on a worker, gives a `Report`.

    Args:
        run: The run.
        inputs: The digest of its inputs, with which its key begins.
        stored: The stored runs with that digest.
        batch: Names the call of `compare`.
        expected: The portable digests that a worker must find, by the name of the part.
    """

    def __init__(
        self, run: Run, inputs: str, stored: list[Stored], batch: str, expected: dict[str, Any]
    ) -> None:
        self.run, self.inputs, self.stored = run, inputs, stored
        self._batch, self._expected, self._home = batch, expected, (_IMPORT, os.getpid())

    def __call__(self) -> Report:
        try:
            entry = as_entry(self.run.problem, self.run.seed)
            if self._home != (_IMPORT, os.getpid()) and (part := self._difference(entry)):
                return Report(differs=part)
            watch = _Watch(self.run.method, entry, self.stored)
        except Exception as error:
            return Report(outcome=failure("error", f"{type(error).__name__}: {error}"))
        settings = self.run.settings | {"callback": watch.after_step}
        try:
            outcome = replace(self.run, problem=entry, method=watch.method, settings=settings)()
        except _Recognised as match:
            return Report(match.args[0])
        untimed = sorted(item for item in outcome.items() if item[0] != "time")
        key = self.inputs + digest(watch.opening, untimed)[:8]
        if any(key == run.key for run in self.stored):
            return Report(key)
        return Report(key, outcome, tuple(watch.opening), software())

    def _difference(self, entry: Entry) -> str:
        parts = {"method": self.run.method, "problem": entry, "problem function": self.run.problem}
        for name, expected in self._expected.items():
            if name == "vilib":
                found = _solver_digest(self._batch)
            elif name in parts:
                found = fingerprint(parts[name], portable=True).digest
            else:
                found = libraries()[name]
            if found != expected:
                return name
        return ""


def digest(*parts: Any) -> str:
    """Of plain values."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:24]


@cache
def libraries() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}


def software() -> dict[str, str]:
    machine = f"{platform.system()} {platform.machine()}"
    return {"vilib": __version__, "python": platform.python_version(), **libraries(), "on": machine}


@lru_cache(maxsize=1)
def _solver_digest(batch: str) -> str:
    """A worker reads its solver once for each call of `compare`."""
    return solver_fingerprint().digest


class _Recognised(BaseException):
    """Ends a replay, past the handler that turns a run's errors into rows."""


class _Watch:
    def __init__(self, method: Any, entry: Entry, stored: list[Stored]) -> None:
        self._given, self._alike = method, stored
        self.method = PerProblem(self._build)
        # The known solutions decide a column, though no step depends on them.
        self.opening = [_checksum(entry.x0, float(entry.distance(entry.x0)))]

    def _build(self, entry: Entry) -> Any:
        method = self._given.build(entry) if isinstance(self._given, PerProblem) else self._given
        if method is not None and (isinstance(method, type) or not callable(method)):
            return method  # `solve` says what is wrong with it.
        self._counted = _Counted(Automatic() if method is None else method)
        self._started = time.perf_counter()
        return self._counted

    def after_step(self, state: Iteration) -> None:
        if state.k > STEPS:
            return
        oracle = self._counted.watched_oracle
        costs = oracle.F.calls, oracle.prox_calls, oracle.jacobian_calls
        self.opening.append(_checksum(state.x, float(state.residual), *map(int, costs)))
        self._alike = [run for run in self._alike if run.opening[: state.k + 1] == self.opening]
        spent = time.perf_counter() - self._started
        for run in self._alike:
            hurried = state.k >= _FEWEST_STEPS and spent > max(_SECONDS, _SHARE * run.time)
            if (run.continues and run.opening == self.opening) or (
                hurried and self._alike == [run]
            ):
                raise _Recognised(run.key)


class _Counted:
    """A method that lets its oracle be seen, for the counts of calls."""

    def __init__(self, method: Any) -> None:
        self._method = method

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        self.watched_oracle = oracle
        return self._method(oracle, x)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._method, name)


def _checksum(x: Any, *numbers: float) -> str:
    return f"{zlib.crc32(np.asarray(x).tobytes() + repr(numbers).encode()):08x}"
