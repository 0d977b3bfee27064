"""F with no Jacobian, with a domain, with a bug, in single precision, or with noise."""

import math

import numpy as np
import pytest
from scipy import sparse, special

from benchmarks import problems
from vilib import Problem, methods, sets, solve

ORTHANT = sets.Box(0, np.inf)


@pytest.mark.parametrize("method", [None, methods.Newton(), methods.Anderson()])
@pytest.mark.parametrize("x0", [0.0, 2.0, 100.0])
@pytest.mark.parametrize(
    ("F", "solution"),
    [
        (lambda x: [math.log(x[0]) + 5], math.exp(-5)),
        (lambda x: [(float(x[0]) - 1) ** 0.5 - 0.1], 1.01),
        (lambda x: [math.sqrt(x[0] - 1) - 0.1], 1.01),
        (lambda x: [4 - 1 / float(x[0])], 0.25),
    ],
)
def test_a_domain_error_is_backed_away_from(F, solution, x0, method):
    result = solve(Problem(F, ORTHANT), [x0], method)
    assert result.converged and result.x == pytest.approx([solution], rel=1e-6)


def test_a_division_by_zero_everywhere_reaches_the_user():
    def mistaken(x):
        firms = 0
        return x - 1 / firms

    with pytest.raises(ZeroDivisionError) as caught:
        solve(Problem(mistaken, ORTHANT), np.ones(2))
    assert caught.traceback[-1].name == "mistaken"


@pytest.mark.parametrize("error", [KeyError("price"), ValueError("shapes"), TypeError("operand")])
def test_any_other_exception_reaches_the_user_wherever_it_happens(error):
    def F(x):
        if x[0] > 2:
            raise error
        return x - 5

    with pytest.raises(type(error)) as caught:
        solve(Problem(F), np.ones(2))
    assert caught.value is error


@pytest.mark.parametrize(("method", "options"), [(methods.Newton(), {"tol": 1e-4}), (None, {})])
def test_single_precision(method, options):
    rng = np.random.default_rng(0)
    M = (np.eye(6) + 0.2 * rng.normal(size=(6, 6))).astype(np.float32)
    solution = rng.uniform(1, 2, 6)
    q = (M @ solution + solution**3).astype(np.float32)

    def F(x):
        y = x.astype(np.float32)
        return M @ y + y**3 - q

    result = solve(Problem(F, ORTHANT), np.ones(6), method, **options)
    assert result.converged and result.x == pytest.approx(solution, rel=1e-4)


def test_logit_choice_has_every_share_right():
    cost = np.arange(0.0, 25, 5)
    result = solve(Problem(lambda x: np.log(x) + cost, sets.Simplex()), np.full(5, 0.2))
    assert result.converged and result.iterations < 1000
    assert result.x == pytest.approx(special.softmax(-cost), rel=1e-6, abs=0)


@pytest.mark.parametrize("n", [2000, 20_000])
def test_a_sparsity_pattern_solves_the_string_in_a_few_calls(n):
    string = problems.string_on_a_floor(n)[0]
    problem = Problem(
        lambda x: string.M @ x + string.q, sets.Box(-0.5, np.inf), jacobian_sparsity=string.M
    )
    result = solve(problem, np.zeros(n))
    assert result.converged and result.operator_calls < 100
    assert result.x == pytest.approx(string.solve().x, abs=1e-7)


def test_a_pattern_that_misses_entries_gives_no_wrong_answer():
    M = np.array([[2.0, 1.5], [-1.5, 2]])
    result = solve(Problem(lambda x: M @ (x - 1), jacobian_sparsity=np.eye(2)))
    assert result.converged and result.x == pytest.approx([1, 1], rel=1e-6)


@pytest.mark.parametrize(
    "pattern", [np.ones((2, 3)), sparse.eye_array(3), "banded", np.full((2, 2), np.nan)]
)
def test_a_wrong_pattern_is_refused(pattern):
    with pytest.raises((ValueError, TypeError), match="jacobian_sparsity"):
        Problem(lambda x: x, sets.Box([0, 0], 1), jacobian_sparsity=pattern)


@pytest.mark.parametrize("options", [{}, {"tol": 1e-6}])
@pytest.mark.parametrize(("n", "noise"), [(1, 1e-5), (3, 1e-2), (20, 1e-4)])
def test_noise_is_named_and_no_lucky_sample_is_certified(n, noise, options):
    rng = np.random.default_rng(n)
    problem = Problem(lambda x: x - 1 + noise * rng.normal(size=n), ORTHANT)
    result = solve(problem, np.zeros(n), **options)
    assert not result.converged and "F is not deterministic" in result.message


@pytest.mark.parametrize("income", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("x0", [0.0, 1.0, 1e9])
def test_a_start_whose_projection_is_outside_the_domain(x0, income):
    shares, prices = np.full(8, 1 / 8), np.geomspace(1, 30, 8)
    problem = Problem(lambda x: -shares / x, sets.Polyhedron([prices], [income], lower=0))
    result = solve(problem, np.full(8, x0))
    assert result.converged and result.x == pytest.approx(shares * income / prices, rel=1e-6)


def test_slight_noise_is_not_called_rounding():
    rng = np.random.default_rng(0)
    result = solve(Problem(lambda x: x - [1, 2, 3] + 1e-7 * rng.normal(size=3)), np.zeros(3))
    assert not result.converged and "F is not deterministic" in result.message


def test_an_error_that_bars_the_way_is_named():
    result = solve(Problem(lambda x: x - 5 / int(x[0] < 2), ORTHANT), [1.0])
    assert not result.converged and "ZeroDivisionError" in result.message
