"""One call of `compare` on a store: the keys of its runs, and what it reuses and saves."""

import uuid
import warnings
from datetime import UTC, datetime
from os import PathLike
from types import FunctionType
from typing import Any

from ._fingerprint import Fingerprint, fingerprint, solver_fingerprint
from ._replay import Attempt, Report, Stored, digest, libraries
from ._sources import edited_files
from .runs import COLUMNS, Labels, PerProblem, Row, Run, as_entry
from .store import Store

_DESCRIPTION_LENGTH = 200


class Batch:
    """Every digest is taken before the first run, since a run may change what it refers to."""

    def __init__(self, store: str | PathLike[str], runs: dict[Labels, Run], remote: bool) -> None:
        self._store, self._name, self._remote = Store(store), uuid.uuid4().hex, remote
        self._functions: set[FunctionType] = set()
        self._made: dict[Labels, Row] = {}
        self._rows: dict[str, Row] = {}
        self._obstacles: list[str] = []
        self._solver = self._note(solver_fingerprint())
        self.attempts: dict[Labels, Attempt] = {}
        self.reused = self.refuted = 0

        instances: dict[tuple[Any, int], list[Labels]] = {}
        self._methods: dict[Any, tuple[str, str]] = {}
        self._problems: dict[Any, tuple[str, str]] = {}
        for labels, run in runs.items():
            if labels[0] not in self._problems:
                self._problems[labels[0]] = self._digests(run.problem)
            if labels[1] not in self._methods:
                self._methods[labels[1]] = self._digests(run.method, f"method {labels[1]!r}")
            instances.setdefault((labels[0], labels[2]), []).append(labels)
        for group in instances.values():
            self._plan({labels: runs[labels] for labels in group})
        self._edited = edited_files(self._functions)
        if self._edited:
            message = (
                f"{', '.join(self._edited)} changed after being imported, so these runs use the "
                "old code and are not saved. Restart Python, or reload the module"
            )
            warnings.warn(message, stacklevel=3)

    def settle(self, labels: Labels, report: Report) -> Row:
        """The outcome of a run, which is saved if it is new."""
        if report.outcome is None:
            self.reused += 1
            return {name: self._rows[report.key][name] for name in COLUMNS[3:]}
        attempt = self.attempts[labels]
        self.refuted += bool(attempt.stored)
        # An error may be a passing one, such as a lost worker, so it is tried again next time.
        if report.outcome["status"] != "error" and not self._edited:
            made: Row = {"created": datetime.now(UTC).isoformat(), "software": report.software}
            made |= self._made[labels] | {"opening": report.opening}
            self._store.write(report.key, labels, attempt.run.settings, report.outcome, made)
        return report.outcome

    @property
    def is_notable(self) -> bool:
        return bool(self.reused or self.refuted or self._obstacles)

    def account(self) -> str:
        text = f"Reused {self.reused:,} of {len(self.attempts):,} runs from the store."
        if self.refuted:
            text += f" Computed {self.refuted:,} again because a replay differed."
        return " ".join([text, *self._obstacles[:1]])

    def _plan(self, runs: dict[Labels, Run]) -> None:
        """The attempts at one problem and seed."""
        (label, _, _), first = next(iter(runs.items()))
        source, portable_source = self._problems[label]
        try:  # The problem as built, since its function may read a file that has changed.
            entry = as_entry(first.problem, first.seed)
        except Exception:  # The run will report it, unless only a worker has the data.
            entry, instance, expected = None, source, {"problem function": portable_source}
        else:
            instance, portable_instance = self._digests(entry, f"problem {label!r}")
            expected = {"problem": portable_instance}
        for labels, run in runs.items():
            code, portable_code = self._methods[labels[1]]
            method, built = run.method, code
            if isinstance(method, PerProblem) and entry is not None:
                method = _built(method, entry)
                built = self._note(fingerprint(method), f"method {labels[1]!r}")
            code = digest(code, self._solver, libraries())
            inputs = digest(*map(str, labels), instance, code, built, run.settings)
            digests = {"problem": source, "instance": instance, "method": code}
            self._made[labels] = {"batch": self._name, "digests": digests}
            self._made[labels]["description"] = _description(method)
            parts = {"vilib": self._solver, **libraries(), "method": portable_code, **expected}
            self.attempts[labels] = Attempt(run, inputs, self._stored(inputs), self._name, parts)

    def _stored(self, inputs: str) -> list[Stored]:
        found = []
        for row in self._store.replayable(inputs):
            self._rows[row["key"]] = row
            continues = row["iterations"] >= len(row["opening"]) or row["status"] == "time_limit"
            found.append(Stored(row["key"], row["opening"], continues, row["time"]))
        return found

    def _digests(self, value: Any, owner: str = "") -> tuple[str, str]:
        """The exact digest, and the one that a worker must find."""
        portable = fingerprint(value, portable=True).digest if self._remote else ""
        return self._note(fingerprint(value), owner), portable

    def _note(self, found: Fingerprint, owner: str = "") -> str:
        """`owner` names the method or problem whose reuse hangs on this digest, if any."""
        self._functions.update(found.functions)
        if found.obstacle and owner:
            self._obstacles.append(
                f"The runs of {owner} are never reused, since a part of it cannot be inspected "
                f"({found.obstacle})."
            )
        return self._name if found.obstacle else found.digest


def _built(method: PerProblem, entry: Any) -> Any:
    try:
        return method.build(entry)
    except Exception:  # The run will report it.
        return method


def _description(method: Any) -> str:
    if method is None:
        return "the default"
    if hasattr(method, "__qualname__") or type(method).__repr__ is object.__repr__:
        return getattr(method, "__qualname__", type(method).__qualname__)
    try:
        return repr(method)[:_DESCRIPTION_LENGTH]
    except Exception:
        return type(method).__qualname__
