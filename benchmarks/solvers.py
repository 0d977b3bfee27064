"""The benchmarks of `vilib.solve` and its projections."""

import statistics
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import daqp
import numpy as np
from scipy.sparse.linalg import splu

import vilib
from vilib import catalogue, methods, operators, sets

from .measure import Figure, certified, in_fresh_process, seconds, time_ratio


def loop_overhead() -> Iterator[Figure]:
    def bare(M: Any, q: Any, x: Any, step: float, limit: int) -> None:
        for _ in range(limit):
            u = M @ x + q
            if np.linalg.norm(x - np.clip(x - u, 0, np.inf)) <= 0:
                raise RuntimeError("the bare loop ended early")
            y = np.clip(x - step * u, 0, np.inf)
            x = np.clip(x - step * (M @ y + q), 0, np.inf)

    for n, limit, target in ((1000, 300, 1.15), (5, 2000, 2.5)):
        entry = catalogue.hphard(n)
        F: Any = entry.problem.F
        step = 0.01 / (entry.lipschitz or 1)
        method = methods.Extragradient(step)
        run = partial(vilib.solve, entry.problem, entry.x0, method, tol=0, max_iter=limit)
        if run().iterations != limit:
            raise RuntimeError("solve ended early")
        ratio = time_ratio(run, partial(bare, F.M, F.q, entry.x0, step, limit), rounds=15)
        yield Figure(f"Extragradient, n = {n}", "time over a bare NumPy loop's", ratio, target)


def _random_polyhedron(rng: np.random.Generator) -> tuple[Any, Any]:
    return rng.standard_normal((200, 100)), rng.uniform(1, 3, 200)


def projection() -> Iterator[Figure]:
    import cvxpy as cp

    rng = np.random.default_rng(0)
    A, b = _random_polyhedron(rng)
    points = rng.standard_normal(100) + 1e-3 * rng.standard_normal((200, 100)).cumsum(axis=0)
    C, y, target = sets.Polyhedron(A, b), cp.Variable(100), cp.Parameter(100)
    program = cp.Problem(cp.Minimize(cp.sum_squares(y - target)), [A @ y <= b])

    def with_cvxpy() -> None:
        for point in points:
            target.value = point
            program.solve()

    def error(point: Any) -> float:
        """Against the solution of the optimality conditions, which are checked in full."""
        answer = C.project(point)
        rows = np.abs(A @ answer - b) < 1e-7
        prices = np.linalg.solve(A[rows] @ A[rows].T, A[rows] @ point - b[rows])
        exact = point - prices @ A[rows]
        optimal = prices.min() >= 0 and (A @ exact - b).max() < 1e-11
        return float(np.linalg.norm(answer - exact)) if optimal else np.inf

    work = "Projection of nearby points, n = 100, m = 200"
    speedup = time_ratio(with_cvxpy, lambda: [C.project(point) for point in points], rounds=5)
    yield Figure(work, "speed-up over parametrised cvxpy", speedup, at_least=50)
    yield Figure(work, "largest error", max(map(error, points)), 1e-9)


def operator_calls() -> Iterator[Figure]:
    savings = {}
    for name, entry in catalogue.entries().items():
        if entry.kind in ("monotone", "strongly monotone"):
            # A bare function hides the matrix, and with it the Jacobian.
            hidden = vilib.Problem(entry.problem.F.__call__, entry.problem.C, entry.problem.g)
            golden = certified(vilib.solve(hidden, entry.x0, methods.GoldenRatio(), max_iter=10**6))
            default = certified(vilib.solve(hidden, entry.x0))
            savings[name] = golden.operator_calls / default.operator_calls
    quantity = "GoldenRatio's operator calls over the default's"
    mean = statistics.geometric_mean(savings.values())
    yield Figure("Monotone catalogue, F only (geometric mean)", quantity, mean, at_least=5)
    yield Figure("HpHard, n = 100, F only", quantity, savings["hphard"], at_least=5)
    least = min(savings, key=savings.__getitem__)
    yield Figure(f"The smallest saving ({least})", quantity, savings[least])


def against_compecon() -> Iterator[Figure]:
    from compecon import MCP

    def theirs(problem: Any, starts: Any) -> list[Any]:
        F = problem.F.make_evaluation()

        def negated(x: Any) -> tuple[Any, Any]:
            return -F(x), -problem.jacobian(x)

        n = len(starts[0])
        return [MCP(negated, np.zeros(n), np.full(n, np.inf)).zero(x.copy()) for x in starts]

    def ours(problem: Any, starts: Any) -> None:
        for start in starts:
            certified(vilib.solve(problem, start))

    for name, entry in (
        ("Kojima–Shindo", catalogue.kojima_shindo()),
        ("Cournot", catalogue.cournot()),
    ):
        problem, starts = entry.problem, entry.starts
        ratio = time_ratio(partial(ours, problem, starts), partial(theirs, problem, starts), 41)
        yield Figure(f"{name}, all standard starts", "time over CompEcon's", ratio, 1)
        solved = sum(entry.distance(x) < 1e-5 for x in theirs(problem, starts))
        yield Figure(
            f"{name}, all standard starts", f"starts of {len(starts)} that CompEcon solves", solved
        )


def against_daqp() -> Iterator[Figure]:
    def ratio(seed: int) -> float:
        F: Any = catalogue.hphard(100, seed).problem.F
        A, b = _random_polyhedron(np.random.default_rng(seed))
        problem = vilib.Problem(operators.Affine(F.M, F.q), sets.Polyhedron(A, b))
        return time_ratio(
            lambda: certified(vilib.solve(problem, np.zeros(100))),
            lambda: daqp.solve(F.M, F.q, A, b, is_avi=True),
            rounds=21,
        )

    median = statistics.median(map(ratio, range(5)))
    yield Figure("Affine problem on a polyhedron, n = 100, m = 200", "time over daqp's", median, 2)


def _obstacle_times() -> tuple[float, float, float]:
    entry = catalogue.obstacle(317)
    F: Any = entry.problem.F
    default, tuned = (
        statistics.median(seconds(partial(splu, F.M.tocsc(), order)) for _ in range(3))
        for order in ("COLAMD", "MMD_AT_PLUS_A")
    )
    return certified(vilib.solve(entry.problem, entry.x0)).time, default, tuned


def obstacle() -> Iterator[Figure]:
    (solve, default, tuned), memory = in_fresh_process(_obstacle_times)
    work = "Obstacle problem, n = 100,489"
    yield Figure(
        work, "time in sparse LU factorisations, SciPy's default ordering", solve / default, 40
    )
    yield Figure(work, "the same with a minimum-degree ordering", solve / tuned, 40)
    yield Figure(work, "peak memory of the process, GB", memory, 2)


def _sun_costs(n: int) -> tuple[float, float]:
    entry = catalogue.sun(n)
    time = statistics.median(certified(vilib.solve(*entry)).time for _ in range(3))
    tracemalloc.start()
    vilib.solve(*entry)
    return time, tracemalloc.get_traced_memory()[1]


def sun() -> Iterator[Figure]:
    rounds = [[in_fresh_process(_sun_costs, n) for n in (100_000, 1_000_000)] for _ in range(5)]
    time, allocated = np.median([np.divide(large[0], small[0]) for small, large in rounds], axis=0)
    work = "Sun's problem, n = 1,000,000"
    yield Figure(work, "time over that at n = 100,000", time, 15)
    yield Figure(work, "memory allocated over that at n = 100,000", allocated, 15)
    yield Figure(work, "peak memory of the process, GB", max(large[1] for _, large in rounds), 1)
