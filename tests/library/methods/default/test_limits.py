"""Time, memory and Ctrl-C, inside a step as well as between steps."""

import subprocess
import sys
import textwrap
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from benchmarks import problems
from vilib import Problem, distances, errors, functions, methods, operators, sets, solve
from vilib._core import loop
from vinumerics import memory
from vinumerics.linalg import shifted


@pytest.fixture
def factorisations(monkeypatch):
    """Counts them, makes each take one second on the run's clock, and can raise in one."""

    class Clock:
        count, raises = 0, None

        def perf_counter(self):
            return self.count

    clock, solver = Clock(), shifted.ShiftedMatrix.solver

    def counted(*arguments):
        solve = solver(*arguments)
        clock.count += 1
        if clock.count == 3 and clock.raises:
            raise clock.raises
        return solve

    monkeypatch.setattr(shifted.ShiftedMatrix, "solver", counted)
    monkeypatch.setattr(loop, "time", clock)
    monkeypatch.setattr(sys.modules["vilib._solve"], "time", clock)
    return clock


def test_the_time_limit_holds_inside_a_step(factorisations):
    problem = problems.ordered_chain(500)
    result = problem.solve(time_limit=4)
    assert result.status == "time_limit" and result.iterations == 0 and factorisations.count == 4
    assert (problem.A @ result.x <= 0).all()


def test_the_time_limit_holds_inside_a_projection(factorisations):
    chain = problems.ordered_chain(30_000)
    problem = Problem(lambda x: x + chain.q, sets.Polyhedron(chain.A, chain.b))
    result = solve(problem, chain.q, time_limit=2)
    assert result.status == "time_limit" and factorisations.count == 2 and "x0" in result.message


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [(KeyboardInterrupt, "interrupted", "interrupted"), (MemoryError, "stalled", "too large")],
)
def test_an_interruption_inside_a_step_gives_a_result(factorisations, error, status, words):
    factorisations.raises = error
    result = problems.ordered_chain(500).solve()
    assert result.status == status and words in result.message and np.isfinite(result.x).all()


def test_the_progress_bar_moves_inside_a_step(capsys):
    problems.ordered_chain(500).solve(progress=True)
    assert "inner steps" in capsys.readouterr().err


def expander(n):
    S = sparse.random_array((n, n), density=4 / n, rng=0)
    F = operators.Affine(S - S.T + sparse.eye_array(n), np.sin(np.arange(n)))
    return Problem(F, sets.Box(0, np.inf))


def test_factors_that_would_not_fit_are_refused(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 6e7)
    problem = expander(6000)
    result = solve(problem, method=methods.Newton())
    assert result.status == "stalled" and "too large" in result.message and "GB" in result.message
    result = solve(problem)
    assert result.converged and result.method == "Anderson"


def test_a_problem_that_would_not_fit_is_refused_before_any_work(factorisations, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 6e7)
    result = problems.ordered_chain(100_000).solve()
    assert result.status == "stalled" and "0.2 GB" in result.message and factorisations.count == 0


def test_a_jacobian_that_fills_in_is_not_factorised_first(factorisations):
    assert solve(expander(30_000)).converged and factorisations.count == 0


def test_a_dense_copy_that_would_not_fit_is_refused():
    with pytest.raises(errors.TooLargeError, match="dense copy of Q"):
        functions.Quadratic(sparse.eye_array(1_000_000))
    problem = Problem(lambda x: x - 1, sets.Box(0, 2))
    assert "too large" in solve(problem, np.zeros(1_000_000), methods.Newton()).message


N = 20_000
TARGET = np.sin(np.arange(N))


@pytest.mark.parametrize(
    "build",
    [
        lambda: sets.Simplices([4] * (N // 4)),
        lambda: sets.Simplex(),
        lambda: sets.Product(*[sets.Simplex()] * (N // 20), sizes=[20] * (N // 20)),
        lambda: sets.Polyhedron(np.vstack([np.ones(N), TARGET]), [1, 1], lower=0),
        lambda: sets.Intersection(sets.Simplices([4] * (N // 4)), sets.Box(0, 0.4)),
    ],
)
def test_memory_is_like_that_of_the_data(build):
    tracemalloc.start()
    try:
        C = build()
        F = operators.Affine(sparse.eye_array(N), -TARGET)
        results = [solve(Problem(F, C)), solve(Problem(lambda x: x - TARGET, C), np.zeros(N))]
        prices = [result.multipliers for result in results]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4000 * N and all(result.converged for result in results)
    assert np.abs(results[0].x - C.project(TARGET)).max() < 1e-8
    assert np.abs(prices[0].inequality - prices[1].inequality).max(initial=0) < 1e-6


def test_many_simplices_with_g_and_with_an_interior_distance():
    C = sets.Simplices([4] * 500)
    problem = Problem(lambda x: x - TARGET[:2000], C, functions.L1(0.1, center=0.2))
    x = solve(problem).x
    one = Problem(lambda x: x - TARGET[:4], sets.Simplex(), problem.g)
    assert np.abs(x[:4] - solve(one, np.zeros(4)).x).max() < 1e-7
    start, g = np.full(2000, 0.25), TARGET[:2000]
    step = distances.LogQuadratic().projection_like(C, start)(g, start)
    alone = distances.LogQuadratic().projection_like(sets.Simplex(), start[:4])(g[:4], start[:4])
    assert np.abs(step[:4] - alone).max() < 1e-10


def test_the_price_of_a_large_simplex():
    prices = solve(Problem(lambda x: x - 1, sets.Simplex()), np.zeros(N)).multipliers
    assert prices.equality == pytest.approx([1 - 1 / N], abs=1e-12)


def assert_runs_silently(script, folder):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")


def test_singular_matrices_neither_crash_nor_print(root):
    script = """
        import numpy as np
        from scipy import sparse
        from benchmarks.problems import on_box

        for seed in range(12):
            rng = np.random.default_rng(seed)
            n = 450 if seed < 2 else 120
            M = sparse.random_array((n, n), density=1.5 / n, rng=rng, format="csr")
            M.data = rng.choice([-1.0, 1.0], M.nnz)
            lower = np.where(rng.random(n) < 0.3, -np.inf, 0.0)
            x = rng.integers(0, 2, n)
            result = on_box(M - M.T * (seed % 2), -M @ x, lower).solve(time_limit=0.5)
            assert np.isfinite(result.x).all()
    """
    assert_runs_silently(script, root)


def test_a_singular_factorisation_does_not_crash(root):
    # SuperLU's complete factorisation crashes on some of these.
    script = """
        import numpy as np
        from scipy import sparse
        from vinumerics.linalg.factors import sparse_lu

        rng, singular = np.random.default_rng(0), 0
        for k in range(1500):
            n = int(rng.integers(3, 120))
            M = sparse.random_array((n, n), density=rng.uniform(1, 3) / n, rng=rng, format="csc")
            M.data = rng.choice([-1.0, 1.0], M.nnz)
            M = (M + M.T * (k % 2) + 1e-300 * sparse.eye_array(n)).tocsc()
            M.data[abs(M.data) < 1] = 0
            singular += sparse_lu(M, on_diagonal=k % 3 > 0) is None
        assert 0 < singular < 1500
    """
    assert_runs_silently(script, root)
