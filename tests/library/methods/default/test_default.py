"""`solve` with no method."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator

from vilib import Problem, catalogue, functions, methods, operators, sets, solve

ENTRIES = catalogue.entries()


def scaled_set(C, s):
    match C:
        case sets.Box():
            return sets.Box(s * C.lower, s * C.upper)
        case sets.Ball():
            return sets.Ball(s * C.center, s * C.radius)
        case sets.Simplex():
            return sets.Simplex(s * C.total)
        case sets.Hyperplane():
            return sets.Hyperplane(C.a, s * C.b)
        case sets.Polyhedron():
            return sets.Polyhedron(C.A, s * C.b, lower=s * C.lower, upper=s * C.upper)
        case sets.Product():
            return sets.Product(*(scaled_set(part, s) for part in C.sets), sizes=C.sizes)
    return sets.Intersection(*(scaled_set(part, s) for part in C.sets))


def scaled(problem, f, s, hidden):
    """The problem for y = s·x, with F multiplied by f."""
    F, jacobian = problem.F, None
    if F.set_valued:
        G = operators.SetValued(lambda y: f * F(y / s), lambda y, u: f * F.nearest(y / s, u / f))
    elif isinstance(F, operators.Affine) and not hidden:
        G = operators.Affine(f / s * F.M, f * F.q)
    else:
        G = operators.Operator(lambda y: f * F(y / s))
        if problem.jacobian and not hidden:

            def jacobian(y):
                return f / s * problem.jacobian(y / s)

    g = problem.g and functions.L1(f * problem.g.weight)
    return Problem(G, scaled_set(problem.C, s), g, jacobian)


@pytest.mark.parametrize("hidden", [False, True], ids=["structure", "F only"])
@pytest.mark.parametrize(("f", "s"), [(1, 1), (1e-4, 1), (1e4, 1), (1, 1e-4), (1, 1e4)])
@pytest.mark.parametrize("name", ENTRIES)
def test_the_catalogue_at_every_scale(name, f, s, hidden):
    entry = ENTRIES[name]
    # The residual is in the units of F in the interior, and in those of x at the boundary.
    tol = 1e-8 * (f if s == 1 else max(s, 1e-2))
    for x0 in entry.starts:
        result = solve(scaled(entry.problem, f, s, hidden), s * x0, tol=tol)
        assert result.converged, result
        assert entry.distance(result.x / s) < (5e-2 if s > 1 else 5e-4)


def test_the_result_names_the_choice():
    assert solve(*catalogue.cournot()).method == "Newton"
    assert solve(*catalogue.sun(50)).method == "Anderson"
    assert solve(*catalogue.mixed()).method == "Newton"


def test_a_wrong_jacobian_falls_back_to_first_order():
    entry = catalogue.sun(20)
    problem = Problem(entry.problem.F, entry.problem.C, jacobian=lambda x: -np.eye(20))
    result = solve(problem, np.ones(20))
    assert result.converged and result.method == "Newton + Anderson"


@pytest.mark.parametrize("name", ["cournot", "hphard_simplex", "khoa_thang_5_2", "many_solutions"])
def test_f_is_evaluated_only_inside_c(name):
    entry = ENTRIES[name]

    def F(x):
        assert entry.problem.C.contains(x)
        return entry.problem.F(x)

    assert solve(Problem(F, entry.problem.C), -5 * entry.x0 - 1).converged


def test_it_backs_off_where_f_is_not_finite():
    result = solve(Problem(lambda x: np.log(x) + 5, sets.Box(0, np.inf)), [30.0])
    assert result.converged and result.x[0] == pytest.approx(np.exp(-5))


@pytest.mark.parametrize("name", ["hphard", "matrix_game", "mixed"])
def test_it_needs_fewer_calls_than_the_golden_ratio_method(name):
    entry = ENTRIES[name]
    calls = solve(scaled(entry.problem, 1, 1, hidden=True), entry.x0).operator_calls
    assert not solve(*entry, methods.GoldenRatio(), max_iter=3 * calls).converged


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix, aslinearoperator])
def test_dense_sparse_and_matrix_free(form):
    entry = catalogue.obstacle(12)
    F = operators.Affine(form(entry.problem.F.M.toarray()), entry.problem.F.q)
    assert_allclose(solve(Problem(F, entry.problem.C), tol=1e-10).x, entry.solution, atol=1e-8)
    assert F.monotonicity() == pytest.approx(4 - 4 * np.cos(np.pi / 13))


def test_a_large_sparse_problem_takes_few_newton_steps():
    result = solve(*catalogue.obstacle(70))
    assert result.converged and result.method == "Newton" and result.iterations <= 2


@pytest.mark.parametrize("seed", range(4))
def test_linear_programs_against_highs(seed):
    rng = np.random.default_rng(seed)
    A, cost = rng.random((6, 9)), -rng.random(9)
    reference = linprog(cost, A, np.ones(6))
    result = solve(
        Problem(operators.Affine(np.zeros((9, 9)), cost), sets.Polyhedron(A, [1] * 6, lower=0))
    )
    assert_allclose(result.x, reference.x, atol=1e-7)
    assert_allclose(result.multipliers.inequality, -reference.ineqlin.marginals, atol=1e-7)


@pytest.mark.parametrize("weight", [0, 0.4])
def test_multipliers_against_cvxpy(weight):
    rng = np.random.default_rng(5)
    B, A, q = (
        rng.standard_normal((5, 5)),
        7 * rng.standard_normal((3, 5)),
        9 * rng.standard_normal(5),
    )
    x = cp.Variable(5)
    constraints = [A @ x <= 1, cp.sum(x) == 0.3, x >= -1, x <= 0.7]
    objective = cp.sum_squares(B @ x) / 2 + q @ x + weight * cp.norm1(x)
    cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)
    C = sets.Polyhedron(A, [1] * 3, [[1] * 5], [0.3], -1, 0.7)
    result = solve(
        Problem(operators.Affine(B.T @ B, q), C, functions.L1(weight) if weight else None)
    )
    assert_allclose(result.x, x.value, atol=1e-5)
    for ours, constraint in zip(vars(result.multipliers).values(), constraints, strict=True):
        assert_allclose(ours, constraint.dual_value, atol=1e-4)


def test_an_operator_that_jumps_points_to_the_ergodic_method():
    result = solve(*catalogue.friction(), max_iter=3000)
    assert not result.converged and "InteriorSubgradient" in result.message
