"""The two-sector economy of book/markets.md against its closed form, with no `tol` or scaling."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from vilib import Problem, sets, solve

# Labour's shares of cost, the shares of spending, and the workers and machines.
a, THETA = np.array([0.4, 0.7]), np.array([0.45, 0.55])
L, K = 1e6, 4e5


class Economy(NamedTuple):
    """The unknowns are two outputs, their prices, the rent, the permit price and the income."""

    A: np.ndarray
    e: np.ndarray
    w: float

    @classmethod
    def in_units(cls, goods=1.0, gas=1.0, money=1.0):
        """With so many units in a tonne of goods, a tonne of CO₂ and a million euros."""
        return cls(goods * np.array([130, 70]), gas / goods * np.array([2, 0]), 0.035 * money)

    def cost(self, r):
        return (self.w / a) ** a * (r / (1 - a)) ** (1 - a) / self.A

    def closed_form(self, sigma):
        """The cap and equilibrium at which permits take 1 − sigma of steel's price."""
        s = np.array([sigma, 1])
        M = self.w * L / (a @ (s * THETA))
        r = M / K * (1 - a) @ (s * THETA)
        c = self.cost(r)
        p = c / s
        y = THETA * M / p
        cap = self.e @ y * (1.1 if sigma == 1 else 1)
        return cap, np.r_[y, p, r, (p[0] - c[0]) / self.e[0], M]

    def problem(self, cap, with_jacobian=False):
        e, w = self.e, self.w

        def F(x):
            y, p, (r, tau, M) = x[:2], x[2:4], x[4:]
            c = self.cost(r)
            return np.r_[
                c + tau * e - p,
                y - THETA * M / p,
                K - ((1 - a) * c) @ y / r,
                cap - e @ y,
                M - w * L - r * K - tau * cap,
            ]

        def jacobian(x):
            y, p, (r, _, M) = x[:2], x[2:4], x[4:]
            machines = (1 - a) * self.cost(r) / r
            J = np.zeros((7, 7))
            J[:2, 2:4], J[:2, 4], J[:2, 5] = -np.eye(2), machines, e
            J[2:4, :2], J[2:4, 2:4], J[2:4, 6] = np.eye(2), np.diag(THETA * M / p**2), -THETA / p
            J[4, :2], J[4, 4] = -machines, (a * machines) @ y / r
            J[5, :2] = -e
            J[6, 4:] = -K, -cap, 1
            return J

        return Problem(F, sets.Box(0, np.inf), jacobian=jacobian if with_jacobian else None)


UNITS = {
    "tonnes and M€": Economy.in_units(),
    "tonnes and €": Economy.in_units(money=1e6),
    "kg, Mt of CO₂ and €": Economy.in_units(1e3, 1e-6, 1e6),
    "Mt and bn€": Economy.in_units(1e-6, 1e-6, 1e-3),
    "kg and bn€": Economy.in_units(1e3, 1e3, 1e-3),
}
BOOK = UNITS["tonnes and M€"]

either_way = pytest.mark.parametrize("with_jacobian", [False, True], ids=["F alone", "Jacobian"])
either_cap = pytest.mark.parametrize("sigma", [1, 0.7], ids=["slack", "binding"])


def assert_solved(result, exact):
    assert result.converged, result.message
    assert result.relative_residual <= 1e-6
    assert_allclose(result.x, exact, rtol=1e-6, atol=0)


def test_the_jacobian_is_that_of_F():
    cap, x = BOOK.closed_form(0.7)
    problem = BOOK.problem(cap, with_jacobian=True)
    differences = [(problem.F(x + d) - problem.F(x - d)) / 2 for d in np.diag(1e-5 * x)]
    assert_allclose(problem.jacobian(x) * 1e-5 * x, np.transpose(differences), rtol=1e-6)


@either_way
@either_cap
@pytest.mark.parametrize("units", UNITS)
def test_a_start_of_ones_serves_in_several_units(units, sigma, with_jacobian):
    economy = UNITS[units]
    cap, exact = economy.closed_form(sigma)
    assert_solved(solve(economy.problem(cap, with_jacobian), np.ones(7)), exact)


@either_way
@either_cap
@pytest.mark.parametrize("level", [0, 1e-3, 1e3])
def test_other_naive_starts(level, sigma, with_jacobian):
    cap, exact = BOOK.closed_form(sigma)
    assert_solved(solve(BOOK.problem(cap, with_jacobian), np.full(7, level)), exact)


@either_way
@either_cap
@pytest.mark.parametrize("seed", range(5))
def test_guesses_within_a_factor_of_ten_in_random_units(seed, sigma, with_jacobian):
    rng = np.random.default_rng(seed)
    economy = Economy.in_units(*10 ** rng.uniform(-6, 6, 3))
    cap, exact = economy.closed_form(sigma)
    guess = economy.closed_form(0.7)[1] * 10 ** rng.uniform(-1, 1, 7)
    assert_solved(solve(economy.problem(cap, with_jacobian), guess), exact)


@either_way
@pytest.mark.parametrize("units", UNITS)
def test_a_warm_start_follows_a_tiny_change(units, with_jacobian):
    economy = UNITS[units]
    _, before = economy.closed_form(0.7)
    cap, after = economy.closed_form(0.7 * (1 + 1e-5))
    result = solve(economy.problem(cap, with_jacobian), before)
    assert_solved(result, after)
    assert_allclose(result.x - before, after - before, rtol=1e-3)


def test_the_planners_multipliers_are_the_wage_and_the_rent():
    exponents = np.r_[THETA * a, THETA * (1 - a)]
    resources = sets.Polyhedron([[1, 1, 0, 0], [0, 0, 1, 1]], [L, K], lower=0)
    plan = solve(Problem(lambda v: -exponents / v, resources), np.ones(4))
    rent, _, income = BOOK.closed_form(1)[1][4:]
    assert plan.converged
    assert_allclose(income * plan.multipliers.inequality, [BOOK.w, rent], rtol=1e-6)
