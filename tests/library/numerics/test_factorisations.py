"""Repeated sparse factorisations, and the shortcuts past SciPy's constructors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from vinumerics.arrays import entries_of, entrywise, row_norms, sum_of_rows
from vinumerics.complementarity.optimality import satisfies
from vinumerics.complementarity.symmetric import piqp_point
from vinumerics.constraints import LinearConstraints
from vinumerics.linalg.shifted import ShiftedMatrix


class Unshifted(ShiftedMatrix):
    def _shift(self, added, free):
        return np.zeros(self.size)


def star(n):
    """The Laplacian of a star, which is singular. Its centre has a full row."""
    M = sparse.eye_array(n, format="lil")
    M[0, 1:], M[1:, 0], M[0, 0] = -1, -1, n - 1
    return M.tocsr()


def pairs(n):
    """Blocks of two, of which only the first is singular."""
    return sparse.block_diag([np.ones((2, 2)), *[[[2.0, 1], [1, 2]]] * (n // 2 - 1)], "csr")


@pytest.mark.parametrize("n", [4, 100, 104, 400])
@pytest.mark.parametrize("singular", [star, pairs])
def test_a_zero_pivot_is_detected_in_any_factorisation(singular, n):
    M, free, b = sparse.csr_array(singular(n)), np.ones(n, bool), np.sin(np.arange(n))
    matrix = Unshifted(M, np.ones(n))
    for added in (0.0, 1.0, 0.0, 2.0, 3.0, 0.0):
        solve = matrix.solver(added, free)
        assert (solve is None) == (added == 0)
        if added:
            assert_allclose(M @ solve(b) + added * solve(b), b, atol=1e-12)


@pytest.mark.parametrize("symmetric", [True, False])
def test_the_free_unknowns_may_shrink_grow_and_stay(symmetric):
    rng, n = np.random.default_rng(0), 60
    M = rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.1)
    M = M + symmetric * M.T + 20 * np.eye(n)
    matrix = ShiftedMatrix(sparse.csr_array(M), np.ones(n) if symmetric else None)
    for added, count in enumerate((40, 30, 30, 50, 60, 0, 40)):
        b, expected = rng.standard_normal(n), np.zeros(n)
        expected[:count] = np.linalg.solve((M + added * np.eye(n))[:count, :count], b[:count])
        assert_allclose(matrix.solver(added, np.arange(n) < count)(b), expected, atol=1e-12)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
@pytest.mark.parametrize("factor", [1.0, 0.0])
def test_the_shortcuts_agree_with_dense_arithmetic(form, factor):
    dense, weights = factor * np.array([[0, -2, 1, 0], [0, 0, 0, 0], [3, 0, -4, 0]]), np.arange(3.0)
    M = form(dense)
    rows, columns, values = entries_of(M)
    assert_array_equal([rows, columns, values], [*dense.nonzero(), dense[dense != 0]])
    assert_array_equal(entrywise(np.abs, M) @ np.eye(4), np.abs(dense))
    assert_array_equal(sum_of_rows(weights, M), weights @ dense)
    assert_allclose(row_norms(M), np.linalg.norm(dense, axis=1))
    assert_array_equal(M @ np.eye(4), dense)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_feasible_point_is_found_in_any_units(unit):
    rng = np.random.default_rng(0)
    R = rng.standard_normal((60, 80)) * (rng.random((60, 80)) < 0.1)
    R = sparse.csr_array(R * 10.0 ** rng.integers(-6, 7, (60, 1)))
    limits = R @ (unit * rng.random(80))
    b = np.append(limits[:29], np.inf)
    C = LinearConstraints.of(80, A=R[:30], b=b, A_eq=R[30:], b_eq=limits[30:], lower=0)
    assert satisfies(C, piqp_point(C, 1e6), leeway=1e3)


@pytest.mark.parametrize("seed", range(5, 24, 2))
def test_no_feasible_point_is_found_in_an_empty_set_with_uneven_units(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((40, 90)) * (rng.random((40, 90)) < 0.08)
    b, weights = A @ rng.random(90) + rng.random(40), rng.random(40) * (rng.random(40) < 0.3)
    A, b = np.vstack([A, -weights @ A]), np.append(b, -weights @ b - 1e-5)
    A = sparse.csr_array(A * 10 ** rng.uniform(-3, 3, 90))
    assert piqp_point(LinearConstraints.of(90, A=A, b=b, lower=0), 1e6) is None
