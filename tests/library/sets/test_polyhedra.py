"""Sparse polyhedra, and when a polyhedron is called empty."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import isotonic_regression

from vilib import Problem, errors, operators, sets, solve
from vinumerics.complementarity.infeasibility import contradicts

FORMS = [np.array, sparse.csr_array, sparse.coo_matrix]


def increasing(n):
    return sets.Polyhedron(
        sparse.eye_array(n - 1, n) - sparse.eye_array(n - 1, n, k=1), [0] * (n - 1)
    )


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("n", [20, 200, 12_000])
def test_projections_against_isotonic_regression(n, unit):
    C, rng = increasing(n), np.random.default_rng(n)
    assert sparse.issparse(C.A)
    x = np.linspace(0, 3, n) + rng.standard_normal(n)
    for change in (0, 1e-6, 1e-2, 1):
        x = x + change * rng.standard_normal(n)
        assert_allclose(C.project(unit * x) / unit, isotonic_regression(x).x, atol=1e-11)


def test_a_sparse_polyhedron_behaves_like_a_dense_one():
    rng = np.random.default_rng(0)
    A, E = (sparse.random_array((m, 90), density=0.1, rng=rng).toarray() for m in (70, 9))
    b, x = np.append(rng.random(69), np.inf), rng.standard_normal(90)
    dense, thin = (sets.Polyhedron(f(A), b, f(E), E.sum(1) / 99, -1, 1) for f in FORMS[:2])
    thin = pickle.loads(pickle.dumps(thin))
    assert_allclose(thin.project(x), dense.project(x), atol=1e-12)
    assert thin.contains(dense.project(x)) and not thin.contains(x)
    for ours, theirs in zip(thin.worst_constraint(x), dense.worst_constraint(x), strict=True):
        assert_allclose(ours, theirs)
    assert thin.minimize_linear(x) @ x == pytest.approx(dense.minimize_linear(x) @ x)


def padded(A, n, form):
    """The same rows among n variables."""
    return form(np.pad(np.array(A, float), ((0, 0), (0, n - len(A[0])))))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("n", [2, 700])
def test_emptiness_is_decided_at_any_scale(n, form):
    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    lower[:2], upper[1] = (0, 1), 2
    C = sets.Polyhedron(A_eq=padded([[1, -1e6]], n, form), b_eq=[0], lower=lower, upper=upper)
    assert_allclose(C.project(np.zeros(n))[:2], [1e6, 1])
    A = padded([[1, 0], [-1, 0], [0, -1]], n, form)
    assert sets.Polyhedron(A, [1e-4, -1e-4, -1e6]).project(np.zeros(n))[0] == pytest.approx(1e-4)
    with pytest.raises(errors.EmptySetError):
        sets.Polyhedron(A, [0, -1e-4, -1e6])


@pytest.mark.parametrize("seed", range(30))
def test_a_thin_set_is_kept_and_a_slightly_empty_one_refused(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([4, 25, 90]))
    A = rng.standard_normal((n, n)) * (rng.random((n, n)) < 4 / n)
    # The last row opposes a sum of the others, so all of them bind at every point of the set.
    A = np.vstack([A, -rng.random(n) @ A])
    b, rows = A @ rng.standard_normal(n), 10 ** rng.uniform(-4, 4, n + 1)
    A = FORMS[seed % 2](rows[:, None] * A * 10 ** rng.uniform(-1, 1, n))
    C = sets.Polyhedron(A, rows * b)
    assert C.contains(C.project(np.zeros(n)))
    with pytest.raises(errors.EmptySetError):
        sets.Polyhedron(A, rows * (b - 1e-6))


def test_a_false_certificate_is_rejected():
    rows = [[1, 1], [-1, -1]]
    empty, thin = (sets.LinearConstraints.of(2, A=rows, b=[1, b]) for b in (-1.001, -1))
    wedge = sets.LinearConstraints.of(2, A=[[1, 1], [-1, -1 - 1e-9]], b=[1, -2])
    assert contradicts(empty, np.ones(2))
    assert not contradicts(empty, np.array([1, 1.001]))
    assert not contradicts(thin, np.ones(2)) and not contradicts(wedge, np.ones(2))
    assert not contradicts(sets.LinearConstraints.of(2, A=rows, b=[1, 1]), -np.ones(2))


@pytest.mark.parametrize("bound", [np.inf, 1e12, 1e20])
def test_loose_bounds_do_not_hide_a_contradiction(bound):
    for rng in map(np.random.default_rng, range(40)):
        A, b = rng.integers(-3, 4, (2, rng.integers(2, 5))), rng.integers(-3, 4, 2)
        weights = rng.integers(1, 4, 2)
        with pytest.raises(errors.EmptySetError):
            sets.Polyhedron([*A, -weights @ A], [*b, -weights @ b - 1], lower=-bound, upper=bound)


@pytest.mark.parametrize("n", [2, 700])
@pytest.mark.parametrize("rounding", [1e-15, 1e-13, 1e-11])
def test_equations_that_disagree_by_rounding_are_accepted(rounding, n):
    rows = padded([[1, 1], [-3, -3]], n, sparse.csr_array)
    C = sets.Polyhedron(A_eq=rows, b_eq=[1, -3 - rounding], lower=0)
    result = solve(Problem(operators.Affine(sparse.eye_array(n)), C))
    assert result.converged
    assert_allclose(result.x[:2], 0.5)


@pytest.mark.parametrize(("ratio", "n"), [(10, 6), (10, 12), (1000, 5)])
def test_a_projection_that_fails_is_not_passed_off_as_one(ratio, n):
    # x₀ ≥ 1 and xₖ₊₁ ≥ ratio·xₖ. The multipliers grow like the square of the point.
    C = sets.Polyhedron(ratio * np.eye(n, k=-1) - np.eye(n), -np.eye(n)[0])
    try:
        point = C.project(np.zeros(n))
    except errors.SubproblemError as error:
        assert n > 6 or ratio > 10, error
    else:
        assert_allclose(point, float(ratio) ** np.arange(n))


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_a_row_beyond_the_range_of_squares_is_refused(size):
    with pytest.raises(ValueError, match="row 1 of A"):
        sets.Polyhedron([[1, 0], [size, size]], [1, size])
