"""What the default learns of F's slopes and units, and where it finds a start."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.mcp import MODELS
from vilib import Oracle, Problem, sets
from vilib._core.start import finite_start
from vilib.methods.default import _jacobian
from vilib.methods.default._differences import Differences
from vilib.methods.default._units import Units

ORTHANT = sets.Box(0, np.inf)
M = np.array([[2.0, 1.0], [-1.0, 3.0]])


@pytest.fixture(autouse=True)
def quiet():
    """As inside `solve`."""
    with np.errstate(all="ignore"):
        yield


def units_of(problem, x):
    oracle = Oracle(problem, x.size, 0.0)
    return oracle, Units(oracle, x, problem.C.as_linear(x.size))


def differences(F, C, *points, thorough=False, pattern=None):
    """The Jacobian at the last of these points, and the calls of F that it took."""
    points = np.array(points, float)
    oracle, units = units_of(Problem(F, C, jacobian_sparsity=pattern), points[0])
    estimate = Differences(oracle, units.C, units.of_set)
    for x in points:
        before = oracle.F.calls
        J = estimate(x, F(x), thorough=thorough)
    return J, oracle.F.calls - before


@pytest.mark.parametrize("unit", [1e-12, 1e-7, 1e12])
@pytest.mark.parametrize("f", [lambda y: np.exp(y) - 3, lambda y: np.arcsin(y) - 1])
def test_the_size_of_a_variable_at_zero_is_searched_for(f, unit):
    J = differences(lambda x: f(x / unit), ORTHANT, [0])[0]
    assert J * unit == pytest.approx(1, rel=1e-3)


def test_an_entry_with_no_terms_does_not_lengthen_the_step():
    assert differences(lambda x: x + x**3, ORTHANT, [0])[0] == pytest.approx(1)


def test_a_variable_on_its_way_to_zero_keeps_its_size():
    J, calls = differences(lambda x: M @ x + 1, ORTHANT, [1, 1], [1, 1], [1e-40, 1])
    assert_allclose(J, M, rtol=1e-3)
    assert calls == 2


def test_the_units_of_the_set_size_a_variable_at_zero():
    d = np.array([1e-9, 1e9])
    C = sets.Polyhedron([1 / d, [1, 2] / d], [1, 1.5], lower=0)
    J, calls = differences(lambda x: M @ (x / d) + 1, C, [0, 0])
    assert_allclose(J * d, M, rtol=1e-5)
    assert calls <= 11


def test_a_variable_that_the_rows_hold_is_moved_once():
    C = sets.Polyhedron(A_eq=[[1, 0]], b_eq=[1])
    J, calls = differences(lambda x: M @ x, C, *[[1, 1]] * 3)
    assert J[1, 1] == pytest.approx(3) and calls == 2


def test_a_step_that_a_row_blocks_is_taken_the_other_way():
    C = sets.Polyhedron(np.eye(2), [1, 1])
    assert_allclose(differences(lambda x: M @ x, C, [1, 1])[0], M, rtol=1e-5)


def test_precision_is_measured_again_after_a_start_that_hides_the_noise():
    def F(x):
        return x.astype(np.float32).astype(float) - 9

    J = differences(F, ORTHANT, np.full(20, 1e-9), np.geomspace(4.1, 7.9, 20))[0]
    assert_allclose(J, np.eye(20), atol=1e-2)


def test_a_wave_is_not_taken_for_noise():
    J = differences(lambda x: np.sin(x) + 0.1, sets.Box(), [1e4])[0]
    assert_allclose(J, np.cos(1e4), rtol=1e-3)


def test_a_change_in_the_last_digit_is_no_slope():
    x = np.random.default_rng(0).uniform(1, 2, 12)
    J = differences(lambda x: (x * x.sum() + 1 / 3 * x.sum()) / x.sum(), ORTHANT, x)[0]
    assert np.count_nonzero(J) == 12


def test_thorough_differences_have_more_digits():
    J = differences(lambda x: M @ x / 7 + 100, ORTHANT, [1.1, 1.3], thorough=True)[0]
    assert_allclose(J, M / 7, rtol=1e-12)


def test_differences_with_a_pattern_always_have_more_digits():
    J = differences(lambda x: M @ x / 7 + 100, ORTHANT, [1.1, 1.3], pattern=M)[0]
    assert_allclose(J.toarray(), M / 7, rtol=1e-12)


def test_rounded_zeros_in_a_jacobian_do_not_pass_for_units():
    model = MODELS["hansmcp"]()
    x, J = np.array(model.starts[0], float), model.jacobian(np.array(model.starts[0], float))
    assert np.count_nonzero((J != 0) & (np.abs(J) < 1e-14))
    units = units_of(model.problem(with_jacobian=True), x)[1]
    fitted = units.for_first_order(x, model.F(x), probe=True)
    assert fitted is None or fitted.columns.max() < 1e3 * fitted.columns.min()


@pytest.mark.parametrize(("power", "x_in_scale"), [(1, False), (0, True)])
def test_units_from_values_alone_even_out_the_slopes(monkeypatch, power, x_in_scale):
    """With power 1 it takes Ruiz's sweeps, and with rows in units of their own, the sizes of x."""
    monkeypatch.setattr(_jacobian, "_MOST_DIFFERENCES", 0)
    d = np.geomspace(1e-4, 1e4, 6)
    J = (4 * np.eye(6) + np.ones((6, 6))) / d / d[:, None] ** power
    x = d if x_in_scale else np.zeros(6)
    fitted = units_of(Problem(lambda x: J @ x), x)[1].for_first_order(x, J @ x, probe=True)
    assert np.linalg.cond(fitted.apply_to_matrix(J)) < 100


@pytest.mark.parametrize("size", [1e-13, 1e-8, 1e-3, 1, 1e3, 1e6, 1e9, 1e12])
def test_a_start_is_found_in_a_domain_of_any_size(size):
    problem = Problem(lambda x: np.log(x - size / 10) + np.log(10 * size - x), ORTHANT)
    x, u = finite_start(Oracle(problem, 2, 0.0), np.zeros(2))
    assert np.isfinite(u).all() and x == pytest.approx([size, 2 * size])
