"""The special cases of the projections and proxes that have no closed form."""

import logging

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from vilib import errors, sets
from vinumerics.arrays import as_prox
from vinumerics.backends import modelled
from vinumerics.projections.radial import norm_prox, within_ball
from vinumerics.projections.splitting import SplitProx


def lens(distance=1.0):
    """The prox of two unit discs whose centres are this far apart."""
    return SplitProx(2, [as_prox(sets.Ball([c, 0], 1).project) for c in (0, distance)])


def test_splitting_forgets_the_subgradients_of_a_far_point():
    prox = lens()
    prox(np.array([0, 1e12]))
    assert_allclose(prox(np.array([0.5, 2])), [0.5, 0.75**0.5], rtol=1e-12)


@pytest.mark.parametrize("height", [1e8, 1e10, 1e11])
def test_splitting_puts_the_projection_of_a_far_point_in_every_set(height):
    point = lens(1.5).project(np.array([0, height]))
    assert max(np.linalg.norm(point - [c, 0]) for c in (0, 1.5)) <= 1 + 1e-13


def test_splitting_reports_sets_that_do_not_meet():
    with pytest.raises(errors.SubproblemError, match="did not settle"):
        lens(3)(np.array([0.5, 2]))


def test_splitting_returns_at_once_where_there_is_nothing_to_do(caplog):
    caplog.set_level(logging.DEBUG, "vinumerics")
    assert (lens()(np.array([0.4, 0.1])) == [0.4, 0.1]).all()
    assert np.isnan(lens()(np.array([np.inf, 0]))).all()
    assert not caplog.records


def test_a_ball_that_a_set_touches_up_to_rounding():
    prox = within_ball(sets.Ball([0, 0], 1), as_prox(sets.Box([1 + 1e-12, -5]).project))
    assert_allclose(prox(np.array([3.0, 4]), 1), [1, 0])


def test_a_prox_that_rounds_to_either_side_of_a_sphere():
    factors = iter([1 + 1e-15, 1, 1 - 1e-15])
    prox = within_ball(sets.Ball([0], 1), lambda x, step: x * next(factors, 1 - 1e-15))
    assert_allclose(prox(np.ones(1), 1), 1)


@pytest.mark.parametrize(("x", "step"), [([0.0, 0], 1), ([3.0, 4], 0)])
def test_the_prox_of_a_norm_where_its_equation_is_void(x, step):
    assert_allclose(norm_prox(lambda y: y, 1)(np.array(x), step), x)


def test_cvxpy_projects_a_far_point_in_the_form_that_suits_it(caplog):
    caplog.set_level(logging.DEBUG, "vinumerics")
    prox = modelled.ConicProx(2, lambda y: [cp.norm(y) <= 1])
    assert_allclose(prox(np.array([3e12, 4e12])), [0.6, 0.8], rtol=1e-8)
    # An old SCS is inaccurate here, and the next solver then finishes the same form.
    assert len(caplog.records) in (1, 2)


def test_clarabel_takes_over_where_scs_does_not_converge(monkeypatch, caplog):
    monkeypatch.setattr(modelled, "_SCS_STEPS", 5)
    caplog.set_level(logging.DEBUG, "vinumerics")
    prox = modelled.ConicProx(2, lambda y: [cp.norm(y) <= 1])
    assert_allclose(prox(np.array([3.0, 4])), [0.6, 0.8], rtol=1e-4)
    assert "CLARABEL" in caplog.messages[-1]


def test_a_norm_without_weight_costs_no_search():
    points = []
    norm_prox(lambda y: points.append(y) or y, 0)(np.array([3.0, 4]), 1)
    assert len(points) <= 2


# Both need the acceleration, and the second also needs the changes of the penalty.
@pytest.mark.parametrize("overlap", [1e-5, 1e-6])
def test_splitting_finds_the_corner_of_a_thin_lens(overlap):
    corner = [1 - overlap, np.sqrt(overlap * (2 - overlap))]
    assert_allclose(lens(2 - 2 * overlap).project(np.array([0.3, 50])), corner, atol=1e-9)
