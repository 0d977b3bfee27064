"""The list of strategies for an affine problem: their order, the one check, and the log."""

import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from vilib import catalogue, methods, sets, solve
from vinumerics.complementarity import strategies
from vinumerics.complementarity.affine import Solution
from vinumerics.complementarity.linearised import InfeasibleError, Tangent, newton_points
from vinumerics.complementarity.strategies import SKIPPED, Subproblem, solutions
from vinumerics.constraints import LinearConstraints
from vinumerics.pulse import OutOfTime, inner_steps, pulse
from vinumerics.scaling.diagonal import Scaling

SKEW = np.array([[0.0, 1], [-1, 0]])


@pytest.fixture
def tried(caplog):
    """Returns the name and the ending of each strategy that has been logged at INFO."""
    caplog.set_level(logging.INFO, "vinumerics")
    return lambda: [record.args[:2] for record in caplog.records if record.name == "vinumerics"]


def points(M, q, *, affine=True, units=None, nearby_only=False, **constraints):
    q, C = np.array(q, float), LinearConstraints.of(len(q), **constraints)
    at = Solution(np.zeros(q.size), np.zeros(C.limits().size))
    return newton_points(
        Tangent(M, q, at, q if affine else None), C, units, nearby_only=nearby_only
    )


@pytest.mark.parametrize(
    ("name", "M", "q", "constraints"),
    [
        ("dense_active_set", np.eye(2), [-1, 1], {"lower": 0}),
        ("daqp", np.eye(2) + SKEW, [-1, -1], {"A": [[1, 1]], "b": [1]}),
        ("warm_start", sparse.eye_array(200, format="csr"), -np.ones(200), {"lower": 0}),
        ("origin", SKEW, [0, 0], {"A": [[1, 1]], "b": [1], "lower": 0}),
        ("linear_system", np.diag([1.0, 0]), [1, 1], {"A_eq": [[1, 1]], "b_eq": [1]}),
        ("piqp", 0 * SKEW, [-1, -2], {"A": [[1, 1]], "b": [1], "lower": 0}),
        ("interior_point", SKEW, [-1, -2], {"A": [[1, 1]], "b": [1], "lower": 0}),
    ],
)
def test_the_first_strategy_that_applies_is_the_only_one_logged(tried, name, M, q, constraints):
    next(points(M, q, **constraints))
    assert [strategy for strategy, _ in tried()] == [name]


def test_a_shifted_dense_step_spares_the_general_methods(tried):
    entry = catalogue.kojima_shindo()
    assert solve(entry.problem, entry.starts[0], methods.Newton()).converged
    assert {name for name, _ in tried()} == {"dense_active_set", "daqp_shifted"}


def test_after_an_exact_solution_only_a_shifted_problem_is_tried(tried):
    exact, shifted = points(SKEW, [-1, -2], affine=False, A=[[1, 1]], b=[1], lower=0)
    assert [name for name, _ in tried()] == ["interior_point", "shifted_jacobian"]
    assert exact.exact and shifted.x.sum() == pytest.approx(1)


def test_a_certificate_ends_the_search(tried):
    with pytest.raises(InfeasibleError):
        next(points(SKEW, [-1, -1], lower=0))
    assert tried()[-1] == ("infeasibility", "this affine problem is infeasible, by a certificate")


def test_a_nonlinear_problem_outlives_an_infeasible_tangent(tried):
    (found,) = points(SKEW, [-1, -1], affine=False, lower=0)
    assert_allclose(found.x, np.linalg.solve(SKEW + 1.1 * np.eye(2), [1, 1]), atol=1e-14)
    assert [name for name, _ in tried()[-2:]] == ["infeasibility", "shifted_jacobian"]


def test_nearby_only_leaves_out_the_cold_starts(tried):
    assert not list(points(SKEW, [-1, -1], nearby_only=True, lower=0))
    assert [name for name, _ in tried()] == ["dense_active_set", "warm_start"]


def test_the_solution_comes_back_in_the_callers_units():
    units = Scaling(np.array([2.0**20, 2.0**-7]), np.array([2.0**-15, 2.0**12]))
    found = next(points(SKEW, [-6, -1], units=units, A=[[3, 3]], b=[3], lower=0))
    assert_allclose([*found.x, *found.multipliers], [1, 0, 2], atol=1e-12)


def run(*listed):
    """The points that these strategies give for F(x) = x − 1."""
    problem = Subproblem(np.eye(1), -np.ones(1), LinearConstraints.of(1))
    return [found.x[0] for found in solutions(problem, listed, logging.INFO)]


def off_by(error):
    def guess(p):
        pulse()
        return p.lcp.judge(p.scaled.scaling.apply(np.array([1 + error])))

    return guess


def test_one_check_judges_any_strategy(caplog):
    caplog.set_level(logging.INFO, "vinumerics")
    others = (lambda p: SKIPPED), (lambda p: None), (lambda p: "it cycled")
    assert run(*others, off_by(1e-6), off_by(1e-11), off_by(0), off_by(0)) == [1]
    assert caplog.messages == [
        "    <lambda>: no point (inner steps: 0)",
        "    <lambda>: it cycled (inner steps: 0)",
        "    guess: backward error 4e-07 (inner steps: 1)",
        "    guess: backward error 4e-12, kept in reserve (inner steps: 1)",
        "    guess: exact (inner steps: 1)",
    ]


def test_the_best_inexact_point_is_offered_once():
    inexact = off_by(1e-10), off_by(1e-12), off_by(1e-11)
    assert run(*inexact) == []
    assert run(*inexact, strategies.best_so_far, strategies.best_so_far) == [1 + 1e-12]
    assert run(off_by(1e-6), strategies.best_so_far) == []


def test_a_strategy_that_is_cut_short_is_logged(tried):
    def endless(p):
        raise OutOfTime

    with pytest.raises(OutOfTime):
        run(endless)
    ((name, ending),) = tried()
    assert name == "endless" and "cut short" in ending


def test_projections_use_the_same_list_and_log_at_debug(caplog):
    C = sets.Polyhedron(sparse.eye_array(99, 100) - sparse.eye_array(99, 100, k=1), np.zeros(99))
    x, before = np.sin(np.arange(100)), inner_steps()
    with caplog.at_level(logging.DEBUG, "vinumerics"):
        C.project(x), C.project(1.001 * x)
    logged = [(record.levelname, *record.args[:2]) for record in caplog.records]
    assert logged == [("DEBUG", "piqp", "exact"), ("DEBUG", "warm_start", "exact")]
    assert sum(record.args[2] for record in caplog.records) == inner_steps() - before
