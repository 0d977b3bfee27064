import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vilib
from vilib import functions, sets

N = 4
rng = np.random.default_rng(0)
A, a, c = rng.standard_normal((7, N)), rng.standard_normal(N), rng.standard_normal(N) / 4
LOWER, UPPER = np.array([-np.inf, 0, -1, -np.inf]), np.array([np.inf, np.inf, 1, 0.5])

# Each set at scale s, and the same set written independently for cvxpy at scale 1.
SETS = {
    "space": (lambda s: sets.Box(), lambda y: []),
    "box": (
        lambda s: sets.Box(s * LOWER, s * UPPER),
        lambda y: [y[1] >= 0, cp.abs(y[2]) <= 1, y[3] <= 0.5],
    ),
    "ball": (lambda s: sets.Ball(s * c, s), lambda y: [cp.norm(y - c) <= 1]),
    "halfspace": (lambda s: sets.Halfspace(a, -s), lambda y: [a @ y <= -1]),
    "hyperplane": (lambda s: sets.Hyperplane(a, s), lambda y: [a @ y == 1]),
    "simplex": (lambda s: sets.Simplex(2 * s), lambda y: [y >= 0, cp.sum(y) == 2]),
    "simplices": (
        lambda s: sets.Simplices([1, 3], [s, 2 * s]),
        lambda y: [y >= 0, y[0] == 1, cp.sum(y[1:]) == 2],
    ),
    "cones": (
        lambda s: sets.Cones([3, 1], 0.5),
        lambda y: [cp.norm(y[1:3]) <= y[0] / 2, y[3] >= 0],
    ),
    "flat cones": (
        lambda s: sets.Cones([2, 2], [2, 0]),
        lambda y: [cp.abs(y[1]) <= 2 * y[0], y[2] >= 0, y[3] == 0],
    ),
    "cone by box": (
        lambda s: sets.Product(sets.Cones([3]), sets.Box([-s], [s])),
        lambda y: [cp.norm(y[1:3]) <= y[0], cp.abs(y[3]) <= 1],
    ),
    "polyhedron": (
        lambda s: sets.Polyhedron(A, np.full(7, s), [a], [0.1 * s], lower=-s),
        lambda y: [A @ y <= 1, a @ y == 0.1, y >= -1],
    ),
    "ball and box": (
        lambda s: sets.Intersection(sets.Ball(s * c, s), sets.Box(0, s / 2)),
        lambda y: [cp.norm(y - c) <= 1, y >= 0, y <= 0.5],
    ),
    "two balls": (
        lambda s: sets.Intersection(sets.Ball(s * c, s), sets.Ball(0.4 * s, s)),
        lambda y: [cp.norm(y - c) <= 1, cp.norm(y - 0.4) <= 1],
    ),
    "product": (
        lambda s: sets.Product(sets.Simplex(s), sets.Ball(0, s), sizes=(2, 2)),
        lambda y: [y[:2] >= 0, cp.sum(y[:2]) == 1, cp.norm(y[2:]) <= 1],
    ),
    "cvxpy": (
        lambda s: sets.Convex(lambda y: [cp.norm(y, 1) <= s]),
        lambda y: [cp.norm(y, 1) <= 1],
    ),
}
FUNCTIONS = {
    "none": (None, lambda y: 0),
    "l1": (functions.L1([1, 0, 2, 0.5], c), lambda y: [1, 0, 2, 0.5] @ cp.abs(y - c)),
    "norm": (functions.EuclideanNorm(1.5), lambda y: 1.5 * cp.norm(y)),
    "quadratic": (functions.Quadratic(A.T @ A, a), lambda y: cp.sum_squares(A @ y) / 2 + a @ y),
    "maximum": (functions.MaxAffine(A, A[:, 0]), lambda y: cp.max(A @ y + A[:, 0])),
    "cvxpy": (functions.Convex(lambda y: cp.norm(y, "inf")), lambda y: cp.max(cp.abs(y))),
}


@pytest.mark.parametrize("g_name", FUNCTIONS)
@pytest.mark.parametrize("set_name", SETS)
def test_prox_agrees_with_cvxpy(set_name, g_name):
    (build, constraints), (g, expression) = SETS[set_name], FUNCTIONS[g_name]
    problem, y = vilib.Problem(np.negative, build(1.0), g), cp.Variable(N)
    for x, step in zip(2 * np.random.default_rng(1).standard_normal((2, N)), (0.3, 2), strict=True):
        objective = step * expression(y) + cp.sum_squares(y - x) / 2
        least = cp.Problem(cp.Minimize(objective), constraints(y)).solve(cp.CLARABEL)
        ours = problem.prox(x, step)
        assert_allclose(ours, y.value, atol=5e-4)
        y.value = ours
        assert objective.value <= least + 1e-7
        assert problem.C.contains(ours)


@pytest.mark.parametrize("scale", [1e-8, 1e-4, 1, 1e4, 1e8])
@pytest.mark.parametrize("name", SETS)
def test_a_set_contains_its_projections(name, scale):
    for C in (SETS[name][0](scale), SETS[name][0](1.0)):
        for x in scale * 3 * np.random.default_rng(2).standard_normal((5, N)):
            assert C.contains(C.project(x))


@pytest.mark.parametrize("name", list(SETS)[1:])
def test_a_far_point_is_not_contained(name):
    assert not SETS[name][0](1.0).contains(50 * a * [1, 1, 9, 1])


@pytest.mark.parametrize("name", list(FUNCTIONS)[1:])
def test_values_and_subgradients(name):
    g, expression = FUNCTIONS[name]
    points = np.random.default_rng(3).standard_normal((6, N))
    for x in points:
        assert g(x) == pytest.approx(expression(cp.Constant(x)).value)
        assert all(g(y) >= g(x) + g.subgradient(x) @ (y - x) - 1e-6 for y in points)


def test_a_point_inside_a_ball_stays():
    assert_array_equal(sets.Ball([1, 1], 2).project([1.5, 0.25]), [1.5, 0.25])


def test_zero_duplicate_and_dependent_rows_change_nothing():
    plain = sets.Polyhedron(A, np.ones(7), [a], [0.1])
    rows = np.vstack([A, 0 * a, A[0], 3 * A[1], A[2] + A[3]])
    messy = sets.Polyhedron(rows, [*[1] * 7, 0, 1, 3, 2], [a, -2 * a, 0 * a], [0.1, -0.2, 0])
    for x in 3 * np.random.default_rng(4).standard_normal((20, N)):
        assert_allclose(messy.project(x), plain.project(x), atol=1e-11)


@pytest.mark.parametrize(
    "build",
    [
        lambda: sets.Polyhedron([[1, 0], [-1, 0]], [0, -1]),
        lambda: sets.Polyhedron([[0, 0]], [-1]),
        lambda: sets.Polyhedron(A_eq=[[1, 1], [2, 2]], b_eq=[1, 1]),
        lambda: sets.Box(1, 0),
        lambda: sets.Ball(0, -1),
        lambda: sets.Simplex(-1),
        lambda: sets.Halfspace([0, 0], -1),
        lambda: sets.Intersection(sets.Ball([0, 0], 1), sets.Box(2, 3)),
        lambda: sets.Convex(lambda y: [y >= 1, y <= 0]).project([0.0]),
    ],
)
def test_an_empty_set_says_so(build):
    with pytest.raises(ValueError, match="empty"):
        build()


def test_a_used_polyhedron_can_be_pickled():
    C = SETS["polyhedron"][0](1.0)
    point = C.project(3 * a)
    assert_allclose(pickle.loads(pickle.dumps(C)).project(3 * a), point, atol=1e-12)


def test_a_set_of_ones_own_needs_only_project():
    class Diagonal(sets.ConvexSet):
        def project(self, x):
            return np.full(len(x), np.mean(x))

    result = vilib.solve(vilib.Problem(lambda x: x - [1, 3], Diagonal()), [0, 5])
    assert_allclose(result.x, [2, 2], atol=1e-7)
