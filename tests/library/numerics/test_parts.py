"""The parts of the affine solver, each alone."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from vinumerics.complementarity import strategies
from vinumerics.complementarity.affine import AffineProblem, Solution
from vinumerics.complementarity.optimality import residual_from_multipliers
from vinumerics.constraints import LinearConstraints
from vinumerics.linalg import ordering
from vinumerics.linalg.compensated import product_plus


@pytest.mark.parametrize("by_colamd", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_predicted_fill_is_that_of_a_cholesky_factor(seed, by_colamd, monkeypatch):
    if by_colamd:
        monkeypatch.setattr(ordering, "_MINIMUM_DEGREE_SIZE", 0)
    S = sparse.random_array((150, 150), density=0.012, rng=seed).toarray()
    S[0] += seed % 2  # A full row.
    M = 200 * np.eye(150) - S - S.T
    plan = ordering.Ordering(150, *M.nonzero())
    counts = np.count_nonzero(np.linalg.cholesky(M[plan.order][:, plan.order]), axis=0)
    assert plan.cost(ordering.Cost(0, 0)) == (counts.sum(), counts @ counts)
    assert counts.sum() <= plan.band_cost.entries


def test_the_compensated_product_survives_cancellation():
    rng = np.random.default_rng(0)
    M, x = rng.standard_normal((5, 40)), 1e8 * rng.standard_normal(40)
    q = -(M @ x)
    exact = [
        float(sum(Fraction(a) * Fraction(b) for a, b in zip(row, x, strict=True)) + Fraction(c))
        for row, c in zip(M, q, strict=True)
    ]
    assert np.abs(exact).max() > 1e-9
    assert_allclose(product_plus(M, x, q), exact, atol=1e-13, rtol=0)


@pytest.mark.parametrize("strategy", [strategies.interior_point, strategies.lemke])
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("rows", [0, 3])
@pytest.mark.parametrize("n", [12, 120])
def test_each_method_finds_a_planted_solution(n, rows, form, strategy):
    rng = np.random.default_rng(n)
    B, A = rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.05), rng.standard_normal((rows, n))
    M, solution = B - B.T + np.eye(n), np.maximum(rng.standard_normal(n), 0)
    q = -M @ solution + (solution == 0) - A.T @ np.ones(rows)
    problem = AffineProblem(form(M), LinearConstraints.of(n, A=A, b=A @ solution, lower=0), q)
    found = strategies.first_solution(problem, q, None, [strategy])
    assert_allclose(found.x, solution, atol=1e-12)
    assert_allclose(found.multipliers, 1, atol=1e-11)


@pytest.mark.parametrize(
    ("x", "price", "residual"),
    [
        ([0.5, 0.5], 1.0, 0.0),
        ([0.5, 0.5], 7.0, 0.0),  # A wrong price costs a projection, and nothing else.
        ([0.4, 0.4], 1.0, 0.1 * 2**0.5),  # A price on a row that does not bind proves nothing.
        ([0.6, 0.6], 1.0, 0.1 * 2**0.5),
    ],
)
def test_multipliers_certify_only_a_solution(x, price, residual):
    C, at = LinearConstraints.of(2, A=[[1, 1]], b=[1]), Solution(np.array(x), np.array([price]))
    assert residual_from_multipliers(C, at, -np.ones(2), 1e-8) == pytest.approx(residual, abs=1e-14)
