"""The warning that a point which meets an absolute tol may be far from a solution."""

import numpy as np
import pytest

from vilib import Problem, catalogue, functions, methods, operators, sets, solve

ORTHANT = sets.Box(0, np.inf)
METHODS = [methods.Tseng(0.5), methods.ProximalContraction(0.5), None]


def warns(result):
    assert result.converged
    return "far from a solution" in result.message


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("entry", [catalogue.mixed(20), catalogue.li_zhu_postolache_4_2()])
def test_entries_that_tend_to_zero_draw_no_warning(entry, method, tol):
    result = solve(entry.problem, entry.x0, method, tol=tol)
    assert entry.distance(result.x) < 30 * tol
    assert not warns(result)


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
@pytest.mark.parametrize(
    ("C", "g"),
    [
        (ORTHANT, None),
        (sets.Simplex(), None),
        (sets.Cones([3, 3, 2]), None),
        (sets.Ball(0, 1), functions.L1(0.5)),
        (None, functions.EuclideanNorm(30)),
    ],
)
def test_nor_do_they_on_any_set(C, g, tol):
    rng = np.random.default_rng(0)
    B = rng.normal(size=(8, 8)) / 10
    problem = Problem(operators.Affine(np.eye(8) + B - B.T, rng.normal(size=8)), C, g)
    assert not warns(solve(problem, np.ones(8), METHODS[0], tol=tol))


@pytest.mark.parametrize(
    ("F", "x0"),
    [
        pytest.param(lambda x: 1e-10 * x, [1, 1e-5], id="the large entry should be zero too"),
        pytest.param(lambda x: [1e-10 * (x[0] - 2), 1], [1, 1e-9], id="another entry is wrong"),
        pytest.param(lambda x: x - [1, 1e-9], [1, 5e-9], id="the small entry is not zero"),
        pytest.param(lambda x: x - [1e-9, 0], [5e-9, 1e-15], id="a prox step goes a long way"),
    ],
)
def test_a_zero_excuses_no_other_error(F, x0):
    assert warns(solve(Problem(F, ORTHANT), x0, tol=1e-6))
