from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import vilib
from benchmarks.cones import FAMILIES, ConeProblem, banded, contacts, dense
from vilib import errors, functions, operators, sets
from vilib.methods.default._conic import conic_newton, suits_conic_newton
from vinumerics import memory


def assert_solves(problem, x, u=None, tol=1e-7):
    """x is in the cones, F(x) is in their duals, and the two are orthogonal."""
    u, ends = problem.M @ x + problem.q if u is None else u, np.cumsum(problem.sizes)[:-1]
    for y, s, friction in zip(np.split(x, ends), np.split(u, ends), problem.friction, strict=True):
        assert y[0] >= 0 and np.linalg.norm(y[1:]) <= friction * y[0] * (1 + 1e-14)
        assert friction * np.linalg.norm(s[1:]) <= s[0] + tol * (1 + friction)
        assert abs(y @ s) <= tol * (np.linalg.norm(y) + np.linalg.norm(s))


def solved(problem, **options):
    result = problem.solve(method=conic_newton, **options)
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
    result = rescaled.solve(x0=np.full(90, x_unit), method=conic_newton, tol=None)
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
    result = vilib.solve(problem, method=conic_newton)
    assert result.converged and result.iterations < 20
    assert_solves(affine, result.x, F(result.x))


def test_a_jacobian_that_is_not_finite_is_reported():
    C, broken = sets.Cones([3]), np.full((3, 3), np.nan)
    problem = vilib.Problem(lambda x: x - 1, C, jacobian=lambda x: broken)
    assert "not finite" in vilib.solve(problem, method=conic_newton).message


@pytest.mark.parametrize("M", [np.zeros((3, 3)), -np.eye(3), np.diag([0, 1, 1])])
def test_a_problem_without_a_solution_ends(M):
    result = ConeProblem(M, [-1, 0.5, 0], [3], [1]).solve(method=conic_newton)
    assert result.status == "stalled" and np.isfinite(result.x).all()


def test_the_apex_is_found_from_elsewhere():
    assert_allclose(solved(ConeProblem(np.eye(3), np.zeros(3), [3], [1]), x0=[2, 1, 0]), 0)


def test_work_that_would_not_fit_is_refused(monkeypatch):
    problem = banded(30_000)
    monkeypatch.setattr(memory, "available", lambda: 0)
    with pytest.raises(errors.TooLargeError):
        C = sets.Cones(problem.sizes)
        oracle = vilib.Oracle(vilib.Problem(operators.Affine(problem.M), C), C.dimension, 0)
        next(conic_newton(oracle, problem.q))


def test_it_needs_a_matrix_cones_and_no_g():
    F, C = operators.Affine(np.eye(3)), sets.Cones([3])
    assert suits_conic_newton(vilib.Problem(F, C))
    assert not suits_conic_newton(vilib.Problem(np.negative, C))
    assert not suits_conic_newton(vilib.Problem(F, sets.Ball()))
    assert not suits_conic_newton(vilib.Problem(F, C, functions.L1()))
