"""The default on affine problems that are degenerate, badly scaled, not monotone or infeasible."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from benchmarks import problems
from benchmarks.problems import on_box
from vilib import Problem, operators, sets, solve


def assert_solved(problem, **options):
    result = problem.solve(time_limit=60, **options)
    assert result.converged, result
    assert problem.violation(result.x, result.multipliers) <= 1e-8
    return result


@pytest.mark.parametrize("box", [False, True], ids=["polyhedron", "box"])
@pytest.mark.parametrize(("largest", "spread"), [(30, 0), (30, 2), (200, 0), (200, 1)])
def test_planted_solutions(largest, spread, box):
    for seed in range(40 if largest < 100 else 12):
        problem = problems.degenerate(seed, largest, spread)
        assert_solved(problem.with_multipliers() if box else problem)


@pytest.mark.parametrize("bound", [1e10, 1e15, 1e20])
def test_loose_bounds_in_place_of_none(bound):
    for problem in (problems.degenerate(seed, 200, 0) for seed in range(8)):
        lower, upper = problem.lower.clip(-bound), problem.upper.clip(None, bound)
        assert_solved(problem._replace(lower=lower, upper=upper))


@pytest.mark.parametrize("large", [1e12, 1e20])
def test_one_large_variable_excuses_no_error_in_the_others(large):
    problem = on_box(np.eye(3), [-1, -1, -large], -np.inf)
    result = problem._replace(A=np.array([[1.0, 1, 0]]), b=np.ones(1)).solve()
    assert result.converged or large > 1e12
    assert not result.converged or result.x == pytest.approx([0.5, 0.5, large])


def test_the_judge_rejects_a_point_that_is_slightly_wrong():
    problem = problems.degenerate(1, 30, 0)
    result = assert_solved(problem)
    assert problem.violation(result.x + 1e-5, result.multipliers) > 1e-7
    assert problem._replace(q=problem.q + 1e-5).violation(result.x, result.multipliers) > 1e-7


@pytest.mark.parametrize("n", [800, 5000, 100_000])
def test_a_string_on_a_floor_takes_one_step(n):
    problem, shape = problems.string_on_a_floor(n)
    result = assert_solved(problem)
    assert result.iterations == 1 and np.abs(result.x - shape).max() < 1e-8 + 2 / n**2


def test_rounding_is_enough_only_if_no_tolerance_was_given():
    problem, shape = problems.string_on_a_floor(300)
    steel = problem._replace(M=2e11 * problem.M, q=2e11 * problem.q)
    result, strict = steel.solve(), steel.solve(tol=1e-8)
    assert result.converged and result.residual > 1e-8 and "rounding" in result.message
    assert strict.status == "stalled" and strict.iterations == 1
    assert_allclose(result.x, shape, atol=1e-4)


def test_a_chain_of_ordering_constraints():
    assert assert_solved(problems.ordered_chain(30_000)).iterations == 1


@pytest.mark.parametrize(
    ("n", "base", "growth"), [(10, 2.0, 5.0), (20, 2.0, 5.0), (10, 10.0, 100.0)]
)
def test_the_klee_minty_cube(n, base, growth):
    problem, vertex = problems.klee_minty(n, base, growth)
    result = problem.solve()
    assert result.converged
    assert_allclose(result.x[:n], vertex, rtol=1e-12)


def test_a_matrix_with_one_full_row_and_column():
    n, ones = 20_000, sparse.csr_array(np.ones((20_000, 1)))
    M = sparse.block_array([[sparse.eye_array(n), ones], [-ones.T, None]])
    assert_solved(on_box(M, np.append(-np.random.default_rng(0).random(n), 1)))


def test_a_two_by_two_game():
    M = np.array([[0, 0, 5, 5], [0, 0, 7, 9], [1, 8, 0, 0], [2, 9, 0, 0]])
    assert_solved(on_box(M, -np.ones(4)))


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_bimatrix_games(seed, ties):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 51, 2)
    A, B = rng.integers(1, 4, (2, m, n)) if ties else rng.uniform(0.01, 1, (2, m, n))
    forms = problems.bimatrix_game(A, B)
    points = [assert_solved(problem).x[: m + n] for problem in forms.values()]
    # Costs of either sign are fine where the strategies are kept on their simplices.
    shifted = np.block([[np.zeros((m, m)), A - 2], [B.T - 2, np.zeros((n, n))]])
    points.append(solve(Problem(operators.Affine(shifted), sets.Simplices([m, n]))).x)
    for x, y in ((p[:m] / p[:m].sum(), p[m:] / p[m:].sum()) for p in points):
        assert x @ A @ y <= (A @ y).min() + 1e-8 and x @ B @ y <= (x @ B).min() + 1e-8


def test_a_game_given_by_a_function_and_its_jacobian():
    game = problems.bimatrix_game(*np.random.default_rng(3).uniform(0.1, 1, (2, 8, 8)))
    M, q = game["with values"][:2]
    problem = Problem(lambda x: M @ x + q, sets.Box(0, np.inf), jacobian=lambda x: M)
    assert solve(problem, np.zeros(q.size)).converged


@pytest.mark.parametrize("contacts", [3, 30, 120])
def test_contact_with_coulomb_friction(contacts):
    rng = np.random.default_rng(contacts)
    normals, tangents = rng.standard_normal((2, 2 * contacts, contacts))
    J, pairs = np.hstack([normals, tangents, -tangents]), np.vstack([np.eye(contacts)] * 2)
    none = np.zeros((contacts, contacts))
    M = np.block([[J.T @ J, np.vstack([none, pairs])], [0.8 * np.eye(contacts), -pairs.T, none]])
    assert_solved(on_box(M, np.append(rng.standard_normal(2 * contacts) @ J, np.zeros(contacts))))


@pytest.mark.parametrize("seed", range(8))
def test_any_matrix_on_a_bounded_set(seed):
    rng = np.random.default_rng(seed)
    problem = on_box(rng.standard_normal((15, 15)), rng.standard_normal(15), -1.0, 1.0)
    assert_solved(problem)
    assert_solved(problem._replace(A=rng.standard_normal((9, 15)), b=rng.random(9)))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("n", [2, 300])
def test_infeasibility_is_certified(n, unit):
    # The forces sum to −margin at every point, so one of them is always negative.
    shift = sparse.csr_array(np.roll(np.eye(n), 1, axis=0))
    S = sparse.eye_array(n) - shift
    q = np.random.default_rng(0).standard_normal(n)
    for margin in (1.0, 1e-5):
        result = on_box(S, unit * (q - q.mean() - margin)).solve(tol=unit * 1e-9)
        assert result.infeasible and result.status == "diverged" and "infeasible" in result.message
    assert not assert_solved(on_box(S, unit * (q - q.mean() + 1e-5))).infeasible


def test_an_unbounded_linear_program_is_infeasible():
    problem = on_box(np.zeros((2, 2)), [-1, 0])._replace(A=np.array([[1.0, -1]]), b=np.ones(1))
    assert problem.solve().infeasible


def test_without_a_certificate_it_says_only_that_none_was_found():
    # F ≥ 0 at (0, 1), but the second force is never zero, and at x₂ = 0 the first is negative.
    result = on_box(np.array([[0.0, 1], [0, 0]]), [-1, 1]).solve(max_iter=3000)
    assert not result.converged and not result.infeasible
    assert "has no solution" not in result.message and "infeasible" not in result.message
