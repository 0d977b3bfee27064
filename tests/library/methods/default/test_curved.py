"""Newton's method on balls, on products and intersections with them, and with a norm as g."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import vilib
from benchmarks.balls import by_eigenvalues, denoising, ill_conditioned
from benchmarks.cones import banded, contacts
from benchmarks.scoreboard.public import under_coulombs_law
from benchmarks.scoreboard.trials import cone_error
from vilib import functions, methods, operators, sets
from vilib.sets.composite import split_off_ball
from vinumerics.backends.modelled import ConicProx
from vinumerics.pulse import inner_steps

N = 8
SETS = {
    "space": sets.Box(),
    "ball": sets.Ball(np.full(N, 0.1), 1),
    "cones": sets.Cones([1, 3, 4], [1, 0, 0.5]),
    "product": sets.Product(
        sets.Ball(), sets.Box(0, 1), sets.Simplex(), sets.Ball(1, 0), sizes=[2] * 4
    ),
    "lens": sets.Intersection(sets.Ball(), sets.Ball(0.3, 1)),
    "cut simplex": sets.Intersection(sets.Ball(0, 0.6), sets.Simplex()),
}
FUNCTIONS = {
    "zero": None,
    "l1": functions.L1(np.linspace(0, 2, N), 0.1),
    "norm": functions.EuclideanNorm(2),
    "quadratic": functions.Quadratic(np.ones((N, N)), np.arange(N) / N),
    "pieces": functions.MaxAffine(np.eye(3, N), [0, 0.1, 0.2]),
}


def monotone(n, seed=0):
    rng = np.random.default_rng(seed)
    B = rng.normal(size=(n, n))
    return B @ B.T / n + (B - B.T) / n**0.5 + 0.1 * np.eye(n), 3 * rng.normal(size=n)


def solved(F, C, g=None, most_steps=60, **options):
    """The answer, which must come from Newton's method alone and within so many inner steps."""
    before = inner_steps()
    result = vilib.solve(vilib.Problem(F, C, g, **options), method=methods.Newton())
    assert result.converged and inner_steps() - before <= most_steps, result
    return result.x


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("g", FUNCTIONS)
@pytest.mark.parametrize("C", SETS)
def test_every_set_with_every_g(C, g, form):
    (M, q), C, g = monotone(N), SETS[C], FUNCTIONS[g]
    F = operators.Affine(form(M), q)
    x = solved(F, C, g, most_steps=np.inf)
    # The library's own prox can be this very solver, so the answer is checked by cvxpy.
    prox = ConicProx(N, C.as_cvxpy, (g or functions.L1(0)).as_cvxpy)
    if isinstance(g, functions.L1) and split_off_ball(C, N):
        # Here the oldest SCS fails, and the library's prox is a scalar search, so independent too.
        prox = vilib.Problem(F, C, g).prox
    assert_allclose(prox(x - (M @ x + q), 1.0), x, atol=1e-5)


@pytest.mark.parametrize("g", ["zero", "l1", "norm"])
@pytest.mark.parametrize("C", ["ball", "product"])
def test_a_nonlinear_operator_with_the_same_solution(C, g):
    (M, q), C, g = monotone(N), SETS[C], FUNCTIONS[g]
    x = solved(operators.Affine(M, q), C, g)
    found = solved(
        lambda y: M @ y + q + y**3 - x**3, C, g, jacobian=lambda y: M + np.diag(3 * y**2)
    )
    assert_allclose(found, x, atol=1e-7)


@pytest.mark.parametrize("least", [1e-9, 1e-18])
def test_a_weak_variable_in_a_ball_that_does_not_bind(least):
    problem = vilib.Problem(operators.Affine(np.diag([1, least]), [-1, -least]), sets.Ball(0, 100))
    assert_allclose(vilib.solve(problem).x, 1, rtol=1e-8)


@pytest.mark.parametrize("C", [sets.Ball(0, 100), sets.Box(-100, 100)])
def test_a_ball_that_is_not_touched_costs_no_more_digits_than_a_box(C):
    M, x, _ = ill_conditioned(4, condition=1e9)
    assert_allclose(vilib.solve(vilib.Problem(operators.Affine(M, -M @ x), C)).x, x, atol=1e-6)


@pytest.mark.parametrize("share", [1e-12, 1e-3, 1])
def test_a_quadratic_on_a_ball_that_binds(share):
    M, q, radius = ill_conditioned(40)
    x = solved(operators.Affine(M, q), sets.Ball(0, share * radius), most_steps=20)
    assert_allclose(x, by_eigenvalues(M, q, share * radius), atol=1e-8 * share * radius)


@pytest.mark.parametrize("g", [functions.L1(0.3), functions.EuclideanNorm(2)])
def test_a_solution_far_beyond_the_data_with_a_norm(g):
    M, q, radius = ill_conditioned(40, condition=1e8)
    x = solved(operators.Affine(M, q), sets.Ball(0, 100 * radius), g, most_steps=35)
    assert_allclose((M @ x + q + g.subgradient(x))[x != 0], 0, atol=1e-6)


@pytest.mark.parametrize("weight", [1e-9, 1e-6, 0.3])
def test_the_weight_of_an_l1_term_does_not_matter(weight):
    problem = contacts(30, mass_ratio=100)
    C = sets.Cones(problem.sizes, problem.friction)
    solved(operators.Affine(problem.M, problem.q), C, functions.L1(weight), most_steps=35)


def test_entries_at_a_kink_or_a_bound_are_exactly_there():
    F, C = operators.Affine(np.eye(3), [-0.2, -5, 5]), sets.Box(-0.5, np.inf)
    x = solved(F, sets.Intersection(sets.Ball(), C), functions.L1(1, 0.1))
    assert x[0] == 0.1 and x[2] == -0.5 and x[1] == pytest.approx(0.74**0.5)


@pytest.mark.parametrize("F_units", ["reciprocal", "own"])
@pytest.mark.parametrize("seed", range(4))
def test_each_block_may_have_its_own_units(seed, F_units):
    rng, (M, _) = np.random.default_rng(seed), monotone(12, seed)
    # A ball that binds, a cone, a ball that does not bind, and a box.
    groups = np.array([0, 0, 0, 1, 1, 1, 2, 3, 4, 5, 6, 7])
    a, b = 10 ** rng.uniform(-9, 9, (2, 8))[:, groups]
    b, z = b if F_units == "own" else 1 / a, 2 * rng.normal(size=12)

    def in_units(a):
        inside = sets.Ball(0, 1e3 * a[6:9].max())
        parts = sets.Ball(5 * a[0], a[0]), sets.Cones([3]), inside, sets.Box(0, a[9:])
        return sets.Product(*parts, sizes=[3] * 4)

    x = in_units(np.ones(12)).project(z)
    F = operators.Affine(b[:, None] * M / a, b * (x - z - M @ x))
    assert_allclose(solved(F, in_units(a)) / a, x, atol=1e-7)


def test_total_variation_closes_its_duality_gap():
    D, image, problem = denoising(16)
    p = solved(problem.F, problem.C, most_steps=35)
    slopes = D @ (image - p @ D)
    assert 0.2 * np.linalg.norm(slopes.reshape(-1, 2), axis=1).sum() == pytest.approx(p @ slopes)


@pytest.mark.parametrize("on_ball", [False, True])
def test_a_large_ball_or_norm_stays_sparse(on_ball):
    band = banded(20_000, sizes=(1,))
    C, g = (sets.Ball(0, 30), None) if on_ball else (sets.Box(), functions.EuclideanNorm(30))
    x = solved(operators.Affine(band.M, band.q), C, g, most_steps=20)
    u = band.M @ x + band.q
    assert_allclose(u / np.linalg.norm(u), -x / np.linalg.norm(x), atol=1e-9)
    assert np.linalg.norm(x if on_ball else u) == pytest.approx(30)


@pytest.mark.parametrize("in_a_plane", [False, True])
def test_coulomb_friction_with_redundant_contacts(in_a_plane):
    problem = contacts(60, 2, axes=4, mass_ratio=10)
    if in_a_plane:
        (kept,) = np.nonzero(np.arange(180) % 3 < 2)
        M, q = problem.M[kept][:, kept], problem.q[kept]
        problem = replace(problem, M=M, q=q, sizes=np.full(60, 2))
    F, jacobian = under_coulombs_law(problem)
    C = sets.Cones(problem.sizes, problem.friction)
    x = solved(F, C, most_steps=300, jacobian=jacobian)
    assert cone_error(problem, x, F(x)) <= 1e-9


def test_a_norm_that_cannot_hold_F_back_ends_without_an_answer():
    F = operators.Affine(np.zeros((3, 3)), [2, 0, 0])
    result = vilib.solve(vilib.Problem(F, g=functions.EuclideanNorm()), method=methods.Newton())
    assert not result.converged and np.isfinite(result.x).all()


def test_a_variable_with_a_large_unit_that_a_norm_holds_near_zero():
    a, x = np.array([1e9, 1e-2, 1e-3]), np.array([0.0, 1, 1])
    M, g = (np.eye(3) + 0.2) / np.outer(a, a), functions.EuclideanNorm(50)
    q = np.array([1, -1, -1]) / a - M @ (a * x) - g.subgradient(a * x)
    found = solved(operators.Affine(M, q), sets.Box(0, a), g, most_steps=25)
    assert_allclose(found / a, x, atol=1e-9)
