"""Multipliers at planted solutions, in any units."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog

from vilib import Problem, functions, operators, sets, solve
from vilib.sets import LinearConstraints

KINDS = ["none", "l1", "norm", "quadratic", "max", "convex l1", "convex smooth", "convex max"]
TEMPLATE = solve(Problem(lambda x: x), [0.0])


class Rows(sets.ConvexSet):
    """A polyhedron that is never projected on."""

    def __init__(self, n, **parts):
        self.linear = LinearConstraints.of(n, **parts)

    def as_linear(self, n):
        return self.linear


def multipliers_at(x, u, C, g=None):
    x, u = np.array(x, float), np.array(u, float)
    return replace(TEMPLATE, x=x, u=u, _constraints=(C, g), _prices=None).multipliers


def planted_g(kind, rng, x, c, D):
    """g in the units y = x/D with values times c, and a subgradient at x in ordinary units."""
    n = x.size
    if kind in ("l1", "convex l1"):
        w, center = rng.uniform(0.2, 1, n), rng.standard_normal(n)
        center[-1] = x[-1]
        s = w * np.append(np.sign(x - center)[:-1], 0.3)
        g = functions.L1(c * w * D, center / D)
        return g if kind == "l1" else functions.Convex(g.as_cvxpy), s
    if kind in ("max", "convex max"):
        A = rng.standard_normal((4, n))
        g = functions.MaxAffine(c * A * D, c * (np.array([1, 1, 0.5, -3]) - A @ x))
        return g if kind == "max" else functions.Convex(g.as_cvxpy), 0.4 * A[0] + 0.6 * A[1]
    if kind == "norm":
        return functions.EuclideanNorm(c * D[0]), x / np.linalg.norm(x)
    if kind == "quadratic":
        B = rng.standard_normal((3, n))
        return functions.Quadratic(c * (B * D).T @ (B * D), c * D), B.T @ B @ x + 1
    if kind == "convex smooth":

        def smooth(y):
            z = cp.multiply(D, y)
            return c * (cp.log_sum_exp(z) + cp.norm(z - 3) + cp.sum_squares(z) / 2)

        s = np.exp(x) / np.exp(x).sum() + (x - 3) / np.linalg.norm(x - 3) + x
        return functions.Convex(smooth), s
    return None, np.zeros(n)


def planted_error(seed, kind, error, *, rows=True, dependent=False, n=12):
    """The largest error in the multipliers, in ordinary units, when x is off by `error`."""
    rng = np.random.default_rng(seed)
    c, D = 10 ** rng.uniform(-12, 12), 10 ** rng.uniform(-9, 9, 1 if kind == "norm" else n)
    D = np.broadcast_to(D, n)
    x = rng.uniform(0.5, 2, n) * rng.choice([-1, 1], n)
    x[0] = x[-2] = 0
    lower, upper = x - rng.choice([0.03, 1, 1e20, np.inf], n), x + rng.choice([1, np.inf], n)
    lower[:2], upper[2:4] = x[:2], x[2:4]
    low, high = np.zeros((2, n))
    low[:2], high[2] = rng.uniform(0.5, 2, 2), 1.5
    A, E = rng.standard_normal((6, n)), rng.standard_normal((1, n))
    A[:, 4:] *= (rng.random((6, n - 4)) < 0.7) | np.eye(6, n - 4, dtype=bool)
    b = A @ x + [0, 0, 0, 0.01, 2, 1e15]
    y, z = rows * np.array([1.3, 0.4, 0, 0, 0, 0]), rows * rng.standard_normal(1)
    g, s = planted_g(kind, rng, x, c, D)
    u = low - high - s - y @ A - z @ E
    if dependent:
        A, b = np.vstack([A, A[0], A[0] + A[1]]), np.append(b, [b[0], b[0] + b[1]])
        E = np.vstack([E, 3 * E])
    R, S = 10 ** rng.uniform(-9, 9, len(A)), 10 ** rng.uniform(-9, 9, len(E))
    parts = {"A": R[:, None] * A * D, "b": R * b, "A_eq": S[:, None] * E * D, "b_eq": S * (E @ x)}
    if seed % 2:
        parts["A"] = sparse.csr_array(parts["A"])
    C = Rows(n, lower=lower / D, upper=upper / D, **(parts if rows else {}))
    off = error * rng.uniform(-1, 1, n) * (np.abs(x) + (x == 0) * (seed % 3 > 0))
    rough = np.clip(x + off, lower, upper)
    found = multipliers_at(
        rough / D, c * D * (u + rng.standard_normal((n, n)) @ (rough - x) / 3), C, g
    )
    assert min(found.inequality.min(initial=0), found.lower.min(), found.upper.min()) >= 0
    misses = [found.lower / (c * D) - low, found.upper / (c * D) - high]
    if rows:
        ours, equality = found.inequality * R / c, found.equality * S / c
        assert not ours[4:6].any()
        misses += [ours @ A - y @ A[:6], equality @ E - z @ E[:1]]
    return max(np.abs(miss).max() for miss in misses)


@pytest.mark.parametrize("shape", [{}, {"rows": False}, {"dependent": True}])
@pytest.mark.parametrize(("error", "allowed"), [(0, 1e-6), (1e-8, 2e-6), (1e-4, 2e-2)])
@pytest.mark.parametrize("kind", KINDS)
def test_planted_multipliers_in_any_units(kind, error, allowed, shape):
    assert max(planted_error(seed, kind, error, **shape) for seed in range(3)) < allowed


def test_the_price_of_a_large_budget():
    tastes, prices = np.array([0.2, 0.3, 0.5]), np.array([1e-3, 2e-3, 3e-3])
    problem = Problem(lambda x: -tastes / x, sets.Polyhedron([prices], [1e5], lower=0))
    found = solve(problem, 1e5 * tastes / prices, max_iter=0).multipliers
    assert_allclose(found.inequality, 1e-5)
    assert not found.lower.any()


def test_the_price_of_a_large_quota_with_g():
    F = operators.Affine((np.eye(3) + 1) / 1e6, [-9, -8, -7])
    problem = Problem(F, sets.Polyhedron([[1, 1, 1]], [4e6], lower=0), functions.L1(0.5))
    found = solve(problem, np.array([7e6, 4e6, 1e6]) / 3, max_iter=0).multipliers
    assert_allclose(found.inequality, 13 / 6)


def test_a_box_with_a_unit_for_each_equation_and_variable():
    rng = np.random.default_rng(0)
    D, c = 10 ** rng.uniform(-9, 9, 5), 10 ** rng.uniform(-12, 12, 5)
    C = sets.Box(D * [0, 0, 1, -1, 2], D * [np.inf, 1, 2, 1, 2])
    found = multipliers_at(D * [1e-9, 0.5, 2 - 1e-8, 0, 2], c * [3, 1e-9, -2, -1e-9, 1], C)
    assert_allclose(found.lower / c, [3, 0, 0, 0, 1])
    assert_allclose(found.upper / c, [0, 0, 2, 0, 0])


@pytest.mark.parametrize("seed", range(6))
def test_linear_programs_against_highs(seed):
    rng = np.random.default_rng(seed)
    A, cost = rng.random((20, 30)) * (rng.random((20, 30)) < 0.3), -rng.random(30)
    known = linprog(cost, A, np.ones(20), bounds=(0, 2))
    c, D, R = 10 ** rng.uniform(-12, 12), *(10 ** rng.uniform(-9, 9, k) for k in (30, 20))
    C = Rows(30, A=R[:, None] * A * D, b=R, lower=0, upper=2 / D)
    found = multipliers_at(known.x / D * (1 - 1e-8 * rng.random(30)), c * D * cost, C)
    assert_allclose(found.inequality * R / c, -known.ineqlin.marginals, rtol=1e-6)
    assert_allclose(found.lower / (c * D), known.lower.marginals, rtol=1e-6, atol=1e-12)
    assert_allclose(found.upper / (c * D), -known.upper.marginals, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("R", [1e-9, 1, 1e9])
def test_smooth_atoms_in_any_units(R):
    shares = np.array([0.2, 0.3, 0.5])
    cases = [
        (lambda y: cp.sum_squares(y) / R, 2 * shares),
        (lambda y: cp.quad_form(y, np.eye(3) / R), 2 * shares),
        (lambda y: -R * cp.sum(cp.log(y)), -1 / shares),
        (lambda y: cp.norm(y, "inf") - cp.sum(cp.entr(y)), np.log(R * shares) + 1 + np.eye(3)[2]),
        (lambda y: -2 * R**0.5 * cp.sum(cp.sqrt(y)), -(shares**-0.5)),
        (lambda y: cp.square(cp.norm1(y)) / R, np.full(3, 2)),
        (lambda y: -cp.geo_mean(y), -(0.03 ** (1 / 3)) / (3 * shares)),
    ]
    for g, slope in cases:
        found = multipliers_at(R * shares, -slope - 2, sets.Simplex(R), functions.Convex(g))
        assert_allclose(found.equality, 2, rtol=1e-6)


@pytest.mark.parametrize("x", [[0, 0], [1e-10, 3e-10]])
def test_at_the_origin_where_x_gives_no_scale(x):
    cone = Rows(2, A=[[1, -1]], b=[0])
    assert_allclose(multipliers_at(x, [-1e-12, 1e-12], cone).inequality, 1e-12)
    assert_allclose(
        multipliers_at(x, [-0.5, 3], sets.Box(0), functions.EuclideanNorm()).lower, [0, 3]
    )
    assert_allclose(multipliers_at(x, [-0.5, 3], sets.Box(0), functions.L1()).lower, [0, 2])


def test_a_limit_that_is_rounding_binds():
    C = Rows(3, A=[[1, -1, 0]], b=[1e-17], A_eq=[[1, 1, 1]], b_eq=[1])
    assert_allclose(multipliers_at([0, 0, 1], [-3, 1, -1], C).inequality, 2)


def test_tiny_shares_with_wrong_values_of_F_do_not_set_the_multiplier():
    x = np.append([0.6, 0.4], np.full(100, 1e-9))
    assert_allclose(
        multipliers_at(x, np.append([2, 2], np.full(100, -5)), sets.Simplex()).equality, -2
    )


def test_a_slack_row_takes_no_multiplier_from_an_error_in_F():
    C = Rows(2, A=[[1, 1], [1.01, 0.99]], b=[2, 2.01])
    found = multipliers_at([1, 1], [-1 - 1e-5, -1 + 1e-5], C).inequality
    # The second row would take 1e-3, and the first must get that back.
    assert_allclose(found, [1, 0], rtol=2e-5, atol=0)


@pytest.mark.parametrize("bound", [0.99, 0])
def test_a_slack_bound_takes_no_multiplier_from_an_error_in_F(bound):
    C = Rows(2, A=[[1, -1]], b=[0], lower=bound)
    for error in ([1e-9, 0], [0, 1e-9]):
        assert not multipliers_at([1, 1], np.add([-1, 1], error), C).lower.any()


def test_a_bound_at_zero_keeps_its_multiplier_when_the_error_is_a_typical_share():
    x, u = np.append(0.7, np.full(100, 0.003)), np.append(2, np.full(100, 5))
    assert_allclose(multipliers_at(x, u, sets.Simplex()).lower[1:], 3)


def test_the_origin_when_F_just_overcomes_a_norm():
    u = -np.array([1, -2]) - np.array([2, 1]) / 5**0.5 * (1 + 1e-12)
    found = multipliers_at([0, 0], u, Rows(2, A=[[1, -2]], b=[0]), functions.EuclideanNorm())
    assert_allclose(found.inequality, 1)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_pieces_of_a_maximum_give_a_unit_to_a_variable_that_is_zero(unit):
    # x is on the kink up to 1e-8, and only the second variable tells how the pieces mix.
    g = functions.MaxAffine([[1, 1 / unit], [3, -1 / unit]], [0, -2 - 1e-8])
    found = multipliers_at([1, 0], [1, 0], Rows(2, lower=[1, -np.inf]), g)
    assert_allclose(found.lower, [3, 0])


@pytest.mark.parametrize("g", [None, functions.L1(0.3, 0.1), functions.EuclideanNorm(0.5)])
def test_a_rough_run_has_rough_prices(g):
    rng = np.random.default_rng(1)
    A, target = rng.random((3, 8)), 3 * rng.standard_normal(8)
    problem = Problem(lambda x: x - target, sets.Polyhedron(A, [1] * 3, lower=0), g)
    exact, rough = (solve(problem, np.ones(8), tol=tol).multipliers for tol in (1e-10, 1e-4))
    for name in vars(exact):
        assert_allclose(getattr(rough, name), getattr(exact, name), atol=1e-2)


@pytest.mark.parametrize("size", [10, 100_000])
@pytest.mark.parametrize("kind", ["none", "l1", "norm"])
def test_large_simplices(size, kind):
    rng, n = np.random.default_rng(0), 100_000
    x = (rng.random(n) * (np.arange(n) % 3 > 0)).reshape(-1, size)
    x = (x / x.sum(axis=1, keepdims=True)).ravel()
    price, lower = rng.uniform(1, 2, n // size), (x == 0) * rng.uniform(1, 2, n)
    g, slope = planted_g(kind, rng, x, 1e-12, np.full(n, 1e-9))
    u = 1e-21 * (lower - slope - np.repeat(price, size) + 1e-8 * rng.standard_normal(n))
    C = sets.Simplex(1e9) if size == n else sets.Simplices([size] * (n // size), 1e9)
    found = multipliers_at(1e9 * x, u, C, g)
    assert_allclose(1e21 * found.equality, price, rtol=1e-6)
    assert_allclose(1e21 * found.lower[:-1], lower[:-1], atol=1e-6)


@pytest.mark.parametrize("first", [0, -1e-12], ids=["on the edge", "just outside"])
def test_an_atom_without_a_tangent_at_the_edge_of_its_domain(first):
    g = functions.Convex(lambda y: cp.sum(cp.exp(cp.power(y, 1.5))))
    found = multipliers_at([first, 1], [1, 1], sets.Box([-1, 1]), g)
    assert_allclose(found.lower, [0, 1 + 1.5 * np.e], rtol=1e-4)


def test_tangents_that_cvxpy_cannot_tell_to_be_convex():
    g = functions.Convex(lambda y: cp.norm(cp.square(cp.abs(y))))
    assert_allclose(multipliers_at([1, 1], [1, 1], sets.Box(1), g).lower, 1 + 2**0.5, rtol=1e-6)


def test_a_norm_on_a_box_needs_no_quadratic_program(monkeypatch):
    monkeypatch.delattr("vinumerics.duality.multipliers.QuadraticProgram")
    found = multipliers_at([0, 0], [1, 1], sets.Box(0), functions.EuclideanNorm())
    assert_allclose(found.lower, 1)
