"""Timing, peak memory, and the record that each benchmark returns."""

import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil


@dataclass(frozen=True)
class Figure:
    """One measured quantity, with its target if it has one."""

    work: str
    quantity: str
    value: float
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool | None:
        if self.at_most is not None:
            return bool(self.value <= self.at_most)
        return None if self.at_least is None else bool(self.value >= self.at_least)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def time_ratio(first: Callable[[], object], second: Callable[[], object], rounds: int) -> float:
    """The median of first's time over second's, taking turns so that noise hits both alike."""
    first(), second()
    return statistics.median(seconds(first) / seconds(second) for _ in range(rounds))


def certified(result: Any) -> Any:
    """A fast failure must not pass for a fast solve."""
    if not result.converged:
        raise RuntimeError(f"a benchmark solve failed:\n{result}")
    return result


def in_fresh_process(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """What `work` returns, and the peak memory of its process in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak_memory, work, *arguments).result()


def _with_peak_memory(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    value = work(*arguments)
    if sys.platform == "win32":
        return value, psutil.Process().memory_info().peak_wset / 1e9
    if sys.platform == "darwin":
        import resource

        return value, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    # On Linux ru_maxrss starts from the parent's peak. VmHWM is this process's own.
    status = Path("/proc/self/status").read_text()
    return value, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
