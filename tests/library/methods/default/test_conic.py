from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import vilib
from benchmarks.cones import FAMILIES, ConeProblem, banded, contacts, dense
from vilib import errors, functions, methods, operators, sets
from vinumerics import memory


def assert_solves(problem, x, u=None, tol=1e-7):
    """x is in the cones, F(x) is in their duals, and the two are orthogonal."""
    u, ends = problem.M @ x + problem.q if u is None else u, np.cumsum(problem.sizes)[:-1]
    for y, s, friction in zip(np.split(x, ends), np.split(u, ends), problem.friction, strict=True):
        assert y[0] >= 0 and np.linalg.norm(y[1:]) <= friction * y[0] * (1 + 1e-14)
        assert friction * np.linalg.norm(s[1:]) <= s[0] + tol * (1 + friction)
        assert abs(y @ s) <= tol * (np.linalg.norm(y) + np.linalg.norm(s))


def solved(problem, **options):
    result = problem.solve(method=methods.Newton(), **options)
    assert result.converged, result
    return result.x


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_and_its_skew_twin(name, seed):
    problem = FAMILIES[name](60, seed)
    x = solved(problem)
    assert_solves(problem, x)
    value = x @ (problem.M @ x / 2 + problem.q)
    assert value == pytest.approx(problem.by_clarabel().obj_val, rel=1e-6)
    twin = problem.skew_twin(x)
    assert_solves(twin, solved(twin))


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csr_array.toarray])
@pytest.mark.parametrize("count", [3, 40])
def test_mixed_sizes_and_frictions(count, form):
    problem = banded(count, sizes=(1, 2, 3, 30))
    friction = np.resize([0, 1e-4, 0.5, 100], count)
    problem = replace(problem, M=form(problem.M), friction=friction)
    assert_solves(problem, solved(problem))


@pytest.mark.parametrize("skew", [0, 1])
@pytest.mark.parametrize("rank", [0, 5, 30])
def test_a_singular_matrix_with_a_degenerate_solution(rank, skew):
    rng, C = np.random.default_rng(rank), sets.Cones([3] * 20)
    B, S = rng.normal(size=(60, rank)), rng.normal(size=(60, 60))
    M, z = B @ B.T + skew * (S - S.T), rng.normal(size=60)
    x, u = (C.project(side * z) * np.repeat(rng.integers(2, size=20), 3) for side in (1, -1))
    problem = ConeProblem(M, u - M @ x, C.sizes, C.friction)
    assert_solves(problem, solved(problem))


def test_a_solution_far_larger_than_the_data():
    problem = dense(30, condition=1e10)
    assert_solves(problem, solved(problem))


@pytest.mark.parametrize("x_unit", [1e-60, 1, 1e60])
@pytest.mark.parametrize("F_unit", [1e-60, 1, 1e60])
def test_the_steps_do_not_depend_on_units(x_unit, F_unit):
    problem = contacts(30, mass_ratio=100)
    rescaled = replace(problem, M=problem.M * (F_unit / x_unit), q=problem.q * F_unit)
    result = rescaled.solve(x0=np.full(90, x_unit), method=methods.Newton(), tol=None)
    assert result.status == "stalled" and result.iterations < 30
    assert_solves(problem, result.last_iterate / x_unit, tol=1e-10)


def test_one_large_cone_stays_sparse():
    n = 20_000
    M = sparse.diags_array([-1.5, 2.0, -0.5], offsets=[-1, 0, 1], shape=(n, n))
    problem = ConeProblem(M, np.random.default_rng(0).normal(size=n), [n], [1.0])
    assert_solves(problem, solved(problem))


@pytest.mark.parametrize("form", [sparse.coo_matrix, sparse.csr_array.toarray])
def test_a_nonlinear_operator(form):
    affine = contacts(40, axes=3, mass_ratio=100)

    def F(x):
        return affine.M @ x + affine.q + x**3

    def jacobian(x):
        return form(affine.M + sparse.diags_array(3 * x**2))

    problem = vilib.Problem(F, sets.Cones(affine.sizes, affine.friction), jacobian=jacobian)
    result = vilib.solve(problem, method=methods.Newton())
    assert result.converged and result.iterations < 20
    assert_solves(affine, result.x, F(result.x))


def test_a_jacobian_that_is_not_finite_is_reported():
    C, broken = sets.Cones([3]), np.full((3, 3), np.nan)
    problem = vilib.Problem(lambda x: x - 1, C, jacobian=lambda x: broken)
    assert "not finite" in vilib.solve(problem, method=methods.Newton()).message


@pytest.mark.parametrize("M", [np.zeros((3, 3)), -np.eye(3), np.diag([0, 1, 1])])
def test_a_problem_without_a_solution_ends(M):
    result = ConeProblem(M, [-1, 0.5, 0], [3], [1]).solve(method=methods.Newton())
    assert result.status == "stalled" and np.isfinite(result.x).all()


def test_the_apex_is_found_from_elsewhere():
    assert_allclose(solved(ConeProblem(np.eye(3), np.zeros(3), [3], [1]), x0=[2, 1, 0]), 0)


def test_work_that_would_not_fit_is_refused(monkeypatch):
    problem = banded(30_000)
    monkeypatch.setattr(memory, "available", lambda: 0)
    with pytest.raises(errors.TooLargeError):
        C = sets.Cones(problem.sizes)
        oracle = vilib.Oracle(vilib.Problem(operators.Affine(problem.M), C), C.dimension, 0)
        next(methods.Newton()(oracle, problem.q))


@pytest.mark.parametrize("start", [0, 1])
def test_differences_stay_in_the_cones(start):
    affine = replace(banded(8, sizes=(1, 2, 3, 4)), friction=np.resize([1, 0.5, 0, 3, 0.1], 8))
    C = sets.Cones(affine.sizes, affine.friction)

    def F(x):
        assert C.contains(x, tol=1e-14)
        return affine.M @ x + affine.q + x**3

    result = vilib.solve(vilib.Problem(F, C), np.full(affine.q.size, start), methods.Newton())
    assert result.converged and result.iterations < 15
    assert_solves(affine, result.x, F(result.x))


def test_a_tangent_without_a_solution_is_shifted():
    C = sets.Cones([3])
    problem = vilib.Problem(lambda x: x**3 - [8, 1, 0], C, jacobian=lambda x: np.diag(3 * x**2))
    result = vilib.solve(problem, np.zeros(3), methods.Newton())
    assert result.converged and result.x[:2] == pytest.approx([2, 1])


class OwnBall(sets.Ball):
    """A subclass may have changed the mathematics, so it counts as a set of unknown shape."""


class OwnNorm(functions.EuclideanNorm):
    """Likewise."""


@pytest.mark.parametrize(("C", "g"), [(OwnBall(), None), (sets.Cones([3]), OwnNorm())])
def test_other_sets_and_g_are_refused(C, g):
    with pytest.raises(ValueError, match="Newton"):
        vilib.solve(vilib.Problem(operators.Affine(np.eye(3)), C, g), method=methods.Newton())
