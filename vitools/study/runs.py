"""One run of a study, and the row that it becomes."""

import io
import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from typing import Any, NoReturn

import cloudpickle
import pandas as pd

from vilib._core.oracle import Method
from vilib._core.problem import Problem
from vilib._core.result import Status
from vilib._solve import solve
from vilib.catalogue import Entry
from vinumerics.arrays import as_vector

Row = dict[str, Any]
Labels = tuple[Hashable, Hashable, int]
COUNTS = ("iterations", "operator_calls", "prox_calls", "jacobian_calls")
MEASURES = ("residual", "distance", *COUNTS, "time")
COLUMNS = ("problem", "method", "seed", "status", "converged", *MEASURES, "reason", "history")
_CACHED_FUNCTION = type(cache(int))


@dataclass(frozen=True)
class PerProblem:
    """A method whose parameters depend on the problem.

    For example ``PerProblem(lambda entry: Extragradient(0.9 / entry.lipschitz))``. The function
    gets a `vilib.catalogue.Entry`, and raises ValueError to say that the method does not apply.
    """

    build: Callable[[Entry], Method | None]


@dataclass(frozen=True)
class Run:
    """Calling it gives the outcome. It travels by cloudpickle, so that lambdas can too."""

    problem: Any
    method: Method | PerProblem | None
    seed: int
    settings: dict[str, Any]

    def __call__(self) -> Row:
        try:
            entry = as_entry(self.problem, self.seed)
            try:
                method = self.method
                method = method.build(entry) if isinstance(method, PerProblem) else method
                if not isinstance(method, type) and (validate := getattr(method, "validate", None)):
                    validate(entry.problem, entry.x0)
            except ValueError as error:
                return failure("not_applicable", str(error))
            result = solve(entry.problem, entry.x0, method, **self.settings)
            distance = entry.distance(result.x)
        except Exception as error:
            return failure("error", f"{type(error).__name__}: {error}")
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        return {
            "status": str(result.status),
            "converged": result.converged,
            "distance": distance,
            **{name: getattr(result, name) for name in ("residual", *COUNTS, "time")},
            "reason": result.message,
            "history": tuple(map(tuple, result.history[:, 1:].tolist())),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        stream = io.BytesIO()
        _Pickler(stream).dump(vars(self))
        return _unpack, (stream.getvalue(),)


class _Pickler(cloudpickle.Pickler):
    """cloudpickle sends a notebook's cached function by name alone, and no cached property."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is cached_property:
            return cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, _CACHED_FUNCTION) and (
            value.__module__ == "__main__" or "<" in getattr(value, "__qualname__", "<")
        ):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _unpack(payload: bytes) -> Run:
    try:
        return Run(**cloudpickle.loads(payload))
    except Exception as error:  # Raised here, it would break a process pool for every other run.
        return Run(partial(_unloadable, f"{type(error).__name__}: {error}"), None, 0, {})


def _unloadable(cause: str, seed: int) -> NoReturn:
    raise RuntimeError(f"the worker could not load the run: {cause}")


def as_entry(problem: Any, seed: int) -> Entry:
    built = problem(seed) if callable(problem) else problem
    if isinstance(built, Entry):
        return built
    if isinstance(built, tuple | list) and len(built) == 2 and isinstance(built[0], Problem):
        return Entry(built[0], as_vector(built[1], "x0"))
    raise TypeError("a problem must be a catalogue entry, (problem, x0), or a function of the seed")


def failure(status: str, reason: str) -> Row:
    outcome = {"status": status, "converged": False, "reason": reason, "history": ()}
    return outcome | dict.fromkeys(MEASURES, math.nan)


def as_frame(rows: Iterable[Row], extra: tuple[str, ...] = ()) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=[*COLUMNS, *extra])
