"""Affine problems: the public collections, random games, and two families of growing size."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from . import problems
from .measure import Figure, certified, in_fresh_process, seconds

# Added to both sides of a ratio of times, so that the smallest problems do not decide it.
_SHIFT = 0.01
_ACCURACY = 1e-6
_ROUNDS, _TIME_LIMIT = 3, 60


def _solved(problem: problems.Affine) -> bool:
    result = problem.solve(time_limit=_TIME_LIMIT)
    prices = result.multipliers if result.converged else None
    return prices is not None and problem.violation(result.x, prices) <= _ACCURACY


def against_piqp(folder: Path) -> Iterator[Figure]:
    optima = problems.published_optima(folder)
    solved = dict.fromkeys(("piqp", "On a Polyhedron", "Skew twins", "On a Box"), 0)
    times: dict[str, list[float]] = {name: [] for name in solved}
    for name, optimum in optima.items():
        problem, constant = problems.read_maros_meszaros(folder / f"{name}.mat")
        error = partial(problems.objective_error, problem, constant, optimum)
        twin = problem.skew_twin(certified(problem.solve()).x)
        box = problem.with_multipliers()
        runs: dict[str, Callable[[], Any]] = {"piqp": problem.by_piqp}
        for form, instance in zip(list(solved)[1:], (problem, twin, box), strict=True):
            runs[form] = partial(instance.solve, time_limit=_TIME_LIMIT)
        rounds = [[seconds(run) for run in runs.values()] for _ in range(_ROUNDS)]
        for (form, run), taken in zip(runs.items(), np.median(rounds, axis=0), strict=True):
            if form == "piqp":
                success = run() is not None
            elif form == "Skew twins":
                success = _solved(twin)
            else:
                result = run()
                success = result.converged and error(result.x[: problem.q.size]) <= _ACCURACY
            solved[form] += success
            times[form].append(taken)
            if success:
                yield Figure(name, f"seconds: {form}", taken)
    targets = {"On a Polyhedron": (0, 1.5), "Skew twins": (0, 3), "On a Box": (1, None)}
    yield Figure("piqp", f"solved of {len(optima)}", solved["piqp"])
    for form, (misses, most) in targets.items():
        ratios = np.add(times[form], _SHIFT) / np.add(times["piqp"], _SHIFT)
        yield Figure(form, f"solved of {len(optima)}", solved[form], at_least=len(optima) - misses)
        yield Figure(form, "time over piqp's", statistics.geometric_mean(ratios), most)


def siconos(folder: Path) -> Iterator[Figure]:
    collection = [problems.read_lcp(file) for file in sorted(folder.glob("*.npz"))]
    work = f"Siconos's {len(collection)} problems"
    yield Figure(work, "solved", sum(map(_solved, collection)), at_least=len(collection) - 1)
    infeasible = sum(problem.solve(time_limit=_TIME_LIMIT).infeasible for problem in collection)
    yield Figure(work, "shown to be infeasible", infeasible, at_least=1)


def games() -> Iterator[Figure]:
    rng, count = np.random.default_rng(0), 100
    draws = [rng.uniform(0.01, 1, (2, *rng.integers(2, 51, 2))) for _ in range(count)]
    forms = [problems.bimatrix_game(*costs) for costs in draws]
    for form in forms[0]:
        solved = sum(_solved(game[form]) for game in forms)
        yield Figure(f"{count} bimatrix games, {form}", "solved", solved, at_least=count)


def _growth_costs(family: str, n: int) -> float:
    started = time.perf_counter()
    problem = problems.string_on_a_floor(n)[0] if family == "String" else problems.ordered_chain(n)
    certified(problem.solve())
    return time.perf_counter() - started


def growth() -> Iterator[Figure]:
    for family in ("String", "Chain"):
        idle = in_fresh_process(_growth_costs, family, 10)[1]
        rounds = [
            [in_fresh_process(_growth_costs, family, n) for n in (100_000, 1_000_000)]
            for _ in range(_ROUNDS)
        ]
        small, large = np.median(rounds, axis=0)
        work = f"{family}, n = 1,000,000"
        yield Figure(work, "time over that at n = 100,000", large[0] / small[0], 15)
        added = (large[1] - idle) / (small[1] - idle)
        yield Figure(work, "added memory over that at n = 100,000", added, 15)
        yield Figure(work, "peak memory of the process, GB", large[1])
