"""The ways of choosing units, each alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from vinumerics.constraints import LinearConstraints
from vinumerics.scaling.balance import Balance
from vinumerics.scaling.row_sums import by_row_sums
from vinumerics.scaling.units import uneven_units

N = 8
rng = np.random.default_rng(0)
A, M = rng.uniform(0.5, 2, (2, N, N))
UNITS = 2.0 ** (6 * np.arange(N) - 20)
FREE = LinearConstraints.of(N)


def spread(ratios):
    return np.ptp(np.log2(ratios))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_the_units_of_constraints_are_recovered(form):
    C = LinearConstraints.of(N, A=form(A / UNITS), b=A.sum(axis=1))
    assert spread(uneven_units(C, np.zeros(N)).columns / UNITS) <= 2
    assert uneven_units(LinearConstraints.of(N, A=form(A), b=A.sum(axis=1)), np.zeros(N)) is None


@pytest.mark.parametrize("limit", [1e-17, 1e20])
def test_a_limit_that_stands_for_zero_or_infinity_does_not_set_the_units(limit):
    b = np.where(np.arange(N) < 2, limit, 1.0)
    found = uneven_units(LinearConstraints.of(N, A=A / UNITS, b=b), np.zeros(N))
    assert np.abs(np.log2(found.columns / UNITS)).max() <= 2


def test_bounds_give_a_unit_to_a_variable_that_is_in_no_row():
    rows = A / UNITS * (np.arange(N) > 0)
    C = LinearConstraints.of(N, A=rows, b=np.ones(N), upper=UNITS)
    assert uneven_units(C, np.zeros(N)).columns[0] == UNITS[0]


@pytest.mark.parametrize("shared", [False, True])
def test_F_has_units_of_its_own_only_where_that_is_allowed(shared):
    found = uneven_units(FREE, UNITS, UNITS[:, None] * M / UNITS, UNITS, shared=shared)
    if shared:
        assert found is None
    else:
        assert spread(found.rows / UNITS) <= 2 and spread(found.columns / UNITS) <= 2


def test_a_monotone_matrix_stays_monotone():
    J = (M - M.T + np.eye(N)) / UNITS / UNITS[:, None]
    found = uneven_units(FREE, UNITS, J, 1 / UNITS)
    assert spread(found.rows * found.columns) == 0 and spread(found.columns / UNITS) <= 2


SEEDS = {
    "the fit leaves most of the unevenness": 100,
    "the units differ by little more than the misfit": 19,
    "units of F's own explain little more than shared ones": 4,
}


@pytest.mark.parametrize("reason", SEEDS)
def test_entries_that_are_uneven_at_random_have_no_units(reason):
    draw = np.random.default_rng(SEEDS[reason])
    J = 2 ** draw.uniform(-30, 30, (6, 6)) * (draw.random((6, 6)) < 0.3) + np.eye(6)
    assert uneven_units(LinearConstraints.of(6), np.ones(6), J, np.ones(6)) is None


def test_balancing_a_chain_leaves_no_trace_of_the_given_units():
    n, draw = 200, np.random.default_rng(1)
    chain = sparse.diags_array([1.0, -3.0], offsets=[0, 1], shape=(n - 1, n)).toarray()
    odd = 2.0 ** draw.integers(-40, 40, (n - 1, 1)) * chain * 2.0 ** draw.integers(-40, 40, n)
    plain, rescaled = (Balance(B, np.zeros(n - 1)).apply_to_matrix(B) for B in (chain, odd))
    assert_array_equal(plain, rescaled)
    assert spread(np.abs(plain[chain != 0])) <= 2


def test_rows_sum_to_about_one_and_a_group_shares_its_unit():
    uneven = (M + M.T) * UNITS * UNITS[:, None]
    sums = by_row_sums(uneven, np.ones(N, int)).apply_to_matrix(uneven).sum(axis=1)
    assert np.abs(np.log2(sums)).max() <= 2
    assert not np.ptp(by_row_sums(uneven, np.array([4, 4])).columns.reshape(2, 4), axis=1).any()


def test_a_row_of_zeros_shares_a_change_of_all_the_units():
    assert_allclose(by_row_sums(np.diag([2.0**80, 0]), np.ones(2, int)).columns, 2.0**-40)
