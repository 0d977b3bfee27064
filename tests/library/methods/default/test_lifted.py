"""Newton's method with a built-in g on a polyhedron."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from benchmarks.with_g import by_piqp, string
from vilib import Problem, sets, solve
from vilib.functions import L1, MaxAffine, Quadratic
from vilib.methods import Newton
from vilib.operators import Affine

M = np.array([[3.0, 1, 0, 1], [-1, 2, 1, 0], [0, -1, 4, 1], [1, 0, -1, 3]])
#: The planted solution, and the multipliers there of a row, an equation and the last bound.
X, ROW, EQUATION, BOUND = np.array([0.3, -0.7, 1.1, -1.0]), 0.7, -0.4, 0.2
A, A_EQ = np.array([[1.0, 2, -1, 0]]), np.array([[1.0, 1, 1, 1]])


def function_and_subgradient(kind, d, large=1.0):
    """g of x = d·y, and a subgradient in y at X that the optimality conditions determine."""
    if kind is L1:
        # At a kink, with no weight, far below a centre, and above a centre that is out of bounds.
        weight, center = np.array([large, 0, 0.5, 0.2]), np.array([X[0], 0, 2 * large, -3])
        return L1(weight / d, center * d), np.array([0.25, 0, -0.5, 0.2])
    if kind is MaxAffine:
        pieces = np.array([[1.0, 0, 2, 0], [0, 1, -1, 1], [1, 1, 1, -1]])
        return MaxAffine(pieces / d, -pieces @ X - [0, 0, large]), (pieces[0] + 3 * pieces[1]) / 4
    return Quadratic(M.T @ M / d / d[:, None], 1 / d), M.T @ M @ X + 1


def planted(kind, *, rows, bend, d, layout=np.asarray, large=1.0):
    g, subgradient = function_and_subgradient(kind, d, large)
    normal = rows * (ROW * A[0] + EQUATION * A_EQ[0]) - [0, 0, 0, BOUND]
    q = -M @ X - bend * np.arctan(X) - subgradient - normal
    C = sets.Box(-d, np.inf)
    if rows:
        C = sets.Polyhedron(A / d, A @ X, A_eq=A_EQ / d, b_eq=A_EQ @ X, lower=-d)

    def jacobian(x):
        return layout((M + np.diag(bend / (1 + (x / d) ** 2))) / d / d[:, None])

    if not bend:
        return Problem(Affine(jacobian(X), q / d), C, g)
    return Problem(lambda x: (M @ (x / d) + bend * np.arctan(x / d) + q) / d, C, g, jacobian)


@pytest.mark.parametrize("kind", [L1, MaxAffine, Quadratic])
@pytest.mark.parametrize("rows", [False, True])
@pytest.mark.parametrize("bend", [0, 1])
@pytest.mark.parametrize(
    ("d", "layout"), [(np.ones(4), np.asarray), (np.array([1e-9, 1, 1e9, 1e3]), sparse.csr_array)]
)
def test_newton_finds_a_planted_solution(kind, rows, bend, d, layout):
    result = solve(planted(kind, rows=rows, bend=bend, d=d, layout=layout), method=Newton())
    assert result.converged and result.iterations <= (7 if bend else 2)
    assert_allclose(result.x / d, X, rtol=1e-8)
    assert kind is not L1 or result.x[0] == X[0] * d[0]


@pytest.mark.parametrize("kind", [L1, MaxAffine, Quadratic])
def test_the_multipliers_are_those_of_the_given_constraints(kind):
    found = solve(planted(kind, rows=True, bend=0, d=np.ones(4))).multipliers
    assert_allclose([*found.inequality, *found.equality], [ROW, EQUATION])
    assert_allclose(found.lower, [0, 0, 0, BOUND], atol=1e-9)


@pytest.mark.parametrize("kind", [L1, MaxAffine])
@pytest.mark.parametrize("rows", [False, True])
@pytest.mark.parametrize("bend", [0, 1])
def test_huge_weights_centres_and_constants_take_no_digits(kind, rows, bend):
    result = solve(planted(kind, rows=rows, bend=bend, d=np.ones(4), large=1e9), method=Newton())
    assert result.converged
    assert_allclose(result.x, X, rtol=1e-8)


def test_a_string_that_sticks_takes_one_step():
    (K, q, _), weight = string(1000), 0.8
    result = solve(Problem(Affine(K, q), g=L1(weight)))
    assert (result.converged, result.method, result.iterations) == (True, "Newton", 1)
    split = by_piqp(sparse.csc_matrix(sparse.block_array([[K, -K], [-K, K]])), q, weight)
    assert_allclose(result.x, split, atol=1e-8)
    stuck = result.x == 0
    assert stuck.any() and (np.abs(result.u[stuck]) <= weight).all()
    assert_allclose(result.u[~stuck], -weight * np.sign(result.x[~stuck]), atol=1e-9)


def test_the_solution_without_g_is_not_certified_by_its_multipliers():
    C = sets.Polyhedron(A_eq=[[1, 1]], b_eq=[1])
    problem = Problem(lambda x: 1e-12 * x, C, L1([1e-12, 0]), lambda x: 1e-12 * np.eye(2))
    assert_allclose(solve(problem, [0.5, 0.5]).x, [0, 1], atol=1e-8)


def test_a_wrong_zero_on_a_box_does_not_pass_for_a_solution():
    """The residual is below 1e-8 at the start, so only the relative test can refuse it."""
    problem = Problem(
        Affine(np.eye(2), [-1e-9, -1e-9]), sets.Box(0, 1), Quadratic(np.zeros((2, 2)))
    )
    assert_allclose(solve(problem, [1e-9, 0]).x, [1e-9, 1e-9])


def test_a_subclass_keeps_its_own_mathematics():
    class Doubled(Quadratic):
        def make_prox(self, n):
            return lambda x, step: x / (1 + 2 * step)

    problem = Problem(Affine(np.eye(1), [-3.0]), g=Doubled(np.eye(1)))
    with pytest.raises(ValueError, match="Newton cannot take"):
        solve(problem, method=Newton())
    assert_allclose(solve(problem, tol=1e-10).x, [1.0])


def test_a_slope_that_g_cannot_balance_has_no_solution():
    assert not solve(Problem(Affine(np.zeros((2, 2)), [2.0, 0]), g=L1(1.0))).converged


def test_the_prox_of_a_maximum_ignores_a_common_constant():
    b = np.array([0, 0.5, 1, -0.5])
    assert_array_equal(MaxAffine(M, b + 2.0**50).prox(X), MaxAffine(M, b).prox(X))


def test_the_prox_of_l1_keeps_its_digits_on_a_polyhedron():
    C = sets.Polyhedron(A_eq=[[1, 1, 1]], b_eq=[1]).as_linear(3)
    prox = L1([1e15, 0.2, 0], [0.1, 1e15, 0]).make_polyhedral_prox(C)
    assert_allclose(prox(np.array([0.7, 0.3, 0.3]), 1.0), [0.1, 0.55, 0.35], rtol=1e-12)
