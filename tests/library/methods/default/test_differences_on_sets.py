"""Jacobians by differences on sets that are not polyhedra, and what a pattern costs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from benchmarks.with_g import second_differences
from vilib import Oracle, Problem, sets, solve
from vilib.methods.default._differences import Differences
from vilib.methods.default._jacobian import has_cheap_jacobian, jacobian_cost, why_no_jacobian
from vilib.sets.composite import outline

BALL = sets.Ball(np.zeros(6), 0.2)
SETS = {
    "ball": BALL,
    "cones": sets.Cones([3, 3], [0.3, 2]),
    "product": sets.Product(sets.Ball(0, 0.1), sets.Cones([3]), sizes=(3, 3)),
    "intersection": sets.Intersection(BALL, sets.Box(0, np.inf)),
}


@pytest.mark.parametrize("C", SETS.values(), ids=SETS)
@pytest.mark.parametrize("start", [np.zeros(6), np.ones(6), np.array([1.0, 5, 0, -1, 0, 0])])
def test_every_slope_is_found_from_points_of_the_set(C, start):
    M, x = np.random.default_rng(0).normal(size=(6, 6)), C.project(start)

    def F(y):
        assert C.distance_outside(y) <= 1e-14
        return M @ y + np.sin(y) + 1

    with np.errstate(all="ignore"):
        estimate = Differences(Oracle(Problem(F, C), 6, 0.0), outline(C, 6).linear, None)
        assert_allclose(estimate(x, F(x), thorough=False), M + np.diag(np.cos(x)), atol=1e-4)


@pytest.mark.parametrize("C", SETS.values(), ids=SETS)
def test_a_pattern_leads_newton_to_the_same_answer_as_the_jacobian(C):
    K, q = second_differences(6), -30 * np.sin(np.arange(6.0)) - 5

    def F(x):
        return K @ x + x**3 + q

    exact = solve(Problem(F, C, jacobian=lambda x: K + sparse.diags_array(3 * x * x)))
    result = solve(Problem(F, C, jacobian_sparsity=K))
    assert result.converged and result.method.startswith("Newton")
    assert_allclose(result.x, exact.x, atol=1e-8)


@pytest.mark.parametrize("n", [30, 2000])
def test_a_pattern_with_a_dense_row_costs_an_easy_problem_nothing(n):
    def F(x):
        return x + 0.1 * np.tanh(x) - 1 + (np.arange(n) == 0) * x.mean()

    pattern = sparse.vstack([np.ones((1, n)), sparse.eye_array(n, format="csr")[1:]])
    problem = Problem(F, jacobian_sparsity=pattern)
    assert jacobian_cost(problem, n) == n and not has_cheap_jacobian(problem)
    assert why_no_jacobian(problem, n) is None
    result = solve(problem)
    assert result.converged
    assert result.operator_calls == solve(Problem(F), np.zeros(n)).operator_calls


def test_a_dense_column_is_cheap():
    pattern = sparse.hstack([np.ones((50, 1)), sparse.eye_array(50, format="csc")[:, 1:]])
    problem = Problem(np.expm1, jacobian_sparsity=pattern)
    assert jacobian_cost(problem, 50) == 2 and has_cheap_jacobian(problem)
