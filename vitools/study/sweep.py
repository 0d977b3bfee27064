"""Methods × problems × seeds, in series or on any executor."""

import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, as_completed
from numbers import Integral
from operator import call, index
from os import PathLike
from typing import Any, cast

import pandas as pd
from tqdm import tqdm

from vilib._core.oracle import Method
from vinumerics.arrays import as_number

from ._batch import Batch
from ._replay import Report
from .runs import Labels, PerProblem, Row, Run, as_frame, failure

_OTHER_CODE = (
    "a worker's {} differs from this process's, for problem {!r} and method {!r}. Such runs are "
    "computed here instead. Restart the workers, or this process if it has the older code"
)


def compare(
    problems: Mapping[Any, Any],
    methods: Mapping[Any, Method | PerProblem | None],
    seeds: int | Iterable[int] = 1,
    tol: float = 1e-6,
    executor: Executor | None = None,
    *,
    max_iter: int = 10_000,
    time_limit: float | None = None,
    store: str | PathLike[str] | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run every method on every problem and seed, to the same certified residual.

    A run that fails, raises or does not apply becomes a row with its reason.

    Args:
        problems: Labels mapped to a catalogue entry, a pair ``(problem, x0)``, or a function from
            a seed to either.
        methods: Labels mapped to a method, a `PerProblem`, or None for the default.
        seeds: The seeds, or how many of 0, 1, 2, … to use.
        tol: The natural residual that every run must reach.
        executor: Any `concurrent.futures` executor, such as a Dask ``client.get_executor()``.
        max_iter: The most steps for one run.
        time_limit: The most seconds for one run.
        store: A folder in which each finished run is saved at once. Calling again with the same
            folder reuses a run if its inputs are unchanged and its first steps replay exactly.
            The number reused is printed, and kept in the frame's ``attrs["reused"]``.
        progress: Whether to show a progress bar.

    Returns:
        One row a run, with the columns problem, method, seed, status, converged, residual,
        distance (to a known solution), iterations, operator_calls, prox_calls (projections
        included), jacobian_calls, time, reason, and history (pairs of operator calls and residual).
    """
    for name, mapping in {"problems": problems, "methods": methods}.items():
        if not isinstance(mapping, Mapping):
            raise TypeError(f"{name} must be a dict from labels to {name}")
    if isinstance(tol, str):
        raise TypeError("tol must be a number, since a study holds every run to one residual")
    chosen = range(seeds) if isinstance(seeds, Integral | int) else [index(seed) for seed in seeds]
    settings = {
        "tol": as_number(tol, "tol", minimum=0),
        "max_iter": int(as_number(max_iter, "max_iter", minimum=0)),
        "time_limit": None
        if time_limit is None
        else as_number(time_limit, "time_limit", minimum=0),
    }
    runs = {
        (problem_label, method_label, seed): Run(problem, method, seed, settings)
        for problem_label, problem in problems.items()
        for method_label, method in methods.items()
        for seed in chosen
    }
    batch = None if store is None else Batch(store, runs, remote=executor is not None)
    done: dict[Labels, Row] = {}
    declined: list[Labels] = []
    tasks: Mapping[Labels, Callable[[], Any]] = runs if batch is None else batch.attempts

    with tqdm(total=len(runs), unit=" runs", disable=not progress) as bar:

        def finish(labels: Labels, result: Row | Report) -> None:
            if isinstance(result, Report) and batch is not None:
                if result.differs:
                    if not declined:
                        warnings.warn(_OTHER_CODE.format(result.differs, *labels), stacklevel=4)
                    declined.append(labels)
                    return
                result = batch.settle(labels, result)
            done[labels] = cast(Row, result)
            bar.update()

        if executor is not None:
            _distribute(tasks, executor, finish)
        for labels in tasks if executor is None else declined:
            finish(labels, tasks[labels]())
    frame = as_frame(
        {"problem": problem, "method": method, "seed": seed} | done[problem, method, seed]
        for problem, method, seed in runs
    )
    if batch is not None:
        frame.attrs["reused"] = batch.reused
        if progress or batch.is_notable:
            print(batch.account(), file=sys.stderr)
    return frame


def _distribute(
    runs: Mapping[Labels, Callable[[], Any]], executor: Any, finish: Callable[[Labels, Any], None]
) -> None:
    if hasattr(executor, "get_executor"):  # A Dask client itself.
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise TypeError("executor must be a concurrent.futures executor")

    def lost(error: BaseException) -> Row:
        return failure("error", f"the executor lost the run: {type(error).__name__}: {error}")

    futures = {}
    try:
        for labels, run in runs.items():
            try:
                futures[executor.submit(call, run)] = labels
            except Exception as error:
                finish(labels, lost(error))
        for future in as_completed(futures):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = lost(error)
            finish(futures[future], outcome)
    finally:
        for future in futures:
            future.cancel()
